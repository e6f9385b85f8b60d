"""The table of a ``meta_analysis``: each study with its weight, and then the pooled estimate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from epilogit.analyses.meta_analyses import MetaAnalysis
from epilogit.analyses.study_estimates import Studies
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
    Words,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import Statistics
from epilogit.publication.privacy.ledger import Ledger, Tally
from epilogit.publication.sources import subgroups
from epilogit.publication.sources.count_tables import (
    Exposed,
    exposure_name,
    other_group,
    table_wording,
)
from epilogit.publication.sources.fit_counts import tells_of_few_sets
from epilogit.publication.sources.records import StoredTable
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.publication.wording.language import capitalised
from epilogit.publication.wording.models import ExclusionNote, ModelNote, describe_caution
from epilogit.results.facts import Excluded
from epilogit.tables import StratifiedTable
from epilogit.tables.shared.origin import origin_of
from epilogit.wrapper import unwrap


@dataclass(frozen=True)
class _Prediction(Effect):
    """A prediction interval. It is drawn about the pooled estimate, and printed without it."""

    def text(self, wording: Wording, digits: int) -> str:
        if self.is_effectiveness(wording):
            digits = max(digits - 1, 1)
        _, low, high = (wording.numbers.decimal(number, digits) for number in self.shown(wording))
        return f"({wording.numbers.between(low, high)})"


class _Context(NamedTuple):
    """What the source of the studies adds: its names, its columns of counts and its notes."""

    wording: Wording
    names: list[str]
    counts: list[EffectColumn]
    comparison: str
    notes: list[str | Note]


def meta_analysis_table(result: MetaAnalysis, options: Options) -> EffectTable:
    """A figure has the heterogeneity in a row, and a table has it in the footnote."""
    pooling = unwrap(result)
    studies = pooling.studies
    context = _context(studies, options)
    wording = context.wording
    say = wording.say
    pooled = result.pooled
    # A difference of no stated kind must not pass for a ratio because it is positive.
    measure = studies.measure or ("" if studies.is_ratio else "difference")
    effect = _effect_column(studies, options, pooled.alpha)
    weight = EffectColumn("test", say("meta.weight"))
    ledger = options.ledger()
    entered = _entered(studies, ledger) if context.counts else []

    rows = []
    for at, (label, *numbers, share) in enumerate(result.studies.itertuples()):
        cells = _counts(context.counts, entered[at : at + 1], ledger)
        cells[effect] = Effect.of(numbers, measure)
        cells[weight] = Words(wording.numbers.percentage(share, 1))
        rows.append(EffectRow([_label(label, context)], cells, weight=share))
    spread = _heterogeneity(result, wording)
    if options.is_figure:
        rows.append(heading(Statistics(spread), 1))
    cells = _counts(context.counts, list(compress(entered, studies.is_usable)), ledger)
    cells[effect] = Effect.of_estimate(pooled, measure)
    cells[weight] = Words(wording.numbers.percentage(1, 1))
    rows.append(EffectRow([say(f"meta.pooled.{pooling.method}")], cells, kind="pooled"))
    if pooling.method == "random":
        prediction: Cell = _Prediction(pooled.estimate, *result.prediction, measure=measure)
        if not options.is_figure:  # As text, so that it has no place for a p-value.
            prediction = Words(prediction.text(wording, options.digits))
        rows.append(EffectRow([say("meta.prediction")], {effect: prediction}, weight=0.0))

    notes = [*_method_notes(result, wording), Statistics(say("meta.heterogeneity", figures=spread))]
    notes += [describe_caution(caution, wording) for caution in pooling.cautions]
    abbreviations = "ratios" if measure == ODDS_RATIO else "interval"
    footnote = [*context.notes, *notes, SignsNote(), say(f"abbreviations.{abbreviations}")]
    title = say("meta.title_for" if context.comparison else "meta.title", of=context.comparison)
    table = EffectTable(
        title,
        [", ".join(map(wording.variable, context.names))],
        [*context.counts, effect, weight],
        rows,
        wording,
        [footnote],
        pooled.alpha,
        context.comparison,
        ledger if entered else None,
    )
    if entered and ledger.threshold:
        _guard(table, ledger, studies, entered)
    return table


def _context(studies: Studies, options: Options) -> _Context:
    index = studies.labels
    source = studies.source
    names = [str(name or options.language.say("meta.study")) for name in index.names]
    if isinstance(source, pd.DataFrame):
        stored = StoredTable.read(source)
        wording = subgroups.subgroups_wording(stored, options)
        counts = options.count_columns("" if studies.cells is None else "exposed_of_all")
        notes: list[str | Note] = [stored.state_note(wording)]
        if stored.model:
            notes.append(ModelNote(stored.model, "wald", "subgroups", [wording.say("meta.alone")]))
        return _Context(wording, names, counts, subgroups.comparison_of(stored, wording), notes)
    known = {name: list(index.unique(place)) for place, name in enumerate(names)}
    if not isinstance(source, StratifiedTable):
        return _Context(options.wording(known), names, [], "", [])
    wording = table_wording(source, known, options)
    counts = options.count_columns("exposed_of_all", other_group(source))
    notes = [wording.say("meta.woolf")]
    origin = origin_of(source)
    if origin is None:
        return _Context(wording, names, counts, "", notes)
    notes.append(ExclusionNote(Excluded.of(origin.exclusions, origin.roles, 0, False)))
    return _Context(wording, names, counts, exposure_name(source, wording), notes)


def _effect_column(studies: Studies, options: Options, alpha: float) -> EffectColumn:
    if isinstance(studies.source, pd.DataFrame):
        return options.effect_column(StoredTable.read(studies.source).ratio_title, alpha)
    if studies.measure == ODDS_RATIO:
        return options.effect_column("ratio", alpha)
    column = options.effect_column("estimate", alpha)
    if studies.measure:
        column.title = capitalised(options.language.name("measure_names", studies.measure))
    return column


def _label(label: Any, context: _Context) -> str:
    levels = label if len(context.names) > 1 else [label]
    return ", ".join(map(context.wording.level, context.names, levels))


def _entered(studies: Studies, ledger: Ledger) -> list[list[Any]]:
    """Each study's cases and controls: by exposure if that is known, or else their numbers."""
    if studies.cells is not None:
        return [[Exposed.entered(ledger, *side) for side in cells.T] for cells in studies.cells]
    sizes = studies.source[["cases", "controls"]].to_numpy(float)
    return [list(map(ledger.count, sides)) for sides in sizes]


def _counts(
    columns: list[EffectColumn], entered: list[list[Any]], ledger: Ledger
) -> dict[EffectColumn, Cell]:
    """The cases and the controls of some studies together."""
    cells: dict[EffectColumn, Cell] = {}
    for column, side in zip(columns, zip(*entered, strict=True), strict=True):
        if isinstance(side[0], Tally):
            cells[column] = Count(ledger.add_up(side) if len(side) > 1 else side[0])
        else:
            cells[column] = (Exposed.added(ledger, side) if len(side) > 1 else side[0]).cell
    return cells


def _guard(table: EffectTable, ledger: Ledger, studies: Studies, entered: list[list[Any]]) -> None:
    """Tell the ledger which counts the figures can give away. Adjusted ones give away none."""
    source = studies.source
    model = StoredTable.read(source).model if isinstance(source, pd.DataFrame) else None
    if studies.cells is None or (model and model.covariates):
        texts = [*table.footnote[0], *(row.labels[0] for row in table.rows)]
        for figure in [*texts, *(cell for _, cell in table.cells())]:
            ledger.rests_on(figure, [])
        return
    assert ledger.threshold is not None
    for row, sides in zip(table.rows, entered, strict=False):
        (effect,) = (cell for cell in row.cells.values() if isinstance(cell, Effect))
        ledger.rests_on(effect, [count for side in sides for count in side])
        shares = [(side.exposed, side.everyone) for side in sides]
        if (
            model
            and model.sets
            and tells_of_few_sets(effect, [shares], table.alpha, ledger.threshold)
        ):
            ledger.withhold(effect)
            ledger.has_hidden = True


def _heterogeneity(result: MetaAnalysis, wording: Wording) -> str:
    numbers = wording.numbers
    test = result.heterogeneity
    figures = wording.say(
        "meta.q",
        q=numbers.fixed(test.statistic, 2),
        df=test.df,
        p=numbers.p_equals(test.pvalue),
        i2=numbers.fixed(100 * result.i2, 0),
    )
    if math.isnan(result.prediction[0]):
        return figures
    return wording.say("meta.tau", figures=figures, tau2=numbers.decimal(result.tau2, 3))


def _method_notes(result: MetaAnalysis, wording: Wording) -> Iterator[str]:
    method = unwrap(result).method
    yield wording.say(f"meta.method.{method}")
    yield wording.say(f"meta.limits.{result.pooled.method}")
    if method == "random":
        yield wording.say("meta.prediction_note")
