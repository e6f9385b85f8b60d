"""Langholz and Borgan's cumulative hazard, from sampled risk sets.

With ``n`` at risk and ``m`` in its set, an event adds ``dH = exp(x0'b) / ((n / m) sum exp(x'b))``
for the profile ``x0``. The variance of ``H`` is ``sum dH^2 + q'Vq``. Here ``V`` is the covariance
of ``b``, ``q = sum dH (x0 - xbar)``, and ``xbar`` is the set's mean weighted by ``exp(x'b)``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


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
