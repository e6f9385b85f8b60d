"""The table of ``subgroups``: an exposure's odds ratios within the levels of each modifier."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.publication.effect_table import (
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
    PValue,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.sources.records import Row, StoredTable, numbers_in, stored_notes
from epilogit.publication.sources.subgroup_counts import SubgroupCounts
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.publication.wording.models import ModelNote
from epilogit.results.facts import ModelFacts

_COLUMNS = {"by", "group", "variable", "level", "reference", "p_interaction", "cases", "controls"}
_EXPOSED = ["exposed_cases", "exposed_controls"]


def is_subgroups(source: Any) -> bool:
    """Whether it is a table from `subgroups`, or some of its rows."""
    return isinstance(source, pd.DataFrame) and _COLUMNS | set(RATIO_COLUMNS) <= set(source)


def subgroups_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """A modifier's p for interaction stands beside its name, since it is of no one group."""
    if frame.empty or frame["variable"].nunique() > 1:
        raise EpilogitError("A table of subgroups must have rows, all of one exposure.")
    stored = StoredTable.read(frame)
    wording = subgroups_wording(stored, options)
    say = wording.say
    has_exposed = bool(frame.reindex(columns=_EXPOSED).notna().all(axis=None))
    counts = options.count_columns("exposed_of_all" if has_exposed else "")
    ratio = stored.ratio_column(options)
    e_values = stored.e_value_columns(wording)
    interaction = EffectColumn("test", say("subgroups.p"))
    # With one comparison, the title names it, and each group takes one row.
    is_single = len({(row["level"], row["reference"]) for row in stored.rows}) == 1
    counted = SubgroupCounts(stored, options.ledger(), has_exposed)

    def figures(label: str, depth: int, row: Row) -> EffectRow:
        cells = numbers_in(row, e_values)
        cells[ratio] = _effect(row)
        counted.guard(row, cells[ratio], list(cells.values()))
        cells.update(zip(counts, counted.cells(row), strict=True))
        # The overall row is of one model and is not pooled over the others, so it is no diamond.
        return EffectRow([label], cells, depth)

    rows = []
    for by, of_modifier in _modifiers(stored):
        depth = 1 if by else 0
        if by:
            rows.append(heading(wording.variable(by)))
            rows[-1].cells[interaction] = test = PValue(of_modifier[0]["p_interaction"])
        for group, of_group in groupby(of_modifier, lambda row: row["group"]):
            label = wording.level(by, group) if by else say("subgroups.overall")
            if is_single:
                rows += [figures(label, depth, row) for row in of_group]
            else:
                rows.append(heading(label, depth))
                rows += [figures(_pair(row, stored, wording), depth + 1, row) for row in of_group]
        if by:
            counted.guard_test(by, test)

    comparison = comparison_of(stored, wording, is_single)
    title = say("subgroups.title_pair" if ", " in comparison else "subgroups.title", of=comparison)
    notes = [*_model_notes(stored, counted, wording), stored.state_note(wording)]
    notes += [*_wider_tests(stored, wording), *stored_notes(frame)]
    notes += [*stored.limits_note(bool(options.pvalues)), SignsNote(), say("abbreviations.ratios")]
    columns = [*counts, ratio, *e_values.values(), interaction]
    alpha = stored.attrs.get("alpha")
    labels = [say("columns.subgroup")]
    return EffectTable(
        title, labels, columns, rows, wording, [notes], alpha, comparison, counted.ledger
    )


def subgroups_wording(stored: StoredTable, options: Options) -> Wording:
    """The names of the exposure, the modifiers and their levels."""
    levels: dict[str, list[Any]] = defaultdict(list)
    for row in stored.rows:
        levels[row["variable"]] += [row["level"], row["reference"]]
        if row["by"]:
            levels[row["by"]].append(row["group"])
    return stored.wording(levels, options)


def _modifiers(stored: StoredTable) -> Iterator[tuple[str, list[Row]]]:
    """Each run of rows with one modifier and one test. In joined tables a modifier may have two."""
    # As text, because NaN does not equal itself.
    for (by, _), rows in groupby(stored.rows, lambda row: (row["by"], str(row["p_interaction"]))):
        yield by, list(rows)


def _effect(row: Row) -> Effect:
    """The row's odds ratio, with its one profile limit if it is zero or infinite."""
    estimate, low, high, pvalue = (row[name] for name in RATIO_COLUMNS)
    limit = row.get("profile_limit", math.nan)
    if pd.notna(limit) and estimate in (0, math.inf):
        low, high = (0, limit) if estimate == 0 else (limit, math.inf)
        pvalue = row.get("profile_pvalue", math.nan)
    return Effect.of([estimate, low, high, pvalue])


def _pair(row: Row, stored: StoredTable, wording: Wording) -> str:
    if row["reference"] == "":
        return stored.unit(row, wording)
    return wording.pair(row["variable"], row["level"], row["reference"])


def comparison_of(stored: StoredTable, wording: Wording, is_single: bool = True) -> str:
    """``Smoking, Yes vs No``; or the name alone, where each row says what it compares."""
    first = stored.rows[0]
    name = first["variable"]
    sides = [wording.level(name, first[side]) for side in ("level", "reference")]
    if is_single and sides != ["1", "0"]:
        return f"{wording.in_sentence(name)}, {_pair(first, stored, wording)}"
    return wording.in_sentence(name)


def _model_notes(
    stored: StoredTable, counted: SubgroupCounts, wording: Wording
) -> Iterator[str | Note]:
    model = stored.model
    if model is None:
        return
    say = wording.say
    is_separate = stored.attrs.get("separate")
    design = []
    if is_separate is not None:
        exposure = wording.in_sentence(stored.rows[0]["variable"])
        key = "subgroups.separate" if is_separate else "subgroups.one_model"
        design.append(say(key, exposure=exposure))
    if tests := stored.attrs.get("tests"):
        design.append(say("subgroups.test", test=wording.language.tests(tests)))
    yield ModelNote(model, stored.attrs.get("method", ""), "subgroups", design)
    if model.imputation and not is_separate:
        return
    if fewer := {by: count for by, count in counted.left_out.items() if by and count > 0}:
        yield _LeftOutNote(fewer, model)


@dataclass(frozen=True)
class _LeftOutNote:
    """How many subjects are in none of a modifier's subgroups."""

    counts: Mapping[str, float]
    model: ModelFacts

    def sentences(self, table: EffectTable) -> Iterator[str]:
        wording = table.wording
        fewer = []
        for by, count in self.counts.items():
            text = wording.in_sentence(by)
            # Under imputation, the count would include those who lack the exposure.
            if not self.model.imputation:
                text = wording.say("subgroups.fewer", count, by=text)
            fewer.append(text)
        key = "subgroups.left_out" if self.model.sets is None else "subgroups.left_out_of_sets"
        yield wording.say(key, modifiers=wording.join(fewer))


def _wider_tests(stored: StoredTable, wording: Wording) -> Iterator[str]:
    """A sentence for each p for interaction that tests more odds ratios than the rows show."""
    tested: dict[tuple[str, float], set[tuple[Any, Any]]] = defaultdict(set)
    for row in stored.rows:
        if row["by"] and pd.notna(row["p_interaction"]):
            tested[row["by"], row.get("df_interaction", 0)].add((row["group"], row["level"]))
    for (by, df), shown in tested.items():
        groups, levels = (len(set(side)) for side in zip(*shown, strict=True))
        if df > (groups - 1) * levels:
            names = {"by": by, "exposure": stored.rows[0]["variable"]}
            words = {blank: wording.in_sentence(name) for blank, name in names.items()}
            yield wording.say("subgroups.wider_test", count=df, **words)
