"""A finished table: text in rows and columns, which each format only has to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from epilogit.formatting.layout import display_width

# A longer label is wrapped, in the formats that do not wrap by themselves.
WIDEST_LABEL = 36


class Column(NamedTuple):
    """A title, the ``detail`` under it, and a ``group`` title that its neighbours may share."""

    title: str
    detail: str = ""
    group: str = ""

    @property
    def lines(self) -> list[str]:
        return [line for line in (self.title, self.detail) if line]

    @property
    def name(self) -> str:
        """All three on one line, for a format with a single row of titles."""
        return ": ".join(filter(None, [self.group, " ".join(self.lines)]))


class Row(NamedTuple):
    """Cells, the first indented by ``depth`` steps. A heading has only its first."""

    cells: Sequence[str]
    depth: int = 0
    is_heading: bool = False


@dataclass(frozen=True)
class TextTable:
    """The first ``labels`` columns hold words, and the others numbers."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str]
    labels: int = 1

    @property
    def groups(self) -> list[tuple[str, int, int]]:
        """Each run of columns under one title: the title, its first column, and its length."""
        runs, start = [], 0
        for title, members in groupby(column.group for column in self.columns):
            runs.append((title, start, len(list(members))))
            start += runs[-1][2]
        return runs if any(title for title, _, _ in runs) else []

    @cached_property
    def has_levels(self) -> bool:
        """If so, the label of a row that stands under no other is set as a heading is."""
        return any(row.is_heading or row.depth for row in self.rows)

    def is_bold(self, row: Row) -> bool:
        """Whether a row's label names a variable, and not one of its levels."""
        return self.has_levels and not row.depth

    @property
    def widths(self) -> list[int]:
        """The characters that each column needs, once long labels are wrapped."""
        widths = []
        for place, column in enumerate(self.columns):
            cells = [
                display_width(row.cells[place]) + 2 * row.depth * (place == 0)
                for row in self.rows
                if not row.is_heading
            ]
            width = max([1, *cells, *map(display_width, column.lines)])
            widths.append(min(width, WIDEST_LABEL) if place < self.labels else width)
        return widths


def heading(text: str, columns: int, depth: int = 0) -> Row:
    """A row that names the rows below it."""
    return Row([text, *[""] * (columns - 1)], depth, is_heading=True)
