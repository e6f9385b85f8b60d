"""Estimates, limits and tests from ``P(T = t | U) = c(t) exp(b t) / sum of c(s) exp(b s)``."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from epilogit.errors import ConvergenceError
from epilogit.inference.exact.choice import (
    REMEDIES,
    Algorithm,
    TooLargeError,
    cheaper,
    quick_counting,
    run,
)
from epilogit.inference.exact.strata import DegenerateError, Strata

# The share of the observed value's probability that counts in a tail.
SHARES = {"exact": 1.0, "mid-p": 0.5}
_TOLERANCE = 1e-9
_TIES = 1e-7
_MOST_TILTS = 12
_MOST_PROGRAMMED = 2_000
# A joint p-value below this is within the error of weights that are not complete.
SMALLEST_JOINT = 1e-9


class Distribution:
    """The distribution of one sum ``T``, measured from its observed value.

    Making one only plans the work. Weights that are not complete are accurate near the peak of
    their tilt, so each answer checks its own error, and adds a tilt where that is too large.
    """

    def __init__(self, strata: Strata, algorithm: Algorithm | None = None) -> None:
        self._strata = strata
        self._theta = strata.tilt()
        try:
            self.algorithm = algorithm or cheaper(strata, self._theta, passes=4)
        except TooLargeError:
            if len(strata.rows) <= _MOST_PROGRAMMED and strata.tested_range == (0, 0):
                raise DegenerateError from None
            raise
        self._values, self._logs, self._errors = np.zeros((3, 0))
        self._windows: list[tuple[float, float]] = []
        self._is_cut = np.zeros(0, bool)

    def _add(self, theta: np.ndarray) -> None:
        """Compute the weights under one more tilt, and keep the more accurate one of each value."""
        new = run(self.algorithm, theta)
        if not self._windows and not (new.values == 0).any():
            raise _inaccurate()
        if not len(new.values):
            return
        own = (self._values, self._logs, self._errors)
        values, logs, errors = map(np.append, own, (new.values, new.logs, new.errors))
        order = np.lexsort([errors, values])
        best = order[np.unique(values[order], return_index=True)[1]]
        self._values = values[best]
        self._logs = logs[best]
        self._errors = errors[best]
        self._windows.append((new.values.min(), new.values.max()))
        if new.complete:
            self._windows.append((-math.inf, math.inf))
        self._is_cut = np.zeros(len(best), bool)
        for side in () if new.complete else (-1, 1):
            beyond = self._values + side
            known = np.any([(a <= beyond) & (beyond <= b) for a, b in self._windows], axis=0)
            low, high = self._strata.tested_range
            self._is_cut |= ~known & (low <= beyond) & (beyond <= high)

    @cached_property
    def ends(self) -> tuple[bool, bool]:
        """Whether the observed value is the least that is possible, and whether the greatest."""
        if not self._windows:
            self._add(self._theta)
        for side in (-1, 1):
            # The next value may be possible, and too far off for the first tilt to show it.
            for push in (3, 10, 30):
                if not (side * self._values > 0).any() and self._is_cut[self._values == 0].any():
                    self._add(self._strata.tilt(self._theta[-1] + side * push))
        return not (self._values < 0).any(), not (self._values > 0).any()

    def _check(self) -> None:
        if all(self.ends):
            raise DegenerateError

    def chances(self, slope: float) -> tuple[np.ndarray, np.ndarray]:
        """The values of ``T`` that are known, and their probabilities."""
        return self._values, special.softmax(self._logs + slope * self._values)

    def _is_accurate(self, slope: float, within: np.ndarray | None = None) -> bool:
        """Whether the distribution at a slope is accurate, and so is the tail marked ``within``."""
        chances = self.chances(slope)[1]
        errors = chances * (self._errors + self._is_cut)
        is_whole = errors.sum() <= _TOLERANCE
        if within is None or not is_whole:
            return bool(is_whole)
        return bool(errors[within].sum() <= _TOLERANCE * chances[within].sum() + 1e-300)

    def _settled(self, answer: Callable[[], float]) -> float:
        """The slope that ``answer`` gives, once the distribution at that slope is accurate."""
        tilted = math.nan
        for _ in range(_MOST_TILTS):
            slope = answer()
            if self._is_accurate(slope) or math.isclose(slope, tilted, rel_tol=1e-6, abs_tol=1e-9):
                return slope
            self._add(self._strata.tilt(tilted := slope))
        raise _inaccurate()

    def _root(self, rising: Callable[[np.ndarray, np.ndarray], float]) -> float:
        """The log odds ratio at which a rising function of the distribution is zero."""
        from scipy.optimize import brentq

        def height(slope: float) -> float:
            return rising(*self.chances(slope))

        def solve() -> float:
            start = self._theta[-1]
            span = float(np.ptp(self._values))
            side = -math.copysign(1, height(start))
            for step in side * 2.0 ** np.arange(60) / span:
                if side * height(start + step) >= 0:
                    return float(brentq(height, start, start + step, xtol=1e-14 / span))
            raise _inaccurate()

        return self._settled(solve)

    def _limit(self, side: int, tail: float, share: float) -> float:
        """The confidence limit on one side: the slope that gives that tail this probability."""
        if self.ends[side > 0]:
            return side * math.inf
        return self._root(lambda t, p: side * (tail - _tail(side * t, p, share)))

    def estimate(self) -> float:
        """The conditional maximum, or at an end of the range the median-unbiased estimate."""
        self._check()
        if any(self.ends):
            return self._limit(1 if self.ends[0] else -1, 0.5, 1.0)
        return self._root(lambda t, p: t @ p)

    def limits(self, alpha: float, share: float) -> tuple[float, float]:
        """Exact limits. Each tail is ``alpha / 2``, with ``share`` of the observed value in it."""
        self._check()
        return self._limit(-1, alpha / 2, share), self._limit(1, alpha / 2, share)

    def tails(self, share: float) -> tuple[float, float]:
        """The lower and the upper one-sided p-value, under the null hypothesis."""
        self._check()
        self._settled(lambda: 0.0)
        values, chances = self.chances(0.0)
        return min(_tail(values, chances, share), 1.0), min(_tail(-values, chances, share), 1.0)

    def pvalue(self, share: float) -> float:
        """The two-sided p-value: twice the smaller tail."""
        return min(1.0, 2 * min(self.tails(share)))

    def score_test(self, share: float) -> tuple[float, float]:
        """The score statistic, and the probability of one as large."""
        self._check()
        self._settled(lambda: 0.0)
        values, chances = self.chances(0.0)
        mean = values @ chances
        # The other tail starts as far from the mean as the observed value is.
        if not self._is_accurate(0.0, np.abs(values - mean) >= abs(mean)) or self._misses(2 * mean):
            low, high = self._strata.tested_range
            self._add(self._strata.tilt(centre=float(np.clip(2 * mean, low, high))))
        values, chances = self.chances(0.0)
        return _score_test(values[:, None], chances, share)

    def _misses(self, value: float) -> bool:
        """Whether this value may be possible, and lies outside every tilt's window."""
        if any(low <= value <= high for low, high in self._windows):
            return False
        low, high = self._strata.tested_range
        return low - 1 < value < high + 1


def joint_score_test(
    strata: Strata, share: float, algorithm: Algorithm | None = None
) -> tuple[float, float, bool]:
    """The score statistic of several sums, its p-value, and whether that is only an upper bound."""
    theta = strata.tilt(0.0)
    weights = run(algorithm or cheaper(strata, theta, passes=1), theta)
    if not len(weights.values):
        raise _inaccurate()
    if len(weights.values) == 1:
        raise DegenerateError
    statistic, pvalue = _score_test(weights.values, special.softmax(weights.logs), share)
    is_blurred = algorithm is None and weights.errors.any() and pvalue < 1e3 * SMALLEST_JOINT
    if is_blurred and (counting := quick_counting(strata)):
        return joint_score_test(strata, share, counting)
    smallest = 0.0 if weights.complete else SMALLEST_JOINT if weights.errors.any() else 1e-80
    return statistic, max(pvalue, smallest), pvalue < smallest


def _tail(values: np.ndarray, chances: np.ndarray, share: float) -> float:
    return float(chances[values < 0].sum() + share * chances[values == 0].sum())


def _score_test(values: np.ndarray, chances: np.ndarray, share: float) -> tuple[float, float]:
    """The score statistic ``(t - E T)' V^- (t - E T)`` and its exact p-value.

    Outcomes that tie with the observed one count by ``share``.
    """
    mean = chances @ values
    centred = values - mean
    # The sums may vary in fewer directions than there are sums.
    spans, directions = np.linalg.eigh((values - values[0]).T @ (values - values[0]).astype(float))
    directions = directions[:, spans > 1e-11 * spans.max()]
    centred = centred @ directions
    mean = mean @ directions
    inverse = np.linalg.inv(centred.T @ (centred * chances[:, None]))
    scores = ((centred @ inverse) * centred).sum(axis=1)
    observed = float(mean @ inverse @ mean)
    is_tied = np.abs(scores - observed) <= _TIES * observed + 1e-16
    pvalue = chances[(scores > observed) & ~is_tied].sum() + share * chances[is_tied].sum()
    return observed, min(float(pvalue), 1.0)


def _inaccurate() -> ConvergenceError:
    return ConvergenceError(f"The exact distribution could not be found accurately. {REMEDIES}")
