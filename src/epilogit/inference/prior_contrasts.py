"""The log odds ratios that a prior is on. They are differences of profiles, so no coding matters.

A key of ``prior=`` names one variable, or the several of a product. The contrast of a product is
the log ratio of odds ratios: a difference of differences.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.design.tokens import normalised_label
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.inference.odds_ratios import comparisons

Names = tuple[str, ...]


def variables_of_key(profiles: CovariateProfiles, key: str) -> Names:
    """The variables that a key names, in the model's spelling. Unknown names are an error."""
    labels = {normalised_label(label) for label in profiles.recipe.factors}
    is_whole = key in profiles.variables or normalised_label(key) in labels
    parts = [key] if is_whole else [part.strip() for part in key.split(":")]
    names = tuple(_in_product(profiles, part) for part in parts)
    columns = [set(profiles.sources(name)) for name in names]
    terms = (term.variables for term in profiles.recipe.terms)
    if len(set(names)) < len(names) or not any(set().union(*columns) <= own for own in terms):
        raise EpilogitError(f"The model has no product {key!r}.")
    return names


def _in_product(profiles: CovariateProfiles, part: str) -> str:
    """A variable by its name. A column that enters only as ``I(age > 50)`` stands for that."""
    name = profiles.variable(part).name
    found = profiles.exposures_of(name)
    if len(found) == 1 and found[0].levels is not None:
        return found[0].name
    return name


def has_one_unit(profiles: CovariateProfiles, name: str) -> bool:
    """Whether a variable has levels, or one odds ratio that serves for each of its units."""
    variable = profiles.variables[name]
    if variable.levels is not None or variable.is_plain:
        return True
    return bool(comparisons(profiles, name)[0].reference == "")


def only_term(profiles: CovariateProfiles, name: str) -> str | None:
    """The one-column term by which alone a variable enters, such as ``np.log2(dose)``; or None."""
    factors = profiles.recipe.factors
    labels = [label for label, factor in factors.items() if name in factor.expression.variables]
    if len(labels) == 1 and labels[0] in profiles.variables:
        return labels[0]
    return None


def every_effect(profiles: CovariateProfiles) -> list[Names]:
    """Each variable and each product, but for curves. Margins that are not terms come last."""
    scales = {name: _scale_of(profiles, name) for name in profiles.exposures}
    groups = list(profiles.groups.values())
    margins = [
        margin
        for group in groups
        for size in range(1, len(group))
        for margin in itertools.combinations(group, size)
    ]
    effects: dict[frozenset[str], Names] = {}
    for group in [*groups, *margins]:
        found = [scales.get(name) for name in group]
        if None not in found:
            names = tuple(dict.fromkeys(filter(None, found)))
            effects.setdefault(frozenset(names), names)
    return list(effects.values())


def _scale_of(profiles: CovariateProfiles, name: str) -> str | None:
    """The variable in whose units the log odds are straight: this one, its only term, or none."""
    return name if has_one_unit(profiles, name) else only_term(profiles, name)


def modifier_values(
    profiles: CovariateProfiles, names: Names, references: Mapping[str, Any], held: set[str]
) -> dict[str, list[Any]]:
    """The values of an effect's modifiers at which it has the prior.

    A factor takes each of its levels, unless a column of it is ``held``: then its reference alone.
    A number takes 0 if that is within its range, and otherwise its median.
    """
    values = {}
    for name in profiles.modifiers(names):
        variable = profiles.variables[_scale_of(profiles, name) or name]
        if variable.levels is not None:
            levels = _ordered_levels(variable, references)
            is_held = not held.isdisjoint(profiles.sources(variable.name))
            values[variable.name] = levels[:1] if is_held else levels
        else:
            low, high = variable.extremes
            values[variable.name] = [0 if low <= 0 <= high else variable.quartiles[1]]
    return values


def effect_rows(
    profiles: CovariateProfiles,
    names: Names,
    references: Mapping[str, Any],
    modifiers: Mapping[str, Sequence[Any]],
) -> np.ndarray:
    """A row for each level or unit of an effect, at each combination of the modifiers' values."""
    steps = [list(_steps(profiles.variables[name], references)) for name in names]
    corners = []
    lengths = []
    for values in itertools.product(*modifiers.values()):
        place = dict(zip(modifiers, values, strict=True))
        for chosen in itertools.product(*steps):
            lengths.append(math.prod(length for _, length in chosen))
            for corner in itertools.product(*(ends for ends, _ in chosen)):
                corners.append(place | dict(zip(names, corner, strict=True)))
    rows = profiles.rows(corners).reshape(len(lengths), *[2] * len(names), -1)
    largest = np.abs(rows).reshape(len(lengths), -1, rows.shape[-1]).max(axis=1)
    for _ in names:
        rows = rows[:, 0] - rows[:, 1]
    rows[np.abs(rows) < 1e-14 * largest] = 0  # What is left of the terms that cancel.
    return rows / np.array(lengths)[:, None]


def _steps(variable: Variable, references: Mapping[str, Any]) -> Iterator[tuple[Any, float]]:
    """Each pair of values that is compared, and the number of units between them."""
    if variable.levels is not None:
        reference, *levels = _ordered_levels(variable, references)
        for level in levels or [reference]:
            yield (level, reference), 1.0
        return
    # Across the whole range, because one unit could be lost in the rounding of large values.
    low, high = variable.extremes
    yield (high, low), (high - low) or 1.0


def _ordered_levels(variable: Variable, references: Mapping[str, Any]) -> list[Any]:
    """The levels, with the reference that was given first, if these rows have it."""
    levels = variable.ordered_levels
    if references.get(variable.name) in levels:
        levels.insert(0, levels.pop(levels.index(references[variable.name])))
    return levels
