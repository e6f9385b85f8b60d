"""Warnings about a column that was read in the likelier of two ways."""

import re
from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epilogit.advice import column_option
from epilogit.cautions import warn
from epilogit.data.detection_limits import beyond_limits, detection_advice
from epilogit.data.levels import strays_among_numbers, words_for_zero
from epilogit.errors import listing
from epilogit.files.cells import EXPORT_LIMIT, SPREADSHEET_LIMIT, Cells, matches

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|ene|abr|ago|dic)"
_DATE = rf"(?i)\d\d?-{_MONTH}|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d 00:00:00"
_RANGE = r"\d\d?-\d\d?|\d+\+"
_FORMULA_ERROR = r"#[¡¿]?[A-Z/0]+[!?]"
_WITH_UNIT = r"-?[\d.,]+ ?[%€]|-?[$£€] ?[\d.,]+"
_MOST_DOSES = 6
_SHORTENED = r"\d[.,]\d{5}E\+\d\d"
# Signs, grouped thousands and signed exponents are written in numbers, and not in codes.
_CODE = r"\d+([.,]\d+)?([eE]\d+)?|[.,]\d+"
_ICD_9_CODE = r"\d{3}([.,]\d\d?)?"
_ONE_OR_TWO_CHOICES = r"[12]?\d(,[12]?\d)?"
# Marks for a missing value, and the levels beside which they are North America or a genotype.
_COMPANIONS = {
    "NA": {"eu", "emea", "apac", "latam"},
    "N/A": set(),
    "n/a": set(),
    "NULL": {"present", "non-null", "wild", "wild-type", "wt"},
}


def warn_of_merged_codes(
    name: str, cells: Cells, numbers: np.ndarray, decimal: str, is_exact: bool
) -> None:
    """Warn of codes that become one when read as numbers: 1.1 and 1.10, or 7 and 007.

    ``numbers`` has the number that each value was read as. If the column ``is_exact``, its
    whole numbers were read with all their digits.
    """
    ordered = np.sort(numbers)
    shared = np.isin(numbers, ordered[1:][ordered[1:] == ordered[:-1]])
    if not shared.any():
        return
    shared[shared] = matches(pc.filter(cells.texts, shared), _CODE)
    # 5 and 5.0 are one measurement, but 250 and 250.0 are two diagnoses.
    are_diagnoses = matches(pc.filter(cells.texts, ~np.isnan(numbers)), _ICD_9_CODE).all()
    spellings = defaultdict(list)
    for text, number in zip(cells.select(shared), numbers[shared], strict=True):
        if ("," if decimal == "." else ".") not in text:
            spellings[int(text) if is_exact and text.isdecimal() else number].append(text)
    for texts in spellings.values():
        for one, other in combinations(sorted(set(texts)), 2):
            is_plainer = re.fullmatch(rf"{re.escape(one)}[.,]0+", other) and not are_diagnoses
            if not (is_plainer or other == f"0{one}" and one[0] == decimal):
                warn(
                    f"Column {name!r} has both {one!r} and {other!r}, which were read as one "
                    f"number. If they are different codes, pass text={name!r}; if not, pass "
                    f"numeric={name!r}."
                )
                return


def may_be_choices(cells: Cells, present: np.ndarray, is_comma_expected: bool) -> bool:
    """Whether values such as ``1,2`` look more like two ticked boxes than like a decimal.

    ``is_comma_expected`` says that the file gives other reasons to expect a decimal comma.
    """
    if not matches(pc.filter(cells.texts, present), _ONE_OR_TWO_CHOICES).all():
        return False
    answers = [tuple(map(int, text.split(","))) for text in cells.select(present)]
    singles = {answer[0] for answer in answers if len(answer) == 1}
    pairs = [answer for answer in answers if len(answer) == 2]
    seconds = {second for _, second in pairs}
    if is_comma_expected:
        in_order = all(0 < first < second for first, second in pairs)
        return in_order and len(pairs) > 1 and seconds != {5} and seconds <= singles
    are_halves = seconds == {5} and 5 not in singles
    return not are_halves and all(a < b or (a != b and {a, b} <= singles) for a, b in pairs)


def warn_of_rounded_identifiers(name: str, cells: Cells, column: pd.Series) -> None:
    """Warn of long identifiers that have lost their last digits, which would merge sets."""
    sizes = np.abs(cells.numbers)
    if column.dtype.kind not in "if" or not (sizes >= EXPORT_LIMIT).any():
        return
    is_rounded = np.isfinite(sizes) & (sizes >= EXPORT_LIMIT)
    is_long = is_rounded & (sizes >= SPREADSHEET_LIMIT)
    is_long[is_long] = ~cells.exact_integers(is_long)
    is_rounded[is_rounded] = matches(pc.filter(cells.texts, is_rounded), _SHORTENED)
    is_rounded |= is_long
    repeated = is_rounded[cells.codes] & (column.duplicated() & column.notna()).to_numpy()
    if repeated.any():
        warn(
            f"Column {name!r} repeats {cells.text(int(repeated.argmax()))!r}, which may "
            "be several long identifiers rounded to one. Export them again as text; or, to keep "
            f"them as typed, pass text={name!r}."
        )


def warn_of_lost_level(name: str, cells: Cells, kept: np.ndarray, is_typed: bool) -> None:
    """Warn that ``NA`` may be a level: if blanks mark the gaps, or beside a level such as EU."""
    marks = cells.select(kept & cells.missing)
    for mark, companions in _COMPANIONS.items():
        if mark in marks and (
            is_typed
            or "" in marks
            or (companions and (kept & matches(cells.texts, f"(?i){'|'.join(companions)}")).any())
        ):
            warn(
                f"Column {name!r} has {mark!r}, which was read as missing but may be a level. Keep "
                f"it with text={name!r}, or confirm that it is missing with na_values={mark!r}."
            )


def warn_of_damage(name: str, cells: Cells, present: np.ndarray, rows: np.ndarray) -> None:
    """Warn of a column of text that was meant to hold numbers, or ranges."""
    levels = pc.filter(cells.texts, present)
    # Numbers, errors and ranges do not begin with a letter, as most identifiers and levels do.
    if matches(levels, "(?s)[A-Za-z].*").all():
        return
    errors = pc.filter(levels, matches(levels, _FORMULA_ERROR)).to_pylist()
    if strays := strays_among_numbers(levels.to_pylist()) or errors:
        row = rows[cells.first_row(cells.equals(strays[0]))]
        remedy = _remedy_for_strays(name, strays, levels.to_pylist(), row)
        warn(
            f"Column {name!r} was read as text, and has {listing(strays)} among its values, first "
            f"in row {row}. {remedy}"
        )
    elif len(levels) > _MOST_DOSES and matches(levels, _WITH_UNIT).all():
        warn(
            f"Column {name!r} was read as text, because its numbers carry a sign, as in "
            f"{levels[0].as_py()!r}. Remove the sign in the file, or confirm it as text with "
            f"text={name!r}."
        )
    dates = pc.filter(levels, matches(levels, _DATE)).to_pylist()
    if dates and matches(levels, _RANGE).any():
        warn(
            f"Column {name!r} has {listing(dates)} among its ranges: a spreadsheet may have turned "
            f"a range such as 10-19 into a date. Correct it, or confirm it with text={name!r}."
        )


def _remedy_for_strays(name: str, strays: list[str], levels: list[str], row: int) -> str:
    """What to do about words among numbers. Only those that say nothing may be called missing."""
    as_text = f"If the column is text, confirm that with text={name!r}."
    if beyond_limits(strays):
        return f"{as_text} {detection_advice(name, levels)}"
    if zeros := words_for_zero(strays):
        return f"If {zeros[0]!r} means 0, it is not missing: write 0 in its place. {as_text}"
    declared = column_option("na_values", name, strays[0])
    return (
        f"Correct any slip. Declare what means missing with {declared}, or "
        f"leave out a row that is not data with skip_rows={row}. {as_text}"
    )
