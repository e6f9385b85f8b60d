"""The table of standardised risks, with their ratios, differences and numbers needed to harm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.data.complete_cases import shares_kept
from epilogit.data.dates import as_timestamps
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import critical_t
from epilogit.inference import rubin
from epilogit.inference.odds_ratios import shown
from epilogit.inference.pool import PooledEstimates
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES, NOT_ESTIMABLE
from epilogit.inference.risk import check_prevalence
from epilogit.inference.standardised import SourcePopulation, standardise
from epilogit.models.base import Model
from epilogit.options import check_alpha, read_sampling_fractions
from epilogit.result_frames import ResultFrame, stamp
from epilogit.results.facts import ModelFacts
from epilogit.results.fitted import FittedModel

RISK = "risk"
RATIO = "risk ratio"
DIFFERENCE = "risk difference"
NUMBER_NEEDED = "number needed to harm"
COLUMNS = ["level", "measure", "estimate", "ci_low", "ci_high"]


@dataclass(frozen=True)
class _Risks:
    """The risks of one fit or of a pool. A pool has each imputation's ``deviations``."""

    values: np.ndarray
    covariance: np.ndarray
    df: float
    deviations: np.ndarray | None

    def margin(self, places: list[int], gradient: list[float], alpha: float) -> float:
        """The half-width of the limits of a function of some of the risks, by the delta method."""
        risks = self.values[places]
        if not ((risks > 0) & (risks < 1)).all():
            return math.nan
        slopes = np.array(gradient)
        variance = max(slopes @ self.covariance[np.ix_(places, places)] @ slopes, 0.0)
        df = self.df
        if self.deviations is not None:
            deviations = self.deviations[:, places] @ slopes[:, None]
            df = min(df, rubin.degrees_of_freedom(deviations, variance)[0])
        return float(critical_t(alpha, df) * math.sqrt(variance))


def standardised_table(
    fitted: FittedModel,
    name: str,
    values: Any,
    prevalence: Any,
    sampling_fractions: Any,
    cohort: Any,
    alpha: float,
) -> pd.DataFrame:
    """The table of ``Results.standardised_risks``, from its arguments."""
    check_alpha(alpha)
    _require_risks(fitted.model)
    population, sampling = _read_population(fitted, prevalence, sampling_fractions, cohort)
    variable, levels = _read_levels(fitted.profiles, name, values)
    risks = _estimate(fitted, variable, levels, population)
    _warn_of_undefined(variable.name, levels, risks.values)
    rows = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for place, level in enumerate(as_timestamps(levels)):
            rows += [(level, *row) for row in _measures(risks, place, alpha)]
    frame = ResultFrame(rows, columns=COLUMNS)
    frame["level"] = pd.Series([row[0] for row in rows], dtype=object)
    return stamp(
        frame,
        "standardised_risks",
        alpha=alpha,
        variable=variable.name,
        reference=shown(rows[0][0]),
        sampling=sampling,
        model=ModelFacts.of(fitted).to_dict(),
    )


def _require_risks(model: Model) -> None:
    if model.no_risks:
        raise EpilogitError(
            f"standardised_risks is not defined for this fit: {model.no_risks}, so it has no "
            "risks. They need an ordinary logit of a cohort, or of cases and controls who were not "
            "matched."
        )
    if model.no_likelihood:
        raise EpilogitError(
            "standardised_risks needs each subject's score, which a least-squares fit lacks. Fit "
            "the same formula with logit."
        )
    if model.is_partitioned:
        raise EpilogitError(
            "standardised_risks needs the rows in memory. Call compute() on the Dask frame, or fit "
            "counts of its covariate patterns with freq=."
        )


def _read_population(
    fitted: FittedModel, prevalence: Any, fractions: Any, cohort: Any
) -> tuple[SourcePopulation, dict[str, Any]]:
    """How the sample stands to its population, and the same as facts for a footnote."""
    if not isinstance(cohort, bool | np.bool_):
        raise EpilogitError(f"cohort must be True or False; got {cohort!r}.")
    has_design = fitted.model.sample.roles.design is not None
    is_weighted = has_design or fitted.description.variance.is_weighted
    if has_design and prevalence is None and fractions is None:
        cohort = True
    given = [bool(cohort), prevalence is not None, fractions is not None]
    if sum(given) != 1:
        whole = "the sample is a whole cohort or a random part of one"
        if is_weighted:
            whole = "the weights undo all the sampling"
        raise EpilogitError(
            "Risks depend on how the sample stands to its population, so give exactly one of "
            f"these: cohort=True, if {whole}; or, for cases and controls, prevalence= or "
            "sampling_fractions=(cases, controls)."
        )
    if cohort:
        return SourcePopulation(), {"code": "weighted" if is_weighted else "cohort"}
    if not len(fitted.model.constant):
        raise EpilogitError(
            "Risks from cases and controls need an intercept to correct, and the model has none. "
            "Fit it with one."
        )
    if prevalence is not None:
        check_prevalence(prevalence)
        facts = {"code": "prevalence", "prevalence": float(prevalence)}
        return SourcePopulation(prevalence=float(prevalence)), facts
    if is_weighted:
        raise EpilogitError(
            "sampling_fractions= would undo the sampling a second time, after the weights. Pass "
            "cohort=True if the weights undo all of it, and otherwise prevalence=."
        )
    of_cases, of_controls = read_sampling_fractions(fractions)
    cases_kept, controls_kept = shares_kept(fitted.model.sample)
    control_weight = of_cases * cases_kept / (of_controls * controls_kept)
    facts = {"code": "fractions", "cases": of_cases, "controls": of_controls}
    return SourcePopulation(control_weight), facts


def _read_levels(profiles: CovariateProfiles, name: Any, values: Any) -> tuple[Variable, list[Any]]:
    """The exposure, and the values to set it to, with the reference first."""
    if values is not None:
        ((name, levels),) = profiles.read_values(
            {profiles.variable(name).name: values}, "values"
        ).items()
        return profiles.variables[name], list(dict.fromkeys(levels))
    variable = profiles.exposure(name)
    if variable.levels is None:
        example = ", ".join(map(shown, variable.usual_range))
        raise EpilogitError(
            f"{variable.name!r} is continuous, so say which values to compare, as in "
            f"values=[{example}]. The first is the reference."
        )
    return variable, variable.ordered_levels


def _estimate(
    fitted: FittedModel, variable: Variable, levels: list[Any], population: SourcePopulation
) -> _Risks:
    """The risks of a fit, or by Rubin's rules those of a pool."""
    each = []
    for solution in fitted.solutions:
        settings = _settings(solution.model, variable, levels)
        rows = solution.problem.observations
        each.append(standardise(solution.estimates, rows, settings, population))
    risks = np.array([one.risks for one in each])
    within = np.mean([one.covariance for one in each], axis=0)
    df = fitted.description.variance.degrees_of_freedom
    if not isinstance(fitted.estimates, PooledEstimates):
        return _Risks(risks[0], within, df, None)
    for place, (design, _) in enumerate(_settings(fitted.model, variable, levels)):
        if fitted.estimates.is_uninformed(design).any():
            risks[:, place] = np.nan
    means = risks.mean(axis=0)
    deviations = risks - means
    return _Risks(means, within + rubin.between_covariance(deviations), df, deviations)


def _settings(
    model: Model, variable: Variable, levels: list[Any]
) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
    """The design and the offset that the sample would have at each level."""
    sample = model.sample
    everyone = np.zeros(len(sample), np.intp)
    for level in levels:
        column = variable.as_column([level])[everyone]
        design = model.profiles.encode({**sample.columns, variable.name: column}, len(sample))
        if sample.roles.offset == variable.name:
            yield design, np.asarray(column)
        else:
            yield design, 0.0 if sample.offset is None else sample.offset


def _measures(risks: _Risks, place: int, alpha: float) -> Iterator[tuple[str, float, float, float]]:
    """A level's risk; and unless it is the first, how that compares with the first's."""
    risk = risks.values[place]
    base = risks.values[0]
    sides = np.array([-1, 1])
    margin = risks.margin([place], [1 / (risk * (1 - risk))], alpha)
    low, high = special.expit(special.logit(risk) + sides * margin)
    yield RISK, risk, low, high
    if place == 0:
        return
    margin = risks.margin([place, 0], [1 / risk, -1 / base], alpha)
    low, high = risk / base * np.exp(sides * margin)
    yield RATIO, risk / base, low, high
    difference = risk - base
    low, high = np.clip(difference + sides * risks.margin([place, 0], [1, -1], alpha), -1, 1)
    yield DIFFERENCE, difference, low, high
    # If the difference may be 0, the estimate's piece of the interval runs on to infinity.
    if not low <= 0 <= high:
        yield NUMBER_NEEDED, 1 / difference, 1 / high, 1 / low
    elif difference < 0:
        yield NUMBER_NEEDED, 1 / difference, -math.inf, 1 / low
    else:
        yield NUMBER_NEEDED, 1 / difference, 1 / high, math.inf


def _warn_of_undefined(name: str, levels: list[Any], risks: np.ndarray) -> None:
    pairs = list(zip(levels, risks, strict=True))
    if unknown := [level for level, risk in pairs if np.isnan(risk)]:
        warn(
            f"The risk is NaN where {name!r} is {listing(unknown)}. It needs a prediction for "
            f"every subject at that value, and for some subject {NOT_ESTIMABLE}. Merge levels, or "
            "leave out the term that is aliased or separated."
        )
    if extreme := [level for level, risk in pairs if risk in (0, 1)]:
        warn(
            f"The risk is 0 or 1 where {name!r} is {listing(extreme)}, so neither it nor a "
            f"comparison with it has limits. {FOR_FINITE_ESTIMATES}"
        )
