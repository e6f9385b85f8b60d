"""Any supported frame, read one column at a time as float64 or as levels."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epilogit.advice import CORRECT_FILE, advice
from epilogit.data.counts import without_rounding_error
from epilogit.data.dates import as_temporal, to_days
from epilogit.data.detection_limits import beyond_limits, substitution_advice
from epilogit.data.foreign import as_series, library_of, was_categorical
from epilogit.data.levels import as_python, human_order, steps_before_conversion
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.threads import map_in_order

# float64 with NaN for missing, or levels in their order.
Column: TypeAlias = np.ndarray | pd.Categorical

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TEMPORAL = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}


class Frame:
    """A read-only view of a pandas or polars frame, a pyarrow table or a dict of columns.

    The columns in ``dates``, which gives the type of each, are read as days.
    """

    def __init__(self, data: Any, dates: Mapping[str, Any] | None = None) -> None:
        self._dates = dates or {}
        if isinstance(data, Mapping):
            data = _from_mapping(data)
        self._data = data
        if isinstance(data, pd.DataFrame):
            # By way of NumPy, names that Arrow holds are not converted one by one.
            self.names = data.columns.to_numpy(object).tolist()
            self.index = data.index
        elif library_of(data) == "polars" and hasattr(data, "height"):
            self.names = data.columns
            self.index = pd.RangeIndex(data.height)
        elif library_of(data) == "pyarrow" and hasattr(data, "column_names"):
            self.names = data.column_names
            self.index = pd.RangeIndex(data.num_rows)
        elif isinstance(data, str) and "~" in data:
            raise EpilogitError(f"data is the formula {data!r}. Give the formula, then the data.")
        else:
            kind = f"{library_of(data)}.{type(data).__name__}".removeprefix("builtins.")
            raise EpilogitError(
                "data must be a pandas or polars DataFrame, a pyarrow Table or a dict of columns; "
                f"got {kind}. Read a file with read_data(), and collect a lazy frame first."
            )

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def _uses(self) -> Counter[Any]:
        """How many columns have each name. A list would be slow to search among thousands."""
        return Counter(self.names)

    @property
    def labels(self) -> dict[str, str]:
        """The variable labels that `read_data` found in a Stata, SPSS or SAS file."""
        found = self._data.attrs.get("labels") if isinstance(self._data, pd.DataFrame) else None
        pairs = found.items() if isinstance(found, Mapping) else ()
        return {n: text.strip() for n, text in pairs if isinstance(text, str) and text.strip()}

    def to_pandas(self) -> pd.DataFrame:
        """A copy of all the data."""
        if isinstance(self._data, pd.DataFrame):
            return self._data.copy()
        return pd.DataFrame({name: self.series(name) for name in self.names})

    def reread(self) -> "Frame":
        """A view of the same data as they are now, with any column added since."""
        return Frame(self._data, self._dates)

    def with_dates(self, dates: Mapping[str, Any]) -> "Frame":
        """A view that reads these columns of dates or durations as days."""
        return Frame(self._data, dates) if dates or self._dates else self

    def stored_type(self, name: str) -> Any:
        """The dtype of dates or durations; or "integer", "flag", "text" or "other"."""
        series = self.series(name)
        if (temporal := as_temporal(series)) is not None:
            return temporal.dtype
        kinds = {"integer": "integer", "boolean": "flag", "categorical": "other"}
        kind = pd.api.types.infer_dtype(series, skipna=True)
        return kinds.get(kind, "other" if series.dtype.kind == "f" else "text")

    def is_categorical(self, name: str) -> bool:
        """Whether the column declares its levels, which text does not."""
        return isinstance(self.series(name).dtype, pd.CategoricalDtype)

    def series(self, name: str, role: str = "A column") -> pd.Series:
        """The column as stored. ``role`` is the argument that named it, for the error."""
        if not isinstance(name, str):
            raise EpilogitError(
                f"{role} must be the name of a column of the data; got {type(name).__name__}."
            )
        if name not in self._uses:
            raise EpilogitError(f"The data have no column {name!r}. {suggestion(name, self.names)}")
        if self._uses[name] > 1:
            raise EpilogitError(f"The data have several columns called {name!r}. Rename them.")
        return as_series(self._data[name], was_categorical(self._data, name))

    def stored_numbers(self, name: str) -> np.ndarray | pd.arrays.SparseArray | None:
        """A column of numbers or flags, not copied if it is NumPy's or sparse; None for levels."""
        series = self.series(name)
        if isinstance(series.dtype, pd.SparseDtype) and series.dtype.kind in "biuf":
            return series.array
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            return np.asarray(series.to_numpy())
        column = as_column(series, name)
        return column if isinstance(column, np.ndarray) else None

    def without_attrs(self) -> "Frame":
        """A view for reading thousands of columns: pandas would copy its ``attrs`` for each."""
        if not isinstance(self._data, pd.DataFrame) or not self._data.attrs:
            return self
        bare = self._data.copy(deep=False)
        bare.attrs = {}
        return Frame(bare, self._dates)

    def column(self, name: str, role: str = "A column") -> Column:
        """A private copy of the column, as float64 or as levels."""
        column = self.view(name, role)
        return column if isinstance(column, pd.Categorical) else _private(column)

    def view(self, name: str, role: str = "A column") -> Column:
        """The `column`, except that floats and flags are left as stored, for `copy_rows`."""
        series = self.series(name, role)
        if name in self._dates:
            return to_days(series, self._dates[name], name)
        if isinstance(series.dtype, np.dtype) and series.dtype in (np.float64, np.bool_):
            return series.to_numpy().view()
        return as_column(series, name)

    def numbers(self, name: str, role: str = "A column") -> np.ndarray:
        """A column that must be numeric."""
        column = self.column(name, role)
        if isinstance(column, pd.Categorical):
            if column.categories.dtype.kind in "iuf":
                return np.asarray(column, np.float64)
            remedy = advice("Convert it with pd.to_numeric.", command=f"{CORRECT_FILE}.")
            remedy += steps_before_conversion(list(column.categories))
            if beyond := beyond_limits(column.categories):
                remedy = substitution_advice(beyond[0])
            raise EpilogitError(
                f"Column {name!r} must be numeric, but holds {listing(column.categories)}. {remedy}"
            )
        return column

    def counts(self, name: str, role: str = "A count") -> np.ndarray:
        """A column of whole numbers, none negative or missing."""
        counts = without_rounding_error(self.numbers(name, role))
        bad = ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))
        if bad.any():
            row = int(bad.argmax())
            raise EpilogitError(
                f"Column {name!r} must hold counts: whole numbers, none negative or missing. Row "
                f"{listing([self.index[row]])} has {counts[row]:.12g}. Correct it; sampling "
                "weights go in weights=."
            )
        return counts


def column_names(names: Any, role: str) -> list[str]:
    """One column name or several, as a list."""
    listed = list(names) if isinstance(names, list | tuple) else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise EpilogitError(f"{role} must be a column name, or a list of column names.")
    return listed


def take_rows(columns: Mapping[str, Column], rows: Any) -> dict[str, Column]:
    """These rows of each column."""
    return {name: column[rows] for name, column in columns.items()}


def copy_rows(columns: Mapping[str, Column], rows: Any) -> dict[str, Column]:
    """These rows of each column or `Frame.view`, as columns that share nothing with the data."""

    def copied(column: Column) -> Column:
        if isinstance(column, pd.Categorical):
            return column[rows]
        return _private(column if isinstance(rows, slice) and rows == slice(None) else column[rows])

    values = sum(map(len, columns.values()))
    return dict(zip(columns, map_in_order(copied, [*columns.values()], values), strict=True))


def _private(values: np.ndarray) -> np.ndarray:
    """The values as float64, copied if they are a view."""
    return values.astype(np.float64, copy=values.base is not None)


def is_missing(column: Column) -> np.ndarray:
    """Which rows of a column have no value."""
    return column.codes < 0 if isinstance(column, pd.Categorical) else np.isnan(column)


def as_column(series: pd.Series, name: str) -> Column:
    """Numbers and booleans as float64, text as levels in a person's order, blank as missing."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return without_blanks(series.array)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return _checked_distinct(series, series.to_numpy().astype(np.float64), name)
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if series.dtype.kind in "biuf" or kind in _NUMERIC:
        numbers = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return _checked_distinct(series, numbers, name)
    if series.dtype.kind in "mMc" or kind in _TEMPORAL:
        raise EpilogitError(
            f"Column {name!r} holds {kind} values, which have no unit for an odds ratio. "
            "Convert it to a number, such as years since a date; in a formula, write a term such "
            "as onset.dt.year or (end - start).dt.days."
        )
    try:
        codes, values = pd.factorize(series)
        texts = [v.decode() if isinstance(v, bytes) else str(as_python(v)) for v in values]
    except (TypeError, UnicodeDecodeError) as error:
        raise EpilogitError(
            f"Column {name!r} must hold one number or one piece of text in each row ({error}). "
            "Convert it first."
        ) from error
    levels = human_order({text for text in texts if text.strip()})
    position = {level: code for code, level in enumerate(levels)}
    narrowest = np.min_scalar_type(-len(levels) - 1)
    recode = np.array([*(position.get(text, -1) for text in texts), -1], narrowest)
    return pd.Categorical.from_codes(recode[codes], pd.Index(levels, dtype=object))


def _checked_distinct(series: pd.Series, numbers: np.ndarray, name: str) -> np.ndarray:
    """Refuse whole numbers so long that float64 merges some, as it would merge levels in C()."""
    if series.dtype.kind in "bf" or not len(numbers):
        return numbers
    is_long = max(np.fmax.reduce(numbers), -np.fmin.reduce(numbers)) >= 2**53
    if is_long and pd.Series(numbers).nunique() < series.nunique():
        raise EpilogitError(
            f"Column {name!r} holds whole numbers of 16 digits or more, too long to be told apart. "
            "If they are labels, convert them to text; otherwise subtract the smallest."
        )
    return numbers


def without_blanks(column: pd.Categorical) -> pd.Categorical:
    """A copy in which blank text is missing."""
    kept = [not isinstance(level, str) or bool(level.strip()) for level in column.categories]
    return column.copy() if all(kept) else column.set_categories(column.categories[kept])


def _from_mapping(columns: Mapping[Any, Any]) -> pd.DataFrame:
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise EpilogitError("The Series in data have different indexes. Align them first.")
    for name, values in columns.items():
        if isinstance(values, Set | Iterator) or getattr(values, "ndim", 1) > 1:
            raise EpilogitError(
                f"Column {name!r} must be a list, a Series or an array of one dimension; got "
                f"{type(values).__name__}. Convert it first."
            )
    lengths = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
    if len(set(lengths.values())) > 1:
        raise EpilogitError(f"The columns of data must be of one length; got {lengths}.")
    converted = {
        name: as_series(values).array if library_of(values) in ("polars", "pyarrow") else values
        for name, values in columns.items()
    }
    return pd.DataFrame(converted, index=None if lengths else [0], copy=False)
