"""The risk ratio and the risk difference, pooled over strata."""

import math

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, wald_estimate
from epilogit.tables.shared import odds
from epilogit.tables.shared.strata import Strata
from epilogit.tables.two_by_two.risks import clip_limits


def with_both_exposures(strata: Strata) -> Strata:
    """Strata with both exposure groups. Unlike for odds, one with only cases still counts."""
    return strata[(strata.margins[:2] > 0).all(axis=0)]


def _has_zero(strata: Strata) -> bool:
    """Whether a group's risk is 0 in every stratum, or 1 in every one, and so gets no variance."""
    return not (strata.abcd @ strata.copies).all()


def mantel_haenszel_ratio(strata: Strata, alpha: float) -> Estimate:
    """The Mantel-Haenszel risk ratio, with the variance of Greenland and Robins."""
    strata = with_both_exposures(strata)
    a, b, c, d = strata.abcd
    exposed, unexposed, _, _ = strata.margins
    n = strata.sizes
    above, below = strata.total(a * unexposed / n), strata.total(c * exposed / n)
    spread = strata.total((a * d * exposed + b * c * unexposed) / n**2)
    variance = math.nan if _has_zero(strata) else spread / (above * below)
    return odds.log_wald_ratio(odds.log_quotient(above, below), variance, alpha, "mantel-haenszel")


def tarone_ratio(strata: Strata, alpha: float) -> Estimate:
    """Tarone's risk ratio, with limits that are symmetric on the ratio scale."""
    strata = with_both_exposures(strata)
    a, b, c, d = strata.abcd
    exposed, unexposed, _, noncases = strata.margins
    if not noncases.all():
        raise EpilogitError(
            "A stratum holds only cases, so its weight in Tarone's risk ratio is infinite. "
            "Use method='mantel-haenszel'."
        )
    below = np.float64(strata.total(c * exposed / noncases))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = strata.total(a * unexposed / noncases) / below
        # (W RR)^2 times Katz's variance, written so that a = 0 gives its limit of zero.
        katz = a * b / exposed + np.where(a > 0, a**2 * d / (c * unexposed), 0.0)
        se = math.sqrt(strata.total((unexposed / noncases) ** 2 * katz)) / below
    usable = 0 < se < math.inf and not _has_zero(strata)
    result = wald_estimate(ratio, se if usable else math.nan, alpha, "tarone", null=1.0)
    return clip_limits(result, 0, math.inf)


def mantel_haenszel_difference(strata: Strata, alpha: float) -> Estimate:
    """The Mantel-Haenszel risk difference, with Sato's variance."""
    strata = with_both_exposures(strata)
    a, b, c, d = strata.abcd
    exposed, unexposed, _, _ = strata.margins
    n = strata.sizes
    weight = strata.total(exposed * unexposed / n) or math.nan
    difference = strata.total((a * d - b * c) / n) / weight
    skew = exposed**2 * c - unexposed**2 * a + exposed * unexposed * (unexposed - exposed) / 2
    spread = strata.total(difference * skew / n**2 + (a * d + b * c) / (2 * n))
    usable = spread > 1e-12 * weight and not _has_zero(strata)
    se = math.sqrt(spread) / weight if usable else math.nan
    return clip_limits(wald_estimate(difference, se, alpha, "mantel-haenszel"), -1, 1)
