"""An axis of odds ratios or of effectiveness, and intervals that may run off it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.plot.canvas import GUIDE, INK
from epilogit.publication.wording import Language

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Span = tuple[float, float]

# A limit this many times beyond every estimate gets an arrow, or it would squash the others.
_FURTHEST = 100.0
_WIDEST = (1e-12, 1e12)


def checked_span(span: Any, *, is_ratio: bool = True) -> Span:
    """The two ends of an axis, as the user gave them."""
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (0 if is_ratio else -math.inf) < low < high < math.inf:
        numbers = "odds ratios above 0" if is_ratio else "finite numbers"
        raise EpilogitError(f"span must be two {numbers}, the lower first; got {span!r}.")
    return low, high


def span_of(table: Any) -> Span:
    """An axis that holds 1 and rows of an estimate and its limits, within reason."""
    table = np.array(table, float)[:, :3]
    is_drawn = np.isfinite(table) & (table > 0)
    # An infinite estimate is placed by its one finite limit.
    anchors = np.append(table[is_drawn & (~is_drawn[:, :1] | [True, False, False])], 1.0)
    values = np.append(table[is_drawn], 1.0)
    low = max(values.min(), anchors.min() / _FURTHEST, _WIDEST[0])
    high = min(values.max(), anchors.max() * _FURTHEST, _WIDEST[1])
    reach = math.log(high / low) or 5.0
    below, above = (0.25 if runs.any() else 0.05 for runs in (table == 0, np.isinf(table)))
    return low * math.exp(-below * reach), high * math.exp(above * reach)


def measure_span(table: Any, language: Language) -> Span:
    """The `span_of` ratios; or an axis of effectiveness, which runs from 0 or below to 100."""
    if not language.is_effectiveness:
        return span_of(table)
    table = np.array(table, float)[:, :3]
    least_estimate = table[np.isfinite(table[:, 0]), 0].min(initial=0)
    low = max(table[np.isfinite(table)].min(initial=0), least_estimate - _FURTHEST)
    margin = 0.03 * (100 - low)
    return low - margin, 100 + margin


def ratio_axis(ax: "Axes", which: str, span: Span, language: Language) -> None:
    """Make the ``"x"`` or ``"y"`` axis logarithmic, with plain numbers and a line at 1.

    One of effectiveness stays linear, with its line at 0.
    """
    guide = ax.axvline if which == "x" else ax.axhline
    if language.is_effectiveness:
        ax.set(**{f"{which}lim": span})
        guide(0, **GUIDE)
        return
    ax.set(**{f"{which}scale": "log", f"{which}lim": span})
    axis = ax.xaxis if which == "x" else ax.yaxis
    ticks = _ticks(*span)
    axis.set_ticks(ticks, [language.numbers.localised(text) for text in _tick_texts(ticks)])
    axis.set_ticks([], minor=True)
    guide(1, **GUIDE)


def draw_interval(
    ax: "Axes",
    which: str,
    place: float,
    numbers: Sequence[float],
    span: Span,
    style: dict[str, Any],
) -> None:
    """A marker and its limits, along one axis. What lies off the axis ends in an arrowhead."""

    def draw(values: Any, options: dict[str, Any]) -> None:
        points = [values, [place] * len(values)]
        ax.plot(*points[:: 1 if which == "x" else -1], color=INK, clip_on=False, **options)

    estimate, low, high = numbers[:3]
    if math.isnan(estimate):
        return
    if not (math.isnan(low) or math.isnan(high)):
        draw(np.clip([low, high], *span), {"linewidth": 1.1, "solid_capstyle": "butt"})
    beyond = (min(estimate, low) < span[0], max(estimate, high) > span[1])
    for end, arrow, is_beyond in zip(span, "<>" if which == "x" else "v^", beyond, strict=True):
        if is_beyond:
            draw([end], {"marker": arrow, "markersize": 5, "linestyle": "none"})
    if span[0] <= estimate <= span[1]:
        draw([estimate], {"linestyle": "none", "zorder": 3} | style)


def _ticks(low: float, high: float) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    decades = math.log10(high / low)
    if decades < 0.5:
        ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    elif decades < 2.6:
        ticks = _round_ticks(low, high, powers)
    else:
        ticks = [10.0**power for power in powers if power % math.ceil(decades / 6) == 0]
        if decades < 5:
            ticks = _with_ends(low, high, ticks)
    return [tick for tick in ticks if low <= tick <= high]


def _with_ends(low: float, high: float, powers_of_ten: list[float]) -> list[float]:
    """The powers of ten on an axis, and a round tick at an end that they leave bare."""
    ticks = [tick for tick in powers_of_ten if low <= tick <= high]
    bare = (high / low) ** 0.2
    if ticks[0] / low > bare:
        ticks.insert(0, ticks[0] * (0.2 if ticks[0] / low >= 5 else 0.3))
    if high / ticks[-1] > bare:
        ticks.append(ticks[-1] * (5 if high / ticks[-1] >= 5 else 3))
    return ticks


def _round_ticks(low: float, high: float, powers: range) -> list[float]:
    """Ticks at 1, 2 and 5 times a power of ten; and at less round numbers if an end is bare."""
    length = math.log(high / low)
    ticks: list[float] = []
    for steps in ((1, 2, 5), (3, 7), (4, 1.5), (6, 8)):
        for tick in (float(f"{step}e{power}") for step in steps for power in powers):
            is_clear = all(abs(math.log(tick / other)) > 0.1 * length for other in ticks)
            if low <= tick <= high and (is_clear or 1 in steps):
                ticks.append(tick)
        if len(ticks) >= 4 and math.log(max(min(ticks) / low, high / max(ticks))) < 0.2 * length:
            break
    return sorted(ticks)


def _tick_texts(ticks: list[float]) -> list[str]:
    powers = np.log10(ticks)
    if (np.abs(powers) > 4.5).any() and np.allclose(powers, powers.round()):
        return [f"$10^{{{power:.0f}}}$" if power else "1" for power in powers]
    return [f"{tick:.10g}" for tick in ticks]
