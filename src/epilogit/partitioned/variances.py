"""The variances that can be summed over partitions. Any other is refused."""

from dataclasses import fields, replace
from typing import Any, cast

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.inference.observations import Observations
from epilogit.inference.shared_sets import SetOverlaps, SharedSetsSandwich, memberships, set_totals
from epilogit.inference.variance import ClusterSandwich, InverseInformation, Sandwich, Variance
from epilogit.partitioned.clusters import sum_over_clusters
from epilogit.partitioned.likelihood import (
    PartitionLikelihood,
    SummedLikelihood,
    SummedObservations,
)
from epilogit.partitioned.partitions import Partitions
from epilogit.solver.maximum import Maximum


class SummedSandwich(Sandwich):
    """The sandwich over subjects or sets, each of which lies in one partition."""

    def meat(self, maximum: Maximum) -> np.ndarray:
        return _scores(maximum).map(lambda found: found[0].spread(*found[1])).total()


class SummedClusterSandwich(ClusterSandwich):
    """The sandwich over clusters, whose totals are merged if matched sets have split them."""

    def meat(self, maximum: Maximum) -> np.ndarray:
        sample = cast(SummedObservations, self.rows).sample
        totals = _scores(maximum).map(lambda found: found[0].totals(*found[1]))
        if sample.roles.strata is None:  # Each cluster is in one partition.
            products = totals.map(lambda frame: _products(frame.to_numpy())).total()
        else:
            size = sample.totals.units * len(maximum.theta)
            products = sum_over_clusters(totals, size, _products)
        return products * self.units / (self.units - 1)


class SummedSharedSetsSandwich(SharedSetsSandwich, SummedClusterSandwich):
    """The sandwich over pairs of sets. It fetches each set's score and members, but no data."""

    def meat(self, maximum: Maximum) -> np.ndarray:
        each = _scores(maximum).map(_sets_of_partition).total()
        totals, sets, *others = zip(*each, strict=True)
        starts = np.cumsum([0, *map(len, totals[:-1])])
        numbered = [own + start for own, start in zip(sets, starts, strict=True)]
        # Kept, as a cached property would be, so that the cautions outlive the cluster.
        vars(self)["overlaps"] = SetOverlaps(*map(np.concatenate, (numbered, *others)))
        axes = maximum.finite
        by_person = axes.T @ SummedClusterSandwich.meat(self, maximum) @ axes
        return axes @ self.over_dependent_pairs(np.vstack(totals) @ axes, by_person) @ axes.T


_OVER_PARTITIONS: dict[type[Variance], type[Variance]] = {
    InverseInformation: InverseInformation,
    Sandwich: SummedSandwich,
    ClusterSandwich: SummedClusterSandwich,
    SharedSetsSandwich: SummedSharedSetsSandwich,
}


def over_partitions(variance: Any) -> Variance:
    """The same variance, computed where the rows are."""
    summed = _OVER_PARTITIONS.get(type(variance))
    if summed is None:
        raise EpilogitError(
            f"This variance ({variance.cov_type}) needs the data in memory, and these are a Dask "
            "DataFrame. Pass the columns in use, with .compute()."
        )
    return summed(*(getattr(variance, field.name) for field in fields(variance)))


def _scores(maximum: Maximum) -> Partitions:
    """For each partition: its rows, and the score residuals of their cases and their controls."""
    parts = cast(SummedLikelihood, maximum.likelihood).parts
    return parts.map(_scores_of_partition, replace(maximum, cone=None))


def _scores_of_partition(
    maximum: Maximum, part: PartitionLikelihood
) -> tuple[Observations, tuple[np.ndarray, np.ndarray]]:
    return part.observations, part.observations.scores(replace(maximum, likelihood=part.likelihood))


def _sets_of_partition(
    found: tuple[Observations, tuple[np.ndarray, np.ndarray]],
) -> list[tuple[np.ndarray, ...]]:
    rows, scores = found
    return [(set_totals(rows, *scores), *memberships(rows))]


def _products(totals: np.ndarray) -> np.ndarray:
    return totals.T @ totals
