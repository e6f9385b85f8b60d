"""The odds ratios that a table or a forest plot asks of a fit, each under its `Key`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from epilogit.analyses.crude_models import lacks_margins
from epilogit.analyses.limit_cautions import warn_of_wald_limits
from epilogit.analyses.one_sided import model_ratios
from epilogit.analyses.variable_options import (
    by_variable,
    exposures_named,
    has_odds_ratios,
    own_names,
)
from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, listing
from epilogit.inference.odds_ratios import Comparison, comparisons
from epilogit.inference.protocol import Linear
from epilogit.inference.round_figures import round_comparisons, rounded
from epilogit.inference.units import unit_of
from epilogit.inference.wald import wald_ratios
from epilogit.options import Limits
from epilogit.results.deviations import with_deviations
from epilogit.results.fitted import FittedModel
from epilogit.results.submodels import effects_in_submodels

Setting = tuple[tuple[str, Any], ...]

_LEAST_LOG = 1e-7
_MOST_LOG = 700


class Kind(IntEnum):
    """The kinds of line under a variable, in the order that they are printed."""

    MEDIAN = 0
    LEVEL = 1
    TREND = 2
    SLOPE = 3
    PAIR = 4
    OVERALL = 5
    NONLINEAR = 6


class Key(NamedTuple):
    """One line: a level, a unit or a pair of values of a variable, with its modifiers ``at``."""

    variable: str
    at: Setting
    kind: Kind
    value: Any = None


# An odds ratio, its limits and its p-value; None for a reference level.
OddsRatios = dict[Key, np.ndarray | None]


@dataclass(frozen=True)
class EffectRequest:
    """The variables, units and limits asked for. Each fit answers for the variables it has."""

    variables: Sequence[str]
    per: Mapping[str, Any]
    at: Mapping[str, Any]
    method: Limits
    alpha: float
    values: Mapping[str, Any] = field(default_factory=dict)
    reference: Mapping[str, Any] = field(default_factory=dict)
    _known: dict[tuple[Any, str], list[Comparison]] = field(default_factory=dict, init=False)

    @classmethod
    def read(
        cls,
        fits: Sequence[FittedModel],
        variables: Any,
        per: Any,
        at: Any,
        method: Limits,
        alpha: float,
    ) -> "EffectRequest":
        models = [fit.profiles for fit in fits]
        names = exposures_named(models, variables)
        if isinstance(per, Real) and len(names) == 1:
            per = {names[0]: per}
        if isinstance(per, str):
            per = with_deviations(fits, per, names)
        numbers = [
            n for n in names for m in models if has_odds_ratios(m, n) and m.variables[n].is_number
        ]
        if isinstance(per := own_names(per, models), Mapping) and per.keys() - set(numbers):
            raise EpilogitError(
                f"per= names {listing(per.keys() - set(numbers))}, which is not a numeric "
                "variable among those shown."
            )
        known = [name for profiles in models for name in profiles.variables]
        per = by_variable(per, numbers, "per", "{'age': 10}")
        per = with_deviations(fits, per, names)
        at = by_variable(own_names(at, models), known, "at", "{'age': [40, 60]}")
        return cls(names, per, at, method, alpha)

    def at_values(
        self, fits: Sequence[FittedModel], values: Any, reference: Any
    ) -> "EffectRequest":
        """With some numbers compared at chosen ``values``, against a ``reference``."""
        models = [fit.profiles for fit in fits]
        numbers = [
            name
            for name in self.variables
            if all(m.variables[name].levels is None for m in models if has_odds_ratios(m, name))
        ]

        def read(given: Any, option: str, example: str) -> dict[str, Any]:
            if not isinstance(given, Mapping | None) and len(self.variables) == 1:
                given = {self.variables[0]: given}
            found = by_variable(own_names(given, models), self.variables, option, example)
            if factors := found.keys() - set(numbers):
                raise EpilogitError(
                    f"{option}= is for numbers, and {listing(factors)} has levels. Leave it out; "
                    "to change the reference level, fit with reference=."
                )
            return found

        return replace(
            self,
            values=read(values, "values", "{'bmi': [20, 30, 35]}"),
            reference=read(reference, "reference", "{'bmi': 22}"),
        )

    def estimates(self, fit: FittedModel, names: Iterable[str] | None = None) -> OddsRatios:
        """The odds ratios of the variables asked for, or of some of them."""
        found: OddsRatios = {}
        for name in self.variables_of(fit) if names is None else names:
            found |= self._of_variable(fit, name)
        return found

    def variables_of(self, fit: FittedModel) -> list[str]:
        """The variables asked for that have odds ratios in this fit."""
        return [name for name in self.variables if has_odds_ratios(fit.profiles, name)]

    def crude_estimates(
        self, fit: FittedModel, names: Sequence[str], finished: Callable[[int], object]
    ) -> dict[str, OddsRatios]:
        """The crude odds ratios of the factors and slopes that one batch can settle."""
        # Without sets, a refit of one variable pools its rows into a few patterns, and is faster.
        if self.method != "wald" or not fit.description.sets:
            return {}
        profiles = fit.profiles
        settled = {}
        found = {name: self._comparisons(profiles, name) for name in names}
        # A curve's tests need its own fit.
        plain = [
            name
            for name, own in found.items()
            if profiles.variables[name].levels is not None or all(c.reference == "" for c in own)
            if not lacks_margins(fit, name)
        ]
        rows = [np.array([one.row for one in found[name]]) for name in plain]
        effects = effects_in_submodels(fit, list(map(fit.crude_terms, plain)), rows, finished)
        for name, linear in zip(plain, effects, strict=True):
            if linear is not None:
                _check_printable(linear, name)
                table = wald_ratios(linear, self.alpha)
                settled[name] = self._keyed(profiles, name, found[name], table)
        return settled

    def check_used(self, keys: Iterable[Key]) -> None:
        """Refuse a value in ``at`` that changed nothing."""
        used: set[str] = set()
        for key in keys:
            used |= dict(key.at).keys()
            if key.kind is Kind.PAIR and key.variable in self.per:
                used.add(key.variable)
        if unused := self.at.keys() - used:
            raise EpilogitError(
                f"at= names {listing(unused)}, on which no odds ratio shown depends. Leave it out; "
                "or, to start a curved term's comparison there, give its length with per=."
            )

    def check_limits(self, fit: FittedModel) -> None:
        """Warn if the kind of limits does not suit the odds ratios shown."""
        names = self.variables_of(fit)
        found = (one for name in names for one in self._comparisons(fit.profiles, name))
        warn_of_wald_limits(fit, found, self.method)

    def _unit(self, profiles: CovariateProfiles, name: str) -> Any:
        return self.per.get(name) if profiles.variables[name].is_number else None

    def _comparisons(self, profiles: CovariateProfiles, name: str) -> list[Comparison]:
        if (profiles, name) not in self._known:
            self._known[profiles, name] = self._compare(profiles, name)
        return self._known[profiles, name]

    def _compare(self, profiles: CovariateProfiles, name: str) -> list[Comparison]:
        unit = self._unit(profiles, name)
        at = {
            other: values
            for other, values in self.at.items()
            if other in profiles.variables and (other != name or unit is not None)
        }
        for other in profiles.modifiers([name]):
            modifier = profiles.variables[other]
            is_set = any(
                profiles.stands_for(given, other) or given in profiles.sources(other)
                for given in at
            )
            if modifier.levels is None and not is_set:
                at[other] = rounded(modifier, modifier.usual_values)
        variable = profiles.variables[name]
        if name in self.values or name in self.reference:
            median = rounded(variable, variable.quartiles)[1]
            base = self.reference.get(name, median)
            values = self.values.get(name, rounded(variable, variable.usual_values))
            return comparisons(profiles, name, unit, at, values, base)
        return round_comparisons(profiles, name, unit, at)

    def _of_variable(self, fit: FittedModel, name: str) -> OddsRatios:
        found = self._comparisons(fit.profiles, name)
        rows = np.reshape([one.row for one in found], (len(found), fit.estimates.width))
        _check_printable(fit.estimates.effects(rows), name)
        table = model_ratios(fit.estimates, rows, self.alpha, self.method)
        return self._keyed(fit.profiles, name, found, table)

    def _keyed(
        self, profiles: CovariateProfiles, name: str, found: list[Comparison], table: np.ndarray
    ) -> OddsRatios:
        variable = profiles.variables[name]
        unit = self._unit(profiles, name)
        is_factor = variable.levels is not None and unit is None
        estimates: OddsRatios = {}
        places = set()
        for one, numbers in zip(found, table, strict=True):
            place = tuple(one.at.items())
            if is_factor:
                if place not in places:
                    places.add(place)
                    keys = (Key(name, place, Kind.LEVEL, level) for level in variable.levels or ())
                    estimates |= dict.fromkeys(keys)
                key = Key(name, place, Kind.LEVEL, one.level)
            elif one.reference == "":
                key = Key(name, place, Kind.SLOPE, unit_of(profiles, name, unit))
            else:
                key = Key(name, place, Kind.PAIR, (one.level, one.reference))
            estimates[key] = None if one.level == one.reference else numbers
        # A factor with one level has nothing to compare, and must not vanish for that.
        return estimates or {Key(name, (), Kind.LEVEL, v): None for v in variable.levels or ()}


def _check_printable(logs: Linear, name: str) -> None:
    """Refuse a unit whose odds ratio would pass for exactly 1, or for separation."""
    sizes = (np.abs(logs.values) + logs.errors)[np.isfinite(logs.values) & (logs.errors > 0)]
    if (sizes < _LEAST_LOG).any() or (np.abs(logs.values[logs.errors > 0]) > _MOST_LOG).any():
        raise EpilogitError(
            f"The odds ratio of {name!r} is too near 1, or too far from it, to print. Choose a "
            f"unit that suits its range with per={{{name!r}: ...}}."
        )
