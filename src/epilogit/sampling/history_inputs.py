"""Read the times, spans and amounts of `history`, so that no bad value passes for no exposure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.dates import as_dates_or_durations
from epilogit.data.frames import Frame
from epilogit.data.missing_codes import check_missing_codes
from epilogit.errors import EpilogitError, listing
from epilogit.sampling.criteria import EPSILON, is_in_months, read_scale
from epilogit.sampling.output import refuse_rows
from epilogit.sampling.windows import Windows

NEVER = "never"
_MICROSECONDS_A_DAY = 86_400_000_000


@dataclass(frozen=True)
class Clock:
    """The scale of the times. Dates and durations are in microseconds, to subtract exactly."""

    kind: str

    @property
    def unit(self) -> float:
        """The length of the unit in which spans are given: a day, or 1 for numbers."""
        return 1.0 if self.kind == "numbers" else _MICROSECONDS_A_DAY

    def span(self, value: Any, name: str) -> float:
        """A length of time that the user gave, on this scale."""
        size = math.nan
        if isinstance(value, timedelta | np.timedelta64):
            if self.kind != "numbers" and not is_in_months(value):
                size = pd.Timedelta(value) / pd.Timedelta(days=1)
        elif isinstance(value, Real) and not isinstance(value, bool):
            size = float(str(value) if isinstance(value, np.floating) else value)
        if math.isnan(size) or size < 0:
            unit = "in the unit of the times" if self.kind == "numbers" else "of days"
            raise EpilogitError(f"{name} must be a number {unit}, 0 or more; got {value!r}.")
        return size if self.kind == "numbers" else float(np.rint(size * self.unit))

    def windows(self, people: np.ndarray, times: np.ndarray, lag: Any, within: Any) -> Windows:
        """The window of each row: from ``within`` before ``times - lag``, up to that time."""
        lag = self.span(lag, "lag")
        length = math.inf if within is None else self.span(within, "within")
        if math.isinf(lag):
            raise EpilogitError("lag is infinite, so no event could count. Give a finite one.")
        close = times - lag
        slack = np.zeros(len(times))
        subtracted = lag if math.isinf(length) else lag + length
        if self.kind == "numbers" and subtracted > 0:
            slack = rounding_error(np.abs(times) + subtracted)
        return Windows(people, close - length, close, slack)


def rounding_error(sizes: np.ndarray) -> np.ndarray:
    """How far a difference of times of these sizes may be off: in binary, 0.4 - 0.1 exceeds 0.3."""
    # The cap keeps long whole numbers apart.
    return np.minimum(2 * EPSILON * sizes, 0.01)


def read_times(columns: list[tuple[Frame, str, str]]) -> tuple[list[np.ndarray], Clock]:
    """Columns of times, each given by its frame, name and role, on the scale that they share."""
    temporal = [as_dates_or_durations(frame.series(name, role)) for frame, name, role in columns]
    dates = [one for one in temporal if one is not None]
    use_local_days = _are_local_days(dates)
    _, first, first_role = columns[0]
    times = []
    kinds: list[str] = []
    for (frame, name, role), series in zip(columns, temporal, strict=True):
        if series is None:
            values, kind = read_scale(frame, name, role)
        else:
            values, kind = _microseconds(series, use_local_days)
        # An empty column has no type. Its rows are refused as missing.
        if kinds and kind != kinds[0] and not np.isnan(values).all():
            remedy = "Convert one, so that both are on the same scale."
            if kind.startswith("dates") and kinds[0].startswith("dates"):
                remedy = "Give the one without a zone its own, with .dt.tz_localize()."
            raise EpilogitError(
                f"Column {first!r}, in {first_role}=, holds {kinds[0]}, but {name!r}, in "
                f"{role}=, holds {kind}. {remedy}"
            )
        times.append(values)
        kinds.append(kind)
    return times, Clock(kinds[0])


def _are_local_days(columns: list[pd.Series]) -> bool:
    """Whether all are midnights in one time zone: whole days apart, even if the clocks change."""
    zones = {str(getattr(column.dtype, "tz", None)) for column in columns}
    if len(zones) != 1 or zones == {"None"}:
        return False
    clocks = (_microseconds(column, True)[0] for column in columns)
    return not any((clock % _MICROSECONDS_A_DAY > 0).any() for clock in clocks)


def _microseconds(series: pd.Series, use_local_clock: bool) -> tuple[np.ndarray, str]:
    kind = "durations" if series.dtype.kind == "m" else "dates without a time zone"
    if getattr(series.dtype, "tz", None):
        kind = "dates with a time zone"
        series = series.dt.tz_localize(None) if use_local_clock else series.dt.tz_convert(None)
    ticks = series.to_numpy().astype(f"{series.dtype.kind}8[us]", copy=False)
    return np.where(np.isnat(ticks), np.nan, ticks.view(np.int64)), kind


def check_episodes(
    events: Frame,
    is_linked: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray | None,
    names: tuple[str, str | None],
) -> None:
    """Refuse an event, of someone in the rows, that cannot be placed in time."""
    date, end = names
    refuse_rows(
        events,
        is_linked & ~np.isfinite(starts),
        f"Among the events, {date!r} is missing or infinite",
        "They may be before the index time or after it. Fill them in, or drop them.",
    )
    if ends is None:
        return
    refuse_rows(
        events,
        is_linked & np.isnan(ends),
        f"Among the events, {end!r} is missing",
        "For an episode that has not ended, give the time at which the study ends.",
    )
    refuse_rows(
        events,
        is_linked & (ends < starts),
        f"Among the events, {end!r} is before {date!r}",
        "Both must be times on one scale: end= is not the length of the episode.",
    )


def read_amounts(events: Frame, name: str, kept: np.ndarray) -> np.ndarray:
    """The amounts of the ``kept`` events. A missing one is NaN."""
    amounts = events.numbers(name, "amount")[kept]
    if np.isinf(amounts).any():
        raise EpilogitError(f"Column {name!r} holds an infinite amount. Make it missing.")
    check_missing_codes(name, amounts[~np.isnan(amounts)])
    if (negative := amounts < 0).any():
        warn(
            f"Column {name!r} holds negative amounts, such as {amounts[negative][0]:g} (index "
            f"{listing(events.index[kept[negative]], most=5)}). They lower the total, "
            "and count as events. If they cancel other events or mean missing, correct them first."
        )
    return amounts


def read_recency(recency: Any, clock: Clock) -> tuple[list[str], np.ndarray]:
    """The labels of ``recency``, and their rising bounds."""
    example = "such as {'current': 30, 'recent': 90, 'past': None}"
    is_dict = isinstance(recency, Mapping) and len(recency) > 0
    if not is_dict or not all(isinstance(label, str) and label.strip() for label in recency):
        raise EpilogitError(f"recency must give each label its bound, {example}; got {recency!r}.")
    if NEVER in recency:
        raise EpilogitError(
            f"recency cannot have the label {NEVER!r}, which is for rows with no event. Rename it."
        )
    bounds = [
        math.inf if bound is None else clock.span(bound, f"The bound of {label!r} in recency")
        for label, bound in recency.items()
    ]
    if any(later <= earlier for earlier, later in pairwise(bounds)):
        raise EpilogitError(
            f"The bounds of recency must rise, with None last, {example}; got {recency!r}."
        )
    return list(recency), np.array(bounds)
