"""Estimates and limits as roots of a decreasing function of the log odds ratio."""

import math
from collections.abc import Callable

from epilogit.errors import ConvergenceError
from epilogit.tables.shared.strata import Strata

_FARTHEST = 700.0  # exp() of more than this overflows.


def decreasing_root(function: Callable[[float], float], start: float, step: float) -> float:
    """The point at which a decreasing function crosses zero, searched outwards from ``start``."""
    from scipy.optimize import brentq

    side = math.copysign(1.0, function(start))
    near = start
    while abs(near) < _FARTHEST:
        far = max(-_FARTHEST, min(near + side * step, _FARTHEST))
        if side * function(far) <= 0:
            return float(brentq(function, near, far, xtol=1e-14, rtol=1e-14))
        near = far
        step = 2 * step
    raise ConvergenceError(
        "The estimate or one of its limits is beyond the range of floating-point numbers. "
        "Check the counts, or use a larger alpha."
    )


def starting_point(strata: Strata) -> tuple[float, float]:
    """A finite log odds ratio near the estimate, and a step of about two standard errors."""
    above, below = (strata.total(terms) for terms in strata.cross_products())
    half_a_subject = 0.5 * max(above, below) / max(strata.distance_to_bounds)
    start = math.log((above or half_a_subject) / (below or half_a_subject))
    return start, min(1.0, 4 / math.sqrt(min(strata.distance_to_bounds) + 1))


def solve_estimate(strata: Strata, excess: Callable[[float], float]) -> float:
    """The log odds ratio at which the exposed cases are as many as expected."""
    below, above = strata.distance_to_bounds
    if not below and not above:
        return math.nan
    if not above:
        return math.inf
    if not below:
        return -math.inf
    return decreasing_root(excess, *starting_point(strata))
