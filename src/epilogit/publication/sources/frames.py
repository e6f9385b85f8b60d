"""Deviance tables, the steps of a selection, and any other DataFrame of results."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError, listing
from epilogit.estimates import RATIO_COLUMNS
from epilogit.publication.effect_table import (
    RATIO_OF_RATIOS,
    Cell,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Number,
    PValue,
    Words,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.sources.records import stored_notes, stored_phrase
from epilogit.publication.wording import Language, Wording
from epilogit.publication.wording.footnotes import LimitsNote, SignsNote
from epilogit.results.selection import Selection
from epilogit.wrapper import unwrap

_LIMITS = ["ci_low", "ci_high"]
_CUMULATIVE = ("cumulative", "cumulative_df", "cumulative_pvalue")
_COUNTS = ("cumulative_df", "df", "df_resid")
_LEVELS = ("level", "level_a", "level_b", "outcome", "reference")
_NAMES = ("term", "variable")
_WORDED = ["action", "at", "decision", "estimator", "level", "model", "term"]
_NOT_COUNTS = (
    *(*_LIMITS, *_CUMULATIVE, *_COUNTS, *_LEVELS, *_NAMES, "at", "model", "statistic", "pvalue"),
    *("deviance", "aic", "bic", "change", "e_value", "e_value_limit"),
)
_HEADINGS = ("outcome", "model", "variable")


def selection_table(selection: Selection, options: Options) -> EffectTable:
    """The steps, after the chosen model and the rule that chose it."""
    table = frame_table(selection.steps, options)
    worded = table.wording.worded
    facts = [f"{worded(name)}: {worded(value)}." for name, value in unwrap(selection)]
    return replace(table, footnote=[[*facts, *table.footnote[0]]])


def frame_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """Each column in the format that suits it, and an estimate in one cell with its limits."""
    frame = _in_readers_words(frame, options.language)
    if options.is_figure:
        return _forest_table(frame, options)
    if frame.empty:
        raise EpilogitError("The table is empty, so there is nothing to report.")
    parts = _parts(frame)
    if options.language.suppress:
        _check_has_no_counts(frame, parts)
    terms = [str(value) for name, values in parts if name in _NAMES for value in values]
    factors = [name for term in terms for part in term.split(":") for name in _names(part)]
    wording = options.wording(dict.fromkeys([*terms, *factors], ()))
    words = [(name, values) for name, values in parts if _is_words(name, values)]
    numbers = [(name, values) for name, values in parts if not _is_words(name, values)]
    rows = []
    for position in range(len(frame)):
        labels = [_label(name, values[position], wording) for name, values in words]
        rows.append(EffectRow(labels, {}))
    columns = []
    while numbers:
        name, values = numbers.pop(0)
        group = wording.say("frames.cumulative_group") if name in _CUMULATIVE else ""
        column = EffectColumn("other", _title(name, wording), group=group)
        cells: Sequence[Cell]
        if [other for other, _ in numbers[:2]] == _LIMITS:
            table = np.array([values, numbers.pop(0)[1], numbers.pop(0)[1]], float).T
            cells = [_effect(name, row) for row in table]
            column.role = "effect"
            if name == "odds_ratio":
                column.title = wording.say("columns.ratio")
            column.detail = wording.language.limits_title(frame.attrs.get("alpha"))
        else:
            cells = [_number(name, value, options.digits, wording) for value in values]
        columns.append(column)
        for row, cell in zip(rows, cells, strict=True):
            row.cells[column] = cell
    notes = stored_notes(frame)
    if "method" in frame.attrs and any(column.role == "effect" for column in columns):
        notes.append(LimitsNote(frame.attrs["method"]))
    titles = [_title(name, wording) for name, _ in words]
    title = str(wording.worded(stored_phrase(frame.attrs.get("title", ""), frame.attrs)))
    footnote = [[*notes, SignsNote()]]
    return EffectTable(title, titles, columns, rows, wording, footnote, frame.attrs.get("alpha"))


def _check_has_no_counts(frame: pd.DataFrame, parts: list[tuple[Any, list[Any]]]) -> None:
    """Refuse, where small counts are to be hidden, any column that could hold or imply counts."""
    names = [name for name, _ in parts]
    unknown = []
    for place, (name, values) in enumerate(parts):
        has_limits = names[place + 1 : place + 3] == _LIMITS
        has_digits = any(character.isdigit() for value in values for character in str(value))
        is_own_label = "kind" in frame.attrs and _is_words(name, values)
        if has_digits and not (has_limits or is_own_label or name in _NOT_COUNTS):
            unknown.append(name)
    if unknown:
        raise EpilogitError(
            f"suppress= cannot protect a DataFrame with the columns {listing(unknown)}, which may "
            "hold counts whose sums are not known. Drop them, or report the fit or the table of "
            "counts that they came from."
        )


def _in_readers_words(frame: pd.DataFrame, language: Language) -> pd.DataFrame:
    """A copy with the library's own words in its cells, such as a step's action, reworded."""

    def worded(value: Any, name: str) -> Any:
        key = f"frames.values.{name}.{value}"
        if language.has(key):
            return language.say(key)
        return language.worded(stored_phrase(value, attrs))

    attrs = frame.attrs
    if "kind" not in attrs or not frame.columns.is_unique:
        return frame
    frame = frame.copy()
    for name in frame.columns.intersection(_WORDED):
        words = [worded(value, name) for value in frame[name]]
        frame[name] = pd.Series(words, frame.index, object)
    return frame


def _forest_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """The ratios alone, under a heading for each outcome, model or variable."""
    effects = _ratios(frame)
    wording = options.wording(dict.fromkeys(frame.get("variable", ()), ()))
    alpha = frame.attrs.get("alpha")
    column = options.effect_column("ratio", alpha)
    rows = []
    last = ""
    records = frame.to_dict("records")
    for index, record, effect in zip(frame.index, records, effects, strict=True):
        present = {name: value for name, value in record.items() if not _is_missing(value)}
        groups = [present.pop(name) for name in _HEADINGS if name in present]
        title = ": ".join(map(wording.variable, groups))
        text = _row_text(present, wording)
        is_indented = bool(text and title)
        if is_indented and title != last:
            rows.append(heading(title))
        label = text or title or wording.numbers.label(index)
        rows.append(EffectRow([label], {column: effect}, int(is_indented)))
        last = title
    return EffectTable("", [""], [column], rows, wording, alpha=alpha)


def _ratios(frame: pd.DataFrame) -> list[Effect]:
    """Each row's ratio: from a column such as ``odds_ratio``, or a ``measure``'s ``estimate``."""
    name = next((name for name in RATIO_COLUMNS if name in frame), "odds_ratio")
    columns = set(frame.columns)
    if {"level_a", "level_b", "estimate"} <= columns and "measure" not in columns:
        frame = frame.assign(measure=RATIO_OF_RATIOS)  # An interaction's multiplicative.
    if name not in frame and {"measure", "estimate"} <= set(frame.columns):
        name = "estimate"
    names = [name, *_LIMITS]
    if lacking := [name for name in names if name not in frame]:
        raise EpilogitError(f"A forest plot needs the columns {listing(lacking)} in the table.")
    numbers = frame[names].apply(pd.to_numeric, errors="coerce")
    has_text = (numbers.isna() & frame[names].notna()).any(axis=None)
    effects = [_effect(name, row) for row in numbers.to_numpy(float)]
    if name == "estimate":
        pairs = zip(effects, frame["measure"], strict=True)
        effects = [replace(effect, measure=str(measure)) for effect, measure in pairs]
    has_logs = any(x < 0 for effect in effects if effect.is_ratio for x in effect.numbers)
    if frame.empty or has_text or has_logs:
        raise EpilogitError(f"{listing(names)} must hold ratios of 0 or more, not their logs.")
    return effects


def _row_text(record: dict[Any, Any], wording: Wording) -> str:
    """The comparison in a row of odds ratios; in any other row, its text columns."""
    if "level" not in record:
        crossed = ("level_a", "level_b")
        texts = [v for name, v in record.items() if isinstance(v, str) or name in crossed]
        return wording.numbers.label(tuple(texts))
    text = wording.numbers.value(record["level"])
    if record.get("reference", "") != "":
        text = wording.pair("", record["level"], record["reference"])
    return wording.say("rows.at", row=text, setting=record["at"]) if record.get("at") else text


def _parts(frame: pd.DataFrame) -> list[tuple[Any, list[Any]]]:
    """Each column's name and values, after any index that has a meaning."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    parts = []
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position].tolist()
        if name != "at" or not all(_is_missing(value) or value == "" for value in values):
            parts.append((name, values))
    return parts


def _effect(name: Any, numbers: np.ndarray) -> Effect:
    estimate, low, high = map(float, numbers)
    effect = Effect(estimate, low, high, measure=RATIO_COLUMNS.get(name, ""))
    if effect.measure and estimate == 1 and not effect.has_limits:
        return Effect.of(None, effect.measure)
    return effect


def _title(name: Any, wording: Wording) -> str:
    if isinstance(name, tuple):
        return " ".join(map(str, name)).strip()
    return wording.language.name("frames", str(name))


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


def _label(name: Any, value: Any, wording: Wording) -> str:
    """A value as text. A term takes its own label, or else those of its factors."""
    text = "" if _is_missing(value) else wording.numbers.value(value)
    if name not in _NAMES:
        return text
    parts = text.split(":")
    named = [
        next((wording.variable(n) for n in _names(part) if wording.variable(n) != n), part)
        for part in parts
    ]
    if wording.variable(text) != text or named == parts:
        return wording.variable(text)
    return " × ".join(named)


def _number(name: Any, value: Any, digits: int, wording: Wording) -> Cell:
    if _is_missing(value):
        return Words("")
    if str(name).endswith("pvalue"):
        return PValue(value)
    if isinstance(value, int) or (name in _COUNTS and math.isfinite(value) and value % 1 == 0):
        return Words(wording.numbers.fixed(value, 0))
    return Number(value) if value else Words(wording.numbers.fixed(0, digits))
