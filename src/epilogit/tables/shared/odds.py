"""Every estimate of one odds ratio common to a stack of informative tables.

Nothing here warns: what is undefined comes back as NaN, and the table classes say why.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import special

from epilogit.estimates import Estimate, critical_z, exponentiated, ratio_estimate
from epilogit.options import check_alpha
from epilogit.tables.shared.association_tests import conditional_totals, observed_weight, z_test
from epilogit.tables.shared.fitted_counts import asymptotic_mle, asymptotic_totals, clearance
from epilogit.tables.shared.hypergeometric import ExactDistribution
from epilogit.tables.shared.roots import decreasing_root, starting_point
from epilogit.tables.shared.strata import Strata

POOLED_FALLBACK = "method='mantel-haenszel'"
SingleMethod = Literal[
    "woolf", "haldane", "cornfield", "test-based", "conditional", "exact", "mid-p"
]
PooledMethod = Literal[
    "mantel-haenszel",
    "hauck",
    SingleMethod,
    "score",
    "test-based-conditional",
    "test-based-unconditional",
]


def log_quotient(above: float, below: float) -> float:
    """``ln(above / below)``: infinite if one is zero, NaN if both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(np.float64(above) / below))


def log_wald_ratio(log_ratio: float, variance: float, alpha: float, method: str) -> Estimate:
    """Normal limits on the log scale, which do not exist without a finite, positive variance."""
    usable = math.isfinite(log_ratio) and 0 < variance < math.inf
    return ratio_estimate(log_ratio, math.sqrt(variance) if usable else math.nan, alpha, method)


def empirical_logits(strata: Strata, added: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's log odds ratio and Woolf's variance, after adding to every cell."""
    a, b, c, d = cells = strata.abcd + added
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(a * d / (b * c)), (1 / cells).sum(axis=0)


def weighted_logits(strata: Strata, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Log odds ratios and their inverse variances; both are zero where a cell is zero."""
    logs, variances = empirical_logits(strata, 0.5 if method == "haldane" else 0.0)
    return np.where(np.isfinite(variances), logs, 0.0), strata.copies / variances


def woolf(strata: Strata, method: str) -> tuple[float, float]:
    """The inverse-variance mean of the log odds ratios, and its variance."""
    logs, weights = weighted_logits(strata, method)
    if not weights.any():
        return (mantel_haenszel(strata) if len(strata) == 1 else math.nan), math.nan
    return float(weights @ logs / weights.sum()), float(1 / weights.sum())


def mantel_haenszel(strata: Strata) -> float:
    """The log of ``sum(ad/n) / sum(bc/n)``."""
    return log_quotient(*(strata.total(terms) for terms in strata.cross_products()))


def robins_breslow_greenland(strata: Strata) -> float:
    """A variance of the Mantel-Haenszel log odds ratio that holds for large or sparse strata."""
    a, b, c, d = strata.abcd
    above, below = strata.cross_products()
    top, bottom = strata.total(above), strata.total(below)
    shares = ((a + d) / top + (b + c) / bottom) / strata.sizes
    return strata.total(shares * (above / top + below / bottom)) / 2


def hauck(strata: Strata) -> float:
    """Hauck's variance of the Mantel-Haenszel log odds ratio, for large strata."""
    a, b, c, d = strata.abcd
    weights = strata.cross_products()[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        # w^2 (1/a + 1/b + 1/c + 1/d), written so that a zero b or c gives its limit of zero.
        terms = weights * (b + c) / strata.sizes + weights**2 * (1 / a + 1 / d)
    return strata.total(terms) / strata.total(weights) ** 2


def _from_mantel_haenszel(strata: Strata, method: str, alpha: float, fallback: str) -> Estimate:
    log_ratio = mantel_haenszel(strata)
    if not math.isfinite(log_ratio):
        variance = math.nan
    elif method == "mantel-haenszel-logit":
        variance = 1 / conditional_totals(strata, log_ratio, fallback)[1]
    else:
        variance = hauck(strata) if method == "hauck" else robins_breslow_greenland(strata)
    return log_wald_ratio(log_ratio, variance, alpha, method)


def _test_based(strata: Strata, method: str, alpha: float, fallback: str) -> Estimate:
    """Miettinen's variance: the squared log odds ratio over the Mantel-Haenszel chi-square.

    Each estimate here is 1 just when the chi-square is 0. Woolf's is not, so it is not offered.
    """
    log_ratio = mantel_haenszel(strata)
    # At an odds ratio of 1 the variance is 0/0, and rounding must not pass for a number.
    if not 1e-12 < abs(log_ratio) < math.inf:
        return log_wald_ratio(log_ratio, math.nan, alpha, method)
    if method == "test-based-conditional":
        log_ratio = ExactDistribution(strata, fallback).mle
    elif method == "test-based-unconditional":
        log_ratio = asymptotic_mle(strata)
    excess, null_variance = conditional_totals(strata, 0.0, fallback)
    return log_wald_ratio(log_ratio, (log_ratio / excess) ** 2 * null_variance, alpha, method)


def _score_limits(
    strata: Strata,
    log_ratio: float,
    totals: Callable[[float], tuple[float, float]],
    alpha: float,
    method: str,
    correction: bool,
) -> Estimate:
    z = critical_z(alpha)
    half = 0.5 if correction else 0.0

    def beyond(side: int, candidate: float) -> float:
        excess, variance = totals(candidate)
        return excess + side * (half + z * math.sqrt(variance))

    start, step = starting_point(strata)
    start = log_ratio if math.isfinite(log_ratio) else start
    low, high = (
        decreasing_root(partial(beyond, side), start, step) if room > half else side * math.inf
        for side, room in zip((-1, 1), strata.distance_to_bounds, strict=True)
    )
    pvalue = z_test(*totals(0.0), method, "two-sided", half).pvalue
    name = method if correction else f"{method}, uncorrected"
    return exponentiated(Estimate(log_ratio, low, high, pvalue, alpha, name))


def _exact_limits(strata: Strata, exact: ExactDistribution, alpha: float, method: str) -> Estimate:
    exact.check_tails_feasible()
    z = critical_z(alpha)
    share = observed_weight(method)

    def beyond(side: int, candidate: float) -> float:
        # On the normal scale a tail is nearly straight in the log odds ratio: few steps suffice.
        tail = exact.tails(candidate, share)[side < 0]
        return side * (special.ndtri(min(max(tail, 1e-320), 1 - 1e-16)) + z)

    start, step = starting_point(strata)
    start = exact.mle if math.isfinite(exact.mle) else start
    exact.anchor(start)
    low, high = (
        decreasing_root(partial(beyond, side), start, step) if room else side * math.inf
        for side, room in zip((-1, 1), strata.distance_to_bounds, strict=True)
    )
    pvalue = min(2 * min(exact.tails(0.0, share)), 1.0)
    return exponentiated(Estimate(exact.mle, low, high, pvalue, alpha, method))


def common_odds_ratio(
    strata: Strata, method: str, alpha: float, fallback: str, correction: bool | None = None
) -> Estimate:
    """The odds ratio by a named method. ``fallback`` is offered if that method cannot be used."""
    check_alpha(alpha)
    if method in ("exact", "mid-p") and not len(strata):
        return Estimate(math.nan, 0, math.inf, 1, alpha, method)
    if not len(strata):
        return Estimate(math.nan, alpha=alpha, method=method)
    if method in ("woolf", "haldane"):
        return log_wald_ratio(*woolf(strata, method), alpha, method)
    if method.startswith("test-based"):
        return _test_based(strata, method, alpha, fallback)
    if method in ("mantel-haenszel", "mantel-haenszel-logit", "hauck"):
        return _from_mantel_haenszel(strata, method, alpha, fallback)
    corrected = correction is None or correction
    if method == "cornfield":
        totals = partial(asymptotic_totals, strata)
        return _score_limits(strata, asymptotic_mle(strata), totals, alpha, method, corrected)
    exact = ExactDistribution(strata, fallback)
    if method == "score":
        return _score_limits(strata, exact.mle, exact.moments, alpha, method, corrected)
    if method == "conditional":
        variance = 1 / exact.moments(exact.mle)[1] if math.isfinite(exact.mle) else math.nan
        return log_wald_ratio(exact.mle, variance, alpha, method)
    return _exact_limits(strata, exact, alpha, method)


def cornfield_clearance(strata: Strata, limits: Estimate) -> float:
    """Cornfield's check: negative if the normal curve at a limit spills past the counts' range."""
    z = critical_z(limits.alpha)
    finite = [limit for limit in (limits.ci_low, limits.ci_high) if 0 < limit < math.inf]
    return min((clearance(strata, math.log(limit), z) for limit in finite), default=math.nan)
