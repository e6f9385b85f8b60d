"""Rubin's rules, from the ``deviations`` of estimates about their mean: a row an imputation."""

import math

import numpy as np
from scipy import special

from epilogit.estimates import FTest


def between_covariance(deviations: np.ndarray) -> np.ndarray:
    """The between-imputation part of the covariance, ``(1 + 1/m) B``."""
    m = len(deviations)
    return (1 + 1 / m) / (m - 1) * deviations.T @ deviations


def between_variances(deviations: np.ndarray) -> np.ndarray:
    """The diagonal of `between_covariance`."""
    m = len(deviations)
    return (1 + 1 / m) / (m - 1) * (deviations**2).sum(axis=0)


def degrees_of_freedom(deviations: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
    """Rubin's degrees of freedom.

    ``(m - 1) (T / ((1 + 1/m) B))^2``, for the total ``variances`` T. Infinite if B is 0.
    """
    between = between_variances(deviations)
    with np.errstate(all="ignore"):
        return np.where(between > 0, (len(deviations) - 1) * (variances / between) ** 2, np.inf)


def f_test(chi_square: float, df: int, increase: float, m: int, method: str) -> FTest:
    """Refer ``chi_square / (df (1 + r))`` to F, as D1 and D3 do, for the variance's increase r.

    The denominator's degrees of freedom are those of Li, Raghunathan and Rubin. One hypothesis
    takes Rubin's own, so that its test agrees with its interval.
    """
    if not df:
        return FTest(0.0, 0, math.nan, method, math.inf)
    statistic = max(chi_square, 0.0) / (df * (1 + max(increase, 0.0)))
    t = df * (m - 1)
    if increase < 1e-9:
        return FTest(statistic, df, special.chdtrc(df, df * statistic), method, math.inf)
    if t > 4 and df > 1:
        denominator = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
    else:
        denominator = t * (1 + 1 / df) * (1 + 1 / increase) ** 2 / 2
    return FTest(statistic, df, special.fdtrc(df, denominator, statistic), method, denominator)
