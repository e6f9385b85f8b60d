"""The table of single estimates and tests, such as a contrast, a trend or a test's accuracy."""

import math
from collections.abc import Mapping
from typing import Any

from epilogit.estimates import Estimate, FTest, TestResult, confidence_label
from epilogit.inference.trend import Trend
from epilogit.measures.estimate_set import EstimateSet, estimates_of
from epilogit.publication import cells
from epilogit.publication.formats.table import Column, Row, TextTable
from epilogit.tables.two_by_two.risks import NumberNeeded

Single = Estimate | TestResult


def is_single(source: Any) -> bool:
    """Whether this is one such result, or a dict of estimates and tests by name."""
    if isinstance(source, Mapping):
        return bool(source) and all(isinstance(one, Single) for one in source.values())
    return isinstance(source, Single | Trend | EstimateSet)


def estimates_table(source: Any, pvalues: bool | None, digits: int) -> TextTable:
    """A row for each estimate or test. A column that no row fills is left out."""
    results, notes = _named(source)
    alphas = {one.alpha for one in results.values() if isinstance(one, Estimate)}
    rows = []
    for name, one in results.items():
        estimate, test, method = "", "", cells.LIMITS.get(one.method, one.method)
        if isinstance(one, Estimate):
            estimate = _estimate(one, digits)
            method += f", {confidence_label(one.alpha)} CI" * (len(alphas) > 1)
            has_p = pvalues is not False and not math.isnan(one.pvalue)
        else:
            test, method, has_p = _statistic(one, digits), one.method, True
        rows.append([name, method, estimate, test, cells.pvalue(one.pvalue) * has_p])
        if note := _note(one, digits):
            notes.append(f"{name}: " * (len(results) > 1) + f"{note.rstrip('.')}.")
    limits = cells.limits_title(*alphas) if len(alphas) == 1 else "(CI)"
    columns = [Column("Result"), Column("Method"), Column("Estimate", limits)]
    columns += [Column("Statistic", "(df)"), Column("p")]
    kept = [k for k in range(len(columns)) if any(row[k] for row in rows)]
    notes += cells.explanations(
        cells.UNDEFINED for row in rows if cells.UNDEFINED in "".join(row[2:])
    )
    notes += ["CI, confidence interval."] * bool(alphas)
    table = [Row([row[k] for k in kept]) for row in rows]
    return TextTable("", [columns[k] for k in kept], table, [" ".join(notes)], 1 + (1 in kept))


def _named(source: Any) -> tuple[dict[str, Single], list[str]]:
    """The results by their rows' names, and any notes on them all."""
    if isinstance(source, Mapping):
        return {str(name): one for name, one in source.items()}, []
    if isinstance(source, EstimateSet):
        found = estimates_of(source).items()
        return {name.replace("_", " "): one for name, one in found}, []
    if isinstance(source, Trend):
        scores = "; ".join(f"{level}, {score:g}" for level, score in source.scores.items())
        notes = [f"Scores: {scores}."]
        if source.unscored:
            notes.append(f"Left out of the trend: {cells.in_words(map(str, source.unscored))}.")
        names = "Odds ratio per step", "Trend", "Departure from trend"
        parts: list[Single] = [source.odds_ratio, source.test, source.departure]
        return dict(zip(names, parts, strict=True)), notes
    return {"Estimate" if isinstance(source, Estimate) else "Test": source}, []


def _estimate(one: Estimate, digits: int) -> str:
    text = cells.with_limits([one.estimate, one.ci_low, one.ci_high], digits)
    return f"{text} to {one.direction}" if isinstance(one, NumberNeeded) else text


def _statistic(test: TestResult, digits: int) -> str:
    statistic = cells.decimal(test.statistic, digits)
    if isinstance(test, FTest):
        return f"F = {statistic} ({test.df:g}, {cells.decimal(test.df_denom, 1)})"
    return statistic + f" ({test.df:g})" * (not math.isnan(test.df))


def _note(one: Single, digits: int) -> str:
    """What the result says of itself, besides its numbers."""
    if isinstance(one, NumberNeeded) and not math.isnan(one.ci_opposite):
        end = cells.decimal(one.ci_opposite, digits)
        return f"The interval also holds {end} to {cells.INFINITY} in the other direction"
    return getattr(one, "meaning", "") or getattr(one, "note", "")
