"""The variance of a conditional fit whose small matched sets share people.

Two sets are dependent if they share a person. With ``u_s`` the score of set ``s``, the middle of
the sandwich is the sum of ``u_s u_t'`` over the dependent pairs, ``s = t`` included, divided by the
share of all pairs that are independent. The divisor makes up for the scores summing to zero: for
``G`` equal clusters of whole sets it gives the usual ``G / (G - 1)``.

That sum need not be positive definite, and it grows noisy with the size of the sets. Where it is in
doubt, the variance is raised to that of independent sets, and to that of the score residuals summed
by person, in each direction in which it is smaller.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epilogit.cautions import Caution
from epilogit.inference.observations import Observations
from epilogit.inference.variance import ClusterSandwich
from epilogit.solver.maximum import Maximum

if TYPE_CHECKING:
    from scipy import sparse

# The share of the variance that summing residuals by person leaves out is 1 / n in sets of n.
# Up to the first share, which is sets of 20 or more, that sum is kept, as steadier than the pairs.
NEGLIGIBLE_LOSS = 0.051
# From the second, which is sets of up to 6, the pairs are steady enough to stand alone.
_LOSS_IN_SMALL_SETS = 0.15
# Shared people raise the variance. Less than this share of that of independent sets is noise.
_LEAST_PLAUSIBLE = 0.5
# Shares of the pairs of sets that are dependent: worth a caution, and too many for the divisor.
_CROWDED = 0.5
_TOO_CROWDED = 0.9
_PAIRS_AT_ONCE = 2**22
# Finding a subset of people by hashing costs about as much as listing this many pairs of sets.
_COST_OF_A_SUBSET = 20
_MOST_SUBSETS = 2**25


class SetOverlaps:
    """Which matched sets share a person.

    The arguments have an entry for each row. The ``sets`` are numbered from 0, and each stands for
    so many ``copies``. ``is_usable`` marks the rows of sets that have both a case and a control.
    """

    def __init__(
        self, sets: np.ndarray, people: np.ndarray, copies: np.ndarray, is_usable: np.ndarray
    ) -> None:
        from scipy import sparse

        members = sparse.csr_array((np.ones(len(sets), bool), (sets, pd.factorize(people)[0])))
        is_shared = np.bincount(members.indices) > 1
        self._members: sparse.csr_array = members[:, np.flatnonzero(is_shared)]
        self._members.sort_indices()
        self.copies = np.bincount(sets, copies) / np.bincount(sets)
        self._is_usable = np.bincount(sets, is_usable) > 0

    @cached_property
    def dependent_share(self) -> float:
        """The share of all ordered pairs of usable sets that are one set, or share a person."""
        usable = self._is_usable * self.copies
        return float(usable @ self.neighbour_sums(usable[:, None])[:, 0] / usable.sum() ** 2)

    def neighbour_sums(self, values: np.ndarray) -> np.ndarray:
        """For each set, the sum of the rows of ``values`` over itself and the sets it overlaps."""
        members = self._members
        shared_people = np.diff(members.indptr)
        sets_of_person = np.bincount(members.indices).astype(float)
        subsets = np.exp2(np.minimum(shared_people, 60)).sum()
        pairs = sets_of_person @ sets_of_person
        if subsets < min(pairs / _COST_OF_A_SUBSET, _MOST_SUBSETS):
            sums = _by_inclusion_exclusion(members, values)
        else:
            sums = _by_listing_pairs(members, values)
        return np.where(shared_people[:, None] > 0, sums, values)


def _by_listing_pairs(members: "sparse.csr_array", values: np.ndarray) -> np.ndarray:
    """Sum over the overlapping sets, from the list of pairs, a block of sets at a time."""
    by_person = members.T.tocsr()
    pairs_so_far = np.cumsum(members @ np.diff(by_person.indptr).astype(float))
    starts = np.unique(pairs_so_far // _PAIRS_AT_ONCE, return_index=True)[1]
    blocks = itertools.pairwise([*starts, len(values)])
    # A product of boolean matrices counts two sets once, however many people they share.
    return np.vstack([(members[start:stop] @ by_person) @ values for start, stop in blocks])


def _by_inclusion_exclusion(members: "sparse.csr_array", values: np.ndarray) -> np.ndarray:
    """Sum over the overlapping sets without listing pairs, for people who serve very often.

    Add the sets that hold each one of a set's people, take away those that hold each two, add those
    that hold each three, and so on.
    """
    from scipy import sparse

    sums = np.zeros(values.shape)
    # Each subset of a set's people has its set, the place of its last member, and a code.
    sets = np.repeat(np.arange(len(values)), np.diff(members.indptr))
    last = np.arange(len(sets))
    codes = members.indices.astype(np.int64)
    sign = 1
    while len(sets):
        holds = sparse.csr_array(
            (np.ones(len(sets)), (sets, codes)), (len(values), codes.max() + 1)
        )
        sums += sign * (holds @ (holds.T @ values))
        # Extend each subset by each later member of its set.
        later = members.indptr[sets + 1] - last - 1
        steps = np.arange(later.sum()) - np.repeat(later.cumsum() - later, later) + 1
        sets = np.repeat(sets, later)
        last = np.repeat(last, later) + steps
        codes = pd.factorize(np.repeat(codes, later) * members.shape[1] + members.indices[last])[0]
        sign = -sign
    return sums


def memberships(rows: Observations) -> tuple[np.ndarray, ...]:
    """The arguments of `SetOverlaps` for these rows, with the sets in the order of `set_totals`."""
    assert rows.strata is not None and rows.clusters is not None and rows.slot is not None
    return pd.factorize(rows.strata)[0], rows.clusters, rows.multiples, rows.slot >= 0


def set_totals(rows: Observations, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
    """A vector's total in each matched set. The copies of a set hold the same people, so add up."""
    return rows.totals(of_case, of_control, by=rows.strata).to_numpy()


@dataclass(frozen=True, eq=False)
class SharedSetsSandwich(ClusterSandwich):
    """The sandwich over pairs of sets that share a person, or any other cluster.

    ``loss`` is the share of the variance that summing residuals by cluster would leave out.
    """

    loss: float

    code = "shared_sets"

    @cached_property
    def overlaps(self) -> SetOverlaps:
        return SetOverlaps(*memberships(self.rows))

    def meat(self, maximum: Maximum) -> np.ndarray:
        # Within the fit's own directions, so that a submodel gets the floor of its own fit.
        axes = maximum.finite
        of_case, of_control = self.rows.scores(maximum)
        return axes @ self.variance_of_total(of_case @ axes, of_control @ axes) @ axes.T

    def variance_of_total(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        by_person = super().variance_of_total(of_case, of_control)
        return self.over_dependent_pairs(set_totals(self.rows, of_case, of_control), by_person)

    def over_dependent_pairs(self, totals: np.ndarray, by_person: np.ndarray) -> np.ndarray:
        """The covariance of the sum of the sets' ``totals``. ``by_person`` is the cluster sum's."""
        by_set = totals.T / self.overlaps.copies @ totals
        scale = by_set + by_person
        floor = _larger(by_set, by_person, scale)
        share = self.overlaps.dependent_share
        if share > _TOO_CROWDED:
            return floor
        by_pair = totals.T @ self.overlaps.neighbour_sums(totals) / (1 - share)
        by_pair = (by_pair + by_pair.T) / 2
        margins = _relative_eigenvalues(by_pair - _LEAST_PLAUSIBLE * by_set, scale)[0]
        if self.loss >= _LOSS_IN_SMALL_SETS and margins.min(initial=0) > -1e-9:
            return by_pair
        return _larger(by_pair, floor, scale)

    def facts(self) -> list[tuple[str, str]]:
        return [("Covariance", "robust to shared people"), *super().facts()[1:]]

    def cautions(self, maximum: Maximum) -> list[Caution]:
        if few_units := super().cautions(maximum):
            return few_units
        share = self.overlaps.dependent_share
        return [CrowdedSets(round(100 * share))] if share > _CROWDED else []


@dataclass(frozen=True)
class CrowdedSets(Caution):
    """So many pairs of sets share a person, ``percent`` of them, that the variance is rough."""

    code = "crowded_sets"
    percent: int

    def message(self) -> str:
        return (
            f"{self.percent}% of all pairs of sets share someone in cluster=, so few are "
            "independent, and the limits may be too narrow. If controls were reused, match from "
            "more candidates, or take fewer for each case."
        )


def _relative_eigenvalues(matrix: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values ``d`` and vectors ``V`` with ``matrix = V diag(d) V'`` and ``scale = V V'``.

    They do not depend on the coordinates. Directions in which ``scale`` is zero are left out.
    """
    sizes, axes = np.linalg.eigh(scale)
    seen = sizes > 1e-14 * sizes.max(initial=0)
    roots = np.sqrt(sizes[seen])
    whitening = axes[:, seen] / roots
    values, vectors = np.linalg.eigh(whitening.T @ matrix @ whitening)
    return values, (axes[:, seen] * roots) @ vectors


def _larger(first: np.ndarray, second: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A covariance at least as large as both: the second, plus the positive part of the excess."""
    excess, vectors = _relative_eigenvalues(first - second, scale)
    return second + (vectors * np.maximum(excess, 0)) @ vectors.T
