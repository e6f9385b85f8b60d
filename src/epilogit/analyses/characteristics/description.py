"""Every number that a Table 1 shows of one variable."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from epilogit.analyses.characteristics.group_tests import GroupTest, compare_groups
from epilogit.analyses.characteristics.subjects import Characteristic, Subjects
from epilogit.analyses.characteristics.summaries import (
    level_totals,
    mean_and_variance,
    quartiles,
    standardised_difference,
)

Continuous = Literal["median", "mean"]
Compare = Literal["smd", "p"]


@dataclass(frozen=True)
class VariableSummary:
    """One variable in each group. Every array has a row for each group.

    Attributes
    ----------
    statistic : {"count", "median", "mean"}
        What ``numbers`` holds: the subjects at each level; the three quartiles; or the mean and
        the standard deviation. A group with no known value has NaN for the last two.
    masses : numpy.ndarray or None
        For a factor, the weighted counts from which its percentages are taken.
    missing : numpy.ndarray
        The subjects who have no value.
    test, difference
        The comparison that was asked for: a test, or the standardised difference.
    """

    variable: Characteristic
    statistic: Literal["count", "median", "mean"]
    numbers: np.ndarray
    masses: np.ndarray | None
    missing: np.ndarray
    test: GroupTest | None
    difference: float | None


def describe(
    variable: Characteristic, subjects: Subjects, continuous: Continuous, compare: Compare | None
) -> VariableSummary:
    """Summarise a variable among those who have a value of it. Dates always take the median."""
    is_known = ~np.isnan(variable.values)
    values = variable.values[is_known]
    known = subjects.only(is_known)
    missing = subjects.only(~is_known).totals()
    is_factor = variable.levels is not None
    by_ranks = continuous == "median" or variable.is_date
    test = None
    difference = None
    if compare == "p":
        test = compare_groups(variable.name, values, is_factor, by_ranks, known)
    elif compare == "smd":
        difference = standardised_difference(values, is_factor, known)

    if variable.levels is not None:
        counts = level_totals(values, known, known.counts, len(variable.levels))
        masses = level_totals(values, known, known.masses, len(variable.levels))
        return VariableSummary(variable, "count", counts, masses, missing, test, difference)
    sides = [known.groups == group for group in range(known.n_groups)]
    if by_ranks:
        numbers = np.array([quartiles(values[side], known.only(side)) for side in sides], float)
        return VariableSummary(variable, "median", numbers, None, missing, test, difference)
    numbers = np.array([mean_and_variance(values[side], known.only(side)) for side in sides])
    numbers[:, 1] = np.sqrt(numbers[:, 1])
    return VariableSummary(variable, "mean", numbers, None, missing, test, difference)
