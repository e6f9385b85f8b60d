"""The profile likelihood of one odds ratio."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import critical_z
from epilogit.inference.odds_ratios import Comparison, comparisons
from epilogit.inference.units import unit_of
from epilogit.plot import canvas
from epilogit.plot.ratio_axis import ratio_axis
from epilogit.publication.wording import Wording
from epilogit.results import Results
from epilogit.results.outcomes import compared_groups
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 60
_REACH = 1.5  # How far the curve is followed, as a multiple of the critical z.


def profile(
    fit: Results,
    variable: str,
    *,
    level: Any = None,
    per: float | None = None,
    at: Mapping[str, Any] | None = None,
    outcome: Any = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    alpha: float = 0.05,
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
    single = fitted.single("A profile likelihood").estimates
    z, wording = critical_z(alpha), Wording.of([fitted], labels, levels)
    single.require_likelihood("The profile likelihood", "There is no curve to draw.")
    one = _comparison(fitted.profiles, variable, level, per, at)
    linear = single.effects(one.row[None])
    estimate, error = float(linear.values[0]), float(linear.errors[0])
    if math.isnan(estimate):
        raise EpilogitError(f"That odds ratio of {variable!r} is undefined, so it has no profile.")
    curve = single.profile(single.contrasts(linear)[0], estimate)
    limits = np.array([curve.limit(side, z) for side in (-1, 1)])
    ends = np.array([curve.limit(side, _REACH * z) for side in (-1, 1)])
    if math.isinf(estimate):
        # The open side is followed until the curve has all but reached zero.
        ends[np.isinf(ends)] = curve.limit(-1 if estimate > 0 else 1, 0.04 * z)
    if not (np.abs(ends) < 600).all():
        raise EpilogitError(
            f"That odds ratio is too extreme to draw. Give {variable!r} a smaller per=."
        )
    logs = np.union1d(np.linspace(ends[0], ends[1], _POINTS), np.clip([estimate, *limits], *ends))
    # From the estimate outwards, so that each fit starts near its neighbour's.
    falls: dict[float, float] = {}
    for side in (logs[logs < estimate][::-1], logs[logs >= estimate]):
        curve = single.profile(single.contrasts(linear)[0], estimate)
        falls |= {log: curve.deviance(log)[0] for log in side}

    ax = canvas.axes(ax)
    ratio_axis(ax, "x", (math.exp(ends[0]), math.exp(ends[1])))
    (line,) = ax.plot(np.exp(logs), [falls[log] for log in logs], color=canvas.INK)
    kind = "penalised" if single.is_penalised else "plain"
    numbers = wording.numbers.with_limits(np.exp([estimate, *limits]), 2)
    entries = [(line, wording.say(f"figures.profile.{kind}", estimate=numbers))]
    if math.isfinite(estimate):
        parabola = ((logs - estimate) / error) ** 2
        (line,) = ax.plot(np.exp(logs), parabola, color=canvas.GREY, linestyle="--")
        numbers = wording.numbers.with_limits(
            np.exp(estimate + z * error * np.array([0, -1, 1])), 2
        )
        entries.append((line, wording.say("figures.profile.wald", estimate=numbers)))
    dotted: canvas.Style = canvas.GUIDE | {"linestyle": ":", "color": canvas.INK}
    text = wording.say("figures.profile.limits", level=wording.language.level_of_confidence(alpha))
    entries.append((ax.axhline(z**2, **dotted), text))
    for limit in limits[np.isfinite(limits)]:
        ax.plot(np.exp([limit, limit]), [0, z**2], **dotted)
    ax.set_ylim(0, (_REACH * z) ** 2)
    canvas.legend(ax, entries, where="above")
    is_squares = fitted.description.is_least_squares
    height = wording.say("figures.profile.squares" if is_squares else "figures.profile.fall")
    described = _describe(one, fitted.profiles, per, wording)
    if compared := compared_groups(fitted, wording.level):
        described = wording.say("figures.profile.for_groups", contrast=described, groups=compared)
    canvas.label(ax, wording.say("figures.profile.axis", contrast=described), height)
    return ax


def _comparison(
    profiles: CovariateProfiles, variable: str, level: Any, per: Any, at: Any
) -> Comparison:
    exposure = profiles.exposure(variable)
    found = comparisons(profiles, exposure.name, per, at)
    if level is not None:
        found = [one for one in found if one.level == exposure.checked(level)]
    if not found:
        raise EpilogitError(f"level= must be a level of {variable!r} other than its reference.")
    if len(choices := dict.fromkeys(one.level for one in found)) > 1:
        raise EpilogitError(
            f"{variable!r} has several odds ratios. Give level= one of {listing(choices)}."
        )
    if len(found) > 1:
        raise EpilogitError(
            f"The odds ratio of {variable!r} differs by {listing(found[0].at)}. Give one value, as "
            f"in at={dict(found[0].at)}."
        )
    used = {*found[0].at, *[exposure.name] * (per is not None and found[0].reference != "")}
    if unused := profiles.read_values(at, "at").keys() - used:
        raise EpilogitError(f"at= names {listing(unused)}, which does not modify {variable!r}.")
    return found[0]


def _describe(one: Comparison, profiles: CovariateProfiles, per: Any, wording: Wording) -> str:
    level, reference = (wording.level(one.variable, value) for value in (one.level, one.reference))
    text = wording.say("figures.profile.versus", level=level, reference=reference)
    if one.reference == "":
        step = next(iter(per.values()), None) if isinstance(per, Mapping) else per
        text = wording.unit(one.variable, unit_of(profiles, one.variable, step))
    text = f"{wording.variable(one.variable)}, {text}"
    if not one.at:
        return text
    setting = wording.setting(one.at.items())
    return wording.say("figures.profile.held_at", contrast=text, setting=setting)
