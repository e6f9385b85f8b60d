"""Coordinates in which the information is the identity, for fits that outliers have blurred.

The solver's coordinates are scaled to all the rows. If a far row sets that scale and is then
predicted perfectly, what the other rows say is left in the last digits of the information. Each
row of the design still holds it, so the rows are multiplied by ``R^-T``, where ``R'R`` is the
information, and the coefficients become ``R theta``.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from epilogit.likelihood.protocol import Likelihood
from epilogit.solver.coordinates import Coordinates
from epilogit.solver.newton import is_definite

# Added to the balanced information, so that a round gains at most six digits and never fails.
_RIDGE = 1e-12
_MOST_ROUNDS = 4


def is_conditioned(information: np.ndarray, least: float) -> bool:
    """Whether every eigenvalue of the information, scaled to a unit diagonal, exceeds ``least``."""
    return is_definite(information - least * np.diag(information.diagonal()))


def whitened(
    likelihood: Likelihood, theta: np.ndarray, equations: int = 1
) -> tuple[Likelihood, np.ndarray]:
    """A copy of the likelihood that is whitened at ``theta``, and the upper triangle ``R``.

    Several equations share one triangle, so that they keep one design.
    """
    width = len(theta) // equations
    total = np.eye(len(theta))
    for _ in range(_MOST_ROUNDS):
        information = likelihood.evaluate(total @ theta).information / likelihood.mass
        shared = np.einsum("kikj->ij", information.reshape(equations, width, equations, width))
        ridge = np.diag(_RIDGE * shared.diagonal() + np.finfo(float).tiny ** 0.25)
        root = np.kron(np.eye(equations), np.linalg.cholesky(shared + ridge).T)
        likelihood = likelihood.transformed(linalg.solve_triangular(root, np.eye(len(root)), "T"))
        total = root @ total
        if is_conditioned(shared, 1e4 * _RIDGE):
            break
    return likelihood, total


def whitened_coordinates(old: Coordinates, likelihood: Likelihood, root: np.ndarray) -> Coordinates:
    """The coordinates of a likelihood that `whitened` gave."""
    return replace(old, loadings=root @ old.loadings, gram=likelihood.gram()[0])
