"""Additive interaction from three log odds ratios: of a alone, of b alone, and of both."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import optimize

from epilogit.estimates import critical_t, student_pvalue
from epilogit.inference import rubin

AdditiveLimits = Literal["delta", "mover"]
MEASURES = ("RERI", "AP", "S")

# RERI and AP are both 1 plus a signed sum of three exponentials, with these exponents.
_SUMS = {
    "RERI": (np.eye(3), np.array([-1, -1, 1])),
    "AP": (np.array([[1, 0, -1], [0, 1, -1], [0, 0, -1]]), np.array([-1, -1, 1])),
}
_LARGEST_Z = 37.0


def additivity(logs: np.ndarray) -> tuple[float, np.ndarray]:
    """The departure from additivity on the log scale.

    ``log((both + 1) / (a + b))`` and its derivatives. It is 0 with RERI, and far less skewed.
    """
    joint = np.logaddexp(logs[2], 0)
    apart = np.logaddexp(logs[0], logs[1])
    return joint - apart, np.array([-1, -1, 1]) * np.exp(logs - [apart, apart, joint])


def additive_measures(
    logs: np.ndarray,
    covariance: np.ndarray,
    alpha: float,
    method: AdditiveLimits,
    deviations: np.ndarray | None = None,
    df_of_fit: np.ndarray | float = math.inf,
) -> list[tuple[float, ...]]:
    """For each of `MEASURES`: its estimate, lower limit, upper limit and p-value.

    With the ``deviations`` of a pool, each has the degrees of freedom of its linear approximation.
    Otherwise all have ``df_of_fit``.
    """

    def delta(value: float, gradient: np.ndarray) -> tuple[np.ndarray, float]:
        variance = gradient @ covariance @ gradient
        if deviations is None:
            df = float(df_of_fit)
        else:
            df = float(rubin.degrees_of_freedom(deviations @ gradient, variance))
        error = np.sqrt(variance)
        margin = critical_t(alpha, df) * error
        return np.array([value - margin, value + margin, student_pvalue(value / error, df)]), df

    rows: list[tuple[float, ...]] = []
    with np.errstate(all="ignore"):
        for exponents, signs in _SUMS.values():
            terms = signs * np.exp(exponents @ logs)
            value = 1 + terms.sum()
            numbers, df = delta(value, terms @ exponents)
            if method == "mover" and math.isfinite(numbers[0]):
                rows.append(_mover(terms, exponents @ covariance @ exponents.T, alpha, df))
            else:
                rows.append((value, *numbers))
        # The synergy index has limits on the log scale, so none unless it is positive.
        ratios = np.exp(logs)
        joint = ratios[2] - 1
        apart = ratios[0] + ratios[1] - 2
        numbers = delta(np.log(joint / apart), ratios / np.array([-apart, -apart, joint]))[0]
        return [*rows, (joint / apart, *np.exp(numbers[:2]), numbers[2])]


def _mover(terms: np.ndarray, square: np.ndarray, alpha: float, df: float) -> tuple[float, ...]:
    """Zou's limits, which recover each term's variance from its own limit on the side needed."""
    value = 1 + terms.sum()
    errors = np.sqrt(square.diagonal())
    correlation = np.nan_to_num(square / np.outer(errors, errors))

    def reach(side: float) -> Callable[[float], float]:
        def distance(z: float) -> float:
            moves = terms * np.abs(np.expm1(np.minimum(side * np.sign(terms) * z * errors, 300)))
            return math.sqrt(max(moves @ correlation @ moves, 0))

        return distance

    # The p-value is the level at which a limit reaches zero, so that the two always agree.
    towards_zero = reach(-np.sign(value))
    z = float(critical_t(alpha, df))
    low, high = (0, z) if towards_zero(z) >= abs(value) else (z, max(z, _LARGEST_Z))
    if value != 0 and towards_zero(high) >= abs(value):
        high = optimize.brentq(lambda t: towards_zero(t) - abs(value), low, high)
    pvalue = float(student_pvalue(high if value else 0, df))
    return value, value - reach(-1)(z), value + reach(1)(z), pvalue
