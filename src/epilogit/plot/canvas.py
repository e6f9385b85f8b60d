"""What every figure shares: its axes, its text, and its line styles."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from epilogit.errors import EpilogitError, import_extra
from epilogit.formatting.escape import one_line
from epilogit.publication.wording import Language
from epilogit.results.model import PublicModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "black"
GREY = "0.45"
PALE = "0.85"
# The options with which matplotlib draws a line, a marker or a text.
Look = dict[str, Any]
GUIDE: Look = {"color": GREY, "linewidth": 0.8, "zorder": 1}
_DASHES = ["-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
_MARKERS = "osDv^"


def axes(ax: "Axes | None", language: Language, size: tuple[float, float] = (5.0, 3.6)) -> "Axes":
    """The user's axes, or those of a new figure of this size in inches.

    Their ticks have the language's decimal mark.
    """
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise EpilogitError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    if language.numbers.point != ".":
        from epilogit.plot.ticks import localise

        localise(ax, language.numbers)
    return ax


def require(value: Any, kind: type, what: str) -> None:
    """Refuse the wrong kind of result."""
    if not isinstance(value, kind):
        remedy = " Call its .fit() first." if isinstance(value, PublicModel) else ""
        raise EpilogitError(f"This plot takes {what}; got {type(value).__name__}.{remedy}")


def literal(text: str, width: int = 44) -> str:
    """Text wrapped to a width, with dollar signs that do not start a formula."""
    # No line ends inside an equation, such as "p = 0.02".
    bound = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
    lines = textwrap.wrap(one_line(text).replace(" = ", bound), width, break_on_hyphens=False)
    return "\n".join(lines).replace(bound, " = ").replace("$", r"\$")


def label(ax: "Axes", x: str, y: str) -> None:
    ax.set_xlabel(literal(x, 56))
    ax.set_ylabel(literal(y))


def note(ax: "Axes", text: str) -> None:
    """Small print under the title of the x axis."""
    place: Look = {"xycoords": ax.xaxis.label, "textcoords": "offset points"}
    ax.annotate(
        literal(text, 72), (0.5, 0), (0, -5), ha="center", va="top", size="x-small", **place
    )


def legend(
    ax: "Axes", entries: Sequence[tuple[Any, str]], *, title: str = "", where: str = "beside"
) -> None:
    """A legend inside the axes, or beside or above them where no corner is sure to be empty."""
    place: dict[str, Any] = {"loc": where}
    if where == "beside":
        place = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    elif where == "above":
        place = {"loc": "lower left", "bbox_to_anchor": (0.0, 1.0), "borderaxespad": 0.2}
    width = 20 if where == "beside" else 56
    made = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        title=literal(title, width) or None,
        frameon=False,
        fontsize="small",
        alignment="left",
        **place,
    )
    # Set afterwards, because matplotlib hides a label that starts with an underscore.
    for text, (_, words) in zip(made.get_texts(), entries, strict=True):
        text.set_text("\n".join(literal(line, width) for line in words.split("\n")))


def line_styles() -> Iterator[Look]:
    """Styles that differ without colour."""
    for colour, dashes in itertools.cycle(itertools.product([INK, GREY], _DASHES)):
        yield {"color": colour, "linestyle": dashes}


def marker_styles() -> Iterator[Look]:
    """Markers that differ in both shape and fill."""
    for marker, fill in zip(itertools.cycle(_MARKERS), itertools.cycle([INK, "white", GREY])):
        yield {"marker": marker, "markerfacecolor": fill, "markersize": 6}
