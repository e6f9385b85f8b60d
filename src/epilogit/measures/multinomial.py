"""Likelihood fits and profile limits for small models of counts in classes."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from epilogit.errors import ConvergenceError
from epilogit.estimates import Estimate, critical_z

# Rounding must not make an observed class impossible, or the search would have no slope.
_LEAST_CHANCE = 1e-300


def log_likelihood(counts: np.ndarray, chances: np.ndarray) -> float:
    """The multinomial log-likelihood, without its constant."""
    return float(counts @ np.log(np.maximum(chances, _LEAST_CHANCE)))


def deviance(counts: np.ndarray, chances: np.ndarray) -> float:
    """Twice the log-likelihood ratio against the observed shares."""
    expected = counts.sum() * np.maximum(chances, _LEAST_CHANCE)
    return float(2 * special.kl_div(counts, expected).sum())


def to_angle(share: float | np.ndarray) -> np.ndarray:
    """A proportion on the angular scale, which has no bounds and still reaches 0 and 1."""
    return np.arcsin(np.sqrt(np.clip(share, 0, 1)))


def to_share(angle: float | np.ndarray) -> np.ndarray:
    """The inverse of `to_angle`."""
    return np.sin(angle) ** 2


def nelder_mead(
    function: Callable[[np.ndarray], float],
    starts: Sequence[Sequence[float] | np.ndarray],
    tolerance: float = 1e-5,
) -> tuple[float, np.ndarray]:
    """The least value of a function over searches from several starts, and its argument.

    The simplex needs no derivatives, which vanish or jump where a share meets its bound.
    """
    from scipy.optimize import minimize

    def descend(start: np.ndarray) -> Any:
        options = {
            "initial_simplex": np.vstack([start, start + 0.1 * np.eye(len(start))]),
            "xatol": tolerance,
            "fatol": 1e-8,
            "maxiter": 2000,
        }
        return minimize(function, start, method="Nelder-Mead", options=options)

    best = min((descend(np.asarray(start)) for start in starts), key=lambda result: result.fun)
    # In huge samples rounding keeps the values apart, though the simplex has shrunk to a point.
    if not (best.success or np.ptp(best.final_simplex[0], axis=0).max() < 1e-9):
        raise ConvergenceError(
            "The likelihood has no maximum that could be found. The counts say too little about "
            "the model; check them."
        )
    return float(best.fun), best.x


def profile_limits(
    estimate: float,
    excess: Callable[[float], float],
    bounds: tuple[float, float],
    step: float,
    alpha: float,
) -> Estimate:
    """Profile-likelihood limits. Where the deviance never rises enough, a limit is the bound."""
    from scipy.optimize import brentq

    z = critical_z(alpha)

    @cache
    def beyond(value: float) -> float:
        # The root of the deviance is nearly straight, so few steps are needed.
        return -z if value == estimate else math.sqrt(max(excess(value), 0.0)) - z

    def limit(bound: float) -> float:
        near = estimate
        stride = math.copysign(step, bound - estimate)
        while near != bound:
            far = near + stride if abs(stride) < abs(bound - near) else bound
            if beyond(far) > 0:
                return float(brentq(beyond, near, far, xtol=1e-12, rtol=1e-10))
            near = far
            stride = 2 * stride
        return bound

    return Estimate(estimate, limit(bounds[0]), limit(bounds[1]), alpha=alpha, method="profile")


def profile_share(
    estimate: float, excess: Callable[[float], float], subjects: float, alpha: float
) -> Estimate:
    """Profile-likelihood limits of a proportion that was estimated from a number of subjects."""
    return profile_limits(float(estimate), excess, (0.0, 1.0), 1 / math.sqrt(subjects), alpha)
