"""The table of absolute risks from a fit to risk sets, with a difference between two profiles."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.dates import Day, day_number
from epilogit.data.frames import Frame
from epilogit.data.nested import RiskSets
from epilogit.errors import EpilogitError, counted, listing, suggestion
from epilogit.estimates import critical_t
from epilogit.inference import rubin
from epilogit.inference.cumulative_hazard import Events, baseline_hazard, risk_difference, risk_of
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES
from epilogit.models.base import Solution
from epilogit.models.new_rows import encode_rows
from epilogit.models.prediction import predictor_of
from epilogit.options import check_alpha
from epilogit.result_frames import ResultFrame, stamp
from epilogit.results.facts import ModelFacts
from epilogit.results.fitted import FittedModel
from epilogit.results.pooled import PooledFittedModel

RISK_COLUMNS = ["risk", "ci_low", "ci_high"]
DIFFERENCE_COLUMNS = ["difference", "difference_low", "difference_high", "nnh"]
# A longer table is no table for a paper, and its record does not describe its rows.
_MOST_PROFILES_RECORDED = 100
# One step that is this many times the average, and this share of the whole, decides the risk.
_OUTSIZE_STEP = 20
_DOMINANT_SHARE = 0.2
# Cases and controls differ in their gaps if the log ratio is this large, and beyond chance at 1%.
_UNEVEN_GAPS = 0.05
_UNEVEN_GAPS_Z = 2.58


def cumulative_risk_table(
    fitted: FittedModel, new: Any, until: Any, since: Any, vs: Any, alpha: float
) -> pd.DataFrame:
    """What ``Results.cumulative_risk`` returns."""
    check_alpha(alpha)
    risk_sets = _require_risk_sets(fitted)
    start, stop = _read_period(risk_sets, since, until)
    assert risk_sets.at_risk is not None
    in_period = (risk_sets.times > start) & (risk_sets.times <= stop)
    events = Events(risk_sets.times, risk_sets.events * in_period, risk_sets.at_risk)
    frames = [Frame(new)]
    if vs is not None:
        frames.append(_comparators(frames[0], vs, fitted))
    encoded = [_encode(fitted, frame) for frame in frames]
    complete = np.logical_and.reduce([is_complete for is_complete, _ in encoded])
    profiles = [rows[complete[is_complete]] for is_complete, rows in encoded]

    columns = RISK_COLUMNS if vs is None else RISK_COLUMNS + DIFFERENCE_COLUMNS
    table = np.full((len(complete), len(columns)), np.nan)
    if events.counts.any():
        table[complete] = _estimates(fitted, events, profiles, alpha)
    else:
        warn("No event falls in that period, so the risk is 0 and has no limits. Lengthen it.")
        table[complete] = [0, np.nan, np.nan, 0, np.nan, np.nan, np.inf][: len(columns)]
    if risk_sets.absent:
        warn(
            f"The data lack {counted(risk_sets.absent, 'set')} of those drawn. Their events are "
            "not counted while the whole cohort is, so the risks are too low, unless those events "
            "are of another kind. Keep every set; for a subgroup, draw sets from its own cohort."
        )
    _check_gaps(risk_sets)
    is_lost = in_period & ~_has_case(fitted.solution, len(in_period))
    return stamp(
        ResultFrame(table, frames[0].index, columns),
        "cumulative_risk",
        alpha=alpha,
        since=None if since is None else _named(start, risk_sets),
        until=_named(stop, risk_sets),
        lost=bool(events.counts[is_lost].any()),
        levels={name: one.levels for name, one in fitted.profiles.variables.items() if one.levels},
        profiles=_described(fitted, frames, table),
        model=ModelFacts.of(fitted).to_dict(),
    )


def _require_risk_sets(fitted: FittedModel) -> RiskSets:
    about = fitted.description
    risk_sets = about.sets.risk_sets if about.sets else None
    if risk_sets is None or risk_sets.at_risk is None:
        raise EpilogitError(
            "cumulative_risk needs risk sets, with the number at risk at each. Draw them with "
            "sampling.risk_sets(at_risk='at_risk'), and fit conditional_logit with "
            "design=el.Nested(at_risk='at_risk')."
        )
    model = fitted.model
    if unknown := about.aliased or sorted(model.matched):
        raise EpilogitError(
            f"A risk needs the effect of each variable, and that of {listing(unknown)} is not "
            "estimated: it is constant within sets, or determined by other terms. Leave it out of "
            "the formula, and the risk is averaged over it; or draw sets from each of its groups."
        )
    if not np.isfinite(fitted.estimates.all_coefficients.values).all():
        raise EpilogitError(f"A risk needs finite coefficients. {FOR_FINITE_ESTIMATES}")
    offset = model.sample.offset
    if offset is not None and pd.Series(offset).groupby(model.sample.strata).nunique().max() > 1:
        raise EpilogitError(
            "cumulative_risk takes each set's controls as a simple random sample, and cannot use "
            "an offset that differs within sets. Fit without offset=."
        )
    return risk_sets


def _check_gaps(risk_sets: RiskSets) -> None:
    """Warn if the complete rows may not stand for the cohort.

    Where gaps depend on the covariates, the mean hazard of the complete rows is that of the cohort
    times the ratio of the complete shares of cases and of controls.
    """
    rows = np.array(risk_sets.rows)
    complete = np.array(risk_sets.complete)
    cases, controls = complete / rows
    error = math.sqrt((1 / complete - 1 / rows).sum())
    if abs(math.log(cases / controls)) > max(_UNEVEN_GAPS, _UNEVEN_GAPS_Z * error):
        direction = "low" if cases > controls else "high"
        warn(
            f"The model's variables are complete in {cases:.0%} of the cases and {controls:.0%} of "
            "the controls. If that is because the gaps depend on the exposure or a covariate, the "
            f"risks are about {abs(controls / cases - 1):.0%} too {direction}, even where the rate "
            "ratios are right. Fit with missing=el.Imputation()."
        )


def _read_period(risk_sets: RiskSets, since: Any, until: Any) -> tuple[float, float]:
    start = -math.inf if since is None else _read_time(since, "since", risk_sets)
    stop = _read_time(until, "until", risk_sets)
    if stop <= start:
        raise EpilogitError(f"until must be after since; got {until!r} and {since!r}.")
    if stop > risk_sets.end:
        raise EpilogitError(
            f"until={until!r} is beyond the follow-up, which is known up to "
            f"{_named(risk_sets.end, risk_sets)}. The data say nothing of later risks."
        )
    return start, stop


def _read_time(value: Any, name: str, risk_sets: RiskSets) -> float:
    dtype = risk_sets.time_type
    is_number = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    if is_number and not _are_dates(risk_sets) and math.isfinite(value):
        return float(value)
    if dtype is not None and (days := day_number(value, dtype)) is not None:
        return days
    wanted = "a date, such as '2020-12-31'" if _are_dates(risk_sets) else "a finite number"
    raise EpilogitError(
        f"{name} must be a time on the scale of the sets' own: {wanted}; got {value!r}. For a risk "
        "by time since entry, draw the sets on that scale."
    )


def _are_dates(risk_sets: RiskSets) -> bool:
    return risk_sets.time_type is not None and risk_sets.time_type.kind == "M"


def _named(time: float, risk_sets: RiskSets) -> float | str:
    return str(Day(time, risk_sets.time_type)) if _are_dates(risk_sets) else time


def _comparators(new: Frame, vs: Any, fitted: FittedModel) -> Frame:
    """The new rows, with the values in ``vs`` in place of their own."""
    given = Frame(vs)
    variables = fitted.model.recipe.formula.variables
    strays = [name for name in given.names if name not in variables]
    if (strays and isinstance(vs, Mapping)) or len(strays) == len(given.names):
        hint = suggestion(strays[0], variables) if strays else ""
        raise EpilogitError(f"vs must give values to variables of the model, and no other. {hint}")
    if len(given) not in (1, len(new)):
        raise EpilogitError(
            f"vs must have one value for each variable, or one for each of the "
            f"{counted(len(new), 'new row')}; got {len(given)}."
        )
    rows = np.arange(len(new)) % len(given)
    columns = {name: new.series(name).array for name in variables if name in new.names}
    columns |= {name: given.series(name).array[rows] for name in variables if name in given.names}
    return Frame(columns)


def _encode(fitted: FittedModel, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are complete, and the design of those. An offset has cancelled within sets."""
    model = fitted.model
    complete, rows, _ = encode_rows(frame, model.recipe, None, predictor_of(model).new_column)
    return complete, rows


def _has_case(solution: Solution, sets: int) -> np.ndarray:
    sample = solution.model.sample
    assert sample.strata is not None
    return np.bincount(sample.strata, sample.cases, sets) > 0


def _estimates(
    fitted: FittedModel, events: Events, profiles: list[np.ndarray], alpha: float
) -> np.ndarray:
    """The figures of each row. Those of several imputations are pooled by Rubin's rules."""
    solutions = fitted.solutions if isinstance(fitted, PooledFittedModel) else [fitted.solution]
    each = [
        _log_hazards(one, events, profiles, should_warn=one is solutions[0]) for one in solutions
    ]
    df = float(np.min(solutions[0].estimates.all_coefficients.df))
    own, *compared = (_with_limits(logs, df, alpha) for logs in np.stack(each, axis=1))
    if not compared:
        return risk_of(own)
    difference = risk_difference(own, *compared)
    with np.errstate(divide="ignore"):
        return np.column_stack([risk_of(own), difference, 1 / difference[:, 0]])


def _log_hazards(
    solution: Solution, events: Events, profiles: list[np.ndarray], *, should_warn: bool
) -> np.ndarray:
    """The log cumulative hazards of each group of profiles, above their variances.

    Two groups are followed by the log ratios of the first's hazards to the second's.
    """
    model = solution.model
    sample = model.sample
    assert sample.strata is not None
    design = model.recipe.encode(sample.columns, len(sample)).T
    coefficients = solution.estimates.all_coefficients.values
    has_case = _has_case(solution, len(events.times))
    base = baseline_hazard(design, coefficients, sample.strata, has_case, events)
    is_outsize = base.largest_share * events.counts.sum() > _OUTSIZE_STEP
    if should_warn and is_outsize and base.largest_share > _DOMINANT_SHARE:
        warn(
            f"One event supplies {base.largest_share:.0%} of the cumulative hazard, so the risk is "
            "unstable. Choose since= and until= so that many are at risk throughout."
        )
    found = []
    for rows in profiles:
        logs = base.log_total + (rows - base.centre) @ coefficients
        errors = solution.estimates.coefficients(rows - base.mean).errors
        found.append((logs, base.log_variance + errors**2))
    if len(profiles) == 2:
        contrasts = profiles[0] - profiles[1]
        errors = solution.estimates.coefficients(contrasts).errors
        found.append((contrasts @ coefficients, errors**2))
    return np.array(found)


def _with_limits(each: np.ndarray, df: float, alpha: float) -> np.ndarray:
    """Estimates and their limits, from each imputation's estimates and variances."""
    estimates, variances = each.mean(axis=0)
    freedom = np.full(len(estimates), df)
    if len(each) > 1:
        deviations = each[:, 0] - estimates
        variances = variances + rubin.between_variances(deviations)
        freedom = np.minimum(freedom, rubin.degrees_of_freedom(deviations, variances))
    margins = critical_t(alpha, freedom) * np.sqrt(variances)
    return np.column_stack([estimates, estimates - margins, estimates + margins])


def _described(fitted: FittedModel, frames: list[Frame], table: np.ndarray) -> list[Any]:
    """Each row's figures with its profiles, by which a report names the rows in any order."""
    if len(table) > _MOST_PROFILES_RECORDED:
        return []
    variables = fitted.model.recipe.formula.variables
    values = [{name: frame.series(name).tolist() for name in variables} for frame in frames]
    described = []
    for row, figures in enumerate(table):
        profiles = [{name: own[name][row] for name in variables} for own in values]
        described.append({"figures": figures[::3][:2], "profiles": profiles})
    return described
