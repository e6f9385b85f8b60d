"""What ``meta_analysis`` pools: each study's estimate and variance, from any of its sources."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate, critical_t, critical_z, student_pvalue
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.tables import StratifiedTable
from epilogit.tables.shared.odds import empirical_logits
from epilogit.tables.shared.strata import Strata

_ODDS_RATIO = "odds ratio"
# In a large study these limits are nearly symmetric, and still are not an estimate's +/- z SE.
_NOT_WALD = ("profile", "exact", "mid-p", "cornfield", "score", "test-based")
# Limits by these methods are on Student's t after imputation, in a survey, or once pooled.
_MAY_BE_STUDENT = ("wald", "hartung-knapp")
# How far an estimate may lie from the middle of its limits, as a share of their distance.
_OFF_CENTRE = 0.005
_MOST_TYPED_DECIMALS = 4
_SUBGROUP_COLUMNS = ["by", "group", "level", "reference", "cases", "controls", *RATIO_COLUMNS]


@dataclass(frozen=True)
class Studies:
    """Independent estimates of one ``measure``, which is "" if it is not known.

    The ``values`` of a ratio are logs. A study that cannot be pooled has no finite variance.
    ``cells`` are each one's 2x2 table, where that is known, and ``source`` is what was read.
    """

    labels: pd.Index
    values: np.ndarray
    variances: np.ndarray
    measure: str
    is_ratio: bool
    source: Any
    cells: np.ndarray | None = None
    is_firth: bool = False

    @property
    def is_usable(self) -> np.ndarray:
        return np.isfinite(self.values) & np.isfinite(self.variances) & (self.variances > 0)


def read_studies(source: Any) -> Studies:
    """The studies of a dict of estimates, a table of separate subgroups, or a stratified table."""
    if isinstance(source, StratifiedTable):
        logs, variances = empirical_logits(Strata.of(source.tables))
        labels = source.to_frame().index
        return Studies(labels, logs, variances, _ODDS_RATIO, True, source, source.tables)
    if isinstance(source, pd.DataFrame) and set(_SUBGROUP_COLUMNS) <= set(source):
        return _of_subgroups(source)
    if isinstance(source, Mapping) and all(isinstance(one, Estimate) for one in source.values()):
        return _of_estimates(source)
    raise EpilogitError(
        "meta_analysis takes a dict of Estimates by study, such as {'A': fit.contrast(...)} or "
        "{'A': el.Estimate(1.5, 1.1, 2.05)}; a table from subgroups(separate=True); or a "
        f"StratifiedTable. This {type(source).__name__} is none of those."
    )


def _of_estimates(estimates: Mapping[Any, Estimate]) -> Studies:
    measures = list(dict.fromkeys(one.measure for one in estimates.values() if one.measure))
    if len(measures) > 1:
        raise EpilogitError(
            f"The estimates are of different measures: {listing(measures)}. Pool each by itself."
        )
    measure = measures[0] if measures else ""
    is_ratio = "ratio" in measure.split()
    if not measure:
        is_ratio = _are_ratios(list(estimates.values()))
    _check_wald(estimates, is_ratio)
    figures = np.reshape([_value_and_error(one, is_ratio) for one in estimates.values()], (-1, 2))
    labels = pd.Index(list(estimates), tupleize_cols=False)
    return Studies(labels, figures[:, 0], figures[:, 1] ** 2, measure, is_ratio, None)


def _of_subgroups(table: pd.DataFrame) -> Studies:
    record = table.attrs
    if not record.get("separate") or "alpha" not in record:
        raise EpilogitError(
            "meta_analysis needs independent estimates, and this table is not known to hold them. "
            "Pass what subgroups(..., separate=True) returns, or some of its rows."
        )
    if record.get("method") != "wald":
        raise EpilogitError(
            "Pooling needs standard errors, which only Wald limits give. Call subgroups with "
            "limits='wald'. If those are poor in a sparse centre, fit all at once by "
            "conditional_logit with the centre as strata=."
        )
    penalty = (record.get("model") or {}).get("penalty")
    if penalty and penalty["code"] != "firth":
        raise EpilogitError("Pooling would count the prior once for each centre. Leave it out.")
    rows = table[table["by"].fillna("") != ""].copy()
    if rows["by"].nunique() > 1:
        raise EpilogitError(
            f"The table divides the same subjects by {listing(rows['by'].unique())}. Pass the rows "
            f"of one, as in table[table['by'] == {rows['by'].iloc[0]!r}]."
        )
    if len(rows[["level", "reference"]].drop_duplicates()) > 1 or rows["group"].duplicated().any():
        raise EpilogitError(
            "The table has several odds ratios in a group. Pass the rows of one comparison, as in "
            f"table[table['level'] == {rows['level'].iloc[-1]!r}]."
        )
    _check_independent(record.get("model") or {}, rows)
    estimates = {}
    figures = rows[RATIO_COLUMNS].to_numpy(float)
    for group, (ratio, low, high, p) in zip(rows["group"], figures, strict=True):
        one = Estimate(ratio, low, high, p, record["alpha"], "wald", measure=_ODDS_RATIO)
        estimates[group] = one
    read = _of_estimates(estimates)
    labels = read.labels.rename(rows["by"].iloc[0] if len(rows) else None)
    exposed = rows.reindex(columns=["exposed_cases", "exposed_controls"]).to_numpy(float)
    cells = np.stack([exposed, rows[["cases", "controls"]].to_numpy(float) - exposed], axis=1)
    known = None if np.isnan(cells).any() else cells
    is_firth = bool(penalty)
    return Studies(labels, read.values, read.variances, _ODDS_RATIO, True, rows, known, is_firth)


def _check_independent(model: Mapping[str, Any], rows: pd.DataFrame) -> None:
    """Warn of the domains of one design, unless they are its strata."""
    design = model.get("variance_arguments", {})
    are_domains = model.get("variance") == "survey" or design.get("method") == "weighted"
    if are_domains and not set(rows["by"]) <= set(design["stratified_by"]):
        warn(
            "These groups share the PSUs or the sampling cells of one design, so their estimates "
            "are correlated, and pooling takes them to be independent. Unless each stratum lies "
            "within one group, use the overall row and the p for interaction instead."
        )


def _are_ratios(estimates: list[Estimate]) -> bool:
    """Whether estimates of no stated measure are ratios, as the shape of their limits shows."""
    if any(one.estimate < 0 or one.ci_low < 0 for one in estimates):
        return False
    as_ratios = sum(_is_centred(one, is_ratio=True) for one in estimates)
    as_differences = sum(_is_centred(one, is_ratio=False) for one in estimates)
    return as_ratios >= as_differences


def _check_wald(estimates: Mapping[Any, Estimate], is_ratio: bool) -> None:
    lacking = []
    others = []
    for label, one in estimates.items():
        if not math.isfinite(_scaled(one.estimate, is_ratio)) and not one.estimate < 0:
            continue  # It is left out, with a warning.
        if math.isnan(one.ci_low) or math.isnan(one.ci_high):
            lacking.append(label)
        elif one.method.startswith(_NOT_WALD) or not _is_centred(one, is_ratio):
            others.append(label)
    if lacking:
        raise EpilogitError(
            f"The estimate of {listing(lacking)} has no limits, so it has no weight. Give it Wald "
            "limits, or leave it out."
        )
    if others:
        scale = "log scale" if is_ratio else "scale of the estimate"
        raise EpilogitError(
            f"The limits of {listing(others)} are not Wald's, symmetric on the {scale}, so they "
            "give no standard error. Use method='wald' for a fit or 'woolf' for a table; or, for "
            "figures that you typed, check them against their source."
        )


def _is_centred(one: Estimate, is_ratio: bool) -> bool:
    """Whether an estimate is midway between its limits, allowing for the rounding of typed ones."""
    numbers = np.array([one.ci_low, one.estimate, one.ci_high])
    low, middle, high = _scaled(numbers, is_ratio)
    if not (np.isfinite([low, middle, high]).all() and low <= middle <= high):
        return False
    rounding = np.array([_rounding(number) for number in numbers])
    if is_ratio:
        rounding = rounding / numbers
    allowed = _OFF_CENTRE * (high - low) + rounding @ [0.5, 1, 0.5]
    return bool(abs(middle - (low + high) / 2) <= allowed)


def _rounding(number: float) -> float:
    """Half a unit of a typed number's last decimal. Below 10, a whole number has lost a ".0"."""
    for decimals in range(0 if abs(number) >= 10 else 1, _MOST_TYPED_DECIMALS + 1):
        if round(number, decimals) == number:
            return 10.0**-decimals / 2
    return 0.0


def _scaled(numbers: Any, is_ratio: bool) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(numbers) if is_ratio else numbers


def _value_and_error(one: Estimate, is_ratio: bool) -> tuple[float, float]:
    value, low, high = map(float, _scaled([one.estimate, one.ci_low, one.ci_high], is_ratio))
    margin = (high - low) / 2
    if not (math.isfinite(value) and 0 < margin < math.inf):
        return value, math.nan
    return value, margin / _critical_value(one, abs(value) / margin)


def _critical_value(one: Estimate, margins: float) -> float:
    """The z or t of an estimate that lies so many ``margins`` from the null.

    Limits on t do not carry their degrees of freedom, but only one value also gives the p-value.
    """
    from scipy.optimize import brentq

    def excess(inverse_df: float) -> float:
        df = 1 / inverse_df if inverse_df else math.inf
        return float(student_pvalue(margins * critical_t(one.alpha, df), df)) / one.pvalue - 1

    is_computed = one.method in _MAY_BE_STUDENT and not _rounding(one.ci_high)
    most = 1.001  # One degree of freedom, with room for rounding.
    if is_computed and one.pvalue > 0 and abs(excess(0)) > 1e-9 and excess(0) * excess(most) < 0:
        return float(critical_t(one.alpha, 1 / max(brentq(excess, 0, most, xtol=1e-14), 1e-14)))
    return critical_z(one.alpha)
