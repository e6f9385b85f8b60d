"""Odds ratios along a dose, and across the levels of two variables."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.analyses.crude_models import is_adjusted
from epilogit.analyses.dose_curves import REFERENCE_RATIO, DoseCurves, dose_curves
from epilogit.analyses.limit_cautions import warn_of_wald_interaction
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.inference.trend import level_order
from epilogit.measures.effectiveness import effectiveness
from epilogit.options import Limits, as_list
from epilogit.plot import canvas
from epilogit.plot.privacy import telling_ratios
from epilogit.plot.ratio_axis import checked_span, draw_interval, measure_span, ratio_axis
from epilogit.publication.privacy.ledger import HIDDEN
from epilogit.publication.sources.measures import measure_of
from epilogit.publication.wording import Language, Measure, Style, Wording
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUG_MARKS = 400


def dose_response(
    fit: Results,
    variable: str,
    *,
    reference: Any = None,
    values: Sequence[float] | None = None,
    at: Mapping[str, Any] | None = None,
    span: tuple[float, float] | None = None,
    outcome: Any = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    method: Limits = "wald",
    alpha: float = 0.05,
    measure: Measure | None = None,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The odds ratio against a reference dose, ``exp((x(dose) - x(reference))'b)``.

    A number, whether it enters as a line, a polynomial or a spline, gives a curve with a pointwise
    band, above a rug of its values. A factor gives a point and limits at each level.

    Parameters
    ----------
    fit : Results
    variable : str
        The dose.
    reference : optional
        The dose whose odds ratio is 1. By default the median, or a factor's reference level.
    values : list of float, optional
        Doses to mark on a curve, each with its odds ratio and limits as in ``odds_ratios()``.
    at : dict, optional
        Values of the variable's modifiers, each with its own curve against its own reference. By
        default their levels or quartiles.
    span : pair of float, optional
        The lowest and the highest dose to draw. By default those observed, less the outer 2% at
        an end where they would take over a quarter of the axis.
    outcome : optional
        The level whose equation is meant, which a polytomous fit needs.
    labels, levels, measure
        As in `report`.
    method, alpha
        As for ``odds_ratios()``.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("low ~ bs(lwt, df=4) + smoke", el.datasets.load("birthwt")).fit()
    >>> el.plot.dose_response(fit, "lwt", reference=120).get_ylabel()
    'Odds ratio against 120 (95% CI)'
    """
    canvas.require(fit, Results, "a fit")
    fitted = unwrap(fit).for_outcome(outcome)
    language = Language(style, measure_of(fit, measure))
    wording = Wording.of([fitted], labels, levels, language)
    dose = fitted.profiles.exposure(variable)
    if span is not None and dose.shows_dates:
        span = tuple(map(dose.checked, as_list(span)))
    ends = None if span is None else checked_span(span, is_ratio=False)
    curve = dose_curves(fitted, variable, reference, values, at, ends, alpha, method)
    is_hidden = telling_ratios(curve.ratios, alpha, language)
    is_hidden &= not is_adjusted(fitted, [dose.name])
    if language.is_effectiveness:
        curve = curve._replace(ratios=effectiveness(curve.ratios))
    names = [", ".join(wording.level(*item) for item in place.items()) for place in curve.places]
    title = ", ".join(map(wording.variable, curve.places[0]))
    ax = canvas.axes(ax, language, (6.0 if title else 5.0, 3.6))
    if dose.levels is None:
        handles = _curves(ax, curve, language)
        _mark_doses(ax, curve)
        if curve.is_trimmed:
            canvas.note(ax, wording.say("figures.effects.trimmed"))
    else:
        order = level_order(fitted.profiles, dose)
        if len(order.doses) > 2:
            order.warn_of_guess("The line of the plot")
        steps = [wording.level(dose.name, level) for level in curve.doses]
        apart = [curve.doses.index(level) for level in order.unknown]
        handles = _dots(ax, steps, curve.ratios, is_hidden, wording, apart)
    if title:
        canvas.legend(ax, list(zip(handles, names, strict=True)), title=title)
    base = curve.reference
    if reference is None and dose.levels is None and not dose.shows_dates and abs(base) < 1000:
        base = float(f"{base:.4g}")  # A median can have more figures than anyone would print.
    against = wording.say(
        "figures.effects.against",
        reference=wording.level(dose.name, base),
        limits=wording.language.limits_title(alpha),
    )
    canvas.label(ax, wording.variable(dose.name), _of_outcome(against, fitted, wording))
    return ax


def interaction(
    result: Interaction,
    *,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The joint odds ratios of two variables: the first along the axis, the second by marker.

    On the log axis the lines are parallel if there is no multiplicative interaction. A
    retrospective fit has no joint odds ratios, so it shows the exposure's at each level of the
    other variable.

    Parameters
    ----------
    result : Interaction
        From ``fit.interaction(a, b)``.
    labels, levels
        As in `report`.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> sets = el.datasets.load("bdendo")
    >>> fit = el.conditional_logit("d ~ gall * est", sets, strata="set").fit()
    >>> el.plot.interaction(fit.interaction("gall", "est")).get_xlabel()
    'gall'
    """
    canvas.require(result, Interaction, "the result of fit.interaction(a, b)")
    fitted, crossing, *_ = unwrap(result)
    language = Language(style, measure_of(result))
    wording = Wording.of([fitted], labels, levels, language)
    warn_of_wald_interaction(result)
    sides = [(result.a, crossing.values_a), (result.b, crossing.values_b)]
    is_swapped = not crossing.is_comparable and result.a not in crossing.profiles.exposures
    (along, steps), (by, series) = sides[::-1] if is_swapped else sides
    if crossing.is_comparable:
        tables = result.joint[RATIO_COLUMNS].to_numpy().reshape(len(steps), len(series), -1)
        tables = tables.swapaxes(0, 1)
        phrase = "figures.effects.joint"
    else:
        tables = result.within[RATIO_COLUMNS].to_numpy().reshape(len(series), len(steps) - 1, -1)
        tables = np.insert(tables, 0, REFERENCE_RATIO, axis=1)
        phrase = "figures.effects.within"
    ax = canvas.axes(ax, language, (6.0, 3.6))
    is_hidden = telling_ratios(tables, result.alpha, language)
    is_hidden &= set(fitted.profiles.exposures) <= {result.a, result.b}
    handles = _dots(ax, [wording.level(along, step) for step in steps], tables, is_hidden, wording)
    names = [wording.level(by, value) for value in series]
    canvas.legend(ax, list(zip(handles, names, strict=True)), title=wording.variable(by))
    title = wording.variable(along)
    if crossing.at:
        setting = wording.setting(crossing.at.items())
        title = wording.say("figures.effects.held_at", variable=title, setting=setting)
    measure = wording.say(phrase, limits=wording.language.limits_title(result.alpha))
    canvas.label(ax, title, _of_outcome(measure, fitted, wording))
    return ax


def _of_outcome(measure: str, fitted: FittedModel, wording: Wording) -> str:
    return ", ".join(filter(None, [measure, wording.compared_groups(fitted)]))


def _curves(ax: "Axes", curve: DoseCurves, language: Language) -> list[Any]:
    """A line and a band for each setting of the modifiers, above a rug of the observed doses."""
    dose = curve.variable
    doses = np.array(curve.doses)
    tables = curve.ratios
    # The band of a spline flares where there are few subjects, and must not set the scale.
    seen = dose.observed(np.linspace(0, 1, _RUG_MARKS))
    is_thin = (doses < seen[_RUG_MARKS // 50]) | (doses > seen[-_RUG_MARKS // 50])
    scaling = np.where(
        is_thin[:, None] & (not (dose.is_plain or is_thin.all())), tables[..., :1], tables
    )
    span = measure_span(np.concatenate(scaling), language)
    handles = []
    ratio_axis(ax, "y", span, language)
    # Far enough off the axis to draw what is infinite.
    floor = -1e3 * abs(span[0]) if language.is_effectiveness else span[0] / 1e3
    for table, look in zip(tables, canvas.line_styles(), strict=False):
        estimate, low, high = np.clip(table[:, :3], floor, span[1] * 1e3).T
        ax.fill_between(doses, low, high, color=canvas.INK, alpha=0.12, linewidth=0)
        handles += ax.plot(doses, estimate, linewidth=1.5, **look)
        if len(tables) > 1:  # Where bands overlap, their edges tell them apart.
            ax.plot(doses, np.column_stack([low, high]), linewidth=0.5, **look)
    seen = np.unique(seen[(doses[0] <= seen) & (seen <= doses[-1])])
    if not language.suppress:  # Each mark of the rug may be one subject.
        ax.vlines(seen, 0, 0.025, canvas.INK, transform=ax.get_xaxis_transform(), linewidth=0.5)
    ax.margins(x=0.02)
    if dose.shows_dates:
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis_date()
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return handles


def _mark_doses(ax: "Axes", curve: DoseCurves) -> None:
    """A point and its limits on each curve. The reference's point is hollow."""
    for table, marker in zip(curve.ratios, canvas.marker_styles(), strict=False):
        for dose in curve.marked:
            numbers = table[curve.doses.index(dose)]
            look = marker | ({"markerfacecolor": "white"} if dose == curve.reference else {})
            draw_interval(ax, "y", dose, numbers, ax.get_ylim(), look)


def _dots(
    ax: "Axes",
    steps: Sequence[str],
    tables: np.ndarray,
    is_hidden: np.ndarray,
    wording: Wording,
    apart: Sequence[int] = (),
) -> list[Any]:
    """A series for each table, shifted so that the limits do not hide one another.

    Its line does not join the steps that are ``apart``.
    """
    language = wording.language
    tables = np.where(is_hidden[..., None], np.nan, tables)
    if is_hidden.any():
        canvas.note(ax, wording.say("suppress.one_mark", threshold=language.suppress))
    span = measure_span(np.concatenate(tables), language)
    handles = []
    count = len(tables)
    ratio_axis(ax, "y", span, language)
    shifts = (np.arange(count) - (count - 1) / 2) * min(0.12, 0.7 / count)
    styles = zip(canvas.line_styles(), canvas.marker_styles(), strict=False)
    for table, hidden, shift, (line, marker) in zip(
        tables, is_hidden, shifts, styles, strict=False
    ):
        places = np.arange(len(steps)) + shift
        estimates = table[:, 0]
        shown = np.where((span[0] <= estimates) & (estimates <= span[1]), estimates, np.nan)
        joined = np.delete(np.arange(len(steps)), list(apart))
        handles += ax.plot(places[joined], shown[joined], linewidth=0.8, **line, **marker)
        for place, numbers, is_left_out in zip(places, table, hidden, strict=True):
            draw_interval(ax, "y", place, numbers, span, marker)
            if np.isnan(numbers[0]):
                foot = ax.get_xaxis_transform()
                text = HIDDEN if is_left_out else wording.numbers.undefined
                ax.text(place, 0.01, text, transform=foot, ha="center", size="x-small")
    room = max(52 // len(steps), 4)
    is_slanted = any(len(word) > room for step in steps for word in step.split())
    slant: canvas.Look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    texts = [canvas.literal(step, 24 if is_slanted else room) for step in steps]
    ax.set_xticks(range(len(steps)), texts, **(slant if is_slanted else {}))
    ax.set_xlim(-0.5, len(steps) - 0.5)
    return handles
