"""What every model has: a sample, a recipe, and a way to a `Solution`."""

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import Caution
from epilogit.data.frames import Column, Frame
from epilogit.data.sample import Sample
from epilogit.design.examples import constant_weights, example_rows
from epilogit.design.formula import Formula
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe, Term, arrange_recipe, learn_recipe
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.fit import MaximumEstimates, predicted
from epilogit.inference.goodness import OutcomeCounts
from epilogit.inference.influence import Deletions, multinomial_deletions, row_deletions
from epilogit.inference.observations import Observations
from epilogit.inference.protocol import Estimates, Linear
from epilogit.inference.residuals import deviance_residuals, pearson_residuals, saturated_loglik
from epilogit.likelihood.protocol import RowObjective
from epilogit.models.description import Description, Unit
from epilogit.models.fit_options import FitOptions
from epilogit.models.new_rows import encode_rows, on_full_index, warn_of_undefined
from epilogit.models.same_rows import sample_difference
from epilogit.solver.coordinates import Coordinates

LevelCounts = dict[tuple[Any, ...], tuple[float, float]]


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


class Model(ABC):
    """A model of one sample. The defaults are those of an ordinary logit."""

    title: ClassVar[str]
    unit: ClassVar[Unit] = "row"
    is_partitioned: ClassVar[bool] = False
    # Why the model has no absolute risks, if it has none.
    no_risks: ClassVar[str | None] = None
    # Why it has no log-likelihood, if it has none.
    no_likelihood: ClassVar[str | None] = None
    absorbs_constant: ClassVar[bool] = False
    has_exact_inference: ClassVar[bool] = False
    # The one of the `compared` levels that a view from `for_outcome` shows.
    outcome: Any = None

    def __init__(self, sample: Sample, recipe: Recipe) -> None:
        self.sample, self.recipe = sample, recipe

    @classmethod
    def learn(cls, formula: Formula, sample: Sample, reference: Any = None) -> Self:
        """The model of a sample, with its recipe learnt from those rows."""
        columns, subjects, absorbed = sample.columns, sample.subjects, cls.absorbs_constant
        return cls(sample, learn_recipe(formula, columns, subjects, reference, absorbed=absorbed))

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
    def compared(self) -> tuple[Any, ...]:
        """The levels of a polytomous outcome that have odds ratios of their own."""
        return ()

    def for_outcome(self, outcome: Any) -> Self:
        """The same model, with the profiles and the counts of one of the `compared` levels."""
        raise EpilogitError("outcome= is for a fit of polytomous_logit. Leave it out.")

    @property
    def terms(self) -> list[Term]:
        return self.recipe.terms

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

    @cached_property
    def profiles(self) -> CovariateProfiles:
        profiles = CovariateProfiles(self.recipe, self.sample.columns, self.sample.subjects)
        profiles.matched = self.matched
        return profiles

    def profiles_by_outcome(self) -> list[CovariateProfiles]:
        """The encoders of covariate profiles: one, or one for each outcome of a polytomous fit."""
        return [self.for_outcome(level).profiles for level in self.compared] or [self.profiles]

    @property
    def matched(self) -> frozenset[str]:
        """The interacting columns and factors that are constant within matched sets."""
        return frozenset()

    def sum_over_rows(self, function: Callable[..., Any], *args: Any) -> Any:
        """``function(*args, sample)``, summed over the partitions if the sample has any."""
        return function(*args, self.sample)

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
        model.sample, model.recipe = sample, recipe
        return model

    def recipe_of(self, labels: Iterable[str], *, keep_constant: bool = True) -> Recipe:
        """The recipe of only these terms. A constant that is kept becomes an intercept."""
        old, add_intercept = self.recipe, keep_constant and len(self.constant) > 0
        formula = old.formula.with_terms(labels, add_intercept=add_intercept)
        return arrange_recipe(formula, old.factors, old.dtypes, absorbed=self.absorbs_constant)

    def regrouped(self, columns: Mapping[str, Column]) -> Self:
        """The model of the table of these columns. Only least squares depends on the table."""
        return self

    def design(self, rows: np.ndarray | None = None) -> np.ndarray:
        """The design of all the rows, or of some."""
        return self.recipe.encode(self.sample.columns, len(self.sample), rows).T

    def solver_design(self, coordinates: Coordinates, rows: np.ndarray | None = None) -> np.ndarray:
        """The design of some rows in the solver's coordinates; of one equation, if several.

        With sets, each row has the first of its set taken from it.
        """
        sample, design, equations = self.sample, self.design(rows), self.shared_equations
        if sample.strata is not None:
            strata = sample.strata if rows is None else sample.strata[rows]
            _, first, strata = np.unique(strata, return_index=True, return_inverse=True)
            design = design - design[first[strata]]
        if equations > 1:
            design = np.pad(design, [(0, 0), (0, (equations - 1) * design.shape[1])])
        return coordinates.contrasts(design)[:, : coordinates.rank // equations]

    def joint_designs(self, small: Solution, own: Solution) -> list[np.ndarray]:
        """The `solver_design` of another fit and of this model's, on the informative rows."""
        slot = own.problem.observations.slot
        rows = None if slot is None or self.shared_equations > 1 else np.flatnonzero(slot >= 0)
        return [one.model.solver_design(one.estimates.coordinates, rows) for one in (small, own)]

    def why_incomparable(self, other: "Model") -> tuple[str, str] | None:
        """What keeps two models' likelihoods from being compared, and the remedy."""
        if other.is_partitioned:
            return other.why_incomparable(self)
        return sample_difference(self.sample, other.sample, self.outcomes, other.outcomes)

    def example_design(self) -> np.ndarray:
        """Some rows of the design matrix, with every level and the extremes of every number."""
        columns, rows = self.sample.columns, len(self.sample)
        return self.recipe.encode(columns, rows, example_rows(columns.values(), rows)).T

    def terms_of(self, exposures: Iterable[str]) -> list[Term]:
        """The terms that hold the odds ratios of these variables."""
        sources = {source for name in exposures for source in self.profiles.sources(name)}
        return [term for term in self.terms if term.variables & sources]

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

    def tested_names(self, wanted: Any) -> Any:
        """The terms that ``test`` is asked about, in the model's own names."""
        return wanted

    def probabilities(self, solution: Solution) -> np.ndarray:
        """Each row's fitted probability of each of the `outcomes`."""
        p = solution.problem.observations.probabilities(solution.estimates.maximum)
        return np.column_stack([1 - p, p])

    def saturated(self, problem: Problem) -> tuple[float, int]:
        """The log-likelihood and the number of parameters that the deviance is measured from."""
        if self.is_grouped:
            return saturated_loglik(self.outcomes), len(self.sample)
        return 0.0, self.sample.n_cases + self.sample.n_controls

    def residuals(self, solution: Solution, kind: str) -> pd.Series | pd.DataFrame:
        """The ``"pearson"`` or ``"deviance"`` residuals."""
        residuals = pearson_residuals if kind == "pearson" else deviance_residuals
        values = residuals(self.outcomes, self.probabilities(solution))
        index = self.sample.index
        return pd.Series(values, index) if values.ndim == 1 else self.label_outcomes(values, index)

    def deletions(self, solution: Solution) -> tuple[Deletions, np.ndarray]:
        """What leaving out each `unit` would change, and its Pearson residual."""
        maximum, rows = solution.estimates.maximum, solution.problem.observations
        p, subjects = self.probabilities(solution), self.outcomes.sum(axis=1)
        pearson = self.residuals(solution, "pearson").to_numpy()
        if self.equations > 1:
            design = self.solver_design(solution.estimates.coordinates)
            deletions = multinomial_deletions(maximum, design, p, subjects, pearson)
            return deletions, np.linalg.norm(pearson, axis=1)
        roots = np.sqrt(rows.multiples)
        weighted = rows.design(maximum) * (roots * np.sqrt(subjects * p.prod(axis=1)))[:, None]
        return row_deletions(maximum, weighted, roots * pearson), pearson

    def pattern_test(
        self, solution: Solution, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        """``G^2`` or ``X^2`` over each row's covariate pattern, and the table of counts."""
        table = OutcomeCounts.of(pattern, self.outcomes, self.probabilities(solution))
        return table.test(method, solution.estimates.rank), table

    def fitted_cases(self, solution: Solution) -> float:
        """The expected number of cases, which only maximum likelihood makes the number seen."""
        along = solution.estimates.coordinates.loadings @ self.constant[0]
        return self.sample.n_cases - float(solution.estimates.maximum.evaluation.score @ along)

    def label_outcomes(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        """Values for each of the `outcomes`, as the user gets them."""
        return pd.Series(values[:, 1], index)

    def case_rows(self, problem: Problem) -> list[tuple[int, Mapping[str, Column], Any]]:
        """Where the cases are among the observations: the side, its columns, and which rows."""
        return [(1, self.sample.columns, 1.0)]

    def predict(self, fit: Estimates, new: Any) -> pd.Series | pd.DataFrame:
        """The fitted probabilities of new rows."""
        frame = Frame(new)
        complete, rows, offset = self.encode_new(frame)
        log_odds = predicted(fit, rows)
        warn_of_undefined(log_odds)
        return on_full_index(special.expit(log_odds + offset), complete, frame.index)

    def linear_predictor(self, fit: Estimates, new: Any) -> tuple[pd.Index, np.ndarray, Linear]:
        """The index of new rows, which are complete, and the log odds of those."""
        frame = Frame(new)
        complete, rows, offset = self.encode_new(frame)
        linear = fit.predictions(rows)
        warn_of_undefined(linear.values)
        return frame.index, complete, linear._replace(values=linear.values + offset)

    def encode_new(self, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which new rows are complete, and the design and offsets of those."""
        return encode_rows(frame, self.recipe, self.sample.roles.offset, self.new_column)

    def new_column(self, frame: Frame, name: str) -> Column:
        """A variable of new rows, as it was fitted. It may be a `Frame.view`."""
        is_number = self.recipe.enters_as_it_stands(name)
        return self.recipe.conform(name, frame.view(name) if is_number else frame.column(name))

    def describe(self, solution: Solution) -> Description:
        sample, lost = self.sample, self.aliased(solution.estimates)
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
        return ~fit.coordinates.kept

    def remarks(self, problem: Problem) -> list[Caution]:
        """Cautions that only this kind of model has."""
        return []

    def nuisance(self) -> np.ndarray:
        """Marks the coefficients that the summary sets apart."""
        return np.zeros(len(self.exog_names), bool)
