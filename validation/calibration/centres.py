"""Several centres: a random intercept, and the pooling of each centre's own estimate."""

import math

import numpy as np
from scipy import special

import epilogit as el

from .scenario import scenario
from .trial import Shared, row

ODDS_RATIO = 2.0
LOG_RATIO = math.log(ODDS_RATIO)


def cohort(rng, centres, size, sd, is_skewed=False):
    """``a`` varies within centres, and ``w`` belongs to the centre. Each has the odds ratio."""
    centre = np.repeat(np.arange(centres), size)
    a = rng.random(len(centre)) < 0.4
    w = rng.normal(0, 0.5, centres)[centre]
    draws = rng.exponential(size=centres) - 1 if is_skewed else rng.normal(size=centres)
    logits = -1 + LOG_RATIO * (a + w) + sd * draws[centre]
    y = rng.random(len(centre)) < special.expit(logits)
    return {"y": y, "a": a * 1, "w": w, "centre": centre}


@scenario(
    {
        "5 of 100": {"centres": 5, "size": 100, "sd": 0.6},
        "20 of 40": {"centres": 20, "size": 40, "sd": 0.6},
        "20 of 40, sd 0": {"centres": 20, "size": 40, "sd": 0},
        "100 of 8": {"centres": 100, "size": 8, "sd": 1},
        "100 of 8, skewed": {"centres": 100, "size": 8, "sd": 1, "is_skewed": True},
    },
    effort=0.1,
)
def random_intercept(trial, rng, **setting):
    """A random intercept.

    `y ~ a + w` in a cohort of so many centres, of so many subjects each. `a` varies within centres
    and `w` only between them; both odds ratios are 2. The intercepts have a standard deviation of
    0.6, or 1 in centres of 8. They are normal, or exponential where skewed.
    """
    fit = Shared(el.logit("y ~ a + w", cohort(rng, **setting), random="centre").fit)
    ratio = row(fit.odds_ratios)
    trial.interval("within, Wald", ODDS_RATIO, ratio, "a")
    trial.interval("between, Wald", ODDS_RATIO, ratio, "w")
    trial.interval("between, profile", ODDS_RATIO, ratio, "w", method="profile")
    trial.interval("standard deviation", setting["sd"], lambda: fit().random.sd)
    if not setting["sd"]:
        trial.test("no variation", lambda: fit().random.test())


def case_control(rng, centres, cases, link):
    """With a ``link``, a centre whose exposure is common takes fewer controls for each case."""
    levels = rng.normal(size=centres)
    drivers = link * levels + math.sqrt(1 - link**2) * rng.normal(size=centres)
    controls = np.ceil(cases * np.exp(0.5 - 0.7 * drivers)).astype(int)
    centre = np.repeat(np.arange(centres), cases + controls)
    y = np.concatenate([np.arange(cases + count) < cases for count in controls])
    a = rng.random(len(y)) < special.expit(-0.5 + levels[centre] + LOG_RATIO * y)
    return {"y": y, "a": a * 1, "centre": centre}


@scenario(
    {
        "5 x 40": {"centres": 5, "cases": 40, "link": 0.9},
        "20 x 10, unrelated": {"centres": 20, "cases": 10, "link": 0},
        "20 x 10": {"centres": 20, "cases": 10, "link": 0.9},
        "100 x 3": {"centres": 100, "cases": 3, "link": 0.9},
    },
    effort=0.24,
)
def sampled_by_design(trial, rng, **setting):
    """Centres that choose their own number of controls.

    `y ~ a` in so many centres, of so many cases each, with an odds ratio of 2. Centres where the
    exposure is common take fewer controls, except where the two are unrelated.
    """
    data = case_control(rng, **setting)
    random = Shared(el.logit("y ~ a", data, random="centre").fit)
    conditional = Shared(el.conditional_logit("y ~ a", data, strata="centre").fit)
    trial.interval("random intercept", ODDS_RATIO, row(random.odds_ratios))
    trial.interval("conditional", ODDS_RATIO, row(conditional.odds_ratios))


@scenario(
    {
        "5 of 200": {"centres": 5, "size": 100, "tau": 0.4},
        "5 of 200, alike": {"centres": 5, "size": 100, "tau": 0},
        "20 of 200": {"centres": 20, "size": 100, "tau": 0.4},
        "100 of 200": {"centres": 100, "size": 100, "tau": 0.4},
        "100 of 20, alike": {"centres": 100, "size": 10, "tau": 0},
    },
    effort=0.8,
)
def two_stages(trial, rng, centres, size, tau):
    """Pooling each centre's odds ratio.

    Each centre has as many cases as controls, and 30% of its controls are exposed. The log odds
    ratios are normal about log 2, with a standard deviation of 0.4, or 0 where they are alike.
    """
    logs = rng.normal(LOG_RATIO, tau, centres + 1)
    cases = rng.binomial(size, special.expit(special.logit(0.3) + logs[:-1]))
    controls = rng.binomial(size, 0.3, centres)
    exposed = np.column_stack([cases, controls])
    table = el.StratifiedTable(np.stack([exposed, size - exposed], axis=1))
    if not tau:
        fixed = Shared(el.meta_analysis, table, method="fixed")
        trial.interval("fixed", ODDS_RATIO, fixed.pooled)
        trial.test("Q", fixed.heterogeneity)
    for name, limits in (("Wald", "wald"), ("Hartung-Knapp", "hartung-knapp")):
        pooled = Shared(el.meta_analysis, table, limits=limits)
        trial.interval(f"random, {name}", ODDS_RATIO, pooled.pooled)
        trial.interval(f"prediction, {name}", math.exp(logs[-1]), _prediction, pooled)


def _prediction(pooled):
    return el.Estimate(math.nan, *pooled.prediction())
