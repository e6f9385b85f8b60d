"""The one-sided limits of an odds ratio that is zero or infinite, and so has none by Wald."""

import contextlib
from collections.abc import Callable

import numpy as np

from epilogit.errors import EpilogitError


def is_unbounded(ratios: np.ndarray) -> np.ndarray:
    """Marks the odds ratios that are zero or infinite."""
    return (ratios == 0) | np.isinf(ratios)


def with_one_sided(table: np.ndarray, other: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Rows of an odds ratio, its limits and its p-value, with the limits that were lacking.

    ``other`` gives the marked rows by a method that has such limits, or refuses.
    """
    table = np.array(table, float)
    lacking = is_unbounded(table[:, 0]) & np.isnan(table[:, 1:3]).all(axis=1)
    if lacking.any():
        # A sandwich variance has no profile, and fractional counts no exact limits.
        with contextlib.suppress(EpilogitError):
            table[lacking, 1:] = other(lacking)[:, 1:]
    return table
