"""Risks in a 2x2 table: their ratio, their difference, and the number needed to treat."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from epilogit.estimates import (
    Estimate,
    confidence_label,
    critical_z,
    exponentiated,
    normal_pvalue,
    wald_estimate,
)
from epilogit.tables.shared.odds import log_wald_ratio
from epilogit.tables.shared.proportions import proportion
from epilogit.tables.shared.roots import decreasing_root
from epilogit.tables.two_by_two.population import GROUPS, Population


def risk_table(population: Population, method: str, alpha: float) -> pd.DataFrame:
    """The risk in the exposed, the unexposed and everyone, with limits."""
    z = critical_z(alpha)
    rows = {}
    for group, members in GROUPS.items():
        risk, slope = population.risk(group)
        # At a known prevalence the two groups share out the cases, so a zero count affects both.
        pinned = population.fixed_prevalence and population.has_zero and group != "overall"
        if method == "logit" and 0 < risk < 1 and not pinned:
            margin = z * math.sqrt(population.variance(slope)) / (risk * (1 - risk))
            limits = special.expit(special.logit(risk) + np.array([-margin, margin]))
        elif method == "logit" or math.isnan(risk):
            limits = (math.nan, math.nan)
        else:
            cases, noncases = members @ population.sample
            share = proportion(cases, cases + noncases, method, alpha)
            limits = (share.ci_low, share.ci_high)
        rows[group] = [risk, *np.clip(limits, 0, 1)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["risk", "ci_low", "ci_high"])


def risk_ratio(population: Population, method: str, alpha: float) -> Estimate:
    """The risk in the exposed over that in the unexposed."""
    log_ratio, variance = population.log_ratio("exposed", "unexposed")
    if method != "score" or math.isnan(log_ratio):
        return log_wald_ratio(log_ratio, variance, alpha, method)
    (a, b), (c, d) = population.sample
    z = critical_z(alpha)
    exposed = a + b
    unexposed = c + d

    def moments(candidate: float) -> tuple[float, float]:
        ratio = math.exp(candidate)
        # The unexposed risk that is most likely under this ratio solves a quadratic.
        one = ratio * (exposed + c)
        other = a + unexposed
        base = 2 * (a + c) / (one + other + math.sqrt((one - other) ** 2 + 4 * ratio * b * d))
        spread = _binomial(ratio * base, exposed) + ratio**2 * _binomial(base, unexposed)
        return a / exposed - ratio * c / unexposed, math.sqrt(spread)

    start = math.log((a or 0.5) / exposed * unexposed / (c or 0.5))
    # With no non-cases the estimate itself is a root, so each search starts just beside it.
    low = decreasing_root(_beyond(moments, -z), start - 1e-12, 0.5) if a else -math.inf
    high = decreasing_root(_beyond(moments, z), start + 1e-12, 0.5) if c else math.inf
    return exponentiated(Estimate(log_ratio, low, high, _pvalue(*moments(0.0)), alpha, method))


def risk_difference(population: Population, method: str, alpha: float) -> Estimate:
    """The risk in the exposed less that in the unexposed."""
    (one, one_slope), (other, other_slope) = map(population.risk, ("exposed", "unexposed"))
    if method == "score" and not math.isnan(one - other):
        return _score_difference(population.sample, one - other, alpha)
    variance = math.nan if population.has_zero else population.variance(one_slope - other_slope)
    se = math.sqrt(variance) or math.nan
    return clip_limits(wald_estimate(one - other, se, alpha, method), -1, 1)


def clip_limits(result: Estimate, least: float, most: float) -> Estimate:
    """Symmetric limits, cut to the values that the measure can take."""
    low, high = np.clip([result.ci_low, result.ci_high], least, most)
    return replace(result, ci_low=low, ci_high=high)


def _score_difference(cells: np.ndarray, difference: float, alpha: float) -> Estimate:
    from scipy.optimize import brentq

    z = critical_z(alpha)
    exposed, unexposed = cells.sum(axis=1)
    seen = cells.ravel() > 0

    def moments(candidate: float) -> tuple[float, float]:
        def slope(base: float) -> float:
            chances = np.array([base + candidate, 1 - base - candidate, base, 1 - base])
            return (cells.ravel() * [1, -1, 1, -1] / np.maximum(chances, 1e-200))[seen].sum()

        least, most = max(0.0, -candidate), min(1.0, 1 - candidate)
        if slope(least) <= 0 or slope(most) >= 0:
            base = least if slope(least) <= 0 else most
        else:
            base = brentq(slope, least, most, xtol=1e-30, maxiter=500)
        spread = _binomial(base + candidate, exposed) + _binomial(base, unexposed)
        return difference - candidate, math.sqrt(spread)

    low, high = (
        side
        if difference == side
        else brentq(_beyond(moments, side * z), difference + side * 1e-15, side, xtol=1e-16)
        for side in (-1, 1)
    )
    return Estimate(difference, low, high, _pvalue(*moments(0.0)), alpha, "score")


def _binomial(risk: float, size: float) -> float:
    return max(risk * (1 - risk), 0.0) / size


def _beyond(moments: Callable[[float], tuple[float, float]], z: float) -> Callable[[float], float]:
    return lambda candidate: float(np.dot(moments(candidate), (1, z)))


def _pvalue(excess: float, deviation: float) -> float:
    return float(normal_pvalue(excess / deviation)) if excess else 1.0


@dataclass(frozen=True, repr=False)
class NumberNeeded(Estimate):
    """The number of people who must be exposed to cause, or to prevent, one case.

    When the interval of the risk difference includes zero, that of its reciprocal has two
    pieces: ``ci_low`` to infinity in the direction of the estimate, and ``ci_opposite`` to
    infinity in the other.

    Attributes
    ----------
    direction : str
        ``"harm"`` if exposure adds cases (or changes nothing), ``"benefit"`` if it prevents them.
    ci_opposite : float
        The finite end of the second piece; NaN if there is none.
    """

    direction: str = "harm"
    ci_opposite: float = math.nan

    def __repr__(self) -> str:
        if math.isnan(self.ci_low):
            return super().__repr__()
        limits = f"{self.ci_low:.4g} to {self.ci_high:.4g}"
        if not math.isnan(self.ci_opposite):
            other = "benefit" if self.direction == "harm" else "harm"
            limits += f", or {self.ci_opposite:.4g} to inf to {other}"
        return (
            f"{self.estimate:.4g} to {self.direction} ({confidence_label(self.alpha)} CI {limits})"
            f", p = {self.pvalue:.3g} [{self.method}]"
        )


def number_needed(difference: Estimate) -> NumberNeeded:
    """The reciprocal of a risk difference, with Altman's reading of its interval."""
    sign = -1 if difference.estimate < 0 else 1
    weakest, strongest = np.sort([sign * difference.ci_low, sign * difference.ci_high])
    with np.errstate(divide="ignore"):
        estimate, low, high = 1 / np.abs([difference.estimate, strongest, weakest])
    spans_zero = weakest < 0
    return NumberNeeded(
        estimate,
        low,
        math.inf if spans_zero else high,
        difference.pvalue,
        difference.alpha,
        difference.method,
        "harm" if sign > 0 else "benefit",
        float(high) if spans_zero else math.nan,
        measure="number needed to harm" if sign > 0 else "number needed to treat",
    )
