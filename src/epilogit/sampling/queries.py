"""A rule of exclusion that is written as a query, with its columns of text read as they are meant.

pandas compares text by its letters: "02/01/2020" comes before "31/12/2019", and "True" is not True.
"""

import keyword
import re
from collections import defaultdict
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.dates import as_dates_or_durations
from epilogit.data.frames import Frame
from epilogit.data.levels import NO_WORDS, YES_WORDS, word_key
from epilogit.errors import EpilogitError, calling_frame, suggestion

# Quoted text, which names no column; or a name, in backticks or bare.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`|(?<![\w@.])([^\W\d]\w*)""")
_NUMBER = r"(-?\.?\d[\d.]*|True|False)"
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?([-/. ]\w{1,9}[-/. ]|[A-Za-z]{3})(\d{4}|\d\d)\b")


class _Use(Enum):
    """What a query does with a column."""

    TEST_OF_GAPS = auto()
    ORDER = auto()
    EQUALS_NUMBER = auto()
    CONDITION = auto()
    OTHER = auto()


def evaluate_query(table: pd.DataFrame, rule: str, query: str) -> tuple[Any, dict[str, np.ndarray]]:
    """What the query of a ``rule`` gives, and the gaps of the columns that it does not test."""
    uses = _uses(query)
    frame = Frame(table)
    columns = {name: frame.series(name) for name in uses if name in table.columns}
    converted = {}
    for name, values in columns.items():
        if _is_text(values) and (read := _read_text(values, uses[name], rule)) is not None:
            converted[name] = read.set_axis(table.index)
    caller, _ = calling_frame()
    scopes = {"local_dict": caller.f_locals, "global_dict": caller.f_globals}
    readable = table.copy(deep=False)
    for name, values in converted.items():
        readable[name] = values
    try:
        result = readable.eval(query, engine="python", **scopes)
    except Exception as error:  # The query is the user's code, and may raise anything.
        hint = "Write it as for DataFrame.query, or give a mask."
        unknown = [word for word in uses if word not in columns and word.isidentifier()]
        unknown = [word for word in unknown if not keyword.iskeyword(word)]
        if isinstance(error, NameError) and unknown:
            hint = suggestion(unknown[0], table.columns)
        raise EpilogitError(f"The rule {rule!r} cannot be evaluated: {error}. {hint}") from error
    gaps = {}
    for name, values in (columns | converted).items():
        _check_padding(values, name, rule)
        if _Use.TEST_OF_GAPS not in uses[name]:
            gaps[name] = values.isna().to_numpy()
    return result, gaps


def as_flags(values: pd.Series) -> pd.Series | None:
    """Text such as yes and no as booleans, with blanks missing; None for any other column."""
    if not _is_text(values):
        return None
    words = {text: word_key(text) for text in values.dropna().unique() if text.strip()}
    if not set(words.values()) <= YES_WORDS | NO_WORDS:
        return None
    flags = {text: word in YES_WORDS for text, word in words.items()}
    return values.astype(object).map(flags).astype("boolean")


def _uses(query: str) -> dict[str, set[_Use]]:
    """Each name in a query, with what is done to it."""
    uses = defaultdict(set)
    for token in _TOKEN.finditer(query):
        if name := token[1] or token[2]:
            before = query[: token.start()].rstrip()
            after = query[token.end() :].lstrip()
            uses[name].add(_use_between(before, after))
    return uses


def _use_between(before: str, after: str) -> _Use:
    if re.match(r"\.(is|not)(na|null)\b", after):
        return _Use.TEST_OF_GAPS
    if after.startswith(("<", ">", ".between(")):
        return _Use.ORDER
    if re.match(rf"([=!]=|(not\s+)?in\b|\.isin\()[\s(\[]*{_NUMBER}", after):
        return _Use.EQUALS_NUMBER
    if after.startswith("."):
        return _Use.OTHER
    if before.endswith(("<", ">", "<=", ">=")):
        return _Use.ORDER
    if re.search(rf"(?<!\w){_NUMBER}\s*[=!]=$", before):
        return _Use.EQUALS_NUMBER
    starts_condition = re.search(r"(^|[&|~]|\b(and|or|not))[\s(]*$", before)
    ends_condition = re.match(r"[\s)]*($|[&|]|(and|or)\b)", after)
    return _Use.CONDITION if starts_condition and ends_condition else _Use.OTHER


def _is_text(values: pd.Series) -> bool:
    if values.dtype.kind not in "OU":
        return False
    distinct = values.dropna().unique()
    return len(distinct) > 0 and all(isinstance(value, str) for value in distinct)


def _read_text(values: pd.Series, uses: set[_Use], rule: str) -> pd.Series | None:
    """The dates or the flags that a query takes some text for; None if it takes it for text."""
    name = values.name
    texts = values.dropna().unique()
    if _Use.ORDER in uses:
        dates = as_dates_or_durations(values)
        unread = [text for text in texts[:100] if _DAY_OR_MONTH_FIRST.match(text.strip())]
        if dates is None and unread:
            raise EpilogitError(
                f"The rule {rule!r} compares {name!r}, whose dates are text such as {unread[0]!r}, "
                "and would be put in alphabetical order. Give their format to read_data(dates=), "
                "or convert them with pd.to_datetime(format=)."
            )
        return dates
    if not uses & {_Use.EQUALS_NUMBER, _Use.CONDITION}:
        return None
    flags = as_flags(values)
    if flags is None or _Use.OTHER in uses:
        raise EpilogitError(
            f"The rule {rule!r} takes {name!r} for a number, or for True or False, but it holds "
            f"text such as {texts[0]!r}. Compare it with text in quotes, or convert the column."
        )
    return flags


def _check_padding(values: pd.Series, column: str, rule: str) -> None:
    if values.dtype.kind != "O":
        return
    padded = [text for text in values.unique() if isinstance(text, str) and text != text.strip()]
    if padded:
        warn(
            f"The rule {rule!r} reads {column!r}, which has padded text such as {padded[0]!r}. It "
            "is compared as it stands. Strip the column first, with .str.strip()."
        )
