"""Attributable and prevented fractions of a 2x2 table.

Each is a function of one ratio: the risk ratio or odds ratio among the exposed, and in the
population the overall risk over that of the unexposed. So its limits are those of the ratio.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, described_fraction, wald_estimate
from epilogit.tables.shared.odds import log_quotient, log_wald_ratio
from epilogit.tables.two_by_two.population import Population
from epilogit.tables.two_by_two.risks import risk_ratio

PopulationMethod = Literal["walter", "wald", "score"]
Among = Literal["exposed", "population"]
# The cases that each fraction is a share of.
AMONG = {
    "Attributable": {"exposed": "exposed cases", "population": "all cases"},
    "Prevented": {"exposed": "exposed would-be cases", "population": "all would-be cases"},
}


def has_score_limits(population: Population | None) -> bool:
    """Whether the population's ratio depends only on the exposed shares of cases and non-cases."""
    return population is None or population.fixed_prevalence


def _score_ratio(cells: np.ndarray, population: Population | None, alpha: float) -> Estimate:
    """``P + (1 - P) R``, with Koopman's limits for ``R``. By the odds ratio ``P`` is 0.

    ``P`` is the prevalence, and ``R`` the unexposed share of the non-cases over that of the cases.
    """
    if not has_score_limits(population):
        raise EpilogitError(
            "method='score' gives a population fraction by the odds ratio, or at a known "
            "prevalence=. Pass measure='odds-ratio' if the outcome is rare, or leave method out."
        )
    shares = risk_ratio(Population(cells[::-1, ::-1].T), "score", alpha)
    prevalence = 0.0 if population is None else population.risk("overall")[0]
    values = np.array([shares.estimate, shares.ci_low, shares.ci_high])
    estimate, low, high = prevalence + (1 - prevalence) * values
    return Estimate(estimate, low, high, shares.pvalue, alpha, "score")


def population_ratio(
    cells: np.ndarray, population: Population | None, method: str, alpha: float
) -> Estimate:
    """The overall risk over the unexposed risk; from the odds ratio if ``population`` is None."""
    if method == "score":
        return _score_ratio(cells, population, alpha)
    if population is not None:
        log_ratio, variance = population.log_ratio("overall", "unexposed")
    else:
        (a, b), (c, d) = cells
        log_ratio = log_quotient(d * (a + c), c * (b + d))
        # A share of 0 or 1 would be taken as known exactly.
        variance = a / (c * (a + c)) + b / (d * (b + d)) if cells.all() else math.nan
    ratio = log_wald_ratio(log_ratio, variance, alpha, method)
    if method == "walter" or math.isnan(ratio.ci_low):
        return ratio
    # Symmetric limits for the share of cases that would remain, which cannot be below zero.
    remaining = 1 / ratio.estimate
    share = wald_estimate(remaining, remaining * math.sqrt(variance), alpha, method, null=1.0)
    high = 1 / share.ci_low if share.ci_low > 0 else math.inf
    return replace(ratio, ci_low=1 / share.ci_high, ci_high=high, pvalue=share.pvalue)


def fraction_from_ratio(ratio: Estimate, kind: str, among: str, against: str) -> Estimate:
    """The "Attributable" fraction ``1 - 1/ratio``, or the "Prevented" one ``1 - ratio``."""
    with np.errstate(divide="ignore"):
        values = np.array([ratio.estimate, ratio.ci_low, ratio.ci_high])
        estimate, low, high = 1 - (1 / values if kind == "Attributable" else values[[0, 2, 1]])
    fraction = Estimate(estimate, low, high, ratio.pvalue, ratio.alpha, ratio.method)
    return described_fraction(fraction, among=among, against=against, kind=kind)
