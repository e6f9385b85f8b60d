"""Two rates compared, and one kind of ratio turned into another."""

import math
from typing import Any, Literal

import numpy as np
from scipy import special

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.estimates import (
    Estimate,
    check_is_ratio,
    critical_z,
    estimator_of,
    normal_pvalue,
    wald_estimate,
    with_measure,
)
from epilogit.measures.incidence import read_follow_up
from epilogit.measures.inputs import (
    AMOUNT,
    INNER_SHARE,
    POSITIVE,
    RATIO,
    check_no_limits,
    is_list,
    read_pair,
)
from epilogit.measures.intervals import transformed
from epilogit.options import check_alpha, check_choice
from epilogit.tables.shared.cautions import overstatement
from epilogit.tables.shared.odds import log_quotient, log_wald_ratio
from epilogit.tables.shared.proportions import proportion
from epilogit.tables.shared.roots import decreasing_root

RatioKind = Literal["odds", "risk", "hazard"]
RateRatioMethod = Literal["exact", "mid-p", "wald"]
RateDifferenceMethod = Literal["wald", "score"]
_KINDS = {
    "odds ratio": "odds",
    "risk ratio": "risk",
    "hazard ratio": "hazard",
    "rate ratio": "hazard",
}
# Each ratio compares risks on a scale: the way onto that scale, and the way back.
_SCALES = {
    "odds": (lambda risk: risk / (1 - risk), lambda odds: 1 / (1 + 1 / odds)),
    "risk": (lambda risk: risk, lambda risk: np.minimum(risk, 1)),
    "hazard": (lambda risk: -np.log1p(-risk), lambda hazard: -np.expm1(-hazard)),
}


@estimator_of("rate ratio")
def rate_ratio(
    exposed: Any, unexposed: Any, *, method: RateRatioMethod = "exact", alpha: float = 0.05
) -> Estimate:
    """The incidence rate of the exposed over that of the unexposed.

    Given the total number of cases, the exposed cases are binomial with odds
    ``ratio * exposed time / unexposed time``; the exact and mid-p methods invert that test.

    Parameters
    ----------
    exposed, unexposed : tuple or float
        ``(cases, person_time)``, as in `incidence_rate`. Two bare rates give no limits.
    method : {"exact", "mid-p", "wald"}
        ``"wald"`` takes ``1/a + 1/b`` as the variance of the logarithm, for ``a`` and ``b`` cases.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.
    - Lancaster (1961), Journal of the American Statistical Association: mid-P.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.rate_ratio((41, 28010), (15, 19017))
    1.856 (95% CI 1.006 to 3.609), p = 0.0477 [exact]
    """
    check_choice("method", method, RateRatioMethod)
    check_alpha(alpha)
    counted, (a, time_a), (b, time_b) = _read_groups(exposed, unexposed)
    if not a + b:
        raise EpilogitError("Neither group has a case, so their rates have no ratio.")
    scale = time_b / time_a
    ratio = a / b * scale if b else math.inf
    if not counted:
        check_no_limits(method, "exact", "bare rates")
        return Estimate(ratio, alpha=alpha)
    if method == "wald":
        if not (a and b):
            warn("One group has no cases, so there are no Wald limits. Use method='exact'.")
        variance = 1 / a + 1 / b if a and b else math.inf
        result = log_wald_ratio(log_quotient(a * scale, b), variance, alpha, method)
        return _checked_against_exact(result, a, b, scale, "Use method='exact'.")
    weight = 1.0 if method == "exact" else 0.5
    if method == "exact":
        shares = [proportion(count, a + b, "exact", alpha).ci_low for count in (a, b)]
        floors = [share / (1 - share) for share in shares]
    else:
        floors = [_mid_p_floor(a, b, alpha), _mid_p_floor(b, a, alpha)]
    high = scale / floors[1] if b else math.inf
    return Estimate(ratio, scale * floors[0], high, _pvalue(a, b, scale, weight), alpha, method)


def _pvalue(a: float, b: float, scale: float, weight: float) -> float:
    """Twice the smaller binomial tail; ``scale`` is the person-time of ``b`` over that of ``a``."""
    return min(1.0, 2 * _upper_tail(a, b, 1 / scale, weight), 2 * _upper_tail(b, a, scale, weight))


def _checked_against_exact(
    result: Estimate, a: float, b: float, scale: float, remedy: str
) -> Estimate:
    if caution := overstatement(result.pvalue, _pvalue(a, b, scale, 1.0), result.alpha):
        warn(f"{caution} {remedy}")
    return result


def _upper_tail(count: float, others: float, odds: float, weight: float) -> float:
    """The binomial chance of more than ``count``, plus ``weight`` times that of ``count``."""
    chance = odds / (1 + odds)
    at_least = special.betainc(count, others + 1, chance) if count else 1.0
    more = special.betainc(count + 1, others, chance) if others else 0.0
    return float(weight * at_least + (1 - weight) * more)


def _mid_p_floor(count: float, others: float, alpha: float) -> float:
    if not count:
        return 0.0
    start = math.log(count / (others + 0.5))
    return math.exp(
        decreasing_root(
            lambda x: alpha / 2 - _upper_tail(count, others, math.exp(x), 0.5), start, 1
        )
    )


@estimator_of("rate difference")
def rate_difference(
    exposed: Any,
    unexposed: Any,
    *,
    per: float = 1,
    method: RateDifferenceMethod = "wald",
    alpha: float = 0.05,
) -> Estimate:
    """The incidence rate of the exposed less that of the unexposed.

    Parameters
    ----------
    exposed, unexposed : tuple or float
        ``(cases, person_time)``, as in `incidence_rate`. Two bare rates give no limits.
    per : float
        The amount of person-time that the difference refers to.
    method : {"wald", "score"}
        The variance is the sum of ``rate / person_time``. ``"wald"`` takes the observed rates;
        ``"score"`` takes the most likely rates at each limit, and is the better with few cases.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology.
    - Miettinen and Nurminen (1985), Statistics in Medicine: the score limits.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.rate_difference((41, 28010), (15, 19017), per=10_000)
    6.75 (95% CI 0.7493 to 12.75), p = 0.0275 [wald]
    """
    check_choice("method", method, RateDifferenceMethod)
    z = critical_z(alpha)
    counted, (a, time_a), (b, time_b) = _read_groups(exposed, unexposed)
    time_a, time_b = np.array([time_a, time_b]) / POSITIVE.one(per, "per")
    difference = a / time_a - b / time_b
    time = time_a + time_b
    if not counted:
        check_no_limits(method, "wald", "bare rates")
        return Estimate(difference, alpha=alpha)
    if method == "wald":
        se = math.sqrt(a / time_a**2 + b / time_b**2) or math.nan
        result = wald_estimate(difference, se, alpha, method)
        if a and b:
            return _checked_against_exact(result, a, b, time_b / time_a, "Use method='score'.")
        warn("A group has no cases, so the Wald limits are unsound. Use method='score'.")
        return result

    def deviate(candidate: float) -> float:
        linear = a + b - time * candidate
        base = (linear + math.sqrt(max(linear**2 + 4 * time * b * candidate, 0))) / (2 * time)
        variance = (base + candidate) / time_a + base / time_b
        return (difference - candidate) / math.sqrt(variance) if variance > 0 else 0.0

    unit = math.hypot(math.sqrt(a + 1) / time_a, math.sqrt(b + 1) / time_b)

    def limit(target: float) -> float:
        steps = decreasing_root(lambda k: deviate(difference + k * unit) - target, 0.0, 1.0)
        return difference + steps * unit

    result = Estimate(difference, limit(z), limit(-z), normal_pvalue(deviate(0.0)), alpha, method)
    return _checked_against_exact(result, a, b, time_b / time_a, "Use rate_ratio().")


def _read_groups(
    exposed: Any, unexposed: Any
) -> tuple[bool, tuple[float, float], tuple[float, float]]:
    """Whether counts were given, and each group's cases and time; a bare rate has time 1."""
    counted = is_list(exposed) or is_list(unexposed)

    def read(group: Any, name: str) -> tuple[float, float]:
        if not (counted or isinstance(group, Estimate)):
            return AMOUNT.one(group, name), 1.0
        cases, time = read_pair(group, name, "(cases, person_time)")
        return read_follow_up(cases, time, (f"{name} cases", f"{name} person_time"))

    return counted, read(exposed, "exposed"), read(unexposed, "unexposed")


def convert_ratio(
    ratio: float | Estimate, *, given: RatioKind, to: RatioKind, baseline_risk: float
) -> Estimate:
    """Turn an odds ratio, a risk ratio or a hazard ratio into one of the others.

    With risks ``p0`` and ``p1`` over one period, the three are ``p1 (1 - p0) / (p0 (1 - p1))``,
    ``p1 / p0`` and, for proportional hazards, ``ln(1 - p1) / ln(1 - p0)``. An adjusted ratio
    converts only for people who have this baseline risk, not for the population.

    Parameters
    ----------
    ratio : float or Estimate
        An `Estimate` passes on its limits and its p-value.
    given, to : {"odds", "risk", "hazard"}
        The kind of ratio passed, and the kind wanted.
    baseline_risk : float
        The risk ``p0`` of the unexposed, taken as known.

    Returns
    -------
    Estimate

    References
    ----------
    - Zhang and Yu (1998), JAMA: the risk ratio from the odds ratio.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.convert_ratio(9, given="odds", to="risk", baseline_risk=0.1)
    5 [risk ratio]
    """
    check_choice("given", given, RatioKind)
    check_choice("to", to, RatioKind)
    source = RATIO.estimate(ratio, "ratio")
    check_is_ratio(source)
    own_kind = _KINDS.get(source.measure, given)
    if own_kind != given:
        warn(
            f"The estimate's measure is the {source.measure}, and given={given!r} reads it as the "
            f"{given} ratio. Unless that is meant, pass given={own_kind!r}."
        )
    baseline = INNER_SHARE.one(baseline_risk, "baseline_risk")
    if given == "risk" and source.estimate * baseline > 1:
        raise EpilogitError(
            f"A risk ratio of {source.estimate:g} at a baseline risk of {baseline:g} is a risk "
            "above 1. Check both."
        )
    onto_given, back = _SCALES[given]
    onto_wanted, _ = _SCALES[to]

    def convert(ratios: np.ndarray) -> np.ndarray:
        return onto_wanted(back(ratios * onto_given(baseline))) / onto_wanted(baseline)

    return with_measure(transformed(source, convert, f"{to} ratio"), f"{to} ratio")
