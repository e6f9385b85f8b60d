"""One sheet of an Excel or OpenDocument workbook to a grid."""

import datetime
import io
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, import_extra, listing, suggestion
from epilogit.files import sheet_xml
from epilogit.files.cells import Cells
from epilogit.files.grid import Grid
from epilogit.files.serial_dates import (
    EXCEL_ORIGIN,
    ORIGIN_1904,
    OTHER_ORIGIN,
    DateStyles,
    format_shows,
)
from epilogit.files.settings import Settings
from epilogit.progress import progress_bar

KINDS = ("xlsx", "xls", "ods")

_RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice), "
    "and save it again."
)


class _Sheet(NamedTuple):
    rows: list[list[Any]]
    merged: list[sheet_xml.Merged]
    styles: DateStyles


def read_grid(content: bytes, kind: str, settings: Settings) -> Grid:
    """The cells of the chosen sheet. A cell merged down a column holds for each of its rows."""
    if kind == "xls":
        rows, merged, styles = _read_xls(content, settings.sheet)
    else:
        rows, merged, styles = _read_by_calamine(content, kind, settings.sheet)
    width = len(rows[0]) if rows else 0
    if rows == [[sheet_xml.TOO_SPARSE]]:
        raise EpilogitError(
            "The sheet has a value far below or far to the right of its data. Find it with "
            "Ctrl+End and delete it, or copy the data to a new sheet."
        )
    cells = np.array(rows, dtype=object).reshape(len(rows), width)
    if stops := [stop for first, stop, column in merged if first < len(rows) and column < width]:
        below = np.full((max(max(stops) - len(rows), 0), width), "", dtype=object)
        cells = np.vstack([cells, below])
    for first, stop, column in merged:
        if first < len(rows) and column < width:
            cells[first:stop, column] = cells[first, column]
    columns = []
    with progress_bar("Reading", width, "column") as bar:
        for place in range(width):
            columns.append(_column(cells[:, place], place, styles))
            bar.update()
    return Grid(columns, np.arange(1, len(cells) + 1), np.full(len(cells), width), delimiter=None)


def _column(cells: np.ndarray, place: int, styles: DateStyles) -> Cells:
    # True and 1 are equal, so they must be told apart before the distinct values are found.
    if {bool, datetime.date} & set(map(type, cells)):
        cells = np.fromiter(map(_plain, cells), object, len(cells))
    column = Cells.of_values(cells)

    def first_cell(values: np.ndarray) -> str:
        return f"{sheet_xml.column_letters(place)}{column.first_row(values) + 1}"

    if (unsaved := column.equals(sheet_xml.UNSAVED_FORMULA)).any():
        raise EpilogitError(
            f"Cell {first_cell(unsaved)} holds a formula whose result was never saved. "
            f"{_RECALCULATE}"
        )
    placeholders = column.equals(sheet_xml.PLACEHOLDER)
    if placeholders.any():
        warn(
            f"From cell {first_cell(placeholders)} down, formulas have no result, or the 0 that "
            f"stands in for one, and were read as missing. {_RECALCULATE}"
        )
    is_serial = pc.starts_with(column.texts, f"{sheet_xml.SERIAL} ").to_numpy(zero_copy_only=False)
    if column.stored is None or not (is_serial | placeholders).any():
        return column
    values = np.where(placeholders, "", column.stored)
    for code in np.flatnonzero(is_serial):
        _, style, serial = values[code].split()
        values[code] = styles.value(int(style), float(serial))
    is_early = is_serial & [isinstance(value, datetime.datetime) for value in values]
    if is_early.any() and styles.origin == EXCEL_ORIGIN:
        warn(
            f"Cell {first_cell(is_early)} holds a date before 1900, which Excel does not define, "
            f"and was read as {values[column.codes[column.first_row(is_early)]].date()}. Some "
            "programs mean the day before. If yours does, save such dates as text, and pass dates=."
        )
    return Cells.of_values(values[column.codes])


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return value


def _read_by_calamine(content: bytes, kind: str, wanted: str | int | None) -> _Sheet:
    calamine = import_extra("python_calamine", "io")
    mended, styles = sheet_xml.prepared(content)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(mended))
    is_visible = {
        sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    }
    load = cache(book.get_sheet_by_name)
    name = _choose_sheet(list(is_visible), lambda n: is_visible[n] and load(n).height > 0, wanted)
    rows = load(name).to_python(skip_empty_area=False)
    if kind == "ods":
        return _Sheet(rows, sheet_xml.merged_in_open_document(content, name), styles)
    blocks = load(name).merged_cell_ranges or ()
    return _Sheet(rows, [(first[0], last[0] + 1, first[1]) for first, last in blocks], styles)


def _read_xls(content: bytes, wanted: str | int | None) -> _Sheet:
    """Read an .xls sheet by xlrd. Calamine reads errors as blanks, and it has no XML to mend."""
    xlrd = import_extra("xlrd", "io")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    in_use = {s.name: not s.visibility and any(map(_has_values, s.get_rows())) for s in book}
    sheet = book.sheet_by_name(_choose_sheet(list(in_use), in_use.__getitem__, wanted))
    styles = _xls_styles(book)

    def decoded(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "")
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if not 0 <= cell.value < 1 and (value := styles.value(cell.xf_index, cell.value)):
            return value
        try:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        except OverflowError:
            return cell.value

    rows = [list(map(decoded, row)) for row in sheet.get_rows()]
    # xlrd puts a time of day on day 0. Beside longer durations, it is one of them.
    day_zero = xlrd.xldate_as_datetime(0, book.datemode)
    for place in range(sheet.ncols):
        if any(isinstance(row[place], datetime.timedelta) for row in rows):
            for row in rows:
                if isinstance(row[place], datetime.datetime) and not (row[place] - day_zero).days:
                    row[place] -= day_zero
    return _Sheet(rows, [block[:3] for block in sheet.merged_cells], styles)


def _xls_styles(book: Any) -> DateStyles:
    shows = {}
    for style, extended in enumerate(book.xf_list):
        form = book.format_map.get(extended.format_key)
        if shown := format_shows(extended.format_key, form and form.format_str):
            shows[style] = shown
    # Excel writes no date before 1900, so such a date comes from another program.
    return DateStyles(shows, ORIGIN_1904 if book.datemode else OTHER_ORIGIN)


def _has_values(row: Iterable[Any]) -> bool:
    return any(cell.value != "" for cell in row)


def _choose_sheet(
    names: Sequence[str], is_in_use: Callable[[str], bool], wanted: str | int | None
) -> str:
    if wanted is None:
        used = list(filter(is_in_use, names))
        if len(used) > 1:
            raise EpilogitError(
                f"Several sheets hold data: {listing(used)}. Choose one, as in sheet={used[0]!r}."
            )
        return (used or names)[0]
    if isinstance(wanted, str) and wanted in names:
        return wanted
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise EpilogitError(f"The workbook has no sheet {wanted!r}. {suggestion(wanted, names)}")
