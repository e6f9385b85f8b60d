"""What a plot of residuals shows: a variable's value for each residual, and binned means."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epilogit.data.frames import Column
from epilogit.data.missing_codes import check_missing_codes
from epilogit.design.patterns import find_patterns
from epilogit.errors import EpilogitError
from epilogit.models.empirical import EmpiricalLogit
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap

# A number with more values would split the groups of an empirical-logit fit too finely.
_MOST_SPLITTING_VALUES = 10


class ResidualsAgainst(NamedTuple):
    """A ``fit``, and a variable's ``values`` for each of its residuals.

    If the variable varies within a matched set or a group, ``summary`` says which value stands
    for it: that of the set's cases, or the group's mean.
    """

    fit: Results
    values: Column
    label: str
    summary: Literal["", "cases", "mean"] = ""


def residuals_against(fit: Results, name: str) -> ResidualsAgainst:
    """Pair each residual with a variable of the model, or with any other column of its data."""
    fitted = unwrap(fit)
    model = fitted.model
    sample = model.sample
    column, label = _read_variable(fitted, name)
    if fitted.description.unit == "row":
        return ResidualsAgainst(fit, column, label)
    if not isinstance(model, EmpiricalLogit):
        assert sample.strata is not None
        sets = np.unique(sample.strata, return_inverse=True)[1]
        if _is_constant_within(sets, column):
            return ResidualsAgainst(fit, _typical(column, sets, sample.subjects, name), label)
        return ResidualsAgainst(fit, _typical(column, sets, sample.cases, name), label, "cases")

    is_factor = isinstance(column, pd.Categorical)
    has_few_values = is_factor or len(np.unique(column)) <= _MOST_SPLITTING_VALUES
    if has_few_values and not _is_constant_within(model.groups.of_row, column):
        keys = {**model.keys, name: _with_gaps_as_a_value(column)}
        fitted = fitted.refit(lambda one: one.regrouped(keys))
        fit = Results(fitted, fit.model)
        model = fitted.model
        assert isinstance(model, EmpiricalLogit)
    groups = model.groups.of_row
    used = model.used_groups(fitted.solution.problem)
    values = _typical(column, groups, sample.subjects, name)[used]
    return ResidualsAgainst(
        fit, values, label, "" if _is_constant_within(groups, column) else "mean"
    )


def _read_variable(fitted: FittedModel, name: str) -> tuple[Column, str]:
    """The variable on the fitted rows, and its label. A number in ``C()`` is a factor."""
    if not isinstance(name, str):
        raise EpilogitError("against must be the name of a column of the data that were fitted.")
    sample = fitted.model.sample
    try:
        variable = fitted.profiles.variable(name)
    except EpilogitError:
        column = sample.other_column(name, "against=")
        assert sample.source is not None
        if not isinstance(column, pd.Categorical):
            check_missing_codes(name, column, sample.subjects)
        return column, sample.source.frame.labels.get(name, name)
    label = fitted.description.labels.get(variable.name, variable.name)
    if variable.is_number:
        return np.asarray(variable.column), label
    return pd.Categorical.from_codes(variable.codes(), variable.levels), label


def _with_gaps_as_a_value(column: Column) -> np.ndarray:
    return pd.factorize(column, sort=True)[0].astype(float)


def _is_constant_within(units: np.ndarray, column: Column) -> bool:
    pairs = find_patterns([units, _with_gaps_as_a_value(column)], len(units))[1]
    return len(pairs) == len(np.unique(units))


def _typical(column: Column, units: np.ndarray, weights: np.ndarray, name: str) -> Column:
    """Each unit's weighted mean of a number, or its one level of a factor; missing if none."""
    counted = (weights > 0) & ~pd.isna(column)
    size = units.max() + 1
    if not isinstance(column, pd.Categorical):
        present, means = level_means(units[counted], column[counted], weights[counted])
        values = np.full(size, np.nan)
        values[present] = means
        return values
    if not _is_constant_within(units[counted], column[counted]):
        raise EpilogitError(
            f"Each stratum has one residual, and its cases differ in {name!r}. To see whether it "
            "matters, add it to the formula and compare the two fits."
        )
    codes = np.full(size, -1)
    codes[units[counted]] = column.codes[counted]
    return pd.Categorical.from_codes(codes, dtype=column.dtype)


def level_means(levels: np.ndarray, y: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """The codes of the levels that occur, and the weighted mean of ``y`` in each."""
    totals = np.bincount(levels, weights)
    present = np.flatnonzero(totals)
    return [present, np.bincount(levels, weights * y)[present] / totals[present]]


def group_means(x: np.ndarray, y: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The weighted means of ``x`` and ``y``, in ``count`` groups between quantiles of ``x``."""
    # Equal values stay together, or data sorted by outcome would split cases from controls.
    cuts = np.quantile(x, np.arange(1, count) / count)
    groups = np.searchsorted(cuts, x)
    _, means_of_x = level_means(groups, x, weights)
    _, means_of_y = level_means(groups, y, weights)
    return [means_of_x, means_of_y]
