"""Count and sum each person's events inside windows of time, without joining rows to events.

The events are sorted by person and time, so those before any moment are found by binary search,
and a sum over a window is a difference of running totals. The time is n log n, and the memory is
linear in the rows plus the events. A point event is an episode that ends as it starts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from epilogit.sampling.pool import expand

# Amounts of up to six decimals are summed as whole millionths, so that equal totals are tied.
_MILLION = 1e6


@dataclass(frozen=True)
class Windows:
    """Each row's person and window: an episode counts if ``start < close`` and ``end >= open``.

    ``open`` and ``close`` were found by subtraction. A time within ``slack`` of one equals it.
    """

    people: np.ndarray
    open: np.ndarray
    close: np.ndarray
    slack: np.ndarray


class Timeline:
    """Moments sorted by person and then by time. ``order`` gives their places as they came."""

    def __init__(self, people: np.ndarray, times: np.ndarray) -> None:
        by_time = np.argsort(times)
        # One sort of whole numbers is several times faster than np.lexsort.
        keys = people[by_time].astype(np.int64) * len(times) + np.arange(len(times))
        keys.sort()
        self.people, ranks = np.divmod(keys, max(len(times), 1))
        self.order = by_time[ranks]
        self.times = times[self.order]

    def place(
        self, people: np.ndarray, times: np.ndarray, *, after_ties: bool = False
    ) -> np.ndarray:
        """Where each person's time would be inserted among the sorted moments."""
        side: Literal["left", "right"] = "right" if after_ties else "left"
        sought = Timeline(people, times)  # Searches in order stay in the cache.
        places = np.empty(len(times), np.intp)
        places[sought.order] = np.searchsorted(self._keys, sought._keys, side)
        return places

    def running_total(
        self, values: np.ndarray, people: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        """The sum of each person's ``values``, which are in sorted order, before a place."""
        totals = pd.Series(values).groupby(self.people, sort=False).cumsum().to_numpy()
        return self.last_before(totals, people, places, 0.0)

    def last_before(
        self, values: np.ndarray, people: np.ndarray, places: np.ndarray, default: float
    ) -> np.ndarray:
        """The value of each person's last moment before a place, or ``default`` if none is."""
        has_one = np.append(-1, self.people)[places] == people
        return np.where(has_one, np.append(default, values)[places], default)

    def tied(self) -> np.ndarray:
        """The places, as they came, of the moments that share their person and time."""
        repeats = np.flatnonzero(self._keys[1:] == self._keys[:-1])
        return self.order[np.union1d(repeats, repeats + 1)]

    @cached_property
    def _keys(self) -> np.ndarray:
        return _paired(self.people, self.times)


class Exposure:
    """What the episodes of each row's person add up to inside the row's window."""

    def __init__(
        self, windows: Windows, people: np.ndarray, starts: np.ndarray, ends: np.ndarray | None
    ) -> None:
        self._windows = windows
        self._ends = ends
        self.by_start = Timeline(people, starts)
        self._by_end = self.by_start if ends is None else Timeline(people, ends)
        self._started = self.by_start.place(windows.people, windows.close - windows.slack)
        self._ended = self._by_end.place(windows.people, windows.open - windows.slack)
        # What ended before the window opened had also started before it closed.
        self.count = self._started - self._ended

    def since(self) -> np.ndarray:
        """The time from the latest end to the window's close, or NaN if no episode counts."""
        windows = self._windows
        latest = self.by_start.last_before(self._reach, windows.people, self._started, np.nan)
        elapsed = windows.close - latest
        elapsed[elapsed <= windows.slack] = 0
        return np.where(self.count > 0, elapsed, np.nan)

    def total(self, amounts: np.ndarray) -> np.ndarray:
        """The sum of the amounts that count, or NaN if one of them is missing."""
        is_missing = np.isnan(amounts)
        known = np.where(is_missing, 0.0, amounts)
        millionths = np.rint(known * _MILLION)
        if (millionths / _MILLION == known).all():
            totals = self._sum(millionths) / _MILLION
        else:
            totals = self._sum(known)
            totals[self._sum((known != 0).astype(float)) == 0] = 0
        if is_missing.any():
            totals[self._sum(is_missing.astype(float)) > 0] = np.nan
        return totals

    def time_covered(self) -> np.ndarray:
        """The time inside the window that any episode covers."""
        windows = self._windows
        line = self.by_start
        earlier = line.last_before(self._reach, line.people, np.arange(len(line.people)), -np.inf)
        added = self._reach - np.maximum(line.times, earlier)

        def covered_before(times: np.ndarray) -> np.ndarray:
            places = line.place(windows.people, times)
            whole = line.running_total(added, windows.people, places)
            reach = line.last_before(self._reach, windows.people, places, np.nan)
            return whole - np.fmax(reach - times, 0)

        covered = covered_before(windows.close)
        if np.isfinite(windows.open).any():
            covered -= covered_before(windows.open)
        return np.where((self.count > 0) & (covered > windows.slack), covered, 0.0)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        people = self._windows.people
        total = self.by_start.running_total(values[self.by_start.order], people, self._started)
        if np.isfinite(self._windows.open).any():
            total -= self._by_end.running_total(values[self._by_end.order], people, self._ended)
        return total

    @cached_property
    def _reach(self) -> np.ndarray:
        """For each episode in order of start, the person's latest end so far."""
        line = self.by_start
        if self._ends is None:
            return line.times
        return (
            pd.Series(self._ends[line.order]).groupby(line.people, sort=False).cummax().to_numpy()
        )


def exposed_rows(
    windows: Windows,
    people: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    codes: np.ndarray,
    count: int,
) -> Iterator[np.ndarray]:
    """For each of ``count`` codes in turn, the rows for which an episode with that code counts.

    With the rows sorted by person and time, an episode counts for one run of them. A code's runs
    are merged before they are listed, so repeated episodes cost nothing more.
    """
    by_close = Timeline(windows.people, windows.close - windows.slack)
    by_open = Timeline(windows.people, windows.open - windows.slack)
    firsts = by_close.place(people, starts, after_ties=True)
    stops = by_open.place(people, ends, after_ties=True)
    order = np.flatnonzero(firsts < stops)
    order = order[np.argsort(codes[order].astype(np.int64) * len(windows.people) + firsts[order])]
    edges = np.searchsorted(codes[order], np.arange(1, count))
    for episodes in np.split(order, edges):
        reach = np.maximum.accumulate(stops[episodes])
        first = np.maximum(firsts[episodes], np.append(0, reach)[:-1])
        runs, steps = expand(reach - first)
        yield by_close.order[first[runs] + steps]


def _paired(people: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A person and a time as one complex number, which NumPy orders by person and then by time."""
    keys = np.empty(len(people), complex)
    keys.real = people
    keys.imag = times
    return keys
