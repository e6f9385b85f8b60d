"""Tests of fit. Counts and probabilities have a row for each group and a column an outcome."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epilogit.concordance import pool_ties
from epilogit.errors import EpilogitError, counted
from epilogit.estimates import TestResult, chi_square_test
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.observations import Observations
from epilogit.inference.residuals import deviance_residuals, pearson_residuals
from epilogit.inference.variance import InverseInformation
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import lay_out
from epilogit.size_caps import check_size
from epilogit.solver.coordinates import probe, standardise
from epilogit.solver.maximum import maximise

_SMALL_COUNT = 1
_TOLERATED_SHARE = 0.2
_LEAST_MEAN_COUNT = 5
# Each pattern is a coefficient of the saturated conditional model.
MOST_CONDITIONAL_PATTERNS = 300
_TIED = 1e-12


class OutcomeCounts(NamedTuple):
    """Observed and expected counts."""

    observed: np.ndarray
    expected: np.ndarray

    @classmethod
    def of(
        cls, group: np.ndarray, observed: np.ndarray, probabilities: np.ndarray
    ) -> "OutcomeCounts":
        """Sum rows into their groups. A group with no subject is left out."""
        expected = observed.sum(axis=1, keepdims=True) * probabilities
        sums = [np.column_stack([np.bincount(group, c) for c in x.T]) for x in (observed, expected)]
        occupied = sums[0].any(axis=1)
        return cls(sums[0][occupied], sums[1][occupied])

    def statistic(self, method: str) -> float:
        """``G^2`` for ``"deviance"``, and otherwise Pearson's ``X^2``."""
        residuals = deviance_residuals if method == "deviance" else pearson_residuals
        shares = self.expected / self.observed.sum(axis=1, keepdims=True)
        return float((residuals(self.observed, shares) ** 2).sum())

    def test(self, method: str, rank: int) -> TestResult:
        """The test of a model with ``rank`` coefficients against the saturated one."""
        groups, levels = self.observed.shape
        df = groups * (levels - 1) - rank
        return chi_square_test(self.statistic(method) if df else 0.0, df, method)

    def sparseness(self) -> str | None:
        """Why the counts are too small for the chi-square reference, if they are."""
        small = self.expected < _SMALL_COUNT
        mean = self.expected.mean()
        if small.mean() > _TOLERATED_SHARE:
            return f"{small.sum():,} of the {small.size:,} expected counts are under {_SMALL_COUNT}"
        if mean < _LEAST_MEAN_COUNT:
            return f"the mean expected count is {mean:.2g}, which is under {_LEAST_MEAN_COUNT}"
        return None


def with_exact_ties(probabilities: np.ndarray) -> np.ndarray:
    """Make equal the probabilities that differ by rounding alone, as those of equal rows can."""
    levels, position = np.unique(probabilities, return_inverse=True)
    is_new = np.append(True, np.diff(levels) > _TIED * levels[1:])
    return levels[is_new][is_new.cumsum() - 1][position]


def quantile_groups(score: np.ndarray, subjects: np.ndarray, groups: int) -> np.ndarray:
    """Each row's group among the subjects' quantiles. Equal scores stay together."""
    levels, position = np.unique(score, return_inverse=True)
    reached = np.bincount(position, subjects).cumsum()
    groups = min(groups, int(reached[-1]))
    # A score is at most an interpolated quantile just when it is at most the value below that.
    # Quantile k lies at subject (n - 1) k / groups, so the quantiles below each score are counted
    # without listing them.
    passed = np.clip(np.ceil(reached * groups / max(reached[-1] - 1, 1)) - 1, 0, groups - 1)
    tops = levels[np.diff(passed, prepend=0) > 0]
    return np.unique(np.searchsorted(tops, score), return_inverse=True)[1]


def hosmer_lemeshow(table: OutcomeCounts) -> TestResult:
    """Pearson's statistic over ``g`` groups and ``c`` outcomes, on ``(g - 2)(c - 1)`` df."""
    groups, levels = table.observed.shape
    if groups < 3:
        raise EpilogitError(
            "The Hosmer-Lemeshow test needs 3 groups, and the fitted probabilities are so tied "
            f"that they form {counted(groups, 'group')}. Use method='deviance'."
        )
    df = (groups - 2) * (levels - 1)
    return chi_square_test(table.statistic("pearson"), df, "hosmer-lemeshow")


def conditional_test(
    fit: MaximumEstimates,
    rows: Observations,
    offset: np.ndarray | None,
    pattern: np.ndarray,
    method: str,
) -> TestResult:
    """The conditional test against a coefficient for each pattern.

    ``G^2`` is the likelihood ratio. ``X^2`` is the score test, as it is without strata.
    """
    assert rows.strata is not None
    rank = fit.maximum.rank
    patterns = pattern.max() + 1
    _, take, cell = np.unique(
        rows.strata.astype(np.int64) * patterns + pattern, return_index=True, return_inverse=True
    )
    cases, controls = np.bincount(cell, rows.cases), np.bincount(cell, rows.controls)
    layout = lay_out(rows.strata[take], cases, controls, rank + patterns)
    source = take[layout.source]
    check_size(len(source), {"patterns": rank + patterns})
    assert rows.slot is not None
    design = replace(rows, slot=rows.slot[source]).design(fit.maximum).T
    z = np.vstack([design, np.unique(pattern[source])[:, None] == pattern[source]])
    sizes = probe(z)[1]
    copies, offset = (None if values is None else values[take] for values in (rows.copies, offset))
    likelihood = Conditional.of(z, layout, cases, controls, copies, offset)
    coordinates = standardise(likelihood, sizes)
    saturated = MaximumEstimates(
        likelihood, coordinates, maximise(likelihood, coordinates), (), InverseInformation()
    )
    span = np.eye(saturated.width)[:, :rank]
    test = saturated.test(span, "lr" if method == "deviance" else "score")
    return chi_square_test(test.statistic if test.df else 0.0, test.df, method)


def concordance_within(score: np.ndarray, rows: Observations) -> float:
    """The c statistic over the pairs of a case and a control that share a stratum."""
    assert rows.strata is not None
    levels, rank = np.unique(score, return_inverse=True)
    key = rows.strata.astype(np.int64) * len(levels) + rank
    keys, cases, controls, _ = pool_ties(key, rows.cases * rows.multiples, rows.controls)
    strata = keys // len(levels)
    totals = np.bincount(strata, controls)
    below = controls.cumsum() - controls / 2 - (totals.cumsum() - totals)[strata]
    return float(cases @ below / (cases @ totals[strata]))
