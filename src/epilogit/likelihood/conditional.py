"""The exact conditional likelihood of Prentice and Breslow, summed over blocks of strata."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epilogit.likelihood.fourier import Fourier
from epilogit.likelihood.layout import Block, Layout
from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import Rows, shared_values, worst_broken
from epilogit.likelihood.softmax import Softmax
from epilogit.threads import sum_in_order

_WORTH_THINNING = 6
_THINNED_SHARE = 10


@dataclass
class Conditional(Rows):
    """The conditional log-likelihood of matched sets or strata.

    The rows lie in the slots of a `Layout`, and each has its stratum's first row subtracted.

    ``copies`` counts each stratum. ``settled`` is 1 or 0 on rows that separation has set aside,
    and NaN on the others; a stratum set aside whole keeps its counts and has no copies.
    """

    blocks: list[Block]
    cases: np.ndarray
    controls: np.ndarray
    copies: np.ndarray
    offset: np.ndarray | None = None
    settled: np.ndarray | None = None
    can_separate = True

    @classmethod
    def of(
        cls,
        z: np.ndarray,
        layout: Layout,
        cases: np.ndarray,
        controls: np.ndarray,
        copies: np.ndarray | None = None,
        offset: np.ndarray | None = None,
    ) -> "Conditional":
        """Build the likelihood on ``z``, which is in slots and is changed in place.

        The other arrays are in the order of the data's rows.
        """
        offset = None if offset is None else offset[layout.source]
        each = np.ones(len(layout.strata))
        for block in layout.blocks:
            for values in (z,) if offset is None else (z, offset):
                members = block.by_stratum(values)
                members -= members[..., :1].copy()
            if copies is not None:
                each[block.strata] = copies[block.by_stratum(layout.source)[:, 0]]
        return cls(z, layout.blocks, layout.place(cases), layout.place(controls), each, offset)

    @cached_property
    def mass(self) -> float:
        slots = sum(block.rows.stop - block.rows.start for block in self.blocks)
        share = slots / len(self.cases)  # Below 1 if it has been thinned.
        return float((self.cases.sum() + self.controls.sum()) * self.copies.mean() * share)

    def moments(self, theta: np.ndarray) -> Iterator[tuple[Block, Softmax | Fourier]]:
        """Each block with its strata's log-likelihoods, scores and informations."""
        return ((block, self._moments_of(block, theta)) for block in self.blocks)

    def _moments_of(self, block: Block, theta: np.ndarray) -> Softmax | Fourier:
        eta = theta @ self.z[:, block.rows]
        if self.offset is not None:
            eta += self.offset[block.rows]
        eta = block._replace(rows=slice(None)).by_stratum(eta)
        z, cases, controls = map(block.by_stratum, (self.z, self.cases, self.controls))
        if block.lone:
            return Softmax(z.swapaxes(1, 2), eta.T, cases.T, controls.T)
        return Fourier(z.swapaxes(0, 1), eta, cases, controls)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        def of_block(block: Block) -> tuple[float, np.ndarray, np.ndarray]:
            moments = self._moments_of(block, theta)
            copies = self.copies[block.strata]
            return moments.loglik @ copies, moments.score @ copies, moments.information(copies)

        values = shared_values(len(self.z), sum(b.rows.stop - b.rows.start for b in self.blocks))
        loglik, score, information = sum_in_order(of_block, self.blocks, values)
        return Evaluation(loglik, score, (information + information.T) / 2)

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        total = np.zeros(len(theta))
        for block, moments in self.moments(theta):
            total += moments.skewness(inverse) @ self.copies[block.strata]
        return total

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """The probability that a subject of each row is a case, given its stratum's cases."""
        p = np.empty(len(self.cases))
        for block, moments in self.moments(theta):
            block.by_stratum(p)[:] = moments.probabilities()
        return p if self.settled is None else np.where(np.isnan(self.settled), p, self.settled)

    def concordant(self) -> float:
        """The number of strata whose members all have the same row."""
        return sum(
            self.copies[block.strata] @ ~block.by_stratum(self.z).any(axis=(0, 2))
            for block in self.blocks
        )

    def seen_pieces(self) -> Iterator[np.ndarray]:
        if self.settled is None:
            yield from super().seen_pieces()
            return
        is_open = np.isnan(self.settled) & (self.cases + self.controls > 0)
        for block in self.blocks:
            z = block.by_stratum(self.z)
            members = block.by_stratum(is_open)
            first = z[:, np.arange(len(members)), members.argmax(axis=1)]
            yield (z - first[:, :, None])[:, members]

    def violations(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        eta = direction @ self.z
        low_case, high_control = self._closest_rivals(eta)
        margins = np.where(self.copies > 0, eta[low_case] - eta[high_control], 0)
        worst = worst_broken(margins, tolerance)
        return (self.z[:, low_case[worst]] - self.z[:, high_control[worst]]).T

    def without_separated(self, direction: np.ndarray, tolerance: float) -> "Conditional":
        eta = direction @ self.z
        low_case, high_control = self._closest_rivals(eta)
        is_open = (eta[low_case] - eta[high_control] <= tolerance) & (self.copies > 0)
        stratum = np.empty(len(eta), np.intp)
        for block in self.blocks:
            block.by_stratum(stratum)[:] = np.r_[block.strata][:, None]
        # Only subjects level with the lowest case and the highest control can still swap.
        level = np.where(
            self.cases > 0, eta - eta[high_control][stratum], eta[low_case][stratum] - eta
        )
        ties = is_open[stratum] & (level <= tolerance)
        settled = np.where(ties, np.nan, self.cases > 0)
        if self.settled is not None:
            settled = np.where(np.isnan(self.settled), settled, self.settled)
        counted = ties | ~is_open[stratum]
        return replace(
            self,
            cases=self.cases * counted,
            controls=self.controls * counted,
            copies=self.copies * is_open,
            settled=settled,
        )

    def thinned(self) -> "Conditional | None":
        """The likelihood of a subsample of the blocks, whose fit gives cheap starting values."""
        if len(self.blocks) < _WORTH_THINNING:
            return None
        return replace(self, blocks=self.blocks[_THINNED_SHARE // 2 :: _THINNED_SHARE])

    def _closest_rivals(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slots of each stratum's lowest case and of its highest control."""
        slots = np.arange(len(eta))
        rivals = np.empty((2, len(self.copies)), np.intp)
        sides = np.where(self.cases > 0, eta, np.inf), np.where(self.controls > 0, -eta, np.inf)
        for block in self.blocks:
            for rival, side in zip(rivals, sides, strict=True):
                member = block.by_stratum(side).argmin(axis=1)
                rival[block.strata] = block.by_stratum(slots)[np.arange(len(member)), member]
        return rivals[0], rivals[1]
