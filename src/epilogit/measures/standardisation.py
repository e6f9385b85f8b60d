"""Direct and indirect standardisation of rates and risks."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from epilogit.cautions import warn
from epilogit.data.counts import without_rounding_error
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of, normal_pvalue, wald_estimate, with_measure
from epilogit.formatting.notebook import facts_html
from epilogit.measures.incidence import read_follow_up
from epilogit.measures.inputs import (
    AMOUNT,
    COUNT,
    POSITIVE,
    check_within,
    is_list,
    paired_numbers,
    read_pair,
)
from epilogit.measures.intervals import (
    PoissonMethod,
    effective_wilson,
    poisson_rate,
    transformed,
    weighted_poisson,
)
from epilogit.options import check_choice
from epilogit.tables.shared.cautions import overstatement, table_overstatement
from epilogit.tables.shared.odds import log_quotient, log_wald_ratio
from epilogit.tables.shared.strata import Strata

Measure = Literal["rate", "risk"]


@dataclass(frozen=True)
class _Group:
    """A group's cases by stratum, and what each case adds to its standardised measure."""

    cases: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray
    binomial: bool

    @property
    def value(self) -> float:
        return float(self.cases @ self.weights)

    @property
    def variance(self) -> float:
        spread = self.cases * (1 - self.cases / self.sizes) if self.binomial else self.cases
        return float(spread @ self.weights**2)

    @property
    def unseen_variance(self) -> float:
        """The variance that strata with no cases, or only cases, add if moved by half a case."""
        on_bound = (self.cases == 0) | (self.binomial & (self.cases == self.sizes))
        risk = 0.5 / (self.sizes + 1)
        spread = self.sizes * risk * (1 - risk) if self.binomial else 0.5
        return float((on_bound * spread) @ self.weights**2)


def _weigh(groups: dict[str, Any], standard: Any, measure: str) -> list[_Group]:
    """Weight each group's strata by the standard population.

    ``groups`` maps the prefix of each group's name in errors to its cases and population.
    """
    check_choice("measure", measure, Measure)
    arguments = {"standard": (standard, AMOUNT)}
    for prefix, (cases, population) in groups.items():
        arguments[f"{prefix}cases"] = cases, COUNT
        arguments[f"{prefix}population"] = population, AMOUNT
    shares, *columns = paired_numbers(arguments)
    used = shares > 0
    shares = shares[used] / POSITIVE.one(shares.sum(), "The total of standard")
    weighted = []
    for prefix, cases, sizes in zip(groups, columns[::2], columns[1::2], strict=True):
        if measure == "risk":
            sizes = without_rounding_error(sizes)
            check_within(cases, sizes, f"{prefix}cases", f"{prefix}population")
        if not sizes[used].all():
            raise EpilogitError(
                f"{prefix}population is 0 in a stratum of the standard, which then has no "
                f"{measure}. Merge it with a neighbour, or standardise indirectly."
            )
        weighted.append(_Group(cases[used], sizes[used], shares / sizes[used], measure == "risk"))
    return weighted


def _weigh_both(exposed: Any, unexposed: Any, standard: Any, measure: str) -> list[_Group]:
    groups = {"exposed": exposed, "unexposed": unexposed}
    pairs = {
        f"{name} ": read_pair(group, name, "(cases, population)") for name, group in groups.items()
    }
    weighted = _weigh(pairs, standard, measure)
    if not all(group.variance for group in weighted):
        warn(
            f"One group's standardised {measure} has an estimated variance of zero, so the Wald "
            "limits are unsound. Compare the limits from direct_standardisation()."
        )
    elif any(group.unseen_variance > group.variance for group in weighted):
        warn(
            "The standard gives much weight to a stratum with no cases, or only cases, which adds "
            "nothing to the variance, so the Wald limits are too narrow. Merge it with a neighbour."
        )
    return weighted


def _checked_against_exact(result: Estimate, one: _Group, other: _Group) -> Estimate:
    if one.binomial and one.variance and other.variance:
        cells = np.array([[group.cases, group.sizes - group.cases] for group in (one, other)])
        strata = Strata.of(cells.transpose(2, 0, 1))
        if caution := table_overstatement(result.pvalue, strata, result.alpha):
            warn(f"{caution} Use the exact methods of StratifiedTable.")
    return result


def direct_standardisation(
    cases: Any,
    population: Any,
    standard: Any,
    *,
    measure: Measure = "rate",
    per: float = 1,
    alpha: float = 0.05,
) -> Estimate:
    """The rate or risk that a group would have with the make-up of a standard population.

    It is ``sum(standard * cases / population) / sum(standard)``.

    Parameters
    ----------
    cases, population : array_like
        For each stratum, the cases and the person-time (for a rate) or the people (for a risk).
    standard : array_like
        The size or the weight of each stratum in the standard.
    measure : {"rate", "risk"}
        A rate has Fay and Feuer's gamma limits. A risk has Wilson's, at the sample size that
        gives its binomial variance. Strata with a risk of 0 or 1 add nothing to that, so where
        half a case in each would more than double it, it is added.
    per : float
        The amount of population that the result refers to, such as 100,000.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.
    - Fay and Feuer (1997), Statistics in Medicine.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.direct_standardisation([2, 27], [10, 90], [0.3, 0.7], measure="risk")
    0.27 (95% CI 0.1832 to 0.3788) [wilson]
    """
    scale = POSITIVE.one(per, "per")
    (group,) = _weigh({"": (cases, population)}, standard, measure)
    if group.binomial:
        kish_size = 1 / (group.weights**2 @ group.sizes)
        variance = group.variance
        if group.unseen_variance > variance > 0:
            variance += group.unseen_variance
        result = effective_wilson(min(group.value, 1.0), variance, kish_size, alpha)
    else:
        result = weighted_poisson(group.cases, group.weights, alpha)
    return with_measure(transformed(result, lambda value: scale * value), measure)


def standardised_ratio(
    exposed: Any, unexposed: Any, standard: Any, *, measure: Measure = "rate", alpha: float = 0.05
) -> Estimate:
    """The ratio of two directly standardised rates or risks, with Wald limits on the log scale.

    The limits are too narrow if the standard gives much weight to a stratum with few cases.

    Parameters
    ----------
    exposed, unexposed : tuple
        ``(cases, population)``, each with a value for every stratum.
    standard, measure, alpha
        As in `direct_standardisation`.

    Returns
    -------
    Estimate

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.standardised_ratio(([4, 54], [10, 90]), ([16, 6], [80, 20]), [3, 7])
    2 (95% CI 0.9934 to 4.026), p = 0.0522 [wald]
    """
    one, other = _weigh_both(exposed, unexposed, standard, measure)
    variance = sum(g.variance / g.value**2 if g.value else math.inf for g in (one, other))
    result = log_wald_ratio(log_quotient(one.value, other.value), variance, alpha, "wald")
    return _checked_against_exact(with_measure(result, f"{measure} ratio"), one, other)


def standardised_difference(
    exposed: Any,
    unexposed: Any,
    standard: Any,
    *,
    measure: Measure = "rate",
    per: float = 1,
    alpha: float = 0.05,
) -> Estimate:
    """The difference of two directly standardised rates or risks, with Wald limits.

    Parameters
    ----------
    exposed, unexposed : tuple
        ``(cases, population)``, each with a value for every stratum.
    standard, measure, per, alpha
        As in `direct_standardisation`.

    Returns
    -------
    Estimate

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> groups = ([4, 54], [10, 90]), ([16, 6], [80, 20])
    >>> el.measures.standardised_difference(*groups, [3, 7], measure="risk")
    0.27 (95% CI 0.08623 to 0.4538), p = 0.00398 [wald]
    """
    scale = POSITIVE.one(per, "per")
    one, other = _weigh_both(exposed, unexposed, standard, measure)
    se = math.sqrt(one.variance + other.variance) or math.nan
    result = wald_estimate(scale * (one.value - other.value), scale * se, alpha, "wald")
    return _checked_against_exact(with_measure(result, f"{measure} difference"), one, other)


@estimator_of("standardised mortality ratio")
def smr(
    observed: Any, expected: Any, *, method: PoissonMethod = "exact", alpha: float = 0.05
) -> Estimate:
    """The standardised mortality or incidence ratio, ``observed / expected``, tested against 1.

    Parameters
    ----------
    observed : int or array_like
        The cases, in total or by stratum.
    expected : float or array_like
        Person-time times the standard's rate, in total or by stratum; taken as known.
    method : {"exact", "score"}
        The Poisson limits and test. The exact p-value doubles the smaller tail.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.
    - Garwood (1936), Biometrika: the exact limits.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.smr(15, 8.33)
    1.801 (95% CI 1.008 to 2.97), p = 0.0471 [exact]
    """
    count, mean = read_follow_up(observed, expected, ("observed", "expected"))
    ratio = poisson_rate(count, mean, method, alpha)
    at_least = special.gammainc(count, mean) if count else 1.0
    exact = min(1.0, 2 * at_least, 2 * special.gammaincc(count + 1, mean))
    pvalue = normal_pvalue((count - mean) / math.sqrt(mean)) if method == "score" else exact
    if caution := overstatement(pvalue, exact, alpha):
        warn(f"{caution} Use method='exact'.")
    return replace(ratio, pvalue=pvalue)


@dataclass(frozen=True)
class IndirectStandardisation:
    """The result of `indirect_standardisation`.

    Attributes
    ----------
    observed, expected : float
        The cases seen, and those expected at the standard's rates.
    smr : Estimate
        Their ratio.
    rate : Estimate
        The ratio times the crude rate of the standard.
    """

    observed: float
    expected: float
    smr: Estimate
    rate: Estimate

    def _repr_html_(self) -> str:
        counts = [("Observed", f"{self.observed:g}"), ("Expected", f"{self.expected:g}")]
        return facts_html(
            "Indirect standardisation", [*counts, ("SMR", self.smr), ("Rate", self.rate)]
        )


def indirect_standardisation(
    cases: Any,
    population: Any,
    *,
    standard_cases: Any,
    standard_population: Any,
    per: float = 1,
    method: PoissonMethod = "exact",
    alpha: float = 0.05,
) -> IndirectStandardisation:
    """Compare a group's cases with ``sum(population * standard_cases / standard_population)``.

    The standard's rates are taken as known. If you have only those rates, use `smr`.

    Parameters
    ----------
    cases : int or array_like
        The group's cases, in total or by stratum.
    population : array_like
        Its person-time in each stratum.
    standard_cases, standard_population : array_like
        The cases and the person-time of the standard, by stratum.
    per : float
        The amount of person-time that the standardised rate refers to.
    method, alpha
        As in `smr`.

    Returns
    -------
    IndirectStandardisation

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.

    Examples
    --------
    >>> import epilogit as el
    >>> result = el.measures.indirect_standardisation(
    ...     18, [1000, 500], standard_cases=[20, 200], standard_population=[10_000, 10_000]
    ... )
    >>> result.expected, result.smr.estimate
    (12.0, 1.5)
    """
    arguments = {
        "population": (population, AMOUNT),
        "standard_cases": (standard_cases, AMOUNT),
        "standard_population": (standard_population, POSITIVE),
    }
    if is_list(cases):
        arguments["cases"] = cases, COUNT
    sizes, events, times, *by_stratum = paired_numbers(arguments)
    observed = float(by_stratum[0].sum()) if by_stratum else COUNT.one(cases, "cases")
    expected = float(sizes @ (events / times))
    ratio = smr(observed, expected, method=method, alpha=alpha)
    crude = POSITIVE.one(per, "per") * events.sum() / times.sum()
    rate = replace(transformed(ratio, lambda value: crude * value), pvalue=math.nan, measure="rate")
    return IndirectStandardisation(observed, expected, ratio, rate)
