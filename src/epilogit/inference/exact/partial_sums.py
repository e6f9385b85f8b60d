"""Tables of the partial sums that some patterns can reach: adding a pattern, and joining two."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epilogit.design.patterns import find_patterns
from epilogit.inference.exact.strata import Cost, Strata

# Seconds: for each column of a candidate sum, to sort it, and for each number of cases in a step.
PER_COLUMN = 3e-9
PER_SUM = 3e-8
PER_SLICE = 5e-5
# Weights this far below the largest are dropped, so that no product of two underflows.
_NEGLIGIBLE = 1e-140


class Step(NamedTuple):
    """The bounds on the partial sums once a covariate ``pattern`` has been added.

    With ``first + j`` of its stratum's cases taken, the sums lie from ``low[j]`` to ``high[j]``.
    The step ``closes`` the stratum if the pattern is its last.
    """

    pattern: int
    first: int
    low: np.ndarray
    high: np.ndarray
    closes: bool


class SumTable(NamedTuple):
    """Partial sums, a column each, sorted by the cases taken from the stratum that is open."""

    cases: np.ndarray
    sums: np.ndarray
    weights: np.ndarray
    log_scale: float = 0.0
    complete: bool = True


def _keys(sums: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A whole number for each column of ``sums``, in their lexicographic order."""
    spans = (high.astype(np.int64) - low + 1).tolist()
    if math.prod(spans) >= 2**62:
        return find_patterns(sums, sums.shape[1])[0]
    keys = np.zeros(sums.shape[1], np.int64)
    for values, least, span in zip(sums, low, spans, strict=True):
        if span > 1:
            keys *= span
            keys += values - least
    return keys


def extended(table: SumTable, row: np.ndarray, logs: np.ndarray, step: Step) -> SumTable:
    """The table with one more pattern, which has ``k`` cases with weight ``exp(logs[k])``."""
    kind = table.sums.dtype
    factors = np.exp(logs - logs.max())
    likely = np.flatnonzero(factors > _NEGLIGIBLE)
    counts = step.first + np.arange(len(step.low))
    starts = np.searchsorted(table.cases, counts - likely[-1])
    stops = np.searchsorted(table.cases, counts - likely[0], "right")
    row = row.astype(kind)[:, None]
    parts = []
    for j in np.flatnonzero((starts < stops) & (step.low <= step.high).all(axis=1)).tolist():
        parents = slice(starts[j], stops[j])
        low = step.low[j]
        high = step.high[j]
        low = low.astype(kind)
        high = high.astype(kind)
        taken = step.first + j - table.cases[parents]
        sums = table.sums[:, parents] + row * taken
        within = np.flatnonzero(((sums >= low[:, None]) & (sums <= high[:, None])).all(axis=0))
        if not len(within):
            continue
        keys = _keys(sums, low, high)[within]
        # The keys are a few sorted runs, which a stable sort merges.
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        order = within[order]
        firsts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        weights = np.add.reduceat((table.weights[parents] * factors[taken])[order], firsts)
        cases = np.full(len(firsts), 0 if step.closes else step.first + j, kind)
        parts.append((cases, sums.take(order[firsts], axis=1), weights))
    cases, sums, weights = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    largest = weights.max()
    weights /= largest
    complete = table.complete and len(likely) == len(logs)
    if weights.min() < _NEGLIGIBLE:
        kept = weights >= _NEGLIGIBLE
        complete = False
        cases = cases[kept]
        sums = sums[:, kept]
        weights = weights[kept]
    return SumTable(cases, sums, weights, table.log_scale + logs.max() + np.log(largest), complete)


def cost_of_join(products: Any, most_pairs: float) -> Cost:
    """The cost of joining two tables, from the products of weights and the pairs of sums."""
    pairs = np.minimum(products, most_pairs)
    return Cost(PER_COLUMN * products + 4 * PER_SUM * pairs, 100 * pairs)


def joined(
    left: SumTable,
    right: SumTable,
    total: int,
    strata: Strata,
    report: Callable[[float, float], None],
) -> tuple[np.ndarray, np.ndarray]:
    """Convolve two tables: each value of ``T`` and its weight, given the sums that are held."""
    from scipy import sparse

    held = strata.held
    split = len(left.weights)
    observed = strata.observed[:held, None].astype(left.sums.dtype)
    needed = np.vstack([total - right.cases, observed - right.sums[:held]])
    both = np.hstack([np.vstack([left.cases, left.sums[:held]]), needed])
    keys = _keys(both, both.min(axis=1), both.max(axis=1))
    del both, needed
    shared = np.intersect1d(*(k[np.r_[True, k[1:] != k[:-1]]] for k in np.split(keys, [split])))
    matrices = []
    values = []
    for table, own in zip((left, right), np.split(keys, [split]), strict=True):
        place = np.minimum(np.searchsorted(shared, own), len(shared) - 1)
        met = np.flatnonzero(shared[place] == own)
        tested = table.sums[held:, met]
        code, first = find_patterns(tested, len(met))
        values.append(tested[:, first].astype(np.int64))
        shape = len(shared), len(first)
        matrices.append(sparse.csr_array((table.weights[met], (place[met], code)), shape))
    products = np.diff(matrices[0].indptr).astype(float) @ np.diff(matrices[1].indptr)
    report(*cost_of_join(products, float(values[0].shape[1]) * values[1].shape[1]))
    pairs = (matrices[0].T @ matrices[1]).tocoo()
    sums = values[0][:, pairs.row] + values[1][:, pairs.col]
    code, first = find_patterns(sums, sums.shape[1])
    return sums[:, first].T, np.bincount(code, pairs.data)
