"""Unconditional logistic regression."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from epilogit.data.frames import Column
from epilogit.data.sample import Sample
from epilogit.design.patterns import repeated_patterns
from epilogit.design.recipe import Recipe
from epilogit.inference.observations import Observations
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.protocol import Design
from epilogit.likelihood.rows import Rows
from epilogit.models.base import Problem, Solution
from epilogit.models.fit_options import FitOptions
from epilogit.models.likelihood import LikelihoodModel
from epilogit.models.many_levels import (
    DeferredProblem,
    large_factor,
    recipe_without,
    solve_by_levels,
)
from epilogit.solver.coordinates import Coordinates, probe, standardise


class Logit(LikelihoodModel):
    """The model behind `logit`."""

    title = "Logistic regression"
    has_exact_inference = True
    remedy_for_many_rows = "Or pass logit a Dask DataFrame, or counts with freq=."

    def solve(self, options: FitOptions) -> Solution:
        plain = partial(LikelihoodModel.solve, self, options)
        # A subclass may be another likelihood, so it takes the plain path.
        term = large_factor(self, options) if type(self) is Logit else None
        if term is None:
            return plain()
        sample = self.sample
        others = recipe_without(self.recipe, term)
        likelihood, rows = encode_binomial(
            others, sample.columns, Observations.of(sample), sample.offset
        )
        problem = DeferredProblem(plain, rows.slot)
        return solve_by_levels(self, options, term, likelihood, problem) or plain()

    def build_problem(self) -> Problem:
        sample = self.sample
        weights = self.sample.weights
        mean_weight = 1.0 if weights is None else np.average(weights, weights=sample.subjects)
        rows = weighted_rows(sample, mean_weight)
        return binomial_problem(self.recipe, sample.columns, rows, sample.offset)


def weighted_rows(sample: Sample, mean_weight: float) -> Observations:
    """A sample's rows, with any weights divided by their mean over all subjects."""
    rows = Observations.of(sample)
    return rows if rows.weights is None else replace(rows, weights=rows.weights / mean_weight)


def binomial_problem(
    recipe: Recipe, columns: Mapping[str, Column], rows: Observations, offset: np.ndarray | None
) -> Problem:
    """The binomial likelihood of some rows, standardised, with a start at the overall odds."""
    likelihood, rows = encode_binomial(recipe, columns, rows, offset)
    coordinates = centre_and_scale(likelihood, recipe)
    odds = likelihood.cases.sum() / likelihood.controls.sum()
    mean_offset = 0 if likelihood.offset is None else likelihood.offset.mean()
    return Problem(
        likelihood, coordinates, rows, null_start(recipe, coordinates, odds, mean_offset)
    )


def null_start(recipe: Recipe, coordinates: Coordinates, odds: float, offset: float) -> np.ndarray:
    """The coefficients that give these odds to every row with this offset."""
    return coordinates.loadings @ ((np.log(odds) - offset) * recipe.constant)


def encode_binomial(
    recipe: Recipe, columns: Mapping[str, Column], rows: Observations, offset: np.ndarray | None
) -> tuple[Binomial, Observations]:
    """The binomial likelihood of some rows, pooled into covariate patterns where that pays."""
    cases, controls = rows.cases, rows.controls
    if rows.weights is not None:
        cases, controls = cases * rows.weights, controls * rows.weights
    keys = [columns[name] for name in recipe.formula.variables]
    pooled = repeated_patterns(keys if offset is None else [*keys, offset], len(cases))
    take = None
    if pooled is not None:
        slot, take = pooled
        cases, controls = np.bincount(slot, cases), np.bincount(slot, controls)
        rows = replace(rows, slot=slot)
        offset = None if offset is None else offset[take]
    return Binomial(recipe.encode(columns, len(cases), take), cases, controls, offset), rows


def centre_and_scale(design: Rows, recipe: Recipe) -> Coordinates:
    """Standardise a design in place, about its columns' medians."""
    return standardise_about(design, recipe, *probe(design.z))


def standardise_about(
    design: Design, recipe: Recipe, centres: np.ndarray, sizes: np.ndarray
) -> Coordinates:
    """Standardise a design in place. It is centred only if an intercept can take up the shift."""
    if not recipe.formula.intercept:
        return standardise(design, sizes)
    centres[0] = 0
    design.centre(centres)
    return standardise(design, sizes, centres)
