"""How two variables act together, on the multiplicative and on the additive scale."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import TestResult
from epilogit.inference.additive import MEASURES, AdditiveLimits, additive_measures, additivity
from epilogit.inference.intervals import RATIO_COLUMNS, labelled, ratios
from epilogit.inference.odds_ratios import Comparison, odds_ratio_table, shown, unless_matched
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES, Estimates, Linear
from epilogit.inference.wald import wald_test
from epilogit.options import AnyTest, Limits

ESTIMATE_COLUMNS = ["estimate", "ci_low", "ci_high", "pvalue"]


@dataclass(frozen=True)
class Crossing:
    """Two variables crossed, each with its reference first, and the others ``at`` fixed values.

    ``rows[i, j]`` is the design's row at the ``i``-th value of ``a`` and the ``j``-th of ``b``.
    Unless the model ``has_product`` of the two, it assumes that their odds ratios multiply.
    """

    fit: Estimates
    profiles: CovariateProfiles
    a: Variable
    b: Variable
    values_a: list[Any]
    values_b: list[Any]
    at: Mapping[str, Any]
    rows: np.ndarray
    has_product: bool

    @property
    def inner(self) -> list[tuple[int, int]]:
        """The cells where neither variable is at its reference."""
        return list(itertools.product(range(1, len(self.values_a)), range(1, len(self.values_b))))

    def joint(self, alpha: float, method: Limits) -> pd.DataFrame:
        self.profiles.check_comparable([self.a.name, self.b.name])
        cells = list(np.ndindex(self.rows.shape[:2]))
        table = ratios(self.fit, self._against_reference(cells), alpha, method)
        table[0] = 1, np.nan, np.nan, np.nan
        return labelled(self._labels(cells), table, RATIO_COLUMNS, alpha, method)

    def within(self, alpha: float, method: Limits) -> pd.DataFrame:
        sides = [
            (self.a, self.values_a, self.b, self.values_b, self.rows),
            (self.b, self.values_b, self.a, self.values_a, self.rows.swapaxes(0, 1)),
        ]
        found = [
            Comparison(
                own.name,
                level,
                levels[0],
                {other.name: place, **self.at},
                unless_matched(self.profiles, [own.name], rows[i, j] - rows[0, j]),
            )
            for own, levels, other, places, rows in sides
            if own.name in self.profiles.exposures or self.is_comparable
            for j, place in enumerate(places)
            for i, level in list(enumerate(levels))[1:]
        ]
        # The three tables of odds ratios end in the same four columns, whatever the method.
        table = odds_ratio_table(self.fit, found, alpha, method)
        return table.drop(columns="estimator", errors="ignore")

    def multiplicative(self, alpha: float, method: Limits) -> pd.DataFrame:
        self._require_product()
        table = ratios(self.fit, _double_differences(self.rows), alpha, method)
        return labelled(self._labels(self.inner), table, ESTIMATE_COLUMNS, alpha, method)

    def additive(self, alpha: float, method: AdditiveLimits) -> pd.DataFrame:
        self._require_product()
        linear, covariance, triples = self._joint_logs()
        logs = linear.values
        deviations = linear.deviations
        table = [
            additive_measures(
                logs[three],
                covariance[np.ix_(three, three)],
                alpha,
                method,
                None if deviations is None else deviations[:, three],
                linear.df,
            )
            for three in triples
        ]
        cells = [cell for cell in self.inner for _ in MEASURES]
        labels = {"measure": list(MEASURES) * len(triples), **self._labels(cells)}
        return labelled(labels, np.array(table), ESTIMATE_COLUMNS, alpha, method)

    def multiplicative_test(self, method: AnyTest | None) -> TestResult:
        """Test the product term, over all values of a number and not only those shown."""
        self._require_product()
        rows = _double_differences(
            _cross(self.profiles, self.a, self.b, self.a.grid, self.b.grid, self.at)
        )
        return self.fit.test(self.fit.span_where_zero(rows), method)

    def additive_test(self) -> TestResult:
        self._require_product()
        linear, covariance, triples = self._joint_logs()
        logs = linear.values
        if matched := self.profiles.matched & {self.a.name, self.b.name}:
            raise EpilogitError(
                f"The additive test needs the odds ratio of {listing(sorted(matched))}, which is "
                "constant within sets and so has none. Test on the multiplicative scale."
            )
        if not np.isfinite(logs).all():
            raise EpilogitError(
                f"The additive test needs a finite odds ratio in every cell. {FOR_FINITE_ESTIMATES}"
            )
        values = np.zeros(len(triples))
        gradients = np.zeros((len(triples), len(logs)))
        for cell, three in enumerate(triples):
            values[cell], gradients[cell, three] = additivity(logs[three])
        deviations = None if linear.deviations is None else linear.deviations @ gradients.T
        return wald_test(values, gradients @ covariance @ gradients.T, deviations, linear.df)

    def protective_note(self) -> str | None:
        """The caution that additive measures need when the reference is not the lowest risk."""
        if not self.has_product:
            return None
        if not self.is_comparable or self.profiles.matched & {self.a.name, self.b.name}:
            return None
        logs = self._joint_logs()[0].values.reshape(self.rows.shape[:2])
        protective = [
            v.name for v, alone in ((self.a, logs[:, 0]), (self.b, logs[0])) if (alone < 0).any()
        ]
        if not protective:
            return None
        i, j = np.unravel_index(np.nanargmin(logs), logs.shape)
        orders = {
            variable.name: [values[k], *values[:k], *values[k + 1 :]]
            for variable, values, k in ((self.a, self.values_a, i), (self.b, self.values_b, j))
            if k
        }
        return (
            f"A level of {listing(protective)} is protective, so RERI, AP and S can mislead. Take "
            f"the cell with the lowest odds, {self.a.name}={shown(self.values_a[i])} and "
            f"{self.b.name}={shown(self.values_b[j])}, as the reference: at={orders}."
        )

    @property
    def is_comparable(self) -> bool:
        """Whether the model compares levels of both variables, as a retrospective one does not."""
        try:
            self.profiles.check_comparable([self.a.name, self.b.name])
        except EpilogitError:
            return False
        return True

    def _require_product(self) -> None:
        if not self.has_product:
            raise _no_product(self.a.name, self.b.name)

    def _against_reference(self, cells: list[Any]) -> np.ndarray:
        names = self.a.name, self.b.name
        return np.array(
            [
                unless_matched(
                    self.profiles,
                    list(itertools.compress(names, cell)),
                    self.rows[cell] - self.rows[0, 0],
                )
                for cell in cells
            ]
        )

    def _joint_logs(self) -> tuple[Linear, np.ndarray, list[list[int]]]:
        """Every cell's log odds ratio, their covariance, and the three behind each inner cell."""
        self.profiles.check_comparable([self.a.name, self.b.name])
        linear = self.fit.effects(self._against_reference(list(np.ndindex(self.rows.shape[:2]))))
        width = len(self.values_b)
        triples = [[i * width, j, i * width + j] for i, j in self.inner]
        return linear, self.fit.covariance_of(linear), triples

    def _labels(self, cells: list[Any]) -> dict[str, list[Any]]:
        return {
            "level_a": [self.values_a[i] for i, _ in cells],
            "level_b": [self.values_b[j] for _, j in cells],
        }


def cross(
    fit: Estimates, profiles: CovariateProfiles, first: str, second: str, at: Any
) -> Crossing:
    """Cross two variables of a model, with or without their product."""
    settings = profiles.read_values(at, "at")
    a, b = (_variable(profiles, name, settings) for name in (first, second))
    partners = {
        source for name in profiles.modifiers([a.name]) for source in profiles.sources(name)
    }
    if a.name == b.name:
        raise EpilogitError(f"{first!r} has no interaction with itself. Name two variables.")
    has_product = partners >= set(profiles.sources(b.name))
    values_a, values_b = (
        _values(variable, settings.pop(variable.name, None)) for variable in (a, b)
    )
    fixed = profiles.read_profile(settings, "at")
    try:
        profiles.require_modifiers([a.name, b.name], fixed)
    except EpilogitError as error:
        if has_product:
            raise
        raise EpilogitError(
            f"The model has no interaction between {first!r} and {second!r}, but one of them has "
            f"another. {error}"
        ) from None
    rows = _cross(profiles, a, b, values_a, values_b, fixed)
    crossing = Crossing(fit, profiles, a, b, values_a, values_b, fixed, rows, has_product)
    if not (has_product or crossing.is_comparable):
        raise _no_product(first, second)
    return crossing


def _no_product(first: str, second: str) -> EpilogitError:
    return EpilogitError(
        f"The model has no interaction between {first!r} and {second!r}, so it would only "
        "return what it assumed. Add the term, as in 'a * b', and fit again."
    )


def _variable(profiles: CovariateProfiles, name: str, settings: Mapping[str, Any]) -> Variable:
    variable = profiles.variable(name)
    is_whole = variable.name in settings or any(
        variable.name in group for group in profiles.groups.values()
    )
    return variable if is_whole else profiles.exposure(name)


def _values(variable: Variable, given: list[Any] | None) -> list[Any]:
    values = given or (variable.ordered_levels if variable.levels else variable.usual_range)
    if len(set(values)) < max(len(values), 2):
        raise EpilogitError(
            f"An interaction needs two or more different values of {variable.name!r}, the "
            f"reference first; got {listing(values)}."
        )
    return values


def _cross(
    profiles: CovariateProfiles,
    a: Variable,
    b: Variable,
    values_a: list[Any],
    values_b: list[Any],
    at: Mapping[str, Any],
) -> np.ndarray:
    cells = [{**at, a.name: x, b.name: y} for x in values_a for y in values_b]
    return profiles.rows(cells).reshape(len(values_a), len(values_b), -1)


def _double_differences(rows: np.ndarray) -> np.ndarray:
    differences = (rows[1:, 1:] - rows[:1, 1:]) - (rows[1:, :1] - rows[:1, :1])
    return differences.reshape(-1, rows.shape[2])
