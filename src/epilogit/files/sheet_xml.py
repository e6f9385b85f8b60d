"""What calamine would lose from a workbook, found in the XML of its sheets.

Calamine reads an error such as ``#DIV/0!`` and a formula with no saved result as blank, rounds a
long whole number, and misreads some dates. Such cells are rewritten as text before it reads them.
"""

import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree

import pandas as pd

from epilogit.files.serial_dates import OTHER_ORIGIN, DateStyles, read_date_styles

# The first row, the row after the last, and the column of a merged block, counted from 0.
Merged = tuple[int, int, int]

UNSAVED_FORMULA = "\ue000unsaved formula"
# A formula whose result is probably, and not surely, unsaved.
PLACEHOLDER = "\ue000placeholder"
# This is followed by a cell's style and its number.
SERIAL = "\ue000serial"
TOO_SPARSE = "\ue000too sparse"
# Calamine allots 32 bytes to each cell of the used range, and ends the process if it cannot.
_LARGEST_SPARSE_RANGE = 50_000_000
_MOST_COLUMNS = 16_384

# Some programs put a prefix, as in <x:c>, before the name of each element.
_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*)>(.*)</\1c>", re.DOTALL)
_CELL_START = re.compile(rb"<(?:\w+:)?c[\s>]")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_TYPE = re.compile(rb"""\st\s*=\s*["'](\w+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_RESULT = re.compile(rb"<(?:\w+:)?(?:v|is)\b")
_FORMULA = re.compile(rb"f(?<=[<:]f)(?=[\s/>])")
_TEXT_CELL = b'<%(x)sc%(attributes)s t="str"><%(x)sv>%(text)s</%(x)sv></%(x)sc>'
_COLUMN_OF_CELL = re.compile(rb"""\sr=["']([A-Z]+)""")
_ROW_OF_CELL = re.compile(rb' r="[A-Z]+([1-9]\d*)"')
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>(?!</)')
# Each begins with a literal, which makes the search several times faster.
_SIGNS = (
    re.compile(rb"""t=["']e["']"""),
    re.compile(rb"v>-?\d{16,}<"),
    re.compile(rb"f(?<=[<:]f)(?=[\s/>])[^>]*(?:/>|>[^<]*</[\w:]+>)(?!\s*<(?:\w+:)?v>[^<])"),
)
_OPEN_CELL = re.compile(rb"<table:table-cell\b([^>]*?)(/?)>")
_OPEN_VALUE = re.compile(rb'\s(?:office|calcext):[\w-]*value[\w-]*="[^"]*"')
# A time that is negative, or of 24 hours or more.
_OPEN_DURATION = re.compile(rb'time-value="((?:-P|P\d+D|PT0*(?:2[4-9]|[3-9]\d|[1-9]\d\d+)H)[^"]*)"')
_OPEN_SIGNS = (re.compile(b"table:formula="), re.compile(b'value-type="error"'), _OPEN_DURATION)
_OPEN_STYLES = DateStyles({0: "duration"}, OTHER_ORIGIN)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Prepared(NamedTuple):
    """A workbook that calamine reads without loss, and the styles that decode its `SERIAL`s."""

    content: bytes
    styles: DateStyles


def prepared(content: bytes) -> Prepared:
    """The workbook, with the cells that calamine would lose as text."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def part(pattern: str) -> bytes:
            names = [name for name in archive.namelist() if re.search(rf"(?i){pattern}$", name)]
            return b"".join(map(archive.read, names))

        workbook = part(r"workbook\.xml")
        styles = read_date_styles(part(r"xl.styles\.xml"), workbook, part(r"(app|core)\.xml"))
        is_stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", workbook))
        changed = {}
        for name in archive.namelist():
            is_sheet = re.search(r"(?i)(worksheets[/\\][^/\\]+|sheet\d*)\.xml$", name)
            if is_sheet or name == "content.xml":
                xml = archive.read(name)
                if is_sheet:
                    mended = _mended_sheet(xml, styles, is_stale)
                else:
                    mended = _mended_open_document(xml)
                    styles = _OPEN_STYLES
                if mended != xml:
                    changed[name] = mended
        if not changed and all(_has_one_time(content, one) for one in archive.infolist()):
            return Prepared(content, styles)
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for name in dict.fromkeys(archive.namelist()):
                target.writestr(name, changed.get(name) or archive.read(name))
    return Prepared(copy.getvalue(), styles)


def _has_one_time(content: bytes, member: zipfile.ZipInfo) -> bool:
    """Whether a member's own header has the time stamp in the directory, as calamine demands."""
    year, month, day, hour, minute, second = member.date_time
    stamps = (hour << 11 | minute << 5 | second // 2, (year - 1980) << 9 | month << 5 | day)
    return struct.unpack_from("<2H", content, member.header_offset + 10) == stamps


def column_letters(place: int) -> str:
    """``A`` for 0, and ``AA`` for 26."""
    return (column_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def _is_too_sparse(xml: bytes) -> bool:
    """Whether a stray value makes the used range vast, and far larger than the cells in it."""
    last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
    last = _ROW_OF_CELL.match(xml, max(xml.rfind(b' r="', 0, last_value), 0))
    widest = max(_LARGEST_SPARSE_RANGE, len(xml)) // int(last[1]) if last else _MOST_COLUMNS
    if widest >= _MOST_COLUMNS:
        return False
    limit = column_letters(widest).encode()
    used = set(_FAR_COLUMN.findall(xml))
    return any((len(letters), letters) >= (len(limit), limit) for letters in used)


def _mended_sheet(xml: bytes, styles: DateStyles, is_stale: bool) -> bytes:
    """A sheet's XML. A workbook that ``is_stale`` asks to be recalculated when it is opened."""
    if _is_too_sparse(xml):
        cell = f'<row r="1"><c r="A1" t="str"><v>{TOO_SPARSE}</v></c></row>'
        return f"<worksheet><sheetData>{cell}</sheetData></worksheet>".encode()
    xml = _with_cells_as_text(xml, _SIGNS, _lost_text)
    if is_stale:
        xml = _without_placeholders(xml)
    return _with_cells_as_text(xml, _serial_signs(styles), partial(_serial_text, styles))


def _cells_at(xml: bytes, signs: Iterable[re.Pattern[bytes]]) -> Iterator[re.Match[bytes]]:
    """The cells in which any of the signs is found, in order."""
    done = 0
    for place in sorted(match.start() for sign in signs for match in sign.finditer(xml)):
        start = place
        while start >= done and not _CELL_START.match(xml, start):
            start = xml.rfind(b"<", 0, start)
        end = _CELL_END.search(xml, place)
        if start < done or not end or xml.startswith(b"/>", xml.find(b">", start) - 1):
            continue
        if cell := _CELL.match(xml, start, end.end()):
            yield cell
        done = end.end()


def _with_cells_as_text(
    xml: bytes,
    signs: Iterable[re.Pattern[bytes]],
    text_of: Callable[[re.Match[bytes]], bytes | None],
) -> bytes:
    """The XML, in which each cell with one of the signs holds the text, if any, given for it."""
    pieces = []
    done = 0
    for cell in _cells_at(xml, signs):
        if (text := text_of(cell)) is not None:
            parts = {b"x": cell[1], b"attributes": _TYPE.sub(b"", cell[2]), b"text": text}
            pieces += [xml[done : cell.start()], _TEXT_CELL % parts]
            done = cell.end()
    return b"".join([*pieces, xml[done:]]) if pieces else xml


def _type_and_value(cell: re.Match[bytes]) -> tuple[bytes, bytes]:
    kind = _TYPE.search(cell[2])
    value = _VALUE.search(cell[3])
    return kind[1] if kind else b"n", value[1] if value else b""


def _lost_text(cell: re.Match[bytes]) -> bytes | None:
    """The text for an error, a long number or a formula without a result."""
    kind, value = _type_and_value(cell)
    if kind in (b"n", b"e"):
        return value or UNSAVED_FORMULA.encode()
    # An empty value is the saved result of a formula that gives empty text.
    has_result = value or (kind in (b"str", b"inlineStr") and _RESULT.search(cell[3]))
    return None if has_result else PLACEHOLDER.encode()


def _without_placeholders(xml: bytes) -> bytes:
    """Mark the formulas of each column in which all have the result 0.

    That is what a program writes that cannot compute them.
    """

    def column_of(cell: re.Match[bytes]) -> bytes:
        letters = _COLUMN_OF_CELL.search(cell[2])
        return letters[1] if letters else b""

    results = defaultdict(set)
    for cell in _cells_at(xml, [_FORMULA]):
        results[column_of(cell)].add(_type_and_value(cell)[1])
    unsaved = {column for column, values in results.items() if values == {b"0"}}
    if not unsaved:
        return xml
    return _with_cells_as_text(
        xml, [_FORMULA], lambda cell: PLACEHOLDER.encode() if column_of(cell) in unsaved else None
    )


def _serial_signs(styles: DateStyles) -> Iterator[re.Pattern[bytes]]:
    """Patterns for a negative number in the style of a date, and for any in that of a clock."""
    formula = rb"(?:<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*)?"
    for wanted, ending in (("date", rb"[^>]*>\s*" + formula + rb"<(?:\w+:)?v>-"), ("clock", b"")):
        if chosen := [b"%d" % style for style, shows in styles.shows.items() if shows == wanted]:
            yield re.compile(rb""" s=["'](?:%s)["']%s""" % (b"|".join(chosen), ending))


def _serial_text(styles: DateStyles, cell: re.Match[bytes]) -> bytes | None:
    kind, value = _type_and_value(cell)
    style = _STYLE.search(cell[2])
    if kind != b"n" or not (value and style) or styles.value(int(style[1]), float(value)) is None:
        return None
    return b"%s %s %s" % (SERIAL.encode(), style[1], value)


def _mended_open_document(xml: bytes) -> bytes:
    needs_mending = any(sign.search(xml) for sign in _OPEN_SIGNS)
    return _OPEN_CELL.sub(_mended_open_cell, xml) if needs_mending else xml


def _mended_open_cell(cell: re.Match[bytes]) -> bytes:
    attributes, closing = cell.groups()
    if b'value-type="error"' in attributes:
        value = b""  # The text that the cell shows is then read.
    elif closing and b"table:formula=" in attributes and b"value-type=" not in attributes:
        value = b' office:string-value="%s"' % UNSAVED_FORMULA.encode()
    elif duration := _OPEN_DURATION.search(attributes):
        days = pd.Timedelta(duration[1].decode().lstrip("-")) / pd.Timedelta(days=1)
        serial = -days if duration[1].startswith(b"-") else days
        value = b' office:string-value="%s 0 %r"' % (SERIAL.encode(), serial)
    else:
        return cell[0]
    attributes = _OPEN_VALUE.sub(b"", attributes)
    return b'<table:table-cell%s office:value-type="string"%s%s>' % (attributes, value, closing)


def merged_in_open_document(content: bytes, sheet: str) -> list[Merged]:
    """The blocks of a sheet that are merged down a column, which calamine gives only for Excel."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read("content.xml")
    if not re.search(rb'number-rows-spanned="(?!1")', xml):
        return []
    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    table = next(table for table in tables if table.get(f"{_TABLE}name") == sheet)
    merged = []
    first = 0
    for row in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in row:
            span = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if span > 1:
                merged += [(first, first + span, column + place) for place in range(repeats)]
            column += repeats
        first += int(row.get(f"{_TABLE}number-rows-repeated", 1))
    return merged
