"""Wald's limits and tests, from estimates and their covariance."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.estimates import FTest, TestResult, chi_square_test, critical_t, student_pvalue
from epilogit.inference import rubin
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES, Linear

# A 5% test that rejects a true hypothesis more often than this warns.
_LARGEST_SIZE = 0.1


@dataclass(frozen=True, repr=False)
class _WaldF(FTest):
    """Wald's test as an F, whose denominator has the degrees of freedom of the fit's variance."""

    def __repr__(self) -> str:
        df = f"{self.df:g} and {self.df_denom:g}"
        return f"F = {self.statistic:.4g}, df = {df}, p = {self.pvalue:.3g} [{self.method}]"


def wald_intervals(linear: Linear, alpha: float) -> np.ndarray:
    """A row for each function: its estimate, lower limit, upper limit and p-value."""
    values = linear.values
    errors = linear.errors
    with np.errstate(invalid="ignore", divide="ignore"):
        margins = errors * critical_t(alpha, linear.df)
        pvalues = student_pvalue(values / errors, linear.df)
        return np.column_stack([values, values - margins, values + margins, pvalues])


def wald_ratios(linear: Linear, alpha: float) -> np.ndarray:
    """`wald_intervals` of log odds ratios, as odds ratios."""
    table = wald_intervals(linear, alpha)
    with np.errstate(over="ignore"):
        table[:, :3] = np.exp(table[:, :3])
    return table


def wald_test(
    values: np.ndarray,
    covariance: np.ndarray,
    deviations: np.ndarray | None = None,
    df_denom: np.ndarray | float = np.inf,
) -> TestResult:
    """Test that estimates, none a combination of the others, are all zero.

    If the variance has finite degrees of freedom, ``df_denom``, the test is an F. With the
    ``deviations`` of a pool, whose total ``covariance`` this is, it is D1, which finds its own.
    """
    if not np.isfinite(values).all():
        remedy = FOR_FINITE_ESTIMATES
        if deviations is None:
            remedy += " Without them, test(..., method='lr') also holds."
        raise EpilogitError(
            f"The Wald test needs finite estimates, and one is infinite or undefined. {remedy}"
        )
    if deviations is not None:
        covariance = covariance - rubin.between_covariance(deviations)
    errors = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    sizes, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
    if sizes.min(initial=1) < 1e-12:
        raise EpilogitError(
            "The Wald test is undefined: some hypotheses repeat others, or there are too few "
            "clusters for so many. Test fewer at once."
        )
    statistic = ((values / errors) @ directions) ** 2 @ (1 / sizes)
    df = len(values)
    if deviations is None:
        return _refer(statistic, df, float(df_denom))
    increases = rubin.between_variances((deviations / errors) @ directions) / sizes
    return rubin.f_test(statistic, df, increases.sum() / max(df, 1), len(deviations), "wald")


def _refer(chi_square: float, df: int, df_denom: float) -> TestResult:
    """Refer Wald's statistic to chi-square, or to F after dividing it by ``df``."""
    if np.isinf(df_denom) or not df:
        return chi_square_test(chi_square, df, "wald")
    statistic = chi_square / df
    _check_size(df, df_denom)
    return _WaldF(statistic, df, special.fdtrc(df, df_denom, statistic), "wald", df_denom)


def _check_size(df: int, df_denom: float) -> None:
    """Warn if an F test rejects far too often, as Hotelling's distribution shows."""
    adjusted_df = max(df_denom - df + 1, 1)
    critical = special.fdtri(df, df_denom, 0.95) * adjusted_df / df_denom
    size = special.fdtrc(df, adjusted_df, critical)
    if size > _LARGEST_SIZE:
        warn(
            f"A test of {df} coefficients on the design's {df_denom:g} degrees of freedom has too "
            f"small a p-value: at 5% it rejects about {size:.0%} of true hypotheses. Test fewer at "
            f"once; or multiply F by {adjusted_df / df_denom:.3g}, and refer it to {df} and "
            f"{adjusted_df:g} degrees of freedom."
        )
