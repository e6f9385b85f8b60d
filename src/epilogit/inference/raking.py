"""Raking: the least change in the weights of phase two that reproduces phase one's totals."""

import numpy as np

from epilogit.solver.newton import solve

_MOST_STEPS = 60
_MOST_HALVINGS = 40
# On the squared gap in the totals, in standard deviations for each subject of phase one.
_TOLERANCE = 1e-22
# A direction with less than this share of the largest variance holds only rounding error.
_NEGLIGIBLE = 1e-11
# Raking drives the weights of a separated level to 0, where the fit would not see its separation.
_LEAST_FACTOR = 1e-4


def cell_means(values: np.ndarray, weights: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The weighted mean of each row of ``values`` in each cell: variables by cells."""
    sizes = np.bincount(cell, weights)
    totals = np.reshape([np.bincount(cell, weights * row) for row in values], (-1, len(sizes)))
    return totals / np.where(sizes > 0, sizes, 1)


def standardised_within_cells(
    values: np.ndarray, subjects: np.ndarray, cell: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """Some columns of ``values``, in coordinates where all have mean 0 in each cell and variance I.

    Directions that are constant within cells are left out, since the cells already fix their
    totals. ``values`` has a row for each variable, and is overwritten.
    """
    scales = np.sqrt([row**2 @ subjects / subjects.sum() for row in values])
    for row, means, scale in zip(values, cell_means(values, subjects, cell), scales, strict=True):
        row -= means[cell]
        row /= scale or 1
    covariance = (values * subjects) @ values.T / subjects.sum()
    sizes, directions = np.linalg.eigh(covariance)
    kept = sizes > _NEGLIGIBLE * sizes.max(initial=1)
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ values[:, positions]


def raking_factors(values: np.ndarray, weights: np.ndarray, cell: np.ndarray) -> np.ndarray | None:
    """The factors ``g = exp(l'z)`` that keep each cell's weight and make the totals of ``z`` zero.

    ``values`` has a row for each variable ``z``. The cells' own multipliers are solved for, which
    leaves the convex ``sum N log(sum w exp(l'z))`` over the cells. None if it has no minimum.
    """
    sizes = np.bincount(cell, weights)
    is_used = sizes > 0

    def evaluate(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            factors = np.exp(multipliers @ values)
            means = np.bincount(cell, weights * factors) / np.where(is_used, sizes, 1)
            return sizes[is_used] @ np.log(means[is_used]) / sizes.sum(), factors / means[cell]

    multipliers = np.zeros(len(values))
    height, factors = evaluate(multipliers)
    for _ in range(_MOST_STEPS):
        raked = weights * factors / sizes.sum()
        gap = values @ raked
        if gap @ gap < _TOLERANCE:
            return np.maximum(factors, _LEAST_FACTOR)
        centred = values - cell_means(values, raked, cell)[:, cell]
        step = -solve((centred * raked) @ centred.T + _NEGLIGIBLE * np.eye(len(gap)), gap)
        for _ in range(_MOST_HALVINGS):
            new_height, factors = evaluate(multipliers + step)
            if np.isfinite(new_height) and new_height < height + 1e-14:
                break
            step /= 2
        else:
            return None
        multipliers += step
        height = new_height
    return None


def residuals_from(
    values: np.ndarray, regressors: np.ndarray, weights: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """The residuals of each column of ``values``, by weighted regression within the cells."""
    centred = values - cell_means(values.T, weights, cell).T[cell]
    design = (regressors - cell_means(regressors, weights, cell)[:, cell]).T
    roots = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(design * roots, centred * roots, rcond=1e-9)[0]
    return centred - design @ slopes
