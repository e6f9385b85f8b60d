"""Cheap starting values for a fit of many rows. The solver still judges convergence."""

import numpy as np

from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.protocol import Likelihood
from epilogit.likelihood.stacked import SharedDesign, Stack, is_stackable
from epilogit.progress import progress_bar
from epilogit.solver.newton import Ascent, ascend, solve, tolerance_of
from epilogit.solver.stacked import climb_together

# The last step, which is not checked, usually shrinks the squared distance by more than this.
_LAST_GAIN = 50
# A start need not be vouched for, so its log odds have only to be safe from overflow.
_FURTHEST = 300.0


def good_start(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """A start from a share of the rows, if there are many and it settles; otherwise ``theta``."""
    part = likelihood.thinned()
    rough = _rough_peak(part, theta)
    if part is None or rough is None:
        return theta
    if not is_stackable(likelihood):
        return rough.theta
    information = rough.evaluation.information * likelihood.mass / part.mass
    return _quasi_newton(likelihood, rough.theta, information)


def _rough_peak(part: Likelihood | None, theta: np.ndarray) -> Ascent | None:
    if part is None:
        return None
    rougher = _rough_peak(part.thinned(), theta)
    start = theta if rougher is None else rougher.theta
    ascent = ascend(part, start, np.eye(len(theta)), 8, roughly=True)
    return ascent if ascent.converged else None


def _quasi_newton(
    likelihood: Binomial | Conditional, theta: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """Climb from an approximate information, since the true one is the dear part of a pass."""
    design = SharedDesign(likelihood, _FURTHEST)
    best = theta
    height = -np.inf
    if not design.is_cheap:
        return theta

    def evaluate(_: np.ndarray, thetas: np.ndarray) -> Stack:
        nonlocal best, height
        found = design.scores(thetas)
        if found.loglik[0] > height:
            best = thetas[0].copy()
            height = found.loglik[0]
        return found

    inverse = solve(information, np.eye(len(theta)))
    tolerance = _LAST_GAIN * tolerance_of(likelihood)
    with progress_bar("Fitting", unit="pass") as bar:
        peaks = climb_together(
            evaluate, theta[None], inverse[None], tolerance, likelihood.mass, lambda _: bar.update()
        )
    return best if np.isnan(peaks.heights[0]) else peaks.thetas[0]
