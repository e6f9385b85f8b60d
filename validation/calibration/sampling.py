"""Controls chosen by `el.sampling`, and analysed by the conditional model."""

import numpy as np
import pandas as pd

import epilogit as el
from epilogit.cautions import collected_cautions

from .scenario import scenario
from .trial import Shared, row

HAZARD_RATIO, RATE_RATIO = 2.0, 1.3
COHORTS = {
    "4,000, rare, 1:4": {"people": 4_000, "hazard": 0.003, "controls": 4},
    "400, common, 1:1": {"people": 400, "hazard": 0.1, "controls": 1},
    "400, common, 1:4": {"people": 400, "hazard": 0.1, "controls": 4},
}


def conditional_fit(formula, sampler, *frames, **options):
    return el.conditional_logit(formula, sampler(*frames, **options), strata="set").fit()


@scenario(COHORTS, effort=1)
def nested(trial, rng, people, hazard, controls):
    """Nested case-control samples.

    The hazard ratio is 2. Entry is late, and later for the exposed. Sex and year of birth confound,
    and are either adjusted for or matched on: exactly, and within two years. About 3% of the large
    cohort and half of the small one become cases.
    """
    sex, born = rng.integers(0, 2, people), rng.uniform(-10, 10, people)
    x = (rng.random(people) < 0.25 + 0.15 * sex + 0.01 * born).astype(int)
    entry, stay = rng.uniform(0, 4, people) + x, rng.uniform(0.1, 10, people)
    onset = rng.exponential(1 / (hazard * HAZARD_RATIO**x * np.exp(0.5 * sex + 0.04 * born)))
    exit, event = entry + np.minimum(onset, stay), onset < stay
    cohort = {"entry": entry, "exit": exit, "event": event, "x": x, "sex": sex, "born": born}
    design = {"entry": "entry", "exit": "exit", "event": "event", "controls": controls}
    design["seed"] = int(rng.integers(2**32))
    for name, formula, matching in (
        ("adjusted", "case ~ x + sex + born", {}),
        ("matched", "case ~ x + born", {"exact": "sex", "caliper": {"born": 2}}),
    ):
        fit = Shared(conditional_fit, formula, el.sampling.risk_sets, cohort, **design, **matching)
        trial.interval(f"{name}: wald", HAZARD_RATIO, fit.contrast, {"x": 1}, vs={"x": 0})


RISKS = {
    "rare, 1:4": {"people": 4_000, "hazard": 0.003, "controls": 4},
    "common, 1:1": {"people": 400, "hazard": 0.1, "controls": 1},
    "30 cases, whole years": {"people": 1_000, "hazard": 0.003, "controls": 4, "is_tied": True},
    "common, 25% missing": {"people": 400, "hazard": 0.1, "controls": 2, "missing": 0.25},
}


@scenario(RISKS, effort=1)
def absolute_risk(trial, rng, people, hazard, controls, is_tied=False, missing=0.0):
    """Absolute risks from risk sets.

    The five-year risk of the exposed, and its difference from that of the unexposed, by
    `cumulative_risk`. The hazard ratio is 2, and half the cohort enters late. Sex raises the hazard
    by a fifth, and is adjusted for, or is matched on and averaged over. Controls are also matched
    on one of 40 clinics, which leaves some cases with none. The large cohort has about 90 cases.
    """
    sex = rng.integers(0, 2, people)
    x = (rng.random(people) < 0.3).astype(float)
    entry = rng.uniform(-3, 3, people).clip(min=0)
    stay = rng.uniform(0.1, 14, people)
    onset = rng.exponential(1 / (hazard * HAZARD_RATIO**x * 1.2**sex))
    if is_tied:
        entry = np.floor(entry)
        stay = np.ceil(stay)
        onset = np.ceil(onset)
    x[rng.random(people) < missing] = np.nan
    cohort = {"entry": entry, "exit": entry + np.minimum(onset, stay), "event": onset <= stay}
    cohort |= {"x": x, "sex": sex, "clinic": rng.integers(40, size=people)}
    design = {"entry": "entry", "exit": "exit", "event": "event", "at_risk": "n"}
    design |= {"controls": controls, "seed": int(rng.integers(2**32))}

    def risks(formula, exact):
        with collected_cautions():  # That some sets are short is the point.
            sample = el.sampling.risk_sets(cohort, exact=exact, **design)
        model = el.conditional_logit(formula, sample, strata="set", design=el.Nested(at_risk="n"))
        return model.fit().cumulative_risk({"x": [1], "sex": [0]}, until=5, vs={"x": 0})

    def difference(table):
        limits = table()[["difference_low", "difference_high"]].iloc[0]
        return limits.set_axis(["ci_low", "ci_high"])

    for name, formula, exact, by_sex in (
        ("unmatched", "case ~ x + sex", [], [1]),
        ("matched", "case ~ x", ["sex", "clinic"], [1, 1.2]),
    ):
        unexposed, exposed = 1 - np.exp(-5 * hazard * np.outer([1, HAZARD_RATIO], by_sex)).mean(1)
        table = Shared(risks, formula, exact)
        trial.interval(f"{name}: risk", exposed, row(table))
        trial.interval(f"{name}: difference", exposed - unexposed, difference, table)


REUSE = {
    "1:1; 200, 200": {"cases": 200, "candidates": 200, "controls": 1},
    "1:1 nearest; 200, 600": {"cases": 200, "candidates": 600, "controls": 1, "nearest": True},
    "1:4; 200, 300": {"cases": 200, "candidates": 300, "controls": 4},
    "1:4; 200, 50": {"cases": 200, "candidates": 50, "controls": 4},
    "1:3 nearest, yes/no; 300, 600": {
        "cases": 300,
        "candidates": 600,
        "controls": 3,
        "nearest": True,
        "binary": True,
    },
    "1:10; 200, 300": {"cases": 200, "candidates": 300, "controls": 10},
    "1:25; 200, 300": {"cases": 200, "candidates": 300, "controls": 25},
}


@scenario(REUSE, effort=1)
def reused(trial, rng, cases, candidates, controls, nearest=False, binary=False):
    """Matching with replacement.

    The columns give the ratio, then the cases and the candidates. The odds ratio is 1.65, for one
    standard deviation or for a yes/no exposure. Controls are drawn at random, or are the nearest
    in an age that is higher in the cases.
    """
    y = np.repeat([1, 0], [cases, candidates])
    if binary:
        x = (rng.random(len(y)) < 1 / (1 + np.exp(1 - 0.5 * y))).astype(int)
    else:
        x = rng.normal(0.5 * y)
    people = pd.DataFrame({"y": y, "x": x, "age": rng.normal(y), "person": np.arange(len(y))})
    design = {"method": "optimal", "caliper": {"age": np.inf}} if nearest else {}
    design |= {"controls": controls, "replace": True, "seed": int(rng.integers(2**32))}
    with collected_cautions():  # That controls were reused is the point.
        sample = el.sampling.match(people, outcome="y", **design)
    for name, cluster in (("cluster=", "person"), ("reuse ignored", None)):
        fit = Shared(el.conditional_logit("y ~ x", sample, strata="set", cluster=cluster).fit)
        trial.interval(name, np.exp(0.5), fit.contrast, {"x": 1}, vs={"x": 0})


@scenario({"100 events": {"events": 100}, "1,000 events": {"events": 1_000}}, effort=1)
def crossover(trial, rng, events):
    """Case-crossover samples.

    A year of days. The rate ratio is 1.3 for each unit of an exposure that shares monthly and
    weekly cycles with the rate.
    """
    days = pd.date_range("2023-01-01", "2023-12-31")
    cycle = np.cos(days.month.to_numpy() * np.pi / 6) + 0.5 * (days.day_of_week > 4)
    x = cycle + rng.standard_normal(len(days))
    rates = RATE_RATIO**x * np.exp(0.5 * cycle)
    frames = {"day": rng.choice(days, events, p=rates / rates.sum())}, {"day": days, "x": x}
    fit = Shared(conditional_fit, "case ~ x", el.sampling.case_crossover, *frames, date="day")
    trial.interval("wald", RATE_RATIO, fit.contrast, {"x": 1}, vs={"x": 0})
