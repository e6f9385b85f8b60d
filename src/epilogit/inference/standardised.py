"""Risks at set values of an exposure, averaged over a population's covariates, with variances."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.inference.fit import MaximumEstimates, predicted
from epilogit.inference.observations import Observations
from epilogit.inference.variance import Sandwich


class SourcePopulation(NamedTuple):
    """How a sample stands to its population.

    A control is ``control_weight`` times as many people as a case, unless a known ``prevalence``
    decides that. In a cohort, or where the rows' weights undo the sampling, it is 1.
    """

    control_weight: float = 1.0
    prevalence: float | None = None


class StandardisedRisks(NamedTuple):
    """A risk for each value of the exposure, and their covariance. An unknown risk is NaN."""

    risks: np.ndarray
    covariance: np.ndarray


def standardise(
    fit: MaximumEstimates,
    rows: Observations,
    settings: Iterable[tuple[np.ndarray, np.ndarray | float]],
    population: SourcePopulation,
) -> StandardisedRisks:
    """Average the fitted risks over the population, at each of the ``settings``.

    A setting is the design and the offset that the ``rows`` would have at one value of the
    exposure. A subject's influence on a risk has two parts: its covariates enter the average, and
    its score moves the coefficients.
    """
    p = rows.probabilities(fit.maximum)
    cases = rows.cases * rows.multiples
    controls = rows.controls * rows.multiples
    if population.prevalence is None:
        shift = np.log(population.control_weight)
        per_case = 1 / (cases.sum() + population.control_weight * controls.sum())
        per_control = population.control_weight * per_case
    else:
        # A penalised fit does not reproduce the number of cases, so its own number is used.
        fitted_cases = p @ (cases + controls) if fit.is_penalised else cases.sum()
        fitted_share = fitted_cases / (cases + controls).sum()
        shift = special.logit(fitted_share) - special.logit(population.prevalence)
        per_case = population.prevalence / cases.sum()
        per_control = (1 - population.prevalence) / controls.sum()
    shares = per_case * cases + per_control * controls

    risks = []
    gradients = []
    of_case = []
    of_control = []
    for design, offset in settings:
        own = special.expit(predicted(fit, design) + offset - shift)
        is_known = not np.isnan(own).any()
        own = np.nan_to_num(own)
        risk = own[0] if (own == own[0]).all() else shares @ own
        slopes = shares * own * (1 - own)
        risks.append(risk if is_known else np.nan)
        gradients.append(slopes @ design)
        if population.prevalence is None:
            of_case.append(per_case * (own - risk))
            of_control.append(per_control * (own - risk))
        else:
            # Each group's total weight is fixed, and the shift follows the numbers in the groups.
            among_cases = own - np.average(own, weights=cases)
            among_controls = own - np.average(own, weights=controls)
            of_case.append(per_case * among_cases - slopes.sum() / cases.sum())
            of_control.append(per_control * among_controls + slopes.sum() / controls.sum())
    contrasts = fit.coordinates.contrasts(np.array(gradients))
    covariance = _covariance(fit, rows, contrasts, np.array(of_case).T, np.array(of_control).T)
    return StandardisedRisks(np.array(risks), covariance)


def _covariance(
    fit: MaximumEstimates,
    rows: Observations,
    gradients: np.ndarray,
    of_case: np.ndarray,
    of_control: np.ndarray,
) -> np.ndarray:
    """The covariance of statistics with these gradients, and these influences besides."""
    peak = fit.maximum
    p = rows.probabilities(peak)
    levers = peak.inverse_information @ gradients.T
    if isinstance(fit.variance, Sandwich):
        by_case, by_control = fit.variance.influences(peak, levers)
        return fit.variance.variance_of_total(of_case + by_case, of_control + by_control)
    pulls = rows.design(peak) @ levers
    of_case = of_case + (1 - p)[:, None] * pulls
    of_control = of_control - p[:, None] * pulls
    subjects = rows.cases + rows.controls
    if not fit.is_penalised:
        return rows.spread(of_case, of_control) * subjects.sum() / (subjects.sum() - 1)
    # A penalty is for sparse data, whose residuals understate the variance. So the expected counts
    # stand for the observed ones, and the coefficients' part is that of their own covariance.
    expected = replace(rows, cases=subjects * p, controls=subjects * (1 - p))
    from_scores = (pulls.T * (subjects * p * (1 - p))) @ pulls
    return expected.spread(of_case, of_control) - from_scores + gradients @ levers
