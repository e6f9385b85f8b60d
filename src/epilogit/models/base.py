"""What every model has: a sample, a recipe, and a way to a `Solution`."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from epilogit.cautions import Caution
from epilogit.data.frames import Column
from epilogit.data.sample import Sample
from epilogit.design.formula import Formula
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe, arrange_recipe, learn_recipe
from epilogit.errors import EpilogitError
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.observations import Observations
from epilogit.likelihood.protocol import RowObjective
from epilogit.models.coefficients import CoefficientLayout
from epilogit.models.description import Description, Unit
from epilogit.models.fit_options import FitOptions
from epilogit.models.subjects import SubjectCounts
from epilogit.solver.coordinates import Coordinates


@dataclass(frozen=True)
class Problem:
    """A likelihood ready for the solver, the rows behind it, and a point to start from."""

    likelihood: RowObjective
    coordinates: Coordinates
    observations: Observations
    start: np.ndarray | None = None


@dataclass(frozen=True)
class Solution:
    """A model, the problem that it set, and the maximum found under these options."""

    model: "Model"
    problem: Problem
    estimates: MaximumEstimates
    options: FitOptions


class Model(CoefficientLayout, SubjectCounts, ABC):
    """A model of one sample, which can be solved, changed and described.

    The defaults are those of an ordinary logit. What is done with a solved model has its own
    modules: `prediction`, `diagnostics` and `nesting`.
    """

    title: ClassVar[str]
    unit: ClassVar[Unit] = "row"
    is_partitioned: ClassVar[bool] = False
    # Why the model has no absolute risks, if it has none.
    no_risks: ClassVar[str | None] = None
    # Why it has no log-likelihood, if it has none.
    no_likelihood: ClassVar[str | None] = None
    has_exact_inference: ClassVar[bool] = False
    allows_firth: ClassVar[bool] = True
    # What else to do if the design of its rows does not fit in memory.
    remedy_for_many_rows: ClassVar[str] = "Or group the continuous covariates, so that rows repeat."
    # The one of the `compared` levels that a view from `for_outcome` shows.
    outcome: Any = None

    def __init__(self, sample: Sample, recipe: Recipe) -> None:
        self.sample = sample
        self.recipe = recipe

    @classmethod
    def learn(cls, formula: Formula, sample: Sample, reference: Any = None) -> Self:
        """The model of a sample, with its recipe learnt from those rows."""
        columns = sample.columns
        subjects = sample.subjects
        absorbed = cls.absorbs_constant
        return cls(sample, learn_recipe(formula, columns, subjects, reference, absorbed=absorbed))

    @property
    def compared(self) -> tuple[Any, ...]:
        """The levels of a polytomous outcome that have odds ratios of their own."""
        return ()

    def for_outcome(self, outcome: Any) -> Self:
        """The same model, with the profiles and the counts of one of the `compared` levels."""
        raise EpilogitError("outcome= is for a fit of polytomous_logit. Leave it out.")

    def profiles_by_outcome(self) -> list[CovariateProfiles]:
        """The encoders of covariate profiles: one, or one for each outcome of a polytomous fit."""
        return [self.for_outcome(level).profiles for level in self.compared] or [self.profiles]

    @abstractmethod
    def solve(self, options: FitOptions) -> Solution:
        """Fit with checked options, and without warnings."""

    def with_terms(self, labels: Iterable[str], *, collapse: bool = False) -> Self:
        """The model with only these terms, on the same rows.

        With ``collapse`` it is the model that a user would fit afresh: a constant that the dropped
        terms spanned is put back, and groups that are no longer told apart are merged.
        """
        return self.with_sample(self.sample, self.recipe_of(labels, keep_constant=collapse))

    def with_sample(self, sample: Sample, recipe: Recipe) -> Self:
        """The model of the same subjects, with other values of the covariates or other terms."""
        model = copy.copy(self)
        for name in dir(type(self)):
            if isinstance(getattr(type(self), name), cached_property):
                vars(model).pop(name, None)
        model.sample = sample
        model.recipe = recipe
        return model

    def recipe_of(self, labels: Iterable[str], *, keep_constant: bool = True) -> Recipe:
        """The recipe of only these terms. A constant that is kept becomes an intercept."""
        old = self.recipe
        add_intercept = keep_constant and len(self.constant) > 0
        formula = old.formula.with_terms(labels, add_intercept=add_intercept)
        return arrange_recipe(formula, old.factors, old.dtypes, absorbed=self.absorbs_constant)

    def for_marginal_fits(self) -> "Model":
        """The model whose fits stay valid when risk factors are left out, as a crude fit's are."""
        return self

    def require_marginal_fits(self, what: str) -> None:
        """Refuse what leaves risk factors out of the model, if this model's fits need them."""
        return

    @property
    def no_fit_statistics(self) -> str | None:
        """Why its likelihood gives no BIC, pseudo-R², test of fit or influence, if it does not."""
        return None

    def require_fit_statistics(self, what: str) -> None:
        """Refuse a statistic that needs the likelihood to be a sum over the fitted subjects."""
        if reason := self.no_fit_statistics:
            raise EpilogitError(
                f"{what} is not defined for this fit: {reason}. Use test() or compare()."
            )

    def regrouped(self, columns: Mapping[str, Column]) -> Self:
        """The model of the table of these columns. Only least squares depends on the table."""
        return self

    def describe(self, solution: Solution) -> Description:
        sample = self.sample
        lost = self.aliased(solution.estimates)
        return Description(
            title=self.title,
            formula=self.formula,
            options=solution.options,
            variance=solution.estimates.variance,
            roles=sample.roles,
            coding=sample.coding,
            labels=sample.labels,
            exclusions=sample.exclusions,
            subjects=sample.n_cases + sample.n_controls,
            cases=sample.n_cases,
            controls=sample.n_controls,
            unit=self.unit,
            aliased=tuple(term.label for term in self.terms if lost[list(term.columns)].any()),
            remarks=tuple(self.remarks(solution.problem)),
        )

    def aliased(self, fit: MaximumEstimates) -> np.ndarray:
        """Marks the coefficients that are aliased, other than by the study's design."""
        return ~fit.kept

    def checks(self, solution: Solution) -> list[Caution]:
        """Cautions on this kind of model's assumptions, which need its solution."""
        return []

    def remarks(self, problem: Problem) -> list[Caution]:
        """Cautions that only this kind of model has."""
        return []
