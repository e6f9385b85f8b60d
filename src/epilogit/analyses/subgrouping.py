"""``subgroups``: an exposure's odds ratios within the levels of several modifiers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses.subgroup_analysis import Modifier, SubgroupAnalysis
from epilogit.data.complete_cases import variable_labels
from epilogit.data.dates import as_timestamps
from epilogit.data.frames import Frame, column_names
from epilogit.data.nested import Nested
from epilogit.data.studies.designs import Survey, TwoPhase
from epilogit.errors import EpilogitError
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.spec import ModelSpec
from epilogit.inference.intervals import RATIO_COLUMNS, exact_estimators
from epilogit.inference.odds_ratios import Comparison
from epilogit.inference.prior import Prior
from epilogit.inference.units import unit_of
from epilogit.options import (
    CovType,
    Engine,
    FitMethod,
    Limits,
    Missing,
    check_alpha,
    check_choice,
    is_exact,
)
from epilogit.phrases import Phrase
from epilogit.result_frames import ResultFrame, stamp
from epilogit.results.facts import ModelFacts
from epilogit.results.fitted import FittedModel

_LABELS = ["by", "group", "variable", "level", "reference", "at"]
_PROFILE_COLUMNS = ["profile_limit", "profile_pvalue"]


def subgroups(
    formula: str,
    data: Any,
    *,
    exposure: str,
    by: str | Sequence[str],
    strata: str | Sequence[str] | None = None,
    separate: bool = False,
    per: float | str | None = None,
    method: FitMethod = "ml",
    prior: Prior | None = None,
    limits: Limits = "wald",
    alpha: float = 0.05,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    set_freq: str | None = None,
    weights: str | None = None,
    offset: str | None = None,
    cluster: str | None = None,
    random: str | None = None,
    design: Survey | TwoPhase | Nested | None = None,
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
        adjustment. The p for interaction then tests that the odds ratios shown are equal, with
        every other coefficient free to differ between groups.
    per : float or "sd", optional
        The unit of a numeric exposure.
    method : {"ml", "firth"}
        Maximum likelihood, or Firth's penalty.
    prior : pair or dict, optional
        As for ``fit()``. The exposure has its prior in each group. A modifier that is not in the
        formula has none.
    limits : str
        The limits and p-values: any ``method`` of `Results.odds_ratios`.
    alpha : float
        One minus the confidence level.
    design : Survey, TwoPhase or Nested, optional
        How the subjects were sampled. `Nested` goes with ``strata``, and the others without. With
        ``separate``, a group is a domain of a survey or of a weighted two-phase study. The other
        two-phase methods fit each group's own two phases, so ``by`` must be known in phase one.
    case, reference, freq, set_freq, weights, offset, cluster, random, cov_type, missing, engine
        As for `logit`, `conditional_logit` and their ``fit()``.

    Returns
    -------
    pandas.DataFrame
        Columns ``by, group``, those of ``odds_ratios()``, and ``p_interaction, cases, controls``.
        The overall row is first, with ``by`` empty. With ``strata``, the counts are of the sets
        that have a case and a control. Then come ``exposed_cases`` and ``exposed_controls``, at
        the row's ``level``; ``df_interaction``, the differences that the p tests; and
        ``left_out``, the subjects who are in none of the modifier's groups. If an odds ratio is
        zero or infinite and has no Wald limits, ``profile_limit`` and ``profile_pvalue`` give
        its one finite limit and its test. `report` and `plot.forest` take the table.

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
    spec = ModelSpec.matched_or_not(locals())
    check_choice("limits", limits, Limits)
    check_alpha(alpha)
    if not isinstance(separate, bool | np.bool_):
        raise EpilogitError(f"separate must be True or False; got {separate!r}.")
    names = column_names(list(by) if isinstance(by, pd.Index | np.ndarray) else by, "by")
    analysis = SubgroupAnalysis(spec, data, exposure, per, limits, alpha)
    modifiers = [analysis.everyone()]
    modifiers += [analysis.modifier(name, bool(separate)) for name in dict.fromkeys(names)]
    overall = analysis.overall
    exposure = analysis.exposure.name
    unit = unit_of(overall.profiles, exposure, analysis.per)
    return stamp(
        _table(modifiers, analysis.compared, limits),
        "subgroups",
        alpha=alpha,
        method=limits,
        model=ModelFacts.of(overall, besides=overall.profiles.sources(exposure)).to_dict(),
        exposure=exposure,
        unit=unit,
        phrases=[unit],
        separate=bool(separate),
        tests=sorted({one.test.result.method for one in modifiers if one.test}),
        labels=_labels(overall, data, names),
    )


def _table(modifiers: list[Modifier], compared: list[Comparison], limits: Limits) -> pd.DataFrame:
    """A row for each comparison in each group. The first modifier is the overall result."""
    everyone = round(modifiers[0].groups[0].subjects.sum())
    rows = [row for modifier in modifiers for row in _rows(modifier, compared, everyone)]
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    columns |= {name: pd.Series(columns[name], dtype=object) for name in _LABELS}
    if np.isnan(columns["profile_limit"]).all():
        columns = {name: own for name, own in columns.items() if name not in _PROFILE_COLUMNS}
    table = ResultFrame(columns)
    if is_exact(limits):
        estimators = pd.Series(exact_estimators(table[RATIO_COLUMNS].to_numpy()), dtype=object)
        table.insert(len(_LABELS) + len(RATIO_COLUMNS), "estimator", estimators)
    return table


def _rows(modifier: Modifier, compared: list[Comparison], everyone: int) -> list[dict[str, Any]]:
    test = modifier.test
    included = round(sum(group.subjects.sum() for group in modifier.groups))
    rows = []
    for group in modifier.groups:
        for position, one in enumerate(compared):
            figures = group.figures[position]
            level = str(one.level) if isinstance(one.level, Phrase) else one.level
            pair = as_timestamps([level, one.reference])
            labels = [modifier.name, group.value, one.variable, *pair, ""]
            rows.append(
                {
                    **dict(zip(_LABELS, labels, strict=True)),
                    **dict(zip(RATIO_COLUMNS, figures, strict=True)),
                    "p_interaction": test.result.pvalue if test else math.nan,
                    "cases": round(group.subjects[0]),
                    "controls": round(group.subjects[1]),
                    "exposed_cases": group.exposed[position, 0],
                    "exposed_controls": group.exposed[position, 1],
                    "df_interaction": test.df if test else 0,
                    "left_out": max(everyone - included, 0),
                    **_profile_figures(figures, group.one_sided[position]),
                }
            )
    return rows


def _profile_figures(figures: np.ndarray, one_sided: np.ndarray) -> dict[str, float]:
    """The finite limit and the p-value of an odds ratio that has no Wald limits; else NaN."""
    if np.array_equal(figures, one_sided, equal_nan=True):
        return dict.fromkeys(_PROFILE_COLUMNS, math.nan)
    odds_ratio, low, high, pvalue = one_sided
    return {"profile_limit": high if odds_ratio == 0 else low, "profile_pvalue": pvalue}


def _labels(overall: FittedModel, data: Any, modifiers: list[str]) -> dict[str, str]:
    """The data's own labels of the model's columns and of the modifiers."""
    about = overall.description
    if overall.model.is_partitioned:
        return dict(about.labels)
    return variable_labels(Frame(data), about.roles, [*about.labels, *modifiers])
