"""The tables of a bias analysis."""

import math

from epilogit.bias import Correction, EValue
from epilogit.bias.e_values import e_value_note
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Number,
)
from epilogit.publication.options import Options
from epilogit.wrapper import unwrap


def correction_table(result: Correction, options: Options) -> EffectTable:
    """The observed and the corrected odds ratio, with the assumptions."""
    wording = options.wording({})
    say = wording.say
    analysis = unwrap(result)
    alpha = result.observed.alpha
    column = options.effect_column("ratio", alpha)
    abbreviations = say("abbreviations.ratios")
    if analysis.is_simulated:
        column.detail = say("bias.interval", level=wording.language.level_of_confidence(alpha))
        abbreviations = say("abbreviations.ratio_alone")
    rows = [
        EffectRow([say(f"bias.{name}")], {column: Effect.of_estimate(estimate, ODDS_RATIO)})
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
    footnote = [[e_value_note(result.rare, result.null, result.measure)]]
    return EffectTable(say("bias.e_values"), [say("bias.of")], [column], rows, wording, footnote)
