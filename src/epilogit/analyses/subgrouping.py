"""``subgroups``: an exposure's odds ratios within the levels of several modifiers."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from epilogit.analyses import subgroup_models
from epilogit.cautions import collected_cautions, warn
from epilogit.data.complete_cases import variable_labels
from epilogit.data.frames import Frame, column_names
from epilogit.data.levels import find_level
from epilogit.design.variables import Variable
from epilogit.errors import ConvergenceError, EpilogitError, SeparationWarning
from epilogit.fitting.constructors import conditional_logit, logit
from epilogit.fitting.fit import LogisticModel
from epilogit.fitting.imputing import Imputation
from epilogit.inference.intervals import RATIO_COLUMNS, exact_estimators, labelled, ratios
from epilogit.inference.odds_ratios import Comparison, compare_values, comparisons, shown
from epilogit.inference.round_figures import round_comparisons
from epilogit.inference.units import unit_of
from epilogit.options import (
    CovType,
    Engine,
    FitMethod,
    Limits,
    Missing,
    check_alpha,
    check_choice,
    check_unused,
    is_exact,
)
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap

_T = TypeVar("_T")
_LIMITS_OPTION = re.compile("method=(?='(profile|exact|mid-p)')")
_LABELS = ["by", "group", "variable", "level", "reference", "at"]
_NUMBERS = [*RATIO_COLUMNS, "p_interaction", "cases", "controls"]


def subgroups(
    formula: str,
    data: Any,
    *,
    exposure: str,
    by: str | Sequence[str],
    strata: str | Sequence[str] | None = None,
    separate: bool = False,
    per: float | None = None,
    method: FitMethod = "ml",
    limits: Limits = "wald",
    alpha: float = 0.05,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    set_freq: str | None = None,
    weights: str | None = None,
    offset: str | None = None,
    cluster: str | None = None,
    cov_type: CovType | None = None,
    missing: Missing | Imputation = "drop",
    engine: Engine = "formulaic",
) -> pd.DataFrame:
    """An exposure's odds ratio overall and within each level of some modifiers.

    Each modifier has its own model, on its own complete rows: the formula with
    ``modifier + exposure:modifier``. The p for interaction tests that product, by likelihood ratio
    where that holds and otherwise by Wald's test. An odds ratio that a group cannot give is NaN.

    Parameters
    ----------
    formula : str
        The overall model, with the exposure in no interaction.
    data : DataFrame, pyarrow.Table or dict
        As for `logit`. It is not modified.
    exposure : str
        A variable of the formula. A factor has a row for each level in each group.
    by : str or list of str
        The columns whose values are the groups. One may be a matching variable.
    strata : str or list of str, optional
        The matched sets. With them the models are conditional.
    separate : bool
        True takes each group's odds ratios from a fit of its rows alone, so that it has its own
        adjustment. The p for interaction is the same either way.
    per : float, optional
        The unit of a numeric exposure.
    method : {"ml", "firth"}
        Maximum likelihood, or Firth's penalty.
    limits : str
        The limits and p-values: any ``method`` of `Results.odds_ratios`.
    alpha : float
        One minus the confidence level.
    case, reference, freq, set_freq, weights, offset, cluster, cov_type, missing, engine
        As for `logit`, `conditional_logit` and their ``fit()``.

    Returns
    -------
    pandas.DataFrame
        Columns ``by, group``, those of ``odds_ratios()``, and ``p_interaction, cases, controls``.
        The overall row is first, with ``by`` empty. With ``strata``, the counts are of the sets
        that have a case and a control. `report` and `plot.forest` take the table.

    References
    ----------
    - Knol and VanderWeele (2012), International Journal of Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> births = el.datasets.load("birthwt")
    >>> table = el.subgroups("low ~ smoke + lwt", births, exposure="smoke", by="ui")
    >>> table[["by", "group", "odds_ratio", "p_interaction", "cases"]].round(2)
       by group  odds_ratio  p_interaction  cases
    0                  1.97            NaN     59
    1  ui     0        2.20           0.37     45
    2  ui     1        1.01           0.37     14
    """
    check_choice("limits", limits, Limits)
    check_alpha(alpha)
    if not isinstance(separate, bool | np.bool_):
        raise EpilogitError(f"separate must be True or False; got {separate!r}.")
    modifiers = column_names(list(by) if isinstance(by, pd.Index | np.ndarray) else by, "by")
    options = {"case": case, "freq": freq, "offset": offset, "cluster": cluster}
    options |= {"missing": missing, "engine": engine}
    if strata is None:
        check_unused("without strata=", {"set_freq": set_freq})
        options |= {"weights": weights}
    else:
        check_unused("with strata=", {"weights": weights})
        options |= {"strata": strata, "set_freq": set_freq}
    build: Callable[..., LogisticModel] = logit if strata is None else conditional_logit

    def fit(text: str, rows: Any, reference: Any = None) -> FittedModel:
        model = build(text, rows, reference=reference, **options)
        return unwrap(model.fit(method=method, cov_type=cov_type))

    analysis = _Analysis(fit, data, limits, alpha)
    analysis.add_overall(formula, exposure, reference, per)
    for name in dict.fromkeys(modifiers):
        analysis.add_modifier(name, bool(separate))
    return analysis.table(bool(separate))


class _Analysis:
    """The rows of the table. Every group makes the comparisons that the overall model makes."""

    def __init__(
        self, fit: Callable[..., FittedModel], data: Any, limits: Limits, alpha: float
    ) -> None:
        self._fit, self._data, self._limits, self._alpha = fit, data, limits, alpha
        self._rows: list[dict[str, Any]] = []
        self._said: set[str] = set()
        self._tests: set[str] = set()
        # For reports, by modifier, group and level.
        self._exposed: dict[tuple[Any, ...], tuple[float, float]] = {}
        self._one_sided: dict[tuple[Any, ...], list[float]] = {}

    def add_overall(self, formula: str, exposure: str, reference: Any, per: Any) -> None:
        self._overall = self._in_model("", lambda: self._fit(formula, self._data, reference))
        self._exposure = subgroup_models.read_exposure(self._overall, exposure)
        self._per = per
        self._compared = round_comparisons(self._overall.profiles, self._exposure.name, per)
        if not self._compared:
            raise EpilogitError(
                f"{exposure!r} has one value, so it has no odds ratio. Name another."
            )
        self._add_group("", "", self._overall, {}, math.nan)

    def add_modifier(self, by: str, separate: bool) -> None:
        overall, roles = self._overall, self._overall.description.roles
        if by in (*roles.response, *overall.profiles.sources(self._exposure.name)):
            raise EpilogitError(f"by= names {by!r}, the outcome or the exposure. Leave it out.")
        if separate and overall.model.is_partitioned:
            raise EpilogitError("separate=True needs the data in memory. On Dask, leave it out.")
        marks = {} if overall.model.is_partitioned else subgroup_models.groups_of(self._data, by)
        text = subgroup_models.crossed_formula(overall, self._exposure, by)
        crossed = self._in_model(f"In the model for {by}: ", lambda: self._fit(text, self._data))
        pvalue = self._interaction_pvalue(crossed, by)
        levels = crossed.profiles.variables[by].levels or ()
        if not marks and crossed.profiles.recipe.dtypes[by] is None:
            subgroup_models.check_few_values(by, len(levels))
        for group in marks or levels:
            position = find_level(group, levels)
            at = {} if position is None else {by: levels[position]}
            own = self._alone(by, group, marks[group]) if at and separate else None
            if own is not None:
                self._add_group(by, group, own, {}, pvalue)
            else:
                is_counted = bool(at) and not (separate and roles.strata is not None)
                fitted = crossed if is_counted else None
                self._add_group(by, group, fitted, at, pvalue, only_counts=separate)

    def table(self, separate: bool) -> pd.DataFrame:
        labels = {name: [row[name] for row in self._rows] for name in _LABELS}
        numbers = np.array([[row[name] for name in _NUMBERS] for row in self._rows], float)
        table = labelled(labels, numbers, _NUMBERS, self._alpha, self._limits)
        for side in ("cases", "controls"):
            table[side] = table[side].round().astype(int)
        if is_exact(self._limits):
            estimators = pd.Series(exact_estimators(numbers), dtype=object)
            table.insert(len(_LABELS) + len(RATIO_COLUMNS), "estimator", estimators)
        about, profiles = self._overall.description, self._overall.profiles
        own = set(profiles.sources(self._exposure.name))
        left_out = vars(about.exclusions).items()
        groups = table.drop_duplicates(["by", "group"])
        # Plain values, since pandas copies and compares attrs.
        table.attrs["subgroups"] = {
            "model": about.title,
            "is_firth": about.options.method == "firth",
            "is_robust": about.cov_type != "nonrobust",
            "split_sets": about.split_sets_note,
            "is_separate": separate,
            "imputations": about.imputed and about.imputed.m,
            "adjusted": [n for n in profiles.exposures if not own & set(profiles.sources(n))],
            "unit": unit_of(profiles, self._exposure.name, self._per),
            "tests": sorted(self._tests),
            "labels": self._labels(list(groups["by"])),
            "roles": dict(vars(about.roles)),
            "exclusions": {name: value for name, value in left_out if name.startswith("missing")},
            "unmatched": about.subjects - about.cases - about.controls,
            "sizes": (groups["cases"] + groups["controls"]).groupby(groups["by"]).sum().to_dict(),
            "exposed": self._exposed,
            "one_sided": self._one_sided,
        }
        return table

    def _labels(self, modifiers: list[str]) -> dict[str, str]:
        about = self._overall.description
        if self._overall.model.is_partitioned:
            return dict(about.labels)
        return variable_labels(Frame(self._data), about.roles, [*about.labels, *modifiers])

    def _in_model(self, name: str, work: Callable[[], _T]) -> _T:
        """Do some work, and say which model warned. What the overall one said is not repeated."""
        with collected_cautions() as caught:
            result = work()
        for one in caught:
            if (message := one.message()) not in self._said:
                message = _LIMITS_OPTION.sub("limits=", message)
                warn(name + message, one.category)
        if not name:
            self._said = {one.message() for one in caught}
        return result

    def _alone(self, by: str, group: Any, marks: np.ndarray) -> FittedModel | None:
        text = subgroup_models.formula_within(self._overall.profiles.recipe.formula, by)
        rows, where = subgroup_models.rows_of(self._data, marks), f"Where {by} is {shown(group)}: "
        try:
            return self._in_model(where, lambda: self._fit(text, rows))
        except ConvergenceError:
            raise
        except EpilogitError as error:
            warn(f"{where}There is no odds ratio. {error}")
        return None

    def _interaction_pvalue(self, crossed: FittedModel, by: str) -> float:
        fit, own = crossed.estimates, crossed.model.terms_of([self._exposure.name])
        products = [column for term in own if by in term.variables for column in term.columns]
        span = np.delete(np.eye(fit.width), products, axis=1)
        if fit.rank_of(span) == fit.rank:
            return math.nan
        try:
            test = fit.test(span, None)
        except ConvergenceError:
            raise
        except EpilogitError:
            warn(
                f"There is no p for interaction with {by}: Wald's test needs finite estimates, and "
                "more clusters than odds ratios. Merge the sparse groups."
            )
            return math.nan
        self._tests.add(test.method)
        return test.pvalue

    def _add_group(
        self,
        by: str,
        group: Any,
        fitted: FittedModel | None,
        at: dict[str, Any],
        pvalue: float,
        only_counts: bool = False,
    ) -> None:
        counts = {} if fitted is None else self._counts(fitted, at)
        cases, controls = np.sum([(0, 0), *counts.values()], axis=0)
        for one in self._compared:
            key, numbers = (by, group, one.level), np.full(4, np.nan)
            if fitted is not None and not only_counts:
                numbers = self._odds_ratio(fitted, one, at, key)
            if self._exposure.levels is not None and self._per is None:
                self._exposed[key] = counts.get(one.level, (0.0, 0.0))
            labels = [by, group, one.variable, one.level, one.reference, ""]
            values = [*labels, *numbers, pvalue, cases, controls]
            self._rows.append(dict(zip([*_LABELS, *_NUMBERS], values, strict=True)))

    def _counts(self, fitted: FittedModel, at: dict[str, Any]) -> dict[Any, tuple[float, float]]:
        """A group's cases and controls at each level of the exposure, or else under None."""
        variables: list[Variable] = [fitted.profiles.variables[name] for name in at]
        exposure = fitted.profiles.variables[self._exposure.name]
        has_levels = self._exposure.levels is not None and exposure.levels is not None
        if not (variables or has_levels):
            return {None: (fitted.description.cases, fitted.description.controls)}
        cells = fitted.level_counts(variables + [exposure] * has_levels)
        return {
            cell[-1] if has_levels else None: (float(cases), float(controls))
            for cell, (cases, controls) in cells.items()
            if list(cell[: len(at)]) == list(at.values())
        }

    def _odds_ratio(
        self, fitted: FittedModel, like: Comparison, at: dict[str, Any], key: tuple[Any, ...]
    ) -> np.ndarray:
        profiles, name = fitted.profiles, like.variable
        variable = profiles.variables[name]
        if like.reference == "":
            found = comparisons(profiles, name, self._per or 1, at)
        elif variable.is_number or {like.level, like.reference} <= set(variable.levels or ()):
            found = compare_values(profiles, name, [(like.level, like.reference)], [at])
        else:
            return np.full(4, np.nan)
        rows = found[0].row[None]
        numbers = ratios(fitted.estimates, rows, self._alpha, self._limits)[0]
        if numbers[0] in (0, np.inf) and np.isnan(numbers[1:3]).all():
            with contextlib.suppress(EpilogitError):  # A sandwich variance has no profile.
                profiled = ratios(fitted.estimates, rows, self._alpha, "profile")
                self._one_sided[key] = profiled[0].tolist()
        is_at_risk = self._limits == "wald" and fitted.description.options.method == "firth"
        if is_at_risk and fitted.finite_only_by_penalty(rows).any():
            where = f"where {key[0]} is {shown(key[1])}" if key[0] else "overall"
            warn(
                f"The data are separated {where}, so the Wald limits of Firth's odds ratio can be "
                "far out. Pass limits='profile'.",
                SeparationWarning,
            )
        return numbers
