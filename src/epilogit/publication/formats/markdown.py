"""A table as Markdown."""

import re

from epilogit.formatting.escape import escape_markdown
from epilogit.formatting.table import Row, TextTable


def as_markdown(table: TextTable) -> str:
    """The title, a pipe table as GitHub and Pandoc read it, and the notes."""
    rows = [[escape_markdown(column.name) for column in table.columns]]
    rows.append([":--" if k < table.labels else "--:" for k in range(len(table.columns))])
    rows += [[_label(table, row), *map(escape_markdown, row.cells[1:])] for row in table.rows]
    parts = []
    if table.title.strip():
        parts.append(f"**{escape_markdown(table.title).strip()}**")
    parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    for note in table.notes:
        # At the start of a paragraph, "1." or "-" would begin a list.
        parts.append(re.sub(r"^(\d*)([-+.)])", r"\1\\\2", escape_markdown(note).strip()))
    return "\n\n".join(filter(None, parts)) + "\n"


def _label(table: TextTable, row: Row) -> str:
    text = escape_markdown(row.cells[0]).strip()
    if text and (row.is_heading or table.is_bold(row)):
        text = f"*{text}*" if row.depth else f"**{text}**"
    return "&emsp;" * row.depth + text
