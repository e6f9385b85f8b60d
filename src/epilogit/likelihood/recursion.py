"""The conditional log-likelihood and score of small strata, by the recursion of Gail et al.

A stratum's denominator is the coefficient of ``t^m`` in ``prod(1 + r t)``, with ``r = exp(eta)``.
One sweep multiplies the product out, and a sweep back gives each member's chance of being a case.
That is several times cheaper than Fourier inversion, but gives no information, and can underflow.
"""

from collections.abc import Iterator

import numpy as np

from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import Block

_MOST_CASES = 20
_MOST_MEMBERS = 100
# The partial products that are held at once.
_HELD_VALUES = 2**16
_LEAST_DENOMINATOR = 1e-250


class Recursion:
    """The recursive score of the strata that have several cases and several controls."""

    def __init__(self, likelihood: Conditional, blocks: list[Block]) -> None:
        self._likelihood = likelihood
        self._blocks = blocks

    @classmethod
    def of(cls, likelihood: Conditional) -> "Recursion | None":
        """The recursion of a likelihood; None for a large stratum, or a row of many subjects."""
        blocks = list(_joined(likelihood))
        for block in blocks:
            cases = block.by_stratum(likelihood.cases)
            if block.size > _MOST_MEMBERS or cases.sum(axis=1).max() > _MOST_CASES:
                return None
            if (cases + block.by_stratum(likelihood.controls)).max() > 1:
                return None
        return cls(likelihood, blocks)

    def score(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood, which is NaN if it underflows, and the score."""
        likelihood = self._likelihood
        loglik = 0.0
        score = np.zeros(len(theta))
        for block in self._blocks:
            z = likelihood.z[:, block.rows]
            copies = likelihood.copies[block.strata]
            eta = theta @ z
            if likelihood.offset is not None:
                eta += likelihood.offset[block.rows]
            eta = np.ascontiguousarray(eta.reshape(-1, block.size).T)
            eta -= eta.max(axis=0)
            cases = block.by_stratum(likelihood.cases).T
            odds = np.exp(eta)
            odds *= cases + block.by_stratum(likelihood.controls).T
            totals, chances = _sweep(odds, cases.sum(axis=0).astype(np.intp))
            if not totals.min() > _LEAST_DENOMINATOR:
                return np.nan, score
            loglik += (np.einsum("ms,ms->s", eta, cases) - np.log(totals)) @ copies
            score += z @ ((cases - chances / totals) * copies).T.ravel()
        return loglik, score


def _joined(likelihood: Conditional) -> Iterator[Block]:
    """Neighbouring blocks of one size, joined while their partial products stay in cache."""
    run = None
    degree = 0
    for block in likelihood.blocks:
        if block.lone:
            continue
        most = block.by_stratum(likelihood.cases).sum(axis=1).max()
        if run and run.size == block.size and run.rows.stop == block.rows.start:
            rows = slice(run.rows.start, block.rows.stop)
            if (rows.stop - rows.start) * max(degree, most) <= _HELD_VALUES:
                run = run._replace(rows=rows, strata=slice(run.strata.start, block.strata.stop))
                degree = max(degree, most)
                continue
        if run:
            yield run
        run = block
        degree = most
    if run:
        yield run


def _sweep(odds: np.ndarray, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's denominator, and the part of it in which each member is a case.

    ``odds`` is by member and stratum.
    """
    size, count = odds.shape
    degree = m.max()
    # before[j, k] sums over the ways to choose k cases among the members before j.
    before = np.zeros((size, degree, count))
    before[:, 0] = 1
    for r, low, high, following in zip(
        odds, before[:, :-1], before[:, 1:], before[1:, 1:], strict=False
    ):
        np.multiply(low, r, out=following)
        following += high
    # after[k] sums over the ways to complete k cases with the members still to come.
    after = np.zeros((degree + 1, count))
    after[m, np.arange(count)] = 1
    lower = after[:-1]
    upper = after[1:]
    chosen = np.empty((degree, count))
    for r, ways in zip(odds[::-1], before[::-1], strict=True):
        np.multiply(upper, r, out=chosen)
        ways *= chosen
        lower += chosen
    return after[0], before.sum(axis=1)
