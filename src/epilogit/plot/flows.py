"""STROBE's diagram of the flow of subjects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from epilogit.analyses.flow_counts import Stage, analysed_stage, sampled_stage
from epilogit.plot import canvas
from epilogit.publication.effect_table import Count
from epilogit.publication.privacy.hiding import hiding_note
from epilogit.publication.privacy.ledger import CELL, TOTAL, UNPRINTED, Ledger, Tally
from epilogit.publication.sources.flows import enter_flow, flow_sentences
from epilogit.publication.wording import Language, Style, Wording
from epilogit.results import Results
from epilogit.sampling import Flow
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Across the axes, from 0 to 1. Heights are in lines of text.
_MAIN = (0.0, 0.44)
_SIDE = (0.5, 1.0)
_PADDING = 0.5
_GAP = 0.6
_INCHES_A_LINE = 0.19
_FONT_SIZE = 9


@dataclass(frozen=True)
class _Box:
    """A title, which may have a ``total``, above named counts. Those who leave are ``aside``."""

    title: str
    total: Tally | None
    parts: list[tuple[str, Tally]]
    is_aside: bool = False

    def text(self, wording: Wording) -> str:
        width = 44 if self.is_aside else 38
        lines = [_line(self.title, self.total, width, wording)]
        bullet = "• " if self.is_aside else ""
        lines += [_line(bullet + name, count, width, wording) for name, count in self.parts]
        return "\n".join(lines)


def flow(
    flow: Flow,
    *,
    sample: Any = None,
    fit: Results | None = None,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The diagram of who was assessed, excluded, sampled and analysed.

    Parameters
    ----------
    flow : Flow
        The result of ``sampling.flow``.
    sample : DataFrame, Table or dict, optional
        The sample that was drawn from ``flow.data``. It adds a box of cases and controls, with the
        distinct people if the flow has an ``id``.
    fit : Results, optional
        Adds those who were analysed and, with ``sample``, those who were not.
    style : Style, optional
        The language and the form of the numbers. ``suppress`` hides small counts, and those from
        which they could be worked out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure that is sized to the boxes.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    - von Elm et al. (2007), PLoS Medicine: STROBE's item 13.

    Examples
    --------
    >>> import epilogit as el
    >>> flow = el.sampling.flow(el.datasets.load("nwtco"), exclude={"Stage IV": "stage == 4"})
    >>> el.plot.flow(flow).texts[0].get_text()
    'Assessed for eligibility (n = 4,028)'
    """
    canvas.require(flow, Flow, "the result of sampling.flow")
    if fit is not None:
        canvas.require(fit, Results, "a fit as fit=")
    fitted = None if fit is None else unwrap(fit)
    language = Language(style)
    wording = Wording({}, None, None, language=language)
    say = wording.say
    person = unwrap(flow).id

    ledger = Ledger(language.suppress)
    start, excluded, steps = enter_flow(flow, ledger)
    eligible = steps[-1].remaining
    reasons = [(step.name, step.excluded) for step in steps]
    boxes = [
        _Box(say("flow.start"), start, []),
        _Box(say("flow.excluded"), excluded, reasons, is_aside=True),
        _Box(say("flow.eligible"), eligible, []),
    ]
    sampled = None if sample is None else sampled_stage(sample, person, fitted)
    analysed = None if fitted is None else analysed_stage(fitted)
    boxes += _later_boxes(eligible, sampled, analysed, ledger, wording)
    ledger.settle()
    notes = flow_sentences(steps, False, wording)
    if ledger.has_hidden:
        notes.append(hiding_note(ledger, language))
    return _draw(boxes, canvas.literal(" ".join(notes), 100), wording, ax)


def _later_boxes(
    eligible: Tally, sampled: Stage | None, analysed: Stage | None, ledger: Ledger, wording: Wording
) -> list[_Box]:
    """The boxes of the sample and of the fit, with their counts entered in the ledger."""

    def box(key: str, counts: dict[str, Tally], is_aside: bool = False) -> _Box:
        parts = [(wording.say(f"flow.{name}"), count) for name, count in counts.items()]
        return _Box(wording.say(f"flow.{key}"), None, parts, is_aside)

    boxes = []
    earlier: dict[str, Tally] = {}
    # The fit's table prints those analysed, so they are the last that should be hidden.
    for key, stage, cost in (("sampled", sampled, TOTAL), ("analysed", analysed, 100 * TOTAL)):
        if stage is None:
            continue
        counts = {name: ledger.count(n, cost) for name, n in stage.groups.items()}
        subjects = ledger.add_up(counts.values(), UNPRINTED)
        ledger.compare(eligible, subjects)
        if "cases" in counts:  # So many controls to a case would give away a hidden number.
            ledger.per_set(counts["controls"], counts["cases"])
        lost = {
            name: ledger.rest(earlier[name], [n], CELL) for name, n in counts.items() if earlier
        }
        if any(lost.values()):
            boxes.append(box("not_analysed", lost, is_aside=True))
        if stage.people is not None:
            people = ledger.count(stage.people, cost)
            for other in (subjects, eligible, earlier.get("people", eligible)):
                ledger.compare(other, people)
            counts["people"] = people
        boxes.append(box(key, counts))
        earlier = counts
    return boxes


def _line(name: str, count: Tally | None, width: int, wording: Wording) -> str:
    """A name, wrapped, and its count, which is never split."""
    wrapped = canvas.literal(name, width)
    if count is None:
        return wrapped
    key = "flow.small_box" if count.mark.startswith("<") else "flow.box"
    size = wording.say(key, number=Count(count).text(wording, 0))
    has_room = len(wrapped.rpartition("\n")[2]) + len(size) < width
    return f"{wrapped} {size}" if has_room else f"{wrapped}\n{size}"


def _draw(boxes: list[_Box], note: str, wording: Wording, ax: "Axes | None") -> "Axes":
    texts = [box.text(wording) for box in boxes]
    heights = [text.count("\n") + 1 + 2 * _PADDING for text in texts]
    tops = []
    depth = 0.0
    for place, (box, height) in enumerate(zip(boxes, heights, strict=True)):
        if place and not box.is_aside and not boxes[place - 1].is_aside:
            depth += 2 * _GAP  # Room for the arrow.
        tops.append(depth)
        depth += height + _GAP
    whole = depth + (note.count("\n") + 1 if note else 0)
    ax = canvas.axes(ax, wording.language, (6.4, _INCHES_A_LINE * whole + 0.3))
    ax.set(xlim=(-0.01, 1.01), ylim=(whole, -0.2))
    ax.set_axis_off()

    spine = sum(_MAIN) / 2
    last_bottom = None
    for box, text, top, height in zip(boxes, texts, tops, heights, strict=True):
        left, right = _SIDE if box.is_aside else _MAIN
        middle = top + height / 2
        corners = [left, right, right, left], [top, top, top + height, top + height]
        ax.fill(*corners, facecolor="white", edgecolor=canvas.INK, linewidth=0.8)
        look: canvas.Look = {"va": "center", "fontsize": _FONT_SIZE, "linespacing": 1.35}
        if box.is_aside:
            ax.text(left + 0.02, middle, text, ha="left", **look)
            _arrow(ax, (spine, middle), (left, middle))
            continue
        ax.text(spine, middle, text, ha="center", **look)
        if last_bottom is not None:
            _arrow(ax, (spine, last_bottom), (spine, top))
        last_bottom = top + height
    if note:
        ax.text(0, depth, note, va="top", fontsize=_FONT_SIZE - 1)
    return ax


def _arrow(ax: "Axes", start: tuple[float, float], end: tuple[float, float]) -> None:
    from matplotlib.patches import FancyArrowPatch  # matplotlib is optional.

    look: canvas.Look = {"color": canvas.INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    ax.add_patch(FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=10, **look))
