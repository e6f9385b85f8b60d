"""Columns that are plainly numbers, which Arrow converts without listing their distinct values.

Such a column answers the questions that are asked of its rows. For any other, and wherever a
check might have something to say, it becomes ordinary `Cells`. So no check is lost.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epilogit.files.cells import EXPORT_LIMIT, MISSING, Cells, matches, trimmed
from epilogit.files.coding import Coded, content_of, encoded

_OF_A_NUMBER = b"0123456789.-+eE"
_GROUPED = r"[-+]?[1-9]\d{0,2}\.\d{3}([eE].*)?"
_TO_FLOAT = pc.CastOptions(pa.float64())
# What each row is, as bits. A heading is a row down to the column names, which may hold anything.
_FILLED = 1
_WORD = 2
_HEADING = 4


def cells_of(columns: Sequence[Coded | pa.Array], headings: int) -> list[Cells]:
    """The cells of each column, whose first few rows are ``headings`` and may be words."""
    uncoded = [column for column in columns if isinstance(column, pa.Array)]
    if uncoded:
        # The headings of all the columns are judged together, since each call has a fixed cost.
        above = Cells.of_text(*encoded(pa.concat_arrays([own[:headings] for own in uncoded])))
        kinds = _HEADING + _FILLED * above.filled + _WORD * above.row_words
        tops = zip(above.row_values.reshape(-1, headings), kinds.reshape(-1, headings), strict=True)
    return [
        _converted(column, *next(tops)) if isinstance(column, pa.Array) else Cells.of_text(*column)
        for column in columns
    ]


class PlainNumbers(Cells):
    """Cells that below their headings hold only numbers with a decimal point, and gaps."""

    def __init__(self, raw: pa.Array, values: np.ndarray, kinds: np.ndarray) -> None:
        self._raw = raw
        self._values = values
        self._kinds = kinds

    def __getattr__(self, name: str) -> Any:
        """The arrays with an entry for each distinct text are those of the ordinary cells."""
        return getattr(self._ordinary, name)

    @cached_property
    def _ordinary(self) -> Cells:
        return Cells.of_text(*encoded(self._raw))

    def take(self, rows: Any) -> "PlainNumbers":
        if isinstance(rows, slice):
            raw = self._raw[rows]
        else:
            raw = pc.filter(self._raw, rows) if rows.dtype == bool else self._raw.take(rows)
        return PlainNumbers(raw, self._values[rows], self._kinds[rows])

    def text(self, row: int) -> str:
        return trimmed(self._raw[int(row)].as_py())

    @property
    def filled(self) -> np.ndarray:
        return self._kinds & _FILLED > 0

    @property
    def row_words(self) -> np.ndarray:
        return self._kinds & _WORD > 0

    @property
    def row_values(self) -> np.ndarray:
        return self._values

    @property
    def has_words(self) -> bool:
        return bool(self.row_words.any())

    @property
    def has_numbers(self) -> bool:
        return bool(np.isfinite(self._values).any())

    def rows_like(self, row: int) -> np.ndarray:
        same = self._kinds == self._kinds[row]
        if not self._kinds[row] & _WORD:
            return super().rows_like(row)
        for other in np.flatnonzero(same).tolist():
            same[other] = self.text(other) == self.text(row)
        return same

    def without(self, codes: np.ndarray) -> "PlainColumn | None":
        """The column with these missing codes as gaps; None if a check might warn of it."""
        if self._kinds.max() >= _HEADING:
            return None
        values = self._values
        if len(codes):
            values = np.where(np.isin(values, codes), np.nan, values)
        is_known = values == values
        is_complete = is_known.all()
        known = values if is_complete else values[is_known]
        if not len(known) or np.abs(known).max() >= EXPORT_LIMIT:
            return None
        texts = self._raw if is_complete else pc.filter(self._raw, is_known)
        # As bits, 0.0 and -0.0 differ, and nobody takes those for two codes.
        ordered = np.sort(known.view(np.int64))
        distinct = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
        if distinct < len(known) and distinct < len(texts.unique()):
            return None
        is_whole = is_complete and (values == np.trunc(values)).all()
        return PlainColumn(values.astype(np.int64) if is_whole else values, texts)


class PlainColumn:
    """A column's ``numbers``, each of which has one spelling, and what they say of the mark."""

    def __init__(self, numbers: np.ndarray, texts: pa.Array) -> None:
        self.numbers = numbers
        first = texts[0].as_py()
        self.has_point = "." in first or b"." in content_of(texts)
        # Whether some point cannot be one that groups thousands, as that in 1.234 could.
        self.shows_point = "." in first and not re.fullmatch(_GROUPED, first)
        if self.has_point and not self.shows_point:
            pointed = texts.filter(pc.match_substring(texts, "."))
            self.shows_point = not matches(pointed, _GROUPED).all()


def _converted(raw: pa.Array, top_values: np.ndarray, top_kinds: np.ndarray) -> Cells:
    """A column as `PlainNumbers` if it is that, and otherwise as ordinary cells."""
    body = raw[len(top_values) :]
    kinds = np.full(len(raw), _FILLED, np.uint8)
    kinds[: len(top_kinds)] = top_kinds
    values = _numbers(body)
    if values is None:
        is_known = ~pc.is_in(body, MISSING).to_numpy(zero_copy_only=False)
        known = _numbers(pc.filter(body, is_known))
        if known is None:
            return Cells.of_text(*encoded(raw))
        values = np.full(len(body), np.nan)
        values[is_known] = known
        kinds[len(top_kinds) :] = pc.binary_length(body).to_numpy() > 0
    return PlainNumbers(raw, np.concatenate([top_values, values]), kinds)


def _numbers(texts: pa.Array) -> np.ndarray | None:
    """The texts as numbers, if every one is written with only digits, signs, a point and an e."""
    if content_of(texts).translate(None, _OF_A_NUMBER):
        return None
    try:
        return np.asarray(pc.call_function("cast", [texts], _TO_FLOAT).to_numpy())
    except pa.ArrowInvalid:
        return None
