"""The corrected odds ratio: its distribution, and its course over a range of the parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.bias import Correction
from epilogit.bias.correction import Analysis
from epilogit.bias.curves import corrected_over, crossings, densities
from epilogit.bias.parameters import ACCURACIES, TITLES, by_quantity, is_possible
from epilogit.errors import EpilogitError, listing
from epilogit.plot import canvas
from epilogit.plot.privacy import check_can_draw
from epilogit.plot.ratio_axis import checked_span, ratio_axis, span_of
from epilogit.publication.wording import Language, Style
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 201
_WHAT = "the result of el.bias.correct"


def bias_distribution(
    result: Correction, *, style: Style | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The distribution of the corrected odds ratio, random error included, beside the observed.

    Parameters
    ----------
    result : Correction
        From `epilogit.bias.correct`.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> result = el.bias.correct(el.Table2x2([[126, 71], [92, 224]]), sensitivity=0.9)
    >>> el.plot.bias_distribution(result).get_xlabel()
    'Odds ratio (log scale)'
    """
    canvas.require(result, Correction, _WHAT)
    ratios, corrected, observed = densities(result)
    language = Language(style)
    _check_observed(result, language)
    ax = canvas.axes(ax, language)
    ratio_axis(ax, "x", (ratios[0], ratios[-1]), language)
    inside = (result.corrected.ci_low <= ratios) & (ratios <= result.corrected.ci_high)
    ax.fill_between(ratios[inside], corrected[inside], color=canvas.PALE, linewidth=0)
    curves = [("corrected", result.corrected, corrected), ("observed", result.observed, observed)]
    entries = []
    for (name, one, density), look in zip(curves, canvas.line_styles(), strict=False):
        (line,) = ax.plot(ratios, density, **look)
        numbers = language.numbers.with_limits([one.estimate, one.ci_low, one.ci_high], 2)
        entries.append((line, language.say(f"figures.bias.{name}", estimate=numbers)))
    ax.set_ylim(bottom=0)
    canvas.legend(ax, entries, where="above")
    canvas.label(ax, language.say("figures.ratio_axis"), language.say("figures.bias.density"))
    return ax


def bias_range(
    result: Correction,
    over: Mapping[str, tuple[float, float]],
    *,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The corrected odds ratio over a range of one or two parameters.

    It marks where the estimate, and where a confidence limit, reaches 1. The other parameters keep
    their values, or the medians of their distributions. Values that the data rule out are hatched.

    Parameters
    ----------
    result : Correction
        From `epilogit.bias.correct`.
    over : dict
        The lowest and the highest value of each parameter. The names are ``sensitivity`` and
        ``specificity``, alone or ending in ``_cases`` or ``_controls``;
        ``selection_exposed_cases`` and so on; ``confounder_odds_ratio``, ``confounder_exposed`` and
        ``confounder_unexposed``.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> result = el.bias.correct(el.Table2x2([[45, 257], [94, 945]]), sensitivity=0.9)
    >>> el.plot.bias_range(result, {"sensitivity_controls": (0.4, 1)}).get_xlabel()
    'Sensitivity in controls'
    """
    canvas.require(result, Correction, _WHAT)
    analysis = unwrap(result)
    grids = _grids(analysis, over)
    logs = corrected_over(analysis, grids)
    language = Language(style)
    _check_observed(result, language)
    ax = canvas.axes(ax, language, (5.0, 4.2))
    titles = [language.say(f"figures.bias.parameters.{name}") for name in grids]
    if len(grids) == 1:
        (grid,) = grids.values()
        entries = _curve(ax, grid, logs, language)
        limits = language.limits_title(result.observed.alpha)
        titles.append(language.say("figures.bias.axis", limits=limits))
    else:
        entries = _contours(ax, list(grids.values()), logs, language)
    canvas.label(ax, titles[0], titles[1])
    if entries:
        canvas.legend(ax, entries, where="above")
    return ax


def _grids(analysis: Analysis, over: Any) -> dict[str, np.ndarray]:
    used = by_quantity({one.name: np.empty(0) for one in analysis.parameters})
    known = [name for name in TITLES if by_quantity({name: np.empty(0)}).keys() <= used.keys()]
    if not isinstance(over, Mapping) or not 1 <= len(over) <= 2 or set(over) - set(known):
        raise EpilogitError(
            f"over must give the range of one or two of {listing(known, most=20)}, such as "
            f"{{{known[-1]!r}: (0.5, 1)}}; got {over!r}."
        )
    if any(
        name != kind and name.startswith(kind)
        for kind in set(over) & set(ACCURACIES)
        for name in over
    ):
        raise EpilogitError(f"{listing(over)} overlap. Give the cases' and the controls' apart.")
    grids = {
        n: np.linspace(*checked_span(span, is_ratio=False), _POINTS) for n, span in over.items()
    }
    for name, grid in grids.items():
        if not is_possible(name, grid[1:]).all() or grid[0] < 0:
            raise EpilogitError(f"{TITLES[name]} cannot range over {over[name]!r}.")
    return grids


def _curve(
    ax: "Axes", x: np.ndarray, logs: np.ndarray, language: Language
) -> list[tuple[Any, str]]:
    ratios = np.exp(np.clip(logs, -50, 50))
    # The middle of the range sets the axis, since the ratio runs off where a cell empties.
    span = span_of(np.nanquantile(ratios, [0.05, 0.95], axis=1))
    ratio_axis(ax, "y", span, language)
    ax.set_xlim(x[0], x[-1])
    ax.fill_between(x, ratios[1], ratios[2], color=canvas.PALE, linewidth=0)
    ax.plot(x, ratios[0], color=canvas.INK)
    entries: list[tuple[Any, str]] = []
    marks = [("estimate_is_null_at", logs[:1], canvas.INK), ("limit_is_null_at", logs[1:], "white")]
    for name, curves, fill in marks:
        if roots := sorted(root for curve in curves for root in crossings(x, curve)):
            points = ax.plot(roots, [1] * len(roots), "o", color=canvas.INK, markerfacecolor=fill)
            values = language.join(language.numbers.localised(f"{root:.3g}") for root in roots)
            entries.append((points[0], language.say(f"figures.bias.{name}", values=values)))
    if (is_impossible := np.isnan(logs[0])).any():
        look: canvas.Look = {"facecolor": "none", "edgecolor": canvas.GREY, "linewidth": 0}
        area = ax.fill_between(x, *span, where=is_impossible.tolist(), hatch="//", **look)
        entries.append((area, language.say("figures.bias.ruled_out")))
    return entries


def _contours(
    ax: "Axes", grids: list[np.ndarray], logs: np.ndarray, language: Language
) -> list[tuple[Any, str]]:
    from matplotlib.patches import Patch

    levels = {
        float(f"{r:.2g}") for r in np.exp(np.nanquantile(logs[0], np.linspace(0.08, 0.92, 6)))
    }
    if levels := levels - {1.0}:
        lines = ax.contour(
            *grids, np.exp(logs[0]), sorted(levels), colors=canvas.GREY, linewidths=0.8
        )
        ax.clabel(
            lines, fmt=lambda ratio: language.numbers.localised(f"{ratio:g}"), fontsize="small"
        )
    (key,) = ax.plot([], [], **canvas.GUIDE)
    entries: list[tuple[Any, str]] = [(key, language.say("figures.bias.contours"))]
    if np.nanmin(logs[0]) < 0 < np.nanmax(logs[0]):
        ax.contour(*grids, logs[0], [0], colors=canvas.INK, linewidths=1.8)
        (key,) = ax.plot([], [], color=canvas.INK, linewidth=1.8)
        entries.append((key, language.say("figures.bias.estimate_is_null")))
    # Above 0 where the interval holds 1.
    margin = np.minimum(-logs[1], logs[2])
    if (margin > 0).any():
        ax.contourf(*grids, np.clip(margin, -1, 1), [0, 2], colors=canvas.PALE, zorder=0)
        entries.append((Patch(color=canvas.PALE), language.say("figures.bias.holds_null")))
    if (is_impossible := np.isnan(logs[0])).any():
        ax.contourf(*grids, is_impossible, [0.5, 2], colors="none", hatches=["//"])
        entries.append(
            (Patch(fill=False, hatch="//", linewidth=0), language.say("figures.bias.ruled_out"))
        )
    return entries


def _check_observed(result: Correction, language: Language) -> None:
    one = result.observed
    check_can_draw([one.estimate, one.ci_low, one.ci_high], one.alpha, language)
