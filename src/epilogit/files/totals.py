"""Rows of totals, which would be analysed as one more, very large, group."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from epilogit.errors import EpilogitError, listing
from epilogit.files.cells import Cells, matches
from epilogit.files.grid import Grid

_LABEL = re.compile(
    r"(.*\s)?(sub-?)?total(s|es)?\b.*|(sum|suma|summe|gesamt|overall|mean|average|promedio):?",
    re.IGNORECASE,
)
# Every label has one of these, which are sought in a whole column at once.
_LABEL_STEMS = "(?is).*(total|sum|gesamt|overall|mean|average|promedio).*"
_FEWEST_SUMMED = 3
_VALUES_AT_ONCE = 2**16


def without_totals(body: Grid, totals: str | None) -> Grid:
    """Drop rows of totals if asked to, and refuse them if nothing was asked."""
    found = [] if totals == "keep" else _find_totals(body)
    if not found:
        return body
    if totals is None:
        others = f", like row {listing(body.row_numbers[found[1:]])}" if found[1:] else ""
        raise EpilogitError(
            f"Row {body.quote(found[0])} looks like a row of totals{others}. Leave it out with "
            "totals='drop', or read it as data with totals='keep'."
        )
    return body.take(~np.isin(np.arange(len(body)), found))


def _find_totals(body: Grid) -> list[int]:
    numeric = [column for column in body.columns if column.has_numbers]
    found: set[int] = set()
    for column in body.columns:
        found.update(_labelled_totals(column, numeric))
    # Where a total with any other label, or none, would stand.
    for end in (len(body) - 1, 0):
        left_out = sorted({*found, end})
        if len(body) - len(left_out) >= _FEWEST_SUMMED:
            summed = _sums_of_the_rest(numeric, end, left_out)
            if summed > 1 or (summed and not all(body.row(end))):
                found.add(end)
    return sorted(found)


def _labelled_totals(column: Cells, numeric: list[Cells]) -> list[int]:
    if not column.has_words:
        return []
    labels = column.words.copy()
    labels[labels] = matches(pc.filter(column.texts, labels), _LABEL_STEMS)
    labels[labels] = [bool(_LABEL.fullmatch(text)) for text in column.select(labels)]
    if not labels.any():
        return []
    rows = np.flatnonzero(labels[column.codes])
    length = len(column.codes)
    among_numbers = (column.words == labels).all() and len(rows) < length / 2
    # "Total" is also an honest level, as of a hysterectomy, so it needs more evidence.
    is_total = (
        (among_numbers and not np.isnan(column.numbers).all())
        or (rows[0] == length - len(rows) and len(rows) == labels.sum() < length)
        or np.count_nonzero(_sums_of_blocks(numeric, rows)) >= len(rows) / 2
        or (rows.tolist() == [0] and _sums_of_the_rest(numeric, 0, [0]))
    )
    return rows.tolist() if is_total else []


def _sums_of_the_rest(columns: list[Cells], row: int, left_out: list[int]) -> int:
    """How many of one row's numbers are the sums of the rows that are not left out."""
    cells, sums, terms = np.zeros((3, len(columns), 1))
    for places, numbers in _finite_numbers(columns):
        cells[places, 0] = numbers[:, row]
        numbers[:, left_out] = 0
        numbers[np.isnan(numbers)] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            sums[places, 0] = numbers.sum(axis=1)
        terms[places, 0] = [np.count_nonzero(own) for own in numbers]
    return int(_count_sums(cells, sums, terms)[0])


def _sums_of_blocks(columns: list[Cells], rows: np.ndarray) -> np.ndarray:
    """For each of these rows, how many of its numbers sum the rows since the one before it."""
    cells, sums, terms = np.zeros((3, len(columns), len(rows)))
    starts = np.append(0, rows[:-1] + 1)
    for places, numbers in _finite_numbers(columns):
        cells[places] = numbers[:, rows]
        numbers = np.nan_to_num(numbers[:, : rows[-1] + 1])
        numbers[:, rows] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            sums[places] = np.add.reduceat(numbers, starts, axis=1)
        terms[places] = np.add.reduceat((numbers != 0).astype(int), starts, axis=1)
    return _count_sums(cells, sums, terms)


def _finite_numbers(columns: list[Cells]) -> Iterator[tuple[slice, np.ndarray]]:
    """The columns' numbers, with NaN for any that is not finite. Short columns come together."""
    step = max(_VALUES_AT_ONCE // len(columns[0].filled), 1) if columns else 1
    for start in range(0, len(columns), step):
        places = slice(start, start + step)
        numbers = np.array([column.row_values for column in columns[places]])
        numbers[np.isinf(numbers)] = np.nan
        yield places, numbers


def _count_sums(cells: np.ndarray, sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """How many of a row's numbers are their column's sum; 0 unless they are most of them.

    The arrays are columns by rows. ``terms`` counts the numbers in each sum that are not zero.
    """
    equal = np.isclose(cells, sums, rtol=1e-9, atol=0)
    # A sum of one term and zeros proves nothing.
    telling = equal & (terms > 1) & (cells != 0)
    are_most = equal.sum(axis=0) > (~np.isnan(cells)).sum(axis=0) / 2
    return np.where(are_most, telling.sum(axis=0), 0)
