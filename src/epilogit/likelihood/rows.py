"""What the in-memory likelihoods share: a design worked through in cache-sized pieces."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from epilogit.threads import map_in_order

_CACHED_VALUES = 2**16
_FEWEST_ROWS = 1024
# OpenBLAS does a product of so few multiplications without packing it, three times as fast.
_SMALL_PRODUCT = 10**6
_MOST_VIOLATIONS = 50
_WORTH_THINNING = 50_000
_THINNED_SHARE = 16


@dataclass
class Rows:
    """A design matrix in memory. ``z`` is its transpose, with a column for each data row."""

    z: np.ndarray

    def pieces(self) -> list[slice]:
        return row_pieces(*self.z.shape[::-1])

    def seen_pieces(self) -> Iterator[np.ndarray]:
        """The design as the likelihood sees it, piece by piece."""
        return (self.z[:, rows] for rows in self.pieces())

    def gram(self) -> tuple[np.ndarray, int]:
        total = np.zeros((len(self.z), len(self.z)))
        with np.errstate(over="ignore", invalid="ignore"):
            for piece in self.seen_pieces():
                total += piece @ piece.T
        return total, self.z.shape[1]

    def triangle(self) -> np.ndarray:
        triangle: Any = np.zeros((len(self.z), len(self.z)))
        for piece in self.seen_pieces():
            triangle = np.linalg.qr(np.vstack([triangle, piece.T]), mode="r")
        return triangle

    def far_rows(self, metric: np.ndarray, least: float, most: int) -> np.ndarray:
        found = [z[:, np.einsum("ij,ij->j", metric @ z, z) > least].T for z in self.seen_pieces()]
        return farthest(np.vstack(found), metric, most)

    def centre(self, centres: np.ndarray) -> None:
        """Take its centre from each column, in place."""
        columns = np.flatnonzero(centres).tolist()
        map_in_order(
            lambda column: np.subtract(self.z[column], centres[column], out=self.z[column]),
            columns,
            len(columns) * self.z.shape[1],
        )

    def rescale(self, divisors: np.ndarray) -> None:
        for column in np.flatnonzero(divisors != 1):
            self.z[column] /= divisors[column]

    def transform(self, matrix: np.ndarray) -> None:
        for rows in self.pieces():
            self.z[: len(matrix), rows] = matrix @ self.z[:, rows]
        self.z = self.z[: len(matrix)]

    def transformed(self, matrix: np.ndarray) -> Self:
        return replace(self, z=matrix @ self.z)


def piece_length(width: int) -> int:
    """How many rows of a design to work on at once."""
    return max(_CACHED_VALUES // max(width, 1), _FEWEST_ROWS)


def shared_values(width: int, rows: int) -> int:
    """The size of a design, for `sum_in_order`; or 0 if its products have BLAS's own threads."""
    return width * rows if width**2 * _FEWEST_ROWS <= _SMALL_PRODUCT else 0


def row_pieces(rows: int, width: int) -> list[slice]:
    """Slices that cover so many rows, each to be worked on at once. There is at least one."""
    step = 2 * piece_length(width)
    return [slice(start, start + step) for start in range(0, max(rows, 1), step)]


def thinned_rows(rows: int) -> np.ndarray | None:
    """A random share of so many rows, the same each time; None if they are few."""
    if rows < _WORTH_THINNING:
        return None
    return np.sort(np.random.default_rng(0).integers(rows, size=rows // _THINNED_SHARE))


def quadratic_forms(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``x' matrix x`` for each row ``x``."""
    pieces = (rows[piece].T for piece in row_pieces(*rows.shape))
    return np.concatenate([np.einsum("ij,ij->j", matrix @ x, x) for x in pieces])


def weighted_gram(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum of ``weight * z z'`` over the columns of ``z``. No weight is negative."""
    step = _SMALL_PRODUCT // max(len(z) ** 2, 1)
    if step < _FEWEST_ROWS:
        rooted = z * np.sqrt(weights)
        return rooted @ rooted.T
    weighted = z * weights
    total = np.zeros((len(z), len(z)))
    for start in range(0, z.shape[1], step):
        total += weighted[:, start : start + step] @ z[:, start : start + step].T
    return (total + total.T) / 2


def logistic(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``expit(eta)`` and ``expit(-eta)``, each to full relative precision."""
    odds = np.exp(np.asarray(eta).clip(-700.0, 700.0))
    q = 1 / (1 + odds)
    return odds * q, q


def bernoulli_terms(
    eta: np.ndarray, cases: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's ``cases log p + controls log q``, then ``p`` and ``q``."""
    p, q = logistic(eta)
    # The log of the larger of the two cannot underflow; the other is |eta| below it.
    rise = np.maximum(eta, 0)
    terms = (cases + controls) * np.log(np.maximum(p, q)) - controls * rise + cases * (eta - rise)
    return terms, p, q


def worst_broken(margins: np.ndarray, tolerance: float) -> np.ndarray:
    """The positions of the most negative margins. Equal ones are mostly copies of one row."""
    broken = np.flatnonzero(margins < -tolerance)
    return broken[np.unique(margins[broken], return_index=True)[1][:_MOST_VIOLATIONS]]


def farthest(rows: np.ndarray, metric: np.ndarray, most: int) -> np.ndarray:
    """The longest rows in a metric, longest first. Equally long ones are mostly copies of one."""
    lengths = np.einsum("ij,ij->i", rows @ metric, rows).astype(np.float32)
    return rows[np.unique(-lengths, return_index=True)[1][:most]]
