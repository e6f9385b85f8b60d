"""A finished table: text in rows and columns, which each format only has to draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from epilogit.formatting.layout import display_width

# A longer label is wrapped, in the formats that do not wrap by themselves.
WIDEST_LABEL = 36


class NumberText(str):
    """A cell that is one number, for a format that can store it as one.

    ``plain`` has the same figures, as Python writes them: ``1,234.50``.
    """

    plain: str


class Column(NamedTuple):
    """A title, the ``detail`` under it, and a ``group`` title that its neighbours may share."""

    title: str
    detail: str = ""
    group: str = ""

    @property
    def lines(self) -> list[str]:
        """The title and the detail, if they are not empty."""
        return [line for line in (self.title, self.detail) if line]

    @property
    def name(self) -> str:
        """The group, the title and the detail on one line, for a format with one row of titles."""
        return ": ".join(filter(None, [self.group, " ".join(self.lines)]))


class Row(NamedTuple):
    """Cells, the first indented by ``depth`` steps. A heading has only its first."""

    cells: Sequence[str]
    depth: int = 0
    is_heading: bool = False


class ColumnGroup(NamedTuple):
    """A run of ``length`` columns under one title, which may be empty."""

    title: str
    start: int
    length: int

    @property
    def places(self) -> range:
        return range(self.start, self.start + self.length)


@dataclass(frozen=True)
class TextTable:
    """A table of text. The first ``labels`` columns hold words, and the others numbers."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str]
    labels: int = 1

    @property
    def groups(self) -> list[ColumnGroup]:
        """The runs of columns under one group title; none if no column has such a title."""
        if not any(column.group for column in self.columns):
            return []
        runs = []
        start = 0
        for title, members in groupby(column.group for column in self.columns):
            length = len(list(members))
            runs.append(ColumnGroup(title, start, length))
            start += length
        return runs

    @property
    def has_header(self) -> bool:
        """Whether any column has a title."""
        return any(column.name for column in self.columns)

    @cached_property
    def has_levels(self) -> bool:
        """Whether some rows stand under others, as a variable's levels do under its name."""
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
                display_width(row.cells[place]) + (2 * row.depth if place == 0 else 0)
                for row in self.rows
                if not row.is_heading
            ]
            width = max([1, *cells, *map(display_width, column.lines)])
            widths.append(min(width, WIDEST_LABEL) if place < self.labels else width)
        return widths

    def with_text(self, convert: Callable[[str], str]) -> "TextTable":
        """A copy in which every piece of text has been converted."""
        return replace(
            self,
            title=convert(self.title),
            columns=[Column(*map(convert, column)) for column in self.columns],
            rows=[row._replace(cells=list(map(convert, row.cells))) for row in self.rows],
            notes=[convert(note) for note in self.notes if note],
        )

    def panels(self, widths: Sequence[float], room: float) -> list["TextTable"]:
        """The table split by columns into parts that each fit in ``room``.

        Every part repeats the labels. The first has the title, and the last the notes. The columns
        of a group stay together if they can.
        """
        if sum(widths) <= room:
            return [self]
        # Labels that fill half the page are not all repeated.
        labels = self.labels
        while labels > 1 and sum(widths[:labels]) > room / 2:
            labels -= 1
        free = room - sum(widths[:labels])
        parts: list[list[int]] = [[]]
        for block in self._blocks(labels, widths, free):
            if parts[-1] and sum(widths[place] for place in parts[-1] + block) > free:
                parts.append([])
            parts[-1] += block
        panels = [self._with_columns([*range(labels), *part]) for part in parts]
        panels[0] = replace(panels[0], title=self.title)
        panels[-1] = replace(panels[-1], notes=self.notes)
        return panels

    def _blocks(self, first: int, widths: Sequence[float], room: float) -> list[list[int]]:
        """The columns from ``first`` on: a titled group as one block if it fits, others singly."""
        blocks = []
        for group in self.groups or [ColumnGroup("", 0, len(self.columns))]:
            places = [place for place in group.places if place >= first]
            if group.title and sum(widths[place] for place in places) <= room:
                blocks.append(places)
            else:
                blocks += [[place] for place in places]
        return blocks

    def _with_columns(self, places: Sequence[int]) -> "TextTable":
        columns = [self.columns[place] for place in places]
        rows = [row._replace(cells=[row.cells[place] for place in places]) for row in self.rows]
        labels = sum(place < self.labels for place in places)
        return replace(self, title="", columns=columns, rows=rows, notes=[], labels=labels)
