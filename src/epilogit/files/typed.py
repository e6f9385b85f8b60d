"""Files that declare their own types: Stata, SPSS, SAS and Parquet."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.detection_limits import beyond_limits
from epilogit.data.levels import as_python
from epilogit.errors import EpilogitError, listing
from epilogit.files.cells import Cells, readings, trimmed
from epilogit.files.columns import code_texts, declared_missing, text_column
from epilogit.files.dates import found_dates, named_dates
from epilogit.files.settings import Settings
from epilogit.files.stored import Stored

_NUMBERS = ("integer", "floating", "mixed-integer-float")


def tidy(file: Stored, settings: Settings) -> pd.DataFrame:
    """Apply the labels and the user's missing codes, and trim text."""
    stored = file.frame
    if stored.empty:
        raise EpilogitError("The file holds no data.")
    stored = stored.rename(columns=lambda name: trimmed(str(name)))
    if stored.columns.has_duplicates:
        repeated = stored.columns[stored.columns.duplicated()]
        raise EpilogitError(f"Several columns are called {listing(repeated)}. Rename them.")
    settings.check_columns(list(stored))
    columns = {}
    for name, series in stored.items():
        dates = _asked_dates(series, name, settings)
        if dates is None:
            columns[name] = _column(series, name, file.value_labels.get(name), settings)
        else:
            columns[name] = dates
    frame = pd.DataFrame(columns)
    labels = {
        trimmed(name): " ".join(trimmed(label).split())
        for name, label in file.variable_labels.items()
        if trimmed(name) in columns and isinstance(label, str) and trimmed(label)
    }
    if labels:
        frame.attrs["labels"] = labels
    return frame


def _column(
    series: pd.Series, name: str, labels: Mapping[Any, str] | None, settings: Settings
) -> pd.Series:
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if name in settings.numeric:
        if kind not in (*_NUMBERS, "decimal", "empty"):
            raise EpilogitError(
                f"Column {name!r} is not stored as numbers. Remove it from numeric=."
            )
        labels = None
    if name in settings.text or (kind == "string" and labels is None):
        return text_column(_cells(series), name, settings, is_typed=True)
    if kind == "string":
        series = series.mask(series == "")
    elif series.dtype == object and kind in _NUMBERS:
        series = _numbers(series)
    elif kind == "decimal":  # As databases export both measurements and identifiers.
        is_whole = all(value == int(value) for value in series.dropna())
        convert = int if is_whole else float
        exact = [None if pd.isna(value) else convert(value) for value in series]
        series = _numbers(pd.Series(exact, dtype=object))
    series = _without_codes(series, name, settings)
    return series if labels is None else _labelled(series, name, labels, settings)


def _asked_dates(series: pd.Series, name: str, settings: Settings) -> pd.Series | None:
    """The column as datetime64, if ``dates=`` takes it."""
    is_named = name in settings.date_formats
    if not is_named and (settings.dates is not True or name in settings.text):
        return None
    if isinstance(series.dtype, np.dtype | pd.DatetimeTZDtype) and series.dtype.kind == "M":
        return _without_codes(series, name, settings)
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if not is_named and kind not in ("string", "categorical", "date", "datetime", "datetime64"):
        return None
    if not all(map(pd.api.types.is_scalar, series.dropna().head(1))):
        raise EpilogitError(f"Column {name!r} holds lists or records. Remove it from dates=.")
    cells = _cells(series)
    present = ~(cells.missing | declared_missing(cells, name, settings))
    rows = np.arange(1, len(series) + 1)
    if is_named:
        return named_dates(name, cells, present, rows, settings.date_formats[name])
    return found_dates(name, cells, present, rows)


def _cells(series: pd.Series) -> Cells:
    return Cells.of_values(np.where(series.isna(), "", series.to_numpy(dtype=object)))


def _numbers(series: pd.Series) -> pd.Series:
    """Integers with gaps as float64, unless that would round them."""
    series = series.astype(object).where(series.notna(), None)
    floats = series.astype(float)
    exact = (floats.astype(object) == series)[series.notna()].all()
    return floats if exact else pd.Series(pd.array(series.tolist()))


def _without_codes(series: pd.Series, name: str, settings: Settings) -> pd.Series:
    if not settings.missing_codes(name):
        return series
    if series.dtype.kind == "f":
        return series.mask(_declared_floats(series, readings(code_texts(name, settings))[0]))
    # A column of lists or of records, which Parquet allows, has no codes.
    if series.dtype.kind == "O" and not all(map(pd.api.types.is_scalar, series)):
        return series
    cells = _cells(series)
    absent = declared_missing(cells, name, settings)[cells.codes]
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = series.cat.categories
        return series.cat.set_categories(levels[~levels.isin(series[absent].tolist())])
    if series.dtype.kind in "iu" and absent.any():
        return _numbers(series.astype(object).mask(absent))
    return series.mask(absent)


def _declared_floats(series: pd.Series, codes: np.ndarray) -> np.ndarray:
    """Which rows hold a code. In single precision, 99.9 is stored as 99.90000153."""
    numbers = series.to_numpy(dtype=float, na_value=np.nan)
    with np.errstate(over="ignore"):
        rounded = codes.astype(np.float32).astype(float)
        is_single = np.array_equal(numbers, numbers.astype(np.float32), equal_nan=True)
    # A column that was widened later may hold both. There, a whole code is matched exactly.
    rounded = rounded[np.isfinite(rounded) & (is_single | (codes != np.trunc(codes)))]
    return np.isin(numbers, np.append(codes, rounded))


def _labelled(
    series: pd.Series, name: str, labels: Mapping[Any, str], settings: Settings
) -> pd.Series:
    """Ordered categories, in the order of their codes, if every code in use has a label."""
    labels = {code: trimmed(label) for code, label in labels.items() if label.strip()}
    declared = [code for code, label in labels.items() if label in settings.missing_codes(name)]
    series = series.mask(series.isin(declared))
    codes = sorted(series.dropna().unique())
    named = [code for code in codes if code in labels]
    if not named:
        return series
    if len(named) < len(codes):
        shown = listing(f"{as_python(code)} = {labels[code]}" for code in named)
        if beyond := beyond_limits(labels[code] for code in named):
            remedy = (
                f"{beyond[0]!r} lies beyond a limit of detection, and is not missing: put its "
                "limit in a column of its own, empty its cells, and name that column in "
                "el.Imputation(below=) or (above=)"
            )
        else:
            remedy = "If these mean missing, declare them with na_values="
        warn(
            f"Column {name!r} keeps its codes, because only some have labels: {shown}. {remedy}; "
            "to read every column as codes, pass labels=False."
        )
        return series
    uses = Counter(labels[code] for code in codes)
    levels = [f"{labels[c]} ({as_python(c)})" if uses[labels[c]] > 1 else labels[c] for c in codes]
    positions = pd.Index(codes).get_indexer(series)
    return pd.Series(pd.Categorical.from_codes(positions, levels, ordered=True))
