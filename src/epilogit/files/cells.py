"""A column of raw cells, held as its distinct values and what each would be as a number."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epilogit.data.levels import as_python
from epilogit.files.coding import TEXT, encoded

MISSING = pa.array(
    ("", ".", "NA", "N/A", "n/a", "#N/A", "#N/D", "#NULL!", "<NA>", "NaN", "nan", "NULL"), TEXT
)
# Stata's and SAS's lettered missing values, and spellings that could be levels in other company.
_MISSING_AMONG_NUMBERS = r"(?i)\.[a-z_]|n\.?/?a\.?|nan|null"
_PADDING = " \t\n\r\v\f\x1c\x1d\x1e\x1f"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"), "")
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f"), " ")
_PLAIN_DIGITS = str.maketrans("０１２３４５６７８９．－−–’", "0123456789.---'")
_GROUP_MARKS = {".": ", '", ",": ". '"}
_PROBED_ROWS = 2_000
_FEW_VALUES = 16
# From here on, a whole float may be an identifier that has lost its last digits.
SPREADSHEET_LIMIT = 1e15
# A spreadsheet exports 6 digits of a number this long.
EXPORT_LIMIT = 1e11


def trimmed(text: str) -> str:
    """Text without padding or invisible characters, and with one spelling of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE | _SPACES))
    return text.strip()


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match a regular expression from end to end. Its classes are ASCII."""
    if len(texts) <= _FEW_VALUES:  # Arrow compiles the pattern anew at each call.
        found = (re.fullmatch(pattern, text, re.ASCII) for text in texts.to_pylist())
        return np.fromiter(map(bool, found), bool)
    return _mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def readings(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Texts as numbers with a decimal point, and with a decimal comma; NaN where they are not."""
    texts = _with_non_ascii(texts, lambda text: text.translate(_PLAIN_DIGITS))
    point, comma = np.full((2, len(texts)), np.nan)
    # Most numbers need no rewriting for Arrow to read them.
    is_plain = matches(texts, r"-?\d+(\.\d+)?")
    point[is_plain] = pc.filter(texts, is_plain).cast(pa.float64()).to_numpy()
    place = pc.find_substring(texts, ".").to_numpy()
    is_unmarked = is_plain & (place < 0)
    comma[is_unmarked] = point[is_unmarked]
    # A point may also group thousands if three digits follow it.
    digits = pc.binary_length(texts).to_numpy() - place - 1
    rest = np.flatnonzero(~is_plain | ((place > 0) & (digits == 3)))
    rest = rest[matches(texts.take(rest), r"[-+]?([\d.,][-+\d.,' eE]*|[iI]nf)")]
    if len(rest):
        others = texts.take(rest)
        comma[rest] = _marked_numbers(others, ",")
        rest = rest[np.isnan(point[rest])]
        point[rest] = _marked_numbers(texts.take(rest), ".")
    return point, comma


def _marked_numbers(texts: pa.Array, decimal: str) -> np.ndarray:
    groups = "|".join(rf"([{mark}]\d{{3}})+" for mark in _GROUP_MARKS[decimal])
    whole = rf"(\d+|[1-9]\d{{0,2}}({groups}))"
    finite = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    is_number = matches(texts, rf"[-+]?({finite}|[iI]nf)")
    numbers = np.full(len(texts), np.nan)
    texts = pc.filter(texts, is_number)
    for mark in _GROUP_MARKS[decimal]:
        texts = pc.replace_substring(texts, mark, "")
    texts = pc.ascii_ltrim(pc.replace_substring(texts, decimal, "."), "+")
    numbers[is_number] = texts.cast(pa.float64()).to_numpy()
    return numbers


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def _with_non_ascii(texts: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Apply a Python function to the texts, usually few, that are not ASCII."""
    chosen = pc.invert(pc.string_is_ascii(texts))
    if not chosen.true_count:
        return texts
    changed = pa.array(map(change, pc.filter(texts, chosen).to_pylist()), TEXT)
    return pc.replace_with_mask(texts, chosen, changed)


@dataclass(frozen=True)
class Cells:
    """``texts[codes]`` are the cells. The other arrays have one entry for each of the texts.

    ``point`` and ``comma`` are their `readings`. ``missing`` marks those that mean missing in any
    column, and ``words`` those that are neither numbers nor usual marks for a missing number.
    ``stored`` has the values with their types, if the file has types.
    """

    codes: np.ndarray
    texts: pa.Array
    point: np.ndarray
    comma: np.ndarray
    missing: np.ndarray
    words: np.ndarray
    stored: np.ndarray | None = None

    @classmethod
    def of_text(cls, codes: np.ndarray, texts: pa.Array) -> "Cells":
        """The cells of a text file, from the rows' codes and the distinct texts, trimmed."""
        tidy = _with_non_ascii(pc.ascii_trim(texts, _PADDING), trimmed)
        if not tidy.equals(texts):
            merged, tidy = encoded(tidy)
            codes = merged.take(codes)
        return cls._classified(codes, tidy, *readings(tidy))

    @classmethod
    def of_values(cls, cells: np.ndarray) -> "Cells":
        """The cells of an object array of text, numbers and dates. An empty cell is ``""``."""
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        merged, stored = pd.factorize(_objects(map(_tidy, values)), use_na_sentinel=False)
        is_number = np.array([isinstance(value, int | float) for value in stored], dtype=bool)
        texts = pa.array([str(as_python(value)) for value in stored], TEXT)
        point, comma = np.empty((2, len(stored)))
        point[is_number] = comma[is_number] = stored[is_number]
        point[~is_number], comma[~is_number] = readings(pc.filter(texts, ~is_number))
        return replace(cls._classified(merged[codes], texts, point, comma), stored=stored)

    @classmethod
    def _classified(
        cls, codes: np.ndarray, texts: pa.Array, point: np.ndarray, comma: np.ndarray
    ) -> "Cells":
        others = np.isnan(point) & np.isnan(comma)
        missing = others.copy()
        words = others.copy()
        rest = pc.filter(texts, others)
        missing[others] = _mask(pc.is_in(rest, MISSING))
        words[others] = ~(missing[others] | matches(rest, _MISSING_AMONG_NUMBERS))
        return cls(codes, texts, point, comma, missing, words)

    def take(self, rows: Any) -> "Cells":
        """Some rows, and only the values that occur in them, in order of appearance."""
        codes, kept = _renumbered(self.codes[rows], len(self.texts))
        point = self.point[kept]
        comma = self.comma[kept]
        texts = self.texts[kept] if isinstance(kept, slice) else self.texts.take(kept)
        stored = None if self.stored is None else self.stored[kept]
        return Cells(codes, texts, point, comma, self.missing[kept], self.words[kept], stored)

    def text(self, row: int) -> str:
        """The cell of one row."""
        return self.texts[int(self.codes[row])].as_py()

    def select(self, values: np.ndarray) -> list[str]:
        """The texts of the marked values."""
        return pc.filter(self.texts, values).to_pylist()

    def first_row(self, values: np.ndarray) -> int:
        """The first row that holds one of the marked values."""
        return int(values[self.codes].argmax())

    def equals(self, text: str) -> np.ndarray:
        """For each value, whether it is this text."""
        return _mask(pc.equal(self.texts, text))

    def exact_integers(self, values: np.ndarray) -> np.ndarray:
        """For each marked value, whether the file has all its digits, and nothing else."""
        exact = matches(pc.filter(self.texts, values), r"-?[0-9０-９]+")
        if self.stored is not None:
            exact &= np.array([not isinstance(v, float) for v in self.stored[values]], dtype=bool)
        return exact

    @cached_property
    def blank(self) -> np.ndarray:
        """For each value, whether nothing is typed."""
        return self.equals("")

    @property
    def filled(self) -> np.ndarray:
        """For each row, whether anything is typed."""
        return ~self.blank[self.codes]

    @property
    def row_words(self) -> np.ndarray:
        """For each row, whether it holds a word."""
        return self.words[self.codes]

    @property
    def row_values(self) -> np.ndarray:
        """For each row, its number or NaN."""
        return self.numbers[self.codes]

    @property
    def has_words(self) -> bool:
        return bool(self.words.any())

    @property
    def has_numbers(self) -> bool:
        return bool(np.isfinite(self.numbers).any())

    def rows_like(self, row: int) -> np.ndarray:
        """For each row, whether it holds the same as this one."""
        return np.asarray(self.codes == self.codes[row])

    @property
    def numbers(self) -> np.ndarray:
        """For each value, its number by whichever decimal mark gives one."""
        return np.where(np.isnan(self.point), self.comma, self.point)


def _objects(values: Iterable[Any]) -> np.ndarray:
    return np.fromiter(values, object)


def _tidy(value: Any) -> Any:
    if isinstance(value, str):
        return trimmed(value)
    return (
        as_python(value) if isinstance(value, float) and abs(value) < SPREADSHEET_LIMIT else value
    )


def _renumbered(codes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray | slice]:
    """What `pandas.factorize` gives for codes below ``count``, mostly without hashing each row."""
    if len(codes) > _PROBED_ROWS:
        if count <= _FEW_VALUES:
            firsts = np.array([(codes == code).argmax() for code in range(count)])
            kept = codes[np.unique(firsts)]
        else:
            # Codes that were given in order of appearance never jump ahead.
            highest = np.maximum.accumulate(codes)
            in_order = codes.min() == codes[0] and np.diff(highest).max() <= 1
            kept = np.arange(codes[0], int(highest[-1]) + 1) if in_order else pd.unique(codes)
        if (np.diff(kept.astype(int)) == 1).all():
            return codes - codes[0], slice(int(kept[0]), int(kept[-1]) + 1)
        new = np.zeros(count, dtype=codes.dtype)
        new[kept] = np.arange(len(kept))
        return new.take(codes), kept
    return pd.factorize(codes)
