"""Tests of any null odds ratio, for one table or many."""

import math
from numbers import Real
from typing import Literal

import numpy as np
from scipy import special

from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult, chi_square_test
from epilogit.options import check_choice
from epilogit.tables.shared.fitted_counts import asymptotic_mle, asymptotic_totals, deviance
from epilogit.tables.shared.hypergeometric import ExactDistribution
from epilogit.tables.shared.strata import Strata

Alternative = Literal["two-sided", "greater", "less"]
CORRECTED = ("yates", "cornfield")  # These tests have a continuity correction by default.
_EXACT = ("fisher", "fisher-minlike", "exact", "exact-minlike", "mid-p")
_CONDITIONAL = ("mantel-haenszel", "mcnemar")


def check_hypothesis(null: float, alternative: str) -> float:
    """Check the options of a test, and return the log of the null odds ratio."""
    check_choice("alternative", alternative, Alternative)
    if not isinstance(null, Real) or not 1e-100 <= null <= 1e100:
        raise EpilogitError(
            f"null is an odds ratio, so it must be positive and finite (1e-100 to 1e100); got "
            f"{null!r}. No association is null=1."
        )
    return math.log(null)


def check_correction(correction: bool | None, method: str, takers: tuple[str, ...]) -> None:
    """Refuse a continuity correction that the method would ignore."""
    if correction is not None and not isinstance(correction, bool | np.bool_):
        raise EpilogitError(f"correction must be True or False; got {correction!r}.")
    if correction is not None and correction != (method == "yates") and method not in takers:
        raise EpilogitError(
            f"correction={correction} does not apply to method={method!r}. Remove it, or use "
            f"method={' or '.join(map(repr, takers))}."
        )


def z_test(
    excess: float, variance: float, method: str, alternative: str, correction: float = 0.0
) -> TestResult:
    """Refer ``excess / sqrt(variance)`` to the normal; the statistic is its square.

    ``correction`` is the continuity correction, which never carries a two-sided test past zero.
    """
    if bool(correction) != (method in CORRECTED):
        method += ", corrected" if correction else ", uncorrected"
    if not variance > 0:
        return TestResult(math.nan, 1, math.nan, method)
    if alternative == "two-sided":
        return chi_square_test(max(abs(excess) - correction, 0) ** 2 / variance, 1, method)
    z = ((excess if alternative == "greater" else -excess) - correction) / math.sqrt(variance)
    return TestResult(z * z, 1, special.ndtr(-z), f"{method}, {alternative}")


def conditional_totals(strata: Strata, log_null: float, fallback: str) -> tuple[float, float]:
    """The excess of exposed cases and its variance, from the exact distribution."""
    if log_null:
        return ExactDistribution(strata, fallback).moments(log_null)
    check_sizes(strata.sizes, fallback)
    above, below = strata.cross_products()
    n = strata.sizes
    return strata.total(above - below), strata.total(strata.margins.prod(axis=0) / n**2 / (n - 1))


def check_sizes(sizes: np.ndarray, fallback: str) -> None:
    """Refuse fractional tables too small for a variance that divides by ``n - 1``."""
    if (sizes <= 1).any():
        raise EpilogitError(
            "A table of fractions adds up to 1 or less, so its conditional variance is undefined. "
            f"Pass the numbers of subjects, or use {fallback}."
        )


def odds_ratio_test(
    strata: Strata,
    method: str,
    fallback: str,
    log_null: float,
    alternative: str,
    correction: bool | None,
) -> TestResult:
    """A named test on informative strata. ``fallback`` is offered if that test cannot be used."""
    if method in _EXACT:
        return exact_test(strata, method, log_null, alternative, fallback)
    if not len(strata):
        excess = variance = 0.0
    elif method == "lr":
        best = asymptotic_mle(strata)
        gain = max(deviance(strata, log_null) - deviance(strata, best), 0.0)
        excess = math.copysign(math.sqrt(gain), best - log_null)
        variance = 1.0
    elif method in _CONDITIONAL:
        excess, variance = conditional_totals(strata, log_null, fallback)
    else:
        excess, variance = asymptotic_totals(strata, log_null)
    corrected = method in CORRECTED if correction is None else correction
    return z_test(excess, variance, method, alternative, 0.5 if corrected else 0.0)


def observed_weight(method: str) -> float:
    """The share of the observed table's probability in a tail: 1, or 1/2 for mid-p."""
    return 0.5 if method == "mid-p" else 1.0


def exact_test(
    strata: Strata, method: str, log_null: float, alternative: str, fallback: str
) -> TestResult:
    """An exact test, whose statistic is the number of exposed cases in informative strata."""
    distribution = ExactDistribution(strata, fallback)
    if not len(strata):
        pvalue = 1.0
    elif method.endswith("minlike") and alternative == "two-sided":
        pvalue = distribution.no_more_likely(log_null)
    else:
        less, greater = distribution.tails(log_null, observed_weight(method))
        pvalue = {"less": less, "greater": greater}.get(alternative, 2 * min(less, greater))
    name = method if alternative == "two-sided" else f"{method}, {alternative}"
    return TestResult(strata.total(strata.abcd[0]), math.nan, min(pvalue, 1.0), name)
