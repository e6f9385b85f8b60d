"""The estimates of a random-intercept fit, and inference on the spread of its intercepts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, TestResult, critical_z
from epilogit.inference.fit import MaximumEstimates
from epilogit.likelihood.penalty import with_penalty
from epilogit.likelihood.random_intercept import LARGEST_SD, RandomIntercept
from epilogit.solver.maximum import Maximum, maximise

# The median of the distance between two standard normal draws.
_MEDIAN_DISTANCE = math.sqrt(2) * float(special.ndtri(0.75))


@dataclass(frozen=True)
class RandomInterceptEstimates(MaximumEstimates):
    """The coefficients at the maximum of a `RandomIntercept`, and its standard deviation."""

    other_parameters = 1

    @property
    def likelihood(self) -> RandomIntercept:
        """The likelihood, without any rows that separation has settled."""
        return cast(RandomIntercept, self.maximum.likelihood)

    @cached_property
    def sd(self) -> float:
        return self.likelihood.best_sd(self.maximum.theta)[0]

    @cached_property
    def intercepts(self) -> np.ndarray:
        """The mode of each centre's intercept, in the likelihood's order."""
        return self.likelihood.intercepts(self.maximum.theta, self.sd)

    @cached_property
    def boundary_test(self) -> TestResult:
        """The likelihood-ratio test of ``sd = 0``, on an equal mixture of 0 and chi-square(1)."""
        statistic = self._deviance(0.0) if self.sd else 0.0
        pvalue = special.chdtrc(1, statistic) / 2 if statistic else 1.0
        return TestResult(statistic, 1, pvalue, "lr, boundary")

    def sd_estimate(self, alpha: float) -> Estimate:
        """The standard deviation with its profile limits."""
        z = critical_z(alpha)
        low = 0.0
        if self.boundary_test.statistic > z**2:
            low = self._root(0.0, self.sd, z)
        return Estimate(
            self.sd,
            low,
            self._upper_limit(z),
            alpha=alpha,
            method="profile",
            measure="standard deviation",
        )

    def _upper_limit(self, z: float) -> float:
        inside = self.sd
        while inside < LARGEST_SD:
            outside = min(1.5 * inside + 0.1, LARGEST_SD)
            if self._deviance(outside) > z**2:
                return self._root(inside, outside, z)
            inside = outside
        return math.inf

    def _root(self, low: float, high: float, z: float) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda sd: math.sqrt(self._deviance(sd)) - z, low, high, xtol=1e-8))

    @cached_property
    def _deviances(self) -> dict[float, float]:
        return {self.sd: 0.0}

    def _deviance(self, sd: float) -> float:
        """Twice the fall from the maximum, when the standard deviation is held at ``sd``."""
        if sd not in self._deviances:
            peak = self.maximum
            known = with_penalty(self.likelihood.with_known_sd(sd), peak.penalty)
            held = maximise(known, self.coordinates, peak.finite, start=peak.theta)
            fall = peak.evaluation.height - held.evaluation.height
            self._deviances[sd] = max(2 * float(fall), 0.0)
        return self._deviances[sd]

    def _score_statistic(self, null: Maximum) -> float:
        raise EpilogitError(
            "The score test does not hold with random=: away from the estimate, the observed "
            "information can vanish. Use method='lr' or 'wald'."
        )


def median_odds_ratio(sd: Estimate) -> Estimate:
    """The median of the odds ratio between two centres, the higher against the lower."""
    ratios = np.exp(_MEDIAN_DISTANCE * np.array([sd.estimate, sd.ci_low, sd.ci_high]))
    estimate, low, high = map(float, ratios)
    return Estimate(
        estimate, low, high, alpha=sd.alpha, method=sd.method, measure="median odds ratio"
    )
