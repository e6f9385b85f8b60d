"""The unconditional logistic likelihood, without binomial coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import (
    Rows,
    bernoulli_terms,
    logistic,
    shared_values,
    thinned_rows,
    weighted_gram,
    worst_broken,
)
from epilogit.threads import sum_in_order


@dataclass
class Binomial(Rows):
    """The binomial log-likelihood of an unconditional logistic regression.

    ``settled`` is 1 or 0 on rows that separation has set aside, and NaN on the others.
    """

    cases: np.ndarray
    controls: np.ndarray
    offset: np.ndarray | None = None
    settled: np.ndarray | None = None
    can_separate = True

    @cached_property
    def mass(self) -> float:
        return float(self.cases.sum() + self.controls.sum())

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        def of_piece(rows: slice) -> tuple[float, np.ndarray, np.ndarray]:
            z = self.z[:, rows]
            cases = self.cases[rows]
            controls = self.controls[rows]
            terms, p, q = bernoulli_terms(self._predictor(theta, rows), cases, controls)
            information = weighted_gram(z, (cases + controls) * p * q)
            return terms.sum(), z @ (cases * q - controls * p), information

        return Evaluation(*sum_in_order(of_piece, self.pieces(), shared_values(*self.z.shape)))

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        total = np.zeros(len(theta))
        for rows in self.pieces():
            z = self.z[:, rows]
            p, q = logistic(self._predictor(theta, rows))
            variance = (self.cases[rows] + self.controls[rows]) * p * q
            total += z @ (variance * (q - p) * np.einsum("ij,ij->j", inverse @ z, z))
        return total

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """The probability that a subject of each row is a case."""
        p = logistic(self._predictor(theta, slice(None)))[0]
        return p if self.settled is None else np.where(np.isnan(self.settled), p, self.settled)

    def seen_pieces(self) -> Iterator[np.ndarray]:
        if self.settled is None:
            return super().seen_pieces()
        return (self.z[:, rows][:, np.isnan(self.settled[rows])] for rows in self.pieces())

    def violations(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        eta = direction @ self.z
        low_cases = worst_broken(np.where(self.cases > 0, eta, 0), tolerance)
        high_controls = worst_broken(np.where(self.controls > 0, -eta, 0), tolerance)
        return np.hstack([self.z[:, low_cases], -self.z[:, high_controls]]).T

    def without_separated(self, direction: np.ndarray, tolerance: float) -> "Binomial":
        still_open = np.abs(direction @ self.z) <= tolerance
        settled = np.where(still_open, np.nan, self.cases > 0)
        if self.settled is not None:
            settled = np.where(np.isnan(self.settled), settled, self.settled)
        cases, controls = self.cases * still_open, self.controls * still_open
        return replace(self, cases=cases, controls=controls, settled=settled)

    def thinned(self) -> "Binomial | None":
        """The likelihood of a random subsample, whose fit gives cheap starting values."""
        take = thinned_rows(len(self.cases))
        if take is None:
            return None
        offset = None if self.offset is None else self.offset[take]
        return Binomial(self.z.take(take, axis=1), self.cases[take], self.controls[take], offset)

    def _predictor(self, theta: np.ndarray, rows: slice) -> np.ndarray:
        eta = theta @ self.z[:, rows]
        return eta if self.offset is None else eta + self.offset[rows]
