"""``meta_analysis``: one estimate from those of several centres or studies."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.analyses.meta_cautions import FOR_SPARSE_CENTRES, pooling_cautions
from epilogit.analyses.study_estimates import Studies, read_studies
from epilogit.cautions import Caution, issue
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate, TestResult, confidence_label, critical_t, student_pvalue
from epilogit.inference.two_stage import WeightedMean, cochran_q, inconsistency, restricted_maximum
from epilogit.options import check_alpha, check_choice
from epilogit.result_frames import ResultFrame
from epilogit.streams import printable
from epilogit.wrapper import Wrapper, unwrap

PoolingMethod = Literal["random", "fixed"]
PoolingLimits = Literal["wald", "hartung-knapp"]


@dataclass(frozen=True)
class Pooling:
    """What a report needs besides the public figures."""

    studies: Studies
    method: PoolingMethod
    cautions: list[Caution]


class MetaAnalysis(Wrapper[Pooling]):
    """The result of `meta_analysis`. Print it, or pass it to `report` or `plot.forest`.

    Attributes
    ----------
    pooled : Estimate
        The common effect, or with random effects the mean one.
    prediction : pair of float
        The limits for the true effect in a new study. Both are NaN for a fixed effect.
    heterogeneity : TestResult
        Cochran's Q.
    tau2 : float
        The variance of the true effects, for a ratio on the log scale. It is 0 for a fixed effect.
    i2 : float
        The share of the estimates' variance that lies between studies, from 0 to 1.
    studies : DataFrame
        A row for each study: ``estimate``, ``ci_low``, ``ci_high``, ``pvalue``, and its share of
        the ``weight``, which is 0 if it was left out.
    """

    def __init__(
        self, studies: Studies, method: PoolingMethod, limits: PoolingLimits, alpha: float
    ) -> None:
        is_usable = studies.is_usable
        fixed = WeightedMean(studies.values[is_usable], studies.variances[is_usable])
        mean = fixed if method == "fixed" else restricted_maximum(fixed.values, fixed.variances)
        variance = mean.variance if limits == "wald" else mean.hartung_knapp_variance
        df = math.inf if limits == "wald" else mean.df
        value, low, high, pvalue = _figures(mean.mean, variance, df, alpha, studies.is_ratio)
        self.pooled = Estimate(value, low, high, pvalue, alpha, limits, measure=studies.measure)
        self.prediction = (math.nan, math.nan)
        if method == "random":
            _, low, high, _ = _figures(mean.mean, variance + mean.tau2, df, alpha, studies.is_ratio)
            self.prediction = (float(low), float(high))
        self.heterogeneity: TestResult = cochran_q(fixed)
        self.tau2 = mean.tau2
        self.i2 = inconsistency(fixed, mean.tau2 if method == "random" else None)
        self.studies = _table_of_studies(studies, mean, alpha)
        cautions = pooling_cautions(studies, mean, method, limits, alpha)
        self._inner = Pooling(studies, method, cautions)

    def __repr__(self) -> str:
        model = "Random effects (REML)" if self._inner.method == "random" else "Fixed effect"
        lines = [self.studies.round(4).to_string(), "", f"{model}: {self.pooled}"]
        spread = f"I² = {self.i2:.1%}"
        if self._inner.method == "random":
            level = confidence_label(self.pooled.alpha)
            low, high = self.prediction
            lines.append(f"{level} prediction interval: {low:.4g} to {high:.4g}")
            spread = f"tau² = {self.tau2:.4g}, {spread}"
        lines.append(f"Heterogeneity: {self.heterogeneity}; {spread}")
        lines += [caution.message() for caution in self._inner.cautions]
        return printable("\n".join(lines))


def meta_analysis(
    source: Any,
    *,
    method: PoolingMethod = "random",
    limits: PoolingLimits = "wald",
    alpha: float = 0.05,
) -> MetaAnalysis:
    """Pool the estimates of several centres or studies, with weights ``1 / (v + tau²)``.

    Ratios are pooled on the log scale. A study whose estimate is zero, infinite or undefined is
    left out, with a warning. To pool the fits to imputed data sets, use `pool`.

    Parameters
    ----------
    source : dict, DataFrame or StratifiedTable
        Independent `Estimate` objects by study, all of one measure and with Wald limits; a table
        from ``subgroups(separate=True)``, with one modifier and one comparison; or strata, each
        with Woolf's variance. Estimates of no stated measure are ratios, unless they are negative
        or their limits are symmetric only as differences.
    method : {"random", "fixed"}
        Random effects, with ``tau²`` by restricted maximum likelihood (REML); or one common effect.
    limits : {"wald", "hartung-knapp"}
        Normal limits; or Student's on ``k - 1`` degrees of freedom, with the variance multiplied by
        ``sum w (y - mean)² / (k - 1)``. With fewer than about ten studies that differ, only the
        second hold. The prediction interval adds ``tau²`` to the variance, with the same quantile.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    MetaAnalysis
        With ``pooled``, ``prediction``, ``heterogeneity``, ``tau2``, ``i2`` and ``studies``.

    References
    ----------
    - Viechtbauer (2005), Journal of Educational and Behavioral Statistics: REML.
    - Hartung and Knapp (2001), Statistics in Medicine.
    - Higgins and Thompson (2002), Statistics in Medicine: I².

    Examples
    --------
    >>> import epilogit as el
    >>> strata = el.StratifiedTable([[[60, 20], [30, 90]], [[40, 30], [20, 50]]])
    >>> el.meta_analysis(strata, method="fixed").pooled
    5.676 (95% CI 3.518 to 9.158), p = 1.12e-12 [wald]
    """
    check_choice("method", method, PoolingMethod)
    check_choice("limits", limits, PoolingLimits)
    check_alpha(alpha)
    studies = read_studies(source)
    _check_enough(studies)
    result = MetaAnalysis(studies, method, limits, alpha)
    for caution in unwrap(result).cautions:
        issue(caution)
    return result


def _check_enough(studies: Studies) -> None:
    if len(studies.labels) < 2:
        raise EpilogitError(f"Pooling needs two or more studies; got {len(studies.labels)}.")
    if studies.is_usable.sum() < 2:
        raise EpilogitError(
            "Pooling needs two or more studies with a finite estimate and standard error, which "
            f"{listing(studies.labels[~studies.is_usable])} lack. {FOR_SPARSE_CENTRES}"
        )


def _figures(values: Any, variances: Any, df: float, alpha: float, is_ratio: bool) -> list[Any]:
    """The estimates, their two limits and their p-values, on the scale that is reported."""
    errors = np.sqrt(variances)
    margins = critical_t(alpha, df) * errors
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        numbers = [values, values - margins, values + margins]
        if is_ratio:
            numbers = [np.exp(one) for one in numbers]
        return [*numbers, student_pvalue(values / errors, df)]


def _table_of_studies(studies: Studies, mean: WeightedMean, alpha: float) -> pd.DataFrame:
    variances = np.where(studies.is_usable, studies.variances, np.nan)
    figures = _figures(studies.values, variances, math.inf, alpha, studies.is_ratio)
    columns = dict(zip(["estimate", "ci_low", "ci_high", "pvalue"], figures, strict=True))
    columns["weight"] = np.zeros(len(variances))
    columns["weight"][studies.is_usable] = mean.weights * mean.variance
    return ResultFrame(columns, studies.labels)
