"""Two-phase studies and complex surveys, beside the plain weighted sandwich."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import epilogit as el

from .scenario import scenario
from .trial import Shared, row

LOG_RATIO = 0.7
SLOPE = 0.5
INTERCEPT = -3.0


def _cohort(rng, people, is_number, stratum_effect=0.0):
    """``x`` is costly, ``surrogate`` is its cheap and rough measure, and ``z`` confounds it."""
    z = rng.normal(size=people)
    if is_number:
        x = 0.5 * z + rng.normal(size=people)
        measure = x + rng.normal(size=people)
        surrogate = (measure > 1).astype(int)
    else:
        x = (rng.logistic(size=people) < z - 1.5).astype(float)
        measure = surrogate = np.abs(x - (rng.random(people) < 0.15)).astype(int)
    log_odds = INTERCEPT + LOG_RATIO * x + SLOPE * z + stratum_effect * surrogate
    case = (rng.logistic(size=people) < log_odds).astype(int)
    return pd.DataFrame({"case": case, "x": x, "z": z, "surrogate": surrogate, "measure": measure})


@cache
def _truths(is_number, stratum_effect):
    """What a fit to a very large cohort gives: two odds ratios, a risk and a fraction."""
    everyone = _cohort(np.random.default_rng(0), 1_500_000, is_number, stratum_effect)
    fit = el.logit("case ~ x + z", everyone).fit()
    ratios = np.exp(fit.params[["x", "z"]] if stratum_effect else [LOG_RATIO, SLOPE])
    b = fit.params.to_numpy() if stratum_effect else [INTERCEPT, LOG_RATIO, SLOPE]
    risk = special.expit(b[0] + b[2] * everyone["z"]).mean()
    return *ratios, risk, 1 - np.exp(-b[1] * everyone["x"][everyone["case"] == 1]).mean()


@scenario(
    {
        "yes/no, 150 a cell": {"each": 150},
        "number, 150 a cell": {"each": 150, "is_number": True},
        "yes/no, 40 a cell": {"each": 40},
        "strata add to the risk": {"each": 150, "stratum_effect": 0.7},
    },
    effort=0.36,
)
def two_phase(trial, rng, each, is_number=False, stratum_effect=0.0):
    """Two-phase studies.

    A cohort of 5,000 with about 350 cases is sampled equally from the four cells of the outcome by
    a surrogate of the costly x. z is known for everyone. In the last setting the surrogate has an
    effect of its own, against the assumption of maximum likelihood, and the truth is the fit of
    the same formula to the whole population.
    """
    of_x, of_z, risk, fraction = _truths(is_number, stratum_effect)
    data = _cohort(rng, 5_000, is_number, stratum_effect)
    cells = data.groupby(["case", "surrogate"])["z"]
    data["sampled"] = cells.cumcount() < each
    data["weight"] = np.maximum(cells.transform("size") / each, 1)
    data["x"] = data["x"].where(data["sampled"])
    fits = {}
    for method in ("ml", "weighted", "calibrated"):
        auxiliary = ["measure"] if method == "calibrated" else []
        design = el.TwoPhase(
            sampled="sampled", strata="surrogate", method=method, auxiliary=auxiliary
        )
        fits[method] = Shared(lambda d=design: el.logit("case ~ x + z", data, design=d).fit())
    second = data[data["sampled"]]
    fits["plain weights"] = Shared(el.logit("case ~ x + z", second, weights="weight").fit)
    for name, fit in fits.items():
        trial.interval(f"x, {name}", of_x, fit.contrast, {"x": 1}, vs={"x": 0})
    if each < 100:  # Where they might differ from Wald's limits.
        trial.interval("x, ml, profile", of_x, row(fits["ml"].odds_ratios), "x", method="profile")
    for name, fit in fits.items():
        trial.interval(f"z, {name}", of_z, fit.contrast, {"z": 1}, vs={"z": 0})
    del fits["plain weights"]
    for name, fit in fits.items():
        risks = row(fit.standardised_risks)
        trial.interval(f"risk, {name}", risk, risks, "x", values=[0, 1], cohort=True)
    for name, fit in fits.items():
        trial.interval(f"fraction, {name}", fraction, fit.attributable_fraction, "x", reference=0)


def _survey(rng, strata, size, share):
    """Two PSUs a stratum, whose risk and exposure vary, and weights that depend on the outcome."""
    psu = np.repeat(np.arange(2 * strata), size)
    rows = len(psu)
    x = (rng.logistic(size=rows) < rng.normal(-0.5, 1, 2 * strata)[psu]).astype(int)
    # A PSU's subjects share part of a latent logistic variable, so the marginal model is exact.
    latent = np.sqrt(0.05) * rng.normal(size=2 * strata)[psu] + np.sqrt(0.95) * rng.normal(
        size=rows
    )
    case = (special.ndtr(latent) < special.expit(-1.5 + LOG_RATIO * x)).astype(int)
    chance = np.where(case, 1.0, np.where(x, 0.8, 0.4)) * rng.uniform(0.3, 1, rows)
    data = {"stratum": psu // 2, "psu": psu, "x": x, "case": case, "weight": 1 / chance}
    data["noise"] = rng.integers(5, size=rows)
    data["area"] = rng.normal(size=2 * strata)[psu] + rng.normal(size=rows)
    data["domain"] = (rng.random(2 * strata) < share)[psu]
    return pd.DataFrame(data)[rng.random(rows) < chance]


@scenario(
    {
        "15 strata": {"strata": 15},
        "5 strata": {"strata": 5},
        "50 strata": {"strata": 50, "size": 60},
        "15 strata, a domain in 70% of PSUs": {"strata": 15, "share": 0.7},
    },
    effort=0.36,
)
def survey(trial, rng, strata, size=200, share=1.0):
    """Complex surveys.

    Two PSUs in each stratum, with about 80 subjects in each (25 with 50 strata). The chance of
    being sampled depends on the outcome and the exposure. The factor has five levels and no
    effect, and the number of Table 1 varies between PSUs and has none.
    """
    data = _survey(rng, strata, size, share)
    design = el.Survey(weights="weight", strata="stratum", psu="psu", domain="domain")
    formula = "case ~ x + C(noise)"
    inside = data[data["domain"]]
    fits = {
        "Survey": Shared(lambda: el.logit(formula, data, design=design).fit()),
        "plain weights": Shared(lambda: el.logit(formula, inside, weights="weight").fit()),
        "weights and cluster": Shared(
            lambda: el.logit(formula, inside, weights="weight", cluster="psu").fit()
        ),
    }
    for name, fit in fits.items():
        trial.interval(name, np.exp(LOG_RATIO), fit.contrast, {"x": 1}, vs={"x": 0})
    trial.interval("risk, Survey", special.expit(-1.5), row(fits["Survey"].standardised_risks), "x")
    for name, fit in fits.items():
        trial.test(f"factor, {name}", fit.test, "noise")
    for name, variable in (("Table 1, factor", "noise"), ("Table 1, number", "area")):
        trial.test(name, _table_one_test, data, design, variable)


def _table_one_test(data, design, variable):
    codes = ["noise"] if variable == "noise" else []
    table = el.table_one(
        data,
        outcome="case",
        variables=variable,
        design=design,
        categorical=codes,
        compare="p",
        style=el.Style(pvalue_digits=4),
    )
    return el.TestResult(0.0, 1, float(table.to_frame().iloc[0, -1].lstrip("<>")), "")
