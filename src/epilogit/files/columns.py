"""Cells to typed columns: numbers by the right decimal mark, dates, text and missing values."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epilogit.cautions import warn
from epilogit.data.levels import as_python, twin_difference, twin_levels
from epilogit.errors import EpilogitError, listing
from epilogit.files import cautions
from epilogit.files.cells import Cells, readings, trimmed
from epilogit.files.coding import POOL, TEXT, encoded
from epilogit.files.decimals import decimal_marks
from epilogit.files.grid import Grid
from epilogit.files.settings import Settings

_LARGEST_EXACT_FLOAT = 2**53


def build_frame(names: Sequence[str], body: Grid, settings: Settings) -> pd.DataFrame:
    """Each column as numbers if all its values are, as dates likewise, and otherwise as text."""
    settings.check_columns(names)
    columns = dict(zip(names, body.columns, strict=True))
    absent = {name: declared_missing(cells, name, settings) for name, cells in columns.items()}
    numeric = {
        name: cells
        for name, cells in columns.items()
        if name not in settings.text and not (cells.words & ~absent[name]).any()
    }
    for name in settings.numeric:
        if name not in numeric:
            word = body.example(columns[name], columns[name].words & ~absent[name])
            raise EpilogitError(
                f"Column {name!r} has {word}, which is not a number. Correct it, declare it "
                "missing with na_values=, or remove numeric=."
            )
    marks = decimal_marks(numeric, absent, body, settings)
    frame = {}
    for name, cells in columns.items():
        present = ~(absent[name] | cells.missing)
        if name in numeric:
            numbers = cells.point if marks[name] == "." else cells.comma
            numbers = np.where(absent[name], np.nan, numbers)
            frame[name] = _number_column(cells, numbers)
            if name not in settings.numeric:
                if settings.decimal != ".":
                    is_exact = frame[name].dtype.kind != "f"
                    cautions.warn_of_merged_codes(name, cells, numbers, marks[name], is_exact)
                cautions.warn_of_rounded_identifiers(name, cells, frame[name])
        elif name in settings.text:
            frame[name] = text_column(cells, name, settings)
        elif (dates := _date_column(cells, present)) is not None:
            frame[name] = dates
        else:
            cautions.warn_of_damage(name, cells, present, body.row_numbers)
            frame[name] = text_column(cells, name, settings)
    return pd.DataFrame(frame, copy=False)


def code_texts(name: str, settings: Settings) -> pa.Array:
    """The user's missing codes for a column, as they would be typed."""
    return pa.array([trimmed(str(as_python(code))) for code in settings.missing_codes(name)], TEXT)


def declared_missing(cells: Cells, name: str, settings: Settings) -> np.ndarray:
    """Which values are among the user's missing codes: 99 matches ``99`` and ``99.0``."""
    if not settings.missing_codes(name):
        return np.zeros(len(cells.texts), dtype=bool)
    codes = code_texts(name, settings)
    numbers = cells.comma if settings.decimal == "," else cells.numbers
    is_typed = pc.is_in(cells.texts, codes).to_numpy(zero_copy_only=False)
    return is_typed | np.isin(numbers, readings(codes)[0])


def text_column(cells: Cells, name: str, settings: Settings, is_typed: bool = False) -> pd.Series:
    """Text, left unordered so that a model puts its levels in a person's order.

    A file that ``is_typed`` has its own way to store a missing value.
    """
    declared = declared_missing(cells, name, settings)
    absent = declared | (cells.blank if name in settings.text else cells.missing)
    if absent.all():
        return pd.Series(np.full(len(cells.codes), np.nan))
    if name not in settings.text and absent.any():
        cautions.warn_of_lost_level(name, cells, ~declared, is_typed)
    texts = cells.texts
    if settings.letter_case == "merge":
        texts = _with_twins_merged(cells, _twins(pc.filter(texts, ~absent)))
    elif settings.letter_case is None and name not in settings.text:
        _warn_of_twins(name, _twins(pc.filter(texts, ~absent)))
    # The type that this version of pandas gives to text.
    dtype = pd.Series([""]).dtype
    if getattr(dtype, "storage", None) == "pyarrow":
        cells_text = pc.take(pc.if_else(absent, None, texts), cells.codes, memory_pool=POOL)
        return pd.Series(pd.array(cells_text, dtype=dtype), copy=False)
    levels = np.where(absent, np.array(np.nan, object), texts.to_numpy(zero_copy_only=False))
    return pd.Series(levels[cells.codes], dtype=dtype)


def _twins(levels: pa.Array) -> list[list[str]]:
    """`twin_levels`, which is spared the ASCII levels whose letters and digits no other has."""
    if not pc.string_is_ascii(levels).false_count:
        keys = pc.ascii_lower(levels)
        if pc.ascii_is_alnum(keys).false_count:
            keys = pc.replace_substring_regex(keys, "[^a-z0-9]+", "")
        codes = encoded(keys)[0]
        levels = pc.filter(levels, np.bincount(codes)[codes] > 1)
    return twin_levels(dict.fromkeys(levels.to_pylist()))


def _warn_of_twins(name: str, twins: list[list[str]]) -> None:
    if twins:
        warn(
            f"Column {name!r} has levels that differ only in {twin_difference(twins)}, and they "
            f"are kept apart: {listing(level for group in twins for level in group)}. Join them "
            "with letter_case='merge', or confirm that they differ with letter_case='keep'."
        )


def _with_twins_merged(cells: Cells, twins: list[list[str]]) -> pa.Array:
    """The texts, with each group of twins under its commonest spelling."""
    if not twins:
        return cells.texts
    texts = cells.texts.to_pylist()
    counts = pd.Series(np.bincount(cells.codes), texts).groupby(level=0).sum().to_dict()
    usual = {level: max(group, key=counts.__getitem__) for group in twins for level in group}
    return pa.array([usual.get(text, text) for text in texts], TEXT)


def _date_column(cells: Cells, present: np.ndarray) -> pd.Series | None:
    if cells.stored is None:
        return None
    if not all(isinstance(value, datetime.datetime) for value in cells.stored[present]):
        return None
    dates = np.where(present, cells.stored, np.array(None))
    try:
        return pd.Series(pd.to_datetime(dates)[cells.codes])
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 counts nanoseconds, which end in 2262.
        return pd.Series(dates.astype("datetime64[us]")[cells.codes])


def _number_column(cells: Cells, numbers: np.ndarray) -> pd.Series:
    known = ~np.isnan(numbers)
    if (np.abs(numbers) >= _LARGEST_EXACT_FLOAT).any():
        if cells.exact_integers(known).all():
            return _long_integers([int(text) for text in cells.select(known)], known, cells.codes)
    elif known.all() and (numbers == np.trunc(numbers)).all():
        numbers = numbers.astype(np.int64)
    return pd.Series(numbers.take(cells.codes), copy=False)


def _long_integers(integers: list[int], known: np.ndarray, codes: np.ndarray) -> pd.Series:
    """Identifiers too long for float64, which would merge neighbours."""
    fits = max(map(abs, integers)) <= np.iinfo(np.int64).max
    values: Any = np.full(len(known), None)
    values[known] = integers if fits else [str(integer) for integer in integers]
    return pd.Series(values[codes].tolist(), dtype="Int64" if fits else None)
