"""The exact distribution of the exposed cases, given the margins of every stratum.

In one stratum it is Fisher's noncentral hypergeometric. Its terms come from the ratio of
neighbours, so no factorial is formed, and only the window where they are not negligible is held:
the work grows with the square root of the counts. Strata are combined by direct convolution,
which adds positive terms and so keeps the relative accuracy of a tiny tail; an FFT would not.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.tables.shared.fitted_counts import asymptotic_moments
from epilogit.tables.shared.roots import solve_estimate
from epilogit.tables.shared.strata import Strata

MOST_ROOT_RANGE = 200_000
MOST_CONVOLVED_RANGE = 1_000_000
MOST_CONVOLVED_STRATA = 20_000

# Depths are in natural logs below the largest term.
_MOMENT_DEPTH = 50.0
_TAIL_DEPTH = 690.0
# Scaled by this, products of two terms neither overflow nor turn subnormal, which is slow.
_SCALE = math.exp(_TAIL_DEPTH / 2)


class _Window(NamedTuple):
    """Weights of the consecutive totals from ``first``, counted from the least possible total."""

    first: int
    weights: np.ndarray


class ExactDistribution:
    """The total of exposed cases over informative strata, at any log odds ratio.

    ``fallback`` names the asymptotic method that an error should offer.
    """

    def __init__(self, strata: Strata, fallback: str) -> None:
        strata.check_whole(fallback)
        self._strata = strata
        self._fallback = fallback
        self._observed = int(strata.distance_to_bounds[0])
        self._range = int(sum(strata.distance_to_bounds))
        self._anchor: tuple[float, int, np.ndarray] | None = None

    @cached_property
    def _shapes(self) -> Strata:
        """The distinct distributions, each as its table with the fewest exposed cases."""
        a, b, c, d = self._strata.abcd
        fall = np.minimum(a, d)
        keys = [np.minimum(b, c) + fall, np.maximum(b, c) + fall, np.abs(a - d)]
        copies = self._strata.copies
        if len(copies) > 1:
            merged = pd.Series(copies).groupby(keys, sort=False).sum()
            keys = [merged.index.get_level_values(level).to_numpy() for level in range(3)]
            copies = merged.to_numpy()
        self._check_size(
            np.sqrt(keys[0]).sum(),
            MOST_ROOT_RANGE,
            "the square roots of each table's smallest margin add up to",
        )
        return Strata(np.column_stack([0 * copies, *keys]).reshape(-1, 2, 2), copies)

    def _check_size(self, size: float, most: int, what: str) -> None:
        if size > most:
            raise EpilogitError(
                f"The data are too large for this exact method: {what} {size:,.0f}, and the "
                f"limit is {most:,}. Use {self._fallback}, which is accurate at this size."
            )

    def check_tails_feasible(self) -> None:
        """Refuse a convolution that would take too long, before any of it is built."""
        if self._strata.copies.sum() > 1:
            self._check_size(
                self._range, MOST_CONVOLVED_RANGE, "the smallest margins of the strata add up to"
            )
            self._check_size(
                len(self._shapes), MOST_CONVOLVED_STRATA, "strata with different margins number"
            )

    def _windows(
        self, log_ratio: float, depth: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Log weights of each stratum's distribution, peaking at 0, in batches of like width.

        Each batch has the copies of its strata, their first values and their log weights.
        """
        shapes = self._shapes
        _, small, large, gap = shapes.abcd
        excess, variance = asymptotic_moments(shapes, log_ratio)
        # The count is a sum of Bernoulli variables, so Bernstein's inequality bounds its tails.
        reach = 2 + depth / 3 + np.sqrt(depth**2 / 9 + 2 * depth * (variance + 1))
        first = np.maximum(np.floor(-excess - reach), 0)
        steps = np.minimum(np.ceil(-excess + reach), small) - first
        batches = np.ceil(np.log2(steps))
        for batch in np.unique(batches):
            rows = np.flatnonzero(batches == batch)[:, None]
            k = first[rows] + np.arange(steps[rows].max())
            ratios = np.maximum(small[rows] - k, 0) * np.abs(large[rows] - k)
            ratios /= (k + 1) * (gap[rows] + k + 1)
            logs = np.zeros((len(k), k.shape[1] + 1))
            with np.errstate(divide="ignore"):
                np.cumsum(np.log(ratios) + log_ratio, axis=1, out=logs[:, 1:])
            logs -= logs.max(axis=1, keepdims=True)
            yield shapes.copies[rows[:, 0]], first[rows[:, 0]], logs

    def moments(self, log_ratio: float) -> tuple[float, float]:
        """The observed total of exposed cases less its exact mean, and its exact variance."""
        whole = float(self._observed)
        fraction = 0.0
        variance = 0.0
        for copies, first, logs in self._windows(log_ratio, _MOMENT_DEPTH):
            mode = logs.argmax(axis=1)
            offsets = np.arange(logs.shape[1]) - mode[:, None]
            chances = np.exp(logs)
            chances /= chances.sum(axis=1, keepdims=True)
            mean = (chances * offsets).sum(axis=1)
            whole -= copies @ (first + mode)
            fraction += copies @ mean
            variance += copies @ (chances * (offsets - mean[:, None]) ** 2).sum(axis=1)
        return whole - fraction, variance

    @cached_property
    def mle(self) -> float:
        """The conditional maximum-likelihood estimate of the log odds ratio."""
        return solve_estimate(self._strata, lambda log_ratio: self.moments(log_ratio)[0])

    def _log_weights(self, log_ratio: float) -> tuple[int, np.ndarray]:
        self.check_tails_feasible()
        windows = [
            _power(_trimmed(int(start), weights), int(count))
            for copies, first, logs in self._windows(log_ratio, _TAIL_DEPTH)
            for count, start, weights in zip(copies, first, np.exp(logs), strict=True)
        ]
        queue = [(len(window.weights), place, window) for place, window in enumerate(windows)]
        heapq.heapify(queue)
        while len(queue) > 1:
            _, place, one = heapq.heappop(queue)
            _, _, other = heapq.heappop(queue)
            both = _convolve(one, other)
            heapq.heappush(queue, (len(both.weights), place, both))
        total = queue[0][2]
        return total.first, np.log(total.weights / _SCALE)

    def anchor(self, log_ratio: float) -> None:
        """Cache the distribution at this log odds ratio, so that nearby ones only reweight it."""
        self._anchor = (log_ratio, *self._log_weights(log_ratio))

    def _reweighted(self, log_ratio: float) -> tuple[int, np.ndarray] | None:
        """The anchored distribution moved to this odds ratio, if its window is wide enough."""
        if self._anchor is None:
            return None
        anchored_at, first, logs = self._anchor
        place = self._observed - first
        if not 0 <= place < len(logs):
            return None
        logs = logs + (log_ratio - anchored_at) * (np.arange(len(logs)) - place)
        cut_ends = logs[[0, -1]][[first > 0, first + len(logs) <= self._range]]
        return None if (cut_ends > logs[place] - _MOMENT_DEPTH).any() else (first, logs)

    def _chances(self, log_ratio: float) -> tuple[int, np.ndarray]:
        """The place of the observed total, which may be off either end, and the probabilities."""
        first, logs = self._reweighted(log_ratio) or self._log_weights(log_ratio)
        chances = np.exp(logs - logs.max())
        return self._observed - first, chances / chances.sum()

    def tails(self, log_ratio: float, share: float) -> tuple[float, float]:
        """The lower and upper tail, each with ``share`` of the observed total's probability."""
        place, chances = self._chances(log_ratio)
        if not 0 <= place < len(chances):
            return float(place > 0), float(place < 0)
        own = share * chances[place]
        return chances[:place].sum() + own, chances[place + 1 :].sum() + own

    def no_more_likely(self, log_ratio: float) -> float:
        """The probability of all totals that are no more likely than the observed one."""
        place, chances = self._chances(log_ratio)
        if not 0 <= place < len(chances):
            return 0.0
        return float(chances[chances <= chances[place] * (1 + 1e-9)].sum())


def _trimmed(first: int, weights: np.ndarray) -> _Window:
    weights = weights * (_SCALE / weights.max())
    kept = np.flatnonzero(weights > 1 / _SCALE)
    return _Window(first + int(kept[0]), weights[kept[0] : kept[-1] + 1])


def _convolve(one: _Window, other: _Window) -> _Window:
    return _trimmed(one.first + other.first, np.convolve(one.weights, other.weights))


def _power(window: _Window, copies: int) -> _Window:
    if copies == 1:
        return window
    half = _power(window, copies // 2)
    even = _convolve(half, half)
    return _convolve(even, window) if copies % 2 else even
