"""The counts behind the table of a fit, entered in a ledger with the sums that they obey."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

from epilogit.analyses.crude_models import is_adjusted
from epilogit.analyses.effect_request import Key, Kind, OddsRatios
from epilogit.analyses.model_effects import Effects, Subjects, subjects_of
from epilogit.publication.effect_table import Cell, Effect, Median, PValue
from epilogit.publication.privacy.hiding import may_rest_on_few
from epilogit.publication.privacy.ledger import CELL, REFERENCE, TOTAL, UNPRINTED, Ledger, Tally
from epilogit.publication.wording import Wording
from epilogit.publication.wording.numbers import decimals_for, recorded_decimals
from epilogit.results.facts import ModelFacts
from epilogit.results.fitted import FittedModel

# The counts of one cross-tabulation, each under its variables' levels.
_Crossed = dict[frozenset[tuple[str, Any]], Tally]
_LEAST_UNKNOWN_CELLS = 3


class FitCounts:
    """The ``totals`` of a fit's cases and controls, and each level's ``shares`` of them.

    A share is a count and its denominator. Unless ``is_counted``, there are the totals alone.
    """

    def __init__(
        self, ledger: Ledger, fit: FittedModel, ratios: OddsRatios, is_counted: bool
    ) -> None:
        about = fit.description
        sizes = (about.cases, about.controls)
        if about.outcomes:
            sizes = about.outcomes.sizes[fit.model.outcome]
        self.fit = fit
        self.totals = [ledger.count(size, TOTAL) for size in sizes]
        self.shares: dict[Key, list[tuple[Tally, Tally]]] = defaultdict(list)
        self.unobserved: dict[str, list[Tally]] = defaultdict(list)
        self._ledger = ledger
        self._references = [key for key, numbers in ratios.items() if numbers is None]
        self._subjects = subjects_of(fit, ratios) if is_counted else Subjects({}, {})
        for side in (0, 1):
            self._enter(side)

    def medians(self, side: int, wording: Wording) -> dict[Key, Cell]:
        """Each number's quartiles in the cases or in the controls."""
        imputed = self.fit.description.imputed
        found: dict[Key, Cell] = {}
        for key, groups in self._subjects.quartiles.items():
            decimals = decimals_for([*groups[0], *groups[1]])
            if wording.language.style:
                values = self.fit.profiles.variables[key.variable].column
                decimals = min(decimals, recorded_decimals(values))
            found[key] = self._ledger.rests_on(Median(tuple(groups[side]), decimals), [])
            gaps = imputed.filled.get(key.variable, 0) if imputed else 0
            if self.totals[side] - gaps < (self._ledger.threshold or -math.inf):
                self._ledger.withhold(found[key])
        return found

    def cells(self, effects: Effects, is_crude: bool, alpha: float) -> dict[Key, Cell]:
        """The cells of the fit's own, or its crude, odds ratios and tests."""
        cells: dict[Key, Cell] = {key: Effect.of(row) for key, row in effects.ratios.items()}
        for name, trend in effects.trends.items():
            cells[Key(name, (), Kind.TREND)] = PValue(trend.test.pvalue)
        for key, test in effects.curves.items():
            cells[key] = PValue(test.pvalue)
        for key, cell in cells.items():
            self._guard(key, cell, is_crude, alpha)
        return cells

    def is_freely_adjusted(self, name: str) -> bool:
        """Whether a variable's odds ratios depend on more than the counts in the table."""
        counted = {key.variable for key in self.shares}
        return is_adjusted(self.fit, [name]) and not is_fixed_by_counts(self.fit, counted)

    def _guard(self, key: Key, cell: Cell, is_crude: bool, alpha: float) -> None:
        """Tell the ledger which counts an odds ratio or a test can give away."""
        ledger = self._ledger
        if ledger.threshold is None:
            return
        few = [total for total in self.totals if ledger.is_small(total)]
        if not is_crude and is_adjusted(self.fit, [key.variable]):
            every = [] if self.is_freely_adjusted(key.variable) else list(self.shares)
            ledger.rests_on(cell, [*few, *self.counts_of(every)])
            return
        keys = [one for one in self.shares if one.variable == key.variable]
        is_matched = self.fit.description.sets is not None
        if key in self.shares and len(key.at) <= 1 and not is_matched:
            keys = [one for one in keys if one.at == key.at and one in (key, *self._references)]
        ledger.rests_on(cell, [*few, *self.counts_of(keys)])
        if is_matched and keys and isinstance(cell, Effect):
            exposed = [self.shares[key]] if key in self.shares and len(keys) == 2 else []
            if tells_of_few_sets(cell, exposed, alpha, ledger.threshold):
                ledger.withhold(cell)

    def counts_of(self, keys: Sequence[Key]) -> list[Tally]:
        """The cases and the controls of these levels."""
        return [count for key in keys for count, _ in self.shares[key]]

    def _enter(self, side: int) -> None:
        ledger = self._ledger
        blocks: dict[str, dict[Any, list[Key]]] = defaultdict(lambda: defaultdict(list))
        for key in self._subjects.counts:
            blocks[key.variable][key.at].append(key)
        tables: list[_Crossed] = []
        for name, settings in blocks.items():
            cells: _Crossed = {}
            margins: _Crossed = {}
            for at, keys in settings.items():
                costs = [REFERENCE if key in self._references else CELL for key in keys]
                values = [self._subjects.counts[key][side][0] for key in keys]
                counts = list(map(ledger.count, values, costs))
                margins[frozenset(at)] = known = ledger.add_up(counts, CELL)
                for key, count in zip(keys, counts, strict=True):
                    self.shares[key].append((count, known))
                    cells[frozenset([*at, (name, key.value)])] = count
            self.unobserved[name].append(ledger.rest(self.totals[side], list(margins.values())))
            tables += [cells] if () in settings else [cells, margins]
        if ledger.threshold is not None:
            _link_margins(ledger, tables)


def count_fits(
    ledger: Ledger, fits: Sequence[FittedModel], effects: Sequence[Effects], is_shown: bool
) -> list[FitCounts]:
    """The counts of each fit, with the differences that a reader can take between the fits."""
    is_counted = is_shown or ledger.threshold is not None
    pairs = zip(fits, effects, strict=True)
    every = [FitCounts(ledger, fit, own.ratios, is_counted) for fit, own in pairs]
    for one, other in combinations(every, 2):
        about = one.fit.description
        sides = [0, 1]
        if about.outcomes and one.fit.solution is other.fit.solution:
            # The outcomes of one fit are different people, and share only their baseline.
            sides = [] if about.sets else [0 if about.outcomes.coding.is_baseline_case else 1]
        for side in sides:
            ledger.compare(one.totals[side], other.totals[side])
            for key in [key for key in one.shares if key in other.shares]:
                count = one.shares[key][side][0]
                other_count = other.shares[key][side][0]
                # In one sample, two definitions of exposure differ by a net number, of no one.
                if one.totals != other.totals or count == other_count:
                    ledger.compare(count, other_count)
    return every


def counted_facts(
    ledger: Ledger, fits: Mapping[str, FittedModel], every: Sequence[FitCounts]
) -> dict[str, ModelFacts]:
    """The facts of each fit, with the counts of its footnote entered beside those of its cells."""
    found = {}
    everyone: list[Tally] = []
    for title, fit in fits.items():
        facts = ModelFacts.of(fit)
        views = [one for one in every if one.fit.solution is fit.solution]
        totals = views[0].totals
        if fit.description.outcomes:
            totals = [_all_outcomes(ledger, views, side, facts) for side in (0, 1)]
        facts, size = entered_facts(ledger, facts, totals)
        if facts.imputation:
            for name, gaps in views[0].unobserved.items():
                if name in facts.imputation.filled:
                    filled: Any = facts.imputation.filled[name]
                    ledger.compare(filled, ledger.add_up(gaps, UNPRINTED))
        for other in everyone:
            ledger.compare(size, other)
        everyone.append(size)
        found[title] = facts
    return found


def entered_facts(
    ledger: Ledger, facts: ModelFacts, totals: Sequence[Tally] | None = None
) -> tuple[ModelFacts, Tally]:
    """The facts with each count as a `Tally`; and the number of subjects before exclusions."""
    cases, controls = totals or [ledger.count(n, TOTAL) for n in (facts.cases, facts.controls)]
    changes: dict[str, Any] = {"cases": cases, "controls": controls}
    if facts.sets is not None:
        changes["sets"] = sets = ledger.count(facts.sets)
        ledger.compare(cases, sets)
        ledger.per_set(cases, sets)
        ledger.per_set(controls, sets)
    if facts.people is not None:
        changes["people"] = ledger.count(facts.people)
        ledger.compare(ledger.add_up([cases, controls], UNPRINTED), changes["people"])
    left_out = {"unmatched": ledger.count(facts.excluded.unmatched)}
    if facts.excluded.incomplete is not None:
        left_out["incomplete"] = ledger.count(facts.excluded.incomplete)
    changes["excluded"] = replace(facts.excluded, **left_out)  # type: ignore[arg-type]
    if imputed := facts.imputation:
        filled: Any = {name: ledger.count(gaps) for name, gaps in imputed.filled.items()}
        beyond = [one | {"count": ledger.count(one["count"])} for one in imputed.beyond_limits]
        changes["imputation"] = replace(imputed, filled=filled, beyond_limits=beyond)
    everyone = ledger.add_up([cases, controls, *left_out.values()], UNPRINTED)
    if facts.sets and everyone > cases + controls:
        _enter_sets_as_drawn(ledger, changes["sets"], cases, controls, everyone)
    return replace(facts, **changes), everyone


def _enter_sets_as_drawn(
    ledger: Ledger, sets: Tally, cases: Tally, controls: Tally, everyone: Tally
) -> None:
    """Note that the sets had one size before the exclusions, if their numbers say so.

    From 503 cases and 2,009 controls, a reader can tell that 3 of 2,012 controls were excluded.
    """
    size = math.ceil((cases + controls) / sets)
    if cases == sets and everyone % size == 0 and everyone >= size * sets:
        lost = ledger.count(everyone / size - sets, UNPRINTED, is_knowable=False)
        ledger.per_set(everyone, ledger.add_up([sets, lost], UNPRINTED))


def is_fixed_by_counts(fit: FittedModel, counted: set[str]) -> bool:
    """Whether a reader who has these variables' counts could refit the model by trial."""
    variables = [fit.profiles.variables[name] for name in fit.profiles.exposures]
    if any(one.levels is None or one.name not in counted for one in variables):
        return False
    patterns = math.prod(len(one.levels or ()) for one in variables)
    margins = 1 + sum(len(one.levels or ()) - 1 for one in variables)
    coefficients = max(margins, fit.estimates.rank // len(fit.model.compared or [None]))
    return patterns - coefficients < _LEAST_UNKNOWN_CELLS


def tells_of_few_sets(
    effect: Effect,
    exposed: Sequence[Sequence[tuple[float, float]]],
    alpha: float | None,
    threshold: int,
) -> bool:
    """Whether a crude matched odds ratio can give away a small number of sets of some kind.

    ``exposed`` has, for a yes/no exposure, its share of the cases and of the controls. In pairs,
    these and the odds ratio give all four kinds of pair.
    """
    for (cases, pairs), (controls, others) in exposed:
        if pairs == others and cases != controls and 0 < effect.estimate < math.inf:
            control_only = (cases - controls) / ((effect.estimate - 1) or math.nan)
            case_only = control_only + cases - controls
            kinds = [control_only, case_only, cases - case_only, pairs - cases - control_only]
            return any(0.5 < kind < threshold - 0.5 for kind in kinds)
    return may_rest_on_few(effect, alpha, threshold)


def _all_outcomes(ledger: Ledger, views: list[FitCounts], side: int, facts: ModelFacts) -> Tally:
    """All the cases, or all the controls, of a polytomous fit."""
    size = (facts.cases, facts.controls)[side]
    totals = [one.totals[side] for one in views]
    if size == sum(totals):
        return ledger.add_up(totals, CELL)
    whole = ledger.count(size)
    ledger.rest(whole, totals[:1])
    return whole


def _link_margins(ledger: Ledger, tables: Sequence[_Crossed]) -> None:
    """Where variables interact, one's counts are the margins of another's, or the same cells."""
    named = [({name for name, _ in next(iter(table))}, table) for table in tables]
    for (few, margins), (more, cells) in permutations(named, 2):
        if few <= more:
            for levels, margin in margins.items():
                if parts := [count for cell, count in cells.items() if levels <= cell]:
                    ledger.rest(margin, parts)
