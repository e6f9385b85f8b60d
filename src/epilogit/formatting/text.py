"""A table as fixed-width text."""

from collections.abc import Sequence
from itertools import zip_longest

from epilogit.formatting.layout import GAP, WIDTH, display_width, wrap
from epilogit.formatting.table import Row, TextTable

_WIDEST_GAP = 8
# In text, numbers are written in ASCII.
_PLAIN_NUMBERS = str.maketrans({"∞": "inf", "−": "-", "–": "-"})

_Line = Sequence[str]


def as_text(table: TextTable, *, spread: bool = False) -> str:
    """Fixed-width columns between rules, under the title and above the notes.

    Long labels are wrapped. With ``spread`` they stay whole, and the columns are spread over 80
    characters, as in a statsmodels summary.
    """
    if spread:
        body = [row.cells for row in table.rows]
    else:
        label_widths = table.widths[: table.labels]
        body = [line for row in table.rows for line in _wrapped(row, label_widths)]
    header = list(zip_longest(*(column.lines for column in table.columns), fillvalue=""))
    widths = _column_widths(table, [*header, *body])
    gap = _spread(widths, table.labels) if spread else GAP

    def joined(line: _Line) -> str:
        cells = [
            _padded(cell, widths[place], "<" if place < table.labels else ">")
            for place, cell in enumerate(line)
        ]
        return (" " * gap).join(cells)

    width = sum(widths) + gap * (len(widths) - 1)
    if spread:
        width = max(width, WIDTH)
    prose_width = WIDTH if spread else max(width, WIDTH)
    lines = [*wrap(table.title, width=prose_width), "=" * width]
    if table.has_header:
        lines += [*_group_lines(table, widths), *map(joined, header), "-" * width]
    lines += [*map(joined, body), "=" * width]
    for note in table.notes:
        lines += wrap(note, width=prose_width)
    return "\n".join(line.rstrip() for line in lines)


def _wrapped(row: Row, label_widths: Sequence[int]) -> list[_Line]:
    """The lines of a row. A heading has one cell, which may run across the columns."""
    if row.is_heading:
        return [["  " * row.depth + row.cells[0]]]
    columns = []
    for place, cell in enumerate(row.cells):
        if place >= len(label_widths):
            columns.append([cell.translate(_PLAIN_NUMBERS)])
            continue
        indent = "  " * row.depth if place == 0 else ""
        lines = wrap(cell, " ", width=max(label_widths[place] - len(indent), 1))
        columns.append([indent + line for line in lines] or [""])
    return list(zip_longest(*columns, fillvalue=""))


def _column_widths(table: TextTable, lines: Sequence[_Line]) -> list[int]:
    """The width of each column. The last of a group takes what more its title needs."""
    widths = [0] * len(table.columns)
    for line in lines:
        if len(line) == len(widths):
            widths = list(map(max, widths, map(display_width, line)))
    for group in table.groups:
        widths[group.places[-1]] += max(display_width(group.title) - _span(widths, group.places), 0)
    return widths


def _span(widths: Sequence[int], places: range) -> int:
    return sum(widths[place] for place in places) + GAP * (len(places) - 1)


def _spread(widths: list[int], labels: int) -> int:
    """The gap that spreads columns towards 80 characters. The last label takes the remainder."""
    gaps = max(len(widths) - 1, 1)
    gap = min(max((WIDTH - sum(widths)) // gaps, GAP), _WIDEST_GAP)
    spare = WIDTH - sum(widths) - gap * gaps
    if 0 < spare < gaps and 0 < labels < len(widths):
        widths[labels - 1] += spare
    return gap


def _group_lines(table: TextTable, widths: Sequence[int]) -> list[str]:
    """The titles of the groups of columns, and a rule under each."""
    if not table.groups:
        return []
    titles = []
    rules = []
    for group in table.groups:
        width = _span(widths, group.places)
        titles.append(_padded(group.title, width, "^"))
        rules.append(("-" if group.title else " ") * width)
    return [(" " * GAP).join(titles), (" " * GAP).join(rules)]


def _padded(text: str, width: int, align: str) -> str:
    characters = width + len(text) - display_width(text)
    return format(text, f"{align}{characters}") if characters > 0 else text
