"""A fit's trend, whose scores may be the medians of a column within the factor's levels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.missing_codes import check_missing_codes, may_hold_codes
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.inference.trend import Trend, fit_trend, level_order
from epilogit.options import AnyTest
from epilogit.results.fitted import FittedModel


def trend_of(
    fitted: FittedModel,
    name: str,
    scores: Any = None,
    alpha: float = 0.05,
    method: AnyTest | None = None,
    *,
    departure: bool = True,
) -> Trend:
    scores = _read_scores(fitted, name, scores)
    subjects = _subjects_by_level(fitted, name) if scores is None else None
    return fit_trend(
        fitted.estimates,
        fitted.profiles,
        name,
        scores,
        alpha,
        method,
        departure=departure,
        subjects=subjects,
    )


def _subjects_by_level(fitted: FittedModel, name: str) -> np.ndarray | None:
    """The subjects at each level, counted only if some level may be a missing-value code."""
    variable = fitted.profiles.exposure(name)
    if variable.levels is None or not may_hold_codes(np.array(variable.levels)):
        return None
    counts = fitted.model.level_counts([variable])
    return np.array([sum(counts[level,]) for level in variable.levels])


def _read_scores(fitted: FittedModel, name: str, scores: Any) -> Any:
    """Scores as they were given; or, for a column's name, its median in each level's subjects.

    ``"median"`` means the column that a term such as ``pd.cut(age, ...)`` is made from.
    """
    variable = fitted.profiles.exposure(name)
    if not isinstance(scores, str) or variable.levels is None:
        return scores
    values = _measurements(fitted, variable, scores)
    if scores not in fitted.model.sample.columns and scores != "median":
        check_missing_codes(scores, values, fitted.model.sample.subjects)
    codes = variable.codes()
    subjects = sum(fitted.model.sample.usable_counts())
    for one in (variable, fitted.profiles.variables.get(scores, variable)):
        subjects = subjects * (one.subjects > 0)  # An imputed value stands for no subject.
    medians = {}
    for level in level_order(fitted.profiles, variable).doses:
        rows = (codes == variable.levels.index(level)) & ~np.isnan(values) & (subjects > 0)
        if not rows.any():
            raise EpilogitError(
                f"Level {level!r} of {name!r} has no subject with a value of {scores!r}, so it has "
                "no median. Give the scores as a dict by level."
            )
        within = replace(variable, column=values[rows], subjects=np.asarray(subjects)[rows])
        medians[level] = within.quartiles[1]
    return medians


def _measurements(fitted: FittedModel, variable: Variable, column: str) -> np.ndarray:
    if fitted.model.is_partitioned:
        raise EpilogitError(
            "The medians of categories are not computed on Dask. Give the scores as a dict by "
            "level."
        )
    sample = fitted.model.sample
    sources = fitted.profiles.sources(variable.name)
    if column == "median" and not (sample.source and column in sample.source.frame.names):
        if len(sources) > 1 or isinstance(sample.columns.get(sources[0]), pd.Categorical | None):
            raise EpilogitError(
                f"The fit does not know which number {variable.name!r} was cut from. Name that "
                "column in place of 'median', as in scores='bmi'."
            )
        column = sources[0]
    is_fitted = column in sample.columns
    values = sample.columns[column] if is_fitted else sample.other_column(column, "scores=")
    if isinstance(values, pd.Categorical):
        raise EpilogitError(
            f"scores= names {column!r}, which has no median. Name the column of numbers that "
            f"{variable.name!r} was cut from."
        )
    return values
