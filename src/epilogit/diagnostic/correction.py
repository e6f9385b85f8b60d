"""Prevalence corrected for the errors of the test."""

import math
from dataclasses import replace
from typing import Any

from scipy import special

from epilogit.cautions import warn
from epilogit.diagnostic.inputs import ROUNDING, read_accuracy
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of
from epilogit.measures.inputs import SHARE, is_list, read_pair
from epilogit.measures.intervals import checked_proportion, mover_limits
from epilogit.tables.shared.proportions import ProportionMethod, check_proportion_options

_FEW_ERRORS = 3


@estimator_of("prevalence")
def corrected_prevalence(
    apparent: Any,
    *,
    sensitivity: Any,
    specificity: Any,
    method: ProportionMethod = "wilson",
    alpha: float = 0.05,
) -> Estimate:
    """Rogan and Gladen's true prevalence, ``(apparent + Sp - 1) / (Se + Sp - 1)``.

    The interval holds every ``p`` for which the limits of
    ``apparent - p Se - (1 - p) (1 - Sp)`` include zero. Those limits are recovered from the
    limits of the three proportions (MOVER), which must come from independent samples. An estimate
    outside 0 to 1 is moved to the bound, with a warning.

    Parameters
    ----------
    apparent, sensitivity, specificity : tuple, Estimate or float
        Each is a pair ``(count, total)``: positives of those tested, positives of the diseased,
        and negatives of the healthy. An `Estimate` brings its own limits. A number is taken as
        known, so the limits are far too narrow if it was itself estimated.
    method : {"wilson", "exact", "agresti-coull"}
        The limits of each pair. ``"exact"`` is conservative. Wilson's upper limit for an accuracy
        with one to three errors is raised to the one-sided Poisson limit.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Rogan and Gladen (1978), American Journal of Epidemiology.
    - Zou and Donner (2008), Statistics in Medicine: MOVER.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.corrected_prevalence((150, 500), sensitivity=0.9, specificity=0.9)
    0.25 (95% CI 0.2019 to 0.302) [rogan-gladen, wilson]
    >>> el.diagnostic.corrected_prevalence((150, 500), sensitivity=(45, 50), specificity=(90, 100))
    0.25 (95% CI 0.1574 to 0.3293) [rogan-gladen, mover]
    """
    check_proportion_options(method, alpha)
    given = {"apparent": apparent, "sensitivity": sensitivity, "specificity": specificity}
    if method != "wilson" and not any(map(is_list, given.values())):
        raise EpilogitError(
            f"method={method!r} chooses the limits of a pair (count, total), and none is given. "
            "Pass the counts, or leave it out."
        )
    parts = [_read_share(value, name, method, alpha) for name, value in given.items()]
    se, sp = read_accuracy(parts[1], parts[2])
    raw = (parts[0].estimate + sp - 1) / (se + sp - 1)
    estimate = min(max(raw, 0.0), 1.0)
    sampled = [not math.isnan(part.ci_low) for part in parts]
    label = "rogan-gladen"
    low = math.nan
    high = math.nan
    if any(sampled):
        label += ", mover" if any(sampled[1:]) else f", {parts[0].method}"
        low, high = (_limit(parts, estimate, side) for side in (0, 1))
        if not sampled[0]:
            warn("The limits omit the sampling error of the survey. Pass (positives, tested).")
    if abs(raw - estimate) > ROUNDING:
        beyond = "below 1 - specificity" if raw < 0 else "above the sensitivity"
        verdict = "The accuracy given may not hold in this population."
        if low == high:
            low = high = math.nan
            verdict = "No prevalence fits the survey at this accuracy, so there are no limits."
        warn(
            f"The apparent prevalence is {beyond}, so the formula gives {raw:.4g}; {estimate:g} "
            f"is reported. {verdict}"
        )
    return Estimate(estimate, low, high, alpha=alpha, method=label)


def _read_share(value: Any, name: str, method: str, alpha: float) -> Estimate:
    if is_list(value):
        count, total = read_pair(value, name, "(count, total)")
        names = f"The count of {name}", f"The total of {name}"
        share = checked_proportion(count, total, names, method, alpha)
        errors = float(total) - float(count)
        if name == "apparent" or method != "wilson" or not 1 <= errors <= _FEW_ERRORS:
            return share
        # After so few errors Wilson's limit wrongly rules out a nearly perfect test.
        poisson = 1 - special.gammaincinv(errors, alpha) / float(total)
        return replace(share, ci_high=max(share.ci_high, poisson))
    share = SHARE.estimate(value, name)
    if not math.isnan(share.ci_low) and share.alpha != alpha:
        raise EpilogitError(
            f"{name} has limits for alpha={share.alpha:g}, not {alpha:g}. Use one level throughout."
        )
    return share


def _limit(parts: list[Estimate], estimate: float, bound: int) -> float:
    """A confidence limit by test inversion: the last prevalence not rejected towards 0 or 1."""
    from scipy.optimize import brentq

    def rejected(p: float) -> float:
        # Convex margins about a straight line, so this crosses zero once on each side.
        excess = mover_limits(parts, [1, -p, 1 - p])[bound] - (1 - p)
        return -excess if bound else excess

    if rejected(bound) <= 0:
        return bound
    return estimate if rejected(estimate) >= 0 else brentq(rejected, estimate, bound, xtol=1e-14)
