"""The table of single estimates and tests, such as a contrast, a trend or a test's accuracy."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epilogit.estimates import Estimate, FTest, TestResult
from epilogit.inference.trend import Trend
from epilogit.measures.estimate_set import EstimateSet, estimates_of
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    Cell,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
    PValue,
    Words,
)
from epilogit.publication.options import Options
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.results.random_intercept import RandomEffects
from epilogit.tables.two_by_two.risks import NumberNeeded

Single = Estimate | TestResult


def is_estimates(source: Any) -> bool:
    """Whether this is an estimate or a test, a dict of them by name, or a result made of them."""
    if isinstance(source, Mapping):
        return bool(source) and all(isinstance(one, Single) for one in source.values())
    return isinstance(source, Single | Trend | EstimateSet | RandomEffects)


def estimates_table(source: Any, options: Options) -> EffectTable:
    """A row for each estimate or test. A column that no row fills is left out."""
    wording = options.wording({})
    say = wording.say
    results, notes = _named(source, wording)
    alphas = {one.alpha for one in results.values() if isinstance(one, Estimate)}
    alpha = next(iter(alphas)) if len(alphas) == 1 else None
    estimate = EffectColumn("effect", say("columns.estimate"), wording.language.limits_title(alpha))
    statistic = EffectColumn("other", say("estimates.statistic"), say("estimates.df"))
    pvalue = EffectColumn("other", say("columns.p"))
    if options.measure != ODDS_RATIO:
        results = _name_measure(results, estimate, wording)
    methods = {name: _method(one, alpha is None, wording) for name, one in results.items()}
    # In a figure, a row's method is worth its room only to tell levels of confidence apart.
    has_methods = len(alphas) > 1 if options.is_figure else any(methods.values())
    rows = []
    for name, one in results.items():
        cells: dict[EffectColumn, Cell] = {}
        if isinstance(one, TestResult):
            cells[statistic] = Words(_statistic(one, options.digits, wording))
            cells[pvalue] = PValue(one.pvalue)
        else:
            direction = one.direction if isinstance(one, NumberNeeded) else ""
            cells[estimate] = replace(Effect.of_estimate(one), direction=direction)
            if options.pvalues is not False and not math.isnan(one.pvalue):
                cells[pvalue] = PValue(one.pvalue)
        rows.append(EffectRow([name, methods[name]] if has_methods else [name], cells))
        if note := _note(one, options.digits, wording):
            sentence = f"{note.rstrip('.')}."
            notes.append(f"{name}: {sentence}" if len(results) > 1 else sentence)
    notes.append(SignsNote(("undefined", "fixed")))
    if alphas:
        notes.append(say("abbreviations.interval"))
    labels = [say("estimates.result")]
    if has_methods:
        labels.append(say("estimates.method"))
    columns = [c for c in (estimate, statistic, pvalue) if any(c in row.cells for row in rows)]
    title = say("centres.title") if isinstance(source, RandomEffects) else ""
    return EffectTable(title, labels, columns, rows, wording, [notes], alpha)


def _named(source: Any, wording: Wording) -> tuple[dict[str, Single], list[str | Note]]:
    """The results by their rows' names, and any notes on them all."""
    say = wording.say
    if isinstance(source, Mapping):
        return {str(name): one for name, one in source.items()}, []
    if isinstance(source, RandomEffects):
        return {
            say("centres.sd"): source.sd,
            say("centres.median_ratio"): source.median_odds_ratio,
            say("centres.test"): source.test(),
        }, []
    if isinstance(source, EstimateSet):
        names = wording.language.name
        found = estimates_of(source).items()
        return {names("measure_names", name.replace("_", " ")): one for name, one in found}, []
    if not isinstance(source, Trend):
        return {
            say("columns.estimate" if isinstance(source, Estimate) else "estimates.test"): source
        }, []
    scores = [
        say("trend.score", level=wording.numbers.value(level), score=float(score))
        for level, score in source.scores.items()
    ]
    notes: list[str | Note] = [say("trend.scores", scores="; ".join(scores))]
    if source.unscored:
        notes.append(say("trend.left_out", levels=wording.join(map(str, source.unscored))))
    results: dict[str, Single] = {
        say("trend.per_step"): source.odds_ratio,
        say("trend.test"): source.test,
        say("trend.departure"): source.departure,
    }
    return results, notes


def _name_measure(
    results: dict[str, Single], column: EffectColumn, wording: Wording
) -> dict[str, Single]:
    """Name what odds ratios are shown as: in the column's title, or among others in their rows."""
    title = wording.say("columns.measure")
    measures = {name: one.measure for name, one in results.items() if isinstance(one, Estimate)}
    if set(measures.values()) == {ODDS_RATIO}:
        column.title = title
        return results
    renamed = {}
    for name, one in results.items():
        renamed[f"{name} ({title})" if measures.get(name) == ODDS_RATIO else name] = one
    return renamed


def _method(one: Single, needs_level: bool, wording: Wording) -> str:
    language = wording.language
    if isinstance(one, TestResult):
        return language.method(one.method)
    method = language.method(one.method, language.name("methods", one.method))
    if not needs_level:
        return method
    level = language.level_of_confidence(one.alpha)
    return wording.say("estimates.method_and_level", method=method, level=level)


def _statistic(test: TestResult, digits: int, wording: Wording) -> str:
    numbers = wording.numbers
    statistic = numbers.decimal(test.statistic, digits)
    df = numbers.value(float(test.df))
    if isinstance(test, FTest):
        denominator = numbers.decimal(test.df_denom, 1)
        return f"F = {statistic} ({df}{numbers.separator}{denominator})"
    return statistic if math.isnan(test.df) else f"{statistic} ({df})"


def _note(one: Single, digits: int, wording: Wording) -> str:
    """What the result says of itself, besides its numbers."""
    if isinstance(one, NumberNeeded) and not math.isnan(one.ci_opposite):
        end = wording.numbers.decimal(one.ci_opposite, digits)
        return wording.say("estimates.other_direction", end=end)
    return str(wording.worded(getattr(one, "meaning", "") or getattr(one, "note", "")))
