"""Weighted least squares as a likelihood, so that one solver and one results layer serve it."""

from dataclasses import dataclass

import numpy as np

from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import Rows, logistic


@dataclass
class Gaussian(Rows):
    """Minus half the weighted residual sum of squares of the logits in ``response``."""

    response: np.ndarray
    weights: np.ndarray
    can_separate = False

    @property
    def mass(self) -> float:
        return float(self.weights.sum())

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        residuals = self.response - theta @ self.z
        weighted = self.z * self.weights
        loglik = -0.5 * float(self.weights @ residuals**2)
        return Evaluation(loglik, weighted @ residuals, weighted @ self.z.T)

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """The fitted share of cases in each group."""
        return logistic(theta @ self.z)[0]


def empirical_logits(
    cases: np.ndarray, controls: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's logit and its estimated variance."""
    added = {"raw": 0.0, "cox": -0.5}.get(method, 0.5)
    n = cases + controls
    if method == "gart-zweifel":
        variances = (n + 1) * (n + 2) / (n * (cases + 1) * (controls + 1))
    elif method == "cox":
        variances = (n - 1) / (cases * controls)
    else:
        variances = 1 / (cases + added) + 1 / (controls + added)
    return np.log((cases + added) / (controls + added)), variances
