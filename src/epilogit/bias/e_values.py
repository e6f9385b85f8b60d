"""E-values: the least unmeasured confounding that could explain an association."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, overload

import numpy as np
import pandas as pd

from epilogit.bias.sources import check_ratio
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import RATIO_COLUMNS, RATIO_MEASURES, Estimate
from epilogit.formatting.numbers import format_defined

_LIMITS = ["ci_low", "ci_high"]


@dataclass(frozen=True, repr=False)
class EValue:
    """The E-values of a ratio.

    Attributes
    ----------
    estimate : float
        That of the point estimate.
    limit : float
        That of the confidence limit nearer the null. It is 1 if the interval holds the null, and
        NaN if there is no interval.
    rare : bool
        Whether the outcome was taken to be rare.
    null : float
        The ratio to which the confounding would move the result.
    measure : str
        The kind of ratio.
    """

    estimate: float
    limit: float
    rare: bool = True
    null: float = 1.0
    measure: str = field(default="odds ratio", compare=False)

    def __float__(self) -> float:
        return self.estimate

    def __repr__(self) -> str:
        limit = "" if math.isnan(self.limit) else f"; of the limit, {format_defined(self.limit)}"
        return f"E-value {format_defined(self.estimate)}{limit}"


@overload
def e_value(estimate: Estimate | float, *, rare: bool = True, null: float = 1) -> EValue: ...
@overload
def e_value(estimate: pd.DataFrame, *, rare: bool = True, null: float = 1) -> pd.DataFrame: ...
def e_value(estimate: Any, *, rare: bool = True, null: float = 1) -> EValue | pd.DataFrame:
    """The E-value, ``RR + sqrt(RR (RR - 1))``, with ``RR`` the ratio to the null or its inverse.

    An unmeasured confounder would need a risk ratio at least this large with the exposure or with
    the outcome, beyond the measured covariates, to move the result to the null.

    Parameters
    ----------
    estimate : float, Estimate or DataFrame
        An odds ratio; an `Estimate` of an odds, risk, rate or hazard ratio; or a table with
        ``ci_low``, ``ci_high`` and a column such as ``odds_ratio`` or ``risk_ratio``. In a table
        with the columns ``measure`` and ``estimate``, the rows that are ratios get E-values.
    rare : bool
        Whether fewer than about 15% of the source population have the outcome, whatever the share
        of cases in the study. If not, the risk ratio is taken as the root of an odds ratio, and as
        ``(1 - 0.5^sqrt(HR)) / (1 - 0.5^sqrt(1 / HR))`` for a hazard ratio. A risk ratio or a rate
        ratio is used as it is.
    null : float
        The ratio to move to. It is converted as the estimate is.

    Returns
    -------
    EValue or pandas.DataFrame
        For a table, a copy with the columns ``e_value`` and ``e_value_limit``.

    References
    ----------
    - VanderWeele and Ding (2017), Annals of Internal Medicine.

    Examples
    --------
    >>> import epilogit as el
    >>> el.bias.e_value(el.Estimate(3.9, 1.8, 8.7))
    E-value 7.263; of the limit, 3.000

    A confounder with risk ratios of 3 with both exposure and outcome could bring the lower limit
    to 1. It would take 7.3 to bring the estimate there.
    """
    if not isinstance(rare, bool | np.bool_):
        raise EpilogitError(f"rare must be True or False; got {rare!r}.")
    if not isinstance(null, Real) or not 0 < float(null) < math.inf:
        raise EpilogitError(f"null must be an odds ratio above 0, such as 1; got {null!r}.")
    if isinstance(estimate, pd.DataFrame):
        return _with_e_values(estimate, bool(rare), float(null))
    if isinstance(estimate, Real) and not isinstance(estimate, bool):
        estimate = Estimate(float(estimate))
    if not isinstance(estimate, Estimate):
        raise EpilogitError(
            "e_value takes an odds ratio, an Estimate, or a table such as fit.odds_ratios(); got "
            f"{type(estimate).__name__}."
        )
    check_ratio(estimate)
    measure = estimate.measure or "odds ratio"
    numbers = np.array([estimate.estimate, estimate.ci_low, estimate.ci_high])
    point, limit = _e_values(numbers, measure, rare, null)
    return EValue(float(point), float(limit), bool(rare), float(null), measure)


def _with_e_values(table: pd.DataFrame, rare: bool, null: float) -> pd.DataFrame:
    """A copy of a table with its E-values, which replace any that it had."""
    column, measure, is_ratio = _find_ratios(table)
    values = np.full((2, len(table)), np.nan)
    values[:, is_ratio] = _e_values(_read_ratios(table[is_ratio], column), measure, rare, null)
    table = table.copy()
    table["e_value"], table["e_value_limit"] = values
    table.attrs["e_values"] = {"rare": rare, "null": null, "measure": measure}
    return table


def _find_ratios(table: pd.DataFrame) -> tuple[str, str, np.ndarray]:
    """The column of a table that holds its ratios, their measure, and the rows that are ratios."""
    if not {"measure", "estimate"} <= set(table.columns) or "odds_ratio" in table:
        column = next((name for name in RATIO_COLUMNS if name in table), "odds_ratio")
        return column, RATIO_COLUMNS[column], np.ones(len(table), bool)
    is_ratio = table["measure"].isin(RATIO_MEASURES).to_numpy()
    measures = table["measure"][is_ratio].unique()
    if not len(measures):
        raise EpilogitError(
            f"An E-value needs a ratio, and the table holds {listing(table['measure'].unique())}. "
            "Pass a table of odds ratios or risk ratios, such as fit.odds_ratios()."
        )
    if len(measures) > 1:
        raise EpilogitError(
            f"The table mixes {listing(measures)}. Pass the rows of one, as in "
            f"table[table['measure'] == {measures[0]!r}]."
        )
    return "estimate", str(measures[0]), is_ratio


def _read_ratios(table: pd.DataFrame, column: str) -> np.ndarray:
    """Three rows: the ratios, their lower limits and their upper limits."""
    names = [column, *_LIMITS]
    if lacking := [name for name in names if name not in table]:
        raise EpilogitError(
            f"The table lacks {listing(lacking)}. Pass one with the columns of fit.odds_ratios()."
        )
    numbers = table[names].apply(pd.to_numeric, errors="coerce")
    if (numbers < 0).any(axis=None) or (numbers.isna() & table[names].notna()).any(axis=None):
        raise EpilogitError(f"{listing(names)} must hold ratios of 0 or more, not their logs.")
    return numbers.to_numpy(float, na_value=np.nan).T


def _as_risk_ratio(ratio: Any, measure: str, rare: bool) -> Any:
    """The risk ratio that VanderWeele and Ding take for a ratio of this measure."""
    if rare or measure not in ("odds ratio", "hazard ratio"):
        return ratio
    root = np.sqrt(ratio)
    if measure == "odds ratio":
        return root
    return (1 - 0.5**root) / (1 - 0.5 ** (1 / root))


def _e_values(numbers: np.ndarray, measure: str, rare: bool, null: float) -> np.ndarray:
    """The E-values of ratios and of their nearer limits. ``numbers`` is as `_read_ratios` gives."""
    ratio, low, high = numbers
    nearer = np.where(ratio > null, np.maximum(low, null), np.minimum(high, null))
    with np.errstate(divide="ignore", over="ignore"):
        risk_ratios = _as_risk_ratio(
            np.array([ratio, nearer, np.full_like(ratio, null)]), measure, rare
        )
        strength = np.exp(np.abs(np.log(risk_ratios[:2] / risk_ratios[2])))
        values = strength + np.sqrt(strength) * np.sqrt(strength - 1)
    return np.where(np.isnan(ratio), np.nan, values)
