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
from epilogit.publication.privacy.hiding import may_rest_on_few
from epilogit.publication.privacy.ledger import CELL, TOTAL, UNPRINTED, Ledger, Tally
from epilogit.publication.sources.count_tables import (
    Exposed,
    closing_notes,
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
    ledger = options.ledger()
    strata = [[Exposed.entered(ledger, *side) for side in cells.T] for cells in table.tables]
    whole = [Exposed.added(ledger, side) for side in zip(*strata, strict=True)]

    def row(
        label: str, sides: list[Exposed], numbers: np.ndarray, is_own: bool = True
    ) -> EffectRow:
        effect = Effect.of(numbers)
        if is_own:  # A pooled odds ratio rests on every stratum.
            ledger.rests_on(effect, [count for side in sides for count in side])
        cells: dict[EffectColumn, Cell] = {counts[0]: sides[0].cell, counts[1]: sides[1].cell}
        return EffectRow([label], cells | {column: effect})

    each = table_ratios(lambda how: table.odds_ratios(how, alpha=alpha), method)
    (common,) = table_ratios(lambda how: table.odds_ratio(how, alpha=alpha), pooled)
    rows = []
    for levels, sides, numbers in zip(index, strata, each, strict=True):
        label = ", ".join(map(wording.level, names, levels if len(names) > 1 else [levels]))
        rows.append(row(label, sides, numbers))
    title = ", ".join(map(wording.variable, names))
    if options.is_figure:
        if pooled == "mantel-haenszel":
            weights = table.strata["weight"].fillna(0)
            rows = [one._replace(weight=w) for one, w in zip(rows, weights, strict=True)]
        if any(name is not None for name in index.names):
            rows = [heading(title), *(one._replace(depth=1) for one in rows)]
        label = say("strata.pooled", method=wording.language.name("pooled", pooled))
        rows.append(row(label, whole, common, is_own=False)._replace(kind="pooled"))
        return EffectTable(
            "", [title], [*counts, column], rows, wording, alpha=alpha, ledger=ledger
        )

    (crude,) = table_ratios(lambda how: table.crude.odds_ratio(how, alpha=alpha), method)
    rows.append(row(say("strata.crude"), whole, crude))
    rows.append(row(say("strata.mantel_haenszel"), whole, common, is_own=False))
    notes = [say("strata.interval")]
    if len(table.tables) - table.skipped > 1:
        notes.append(homogeneity_note("breslow-day", table.homogeneity(), wording))
    key = "strata.title_for" if origin_of(table) else "strata.title"
    caption = say(key, exposure=exposure_name(table, wording))
    footnote = [[*notes, *closing_notes(table, method, options)]]
    return EffectTable(
        caption, [title], [*counts, column], rows, wording, footnote, alpha, ledger=ledger
    )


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
    ledger = options.ledger()
    # The table gives away every kind of pair, but not every kind of larger set.
    entered = [ledger.count(n, UNPRINTED, is_knowable=are_pairs) for n in patterns["sets"]]
    patterns = patterns.assign(sets=pd.Series(entered, patterns.index, object))

    def row(label: str, sets: pd.DataFrame, numbers: np.ndarray) -> EffectRow:
        first = len(ledger.tallies)
        cells = dict(zip(counts, _set_counts(ledger, sets, are_pairs), strict=True))
        effect = ledger.rests_on(Effect.of(numbers), ledger.tallies[first:])
        if ledger.threshold and not are_pairs and may_rest_on_few(effect, alpha, ledger.threshold):
            ledger.withhold(effect)
        return EffectRow([label], cells | {column: effect})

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
    return EffectTable(
        title, labels, [*counts, column], rows, wording, footnote, alpha, ledger=ledger
    )


def _set_columns(are_pairs: bool, options: Options) -> list[EffectColumn]:
    """The sets, the cases, the controls, and then each kind of discordant set."""

    def column(name: str) -> EffectColumn:
        title, _, detail = options.language.say(f"matched.{name}").partition("\n")
        return EffectColumn("count", title, detail)

    subjects = options.count_columns("exposed_of_all")
    if are_pairs:
        return [column("pairs"), *subjects, column("case_only"), column("control_only")]
    return [column("sets"), *subjects, column("discordant")]


def _set_counts(ledger: Ledger, patterns: pd.DataFrame, are_pairs: bool) -> list[Cell]:
    """The cells of the `_set_columns`, for some patterns of sets. Their complements are entered."""

    def total(times: Any, cost: float = CELL) -> Tally:
        return ledger.add_up(patterns["sets"], cost, np.broadcast_to(times, len(patterns)) * 1.0)

    cells: list[Cell] = [Count(total(1, TOTAL))]
    for side in ("cases", "controls"):
        exposed = patterns[f"exposed_{side}"]
        cells.append(Count(total(exposed), total(patterns[side], TOTAL), "fraction"))
        total(patterns[side] - exposed, UNPRINTED)
    is_discordant = patterns["informative"]
    has_exposed_case = patterns["exposed_cases"] > 0
    for is_of_kind in (has_exposed_case, ~has_exposed_case):
        total(~is_discordant & is_of_kind, UNPRINTED)
        one_sided = total(is_discordant & is_of_kind)
        if are_pairs:
            cells.append(Count(one_sided))
    total(~is_discordant, UNPRINTED)
    discordant = total(is_discordant)
    return cells if are_pairs else [*cells, Count(discordant)]
