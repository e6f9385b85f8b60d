"""The table of standardised risks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from epilogit.inference.odds_ratios import shown
from epilogit.publication.effect_table import (
    Cell,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
)
from epilogit.publication.options import Options
from epilogit.publication.sources.records import StoredTable
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.publication.wording.models import ModelNote
from epilogit.result_frames import record_state
from epilogit.results.risks import COLUMNS, DIFFERENCE, NUMBER_NEEDED, RATIO, RISK

_DENOMINATORS = (100, 1_000, 10_000, 100_000, 1_000_000)


@dataclass(frozen=True)
class NumberNeededCell:
    """The reciprocal of a risk ``difference``, with its interval in Altman's form."""

    difference: Effect

    def text(self, wording: Wording, digits: int) -> str:
        if math.isnan(self.difference.estimate):
            return wording.numbers.undefined
        estimate, low, high = (self._one(x, wording) for x in self.difference.numbers)
        if not self.difference.has_limits:
            return f"{estimate} ({wording.numbers.undefined})"
        if self.difference.low <= 0 <= self.difference.high:
            return wording.say("risks.through_infinity", estimate=estimate, harm=high, benefit=low)
        ends = sorted(1 / abs(x) for x in self.difference.numbers[1:])
        limits = wording.numbers.between(*(wording.numbers.decimal(x, 1) for x in ends))
        return f"{estimate} ({limits})"

    @staticmethod
    def _one(difference: float, wording: Wording) -> str:
        number = wording.numbers.decimal(1 / abs(difference) if difference else math.inf, 1)
        return wording.say("risks.benefit" if difference < 0 else "risks.harm", number=number)


def is_standardised(source: Any) -> bool:
    """Whether this is one table of ``standardised_risks``, which still has its record."""
    return (
        isinstance(source, pd.DataFrame)
        and source.attrs.get("kind") == "standardised_risks"
        and list(source.columns) == COLUMNS
        and record_state(source) != "joined"
    )


def standardised_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """A row for each level, and a column for each measure. A figure has the risk ratios alone."""
    stored = StoredTable.read(frame)
    name = stored.attrs["variable"]
    alpha = stored.attrs["alpha"]
    by_level: dict[Any, dict[str, Effect]] = {}
    for row in stored.rows:
        effect = Effect(row["estimate"], row["ci_low"], row["ci_high"], measure=row["measure"])
        by_level.setdefault(row["level"], {})[row["measure"]] = effect
    wording = stored.wording({name: list(by_level)}, options)
    say = wording.say
    denominator = risk_denominator(frame.loc[frame["measure"].isin([RISK, DIFFERENCE]), "estimate"])
    columns = risk_columns(denominator, wording.language.limits_title(alpha), wording)
    measures = [RATIO] if options.is_figure else [m for m in columns if m in set(frame["measure"])]

    rows = []
    for level, effects in by_level.items():
        cells = risk_cells(effects, denominator)
        if shown(level) == stored.attrs["reference"]:
            cells[RATIO] = Effect.of(None, RATIO)
        label = wording.level(name, level)
        if options.is_figure:
            label = wording.setting([(name, level)])
        rows.append(EffectRow([label], {columns[m]: cells[m] for m in measures if m in cells}))

    assert stored.model is not None
    sampling = dict(stored.attrs["sampling"])
    model: list[str | Note] = [
        ModelNote(replace(stored.model, is_weighted=False), "wald"),
        say("risks.weighted") if stored.model.is_weighted else "",
        say(f"risks.sampling.{sampling.pop('code')}", **sampling),
        stored.state_note(wording),
    ]
    method: list[str | Note] = [say("risks.method", variable=wording.in_sentence(name))]
    if NUMBER_NEEDED in measures:
        method.append(say("risks.numbers_needed"))
    method += [SignsNote(("undefined", "fixed")), say("abbreviations.interval")]
    title = say("risks.title", variable=wording.in_sentence(name))
    shown_columns = [columns[measure] for measure in measures]
    labels = [wording.variable(name)]
    return EffectTable(title, labels, shown_columns, rows, wording, [model, method], alpha)


def risk_denominator(risks: pd.Series) -> int:
    """The smallest of 100, 1,000 and so on in which the greatest risk is at least 1."""
    greatest = risks.abs().max()
    if not greatest > 0:
        return _DENOMINATORS[0]
    return next((n for n in _DENOMINATORS if greatest * n >= 1), _DENOMINATORS[-1])


def risk_columns(denominator: int, limits: str, wording: Wording) -> dict[str, EffectColumn]:
    """The column of each measure, with risks per ``denominator`` people."""
    say = wording.say
    titles = {
        RISK: say("risks.risk", count=denominator),
        RATIO: say("columns.risk_ratio"),
        DIFFERENCE: say("risks.difference", count=denominator),
        NUMBER_NEEDED: say("risks.number_needed"),
    }
    return {measure: EffectColumn("effect", title, limits) for measure, title in titles.items()}


def risk_cells(effects: dict[str, Effect], denominator: int) -> dict[str, Cell]:
    """One level's cells, with the risk and the difference per ``denominator`` people."""
    cells: dict[str, Cell] = dict(effects)
    for measure in effects.keys() & {RISK, DIFFERENCE}:
        estimate, low, high = (denominator * x for x in effects[measure].numbers)
        cells[measure] = Effect(estimate, low, high, measure=measure)
    # Only the difference has both ends of an interval that passes through infinity.
    if {NUMBER_NEEDED, DIFFERENCE} <= effects.keys():
        cells[NUMBER_NEEDED] = NumberNeededCell(effects[DIFFERENCE])
    return cells
