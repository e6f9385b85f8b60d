"""The fast path of a logit with a factor of many levels, and what it admits.

It knows maximum likelihood with the model-based variance, and one factor in dummy coding that is
in no product. Levels may be separated or aliased. It declines any other separation, outliers that
could cost digits, and columns that nearly repeat others. The plain path then gives the answer.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from epilogit.design.examples import example_rows
from epilogit.design.recipe import Recipe, Term
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.many_levels import ManyLevelEstimates
from epilogit.inference.observations import Observations
from epilogit.inference.outliers import may_hide_rows
from epilogit.inference.variance import InverseInformation
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.many_levels import LevelIntercepts
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.fit_options import FitOptions, choose_variance
from epilogit.solver.coordinates import Coordinates, probe, standardise
from epilogit.solver.level_coding import LevelCoding
from epilogit.solver.maximum import healthy_maximum

# With fewer, the dummies cost no more than eliminating them does.
FEWEST_LEVELS = 50
# A column that varies less than this within the levels, beside its size, may be aliased.
_LEAST_VARIATION = 1e-7


class DeferredProblem(Problem):
    """The problem of the plain fit, which is made only if something asks for it.

    ``slot`` is each of the sample's rows among those of the fast fit, or None if they are the same.
    """

    def __init__(self, solve: Callable[[], Solution], slot: np.ndarray | None) -> None:
        self._solve = solve
        self.slot = slot

    @cached_property
    def _solution(self) -> Solution:
        return self._solve()

    def plain_estimates(self) -> MaximumEstimates:
        """The estimates of the plain fit."""
        return self._solution.estimates

    @property
    def likelihood(self) -> Any:
        return self._solution.problem.likelihood

    @property
    def coordinates(self) -> Coordinates:
        return self._solution.problem.coordinates

    @property
    def observations(self) -> Observations:
        return self._solution.problem.observations

    @property
    def start(self) -> np.ndarray | None:
        return self._solution.problem.start


def large_factor(model: Model, options: FitOptions) -> Term | None:
    """The term whose levels can be eliminated, if this path knows the fit."""
    recipe = model.recipe
    if len(recipe.names) < FEWEST_LEVELS or options != FitOptions("ml", None):
        return None
    rows = Observations.of(model.sample)
    variance = choose_variance(model.sample, options.cov_type, rows)
    if type(variance) is not InverseInformation or rows.weights is not None:
        return None
    term = max(recipe.terms, key=lambda term: len(term.columns))
    if len(term.factors) != 1 or any(term.is_marginal_to(other) for other in recipe.terms):
        return None
    factor = recipe.factors[term.factors[0]]
    is_large = len(factor.levels or ()) >= FEWEST_LEVELS
    is_dummies = factor.spans_constant and factor.contrast is None
    return term if is_large and is_dummies and recipe.constant.any() else None


def recipe_without(recipe: Recipe, term: Term) -> Recipe:
    """The recipe of the other columns, coded as they are beside this term."""
    blocks = {label: own for label, own in recipe.blocks.items() if label != term.label}
    return replace(recipe, blocks=blocks)


def solve_by_levels(
    model: Model, options: FitOptions, term: Term, rows: Binomial, problem: DeferredProblem
) -> Solution | None:
    """The fit, or None if it is declined. ``rows`` hold the other columns, and are changed."""
    recipe = model.recipe
    columns = model.sample.columns
    factor = recipe.factors[term.factors[0]]
    count = len(factor.levels or ())
    codes = np.empty(len(rows.cases), np.intp)
    codes[slice(None) if problem.slot is None else problem.slot] = factor.values(columns)
    if not np.bincount(codes, rows.cases + rows.controls, count).all():
        return None
    coding = _level_coding(recipe, term, rows, codes)
    if coding is None:
        return None
    likelihood = LevelIntercepts.of(rows, codes, np.ones(count, bool))
    maximum = healthy_maximum(likelihood, coding.within) if likelihood.free.any() else None
    if maximum is None:
        return None
    slopes = MaximumEstimates(likelihood, coding.within, maximum, [], InverseInformation())
    fit = ManyLevelEstimates(
        rows, coding, slopes, model.terms, recipe.constant, problem.plain_estimates
    )
    if fit.is_separated or not fit.kept.all():
        length = len(model.sample)
        examples = example_rows(columns.values(), length)
        if may_hide_rows(recipe_without(recipe, term).encode(columns, length, examples).T):
            return None
    return Solution(model, problem, fit, options)


def _level_coding(
    recipe: Recipe, term: Term, rows: Binomial, codes: np.ndarray
) -> LevelCoding | None:
    """Standardise the other columns within the levels, in place. None if aliasing is in doubt."""
    factor = recipe.factors[term.factors[0]]
    width = len(recipe.names)
    levels = np.array(term.columns)
    others = np.delete(np.arange(width), levels)
    if len(levels) < len(factor.levels or ()):
        levels = np.insert(levels, factor.reference, width)
    sizes = probe(rows.z)[1]
    first = np.empty(len(levels), np.intp)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    shifts = rows.z[:, first]
    for column, shift in zip(rows.z, shifts, strict=True):
        column -= shift[codes]
    within = standardise(rows, sizes)
    spreads = np.sqrt(within.gram.diagonal() / within.rows)
    variations = spreads * np.abs(within.loadings[:, within.kept].diagonal())
    is_faint = variations < _LEAST_VARIATION * within.sizes[within.kept]
    if is_faint.any() or within.noise > np.finfo(float).eps:
        return None
    return LevelCoding.of(width, levels, others, shifts.T, within)
