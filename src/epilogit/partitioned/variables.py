"""Variables whose values stay in the partitions, with exact quartiles and counts."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from epilogit.data.frames import Column
from epilogit.data.sample import Sample
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe
from epilogit.design.variables import Variable
from epilogit.partitioned.learning import Columns, count_rows
from epilogit.partitioned.partitions import Partitions
from epilogit.partitioned.ranks import PartitionedRanks, bracket_quantiles


@dataclass(frozen=True, kw_only=True)
class PartitionedVariable(Variable):
    """``column`` holds examples. ``parts`` has each partition's values and subjects."""

    parts: Partitions

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """The subjects at or below some observed values, which include those at each quartile."""
        return bracket_quantiles(self.parts, np.unique(self.column), np.array([0.25, 0.5, 0.75]))

    def ranks(self) -> PartitionedRanks:
        return PartitionedRanks(self.parts)

    def is_determined_by(self, other: Variable) -> bool:
        return False  # The examples cannot tell.

    def observed(self, shares: np.ndarray) -> np.ndarray:
        rows = self.parts.map(lambda part: (part[0], np.ones(len(part[0]))))
        values, up_to = bracket_quantiles(rows, np.unique(self.column), shares)
        return values[np.searchsorted(up_to, np.around((up_to[-1] - 1) * shares), "right")]

    @property
    def grid(self) -> list[Any]:
        # The examples are evenly spread, where the cuts crowd round the quartiles.
        return Variable(**_settings(self)).grid


def partitioned_profiles(
    recipe: Recipe, examples: Columns, samples: Partitions
) -> CovariateProfiles:
    """The profiles of a model whose rows are in ``samples``."""
    profiles = CovariateProfiles(recipe, examples, np.ones(count_rows(examples)))
    for name, variable in profiles.variables.items():
        parts = samples.map(_values_and_subjects, recipe, name)
        profiles.variables[name] = PartitionedVariable(**_settings(variable), parts=parts)
    return profiles


def column_of(recipe: Recipe, name: str, sample: Sample) -> Column:
    """A variable in one partition: a column, or a term that stands in for its columns."""
    if name in sample.columns:
        return sample.columns[name]
    return recipe.factors[name].as_column(sample.columns)


def _settings(variable: Variable) -> dict[str, Any]:
    return {field.name: getattr(variable, field.name) for field in fields(Variable)}


def _values_and_subjects(recipe: Recipe, name: str, sample: Sample) -> tuple[Column, np.ndarray]:
    return column_of(recipe, name, sample), sample.subjects
