"""A hypothesis about a design, restated in strata and small whole numbers.

To hold some columns' sums fixed is to hold those of every column that they span, so the answer
depends only on that span, and not on the coding. Any basis of it will do. The cheapest to work
with has as many strata as can be found, and then sparse columns of small whole numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from epilogit.design.patterns import find_patterns
from epilogit.design.recipe import Term
from epilogit.inference.exact.strata import Strata

MOST_STEPS = 10**6
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Patterns:
    """A design's distinct rows within each set. ``copies`` is by set, if there are sets."""

    design: np.ndarray
    cases: np.ndarray
    controls: np.ndarray
    offset: np.ndarray
    sets: np.ndarray | None
    copies: np.ndarray | None


class Restated(NamedTuple):
    """A hypothesis in whole numbers. One step of the statistic ``T`` is worth ``unit``.

    ``strata`` is None if the values of a column have no common step.
    """

    strata: Strata | None
    unit: float = 1.0


def whole_numbers(values: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Values as whole multiples of a common step, and that step; None if there is no such step."""
    largest = np.abs(values).max()
    steps = 1
    if not largest:
        return None
    shares = values / largest
    while steps <= MOST_STEPS:
        scaled = shares * steps
        misses = np.abs(scaled - np.rint(scaled)) > 1e-11 * steps
        if not misses.any():
            return np.rint(scaled).astype(np.int64), largest / steps
        nearest = Fraction(scaled[misses.argmax()]).limit_denominator(MOST_STEPS // steps)
        if nearest.denominator == 1:
            break
        steps *= nearest.denominator
    return None


class _Span:
    """The span of some columns and of the indicators of some strata."""

    def __init__(self, stratum: np.ndarray) -> None:
        self.stratum = stratum
        self.first = np.unique(stratum, return_index=True)[1]
        self.columns: list[np.ndarray] = []
        self._echelon: list[tuple[int, np.ndarray]] = []

    def within(self, column: np.ndarray) -> np.ndarray:
        return column - column[self.first][self.stratum]

    def remainder(self, column: np.ndarray) -> np.ndarray:
        """The column less a member of the span; zero if it is one. Ratios stay rational."""
        rest = self.within(column.astype(float))
        size = np.abs(rest).max()
        for pivot, other in self._echelon:
            rest = rest - rest[pivot] * other
        return np.where(np.abs(rest) > _ROUNDING * size + 1e-13 * np.abs(column).max(), rest, 0)

    def holds(self, column: np.ndarray) -> bool:
        return not self.remainder(column).any()

    def add(self, column: np.ndarray) -> bool:
        rest = self.remainder(column)
        if rest.any():
            pivot = int(np.abs(rest).argmax())
            self._echelon.append((pivot, rest / rest[pivot]))
            self.columns.append(column)
        return bool(rest.any())

    def reduced_echelon(self) -> list[np.ndarray]:
        """The reduced echelon basis of the span, which is rational if any basis is."""
        columns = [column for _, column in self._echelon]
        for k, (pivot, _) in reversed(list(enumerate(self._echelon))):
            columns[:k] = [column - column[pivot] * columns[k] for column in columns[:k]]
        return columns


def _spanned(stratum: np.ndarray, columns: Sequence[np.ndarray]) -> _Span:
    span = _Span(stratum)
    for column in columns:
        span.add(column)
    return span


def term_cells(design: np.ndarray, terms: Sequence[Term]) -> list[np.ndarray]:
    """Each row's cell, for each term that may be a factor or a product of factors; finest first."""
    found = []
    for term in terms:
        own = [c for t in terms if set(t.factors) <= set(term.factors) for c in t.columns]
        cell, first = find_patterns(design[:, own].T, len(design))
        if 1 < len(first) <= 2 * len(own) + 2:
            found.append(cell)
    return sorted(found, key=lambda cell: -cell.max())


def restate(
    patterns: Patterns, cells: list[np.ndarray], held: np.ndarray, tested: np.ndarray
) -> Restated:
    """The strata in which to test the sums of the columns ``tested``, given those ``held``."""
    cases = patterns.cases
    controls = patterns.controls
    offset = patterns.offset
    natural = [cell == level for cell in cells for level in range(cell.max() + 1)]
    natural = sorted(natural, key=np.count_nonzero) + list(patterns.design.T)
    stratum = patterns.sets
    copies = patterns.copies
    count = len(cases)
    if stratum is None or copies is None:
        ones = np.ones(count)
        if np.abs(held @ np.linalg.lstsq(held, ones, rcond=None)[0] - 1).max() < _ROUNDING:
            stratum = _finest_strata(_spanned(np.zeros(count, np.intp), list(held.T)), cells)
            copies = np.ones(stratum.max() + 1)
        else:
            # With no constant to hold, each subject is a pair: its own row against a row of zeros.
            source, is_case = np.nonzero(np.column_stack([controls, cases]))
            copies = np.where(is_case, cases[source], controls[source])
            stratum = np.tile(np.arange(len(source)), 2)
            cases = np.r_[is_case, 1 - is_case]
            controls = 1 - cases
            offset, held, tested, *natural = (
                np.concatenate([values[source], np.zeros_like(values[source])])
                for values in (offset, held, tested, *natural)
            )
    nuisance = _spanned(stratum, list(held.T))
    basis = _whole_basis(nuisance, _Span(stratum), natural)
    if basis is None:
        return Restated(None)
    span = _spanned(stratum, basis)
    full = _whole_basis(_spanned(stratum, [*basis, *tested.T]), _spanned(stratum, basis), natural)
    if full is None or len(full) != len(basis) + tested.shape[1]:
        return Restated(None)
    own = span.remainder(full[-1])
    given = span.remainder(tested[:, -1])
    rows = np.column_stack(full)
    strata = Strata.pooled(rows, cases, controls, offset, stratum, copies, tested.shape[1])
    return Restated(_shortened(strata), float(given @ own / (own @ own)))


def _finest_strata(span: _Span, cells: list[np.ndarray]) -> np.ndarray:
    """A fine partition whose indicators the span holds: a factor, split by those nested in it."""
    best = span.stratum
    for start in range(len(cells)):
        stratum = span.stratum.copy()
        for cell in [*cells[start:], *cells[:start]] * 2:
            parts, first = find_patterns([stratum, cell], len(cell))
            for part, row in enumerate(first if len(first) <= 4 * len(span.columns) + 4 else []):
                members = parts == part
                if (stratum[~members] == stratum[row]).any() and span.holds(members):
                    stratum[members] = stratum.max() + 1
        best = stratum if stratum.max() > best.max() else best
    return best


def _whole_basis(span: _Span, basis: _Span, natural: list[np.ndarray]) -> list[np.ndarray] | None:
    """Extend ``basis`` to the span in whole numbers, with natural columns where they serve."""
    for column in natural:
        is_new = len(basis.columns) < len(span.columns) and not basis.holds(column)
        is_wanted = is_new and span.holds(column)
        if is_wanted and (whole := whole_numbers(basis.within(column.astype(float)))):
            basis.add(whole[0])
    if len(basis.columns) == len(span.columns):
        return basis.columns
    rest = _Span(span.stratum)
    for column in span.columns:
        rest.add(basis.remainder(column))
    found = [whole_numbers(column) for column in rest.reduced_echelon()]
    return None if None in found else basis.columns + [whole[0] for whole in found if whole]


def _shortened(strata: Strata) -> Strata:
    """Take whole multiples of the held columns from the others, where that narrows their sums."""
    rows = strata.rows.copy()
    observed = strata.observed.copy()
    stratum = strata.stratum
    weights = strata.sizes * strata.copies[stratum].astype(float)
    means = np.add.reduceat(rows * strata.sizes[:, None], strata.starts)
    centred = rows - (means / np.add.reduceat(strata.sizes, strata.starts)[:, None])[stratum]
    gram = centred.T @ (centred * weights[:, None])
    is_changed = True
    while is_changed:
        is_changed = False
        for i, j in np.ndindex(strata.width, strata.held):
            times = round(gram[i, j] / gram[j, j]) if i != j and gram[j, j] > 1e-9 else 0
            if times and times * (2 * gram[i, j] - times * gram[j, j]) > 0.3 * gram[i, i] + 1e-9:
                rows[:, i] -= times * rows[:, j]
                observed[i] -= times * observed[j]
                gram[i] -= times * gram[j]
                gram[:, i] -= times * gram[:, j]
                is_changed = True
    least = np.minimum.reduceat(rows, strata.starts)
    rows = rows - least[stratum]
    observed = observed - (strata.totals * strata.copies) @ least
    kept = rows.any(axis=0) | (np.arange(strata.width) >= strata.held)
    return replace(strata, rows=rows[:, kept], observed=observed[kept])
