"""A table as plain text, Markdown and CSV."""

import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from epilogit.formatting.escape import csv_text, escape_markdown
from epilogit.formatting.layout import WIDTH, display_width
from epilogit.publication.cells import ABSENT, INFINITY, MINUS
from epilogit.publication.formats.table import Row, TextTable

_GAP = "  "
# Redirected output may have no encoding for these.
_PLAIN = str.maketrans({INFINITY: "inf", MINUS: "-", ABSENT: "-"})


def as_text(table: TextTable) -> str:
    """Fixed-width columns between rules."""
    widths = table.widths
    body = [line for row in table.rows for line in _wrapped(row, table.labels, widths)]
    header = list(zip_longest(*(column.lines for column in table.columns), fillvalue=""))
    full = [line for line in [*header, *body] if len(line) == len(widths)]
    widths = [max(map(display_width, column)) for column in zip(*full, strict=True)]

    def span(start: int, length: int) -> int:
        return sum(widths[start : start + length]) + len(_GAP) * (length - 1)

    for title, start, length in table.groups:
        widths[start + length - 1] += max(display_width(title) - span(start, length), 0)
    spans = [(title, span(start, length)) for title, start, length in table.groups]
    above = [
        _GAP.join(_padded(title, width, "^") for title, width in spans),
        _GAP.join(("-" if title else " ") * width for title, width in spans),
    ]
    aligns = "<" * table.labels + ">" * len(widths)
    laid = [_GAP.join(map(_padded, line, widths, aligns)) for line in [*header, *body]]
    width = span(0, len(widths))
    prose = textwrap.TextWrapper(max(width, WIDTH), break_long_words=False, break_on_hyphens=False)
    lines = [*prose.wrap(table.title), "=" * width, *above * bool(spans), *laid[: len(header)]]
    lines += ["-" * width, *laid[len(header) :], "=" * width]
    lines += [line for note in table.notes for line in prose.wrap(note)]
    return "\n".join(line.rstrip() for line in lines)


def as_markdown(table: TextTable) -> str:
    """A pipe table, as GitHub and Pandoc read it."""
    rows = [[escape_markdown(column.name) for column in table.columns]]
    rows.append([":--" if k < table.labels else "--:" for k in range(len(table.columns))])
    for row in table.rows:
        first, *rest = map(escape_markdown, row.cells)
        mark = ("*" if row.depth else "**") * bool(
            (row.is_heading or table.is_bold(row)) and first.strip()
        )
        rows.append(["&emsp;" * row.depth + mark + first.strip() + mark, *rest])
    parts = [f"**{escape_markdown(table.title).strip()}**" if table.title.strip() else ""]
    parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    # At the start of a paragraph, "1." or "-" would begin a list.
    parts += [
        re.sub(r"^(\d*)([-+.)])", r"\1\\\2", escape_markdown(note).strip()) for note in table.notes
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_csv(table: TextTable) -> str:
    """The header and the rows; then, after an empty row, the title and the notes."""
    rows = [[column.name for column in table.columns], *(row.cells for row in table.rows)]
    blank = [""] * len(table.columns)
    rows += [[text, *blank[1:]] for text in ["", *filter(None, [table.title]), *table.notes]]
    return csv_text(rows)


def _wrapped(row: Row, labels: int, widths: Sequence[int]) -> list[Sequence[str]]:
    """A row's lines. A heading has one cell, which may run across the columns."""
    indent = "  " * row.depth
    if row.is_heading:
        return [[indent + row.cells[0]]]
    columns = [
        textwrap.wrap(
            cell,
            widths[place],
            initial_indent=indent * (place == 0),
            subsequent_indent=indent * (place == 0) + " ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        or [""]
        if place < labels
        else [cell.translate(_PLAIN)]
        for place, cell in enumerate(row.cells)
    ]
    return list(zip_longest(*columns, fillvalue=""))


def _padded(text: str, width: int, align: str) -> str:
    return format(text, f"{align}{max(width + len(text) - display_width(text), 1)}")
