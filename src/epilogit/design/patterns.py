"""Rows that share their values: covariate patterns."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from epilogit.data.codes import renumbered
from epilogit.data.frames import Column
from epilogit.design.recipe import Recipe

_WORTH_POOLING = 500
_PROBE = 1_000
_DENSE = 2**22


def pattern_columns(recipe: Recipe, columns: Mapping[str, Column]) -> dict[str, Column]:
    """The values that a model tells apart: those of ``I(age > 50)``, and not of ``age``."""
    factors = recipe.factors
    keys = {n: columns[n] for f in factors.values() if (n := f.expression.bare_column) is not None}
    for label, factor in factors.items():
        used = factor.expression.inputs(columns)
        if not keys.keys() >= used.keys():
            is_basis = factor.levels is None and len(factor.suffixes) > 1
            keys |= used if is_basis else {label: factor.as_column(columns)}
    return keys


def find_patterns(columns: Iterable[Column], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's pattern, numbered in the order of the values, and one row of each pattern."""
    key = np.zeros(rows, np.int8)
    span = 1
    for column in columns:
        if isinstance(column, pd.Categorical):
            codes = column.codes
            levels = column.categories
        else:
            codes, levels = pd.factorize(column, sort=True)
        if span * len(levels) > _DENSE:
            key, span = _renumbered(key, span)
        span *= len(levels)
        key = key.astype(np.min_scalar_type(-span - 1), copy=False)  # Narrow keys stay in cache.
        key *= len(levels)
        key += codes
        if len(levels) == rows and not isinstance(column, pd.Categorical):
            break  # No two rows are alike, so the other columns change nothing.
    key, span = _renumbered(key.astype(np.intp, copy=False), span)
    example = np.empty(span, np.intp)
    example[key] = np.arange(rows)
    return key, example


def repeated_patterns(columns: list[Column], rows: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The patterns, if fitting them in place of the rows saves time."""
    if rows < _WORTH_POOLING:
        return None
    for column in columns:
        if isinstance(column, np.ndarray):
            probe = np.sort(column[:: max(rows // _PROBE, 1)])
            if np.count_nonzero(probe[1:] != probe[:-1]) >= len(probe) // 4:
                return None
    pattern, example = find_patterns(columns, rows)
    return (pattern, example) if 2 * len(example) <= rows else None


def _renumbered(key: np.ndarray, span: int) -> tuple[np.ndarray, int]:
    if span > _DENSE:
        key, found = pd.factorize(key, sort=True)
    else:
        key, found = renumbered(key, span)
    return key, len(found)
