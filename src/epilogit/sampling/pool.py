"""Find or draw each case's eligible controls, without a table of all cases by all people.

People are sorted by stratum and by one caliper, so each case has a window of them. A draw probes
the window at random, and rejects whoever fails another condition. Where most are rejected, the
cases are halved along that condition, as in a k-d tree, and each half keeps only the people who
could serve it. Windows that have become short are read in full.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilogit.sampling.criteria import Caliper, Criteria

_PAIRS_AT_ONCE = 2**18
_PROBES_TO_SPLIT = 2**10
_PROBES_TO_COUNT = 2**18


class Pairs(NamedTuple):
    """The row of a case and the row of a control, for each pair."""

    cases: np.ndarray
    controls: np.ndarray

    @classmethod
    def join(cls, parts: Iterable["Pairs"]) -> "Pairs":
        """The pairs of all the parts."""
        empty = np.empty(0, np.intp)
        return cls(*map(np.concatenate, zip(cls(empty, empty), *parts, strict=True)))

    def take(self, which: np.ndarray) -> "Pairs":
        """Some of the pairs."""
        return Pairs(self.cases[which], self.controls[which])


class Overlap(NamedTuple):
    """The condition that a control's interval meets the case's. Both are closed, and by row."""

    control_low: np.ndarray
    control_high: np.ndarray
    case_low: np.ndarray
    case_high: np.ndarray

    @classmethod
    def within(cls, caliper: Caliper) -> "Overlap":
        """The condition of a caliper."""
        return cls(caliper.values, caliper.values, *caliper.bounds(np.arange(len(caliper.values))))

    def holds(self, pairs: Pairs) -> np.ndarray:
        """Which pairs meet it."""
        starts_in_time = self.control_low[pairs.controls] <= self.case_high[pairs.cases]
        return starts_in_time & (self.control_high[pairs.controls] >= self.case_low[pairs.cases])

    def may_hold(self, cases: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Which people reach the span of these cases."""
        starts_in_time = self.control_low[people] <= self.case_high[cases].max()
        return starts_in_time & (self.control_high[people] >= self.case_low[cases].min())


@dataclass(frozen=True)
class CandidatePool:
    """The controls of ``cases[i]`` are those of ``people[start[i]:stop[i]]`` who meet every one of
    the ``conditions``, and are not the case itself."""

    cases: np.ndarray
    people: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    conditions: tuple[Overlap, ...]

    @classmethod
    def of(
        cls, criteria: Criteria, cases: np.ndarray, people: np.ndarray, *conditions: Overlap
    ) -> "CandidatePool":
        """The pool of these rows, under the criteria and any further conditions."""
        keys = criteria.strata[people]
        low = criteria.strata[cases]
        high = low + 1
        calipers = sorted(criteria.calipers, key=lambda one: _share_within(one, cases, people))
        if calipers:
            distinct, ranks = np.unique(calipers[0].values[people], return_inverse=True)
            least, greatest = calipers[0].bounds(cases)
            keys = keys * len(distinct) + ranks
            first = low * len(distinct)
            low = first + np.searchsorted(distinct, least)
            high = first + np.searchsorted(distinct, greatest, "right")
        # A stable sort of short integers is a radix sort.
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
        start, stop = np.searchsorted(keys[order], [low, high])
        others = map(Overlap.within, calipers[1:])
        return cls(cases, people[order], start, stop, (*conditions, *others))

    @property
    def sizes(self) -> np.ndarray:
        """The length of each case's window, which bounds its number of controls."""
        return self.stop - self.start

    def for_cases(self, which: np.ndarray) -> "CandidatePool":
        """The pool of some of the cases, given by position or by a mask."""
        return replace(
            self, cases=self.cases[which], start=self.start[which], stop=self.stop[which]
        )

    def among(self, kept: np.ndarray) -> "CandidatePool":
        """The pool of the marked people."""
        places = np.flatnonzero(kept)
        start, stop = np.searchsorted(places, [self.start, self.stop])
        return replace(self, people=self.people[places], start=start, stop=stop)

    def estimate_pairs(self) -> float:
        """About how many eligible pairs there are."""
        total = float(self.sizes.sum())
        return total and total * float(self._is_eligible(self._spread(_PROBES_TO_COUNT)).mean())

    def all_pairs(self) -> Iterator[Pairs]:
        """Every eligible pair, in parts. A case's pairs are adjacent, and in one part."""
        if self.sizes.sum() > max(_PAIRS_AT_ONCE, len(self.people)):
            for half in self.halves():
                yield from half.all_pairs()
            return
        owners, steps = expand(self.sizes)
        pairs = Pairs(self.cases[owners], self.people[self.start[owners] + steps])
        yield pairs.take(self._is_eligible(pairs))

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[Pairs]:
        """A simple random sample of each case's controls, or all of them if there are too few."""
        pool = self
        for probes in (2 * count + 4, 12 * count + 24):
            is_long = pool.sizes > probes
            for pairs in pool.for_cases(~is_long).all_pairs():
                yield _random_few(pairs, count, rng)
            pool = pool.for_cases(is_long)
            served = np.zeros(len(pool.cases), bool)
            step = _PAIRS_AT_ONCE // probes + 1
            for first in range(0, len(served), step):
                part = np.arange(first, min(first + step, len(served)))
                pairs, served[part] = pool.for_cases(part).probe(count, probes, rng)
                yield pairs
            pool = pool.for_cases(~served)
        if pool.sizes.sum() > max(_PAIRS_AT_ONCE, len(pool.people)):
            for half in pool.halves():
                yield from half.draw(count, rng)
        else:
            yield from (_random_few(pairs, count, rng) for pairs in pool.all_pairs())

    def probe(self, count: int, probes: int, rng: np.random.Generator) -> tuple[Pairs, np.ndarray]:
        """The first ``count`` distinct controls that turn up, and which cases found that many.

        The others keep none. Success does not depend on who turned up, so the sample is uniform.
        """
        owners = np.repeat(np.arange(len(self.cases)), probes)
        places = self.start[owners] + rng.integers(self.sizes[owners])
        pairs = Pairs(self.cases[owners], self.people[places])
        hits = np.flatnonzero(self._is_eligible(pairs))
        hits = hits[~pd.Index(owners[hits] * len(self.people) + places[hits]).duplicated()]
        found = np.bincount(owners[hits], minlength=len(self.cases))
        served = found >= count
        return pairs.take(hits[served[owners[hits]] & (expand(found)[1] < count)]), served

    def _is_eligible(self, pairs: Pairs) -> np.ndarray:
        eligible = pairs.cases != pairs.controls
        for condition in self.conditions:
            eligible &= condition.holds(pairs)
        return eligible

    def _spread(self, probes: int) -> Pairs:
        """Pairs from all the windows alike. They steer the search, and never enter a sample."""
        ends = self.sizes.cumsum()
        spots = np.sort(np.random.default_rng(0).integers(ends[-1], size=min(probes, 8 * ends[-1])))
        owners = np.searchsorted(ends, spots, "right")
        return Pairs(self.cases[owners], self.people[self.stop[owners] - (ends[owners] - spots)])

    def halves(self) -> Iterator["CandidatePool"]:
        """Split the cases along the condition that rejects the most."""
        pairs = self._spread(_PROBES_TO_SPLIT)
        worst = min(self.conditions, key=lambda one: one.holds(pairs).sum(), default=None)
        along = self.start if worst is None else worst.case_low[self.cases]
        for part in np.array_split(np.argsort(along, kind="stable"), 2):
            half = self.for_cases(part)
            edges = len(self.people) + 1
            opened = np.bincount(half.start, minlength=edges)
            kept = (opened - np.bincount(half.stop, minlength=edges)).cumsum()[:-1] > 0
            for condition in self.conditions:
                kept &= condition.may_hold(half.cases, self.people)
            yield half.among(kept)


def expand(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each element's run, and its place in the run."""
    runs = np.repeat(np.arange(len(sizes)), sizes)
    return runs, np.arange(len(runs)) - (sizes.cumsum() - sizes)[runs]


def shuffled_by(groups: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An order that sorts the groups and shuffles each, and each element's place in its group."""
    order = rng.permutation(len(groups))
    order = order[np.argsort(groups[order], kind="stable")]
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return order, expand(np.diff(starts, append=len(order)))[1]


def _random_few(pairs: Pairs, count: int, rng: np.random.Generator) -> Pairs:
    order, places = shuffled_by(pairs.cases, rng)
    return pairs.take(order[places < count])


def _share_within(caliper: Caliper, cases: np.ndarray, people: np.ndarray) -> float:
    """Roughly the share of pairs that a caliper lets through."""
    centres, values = (caliper.values[rows[:: len(rows) // 200 + 1]] for rows in (cases, people))
    return float((np.abs(centres[:, None] - values) <= caliper.width).sum())
