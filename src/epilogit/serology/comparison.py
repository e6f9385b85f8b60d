"""The estimators applied to the counts that a known population is expected to give."""

import math

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.measures.inputs import POSITIVE, SHARE
from epilogit.serology import estimators
from epilogit.serology.series import DilutionSeries, TitreCounts

_TAIL = 8.5  # Standard deviations, beyond which less than 1e-17 is left.
_MOST_CLASSES = 10_000


def expected_counts(
    sera: float, *, prevalence: float, median: float, sigma: float, first: float, ratio: float = 2
) -> TitreCounts:
    """The mean number of sera in each class, unrounded, for log-normal titres.

    A class from ``C`` to ``ratio C`` holds ``sera prevalence (F(ratio C) - F(C))``, where ``F`` is
    the distribution function. The negatives include the antibodies below the first dilution.

    Parameters
    ----------
    sera : float
        The size of the survey.
    prevalence : float
        The share with antibodies.
    median, sigma : float
        Their median titre, and the standard deviation of its natural logarithm.
    first, ratio : float
        As in `titres`.

    Returns
    -------
    TitreCounts
        With as many classes as it takes to hold the whole upper tail.

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.expected_counts(1000, prevalence=0.4, median=10, sigma=1, first=10).negatives
    800.0
    """
    series = DilutionSeries.read(first, ratio)
    centre = series.step(POSITIVE.one(median, "median"))
    spread = POSITIVE.one(sigma, "sigma") / math.log(series.ratio)
    classes = math.ceil(max(centre, 0) + _TAIL * spread) + 1
    if classes > _MOST_CLASSES:
        raise EpilogitError(
            f"These titres would fill {classes:,} classes. Check that sigma is on the log scale."
        )
    fit = estimators.TitreFit(SHARE.one(prevalence, "prevalence"), centre, spread)
    counts = POSITIVE.one(sera, "sera") * estimators.chances(fit, classes)
    return TitreCounts(counts[1:-1], float(counts[0]))


def compare_estimators(
    *, prevalence: float, median: float, sigma: float, first: float, ratio: float = 2
) -> pd.DataFrame:
    """Silva's comparison: what each method of `titres` gives on the `expected_counts`.

    That is its value in a very large survey, so any distance from the truth is bias.

    Parameters
    ----------
    prevalence, median, sigma, first, ratio : float
        As in `expected_counts`.

    Returns
    -------
    pandas.DataFrame
        Rows ``truth, usual, moments, ml``; columns ``prevalence, median``. The prevalence by
        moments is left unbounded.

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.compare_estimators(prevalence=0.3, median=7.4, sigma=0.7, first=8).round(2)
             prevalence  median
    truth          0.30    7.40
    usual          0.14    4.54
    moments        0.18   11.40
    ml             0.30    7.40
    """
    positives, negatives = expected_counts(
        1e6, prevalence=prevalence, median=median, sigma=sigma, first=first, ratio=ratio
    )
    if np.count_nonzero(positives >= 1) < 3:
        raise EpilogitError(
            "Fewer than three titre classes would hold one serum in a million, which is too few "
            "for the estimators. Check the prevalence, the median and the series."
        )
    counts = np.append(negatives, positives)
    series = DilutionSeries.read(first, ratio)
    fits = {
        "usual": estimators.usual(counts),
        "moments": estimators.moments(counts),
        "ml": estimators.TitreLikelihood(counts, False).best,
    }
    rows = {"truth": (float(prevalence), float(median))}
    rows |= {name: (fit.prevalence, float(series.titre(fit.centre))) for name, fit in fits.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["prevalence", "median"])
