"""A model's variables as the user thinks of them, whatever terms they enter by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.dates import Day, day_number
from epilogit.data.frames import Column
from epilogit.data.labels import choose_unexposed
from epilogit.data.levels import as_python
from epilogit.data.order import is_declared_ordered
from epilogit.design.examples import evenly_spaced
from epilogit.design.factors import Factor, level_codes, level_position
from epilogit.design.knots import Ranks
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError

_GRID = 41


@dataclass(frozen=True)
class Variable:
    """A column of the data, or a term such as ``I(age > 50)`` that stands in for its columns.

    A variable with ``levels`` is compared with the one at ``reference``; a 0/1 number has levels.
    ``is_plain`` says that it enters every term untransformed. A column of dates or durations is
    held as days, and has its dtype in ``date_type``; one that ``shows_dates`` names its values so.
    """

    name: str
    column: Column
    subjects: np.ndarray
    levels: tuple[Any, ...] | None = None
    reference: int = 0
    is_number: bool = True
    is_plain: bool = False
    is_reference_given: bool = False
    date_type: Any = None
    shows_dates: bool = False

    def named(self, number: Any) -> Any:
        """A number on the variable's scale, as it is shown: a Python number, or a date."""
        return Day(number, self.date_type) if self.shows_dates else as_python(number)

    @property
    def ordered_levels(self) -> list[Any]:
        """The levels, with the reference first."""
        levels = list(self.levels or ())
        return [levels.pop(self.reference), *levels]

    def unexposed_level(self) -> Any:
        """The reference if the user chose it, or else what the labels say. A guess warns."""
        if self.reference or self.is_reference_given:
            return self.ordered_levels[0]
        return choose_unexposed(self.name, self.ordered_levels, is_declared_ordered(self.column))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(np.min(self.column)), float(np.max(self.column))

    @cached_property
    def quartiles(self) -> list[Any]:
        """The quartiles among subjects, interpolated as NumPy and R do."""
        values, below = self._distribution
        ranks = (below[-1] - 1) * np.array([0.25, 0.5, 0.75])
        low, high = (values[np.searchsorted(below, f(ranks), "right")] for f in (np.floor, np.ceil))
        if self.shows_dates:  # Between two days there is no date.
            high = low
        return [self.named(value) for value in low + (high - low) * (ranks % 1)]

    @cached_property
    def usual_range(self) -> list[Any]:
        """The two values between which a curve is compared: usually the outer quartiles.

        If those are equal, as for a dose that few have, they are that value and the median of the
        subjects who are above it; or below it, if more are.
        """
        low, _, high = self.quartiles
        if len(self._distribution[0]) <= 2:
            return [self.named(value) for value in self.extremes]
        if low < high:
            return [low, high]
        ranks = self.ranks()
        (under,), (up_to,) = ranks.below(np.array([low], float))
        if ranks.total - up_to >= under:
            (above,) = ranks.at(np.array([(up_to + ranks.total - 1) // 2]))
            return [low, self.named(above)]
        (beneath,) = ranks.at(np.array([(under - 1) // 2]))
        return [self.named(beneath), high]

    def ranks(self) -> Ranks:
        """The subjects' values, in order."""
        return _CountedValues(*self._distribution)

    def is_determined_by(self, other: "Variable") -> bool:
        """Whether this factor merges the levels of another, or cuts a number into bands."""
        if other.levels is not None:
            pairs = np.unique(other.codes() * len(self.levels or ()) + self.codes())
            return len(pairs) == len(np.unique(other.codes()))
        bands = pd.Series(np.asarray(other.column)).groupby(self.codes()).agg(["min", "max"])
        lows, highs = bands.sort_values("min").to_numpy().T
        return bool((lows[1:] > highs[:-1]).all())

    @property
    def usual_values(self) -> list[Any]:
        """The values at which to show the odds ratios that this variable modifies."""
        if self.levels is not None:
            return list(self.levels)
        quartiles = sorted(set(self.quartiles))
        return (
            quartiles if len(quartiles) > 1 < len(self._distribution[0]) - 1 else self.usual_range
        )

    @property
    def grid(self) -> list[Any]:
        """Enough observed values to show any curve in the variable."""
        if self.levels is not None:
            return self.ordered_levels
        return list(evenly_spaced(self._distribution[0], _GRID))

    def observed(self, shares: np.ndarray) -> np.ndarray:
        """The values that have these shares of the rows below them."""
        return np.quantile(np.asarray(self.column), shares, method="nearest")

    def codes(self) -> np.ndarray:
        """Each row's position among the levels."""
        return level_codes(self.column, self.levels or (), self.name)

    def checked(self, value: Any) -> Any:
        """A value that the user gave, as one of the levels or as a finite number."""
        if not self.is_number:
            levels = self.levels or ()
            return levels[level_position(value, levels, self.name)]
        if self.date_type is not None and (days := day_number(value, self.date_type)) is not None:
            return self.named(days)
        if not isinstance(value, int | float | np.number | np.bool_) or not np.isfinite(value):
            kind = "a date, such as '2020-01-15'," if self.shows_dates else "a number"
            raise EpilogitError(f"{self.name!r} is {kind} in the model; got {value!r}.")
        return self.named(value)

    def as_column(self, values: list[Any]) -> Column:
        """Checked values, in the type of the fitted column."""
        if isinstance(self.column, pd.Categorical):
            codes = level_codes(np.array(values, object), list(self.column.categories), self.name)
            return pd.Categorical.from_codes(codes, dtype=self.column.dtype)
        return np.array(values, float)

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        values, position = np.unique(self.column, return_inverse=True)
        return values, np.bincount(position, self.subjects).cumsum()


class _CountedValues:
    """The `Ranks` of some distinct values, given the subjects at or below each."""

    def __init__(self, values: np.ndarray, up_to: np.ndarray) -> None:
        self._values = values
        self._up_to = up_to
        self.total = int(up_to[-1])

    def at(self, ranks: np.ndarray) -> np.ndarray:
        return self._values[np.searchsorted(self._up_to, ranks, "right")]

    def below(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.append(0, self._up_to)
        under = counts[np.searchsorted(self._values, values)]
        return under, counts[np.searchsorted(self._values, values, "right")]


def column_variable(
    name: str, column: Column, subjects: np.ndarray, factors: list[Factor]
) -> Variable:
    """A column as a variable, given the factors that use it."""
    for factor in factors:
        if factor.levels is not None and name in (factor.name, factor.expression.label):
            variable = Variable(name, column, subjects, factor.levels, factor.reference, False)
            return replace(variable, is_reference_given=factor.is_reference_given)
    if isinstance(column, pd.Categorical):
        return Variable(name, column, subjects, tuple(map(as_python, column.categories)), 0, False)
    date_type = next(
        (f.expression.dates[name] for f in factors if name in f.expression.dates), None
    )
    if date_type is not None and any(name in factor.expression.splined for factor in factors):
        return Variable(
            name, column, subjects, date_type=date_type, shows_dates=date_type.kind == "M"
        )
    is_binary = ((column == 0) | (column == 1)).all()
    levels = (
        (False, True) if factors and factors[0].is_flag and name not in _used(factors) else (0, 1)
    )
    is_plain = all(factor.expression.label == name for factor in factors)
    variable = Variable(name, column, subjects, levels if is_binary else None, is_plain=is_plain)
    return replace(variable, date_type=date_type)


def find_variables(
    recipe: Recipe, columns: Mapping[str, Column], subjects: np.ndarray
) -> tuple[dict[str, Variable], dict[str, tuple[str, ...]]]:
    """Every name that a profile may set, and for each factor the variables that it is made of."""
    factors = list(recipe.factors.values())
    variables = {}
    parts = {}
    for label, factor in recipe.factors.items():
        parts[label] = factor.expression.variables
        # Named by its label, a term such as log2(dose) is compared in its own units.
        if factor.expression.bare_column is None and (factor.levels or len(factor.suffixes) == 1):
            variables[label] = column_variable(label, factor.as_column(columns), subjects, [factor])
        if _is_own_variable(factor, factors):
            parts[label] = (label,)
    for name in recipe.formula.variables:
        users = [factor for factor in factors if name in factor.expression.variables]
        variables[name] = column_variable(name, columns[name], subjects, users)
    return variables, parts


def _used(factors: list[Factor]) -> set[str]:
    return {name for factor in factors for name in factor.expression.variables}


def _is_own_variable(factor: Factor, factors: list[Factor]) -> bool:
    """Whether a term is the user's variable: ``I(age > 50)``, or ``I(weight / height**2)``."""

    def is_derived_level(one: Factor) -> bool:
        return one.expression.bare_column is None and (one.is_flag or one.levels is not None)

    used = _used([factor])
    sharers = [other for other in factors if other is not factor and used & _used([other])]
    if is_derived_level(factor):
        return all(is_derived_level(other) and _used([other]) == used for other in sharers)
    is_new_measure = len(used) > 1 or bool(
        factor.expression.dates.keys() - factor.expression.splined
    )
    return is_new_measure and len(factor.suffixes) == 1 and not sharers
