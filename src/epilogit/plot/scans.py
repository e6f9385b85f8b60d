"""The volcano plot of a scan."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.plot.canvas import GREY, INK, Look, axes, legend, literal, note
from epilogit.plot.ratio_axis import checked_span, ratio_axis, span_of
from epilogit.publication.options import Options
from epilogit.publication.sources.measures import measure_of
from epilogit.publication.sources.scans import hidden_rows, is_scan, short_names
from epilogit.publication.wording import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In shares of the axes: the room between two names, and that beside the points for the names.
_LINE = 0.052
_MARGIN = 0.3
_MOST_NAMED = 16


def volcano(
    table: pd.DataFrame,
    *,
    fdr: float = 0.05,
    named: int = 10,
    labels: Mapping[str, str] | None = None,
    span: tuple[float, float] | None = None,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The odds ratios of a scan against ``-log10 p``, with the discoveries filled and named.

    An arrowhead marks an odds ratio that is infinite, zero or off the axis. The legend counts the
    rows that have no p-value, and so are not drawn.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `scan`. Measurements are comparable only if they share a unit.
    fdr : float
        The false discovery rate: an exposure is a discovery if its q-value is at most this.
    named : int
        How many discoveries to name, from the smallest p-value; at most 16.
    labels : dict, optional
        Names for the exposures.
    span : pair of float, optional
        The ends of the axis of odds ratios.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> table = el.scan("low ~ 1", el.datasets.load("birthwt"), exposures=["smoke", "ht", "ui"])
    >>> el.plot.volcano(table).get_xscale()
    'log'
    """
    if not is_scan(table):
        raise EpilogitError("A volcano plot takes the table from scan(), with all its columns.")
    if not isinstance(fdr, Real) or not 0 < fdr < 1:
        raise EpilogitError(f"fdr must be between 0 and 1, such as 0.05; got {fdr!r}.")
    if not isinstance(named, Integral) or not 0 <= named <= _MOST_NAMED:
        raise EpilogitError(f"named must be an integer, 0 to {_MOST_NAMED}; got {named!r}.")
    options = Options(labels=labels, style=style, measure=measure_of(table))
    language = options.language
    has_hidden = False
    if language.suppress:
        is_hidden = hidden_rows(table, options)
        has_hidden = any(is_hidden)
        if all(is_hidden):
            raise EpilogitError("suppress= hides every odds ratio of this scan, so none is drawn.")
        table = table[~np.array(is_hidden)]
    names = np.array(short_names(table, options), object)
    numbers = table[["odds_ratio", "pvalue", "qvalue"]].to_numpy(float)
    is_drawn = ~np.isnan(numbers[:, :2]).any(axis=1)
    if not is_drawn.any():
        raise EpilogitError("No exposure has a p-value to draw. The table's notes say why.")
    ratios, pvalues, qvalues = numbers[is_drawn].T
    names = names[is_drawn]
    heights = -np.log10(np.maximum(pvalues, np.finfo(float).tiny))
    is_found = qvalues <= fdr
    chosen = [at for at in np.argsort(pvalues, kind="stable") if is_found[at]][:named]
    span = _span(ratios, ratios[chosen]) if span is None else checked_span(span)
    ax = axes(ax, language, (6.0, 4.2))
    ratio_axis(ax, "x", span, language)
    ax.set(xlabel=language.say("figures.ratio_axis"), ylabel=r"$-\log_{10}\,p$")
    ax.set_ylim(0, 1.08 * max(heights.max(), 2))
    places = np.clip(ratios, *span)
    entries = []
    level = language.numbers.localised(f"{fdr:g}")
    groups = {
        "found": (is_found, {"color": INK}),
        "not_found": (qvalues > fdr, {"color": GREY, "markerfacecolor": "none"}),
        "no_q": (np.isnan(qvalues), {"color": INK, "markerfacecolor": "white"}),
    }
    shapes = np.select([ratios < span[0], ratios > span[1]], ["<", ">"], "o")
    for name, (marks, look) in groups.items():
        drawn = [
            _points(ax, places, heights, marks & (shapes == shape), look | {"marker": shape})
            for shape in "o<>"
            if (marks & (shapes == shape)).any()
        ]
        if drawn:
            text = language.say(f"figures.volcano.{name}", count=marks.sum(), level=level)
            entries.append((drawn[0], text))
    lost = len(table) - len(names)
    title = language.say("figures.volcano.not_drawn", count=lost) if lost else ""
    legend(ax, entries, title=title, where="above")
    if has_hidden:
        note(ax, language.say("suppress.not_drawn", threshold=language.suppress))
    for side, own in enumerate([k for k in chosen if (ratios[k] > 1) == s] for s in (0, 1)):
        points = [(names[k], places[k], heights[k]) for k in own]
        _name(ax, points, bool(side))
    return ax


def _points(ax: "Axes", x: np.ndarray, y: np.ndarray, marks: np.ndarray, look: Any) -> Any:
    common: Look = {"linestyle": "none", "markersize": 4, "markeredgewidth": 0.7, "clip_on": False}
    return ax.plot(x[marks], y[marks], **common, **look)[0]


def _span(ratios: np.ndarray, named: np.ndarray) -> tuple[float, float]:
    """With most room on each side that has names."""
    low, high = span_of(np.tile(ratios[:, None], 3))
    room = math.exp(_MARGIN * math.log(high / low))
    below, above = (room ** (1 if side.any() else 0.4) for side in (named <= 1, named > 1))
    return low / below, high * above


def _name(ax: "Axes", points: list[tuple[str, float, float]], is_right: bool) -> None:
    """Names down one edge, from the highest, each tied to its point and clear of the next."""
    top = ax.get_ylim()[1]
    above = math.inf
    for position, (text, x, y) in enumerate(points):
        text = literal(text, 1000)
        floor = _LINE * (len(points) - position - 0.5)
        above = max(min(y / top, above - _LINE), floor)
        ax.annotate(
            text,
            (x, y),
            (0.975 if is_right else 0.025, above),
            textcoords="axes fraction",
            ha="right" if is_right else "left",
            va="center",
            size="small",
            arrowprops={
                "arrowstyle": "-",
                "color": "0.7",
                "linewidth": 0.5,
                "relpos": (not is_right, 0.5),
            },
        )
