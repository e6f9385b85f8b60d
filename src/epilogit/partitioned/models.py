"""The two logistic models, with the likelihood of each partition built where it is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe import DataFrame
from dask.dataframe.utils import make_meta

from epilogit.data.complete_cases import no_informative_set_error
from epilogit.data.frames import Frame, column_names
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe
from epilogit.design.variables import Variable
from epilogit.inference.variance import Variance
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.diagnostics import RowDiagnostics, diagnostics_by_model
from epilogit.models.fit_options import FitOptions
from epilogit.models.likelihood import LikelihoodModel
from epilogit.models.nesting import joint_designs, why_incomparable
from epilogit.models.reading import read_formula
from epilogit.models.sets import encode_sets
from epilogit.models.subjects import LevelCounts
from epilogit.models.unconditional import (
    Logit,
    encode_binomial,
    null_start,
    standardise_about,
    weighted_rows,
)
from epilogit.options import Engine, Missing, check_choice
from epilogit.partitioned.comparison import condensed_designs, partitioned_difference
from epilogit.partitioned.learning import Columns, count_rows, learn_partitioned
from epilogit.partitioned.likelihood import (
    PartitionLikelihood,
    SummedLikelihood,
    SummedObservations,
)
from epilogit.partitioned.samples import PartitionedSample, not_gathered_error, select_partitioned
from epilogit.partitioned.variables import column_of, partitioned_profiles
from epilogit.partitioned.variances import over_partitions
from epilogit.solver.coordinates import Coordinates, probe, standardise


class PartitionedModel(LikelihoodModel):
    """A model whose rows stay in their partitions. ``examples`` are values of its variables."""

    sample: Any
    is_partitioned = True
    remedy_for_many_rows = "Or make the partitions smaller, with data.repartition()."

    def __init__(self, sample: PartitionedSample, recipe: Recipe, examples: Columns) -> None:
        self.sample = sample
        self.recipe = recipe
        self.examples = examples

    @cached_property
    def profiles(self) -> CovariateProfiles:
        profiles = partitioned_profiles(self.recipe, self.examples, self.sample.parts)
        profiles.matched = self.matched
        return profiles

    def sum_over_rows(self, function: Callable[..., Any], *args: Any) -> Any:
        return self.sample.parts.map(function, *args).total()

    def example_design(self) -> np.ndarray:
        return self.recipe.encode(self.examples, count_rows(self.examples)).T

    def variance(self, problem: Problem, options: FitOptions) -> Variance:
        return over_partitions(super().variance(problem, options))

    def solve(self, options: FitOptions) -> Solution:
        with self.sample.parts.scheduler.progress("Fitting"):
            solution = super().solve(options)
            # Found now, so that coefficients and Wald limits outlive the cluster.
            _ = solution.estimates.all_coefficients, self.matched
        return solution

    def level_counts(self, variables: Sequence[Variable]) -> LevelCounts:
        return self.sum_over_rows(_level_counts, self.recipe, variables)

    def _problem(self, likelihood: SummedLikelihood, coordinates: Coordinates) -> Problem:
        size = 8 * coordinates.rows * (len(self.recipe.names) + 4)
        likelihood.parts = likelihood.parts.persist(size)
        observations: Any = SummedObservations(self.sample)
        return Problem(likelihood, coordinates, observations)


@diagnostics_by_model.register(PartitionedModel)
class PartitionedDiagnostics(RowDiagnostics):
    """The deviance's saturated model is summed over partitions. Whatever needs rows is refused."""

    model: PartitionedModel

    def saturated(self) -> tuple[float, int]:
        if self.model.is_grouped:
            return self.model.sample.totals.saturated_loglik, len(self.model.sample)
        return super().saturated()

    def residuals(self, kind: str) -> pd.Series:
        raise not_gathered_error()


@why_incomparable.register
def _why_incomparable(model: PartitionedModel, other: Model) -> tuple[str, str] | None:
    return partitioned_difference(model.sample, other.sample)


@joint_designs.register
def _joint_designs(_: PartitionedModel, small: Solution, large: Solution) -> list[np.ndarray]:
    return condensed_designs(small, large)


class PartitionedLogit(PartitionedModel, Logit):
    """What `logit` returns for a Dask DataFrame."""

    def build_problem(self) -> Problem:
        sample = self.sample
        recipe = self.recipe
        mean_weight = sample.totals.weight / (sample.n_cases + sample.n_controls)
        likelihood = SummedLikelihood(sample.parts.map(_binomial, recipe, mean_weight))
        probes = likelihood.parts.map(_probe).total()
        medians, magnitudes, sides = (np.array(each) for each in zip(*probes, strict=True))
        # One of the medians, and not a mean of two, so that indicators stay exact.
        centres = np.sort(medians, axis=0)[len(medians) // 2]
        coordinates = standardise_about(likelihood, recipe, centres, magnitudes.mean(axis=0))
        cases, controls = sides.sum(axis=0)
        start = null_start(
            recipe, coordinates, cases / controls, sample.totals.offset / len(sample)
        )
        return replace(self._problem(likelihood, coordinates), start=start)


class PartitionedConditionalLogit(PartitionedModel, ConditionalLogit):
    """What `conditional_logit` returns for a Dask DataFrame."""

    def build_problem(self) -> Problem:
        encoded = self.sample.parts.map(encode_sets, self.recipe)
        magnitudes = encoded.map(lambda found: [found and found[2]]).total()
        informative = [sizes is not None for sizes in magnitudes]
        if not any(informative):
            raise no_informative_set_error(self.sample.roles, self.sample.exclusions)
        likelihood = SummedLikelihood(
            encoded.only(informative).map(lambda found: PartitionLikelihood(*found[:2]))
        )
        sizes = np.mean([sizes for sizes in magnitudes if sizes is not None], axis=0)
        problem = self._problem(likelihood, standardise(likelihood, sizes))
        likelihood.concordant()  # Counted now, so that the summary outlives the cluster.
        return problem

    def compositions(self) -> pd.Series:
        return pd.Series(self.sample.totals.compositions).sort_index()

    def split_variances(self) -> np.ndarray:
        return self.sample.totals.split_variances


def partitioned_model(
    formula: str,
    data: DataFrame,
    engine: Engine,
    case: Any,
    missing: Missing,
    reference: Mapping[str, Any] | None,
    roles: Mapping[str, Any],
) -> LikelihoodModel:
    """The model of a Dask DataFrame: conditional if the ``roles`` of its columns name strata."""
    check_choice("missing", missing, Missing)
    header = Frame(make_meta(data))
    parsed = read_formula(formula, header, engine, roles)
    uses = [(name, "A column") for name in (*parsed.response, *parsed.variables)]
    for role, names in roles.items():
        if names is not None:
            uses += [
                (n, role) for n in (column_names(names, role) if role == "strata" else [names])
            ]
    for name, role in uses:
        header.series(name, role)
    used = list(dict.fromkeys(name for name, _ in uses))
    sample = select_partitioned(
        data, used, parsed, Roles(parsed.response, case, missing=missing, **roles)
    )
    kind = PartitionedConditionalLogit if "strata" in roles else PartitionedLogit
    return kind(
        sample, *learn_partitioned(parsed, sample, reference, absorbed=kind.absorbs_constant)
    )


def _binomial(recipe: Recipe, mean_weight: float, sample: Sample) -> PartitionLikelihood:
    rows = weighted_rows(sample, mean_weight)
    return PartitionLikelihood(*encode_binomial(recipe, sample.columns, rows, sample.offset))


def _probe(part: PartitionLikelihood) -> list[tuple[Any, ...]]:
    binomial = part.likelihood
    return [(*probe(binomial.z), (binomial.cases.sum(), binomial.controls.sum()))]


def _level_counts(recipe: Recipe, variables: Sequence[Variable], sample: Sample) -> LevelCounts:
    here = [replace(one, column=column_of(recipe, one.name, sample)) for one in variables]
    return Logit(sample, recipe).level_counts(here)
