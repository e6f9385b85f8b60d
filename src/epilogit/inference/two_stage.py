"""The inverse-variance mean of independent estimates, with fixed or random effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epilogit.estimates import TestResult, chi_square_test

_GRID_POINTS = 60


@dataclass(frozen=True)
class WeightedMean:
    """The mean of ``values`` with weights ``1 / (variances + tau2)``."""

    values: np.ndarray
    variances: np.ndarray
    tau2: float = 0.0

    @cached_property
    def weights(self) -> np.ndarray:
        return 1 / (self.variances + self.tau2)

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    @property
    def variance(self) -> float:
        return float(1 / self.weights.sum())

    @property
    def df(self) -> int:
        return len(self.values) - 1

    @property
    def squares(self) -> float:
        """The weighted sum of squares about the mean. Without ``tau2`` it is Cochran's Q."""
        return float(self.weights @ (self.values - self.mean) ** 2)

    @property
    def hartung_knapp_variance(self) -> float:
        return self.variance * self.squares / self.df

    @property
    def expected_spread(self) -> float:
        """``sum w - sum w^2 / sum w``, written so that one heavy weight loses no digits."""
        weights = self.weights
        return float(2 * weights[1:] @ np.cumsum(weights)[:-1] * self.variance)

    @property
    def restricted_loglik(self) -> float:
        return float(np.log(self.weights).sum() + np.log(self.variance) - self.squares) / 2

    @property
    def restricted_score(self) -> float:
        """Twice the derivative of `restricted_loglik` in ``tau2``."""
        return float(self.weights**2 @ (self.values - self.mean) ** 2) - self.expected_spread


def cochran_q(fixed: WeightedMean) -> TestResult:
    """The test that all the estimates are of one value."""
    return chi_square_test(fixed.squares, fixed.df, "Cochran's Q")


def restricted_maximum(values: np.ndarray, variances: np.ndarray) -> WeightedMean:
    """The random-effects mean, with ``tau2`` by REML. Of several peaks, the highest is taken."""
    from scipy.optimize import brentq

    def score(tau2: float) -> float:
        return WeightedMean(values, variances, tau2).restricted_score

    least = variances.min() / 100
    most = 4 * (np.ptp(values) ** 2 + variances.max())
    grid = np.append(0, np.geomspace(least, most, _GRID_POINTS))
    is_rising = np.array([score(tau2) > 0 for tau2 in grid])
    peaks = [] if is_rising[0] else [0.0]
    for at in np.flatnonzero(is_rising[:-1] & ~is_rising[1:]):
        peaks.append(brentq(score, grid[at], grid[at + 1], xtol=1e-12 * least))
    candidates = [WeightedMean(values, variances, float(tau2)) for tau2 in peaks]
    return max(candidates, key=lambda one: one.restricted_loglik)


def inconsistency(fixed: WeightedMean, tau2: float | None) -> float:
    """I², the share of the estimates' variance that is between studies: from ``tau2``, or Q."""
    if tau2 is None:
        return max(1 - fixed.df / fixed.squares, 0.0) if fixed.squares else 0.0
    typical_variance = fixed.df / fixed.expected_spread
    return tau2 / (tau2 + typical_variance)
