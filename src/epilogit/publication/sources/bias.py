"""The tables of a bias analysis."""

import math

from epilogit.bias import Correction, EValue
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Number,
)
from epilogit.publication.options import Options
from epilogit.publication.wording.footnotes import EValueNote
from epilogit.publication.wording.terms import capitalised
from epilogit.wrapper import unwrap


def correction_table(result: Correction, options: Options) -> EffectTable:
    """The observed and the corrected ratio, with the assumptions."""
    wording = options.wording({})
    say = wording.say
    analysis = unwrap(result)
    alpha = result.observed.alpha
    column = options.effect_column("ratio", alpha)
    abbreviations = say("abbreviations.ratios")
    measure = result.observed.measure or ODDS_RATIO
    if analysis.is_simulated:
        column.detail = say("bias.interval", level=wording.language.level_of_confidence(alpha))
        abbreviations = say("abbreviations.ratio_alone")
    if measure != ODDS_RATIO:
        column.title = capitalised(wording.language.name("measure_names", measure))
        abbreviations = "" if analysis.is_simulated else say("abbreviations.interval")
    rows = [
        EffectRow([say(f"bias.{name}")], {column: Effect.of_estimate(estimate, measure)})
        for name, estimate in (("observed", result.observed), ("corrected", result.corrected))
    ]
    footnote = [analysis.notes(), [abbreviations]]
    labels = [say("bias.analysis")]
    return EffectTable(say("bias.title"), labels, [column], rows, wording, footnote, alpha)


def e_value_table(result: EValue, options: Options) -> EffectTable:
    """The E-value of an estimate, and that of its limit."""
    wording = options.wording({})
    say = wording.say
    column = EffectColumn("other", say("frames.e_value"))
    rows = [
        EffectRow([say(f"bias.{name}")], {column: Number(value)})
        for name, value in (("estimate", result.estimate), ("limit", result.limit))
        if not math.isnan(value)
    ]
    footnote = [[EValueNote(result.rare, result.null, result.measure)]]
    return EffectTable(say("bias.e_values"), [say("bias.of")], [column], rows, wording, footnote)
