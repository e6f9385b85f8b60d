"""From data with gaps to a model of each imputed data set."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.complete_cases import find_missing_rows
from epilogit.data.filling import filled_frame
from epilogit.data.frames import Column, Frame, is_missing, take_rows
from epilogit.data.sample import SourceData
from epilogit.design.factors import learn_factor
from epilogit.design.formula import Formula
from epilogit.design.operands import dtype_kind
from epilogit.design.recipe import Recipe, learn_recipe
from epilogit.errors import EpilogitError
from epilogit.imputation.chain import Sampler
from epilogit.imputation.checks import check_auxiliary, check_columns, check_observed
from epilogit.imputation.convergence import trace_point
from epilogit.imputation.detection import (
    Censoring,
    LimitsByColumn,
    check_enough_measured,
    read_censoring,
)
from epilogit.imputation.problem import Incomplete
from epilogit.imputation.scales import as_numbers
from epilogit.models.base import Model
from epilogit.progress import progress_bar

_MOST_TRIES = 200
# A slow drift shows only in the mean of many chains.
_CHAINS_TO_SEE_DRIFT = 10


class Imputer:
    """``read`` makes the model of a frame. It is given one whose gaps hold stand-ins.

    So the outcome, the sets and the rows to leave out are read as they always are. A gap in a
    ``fixed`` column is left, and costs its row.
    """

    def __init__(
        self,
        read: Callable[[pd.DataFrame], Model],
        formula: Formula,
        frame: Frame,
        auxiliary: Sequence[str],
        fixed: Sequence[str],
        reference: Any,
        below: LimitsByColumn,
        above: LimitsByColumn,
    ) -> None:
        self._frame = Frame(frame.to_pandas(), formula.dates)
        whole = {name: self._frame.column(name) for name in (*formula.variables, *auxiliary)}
        check_auxiliary(frame, {name: whole[name] for name in auxiliary})
        imputable = {name: column for name, column in whole.items() if name not in fixed}
        censoring = read_censoring(self._frame, imputable, below, above)
        stand_ins = _with_stand_ins(_at_limits(whole, censoring), formula)
        filled = {name: stand_ins[name] for name in find_missing_rows(imputable)}
        model = read(filled_frame(self._frame, np.arange(len(frame)), filled))
        sample = model.sample
        assert sample.source is not None
        self._rows = sample.source.rows
        columns = {
            name: own.remove_unused_categories() if isinstance(own, pd.Categorical) else own
            for name, own in take_rows(whole, self._rows).items()
        }
        censoring = {name: own.take(self._rows) for name, own in censoring.items()}
        censoring = {name: own for name, own in censoring.items() if own.side.any()}
        for name in censoring:
            check_enough_measured(name, as_numbers(columns[name]))
        bounded = _at_limits(columns, censoring)
        start = _with_stand_ins(bounded, formula)
        self._start = {name: as_numbers(column) for name, column in start.items()}
        recipe = _learn_from_observed(model, bounded, reference)
        self.problem = Incomplete(
            recipe, columns, model.outcome_codes(), sample.strata, sample.offset, censoring
        )
        check_columns(self.problem)
        labels = {n: frame.labels[n] for n in auxiliary if n in frame.labels} | dict(sample.labels)
        self._model = model.with_sample(replace(sample, labels=labels), recipe)

    @cached_property
    def template(self) -> Model:
        """The model, for its formula and its names. Its gaps hold stand-ins."""
        return self._model_of(self.problem.as_columns(self._start))

    @property
    def gaps(self) -> dict[str, np.ndarray]:
        """Marks the ordinary gaps of each column that was filled: not those beyond a limit."""
        return {name: self.problem.is_at_random(name) for name in self.problem.gaps}

    def impute(
        self, m: int, iterations: int, seed: int
    ) -> tuple[list[Model], dict[str, np.ndarray]]:
        """A model of each of ``m`` data sets, each from a chain of its own, and the traces.

        A variable's trace has its `trace_point` by chain and by round. The first round replaces the
        stand-ins, and is not one of the ``iterations``. Where drift may be slow, there are
        traces of more than ``m`` chains.
        """
        problem = self.problem
        if not problem.gaps:
            return [self.template] * m, {}
        sampler = Sampler(problem, self._start)
        is_case = problem.group > 0
        chains = max(m, _CHAINS_TO_SEE_DRIFT) if sampler.may_mix_slowly else m
        models: list[Model] = []
        traces = {name: np.empty((4, chains, iterations + 1)) for name in problem.gaps}
        with progress_bar("Imputing", chains * iterations, "iteration") as bar:
            for number, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
                chain = sampler.chain(rng)
                for iteration in range(iterations + 1):
                    numbers = next(chain)
                    for name, rows in problem.gaps.items():
                        others = [numbers[other][rows] for other in problem.gaps if other != name]
                        point = trace_point(numbers[name][rows], is_case[rows], others)
                        traces[name][:, number, iteration] = point
                    if iteration:
                        bar.update()
                if number < m:
                    models.append(self._model_of(problem.as_columns(numbers)))
        return models, traces

    def _model_of(self, columns: Mapping[str, Column]) -> Model:
        recipe = self.problem.recipe
        filled = {name: columns[name] for name in self.problem.gaps}
        complete = {name: column for name, column in columns.items() if name not in filled}
        source = SourceData(self._frame, self._rows, complete, None, filled)
        own = {name: columns[name] for name in recipe.formula.variables}
        return self._model.with_sample(
            replace(self._model.sample, columns=own, source=source), recipe
        )


def _at_limits(
    columns: Mapping[str, Column], censoring: Mapping[str, Censoring]
) -> dict[str, Column]:
    """The columns, with each censored value just beyond its limit."""
    bounded = {name: own.at_limits(as_numbers(columns[name])) for name, own in censoring.items()}
    return {**columns, **bounded}


def _with_stand_ins(columns: Mapping[str, Column], formula: Formula) -> dict[str, Column]:
    """The columns, with observed values in their gaps at which the terms are defined."""
    gaps = find_missing_rows(columns)
    rng = np.random.default_rng(0)
    for name, marks in gaps.items():
        check_observed(name, marks)
    filled = dict(columns)
    pending = gaps
    # Only a term of several columns, such as log(a - b), can fail on observed values.
    joint = [e for e in formula.factors.values() if len(e.variables) > 1]
    for _ in range(_MOST_TRIES):
        for name, marks in pending.items():
            filled[name] = filled[name].copy()
            filled[name][marks] = columns[name][
                rng.choice(np.flatnonzero(~gaps[name]), marks.sum())
            ]
        pending = {}
        for expression in joint:
            values = expression.evaluate(filled, {}, learn=True)
            if dtype_kind(values) == "f" and np.ndim(values) == 1:
                for name in filter(gaps.__contains__, expression.variables):
                    if (marks := gaps[name] & ~np.isfinite(np.asarray(values, float))).any():
                        pending[name] = marks | pending.get(name, False)
        if not pending:
            break
    return filled


def _learn_from_observed(model: Model, columns: Mapping[str, Column], reference: Any) -> Recipe:
    """One recipe for every imputation. Each factor learns from the rows that have its values."""
    formula = model.recipe.formula
    learnt = {}
    for label, expression in formula.factors.items():
        used = expression.inputs(columns)
        seen = ~np.any([is_missing(column) for column in used.values()], axis=0)
        if not seen.any():
            raise EpilogitError(f"No row has all the values that {label} needs. Leave it out.")
        learnt[label] = learn_factor(expression, take_rows(used, seen), np.ones(seen.sum()))
    subjects = model.sample.subjects
    absorbed = model.absorbs_constant
    return learn_recipe(formula, columns, subjects, reference, absorbed=absorbed, learnt=learnt)
