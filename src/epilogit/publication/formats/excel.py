"""A table as an Excel sheet."""

import io
import math
import re
import textwrap
from typing import Any

from epilogit.errors import import_extra
from epilogit.formatting.table import NumberText, Row, TextTable

_LINE_POINTS = 15
_TALLEST_ROW = 409
_LONGEST_AS_TEXT = 255  # In the Text format, some versions of Excel show more than this as ####.
_LONGEST_NOTE = 10_000  # A cell is cut at 32,767 characters, and escapes lengthen it.
# Excel reads _x000D_ as the character with that code, unless its first underscore is escaped.
_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def as_excel(table: TextTable, sheet_name: str, has_numbers: bool) -> bytes:
    """A workbook. Cells are text, so that ``10-19`` is no date and ``=1+1`` no formula.

    If it ``has_numbers``, a cell that is one number is stored as one, rounded as it is shown.
    """
    book = import_extra("openpyxl", "io").Workbook()
    writer = _SheetWriter(book.active, table)
    writer.add_title()
    writer.add_header()
    for row in table.rows:
        writer.add_row(row, has_numbers)
    writer.underline(range(len(table.columns)))
    writer.add_notes()
    writer.set_up_page(sheet_name)
    book.properties.creator = None
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _store_number(cell: Any, plain: str) -> None:
    """Excel shows a number with the reader's own decimal mark, whatever its format has."""
    figures, _, exponent = plain.replace(",", "").partition("e")
    decimals = len(figures.partition(".")[2])
    number_format = "#,##0" if "," in plain else "0"
    if decimals:
        number_format += "." + "0" * decimals
    if exponent:
        number_format += "E+00"
    cell.value = float(plain.replace(",", ""))
    cell.number_format = number_format


class _SheetWriter:
    """Fills a sheet from the top. ``_line`` is the number of the row that was last begun."""

    def __init__(self, sheet: Any, table: TextTable) -> None:
        from openpyxl.styles import Font

        self._sheet = sheet
        self._table = table
        self._line = 0
        self._bold = Font(name="Calibri", size=11, bold=True)
        self._italic = Font(name="Calibri", size=11, italic=True)
        self._small = Font(name="Calibri", size=9)
        self._widths = [width + 3 for width in table.widths]
        for group in table.groups:
            room = sum(self._widths[place] for place in group.places)
            self._widths[group.start] += max(len(group.title) + 3 - room, 0)

    def add_title(self) -> None:
        self._line += 1
        self._put(0, self._table.title, span=len(self._widths)).font = self._bold
        self.underline(range(len(self._widths)))

    def add_header(self) -> None:
        if self._table.groups:
            self._line += 1
        for group in self._table.groups:
            self._put(group.start, group.title, span=group.length, align="center").font = self._bold
            if group.title:
                self.underline(group.places)
        self._line += 1
        for place, column in enumerate(self._table.columns):
            self._put(place, "\n".join(column.lines)).font = self._bold
        self.underline(range(len(self._widths)))

    def add_row(self, row: Row, has_numbers: bool) -> None:
        self._line += 1
        if row.is_heading:
            label = self._put(0, row.cells[0], span=len(self._widths), depth=row.depth)
            label.font = self._italic if row.depth else self._bold
            return
        label = self._put(0, row.cells[0], depth=row.depth)
        if self._table.is_bold(row):
            label.font = self._bold
        for place, text in enumerate(row.cells[1:], 1):
            cell = self._put(place, text)
            if has_numbers and isinstance(text, NumberText):
                _store_number(cell, text.plain)

    def add_notes(self) -> None:
        for note in self._table.notes:
            parts = [note] if len(note) <= _LONGEST_NOTE else textwrap.wrap(note, _LONGEST_NOTE)
            for part in parts:
                self._line += 1
                self._put(0, part, span=len(self._widths)).font = self._small

    def underline(self, places: range) -> None:
        from openpyxl.styles import Border, Side

        for place in places:
            self._sheet.cell(self._line, place + 1).border = Border(bottom=Side(style="thin"))

    def set_up_page(self, sheet_name: str) -> None:
        from openpyxl.utils import get_column_letter

        for number, width in enumerate(self._widths, 1):
            self._sheet.column_dimensions[get_column_letter(number)].width = width
        self._sheet.title = sheet_name
        self._sheet.sheet_view.showGridLines = False
        self._sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self._sheet.page_setup.fitToHeight = 0

    def _put(self, place: int, text: str, *, span: int = 1, depth: int = 0, align: str = "") -> Any:
        from openpyxl.styles import Alignment

        cell = self._sheet.cell(
            self._line, place + 1, _START_OF_ESCAPE.sub("_x005F_", text) or None
        )
        if text:
            cell.data_type = "s"
        if len(text) <= _LONGEST_AS_TEXT:
            cell.number_format = "@"
        align = align or ("left" if place < self._table.labels else "right")
        cell.alignment = Alignment(align, "top", wrap_text=True, indent=depth)
        if span > 1:
            self._sheet.merge_cells(None, self._line, place + 1, self._line, place + span)
        # A merged cell does not grow to fit its text.
        room = sum(self._widths[place : place + span])
        lines = sum(math.ceil(len(part) / room) for part in text.split("\n"))
        row = self._sheet.row_dimensions[self._line]
        row.height = min(max(row.height or 0, _LINE_POINTS * max(lines, 1)), _TALLEST_ROW)
        return cell
