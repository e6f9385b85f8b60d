"""The tables of a `Table2x2` and of a `Table2xK`: a row for each level of the exposure."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from epilogit.analyses.one_sided import table_ratios
from epilogit.data.frames import column_names
from epilogit.data.levels import find_level
from epilogit.data.order import read_order
from epilogit.estimates import TestResult
from epilogit.publication.effect_table import (
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    PValue,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.privacy.ledger import CELL, REFERENCE, Ledger, Tally
from epilogit.publication.sources.count_tables import closing_notes, other_group, table_wording
from epilogit.publication.wording import Wording
from epilogit.tables import Table2x2, Table2xK
from epilogit.tables.shared.origin import origin_of

_FEW_STRATA = 3


def two_by_two_table(table: Table2x2, options: Options) -> EffectTable:
    """The unexposed above the exposed, with a cohort's risk ratio."""
    say = options.language.say
    origin = origin_of(table)
    method = options.method or "woolf"
    alpha = options.alpha_or_default
    name = origin.exposure if origin else say("columns.exposure")
    levels = origin.levels[::-1] if origin else (say("rows.unexposed"), say("rows.exposed"))
    wording = table_wording(table, {name: levels}, options)
    ledger = options.ledger()
    counts, totals = _entered(ledger, table.cells[::-1], 0)
    columns = options.share_columns(totals, other_group(table))
    unexposed, exposed = _level_rows(name, levels, counts, columns, wording)
    (ratio,) = table_ratios(lambda how: table.odds_ratio(how, alpha=alpha), method)
    column = options.effect_column("ratio", alpha)
    columns.append(column)
    unexposed.cells[column] = Effect.of(None)
    exposed.cells[column] = Effect.of(ratio)
    notes = closing_notes(table, method, options)
    if table.design == "cohort":
        risk = table.risk_ratio(alpha=alpha)
        column = EffectColumn("other", say("columns.risk_ratio"), column.detail)
        columns.append(column)
        unexposed.cells[column] = Effect.of(None, "risk ratio")
        exposed.cells[column] = Effect.of_estimate(risk, "risk ratio")
        how = options.language.method(risk.method, risk.method.capitalize())
        notes.insert(0, say("levels.risk_ratio", method=how))
    rows = [heading(wording.variable(name)), unexposed, exposed]
    labels = [say("columns.variable")]
    return EffectTable(
        say("titles.ratio"), labels, columns, rows, wording, [notes], alpha, ledger=ledger
    )


def two_by_k_table(table: Table2xK, options: Options) -> EffectTable:
    """A row for each level. With strata, the crude odds ratios stand beside the adjusted."""
    say = options.language.say
    origin = origin_of(table)
    crude = table.crude
    alpha = options.alpha_or_default
    is_stratified = table.cells.ndim == 3
    name = (
        origin.exposure if origin else str(crude.to_frame().index.name or say("columns.exposure"))
    )
    wording = table_wording(table, {name: table.levels}, options)
    method = options.method or ("mantel-haenszel" if is_stratified else "woolf")
    parts = {"ratio": (table, method)}
    if is_stratified:
        parts = {"crude": (crude, "woolf"), "adjusted": (table, method)}
    trend = options.trend
    if trend is None:
        trend = read_order(name, table.levels, is_given=False).is_banded
    scores = _scores(trend, name)
    ledger = options.ledger()
    base = 0 if options.reference is None else find_level(options.reference, table.levels) or 0
    counts, totals = _entered(ledger, crude.cells, base)
    columns = options.share_columns(totals)
    rows = _level_rows(name, table.levels, counts, columns, wording)
    # The counts of a few strata could be found by trial, and with them those that are hidden.
    is_adjusted_freely = is_stratified and len(table.cells) > _FEW_STRATA
    tests: dict[EffectColumn, TestResult] = {}
    for title, (part, how) in parts.items():
        column = options.effect_column(title, alpha)
        columns.append(column)
        effects = _level_effects(part, how, base, options)
        for row, own, effect in zip(rows, counts, effects, strict=True):
            row.cells[column] = effect
            if title != "adjusted":
                ledger.rests_on(effect, [*own, *counts[base]])
            elif is_adjusted_freely:
                ledger.rests_on(effect, [])
        if trend is not False and not options.is_figure:
            tests[column] = part.trend(scores)
    notes = [_adjustment(table, method, wording)] if is_stratified else []
    if tests:
        cells: dict[EffectColumn, Cell] = {c: PValue(test.pvalue) for c, test in tests.items()}
        if is_adjusted_freely:
            ledger.rests_on(cells[columns[-1]], [])
        rows.append(EffectRow([say("rows.trend")], cells, 1))
        notes += _trend_notes(list(tests.values()), scores, table.levels, wording)
    rows.insert(0, heading(wording.variable(name)))
    title = say("titles.crude_and_adjusted" if is_stratified else "titles.ratios")
    footnote = [[*notes, *closing_notes(table, method, options)]]
    return EffectTable(
        title, [say("columns.variable")], columns, rows, wording, footnote, alpha, ledger=ledger
    )


def _entered(ledger: Ledger, cells: np.ndarray, base: int) -> tuple[list[list[Tally]], list[Tally]]:
    """Each level's cases and others, and their two totals. ``base`` is the reference level."""
    counts = []
    for place, sides in enumerate(cells):
        counts.append([ledger.count(n, REFERENCE if place == base else CELL) for n in sides])
    return counts, [ledger.add_up(side) for side in zip(*counts, strict=True)]


def _level_rows(
    name: str,
    levels: Sequence[Any],
    counts: Sequence[Sequence[Tally]],
    columns: list[EffectColumn],
    wording: Wording,
) -> list[EffectRow]:
    """A row for each level, with its share of the cases and of the others."""
    rows = []
    for level, sides in zip(levels, counts, strict=True):
        cells: dict[EffectColumn, Cell] = {
            column: Count(count, cast(Tally, column.total), "share")
            for column, count in zip(columns, sides, strict=True)
        }
        rows.append(EffectRow([wording.level(name, level)], cells, 1))
    return rows


def _level_effects(table: Table2xK, method: str, base: int, options: Options) -> list[Effect]:
    """The odds ratio of each level, the reference included."""
    reference = options.reference
    alpha = options.alpha_or_default
    ratios = table_ratios(lambda how: table.odds_ratios(reference, method=how, alpha=alpha), method)
    effects = [Effect.of(numbers) for numbers in ratios]
    effects.insert(base, Effect.of(None))
    return effects


def _scores(trend: Any, name: str) -> Any:
    """The scores in ``trend=``, given as the table takes them or as the report of a fit does."""
    if isinstance(trend, Mapping) and list(trend) == [name]:
        return trend[name]
    is_named = isinstance(trend, str | list) and trend in (name, [name])
    return None if isinstance(trend, bool) or is_named else trend


def _trend_notes(
    tests: list[TestResult], scores: Any, levels: list[Any], wording: Wording
) -> list[str]:
    """The crude and any adjusted test, their scores, and the levels that they leave out."""
    names = [wording.language.tests([test.method]) for test in tests]
    key = "levels.two_tests" if len(names) > 1 else "levels.one_test"
    test = wording.say(key, test=names[0], adjusted=names[-1])
    if isinstance(scores, Mapping | pd.Series):
        by_position = {find_level(level, levels): score for level, score in scores.items()}
        scores = [by_position.get(position) for position in range(len(levels))]
    given = [] if scores is None else [score for score in scores if score is not None]
    key = "levels.trend_scored" if given else "levels.trend_even"
    spacing = wording.say(key, test=test, scores=wording.numbers.listed(given))
    return [spacing, getattr(tests[-1], "note", "")]


def _adjustment(table: Table2xK, method: str, wording: Wording) -> str:
    origin = origin_of(table)
    key = f"levels.adjusted_by.{method}"
    how = wording.say(key) if wording.language.has(key) else ""
    if origin is None:
        return wording.say("levels.adjusted_over", count=len(table.cells), how=how)
    strata = map(wording.in_sentence, column_names(origin.roles.strata, "strata"))
    return wording.say("levels.adjusted_for", strata=wording.join(strata), how=how)
