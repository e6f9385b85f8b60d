"""The recipe of all the partitions, learnt from a few examples and from tables of counts."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from dask.tokenize import tokenize

from epilogit.data.frames import Column, take_rows
from epilogit.design.examples import evenly_spaced
from epilogit.design.expressions import AsFactor, Expression, LearntValues
from epilogit.design.factors import (
    MOST_LEARNT,
    Factor,
    check_row_by_row,
    checked_value,
    learn_factor,
)
from epilogit.design.formula import Formula
from epilogit.design.patterns import find_patterns
from epilogit.design.recipe import Recipe, learn_recipe
from epilogit.design.splines import KNOTS, RULE, SEEN, is_spline
from epilogit.errors import EpilogitError
from epilogit.partitioned.partitions import Partitions
from epilogit.partitioned.ranks import PartitionedRanks
from epilogit.partitioned.samples import PartitionedSample
from epilogit.size_caps import check_size

Columns: TypeAlias = Mapping[str, Column]
# Distinct values, and the subjects that have each; None if there are too many.
Counts: TypeAlias = tuple[Columns, np.ndarray] | None

MOST_COUNTED = 10_000
_EXAMPLES = 41
_PROBED = 1_000


def learn_partitioned(
    formula: Formula, sample: PartitionedSample, reference: Any, *, absorbed: bool
) -> tuple[Recipe, Columns]:
    """The recipe that all the rows would give, and examples of the variables' values.

    The examples hold every level of every factor, and a spread of each number with its extremes.
    """
    parts = sample.parts.map(lambda one: (one.columns, one.subjects))
    simple: list[tuple[Expression, LearntValues]] = [
        (e, {}) for e in formula.factors.values() if e.bare_column
    ]
    examples = _examples(parts, simple)
    learnt: dict[str, Factor] = {}
    derived = []
    for label, expression in formula.factors.items():
        if expression.bare_column is None:
            state = expression.probe(examples)
            splines = list(map(is_spline, state.values()))
            if splines and all(splines):
                known = _place_knots(expression, state, parts)
                ones = np.ones(count_rows(examples))
                learnt[label] = learn_factor(expression, examples, ones, known)
            elif factor := state and _learn_from_counts(expression, state, examples, parts):
                learnt[label] = factor
            derived.append((expression, learnt[label].state if label in learnt else state))
    if derived:
        examples = _examples(parts, simple + derived)
    subjects = np.ones(count_rows(examples))
    recipe = learn_recipe(formula, examples, subjects, reference, absorbed=absorbed, learnt=learnt)
    for expression, _ in derived:
        _check_row_by_row_with_ties(recipe.factors[expression.label], examples)
    return recipe, examples


def count_rows(columns: Columns) -> int:
    """The length of the columns, of which there may be none."""
    return max(map(len, columns.values()), default=1)


def _examples(parts: Partitions, factors: Sequence[tuple[Expression, LearntValues]]) -> Columns:
    chosen = parts.map(lambda part: _choose_examples(factors, part[0]))
    return chosen.fold(lambda *two: _choose_examples(factors, _stacked(*two)), "Finding levels")


def _choose_examples(
    factors: Sequence[tuple[Expression, LearntValues]], columns: Columns
) -> Columns:
    rows = [np.zeros(1, np.intp)]
    rows += [_spread_rows(column) for column in columns.values()]
    for expression, state in factors:
        raw = expression.evaluate(columns, state)
        if np.shape(raw.values if isinstance(raw, AsFactor) else raw)[:1] != (count_rows(columns),):
            continue  # Learning the factor from the examples will say what is wrong with it.
        try:
            value = checked_value(raw, expression)
        except EpilogitError as error:
            raise EpilogitError(f"In one partition: {error}") from None
        if isinstance(value, pd.DataFrame):
            continue
        if isinstance(raw, AsFactor) or isinstance(value, pd.Categorical):
            rows.append(find_patterns([value], len(value))[1])
            check_size(0, {expression.label: len(rows[-1])})
        elif not expression.is_column:
            rows.append(_spread_rows(value))
    return take_rows(columns, np.unique(np.concatenate(rows)))


def _spread_rows(column: Column) -> np.ndarray:
    """Rows with evenly spread values, from the lowest to the highest."""
    rows = np.arange(0, len(column), len(column) // _PROBED | 1)
    if isinstance(column, np.ndarray) and len(pd.unique(column[rows])) > _PROBED // 4:
        # Sorting all of a continuous column would take longer than the fit.
        rows = np.append(rows, [column.argmin(), column.argmax()])
    else:
        rows = np.arange(len(column))
    return rows[evenly_spaced(find_patterns([column[rows]], len(rows))[1], _EXAMPLES)]


def _examples_suffice(
    expression: Expression, state: LearntValues, examples: Columns, parts: Partitions
) -> bool:
    """Whether the examples taught the term all that the rows would, as when knots are given.

    Then neither more copies of an extreme example nor any partition's rows change what it learns.
    """
    learnt = tokenize(state)

    def changes(more: Columns) -> int:
        both = _stacked(expression.inputs(more), examples)
        return int(tokenize(expression.probe(both)) != learnt)

    for name in expression.variables:
        for row in _spread_rows(examples[name])[[0, -1]]:
            try:
                if changes(take_rows(examples, np.full(2 * count_rows(examples), row))):
                    return False
            except EpilogitError:
                return False
    return not parts.map(lambda part: changes(part[0])).total()


def _check_row_by_row_with_ties(factor: Factor, examples: Columns) -> None:
    """Refuse a term such as a mean within sets, which examples that share no set would pass."""
    for name in factor.expression.variables:
        twins = {**examples, name: examples[name][np.roll(np.arange(count_rows(examples)), 1)]}
        both = _stacked(examples, twins)
        try:
            factor.values(both)
        except EpilogitError:
            continue  # The twins are made up, and the term need not be defined for them.
        check_row_by_row(factor, both)


def _place_knots(expression: Expression, probed: LearntValues, parts: Partitions) -> LearntValues:
    """The knots that all the subjects give each spline of a term, however many their values."""
    state = dict(probed)
    for key, spline in probed.items():
        ranks = PartitionedRanks(parts.map(_spline_argument, expression, dict(state), key))
        try:
            state[key] = {RULE: spline[RULE], KNOTS: spline[RULE].place(ranks)}
        except EpilogitError as error:
            raise expression.failure(error) from error
    return state


def _spline_argument(
    expression: Expression, state: LearntValues, key: Any, part: tuple[Columns, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    seen: list[np.ndarray] = []
    expression.evaluate(part[0], state | {key: state[key] | {SEEN: seen}})
    return seen[0], part[1]


def _learn_from_counts(
    expression: Expression, state: LearntValues, examples: Columns, parts: Partitions
) -> Factor | None:
    """The factor that all the rows give; None if they are too many, and the examples will do."""
    counts = parts.map(_count, expression.variables).fold(_merge_counts, "Counting values")
    if counts is not None and counts[1].sum() <= MOST_LEARNT:
        return learn_factor(expression, *counts)
    # Tried second, because among few distinct values a quantile can agree by chance.
    if not any(map(is_spline, state.values())) and _examples_suffice(
        expression, state, examples, parts
    ):
        return None
    cause = f"{MOST_COUNTED:,} distinct values" if counts is None else f"{MOST_LEARNT:,} subjects"
    raise EpilogitError(
        f"The term {expression.text} learns from the data, which on Dask it cannot do from more "
        f"than {cause}. Write in the numbers that it would learn, as in I((x - 50) / 10), "
        "x + I(x**2) or bs(x, knots=[40, 60]); or use rcs(x, 4); or make it a column first."
    )


def _count(names: Sequence[str], part: tuple[Columns, np.ndarray]) -> Counts:
    columns = {name: part[0][name] for name in names}
    subjects = part[1]
    pattern, example = find_patterns(columns.values(), len(subjects))
    if len(example) > MOST_COUNTED:
        return None
    return take_rows(columns, example), np.bincount(pattern, subjects)


def _merge_counts(first: Counts, second: Counts) -> Counts:
    if first is None or second is None:
        return None
    return _count(list(first[0]), (_stacked(first[0], second[0]), np.append(first[1], second[1])))


def _stacked(first: Columns, second: Mapping[str, Any]) -> Columns:
    return {
        name: pd.Categorical.from_codes(np.append(one.codes, second[name].codes), dtype=one.dtype)
        if isinstance(one, pd.Categorical)
        else np.append(one, second[name])
        for name, one in first.items()
    }
