"""Newton's method with step halving, inside a subspace of the coefficients.

The objective is ``f = l + P``: a log-likelihood with score ``U`` and information ``I``, and a
penalty that may be 0. Among the points ``theta + B u``, each iteration

1. solves ``(B'I B + C) d = g``, with ``g = B'(U + grad P)``;
2. stops if the Newton decrement ``g'd``, the squared step in standard errors, is negligible;
3. shortens ``t`` from 1 until ``f(theta + t B d) - f(theta) >= t g'd / 5``, Armijo's condition;
4. updates ``C``, which stands for minus the penalty's Hessian, by the symmetric rank-one formula
   ``C += r r' / r's``, where ``s = t d`` and ``r`` is the fall in ``B' grad P`` less ``C s``.

See Nocedal and Wright (2006), Numerical Optimization, sections 3.1 and 6.2.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from epilogit.likelihood.protocol import Evaluation, Objective

# On the squared Newton step for each subject: the logits are then right to about 1e-9.
_TOLERANCE = 1e-19
# A step must give this share of the rise that its slope promises, which stops wild overshoots.
_SUFFICIENT = 0.2
_MOST_SHORTENINGS = 60
# A squared step of 1e-5 standard errors. Below it, a climb that stops gaining has met rounding.
_NEAR = 1e-10
_MOST_STALLS = 6
# For so few, scipy's BLAS does not wake its threads, which would take longer than a small fit.
_FEW_COEFFICIENTS = 15


class Ascent(NamedTuple):
    theta: np.ndarray
    evaluation: Evaluation
    iterations: int
    converged: bool
    slope: float

    @property
    def is_near(self) -> bool:
        """Whether the point is as near the maximum as rounding in an outlying row allows."""
        return self.slope < _NEAR


def ascend(
    objective: Objective,
    theta: np.ndarray,
    basis: np.ndarray,
    iterations: int,
    *,
    roughly: bool = False,
) -> Ascent:
    """Climb from ``theta`` along the columns of ``basis``, for at most so many steps.

    ``roughly`` stops within a standard error of the top.
    """
    here = objective.evaluate(theta)
    tolerance = 1.0 if roughly else tolerance_of(objective)
    curvature = np.zeros((basis.shape[1],) * 2)  # The penalty's, learnt from its gradients.
    least = np.inf
    stalls = 0
    for iteration in range(iterations + 1):
        gradient = here.gradient @ basis
        information = basis.T @ here.information @ basis
        if (
            here.penalty_score is not None
            and curvature.any()
            and not _is_safely_definite(information + curvature)
        ):
            curvature[:] = 0
        step = solve(information + curvature, gradient)
        slope = float(step @ gradient)
        if least / 2 < slope < _NEAR:
            stalls += 1
        least = min(least, slope)
        is_spent = iteration == iterations or stalls > _MOST_STALLS
        if slope < tolerance or not np.isfinite(slope) or is_spent:
            break
        found = _line_search(objective, theta, basis @ step, here, slope)
        if found is None:
            break
        length, there = found
        if here.penalty_score is not None and there.penalty_score is not None:
            _update_curvature(
                curvature, length * step, (here.penalty_score - there.penalty_score) @ basis
            )
        theta = theta + length * (basis @ step)
        here = there
    converged = slope < tolerance and bool(np.isfinite(here.height))
    return Ascent(theta, here, iteration, converged, slope)


def tolerance_of(objective: Objective) -> float:
    """The squared Newton step, in standard errors, below which a fit has converged."""
    return _TOLERANCE * max(objective.mass, 100)


def solve(information: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve ``information @ x = right``. A direction with no curvature is given a little."""
    if not information.size:
        return right
    if len(information) <= _FEW_COEFFICIENTS and 0 < right.size <= _FEW_COEFFICIENTS**2:
        # Cholesky's method needs no balancing, and for so few the calls cost more than the work.
        root, solution, failure = lapack.dposv(information, right)
        diagonal = information.diagonal()
        if not failure and (root.diagonal() ** 2 > 1e-14 * diagonal + 1e-200).all():
            return np.asarray(solution)
    scales = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-200))
    balanced = information * scales[:, None] * scales
    right = (right.T * scales).T
    if _is_safely_definite(balanced):
        solution = np.linalg.solve(balanced, right)
    else:
        values, vectors = np.linalg.eigh(np.nan_to_num(balanced))
        solution = (vectors / np.maximum(values, 1e-14)) @ (vectors.T @ right)
    return (solution.T * scales).T


def nearest(
    point: np.ndarray, base: np.ndarray, basis: np.ndarray, metric: np.ndarray
) -> np.ndarray:
    """Of the points ``base + basis @ u``, the nearest to ``point`` in a metric."""
    if basis.shape[1] == len(point):
        return point
    return base + basis @ solve(basis.T @ metric @ basis, (point - base) @ metric @ basis)


def is_definite(matrix: np.ndarray) -> bool:
    """Whether a symmetric matrix is positive definite, however narrowly."""
    if 0 < len(matrix) <= _FEW_COEFFICIENTS:
        return not lapack.dpotrf(matrix, lower=True)[1]
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _is_safely_definite(matrix: np.ndarray) -> bool:
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return bool((root.diagonal() ** 2 > 1e-14 * matrix.diagonal()).all())


def _line_search(
    objective: Objective, theta: np.ndarray, step: np.ndarray, here: Evaluation, slope: float
) -> tuple[float, Evaluation] | None:
    rounding = 1e-13 * (abs(here.height) + objective.mass)
    # Where the information has underflowed, the step is astronomical.
    length = min(1.0, 1e3 * (1 + np.abs(theta).max()) / np.abs(step).max())
    for _ in range(_MOST_SHORTENINGS):
        there = objective.evaluate(theta + length * step)
        rise = float(there.height) - float(here.height)  # A penalty can make both -inf.
        if rise >= _SUFFICIENT * length * slope - rounding:
            return length, there
        length /= 2 if rise > -length * slope else 8
    return None


def _update_curvature(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    """A symmetric rank-one secant update. Without it, Firth's fit converges only linearly."""
    miss = change - curvature @ step
    if abs(miss @ step) > 1e-6 * np.linalg.norm(miss) * np.linalg.norm(step):
        curvature += np.outer(miss, miss) / (miss @ step)
