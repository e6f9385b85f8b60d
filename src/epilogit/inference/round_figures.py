"""Round values near a variable's quartiles, at which a paper shows its odds ratios."""

import math
from collections.abc import Sequence
from typing import Any

from epilogit.data.levels import as_python
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.inference.odds_ratios import Comparison, compare_values, comparisons


def round_comparisons(
    profiles: CovariateProfiles, name: str, unit: Any = None, at: Any = None
) -> list[Comparison]:
    """One variable's `comparisons`, with a curve compared between round values."""
    variable = profiles.variables[name]
    found = comparisons(profiles, name, unit, at)
    if variable.levels is not None or name in (at or ()) or not found or found[0].reference == "":
        return found
    if unit is None:
        low, high = rounded(variable, variable.usual_range)
    else:
        (low,) = rounded(variable, [found[0].reference])
        high = as_python(low + unit)
    return compare_values(profiles, name, [(high, low)], [dict(one.at) for one in found])


def rounded(variable: Variable, values: list[Any]) -> list[Any]:
    """Some values of a variable, as round as its spread allows."""
    if variable.shows_dates:
        return values
    low, high = variable.usual_range
    return round_values(values, variable.extremes, high - low)


def round_values(values: Sequence[Any], extremes: Sequence[float], spread: float) -> list[Any]:
    """Values to the coarsest decimal place that keeps them apart, near and within the data.

    None moves by more than a quarter of ``spread``. Whole numbers of few figures stay.

    >>> round_values([23.2689, 30.7921], (15.1, 52.8), 7.5)
    [23, 31]
    >>> round_values([0.0412, 3.17], (0.002, 90), 3.1)
    [0.04, 3.17]
    """
    if not spread > 0 or all(value % 1 == 0 and abs(value) < 1000 for value in values):
        return list(values)
    first = -math.floor(math.log10(spread / 2))
    for digits in range(first, first + 6):
        near = [as_python(round(float(value), digits)) for value in values]
        is_within = all(extremes[0] <= value <= extremes[1] for value in near)
        if is_within and len(set(near)) == len(set(values)):
            return near
    return list(values)
