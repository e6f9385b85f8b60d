"""Tests that a variable is alike in every group of a survey or of a two-phase study."""

import math

import numpy as np
from scipy import special

from epilogit.analyses.characteristics.subjects import Subjects
from epilogit.data.studies.survey import SurveyUnits
from epilogit.errors import EpilogitError
from epilogit.inference.design_variances import DesignVariance, design_variance
from epilogit.inference.observations import Observations
from epilogit.inference.wald import wald_test
from epilogit.size_caps import check_size


def variance_of(subjects: Subjects) -> DesignVariance:
    """The variance of totals over some subjects of a design."""
    assert subjects.study is not None
    study = subjects.study.of_rows(subjects.rows)
    rows = Observations(
        subjects.counts,
        np.zeros(len(subjects.rows)),
        weights=subjects.weights,
        clusters=study.psu if isinstance(study, SurveyUnits) else None,
    )
    return design_variance(study, rows)


def check_testable(subjects: Subjects) -> None:
    """Refuse a design that gives no estimate of a variance."""
    if isinstance(subjects.study, SurveyUnits):
        subjects.study.of_rows(subjects.rows).check_variance()
    elif subjects.study is not None:
        subjects.study.require_two_in_each_cell()


def _variance_of_totals(values: np.ndarray, subjects: Subjects) -> tuple[np.ndarray, float]:
    """The covariance of the columns' weighted totals, and its degrees of freedom."""
    variance = variance_of(subjects)
    return variance.variance_of_total(values, values), variance.degrees_of_freedom


def equal_means(values: np.ndarray, subjects: Subjects) -> float:
    """The p-value of Wald's test that the weighted means are equal, by linearisation."""
    group = np.unique(subjects.groups, return_inverse=True)[1]
    sizes = np.bincount(group, subjects.masses)
    means = np.bincount(group, subjects.masses * values) / sizes
    members = group[:, None] == np.arange(len(sizes))
    influences = members * ((values - means[group]) / sizes[group])[:, None]
    covariance, df = _variance_of_totals(influences[:, 1:] - influences[:, :1], subjects)
    is_too_small = np.bincount(group, subjects.counts).min() < 2
    if is_too_small or covariance.diagonal().min() <= 1e-24 * values.var():
        return math.nan
    try:
        return float(wald_test(means[1:] - means[0], covariance, df_denom=df).pvalue)
    except EpilogitError:  # There are too few PSUs for so many groups.
        return math.nan


def rao_scott(name: str, codes: np.ndarray, subjects: Subjects) -> float:
    """The p-value of Pearson's statistic of the weighted table, with a second-order correction.

    The eigenvalues of ``D`` are the design effects of the table's interaction. Then ``X^2 / tr D``
    is referred to F, on ``d = (tr D)^2 / tr D^2`` and ``d`` times the design's degrees of freedom.
    The sample size cancels, so it is left out of both. ``codes`` run from 0 with none unused.
    """
    group = np.unique(subjects.groups, return_inverse=True)[1]
    shape = (codes.max() + 1, group.max() + 1)
    cell = np.ravel_multi_index((codes, group), shape)
    check_size(len(cell), {name: math.prod(shape)})
    total = subjects.masses.sum()
    shares = np.bincount(cell, subjects.masses, math.prod(shape)) / total
    table = shares.reshape(shape)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    pearson = ((table - expected) ** 2 / expected).sum()

    interactions = np.kron(*(np.diff(np.eye(size), axis=1) for size in shape))
    scaled = interactions / np.where(shares > 0, shares, np.inf)[:, None]
    covariance, df = _variance_of_totals((scaled[cell] - shares @ scaled) / total, subjects)
    effects = np.linalg.lstsq(interactions.T @ scaled, covariance, rcond=1e-12)[0]
    trace = np.trace(effects)
    if not trace > 1e-12 / subjects.counts.sum():
        return math.nan
    numerator_df = trace**2 / np.trace(effects @ effects)
    if math.isinf(df):
        return float(special.chdtrc(numerator_df, numerator_df * pearson / trace))
    return float(special.fdtrc(numerator_df, numerator_df * df, pearson / trace))
