"""Cornfield's approximation: the cells that have the observed margins and a given odds ratio."""

import math

import numpy as np
from scipy import special

from epilogit.tables.shared.roots import solve_estimate
from epilogit.tables.shared.strata import Strata

_SIGNS = np.array([[1.0], [-1.0], [-1.0], [1.0]])


def fitted_cells(strata: Strata, log_ratio: float) -> np.ndarray:
    """Rows A, B, C, D with ``AD/BC = exp(log_ratio)``, for strata with no empty margin."""
    exposed, unexposed, cases, noncases = strata.margins
    # Each cell has its own quadratic: a small cell found by subtraction would lose its digits.
    return np.array(
        [
            _corner(exposed, unexposed, cases, noncases, log_ratio),
            _corner(exposed, unexposed, noncases, cases, -log_ratio),
            _corner(unexposed, exposed, cases, noncases, -log_ratio),
            _corner(unexposed, exposed, noncases, cases, log_ratio),
        ]
    )


def _corner(
    row: np.ndarray, other_row: np.ndarray, column: np.ndarray, other: np.ndarray, log_ratio: float
) -> np.ndarray:
    # The odds ratio is up/down with neither above 1, so that nothing overflows.
    up = math.exp(min(log_ratio, 0))
    down = math.exp(min(-log_ratio, 0))
    linear = up * (row + column) + down * (other_row - column)
    root = np.sqrt(
        (up * (row - column)) ** 2
        + 2 * up * down * (row * other_row + column * other)
        + (down * (other_row - column)) ** 2
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            linear > 0, 2 * up * row * column / (linear + root), (root - linear) / (2 * (down - up))
        )


def asymptotic_moments(strata: Strata, log_ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """For each stratum, ``a - A`` and the variance ``1 / (1/A + 1/B + 1/C + 1/D)``."""
    fitted = fitted_cells(strata, log_ratio)
    excess = (_SIGNS * (strata.abcd - fitted))[fitted.argmin(axis=0), np.arange(len(strata))]
    with np.errstate(divide="ignore", over="ignore"):
        return excess, 1 / (1 / fitted).sum(axis=0)


def asymptotic_totals(strata: Strata, log_ratio: float) -> tuple[float, float]:
    """The excess of exposed cases over all strata, and its variance."""
    excess, variance = asymptotic_moments(strata, log_ratio)
    return strata.total(excess), strata.total(variance)


def asymptotic_mle(strata: Strata) -> float:
    """The unconditional maximum-likelihood estimate of the common log odds ratio."""
    return solve_estimate(strata, lambda log_ratio: asymptotic_totals(strata, log_ratio)[0])


def deviance(strata: Strata, log_ratio: float) -> float:
    """G-squared of the observed cells against those fitted at this log odds ratio."""
    if math.isinf(log_ratio):  # The estimate is infinite only when it fits every cell.
        return 0.0
    return 2 * strata.total(
        special.kl_div(strata.abcd, fitted_cells(strata, log_ratio)).sum(axis=0)
    )


def clearance(strata: Strata, log_ratio: float, z: float = 0.0) -> float:
    """Cornfield's validity check: how far the expected total ``+/- z`` SD is inside its range."""
    if not len(strata):
        return 0.0
    excess, variance = asymptotic_totals(strata, log_ratio)
    below, above = strata.distance_to_bounds
    return min(below - excess, above + excess) - z * math.sqrt(variance)
