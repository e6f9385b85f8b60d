"""The rows behind a likelihood, and the independent units that a sandwich variance sums over."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epilogit.data.sample import Sample
from epilogit.solver.maximum import Maximum


@dataclass(frozen=True)
class Observations:
    """Rows of ``cases + controls`` subjects. ``slot`` is each one's row of the likelihood, or -1.

    The units are the clusters if there are any, then the strata, and otherwise the subjects.
    A stratum may span clusters.
    """

    cases: np.ndarray
    controls: np.ndarray
    slot: np.ndarray | None = None
    weights: np.ndarray | None = None
    copies: np.ndarray | None = None
    strata: np.ndarray | None = None
    clusters: np.ndarray | None = None

    @classmethod
    def of(cls, sample: Sample, slot: np.ndarray | None = None) -> "Observations":
        """The rows of a sample."""
        units = sample.copies, sample.strata, sample.clusters
        return cls(sample.cases, sample.controls, slot, sample.weights, *units)

    @property
    def multiples(self) -> np.ndarray:
        """The weight of each row's subjects: their sampling weight times their set's copies."""
        given = [values for values in (self.weights, self.copies) if values is not None]
        return np.prod([np.ones(len(self.cases)), *given], axis=0)

    def units(self) -> float:
        """The number of independent units."""
        if self.clusters is not None:
            return len(pd.unique(self.clusters))
        if self.strata is None:
            return float(self.cases.sum() + self.controls.sum())
        return float(self.multiples[np.unique(self.strata, return_index=True)[1]].sum())

    def effective_sizes(self) -> list[tuple[float, float]]:
        """The number of weighted cases with Kish's effective number, and likewise of controls."""
        weights = self.weights
        if weights is None:
            return []
        copies = 1 if self.copies is None else self.copies
        sides = [side * copies for side in (self.cases, self.controls) if side @ weights > 0]
        return [(side.sum(), (side @ weights) ** 2 / (side @ weights**2)) for side in sides]

    def probabilities(self, maximum: Maximum, theta: np.ndarray | None = None) -> np.ndarray:
        """Each row's fitted probability; in an uninformative stratum, the observed proportion."""
        p = maximum.likelihood.probabilities(maximum.theta if theta is None else theta)
        if self.slot is None:
            return p
        return np.where(self.slot >= 0, p[self.slot], self.cases / (self.cases + self.controls))

    def design(self, maximum: Maximum) -> np.ndarray:
        """Each row's design, in the solver's coordinates; centred in its set under clusters."""
        z = maximum.likelihood.z
        design = z.T if self.slot is None else (z[:, self.slot] * (self.slot >= 0)).T
        if self.strata is None or self.clusters is None:
            return design
        return design - self._set_means(design, self.probabilities(maximum))

    def scores(self, maximum: Maximum) -> tuple[np.ndarray, np.ndarray]:
        """The score residual of a case in each row, and that of a control."""
        z, p = self.design(maximum), self.probabilities(maximum)[:, None]
        return (1 - p) * z, -p * z

    def spread(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        """The sum over units of ``t t'``, where ``t`` totals a vector over the unit's subjects."""
        if self.strata is None and self.clusters is None:
            weights = 1 if self.weights is None else self.weights
            sides = ((of_case, self.cases), (of_control, self.controls))
            return np.add(*((values.T * (n * weights**2)) @ values for values, n in sides))
        totals = self.totals(of_case, of_control).to_numpy()
        return totals.T @ totals

    def totals(
        self, of_case: np.ndarray, of_control: np.ndarray, by: np.ndarray | None = None
    ) -> pd.DataFrame:
        """A vector's total in each group of ``by``: by default each cluster, or else each set."""
        if by is None:
            by = self.strata if self.clusters is None else self.clusters
        groups, names = pd.factorize(by)
        weights = np.ones(len(self.cases)) if self.weights is None else self.weights
        if self.copies is not None:
            # Copies of a set are independent, unless a cluster holds them together.
            weights = weights * (np.sqrt(self.copies) if self.clusters is None else self.copies)
        values = self.cases[:, None] * of_case + self.controls[:, None] * of_control
        return pd.DataFrame(_group_sums(groups, weights, values), names, copy=False)

    def _set_means(self, design: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The centre of each row's set, which decides how the set's score is shared out.

        With one case it is the case's expected design, as in Cox's score residuals, and likewise
        with one control. Otherwise the weights are ``p (1 - p)``, as if the set had an intercept.
        """
        assert self.strata is not None
        cases, controls = (np.bincount(self.strata, n) for n in (self.cases, self.controls))
        lone = [(cases == 1)[self.strata], (controls == 1)[self.strata]]
        weights = np.select(lone, [p, 1 - p], p * (1 - p)) * (self.cases + self.controls)
        sums = np.bincount(self.strata, weights)
        shares = weights / np.where(sums > 0, sums, 1)[self.strata]
        return _group_sums(self.strata, shares, design)[self.strata]


def _group_sums(groups: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    from scipy import sparse

    return sparse.csr_array((weights, (groups, np.arange(len(groups))))) @ values
