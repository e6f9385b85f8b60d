"""Files that declare their own types: Stata, SPSS, SAS and Parquet."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.levels import as_python
from epilogit.errors import EpilogitError, listing
from epilogit.files.cells import Cells, readings, trimmed
from epilogit.files.columns import code_texts, declared_missing, text_column
from epilogit.files.settings import Settings
from epilogit.files.stored import Stored


def tidy(file: Stored, settings: Settings) -> pd.DataFrame:
    """Apply the labels and the user's missing codes, and trim text."""
    stored, value_labels = file.frame, file.value_labels
    if stored.empty:
        raise EpilogitError("The file holds no data.")
    stored = stored.rename(columns=lambda name: trimmed(str(name)))
    if stored.columns.has_duplicates:
        repeated = stored.columns[stored.columns.duplicated()]
        raise EpilogitError(f"Several columns are called {listing(repeated)}. Rename them.")
    settings.check_columns(list(stored))
    columns = {}
    for name, series in stored.items():
        kind = pd.api.types.infer_dtype(series, skipna=True)
        if name in settings.text or (kind == "string" and name not in value_labels):
            columns[name] = text_column(_cells(series), name, settings, is_typed=True)
            continue
        if kind == "string":
            series = series.mask(series == "")
        elif series.dtype == object and kind in ("integer", "floating", "mixed-integer-float"):
            series = _numbers(series)
        elif kind == "decimal":  # As databases export both measurements and identifiers.
            is_whole = all(value == int(value) for value in series.dropna())
            exact = [None if pd.isna(v) else int(v) if is_whole else float(v) for v in series]
            series = _numbers(pd.Series(exact, dtype=object))
        series = _without_codes(series, name, settings)
        if name in value_labels:
            series = _labelled(series, name, value_labels[name], settings)
        columns[name] = series
    frame = pd.DataFrame(columns)
    labels = {
        trimmed(name): " ".join(trimmed(label).split())
        for name, label in file.variable_labels.items()
        if trimmed(name) in columns and isinstance(label, str) and trimmed(label)
    }
    if labels:
        frame.attrs["labels"] = labels
    return frame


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
        warn(
            f"Column {name!r} keeps its codes, because only some have labels: {shown}. If these "
            "mean missing, declare them with na_values=; to read every column as codes, pass "
            "labels=False."
        )
        return series
    uses = Counter(labels[code] for code in codes)
    levels = [f"{labels[c]} ({as_python(c)})" if uses[labels[c]] > 1 else labels[c] for c in codes]
    positions = pd.Index(codes).get_indexer(series)
    return pd.Series(pd.Categorical.from_codes(positions, levels, ordered=True))
