"""Firth's penalty: half the log-determinant of the information."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from epilogit.likelihood.penalty import PenaltyFunction, PenaltyTerms
from epilogit.likelihood.protocol import Evaluation, Likelihood


@dataclass(frozen=True)
class HalfLogDeterminant(PenaltyFunction):
    """Firth's penalty for the model whose coefficients span ``basis``."""

    basis: np.ndarray
    is_concave = False

    def terms(self, likelihood: Likelihood, theta: np.ndarray, plain: Evaluation) -> PenaltyTerms:
        singular = PenaltyTerms(-np.inf, np.zeros(len(theta)))
        try:
            root = np.linalg.cholesky(self.basis.T @ plain.information @ self.basis)
        except np.linalg.LinAlgError:
            return singular
        half = np.linalg.solve(root, self.basis.T)
        # Far from the peak, the information can be positive and yet too small to invert.
        with np.errstate(over="ignore", invalid="ignore"):
            inverse = half.T @ half
        if not np.isfinite(inverse).all():
            return singular
        value = float(np.log(root.diagonal()).sum())
        return PenaltyTerms(value, likelihood.skewness(theta, inverse) / 2)

    def free_directions(self, basis: np.ndarray) -> np.ndarray:
        return basis[:, :0]

    def of_submodel(self, basis: np.ndarray) -> Self:
        return type(self)(basis)
