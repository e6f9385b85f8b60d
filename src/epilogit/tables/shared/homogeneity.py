"""Tests that the odds ratio is the same in every stratum, or in every group of strata."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.estimates import TestResult, chi_square_test
from epilogit.tables.shared.fitted_counts import asymptotic_mle, asymptotic_moments, deviance
from epilogit.tables.shared.hypergeometric import ExactDistribution
from epilogit.tables.shared.odds import mantel_haenszel, weighted_logits
from epilogit.tables.shared.strata import Strata

Estimator = Literal["mantel-haenszel", "unconditional", "conditional"]
_FALLBACK = "estimator='mantel-haenszel' in a StratifiedTable"


@dataclass(frozen=True)
class GroupedStrata:
    """Informative strata, each with the code of its group, and a trend score for each code."""

    strata: Strata
    codes: np.ndarray
    scores: np.ndarray | None = None

    def scored(self) -> "GroupedStrata":
        """The strata of the groups that have a trend score, which is NaN for the others."""
        if self.scores is None:
            return self
        kept = ~np.isnan(self.scores[self.codes])
        return GroupedStrata(self.strata[kept], self.codes[kept], self.scores)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """A sum for each group that holds a stratum, in the order of the codes."""
        return np.bincount(np.unique(self.codes, return_inverse=True)[1], values)

    def parts(self) -> list[Strata]:
        members = pd.Series(self.codes).groupby(self.codes).indices
        return [self.strata[members[code]] for code in sorted(members)]


def homogeneity_test(
    grouped: GroupedStrata, method: str, estimator: str, *, exact_moments: bool
) -> TestResult:
    """A named test, or NaN with a warning where the data give none."""
    grouped = grouped.scored()
    strata = grouped.strata
    df = len(np.unique(grouped.codes)) - 1
    if df < 1:
        return _undefined(method, "fewer than two groups carry information on the odds ratio")
    if method in ("woolf", "haldane"):
        return _woolf(grouped, method)
    if not all(strata.distance_to_bounds):
        return _undefined(method, "the odds ratio is zero in every group, or infinite in every one")
    if method == "lr":
        # A group of one stratum fits itself exactly.
        apart = [deviance(part, asymptotic_mle(part)) for part in grouped.parts() if len(part) > 1]
        return chi_square_test(deviance(strata, asymptotic_mle(strata)) - sum(apart), df, method)
    excess, variance = _moments(grouped, _common_log_ratio(strata, estimator), exact_moments)
    name = f"{method}, at the {estimator} estimate"
    if grouped.scores is not None:
        scores = grouped.scores[np.unique(grouped.codes)]
        if not np.ptp(scores):
            return _undefined(method, "the informative groups all have the same score")
        # Centring keeps the test free of the scores' origin when the excesses do not add to zero.
        centred = scores - np.average(scores, weights=variance)
        return chi_square_test((centred @ excess) ** 2 / (centred**2 @ variance), 1, name)
    statistic = (excess**2 / variance).sum()
    if method == "tarone":
        statistic -= excess.sum() ** 2 / variance.sum()
    return chi_square_test(statistic, df, method if estimator == "mantel-haenszel" else name)


def _undefined(method: str, cause: str) -> TestResult:
    warn(f"There is no test of homogeneity: {cause}.")
    return TestResult(math.nan, 0, math.nan, method)


def _common_log_ratio(strata: Strata, estimator: str) -> float:
    if estimator == "conditional":
        return ExactDistribution(strata, _FALLBACK).mle
    return asymptotic_mle(strata) if estimator == "unconditional" else mantel_haenszel(strata)


def _moments(grouped: GroupedStrata, log_ratio: float, exact: bool) -> np.ndarray:
    if exact:
        return np.array(
            [ExactDistribution(p, _FALLBACK).moments(log_ratio) for p in grouped.parts()]
        ).T
    moments = asymptotic_moments(grouped.strata, log_ratio)
    return np.array([grouped.sums(grouped.strata.copies * values) for values in moments])


def _woolf(grouped: GroupedStrata, method: str) -> TestResult:
    logs, weights = weighted_logits(grouped.strata, method)
    totals = grouped.sums(weights * logs)
    weights = grouped.sums(weights)
    logs = totals[weights > 0] / weights[weights > 0]
    weights = weights[weights > 0]
    if len(logs) < 2:
        return _undefined(method, "Woolf's test needs two strata with no zero count")
    spread = weights @ (logs - np.average(logs, weights=weights)) ** 2
    return chi_square_test(spread, len(logs) - 1, method)
