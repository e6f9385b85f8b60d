"""The dates, times and durations of Stata, SPSS and SAS, from their counts and display formats.

pyreadstat's own conversion knows few of the formats, wraps a duration at 24 hours, and gives up
a whole file at one impossible date.
"""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import counted
from epilogit.files.settings import Settings

# In microseconds.
_DAY = 86_400_000_000
_SECOND = 1_000_000
_MILLISECOND = 1_000
_STATA_AND_SAS_ORIGIN = np.datetime64("1960-01-01", "us")
_SPSS_ORIGIN = np.datetime64("1582-10-14", "us")
_EARLIEST = np.datetime64("0001-01-01", "us")
_LATEST = np.datetime64("10000-01-01", "us")
# A value that is shown as a time of day, and is further than this from 0, is a moment.
LONGEST_DURATION_DAYS = 366
# Each of these months followed a leap second, which Stata's %tC counts.
_AFTER_LEAP_SECONDS = np.array(
    [
        *(f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009)),
        *(f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012)),
        *("2015-07", "2017-01"),
    ],
    "M8[us]",
)


class _Meaning(NamedTuple):
    """What a display format shows, and the microseconds in one count.

    A ``"count"`` stays a number unless dates are asked for; ``unit`` then names what it counts.
    """

    shows: Literal["date", "moment", "time", "count"]
    tick: int = _DAY
    unit: str = "days"


_STATA = {
    r"%-?t?d.*": _Meaning("date"),
    r"%-?t[cC]([Hh]{2}|MM|mm|SS|ss|[.]s+|[AaPp]\.?[Mm]\.?|[:_.])+": _Meaning("time", _MILLISECOND),
    r"%-?t[cC].*": _Meaning("moment", _MILLISECOND),
    r"%-?tw.*": _Meaning("count", unit="weeks"),
    r"%-?tm.*": _Meaning("count", unit="months"),
    r"%-?tq.*": _Meaning("count", unit="quarters"),
    r"%-?th.*": _Meaning("count", unit="half-years"),
    r"%-?ty.*": _Meaning("count", unit="years"),
}
_SPSS = {
    r"[AEJS]?DATE|MOYR|QYR|WKYR": _Meaning("date", _SECOND),
    r"DATETIME|YMDHMS": _Meaning("moment", _SECOND),
    r"D?TIME": _Meaning("time", _SECOND),
}
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|(IS|[EB])8601D[TNZX]|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*"
    r"|[A-Z]{3}DFDT": _Meaning("moment", _SECOND),
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(IS|[EB])8601DA|MONYY"
    r"|YYMON|JULIAN|NLDATE\w*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)": _Meaning("date"),
    r"TIME|HHMM|TOD|TIMEAMPM|(IS|[EB])8601TM": _Meaning("time", _SECOND),
    r"YEAR|QTRR?|MONTH|MONNAME|WEEKDAY|DOWNAME|DAY|JULDAY": _Meaning("count"),
}
_MONTHS_IN = {"months": 1, "quarters": 3, "half-years": 6}


def with_dates(
    frame: pd.DataFrame, kind: str, formats: dict[str, str | None], settings: Settings
) -> pd.DataFrame:
    """The frame, with each column of counts converted as its display format says."""
    for name, form in formats.items():
        meaning = _meaning_of(form or "", kind)
        if meaning is None or name in settings.numeric:
            continue
        if pd.api.types.infer_dtype(frame[name]) == "string":
            continue
        if meaning.shows == "count" and not _is_wanted_as_date(name, meaning, settings):
            continue
        counts = frame[name].to_numpy(float, na_value=np.nan)
        if str(form).lstrip("%-").startswith("tC"):
            counts = _without_leap_seconds(counts)
        origin = _SPSS_ORIGIN if kind in ("sav", "por") else _STATA_AND_SAS_ORIGIN
        frame[name] = _converted(name, counts, meaning, origin, is_stata=kind == "dta")
    return frame


def _meaning_of(form: str, kind: str) -> _Meaning | None:
    if kind == "dta":
        patterns = _STATA
    else:
        patterns = _SPSS if kind in ("sav", "por") else _SAS
        form = form.rstrip("0123456789.").upper()
    return next((one for pattern, one in patterns.items() if re.fullmatch(pattern, form)), None)


def _is_wanted_as_date(name: str, meaning: _Meaning, settings: Settings) -> bool:
    """Whether ``dates=`` takes a column of counts. If not, warn that they are counts."""
    if name in settings.date_formats:
        return True
    if meaning.unit == "years":  # Stata holds the year itself.
        return False
    if settings.dates is not True:
        warn(
            f"Column {name!r} holds dates, which were read as {meaning.unit} since 1960 began. "
            f"Read them as dates with dates={name!r}, or confirm the numbers with numeric={name!r}."
        )
    return settings.dates is True


def _without_leap_seconds(milliseconds: np.ndarray) -> np.ndarray:
    after = (np.sort(_AFTER_LEAP_SECONDS) - _STATA_AND_SAS_ORIGIN).astype(np.int64) / _MILLISECOND
    starts = after + 1000 * np.arange(len(after))
    return milliseconds - 1000 * np.searchsorted(starts, milliseconds, "right")


def _converted(
    name: str, counts: np.ndarray, meaning: _Meaning, origin: np.datetime64, is_stata: bool
) -> pd.Series:
    """Dates and times of day as Python's objects; moments and durations in pandas' types."""
    codes, distinct = pd.factorize(counts)
    elapsed = _elapsed(distinct, meaning)
    moments = origin + elapsed
    is_possible = (moments >= _EARLIEST) & (moments < _LATEST)
    shows = meaning.shows
    days = np.abs(elapsed[is_possible] / np.timedelta64(1, "D"))
    if shows == "time" and is_stata and days.max(initial=0) > LONGEST_DURATION_DAYS:
        shows = "moment"
    moments[~is_possible] = np.datetime64("NaT")
    if shows == "moment":
        values = pd.Series([*moments.tolist(), pd.NaT])
    elif shows != "time":
        values = pd.Series([*moments.astype("M8[D]").tolist(), None], dtype=object)
    elif (days < 1).all() and not (distinct < 0).any():
        times = [moment and moment.time() for moment in moments.tolist()]
        values = pd.Series([*times, None], dtype=object)
    else:
        values = pd.Series(np.append(moments - origin, np.timedelta64("NaT")))
    if values.dtype == object:
        values = values.where(values.notna(), np.nan)
    column = values.take(codes).reset_index(drop=True)
    lost = np.flatnonzero(column.isna() & ~np.isnan(counts))
    if len(lost):
        warn(
            f"Column {name!r} has {counted(len(lost), 'date')} outside the years 1 to 9999, "
            f"first in row {lost[0] + 1}, which was read as missing. Correct it in the file."
        )
    return column


def _elapsed(counts: np.ndarray, meaning: _Meaning) -> np.ndarray:
    """The time from the origin to the start of each count's period."""
    # 100,000 years is impossible as a date, and still fits in 64 bits of microseconds.
    years = 100_000
    if meaning.unit == "days":
        most = 365.0 * years * _DAY / meaning.tick
        whole, part = np.divmod(counts.clip(-most, most), 1)
        fraction = np.rint(part * meaning.tick).astype(np.int64)
        return (whole.astype(np.int64) * meaning.tick + fraction).astype("m8[us]")
    periods = np.floor(counts.clip(-2 * years, 2 * years)).astype(np.int64)
    days = np.zeros(len(periods), np.int64)
    if meaning.unit == "weeks":  # Stata's year has 52 weeks, and the first begins on 1 January.
        months = periods // 52 * 12
        days = periods % 52 * 7
    elif meaning.unit == "years":
        months = (periods - 1960) * 12
    else:
        months = periods * _MONTHS_IN[meaning.unit]
    starts = np.datetime64("1960-01") + months.astype("m8[M]") + days.astype("m8[D]")
    return starts - _STATA_AND_SAS_ORIGIN
