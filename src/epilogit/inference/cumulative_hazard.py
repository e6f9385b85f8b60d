"""Langholz and Borgan's cumulative hazard, from sampled risk sets.

With ``n`` at risk and ``m`` in its set, an event adds ``dH = exp(x0'b) / ((n / m) sum exp(x'b))``
for the profile ``x0``. The variance of ``H`` is ``sum dH^2 + q'Vq``. Here ``V`` is the covariance
of ``b``, ``q = sum dH (x0 - xbar)``, and ``xbar`` is the set's mean weighted by ``exp(x'b)``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

# Each round of the search around an ellipse tries these shares of an arc, and then shortens it.
_SHARES_OF_ARC = np.linspace(-1, 1, 33)[:, None]
_ROUNDS = 5


@dataclass(frozen=True)
class Events:
    """For each set: its time, its number of events in the period, and the number at risk."""

    times: np.ndarray
    counts: np.ndarray
    at_risk: np.ndarray


@dataclass(frozen=True)
class BaselineHazard:
    """The cumulative hazard at the covariates ``centre``, for fixed coefficients.

    ``log H(x0) = log_total + (x0 - centre)'b``, whose gradient in ``b`` is ``x0 - mean``.
    ``log_variance`` is the variance of ``log H`` if ``b`` were known. ``largest_share`` is the
    part of ``H`` that its largest step supplies.
    """

    centre: np.ndarray
    log_total: float
    mean: np.ndarray
    log_variance: float
    largest_share: float


def baseline_hazard(
    design: np.ndarray,
    coefficients: np.ndarray,
    sets: np.ndarray,
    has_case: np.ndarray,
    events: Events,
) -> BaselineHazard:
    """The hazard of the ``events``, from the complete rows of the ``design`` and their ``sets``.

    A set that has lost its case still adds its step. It takes the mean of ``exp(x'b)`` from the
    nearest set in time that ``has_case``, since its controls alone would overstate the step.
    """
    centre = design.mean(axis=0)
    centred = design - centre
    relative = np.exp(centred @ coefficients)
    count = len(has_case)
    weighted = sparse.csr_array((relative, (sets, np.arange(len(sets)))), (count, len(sets)))
    totals = np.bincount(sets, relative, count)
    sizes = np.bincount(sets, minlength=count)

    happened = np.flatnonzero(events.counts)
    donors = _nearest(events.times, has_case)[happened]
    ties = events.counts[happened]
    shares = 1 / events.at_risk[happened]
    inverse_means = sizes[donors] / totals[donors]
    steps = shares * inverse_means
    total = ties @ steps
    set_means = (weighted @ centred)[donors] / totals[donors, None]
    mean = centre + (ties * steps) @ set_means / total

    # Steps that borrow from one set share its error, which is its distance from the average.
    errors = ties * shares * (inverse_means - total / (ties @ shares))
    shared = np.bincount(donors, errors) @ np.bincount(donors, errors) - errors @ errors
    variance = ties @ steps**2 + max(shared, 0.0)
    return BaselineHazard(centre, np.log(total), mean, variance / total**2, steps.max() / total)


def risk_of(log_hazard: np.ndarray) -> np.ndarray:
    """The risk ``1 - exp(-H)``, from ``log H``."""
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(log_hazard))


def risk_difference(own: np.ndarray, other: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Differences of two risks, with their limits.

    Each argument has the columns estimate, lower limit and upper limit: of one log cumulative
    hazard, of the other, and of the first less the second. The three margins fix an ellipse, on
    which the Wald statistic of the two logs has its critical value. The limits are the least and
    the greatest difference on it. So they follow the skew that the delta method ignores, and hold
    zero just when the limits of the hazard ratio hold one.
    """
    own_margin, other_margin, ratio_margin = (one[:, 2] - one[:, 0] for one in (own, other, ratio))
    covariance = (own_margin**2 - other_margin**2 - ratio_margin**2) / 2
    scale = other_margin * ratio_margin
    correlation = np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0)
    phase = np.arccos(correlation.clip(-1, 1))

    def extreme(side: int) -> np.ndarray:
        best = np.zeros((1, len(own)))
        arc = np.pi
        for _ in range(_ROUNDS):
            angles = best + arc * _SHARES_OF_ARC
            logs = other[:, 0] + other_margin * np.cos(angles)
            log_ratios = ratio[:, 0] + ratio_margin * np.cos(angles + phase)
            values = side * (risk_of(logs + log_ratios) - risk_of(logs))
            best = np.take_along_axis(angles, values.argmax(axis=0)[None], axis=0)
            arc *= 2 / (len(_SHARES_OF_ARC) - 1)
        return side * values.max(axis=0)

    return np.column_stack([risk_of(own[:, 0]) - risk_of(other[:, 0]), extreme(-1), extreme(1)])


def _nearest(times: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
    """For each set, itself if it ``is_whole``, and otherwise the nearest in time that is."""
    whole = np.flatnonzero(is_whole)
    whole = whole[np.argsort(times[whole], kind="stable")]
    # The order among all the sets spreads the lost ones evenly over the sets tied with them.
    ranks = np.argsort(np.argsort(times, kind="stable"))
    after = np.searchsorted(ranks[whole], ranks).clip(max=len(whole) - 1)
    before = (after - 1).clip(min=0)
    is_before_nearer = np.abs(times[whole[before]] - times) < np.abs(times[whole[after]] - times)
    return whole[np.where(is_before_nearer, before, after)]
