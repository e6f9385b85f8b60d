"""The likelihood of all the partitions, as the sum of their in-memory ones."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dask.sizeof import sizeof

from epilogit.inference.observations import Observations
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.rows import farthest
from epilogit.partitioned.partitions import Partitions
from epilogit.partitioned.samples import NOT_GATHERED, PartitionedSample, bytes_in

_MOST_VIOLATIONS = 100


@dataclass(frozen=True)
class PartitionLikelihood:
    """One partition's `Binomial` or `Conditional`, and the rows behind it."""

    likelihood: Binomial | Conditional
    observations: Observations


@sizeof.register(PartitionLikelihood)
def _part_size(part: PartitionLikelihood) -> int:
    return bytes_in([*vars(part.likelihood).values(), *vars(part.observations).values()])


@dataclass
class SummedLikelihood:
    """A `Likelihood` whose ``parts`` are each a `PartitionLikelihood`."""

    parts: Partitions
    can_separate = True
    z = cases = controls = copies = blocks = probabilities = moments = NOT_GATHERED

    @cached_property
    def mass(self) -> float:
        return self.parts.map(lambda part: part.likelihood.mass).total()

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        sums = self.parts.map(
            lambda part: (part.likelihood.mass, *part.likelihood.evaluate(theta)[:3])
        )
        # The solver asks for the mass next, which would otherwise cost a pass of its own.
        self.mass, *evaluation = sums.total()
        return Evaluation(*evaluation)

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        return self._each("skewness", theta, inverse).total()

    def concordant(self) -> float:
        return self._concordant

    def gram(self) -> tuple[np.ndarray, int]:
        return self._each("gram").total()

    def triangle(self) -> np.ndarray:
        return self._each("triangle").fold(joint_triangle)

    def centre(self, centres: np.ndarray) -> None:
        """Take its centre from each column."""
        self.parts = self.parts.map(_changed, "centre", centres)

    def rescale(self, divisors: np.ndarray) -> None:
        if (divisors != 1).any():
            self.parts = self.parts.map(_changed, "rescale", divisors)

    def transform(self, matrix: np.ndarray) -> None:
        self.parts = self.parts.map(_changed, "transform", matrix)

    def transformed(self, matrix: np.ndarray) -> "SummedLikelihood":
        return SummedLikelihood(self.parts.map(_changed, "transform", matrix))

    def far_rows(self, metric: np.ndarray, least: float, most: int) -> np.ndarray:
        found = self._each("far_rows", metric, least, most)
        return found.fold(lambda *two: farthest(np.vstack(two), metric, most))

    def violations(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        def worst(*two: np.ndarray) -> np.ndarray:
            orderings = np.unique(np.vstack(two), axis=0)
            return orderings[np.argsort(orderings @ direction)[:_MOST_VIOLATIONS]]

        return self._each("violations", direction, tolerance).fold(worst)

    def without_separated(self, direction: np.ndarray, tolerance: float) -> "SummedLikelihood":
        return SummedLikelihood(self.parts.map(_without_separated, direction, tolerance))

    def thinned(self) -> None:
        """A pass over a share of each partition would cost nearly as much as a whole one."""

    @cached_property
    def _concordant(self) -> float:
        return self._each("concordant").total()

    def _each(self, method: str, *args: Any) -> Partitions:
        return self.parts.map(lambda part: getattr(part.likelihood, method)(*args))


@dataclass(frozen=True)
class SummedObservations:
    """The independent units of a sample in partitions."""

    sample: PartitionedSample
    cases = controls = slot = weights = copies = strata = clusters = multiples = NOT_GATHERED
    probabilities = design = scores = spread = totals = NOT_GATHERED

    def units(self) -> float:
        return self.sample.units

    def effective_sizes(self) -> list[tuple[float, float]]:
        """None are computed: they matter only in small samples, and would cost a pass."""
        return []


def joint_triangle(first: np.ndarray, second: np.ndarray) -> Any:
    """The triangle of two designs' rows together, from the triangle of each."""
    return np.linalg.qr(np.vstack([first, second]), mode="r")


def _changed(method: str, argument: np.ndarray, part: PartitionLikelihood) -> PartitionLikelihood:
    likelihood = copy.copy(part.likelihood)
    likelihood.z = likelihood.z.copy()
    getattr(likelihood, method)(argument)
    return replace(part, likelihood=likelihood)


def _without_separated(
    direction: np.ndarray, tolerance: float, part: PartitionLikelihood
) -> PartitionLikelihood:
    return replace(part, likelihood=part.likelihood.without_separated(direction, tolerance))
