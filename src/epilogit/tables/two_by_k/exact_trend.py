"""The exact test of trend: the distribution of the cases' total score, given every margin."""

import math

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.exact.choice import TooLargeError
from epilogit.inference.exact.distribution import SHARES, Distribution
from epilogit.inference.exact.lattice import MOST_STEPS, whole_numbers
from epilogit.inference.exact.strata import Strata

_REMEDY = "use method='mantel'."


def exact_trend_test(
    counts: np.ndarray, scores: np.ndarray, method: str, alternative: str
) -> TestResult:
    """The exact test of trend, by Mantel's statistic, on counts of shape (strata, levels, 2)."""
    if (counts % 1).any():
        raise EpilogitError(f"An exact test needs whole counts. For these, {_REMEDY}")
    name = method if alternative == "two-sided" else f"{method}, {alternative}"
    present = np.where(counts.any(axis=2), scores, np.nan)
    varies = np.fmax.reduce(present, axis=1) > np.fmin.reduce(present, axis=1)
    counts = counts[varies & counts.sum(axis=1).all(axis=1)]
    if not len(counts):
        return TestResult(math.nan, math.nan, math.nan, name)
    stratum, level = np.nonzero(counts.any(axis=2))
    whole = whole_numbers(scores[level] - scores[level].min())
    if whole is None:
        raise EpilogitError(
            "The exact test needs scores that are whole multiples of some step, with at most "
            f"{MOST_STEPS:,} steps. Round them, or {_REMEDY}"
        )
    cases, controls = counts[stratum, level].T
    offset = np.zeros(len(level))
    copies = np.ones(len(counts))
    strata = Strata.pooled(whole[0][:, None], cases, controls, offset, stratum, copies, 1)
    try:
        distribution = Distribution(strata)
        statistic, pvalue = distribution.score_test(SHARES[method])
        less, greater = distribution.tails(SHARES[method])
    except TooLargeError as error:
        raise EpilogitError(
            f"There is no exact test of trend: {error} Round the scores, or {_REMEDY}"
        ) from None
    pvalue = {"less": less, "greater": greater}.get(alternative, pvalue)
    return TestResult(statistic, math.nan, pvalue, name)
