"""The logistic likelihood with an intercept for each level of a factor, which is eliminated.

The log odds of a row in level ``g`` are ``a[g] + theta'z``. Given ``theta``, each ``a[g]`` solves
an equation of its own, so the intercepts are found together without a matrix. What is left is the
profile likelihood of ``theta``. With weights ``w = n p (1 - p)``, its information is the Schur
complement of the intercepts' diagonal block::

    sum w (z - m[g]) (z - m[g])',   where m[g] is the mean of z in level g, weighted by w.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import bernoulli_terms, logistic, row_pieces, weighted_gram

_MOST_STEPS = 100
_LONGEST_STEP = 5.0
# Newton's error is about the square of its last step.
_LAST_STEP = 1e-7


class Blocks(NamedTuple):
    """A sum of weighted squares and products of the levels' indicators and ``z``, in blocks.

    ``reciprocals`` are of each level's total weight, and 0 for a level with no free intercept.
    ``means`` has a column for each level, and ``within`` is the Schur complement.
    """

    reciprocals: np.ndarray
    means: np.ndarray
    within: np.ndarray


@dataclass(frozen=True)
class LevelIntercepts:
    """The likelihood of the ``rows``, maximised over an intercept for each level in ``codes``.

    A level that is not ``free`` has an intercept of 0. ``start`` is a guess at the intercepts.
    The solver is not told of separation, so the caller must check a maximum for it.
    """

    rows: Binomial
    codes: np.ndarray
    free: np.ndarray
    start: np.ndarray | None = None
    can_separate = False

    @classmethod
    def of(cls, rows: Binomial, codes: np.ndarray, free: np.ndarray) -> "LevelIntercepts":
        """The likelihood at its limit: a free level with no case or no control is set aside."""
        is_separated = free & (separated_sides(rows, codes, len(free)) != 0)
        if is_separated.any():
            is_open = ~is_separated[codes]
            rows = replace(rows, cases=rows.cases * is_open, controls=rows.controls * is_open)
        return cls(rows, codes, free & ~is_separated)

    @property
    def mass(self) -> float:
        return self.rows.mass

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        cases, controls = self.rows.cases, self.rows.controls
        terms, p, q = bernoulli_terms(self.log_odds(theta), cases, controls)
        blocks = self.blocks(self._subjects * p * q)
        residuals = cases * q - controls * p
        # The second part removes what rounding has left of the intercepts' scores.
        score = self.rows.z @ residuals - blocks.means @ self.totals(residuals)
        return Evaluation(terms.sum(), score, blocks.within)

    def log_odds(self, theta: np.ndarray) -> np.ndarray:
        """Each row's log odds, with the best intercepts."""
        return self._predictor(theta) + self.intercepts(theta)[self.codes]

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """Each row's binomial variance, with the best intercepts."""
        p, q = logistic(self.log_odds(theta))
        return self._subjects * p * q

    def intercepts(self, theta: np.ndarray) -> np.ndarray:
        """The best intercepts, by Newton's method inside a bracket; NaN if they are not found."""
        eta = self._predictor(theta)
        found = self._first_guess(eta) if self.start is None else self.start * self.free
        low = np.full(len(found), -np.inf)
        high = np.full(len(found), np.inf)
        for _ in range(_MOST_STEPS):
            p, q = logistic(eta + found[self.codes])
            score = self.totals(self.rows.cases * q - self.rows.controls * p) * self.free
            information = np.maximum(self.totals(self._subjects * p * q), 1e-200)
            step = np.clip(score / information, -_LONGEST_STEP, _LONGEST_STEP)
            is_moving = np.abs(step) > _LAST_STEP
            if not is_moving.any():
                return found + step
            low = np.where(step > 0, found, low)
            high = np.where(step < 0, found, high)
            found = found + step
            overshot = is_moving & ((found <= low) | (found >= high))
            found[overshot] = (low[overshot] + high[overshot]) / 2
        return np.full(len(found), np.nan)

    def blocks(self, weights: np.ndarray) -> Blocks:
        """The weighted sum of squares and products of the whole design."""
        z = self.rows.z
        reciprocals = self.free / np.maximum(self.totals(weights), 1e-200)
        means = np.zeros((len(z), len(self.free)))
        for mean, column in zip(means, z, strict=True):
            mean[:] = self.totals(column * weights) * reciprocals
        within = np.zeros((len(z), len(z)))
        for piece in row_pieces(*z.shape[::-1]):
            deviations = z[:, piece] - means.take(self.codes[piece], axis=1)
            within += weighted_gram(deviations, weights[piece])
        return Blocks(reciprocals, means, within)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum of the rows' values in each level."""
        return np.bincount(self.codes, values, len(self.free))

    @cached_property
    def _subjects(self) -> np.ndarray:
        return self.rows.cases + self.rows.controls

    def _predictor(self, theta: np.ndarray) -> np.ndarray:
        eta = theta @ self.rows.z
        return eta if self.rows.offset is None else eta + self.rows.offset

    def _first_guess(self, eta: np.ndarray) -> np.ndarray:
        cases = self.totals(self.rows.cases)[self.free]
        controls = self.totals(self.rows.controls)[self.free]
        means = self.totals(self._subjects * eta)[self.free] / (cases + controls)
        guess = np.zeros(len(self.free))
        guess[self.free] = np.log(cases / controls) - means
        return guess


def separated_sides(rows: Binomial, codes: np.ndarray, levels: int) -> np.ndarray:
    """For each level, 1 if it has only cases, -1 if it has no case, and otherwise 0."""
    has_cases = np.bincount(codes, rows.cases, levels) > 0
    has_controls = np.bincount(codes, rows.controls, levels) > 0
    return np.where(has_cases, 1 - has_controls, -1)
