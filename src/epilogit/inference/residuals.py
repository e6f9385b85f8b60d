"""Pearson and deviance residuals of counts, a row for each group and a column for each outcome."""

import numpy as np
from scipy import special


def saturated_loglik(observed: np.ndarray) -> float:
    """The log-likelihood when each row has its own probabilities."""
    return float(special.xlogy(observed, observed / observed.sum(axis=1, keepdims=True)).sum())


def pearson_residuals(observed: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Pearson residuals, ``(O - E) / sqrt(E)``. With two outcomes, each row has one."""
    expected = observed.sum(axis=1, keepdims=True) * probabilities
    cells = (observed - expected) / np.sqrt(np.where(expected > 0, expected, 1))
    if observed.shape[1] > 2:
        return cells
    return np.sign(cells[:, 1] - cells[:, 0]) * np.hypot(*cells.T)


def deviance_residuals(observed: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The root of each row's ``2 sum O log(O / E)``, signed if there are two outcomes."""
    expected = observed.sum(axis=1, keepdims=True) * probabilities
    roots = np.sqrt(np.maximum(2 * special.kl_div(observed, expected).sum(axis=1), 0))
    return roots if observed.shape[1] > 2 else np.sign(observed[:, 1] - expected[:, 1]) * roots
