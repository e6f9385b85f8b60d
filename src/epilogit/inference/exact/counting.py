"""The exact conditional distribution ``c(t)`` by counting, which suits small or sparse data.

Patterns join one at a time a table of the partial sums that can be reached, and a sum is dropped
once the patterns to come cannot bring it to the observed one. Two such tables start from opposite
ends of the patterns, and are joined where they meet. Every term is positive, so a tiny tail keeps
its relative accuracy.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.inference.exact.partial_sums import (
    PER_COLUMN,
    PER_SLICE,
    PER_SUM,
    Step,
    SumTable,
    cost_of_join,
    extended,
    joined,
)
from epilogit.inference.exact.strata import Cost, Strata, Weights

_MOST_PATTERNS = 10_000
_MOST_BOUNDS = 5e7
# Once negligible weights have been dropped, only those well above them are reported.
_TRUSTED = 1e-90
_WORTH_REORDERING = 2.0
_MOST_SEARCH = 1.5


class _Forecast(NamedTuple):
    """Upper bounds on the work of counting, with an entry for each step from one end.

    ``sums`` bounds the partial sums that are kept, and ``held`` their distinct held parts.
    ``choices`` counts the candidates made from each sum, and ``slices`` the numbers of cases.
    """

    sums: np.ndarray
    held: np.ndarray
    choices: np.ndarray
    slices: np.ndarray


@dataclass(frozen=True)
class _Patterns:
    """Every pattern to be added. ``source`` is its place in the `Strata`.

    The copies of a set with one case are one multinomial draw, and enter as one stratum.
    """

    source: np.ndarray
    stratum: np.ndarray
    most: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, strata: Strata) -> "_Patterns":
        is_lone = strata.totals == 1
        repeats = np.where(is_lone, 1, strata.copies)
        kinds = np.repeat(np.arange(len(repeats)), repeats)
        members = [np.r_[strata.members[kind]] for kind in kinds]
        source = np.concatenate(members)
        totals = np.where(is_lone, strata.copies, strata.totals)
        stratum = np.repeat(np.arange(len(kinds)), list(map(len, members)))
        own = totals[strata.stratum]
        most = np.where(is_lone[strata.stratum], own, np.minimum(strata.sizes, own))
        return cls(source, stratum, most[source], totals[kinds])


class Counting:
    """The counting algorithm, with the order in which it adds the patterns and its cost."""

    name = "counting"
    passes = 1

    def __init__(self, strata: Strata) -> None:
        self._strata = strata
        self._patterns = _Patterns.of(strata)
        self._rows = strata.rows[self._patterns.source]
        self._per_sum = PER_SUM + PER_COLUMN * strata.width
        reach = int(np.ptp(strata.extremes, axis=0).max() + strata.observed.max())
        # A candidate can overshoot by a whole pattern before it is dropped.
        reach += int((self._rows.max(axis=1) * self._patterns.most).max())
        self._type = np.min_scalar_type(-max(reach, self._patterns.totals.max(), 200) - 1)
        self._bytes_each = 2 * self._type.itemsize * (strata.width + 1) + 45
        self._sparsest = np.argsort((self._rows[:, : strata.held] > 0).T @ self._patterns.most)
        self._arrange(self._sorted(self._sparsest, np.arange(len(self._patterns.totals))))

    @staticmethod
    def is_plannable(strata: Strata) -> bool:
        """Whether even the bounds on the partial sums are few enough to work out."""
        copies = strata.copies[strata.stratum]
        totals = strata.totals[strata.stratum]
        # Each cut of a stratum sorts the subjects on either side of it.
        draws = np.where(totals == 1, copies, np.minimum(strata.sizes, totals) * copies)
        bounds = float(draws @ np.bincount(strata.stratum)[strata.stratum]) * strata.width
        return bool(np.where(totals == 1, 1, copies).sum() <= _MOST_PATTERNS) and (
            bounds <= _MOST_BOUNDS
        )

    @staticmethod
    def least_seconds(strata: Strata) -> float:
        """A lower bound on the time of counting: the overhead of its steps."""
        draws = np.minimum(strata.sizes, strata.totals[strata.stratum])
        return PER_SLICE * float(draws @ strata.copies[strata.stratum]) / 2

    def _sorted(self, columns: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """An order of the patterns, by stratum and then by these columns, which so finish early."""
        keys = [-self._rows[:, j] for j in columns[::-1]]
        return np.lexsort([self._patterns.most, *keys, ranks[self._patterns.stratum]])

    def _arrange(self, order: np.ndarray) -> None:
        self._order = order
        self._steps = self._bounds(order)
        self._forecasts = [self._forecast(steps) for steps in self._steps]
        self.cost, self._meeting = self._project([0, 0], [1.0, 1.0])

    def reorder(self, rival: float) -> None:
        """Search for a cheaper order, for a time in proportion to what it could save."""
        worth = min(self.cost.seconds, rival)
        if worth < _WORTH_REORDERING:
            return
        slices = sum(forecast.slices.sum() for forecast in self._forecasts)
        each = 2e-4 * len(self._order) + 1e-7 * slices * self._strata.width
        rng = np.random.default_rng(0)
        sizes = self._strata.held, len(self._patterns.totals)
        choice = [self._sparsest, np.arange(sizes[1])]
        best = (self.cost.seconds, self._order)
        for _ in range(int(min(worth / 10, _MOST_SEARCH) / each) if max(sizes) > 1 else 0):
            trial = [part.copy() for part in choice]
            part = trial[rng.choice(np.flatnonzero(np.array(sizes) > 1))]
            swapped = rng.choice(len(part), 2, replace=False)
            part[swapped] = part[swapped[::-1]]
            self._arrange(self._sorted(*trial))
            if self.cost.seconds <= best[0]:
                choice = trial
                best = (self.cost.seconds, self._order)
        self._arrange(best[1])

    def _reach(self, patterns: np.ndarray, total: int) -> np.ndarray:
        """The least and the greatest sums of 0, 1, ... cases among some patterns of a stratum."""
        subjects = np.sort(np.repeat(self._rows[patterns], self._patterns.most[patterns], 0), 0)
        reach = np.zeros((2, min(total, len(subjects)) + 1, self._strata.width), np.int64)
        np.cumsum([subjects[:total], subjects[::-1][:total]], axis=1, out=reach[:, 1:])
        return reach

    def _bounds(self, order: np.ndarray) -> list[list[Step]]:
        """The steps from each end, with the sums that can still add up to those observed."""
        strata = self._strata
        patterns = self._patterns
        held = self._strata.held
        forward: list[Step] = []
        backward: list[Step] = []
        before, after = np.zeros((2, 1, strata.width), np.int64), strata.extremes + strata.observed

        def step(pattern: int, own: np.ndarray, rest: np.ndarray, total: int, end: bool) -> Step:
            first = total - rest.shape[1] + 1
            low, high = own[:, first:].copy()
            least, most = rest[:, ::-1][:, : len(own[0]) - first]
            np.maximum(low[:, :held], (strata.observed - most)[:, :held], out=low[:, :held])
            np.minimum(high[:, :held], (strata.observed - least)[:, :held], out=high[:, :held])
            return Step(pattern, first, low, high, end)

        for members in np.split(order, np.flatnonzero(np.diff(patterns.stratum[order])) + 1):
            total = int(patterns.totals[patterns.stratum[members[0]]])
            count = len(members)
            whole = self._reach(members, total)[:, total]
            after = after - whole
            for cut in range(count + 1):
                left = self._reach(members[:cut], total) + before
                right = self._reach(members[cut:], total) + after[:, None]
                if cut:
                    forward.append(step(members[cut - 1], left, right, total, cut == count))
                if cut < count:
                    backward.append(step(members[cut], right, left, total, cut == 0))
            before = before + whole[:, None]
        return [forward, backward[::-1]]

    def _forecast(self, steps: list[Step]) -> _Forecast:
        widths = [np.maximum(step.high - step.low + 1.0, 0) for step in steps]
        boxes, held = (
            np.array([each[:, :columns].prod(axis=1).sum() for each in widths])
            for columns in (None, self._strata.held)
        )
        slices = np.array([len(step.low) for step in steps])
        choices = np.minimum(self._patterns.most[[step.pattern for step in steps]] + 1, slices)
        return _Forecast(boxes, held, choices, slices)

    def _project(self, done: list[int], sizes: list[float]) -> tuple[Cost, int | None]:
        """The cost of the remaining steps from tables of these sizes, at the best meeting point.

        The second value is the number of forward steps to that point, or None if the cost of the
        join does not decide it.

        With it come the forward steps to that place, if the cost of the join is what decides it.
        """
        count = len(self._order)
        seconds = []
        peaks = []
        for (boxes, _, choices, slices), start, size in zip(
            self._forecasts, done, sizes, strict=True
        ):
            spent = [0.0]
            largest = [size]
            fill = size / boxes[start - 1] if start else 1.0
            for k in range(start, count - sum(done) + start):
                work = size * choices[k]
                size = max(min(work, boxes[k] * min(1.0, 3 * fill)), 1.0)
                spent.append(spent[-1] + work * self._per_sum + slices[k] * PER_SLICE)
                largest.append(max(largest[-1], size))
            seconds.append(np.array(spent))
            peaks.append(np.array(largest))
        held = peaks[0] + peaks[1][::-1]
        totals = seconds[0] + seconds[1][::-1] + 3 * self._per_sum * held
        shared = np.r_[1, self._forecasts[0].held][done[0] : done[0] + len(held)]
        products = (
            peaks[0] * peaks[1][::-1] / np.clip(shared, 1, np.maximum(peaks[0], peaks[1][::-1]))
        )
        tested = np.ptp(self._strata.extremes[:, self._strata.held :], axis=0) + 1.0
        joining = cost_of_join(products, tested.prod() ** 2)
        best = int((totals + joining.seconds).argmin())
        memory = held * self._bytes_each + joining.memory
        cost = Cost(float((totals + joining.seconds)[best]), float(memory[best]))
        return cost, None if best == totals.argmin() else done[0] + best

    def _advance(self, theta: np.ndarray) -> Iterator[tuple[list[SumTable], list[int], float]]:
        """Add the patterns in turn. Yield the two tables, the steps done and the step's cost."""
        strata = self._strata
        patterns = self._patterns
        eta = strata.log_odds(theta)
        # What the intercepts and the tilt add to the log weight of an outcome with T as observed.
        intercepts = (eta - strata.rows @ theta - strata.offset)[strata.starts]
        added = (strata.totals * strata.copies) @ intercepts + strata.observed @ theta
        empty = np.zeros(1, self._type), np.zeros((strata.width, 1), self._type), np.ones(1)
        tables = [SumTable(*empty, -added), SumTable(*empty)]
        done = [0, 0]
        while sum(done) < len(self._order):
            works = self._candidates(tables, done)
            side = int(works[1] < works[0] if self._meeting is None else done[0] >= self._meeting)
            step = self._steps[side][done[side]]
            source = patterns.source[step.pattern]
            k = np.arange(patterns.most[step.pattern] + 1)
            size = strata.sizes[source]
            kind = strata.stratum[source]
            logs = k * eta[source] - special.gammaln(k + 1)
            if strata.totals[kind] == 1:
                logs += k * math.log(size)
            else:
                logs += np.r_[0, np.cumsum(np.log(size - k[:-1]))]
            tables[side] = extended(tables[side], self._rows[step.pattern], logs, step)
            done[side] += 1
            yield tables, done, works[side] * self._per_sum + len(step.low) * PER_SLICE

    def rehearse(self, theta: np.ndarray, seconds: float) -> None:
        """Count for a little while, and correct the cost by how full the tables turn out."""
        spent = 0.0
        for tables, done, work in self._advance(theta):
            spent += work
            is_over = sum(done) == len(self._order)
            if is_over or spent + min(self._candidates(tables, done)) * self._per_sum > seconds:
                rest = self._project(done, [float(len(table.weights)) for table in tables])[0]
                self.cost = Cost(spent + rest.seconds, rest.memory)
                return

    def _candidates(self, tables: list[SumTable], done: list[int]) -> list[float]:
        """The number of sums that the next step from each end would have to sort."""
        sides = zip(tables, self._forecasts, done, strict=True)
        return [float(len(table.weights) * each.choices[k]) for table, each, k in sides]

    def weigh(self, theta: np.ndarray, report: Callable[[float, float], None]) -> Weights:
        """Count under a tilt, which only keeps the weights within floating point."""
        strata = self._strata
        for tables, done, work in self._advance(theta):  # noqa: B007
            report(work, self._bytes_each * sum(len(table.weights) for table in tables))
        last = self._steps[0][done[0] - 1] if done[0] else None
        total = 0
        if last is not None and not last.closes:
            total = self._patterns.totals[self._patterns.stratum[last.pattern]]
        values, weights = joined(tables[0], tables[1], int(total), strata, report)
        complete = all(table.complete for table in tables)
        kept = weights > (0 if complete else _TRUSTED * weights.max())
        values = values[kept] - strata.observed[strata.held :]
        logs = np.log(weights[kept]) + sum(table.log_scale for table in tables)
        return Weights(values, logs - values @ theta[strata.held :], 0.0 * logs, complete)
