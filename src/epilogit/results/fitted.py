"""A fit as results, reports and plots read it: its estimates, its description and its refits."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from epilogit.cautions import Caution, issue
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Term
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.inference.goodness import with_exact_ties
from epilogit.inference.protocol import Estimates
from epilogit.models.base import Model, Solution
from epilogit.models.cautions import Separation, find_separation, fit_cautions
from epilogit.models.description import Description
from epilogit.models.diagnostics import diagnostics_of
from epilogit.models.same_rows import same_subjects
from epilogit.models.subjects import LevelCounts
from epilogit.results.goodness import fitted_probabilities
from epilogit.solver.maximum import maximise


class FittedModel:
    """A solved model, with its estimates, its description, its cautions and its refits.

    One `Solution`. A pool of imputations gives other ``estimates``, and refuses `single`.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.solutions: Sequence[Solution] = [solution]
        self.model = solution.model
        self.estimates: Estimates = solution.estimates

    @property
    def profiles(self) -> CovariateProfiles:
        return self.model.profiles

    @cached_property
    def description(self) -> Description:
        return self.model.describe(self.solution)

    @cached_property
    def cautions(self) -> list[Caution]:
        """What this fit warns of, other than the remarks in its `description`."""
        return fit_cautions(self.solution)

    def warn(self) -> None:
        """Issue the `cautions`."""
        for caution in self.cautions:
            issue(caution)

    def separation(self) -> Separation | None:
        """The caution that names the coefficients with no finite estimate, or None."""
        return find_separation(self.model, self.solution.estimates)

    def single(self, what: str) -> Solution:
        """The solution, for ``what`` needs one maximised likelihood and not only estimates."""
        return self.solution

    def for_outcome(self, outcome: Any) -> Self:
        """A polytomous fit, seen as the fit of one outcome. None gives the fit itself."""
        if outcome is None:
            return self
        view = copy.copy(self)
        view.model = self.model.for_outcome(outcome)
        return view

    def views(self) -> list[Self]:
        """The fit of each outcome, or the fit itself if it has only one."""
        if self.model.outcome is not None:
            return [self]
        return [self.for_outcome(level) for level in self.model.compared] or [self]

    def refit(self, change: Callable[[Model], Model]) -> Self:
        """A changed model of the same rows, fitted in the same way."""
        model = change(self.model)
        options = self.solution.options
        if options.penalty is not None:
            options = replace(options, penalty=options.penalty.within(model))
        return type(self)(model.solve(options))

    def with_terms(self, terms: Iterable[Term]) -> Self:
        """The fit that a user would get from these terms alone, on the same rows."""
        labels = [term.label for term in terms]
        return self.refit(lambda model: model.with_terms(labels, collapse=True))

    def crude_terms(self, name: str) -> list[Term]:
        """A variable's terms, and those of its modifiers, without which they would mean nothing."""
        used = frozenset().union(*(term.variables for term in self.model.terms_of([name])))
        return [term for term in self.model.terms if term.factors and term.variables <= used]

    def fitted_cases(self) -> float:
        """The expected number of cases."""
        return diagnostics_of(self.solution).fitted_cases()

    def level_counts(self, variables: Sequence[Variable]) -> LevelCounts:
        """The cases and the controls at each combination of these variables' levels."""
        return self.model.level_counts(variables)

    def quartiles(self, variable: Variable) -> list[list[float]] | None:
        """A variable's quartiles in the cases and in the controls; None for a fit on Dask."""
        if self.model.is_partitioned:
            return None
        return [replace(variable, subjects=n).quartiles for n in self.model.usable_counts()]

    def has_subjects_of(self, other: "FittedModel") -> bool | None:
        """Whether two fits are of the same rows; None if those are in partitions, and may be."""
        a, b = self.model.sample, other.model.sample
        if (len(a), a.n_cases, a.n_controls) != (len(b), b.n_cases, b.n_controls):
            return False
        is_partitioned = self.model.is_partitioned or other.model.is_partitioned
        return None if is_partitioned else same_subjects(a, b)

    def finite_only_by_penalty(self, rows: np.ndarray) -> np.ndarray:
        """Marks the differences that would be infinite or undefined without the penalty."""
        fit = self.solution.estimates
        likelihood = self.solution.problem.likelihood
        # A pickled Dask fit has no rows left, and still has its Wald limits.
        with contextlib.suppress(EpilogitError):
            unpenalised = maximise(likelihood, fit.coordinates, start=fit.maximum.theta)
            if unpenalised.cone is not None:
                linear = fit.effects(rows)
                without = unpenalised.values(fit.contrasts(linear))
                return np.isfinite(linear.values) & ~np.isfinite(without)
        return np.zeros(len(rows), bool)

    def ranking(self) -> np.ndarray:
        """Each row's fitted probability, by which to rank all the subjects."""
        if reason := self.model.no_risks:
            raise EpilogitError(
                f"This fit cannot rank all subjects by their chance of being a case: {reason}. "
                "Fit logit for that."
            )
        return with_exact_ties(fitted_probabilities(self.single("A ranking of subjects"))[:, 1])

    def scored_rows(self) -> pd.DataFrame:
        """Each row's fitted probability, cases and controls, for an ROC curve."""
        score = self.ranking()
        sample = self.model.sample
        if argument := self.description.variance.design_argument:
            raise EpilogitError(
                "The limits of an ROC curve hold for independent, unweighted subjects, and this "
                f"fit has {argument}. Its c_statistic is the area under the curve."
            )
        rows = {"score": score, "cases": sample.cases, "controls": sample.controls}
        return pd.DataFrame(rows, sample.index)

    def residual_weights(self) -> np.ndarray:
        """The weights under which residuals average zero. One of n subjects carries root n."""
        sample = self.model.sample
        return np.sqrt(sample.subjects) * (1 if sample.weights is None else sample.weights)
