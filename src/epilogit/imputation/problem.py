"""The incomplete columns of a model, and the parts of its design that any filling of them gives."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from epilogit.data.frames import Column, is_missing, take_rows
from epilogit.design.expressions import AsFactor
from epilogit.design.factors import Factor
from epilogit.design.recipe import Recipe, Term
from epilogit.errors import EpilogitError
from epilogit.imputation.detection import Censoring
from epilogit.imputation.regressions import runs_through_zero
from epilogit.imputation.scales import (
    Continuous,
    Scale,
    as_numbers,
    choose_scale,
    continuous_scale,
)
from epilogit.imputation.sets import Sets

# Every column as numbers, with a factor's codes for its levels.
Numbers = dict[str, np.ndarray]
# The labels of some factors of the formula, whose columns are multiplied together.
Product = tuple[str, ...]


class Incomplete:
    """``columns`` are the recipe's variables and the auxiliary ones, with their gaps.

    ``group`` is each row's outcome, with 0 for the baseline, and ``outcome`` has an indicator of
    each other group. ``gaps`` lists each incomplete column's rows.
    """

    def __init__(
        self,
        recipe: Recipe,
        columns: Mapping[str, Column],
        group: np.ndarray,
        strata: np.ndarray | None,
        offset: np.ndarray | None,
        censoring: Mapping[str, Censoring],
    ) -> None:
        self.recipe = recipe
        self.columns = columns
        self.group = group
        self.offset = offset
        self.censoring = censoring
        self.outcome = (group == np.arange(1, group.max() + 1)[:, None]).astype(float)
        self.sets = None if strata is None else Sets(strata)
        self.auxiliary = [name for name in columns if name not in recipe.formula.variables]
        self.numbers = {name: as_numbers(column) for name, column in columns.items()}
        gaps = {name: np.flatnonzero(is_missing(column)) for name, column in columns.items()}
        self.gaps = {name: rows for name, rows in gaps.items() if len(rows)}
        self.scales = {name: self._scale(name) for name in columns}
        self.observed_means = {
            name: self.scales[name].features(np.delete(self.numbers[name], rows)).mean(1)[:, None]
            for name, rows in self.gaps.items()
        }

    def as_columns(self, numbers: Numbers) -> dict[str, Column]:
        """Numbers in the types of the data."""
        return {
            name: pd.Categorical.from_codes(values.astype(np.intp), dtype=column.dtype)
            if isinstance(column := self.columns[name], pd.Categorical)
            else values
            for name, values in numbers.items()
        }

    def is_at_random(self, name: str) -> np.ndarray:
        """Marks the ordinary gaps of a column, which are not beyond a limit of detection."""
        is_gap = np.isnan(self.numbers[name])
        return is_gap & (self.censoring[name].side == 0) if name in self.censoring else is_gap

    def bounded(self, name: str) -> np.ndarray:
        """A column's observed values, with each censored one just beyond its limit."""
        numbers = self.numbers[name]
        return self.censoring[name].at_limits(numbers) if name in self.censoring else numbers

    @cached_property
    def complete_covariates(self) -> np.ndarray:
        """The terms and the features of the variables without gaps, and the offset."""
        terms = [term for term in self.recipe.terms if not term.variables & self.gaps.keys()]
        names = [name for name in self.scales if name not in self.gaps]
        lines = self._covariates(terms, names, self.numbers)
        if self.offset is not None:
            lines.append(self.offset[None])
        return self._stacked(lines)

    @cached_property
    def complete_set_means(self) -> np.ndarray:
        """The mean of the `complete_covariates` among the other members of each row's set."""
        assert self.sets is not None
        return self.sets.means_of_others(self.complete_covariates)

    def imputed_covariates(self, unknown: frozenset[str], numbers: Numbers) -> np.ndarray:
        """The terms and the features of the variables with gaps, except the ``unknown`` ones."""
        terms = [term for term in self.recipe.terms if term.variables & self.gaps.keys()]
        terms = [term for term in terms if not term.variables & unknown]
        names = [name for name in self.gaps if name not in unknown]
        return self._stacked(self._covariates(terms, names, numbers))

    def formula_covariates(self, unknown: frozenset[str], numbers: Numbers) -> np.ndarray:
        """The formula's terms, features and offset, except those of the ``unknown`` variables."""
        terms = [term for term in self.recipe.terms if not term.variables & unknown]
        names = [name for name in self.recipe.formula.variables if name not in unknown]
        lines = self._covariates(terms, names, numbers)
        if self.offset is not None:
            lines.append(self.offset[None])
        return self._stacked(lines)

    def _covariates(
        self, terms: list[Term], names: list[str], numbers: Numbers
    ) -> list[np.ndarray]:
        """The columns of these terms, and the features of these variables that those lack."""
        lines = [self.encode(term.factors, numbers) for term in terms if term.factors]
        alone = [self.recipe.factors[term.factors[0]] for term in terms if len(term.factors) == 1]
        bare = {factor.expression.bare_column: factor for factor in alone}
        for name in names:
            if name not in bare:
                lines.append(self.scales[name].features(numbers[name]))
            elif bare[name].levels is None:
                lines.append(self.scales[name].features(numbers[name])[1:])
        return lines

    def modifiers(self, unknown: frozenset[str], numbers: Numbers) -> np.ndarray:
        """The columns by which the formula multiplies the ``unknown`` variables."""
        products = dict.fromkeys(
            tuple(label for label in term.factors if not self.variables_of([label]) & unknown)
            for term in self.recipe.terms
            if term.variables & unknown
        )
        lines = [self.encode(product, numbers) for product in products if product]
        # With a bounded copy of a long-tailed modifier, its extremes do not set everybody's slope.
        for name in sorted(self.variables_of(itertools.chain(*products))):
            scale = self.scales[name]
            if isinstance(scale, Continuous) and (scale.is_log or scale.is_heavy_tailed):
                lines.append(np.tanh(scale.standardised(numbers[name]) / 2)[None])
        return self._stacked(lines)

    def functions_of(self, name: str, hidden: frozenset[str]) -> list[Product]:
        """The functions of a variable that the formula uses, but none of a ``hidden`` variable."""
        products = dict.fromkeys(
            tuple(label for label in term.factors if name in self.variables_of([label]))
            for term in self.recipe.terms
        )
        return [p for p in products if p and not self.variables_of(p) & hidden]

    def variables_of(self, labels: Iterable[str]) -> set[str]:
        """The columns of the data that these factors use."""
        return {
            name for label in labels for name in self.recipe.factors[label].expression.variables
        }

    def encode(self, product: Product, numbers: Numbers) -> np.ndarray:
        """The columns of a product of factors, each without its reference level."""
        parts = []
        for label in product:
            factor = self.recipe.factors[label]
            used = {name: numbers[name] for name in factor.expression.variables}
            values = factor.values(self.as_columns(used))
            is_reduced = factor.spans_constant
            width = len(factor.names(is_reduced))
            parts.append([factor.column(values, k, is_reduced) for k in range(width)])
        lines = [
            np.prod(each, axis=0) if len(each) > 1 else each[0]
            for each in itertools.product(*parts)
        ]
        rows = len(numbers[min(self.variables_of(product))])
        return np.array(lines, float).reshape(len(lines), rows)

    def is_defined(self, product: Product, numbers: Numbers) -> np.ndarray:
        """Marks the rows in which these factors have a value, as ``log(a - b)`` may not."""
        columns = self.as_columns(numbers)
        return np.all([_has_value(self.recipe.factors[f], columns) for f in product], axis=0)

    def takes(self, name: str, values: np.ndarray) -> bool:
        """Whether every term of this variable alone is defined at these values."""
        try:
            for factor in self.recipe.factors.values():
                if factor.expression.variables == (name,) and len(values):
                    factor.values({name: values})
        except EpilogitError:
            return False
        return True

    def _stacked(self, lines: list[np.ndarray]) -> np.ndarray:
        return np.vstack([np.empty((0, len(self.group))), *lines])

    def _scale(self, name: str) -> Scale:
        column = self.columns[name]
        if name in self.censoring:
            return self._censored_scale(name)
        scale = choose_scale(column, is_factor=name in self.recipe.formula.declared_factors)
        if not isinstance(scale, Continuous) or name not in self.gaps:
            return scale
        # A term such as bs(x) or a cut into bands may end where the data do.
        low, high = np.nanmin(column), np.nanmax(column)
        beyond = (high - low) * np.array([1e-6, 0.1, 1])
        below = low - beyond
        if not self.takes(name, below[below >= scale.low]):
            scale = replace(scale, low=max(low, scale.low))
        if not self.takes(name, high + beyond):
            scale = replace(scale, high=min(high, scale.high))
        return scale

    def _censored_scale(self, name: str) -> Continuous:
        """A scale with no bound but 0, which holds unless the data run through it."""
        side = self.censoring[name].side
        numbers = self.bounded(name)
        known = ~np.isnan(numbers)
        numbers = numbers[known]
        side = side[known]
        scale = continuous_scale(numbers, np.zeros(0))
        scale = replace(scale, is_whole=False, is_heavy_tailed=False, high=np.inf)
        is_positive = numbers.min() > 0
        if is_positive and self.takes(name, -numbers[:1]):
            is_positive = not runs_through_zero(numbers, side)
        if is_positive:
            return replace(scale, low=np.finfo(float).tiny)
        spread = float(numbers.std())
        return replace(scale, is_log=False, centre=np.median(numbers), spread=spread, low=-np.inf)


def _has_value(factor: Factor, columns: Mapping[str, Column]) -> np.ndarray:
    used = factor.expression.inputs(columns)
    rows = len(next(iter(used.values())))
    try:
        raw = factor.expression.evaluate(used, factor.state)
    except EpilogitError:
        if rows == 1:
            return np.zeros(1, bool)
        halves = (slice(rows // 2), slice(rows // 2, None))
        return np.concatenate([_has_value(factor, take_rows(used, half)) for half in halves])
    raw = raw.values if isinstance(raw, AsFactor) else raw
    if factor.levels is not None:
        values = pd.Series(np.asarray(raw, object))
        return (values.isin(factor.levels) | values.astype(str).isin(factor.levels)).to_numpy()
    return np.isfinite(np.asarray(raw, float)).reshape(rows, -1).all(axis=1)
