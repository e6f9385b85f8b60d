"""The semiparametric likelihood of a two-phase study, profiled over the covariates' distribution.

A stratum has ``N`` subjects, of whom ``m1`` cases and ``m0`` controls were not sampled. Its
distribution puts mass ``d`` on each sampled subject's covariates, and its likelihood is

    sum log f(y | x) + sum log d + m1 log(sum d p) + m0 log(sum d (1 - p)).

That is concave in ``d``. By duality its maximum over ``d`` is, but for a constant, the minimum over
two multipliers ``a`` of the convex ``-sum log D - m1 log a1 - m0 log a0``, where
``D = N - a1 p - a0 (1 - p)`` and ``d = 1 / D``. The score is then that of an ordinary fit with the
offset ``log((N - a1) / (N - a0))``, as Scott and Wild (1997) give it. Unlike the offset, the
multipliers exist far from the maximum too, where profile limits and submodels need them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.errors import ConvergenceError
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import bernoulli_terms

_MOST_STEPS = 200
# On Newton's decrement. The step that is then taken squares it.
_SETTLED = 1e-7
# Below this decrement, a full step of a self-concordant function is safe.
_NEAR = 0.25


class _Profile(NamedTuple):
    """The likelihood at one point. The pairs along the last axis are controls, then cases.

    ``shares`` are each row's ``1 - p`` and ``p``, over ``D``. ``sampled_risks`` are its chances of
    each outcome, given that it was sampled. ``inverse_curvature`` is that of the multipliers.
    """

    loglik: float
    multipliers: np.ndarray
    inverse_curvature: np.ndarray
    shares: np.ndarray
    sampled_risks: np.ndarray


@dataclass(kw_only=True)
class TwoPhaseLikelihood(Binomial):
    """The likelihood of both phases. Its `probabilities` are those of phase one's population.

    Each row has a ``stratum`` and ``subjects``, who stay when separation sets its outcome aside.
    ``unsampled`` has a row for each stratum: the controls and the cases outside phase two.
    """

    stratum: np.ndarray
    subjects: np.ndarray
    unsampled: np.ndarray

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        profile = self._profile(theta)
        q, p = profile.sampled_risks.T
        score = self.z @ (self.cases * q - self.controls * p)
        cross = self._cross_derivatives(profile)
        information = (self.z * (self.subjects * p * q)) @ self.z.T
        adjustment = profile.inverse_curvature @ cross
        information += np.tensordot(cross, adjustment, axes=([0, 1], [0, 1]))
        information = (information + information.T) / 2
        if (p * q < 0).any():  # Far from the maximum, Newton's method needs a way uphill.
            sizes, directions = np.linalg.eigh(information)
            information = (directions * np.abs(sizes)) @ directions.T
        return Evaluation(profile.loglik, score, information)

    def efficient_scores(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each subject adds to the score, once the multipliers have followed.

        The first is for the subjects of each row, which are all cases or all controls. The second
        is for one who was not sampled: strata by 2 by coefficients.
        """
        profile = self._profile(theta)
        slopes = profile.inverse_curvature @ self._cross_derivatives(profile)
        q, p = profile.sampled_risks.T
        if_sampled = (self.z * ((self.cases * q - self.controls * p) / self.subjects)).T
        for side in (0, 1):
            if_sampled -= profile.shares[:, [side]] * slopes[self.stratum, side]
        multipliers = np.where(profile.multipliers > 0, profile.multipliers, np.inf)
        return if_sampled, slopes / multipliers[:, :, None]

    def of_phase_two(self) -> Binomial:
        """The ordinary likelihood of the sampled subjects."""
        return Binomial(self.z, self.cases, self.controls, self.offset, self.settled)

    def thinned(self) -> None:
        return None

    def _by_stratum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.stratum, values, len(self.unsampled))

    def _profile(self, theta: np.ndarray) -> _Profile:
        terms, p, q = bernoulli_terms(
            self._predictor(theta, slice(None)), self.cases, self.controls
        )
        risks = np.column_stack([q, p])
        if self.settled is not None:
            is_settled = ~np.isnan(self.settled)
            risks[is_settled] = np.column_stack([1 - self.settled, self.settled])[is_settled]
        sampled = self._by_stratum(self.subjects)
        totals = sampled + self.unsampled.sum(axis=1)
        multipliers, inverse_curvature = self._multipliers(risks, totals)
        parts = (totals[:, None] - multipliers)[self.stratum] * risks
        denominators = parts.sum(axis=1)
        # Masses are measured against equal ones, so that a full phase two is an ordinary fit.
        of_masses = self.subjects @ np.log(sampled[self.stratum] / denominators)
        prevalences = self.unsampled / np.where(multipliers > 0, multipliers, 1)
        loglik = terms.sum() + of_masses + special.xlogy(self.unsampled, prevalences).sum()
        divisors = denominators[:, None]
        return _Profile(loglik, multipliers, inverse_curvature, risks / divisors, parts / divisors)

    def _multipliers(self, risks: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each stratum's multipliers, and the inverse of the curvature there.

        A cell that was sampled in full has the multiplier 0.
        """
        is_free = self.unsampled > 0
        # The start has the sampling fractions in place of the offset, and every D is positive.
        sampled = np.column_stack([self._by_stratum(self.subjects * side) for side in risks.T])
        multipliers = totals[:, None] * self.unsampled / np.maximum(self.unsampled + sampled, 1)
        multipliers *= 1 - 1e-9
        for _ in range(_MOST_STEPS):
            shares = risks / self._denominators(multipliers, risks, totals)[:, None]
            # In units of the multipliers themselves, the curvature is well scaled.
            scaled = shares * multipliers[self.stratum]
            weighted = scaled * self.subjects[:, None]
            slope = np.column_stack([self._by_stratum(side) for side in weighted.T])
            slope -= self.unsampled
            curvature = np.empty((len(totals), 2, 2))
            for i, j in ((0, 0), (0, 1), (1, 1)):
                curvature[:, i, j] = self._by_stratum(weighted[:, i] * scaled[:, j])
                curvature[:, j, i] = curvature[:, i, j]
            curvature[:, [0, 1], [0, 1]] += np.where(is_free, self.unsampled, 1)
            inverse = np.linalg.inv(curvature)
            step = -np.einsum("sij,sj->si", inverse, slope)
            decrements = np.sqrt(np.maximum(-(step * slope).sum(axis=1), 0))
            lengths = self._step_lengths(multipliers, step, decrements, risks, totals)
            multipliers = multipliers * (1 + lengths[:, None] * step)
            if decrements.max() < _SETTLED:
                return multipliers, inverse * multipliers[:, :, None] * multipliers[:, None, :]
        raise ConvergenceError(
            "The two-phase likelihood did not converge. Merge sparse strata, or use "
            "method='weighted' in the design."
        )

    def _denominators(
        self, multipliers: np.ndarray, risks: np.ndarray, totals: np.ndarray
    ) -> np.ndarray:
        return ((totals[:, None] - multipliers)[self.stratum] * risks).sum(axis=1)

    def _step_lengths(
        self,
        multipliers: np.ndarray,
        step: np.ndarray,
        decrements: np.ndarray,
        risks: np.ndarray,
        totals: np.ndarray,
    ) -> np.ndarray:
        """For each stratum, the first of 1, 1/2, 1/4, ... that lowers the dual enough."""
        lengths = np.ones(len(totals))
        before = self._denominators(multipliers, risks, totals)
        is_open = decrements > _NEAR
        while is_open.any():
            growth = 1 + lengths[:, None] * step
            after = self._denominators(multipliers * growth, risks, totals)
            with np.errstate(invalid="ignore", divide="ignore"):
                fall = self._by_stratum(self.subjects * np.log(after / before))
                fall += special.xlogy(self.unsampled, growth).sum(axis=1)
            is_open &= ~(fall > 0.1 * lengths * decrements**2)
            lengths[is_open] /= 2
            is_open &= lengths * (1 + decrements) > 1  # A step so short is always safe.
        return lengths

    def _cross_derivatives(self, profile: _Profile) -> np.ndarray:
        """The derivative of the score by each multiplier: strata by 2 by coefficients."""
        q, p = profile.sampled_risks.T
        slopes = [-profile.shares[:, 0] * p, profile.shares[:, 1] * q]
        cross = np.empty((len(self.unsampled), 2, len(self.z)))
        for side, slope in enumerate(slopes):
            for position, column in enumerate(self.z):
                cross[:, side, position] = self._by_stratum(self.subjects * slope * column)
        return cross
