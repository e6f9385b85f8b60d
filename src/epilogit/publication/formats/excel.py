"""A table as an Excel sheet."""

import math
import os
from typing import Any

from epilogit.errors import import_extra
from epilogit.publication.formats.table import TextTable

_LINE_POINTS = 15
_LONGEST_AS_TEXT = 255  # In the Text format, some versions of Excel show more than this as ####.


def write_excel(table: TextTable, path: str | os.PathLike[str]) -> None:
    """Every cell is text, so that ``10-19`` is no date and ``=1+1`` no formula."""
    book = import_extra("openpyxl", "io").Workbook()
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter

    sheet, count, rule = book.active, len(table.columns), Side(style="thin")
    widths = [width + 3 for width in table.widths]
    for title, start, length in table.groups:
        widths[start] += max(len(title) + 3 - sum(widths[start : start + length]), 0)

    def put(
        line: int, place: int, text: str, *, span: int = 1, depth: int = 0, align: str = ""
    ) -> Any:
        cell = sheet.cell(line, place + 1, text or None)
        if text:
            cell.data_type = "s"
        if len(text) <= _LONGEST_AS_TEXT:
            cell.number_format = "@"
        align = align or ("left" if place < table.labels else "right")
        cell.alignment = Alignment(align, "top", wrap_text=True, indent=depth)
        if span > 1:
            sheet.merge_cells(None, line, place + 1, line, place + span)
        # A merged cell does not grow to fit its text.
        room = sum(widths[place : place + span])
        lines = sum(math.ceil(len(part) / room) for part in text.split("\n"))
        row = sheet.row_dimensions[line]
        row.height = max(row.height or 0, _LINE_POINTS * max(lines, 1))
        return cell

    def underline(line: int, places: range) -> None:
        for place in places:
            sheet.cell(line, place + 1).border = Border(bottom=rule)

    put(1, 0, table.title, span=count).font = Font(name="Calibri", size=11, bold=True)
    underline(1, range(count))
    bold, italic = (Font(name="Calibri", size=11, b=b, i=not b) for b in (True, False))
    for title, start, length in table.groups:
        put(2, start, title, span=length, align="center").font = bold
        underline(2, range(start, start + length * bool(title)))
    header = 2 + bool(table.groups)
    for place, column in enumerate(table.columns):
        put(header, place, "\n".join(column.lines)).font = bold
    underline(header, range(count))
    for line, row in enumerate(table.rows, header + 1):
        if row.is_heading:
            cell = put(line, 0, row.cells[0], span=count, depth=row.depth)
            cell.font = italic if row.depth else bold
        else:
            for place, text in enumerate(row.cells):
                cell = put(line, place, text, depth=row.depth * (place == 0))
                if place == 0 and table.is_bold(row):
                    cell.font = bold
    last = header + len(table.rows)
    underline(last, range(count))
    for line, note in enumerate(table.notes, last + 1):
        put(line, 0, note, span=count).font = Font(name="Calibri", size=9)
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = width
    sheet.title, sheet.sheet_view.showGridLines = "Table", False
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    book.properties.creator = None
    book.save(path)
