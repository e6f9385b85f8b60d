"""Columns of dates: those that a workbook stores, and those that ``dates=`` asks for."""

import datetime
import re
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from epilogit.advice import advice, column_option
from epilogit.cautions import warn
from epilogit.data.dates import ISO_DATE, has_several_offsets, parse_iso
from epilogit.errors import EpilogitError
from epilogit.files.cells import Cells, matches

# The layouts that are tried when no format is given. Each has a year of four digits.
_LAYOUTS = (
    *(mark.join(order) for order in (["%d", "%m", "%Y"], ["%m", "%d", "%Y"]) for mark in "/-."),
    *("%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%d%b%Y", "%d-%b-%Y", "%d/%b/%Y", "%d %b %Y", "%d %B %Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", ":%H:%M:%S")
_DAY_AND_MONTH = r"\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})( .*)?"
_EIGHT_DIGITS = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)")
_SERIAL = r"\d{5}([.,]\d+)?"
_MONTHS = 12


def stored_column(cells: Cells, present: np.ndarray) -> pd.Series | None:
    """A workbook's column of dates, or of durations that a clock cannot show; otherwise None."""
    if cells.stored is None:
        return None
    values = cells.stored[present]
    if all(isinstance(value, datetime.datetime) for value in values):
        dates = np.where(present, cells.stored, np.array(None))
        try:
            return pd.Series(pd.to_datetime(dates)[cells.codes])
        except pd.errors.OutOfBoundsDatetime:  # pandas 2 counts nanoseconds, which end in 2262.
            return pd.Series(dates.astype("datetime64[us]")[cells.codes])
    if not all(isinstance(value, datetime.time | datetime.timedelta) for value in values):
        return None
    spans = [_as_duration(value) for value in values]
    if not any(span.days for span in spans):
        return None
    durations = np.full(len(present), np.timedelta64("NaT"), "m8[us]")
    durations[present] = spans
    return pd.Series(durations[cells.codes])


def _as_duration(value: datetime.time | datetime.timedelta) -> datetime.timedelta:
    if isinstance(value, datetime.timedelta):
        return value
    return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min


def found_dates(name: str, cells: Cells, present: np.ndarray, rows: np.ndarray) -> pd.Series | None:
    """For ``dates=True``: a column of stored dates or ISO text. Other dates stay text, and warn."""
    is_iso = matches(cells.texts, ISO_DATE)[present]
    if is_iso.sum() > len(is_iso) / 2:
        try:
            return named_dates(name, cells, present, rows, None)
        except EpilogitError as error:
            warn(f"{error} The column was read as text, which text={name!r} confirms.")
    elif present.any() and matches(cells.texts, _DAY_AND_MONTH)[present].all():
        option = advice("dates=True", command="--dates")
        warn(
            f"Column {name!r} was read as text, because {option} takes only ISO text, and it has "
            f"{cells.select(present)[0]!r}. {_format_advice(name, cells.select(present))}"
        )
    return None


def named_dates(
    name: str, cells: Cells, present: np.ndarray, rows: np.ndarray, form: str | None
) -> pd.Series:
    """The column as datetime64. Text is read by ``form``, or by the one layout that fits it."""
    texts = np.array(cells.select(present), dtype=object)
    is_stored = np.zeros(len(texts), bool)
    if cells.stored is not None:
        is_stored[:] = [isinstance(value, datetime.date) for value in cells.stored[present]]
    iso = texts.copy()
    if form is not None:
        iso[~is_stored] = [_as_iso(text, [form]) for text in texts[~is_stored]]
    else:
        iso[:] = [_with_hyphens(text) for text in texts]
        is_other = np.array([not re.fullmatch(ISO_DATE, text) for text in iso], bool)
        iso[is_other] = _by_the_one_layout(name, texts[is_other].tolist())
    dates = parse_iso(iso.tolist(), name)
    if dates.isna().any():
        unread = present.copy()
        unread[present] = dates.isna()
        place = cells.first_row(unread)
        if dates.isna().all() and form is None:
            remedy = _format_advice(name, texts.tolist())
        else:
            remedy = "Correct it; or, if it means missing, declare it with na_values=."
        wanted = "a date" if form is None else f"a date in the format {form!r}"
        raise EpilogitError(
            f"Column {name!r} has {cells.text(place)!r} in row {rows[place]}, which cannot be read "
            f"as {wanted}. {remedy}"
        )
    _warn_of_doubts(name, dates, iso, is_stored, form)
    places = np.where(present, present.cumsum() - 1, -1)
    return pd.Series(dates.take(places[cells.codes], allow_fill=True, fill_value=pd.NaT))


def _with_hyphens(text: str) -> str:
    """``2020-01-15`` for ``20200115``; any other text as it is."""
    parts = _EIGHT_DIGITS.fullmatch(text)
    return "-".join(parts.groups()) if parts else text


def _as_iso(text: str, forms: list[str]) -> str:
    """The text in ISO's form, by the first of the formats that fits; empty if none does."""
    for form in forms:
        with suppress(ValueError, re.error):
            return datetime.datetime.strptime(text, form).isoformat()
    return ""


def _by_the_one_layout(name: str, texts: list[str]) -> list[str]:
    """Texts in ISO's form, by the layout that fits the most. Two that fit equally are an error."""
    some = texts[:: len(texts) // 5 + 1]
    fitting: dict[str, list[str]] = {}
    for layout, time in product(_LAYOUTS, _TIMES):
        if any(_as_iso(text, [layout + time]) for text in some):
            fitting.setdefault(layout, [layout + time, *(layout + other for other in _TIMES)])
    readings = [[_as_iso(text, forms) for text in texts] for forms in fitting.values()]
    readings.sort(key=lambda reading: reading.count(""))
    if not readings:
        return [""] * len(texts)
    for rival in readings[1:]:
        if rival.count("") == readings[0].count("") and rival != readings[0]:
            raise EpilogitError(
                f"Column {name!r} has dates such as {texts[0]!r}, and does not show whether the "
                f"day or the month comes first. {_format_advice(name, texts)}"
            )
    return readings[0]


def _format_advice(name: str, texts: list[str]) -> str:
    """The formats that would read these texts, as options to pass."""
    if all(re.fullmatch(_SERIAL, text) for text in texts):
        return (
            "If these are a spreadsheet's day numbers, format them as dates and save again; or "
            f"leave the column out of dates=, and use pd.to_datetime(data[{name!r}], unit='D', "
            "origin='1899-12-30')."
        )
    layouts = [*_LAYOUTS, *(layout.replace("%Y", "%y") for layout in _LAYOUTS[:6]), "%d-%b-%y"]
    forms = [layout + time for layout, time in product(layouts, _TIMES)]
    fitting = [form for form in forms if all(_as_iso(text, [form]) for text in texts)]
    options = [column_option("dates", name, form) for form in fitting[:2] or ["%d/%m/%Y"]]
    return f"Give its format, as in {' or '.join(options)}."


def _warn_of_doubts(
    name: str, dates: pd.DatetimeIndex, iso: np.ndarray, is_stored: np.ndarray, form: str | None
) -> None:
    if has_several_offsets(iso.tolist()):
        warn(
            f"Column {name!r} has several offsets from UTC, so its times were converted to UTC. "
            "For local days, name the zone with .dt.tz_convert()."
        )
    if "%y" in (form or "") and (dates.year > datetime.date.today().year).any():
        warn(
            f"Column {name!r} has years of two digits, which are read as 1969 to 2068, and "
            f"{dates.max():%Y-%m-%d} is in the future. If it is a century late, write the years in "
            "full."
        )
    if is_stored.any() and not is_stored.all():
        stored = dates[is_stored]
        typed = dates[~is_stored]
        is_swappable = (stored.day <= _MONTHS).all() and (stored.day != stored.month).any()
        if is_swappable and (typed.day > _MONTHS).all():
            warn(
                f"In column {name!r}, the cells that are dates all have a day up to 12, and those "
                "that are text a later one. The spreadsheet may have exchanged day and month in "
                "the first kind. Check them against the source."
            )
