"""The quantities that the figures of screening tests and of serosurveys mark."""

import itertools
from collections.abc import Sequence

import numpy as np

from epilogit.diagnostic.inputs import ROUNDING
from epilogit.diagnostic.rules import crossing_prevalence
from epilogit.serology.survey import Serosurvey


def changes_of_lead(accuracies: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Each prevalence at which another test becomes the most valid, with that validity.

    A test is its sensitivity and specificity, and its validity is ``p Se + (1 - p) Sp``.
    """
    points = {}
    for first, second in itertools.combinations(accuracies, 2):
        gains = np.subtract(first, second)
        if gains.min() < -ROUNDING and gains.max() > ROUNDING:
            prevalence = crossing_prevalence(gains[0], gains[1], 1)
            shares = [prevalence, 1 - prevalence]
            validity = float(np.dot(first, shares))
            if validity >= np.dot(accuracies, shares).max() - ROUNDING:
                points[round(prevalence, 9)] = (prevalence, validity)
    return sorted(points.values())


def undetected_positives(survey: Serosurvey) -> float:
    """The negative sera that the model expects to have antibodies below the first dilution."""
    without_antibodies = survey.classes["observed"].sum() * (1 - survey.prevalence.estimate)
    return float(max(survey.classes["expected"][0] - without_antibodies, 0))
