"""The statistics in the table of a fit: counts, adjusted and crude odds ratios, and tests."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from epilogit.analyses.crude_models import crude_fit
from epilogit.analyses.effect_request import EffectRequest, Key, Kind, OddsRatios, Setting
from epilogit.analyses.trends import fit_trends, has_trend, trend_scores
from epilogit.analyses.variable_options import has_odds_ratios
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.nonlinearity import nonlinearity_test, rises_and_bends
from epilogit.inference.trend import Trend
from epilogit.options import AnyTest, is_exact
from epilogit.progress import progress_bar
from epilogit.results.fitted import FittedModel
from epilogit.results.outcomes import heterogeneity
from epilogit.results.trend import trend_of


@dataclass
class Effects:
    """Odds ratios, with the trends of factors by name, and the tests of curves."""

    ratios: OddsRatios = field(default_factory=dict)
    trends: dict[str, Trend] = field(default_factory=dict)
    curves: dict[Key, TestResult] = field(default_factory=dict)


class Subjects(NamedTuple):
    """For the cases and then the controls: a level's count and total, or a number's quartiles."""

    counts: dict[Key, list[tuple[float, float]]]
    quartiles: dict[Key, list[list[float]]]


class EffectFinder:
    """Computes what a request asks of some fits. ``trend`` is the option of `report`."""

    def __init__(self, fits: Sequence[FittedModel], request: EffectRequest, trend: Any) -> None:
        self._request = request
        self._is_trend_named = not isinstance(trend, bool | None)
        models = [fit.profiles for fit in fits]
        self._scores = trend_scores(models, request.variables, trend)
        for name in self._scores:
            if not any(has_trend(model, name) for model in models):
                owner = next(fit for fit in fits if has_odds_ratios(fit.profiles, name))
                trend_of(owner, name)  # Raises the error that says why there is none.

    def adjusted(self, fit: FittedModel) -> Effects:
        """The effects in the fit itself."""
        ratios = self._request.estimates(fit)
        return Effects(ratios, self._trends(fit, self._scores), curve_tests(fit, ratios))

    def crude(self, fit: FittedModel) -> Effects:
        """The effects of each variable in its own crude model."""
        found = Effects()
        names = self._request.variables_of(fit)
        with progress_bar("Crude odds ratios", len(names)) as bar:
            without_trend = [name for name in names if name not in self._scores]
            settled = self._request.crude_estimates(fit, without_trend, bar.update)
            for name in names:
                if name in settled:
                    found.ratios |= settled[name]
                    continue
                crude = crude_fit(fit, name)
                ratios = self._request.estimates(crude, [name])
                found.ratios |= ratios
                found.curves |= curve_tests(crude, ratios)
                if name in self._scores:
                    found.trends |= self._trends(crude, {name: self._scores[name]})
                bar.update()
        return found

    def _trends(self, fit: FittedModel, scores: Mapping[str, Any]) -> dict[str, Trend]:
        method = self._request.method
        test = cast(AnyTest, method) if is_exact(method) else None
        return fit_trends(fit, scores, self._is_trend_named, test)


def curve_tests(fit: FittedModel, keys: Iterable[Key]) -> dict[Key, TestResult]:
    """The overall and the non-linearity test of each variable that enters as a curve."""
    estimates = fit.estimates
    profiles = fit.profiles
    tests = {}
    for name in dict.fromkeys(key.variable for key in keys if key.kind is Kind.PAIR):
        # A test that does not exist, as of log(x) against a line, does not cost the table.
        with contextlib.suppress(EpilogitError):
            rises, bends = rises_and_bends(profiles, profiles.variables[name])
            if not len(bends):
                continue
            flat = estimates.span_where_zero(rises)
            if estimates.rank_of(flat) < estimates.rank:
                tests[Key(name, (), Kind.OVERALL)] = estimates.test(flat, estimates.default_test)
                bend = nonlinearity_test(estimates, profiles, name, None)
                tests[Key(name, (), Kind.NONLINEAR)] = bend
    return tests


def heterogeneity_tests(fit: FittedModel, names: Iterable[str]) -> dict[str, TestResult | None]:
    """Each variable's test across the outcomes of a polytomous fit, or None if it has none."""
    tests: dict[str, TestResult | None] = {}
    for name in names:
        try:
            tests[name] = heterogeneity(fit, name)
        except ConvergenceError:
            raise
        except EpilogitError:
            tests[name] = None
    return tests


def subjects_of(fit: FittedModel, keys: Iterable[Key]) -> Subjects:
    """The subjects behind these odds ratios: within each level of the modifiers, or overall."""
    profiles = fit.profiles
    found = Subjects({}, {})
    places: dict[str, dict[Setting, None]] = {}
    for key in keys:
        places.setdefault(key.variable, {})[key.at] = None
    for name, settings in places.items():
        variable = profiles.variables[name]
        if variable.levels is None:
            if quartiles := fit.quartiles(variable):
                found.quartiles[Key(name, (), Kind.MEDIAN)] = quartiles
            continue
        modifiers = [profiles.variables[other] for other, _ in next(iter(settings))]
        # A retrospective model counts its exposure alone.
        is_split = not fit.description.exposure and all(
            value in (profiles.variables[other].levels or ())
            for at in settings
            for other, value in at
        )
        counts = fit.level_counts([*modifiers, variable] if is_split else [variable])
        for at in settings if is_split else [()]:
            table = np.array([counts[*dict(at).values(), level] for level in variable.levels])
            for level, sides in zip(variable.levels, table, strict=True):
                pairs = zip(sides, table.sum(axis=0), strict=True)
                found.counts[Key(name, at, Kind.LEVEL, level)] = list(pairs)
    return found
