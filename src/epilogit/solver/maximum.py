"""The maximum of an objective, or its supremum when the data are separated."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import linalg

from epilogit.errors import ConvergenceError
from epilogit.likelihood.penalty import Penalised, PenaltyFunction, split_penalty, with_penalty
from epilogit.likelihood.protocol import Evaluation, Likelihood, Objective, RowObjective
from epilogit.solver.coordinates import Coordinates
from epilogit.solver.newton import Ascent, ascend, is_definite, nearest, solve
from epilogit.solver.peaks import highest_peak
from epilogit.solver.separation import Cone, split_separated
from epilogit.solver.whitening import is_conditioned, whitened

# A healthy fit takes about six steps, so only a suspect one pays for the linear programme.
_PATIENCE = 15
_MOST_ITERATIONS = 300
# Less information than this for each row, in some direction, may be a drift that has underflowed.
_FLAT = 1e-7
# With a smaller eigenvalue in the balanced information, Newton's step cannot vouch for the top.
_BLURRED = 1e-11
_MOST_WHITENINGS = 5


@dataclass(frozen=True)
class Maximum:
    """Where an objective peaks among the points ``origin + basis @ u``.

    ``likelihood`` is never penalised. Under separation it is without the perfectly predicted rows,
    ``theta`` is a peak of that, ``finite`` spans the directions that it determines, and ``cone``
    holds the directions of endless rise. Otherwise ``finite`` is ``basis``, and ``cone`` is None.
    """

    theta: np.ndarray
    evaluation: Evaluation
    iterations: int
    basis: np.ndarray
    finite: np.ndarray
    likelihood: RowObjective
    cone: Cone | None
    penalty: PenaltyFunction | None

    @property
    def objective(self) -> Objective:
        """What ``theta`` is a peak of: the ``likelihood`` with the ``penalty``, if there is one."""
        return with_penalty(cast(Likelihood, self.likelihood), self.penalty)

    @property
    def rank(self) -> int:
        """The number of free coefficients."""
        return self.basis.shape[1]

    @cached_property
    def inverse_information(self) -> np.ndarray:
        information = self.finite.T @ self.evaluation.information @ self.finite
        inverse = self.finite @ solve(information, self.finite.T)
        return (inverse + inverse.T) / 2

    def values(self, contrasts: np.ndarray) -> np.ndarray:
        """Linear functions of the coefficients: infinite or NaN where separation leaves them so."""
        values = contrasts @ self.theta
        return values if self.cone is None else values + self.cone.drifts(contrasts)


def maximise(
    objective: Objective,
    coordinates: Coordinates,
    basis: np.ndarray | None = None,
    *,
    origin: np.ndarray | None = None,
    start: np.ndarray | None = None,
    metric: np.ndarray | None = None,
    thorough: bool = True,
) -> Maximum:
    """Maximise over ``origin + basis @ u``, where ``basis`` is orthonormal; by default, over all.

    The search begins at the point nearest to ``start``, as measured by ``metric``. If
    ``thorough``, it also looks for a higher peak where there can be several.
    """
    basis = np.eye(coordinates.rank) if basis is None else basis
    base = np.zeros(coordinates.rank) if origin is None else origin
    metric = coordinates.gram if metric is None else metric
    likelihood, penalty = split_penalty(objective)
    remaining = likelihood
    finite = basis
    flat = basis[:, :0]
    iterations = 0
    while True:
        climbed = with_penalty(remaining, penalty)
        theta = base if start is None else nearest(start, base, finite, metric)
        ascent = ascend(climbed, theta, finite, _PATIENCE)
        iterations += ascent.iterations
        free = finite if penalty is None else penalty.free_directions(finite)
        can_separate = remaining.can_separate and free.size > 0
        if ascent.converged and not (can_separate and _is_flat(ascent, free, coordinates)):
            break
        found = split_separated(remaining, free, coordinates) if can_separate else None
        if found is None:
            ascent = _climb_longer(climbed, [ascent.theta, base], finite)
            iterations += ascent.iterations
            break
        remaining, directions = found
        flat = np.hstack([flat, free @ directions])
        if penalty is not None:
            directions = finite.T @ free @ directions
        # Any complement of the flat directions serves; one made of the old axes loses no digits.
        pivots = linalg.qr(directions.T, mode="r", pivoting=True)[1]
        finite = finite[:, np.sort(pivots[directions.shape[1] :])]
        start = None
    if penalty is not None:
        ascent = ascent._replace(converged=ascent.converged or ascent.is_near)
        if thorough and not penalty.is_concave:
            ascent = highest_peak(Penalised(remaining, penalty), ascent, finite, coordinates.gram)
    elif remaining.can_separate and _is_blurred(ascent, finite):
        ascent = _sharpen(remaining, ascent, finite)
    if not ascent.converged:
        raise _no_convergence_error(is_penalised=penalty is not None)
    cone = Cone(likelihood, np.linalg.qr(flat)[0], coordinates.noise) if flat.size else None
    return Maximum(
        ascent.theta, ascent.evaluation, iterations, basis, finite, remaining, cone, penalty
    )


def healthy_maximum(objective: Objective, coordinates: Coordinates) -> Maximum | None:
    """The maximum of a healthy fit. None if the climb is slow, or the peak is flat or blurred."""
    basis = np.eye(coordinates.rank)
    ascent = ascend(objective, np.zeros(coordinates.rank), basis, _PATIENCE)
    if not ascent.converged or _is_flat(ascent, basis, coordinates):
        return None
    if not is_conditioned(ascent.evaluation.information, _FLAT):
        return None
    likelihood = cast(RowObjective, objective)
    return Maximum(
        ascent.theta, ascent.evaluation, ascent.iterations, basis, basis, likelihood, None, None
    )


def _no_convergence_error(*, is_penalised: bool) -> ConvergenceError:
    remedy = "or simplify the model"
    if not is_penalised:
        remedy = "simplify the model, or fit it with method='firth'"
    return ConvergenceError(
        "The fit did not converge. Look for extreme values and for terms that nearly repeat "
        f"one another, {remedy}."
    )


def _is_flat(ascent: Ascent, basis: np.ndarray, coordinates: Coordinates) -> bool:
    excess = ascent.evaluation.information - _FLAT * coordinates.gram
    return not is_definite(basis.T @ excess @ basis)


def _climb_longer(objective: Objective, starts: list[np.ndarray], basis: np.ndarray) -> Ascent:
    """Go on with a slow fit whose maximum is known to be finite."""
    best = None
    for start in starts:
        ascent = ascend(objective, start, basis, _MOST_ITERATIONS)
        if ascent.converged or ascent.is_near:
            return ascent
        if best is None or ascent.evaluation.height > best.evaluation.height:
            best = ascent
    assert best is not None
    return best


def _is_blurred(ascent: Ascent, basis: np.ndarray) -> bool:
    information = basis.T @ ascent.evaluation.information @ basis
    is_stalled = ascent.is_near and not ascent.converged
    return is_stalled or not is_conditioned(information, _BLURRED)


def _sharpen(likelihood: Likelihood, ascent: Ascent, basis: np.ndarray) -> Ascent:
    """Climb on in whitened coordinates, until the information there is well conditioned."""
    for _ in range(_MOST_WHITENINGS):
        local, root = whitened(likelihood, ascent.theta)
        axes = np.linalg.qr(root @ basis)[0]
        found = ascend(local, root @ ascent.theta, axes, _MOST_ITERATIONS)
        loglik, score, information = found.evaluation[:3]
        is_clear = is_conditioned(axes.T @ information @ axes, _BLURRED)
        ascent = Ascent(
            linalg.solve_triangular(root, found.theta),
            Evaluation(loglik, score @ root, root.T @ information @ root),
            ascent.iterations + found.iterations,
            is_clear and (found.converged or found.is_near),
            found.slope,
        )
        if is_clear:
            break
    return ascent
