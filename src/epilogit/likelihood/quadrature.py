"""Adaptive Gauss-Hermite quadrature over each centre's random intercept.

A centre's likelihood is the integral of ``f(v) = phi(v) prod p^cases q^controls``, where
``logit p = eta + sd v``. The nodes are centred at the mode of ``f`` and scaled by its curvature
(Liu and Pierce 1994), and more are taken until two rules agree. The score is the posterior mean of
the score at known ``v``. The information is the posterior mean of that at known ``v``, less the
posterior variance of the score.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.likelihood.rows import logistic, weighted_gram

# Large centres stop at the second rule. Only a standard deviation above 10 needs the last few.
_NODES = (5, 8, 12, 18, 28, 45, 75, 130, 250, 500, 1000, 2000, 4000)
# Two rules agree when no centre's log-likelihood differs by more. The finer one is then used.
_AGREEMENT = 1e-8
_LEAST_WEIGHT = 1e-200
# The odds of a row and of a node are multiplied, and the product must not overflow.
_LARGEST_LOGIT = 340.0
_MODE_TOLERANCE = 1e-6
_MOST_MODE_STEPS = 100


class Integrand(NamedTuple):
    """One rule's values of ``v`` and their posterior shares, by node and centre.

    ``odds`` are by node and row, and ``logliks`` by centre.
    """

    nodes: np.ndarray
    shares: np.ndarray
    odds: np.ndarray
    logliks: np.ndarray


@dataclass(frozen=True)
class Centres:
    """The rows of some whole centres, one centre after another. ``sizes`` counts their rows.

    ``eta`` is each row's log odds, without its centre's intercept.
    """

    eta: np.ndarray
    cases: np.ndarray
    controls: np.ndarray
    sizes: np.ndarray

    @cached_property
    def subjects(self) -> np.ndarray:
        return self.cases + self.controls

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum the last axis, of rows, within each centre."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def on_rows(self, values: np.ndarray) -> np.ndarray:
        """Repeat the last axis, of centres, for each one's rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def intercept_derivatives(self, intercepts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each centre's score and information for its own intercept, were that a fixed effect."""
        p, q = logistic(self.eta + self.on_rows(intercepts))
        return self.totals(self.cases * q - self.controls * p), self.totals(self.subjects * p * q)

    def modes(self, sd: float) -> tuple[np.ndarray, np.ndarray]:
        """Each centre's most probable ``v``, and the curvature of ``-log f`` there."""
        modes = np.zeros(len(self.sizes))
        last = np.zeros(len(self.sizes))
        # Newton's method overshoots on a logistic curve, so a step has a reach. That is halved
        # whenever the step turns back.
        reach = np.full(len(self.sizes), 2 / max(sd, 1e-8))
        for _ in range(_MOST_MODE_STEPS):
            score, information = self.intercept_derivatives(sd * modes)
            curvatures = 1 + sd**2 * information
            step = (sd * score - modes) / curvatures
            if (step**2 * curvatures).max() < _MODE_TOLERANCE**2:
                return modes + step, curvatures
            reach = np.where(step * last < 0, np.minimum(reach, np.abs(last)) / 2, reach * 1.5)
            last = np.clip(step, -reach, reach)
            modes += last
        return modes, curvatures

    def integrand(self, sd: float) -> Integrand:
        """The first rule that agrees with the one before it."""
        modes, curvatures = self.modes(sd)
        scales = 1 / np.sqrt(curvatures)
        # The nodes needed grow as the square of the widest posterior, on the scale of log odds.
        least = min(2 * (sd * scales.max()) ** 2, _NODES[-2])
        first, *others = (count for count in _NODES if count >= least)
        finer = self._by_rule(first, sd, modes, scales)
        for count in others:
            coarser = finer.logliks
            finer = self._by_rule(count, sd, modes, scales)
            rounding = 1e-14 * np.abs(coarser)
            if (np.abs(finer.logliks - coarser) < _AGREEMENT + rounding).all():
                break
        return finer

    def derivatives(self, z: np.ndarray, sd: float) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, score and information of the coefficients of ``z``, then ``sd``."""
        nodes, shares, odds, logliks = self.integrand(sd)
        q = 1 / (1 + odds)
        p = odds * q
        residuals = self.cases * q - self.controls * p
        scores = np.empty((len(z) + 1, *nodes.shape))
        for column, values in enumerate(z):
            scores[column] = self.totals(residuals * values)
        scores[-1] = self.totals(residuals) * nodes
        means = (scores * shares).sum(axis=1)
        deviations = ((scores - means[:, None]) * np.sqrt(shares)).reshape(len(scores), -1)

        variances = self.subjects * p * q * self.on_rows(shares)
        known = np.empty((len(scores), len(scores)))
        known[:-1, :-1] = weighted_gram(z, variances.sum(axis=0))
        known[-1, :-1] = z @ (variances * self.on_rows(nodes)).sum(axis=0)
        known[:-1, -1] = known[-1, :-1]
        known[-1, -1] = (self.totals(variances) * nodes**2).sum()
        return float(logliks.sum()), means.sum(axis=1), known - deviations @ deviations.T

    @cached_property
    def _row_odds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's odds; each centre's cases; and its sum of ``cases * eta``."""
        eta = np.clip(self.eta, -_LARGEST_LOGIT, _LARGEST_LOGIT)
        # Beyond the clip, the log-likelihood of a row on the wrong side falls in a straight line.
        excess = self.eta - eta
        beyond = self.cases * np.minimum(excess, 0) - self.controls * np.maximum(excess, 0)
        return np.exp(eta), self.totals(self.cases), self.totals(self.cases * eta + beyond)

    def _by_rule(self, count: int, sd: float, modes: np.ndarray, scales: np.ndarray) -> Integrand:
        points, log_weights = _rule(count)
        row_odds, cases, linear = self._row_odds
        nodes = modes + scales * points[:, None]
        intercepts = np.clip(sd * nodes, -_LARGEST_LOGIT, _LARGEST_LOGIT)
        odds = self.on_rows(np.exp(intercepts))
        odds *= row_odds
        logs = np.log(1 + odds)
        logs *= self.subjects
        heights = cases * intercepts - self.totals(logs) - nodes**2 / 2 + log_weights[:, None]
        highest = heights.max(axis=0)
        shares = np.exp(heights - highest)
        sums = shares.sum(axis=0)
        return Integrand(nodes, shares / sums, odds, linear + highest + np.log(sums * scales))


@cache
def _rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the log weights that integrate ``g(x) / sqrt(2 pi)`` over the line."""
    points, weights = special.roots_hermitenorm(count)
    used = weights > _LEAST_WEIGHT
    return points[used], np.log(weights[used] / np.sqrt(2 * np.pi)) + points[used] ** 2 / 2
