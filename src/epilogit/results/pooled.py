"""The `FittedModel` of a pool of imputations."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.cautions import Caution, Remark
from epilogit.data.sample import SourceData
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError, EpilogitWarning, counted, listing
from epilogit.inference import rubin
from epilogit.inference.pool import PooledEstimates
from epilogit.models.base import Model, Solution
from epilogit.models.cautions import Separation, SparseData, fit_cautions
from epilogit.models.description import Description, Imputed
from epilogit.models.subjects import LevelCounts
from epilogit.result_frames import ResultFrame
from epilogit.results.fitted import FittedModel

_AnyCaution = TypeVar("_AnyCaution", bound=Caution)

# The Monte Carlo error that is worth a warning, and the one to aim for, in standard errors.
_NOISY = 0.2
_QUIET = 0.1


@dataclass(frozen=True)
class InSomeImputations(Caution):
    """A ``caution`` that applies to only ``count`` of ``m`` imputed data sets."""

    code = "in_some_imputations"
    caution: Caution
    count: int
    m: int

    @property
    def category(self) -> type[EpilogitWarning]:
        return self.caution.category

    def message(self) -> str:
        return f"In {self.count} of {self.m} imputed data sets: {self.caution.message()}"


class PooledFittedModel(FittedModel):
    """The fits to several imputed data sets, pooled by Rubin's rules.

    ``solution`` and ``model`` are those of the first imputation, for what they all share.

    ``gaps`` marks the rows that were filled in each column, but not those beyond a limit of
    detection: a count or a median that left them out would be of the higher values only. It is None
    for data that were imputed elsewhere, whose observed values cannot be told from the others.
    """

    estimates: PooledEstimates

    def __init__(
        self, solutions: Sequence[Solution], imputed: Imputed, gaps: Mapping[str, np.ndarray] | None
    ) -> None:
        # An ordinary fit loads this file, and must not load the imputation code.
        from epilogit.imputation.informed import uninformed_directions

        super().__init__(solutions[0])
        self.solutions = solutions
        self.imputed = imputed
        self.gaps = gaps
        uninformed = uninformed_directions(self.model, gaps or {})
        self.estimates = PooledEstimates([one.estimates for one in solutions], uninformed)
        self._share_variables()

    @property
    def profiles(self) -> CovariateProfiles:
        return self._profiles

    @cached_property
    def description(self) -> Description:
        first, *others = each = [solution.model.describe(solution) for solution in self.solutions]
        aliased = tuple(dict.fromkeys(label for one in each for label in one.aliased))
        sets = first.sets
        if sets is not None:
            counts = [sets.concordant, *(one.sets.concordant for one in others if one.sets)]
            sets = replace(sets, concordant=round(np.mean(counts)))
        return replace(first, aliased=aliased, sets=sets, imputed=self.imputed)

    @cached_property
    def cautions(self) -> list[Caution]:
        """The cautions of the pool. Each kind is taken from the imputation that has most."""
        from epilogit.imputation.convergence import check_drift
        from epilogit.imputation.informed import Uninformed

        each = [fit_cautions(solution) for solution in self.solutions]
        found: list[Caution] = []
        for code in dict.fromkeys(caution.code for own in each for caution in own):
            of_code = [[caution for caution in own if caution.code == code] for own in each]
            count = sum(map(bool, of_code))
            most = max(of_code, key=len)
            for caution in map(_without_other_limits, most):
                is_in_all = count == len(each)
                found.append(caution if is_in_all else InSomeImputations(caution, count, len(each)))
        is_uninformed = self.estimates.is_uninformed(np.eye(self.estimates.width))
        if is_uninformed.any():
            found.append(Uninformed(tuple(compress(self.model.exog_names, is_uninformed))))
        if drift := check_drift(self.imputed.traces):
            found.append(drift)
        return found + [Remark(text) for text in self._too_few_imputations()]

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Each coefficient's ``df``, ``fmi`` and ``monte_carlo_se``."""
        linear = self.estimates.all_coefficients
        m = len(self.solutions)
        assert linear.deviations is not None
        between = rubin.between_variances(linear.deviations)
        share = between / linear.errors**2
        table = {
            "df": linear.df,
            "fmi": share + (1 - share) * 2 / (linear.df + 3),
            "monte_carlo_se": np.sqrt(between / (m + 1)),
        }
        is_finite = np.isfinite(linear.values)
        columns = {name: np.where(is_finite, values, np.nan) for name, values in table.items()}
        return ResultFrame(columns, self.model.exog_names)

    def sources(self) -> list[SourceData]:
        """The data behind each imputation."""
        found = [solution.model.sample.source for solution in self.solutions]
        if None in found:
            raise EpilogitError(
                "A pickled or copied fit holds only the columns of its model, and not the data. "
                "Fit it again: the same seed gives the same imputations."
            )
        return list(filter(None, found))

    def separation(self) -> Separation | None:
        each = (FittedModel(solution).separation() for solution in self.solutions)
        return next((_without_other_limits(found) for found in each if found), None)

    def single(self, what: str) -> Solution:
        raise EpilogitError(
            f"{what} needs one fit to one data set, and this is a pool of fits to several "
            "imputations. Test terms with test(), which pools by D1 or D3; or look at the fits to "
            "the data sets of fit.imputation.completed()."
        )

    def for_outcome(self, outcome: Any) -> Self:
        view = super().for_outcome(outcome)
        view._share_variables()  # noqa: SLF001
        return view

    def refit(self, change: Callable[[Model], Model]) -> Self:
        solutions = [change(model).solve(self.solution.options) for model in self._models()]
        return type(self)(solutions, self.imputed, self.gaps)

    def fitted_cases(self) -> float:
        return float(np.mean([FittedModel(one).fitted_cases() for one in self.solutions]))

    def level_counts(self, variables: Sequence[Variable]) -> LevelCounts:
        """The cases and controls by level, among the observed values.

        If those are not known, the counts are the means over the imputations.
        """
        if self.gaps is None:
            each = [one.level_counts(_own(one, variables)) for one in self._models()]
            return {key: tuple(np.mean([one[key] for one in each], axis=0)) for key in each[0]}
        seen = self._observed(variables).astype(float)
        counts = self.model.level_counts([Variable("observed", seen, seen, (0, 1)), *variables])
        return {key[1:]: pair for key, pair in counts.items() if key[0]}

    def quartiles(self, variable: Variable) -> list[list[float]] | None:
        """A variable's quartiles in the cases and in the controls, among the observed values.

        If those are not known, the quartiles are the means over the imputations.
        """
        if self.gaps is None:
            sides = self.model.usable_counts()
            own = [_own(model, [variable])[0] for model in self._models()]
            each = [[replace(one, subjects=n).quartiles for n in sides] for one in own]
            return np.mean(each, axis=0).tolist()
        seen = [n * self._observed([variable]) for n in self.model.usable_counts()]
        if not all(n.any() for n in seen):
            return None
        return [replace(variable, subjects=n).quartiles for n in seen]

    def has_subjects_of(self, other: FittedModel) -> bool | None:
        """Two imputations of one sample differ in the values that they filled in."""
        found = super().has_subjects_of(other)
        a = self.model.sample
        b = other.model.sample
        if found is False and other.description.imputed and len(a) == len(b):
            return a.index.equals(b.index) and np.array_equal(a.cases, b.cases)
        return found

    def finite_only_by_penalty(self, rows: np.ndarray) -> np.ndarray:
        return np.any(
            [FittedModel(one).finite_only_by_penalty(rows) for one in self.solutions], axis=0
        )

    def _models(self) -> list[Model]:
        outcome = self.model.outcome
        models = [solution.model for solution in self.solutions]
        return models if outcome is None else [model.for_outcome(outcome) for model in models]

    def _observed(self, variables: Sequence[Variable]) -> np.ndarray:
        """Marks the rows where nothing that these variables are made from was imputed."""
        seen = np.ones(len(self.model.sample), bool)
        gaps = self.gaps or {}
        for variable in variables:
            for name in gaps.keys() & self.profiles.sources(variable.name):
                seen &= ~gaps[name]
        return seen

    def _share_variables(self) -> None:
        """Make the way that a variable is shown independent of the order of the imputations.

        So quartiles are of observed values, and a number has two levels only if it always has.
        """
        # A copy, since the first model may be that of a fit which the user still holds.
        self._profiles = copy.copy(self.model.profiles)
        variables = self._profiles.variables = dict(self._profiles.variables)
        for name, variable in variables.items():
            if self.gaps is None:
                each = (solution.model.profiles.variables[name] for solution in self.solutions)
                if any(one.levels != variable.levels for one in each):
                    variables[name] = replace(variable, levels=None)
            elif self.gaps and (seen := self._observed([variable])).any():
                variables[name] = replace(variable, subjects=variable.subjects * seen)

    def _too_few_imputations(self) -> list[str]:
        noise = self.diagnostics["monte_carlo_se"] / self.estimates.all_coefficients.errors
        noise = noise.iloc[
            [c for term in self.estimates.terms if term.factors for c in term.columns]
        ]
        if not (noise > _NOISY).any():
            return []
        m = len(self.solutions)
        worst = noise.idxmax()
        wanted = 10 * math.ceil(m * (noise[worst] / _QUIET) ** 2 / 10)
        remedy = advice(f"Ask for m={wanted}", command=f"Pass --impute {wanted}")
        if self.gaps is None:
            remedy = f"Pool {wanted} imputations"
        return [
            f"{counted(m, 'imputation')} are too few: the Monte Carlo error of {listing([worst])} "
            f"is {noise[worst]:.0%} of its standard error, so other imputations would give a "
            f"noticeably different answer. {remedy}, to bring it to about {_QUIET:.0%}."
        ]


def _without_other_limits(caution: _AnyCaution) -> _AnyCaution:
    """The caution without advice to use profile or exact limits, which a pool does not have."""
    if not isinstance(caution, SparseData):
        return caution
    return replace(caution, remedies=tuple(one for one in caution.remedies if one == "firth"))


def _own(model: Model, variables: Sequence[Variable]) -> list[Variable]:
    """The same variables, with the values of another imputation."""
    return [replace(v, column=model.profiles.variables[v.name].column) for v in variables]
