"""Prentice's retrospective model: the exposure regressed on the disease and the covariates."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import issue
from epilogit.data.complete_cases import select_sample
from epilogit.data.frames import Column, Frame
from epilogit.data.labels import check_count_names
from epilogit.data.levels import as_python
from epilogit.data.order import find_bands_out_of_order
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.design.factors import level_codes, level_position
from epilogit.design.patterns import find_patterns
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe, Term, learn_recipe
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError, listing
from epilogit.models.base import Solution
from epilogit.models.description import Description
from epilogit.models.equations import MOST_LEVELS, Multinomial
from epilogit.models.reading import read_formula
from epilogit.models.subjects import LevelCounts
from epilogit.options import Engine, Missing, as_list


class DiseaseProfiles(CovariateProfiles):
    """A row is the log odds ratio of disease at a level of exposure, against the reference."""

    def __init__(self, model: "RetrospectiveLogit") -> None:
        super().__init__(model.recipe, model.sample.columns, model.sample.subjects)
        self._exposure = model.exposure
        self._disease = model.disease
        name = self._exposure.name
        self.groups = {
            factors: [name, *(other for other in group if self.sources(other) != (self._disease,))]
            for factors, group in self.groups.items()
            if any(self._disease in self.sources(other) for other in group)
        }
        others = {n: v for n, v in self.variables.items() if self._disease not in self.sources(n)}
        self.variables = {name: self._exposure} | others
        self.exposures = [name]

    def variable(self, name: Any) -> Variable:
        return self._exposure if name == self._disease else super().variable(name)

    def exposures_of(self, name: Any) -> list[Variable]:
        self.check_comparable([self.variable(name).name])
        return [self._exposure]

    def check_comparable(self, changed: Collection[str]) -> None:
        if others := [name for name in changed if name != self._exposure.name]:
            raise EpilogitError(
                f"A retrospective fit gives odds ratios of disease for its exposure, "
                f"{self._exposure.name!r}, and not for {listing(others)}. Fit logit for those."
            )

    def encode(self, columns: Mapping[str, Column], rows: int) -> np.ndarray:
        ill, well = (
            self.recipe.encode({**columns, self._disease: np.full(rows, state)}, rows).T
            for state in (1.0, 0.0)
        )
        levels = self._exposure.ordered_levels
        codes = level_codes(columns[self._exposure.name], levels, self._exposure.name)
        return np.hstack([(ill - well) * (codes == k)[:, None] for k in range(1, len(levels))])


class RetrospectiveLogit(Multinomial):
    """The model behind `retrospective_logit`. ``counts`` has the reference level first."""

    title = "Retrospective logistic regression"
    no_risks = "a retrospective fit models the exposure, not the disease"

    def __init__(
        self, sample: Sample, recipe: Recipe, exposure: Variable, counts: np.ndarray
    ) -> None:
        super().__init__(sample, recipe)
        self.exposure = exposure
        self._counts = counts
        self.disease = sample.roles.response[0]

    @property
    def equation_names(self) -> list[str]:
        return [f"{self.exposure.name}[T.{level}]" for level in self.exposure.ordered_levels[1:]]

    @property
    def outcome_names(self) -> dict[int, Any]:
        return dict(enumerate(self.exposure.ordered_levels))

    @cached_property
    def profiles(self) -> CovariateProfiles:
        return DiseaseProfiles(self)

    @property
    def outcomes(self) -> np.ndarray:
        return self._counts

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        columns = [self.sample.columns[name] for name in self.recipe.formula.variables]
        return find_patterns([self.sample.columns[self.disease], *columns], len(self.sample))

    def terms_of(self, exposures: Iterable[str]) -> list[Term]:
        return [term for term in self.terms if self.disease in term.variables]

    def level_counts(self, variables: Sequence[Variable]) -> LevelCounts:
        """The cases and controls at each level of the exposure, which alone has odds ratios."""
        is_case = np.sign(self.sample.cases)
        counts = zip(is_case @ self._counts, (1 - is_case) @ self._counts, strict=True)
        return {
            (level,): pair for level, pair in zip(self.exposure.ordered_levels, counts, strict=True)
        }

    def tested_names(self, wanted: Any) -> Any:
        names: list[Any] = []
        for name in as_list(wanted):
            if name == self.exposure.name:
                names += [term.label for term in self.terms_of([name])]
            elif isinstance(name, str) and name not in self.exog_names:
                parts = [self.disease if p == self.exposure.name else p for p in name.split(":")]
                names.append(":".join(parts))
            else:
                names.append(name)
        return names

    def describe(self, solution: Solution) -> Description:
        return replace(super().describe(solution), exposure=self.exposure.name)

    def nuisance(self) -> np.ndarray:
        marks = np.ones(len(self.exog_names), bool)
        for term in self.terms:
            marks[list(term.columns)] = self.disease not in term.variables
        return marks


def read_retrospective(
    formula: str,
    data: Any,
    disease: str,
    case: Any,
    reference: Mapping[str, Any] | None,
    freq: str | None,
    missing: Missing,
    engine: Engine,
) -> RetrospectiveLogit:
    """The model, from the arguments of `retrospective_logit`."""
    frame = Frame(data)
    frame.series(disease, "disease")
    parsed = read_formula(formula, frame, engine, {"freq": freq})
    if disease not in parsed.variables:
        raise EpilogitError(
            f"The disease, {disease!r}, must be a term: 'exposure ~ {disease} + covariates'."
        )
    if not isinstance(reference, Mapping | None) or disease in (reference or {}):
        raise EpilogitError(
            "reference must map the exposure or covariates to levels. For the disease, use case=."
        )
    name = parsed.response[0]
    references = dict(reference or {})
    totals = np.add(*map(frame.counts, parsed.response)) if len(parsed.response) == 2 else None
    variables = [*parsed.response, *(v for v in parsed.variables if v != disease)]
    roles = Roles((disease,), case, freq, missing=missing)
    sample = select_sample(
        frame.with_dates(parsed.dates), roles, variables, parsed.declared_factors, totals
    )
    exposure, counts = _read_exposure(sample, parsed.response, references.pop(name, None))
    columns = {n: column for n, column in sample.columns.items() if n not in parsed.response}
    sample = replace(sample, columns={disease: np.sign(sample.cases)} | columns)
    recipe = learn_recipe(parsed, sample.columns, sample.subjects, references)
    return RetrospectiveLogit(sample, recipe, exposure, counts)


def _read_exposure(
    sample: Sample, response: tuple[str, ...], reference: Any
) -> tuple[Variable, np.ndarray]:
    name = response[0]
    column = sample.columns[response[0]]
    if len(response) == 2:
        check_count_names(response, ("exposed", "unexposed"))
        levels = [0, 1]
        shares = np.column_stack([sample.columns[response[1]], column])
        counts = np.round(shares * (sample.subjects / shares.sum(axis=1))[:, None])
        column = np.sign(column)
        found = [k for k in levels if counts[:, k].any()]
    else:
        codes, values = pd.factorize(column, sort=True)
        levels = found = [as_python(value) for value in values]
    if not 2 <= len(found) <= MOST_LEVELS:
        raise EpilogitError(
            f"The exposure {name!r} must have from 2 to {MOST_LEVELS} levels, but holds "
            f"{listing(found)}. For a continuous exposure, use logit."
        )
    if len(response) == 1:
        counts = (codes[:, None] == np.arange(len(levels))) * sample.subjects[:, None]
    has_default_order = isinstance(column, pd.Categorical) and not column.ordered
    if has_default_order and reference is None and (bands := find_bands_out_of_order(name, levels)):
        issue(bands)
    first = 0 if reference is None else level_position(reference, levels, name)
    order = [first, *(k for k in range(len(levels)) if k != first)]
    exposure = Variable(name, column, sample.subjects, tuple(levels), first, False)
    return replace(exposure, is_reference_given=reference is not None), counts[:, order]
