"""The dates and durations of an Excel workbook that its readers would misread.

A workbook holds both as a number of days, the serial, and only a cell's number format tells them
apart. The readers take a negative serial for a time of day, and 30 hours for 1 January 1900.
"""

import datetime
import re
from dataclasses import dataclass
from typing import Literal
from xml.etree import ElementTree

from epilogit.files.stored_dates import LONGEST_DURATION_DAYS

Shows = Literal["date", "clock", "duration"]

_BUILT_IN: dict[int, Shows] = {
    **dict.fromkeys((14, 15, 16, 17, 22), "date"),
    **dict.fromkeys((18, 19, 20, 21, 45, 47), "clock"),
    46: "duration",
}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm|a/p')
# Excel counts a 29 February 1900, so its day 0 is a day later than that of other programs.
EXCEL_ORIGIN = datetime.datetime(1899, 12, 31)
OTHER_ORIGIN = datetime.datetime(1899, 12, 30)
ORIGIN_1904 = datetime.datetime(1904, 1, 1)


@dataclass(frozen=True)
class DateStyles:
    """What each of a workbook's styles shows, if a date or a time; and the date of serial 0."""

    shows: dict[int, Shows]
    origin: datetime.datetime

    def value(self, style: int, serial: float) -> datetime.datetime | datetime.timedelta | None:
        """A date before the origin, or a duration; None if the cell is neither."""
        shows = self.shows.get(style)
        try:
            span = datetime.timedelta(milliseconds=round(serial * 86_400_000))
            if shows == "date" and serial < 0:
                return self.origin + span
        except (OverflowError, ValueError):
            return None
        is_beyond_the_clock = shows == "clock" and not 0 <= serial < 1
        if shows == "duration" or (is_beyond_the_clock and serial <= LONGEST_DURATION_DAYS):
            return span
        return None


def format_shows(number: int, code: str | None) -> Shows | None:
    """What a number format shows, by its code, such as ``[h]:mm``, or else its built-in number."""
    if code is None:
        return _BUILT_IN.get(number)
    letters = _LITERALS.sub("", code.lower()).partition(";")[0]
    if "[" in letters:
        return "duration"
    if re.search("[dy]|mmm", letters):
        return "date"
    return "clock" if re.search("[hs]", letters) else None


def read_date_styles(styles: bytes, workbook: bytes, properties: bytes) -> DateStyles:
    """The date styles of an .xlsx file, from three of its parts. The last names its writer."""
    if re.search(rb"""date1904=["'](1|true)""", workbook):
        origin = ORIGIN_1904
    elif re.search(rb"(?i)libreoffice|openoffice|openpyxl", properties):
        origin = OTHER_ORIGIN
    else:
        origin = EXCEL_ORIGIN
    try:
        root = ElementTree.fromstring(styles)
    except ElementTree.ParseError:
        return DateStyles({}, origin)
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    codes = {one.get("numFmtId"): one.get("formatCode") for one in formats}
    shows = {}
    for style, element in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        number = element.get("numFmtId", "0")
        if number.isdecimal() and (shown := format_shows(int(number), codes.get(number))):
            shows[style] = shown
    return DateStyles(shows, origin)
