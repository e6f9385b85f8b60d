"""The map between the user's coefficients and those of a fit with an intercept for each level.

The design is the indicators of a factor and some other columns ``W``. Each level's first row is
taken from ``W``, and the rest is standardised as ``z``. The reference level is given an indicator
too, as a last column. That column is aliased, so it is left out as any other aliased column is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from epilogit.solver.coordinates import Coordinates

# Beside the numbers that it came from, a smaller sum is rounding error.
_ROUNDING = 1e-10
# Between that and this, it is unclear whether a column is aliased.
_CLEAR = 1e-5


class Functions(NamedTuple):
    """Linear functions ``levels @ intercepts + slopes @ theta``, one a row."""

    levels: sparse.csr_array
    slopes: np.ndarray


@dataclass(frozen=True)
class LevelCoding:
    """``levels`` and ``others`` are the positions of the two kinds of column, among ``width``.
    The user has the first ``coefficients`` of those columns.

    ``shifts`` has the row of ``W`` that was taken from each level, and ``within`` the coordinates
    of what was left. Each column of ``null`` combines the design's columns to zero. It is 1 at its
    own one of the ``aliased`` columns, and 0 at the others.
    """

    width: int
    coefficients: int
    levels: np.ndarray
    others: np.ndarray
    shifts: np.ndarray
    within: Coordinates
    null: np.ndarray
    aliased: np.ndarray

    @classmethod
    def of(
        cls,
        coefficients: int,
        levels: np.ndarray,
        others: np.ndarray,
        shifts: np.ndarray,
        within: Coordinates,
    ) -> "LevelCoding | None":
        """The coding; None if it is unclear which columns are aliased."""
        count = len(levels) + len(others)
        constant = ~within.kept
        combinations = np.eye(len(others))[:, constant]
        combinations -= within.inverse @ within.loadings[:, constant]
        null = np.zeros((count, combinations.shape[1]))
        null[others] = combinations
        null[levels] = -shifts @ combinations
        sizes = np.ones(count)
        sizes[others] = np.maximum(within.sizes, np.abs(shifts).max(axis=0))
        sizes[sizes == 0] = 1
        reduced = _reduced_from_the_last(null * sizes[:, None])
        if reduced is None:
            return None
        null, aliased = reduced
        if count > coefficients and coefficients not in aliased:
            return None
        null = null / sizes[:, None] * sizes[aliased]
        return cls(count, coefficients, levels, others, shifts, within, null, aliased)

    @cached_property
    def kept(self) -> np.ndarray:
        """Marks the user's columns that are not aliased."""
        return ~np.isin(np.arange(self.coefficients), self.aliased)

    @property
    def rank(self) -> int:
        return len(self.levels) + self.within.rank

    def functions(self, rows: Any) -> Functions:
        """Functions of the user's coefficients, dense or sparse, in which the aliased are zero."""
        own = self._widened(rows) @ sparse.diags_array(
            1.0 - np.isin(np.arange(self.width), self.aliased)
        )
        # Given these weights at the aliased columns, a function is the same for any solution.
        placed = sparse.eye_array(self.width, format="csr")[self.aliased]
        whole = sparse.csr_array(own - sparse.csr_array(self._along_null(own)) @ placed)
        levels = whole[:, self.levels]
        levels.eliminate_zeros()
        slopes = whole[:, self.others].toarray() - levels @ self.shifts
        return Functions(levels, self.within.contrasts(slopes))

    def unidentified(self, rows: np.ndarray) -> np.ndarray:
        """For each function and each column, whether it needs that column's aliased coefficient."""
        needs = np.zeros(rows.shape, bool)
        is_real = self.aliased < rows.shape[1]
        if is_real.any():
            needs[:, self.aliased[is_real]] = self._along_null(self._widened(rows))[:, is_real] != 0
        return needs

    def _widened(self, rows: Any) -> sparse.csr_array:
        """The rows with a zero for the reference level's indicator."""
        if isinstance(rows, np.ndarray):  # Several times as fast as scipy's own conversion.
            places = np.divmod(np.flatnonzero(rows != 0), rows.shape[1])
            return sparse.csr_array((rows[places], places), shape=(len(rows), self.width))
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], self.width))

    def _along_null(self, rows: sparse.csr_array) -> np.ndarray:
        sums = rows @ self.null
        return np.where(np.abs(sums) < _ROUNDING * (abs(rows) @ np.abs(self.null)), 0.0, sums)


def _reduced_from_the_last(null: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The reduced echelon form of a null space, from its last row up, with its pivots.

    The pivots are the columns of the design that add nothing to those before them.
    """
    null = null / np.abs(null).max(axis=0)
    pivots = np.zeros(null.shape[1], np.intp)
    for done in range(len(pivots)):
        rest = null[:, done:]
        rest[np.abs(rest) < _ROUNDING] = 0
        pivot = np.flatnonzero(rest.any(axis=1)).max(initial=0)
        largest = done + np.abs(rest[pivot]).argmax()
        if abs(null[pivot, largest]) < _CLEAR:
            return None
        null[:, [done, largest]] = null[:, [largest, done]]
        multiples = null[pivot] / null[pivot, done]
        multiples[done] = 0
        null -= np.outer(null[:, done], multiples)
        pivots[done] = pivot
    null[np.abs(null) < _ROUNDING * np.abs(null).max(axis=0)] = 0
    return null / null[pivots].diagonal(), pivots
