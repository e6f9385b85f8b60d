"""Odds ratios by variable, each the difference between two encoded profiles."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.data.dates import as_timestamps, date_text
from epilogit.data.levels import as_python
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.inference.intervals import RATIO_COLUMNS, exact_estimators, labelled, ratios
from epilogit.inference.protocol import Estimates
from epilogit.options import Limits, as_list, is_exact
from epilogit.phrases import Phrase, joined


class Comparison(NamedTuple):
    """A level against a reference, with the modifiers ``at`` values. ``row`` is its contrast."""

    variable: str
    level: Any
    reference: Any
    at: Mapping[str, Any]
    row: np.ndarray


def shown(value: Any) -> str:
    """A level or a number as it is printed."""
    if isinstance(value, pd.Timestamp):
        return date_text(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class StandardDeviation(float):
    """A unit that is the standard deviation among the controls, and is shown as one."""


def per_step(step: Any) -> Phrase:
    """``per 10``."""
    if isinstance(step, StandardDeviation):
        return Phrase("units.per_sd", step=float(f"{step:.3g}"))
    return Phrase("units.per" if isinstance(step, float) else "units.per_whole", step=step)


def describe_setting(at: Mapping[str, Any]) -> str:
    """The values of some variables as text, such as ``sex=F, age=50``."""
    if not any(isinstance(value, float) and value % 1 for value in at.values()):
        return ", ".join(f"{name}={shown(value)}" for name, value in at.items())
    # A report may need another decimal mark.
    pairs = []
    for name, value in at.items():
        text = Phrase("words.number", value=value) if isinstance(value, float) else shown(value)
        pairs.append(Phrase("words.setting", name=name, value=text))
    return joined("words.settings", pairs)


def odds_ratio_table(
    fit: Estimates, found: list[Comparison], alpha: float, method: Limits
) -> pd.DataFrame:
    """The comparisons with their odds ratios, limits and p-values."""
    labels = {
        "variable": [one.variable for one in found],
        "level": as_timestamps([one.level for one in found]),
        "reference": as_timestamps([one.reference for one in found]),
        "at": [describe_setting(one.at) for one in found],
    }
    rows = np.reshape([one.row for one in found], (len(found), fit.width))
    is_compared = np.array([one.level != one.reference for one in found], bool)
    table = np.tile([1, np.nan, np.nan, np.nan], (len(found), 1))
    table[is_compared] = ratios(fit, rows[is_compared], alpha, method)
    frame = labelled(labels, table, RATIO_COLUMNS, alpha, method)
    if is_exact(method):
        frame["estimator"] = pd.Series(exact_estimators(table), dtype=object)
    return frame


def comparisons(
    profiles: CovariateProfiles,
    names: Any,
    per: Any = None,
    at: Any = None,
    values: Any = None,
    reference: Any = None,
) -> list[Comparison]:
    """The comparisons for one variable, for several, or with None for all.

    A level is compared with itself only where ``values`` lists the reference.
    """
    listed = profiles.exposures if names is None else as_list(names)
    variables = [variable for name in listed for variable in profiles.exposures_of(name)]
    units = _units(profiles, variables, per)
    settings = profiles.read_values(at, "at")
    modifiers = {variable.name: profiles.modifiers([variable.name]) for variable in variables}
    chosen = _by_variable(profiles, variables, values, "values")
    bases = _by_variable(profiles, variables, reference, "reference")
    found: list[Comparison] = []
    for variable in variables:
        places = _places(profiles, modifiers[variable.name], settings)
        unit = units.get(variable.name)
        starts = settings.get(variable.name)
        # A value in at= may be meant for the variables that this one modifies.
        is_stray = starts and not any(variable.name in others for others in modifiers.values())
        if variable.name in chosen or variable.name in bases:
            if unit is not None or is_stray:
                raise EpilogitError(
                    f"values= and reference= say how {variable.name!r} is compared, and so does "
                    f"{'at' if unit is None else 'per'}=. Keep one of them."
                )
            pairs = _chosen_pairs(variable, chosen.get(variable.name), bases.get(variable.name))
        elif variable.levels is not None and unit is None:
            if is_stray:
                raise EpilogitError(
                    f"at= sets modifiers, and cannot change how {variable.name!r} itself is "
                    "compared. Use contrast(), or fit with reference=."
                )
            base, *levels = variable.ordered_levels
            pairs = [(level, base) for level in levels or [base]]
        elif _is_straight(profiles, variable, places):
            found += _slopes(profiles, variable, places, unit or 1)
            continue
        elif unit is not None:
            pairs = [
                (as_python(start + unit), start) for start in starts or variable.quartiles[1:2]
            ]
        elif is_stray:
            raise EpilogitError(
                f"at= sets where the comparison for {variable.name!r} starts. Give its length "
                "with per=, or use contrast()."
            )
        else:
            pairs = [(variable.usual_range[1], variable.usual_range[0])]
        found += compare_values(profiles, variable.name, pairs, places)
    return [one for one in found if one.level != one.reference or one.variable in chosen]


def compare_values(
    profiles: CovariateProfiles,
    name: str,
    pairs: list[tuple[Any, Any]],
    places: list[dict[str, Any]],
) -> list[Comparison]:
    """The comparisons of pairs of a variable's values, at each setting of its modifiers.

    Where the formula gives a factor no effect, as ``x + x:z`` does to z at x = 0, its odds ratio is
    not an estimate of 1: it is unknown.
    """
    cells = list(itertools.product(places, pairs))
    rows = profiles.rows([place | {name: value} for place, pair in cells for value in pair])
    is_factor = profiles.variables[name].levels is not None
    is_absorbed = is_factor and _is_absorbed(profiles, name)
    found = []
    for (place, (level, reference)), row in zip(cells, rows[::2] - rows[1::2], strict=True):
        if level != reference:
            row = unless_matched(profiles, [name], row)
            if is_absorbed or (is_factor and not row.any()):
                row = _unknown(row)
        found.append(Comparison(name, level, reference, place, row))
    return found


def _is_absorbed(profiles: CovariateProfiles, name: str) -> bool:
    """Whether a factor leaves its main effect to a variable that determines it.

    In ``age + x + x:old``, old cannot change while age is held, so it has no odds ratio.
    """
    alone = [group[0] for group in profiles.groups.values() if len(group) == 1]
    if name in alone or name not in profiles.exposures:
        return False
    variable = profiles.variables[name]
    others = set(alone) - set(profiles.modifiers([name]))
    return any(variable.is_determined_by(profiles.variables[other]) for other in others)


def _unknown(row: np.ndarray) -> np.ndarray:
    """The row of a comparison that the data do not determine."""
    return np.full(row.shape, np.nan)


def profile_difference(profiles: CovariateProfiles, first: Any, second: Any, at: Any) -> np.ndarray:
    """The contrast between two profiles that the user wrote."""
    one = profiles.read_profile(first, "The profile")
    other = profiles.read_profile(second, "vs")
    fixed = profiles.read_profile(at, "at")
    if not one or one.keys() != other.keys():
        raise EpilogitError(
            f"Both profiles must give the same variables; got {list(one)} and {list(other)}. A "
            "value that they share may go in at=."
        )
    if both := one.keys() & fixed.keys():
        raise EpilogitError(f"{both.pop()!r} is given both in the profiles and in at=. Keep one.")
    changed = [name for name in one if one[name] != other[name]]
    profiles.check_comparable(changed)
    profiles.require_modifiers(changed, one | fixed)
    rows = profiles.rows([one | fixed, other | fixed])
    return unless_matched(profiles, changed, rows[0] - rows[1])


def unless_matched(
    profiles: CovariateProfiles, changed: Collection[str], row: np.ndarray
) -> np.ndarray:
    """A difference between profiles; NaN if the sets absorb a variable that it changes.

    The row itself cannot tell: in ``x + x:old`` it is the same for old against young among the
    exposed, which is unknown, as for the ratio of the odds ratios of ``x``, which is known.
    """
    return row if profiles.matched.isdisjoint(changed) else _unknown(row)


def _places(
    profiles: CovariateProfiles, modifiers: list[str], settings: Mapping[str, list[Any]]
) -> list[dict[str, Any]]:
    """Every combination of the modifiers' values, under the names that the user gave them."""
    choices: dict[str, list[Any]] = {}
    for name in modifiers:
        sources = profiles.sources(name)
        names = [given for given in settings if profiles.stands_for(given, name)] or [name]
        if name not in settings and settings.keys() & set(sources):
            names = list(sources)
        choices |= {n: settings.get(n) or profiles.variables[n].usual_values for n in names}
    return [dict(zip(choices, v, strict=True)) for v in itertools.product(*choices.values())]


def _by_variable(
    profiles: CovariateProfiles, variables: list[Variable], given: Any, option: str
) -> dict[str, list[Any]]:
    """Check ``values`` or ``reference``, as a dict by variable. One variable needs no dict."""
    names = [variable.name for variable in variables]
    if not isinstance(given, Mapping | None):
        if len(names) != 1:
            raise EpilogitError(
                f"{option}= needs one variable, as in odds_ratios('age', {option}=...), or a dict "
                "by variable."
            )
        given = {names[0]: given}
    settings = profiles.read_values(given, option)
    if others := [name for name in settings if name not in names]:
        raise EpilogitError(f"{option}= names {others[0]!r}, which is not among those asked for.")
    return settings


def _chosen_pairs(
    variable: Variable, values: list[Any] | None, bases: list[Any] | None
) -> list[tuple[Any, Any]]:
    """The pairs of a variable's values to compare.

    By default a factor's levels against its reference, or quartiles against the median.
    """
    if bases is None:
        bases = variable.ordered_levels[:1] if variable.levels else variable.quartiles[1:2]
    if len(bases) > 1:
        raise EpilogitError(f"reference must give one value for {variable.name!r}; got {bases}.")
    return [(value, bases[0]) for value in dict.fromkeys(values or variable.usual_values)]


def _units(profiles: CovariateProfiles, variables: list[Variable], per: Any) -> dict[str, Any]:
    if isinstance(per, Real) and len(variables) == 1:
        per = {variables[0].name: per}
    if not isinstance(per, Mapping | None):
        raise EpilogitError("per must map variables to units, such as {'age': 10}.")
    units = {}
    numbers = [variable.name for variable in variables if variable.is_number]
    for name, unit in (per or {}).items():
        if profiles.variable(name).name not in numbers:
            raise EpilogitError(
                f"per= names {name!r}, which is not a numeric variable among those asked for."
            )
        if not isinstance(unit, Real) or not math.isfinite(unit) or unit == 0:
            raise EpilogitError(
                f"per= must give {name!r} a number other than 0, or 'sd'; got {unit!r}."
            )
        units[profiles.variable(name).name] = as_python(unit)
    return units


def _is_straight(
    profiles: CovariateProfiles, variable: Variable, places: list[dict[str, Any]]
) -> bool:
    """Whether the log odds are linear in the variable, so that one odds ratio serves each unit."""
    low, high = variable.extremes
    if variable.is_plain or low == high:
        return True
    grid = np.array([low, high, *variable.grid, *np.linspace(low, high, 8)], float)
    try:
        rows = profiles.rows([place | {variable.name: x} for place in places for x in grid])
    except EpilogitError:
        return False
    rows = rows.reshape(len(places), len(grid), -1)
    rise = rows[:, 1:2] - rows[:, :1]
    miss = rows - rows[:, :1] - rise * ((grid - low) / (high - low))[:, None]
    return bool((np.abs(miss) <= 1e-8 * np.abs(rise) + 1e-14 * np.abs(rows)).all())


def _slopes(
    profiles: CovariateProfiles, variable: Variable, places: list[dict[str, Any]], unit: float
) -> Iterator[Comparison]:
    # Across the whole range, because one unit could be lost in the rounding of large values.
    low, high = variable.extremes
    high = high if high > low else low + max(abs(low), 1)
    for one in compare_values(profiles, variable.name, [(high, low)], places):
        row = one.row * (unit / (high - low))
        if not row.any():
            row = _unknown(row)
        yield one._replace(level=per_step(unit), reference="", row=row)
