"""The table of an interaction, with the parts that Knol and VanderWeele ask a paper to give."""

import contextlib
from collections.abc import Iterator
from typing import Any

from epilogit.analyses.limit_cautions import warn_of_wald_interaction
from epilogit.analyses.one_sided import interaction_ratios, model_fallback
from epilogit.errors import EpilogitError
from epilogit.options import is_exact
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    RATIO_OF_RATIOS,
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import Statistics, may_rest_on_few
from epilogit.publication.privacy.ledger import TOTAL, Ledger, Tally
from epilogit.publication.sources.fit_counts import entered_facts
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import LimitsNote, SignsNote
from epilogit.publication.wording.models import ModelNote
from epilogit.results.facts import ModelFacts
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap


def interaction_table(result: Interaction, options: Options) -> EffectTable:
    """Joint odds ratios, those within levels, and the interaction on both scales."""
    crossed = unwrap(result)
    crossing = crossed.crossing
    wording = Wording.of([crossed.fitted], options.labels, options.levels, options.language)
    say = wording.say
    warn_of_wald_interaction(result)
    if options.counts and not crossed.counts:
        raise EpilogitError(
            "counts=True needs joint odds ratios of two factors, with no other modifier. Leave it "
            "out."
        )
    counts = options.count_columns() if crossed.counts else []
    estimate = options.effect_column("estimate", result.alpha)
    ledger = options.ledger()
    facts = ModelFacts.of(crossed.fitted)
    joint = {cell: list(map(ledger.count, pair)) for cell, pair in (crossed.counts or {}).items()}
    totals = [ledger.count(size, TOTAL) for size in (facts.cases, facts.controls)]
    for side, total in enumerate(totals if joint else []):
        ledger.rest(total, [pair[side] for pair in joint.values()])
    facts, _ = entered_facts(ledger, facts, totals)

    def row(x: Any, y: Any, effect: Effect) -> EffectRow:
        labels = [wording.level(result.a, x), wording.level(result.b, y)]
        return EffectRow(labels, {estimate: effect}, 1)

    rows = []
    if crossing.is_comparable:
        rows.append(heading(say("interaction.joint")))
        levels = result.joint[["level_a", "level_b"]].to_numpy()
        for place, numbers in enumerate(interaction_ratios(result, "joint")):
            x, y = levels[place]
            rows.append(row(x, y, Effect.of(numbers if place else None)))
            if crossed.counts:
                rows[-1].cells.update(zip(counts, map(Count, joint[x, y]), strict=True))
    if crossing.has_product:
        rows += _within_rows(result, estimate, wording)
        rows.append(heading(say("interaction.multiplicative")))
        levels = result.multiplicative[["level_a", "level_b"]].to_numpy()
        for (x, y), numbers in zip(
            levels, interaction_ratios(result, "multiplicative"), strict=True
        ):
            rows.append(row(x, y, Effect.of(numbers, RATIO_OF_RATIOS)))
        if crossing.is_comparable and not options.is_figure:
            for measure, table in result.additive.groupby("measure", sort=False):
                rows.append(heading(say(f"interaction.{measure}")))
                for _, x, y, *numbers in table.to_numpy():
                    rows.append(row(x, y, Effect.of(numbers, str(measure))))

    names = [wording.variable(result.a), wording.variable(result.b)]
    if options.is_figure:
        rows = [_with_names(one, names) for one in rows]
    phrase = "interaction.title" if crossing.has_product else "interaction.title_joint"
    title = say(phrase, a=names[0], b=names[1])
    model: list[str | Note] = [ModelNote(facts, crossed.limits)]
    if not crossing.has_product:
        model.append(say("interaction.no_product"))
    if crossing.at:
        model.append(say("interaction.at", setting=wording.setting(crossing.at.items())))
    if compared := wording.compared_groups(crossed.fitted):
        title += f": {compared}"
        model.append(say("interaction.outcome", groups=compared))
    footnote = [model, list(_method_notes(result, wording))]
    columns = [*counts, estimate]
    shown = EffectTable(title, names, columns, rows, wording, footnote, result.alpha, ledger=ledger)
    _guard(shown, ledger, result, [*totals, *(n for pair in joint.values() for n in pair)])
    return shown


def _guard(table: EffectTable, ledger: Ledger, result: Interaction, counts: list[Tally]) -> None:
    """Tell the ledger whether the figures follow from the counts of the two variables alone."""
    if ledger.threshold is None:
        return
    crossed = unwrap(result)
    figures = [*table.effects(), *(n for n in table.footnote[1] if isinstance(n, Statistics))]
    has_covariates = bool(set(crossed.fitted.profiles.exposures) - {result.a, result.b})
    for figure in figures:
        ledger.rests_on(figure, [] if has_covariates else counts)
    if not has_covariates and (crossed.fitted.description.sets or not crossed.counts):
        # The counts that these odds ratios rest on are not in the table.
        ratios = [one for one in table.effects() if one.measure == ODDS_RATIO]
        if any(may_rest_on_few(one, result.alpha, ledger.threshold) for one in ratios):
            for figure in figures:
                ledger.withhold(figure)


def _with_names(row: EffectRow, names: list[str]) -> EffectRow:
    """A row with one label that names both variables, as a figure has no columns for them."""
    if row.kind == "heading":
        return row
    pairs = zip(names, row.labels, strict=True)
    return row._replace(labels=["; ".join(f"{name}: {level}" for name, level in pairs)])


def _within_rows(
    result: Interaction, estimate: EffectColumn, wording: Wording
) -> Iterator[EffectRow]:
    """Each variable's odds ratios at each level of the other."""
    crossing = unwrap(result).crossing
    table = result.within
    ratios = interaction_ratios(result, "within")
    sides = [(result.a, result.b, crossing.values_b), (result.b, result.a, crossing.values_a)]
    for name, other, places in sides:
        is_own = (table["variable"] == name).to_numpy()
        pairs = table.loc[is_own, ["level", "reference"]].to_numpy()
        if len(pairs):
            names = {"variable": wording.variable(name), "other": wording.variable(other)}
            yield heading(wording.say("interaction.within", **names))
        for position, numbers in enumerate(ratios[is_own]):
            pair = wording.pair(name, *pairs[position])
            at = wording.level(other, places[position * len(places) // len(pairs)])
            cells: dict[EffectColumn, Cell] = {estimate: Effect.of(numbers)}
            yield EffectRow([pair, at] if name == result.a else [at, pair], cells, 1)


def _method_notes(result: Interaction, wording: Wording) -> Iterator[str | Note]:
    crossed = unwrap(result)
    say = wording.say
    for scale in ("multiplicative", "additive"):
        # A test that the fit cannot give is left out; asking for it says why.
        with contextlib.suppress(EpilogitError):
            test = result.test(scale=scale)
            name = wording.language.tests([test.method])
            p = wording.numbers.p_equals(test.pvalue)
            yield Statistics(say(f"interaction.{scale}_test", test=name, df=test.df, p=p))
    limits = crossed.limits
    yield LimitsNote(limits, model_fallback(limits), is_exact_model=is_exact(limits))
    has_product = crossed.crossing.has_product
    if has_product and is_exact(limits):
        yield say("interaction.ordinary_tests")
    if has_product and crossed.crossing.is_comparable:
        yield say(f"interaction.additive_by_{crossed.method}")
        if crossed.crossing.protective_note():
            yield say("interaction.protective")
    yield say("abbreviations.interval")
    yield SignsNote()
