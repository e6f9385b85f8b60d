"""What a scan finds for one exposure, read from its own fit or from a batch of fits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses import notes
from epilogit.analyses.exposures import Exposure
from epilogit.analyses.limit_cautions import FiniteOnlyByPenalty, warn_of_wald_limits
from epilogit.analyses.one_sided import with_one_sided
from epilogit.cautions import Caution, issue
from epilogit.data.dates import as_timestamps
from epilogit.errors import EpilogitError
from epilogit.inference.intervals import RATIO_COLUMNS, exact_estimators, ratios
from epilogit.inference.odds_ratios import Comparison, describe_setting, per_step
from epilogit.inference.round_figures import round_comparisons
from epilogit.inference.units import unit_of
from epilogit.models.added_columns import Added
from epilogit.options import Limits, is_exact
from epilogit.phrases import Phrase
from epilogit.results.fitted import FittedModel

COUNTS = ["cases", "controls", "exposed_cases", "exposed_controls"]


@dataclass(slots=True)
class Finding:
    """An exposure's rows of the table, and what those rows share.

    The q-value comes from ``pvalue``, a test of ``df`` coefficients. Only a slope has a ``unit``.
    ``settings`` are the phrases behind the rows' ``at``.
    """

    rows: list[dict[str, Any]]
    pvalue: float = math.nan
    df: int = 0
    unit: str = ""
    settings: Sequence[str] = ()
    notes: list[Caution] = field(default_factory=list)


def blank_row(name: str, cases: float = 0, controls: float = 0) -> dict[str, Any]:
    """The row of an exposure that has no odds ratio."""
    labels = {"variable": name, "level": "", "reference": "", "at": ""}
    figures = dict.fromkeys([*RATIO_COLUMNS, *COUNTS], math.nan)
    return labels | figures | {"cases": cases, "controls": controls}


def finding_of_added(added: Added, limits: Limits) -> Finding:
    """The finding of a column that was fitted together with others."""
    row: dict[str, Any] = {"variable": added.name, "level": 1, "reference": 0, "at": ""}
    row |= zip([*RATIO_COLUMNS, *COUNTS], [*added.figures, *added.counts], strict=True)
    finding = Finding([row], row["pvalue"], df=1)
    if not added.is_binary:
        finding.unit = per_step(1)
        row |= {"level": str(finding.unit), "reference": ""}
    if added.is_separated and 0 < row["odds_ratio"] < math.inf:
        finding.notes.append(FiniteOnlyByPenalty((added.name,), False, "limits"))
    elif added.is_separated:
        finding.notes.append(notes.Separated(by_profile=limits == "wald"))
    return finding


def finding_of_fit(
    fitted: FittedModel, exposure: Exposure, blank: dict[str, Any], limits: Limits, alpha: float
) -> Finding:
    """The odds ratios that a report of the fit would show. Its cautions are issued.

    The only note is why the exposure has no finite odds ratio, if it has none.
    """
    variables = fitted.profiles.exposures_of(exposure.name)
    compared = [one for v in variables for one in round_comparisons(fitted.profiles, v.name)]
    contrasts = np.reshape([one.row for one in compared], (-1, fitted.estimates.width))
    asked = ratios(fitted.estimates, contrasts, alpha, limits)
    # Without these limits, the food that every case ate would have no q-value and no rank.
    figures = with_one_sided(
        asked, lambda lacking: ratios(fitted.estimates, contrasts[lacking], alpha, "profile")
    )
    warn_of_wald_limits(fitted, compared, limits, "limits")
    for variable in variables:
        notes.check_reference(variable)
    rows = [blank | row for row in _rows(fitted, compared, figures, limits)]
    finding = Finding(rows or [blank], settings=[describe_setting(one.at) for one in compared])
    if compared and compared[0].reference == "":
        finding.unit = unit_of(fitted.profiles, compared[0].variable, None)

    terms = fitted.model.terms_of([exposure.name])
    columns = [column for term in terms for column in term.columns]
    estimated = [c for c in columns if fitted.solution.estimates.kept[c]]
    finding.df = len(estimated)
    if len(rows) == len(columns) == 1:
        finding.pvalue = rows[0]["pvalue"]
    elif not np.isnan(figures[:, 0]).all():
        finding.pvalue = _joint_pvalue(fitted, columns, limits)

    if not estimated:
        finding.notes.append(_why_aliased(fitted, exposure))
    elif not np.isfinite(fitted.estimates.all_coefficients.values[estimated]).all():
        by_profile = not np.array_equal(asked, figures, equal_nan=True)
        finding.notes.append(notes.Separated(by_profile))
    return finding


def _rows(
    fitted: FittedModel, compared: list[Comparison], figures: np.ndarray, limits: Limits
) -> Iterator[dict[str, Any]]:
    """Each comparison with its figures, and with the cases and controls at its level."""
    variables = [fitted.profiles.variables[n] for n in {one.variable for one in compared}]
    counts = {v.name: fitted.level_counts([v]) for v in variables if v.levels is not None}
    for one, own, estimator in zip(compared, figures, exact_estimators(figures), strict=True):
        level, reference = as_timestamps([one.level, one.reference])
        if isinstance(level, Phrase):
            level = str(level)
        row = {"variable": one.variable, "level": level, "reference": reference}
        row["at"] = str(describe_setting(one.at))
        row |= zip(RATIO_COLUMNS, own.tolist(), strict=True)
        if is_exact(limits):
            row["estimator"] = estimator
        exposed = counts.get(one.variable, {}).get((one.level,))
        if exposed and not one.at:
            row["exposed_cases"], row["exposed_controls"] = map(float, exposed)
        yield row


def _joint_pvalue(fitted: FittedModel, columns: list[int], limits: Limits) -> float:
    """The test of several coefficients: exact if the limits are, and else the fit's default."""
    others = np.delete(np.eye(fitted.estimates.width), columns, axis=1)
    span = np.hstack([others, fitted.model.constant.T])
    method: Any = limits if is_exact(limits) else None
    try:
        return float(fitted.estimates.test(span, method).pvalue)
    except EpilogitError:
        issue(notes.NoQValue(is_exact(limits)))
        return math.nan


def _why_aliased(fitted: FittedModel, exposure: Exposure) -> Caution:
    variables = fitted.profiles.exposures_of(exposure.name)
    if all(len(pd.unique(variable.column)) == 1 for variable in variables):
        return notes.Constant()
    if fitted.description.roles.strata is None:
        return notes.Determined()
    return notes.ConstantOrDetermined() if fitted.estimates.rank else notes.ConstantWithinSets()
