"""The reports of a 2x2 table, of a 2xK table and of matched sets."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.frames import column_names
from epilogit.data.levels import find_level
from epilogit.data.order import read_order
from epilogit.errors import counted
from epilogit.estimates import TestResult
from epilogit.inference.odds_ratios import shown
from epilogit.options import check_unused
from epilogit.publication import cells
from epilogit.publication.formats.table import Column, Row, TextTable, heading
from epilogit.publication.strata import exposed_of_all, exposure_name, strata_table
from epilogit.publication.table_request import (
    TableRequest,
    bounded_ratios,
    homogeneity_note,
    other_group,
)
from epilogit.tables import MatchedTable, StratifiedTable, Table2x2, Table2xK
from epilogit.tables.shared.origin import origin_of

_TREND_TESTS = {"cochran-armitage": "Cochran-Armitage", "mantel": "Mantel extension"}
AnyTable = Table2x2 | Table2xK | MatchedTable | StratifiedTable


def classical_table(
    table: AnyTable, request: TableRequest, options: Mapping[str, Any]
) -> TextTable:
    """The report of any of the four. Of the ``options`` of a fit, a 2xK table takes two."""
    taken = ["method", "alpha", *["reference", "trend"] * isinstance(table, Table2xK)]
    unused = {name: value for name, value in options.items() if name not in taken}
    check_unused(f"with a {type(table).__name__}", unused)
    if isinstance(table, Table2xK):
        return two_by_k_table(table, request, options["reference"], options["trend"])
    if isinstance(table, Table2x2):
        return two_by_two_table(table, request)
    if isinstance(table, MatchedTable):
        return matched_table(table, request)
    return strata_table(table, request)


def two_by_two_table(table: Table2x2, request: TableRequest) -> TextTable:
    """The unexposed above the exposed, with a cohort's risk ratio."""
    origin, method = origin_of(table), request.method or "woolf"
    name = origin.exposure if origin else "Exposure"
    levels = origin.levels[::-1] if origin else ("Unexposed", "Exposed")
    wording = request.wording(table, {name: levels})
    (ratio,) = bounded_ratios(lambda how: table.odds_ratio(how, alpha=request.alpha), method)
    columns = [Column("Variable"), *_count_columns(table.cells, other_group(table), request)]
    columns += request.columns("OR")
    counts = _shares(table.cells[::-1], request)
    lines = [counts[0] + request.cells(None), counts[1] + request.cells(ratio)]
    notes = request.notes(table, wording, method, lines[1][len(counts[1]) :])
    if table.design == "cohort":
        risk = table.risk_ratio(alpha=request.alpha)
        columns.append(Column("Risk ratio", cells.limits_title(request.alpha)))
        lines[0].append(cells.reference(request.digits))
        lines[1].append(
            cells.with_limits([risk.estimate, risk.ci_low, risk.ci_high], request.digits)
        )
        notes.insert(0, f"The risk ratio's interval is by the {risk.method.capitalize()} method.")
    rows = [heading(wording.variable(name), len(columns))]
    rows += [
        Row([wording.level(name, level), *line], 1)
        for level, line in zip(levels, lines, strict=True)
    ]
    return TextTable("Odds ratio", columns, rows, [" ".join(notes)])


def two_by_k_table(table: Table2xK, request: TableRequest, reference: Any, trend: Any) -> TextTable:
    """A row for each level. With strata, the crude odds ratios stand beside the adjusted."""
    origin, is_stratified, crude = origin_of(table), table.cells.ndim == 3, table.crude
    name = origin.exposure if origin else str(crude.to_frame().index.name or "Exposure")
    wording = request.wording(table, {name: table.levels})
    method = request.method or ("mantel-haenszel" if is_stratified else "woolf")
    parts = {"OR": (table, method)}
    if is_stratified:
        parts = {"Crude OR": (crude, "woolf"), "Adjusted OR": (table, method)}
    if trend is None:
        trend = read_order(name, table.levels, is_given=False).is_banded
    scores = _scores(trend, name)
    columns = [Column("Variable"), *_count_columns(crude.cells, "Controls", request)]
    lines, first, tests = _shares(crude.cells, request), len(columns) - 1, {}
    for title, (part, how) in parts.items():
        found = _level_ratios(part, reference, how, request)
        columns += request.columns(title)
        lines = [line + request.cells(found.get(k)) for k, line in enumerate(lines)]
        if trend is not False:
            tests[title] = part.trend(scores)
    rows = [heading(wording.variable(name), len(columns))]
    rows += [
        Row([wording.level(name, v), *line], 1) for v, line in zip(table.levels, lines, strict=True)
    ]
    notes = [_adjustment(table, method, wording.in_sentence)] if is_stratified else []
    if tests:
        pvalues = [
            c for t in tests.values() for c in [*[""] * request.pvalues, cells.pvalue(t.pvalue)]
        ]
        rows.append(Row(["p for trend", *[""] * first, *pvalues], 1))
        notes.append(_trend_note(tests, scores, table.levels))
    notes += request.notes(table, wording, method, [c for line in lines for c in line[first:]])
    title = "Crude and adjusted odds ratios" if is_stratified else "Odds ratios"
    return TextTable(title, columns, rows, [" ".join(notes)])


def matched_table(table: MatchedTable, request: TableRequest) -> TextTable:
    """The sets, those that are discordant, and the odds ratio: in any subgroups, and in all."""
    origin, method, patterns = origin_of(table), request.method or "conditional", table.patterns
    known: dict[str, list[Any]] = {} if origin else {"Exposure": []}
    by, ratios = "", np.empty((0, 4))
    if "subgroup" in patterns:
        with warnings.catch_warnings(action="ignore"):  # Only the labels are wanted here.
            index = table.odds_ratios("mantel-haenszel").index
        by = "Subgroup" if index.name in (None, "subgroup") else str(index.name)
        known[by] = list(index)
        ratios = bounded_ratios(lambda how: table.odds_ratios(how, alpha=request.alpha), method)
    wording = request.wording(table, known)
    parts = [
        (wording.level(by, label), patterns[[one == label for one in patterns["subgroup"]]], ratio)
        for label, ratio in zip(known.get(by, []), ratios, strict=True)
    ]
    (whole,) = bounded_ratios(lambda how: table.odds_ratio(how, alpha=request.alpha), method)
    exposure = exposure_name(table, wording)
    are_pairs = bool((patterns[["cases", "controls"]] == 1).all(axis=None))
    rows = [
        Row([label, *_set_counts(sets, are_pairs) * request.counts, *request.cells(ratio)])
        for label, sets, ratio in [*parts, ("All" if parts else exposure, patterns, whole)]
    ]
    counts = [Column("Pairs" if are_pairs else "Sets")]
    counts += [Column(group, "exposed/all") for group in ("Cases", "Controls")]
    counts += (
        [Column(f"{side} only", "exposed") for side in ("Case", "Control")]
        if are_pairs
        else [Column("Discordant", "sets")]
    )
    columns = [Column(wording.variable(by) if parts else "Variable"), *counts * request.counts]
    columns += request.columns("OR")
    estimator = (
        "Mantel-Haenszel"
        if method.startswith("mantel-haenszel")
        else "conditional maximum-likelihood"
    )
    notes = [f"The odds ratio is the {estimator} estimate, which respects the matching."]
    if len(parts) > 1 and patterns.loc[patterns["informative"], "subgroup"].nunique() > 1:
        notes += homogeneity_note("score", table.homogeneity())
    signs = [row.cells[-1 - request.pvalues] for row in rows]
    notes += request.notes(table, wording, method, signs, origin.unmatched if origin else 0)
    of_what = f" for {exposure}" * bool(origin)
    title = f"Matched odds ratios{of_what} by subgroup" if parts else "Matched odds ratio"
    return TextTable(title, columns, rows, [" ".join(notes)])


def _count_columns(counts: np.ndarray, others: str, request: TableRequest) -> list[Column]:
    totals = zip(("Cases", others), counts.sum(axis=0), strict=True)
    return [
        Column(f"{side}, n (%)", f"(N = {cells.count(n)})") for side, n in totals
    ] * request.counts


def _shares(counts: np.ndarray, request: TableRequest) -> list[list[str]]:
    return [list(map(cells.share, row, counts.sum(axis=0))) * request.counts for row in counts]


def _level_ratios(
    table: Table2xK, reference: Any, method: str, request: TableRequest
) -> dict[int, np.ndarray]:
    """By the position of each level but the reference."""
    base = 0 if reference is None else find_level(reference, table.levels)
    ratios = bounded_ratios(
        lambda how: table.odds_ratios(reference, method=how, alpha=request.alpha), method
    )
    return dict(zip([k for k in range(len(table.levels)) if k != base], ratios, strict=True))


def _scores(trend: Any, name: str) -> Any:
    """The scores in ``trend=``, given as the table takes them or as the report of a fit does."""
    if isinstance(trend, Mapping) and list(trend) == [name]:
        return trend[name]
    is_named = (isinstance(trend, str) and trend == name) or (
        isinstance(trend, list) and trend == [name]
    )
    return None if isinstance(trend, bool) or is_named else trend


def _trend_note(tests: Mapping[str, TestResult], scores: Any, levels: list[Any]) -> str:
    names = [_TREND_TESTS.get(test.method, test.method) for test in tests.values()]
    test = f"{names[0]} test" + f" (adjusted: {names[-1]})" * (len(names) > 1)
    if isinstance(scores, Mapping | pd.Series):
        by_position = {find_level(level, levels): score for level, score in scores.items()}
        scores = [by_position.get(position) for position in range(len(levels))]
    given = [] if scores is None else list(scores)
    spacing = (
        f"scored {', '.join(shown(s) for s in given if s is not None)}"
        if given
        else "equally spaced"
    )
    left_out = "".join(str(list(tests.values())[-1]).splitlines()[1:])
    return f"p for trend: {test}, with the levels {spacing}. {left_out}".strip()


def _adjustment(table: Table2xK, method: str, label: Callable[[str], str]) -> str:
    origin = origin_of(table)
    names = column_names(origin.roles.strata, "strata") if origin else []
    strata = cells.in_words(map(label, names)) if names else counted(len(table.cells), "table")
    how = {
        "mantel-haenszel": " by the Mantel-Haenszel method",
        "test-based": " by the Mantel-Haenszel method",
        "test-based-conditional": " by conditional maximum likelihood",
        "test-based-unconditional": " by unconditional maximum likelihood",
    }.get(method, "")
    return f"Adjusted {'for' if names else 'over'} {strata}{how}; the crude intervals are Woolf's."


def _set_counts(patterns: pd.DataFrame, are_pairs: bool) -> list[str]:
    sets, is_discordant = patterns["sets"], patterns["informative"]
    exposed, totals = (
        sets @ patterns[[f"{kind}cases", f"{kind}controls"]] for kind in ("exposed_", "")
    )
    sides = exposed_of_all(np.array([exposed.to_numpy(), totals.to_numpy() - exposed.to_numpy()]))
    kinds = (
        [patterns["exposed_cases"] == 1, patterns["exposed_controls"] == 1] if are_pairs else [True]
    )
    return [f"{sets.sum():,}", *sides, *(f"{sets[is_discordant & kind].sum():,}" for kind in kinds)]
