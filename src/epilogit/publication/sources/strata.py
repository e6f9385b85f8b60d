"""The tables of a `StratifiedTable` and of a `MatchedTable`: each part, and then the whole."""

from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses.one_sided import table_ratios
from epilogit.cautions import collected_cautions
from epilogit.publication.effect_table import (
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.sources.count_tables import (
    closing_notes,
    exposed_of_all,
    exposure_name,
    homogeneity_note,
    other_group,
    table_wording,
)
from epilogit.tables import MatchedTable, StratifiedTable
from epilogit.tables.shared.origin import origin_of


def strata_table(table: StratifiedTable, options: Options) -> EffectTable:
    """Each stratum, then the crude and the pooled odds ratio. A figure has no crude one.

    ``method`` is that of the strata and of the crude odds ratio.
    """
    say = options.language.say
    method = options.method or "woolf"
    pooled = options.pooled or "mantel-haenszel"
    alpha = options.alpha_or_default
    index = table.strata.index
    names = [str(name or say("columns.stratum")) for name in index.names]
    known = {name: list(index.unique(place)) for place, name in enumerate(names)}
    wording = table_wording(table, known, options)
    counts = options.count_columns("exposed_of_all", other_group(table))
    column = options.effect_column("ratio", alpha)

    def row(label: str, cells: np.ndarray, numbers: np.ndarray) -> EffectRow:
        return EffectRow([label], exposed_of_all(counts, cells) | {column: Effect.of(numbers)})

    each = table_ratios(lambda how: table.odds_ratios(how, alpha=alpha), method)
    (common,) = table_ratios(lambda how: table.odds_ratio(how, alpha=alpha), pooled)
    rows = []
    for levels, cells, numbers in zip(index, table.tables, each, strict=True):
        label = ", ".join(map(wording.level, names, levels if len(names) > 1 else [levels]))
        rows.append(row(label, cells, numbers))
    whole = table.crude.cells
    title = ", ".join(map(wording.variable, names))
    if options.is_figure:
        if pooled == "mantel-haenszel":
            weights = table.strata["weight"].fillna(0)
            rows = [one._replace(weight=w) for one, w in zip(rows, weights, strict=True)]
        if any(name is not None for name in index.names):
            rows = [heading(title), *(one._replace(depth=1) for one in rows)]
        label = say("strata.pooled", method=wording.language.name("pooled", pooled))
        rows.append(row(label, whole, common)._replace(kind="pooled"))
        return EffectTable("", [title], [*counts, column], rows, wording, alpha=alpha)

    (crude,) = table_ratios(lambda how: table.crude.odds_ratio(how, alpha=alpha), method)
    rows.append(row(say("strata.crude"), whole, crude))
    rows.append(row(say("strata.mantel_haenszel"), whole, common))
    notes = [say("strata.interval")]
    if len(table.tables) - table.skipped > 1:
        notes.append(homogeneity_note("breslow-day", table.homogeneity(), wording))
    key = "strata.title_for" if origin_of(table) else "strata.title"
    caption = say(key, exposure=exposure_name(table, wording))
    footnote = [[*notes, *closing_notes(table, method, options)]]
    return EffectTable(caption, [title], [*counts, column], rows, wording, footnote, alpha)


def matched_table(table: MatchedTable, options: Options) -> EffectTable:
    """The sets, those that are discordant, and the odds ratio: in any subgroups, and in all."""
    say = options.language.say
    origin = origin_of(table)
    method = options.method or "conditional"
    alpha = options.alpha_or_default
    patterns = table.patterns
    known: dict[str, list[Any]] = {} if origin else {say("columns.exposure"): []}
    by = ""
    if "subgroup" in patterns:
        with collected_cautions():  # Only the labels are wanted here.
            index = table.odds_ratios("mantel-haenszel").index
        by = say("columns.subgroup") if index.name in (None, "subgroup") else str(index.name)
        known[by] = list(index)
    wording = table_wording(table, known, options)
    are_pairs = bool((patterns[["cases", "controls"]] == 1).all(axis=None))
    counts = _set_columns(are_pairs, options)
    column = options.effect_column("ratio", alpha)

    def row(label: str, sets: pd.DataFrame, numbers: np.ndarray) -> EffectRow:
        cells = _set_counts(counts, sets, are_pairs)
        return EffectRow([label], cells | {column: Effect.of(numbers)})

    rows = []
    if by:
        each = table_ratios(lambda how: table.odds_ratios(how, alpha=alpha), method)
        for level, numbers in zip(known[by], each, strict=True):
            sets = patterns[[one == level for one in patterns["subgroup"]]]
            rows.append(row(wording.level(by, level), sets, numbers))
    (whole,) = table_ratios(lambda how: table.odds_ratio(how, alpha=alpha), method)
    exposure = exposure_name(table, wording)
    is_mantel_haenszel = method in ("mantel-haenszel", "mantel-haenszel-logit")
    notes = [say("matched.mantel_haenszel" if is_mantel_haenszel else "matched.conditional")]
    if by:
        rows.append(row(say("matched.all"), patterns, whole)._replace(kind="pooled"))
        title = say("matched.title_for" if origin else "matched.title_by", exposure=exposure)
        if patterns.loc[patterns["informative"], "subgroup"].nunique() > 1:
            notes.append(homogeneity_note("score", table.homogeneity(), wording))
    else:
        rows.append(row(exposure, patterns, whole))
        title = say("matched.title")
    labels = [wording.variable(by) if by else say("columns.variable")]
    footnote = [[*notes, *closing_notes(table, method, options)]]
    return EffectTable(title, labels, [*counts, column], rows, wording, footnote, alpha)


def _set_columns(are_pairs: bool, options: Options) -> list[EffectColumn]:
    """The sets, the cases, the controls, and then each kind of discordant set."""

    def column(name: str) -> EffectColumn:
        title, _, detail = options.language.say(f"matched.{name}").partition("\n")
        return EffectColumn("count", title, detail)

    subjects = options.count_columns("exposed_of_all")
    if are_pairs:
        return [column("pairs"), *subjects, column("case_only"), column("control_only")]
    return [column("sets"), *subjects, column("discordant")]


def _set_counts(
    columns: list[EffectColumn], patterns: pd.DataFrame, are_pairs: bool
) -> dict[EffectColumn, Cell]:
    """The cells of the `_set_columns`, for some patterns of sets."""
    sets = patterns["sets"]
    cells: list[Cell] = [Count(sets.sum())]
    for side in ("cases", "controls"):
        cells.append(Count(sets @ patterns[f"exposed_{side}"], sets @ patterns[side], "fraction"))
    is_discordant = patterns["informative"]
    if are_pairs:
        for side in ("cases", "controls"):
            cells.append(Count(sets[is_discordant & (patterns[f"exposed_{side}"] == 1)].sum()))
    else:
        cells.append(Count(sets[is_discordant].sum()))
    return dict(zip(columns, cells, strict=True))
