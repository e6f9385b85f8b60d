"""``per="sd"``: the standard deviation among the controls, as the unit of an odds ratio."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.data.sample import Sample
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError
from epilogit.inference.odds_ratios import StandardDeviation
from epilogit.options import as_list
from epilogit.results.fitted import FittedModel
from epilogit.results.pooled import PooledFittedModel


def with_deviations(fits: Sequence[FittedModel], per: Any, names: Any) -> Any:
    """``per``, with each ``"sd"`` as its number. A bare one is for all the numbers in ``names``."""
    if _asks_for_deviation(per):
        variables = []
        for name in fits[0].profiles.exposures if names is None else as_list(names):
            variables += _having(fits, name).profiles.exposures_of(name)
        per = {variable.name: per for variable in variables if variable.levels is None}
        if not per:
            raise EpilogitError("per='sd' is for a continuous variable, and none is asked for.")
    if not isinstance(per, Mapping):
        return per
    return {name: unit_in(fits, name, unit) for name, unit in per.items()}


def unit_in(fits: Sequence[FittedModel], name: str, unit: Any) -> Any:
    """A variable's unit. Several fits share the standard deviation of the first that has it."""
    if not _asks_for_deviation(unit):
        return unit
    fitted = _having(fits, name)
    variable = fitted.profiles.variable(name)
    if not variable.is_number:
        raise EpilogitError(f"per= names {name!r}, which is not a numeric variable.")
    solutions = fitted.solutions if isinstance(fitted, PooledFittedModel) else [fitted.solution]
    centre = float(variable.quartiles[1])
    variances = []
    for solution in solutions:
        model = solution.model
        sums = model.sum_over_rows(_control_sums, model.recipe, variable.name, centre)
        controls, weight, total, squares = sums
        mean_square = squares / weight - (total / weight) ** 2
        if controls < 2 or mean_square <= 1e-12 * squares / weight:
            raise EpilogitError(
                f"{name!r} does not vary among the controls, so it has no standard deviation. "
                "Give per= a number."
            )
        variances.append(mean_square * controls / (controls - 1))
    return StandardDeviation(math.sqrt(np.mean(variances)))


def _having(fits: Sequence[FittedModel], name: Any) -> FittedModel:
    return next((fit for fit in fits if str(name) in fit.profiles.variables), fits[0])


def _asks_for_deviation(unit: Any) -> bool:
    return isinstance(unit, str) and unit.casefold() == "sd"


def _control_sums(recipe: Recipe, name: str, centre: float, sample: Sample) -> np.ndarray:
    """The number of controls, their weight, and the weighted sums of their values and squares."""
    is_column = name in sample.columns
    column = sample.columns[name] if is_column else recipe.factors[name].as_column(sample.columns)
    distances = np.asarray(column, float) - centre
    controls = sample.usable_counts()[1]
    weights = controls if sample.weights is None else controls * sample.weights
    return np.array([controls.sum(), weights.sum(), weights @ distances, weights @ distances**2])
