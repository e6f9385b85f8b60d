"""Dates and durations: read from ISO text, and held as days between the data and their terms."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.errors import EpilogitError

_DATES = {"datetime64", "datetime", "date"}
_DURATIONS = {"timedelta64", "timedelta"}
_MILLISECONDS_A_DAY = 86_400_000
# A day; then perhaps a time, and its offset from UTC.
ISO_DATE = (
    r"(\d{4}-\d\d-\d\d)(?:([T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
)
_ISO_DATE = re.compile(ISO_DATE, re.ASCII)


def as_temporal(series: pd.Series) -> pd.Series | None:
    """Dates or durations in pandas' type for them, even if they were objects; otherwise None."""
    if series.dtype.kind in "mM":
        return series
    kind = pd.api.types.infer_dtype(series, skipna=True) if series.dtype == object else ""
    if kind not in _DATES | _DURATIONS:
        return None
    try:
        return pd.to_datetime(series) if kind in _DATES else pd.to_timedelta(series)
    except (ValueError, OverflowError) as error:
        remedy = advice("Convert it with pd.to_datetime.", command="Correct the file.")
        raise EpilogitError(
            f"Column {series.name!r} cannot be read as dates ({error}). {remedy}"
        ) from error


def as_dates_or_durations(series: pd.Series, *, local: bool = False) -> pd.Series | None:
    """`as_temporal`, which also takes ISO text such as ``2020-01-15``; otherwise None.

    Text with several offsets from UTC is converted to UTC, or if ``local`` is read as written.
    """
    if (temporal := as_temporal(series)) is not None or series.dtype.kind in "biufc":
        return temporal
    first = series.dropna().head(100)
    if not any(isinstance(value, str) and _ISO_DATE.fullmatch(value.strip()) for value in first):
        return None
    codes, distinct = pd.factorize(series)
    texts = [str(value).strip() for value in distinct]
    if local and has_several_offsets(texts):
        texts = [_ISO_DATE.sub(r"\1\2", text) for text in texts]
    dates = parse_iso(texts, series.name)
    if unread := [
        text for text, is_gap in zip(texts, dates.isna(), strict=True) if text and is_gap
    ]:
        raise EpilogitError(
            f"Column {series.name!r} has {unread[0]!r} among its dates, which is not a date of the "
            "form 2020-01-15. Correct it; or, if it means missing, make it NaN."
        )
    values = dates.take(codes, allow_fill=True, fill_value=pd.NaT)
    return pd.Series(values, series.index, name=series.name)


def parse_iso(texts: Sequence[str], name: object) -> pd.DatetimeIndex:
    """ISO texts as dates, and NaT for any other. Several offsets from UTC are converted to UTC."""
    found = [_ISO_DATE.fullmatch(text) for text in texts]
    clocks = [match[1] + (match[2] or "") if match else "NaT" for match in found]
    try:  # NumPy, unlike pandas 2, reads the year 9999.
        moments = np.array(clocks, "M8[us]")
    except ValueError:
        moments = np.array(list(map(_moment, clocks)), "M8[us]")
    offsets = {match[3] for match in found if match}
    if not any(offsets):
        return pd.DatetimeIndex(moments)
    if None in offsets:
        raise EpilogitError(
            f"Column {name!r} gives an offset from UTC with some of its times, and none with "
            "others. Give one with all of them, or with none."
        )
    minutes = np.array([_minutes(match[3]) if match else 0 for match in found])
    dates = pd.DatetimeIndex(moments - minutes.astype("m8[m]")).tz_localize("UTC")
    if has_several_offsets(texts):
        return dates
    ahead = datetime.timedelta(minutes=_minutes(offsets.pop()))
    return dates.tz_convert(datetime.timezone(ahead)) if abs(ahead).days == 0 else dates


def has_several_offsets(texts: Sequence[str]) -> bool:
    """Whether ISO texts differ in their offsets from UTC, as summer and winter times do."""
    found = map(_ISO_DATE.fullmatch, texts)
    return len({_minutes(match[3]) for match in found if match and match[3]}) > 1


def _moment(text: str) -> np.datetime64:
    try:
        return np.datetime64(text, "us")
    except ValueError:  # Such as 30 February.
        return np.datetime64("NaT", "us")


def _minutes(offset: str) -> int:
    """The minutes by which ``+05:30`` or ``Z`` is ahead of UTC."""
    digits = re.sub(r"\D", "", offset).ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return -minutes if offset.startswith("-") else minutes


def to_days(series: pd.Series, dtype: Any, name: str) -> np.ndarray:
    """Days since 1970 began, or the days of a duration. The values must be of ``dtype``'s kind."""
    if series.isna().all():
        return np.full(len(series), np.nan)
    values = as_temporal(series)
    if values is None or _description(values.dtype) != _description(dtype):
        raise EpilogitError(
            f"Column {name!r} must hold {_description(dtype)}, as the formula was read with; got "
            f"{series.dtype}. Convert it first."
        )
    if _zone(dtype):
        values = values.dt.tz_convert(None)
    ticks = values.to_numpy().astype(f"{dtype.kind}8[ms]").view(np.int64)
    return np.where(values.isna(), np.nan, ticks / _MILLISECONDS_A_DAY)


def from_days(days: np.ndarray, dtype: Any) -> pd.Series:
    """The dates or durations that `to_days` was given, to the millisecond."""
    ticks = np.rint(days * _MILLISECONDS_A_DAY).astype(np.int64)
    values = pd.Series(ticks.view(f"{dtype.kind}8[ms]"))
    return (values.dt.tz_localize("UTC") if _zone(dtype) else values).astype(dtype)


def day_number(value: Any, dtype: Any) -> float | None:
    """One date or duration, or its text, as `to_days` counts it; None if not of ``dtype``'s kind.

    A date without a time zone is taken in that of ``dtype``.
    """
    if dtype.kind == "m":
        is_duration = isinstance(value, datetime.timedelta | np.timedelta64) and not pd.isna(value)
        return pd.Timedelta(value) / pd.Timedelta(days=1) if is_duration else None
    if isinstance(value, str):
        value = parse_iso([value.strip()], value)[0]
    if not isinstance(value, datetime.date | np.datetime64) or pd.isna(value):
        return None
    moment = pd.Timestamp(value)
    if moment.tz is None:
        moment = moment.tz_localize(_zone(dtype), ambiguous=True, nonexistent="shift_forward")
    elif not _zone(dtype):
        return None
    return float(to_days(pd.Series([moment]), dtype, "")[0])


class Day(float):
    """A date as `to_days` counts it. It is a number in arithmetic, and prints as the date."""

    dtype: Any

    def __new__(cls, days: float, dtype: Any = None) -> "Day":
        day = super().__new__(cls, days)
        day.dtype = dtype
        return day

    @property
    def date(self) -> pd.Timestamp:
        return from_days(np.array([float(self)]), self.dtype).iloc[0]

    def __add__(self, days: float) -> "Day":
        return Day(float(self) + days, self.dtype)

    def __str__(self) -> str:
        return date_text(self.date)

    def __repr__(self) -> str:
        return repr(str(self))

    def __format__(self, specification: str) -> str:
        return str(self)


def date_text(date: pd.Timestamp) -> str:
    """A date in ISO's form, with its time unless that is midnight."""
    return f"{date:%Y-%m-%d %H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")


def as_timestamps(values: Sequence[Any]) -> list[Any]:
    """The values, with each `Day` as its date, for a column of a public table."""
    return [value.date if isinstance(value, Day) else value for value in values]


def _zone(dtype: Any) -> Any:
    return getattr(dtype, "tz", None)


def _description(dtype: Any) -> str:
    if dtype.kind == "m":
        return "durations"
    return f"dates {'with' if _zone(dtype) else 'without'} a time zone"
