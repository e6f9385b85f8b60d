"""The subjects of a model, counted by outcome and by the levels of its variables."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epilogit.data.sample import Sample
from epilogit.design.recipe import Recipe
from epilogit.design.variables import Variable

LevelCounts = dict[tuple[Any, ...], tuple[float, float]]


class SubjectCounts:
    """The part of a `Model` that counts its subjects. The defaults are a logit's."""

    sample: Sample
    recipe: Recipe

    @property
    def outcomes(self) -> np.ndarray:
        """The subjects of each row at each level of the response: controls, then cases."""
        return np.column_stack([self.sample.controls, self.sample.cases])

    def outcome_codes(self) -> np.ndarray:
        """For rows of one subject, each one's level of the outcome. The baseline is 0."""
        return (self.sample.cases > 0).astype(np.intp)

    @property
    def outcome_names(self) -> dict[int, Any]:
        """The name of each column of the `outcomes`, in the order to show them."""
        return {1: "cases", 0: "controls"}

    @property
    def is_grouped(self) -> bool:
        """Whether the deviance refers to rows of counts, and not to subjects."""
        return len(self.recipe.formula.response) == 2

    def usable_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's cases and controls, of those that the odds ratios compare."""
        return self.sample.usable_counts()

    def level_counts(self, variables: Sequence[Variable]) -> LevelCounts:
        """The cases and the controls at each combination of these variables' levels."""
        levels = [variable.levels or () for variable in variables]
        shape = tuple(map(len, levels))
        cell = np.ravel_multi_index([variable.codes() for variable in variables], shape)
        counts = [np.bincount(cell, side, np.prod(shape)) for side in self.usable_counts()]
        return dict(zip(itertools.product(*levels), zip(*counts, strict=True), strict=True))

    def sum_over_rows(self, function: Callable[..., Any], *args: Any) -> Any:
        """``function(*args, sample)``, summed over the partitions if the sample has any."""
        return function(*args, self.sample)
