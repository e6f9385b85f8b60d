"""Columns of the texts TRUE and FALSE, as a formula's code uses them.

`read_data` leaves such a column as text, and Python takes any text for true. So the column acts as
truth values wherever the code needs those or numbers, and as text wherever it meets text.
"""

from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError, listing

# As R, Python and the spreadsheets of several languages write them.
_TRUE = {"true", "t", "verdadero", "verdadeiro", "vrai", "wahr", "vero"}
_FALSE = {"false", "f", "falso", "faux", "falsch"}
_CASTS = {"astype", "to_numpy", "array", "asarray"}
_LOOKUPS = {"map", "apply", "replace", "isin"}
_COMPARISONS = {"eq", "ne", "lt", "le", "gt", "ge"}
_ARITHMETIC = {"add", "sub", "mul", "multiply", "div"}
_SUMMARIES = {"any", "all", "sum", "mean", "prod", "count_nonzero"}


def is_text(value: Any) -> bool:
    """Whether a value is a column of levels that are text."""
    is_levels = isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype)
    return is_levels and pd.api.types.infer_dtype(value.cat.categories) == "string"


def truth_of(level: Any) -> bool | None:
    """The truth value that a text spells, if any."""
    word = level.strip().casefold() if isinstance(level, str) else ""
    return word in _TRUE if word in _TRUE | _FALSE else None


def is_logical(value: Any) -> bool:
    """Whether a value is a column whose levels all spell true or false."""
    return is_text(value) and all(truth_of(level) is not None for level in value.cat.categories)


def as_logical(value: Any) -> Any:
    """A column of TRUE and FALSE, or each in a list, as truth values; anything else unchanged."""
    if type(value) in (list, tuple):
        return type(value)(map(as_logical, value))
    if not is_logical(value):
        return value
    return value.isin(list(filter(truth_of, value.cat.categories)))


def as_condition(value: Any) -> Any:
    """An operand of logic, or a mask. Other text would be true in every row, and is refused."""
    if type(value) in (list, tuple):
        return type(value)(map(as_condition, value))
    if is_text(value) and not is_logical(value):
        levels = value.cat.categories
        raise EpilogitError(
            f"it uses the texts {listing(levels)} as true and false. Compare the column with the "
            f"text that you mean, as in (column == {levels[-1]!r})."
        )
    # A column of truth values arrives as 0.0 and 1.0.
    is_flag = _kind(getattr(value, "dtype", None)) == "f" and np.isin(value, (0, 1)).all()
    return value.astype(bool) if is_flag else as_logical(value)


def compared_with(value: Any, other: Any) -> Any:
    """One side of a comparison, as truth values unless the other side is plain text."""
    if not is_text(value):
        return value
    if isinstance(other, bool | np.bool_):
        return as_condition(value)
    is_number = isinstance(other, Number) or _kind(getattr(other, "dtype", object)) in "biuf"
    return as_logical(value) if is_number or is_logical(other) else value


def logical_call(
    function: Any, args: Sequence[Any], kwargs: dict[str, Any]
) -> tuple[Any, list[Any]]:
    """A method or a NumPy function, and its arguments, with truth values where it needs them."""
    name = getattr(function, "__name__", "")
    owner = getattr(function, "__self__", None)
    if isinstance(owner, pd.Series):
        options = [*args, *kwargs.values()]
        values = _for_call(name, owner, options)
        if name in _COMPARISONS | _ARITHMETIC:
            args = [compared_with(one, owner) for one in args]
        return function if values is owner else getattr(values, name), list(args)
    is_numpy = isinstance(function, np.ufunc) or getattr(function, "__module__", "") == "numpy"
    if not (is_numpy and args):
        return function, list(args)
    if name in ("where", "select"):
        return function, [as_condition(args[0]), *args[1:]]
    if name.startswith("logical_") or name in ("any", "all"):
        return function, [as_condition(one) for one in args]
    if isinstance(function, np.ufunc) and not any(isinstance(one, str) for one in args):
        return function, [_as_numbers(one, name) for one in args]
    if isinstance(function, type):  # Such as np.int64.
        return function, [_for_call("astype", args[0], [function]), *args[1:]]
    return function, [_for_call(name, args[0], [*args[1:], *kwargs.values()]), *args[1:]]


def _as_numbers(value: Any, ufunc: str) -> Any:
    """TRUE and FALSE as 1 and 0 for arithmetic, or as truth values for a bitwise function."""
    if not is_logical(value):
        return value
    is_logic = ufunc.startswith("bitwise_") or ufunc == "invert"
    return as_logical(value) if is_logic else as_logical(value).astype(float)


def _for_call(name: str, values: Any, options: list[Any]) -> Any:
    """The column that the method or function of this name acts on, given its other arguments."""
    if not (is_text(values) or type(values) in (list, tuple)):
        return values
    first = options[0] if options else None
    if name in _SUMMARIES:
        return as_logical(values)
    if name in _ARITHMETIC and not isinstance(first, str):
        return _as_numbers(values, name)
    if name in _COMPARISONS:
        return compared_with(values, first)
    if name in _CASTS or (name in _LOOKUPS and isinstance(first, type)):
        if _kind(first) == "b":
            return as_condition(values)
        return as_logical(values) if _kind(first) in "iuf" else values
    if name in _LOOKUPS and is_logical(values):
        keys = list(first) if isinstance(first, dict | list | tuple | set) else [first]
        if keys and all(isinstance(key, Number | np.bool_) for key in keys):
            return as_logical(values)
    return values


def _kind(dtype: Any) -> str:
    """NumPy's letter for a type; "O" for anything that is not one."""
    try:
        return "O" if dtype is None else pd.api.types.pandas_dtype(dtype).kind
    except (TypeError, ValueError):
        return "O"
