"""Matching at the least total distance, on any number of calipers.

Each case is offered only its nearest candidates. If the best assignment leaves one of them unused,
no farther candidate could improve it: an unused candidate has a dual price of zero, which bounds
the case's own. Cases without that proof are offered more, so the result is the exact optimum.

Cases that compete for too few candidates can have no such proof. A maximum flow finds them far
faster than an assignment would, so they are offered everyone, and a problem that is too large is
refused, before any is solved. They use all their candidates in every optimum, so are solved apart.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    maximum_flow,
    min_weight_full_bipartite_matching,
)
from scipy.spatial import KDTree

from epilogit.errors import EpilogitError
from epilogit.sampling.criteria import Criteria
from epilogit.sampling.pool import CandidatePool, Overlap, Pairs, expand, shuffled_by

MOST_PAIRS = 20_000_000
MOST_SOLVER_STEPS = 20_000_000_000
_SHARE_SEARCHED = 0.2
_PLACES_AT_ONCE = 500
_NEIGHBOURS_AT_ONCE = 2**20
_GROWTH = 4


class Offers(NamedTuple):
    """Eligible pairs and their distances. A case's are adjacent, with the nearest first."""

    cases: np.ndarray
    controls: np.ndarray
    distances: np.ndarray

    def take(self, which: np.ndarray) -> "Offers":
        """Some of the offers."""
        return Offers(*(values[which] for values in self))


class Neighbours:
    """A k-d tree of the candidates, in which those with the same values are one point."""

    def __init__(self, criteria: Criteria, pool: CandidatePool, rng: np.random.Generator) -> None:
        rows = np.append(pool.cases, pool.people)
        axes = []
        reach = 0.0
        points = criteria.strata[pool.people]
        for caliper in criteria.calipers:
            values = caliper.values[rows]
            codes, distinct = pd.factorize(caliper.values[pool.people])
            points = pd.factorize(points * len(distinct) + codes)[0]
            if caliper.width > 0:
                unit = caliper.width if np.isfinite(caliper.width) else values.std() or 1.0
                axes.append((caliper.values - values.min()) / unit)
                reach += min(caliper.width, np.ptp(values)) / unit
        self._reach = 1.001 * reach + 1e-9
        # Strata lie out of each other's reach.
        self._positions = np.column_stack([*axes, criteria.strata * (2 * self._reach)])
        self._conditions = [Overlap.within(caliper) for caliper in criteria.calipers]
        self._members = pool.people[shuffled_by(points, rng)[0]]
        self._rng = rng
        self._sizes = np.bincount(points)
        self._starts = self._sizes.cumsum() - self._sizes
        self._tree = KDTree(self._positions[self._members[self._starts]], balanced_tree=False)

    def offer(self, cases: np.ndarray, count: int) -> tuple[Offers, np.ndarray]:
        """Up to ``count`` nearest controls of each case, and the cases that may have more."""
        step = _NEIGHBOURS_AT_ONCE // min(count, len(self._sizes)) + 1
        parts = [self._offer(cases[at : at + step], count) for at in range(0, len(cases), step)]
        *offers, unfinished = map(np.concatenate, zip(*parts, strict=True))
        return Offers(*offers), unfinished

    def _offer(self, cases: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        # More points than needed, so that ties on each side of the case are seen.
        asked = np.arange(min(count + 2 * len(self._conditions), len(self._sizes))) + 1
        distances, points = self._tree.query(
            self._positions[cases], asked, p=1, distance_upper_bound=self._reach
        )
        has_more = np.isfinite(distances[:, -1]) & (len(asked) < len(self._sizes))
        owners, columns = np.nonzero(np.isfinite(distances))
        distances = distances[owners, columns]
        points = points[owners, columns]
        pairs = Pairs(cases[owners], self._members[self._starts[points]])
        kept = np.flatnonzero(np.all([one.holds(pairs) for one in self._conditions], axis=0))
        levels = np.round(distances / self._reach, 12)
        kept = kept[np.lexsort((self._rng.random(len(kept)), levels[kept], owners[kept]))]
        owners = owners[kept]
        distances = distances[kept]
        points = points[kept]

        sizes = self._sizes[points]
        totals = np.bincount(owners, sizes, len(cases)).astype(np.intp)
        room = count - (sizes.cumsum() - sizes - (totals.cumsum() - totals)[owners])
        opens_tie = (np.diff(owners, prepend=-1) != 0) | (np.diff(levels[kept], prepend=-1) != 0)
        which, steps = expand(_apportion(sizes, room, opens_tie, self._rng))
        # Each case starts at its own place among a point's shuffled members.
        places = (self._rng.integers(sizes)[which] + steps) % sizes[which]
        controls = self._members[self._starts[points[which]] + places]
        return cases[owners[which]], controls, distances[which], cases[has_more | (totals > count)]


class Shortlists:
    """The nearest candidates of each case that is not yet matched, as ``offers``.

    By row, ``depths`` says how many a case is offered, and ``has_more`` whether others may suit it.
    """

    def __init__(self, neighbours: Neighbours, pool: CandidatePool, count: int, rows: int) -> None:
        self._neighbours = neighbours
        self._count = count
        self._windows = np.zeros(rows, np.intp)
        self._is_free = np.ones(rows, bool)
        self._windows[pool.cases] = pool.sizes
        self.depths = np.full(rows, _first_depth(count))
        self.has_more = np.zeros(rows, bool)
        self.offers = Offers(pool.cases[:0], pool.cases[:0], np.empty(0))

    def renew(self, cases: np.ndarray) -> None:
        """Offer these cases as many candidates as their depths say."""
        lists = [self.offers.take(~np.isin(self.offers.cases, cases))]
        self.has_more[cases] = False
        for depth in np.unique(self.depths[cases]):
            new, unfinished = self._neighbours.offer(cases[self.depths[cases] == depth], int(depth))
            self.has_more[unfinished] = True
            lists.append(new.take(self._is_free[new.controls]))
        self.offers = Offers(*map(np.concatenate, zip(*lists, strict=True)))

    def lengthen(self, cases: np.ndarray) -> None:
        """Offer these cases more, unless that is too many."""
        self.depths[cases] *= _GROWTH
        others = np.count_nonzero(~np.isin(self.offers.cases, cases))
        pairings = others + np.minimum(self.depths[cases], self._windows[cases]).sum()
        check_limit(self._count * pairings, MOST_PAIRS, "pairings to weigh")
        self.renew(cases)

    def withdraw(self, is_done: np.ndarray, taken: np.ndarray) -> None:
        """Remove the marked cases, and the controls that are taken, from the shortlists."""
        self._is_free[taken] = False
        self.has_more[is_done] = False
        offers = self.offers
        self.offers = offers.take(~is_done[offers.cases] & self._is_free[offers.controls])


def _first_depth(count: int) -> int:
    return 2 * count + 2


def _apportion(
    sizes: np.ndarray, room: np.ndarray, opens_tie: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """How many to take from each point, so that equally near candidates have equal chances.

    A run of tied points shares the ``room`` left at its first, by systematic sampling.
    """
    runs = opens_tie.cumsum() - 1
    firsts = np.flatnonzero(opens_tie)
    totals = np.bincount(runs, sizes).astype(np.intp)
    before = sizes.cumsum() - sizes
    taken = room[firsts].clip(0, totals)[runs]
    start = rng.integers(totals)[runs]
    low = (before - before[firsts][runs]) * taken + start
    return (low + sizes * taken) // totals[runs] - low // totals[runs]


def match_nearest(
    criteria: Criteria, pool: CandidatePool, count: int, rng: np.random.Generator
) -> Pairs:
    """Each case's nearest controls, whether or not they serve other cases."""
    cases = pool.cases[pool.sizes > 0]
    offered = count
    parts = []
    if len(cases):
        neighbours = Neighbours(criteria, pool, rng)
    while len(cases):
        offers, unfinished = neighbours.offer(cases, offered)
        found = np.bincount(offers.cases, minlength=len(criteria.strata))
        again = unfinished[found[unfinished] < count]
        kept = (expand(found[cases])[1] < count) & ~np.isin(offers.cases, again)
        parts.append(Pairs(offers.cases[kept], offers.controls[kept]))
        cases = again
        offered = offered * _GROWTH
    return Pairs.join(parts)


def match_optimally(
    criteria: Criteria, pool: CandidatePool, count: int, rng: np.random.Generator
) -> Pairs:
    """Match the most cases, then use the most controls, then minimise the total distance."""
    pool = pool.for_cases(pool.sizes > 0)
    strata = criteria.strata
    if not len(pool.cases):
        return Pairs.join([])
    count = min(count, int(pool.sizes.max()))
    # Where candidates run out, none is left unused, so every eligible pair has to be weighed.
    demand = count * np.bincount(strata[pool.cases])[strata[pool.cases]]
    is_scarce = demand >= np.bincount(strata[pool.people])[strata[pool.cases]]
    offered = _first_depth(count)
    cases = pool.cases
    first_offers = pool.sizes[~is_scarce].clip(max=offered).sum()
    pairings = count * (pool.for_cases(is_scarce).estimate_pairs() + first_offers)
    check_limit(pairings, MOST_PAIRS, "pairings to weigh")

    lists = Shortlists(Neighbours(criteria, pool, rng), pool, count, len(strata))
    lists.depths[cases[is_scarce]] = 2 ** np.ceil(np.log2(pool.sizes[is_scarce]))
    lists.renew(cases)
    while True:
        check_limit(_batches(lists.offers, count)[1], MOST_SOLVER_STEPS, "steps to take")
        crowded = _crowded(lists.offers, cases, count, len(strata))
        if not (crowded & lists.has_more).any():
            break
        lists.lengthen(np.flatnonzero(crowded & lists.has_more))
    contested = lists.offers.take(crowded[lists.offers.cases])
    batches, spent = _batches(contested, count)
    lists.withdraw(crowded, contested.controls)
    # The others come first, since only they can still prove too many.
    parts = []
    while len((offers := lists.offers).cases):
        own, steps = _batches(offers, count)
        check_limit(spent := spent + steps, MOST_SOLVER_STEPS, "steps to take")
        chosen = Pairs.join(_solve(offers.take(batch), count, rng) for batch in own)
        cases = np.flatnonzero(lists.has_more)
        cases = cases[~np.isin(cases, offers.cases[~np.isin(offers.controls, chosen.controls)])]
        is_settled = ~np.isin(strata, strata[cases])
        parts.append(chosen.take(is_settled[chosen.cases]))
        lists.withdraw(is_settled, cases[:0])
        lists.lengthen(cases)
    return Pairs.join([*parts, *(_share(contested.take(one), count, rng) for one in batches)])


def _crowded(offers: Offers, cases: np.ndarray, count: int, rows: int) -> np.ndarray:
    """Marks the cases that some largest matching leaves short, which a maximum flow reaches."""
    controls = pd.unique(offers.controls)
    source = rows
    sink = rows + 1
    tails = np.concatenate([np.full(len(cases), source), offers.cases, controls])
    heads = np.concatenate([cases, offers.controls, np.full(len(controls), sink)])
    room = np.where(tails == source, count, np.where(heads == sink, 1, 2)).astype(np.int32)
    graph = csr_matrix((room, (tails, heads)), (rows + 2, rows + 2))
    left = (graph - maximum_flow(graph, source, sink).flow) > 0
    reached = breadth_first_order(left, source, return_predecessors=False)
    marks = np.zeros(rows, bool)
    marks[np.intersect1d(reached, cases)] = True
    return marks


def check_limit(size: float, limit: int, what: str) -> None:
    """Refuse a problem that would take too long or too much memory."""
    if size > limit:
        raise EpilogitError(
            f"Optimal matching would have {size:,.0f} {what}, and the limit is {limit:,}. Narrow "
            'the calipers, add a column to exact=, ask for fewer controls, or use method="random".'
        )


def _batches(offers: Offers, count: int) -> tuple[list[np.ndarray], float]:
    """Split the offers into problems that share no candidate, and estimate the solver's steps.

    For each place, it passes over every candidate of the problem, and some of its pairings.
    """
    if not len(offers.cases):
        return [], 0.0
    rows, columns = pd.factorize(offers.cases)[0], pd.factorize(offers.controls)[0]
    cases = rows.max() + 1
    nodes = cases + columns.max() + 1
    graph = csr_matrix((np.ones(len(rows), bool), (rows, cases + columns)), (nodes, nodes))
    groups = connected_components(graph, directed=False)[1]
    places = count * np.bincount(groups[:cases])
    pairings = count * np.bincount(groups[rows])
    steps = places @ (places + np.bincount(groups[cases:]) + _SHARE_SEARCHED * pairings)
    batches = (places.cumsum() // _PLACES_AT_ONCE)[groups[rows]]
    order = np.argsort(batches, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(batches[order])) + 1), float(steps)


def _solve(offers: Offers, count: int, rng: np.random.Generator) -> Pairs:
    """Solve the assignment problem of these offers.

    Each case has ``count`` places, and each place a column of its own for staying empty.
    """
    # The solver settles ties by position, which must not follow the order of the data.
    offers = offers.take(rng.permutation(len(offers.cases)))
    rows, cases = pd.factorize(offers.cases)
    columns, controls = pd.factorize(offers.controls)
    places = np.arange(count * len(cases))
    # Weights must not be zero. An empty place costs more than any distances that it could save.
    weights = 1 + offers.distances / (offers.distances.max() or 1)
    penalties = np.where(places < len(cases), 2, 1) * (len(places) + 3.0)
    graph = csr_matrix(
        (
            np.append(np.tile(weights, count), penalties),
            (
                np.append(rows + len(cases) * np.arange(count)[:, None], places),
                np.append(np.tile(columns, count) + len(places), places),
            ),
        )
    )
    # The empty columns come first, or scipy's check that a full matching exists can take minutes.
    places, chosen = min_weight_full_bipartite_matching(graph)
    filled = chosen >= len(places)
    return Pairs(cases[places[filled] % len(cases)], controls[chosen[filled] - len(places)])


def _share(offers: Offers, count: int, rng: np.random.Generator) -> Pairs:
    """Place every candidate, where they are too few. Cases' first places are filled first."""
    offers = offers.take(rng.permutation(len(offers.cases)))
    rows, controls = pd.factorize(offers.controls)
    columns, cases = pd.factorize(offers.cases)
    turns = np.arange(count)[:, None]
    weights = (
        1 + offers.distances / (offers.distances.max() or 1) + (turns > 0) * (len(controls) + 3.0)
    )
    places = (np.tile(rows, count), (columns + len(cases) * turns).ravel())
    served, chosen = min_weight_full_bipartite_matching(csr_matrix((weights.ravel(), places)))
    return Pairs(cases[chosen % len(cases)], controls[served])
