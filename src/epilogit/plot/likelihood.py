"""The profile likelihood of one odds ratio."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epilogit.analyses.crude_models import is_adjusted
from epilogit.analyses.profile_curves import REACH, profile_curve
from epilogit.design.profiles import CovariateProfiles
from epilogit.inference.odds_ratios import Comparison
from epilogit.inference.units import unit_of
from epilogit.plot import canvas
from epilogit.plot.privacy import check_can_draw
from epilogit.plot.ratio_axis import ratio_axis
from epilogit.publication.sources.measures import measure_of
from epilogit.publication.wording import Language, Style, Wording
from epilogit.results import Results
from epilogit.results.deviations import with_deviations
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profile(
    fit: Results,
    variable: str,
    *,
    level: Any = None,
    per: float | str | None = None,
    at: Mapping[str, Any] | None = None,
    outcome: Any = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    alpha: float = 0.05,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Twice the fall of the profile log-likelihood as an odds ratio moves from its estimate.

    The limits are where the curve crosses ``z**2``. Wald's parabola is dashed: the further the two
    are apart, the less his limits can be trusted. Under separation the curve falls to zero on one
    side. A Firth fit shows its penalised likelihood, and an empirical logit its sum of squares.

    Parameters
    ----------
    fit : Results
    variable : str
    level : optional
        The level to compare with the reference, if there are more than two.
    per, at
        As for ``odds_ratios()``. A modifier needs one value.
    outcome : optional
        The level whose equation is meant, which a polytomous fit needs.
    labels, levels
        As in `report`.
    alpha : float
        One minus the confidence level.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("low ~ smoke + ht", el.datasets.load("birthwt")).fit()
    >>> el.plot.profile(fit, "ht").get_xlabel()
    'Odds ratio of ht, 1 vs 0 (log scale)'
    """
    canvas.require(fit, Results, "a fit")
    fitted = unwrap(fit).for_outcome(outcome)
    language = Language(style, measure_of(fit))
    per = with_deviations([fitted], per, variable)
    wording = Wording.of([fitted], labels, levels, language)
    curve = profile_curve(fitted, variable, level, per, at, alpha)
    shown = curve.comparison
    if language.suppress and shown.reference != "" and not is_adjusted(fitted, [shown.variable]):
        check_can_draw(curve.interval, alpha, language)
    ax = canvas.axes(ax, language)
    ratio_axis(ax, "x", (curve.ratios[0], curve.ratios[-1]), language)
    (line,) = ax.plot(curve.ratios, curve.deviances, color=canvas.INK)
    kind = "penalised" if curve.is_penalised else "plain"
    numbers = wording.numbers.with_limits(curve.interval, 2)
    entries = [(line, wording.say(f"figures.profile.{kind}", estimate=numbers))]
    if curve.parabola is not None:
        (line,) = ax.plot(curve.ratios, curve.parabola, color=canvas.GREY, linestyle="--")
        numbers = wording.numbers.with_limits(curve.wald_interval, 2)
        entries.append((line, wording.say("figures.profile.wald", estimate=numbers)))
    dotted: canvas.Look = canvas.GUIDE | {"linestyle": ":", "color": canvas.INK}
    text = wording.say("figures.profile.limits", level=wording.language.level_of_confidence(alpha))
    entries.append((ax.axhline(curve.cutoff, **dotted), text))
    for limit in curve.interval[1:]:
        if 0 < limit < math.inf:
            ax.plot([limit, limit], [0, curve.cutoff], **dotted)
    ax.set_ylim(0, REACH**2 * curve.cutoff)
    canvas.legend(ax, entries, where="above")
    is_squares = fitted.description.is_least_squares
    height = wording.say("figures.profile.squares" if is_squares else "figures.profile.fall")
    described = _describe(curve.comparison, fitted.profiles, per, wording)
    if compared := wording.compared_groups(fitted):
        described = wording.say("figures.profile.for_groups", contrast=described, groups=compared)
    canvas.label(ax, wording.say("figures.profile.axis", contrast=described), height)
    return ax


def _describe(one: Comparison, profiles: CovariateProfiles, per: Any, wording: Wording) -> str:
    text = wording.pair(one.variable, one.level, one.reference)
    if one.reference == "":
        step = next(iter(per.values()), None) if isinstance(per, Mapping) else per
        text = wording.unit(one.variable, unit_of(profiles, one.variable, step))
    text = f"{wording.variable(one.variable)}, {text}"
    if not one.at:
        return text
    setting = wording.setting(one.at.items())
    return wording.say("figures.profile.held_at", contrast=text, setting=setting)
