"""Cells to typed columns: numbers by the right decimal mark, dates, text and missing values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epilogit.cautions import warn
from epilogit.data.detection_limits import detection_advice
from epilogit.data.levels import as_python, twin_difference, twin_levels
from epilogit.errors import EpilogitError, listing
from epilogit.files import cautions, dates
from epilogit.files.cells import Cells, readings, trimmed
from epilogit.files.coding import POOL, TEXT, encoded
from epilogit.files.decimals import decimal_marks, is_point_certain
from epilogit.files.grid import Grid
from epilogit.files.plain_numbers import PlainColumn, PlainNumbers
from epilogit.files.settings import Settings

_LARGEST_EXACT_FLOAT = 2**53


def build_frame(names: Sequence[str], body: Grid, settings: Settings) -> pd.DataFrame:
    """Each column as numbers if all its values are, as dates likewise, and otherwise as text."""
    settings.check_columns(names)
    columns = dict(zip(names, body.columns, strict=True))
    plain = _plain_columns(columns, body, settings)
    columns = {name: cells for name, cells in columns.items() if name not in plain}
    absent = {name: declared_missing(cells, name, settings) for name, cells in columns.items()}
    numeric = {
        name: cells
        for name, cells in columns.items()
        if name not in (*settings.text, *settings.date_formats)
        and not (cells.words & ~absent[name]).any()
    }
    for name in settings.numeric:
        if name not in numeric and name not in plain:
            raise _not_numbers(name, columns[name], absent[name], body)
    shows_point = any(column.shows_point for column in plain.values())
    marks = decimal_marks(numeric, absent, body, settings, shows_point)
    frame: dict[str, Any] = {name: column.numbers for name, column in plain.items()}
    for name, cells in columns.items():
        if name in numeric:
            frame[name] = _checked_numbers(name, cells, marks[name], settings)
        else:
            present = ~(absent[name] | cells.missing)
            frame[name] = _dates_or_text(name, cells, present, body.row_numbers, settings)
    return pd.DataFrame({name: frame[name] for name in names}, copy=False)


def _plain_columns(
    columns: dict[str, Cells], body: Grid, settings: Settings
) -> dict[str, PlainColumn]:
    """The columns of plain numbers on which no option bears, and of which no check could warn."""
    if settings.decimal == ",":
        return {}
    typed = {*settings.text, *settings.date_formats}
    code_numbers: dict[tuple[str, ...], np.ndarray] = {}
    plain = {}
    for name, cells in columns.items():
        if isinstance(cells, PlainNumbers) and name not in typed:
            codes = tuple(map(repr, settings.missing_codes(name)))
            if codes not in code_numbers:
                code_numbers[codes] = readings(code_texts(name, settings))[0]
            if column := cells.without(code_numbers[codes]):
                plain[name] = column
    shows_point = any(column.shows_point for column in plain.values())
    others = (cells for name, cells in columns.items() if name not in plain)
    if is_point_certain(others, shows_point, body):
        return plain
    return {name: own for name, own in plain.items() if own.shows_point or not own.has_point}


def _not_numbers(name: str, cells: Cells, absent: np.ndarray, body: Grid) -> EpilogitError:
    """The error for a column in ``numeric=`` that holds words."""
    word = body.example(cells, cells.words & ~absent)
    if advice := detection_advice(name, cells.select(~(absent | cells.missing))):
        remedy = f"Remove numeric=. {advice}"
    else:
        remedy = "Correct it, declare it missing with na_values=, or remove numeric=."
    return EpilogitError(f"Column {name!r} has {word}, which is not a number. {remedy}")


def _checked_numbers(name: str, cells: Cells, decimal: str, settings: Settings) -> pd.Series:
    """A column of numbers with this decimal mark, and the warnings that it needs."""
    numbers = cells.point if decimal == "." else cells.comma
    numbers = np.where(declared_missing(cells, name, settings, decimal), np.nan, numbers)
    column = _number_column(cells, numbers)
    if name not in settings.numeric:
        if settings.decimal != ".":
            cautions.warn_of_merged_codes(name, cells, numbers, decimal, column.dtype.kind != "f")
        cautions.warn_of_rounded_identifiers(name, cells, column)
    return column


def _dates_or_text(
    name: str, cells: Cells, present: np.ndarray, rows: np.ndarray, settings: Settings
) -> pd.Series:
    if name in settings.text:
        return text_column(cells, name, settings)
    if name in settings.date_formats:
        return dates.named_dates(name, cells, present, rows, settings.date_formats[name])
    column = dates.stored_column(cells, present)
    if column is None and settings.dates is True:
        column = dates.found_dates(name, cells, present, rows)
    if column is not None:
        return column
    cautions.warn_of_damage(name, cells, present, rows)
    return text_column(cells, name, settings)


def code_texts(name: str, settings: Settings) -> pa.Array:
    """The user's missing codes for a column, as they would be typed."""
    return pa.array([trimmed(str(as_python(code))) for code in settings.missing_codes(name)], TEXT)


def declared_missing(
    cells: Cells, name: str, settings: Settings, decimal: str | None = None
) -> np.ndarray:
    """Which values are among the user's missing codes: 99 matches ``99`` and ``99.0``.

    Once the column's ``decimal`` mark is known to be a comma, 9999 matches ``9.999``.
    """
    if not settings.missing_codes(name):
        return np.zeros(len(cells.texts), dtype=bool)
    codes = code_texts(name, settings)
    numbers = cells.comma if (decimal or settings.decimal) == "," else cells.numbers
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
    """The groups of levels that differ only in letter case or the like.

    For speed, an ASCII level is compared only if another has the same letters and digits.
    """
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


def _number_column(cells: Cells, numbers: np.ndarray) -> pd.Series:
    known = ~np.isnan(numbers)
    if (np.abs(numbers) >= _LARGEST_EXACT_FLOAT).any():
        if cells.exact_integers(known).all():
            return _long_integers([int(text) for text in cells.select(known)], known, cells.codes)
    elif known.all() and (numbers == np.trunc(numbers)).all():
        numbers = numbers.astype(np.int64)
    return pd.Series(numbers.take(cells.codes), copy=False)


def _long_integers(integers: list[int], known: np.ndarray, codes: np.ndarray) -> pd.Series:
    """A column of identifiers too long for float64, as Int64 or else as text."""
    fits = max(map(abs, integers)) <= np.iinfo(np.int64).max
    values: Any = np.full(len(known), None)
    values[known] = integers if fits else [str(integer) for integer in integers]
    return pd.Series(values[codes].tolist(), dtype="Int64" if fits else None)
