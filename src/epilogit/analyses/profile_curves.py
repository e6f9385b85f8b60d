"""The profile deviance of one odds ratio, on a grid around its estimate."""

import math
from typing import Any, NamedTuple

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import critical_z
from epilogit.inference.odds_ratios import Comparison, comparisons
from epilogit.results.fitted import FittedModel

REACH = 1.5  # How far the curve is followed, as a multiple of the critical z.
_POINTS = 60
_LARGEST_LOG = 600


class ProfileCurve(NamedTuple):
    """The ``deviances`` at some odds ``ratios``, which equal ``cutoff`` at the profile limits.

    An interval is an estimate and its limits. An infinite estimate has no Wald ``parabola``.
    """

    comparison: Comparison
    ratios: np.ndarray
    deviances: list[float]
    cutoff: float
    interval: np.ndarray
    wald_interval: np.ndarray
    parabola: np.ndarray | None
    is_penalised: bool


def profile_curve(
    fitted: FittedModel, variable: str, level: Any, per: Any, at: Any, alpha: float
) -> ProfileCurve:
    """Twice the fall of the profile log-likelihood, beside Wald's approximation to it."""
    fit = fitted.single("A profile likelihood").estimates
    z = critical_z(alpha)
    fit.require_likelihood("The profile likelihood", "There is no curve to draw.")
    comparison = _comparison(fitted.profiles, variable, level, per, at)
    linear = fit.effects(comparison.row[None])
    estimate = float(linear.values[0])
    error = float(linear.errors[0])
    if math.isnan(estimate):
        raise EpilogitError(f"That odds ratio of {variable!r} is undefined, so it has no profile.")
    contrast = fit.contrasts(linear)[0]
    curve = fit.profile(contrast, estimate)
    limits = np.array([curve.limit(side, z) for side in (-1, 1)])
    ends = np.array([curve.limit(side, REACH * z) for side in (-1, 1)])
    if math.isinf(estimate):
        # The open side is followed until the curve has all but reached zero.
        ends[np.isinf(ends)] = curve.limit(-1 if estimate > 0 else 1, 0.04 * z)
    if not (np.abs(ends) < _LARGEST_LOG).all():
        raise EpilogitError(
            f"That odds ratio is too extreme to draw. Give {variable!r} a smaller per=."
        )
    logs = np.union1d(np.linspace(ends[0], ends[1], _POINTS), np.clip([estimate, *limits], *ends))
    # From the estimate outwards, so that each fit starts near its neighbour's.
    deviances: dict[float, float] = {}
    for side in (logs[logs < estimate][::-1], logs[logs >= estimate]):
        curve = fit.profile(contrast, estimate)
        deviances |= {log: curve.deviance(log)[0] for log in side}
    return ProfileCurve(
        comparison=comparison,
        ratios=np.exp(logs),
        deviances=[deviances[log] for log in logs],
        cutoff=z**2,
        interval=np.exp([estimate, *limits]),
        wald_interval=np.exp([estimate, estimate - z * error, estimate + z * error]),
        parabola=((logs - estimate) / error) ** 2 if math.isfinite(estimate) else None,
        is_penalised=fit.is_penalised,
    )


def _comparison(
    profiles: CovariateProfiles, variable: str, level: Any, per: Any, at: Any
) -> Comparison:
    """The one odds ratio that these options mean."""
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
    used = set(found[0].at)
    if per is not None and found[0].reference != "":
        used.add(exposure.name)  # at= may say where a curve's comparison starts.
    if unused := profiles.read_values(at, "at").keys() - used:
        raise EpilogitError(f"at= names {listing(unused)}, which does not modify {variable!r}.")
    return found[0]
