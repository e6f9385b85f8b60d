"""The time-stratified case-crossover design, in which a case's other days are its controls."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import check_has_rows
from epilogit.data.dates import as_dates_or_durations
from epilogit.data.frames import Frame
from epilogit.errors import EpilogitError, counted, listing, suggestion
from epilogit.sampling.criteria import complete_rows, is_whole, read_names, read_strata
from epilogit.sampling.output import check_new_names, take
from epilogit.size_caps import MOST_COEFFICIENTS, memory_limit

# Days from the event, which comes first.
_SHIFTS = 7 * np.array([0, -4, -3, -2, -1, 1, 2, 3, 4])
_LONGEST_LAG = 36_525  # A century of days.
# A place and a day are one integer, with this many days to a place.
_DAYS_A_PLACE = 2**32
# For each cell: its row among the exposures, its value, and the copies made in joining columns.
_BYTES_A_CELL = 32


def case_crossover(
    events: Any,
    exposures: Any,
    *,
    date: str,
    on: str | Sequence[str] = (),
    lags: int | Sequence[int] = (),
) -> pd.DataFrame:
    """Compare the day of each event with the same weekdays of the same month.

    Each event has three or four control days, before it and after it. The strata are fixed by the
    calendar and not by the event, so the conditional likelihood has no overlap bias.

    Parameters
    ----------
    events : DataFrame, Table or dict
        A row for each event.
    exposures : DataFrame, Table or dict
        A row for each day, or for each day and value of ``on``. Its other columns are the
        exposures.
    date : str
        The column of dates, in both; text such as ``2020-01-15`` serves. A time of day is ignored,
        and a date with a time zone counts as its local day.
    on : str or list of str
        Further columns of both that say whose exposure it is, such as a city or a person.
    lags : int or list of int
        Lag 2 adds ``pm_lag2``, the value of ``pm`` two calendar days earlier, and likewise for each
        exposure. The same day's value is always added.

    Returns
    -------
    pandas.DataFrame
        Each event's row, with its index, once for each day of its set, with that day in ``date``.
        The added columns are ``set`` (from 1), ``case`` (1 on the day of the event, which comes
        first) and the exposures.

    Warns
    -----
    EpilogitWarning
        If ``exposures`` has no row for a day, whose values are then missing; or if events are left
        out for a missing ``date`` or ``on``.

    References
    ----------
    - Maclure (1991), American Journal of Epidemiology: the design.
    - Janes et al. (2005), Epidemiology: the choice of control days.

    Examples
    --------
    >>> import pandas as pd
    >>> import epilogit as el
    >>> air = {"day": pd.date_range("2024-02-01", "2024-02-29"), "pm": range(1, 30)}
    >>> events = {"day": pd.to_datetime(["2024-02-14"])}
    >>> el.sampling.case_crossover(events, air, date="day", lags=[1])
             day  set  case  pm  pm_lag1
    0 2024-02-14    1     1  14       13
    0 2024-02-07    1     0   7        6
    0 2024-02-21    1     0  21       20
    0 2024-02-28    1     0  28       27
    """
    cases = Frame(events)
    series = Frame(exposures)
    keys = read_names(on)
    for frame, holder in ((cases, "events"), (series, "exposures")):
        check_has_rows(len(frame))
        for name in [date, *keys]:
            if name not in frame.names:
                hint = suggestion(name, frame.names)
                raise EpilogitError(f"The {holder} have no column {name!r}. {hint}")
    added = _exposure_columns(cases, series, [date, *keys], _read_lags(lags))
    times = _read_dates(cases, date, "events")
    measured = _read_dates(series, date, "exposures")
    _check_zones(times, measured, date)
    places, series_places = _read_places(cases, series, keys)
    calendar, sources = _calendar(series_places, _local_days(measured), keys)

    days = _local_days(times)
    gaps = {date: np.isnat(days), ", ".join(keys): places < 0}
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
    kept = np.flatnonzero(complete_rows(gaps, np.ones(len(cases), bool)))
    nearby = days[kept, None] + _SHIFTS.astype("m8[D]")
    sets, slots = np.nonzero(nearby.astype("M8[M]") == days[kept, None].astype("M8[M]"))
    rows = kept[sets]
    wanted = nearby[sets, slots].astype(np.int64)
    is_event = slots == 0

    _check_fits(len(rows), len(added))
    found = {}
    for lag in {lag for _, lag in added.values()}:
        asked = places[rows] * _DAYS_A_PLACE + wanted - lag
        found[lag] = np.append(sources, -1)[calendar.get_indexer(asked)]
    _check_coverage(np.array(list(found.values())) < 0, sets, is_event, [date, *keys])
    values = {
        name: series.series(name).reset_index(drop=True) for name in series.names if name in added
    }
    columns = {
        name: values[source].reindex(found[lag]).array for name, (source, lag) in added.items()
    }
    sample = take(events, cases, rows)
    sample[date] = _shifted(times.iloc[rows], _SHIFTS[slots]).array
    new = pd.DataFrame({"set": sets + 1, "case": is_event.astype(np.int64), **columns})
    result = pd.concat([sample.reset_index(drop=True), new], axis=1).set_axis(sample.index)
    result.attrs = sample.attrs
    if labels := {name: text for name, text in series.labels.items() if name in added}:
        result.attrs["labels"] = cases.labels | labels
    return result


def _read_lags(lags: Any) -> list[int]:
    if isinstance(lags, Iterable) and not isinstance(lags, str):
        listed = list(islice(lags, MOST_COEFFICIENTS + 1))
    else:
        listed = [] if lags is None else [lags]
    if not all(is_whole(lag) and lag >= 0 for lag in listed):
        raise EpilogitError(
            f"lags must be whole numbers of days, 0 or more, such as [1, 2]; got {lags!r}."
        )
    if len(listed) > MOST_COEFFICIENTS or max(listed, default=0) > _LONGEST_LAG:
        raise EpilogitError(
            f"lags may list at most {MOST_COEFFICIENTS:,} lags, of at most {_LONGEST_LAG:,} days. "
            "Each adds a column for each exposure; lags=range(1, 8) covers the week before."
        )
    return list(dict.fromkeys(map(int, listed)))


def _check_fits(rows: int, columns: int) -> None:
    needed = rows * columns * _BYTES_A_CELL
    if needed > (limit := memory_limit()):
        raise EpilogitError(
            f"The sample would have {rows:,} rows and {columns:,} columns of exposures, and need "
            f"{needed / 1e9:,.1f} GB of memory. There is {limit / 1e9:,.1f} GB. Ask for fewer "
            "lags, or pass fewer exposures."
        )


def _exposure_columns(
    cases: Frame, series: Frame, keys: list[str], lags: list[int]
) -> dict[str, tuple[str, int]]:
    """The source and the lag of each column to add."""
    names = [name for name in series.names if name not in keys]
    if not names:
        raise EpilogitError(f"The exposures have no column but {listing(keys)}. Add the exposure.")
    lagged = {f"{name}_lag{lag}": (name, lag) for name in names for lag in lags}
    check_new_names(series, ["set", "case", *lagged], "exposures")
    if shared := [name for name in names if name in cases.names]:
        raise EpilogitError(
            f"The events and the exposures both have {listing(shared)}. If that says whose "
            "exposure it is, name it in on=; otherwise rename or drop it in one of them."
        )
    check_new_names(cases, ["set", "case", *names, *lagged], "events")
    return {name: (name, 0) for name in names} | lagged


def _read_dates(frame: Frame, name: str, holder: str) -> pd.Series:
    stored = frame.series(name, "date")
    dates = as_dates_or_durations(stored, local=True)
    if dates is None or dates.dtype.kind != "M":
        raise EpilogitError(
            f"Column {name!r} of the {holder} must hold dates, but holds {stored.dtype}. Convert "
            "it with pd.to_datetime, or read the file with dates=."
        )
    return dates


def _local_days(dates: pd.Series) -> np.ndarray:
    return dates.dt.tz_localize(None).to_numpy().astype("M8[D]")


def _check_zones(times: pd.Series, measured: pd.Series, name: str) -> None:
    ours = times.dt.tz
    theirs = measured.dt.tz
    if ours is None or theirs is None:
        return
    clocks = [dates.dropna().dt.tz_localize(None) for dates in (times, times.dt.tz_convert(theirs))]
    if not clocks[0].equals(clocks[1]):
        raise EpilogitError(
            f"Column {name!r} is in the time zone {ours} in the events, and {theirs} in the "
            "exposures, so their days differ. Put both in the local zone, with .dt.tz_convert()."
        )


def _read_places(cases: Frame, series: Frame, keys: list[str]) -> list[np.ndarray]:
    """Codes for the values of ``on`` that the two frames share."""
    if not keys:
        return [np.zeros(len(frame), np.intp) for frame in (cases, series)]
    both = {
        name: pd.concat([frame.series(name, "on") for frame in (cases, series)], ignore_index=True)
        for name in keys
    }
    return np.split(read_strata(Frame(both), keys, "on"), [len(cases)])


def _calendar(places: np.ndarray, days: np.ndarray, keys: list[str]) -> tuple[pd.Index, np.ndarray]:
    """The place and day of each row of the exposures that has both, and where that row is."""
    rows = np.flatnonzero((places >= 0) & ~np.isnat(days))
    calendar = pd.Index(places[rows] * _DAYS_A_PLACE + days[rows].astype(np.int64))
    if not calendar.is_unique:
        day = days[rows][calendar.duplicated().argmax()]
        raise EpilogitError(
            f"The exposures have several rows for {day}"
            + (f" with the same {listing(keys)}" if keys else "")
            + ". Reduce them to one a day, or name the column that tells them apart in on=."
        )
    return calendar, rows


def _check_coverage(
    is_absent: np.ndarray, sets: np.ndarray, is_event: np.ndarray, keys: list[str]
) -> None:
    """``is_absent`` has a row for each lag, and a column for each row of the sample."""
    if is_absent.all():
        raise EpilogitError(
            f"The exposures cover none of the events' days. Check that {listing(keys)} have the "
            "same values in both."
        )
    if (lacking := np.logical_or.reduce(is_absent)).any():
        alone = np.bincount(sets, ~lacking & ~is_event) == 0
        lagged = " or for one of their lags" if len(is_absent) > 1 else ""
        warn(
            f"The exposures have no row for {lacking.sum():,} of the sample's {len(sets):,} days"
            f"{lagged}, so those values are missing. "
            f"That touches {counted(len(np.unique(sets[lacking])), 'event')}, and leaves "
            f"{(lacking[is_event] | alone).sum():,} without the event's day or without any control "
            "day. A model drops such rows; extend the exposures to keep them."
        )


def _shifted(times: pd.Series, days: np.ndarray) -> pd.Series:
    """The same time on the local clock, so many days later."""
    times = times.reset_index(drop=True)
    moved = times.dt.tz_localize(None) + days.astype("m8[D]")
    if times.dt.tz is not None:
        summer = np.ones(len(times), bool)
        moved = moved.dt.tz_localize(times.dt.tz, ambiguous=summer, nonexistent="shift_forward")
    return moved.astype(times.dtype).where(days != 0, times)
