"""Strata of covariate patterns with whole-number columns, and their conditional likelihood."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.design.patterns import find_patterns
from epilogit.errors import EpilogitError
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import lay_out

# Keeps a tilt finite under separation. Any tilt gives the same answer, so it biases nothing.
_RIDGE = 0.01
_MOST_STEPS = 100
_MOST_NODES = 2_000


class DegenerateError(EpilogitError):
    """Only the observed value of the statistic is possible."""


class Weights(NamedTuple):
    """The logs of ``c(t)``, up to a constant that no tilt changes, and their relative errors.

    ``values`` has a row for each ``t``, measured from the one observed. Unless the weights are
    ``complete``, values too unlikely at this tilt are left out.
    """

    values: np.ndarray
    logs: np.ndarray
    errors: np.ndarray
    complete: bool


class Cost(NamedTuple):
    """The seconds and the bytes that some work is expected to take."""

    seconds: float
    memory: float


@dataclass(frozen=True)
class Strata:
    """Patterns sorted by ``stratum``. The last ``tested`` columns of ``rows`` make ``T``.

    Strata that differ only in who is a case are held once, with their ``copies``. ``cases`` are
    those of one copy, and ``observed`` is the sum of the rows over the cases of them all.
    """

    rows: np.ndarray
    sizes: np.ndarray
    cases: np.ndarray
    offset: np.ndarray
    stratum: np.ndarray
    copies: np.ndarray
    observed: np.ndarray
    tested: int

    @classmethod
    def pooled(
        cls,
        rows: np.ndarray,
        cases: np.ndarray,
        controls: np.ndarray,
        offset: np.ndarray,
        stratum: np.ndarray,
        copies: np.ndarray,
        tested: int,
    ) -> "Strata":
        """Merge like patterns and like strata, and drop the strata that cannot vary."""
        n_cases, n_controls = np.bincount(stratum, cases), np.bincount(stratum, controls)
        # To choose the one control is to choose one case, with every sign reversed.
        turned = ((n_controls == 1) & (n_cases > 1))[stratum]
        rows = np.where(turned[:, None], -rows, rows)
        offset = np.where(turned, -offset, offset)
        sizes = cases + controls
        cases = np.where(turned, controls, cases)
        cell, first = find_patterns([stratum, *rows.T, offset], len(rows))
        cases, sizes = (np.bincount(cell, n).astype(np.int64) for n in (cases, sizes))
        rows = rows[first]
        offset = offset[first]
        stratum = stratum[first]
        varies = (n_cases > 0) & (n_controls > 0) & (np.bincount(stratum) > 1)
        if not varies.any():
            raise DegenerateError
        rows, cases, sizes, offset, stratum = (
            values[varies[stratum]] for values in (rows, cases, sizes, offset, stratum)
        )
        codes, starts, stratum = np.unique(stratum, return_index=True, return_inverse=True)
        copies = copies[codes].astype(np.int64)
        rows = rows - np.minimum.reduceat(rows, starts)[stratum]
        offset = offset - offset[starts][stratum]
        observed = (cases * copies[stratum]) @ rows
        totals = np.bincount(stratum, cases)[stratum]
        kinds = find_patterns([*rows.T, offset, sizes, totals], len(rows))[0]
        seen: dict[bytes, int] = {}
        spans = enumerate(pairwise([*starts.tolist(), len(rows)]))
        like = np.array([seen.setdefault(kinds[a:b].tobytes(), s) for s, (a, b) in spans])
        kept = like[stratum] == stratum
        codes, stratum = np.unique(stratum[kept], return_inverse=True)
        copies = np.bincount(like, copies)[codes].astype(np.int64)
        patterns = (values[kept] for values in (rows, sizes, cases, offset))
        return cls(*patterns, stratum, copies, observed, tested)  # type: ignore[call-arg]

    @property
    def width(self) -> int:
        return self.rows.shape[1]

    @property
    def held(self) -> int:
        """The number of columns whose sums are held fixed."""
        return self.width - self.tested

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.stratum, prepend=-1))

    @cached_property
    def members(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise([*self.starts.tolist(), len(self.rows)])]

    @cached_property
    def totals(self) -> np.ndarray:
        """The number of cases in each stratum."""
        return np.add.reduceat(self.cases, self.starts)

    @cached_property
    def excess(self) -> np.ndarray:
        """The observed sums, less what they would be if every copy had the ``cases`` held here."""
        return self.observed - (self.cases * self.copies[self.stratum]) @ self.rows

    @cached_property
    def extremes(self) -> np.ndarray:
        """The least and the greatest possible sum of each column, less the observed sum."""
        before = np.cumsum(self.sizes) - self.sizes
        wanted = (self.totals + before[self.starts])[self.stratum]
        sums = np.empty((2, self.width), np.int64)
        for side, sign in enumerate((1, -1)):
            for j, column in enumerate(self.rows.T):
                order = np.lexsort([sign * column, self.stratum])
                sizes = self.sizes[order]
                taken = np.clip(wanted - (np.cumsum(sizes) - sizes), 0, sizes)
                sums[side, j] = (taken * self.copies[self.stratum]) @ column[order]
        return sums - self.observed

    @cached_property
    def tested_range(self) -> tuple[int, int]:
        """Bounds on the last sum, given those that are held, by integer programming.

        They are its ends, unless the search is cut short, and then they lie outside them.
        """
        from scipy import optimize, sparse

        ends = self.extremes[:, -1].tolist()
        count = len(self.rows)
        if not self.held:
            return ends[0], ends[1]
        # Older versions of scipy's solver take only 32-bit indices.
        places = np.array([self.stratum, np.arange(count)], np.int32)
        membership = sparse.csr_array((np.ones(count), tuple(places)))
        matrix = sparse.vstack([membership, sparse.csr_array(self.rows[:, : self.held].T)])
        sums = np.r_[self.totals * self.copies, self.observed[: self.held]]
        for side, sign in enumerate((1, -1)):
            found = optimize.milp(
                sign * self.rows[:, -1],
                integrality=np.ones(count),
                bounds=optimize.Bounds(0, self.sizes * self.copies[self.stratum]),
                constraints=optimize.LinearConstraint(matrix, sums, sums),
                options={"node_limit": _MOST_NODES, "mip_rel_gap": 0, "time_limit": 2},
            )
            if found.mip_dual_bound is not None and np.isfinite(found.mip_dual_bound):
                least = int(np.ceil(found.mip_dual_bound - 1e-4))
                ends[side] = sign * least - int(self.observed[-1])
        return ends[0], ends[1]

    @cached_property
    def _likelihood(self) -> Conditional:
        cases, controls = self.cases.astype(float), (self.sizes - self.cases).astype(float)
        layout = lay_out(self.stratum, cases, controls, self.width)
        z = np.ascontiguousarray(self.rows[layout.source].T, float)
        return Conditional.of(z, layout, cases, controls, self.copies[self.stratum], self.offset)

    def loglik(self, theta: np.ndarray) -> float:
        """The log probability, given the strata, of one outcome with the observed sums."""
        likelihood = self._likelihood
        parts = (m.loglik @ likelihood.copies[b.strata] for b, m in likelihood.moments(theta))
        return float(sum(parts) + self.excess @ theta)

    def variance(self, theta: np.ndarray) -> np.ndarray:
        """The covariance of all the sums, given the strata."""
        return self._likelihood.evaluate(theta).information

    def tilt(self, slope: float | None = None, centre: float = 0.0) -> np.ndarray:
        """An exponential tilt: coefficients under which the held sums are about as expected.

        The tested ones are ``slope``, or by default those that put the mean of ``T`` at ``centre``.
        """
        free = self.width if slope is None else self.held
        theta = np.zeros(self.width)
        aim = np.zeros(self.width)
        theta[free:] = slope or 0.0
        aim[self.held :] = centre

        def height(at: np.ndarray) -> float:
            return self.loglik(at) + aim @ at - _RIDGE * at[:free] @ at[:free] / 2

        reached = height(theta)
        for _ in range(_MOST_STEPS if free else 0):
            here = self._likelihood.evaluate(theta)
            gradient = (here.score + self.excess + aim - _RIDGE * theta)[:free]
            step = np.zeros(self.width)
            curvature = here.information[:free, :free] + _RIDGE * np.eye(free)
            step[:free] = np.linalg.solve(curvature, gradient)
            if gradient @ step[:free] < 1e-3:
                break
            step /= max(1.0, np.abs(self.rows @ step).max() / 10)
            while (higher := height(theta + step)) < reached and np.abs(step).max() > 1e-12:
                step /= 2
            theta = theta + step
            reached = higher
        return theta

    def log_odds(self, theta: np.ndarray) -> np.ndarray:
        """Each pattern's log odds, with the intercepts that make each stratum's cases expected."""
        eta = self.rows @ theta + self.offset
        overall = special.logit(self.totals / np.add.reduceat(self.sizes, self.starts))
        low = overall - np.maximum.reduceat(eta, self.starts)
        high = overall - np.minimum.reduceat(eta, self.starts)
        while (high - low).max() > 1e-6:
            middle = (low + high) / 2
            expected = self.sizes * special.expit(eta + middle[self.stratum])
            is_low = np.add.reduceat(expected, self.starts) < self.totals
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return eta + low[self.stratum]
