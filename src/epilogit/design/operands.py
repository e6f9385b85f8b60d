"""Columns as a term's code expects them, though all are held as float64 or as levels."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from epilogit.design.logical_text import (
    as_condition,
    as_logical,
    compared_with,
    is_logical,
    is_text,
)

# Methods whose answer depends on whether 1 is an integer, a truth value or a float.
TYPED_METHODS = ("astype", "map", "apply", "replace")
_RECODING_METHODS = ("map", "apply", "replace", "where", "mask", "fillna")
_FLOAT32_DIGITS = (6, 7)


def dtype_kind(value: Any) -> str:
    """NumPy's letter for the type of an array or a Series; empty for anything else."""
    return getattr(getattr(value, "dtype", None), "kind", "")


def as_decimal(value: Any) -> Any:
    """Numbers that went through float32 as the decimals that they stand for; others unchanged.

    float32 holds 0.2 as 0.200000003, which ``dose > 0.2`` would count. Data and constants are
    both read this way, so a threshold taken from such a column still equals its own rows.
    """
    if type(value) in (list, tuple, set):
        return type(value)(map(as_decimal, value))
    if type(value) is dict:
        return {as_decimal(key): item for key, item in value.items()}
    if isinstance(value, float | np.floating):
        decimal = _decimals([value])[0]
        return decimal if isinstance(value, np.floating) else float(decimal)
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return _decimals(value.ravel()).reshape(value.shape)
    if isinstance(value, pd.Series) and value.dtype.kind == "f":
        return pd.Series(_decimals(value), value.index)
    return value


def _decimals(numbers: Any) -> np.ndarray:
    values = np.array(numbers, np.float64)
    with np.errstate(all="ignore"):
        rows = np.flatnonzero((values.astype(np.float32) == values) & (values != np.rint(values)))
        for digits in _FLOAT32_DIGITS:
            stored = values[rows]
            scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(stored))))
            decimal = np.rint(stored * scale) / scale
            found = decimal.astype(np.float32) == stored
            values[rows[found]] = decimal[found]
            rows = rows[~found]
    return values


def as_stored(values: pd.Series, kind: str) -> pd.Series:
    """A column of whole numbers or truth values in that type again."""
    if kind == "flag":
        return as_condition(values)
    is_whole = kind == "integer" and dtype_kind(values) == "f" and (values % 1 == 0).all()
    return values.astype(np.int64) if is_whole and (values.abs() < 2**63).all() else values


def as_arithmetic(value: Any) -> Any:
    """An operand of arithmetic: truth values add as numbers, and text can be joined."""
    value = as_logical(value) if is_logical(value) else value
    return value.astype(float) if dtype_kind(value) == "b" else as_text(value)


def added(left: Any, right: Any) -> Any:
    """``left + right``. TRUE and FALSE are counted, unless they are joined to other text."""
    for side in (left, right):
        if (isinstance(side, str) or dtype_kind(side) in ("O", "U")) and not is_logical(side):
            return as_text(left) + as_text(right)
    return as_arithmetic(left) + as_arithmetic(right)


def compared(name: str, left: Any, right: Any) -> Any:
    """The comparison that the module `operator` has under this name."""
    left, right = compared_with(left, right), compared_with(right, left)
    if name in ("eq", "ne") and isinstance(left, pd.Series) and isinstance(right, pd.Series):
        left, right = as_text(left), as_text(right)
    return getattr(operator, name)(left, right)


def as_text(value: Any) -> Any:
    """Levels of text as plain text, which pandas can join and compare whatever the levels are."""
    return value.astype(object) if is_text(value) else value


def recodes_levels(function: Any) -> bool:
    """Whether a function is a method, such as ``map``, that gives a factor other values."""
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", "")
    return name in _RECODING_METHODS and _is_levels(owner)


def recode_text(method: Any) -> Callable[..., Any]:
    """A recoding method of a factor, made to act as on text: new values and scores are allowed."""

    def recode(*args: Any, **kwargs: Any) -> Any:
        if method.__name__ in ("map", "apply"):  # Text that maps to text keeps its order.
            value = method(*args, **kwargs)
        else:
            value = getattr(method.__self__.astype(object), method.__name__)(*args, **kwargs)
            value = _in_order(value, method.__self__.cat.categories)
        if _is_levels(value) and value.cat.categories.dtype.kind in "biuf":
            return pd.Series(np.asarray(value), value.index)
        return value

    return recode


def _in_order(value: Any, levels: pd.Index) -> Any:
    if isinstance(value, pd.Series) and value.isin(levels).all():
        return value.astype(pd.CategoricalDtype(levels))
    return value


def _is_levels(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype)
