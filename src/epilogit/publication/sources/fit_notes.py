"""The footnote of the table of a fit: its models, and the methods behind its columns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from epilogit.analyses.effect_request import Key, Kind
from epilogit.analyses.model_effects import Effects
from epilogit.analyses.one_sided import model_fallback
from epilogit.estimates import TestResult
from epilogit.inference.trend import Trend
from epilogit.options import is_exact
from epilogit.publication.effect_table import EffectTable, Note
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import LimitsNote, SignsNote
from epilogit.publication.wording.models import ModelNote
from epilogit.results.facts import ModelFacts
from epilogit.results.fitted import FittedModel


class Shown(NamedTuple):
    """What the table holds: the keys of all its rows, those with counts, and its statistics."""

    keys: Sequence[Key]
    counted: Sequence[Key]
    effects: Sequence[Effects]
    heterogeneity: Sequence[TestResult]
    has_crude: bool


def model_notes(
    fits: Mapping[str, ModelFacts], sameness: set[bool | None], limits: str, wording: Wording
) -> list[list[str | Note]]:
    """A paragraph for each fit, and one more unless they are known to be of the same rows."""
    paragraphs: list[list[str | Note]] = [
        [ModelNote(facts, limits, title=title)] for title, facts in fits.items()
    ]
    if False in sameness:
        paragraphs.append([wording.say("fits.other_rows")])
    elif None in sameness:
        paragraphs.append([wording.say("fits.perhaps_other_rows")])
    return paragraphs


@dataclass(frozen=True)
class SharedNote:
    """The notes of several models, with each sentence once, after the titles of those it is of."""

    notes: Mapping[str, ModelNote]

    def sentences(self, table: EffectTable) -> Iterator[str]:
        owners: dict[str, dict[str, None]] = {}
        for title, note in self.notes.items():
            for sentence in filter(None, note.sentences(table)):
                owners.setdefault(sentence, {})[title] = None
        everyone = tuple(self.notes)
        by_owners: dict[tuple[str, ...], list[str]] = {everyone: []}
        for sentence, titles in owners.items():
            by_owners.setdefault(tuple(titles), []).append(sentence)
        for some, sentences in by_owners.items():
            if some != everyone:
                yield f"{table.wording.join(some)}:"
            yield from sentences


def shared_notes(fits: Mapping[str, ModelFacts], limits: str, has_counts: bool) -> list[str | Note]:
    """One paragraph for fits that are rows. Sizes that differ are left to rows that have them."""
    sizes: Literal["with model", "apart", "none"] = "with model"
    if len({(facts.cases, facts.controls, facts.sets) for facts in fits.values()}) > 1:
        sizes = "none" if has_counts else "apart"
    return [SharedNote({t: ModelNote(facts, limits, sizes=sizes) for t, facts in fits.items()})]


def method_notes(
    fits: Sequence[FittedModel], shown: Shown, limits: str, has_pvalues: bool, wording: Wording
) -> list[str | Note]:
    """The last paragraph: the crude models, the tests, the limits and the abbreviations."""
    say = wording.say
    kinds = {key.kind for key in shown.keys}
    is_modified = any(key.at for key in shown.keys)
    notes: list[str | Note] = []
    if shown.has_crude:
        key = "fits.crude_with_modifiers" if is_modified else "fits.crude"
        if any(fit.description.sets for fit in fits):
            key += "_matched"
        notes.append(say(key))
        if any(fit.model.for_marginal_fits() is not fit.model for fit in fits):
            notes.append(say("designs.weighted_crude"))
        if any(map(_shares_columns, fits)):
            notes.append(say("fits.shared_columns"))
    if any(key.at for key in shown.counted):
        notes.append(say("fits.percentages_within"))
    if curves := [test.method for one in shown.effects for test in one.curves.values()]:
        key = "fits.curve_tests" if Kind.NONLINEAR in kinds else "fits.overall_test"
        notes.append(say(key, test=wording.language.tests(curves)))
    notes += _trend_notes([item for one in shown.effects for item in one.trends.items()], wording)
    if shown.heterogeneity:
        key = "fits.heterogeneity_adjusted" if shown.has_crude else "fits.heterogeneity"
        if is_modified:
            key += "_modified"
        notes.append(say(key, test=wording.language.tests(t.method for t in shown.heterogeneity)))
    notes.append(LimitsNote(limits, model_fallback(limits), has_pvalues, is_exact(limits)))
    notes.append(say("abbreviations.medians" if Kind.MEDIAN in kinds else "abbreviations.ratios"))
    return [*notes, SignsNote()]


def _shares_columns(fit: FittedModel) -> bool:
    """Whether two variables come from one column, as ``I(age > 40)`` and ``I(age > 60)`` do."""
    profiles = fit.profiles
    columns = [column for name in profiles.exposures for column in profiles.sources(name)]
    return len(set(columns)) < len(columns)


def _trend_notes(trends: Sequence[tuple[str, Trend]], wording: Wording) -> Iterator[str]:
    """The test and the scores behind each p for trend, and the levels that it leaves out."""
    # A trend that could not be tested has no method.
    methods = {trend.test.method for _, trend in trends} - {""}
    if not methods:
        return
    scored: dict[str, None] = {}
    unscored: dict[str, None] = {}
    has_even = False
    for name, trend in trends:
        variable = wording.in_sentence(name)
        scores = list(trend.scores.values())
        if scores == list(range(len(scores))):
            has_even = True
        else:
            listed = wording.numbers.listed(_shortened(scores))
            scored[wording.say("trend.scores_of", variable=variable, scores=listed)] = None
        if trend.unscored:
            levels = wording.join(wording.level(name, level) for level in trend.unscored)
            unscored[wording.say("trend.leaves_out", variable=variable, levels=levels)] = None
    key = "trend.even"
    if scored:
        key = "trend.even_except" if has_even else "trend.scored"
    yield wording.say(key, test=wording.language.tests(methods), scores="; ".join(scored))
    yield from unscored


def _shortened(scores: list[float]) -> Iterable[float]:
    """Scores such as medians, to a hundredth of the least step between them, or finer."""
    steps = [high - low for low, high in pairwise(sorted(set(scores)))]
    decimals = max(0, 2 - math.floor(math.log10(min(steps, default=1))))
    return [round(score, decimals) for score in scores]
