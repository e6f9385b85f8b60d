"""Which factors get a test of trend, and its result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.analyses.variable_options import exposures_named
from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate, TestResult
from epilogit.inference.odds_ratios import comparisons
from epilogit.inference.trend import Trend, level_order
from epilogit.options import AnyTest
from epilogit.results.fitted import FittedModel
from epilogit.results.trend import trend_of


def trend_scores(
    models: Sequence[CovariateProfiles], shown: Sequence[str], trend: Any
) -> dict[str, Any]:
    """The factors to test, each with its scores or with None."""
    if trend is False:
        return {}
    if trend is None or trend is True:
        names = [name for name in shown if any(_is_dose(model, name) for model in models)]
        if trend and not names:
            raise EpilogitError(
                "trend=True finds no factor outside an interaction whose levels are rising bands "
                "in one unit, such as 0-39, 40-79, 80+. Name the ordered factors, as in "
                "trend=['smoking']."
            )
        return dict.fromkeys(names)
    if isinstance(trend, Mapping):
        scores = {n: given for name, given in trend.items() for n in exposures_named(models, name)}
    else:
        scores = dict.fromkeys(exposures_named(models, trend))
    if hidden := scores.keys() - set(shown):
        raise EpilogitError(f"trend= names {listing(hidden)}, which variables= leaves out.")
    return scores


def fit_trends(
    fit: FittedModel, scores: Mapping[str, Any], is_named: bool, method: AnyTest | None
) -> dict[str, Trend]:
    """The trends that a fit has. Those that the user named need not be in bands."""
    profiles = fit.profiles
    return {
        name: trend_of(fit, name, given, method=method, departure=False)
        if is_named
        else _unasked_trend(fit, name, method)
        for name, given in scores.items()
        if (
            has_trend(profiles, name)
            if is_named
            else _is_dose(profiles, name) and _varies(fit, name)
        )
    }


def _unasked_trend(fit: FittedModel, name: str, method: AnyTest | None) -> Trend:
    """A trend that cannot be tested is shown as undefined, and does not cost the whole table."""
    try:
        return trend_of(fit, name, method=method, departure=False)
    except EpilogitError:
        no_test = TestResult(math.nan, 1, math.nan, "")
        return Trend(Estimate(math.nan), no_test, no_test, {})


def has_trend(profiles: CovariateProfiles, name: str) -> bool:
    """Whether the variable is a factor with one set of odds ratios."""
    is_factor = name in profiles.exposures and profiles.variables[name].levels is not None
    return is_factor and not profiles.modifiers([name])


def _varies(fit: FittedModel, name: str) -> bool:
    """False for a factor that the sets were matched on."""
    rows = np.array([one.row for one in comparisons(fit.profiles, name)])
    return not np.isnan(fit.estimates.effects(rows).values).all()


def _is_dose(profiles: CovariateProfiles, name: str) -> bool:
    return has_trend(profiles, name) and level_order(profiles, profiles.variables[name]).is_banded
