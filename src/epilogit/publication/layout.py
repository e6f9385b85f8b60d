"""From an `EffectTable` to the text that each format draws."""

from epilogit.formatting.table import Column, Row, TextTable
from epilogit.publication.effect_table import (
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Hidden,
    PValue,
)
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import write_footnote


def lay_out(table: EffectTable, digits: int) -> TextTable:
    """Format every cell, and word the footnote."""
    wording = table.wording
    labels = len(table.label_titles)
    columns = [Column(title) for title in table.label_titles]
    for column in table.columns:
        columns.append(column_title(column, wording))
        if column.has_pvalues:
            columns.append(Column(wording.say("columns.p"), group=column.group))
    rows = []
    for row in table.rows:
        texts = [*row.labels, *[""] * (labels - len(row.labels))]
        for column in table.columns:
            texts += _texts(row, column, wording, digits)
        rows.append(Row(texts, row.depth, is_heading=row.kind == "heading" and not row.cells))
    return TextTable(table.title, columns, rows, write_footnote(table), labels)


def column_title(column: EffectColumn, wording: Wording) -> Column:
    """The title of a column, above its total if it has one."""
    detail = column.detail
    if column.total is not None:
        detail = wording.say("columns.total", total=wording.numbers.count(column.total))
    return Column(column.title, detail, column.group)


def _texts(row: EffectRow, column: EffectColumn, wording: Wording, digits: int) -> list[str]:
    """A row's text in one column, and in that column's p-values if it has them."""
    cell = row.cells.get(column)
    text = "" if cell is None else cell.text(wording, digits)
    if not column.has_pvalues:
        return [text]
    if isinstance(cell, Hidden):
        return ["", text] if isinstance(cell.figure, PValue) else [text, text]
    if isinstance(cell, PValue):
        return ["", text]
    if isinstance(cell, Effect) and cell.is_estimated:
        return [text, wording.numbers.pvalue(cell.pvalue)]
    return [text, ""]
