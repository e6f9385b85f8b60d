"""The random studies with a prior, a design, a random intercept or a fast path.

Each feature changes the study and how it is written, and gives its plain fit and its checks.
"""

import contextlib
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import epilogit as el
from tests.combinations import effects, families, hypotheses, plain_designs, reports, risks, styles
from tests.combinations.draws import draw_study, pick
from tests.combinations.presentations import Presentation, draw_presentation
from tests.combinations.run import described
from tests.combinations.trial import Refused, Trial, Truth

# The last is calibrated, with a costly factor of four levels in polynomial contrasts.
SEEDS = [*range(12), 14, 15, 16, 35]
AREAS = 56
PRIORS = [(0.25, 4), (0.1, 10), (0.8, 5)]
RATIOS = [effects.odds_ratios, effects.contrast, styles.style]
RISKS = [risks.get_prediction, risks.standardised_risks]


@dataclass(frozen=True)
class Featured(Presentation):
    """``unsampled`` holds the outcomes of a first phase's other subjects."""

    more_arguments: dict = field(default_factory=dict)
    more_options: dict = field(default_factory=dict)
    unsampled: tuple = ()

    def labels(self, name):
        return [f"A{k:02}" for k in range(AREAS)] if name == "area" else super().labels(name)

    @property
    def arguments(self):
        arguments = super().arguments | self.more_arguments
        return {name: value for name, value in arguments.items() if value is not None}

    @property
    def options(self):
        return super().options | self.more_options

    def frame(self):
        rows = super().frame()
        if not self.unsampled:
            return rows
        others = rows.sample(len(self.unsampled), replace=True, random_state=0)
        others = others.assign(case=[self.outcome[y] for y in self.unsampled], n=1, sampled=False)
        return pd.concat([rows.assign(sampled=True), others], ignore_index=True)


class SurveyTrial(Trial):
    def agree_ratio(self, what, given, value, variance, **tolerance):
        level = 1 - self.study.alpha / 2
        widening = special.stdtrit(self.truth.fit.df, level) / special.ndtri(level)
        super().agree_ratio(what, given[:3], value, variance * widening**2, **tolerance)


def run_draw(seed):
    """Raise an AssertionError if the library is wrong. Else count what was compared."""
    rng, feature = np.random.default_rng([seed, 5]), FEATURES[seed % len(FEATURES)]
    models = MODELS.get(feature, ["logit"])
    study = draw_study(seed)
    while study.model not in models or Truth(study).is_degenerate:
        study = draw_study(int(rng.integers(2**31)))
    shown = Featured(**vars(draw_presentation(seed, study)))
    shown = replace(shown, container=pick(rng, ["pandas", "pandas", "polars", "arrow", "dict"]))
    with described(seed, shown), contextlib.suppress(Refused):
        return Counter({f"numbers: {feature.__name__}": int(feature(shown, rng))}, draws=1)
    return Counter({f"refused: {feature.__name__}": 1}, draws=1)


def _check(truth, shown, checks, rng, kind=Trial):
    if truth.is_degenerate or truth.is_flat:
        return 0
    trial = kind(truth, shown)
    for check in checks:
        with contextlib.suppress(Refused):
            check(trial, rng)
    return trial.compared


def _changed(shown, **changes):
    """With another study, in a layout that keeps every column."""
    layout = "freq" if shown.layout == "counts" else shown.layout
    return replace(shown, study=replace(shown.study, **changes), layout=layout)


def _by_likelihood(shown):
    """With no penalty and no sandwich."""
    roles = tuple(role for role in shown.study.roles if role == "offset")
    rows = shown.study.rows.assign(weights=1.0)
    return _changed(shown, rows=rows, roles=roles, firth=False, robust=False)


def _may_warn(study):
    """The truth of a study whose design may bring warnings of its own."""
    truth = Truth(study)
    truth.is_well_behaved = False
    return truth


def no_feature(shown, rng):
    return _check(Truth(shown.study), shown, [*RISKS, styles.style], rng)


def _prior_rows(truth):
    """The log odds ratios that a prior on the dose is on; none where they are not plain to say."""
    study = truth.study
    if truth.is_aliased or truth.fit.left_out or set(study.modifiers("dose")) & set(study.shapes):
        return []
    return [
        truth.design.difference(place | {"dose": level}, place | {"dose": reference})
        for place in effects.usual_places(study, "dose")
        if sum(level != study.levels(name)[0] for name, level in place.items()) < 2
        for level, reference in effects.usual_pairs(study, "dose")
    ]


def prior(shown, rng):
    shown, limits = _by_likelihood(shown), pick(rng, PRIORS)
    truth = _may_warn(shown.study)
    rows = _prior_rows(truth)
    if not rows:
        return 0
    truth.fit = plain_designs.with_prior(truth.design, rows, limits)
    shown = replace(shown, more_options={"prior": {"dose": limits}})
    return _check(truth, shown, [*RATIOS, *RISKS, effects.profile_limits], rng)


def survey(shown, rng):
    rows = shown.study.rows.query("n > 0")  # An empty PSU has a row only in a table of counts.
    weights, layers = rng.choice([1, 2.5, 40], len(rows)), rng.integers(3, size=len(rows))
    rows = rows.assign(weights=weights, layer=layers)
    roles = tuple({*shown.study.roles, "weights", "cluster"})
    shown = _changed(shown, rows=rows, roles=roles, firth=False, robust=False)
    design = el.Survey(weights="weights", strata="layer", psu="cluster")
    shown = replace(shown, more_arguments={"design": design, "weights": None, "cluster": None})
    truth = _may_warn(shown.study)
    truth.fit = plain_designs.SurveyFit(truth.design)
    return _check(truth, shown, [*RATIOS, *RISKS], rng, SurveyTrial)


def two_phase(shown, rng):
    """If the outcome alone decides who is sampled, the odds ratios are the sample's own."""
    unsampled = tuple(rng.choice(2, 150, p=[0.9, 0.1]).tolist())
    shown = _by_likelihood(shown)
    shown = _changed(shown, rows=shown.study.rows.dropna(subset="case"))
    design = el.TwoPhase(sampled="sampled")
    shown = replace(shown, more_arguments={"design": design}, unsampled=unsampled)
    return _check(_may_warn(shown.study), shown, [*RATIOS, effects.profile_limits], rng)


def two_phase_strata(shown, rng):
    """With strata, each method's answers must not depend on how the study is written."""
    shown = _by_likelihood(shown)
    rows = shown.study.rows.dropna(subset="case")
    layers = (rows["dose"].fillna(0) + rng.integers(2, size=len(rows))).clip(1, 2)
    sampled = rng.random(len(rows)) < np.where(rows["case"] == layers - 1, 0.9, 0.6)
    rows = rows.assign(layer=layers, sampled=sampled, dose=rows["dose"].where(sampled))
    method = pick(rng, ["ml", "weighted", "calibrated"])
    design = el.TwoPhase(sampled="sampled", strata="layer", method=method)
    shown = replace(_changed(shown, rows=rows, references={}), more_arguments={"design": design})
    truth = _may_warn(shown.study)
    if truth.is_degenerate or truth.is_flat:
        return 0
    layout = "subjects" if shown.layout == "freq" else "freq"
    other = replace(shown, layout=layout, order=0, codings={}, intercept=True, container="pandas")
    first, second = Trial(truth, shown), Trial(truth, other)
    questions = {
        "odds ratios": lambda fit: fit.odds_ratios("dose")[effects.RATIO],
        "risks": lambda fit: fit.standardised_risks("dose", cohort=True)[effects.ESTIMATE[:3]],
    }
    for what, question in questions.items():
        given, right = (one.ask(partial(question, one.fit)) for one in (first, second))
        first.agree(f"{method} {what}", given.to_numpy().ravel(), right.to_numpy().ravel(), 1e-4)
    styles.style(first, rng)
    return first.compared


def nested(shown, rng):
    rows = shown.study.rows.assign(n=1, copies=1)
    cases = rows.groupby("set")["case"].transform("sum")
    rows = rows[cases == 1].assign(index_time=rows["set"] // 2, at_risk=900 - rows["set"] // 2)
    shown = replace(_changed(shown, rows=rows, references={}), layout="subjects")
    shown = replace(shown, more_arguments={"design": el.Nested(at_risk="at_risk")})
    checks = [effects.odds_ratios, styles.style, risks.cumulative_risk]
    return _check(_may_warn(shown.study), shown, checks, rng)


def random_intercept(shown, rng):
    shown = _by_likelihood(shown)
    rows = shown.study.rows
    leaning = pick(rng, [0, 0.7, 1.2]) * rows["case"].fillna(0) + rng.normal(size=len(rows))
    centres = pd.qcut(leaning, pick(rng, [6, 15]), labels=False)
    shown = _changed(shown, rows=rows.assign(centre=centres))
    truth = _may_warn(shown.study)
    if truth.is_flat or truth.fit.peak.cone is not None:
        return 0
    prior_rows, limits = _prior_rows(truth) if rng.random() < 0.4 else [], pick(rng, PRIORS)
    if prior_rows:
        shown = replace(shown, more_options={"prior": {"dose": limits}})
    truth.fit = plain_designs.CentresFit(truth.design, prior_rows, limits)
    if truth.fit.sd > 2.5:  # The grid is too coarse.
        return 0
    return _check(truth, replace(shown, more_arguments={"random": "centre"}), RATIOS, rng)


def many_levels(shown, rng):
    shown = _by_likelihood(shown)
    study = shown.study
    rows = pd.concat([study.rows] * 3, ignore_index=True)
    rows["area"] = 1.0 * rng.permutation(np.arange(len(rows)) % AREAS)
    factors, terms = study.factors | {"area": AREAS}, [*study.terms, ("area",)]
    shown = _changed(shown, rows=rows, factors=factors, terms=terms)
    shown = replace(shown, styles=shown.styles | {"area": "words"})
    checks = [effects.contrast, hypotheses.whole_fit, reports.summary, *RISKS]
    checks += [pick(rng, [effects.profile_limits, hypotheses.terms_test, styles.style])]
    return _check(_may_warn(shown.study), shown, checks, rng)


def rare_flag(shown, rng):
    study = shown.study
    rows = study.rows.assign(dose=1.0 * (rng.random(len(study.rows)) < pick(rng, [0.02, 0.06])))
    factors = study.factors | {"dose": 2}
    shown = _changed(shown, rows=rows, factors=factors, references={}, hazards=("rare",))
    written = shown.styles | {"dose": pick(rng, ["0/1", "boolean"])}
    return families.scan(replace(shown, styles=written, codings={}, intercept=True, nested=()), rng)


FEATURES = [no_feature, prior, survey, two_phase, nested, random_intercept, many_levels, rare_flag]
FEATURES += [two_phase_strata]
MODELS = dict.fromkeys([prior, rare_flag], ("logit", "conditional")) | {nested: ["conditional"]}
