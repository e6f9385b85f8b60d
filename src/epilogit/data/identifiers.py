"""Columns that identify sets, strata or clusters, as whole-number codes."""

import heapq
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.codes import renumbered
from epilogit.data.frames import Frame, column_names
from epilogit.data.levels import as_python, word_key
from epilogit.errors import listing
from epilogit.phrases import Phrase

_PADDING = re.compile(r"^[\s\u200b\ufeff\x00]+|[\s\u200b\ufeff\x00]+$")
# What spreadsheets, statistical packages and astype(str) write for a missing value.
_MISSING_MARK = re.compile(
    r"\.+|-+|\?+|\.[a-z]|(?i:n\.?/?a\.?|null|<na>|#n/[ad]|#(null|value|ref)!)|nan|NaN|NAN|NaT|\\N"
)
# These can name a stratum, as "none" does for schooling, but not one set among many.
_MISSING_WORDS = frozenset(
    {"none", "missing", "unknown", "notknown", "notrecorded", "unmatched"}
    | {"ninguno", "desconocido", "desconocida", "sindato", "sindatos"}
)
_SERIAL = re.compile(r"\D*\d+(\.0)?")
_EXPONENT = re.compile(r"\d\.\d+[eE]\+\d+")
_FEWEST_SERIALS = 8
_MOST_NAMED_STRATA = 20
_EXAMPLES = 100
_LONGEST_MARK = 12
# Exact whole numbers look like float32's by a chance below two to the minus this.
_BITS_OF_EVIDENCE = 10


@dataclass(frozen=True)
class IdentifierSummary:
    """What a column of identifiers holds. Those of partitions add up to that of the whole.

    ``marks`` are the texts that may mean missing, and ``examples`` the first of the others.
    ``large`` are the least of the numbers past 2**24, and ``fits_float32`` says that float32
    holds all such numbers. ``overflows`` names a type too short for the values that it holds.
    """

    name: str
    padded_rows: int = 0
    marks: frozenset[str] = frozenset()
    examples: tuple[str, ...] = ()
    large: tuple[float, ...] = ()
    fits_float32: bool = True
    overflows: str = ""

    def __add__(self, other: "IdentifierSummary") -> "IdentifierSummary":
        return IdentifierSummary(
            self.name,
            self.padded_rows + other.padded_rows,
            self.marks | other.marks,
            tuple(sorted({*self.examples, *other.examples})[:_EXAMPLES]),
            tuple(sorted({*self.large, *other.large})[:_EXAMPLES]),
            self.fits_float32 and other.fits_float32,
            self.overflows or other.overflows,
        )

    @property
    def missing(self) -> list[str]:
        """The values of the column that are read as missing, such as "NA"."""
        return sorted(filter(self._means_missing, self.marks))

    def notes(self) -> list[str]:
        """Sentences for a summary, on how the column was read."""
        notes: list[str] = []
        if self.padded_rows:
            notes.append(Phrase("identifiers.padded", name=self.name, count=self.padded_rows))
        if missing := self.missing:
            notes.append(Phrase("identifiers.missing", name=self.name, values=listing(missing)))
        if self._rounded_by:
            notes.append(Phrase("identifiers.rounded", name=self.name))
        return notes

    def warnings(self) -> list[str]:
        """The messages about identifiers that were read as missing, or may have been rounded."""
        missing = (
            f"Column {self.name!r} holds {listing(self.missing)}, read as missing and not as an "
            "identifier. If such rows do form a group, give it another name; otherwise make them "
            "NaN."
        )
        rounded = (
            f"The identifiers in {self.name!r} seem to have been stored as {self._rounded_by}, "
            "which rounds numbers this long, so that different sets or clusters may have merged. "
            "Read them again from their source, as integers or as text."
        )
        messages = []
        if self.missing:
            messages.append(missing)
        if self._rounded_by:
            messages.append(rounded)
        return messages

    def _means_missing(self, mark: str) -> bool:
        others = self.examples
        if word_key(mark) in _MISSING_WORDS:
            are_serial = len(others) >= _FEWEST_SERIALS and all(map(_SERIAL.fullmatch, others))
            return are_serial or len(others) > _MOST_NAMED_STRATA
        if mark == "NA" and others:  # Namibia, or North America.
            return not all(re.fullmatch("[A-Z]{2}", other) for other in others)
        return not (mark.startswith("-") and any(other.startswith("+") for other in others))

    @property
    def _rounded_by(self) -> str:
        if self.overflows or not (self.fits_float32 and self.large):
            return self.overflows
        # Cast back to a longer type, they still lie on float32's grid, some at adjacent points.
        steps = np.spacing(np.array(self.large, np.float32))
        are_adjacent = (np.diff(self.large) == steps[:-1]).any()
        return "float32" if are_adjacent and np.log2(steps).sum() >= _BITS_OF_EVIDENCE else ""


def read_groups(frame: Frame, names: str | Sequence[str], role: str) -> tuple[np.ndarray, pd.Index]:
    """Codes for the distinct values of identifier columns (-1 if missing), and their labels."""
    return read_identifiers(frame, names, role)[:2]


def read_identifiers(
    frame: Frame, names: str | Sequence[str], role: str
) -> tuple[np.ndarray, pd.Index, list[IdentifierSummary]]:
    """The codes and labels of identifier columns, with a summary of each column."""
    listed = column_names(names, role)
    parts = []
    summaries = []
    for name in listed:
        codes, labels, summary = factorize_identifiers(frame.series(name, role), name)
        parts.append(without_labels(codes, labels, summary.missing))
        summaries.append(summary)
    if len(parts) == 1:
        return parts[0][0], parts[0][1].rename(listed[0]), summaries
    complete = np.all([codes >= 0 for codes, _ in parts], axis=0)
    joint = np.zeros(complete.sum(), np.intp)
    for codes, labels in parts:
        joint = pd.factorize(joint * len(labels) + codes[complete], sort=True)[0]
    first = np.flatnonzero(complete)[np.unique(joint, return_index=True)[1]]
    result = np.full(len(frame), -1)
    result[complete] = joint
    values = [labels[codes[first]] for codes, labels in parts]
    return result, pd.MultiIndex.from_arrays(values, names=listed), summaries


def factorize_identifiers(
    series: pd.Series, name: str
) -> tuple[np.ndarray, pd.Index, IdentifierSummary]:
    """Codes, labels and summary. The texts that may mean missing are still among the labels."""
    codes, labels = _factorize(series)
    is_categorical = isinstance(labels, pd.CategoricalIndex)
    values = labels.astype(labels.categories.dtype) if is_categorical else labels
    if values.dtype == object:
        values = values.infer_objects()
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(getattr(values.dtype, "numpy_dtype", None))
        if numbers.dtype.kind == "f" and not is_categorical:
            # Zero has two signs, which are equal, but hash and print differently.
            labels = pd.Index(numbers + 0)
        half = "float16" if series.dtype == np.float16 else None
        return codes, labels, _summarise_numbers(name, numbers, np.dtype(half or numbers.dtype))
    if values.dtype.kind in "bmM":
        return codes, labels, IdentifierSummary(name)
    given = values.tolist()
    if _are_plain(given):
        return codes, labels, _summarise_texts(name, given, 0)
    cleaned = _cleaned(given)
    rows = 0
    if cleaned != given:
        rows = int(np.array([*map(_is_padded, given), False])[codes].sum())
        recode, merged = pd.factorize(pd.Series(cleaned, dtype=object))
        if is_categorical:
            merged = pd.CategoricalIndex(merged, merged, ordered=labels.ordered)
        codes = np.append(recode, -1)[codes]
        labels = merged
    return codes, labels, _summarise_texts(name, list(map(str, labels.tolist())), rows)


def without_labels(
    codes: np.ndarray, labels: pd.Index, unwanted: Sequence[str]
) -> tuple[np.ndarray, pd.Index]:
    """The codes and labels that are left when some labels are made missing."""
    if not unwanted:
        return codes, labels
    kept = ~labels.astype(object).isin(unwanted)
    return np.append(np.where(kept, kept.cumsum() - 1, -1), -1)[codes], labels[kept]


def _factorize(series: pd.Series) -> tuple[np.ndarray, pd.Index]:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "i" and len(series):
        values = series.to_numpy(np.int64)
        low, high = int(values.min()), int(values.max())
        if high - low < 4 * len(values):  # Sets are mostly numbered from 1, and need no hashing.
            codes, found = renumbered(values - low, high - low + 1)
            return codes, pd.Index(found + low, series.dtype)
    if series.dtype == np.float16:  # An Index cannot hold it.
        series = series.astype(np.float32)
    # Identifiers stay out of float64, which would merge long ones.
    has_order = series.dtype.kind in "biufmM" or isinstance(series.dtype, pd.CategoricalDtype)
    codes, labels = pd.factorize(series, sort=has_order)
    return codes, pd.Index(labels)


def _are_plain(values: list[Any]) -> bool:
    """Whether all identifiers are text that needs no cleaning, checked on the joined text."""
    if not set(map(type, values)) <= {str} or not all(values):
        return False
    joined = "|".join(["", *values, ""])
    return joined.isascii() and joined.isprintable() and " |" not in joined and "| " not in joined


def _cleaned(values: list[Any]) -> list[Any]:
    """Text without padding, and None for a blank."""
    cleaned = [_stripped(v) if isinstance(v, str | bytes) else v for v in values]
    if set(map(type, values)) <= {str}:
        return cleaned
    # A spreadsheet may hold one set's identifier as 7 in one row and as "7" in the next.
    texts = {value for value in cleaned if isinstance(value, str)}
    return [
        str(as_python(value))
        if not isinstance(value, str | None) and str(as_python(value)) in texts
        else value
        for value in cleaned
    ]


def _stripped(value: str | bytes) -> str | None:
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
    if text.isascii() and text.isprintable():
        return text.strip() or None
    return unicodedata.normalize("NFC", _PADDING.sub("", text)) or None


def _is_padded(value: Any) -> bool:
    return isinstance(value, str) and 0 < len(_PADDING.sub("", value)) < len(value)


def _may_mean_missing(text: str) -> bool:
    return bool(_MISSING_MARK.fullmatch(text)) or word_key(text) in _MISSING_WORDS


def _summarise_texts(name: str, texts: list[str], padded_rows: int) -> IdentifierSummary:
    short = [text for text in texts if not text[-1].isdigit() and len(text) <= _LONGEST_MARK]
    marks = frozenset(filter(_may_mean_missing, short))
    least = heapq.nsmallest(_EXAMPLES + len(marks), texts)
    examples = [text for text in least if text not in marks][:_EXAMPLES]
    is_rounded = "+" in "".join(texts) and any(map(_EXPONENT.fullmatch, texts))
    overflows = "text with an exponent" if is_rounded else ""
    return IdentifierSummary(name, padded_rows, marks, tuple(examples), overflows=overflows)


def _summarise_numbers(name: str, numbers: np.ndarray, dtype: np.dtype) -> IdentifierSummary:
    sizes = np.abs(numbers[np.isfinite(numbers)].astype(float))
    overflows = dtype.kind == "f" and sizes.max(initial=0) >= 2.0 ** (np.finfo(dtype).nmant + 1)
    large = np.unique(sizes[(sizes >= 2**24) & (sizes < 2**63)])
    return IdentifierSummary(
        name,
        # A partition may hold as numbers what another, with a mark among them, holds as text.
        examples=tuple(sorted(str(as_python(number)) for number in numbers[:_EXAMPLES])),
        large=tuple(large[:_EXAMPLES].tolist()),
        fits_float32=bool((large.astype(np.float32) == large).all()),
        overflows=dtype.name * bool(overflows),
    )
