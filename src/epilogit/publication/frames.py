"""Deviance tables, and any other DataFrame of results."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.inference.odds_ratios import shown
from epilogit.publication import cells
from epilogit.publication.formats.table import Column, Row, TextTable
from epilogit.publication.wording import Wording

E_VALUES = {"e_value": Column("E-value"), "e_value_limit": Column("E-value of limit")}
_TITLES = {
    "aic": Column("AIC"),
    "bic": Column("BIC"),
    "cumulative": Column("Statistic", group="Cumulative"),
    "cumulative_df": Column("df", group="Cumulative"),
    "cumulative_pvalue": Column("p", group="Cumulative"),
    "df_resid": Column("Residual df"),
    **E_VALUES,
    "odds_ratio": Column("OR"),
    "pvalue": Column("p"),
}
_CAPITALISED = (
    *("action", "at", "change", "decision", "deviance", "estimate", "estimator", "level"),
    *("measure", "model", "outcome", "reference", "risk", "statistic", "term", "variable"),
)
_COUNTS = ("cumulative_df", "df", "df_resid")
_LEVELS = ("level", "level_a", "level_b", "outcome", "reference")
_NAMES = ("term", "variable")


def frame_table(frame: pd.DataFrame, labels: Any, digits: int, first_note: str = "") -> TextTable:
    """Each column in the format that suits it, and an estimate in one cell with its limits."""
    if frame.empty:
        raise EpilogitError("The table is empty, so there is nothing to report.")
    attrs = frame.attrs
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    parts = [(name, frame.iloc[:, k].tolist()) for k, name in enumerate(frame.columns)]
    parts = [(name, values) for name, values in parts if name != "at" or any(map(_word, values))]
    terms = [str(value) for name, values in parts if name in _NAMES for value in values]
    known = [*terms, *(name for term in terms for part in term.split(":") for name in _names(part))]
    parts.sort(key=lambda part: not _is_words(*part))
    wording = Wording(dict.fromkeys(known, ()), labels, None)
    words = sum(_is_words(*part) for part in parts)
    columns: list[Column] = []
    texts, signs = [], []
    while parts:
        name, values = parts.pop(0)
        column = _column(name)
        is_words = len(columns) < words
        if [other for other, _ in parts[:2]] == ["ci_low", "ci_high"] and not is_words:
            numbers = np.array([values, parts.pop(0)[1], parts.pop(0)[1]], float).T
            texts.append([_estimate(name, row, digits) for row in numbers])
            signs += texts[-1]
            detail = cells.limits_title(attrs["alpha"]) if "alpha" in attrs else "(CI)"
            column = column._replace(detail=detail)
        elif is_words:
            texts.append([_term(v, wording) if name in _NAMES else _word(v) for v in values])
        else:
            texts.append([_number(name, value, digits) for value in values])
        columns.append(column)
    notes = attrs.get("notes", ())
    notes = [notes] if isinstance(notes, str) else list(notes)
    if signs and "method" in attrs:
        notes.append(cells.describe_limits(attrs["method"], signs, False))
    rows = [Row(row) for row in zip(*texts, strict=True)]
    footnote = " ".join([first_note, *notes, *cells.explanations(signs)]).strip()
    return TextTable(str(attrs.get("title", "")), columns, rows, [footnote], words)


def _estimate(name: Any, numbers: np.ndarray, digits: int) -> str:
    is_reference = name == "odds_ratio" and numbers[0] == 1 and np.isnan(numbers[1:]).all()
    return cells.reference(digits) if is_reference else cells.with_limits(numbers, digits)


def _column(name: Any) -> Column:
    if isinstance(name, tuple):
        return Column(" ".join(map(str, name)).strip())
    return _TITLES.get(name, Column(name.capitalize() if name in _CAPITALISED else str(name)))


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _is_words(name: Any, values: list[Any]) -> bool:
    return name in _LEVELS or not all(
        _is_missing(value) or (isinstance(value, Real) and not isinstance(value, bool))
        for value in values
    )


def _names(factor: str) -> list[str]:
    """What a label for a factor may be filed under: ``C(race)``, or ``race``."""
    return [factor, *re.findall(r"^C\(([^,()]+)[,)]", factor)]


def _word(value: Any) -> str:
    return "" if _is_missing(value) else shown(value)


def _term(value: Any, wording: Wording) -> str:
    term = _word(value)
    parts = term.split(":")
    named = [
        next((wording.variable(n) for n in _names(part) if wording.variable(n) != n), part)
        for part in parts
    ]
    if wording.variable(term) != term or named == parts:
        return wording.variable(term)
    return " × ".join(named)


def _number(name: Any, value: Any, digits: int) -> str:
    if _is_missing(value):
        return ""
    if str(name).endswith("pvalue"):
        return cells.pvalue(value)
    if isinstance(value, int) or (name in _COUNTS and math.isfinite(value) and value % 1 == 0):
        return cells.MINUS * (value < 0) + str(abs(int(value)))
    return cells.decimal(value, digits) if value else f"{0:.{digits}f}"
