"""The odds ratios along a dose, against one reference dose."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epilogit.analyses.limit_cautions import warn_of_wald_limits
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError, listing
from epilogit.inference.intervals import ratios
from epilogit.inference.odds_ratios import compare_values, comparisons
from epilogit.options import Limits, as_list, check_unused
from epilogit.results.fitted import FittedModel

REFERENCE_RATIO = (1.0, np.nan, np.nan, np.nan)
# Each profile or exact limit costs several fits.
_POINTS = {"wald": 201, "profile": 41, "exact": 41, "mid-p": 41}
_TAIL = 0.02
_MOST_OF_AXIS = 0.25


class DoseCurves(NamedTuple):
    """``ratios`` has, by setting of the modifiers and by dose, an odds ratio, its limits and p.

    ``places`` are those settings. The ``marked`` doses are among the ``doses``, which leave out
    a sparse tail if ``is_trimmed``.
    """

    variable: Variable
    reference: Any
    doses: list[Any]
    marked: list[Any]
    places: list[dict[str, Any]]
    ratios: np.ndarray
    is_trimmed: bool = False


def dose_curves(
    fitted: FittedModel,
    name: str,
    reference: Any,
    values: Any,
    at: Any,
    span: Sequence[float] | None,
    alpha: float,
    method: Limits,
) -> DoseCurves:
    """A number's odds ratios on a grid over its ``span``, or a factor's at each level."""
    profiles = fitted.profiles
    dose = profiles.exposure(name)
    settings = [tuple(one.at.items()) for one in comparisons(profiles, dose.name, None, at)]
    places = [dict(setting) for setting in dict.fromkeys(settings or [()])]
    if unused := profiles.read_values(at, "at").keys() - places[0].keys():
        raise EpilogitError(f"at= names {listing(unused)}, which does not modify {name!r}.")
    is_trimmed = False
    if dose.levels is None:
        base = dose.quartiles[1] if reference is None else dose.checked(reference)
        marked = [] if values is None else [dose.checked(value) for value in as_list(values)]
        doses = _grid(span or _dense_span(dose, base, marked), base, marked, _POINTS.get(method, 2))
        is_trimmed = not span and (doses[0] > min(dose.extremes) or doses[-1] < max(dose.extremes))
    else:
        check_unused("with a factor", {"span": span, "values": values})
        base = dose.ordered_levels[0] if reference is None else dose.checked(reference)
        marked = []
        doses = list(dose.levels)
    found = compare_values(profiles, dose.name, [(value, base) for value in doses], places)
    table = ratios(fitted.estimates, np.array([one.row for one in found]), alpha, method)
    tables = table.reshape(len(places), len(doses), -1)
    others = tables[:, [value != base for value in doses], 0]
    # A factor's infinite odds ratio can be drawn as an arrow, and a curve's cannot.
    is_drawable = np.isfinite(others) if dose.levels is None else ~np.isnan(others)
    if not is_drawable.any():
        raise EpilogitError(f"The fit has no finite odds ratio of {name!r} to draw.")
    warn_of_wald_limits(fitted, found, method)
    if dose.levels is not None:
        tables[:, doses.index(base)] = REFERENCE_RATIO
    return DoseCurves(dose, base, doses, marked, places, tables, is_trimmed)


def _dense_span(dose: Variable, base: float, marked: list[float]) -> list[float]:
    """Doses that the axis must hold: the observed ones, less a sparse tail that would fill it."""
    least, greatest = dose.extremes
    low, high = dose.observed(np.array([_TAIL, 1 - _TAIL]))
    room = _MOST_OF_AXIS * (greatest - least)
    if low == high:
        return [least, greatest, *marked]
    ends = [low if low - least > room else least, high if greatest - high > room else greatest]
    return [*ends, float(np.clip(base, least, greatest)), *marked]


def _grid(ends: Sequence[float], base: float, marked: list[float], points: int) -> list[float]:
    """Evenly spaced doses, with the marked ones and the reference among them."""
    low, high = min(ends), max(ends)
    if outside := [value for value in marked if not low <= value <= high]:
        raise EpilogitError(f"values= has {listing(outside)}, beyond span=. Widen the span.")
    special = [*marked, base] if low <= base <= high else marked
    return list(np.union1d(np.linspace(low, high, points), special))
