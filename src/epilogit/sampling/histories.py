"""``history``: from a long table of prescriptions or diagnoses to exposures at an index time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_groups
from epilogit.data.levels import as_python
from epilogit.errors import EpilogitError, counted, listing, suggestion
from epilogit.options import check_unused
from epilogit.sampling.history_inputs import (
    NEVER,
    Clock,
    check_episodes,
    read_amounts,
    read_recency,
    read_times,
    rounding_error,
)
from epilogit.sampling.linkage import link_people, read_codes
from epilogit.sampling.output import check_new_names, refuse_rows, take
from epilogit.sampling.windows import Exposure, Windows, exposed_rows

# Past this many rows times codes, the columns of by= are sparse.
_MOST_DENSE_CELLS = 2**26
# With this many rows and events, it is no chance that none counts.
_MANY = 50


def history(
    rows: Any,
    events: Any,
    *,
    id: str,
    date: str,
    name: str,
    at: str = "index_time",
    lag: Any = 0,
    within: Any = None,
    end: str | None = None,
    amount: str | None = None,
    recency: Mapping[str, Any] | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Add each row's exposure at its own index time, from a long table of events.

    With ``t = at - lag``, an event counts if ``t - within <= date < t``. With ``end``, an episode
    counts if it starts before ``t`` and ends at or after ``t - within``. A person who is in
    several rows has a history for each. A person with no event is unexposed.

    Parameters
    ----------
    rows : DataFrame, Table or dict
        A sample of risk sets, matched sets or case-crossover days, or any rows with a time.
    events : DataFrame, Table or dict
        A row for each prescription or diagnosis. Those of people not in ``rows`` are not used.
    id : str
        The column of both that names the person. 7, 7.0 and ``" 7"`` are one person.
    date : str
        The column of the events' times: numbers, dates or durations, as ``at`` is.
    name : str
        The name of the new column, and the stem of the others.
    at : str
        The column of the rows' index times.
    lag : float
        The time before the index time in which nothing counts. Spans are in the unit of the
        times, or for dates in days.
    within : float, optional
        The length of the look-back window, which ends at ``t``. By default, all earlier time.
    end : str, optional
        The column of the times at which the episodes end.
    amount : str, optional
        A column of the events to sum, such as a dose. An episode that counts adds all of it.
    recency : dict, optional
        Labels with rising bounds, such as ``{"current": 30, "recent": 90, "past": None}``.
    by : str, optional
        A column of codes. Each gets one yes/no column, ``name_<code>``, in place of the columns
        below. They are booleans, and sparse if there are over 67 million cells in all.

    Returns
    -------
    pandas.DataFrame
        ``rows``, in their order and with their index, and these columns:

        ``name``
            Whether any event counts. With ``recency``, an ordered factor: ``"never"`` if none
            does, or else the first label whose bound is at least ``name_since``.
        ``name_count``
            How many count.
        ``name_since``
            The time from the latest date, or the latest end, to ``t``. It is 0 during an episode,
            and missing if none counts.
        ``name_total``
            With ``amount``, its sum. It is missing if an amount that counts is missing.
        ``name_time``
            With ``end``, the time covered inside the window, with overlaps counted once.

    Warns
    -----
    EpilogitWarning
        Of repeated events, which all count; of missing or negative amounts; of events with no
        identifier or code; and if ``at`` is later than the rows' ``index_time``.

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology: induction periods and exposure windows.

    Examples
    --------
    >>> import epilogit as el
    >>> rows = {"pid": [1, 1, 2], "index_time": [100, 400, 100]}
    >>> fills = {"pid": [1, 1, 2], "day": [80, 95, 100]}
    >>> el.sampling.history(rows, fills, id="pid", date="day", name="drug", lag=7)
       pid  index_time   drug  drug_count  drug_since
    0    1         100   True           1        13.0
    1    1         400   True           2       298.0
    2    2         100  False           0         NaN
    """
    sample = Frame(rows)
    records = Frame(events)
    if not isinstance(name, str) or not name.strip():
        raise EpilogitError(f"name must be the name of the column to add; got {name!r}.")
    if by is not None:
        check_unused("with by=, which adds yes/no columns", {"amount": amount, "recency": recency})
    _check_columns(sample, "rows", {"id": id, "at": at})
    optional = {"end": end, "amount": amount, "by": by}
    given = {role: column for role, column in optional.items() if column is not None}
    _check_columns(records, "events", {"id": id, "date": date, **given})

    people, owners = link_people(sample, records, id)
    time_columns = [(sample, at, "at"), (records, date, "date")]
    if end is not None:
        time_columns.append((records, end, "end"))
    times, clock = read_times(time_columns)
    index_times, starts = times[:2]
    ends = None if end is None else times[2]
    unknown = ~np.isfinite(index_times)
    refuse_rows(sample, unknown, f"{at!r} is missing or infinite", "Fill it in, or drop them.")
    check_episodes(records, owners >= 0, starts, ends, (date, end))
    windows = clock.windows(people, index_times, lag, within)
    if end is None and (windows.open == windows.close).all():
        raise EpilogitError("within=0 leaves no time for an event, unless end= gives it a length.")
    _check_index_time(sample, at, lag)

    # An event after a person's last window is never needed, nor is the rest of an episode.
    last_close = np.full(people.max() + 2, -np.inf)
    np.maximum.at(last_close, people, windows.close)
    kept = np.flatnonzero(starts < last_close[owners])
    linked_events = int(np.count_nonzero(owners >= 0))
    owners = owners[kept]
    starts = starts[kept]
    if ends is not None:
        ends = np.minimum(ends[kept], last_close[owners])
    _check_same_day(windows, owners, starts, clock, (at, date))

    if by is not None:
        codes, labels = _read_event_codes(records, by, kept)
        names = [f"{name}_{label}" for label in labels]
        check_new_names(sample, names, "rows")
        found = exposed_rows(
            windows, owners, starts, starts if ends is None else ends, codes, len(names)
        )
        flags = _flag_columns(found, names, len(sample))
        return _joined(rows, sample, flags)

    exposure = Exposure(windows, owners, starts, ends)
    since = exposure.since()
    added: dict[str, Any] = {
        name: exposure.count > 0,
        f"{name}_count": exposure.count,
        f"{name}_since": since / clock.unit,
    }
    if recency is not None:
        added[name] = _recency_factor(since, recency, windows, clock)
    if amount is not None:
        added[f"{name}_total"] = exposure.total(read_amounts(records, amount, kept))
        _check_totals(added[f"{name}_total"], amount, f"{name}_total")
    if end is not None:
        added[f"{name}_time"] = exposure.time_covered() / clock.unit
    check_new_names(sample, added, "rows")
    _check_repeats(events, records, kept[exposure.by_start.tied()], id)
    if min(len(sample), linked_events) >= _MANY and not exposure.count.any():
        warn(
            f"No event counts for any row, so everyone is unexposed. Check that {at!r} and "
            f"{date!r} have one origin and one unit, and that lag= and within= are in that unit."
        )
    return _joined(rows, sample, pd.DataFrame(added))


def _check_columns(frame: Frame, holder: str, columns: Mapping[str, Any]) -> None:
    if not len(frame):
        raise EpilogitError(f"The table of {holder} is empty. Check the filter that made it.")
    for role, name in columns.items():
        if isinstance(name, str) and name not in frame.names:
            hint = suggestion(name, frame.names)
            if name in frame.index.names:
                hint = "It is their index: make it a column with .reset_index()."
            raise EpilogitError(f"The {holder} have no column {name!r}, for {role}=. {hint}")


def _check_index_time(sample: Frame, at: str, lag: Any) -> None:
    """Warn of exposure that is measured after the set's time, as at a control's own exit."""
    if at == "index_time" or "index_time" not in sample.names:
        return
    try:
        (own, of_set), clock = read_times([(sample, at, "at"), (sample, "index_time", "at")])
    except EpilogitError:  # They are on different scales, as age and the calendar are.
        return
    # A time on another numeric scale is not the index time even for the cases.
    is_later = own - clock.span(lag, "lag") > of_set
    if is_later.any() and (own == of_set).any():
        warn(
            f"{at!r} is later than 'index_time' in {counted(is_later.sum(), 'row')}, so events "
            "after the set's time count for them. A control is compared with its case at the "
            "case's time: leave out at=."
        )


def _check_same_day(
    windows: Windows, owners: np.ndarray, starts: np.ndarray, clock: Clock, names: tuple[str, str]
) -> None:
    """Warn if an event known only by its day counts against a time of day on that same day."""
    if not clock.kind.startswith("dates"):
        return
    hours = windows.close % clock.unit
    if not hours.any() or (starts % clock.unit).any():
        return
    days = Windows(windows.people, windows.close - hours, windows.close, windows.slack)
    if doubtful := int(np.count_nonzero(Exposure(days, owners, starts, None).count)):
        warn(
            f"{names[0]!r} has times of day, and {names[1]!r} has only days. In "
            f"{counted(doubtful, 'row')} an event counts that is on the day when the window "
            f"closes, and may have come later. To leave those out, cut {names[0]!r} to its day "
            "with .dt.normalize()."
        )


def _check_totals(totals: np.ndarray, amount: str, column: str) -> None:
    if unknown := int(np.count_nonzero(np.isnan(totals))):
        warn(
            f"{amount!r} is missing in events that count, so {column!r} is missing in "
            f"{counted(unknown, 'row')}. A model of it drops those rows, who are all exposed. Fill "
            "in the amounts to keep them."
        )


def _check_repeats(events: Any, records: Frame, tied: np.ndarray, id: str) -> None:
    """Warn of events that are alike in every column. Only the ``tied`` can be."""
    if not len(tied):
        return
    candidates = take(events, records, np.sort(tied)).drop(columns=id)
    candidates[id] = read_groups(Frame({id: records.series(id).iloc[np.sort(tied)]}), id, "id")[0]
    try:
        repeats = candidates.duplicated().to_numpy()
    except TypeError:  # A column holds lists.
        repeats = candidates.astype(str).duplicated().to_numpy()
    if repeats.any():
        warn(
            f"The events have {counted(repeats.sum(), 'repeated row')}, alike in every column "
            f"(index {listing(candidates.index[repeats], most=5)}). Each is counted and summed. If "
            "they are copies, remove them with .drop_duplicates()."
        )


def _recency_factor(
    since: np.ndarray, recency: Any, windows: Windows, clock: Clock
) -> pd.Categorical:
    labels, bounds = read_recency(recency, clock)
    slack = windows.slack
    if clock.kind == "numbers":
        slack = slack + rounding_error(np.abs(windows.close) + since)
    codes = np.where(np.isnan(since), 0, 1 + np.searchsorted(bounds, since - slack))
    if beyond := int(np.count_nonzero(codes > len(labels))):
        raise EpilogitError(
            f"In {counted(beyond, 'row')} the latest event is further back than the last bound of "
            f"recency, that of {labels[-1]!r}. Add a label with no bound, such as 'past': None; or "
            "pass within= to count those rows as never exposed."
        )
    return pd.Categorical.from_codes(codes, pd.Index([NEVER, *labels]), ordered=True)


def _read_event_codes(records: Frame, by: str, kept: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The code of each ``kept`` event, and the labels of all the events' codes, in order."""
    codes, labels = read_codes(records, by, "by")
    codes = codes[kept]
    if (codes < 0).any() or not len(labels):
        uncoded = np.zeros(len(records), bool)
        uncoded[kept[codes < 0] if len(labels) else slice(None)] = True
        remedy = "Give them a code, such as 'other', or drop them."
        refuse_rows(records, uncoded, f"Among the events, {by!r} is missing", remedy)
    texts = [str(as_python(label)) for label in labels]
    if labels.dtype.kind in "biuf":
        return codes, texts
    ordered = sorted(texts)
    return pd.Index(ordered).get_indexer(pd.Index(texts))[codes], ordered


def _flag_columns(found: Iterable[np.ndarray], names: list[str], length: int) -> pd.DataFrame:
    """A yes/no column for each name, true in the rows that were ``found`` for it."""
    if length * len(names) <= _MOST_DENSE_CELLS:
        flags = np.zeros((len(names), length), bool)
        for column, rows in zip(flags, found, strict=True):
            column[rows] = True
        return pd.DataFrame(flags.T, columns=names, copy=False)
    sparse = {}
    for name, rows in zip(names, found, strict=True):
        column = np.zeros(length, bool)
        column[rows] = True
        sparse[name] = pd.arrays.SparseArray(column, fill_value=False)
    return pd.DataFrame(sparse, copy=False)


def _joined(rows: Any, sample: Frame, added: pd.DataFrame) -> pd.DataFrame:
    """A copy of the rows, with their index and their ``attrs``, beside the added columns."""
    own = take(rows, sample, np.arange(len(sample)))
    result = pd.concat([own.reset_index(drop=True), added], axis=1)
    result.index = sample.index
    result.attrs = own.attrs
    return result
