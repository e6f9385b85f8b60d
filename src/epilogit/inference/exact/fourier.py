"""The exact conditional distribution ``c(t)`` by Fourier inversion, which suits large data.

Given the strata, the sums have the characteristic function ``prod_s Z_s(a) / Z_s(0)``. ``Z_s`` is
the conditional likelihood's denominator at complex coefficients: the average over one more angle
``w`` of ``prod_g (q_g + p_g exp(i (a'r_g + w))) ** n_g exp(-i m w)``. So a factor or the matched
sets cost one axis, however many their levels. The average over a grid of ``a`` gives
``P(U = u, T = t)``, plus the probabilities of sums a whole period away.

Two bounds keep what is neglected near ``exp(-DEPTH)`` of the peak.

- Chernoff's bound on each sum's tails sets the period of its axis.
- With ``v = n p q``, ``V = sum v`` and ``A = sum v exp(i a'r)``, the product is at most
  ``exp(-V + |A| cos(w + arg A))``. That gives the few ``w`` that matter, and its average,
  ``exp(-V) I0(|A|)``, bounds ``Z_s``. The grid is built an axis at a time: patterns that agree in
  the columns to come form a class, and the classes' ``|A|`` add up to a bound on the whole.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from epilogit.design.patterns import find_patterns
from epilogit.inference.exact.strata import Cost, Strata, Weights

DEPTH = 34.0
# The error of a probability, as a share of the mean size of the terms that were averaged.
_NOISE = 1e-13
_MOST_PERIOD = 2**22
_MOST_TESTED = 2**25
_MOST_ENTRIES = 300_000
_MOST_STRATA = 10_000
_CHUNK = 2**16
_SAMPLED = 100
# Seconds: to look up a term, to compute one, and for the calls on one pattern.
_PER_LOOKUP = 3e-9
_PER_TERM = 6e-8
_PER_CALL = 3e-5


class Fourier:
    """The Fourier algorithm. Its cost is estimated at one tilt, and it can invert at any."""

    name = "Fourier inversion"

    def __init__(self, strata: Strata, theta: np.ndarray, passes: int) -> None:
        self._strata = strata
        self.passes = passes
        self._grid = _Grid(strata, theta)
        seconds, memory = self._grid.cost()
        self.cost = Cost(passes * seconds, memory)

    @staticmethod
    def is_plannable(strata: Strata) -> bool:
        """Whether the patterns are few enough for the cost to be found in seconds."""
        return strata.rows.size <= _MOST_ENTRIES and (strata.totals > 1).sum() <= _MOST_STRATA

    def weigh(self, theta: np.ndarray, report: Callable[[float, float], None]) -> Weights:
        """Invert under a tilt. The weights are accurate near the peak that it gives them."""
        is_planned = np.array_equal(theta, self._grid.theta)
        grid = self._grid if is_planned else _Grid(self._strata, theta)
        seconds, memory = (self.cost.seconds / self.passes, 0.0) if is_planned else grid.cost()
        if not math.isfinite(seconds):
            report(seconds, memory)
        return grid.invert(lambda share: report(share * seconds, memory))


class _Grid:
    """The grid of angles for one tilt. Each is a whole number of ``modulus``-ths of a turn."""

    def __init__(self, strata: Strata, theta: np.ndarray) -> None:
        self.strata = strata
        self.theta = theta
        self.is_lone = strata.totals == 1
        eta = strata.log_odds(theta)
        self.p, self.q = special.expit(eta), special.expit(-eta)
        # A lone case is drawn with these shares, and then ``Z = A`` and ``log |A| <= |A| - 1``.
        shares = strata.sizes * np.exp(
            eta - np.maximum.reduceat(eta, strata.starts)[strata.stratum]
        )
        shares /= np.add.reduceat(shares, strata.starts)[strata.stratum]
        self.v = np.where(self.is_lone[strata.stratum], shares, strata.sizes * self.p * self.q)
        self.spread = np.add.reduceat(self.v, strata.starts)
        self.loglik = strata.loglik(theta)
        variances = strata.variance(theta).diagonal()
        below, above = (self._reach(variances, sign) for sign in (-1, 1))
        needed = np.maximum(below, above) + 1
        needed[strata.held :] = (below + above + 1)[strata.held :]
        self.least = -below[strata.held :]
        sizes = np.add.reduceat(strata.sizes, strata.starts)
        bernstein = np.ceil(DEPTH / 3 + np.sqrt(DEPTH**2 / 9 + 2 * DEPTH * self.spread)) + 1
        inner = np.minimum(np.maximum(strata.totals, sizes - strata.totals) + 1, bernstein)
        self.is_feasible = needed.max() <= _MOST_PERIOD
        if self.is_feasible:
            inner = np.where(self.is_lone, 1, inner).astype(np.int64)
            self.modulus, self.periods, self.nodes = _common_modulus(needed, inner)
            self.is_feasible = math.prod(self.periods[strata.held :].tolist()) <= _MOST_TESTED
        self.axes = np.argsort(-variances, kind="stable")

    def _reach(self, variances: np.ndarray, sign: int) -> np.ndarray:
        """How far each sum can be to one side of the observed, by Chernoff's bound."""
        strata = self.strata
        reach = np.abs(strata.extremes[int(sign > 0)])
        for j, axis in enumerate(np.eye(strata.width)):
            normal = math.sqrt(2 * DEPTH / max(variances[j], 0.5))
            for rate in normal * np.array([1, 0.7, 0.4, 0.15]):
                cumulant = self.loglik - strata.loglik(self.theta + sign * rate * axis)
                reach[j] = min(reach[j], max(math.ceil((cumulant + DEPTH) / rate), 0))
        return reach

    @cached_property
    def _turns(self) -> np.ndarray:
        return np.exp(2j * np.pi * np.arange(self.modulus) / self.modulus)

    @cached_property
    def _at_zero(self) -> np.ndarray:
        """``Z_s(0)``, the probability of each stratum's number of cases."""
        origin = np.zeros((1, self.strata.width), np.int64)
        chances = np.ones(len(self.spread))
        for s in np.flatnonzero(~self.is_lone).tolist():
            chances[s] = self._stratum(s, origin, np.full(1, DEPTH))[0].real
        return chances

    @cached_property
    def _decay(self) -> np.ndarray:
        """With ``e = V - |A|``, ``-log |Z / Z(0)| >= rate e + e^2 / N + 4 e^3 / 3 N^2 - slack``.

        ``log I0`` lies below its chord. The higher powers are Jensen's inequality on the series of
        the logarithm, over a stratum's ``N`` subjects; they matter when those are few.
        """
        scaled = np.log(special.i0e(self.spread))
        rate = np.where(self.is_lone, 1, 1 + scaled / np.maximum(self.spread, 1e-300))
        bend = ~self.is_lone / np.add.reduceat(self.strata.sizes, self.strata.starts)
        slack = np.where(self.is_lone, 0, scaled - np.log(self._at_zero))
        return np.array([rate, bend, slack])[..., None]

    def _branch(self, points: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Extend grid points along one more axis. Return those that matter, and their depths.

        A point's depth bounds how far the log of its characteristic function lies below the peak.
        """
        from scipy import sparse

        strata = self.strata
        axis = self.axes[level]
        count = len(self.v)
        later = strata.rows[:, self.axes[level + 1 :]]
        classes, first = find_patterns([strata.stratum, *later.T], count)
        owners = strata.stratum[first], np.arange(len(first))
        summing = sparse.csr_array((np.ones(len(first)), owners))
        values, value = np.unique(strata.rows[:, axis], return_inverse=True)
        cells = len(first) * len(values)
        pooling = sparse.csr_array(
            (self.v, (classes * len(values) + value, np.arange(count))), (cells, count)
        )
        period = int(self.periods[axis])
        # The opposite point has the conjugate value, so half of the first axis is enough.
        angles = np.arange(period if level else period // 2 + 1) * (self.modulus // period)
        rate, bend, slack = self._decay
        found = []
        depths = []
        width = max(_CHUNK * 4 // max(len(first), len(values)), 1)
        for block in np.split(angles, range(width, len(angles), width)):
            turns = self._turns[np.outer(values, block) % self.modulus]
            step = max(_CHUNK * 4 // max(len(first) * len(block), cells, count), 1)
            for some in np.split(points, range(step, len(points), step)):
                partial = pooling @ self._turns[strata.rows @ some.T % self.modulus]
                partial = partial.reshape(len(first), len(values), -1).swapaxes(1, 2)
                sizes = np.abs(partial.reshape(-1, len(values)) @ turns).reshape(len(first), -1)
                gap = self.spread[:, None] - summing @ sizes
                falls = gap * (rate + gap * bend * (1 + gap * (4 / 3 * bend))) - slack
                depth = strata.copies @ np.maximum(falls, 0)
                kept = np.flatnonzero(depth < DEPTH)
                children = some[kept // len(block)]
                children[:, axis] = block[kept % len(block)]
                found.append(children)
                depths.append(depth[kept])
        return np.concatenate(found), np.concatenate(depths)

    def _branch_seconds(self, level: int) -> float:
        """The estimated time to extend one grid point along one more axis."""
        strata = self.strata
        axis = self.axes[level]
        later = strata.rows[:, self.axes[level + 1 :]]
        classes = len(find_patterns([strata.stratum, *later.T], len(self.v))[1])
        values = len(np.unique(strata.rows[:, axis]))
        each = classes * (4 + values / 6) + 4 * len(self.spread)
        return _PER_LOOKUP * (float(self.periods[axis]) * each + 6 * len(self.v))

    def cost(self) -> Cost:
        """The cost of inversion, by Knuth's estimate of a tree's size from sampled nodes."""
        strata = self.strata
        seconds = 4 * _PER_CALL * len(self.v)
        if not self.is_feasible:
            return Cost(math.inf, math.inf)
        rng = np.random.default_rng(0)
        points = np.zeros((1, strata.width), np.int64)
        count = 1.0
        depths = np.zeros(1)
        for level in range(strata.width):
            each = self._branch_seconds(level)
            if each > 1:
                return Cost(math.inf, math.inf)
            some = rng.permutation(len(points))[: int(np.clip(0.1 / each, 2, _SAMPLED))]
            some = points[some]
            points, depths = self._branch(some, level)
            seconds += count * each
            count *= max(len(points), 1) / len(some)
            if not len(points):
                points = np.zeros_like(some[:1])
                depths = np.zeros(1)
        patterns = np.bincount(strata.stratum)
        angle = np.arccos(np.maximum(1 - (DEPTH - depths.mean()) / (self.spread + 1e-9), -1))
        windows = np.minimum(self.nodes * angle / np.pi + 3, self.nodes)
        lookups = count * windows
        terms = np.minimum(lookups, self.modulus) * patterns
        seconds += _PER_LOOKUP * (lookups + 8 * count) @ patterns
        seconds += _PER_TERM * (terms + lookups + count).sum()
        tables = 48.0 * terms.max() + 64.0 * math.prod(self.periods[strata.held :].tolist())
        return Cost(float(seconds), count * (24 * strata.width + 64) + tables)

    def _log_terms(self, members: slice, angles: np.ndarray) -> np.ndarray:
        """``n log(q + p exp(i a)) - i y a``, with the patterns along the first axis."""
        shape = (-1,) + (1,) * (angles.ndim - 1)
        half = self.modulus // 2
        n, y, p, q = (
            values[members].reshape(shape)
            for values in (self.strata.sizes, self.strata.cases, self.p, self.q)
        )
        a = ((angles + half) % self.modulus - half) * (2 * np.pi / self.modulus)
        fall = 2 * np.sin(a / 2) ** 2
        size = np.log1p(np.maximum(-2 * p * q * fall, 1e-16 - 1)) / 2
        # Where the term all but vanishes, log1p has lost its digits.
        real = 1 - p * fall
        imaginary = p * np.sin(a)
        size = np.where(size < -2, np.log(np.hypot(real, imaginary) + 1e-300), size)
        return n * size + 1j * (n * np.arctan2(imaginary, real) - y * a)

    def _stratum(
        self,
        s: int,
        points: np.ndarray,
        margins: np.ndarray,
        report: Callable[[int], None] = lambda done: None,
    ) -> np.ndarray:
        """``Z_s`` at each point, without terms ``exp(-margin)`` below its bound. Margins fall."""
        members = self.strata.members[s]
        modulus = self.modulus
        nodes = int(self.nodes[s])
        rows = self.strata.rows[members]
        v = self.v[members]
        stride = self.modulus // nodes
        tables = None
        if not self.is_lone[s] and len(points) * min(nodes, 16) > modulus:
            # Laid out by remainder, twice over, so that the nodes of a window lie side by side.
            table = self._log_terms(members, np.arange(modulus).reshape(1, nodes, stride))
            tables = np.tile(table.swapaxes(1, 2), 2)
        values = np.empty(len(points), complex)
        step = max(_CHUNK // max(len(v), 32), 1)
        for start in range(0, len(points), step):
            some = slice(start, start + step)
            angles = rows @ points[some].T % modulus
            pull = v @ self._turns[angles]
            if self.is_lone[s]:
                values[some] = pull * self._turns[-(self.strata.cases[members] @ angles) % modulus]
                report(len(pull))
                continue
            cosine = 1 - (margins[some] / np.maximum(np.abs(pull), 1e-9)).max()
            half = math.ceil(math.acos(max(cosine, -1)) * nodes / (2 * np.pi))
            window = min(2 * half + 1, nodes)
            first = np.rint(-np.angle(pull) * nodes / (2 * np.pi)).astype(np.int64) - half
            angles = (angles + first * stride) % modulus
            if tables is None:
                logs = self._log_terms(members, angles[..., None] + np.arange(window) * stride).sum(
                    0
                )
            else:
                logs = np.zeros((len(pull), window), complex)
                places, remainders = np.divmod(angles, stride)
                for g, runs in enumerate(sliding_window_view(tables, window, axis=2)):
                    logs += runs[remainders[g], places[g]]
            values[some] = np.exp(logs, out=logs).sum(axis=1) / nodes
            report(len(pull))
        return values

    def invert(self, report: Callable[[float], None]) -> Weights:
        strata = self.strata
        held = self.strata.held
        points = np.zeros((1, strata.width), np.int64)
        for level in range(strata.width):
            points, depths = self._branch(points, level)
        order = np.argsort(depths)
        points = points[order]
        margins = DEPTH - depths[order]
        values = self._turns[-(points @ (strata.excess % self.modulus)) % self.modulus]
        work = len(points) * len(strata.copies)
        for s, copies in enumerate(strata.copies.tolist()):
            own = self._stratum(s, points, margins + math.log(copies), lambda n: report(n / work))
            values *= (own / self._at_zero[s]) ** copies
        values[2 * points[:, self.axes[0]] % self.modulus > 0] *= 2
        shape = self.periods[held:]
        cell = np.ravel_multi_index(tuple((points[:, held:] // (self.modulus // shape)).T), shape)
        size = math.prod(shape.tolist())
        spectrum = np.bincount(cell, values.real, size) + 1j * np.bincount(cell, values.imag, size)
        chances = np.fft.fftn(spectrum.reshape(shape)).real
        # A probability below zero is rounding error, and shows how large that is.
        noise = max(_NOISE * np.abs(values).sum(), -2 * chances.min())
        kept = chances > 10 * noise
        sums = (np.argwhere(kept) - self.least) % shape + self.least
        logs = np.log(chances[kept]) - np.log(self.periods).sum() - self.loglik
        return Weights(sums, logs - sums @ self.theta[held:], noise / chances[kept], False)


def _common_modulus(outer: np.ndarray, inner: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """A number with divisors a little above each of these, and those divisors."""
    largest = max(outer.max(), inner.max())
    smooth = np.array([1])
    for prime, powers in ((2, 25), (3, 6), (5, 4), (7, 2)):
        smooth = np.outer(smooth, prime ** np.arange(powers)).ravel()
    smooth.sort()
    best: tuple[float, int, np.ndarray, np.ndarray] | None = None
    for modulus in smooth[(smooth >= largest) & (smooth <= 8 * largest)].tolist():
        divisors = smooth[modulus % smooth == 0]
        periods, nodes = (divisors[np.searchsorted(divisors, n)] for n in (outer, inner))
        waste = np.log(periods).sum() + np.log(nodes.mean()) + 0.1 * math.log(modulus)
        if best is None or waste < best[0]:
            best = waste, modulus, periods, nodes
    assert best is not None
    return best[1:]
