"""Two ways to choose a model: stepwise search, and Fienberg's rule over a hierarchy."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from epilogit.design.recipe import Term
from epilogit.estimates import TestResult, chi_square_test
from epilogit.inference.deviance import Submodel, Submodels, lr_test, outermost
from epilogit.progress import progress_bar
from epilogit.result_frames import ResultFrame

# A criterion must fall by more than its rounding error.
_GAIN = 1e-7


class Move(NamedTuple):
    """Adding or dropping a term, with the terms and the model that result."""

    action: str
    term: Term
    terms: frozenset[Term]
    model: Submodel


@dataclass(frozen=True)
class ByCriterion:
    """Take the move that most lowers ``-2 llf + price k``."""

    price: float

    def choose(self, here: Submodel, moves: Sequence[Move]) -> Move | None:
        def change(move: Move) -> float:
            return move.model.loss - here.loss + self.price * (move.model.rank - here.rank)

        return _first_of_best([move for move in moves if change(move) < -_GAIN], change)


@dataclass(frozen=True)
class ByTest:
    """Drop the weakest term with ``p > remove``, or else add the strongest with ``p < enter``."""

    enter: float
    remove: float

    def choose(self, here: Submodel, moves: Sequence[Move]) -> Move | None:
        def weakness(move: Move) -> tuple[float, float]:
            test = lr_test(here, move.model)
            # Wilson and Hilferty's deviate orders the p-values that underflow to zero.
            spread = 2 / (9 * test.df)
            deviate = ((test.statistic / test.df) ** (1 / 3) - 1 + spread) / math.sqrt(spread)
            return test.pvalue, -deviate

        if weak := [m for m in moves if m.action == "drop" and weakness(m)[0] > self.remove]:
            return _first_of_best(weak, lambda move: tuple(-each for each in weakness(move)))
        strong = [m for m in moves if m.action == "add" and weakness(m)[0] < self.enter]
        return _first_of_best(strong, weakness)


def _first_of_best(moves: Sequence[Move], key: Callable[[Move], Any]) -> Move | None:
    """The move with the least key. The formula's order settles a tie, and rounding does not."""
    if not moves:
        return None
    best = min(moves, key=key)
    tied = [
        move
        for move in moves
        if (move.action, move.model.rank) == (best.action, best.model.rank)
        and abs(move.model.loss - best.model.loss) < _GAIN
    ]
    return tied[0 if best.action == "add" else -1]


def stepwise_search(
    models: Submodels, direction: str, rule: ByCriterion | ByTest, kept: Collection[Term]
) -> tuple[Submodel, list[Move], frozenset[Term]]:
    """The model at the start, the moves made, and the terms at the end."""
    fixed = frozenset(t for t in models.terms if t in kept or any(map(t.is_marginal_to, kept)))
    terms = fixed if direction == "forward" else frozenset(models.terms)
    start = here = models.having(terms)
    path: list[Move] = []
    visited = {terms}
    with progress_bar("Stepwise selection") as bar:
        while True:
            # Tests of unequal df could cycle, if a model were visited twice.
            near = [n for n in _neighbours(models, terms, fixed, direction) if n[2] not in visited]
            fitted = models.each_having([changed for _, _, changed in near], here, bar.update)
            moves = [Move(*change, model) for change, model in zip(near, fitted, strict=True)]
            # A term that is wholly aliased has no test. It goes first, and is never added.
            idle = [m for m in moves if m.action == "drop" and m.model.rank == here.rank]
            real = [m for m in moves if m.model.rank != here.rank]
            move = idle[-1] if idle else rule.choose(here, real)
            if move is None:
                return start, path, terms
            path.append(move)
            terms = move.terms
            here = move.model
            visited.add(terms)


def _neighbours(
    models: Submodels, terms: frozenset[Term], fixed: frozenset[Term], direction: str
) -> Iterator[tuple[str, Term, frozenset[Term]]]:
    if direction != "forward":
        for term in outermost([term for term in models.terms if term in terms]):
            if term not in fixed:
                yield "drop", term, terms - {term}
    if direction != "backward":
        rank = models.having(terms).rank
        outside = [t for t in models.terms if t not in terms]
        for term in outside:
            margins = {other for other in outside if other.is_marginal_to(term)}
            # A matching variable adds nothing alone, so it comes in with its interaction.
            if not margins or models.basis(terms | margins).shape[1] == rank:
                yield "add", term, terms | margins | {term}


def fienberg_table(
    models: Submodels,
    labels: Sequence[str],
    chain: Sequence[Submodel],
    lack_of_fit: TestResult,
    alpha: float,
) -> tuple[pd.DataFrame, int]:
    """Fienberg's table for models that run from the most complex down, and the one that it keeps.

    ``lack_of_fit`` is the first component, the test of the most complex model.
    """
    components = [lack_of_fit, *map(lr_test, chain[1:], chain)]
    totals = [
        chi_square_test(
            lack_of_fit.statistic + model.loss, lack_of_fit.df + chain[0].rank - model.rank, "lr"
        )
        for model in chain
    ]
    fails = [a.pvalue < alpha or b.pvalue < alpha for a, b in zip(components, totals, strict=True)]
    stop = [*fails, True].index(True)
    best = max(stop - 1, 0)
    decisions = (["accepted"] * stop + ["rejected"] + ["not reached"] * len(chain))[: len(chain)]
    if stop:
        decisions[best] = "chosen"
    table = {
        "term": labels,
        "df": [test.df for test in components],
        "statistic": [test.statistic for test in components],
        "pvalue": [test.pvalue for test in components],
        "cumulative_df": [test.df for test in totals],
        "cumulative": [test.statistic for test in totals],
        "cumulative_pvalue": [test.pvalue for test in totals],
        "aic": [models.criterion(model) for model in chain],
        "decision": decisions,
    }
    return ResultFrame(table), best
