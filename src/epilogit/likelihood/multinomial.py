"""Baseline-category logits, as a conditional likelihood: each subject chooses one of the levels.

Written out, that likelihood has a row for each subject and level, and a column for each term and
level, so its size grows with the square of the levels. `SharedRows` gives the same answers from
the design alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import Layout, lay_out_choices
from epilogit.likelihood.protocol import Evaluation, Likelihood
from epilogit.likelihood.rows import row_pieces, thinned_rows
from epilogit.size_caps import check_size

# A smaller likelihood is written out, since many of its submodels can then be fitted together.
MOST_WRITTEN_OUT = 2**20


def multinomial(z: np.ndarray, counts: np.ndarray) -> tuple[Likelihood, Layout]:
    """The likelihood of ``counts``, a row for each row of the design and a column for each level.

    Each count above 0 becomes that many copies of a stratum with a row for each level, in the order
    of ``np.nonzero``. The first level is the baseline; each other has its own coefficients.
    """
    levels = counts.shape[1]
    width = (levels - 1) * len(z)
    layout = lay_out_choices(np.nonzero(counts)[1], levels, width)
    likelihood: Any = SharedRows(z, np.ascontiguousarray(counts.T), layout)
    is_small = width * len(layout.source) <= MOST_WRITTEN_OUT
    return likelihood.written_out if is_small else likelihood, layout


@dataclass(frozen=True)
class _Choices:
    """The multinomial log-likelihood of ``counts``, levels by rows, on the transposed ``design``.

    With ``n`` subjects in a row, the block of the information for levels ``k`` and ``l`` is
    ``-sum n p[k] p[l] x x'``. Each diagonal block is minus the sum of the others in its row, the
    baseline's included, which loses no digits where a probability is near 1.
    """

    design: np.ndarray
    counts: np.ndarray
    can_separate = True

    @cached_property
    def mass(self) -> float:
        return float(self.counts.sum())

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        levels = len(self.counts)
        width = len(self.design)
        is_other = 1 - np.eye(levels)
        loglik = 0.0
        score = np.zeros((levels, width))
        products = np.zeros((levels * width, levels * width))
        for rows in self._pieces():
            x = self.design[:, rows]
            counts = self.counts[:, rows]
            log_p, p = self._shares(theta, rows)
            loglik += float(np.einsum("ki,ki->", counts, log_p))
            score += (counts * (is_other @ p) - (is_other @ counts) * p) @ x.T
            roots = ((p * np.sqrt(counts.sum(axis=0)))[:, None] * x).reshape(len(products), -1)
            products += roots @ roots.T
        blocks = -products.reshape(levels, width, levels, width) * is_other[:, None, :, None]
        each = np.arange(levels)
        blocks[each, :, each] = -blocks.sum(axis=2)
        information = blocks[1:, :, 1:].reshape(len(theta), len(theta))
        return Evaluation(loglik, score[1:].ravel(), (information + information.T) / 2)

    def thinned(self) -> "_Choices | None":
        """The likelihood of a random subsample, whose fit gives cheap starting values."""
        take = thinned_rows(self.design.shape[1])
        if take is None:
            return None
        return _Choices(self.design.take(take, axis=1), self.counts.take(take, axis=1))

    def _pieces(self) -> list[slice]:
        return row_pieces(self.design.shape[1], len(self.counts) * len(self.design))

    def _shares(self, theta: np.ndarray, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The log probabilities and the probabilities of the levels, in some rows."""
        x = self.design[:, rows]
        eta = np.zeros((len(self.counts), x.shape[1]))
        eta[1:] = theta.reshape(len(eta) - 1, len(x)) @ x
        eta -= eta.max(axis=0)
        odds = np.exp(eta)
        total = odds.sum(axis=0)
        return eta - np.log(total), odds / total


@dataclass(frozen=True)
class SharedRows(_Choices):
    """A large multinomial likelihood, whose levels share each row of the design.

    What only separation, outliers, Firth's penalty or a sandwich ask for comes from the
    `written_out` form, whose slots are those of the ``layout``.
    """

    layout: Layout

    @cached_property
    def written_out(self) -> Conditional:
        """The same likelihood, with a row for each level of each stratum."""
        counts = self.counts.T
        width = len(self.design)
        cases = (np.nonzero(counts)[1][:, None] == np.arange(len(self.counts))).ravel() * 1.0
        copies = counts[counts != 0].repeat(len(self.counts))
        pattern, level = self._slots()
        equations = len(self.counts) - 1
        check_size(len(level), {"the model": equations * width})
        z = np.zeros((equations * width, len(level)))
        for k in range(equations):
            slots = np.flatnonzero(level == k + 1)
            z[k * width : (k + 1) * width, slots] = self.design[:, pattern[slots]]
        return Conditional.of(z, self.layout, cases, 1 - cases, copies)

    @property
    def z(self) -> np.ndarray:
        return self.written_out.z

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        pattern, level = self._slots()
        return self._shares(theta, slice(None))[1][level, pattern]

    def gram(self) -> tuple[np.ndarray, int]:
        """A stratum's rows are each level's less the chosen level's."""
        axes = np.eye(len(self.counts))[:, 1:]
        total = np.zeros((axes.shape[1] * len(self.design),) * 2)
        for chosen, counts in zip(axes, self.counts, strict=True):
            x = self.design[:, counts != 0]
            total += np.kron((axes - chosen).T @ (axes - chosen), x @ x.T)
        return total, len(self.layout.source)

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        return self.written_out.skewness(theta, inverse)

    def triangle(self) -> np.ndarray:
        return self.written_out.triangle()

    def far_rows(self, metric: np.ndarray, least: float, most: int) -> np.ndarray:
        return self.written_out.far_rows(metric, least, most)

    def transformed(self, matrix: np.ndarray) -> Conditional:
        return self.written_out.transformed(matrix)

    def violations(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        return self.written_out.violations(direction, tolerance)

    def without_separated(self, direction: np.ndarray, tolerance: float) -> Conditional:
        return self.written_out.without_separated(direction, tolerance)

    def _slots(self) -> tuple[np.ndarray, np.ndarray]:
        """The row of the design and the level that each slot stands for."""
        stratum, level = np.divmod(self.layout.source, len(self.counts))
        return np.nonzero(self.counts.T)[0][stratum], level
