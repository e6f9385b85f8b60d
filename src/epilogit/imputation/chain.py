"""Chained equations, in which closely related gaps of a row are drawn together.

Each variable in turn is drawn given all the others. That alone would lock two close variables in
place wherever both are missing. There the first is drawn without the second, and the second given
the first, which is a draw of the pair.

Each chain gives the subjects, or the matched sets, random weights: a Bayesian bootstrap (Rubin,
1981). Every distribution is fitted under those, so the chains differ by the uncertainty of all
their parameters, residuals included.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epilogit.imputation.censored import OfCensored
from epilogit.imputation.conditionals import Conditional, State
from epilogit.imputation.continuous import OfNumbers
from epilogit.imputation.levels import OfLevels
from epilogit.imputation.links import close_pairs, impossible_states
from epilogit.imputation.problem import Incomplete, Numbers
from epilogit.imputation.scales import Levels

# Each pattern of related gaps costs a fit, so the rarer patterns borrow that of a common one.
_MOST_PATTERNS = 4
_FEWEST_TO_START = 30
# A fit is renewed in every round if this share of a predictor's values are imputed, or if that
# predictor is closely related. Otherwise it is renewed only now and then.
_ENTANGLED = 0.45
_REFIT_EVERY = 4
# Beyond this share, a chain may need more than ten rounds to forget its start.
_SLOW = 0.6


class _Step(NamedTuple):
    """A distribution, the rows that it is fitted to at first and later, and those that it fills."""

    conditional: Conditional
    first_rows: np.ndarray
    fitted_rows: np.ndarray
    rounds: list[np.ndarray]
    is_entangled: bool

    def rows_to_fit(self, round_number: int) -> np.ndarray | None:
        """None if the last fit will do, as one that leans little on imputed values soon does."""
        if round_number == 0:
            return self.first_rows
        if self.is_entangled or round_number == 1 or round_number % _REFIT_EVERY == 2:
            return self.fitted_rows
        return None


class Sampler:
    """Runs chains from ``start``, which is any filling at which the formula is defined."""

    def __init__(self, problem: Incomplete, start: Numbers) -> None:
        self._problem = problem
        self._start = start
        order = sorted(problem.gaps, key=self._priority)
        links = {name: impossible_states(name, problem.numbers, problem.scales) for name in order}
        pairs = close_pairs({name: problem.numbers[name] for name in order}, problem.scales)
        self._has_run = False
        self.may_mix_slowly = any(self._share_imputed(name) > _SLOW for name in order)
        self._steps: list[_Step] = []
        for place, name in enumerate(order):
            related = [n for n in order if n in links[name] or frozenset((name, n)) in pairs]
            later = [other for other in related if other in order[place + 1 :]]
            self._steps += self._steps_of(name, related, later, links[name])

    def chain(self, rng: np.random.Generator) -> Iterator[Numbers]:
        """The columns after a round that replaces the start, and then after each iteration."""
        problem = self._problem
        units = np.arange(len(problem.group))
        if problem.sets is not None:
            units = problem.sets.independent_units()
        weights = rng.standard_exponential(units.max() + 1)[units]
        numbers = self._start | {name: self._start[name].copy() for name in problem.gaps}
        known = {name: ~np.isnan(problem.numbers[name]) for name in problem.gaps}
        prior_seed = int(rng.integers(2**62))
        state = State(numbers, known, weights / weights.mean(), rng, prior_seed, not self._has_run)
        self._has_run = True
        while True:
            for step in self._steps:
                step.conditional.update(state, step.rows_to_fit(state.round), step.rounds)
            state.round += 1
            yield numbers

    def _priority(self, name: str) -> tuple[bool, bool, int]:
        """The formula's variables come first, so that its terms steer a draw of related gaps."""
        problem = self._problem
        terms = sum(name in term.variables for term in problem.recipe.terms)
        return name in problem.auxiliary, not isinstance(problem.scales[name], Levels), -terms

    def _steps_of(
        self, name: str, related: list[str], later: list[str], impossible: dict[str, np.ndarray]
    ) -> Iterator[_Step]:
        """A step for the gaps of each pattern of the ``later`` related variables."""
        problem = self._problem
        is_informed = ~problem.is_at_random(name)
        is_sound = is_informed.copy()
        for other in related:
            is_sound &= ~problem.is_at_random(other)
        # The first fit keeps clear of stand-ins: all of them if that is cheap, or the related ones.
        is_complete = is_informed & ~np.any([*map(problem.is_at_random, problem.gaps)], axis=0)
        if is_complete.sum() > is_sound.sum() / 2:
            is_sound = is_complete
        first_rows = np.flatnonzero(is_sound if self._can_start(name, is_sound) else is_informed)
        is_entangled = bool(related) or name in problem.censoring or self._leans_on_gaps(name)
        if name in problem.censoring:
            informed = np.flatnonzero(is_informed)
            beyond = np.flatnonzero(problem.censoring[name].side)
            for hidden, rows in self._patterns(beyond, later).items():
                censored = OfCensored(problem, name, hidden, impossible)
                yield _Step(censored, first_rows, informed, self._rounds(rows), is_entangled)
        gaps = np.flatnonzero(problem.is_at_random(name))
        kind = OfLevels if isinstance(problem.scales[name], Levels) else OfNumbers
        for hidden, rows in self._patterns(gaps, later).items():
            rounds = self._rounds(rows)
            conditional = kind(problem, name, hidden, impossible)
            yield _Step(conditional, first_rows, np.flatnonzero(is_informed), rounds, is_entangled)
            # Whether these were missing may depend on what a later step hides, so it needs them.
            is_informed[rows] = True

    def _rounds(self, rows: np.ndarray) -> list[np.ndarray]:
        sets = self._problem.sets
        return [rows] if sets is None else list(sets.rounds(rows))

    def _leans_on_gaps(self, name: str) -> bool:
        """Whether a predictor of this variable is largely imputed where the variable is known."""
        problem = self._problem
        share = self._share_imputed(name)
        if problem.sets is not None:  # Members can be as alike as the closest variables.
            share = max(share, 1.5 * len(problem.gaps[name]) / len(problem.group))
        return share > _ENTANGLED

    def _share_imputed(self, name: str) -> float:
        """The largest share of gaps that another variable has where this one is observed."""
        problem = self._problem
        is_seen = ~np.isnan(problem.numbers[name])
        return max(float(np.isnan(problem.numbers[n][is_seen]).mean()) for n in problem.gaps)

    def _can_start(self, name: str, marks: np.ndarray) -> bool:
        """Whether these rows suffice for the first fit, before the related gaps are filled."""
        numbers = self._problem.numbers[name]
        numbers = numbers[marks & ~np.isnan(numbers)]
        scale = self._problem.scales[name]
        if not isinstance(scale, Levels):
            numbers = numbers[scale.states(numbers) == 0]
        return len(numbers) >= _FEWEST_TO_START

    def _patterns(self, gaps: np.ndarray, later: list[str]) -> dict[frozenset[str], np.ndarray]:
        """These gaps, by the variables to hide from them. The fewest are hidden first."""
        if not len(gaps):
            return {}
        if not later:
            return {frozenset(): gaps}
        marks = np.array([self._problem.is_at_random(other)[gaps] for other in later]).T
        distinct, pattern = np.unique(marks, axis=0, return_inverse=True)
        pattern = pattern.ravel()
        missing = [frozenset(np.array(later)[row].tolist()) for row in distinct]
        common = [missing[k] for k, _ in Counter(pattern.tolist()).most_common(_MOST_PATTERNS)]
        used = [max([frozenset(), *(c for c in common if c <= own)], key=len) for own in missing]
        return {
            hidden: gaps[np.array([own == hidden for own in used])[pattern]]
            for hidden in sorted(dict.fromkeys(used), key=len)
        }
