"""Separation: the directions along which a likelihood rises for ever, by linear programming."""

from dataclasses import dataclass, field

import numpy as np

from epilogit.errors import ConvergenceError
from epilogit.likelihood.protocol import Likelihood
from epilogit.likelihood.two_phase import TwoPhaseLikelihood
from epilogit.solver.coordinates import Coordinates

_MOST_ROUNDS = 2_000
_SOLVER_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass
class Cone:
    """The directions of separation: those in the span of ``basis`` that misrank no subject.

    The programme holds only the orderings that some trial direction has broken, so it stays small
    however many rows there are.
    """

    likelihood: Likelihood
    basis: np.ndarray
    noise: float
    _orderings: list[np.ndarray] = field(default_factory=list)

    @property
    def tolerance(self) -> float:
        """Logits closer than this along a direction are tied."""
        return max(1e-9, 1e3 * self.noise)

    def furthest(self, aim: np.ndarray) -> np.ndarray | None:
        """The direction, in a unit box, that goes furthest along ``aim``; None if none advances."""
        from scipy.optimize import linprog

        aim = aim @ self.basis
        if not aim.any():
            return None
        aim = aim / np.abs(aim).max()
        last = np.zeros(len(aim))
        for _ in range(_MOST_ROUNDS):
            known = np.vstack([np.zeros(len(aim)), *self._orderings])
            found = linprog(
                -aim, -known, np.zeros(len(known)), bounds=(-1, 1), options=_SOLVER_OPTIONS
            )
            if not found.success:
                break
            if aim @ found.x <= self.tolerance or np.array_equal(found.x, last):
                return None
            direction = self.basis @ found.x
            last = found.x
            broken = self.likelihood.violations(direction, self.tolerance) @ self.basis
            if not len(broken):
                return direction
            self._orderings.append(broken / np.abs(broken).max(axis=1, keepdims=True))
        raise ConvergenceError(
            "The fit drifts, and the check for separation could not finish. Simplify the model, "
            "or fit it with method='firth'."
        )

    def drifts(self, contrasts: np.ndarray) -> np.ndarray:
        """What each linear function gains far along the cone: 0, +inf, -inf, or NaN for either."""
        along = contrasts @ self.basis
        lengths = np.linalg.norm(along, axis=1)
        moves = lengths > self.tolerance / 10 * np.linalg.norm(contrasts, axis=1)
        units = along[moves] / lengths[moves, None]
        _, first, kind = np.unique(units.round(12), axis=0, return_index=True, return_inverse=True)
        gains = np.zeros(len(contrasts))
        gains[moves] = np.array([self._drift(self.basis @ units[i]) for i in first])[kind.ravel()]
        return gains

    def _drift(self, aim: np.ndarray) -> float:
        rises = self.furthest(aim) is not None
        falls = self.furthest(-aim) is not None
        return np.nan if rises == falls else np.inf if rises else -np.inf


def split_separated(
    likelihood: Likelihood, basis: np.ndarray, coordinates: Coordinates
) -> tuple[Likelihood, np.ndarray] | None:
    """The likelihood without its perfectly predicted rows, and its flat directions.

    None if the data are not separated.

    The flat directions are orthonormal combinations of the columns of ``basis``.
    """
    cone = Cone(likelihood, basis, coordinates.noise)
    # A two-phase likelihood separates where phase two does, whose own score is simpler.
    ordinary = (
        likelihood.of_phase_two() if isinstance(likelihood, TwoPhaseLikelihood) else likelihood
    )
    # The score anywhere is a positive sum of the orderings, so it advances along the whole cone.
    direction = cone.furthest(ordinary.evaluate(np.zeros(len(basis))).score)
    if direction is None:
        return None
    flat = _flat_directions(
        likelihood.without_separated(direction, cone.tolerance), basis, coordinates
    )
    # What the remaining rows can still see was only close to separation, as an outlier is.
    direction = basis @ flat @ flat.T @ basis.T @ direction
    if not flat.size or len(likelihood.violations(direction, cone.tolerance)):
        return None
    remaining = likelihood.without_separated(direction, cone.tolerance)
    flat = _flat_directions(remaining, basis, coordinates)
    return (remaining, flat) if flat.size else None


def _flat_directions(
    remaining: Likelihood, basis: np.ndarray, coordinates: Coordinates
) -> np.ndarray:
    triangle = remaining.triangle() / np.sqrt(coordinates.rows)
    _, values, directions = np.linalg.svd(triangle @ basis)
    # Only the remaining rows' rounding counts. An outlier that has gone may have had far more.
    sizes = np.linalg.norm(triangle @ coordinates.loadings, axis=0)
    gains = np.abs(coordinates.contrasts(np.eye(len(sizes)))) @ np.abs(basis @ directions.T)
    noise = np.minimum(coordinates.noise, np.finfo(float).eps * sizes @ gains)
    return directions[values <= np.maximum(1e-12, 1e2 * noise)].T
