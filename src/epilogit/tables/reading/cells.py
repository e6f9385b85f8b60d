"""Counts as the user typed them, checked and turned into float64."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.counts import without_rounding_error
from epilogit.errors import EpilogitError, listing
from epilogit.result_frames import ResultFrame
from epilogit.tables.reading.orientation import (
    TableKind,
    align_matched,
    check_orientation,
    warn_of_orientation,
)

ROWS = ["exposed", "unexposed"]
COLUMNS = ["cases", "non_cases"]
LAYOUT = "[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]"

_MOST_SUBJECTS = 2.0**53  # Past this, float64 cannot tell one count from the next.
_LEAST_FRACTION = 1e-50  # Below this, products of the counts and their reciprocals overflow.


def read_counts(cells: Any, layout: str, kind: TableKind = "2x2") -> np.ndarray:
    """A read-only float64 copy of the counts. ``layout`` describes the right input."""
    check_orientation(cells, kind)
    if kind == "matched":
        cells = align_matched(cells)
    warn_of_orientation(cells, kind)
    try:
        if np.ma.is_masked(cells) or np.asarray(cells).dtype.kind not in "iufO":
            raise TypeError
        counts = np.array(cells, dtype=np.float64)
    except (TypeError, ValueError):
        raise EpilogitError(
            f"The counts must be numbers, none missing, laid out as {layout}. "
            "For one row a subject, use from_data()."
        ) from None
    bad = ~((counts >= 0) & (counts <= _MOST_SUBJECTS))
    if bad.any():
        raise EpilogitError(
            f"Counts cannot be negative, missing, infinite or above 2**53; got "
            f"{listing(counts[bad].tolist())}. Correct them."
        )
    if ((counts > 0) & (counts < _LEAST_FRACTION)).any():
        raise EpilogitError(f"A count is above 0 but below {_LEAST_FRACTION:g}. Make it 0.")
    whole = without_rounding_error(counts)
    if whole.any() and np.array_equal(whole, np.round(whole)):  # Fractions stay as given.
        counts = whole
    counts.flags.writeable = False
    return counts


def read_2x2(cells: Any, remedy: str) -> np.ndarray:
    """The counts of one 2x2 table. ``remedy`` is offered for any other shape."""
    counts = read_counts(cells, LAYOUT)
    if counts.shape != (2, 2):
        raise shape_error(counts, LAYOUT, remedy)
    return counts


def shape_error(counts: np.ndarray, layout: str, remedy: str) -> EpilogitError:
    """The error for counts of the wrong shape."""
    shape = "x".join(map(str, counts.shape)) if counts.ndim > 1 else f"a flat list of {counts.size}"
    return EpilogitError(f"The counts must be laid out as {layout}; got {shape}. {remedy}")


def with_totals(cells: np.ndarray, rows: Sequence[Any]) -> pd.DataFrame:
    """Cases and non-cases by row, with both margins."""
    wide = np.column_stack([cells, cells.sum(axis=1)])
    full = as_counts(np.vstack([wide, wide.sum(axis=0)]))
    return ResultFrame(full, [*rows, "total"], [*COLUMNS, "total"])


def as_counts(counts: np.ndarray) -> np.ndarray:
    """A copy for display: integers, unless a count is fractional."""
    return counts.copy() if (counts % 1).any() else counts.astype(np.int64)
