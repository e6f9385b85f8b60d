"""Incidence-density sampling: the nested case-control study."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.coding import code_binary
from epilogit.data.complete_cases import check_has_rows
from epilogit.data.dates import as_dates_or_durations, as_temporal
from epilogit.data.frames import Frame, is_missing
from epilogit.data.labels import plain_positive_level
from epilogit.data.levels import as_python
from epilogit.errors import EpilogitError, counted, listing
from epilogit.sampling.criteria import (
    EPSILON,
    check_controls,
    random_generator,
    read_criteria,
    read_scale,
)
from epilogit.sampling.linkage import read_people
from epilogit.sampling.output import (
    arrange,
    check_fits,
    check_new_names,
    check_shortfall,
    refuse_rows,
    take,
)
from epilogit.sampling.pool import CandidatePool, Overlap, Pairs
from epilogit.sampling.windows import Timeline


def risk_sets(
    cohort: Any,
    *,
    exit: str,
    event: str,
    entry: str | None = None,
    controls: int | None = 4,
    exact: str | Sequence[str] = (),
    caliper: Mapping[str, Any] | None = None,
    id: str | None = None,
    at_risk: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw each case's controls from those at risk when it became a case.

    A person is at risk at time ``t`` if ``entry < t <= exit``. Each case has its own set, drawn
    without replacement and independently of the other sets. So a future case, or one tied with
    this case, may be a control, and a person may serve in several sets. The conditional odds ratio
    of the sample estimates the hazard ratio, whether or not the disease is rare.

    Parameters
    ----------
    cohort : DataFrame, Table or dict
        A row for each person, or for each of a person's disjoint periods of follow-up.
    exit : str
        The column of the times at which follow-up ends: numbers, dates or durations. Text such as
        ``2020-01-15`` is a date.
    event : str
        The column that says whether it ended in the event: 1/0, True/False or yes/no.
    entry : str, optional
        The column of the times at which follow-up starts. Without it, all are at risk from the
        start.
    controls : int or None
        The number for each case. None takes all at risk, which gives Cox's estimate with
        Breslow's method for ties.
    exact : str or list of str
        Columns in which a control must equal its case.
    caliper : dict, optional
        The largest difference allowed in each column, such as ``{"born": 2}``. For a column of
        dates it is a duration, such as ``pd.Timedelta(days=365)``.
    id : str, optional
        The column that names the person. Periods of one person that overlap are then refused,
        since they could make a case its own control.
    at_risk : str, optional
        The name of a column to add: the number at risk in the whole cohort at the set's time,
        whatever the matching. ``cumulative_risk`` needs it. A case with no control, or with a
        missing matching value, then stays as a set of one. It adds nothing to a fit, but the
        risk counts its event.
    seed : int
        The same seed and data give the same sample.

    Returns
    -------
    pandas.DataFrame
        The chosen rows with their index, and the columns ``set`` (from 1, in order of time),
        ``case`` (1 or 0) and ``index_time`` (the case's exit). Each case leads its set.

    Warns
    -----
    EpilogitWarning
        If cases get too few controls, or if rows are left out: cases with no control, cases whose
        event is at their entry, and rows with a missing matching value.

    References
    ----------
    - Prentice and Breslow (1978), Biometrika.
    - Goldstein and Langholz (1992), Annals of Statistics.

    Examples
    --------
    >>> import epilogit as el
    >>> cohort = el.datasets.load("nwtco")
    >>> sample = el.sampling.risk_sets(cohort, exit="edrel", event="rel", controls=2)
    >>> len(sample), int(sample["case"].sum())
    (1713, 571)
    """
    frame = Frame(cohort)
    rng = random_generator(seed)
    check_has_rows(len(frame))
    check_new_names(frame, _added_names(at_risk))
    if controls is not None:
        check_controls(controls)
    is_case = _read_events(frame, event)
    entries, exits = _read_follow_up(frame, entry, exit, is_case)
    if id is not None:
        _check_periods(frame, id, entries, exits)
    criteria = read_criteria(frame, exact, caliper, is_case, {})
    followed = criteria.complete & (entries < exits)
    cases = np.flatnonzero(is_case & followed)
    cases = cases[np.argsort(exits[cases], kind="stable")]

    is_at_risk = Overlap(np.nextafter(entries, np.inf), exits, exits, exits)
    pool = CandidatePool.of(criteria, cases, np.flatnonzero(followed), is_at_risk)
    count = controls and min(int(controls), len(frame))
    check_fits(cohort, frame, pool, count)
    pairs = Pairs.join(pool.draw(count, rng) if count else pool.all_pairs())
    found = np.bincount(pairs.cases, minlength=len(frame))[cases]
    is_matched = bool(criteria.calipers) or criteria.strata.any()
    remedy = "Looser matching would find more." if is_matched else "Nobody else was at risk."
    nobody = "nobody else who matches is at risk at its time. Check entry=, exact= and caliper=."
    if at_risk is None:
        check_shortfall(frame.index[cases], found, controls, remedy, nobody)
        cases = cases[found > 0]
    else:
        fate = "kept alone, for the absolute risks"
        check_shortfall(frame.index[cases], found, controls, remedy, nobody, fate)
        cases = np.flatnonzero(is_case & (entries < exits))
        cases = cases[np.argsort(exits[cases], kind="stable")]
    rows, sets = arrange(cases, pairs, len(frame))
    sample = take(cohort, frame, rows)
    leads = rows == cases[sets]
    times = sample[exit]
    if times.dtype.kind == "O" and as_temporal(times) is None:
        dates = as_dates_or_durations(frame.series(exit))
        times = times if dates is None else dates.take(rows)
    sample = sample.assign(
        set=sets + 1,
        case=leads.astype(np.int64),
        index_time=times.array[leads].take(sets),
    )
    if at_risk is not None:
        sample[at_risk] = _count_at_risk(entries, exits, exits[cases])[sets]
        end = min(float(exits.max()), sys.float_info.max)
        sample.attrs["risk_sets"] = {
            "sets": len(cases),
            "last": exits[cases[-1]].item(),
            "end": end,
        }
    return sample


def _added_names(at_risk: Any) -> list[str]:
    names = ["set", "case", "index_time"]
    if at_risk is None:
        return names
    if not isinstance(at_risk, str) or at_risk in names:
        raise EpilogitError(
            f"at_risk must name a new column, such as at_risk='at_risk'; got {at_risk!r}."
        )
    return [*names, at_risk]


def _count_at_risk(entries: np.ndarray, exits: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many periods have ``entry < t <= exit`` at each time."""
    return np.searchsorted(np.sort(entries), times) - np.searchsorted(np.sort(exits), times)


def _check_periods(frame: Frame, id: str, entries: np.ndarray, exits: np.ndarray) -> None:
    """Refuse a person who is at risk twice at one time."""
    people, labels = read_people(frame, id)
    followed = np.flatnonzero(entries < exits)
    order = followed[Timeline(people[followed], entries[followed]).order]
    earlier = order[:-1]
    later = order[1:]
    overlaps = (people[earlier] == people[later]) & (entries[later] < exits[earlier])
    if overlaps.any():
        twice = labels[np.unique(people[later[overlaps]])]
        raise EpilogitError(
            f"Periods of follow-up overlap for {len(twice):,} of the people in {id!r}: "
            f"{listing(twice, most=5)}. A case could then be its own control. Merge those periods, "
            "or start each at the end of the last, and name the starts in entry=."
        )


def _read_events(frame: Frame, name: str) -> np.ndarray:
    column = frame.column(name, "event")
    refuse_rows(frame, is_missing(column), f"{name!r} is missing", "Fill it in, or drop them.")
    values = [as_python(value) for value in pd.unique(column)]
    # A cohort may be followed until everyone has had the event.
    opposites = ("0", "1", "no", "yes", "false", "true", "control", "case")
    if len(values) == 1:
        sides = {plain_positive_level([other, values[0]]) for other in opposites}
        if 1 in sides:
            return np.ones(len(frame), bool)
        if 0 in sides:
            raise EpilogitError(f"There is no case: column {name!r} holds only {listing(values)}.")
    try:
        return code_binary(column, name)[0] == 1
    except EpilogitError as error:
        raise EpilogitError(
            f"Column {name!r} holds {listing(values)}, which does not say who had the event. Make "
            "it 1 for the event, and 0 for any other end of follow-up."
        ) from error


def _read_follow_up(
    frame: Frame, entry: str | None, exit: str, is_case: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    exits, kind = read_scale(frame, exit, "exit")
    still_followed = "For those still followed, give the time at which the study ends."
    refuse_rows(frame, np.isnan(exits), f"{exit!r} is missing", still_followed)
    endless = np.isneginf(exits) | (is_case & np.isinf(exits))
    refuse_rows(frame, endless, f"{exit!r} is infinite", "Give the time of the event.")
    entries = np.full(len(frame), -np.inf)
    if entry is not None:
        entries, entry_kind = read_scale(frame, entry, "entry")
        if entry_kind != kind:
            raise EpilogitError(
                f"Column {entry!r} holds {entry_kind}, but {exit!r} holds {kind}. Convert one, so "
                "that both are on the same scale."
            )
        refuse_rows(frame, np.isnan(entries), f"{entry!r} is missing", "Fill it in, or drop them.")
        same_scale = "Both must be times on one scale: exit= is not the length of follow-up."
        refuse_rows(frame, exits < entries, f"{exit!r} is before {entry!r}", same_scale)
        _check_events_at_entry(frame, is_case & (entries == exits), is_case)
    if kind == "numbers":
        _warn_of_broken_ties(exits[is_case], exits if entry is None else np.append(entries, exits))
    return entries, exits


def _check_events_at_entry(frame: Frame, at_entry: np.ndarray, is_case: np.ndarray) -> None:
    if not at_entry.any():
        return
    cause = "at risk means entry < t <= exit. To keep such a case, move its entry a little earlier."
    if at_entry.sum() == is_case.sum():
        raise EpilogitError(f"Every case has its event at entry, and {cause}")
    warn(
        f"Left out {counted(at_entry.sum(), 'case')} with the event at entry (index "
        f"{listing(frame.index[at_entry], most=5)}): {cause}"
    )


def _warn_of_broken_ties(events: np.ndarray, times: np.ndarray) -> None:
    """Warn of times such as 0.1 + 0.2 and 0.3, which were surely meant to be equal."""
    times = np.sort(times)
    events = np.unique(events)
    below = (np.searchsorted(times, events) - 1).clip(min=0)
    above = np.searchsorted(times, events, "right").clip(max=len(times) - 1)
    for neighbours in (times[below], times[above]):
        apart = np.abs(neighbours - events)
        close = np.flatnonzero((apart > 0) & (apart < np.minimum(2 * EPSILON * abs(events), 0.01)))
        if len(close):
            warn(
                f"The times {float(events[close[0]])!r} and {float(neighbours[close[0]])!r} differ "
                "only by rounding error, and are not treated as tied. Round the times if they "
                "should be."
            )
            return
