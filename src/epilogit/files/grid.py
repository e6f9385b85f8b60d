"""The cells of a text file or of a sheet, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilogit.errors import listing
from epilogit.files.cells import Cells


@dataclass(frozen=True)
class Grid:
    """Columns of cells, with each row's number in the file and the count of cells it had.

    ``delimiter`` is None for a spreadsheet.
    """

    columns: list[Cells]
    row_numbers: np.ndarray
    lengths: np.ndarray
    delimiter: str | None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def take(self, rows: Any) -> "Grid":
        """Some of the rows."""
        columns = [column.take(rows) for column in self.columns]
        return Grid(columns, self.row_numbers[rows], self.lengths[rows], self.delimiter)

    def row(self, place: int) -> list[str]:
        """One row as text."""
        return [column.text(place) for column in self.columns]

    def quote(self, place: int) -> str:
        """A row's number and first cells, for a message."""
        return f"{self.row_numbers[place]} ({listing(filter(None, self.row(place)), most=3)})"

    def example(self, column: Cells, values: np.ndarray) -> str:
        """The first cell that holds one of the marked values, and its row, for a message."""
        place = column.first_row(values)
        return f"{column.text(place)!r} in row {self.row_numbers[place]}"

    def blank_rows(self) -> np.ndarray:
        """The rows in which nothing is typed."""
        return self._rows_where((~column.filled for column in self.columns), fewest=0)

    def copies_of(self, place: int) -> np.ndarray:
        """The rows that are the same as this one, which is among them."""
        return self._rows_where((column.rows_like(place) for column in self.columns), fewest=1)

    def marks(self, kind: str) -> np.ndarray:
        """Rows by columns: which cells are ``"filled"``, ``"numbers"`` or ``"words"``."""
        if kind == "filled":
            marks = [column.filled for column in self.columns]
        elif kind == "numbers":
            marks = [~np.isnan(column.row_values) for column in self.columns]
        else:
            marks = [column.row_words for column in self.columns]
        return np.array(marks, dtype=bool).reshape(len(marks), len(self)).T

    def _rows_where(self, marks: Iterable[np.ndarray], fewest: int) -> np.ndarray:
        """The rows that every column marks, of which there are known to be at least so many."""
        is_marked = np.ones(len(self), bool)
        for marked in marks:
            is_marked &= marked
            if np.count_nonzero(is_marked) == fewest:
                break
        return np.flatnonzero(is_marked)
