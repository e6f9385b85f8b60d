"""Columns of polars and Arrow, as pandas Series with the same meaning."""

from typing import Any

import numpy as np
import pandas as pd


def library_of(data: Any) -> str:
    """The top-level package that defines the type of ``data``."""
    return type(data).__module__.partition(".")[0]


def is_dask(data: Any) -> bool:
    """Whether ``data`` is one of Dask's collections."""
    return library_of(data) in ("dask", "dask_expr")


def as_series(column: Any, is_declared: bool = False) -> pd.Series:
    """A column of any supported library. ``is_declared`` says that it was a pandas Categorical."""
    if isinstance(column, pd.Series):
        if isinstance(column.dtype, pd.ArrowDtype):
            return _from_arrow(column.array.__arrow_array__(), is_declared).set_axis(column.index)
        return column
    if library_of(column) == "pyarrow":
        return _from_arrow(column, is_declared)
    return _from_polars(column)


def was_categorical(data: Any, name: str) -> bool:
    """Whether an Arrow table records that pandas held this column as a Categorical."""
    if library_of(data) != "pyarrow" or not hasattr(data[name].type, "index_type"):
        return False  # The record lists every column, so it is read only for a dictionary.
    about = data.schema.pandas_metadata
    columns = about["columns"] if about else []
    return any(one["name"] == name and one["pandas_type"] == "categorical" for one in columns)


def _from_arrow(column: Any, is_declared: bool) -> pd.Series:
    if hasattr(getattr(column.type, "value_type", None), "extension_name"):
        column = column.combine_chunks() if hasattr(column, "chunks") else column
        if hasattr(column, "dictionary"):  # The intervals of pd.cut, which Arrow gives as records.
            codes = column.indices.fill_null(-1).to_numpy()
            levels = column.dictionary.to_pandas()
            return pd.Series(pd.Categorical.from_codes(codes, levels, column.type.ordered))
    series = column.to_pandas(integer_object_nulls=True)
    if not isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.ordered:
        return series
    # An unordered dictionary lists its values as they came, which is not a choice of order.
    levels = series.cat.categories
    if levels.dtype.kind in "iu" or (is_declared and levels.dtype.kind in "fb"):
        return series if is_declared else series.cat.reorder_categories(levels.sort_values())
    return series.astype(object)


def _from_polars(column: Any) -> pd.Series:
    dtype = column.dtype
    kind = type(column.dtype).__name__
    if kind == "Enum":
        levels = dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels, ordered=True))
    # NumPy has neither integers with gaps nor integers of 128 bits.
    if dtype.is_integer() and (column.null_count() or kind.endswith("128")):
        return pd.Series(column.to_list(), dtype=object)
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    values: np.ndarray = column.to_numpy()
    series = pd.Series(values, copy=False)
    if zone := getattr(dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series
