"""A few rows that stand for all, where a check need not see every one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epilogit.data.frames import Column

_EVENLY_SPACED = 1_000
_EARLY = 10_000


def example_rows(columns: Iterable[Column], rows: int) -> np.ndarray:
    """Evenly spaced rows, with one for each level and for each number's extremes."""
    chosen = [np.arange(0, rows, rows // _EVENLY_SPACED | 1)]
    if len(chosen[0]) == rows:
        return chosen[0]
    for column in columns:
        if isinstance(column, pd.Categorical):
            chosen.append(_first_of_each(column))
        else:
            chosen.append(np.array([column.argmin(), column.argmax()]))
    return np.unique(np.concatenate(chosen))


def _first_of_each(column: pd.Categorical) -> np.ndarray:
    """The first row of each level. Mostly all are among the early rows, which spares a sort."""
    first = np.unique(column.codes[:_EARLY], return_index=True)[1]
    if len(first) == len(column.categories) and column.codes.min(initial=0) >= 0:
        return first
    return np.unique(column.codes, return_index=True)[1]


def evenly_spaced(values: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of the values, evenly spaced, with the first and the last."""
    if len(values) <= count:
        return values
    return values[np.linspace(0, len(values) - 1, count).astype(np.intp)]


def constant_weights(design: np.ndarray) -> np.ndarray:
    """The weights with which the columns sum to one, as a user's own dummies do; or zeros."""
    scales = np.maximum(np.abs(design).max(axis=0), 1e-300)
    weights = np.linalg.lstsq(design / scales, np.ones(len(design)), rcond=1e-12)[0]
    weights = np.where(np.abs(weights) > 1e-10, weights, 0) / scales
    if np.allclose(design @ weights, 1, rtol=0, atol=1e-9):
        return weights
    return np.zeros_like(weights)
