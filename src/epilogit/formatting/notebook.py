"""Results as the HTML tables that a notebook shows. Each result's ``_repr_html_`` calls these."""

from collections.abc import Iterable, Sequence

import pandas as pd

from epilogit.formatting.html import as_html
from epilogit.formatting.table import Column, Row, TextTable

# pandas shows as many rows before it cuts a frame.
_MOST_ROWS = 60


def facts_html(title: str, facts: Iterable[tuple[str, object]], notes: Sequence[str] = ()) -> str:
    """A table with a row for each named value."""
    rows = [Row([name, str(value)]) for name, value in facts]
    return as_html(TextTable(title, [Column(""), Column("")], rows, notes, labels=2))


def frame_html(title: str, frame: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """A DataFrame of numbers with its index, under a title. A long one is cut, and says so."""
    if len(frame) > _MOST_ROWS:
        notes = [f"The first {_MOST_ROWS} of {len(frame):,} rows are shown.", *notes]
    index = frame.index
    columns = [Column(str(name or "")) for name in index.names]
    columns += [Column(str(name), group=str(frame.columns.name or "")) for name in frame.columns]
    rows = []
    for label, *values in frame.head(_MOST_ROWS).itertuples(name=None):
        labels = label if index.nlevels > 1 else [label]
        rows.append(Row([*map(str, labels), *map(_cell, values)]))
    return as_html(TextTable(title, columns, rows, notes, labels=index.nlevels))


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 1000:
        return f"{value:.0f}"
    return f"{value:.4g}"
