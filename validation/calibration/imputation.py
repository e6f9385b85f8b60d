"""Multiple imputation beside complete cases, with values missing at random.

Run as a module, it also gives each estimate's bias: python -m validation.calibration.imputation N
Names of studies may follow N. A number among them is that of one of the random awkward designs.
With "large N" in place of N, it draws one large sample from each of the first N of those designs.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import epilogit as el
from epilogit.cautions import collected_cautions

from . import awkward
from .scenario import scenario
from .trial import Shared

SUBJECTS = 800
SETS = 330
IMPUTATIONS = 5
AWKWARD_SUBJECTS = 1000
LARGE_SUBJECTS = 6000
# Cases and members. Sets with two cases are too few for a regression of their own.
COMPOSITIONS = [(1, 2), (1, 3), (1, 5), (2, 6)]
SHARES = [0.35, 0.3, 0.25, 0.1]


def covariates(rng, shape, shift=(0, 0, 0)):
    z = rng.standard_normal(shape) + shift[0]
    b = (rng.logistic(size=shape) < 0.5 * z + shift[1]).astype(float)
    return {"x": 0.5 * z + 0.3 * b + shift[2] + rng.standard_normal(shape), "b": b, "z": z}


def with_gaps(rng, columns, case, cause="z"):
    """About 35% of x go, by a rule that differs between cases and controls, and 20% of b."""
    d = pd.DataFrame(columns | {"case": case.astype(int)})
    d["x"] = d["x"].mask(rng.logistic(size=len(d)) < -0.8 + d[cause] * (2 * d["case"] - 1))
    d["b"] = d["b"].mask(rng.logistic(size=len(d)) < -1.6 + 0.5 * d["case"])
    return d


def product_log_odds(v):
    return 0.5 * v["x"] + 0.5 * v["b"] + 0.4 * v["z"] + 0.5 * v["x"] * v["b"]


PRODUCT = {"x": 0.5, "b": 0.5, "z": 0.4, "x:b": 0.5}


def product(rng):
    v = covariates(rng, SUBJECTS)
    case = rng.logistic(size=SUBJECTS) < -1 + product_log_odds(v)
    return "case ~ x * b + z", with_gaps(rng, v, case), PRODUCT


def curve(rng):
    v = covariates(rng, SUBJECTS)
    log_odds = -1.2 + 0.4 * v["x"] + 0.3 * v["x"] ** 2 + 0.5 * v["b"] + 0.4 * v["z"]
    d = with_gaps(rng, v, rng.logistic(size=SUBJECTS) < log_odds)
    return "case ~ x + I(x**2) + b + z", d, {"x": 0.4, "I(x ** 2)": 0.3, "b": 0.5, "z": 0.4}


def auxiliary(rng):
    v = covariates(rng, SUBJECTS)
    case = rng.logistic(size=SUBJECTS) < -1 + 0.5 * v["x"] + 0.5 * v["b"] + 0.4 * v["z"]
    v["w"] = 0.7 * v["x"] + 0.7 * case + 0.7 * rng.standard_normal(SUBJECTS) - 0.3
    return "case ~ x + b + z", with_gaps(rng, v, case, "w"), {"x": 0.5, "b": 0.5, "z": 0.4}


def matched(rng):
    """Each set is drawn from a neighbourhood of its own, whose cases are rare."""
    v = covariates(rng, (SETS, 400), rng.normal(0, 0.6, (3, SETS, 1)))
    totals = np.exp(product_log_odds(v))[:, 6:].cumsum(axis=1)
    cases, sizes = np.array(COMPOSITIONS)[rng.choice(len(SHARES), SETS, p=SHARES)].T
    sets, place = np.nonzero(np.arange(6) < sizes[:, None])
    is_case = place < cases[sets]
    drawn = (totals[sets] < rng.random((len(sets), 1)) * totals[sets, -1:]).sum(axis=1)
    person = np.where(is_case, 6 + drawn, place)
    columns = {name: values[sets, person] for name, values in v.items()} | {"set": sets}
    return "case ~ x * b + z", with_gaps(rng, columns, is_case), PRODUCT


STUDIES = {study.__name__: {"study": study} for study in (product, curve, auxiliary, matched)}


def fit(formula, d, impute):
    missing = el.Imputation(IMPUTATIONS, auxiliary=list(d.filter(["w"]))) if impute else "drop"
    if "set" in d:
        return el.conditional_logit(formula, d, strata="set", missing=missing).fit()
    return el.logit(formula, d, missing=missing).fit()


def estimates(result, truths):
    """A row for each true coefficient: the estimate, its limits and its standard error."""
    table = np.column_stack([result.params, result.conf_int(), result.bse])
    return table[-len(truths) :]


def _estimate(result, truths, place):
    return el.Estimate(*estimates(result(), truths)[place, :3])


@scenario(STUDIES, effort=0.25)
def at_random(trial, rng, study):
    """Values missing at random.

    About 35% of a number `x` and 20% of a binary `b` are missing. Five imputations. The models
    have a product, a square, an auxiliary variable, and a product in matched sets of 2 to 6.
    """
    formula, d, truths = study(rng)
    for method, impute in (("imputed", True), ("complete cases", False)):
        result = Shared(fit, formula, d, impute)
        for place, (term, truth) in enumerate(truths.items()):
            trial.interval(f"{term}, {method}", truth, Shared(_estimate, result, truths, place))


AWKWARD = {
    "related measures": awkward.related_measures,
    "pack-years": awkward.pack_years,
    "heavy tails": awkward.heavy_tails,
    "telling auxiliary": awkward.telling_auxiliary,
    "matched subtypes": awkward.matched_subtypes,
    "detection limit": awkward.detection_limit,
    "lognormal": awkward.lognormal,
    "product in pairs": awkward.product_in_pairs,
    "case-crossover": awkward.case_crossover,
    "dose in pairs": partial(awkward.zero_inflated, sets=[(1, 2)]),
}


@scenario({name: {"study": study} for name, study in AWKWARD.items()}, effort=0.1)
def awkward_data(trial, rng, study):
    """Awkward covariates and gaps.

    1,000 subjects and five imputations. `awkward.py` describes each study. The coefficient is the
    exposure's, the product's, or that of the null subtype.
    """
    drawn = study(rng, AWKWARD_SUBJECTS)
    term = _main_term(drawn)
    for method, call in (("imputed", drawn.imputed), ("complete cases", drawn.complete_cases)):
        trial.interval(method, drawn.truths[term], _limits, call, term)


def _main_term(study):
    terms = list(study.truths)
    return terms[-1] if ":" in terms[-1] else terms[0]


def _limits(call, term):
    result = call()
    return el.Estimate(result.params[term], *result.conf_int().loc[term])


def _as_study(design, rng, _):
    """One of the `STUDIES`, which keep no copy without gaps."""
    formula, d, truths = design(rng)
    return awkward.Study(formula, None, d, truths, {"auxiliary": list(d.filter(["w"]))})


def replicate(study):
    """For each coefficient: the error, the standard error, whether it is covered, and any drift.

    The error is against the fit without gaps, if there is one. That removes most of the noise from
    the bias, and leaves out the small-sample bias that any logistic fit has.
    """
    with collected_cautions() as cautions:
        result = study.imputed(IMPUTATIONS)
        drifts = any(caution.code == "still_drifting" for caution in cautions)
        truths = pd.Series(study.truths)
        target = truths if study.whole is None else study.fit(study.whole).params[truths.index]
    low, high = result.conf_int().loc[truths.index].to_numpy().T
    errors = result.params[truths.index] - target
    is_covered = (low < truths) & (truths < high)
    return np.column_stack([errors, result.bse[truths.index], is_covered, [drifts] * len(truths)])


def main(replicates, names):
    """Print each coefficient's bias in mean standard errors, with its own error, and coverage."""
    print("| Study | Term | Bias | Its error | Coverage | Warned of drift |")
    print("|---" * 6 + "|")
    for name in names:
        if name.isdecimal():
            design = awkward.random_design(int(name))
        else:
            design = AWKWARD.get(name) or partial(_as_study, STUDIES[name]["study"])
        studies = [
            design(at_random.generator(name, k), AWKWARD_SUBJECTS) for k in range(replicates)
        ]
        error, bse, is_covered, drifts = np.transpose(
            [replicate(one) for one in studies], (2, 1, 0)
        )
        for k, term in enumerate(studies[0].truths):
            bias = error[k] / bse[k].mean()
            cells = f"{bias.mean():+.2f} | {bias.std() / replicates**0.5:.2f}"
            shares = f"{is_covered[k].mean():.1%} | {drifts[k].mean():.1%}"
            print(f"| {name} | `{term}` | {cells} | {shares} |", flush=True)


def large_samples(designs):
    """Print how far imputation is from the fit without gaps, in one large sample of each design."""
    print("| Design | Farthest term | Standard errors | Cautions |")
    print("|---" * 4 + "|")
    for number in range(designs):
        study = awkward.random_design(number)(at_random.generator("large", number), LARGE_SUBJECTS)
        with collected_cautions():
            whole = study.fit(study.whole)
        with collected_cautions() as cautions:
            result = study.imputed(IMPUTATIONS)
        errors = ((result.params - whole.params) / result.bse)[list(study.truths)]
        term = errors.abs().idxmax()
        codes = ", ".join(caution.code for caution in cautions if caution.code != "remark")
        print(f"| {number}: {study.note} | `{term}` | {errors[term]:+.1f} | {codes} |", flush=True)


if __name__ == "__main__" and sys.argv[1] == "large":
    large_samples(int(sys.argv[2]))
elif __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:] or [*STUDIES, *AWKWARD])
