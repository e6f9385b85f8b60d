"""The log density of independent normal priors on linear functions of the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epilogit.likelihood.penalty import PenaltyFunction, PenaltyTerms
from epilogit.likelihood.protocol import Evaluation, Likelihood


@dataclass(frozen=True)
class NormalLogDensity(PenaltyFunction):
    """``-|contrasts @ theta - means|^2 / 2``, with each row in units of its prior's deviation."""

    contrasts: np.ndarray
    means: np.ndarray
    is_concave = True

    @cached_property
    def precision(self) -> np.ndarray:
        return np.asarray(self.contrasts.T @ self.contrasts)

    def terms(self, likelihood: Likelihood, theta: np.ndarray, plain: Evaluation) -> PenaltyTerms:
        deviates = self.contrasts @ theta - self.means
        value = -float(deviates @ deviates) / 2
        return PenaltyTerms(value, -deviates @ self.contrasts, self.precision)

    def free_directions(self, basis: np.ndarray) -> np.ndarray:
        if not (len(self.contrasts) and basis.size):
            return basis
        along = self.contrasts / np.linalg.norm(self.contrasts, axis=1, keepdims=True) @ basis
        _, sizes, directions = np.linalg.svd(along)
        return np.asarray(basis @ directions[np.count_nonzero(sizes > 1e-10) :].T)
