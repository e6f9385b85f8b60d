"""Covariate profiles as rows of the design. The difference of two is a log odds ratio."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.data.frames import Column
from epilogit.design.recipe import Recipe
from epilogit.design.tokens import normalised_label
from epilogit.design.variables import Variable, find_variables
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.options import as_list


class CovariateProfiles:
    """The variables of a model of the odds of disease, and how they act together.

    ``exposures`` are the variables that have odds ratios. ``groups`` maps the factors of each
    term that bears on them to its variables. Those that are ``matched`` are constant within sets,
    so their own odds ratios are unknown.
    """

    matched: frozenset[str] = frozenset()

    def __init__(self, recipe: Recipe, columns: Mapping[str, Column], subjects: np.ndarray) -> None:
        self.recipe = recipe
        self.variables, self._parts = find_variables(recipe, columns, subjects)
        self.groups = {
            factors: list(dict.fromkeys(name for label in factors for name in self._parts[label]))
            for factors in recipe.formula.terms.values()
        }
        self.exposures = list(
            dict.fromkeys(name for group in self.groups.values() for name in group)
        )

    def variable(self, name: Any) -> Variable:
        """The variable that the user means by a column's name or a factor's label."""
        if isinstance(name, str):
            if name not in self.variables:
                name = {normalised_label(label): label for label in self._parts}.get(
                    normalised_label(name), name
                )
            parts = self._parts.get(name, ())
            name = parts[0] if name not in self.variables and len(parts) == 1 else name
            if name in self.variables:
                return self.variables[name]
            if ":" in name:
                raise EpilogitError(
                    f"{name!r} is not a variable. For two together, call interaction(a, b)."
                )
        raise EpilogitError(
            f"The model has no variable {name!r}. {suggestion(name, self.variables)}"
        )

    def exposures_of(self, name: Any) -> list[Variable]:
        """The exposure of that name, or those that are derived from the column of that name."""
        name = self.variable(name).name
        if name in self.exposures or self.sources(name) != (name,):
            return [self.variables[name]]
        return [self.variables[label] for label in self.exposures if name in self.sources(label)]

    def exposure(self, name: Any) -> Variable:
        """The one exposure that the user means."""
        found = self.exposures_of(name)
        if len(found) > 1:
            raise EpilogitError(
                f"{name!r} enters the model as {listing(v.name for v in found)}. Name one of them."
            )
        return found[0]

    def sources(self, name: str) -> tuple[str, ...]:
        """The columns of the data that a variable is made from."""
        factor = self.recipe.factors.get(name)
        return (name,) if factor is None else factor.expression.variables

    def stands_for(self, given: str, name: str) -> bool:
        """Whether a value of ``given`` settles a variable: it is that one, or its only term."""
        return given == name or [given] == [f for f, parts in self._parts.items() if name in parts]

    def modifiers(self, names: Collection[str]) -> list[str]:
        """The other variables that an odds ratio for these depends on."""
        found: dict[str, None] = {}
        for factors, group in self.groups.items():
            own = {*names, *(part for f in factors if f in names for part in self._parts[f])}
            if any(own & {name, *self.sources(name)} for name in group):
                for name in group:
                    # Where one column of a term changes, the term's other columns modify it.
                    is_split = name not in own and own & set(self.sources(name))
                    parts = self.sources(name) if is_split else [name]
                    found |= dict.fromkeys(part for part in parts if part not in own)
        return list(found)

    def check_comparable(self, changed: Collection[str]) -> None:
        """Refuse a comparison that the model says nothing about."""

    def read_values(self, given: Any, option: str) -> dict[str, list[Any]]:
        """An option that maps variables to a value or to several, checked."""
        if not isinstance(given, Mapping | None):
            raise EpilogitError(f"{option} must map variables to values, such as {{'age': 50}}.")
        settings = {}
        for name, values in (given or {}).items():
            variable = self.variable(name)
            values = as_list(values)
            if not values:
                raise EpilogitError(f"{option} gives no value for {name!r}.")
            settings[variable.name] = [variable.checked(value) for value in values]
        return settings

    def read_profile(self, given: Any, option: str) -> dict[str, Any]:
        """An option that maps variables to one value each, checked."""
        settings = self.read_values(given, option)
        for name, values in settings.items():
            if len(values) > 1:
                raise EpilogitError(f"{option} must give one value for {name!r}; got {values}.")
        return {name: values[0] for name, values in settings.items()}

    def require_modifiers(self, changed: Collection[str], given: Collection[str]) -> None:
        """Refuse a comparison that depends on a variable whose value is not given."""
        lacking = [
            name
            for name in self.modifiers(changed)
            if not any(self.stands_for(one, name) for one in given)
            and not set(self.sources(name)) <= set(given)
        ]
        if lacking:
            example = self.variables[lacking[0]].usual_values[0]
            raise EpilogitError(
                f"The odds ratio depends on {listing(lacking)}. Give its value, as in "
                f"at={{{lacking[0]!r}: {example!r}}}."
            )

    def rows(self, profiles: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """A row for each profile. All name the same variables; the rest are held at one value."""
        first = np.zeros(len(profiles), np.intp)
        columns = {name: column[first] for name, column in self.fitted_columns().items()}
        for name in profiles[0]:
            if name not in columns and (twice := set(self.sources(name)) & profiles[0].keys()):
                raise EpilogitError(f"Give {name!r} or {twice.pop()!r}, and not both.")
            columns[name] = self.variables[name].as_column([profile[name] for profile in profiles])
        return self.encode(columns, len(profiles))

    def fitted_columns(self) -> dict[str, Column]:
        """The columns of the data that the variables are made from."""
        return {n: v.column for n, v in self.variables.items() if self.sources(n) == (n,)}

    def encode(self, columns: Mapping[str, Column], rows: int) -> np.ndarray:
        """A row for each row of the columns."""
        return self.recipe.encode(columns, rows).T
