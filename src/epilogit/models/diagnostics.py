"""What a fit says of its own rows, for each kind of model: fitted values, residuals, influence."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from epilogit.data.frames import Column
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult, chi_square_test
from epilogit.inference.goodness import MOST_CONDITIONAL_PATTERNS, OutcomeCounts, conditional_test
from epilogit.inference.influence import (
    Deletions,
    multinomial_deletions,
    row_deletions,
    set_deletions,
)
from epilogit.inference.many_levels import ManyLevelEstimates
from epilogit.inference.residuals import deviance_residuals, pearson_residuals, saturated_loglik
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.gaussian import Gaussian
from epilogit.models.base import Model, Solution
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.empirical import EmpiricalLogit, KnownVariances
from epilogit.models.equations import Multinomial
from epilogit.models.many_levels import DeferredProblem
from epilogit.models.nesting import solver_design
from epilogit.models.polytomous import MatchedSubtypes
from epilogit.models.prediction import predictor_of
from epilogit.models.random_intercept import RandomInterceptLogit
from epilogit.models.retrospective import RetrospectiveLogit
from epilogit.solver.maximum import maximise


class RowDiagnostics:
    """The diagnostics of an ordinary logit. Another kind of model registers a subclass."""

    def __init__(self, model: Model, solution: Solution) -> None:
        self.model = model
        self.sample = model.sample
        self.problem = solution.problem
        self.estimates = solution.estimates

    def probabilities(self) -> np.ndarray:
        """Each row's fitted probability of each of the `outcomes`."""
        p = self.problem.observations.probabilities(self.estimates.maximum)
        return np.column_stack([1 - p, p])

    def fitted_cases(self) -> float:
        """The expected number of cases, which only maximum likelihood makes the number seen."""
        along = self.estimates.coordinates.loadings @ self.model.constant[0]
        return self.sample.n_cases - float(self.estimates.maximum.evaluation.score @ along)

    def null_loglik(self) -> float:
        """The greatest log-likelihood with only the constant, if there is one, and the offset."""
        problem = self.problem
        basis = problem.coordinates.basis(self.model.constant.T)
        null = maximise(problem.likelihood, problem.coordinates, basis, start=problem.start)
        return float(null.evaluation.loglik)

    def saturated(self) -> tuple[float, int]:
        """The log-likelihood and the number of parameters that the deviance is measured from."""
        if self.model.is_grouped:
            return saturated_loglik(self.model.outcomes), len(self.sample)
        return 0.0, self.sample.n_cases + self.sample.n_controls

    def residuals(self, kind: str) -> pd.Series | pd.DataFrame:
        """The ``"pearson"`` or ``"deviance"`` residuals."""
        residuals = pearson_residuals if kind == "pearson" else deviance_residuals
        values = residuals(self.model.outcomes, self.probabilities())
        index = self.sample.index
        if values.ndim == 1:
            return pd.Series(values, index)
        return predictor_of(self.model).label_outcomes(values, index)

    def deletions(self) -> tuple[Deletions, np.ndarray]:
        """The case-deletion diagnostics of each row, group or set, and its Pearson residual."""
        maximum = self.estimates.maximum
        rows = self.problem.observations
        p = self.probabilities()
        subjects = self.model.outcomes.sum(axis=1)
        pearson = self.residuals("pearson").to_numpy()
        if self.model.equations > 1:
            design = solver_design(self.model, self.estimates.coordinates)
            deletions = multinomial_deletions(maximum, design, p, subjects, pearson)
            return deletions, np.linalg.norm(pearson, axis=1)
        roots = np.sqrt(rows.multiples)
        weighted = rows.design(maximum) * (roots * np.sqrt(subjects * p.prod(axis=1)))[:, None]
        return row_deletions(maximum, weighted, roots * pearson), pearson

    def check_test_of_fit(self) -> None:
        """Refuse every test of fit, if this kind of model has none."""

    def pattern_test(
        self, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        """``G^2`` or ``X^2`` over each row's covariate pattern, and the table of counts."""
        table = OutcomeCounts.of(pattern, self.model.outcomes, self.probabilities())
        return table.test(method, self.estimates.rank), table

    def case_rows(self) -> list[tuple[int, Mapping[str, Column], Any]]:
        """Where the cases are among the observations: the side, its columns, and which rows."""
        if self.model.compared:
            raise EpilogitError(
                "A polytomous fit has no attributable fraction. Fit logit or conditional_logit to "
                "one group of cases and its controls, and ask that fit."
            )
        return [(1, self.sample.columns, 1.0)]


@singledispatch
def diagnostics_by_model(model: Model, solution: Solution) -> RowDiagnostics:
    """The registry of each kind of model's diagnostics."""
    return RowDiagnostics(model, solution)


def diagnostics_of(solution: Solution) -> RowDiagnostics:
    """The diagnostics of a fit."""
    if isinstance(solution.estimates, ManyLevelEstimates):
        return ManyLevelDiagnostics(solution.model, solution)
    return diagnostics_by_model(solution.model, solution)


class ManyLevelDiagnostics(RowDiagnostics):
    """The diagnostics of a logit with a large factor, whose fitted values need no plain fit."""

    problem: DeferredProblem
    estimates: ManyLevelEstimates

    def probabilities(self) -> np.ndarray:
        p = self.estimates.probabilities()
        if self.problem.slot is not None:
            p = p[self.problem.slot]
        return np.column_stack([1 - p, p])

    def fitted_cases(self) -> float:
        return float(self.sample.n_cases)

    def null_loglik(self) -> float:
        overall = self.estimates.test(self.model.constant.T, "lr")
        return self.estimates.loglik - overall.statistic / 2


@diagnostics_by_model.register(RandomInterceptLogit)
class CentreDiagnostics(RowDiagnostics):
    """The diagnostics of a random-intercept fit, whose fitted values include the intercepts."""

    def deletions(self) -> tuple[Deletions, np.ndarray]:
        raise self._dependent_error("measure of influence", "Refit without a centre instead.")

    def check_test_of_fit(self) -> None:
        raise self._dependent_error("chi-square test of fit", "Add terms, and test them.")

    def pattern_test(
        self, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        raise self._dependent_error("test against the saturated model", "Pass against='largest'.")

    def case_rows(self) -> list[tuple[int, Mapping[str, Column], Any]]:
        raise self._dependent_error(
            "attributable fraction", "Ask conditional_logit, with the centre as strata=."
        )

    def _dependent_error(self, what: str, remedy: str) -> EpilogitError:
        return EpilogitError(
            f"A fit with random= has no {what}: its formula takes the subjects to be independent, "
            f"and those of a centre are not. {remedy}"
        )


@diagnostics_by_model.register(ConditionalLogit)
class SetDiagnostics(RowDiagnostics):
    """The diagnostics of a conditional fit, whose unit is the matched set."""

    model: ConditionalLogit

    def residuals(self, kind: str) -> pd.Series | pd.DataFrame:
        if kind == "pearson":
            return super().residuals(kind)
        peak = self.estimates.maximum
        likelihood = cast(Conditional, peak.likelihood)
        logliks = np.concatenate([each.loglik for _, each in likelihood.moments(peak.theta)])
        roots = pd.Series(
            np.sqrt(np.maximum(-2 * logliks * likelihood.copies, 0)),
            self.model.set_index(self.problem),
        )
        return roots.reindex(self.model.set_labels(), fill_value=0.0)

    def deletions(self) -> tuple[Deletions, np.ndarray]:
        """The deletion of each set, in the order of the residuals; zero if it is uninformative."""
        index = self.model.set_labels()
        deletions, pearson = set_deletions(self.estimates.maximum)
        position = self.model.set_index(self.problem).get_indexer(index)

        def placed(values: np.ndarray) -> np.ndarray:
            ordered = values[position]
            ordered[position < 0] = 0
            return ordered

        return Deletions(*map(placed, deletions)), placed(pearson)

    def pattern_test(
        self, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        rows = self.problem.observations
        assert rows.slot is not None
        observed = self.model.outcomes * (rows.multiples * (rows.slot >= 0))[:, None]
        table = OutcomeCounts.of(pattern, observed, self.probabilities())
        if len(table.observed) > MOST_CONDITIONAL_PATTERNS:
            raise EpilogitError(
                f"There are {len(table.observed):,} covariate patterns, and a conditional test "
                f"of fit takes at most {MOST_CONDITIONAL_PATTERNS}. {remedy}"
            )
        test = conditional_test(self.estimates, rows, self.sample.offset, pattern, method)
        return test, table


@diagnostics_by_model.register(EmpiricalLogit)
class GroupDiagnostics(RowDiagnostics):
    """The diagnostics of least squares on empirical logits, whose unit is the group."""

    model: EmpiricalLogit

    def probabilities(self) -> np.ndarray:
        groups = self.model.groups
        rows = self.model.recipe.encode(self.sample.columns, len(self.sample), groups.example).T
        p = special.expit(self.estimates.predictions(rows).values)[groups.of_row]
        return np.column_stack([1 - p, p])

    def fitted_cases(self) -> float:
        return float(self.sample.subjects @ self.probabilities()[:, 1])

    def saturated(self) -> tuple[float, int]:
        return 0.0, int(self.model.used_groups(self.problem).sum())

    def residuals(self, kind: str) -> pd.Series:
        likelihood = cast(Gaussian, self.problem.likelihood)
        fit = self.estimates
        weights = likelihood.weights
        used = self.model.used_groups(self.problem)
        if kind == "pearson" and isinstance(fit.variance, KnownVariances):
            weights = 1 / fit.variance.variances
        values = np.sqrt(weights) * (likelihood.response - fit.maximum.theta @ likelihood.z)
        return pd.Series(values, self.model.group_index[used])

    def deletions(self) -> tuple[Deletions, np.ndarray]:
        if not self.estimates.has_model_variance:
            raise EpilogitError(
                "Standardised residuals and Cook's distance need weights that are the reciprocals "
                "of the variances. Fit with weighting='empirical' or 'iterative'."
            )
        likelihood = cast(Gaussian, self.problem.likelihood)
        weighted = (likelihood.z * np.sqrt(likelihood.weights)).T
        pearson = self.residuals("pearson").to_numpy()
        return row_deletions(self.estimates.maximum, weighted, pearson), pearson

    def pattern_test(
        self, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        """The test of fit over the groups that were fitted, and their table of counts."""
        is_used = self.model.used_groups(self.problem)
        group = self.model.groups.of_row
        used = is_used[group]
        rank = self.estimates.rank
        table = OutcomeCounts.of(group[used], self.model.outcomes[used], self.probabilities()[used])
        if method == "pearson":
            return table.test(method, rank), table
        df = int(is_used.sum()) - rank
        squares = -2 * self.estimates.maximum.evaluation.loglik
        return chi_square_test(squares if df else 0.0, df, "residual sum of squares"), table


@diagnostics_by_model.register(Multinomial)
class MultinomialDiagnostics(RowDiagnostics):
    """The diagnostics of a response with several levels."""

    model: Multinomial

    def probabilities(self) -> np.ndarray:
        if self.model.equations == 1:
            return super().probabilities()
        counts = self.model.pattern_counts()
        seen = self.problem.observations
        p = seen.probabilities(self.estimates.maximum).reshape(-1, self.model.equations + 1)
        owners = self.model.outcomes if self.model.has_own_units else counts
        first = np.unique(owners.nonzero()[0], return_index=True)[1]
        return p[first] if self.model.has_own_units else p[first][self.model.patterns[0]]


@diagnostics_by_model.register(RetrospectiveLogit)
class RetrospectiveDiagnostics(MultinomialDiagnostics):
    """The diagnostics of a retrospective fit, whose cases lie on both sides of the response."""

    model: RetrospectiveLogit

    def case_rows(self) -> list[tuple[int, Mapping[str, Column], Any]]:
        exposure = self.model.exposure
        levels = exposure.ordered_levels
        columns = dict(self.sample.columns)
        if self.model.equations == 1:
            sides = [(k, columns, [level] * len(self.sample)) for k, level in enumerate(levels)]
        else:
            rows = self.model.patterns[1][self.model.pattern_counts().nonzero()[0]]
            expanded = {name: column[rows.repeat(len(levels))] for name, column in columns.items()}
            sides = [(1, expanded, levels * len(rows))]
        return [
            (side, rest | {exposure.name: exposure.as_column(values)}, rest[self.model.disease])
            for side, rest, values in sides
        ]


@diagnostics_by_model.register(MatchedSubtypes)
class SubtypeDiagnostics(SetDiagnostics):
    """The diagnostics of matched subtypes, where each subtype has its own covariate patterns."""

    model: MatchedSubtypes

    def pattern_test(
        self, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        keys = pattern.astype(np.int64) * self.model.equations + self.model.row_equations
        by_subtype = pd.factorize(keys)[0]
        return super().pattern_test(by_subtype, method, remedy)
