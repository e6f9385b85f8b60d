"""The centre and the spread of a variable in one group, and the difference between groups."""

import itertools
import math

import numpy as np

from epilogit.analyses.characteristics.subjects import Subjects
from epilogit.design.variables import Variable

_QUARTILES = np.array([0.25, 0.5, 0.75])
_ROUNDING = 1e-10


def quartiles(values: np.ndarray, subjects: Subjects) -> list[float]:
    """The three quartiles, interpolated as in NumPy and R.

    Under weights, each is the least value that reaches its share.
    """
    if not len(values):
        return [math.nan] * 3
    if subjects.weights is None:
        return Variable("", values, subjects.counts).quartiles
    order = np.argsort(values)
    below = subjects.masses[order].cumsum()
    return list(values[order][np.searchsorted(below / below[-1], _QUARTILES - _ROUNDING)])


def mean_and_variance(values: np.ndarray, subjects: Subjects) -> tuple[float, float]:
    """The mean, and the mean square about it times ``n / (n - 1)`` for n subjects."""
    if not len(values):
        return math.nan, math.nan
    # From one of the values, so that a constant has a variance of exactly zero.
    shifted = values - values[0]
    n = subjects.counts.sum()
    mean = np.average(shifted, weights=subjects.masses)
    square = np.average((shifted - mean) ** 2, weights=subjects.masses)
    return float(values[0] + mean), float(square * n / (n - 1)) if n > 1 else math.nan


def level_totals(
    codes: np.ndarray, subjects: Subjects, amounts: np.ndarray, levels: int
) -> np.ndarray:
    """The sums of the records' ``amounts``, with a row for a group and a column for a level."""
    cells = subjects.groups * levels + codes.astype(np.intp)
    return np.bincount(cells, amounts, subjects.n_groups * levels).reshape(
        subjects.n_groups, levels
    )


def standardised_difference(values: np.ndarray, is_factor: bool, subjects: Subjects) -> float:
    """``sqrt(d' S^-1 d)``, with ``S`` the mean of two groups' variances; averaged over pairs."""
    distance = _factor_distance if is_factor else _number_distance
    found = []
    for pair in itertools.combinations(np.unique(subjects.groups), 2):
        is_in_pair = np.isin(subjects.groups, pair)
        both = subjects.only(is_in_pair)
        contrast = _contrast(both, pair[0])
        if contrast.any():
            found.append(distance(values[is_in_pair], both, contrast))
    return float(np.mean(found)) if found else math.nan


def _contrast(both: Subjects, first: int) -> np.ndarray:
    """The weights of the records in the difference of two groups' means.

    In each set, the second group is weighted to the size of the first. A record whose set lacks
    either group has no weight.
    """
    sets = both.set_numbers()
    is_first = both.groups == first
    firsts = np.bincount(sets, both.masses * is_first)[sets]
    seconds = np.bincount(sets, both.masses * ~is_first)[sets]
    contrast = both.masses * np.where(is_first, 1, -firsts / np.where(is_first, 1, seconds))
    if both.sets is not None:
        contrast[~both.in_mixed_sets()] = 0
    return np.asarray(contrast / (contrast[is_first].sum() or 1))


def _number_distance(values: np.ndarray, both: Subjects, contrast: np.ndarray) -> float:
    sides = [both.groups == group for group in np.unique(both.groups)]
    variance = np.mean([mean_and_variance(values[side], both.only(side))[1] for side in sides])
    # From the first value of each set, so that a matching variable differs by exactly zero.
    _, starts, sets = np.unique(both.set_numbers(), return_index=True, return_inverse=True)
    difference = abs(contrast @ (values - values[starts][sets]))
    if variance == 0:
        return math.inf if difference else 0.0
    return float(difference / np.sqrt(variance))


def _factor_distance(codes: np.ndarray, both: Subjects, contrast: np.ndarray) -> float:
    """The Mahalanobis distance between two groups' shares, from the table of counts alone.

    With shares ``p`` and ``q``, ``m = (p + q) / 2`` and ``h = (p - q) / 2``, the mean covariance is
    ``diag(m) - m m' - h h'``. The Sherman-Morrison formula inverts it without forming it.
    """
    codes = np.unique(codes, return_inverse=True)[1]
    masses = level_totals(codes, both, both.masses, codes.max() + 1)[np.unique(both.groups)]
    p, q = masses / masses.sum(axis=1, keepdims=True)
    mean = (p + q) / 2
    overlap = (p * q / mean).sum()  # This is 1 - h' diag(m)^-1 h.
    if not overlap:
        return math.inf
    difference = np.bincount(codes, contrast)
    along = (difference * (p - q) / 2 / mean).sum()
    return math.sqrt((difference**2 / mean).sum() + along**2 / overlap)
