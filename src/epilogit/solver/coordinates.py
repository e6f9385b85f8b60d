"""The solver's own coordinates: centred, scaled and of full rank, so that units cannot matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from epilogit.errors import EpilogitError
from epilogit.likelihood.protocol import Design

_EPSILON = np.finfo(float).eps
_PROBED_ROWS = 1_000
# A column is aliased when what it adds is this small beside the numbers that it was computed from.
_ALIASED = 1e-12
# Below this, a column is so near the span of the others that normal equations lose digits.
_NEARLY_ALIASED = 1e-3
# scipy has a BLAS of its own, whose threads can take longer to wake than a small fit to finish.
_WORTH_SCIPY = 100
_FEW_VALUES = 225
# For more functions than this, a product is several times as fast as substitution.
_WORTH_INVERTING = 1_000


@dataclass(frozen=True)
class Coordinates:
    """The linear map between the user's coefficients and the solver's.

    The design ``X`` is ``Z @ loadings``, and the solver's coefficients multiply ``Z``.

    ``kept`` marks the columns of ``X`` that are not aliased; their loadings are triangular.
    ``sizes`` is the magnitude of each column of ``X``, ``gram`` the sum of ``z z'`` over ``rows``
    rows, and ``noise`` the rounding error in ``Z``.
    """

    loadings: np.ndarray
    kept: np.ndarray
    sizes: np.ndarray
    gram: np.ndarray
    rows: int
    noise: float

    @property
    def rank(self) -> int:
        return len(self.loadings)

    def contrasts(self, rows: np.ndarray) -> np.ndarray:
        """Linear functions of the user's coefficients, one a row, as functions of the solver's."""
        if not self.rank:
            return np.zeros((len(rows), 0))
        if len(rows) > max(_WORTH_INVERTING, len(self.kept)):
            return (self.inverse.T @ rows.T).T
        return self._substituted(rows)

    @cached_property
    def inverse(self) -> np.ndarray:
        """The `contrasts` of the user's coefficients themselves."""
        return self._substituted(np.eye(len(self.kept)))

    def _substituted(self, rows: np.ndarray) -> np.ndarray:
        lower = self.loadings[:, self.kept].T
        right = rows[:, self.kept].T
        if self.rank > _WORTH_SCIPY:
            return linalg.solve_triangular(lower, right, lower=True, check_finite=False).T
        if 0 < right.size <= _FEW_VALUES:  # So few do not wake those threads.
            return np.asarray(linalg.blas.dtrsm(1.0, lower, right, lower=True)).T
        # Reversed, the triangle is upper, so LU has nothing to pivot and only substitutes.
        return np.linalg.solve(lower[::-1, ::-1], right[::-1])[::-1].T

    def unidentified(self, rows: np.ndarray) -> np.ndarray:
        """For each function and each column, whether it needs that column's aliased coefficient."""
        needs = np.zeros(rows.shape, bool)
        aliased = ~self.kept
        if aliased.any():
            working = self.contrasts(rows)
            own = rows[:, aliased]
            rounding = np.outer(np.linalg.norm(working, axis=1), self.sizes[aliased])
            excess = np.abs(own - working @ self.loadings[:, aliased])
            needs[:, aliased] = excess > 1e-8 * np.abs(own) + 1e-10 * rounding
        return needs

    def repeated(self, equations: int, design: Design) -> "Coordinates":
        """The coordinates of a design that has these columns once in each of several equations."""
        kept = np.tile(self.kept, equations)
        sizes = np.tile(self.sizes, equations)
        loadings = np.kron(np.eye(equations), self.loadings)
        return Coordinates(loadings, kept, sizes, *design.gram(), self.noise)

    def basis(self, span: np.ndarray) -> np.ndarray:
        """An orthonormal basis of the submodel whose design is ``X @ span``."""
        return independent_columns(self.loadings @ span, self.sizes @ np.abs(span))[1]


def probe(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's median and mean magnitude, from some of its rows.

    As a centre, a median keeps indicators exact and is not dragged away by an outlier.
    """
    some = z[:, :: z.shape[1] // _PROBED_ROWS | 1]
    middle = some.shape[1] // 2
    return np.partition(some, middle, axis=1)[:, middle], np.abs(some).sum(axis=1) / some.shape[1]


def standardise(
    design: Design, sizes: np.ndarray, centres: np.ndarray | None = None
) -> Coordinates:
    """Scale a design in place and leave out its aliased columns.

    ``sizes`` are its columns' magnitudes before they were centred. ``centres`` have been taken from
    them, if the first is the intercept.
    """
    gram, rows = design.gram()
    if not np.isfinite(gram).all():
        raise EpilogitError("A term has values beyond 1e150. Divide it by a power of ten.")
    spreads = np.sqrt(gram.diagonal() / rows)
    powers = np.frexp(spreads)[1]
    scales = np.ldexp(1.0, np.where(np.abs(powers) > 3, powers, 0))  # Powers of two are exact.
    design.rescale(scales)
    gram = gram / np.outer(scales, scales)
    sizes = np.maximum(sizes, spreads)
    loadings = np.diag(scales)
    if centres is not None:
        loadings[0] += centres
    kept = np.ones(len(scales), bool)
    if _is_well_conditioned(gram / rows, sizes / scales):
        return Coordinates(loadings, kept, sizes, gram, rows, _EPSILON)

    triangle = design.triangle() / np.sqrt(rows)
    kept, basis = independent_columns(triangle, sizes / scales)
    along = basis.T @ triangle
    selection = np.eye(len(kept))[kept]
    root = np.triu(along[:, kept])
    weakest = (root.diagonal() / np.linalg.norm(root, axis=0)).min(initial=1)
    if weakest < _NEARLY_ALIASED:
        design.transform(linalg.solve_triangular(root, selection, "T"))
        along[:, kept] = root
        noise = _EPSILON / weakest
    else:
        design.transform(selection)
        along = np.linalg.solve(root, along)
        noise = _EPSILON
        along[:, kept] = np.eye(len(root))
    return Coordinates(along @ loadings, kept, sizes, design.gram()[0], rows, noise)


def independent_columns(matrix: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which columns add to the span of those before them, and an orthonormal basis of that span.

    ``sizes`` are the magnitudes that set each column's rounding error.
    """
    kept = np.zeros(matrix.shape[1], bool)
    rank = 0
    basis = np.zeros((min(matrix.shape), len(matrix)))
    root = np.zeros((len(basis), len(basis)))
    for position, column in enumerate(matrix.T):
        along = basis[:rank] @ column
        rest = column - along @ basis[:rank]
        rest -= (basis[:rank] @ rest) @ basis[:rank]  # A second pass restores orthogonality.
        length = np.linalg.norm(rest)
        size = sizes[position]
        if rank and length < _NEARLY_ALIASED * size:
            size += np.abs(linalg.solve_triangular(root[:rank, :rank], along)) @ sizes[kept]
        if length > _ALIASED * size and rank < len(basis):
            basis[rank] = rest / length
            root[:rank, rank] = along
            root[rank, rank] = length
            kept[position] = True
            rank = rank + 1
    return kept, basis[:rank].T


def null_basis(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the part of ``basis``'s span on which these functions vanish."""
    lengths = np.linalg.norm(rows, axis=1)
    along = (rows[lengths > 0] / lengths[lengths > 0, None]) @ basis
    if not along.size:
        return basis
    _, values, directions = np.linalg.svd(along, full_matrices=len(along) < along.shape[1])
    return basis @ directions[np.count_nonzero(values > 1e-10) :].T


def _is_well_conditioned(gram: np.ndarray, sizes: np.ndarray) -> bool:
    try:
        added = np.linalg.cholesky(gram).diagonal()
    except np.linalg.LinAlgError:
        return False
    is_distinct = added > _NEARLY_ALIASED * np.sqrt(gram.diagonal())
    return bool(is_distinct.all() and (added > 1e3 * _ALIASED * sizes.max(initial=0)).all())
