"""The coefficients of a model: their names and terms, and the design that they multiply."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from epilogit.data.sample import Sample
from epilogit.design.examples import constant_weights, example_rows
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe, Term


class CoefficientLayout:
    """The part of a `Model` that lays out its coefficients. The defaults are a logit's."""

    sample: Sample
    recipe: Recipe
    # Whether matched sets take the place of an intercept.
    absorbs_constant: ClassVar[bool] = False
    # -1 if each equation is the log odds of the baseline, against another level.
    sign = 1

    @property
    def formula(self) -> str:
        return self.recipe.formula.text

    @property
    def exog_names(self) -> list[str]:
        return list(self.recipe.names)

    @property
    def equations(self) -> int:
        """How many times the coefficients repeat the design's columns."""
        return 1

    @property
    def shared_equations(self) -> int:
        """How many times the solver's coordinates repeat those of one `design`."""
        return self.equations

    @property
    def terms(self) -> list[Term]:
        return self.recipe.terms

    def terms_of(self, exposures: Iterable[str]) -> list[Term]:
        """The terms that hold the odds ratios of these variables."""
        sources = {source for name in exposures for source in self.profiles.sources(name)}
        return [term for term in self.terms if term.variables & sources]

    def tested_names(self, wanted: Any) -> Any:
        """The terms that ``test`` is asked about, in the model's own names."""
        return wanted

    @property
    def constant(self) -> np.ndarray:
        """A row for each of the null model's coefficients: the columns' weights that sum to one."""
        weights = self._constant_weights
        return weights[None][: int(weights.any())]

    @cached_property
    def _constant_weights(self) -> np.ndarray:
        if self.absorbs_constant or self.recipe.constant.any():
            return self.recipe.constant * float(not self.absorbs_constant)
        return constant_weights(self.example_design())

    def nuisance(self) -> np.ndarray:
        """Marks the coefficients that the summary sets apart."""
        return np.zeros(len(self.exog_names), bool)

    def design(self, rows: np.ndarray | None = None) -> np.ndarray:
        """The design of all the rows, or of some."""
        return self.recipe.encode(self.sample.columns, len(self.sample), rows).T

    def example_design(self) -> np.ndarray:
        """Some rows of the design matrix, with every level and the extremes of every number."""
        columns, rows = self.sample.columns, len(self.sample)
        return self.recipe.encode(columns, rows, example_rows(columns.values(), rows)).T

    @cached_property
    def profiles(self) -> CovariateProfiles:
        profiles = CovariateProfiles(self.recipe, self.sample.columns, self.sample.subjects)
        profiles.matched = self.matched
        return profiles

    @property
    def matched(self) -> frozenset[str]:
        """The interacting columns and factors that are constant within matched sets."""
        return frozenset()
