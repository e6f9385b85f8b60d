"""logit(random=): against lme4, against its own integral, and on awkward centres."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import epilogit as el
from epilogit.cli import main
from epilogit.wrapper import unwrap
from validation.calibration.centres import case_control

R = json.loads((Path(__file__).parents[1] / "fixtures" / "centres.json").read_text())
GROUPED = pd.DataFrame(R["grouped"]["data"])
FORMULA = "cases + controls ~ x + w"


def fit_of(data=GROUPED, formula=FORMULA, **options):
    return el.logit(formula, data, random="centre", offset="shift", **options).fit()


@cache
def grouped():
    return fit_of()


def loglik(b, sd, data=GROUPED):
    """By the trapezoid rule on a fixed grid."""
    v = np.linspace(-8, 8, 321)
    eta = (b[0] + b[1] * data["x"] + b[2] * data["w"] + data["shift"]).to_numpy()[:, None] + sd * v
    cases, controls = (data[[side]].to_numpy() for side in ("cases", "controls"))
    terms = cases * eta - (cases + controls) * np.logaddexp(0, eta)
    by_centre = terms.reshape(-1, 3, len(v)).sum(axis=1)
    return special.logsumexp(by_centre - v**2 / 2, axis=1, b=0.05 / np.sqrt(2 * np.pi)).sum()


def deviance_with(position, value):
    """Twice the fall in the likelihood when one of (b0, b1, b2, sd) is held at a value."""

    def loss(others):
        every = np.insert(others, position, value)
        return -loglik(every[:3], every[3])

    start = np.delete([*R["grouped"]["coef"], R["grouped"]["sd"]], position)
    return 2 * (grouped().llf + optimize.minimize(loss, start).fun)


@pytest.mark.parametrize("name", ["grouped", "small"])
def test_fit_is_that_of_glmer(name):
    right = R[name]
    fit = fit_of(right["data"])
    assert_allclose(fit.params, right["coef"], atol=1e-4)
    assert_allclose(fit.bse, right["se"], atol=1e-4)
    assert_allclose(fit.random.sd.estimate, right["sd"], atol=1e-4)
    assert_allclose(fit.random.intercepts, right["modes"], atol=1e-4)
    assert_allclose(fit.fittedvalues, right["fitted"], atol=1e-4)
    assert_allclose(fit.predict(right["data"]), right["fitted"], atol=1e-4)
    assert_allclose(fit.drop1()["statistic"][1:], right["drop1"], atol=1e-4)
    assert fit.aic == pytest.approx(8 - 2 * fit.llf) == fit.drop1()["aic"][0]


def test_likelihood_of_pairs_with_a_large_spread_is_its_integral():
    patterns = [(1, 1)] * 20 + [(0, 0)] * 30 + [(1, 0), (0, 1), (0, 1)]
    data = {"y": np.ravel(patterns), "x": [0, 1] * 53, "pair": np.arange(106) // 2}
    fit = el.logit("y ~ x", data, random="pair").fit()
    sd = unwrap(fit).estimates.sd
    assert sd > 8
    eta = np.cumsum(fit.params.to_numpy())

    def chance(v, pair):
        signs = 2 * np.array(pair) - 1
        return special.expit(signs * (eta + sd * v)).prod() * np.exp(-(v**2) / 2)

    each = {p: integrate.quad(chance, -9, 9, (p,), points=[0], epsabs=0)[0] for p in set(patterns)}
    total = sum(np.log(each[pair] / np.sqrt(2 * np.pi)) for pair in patterns)
    assert fit.llf == pytest.approx(total, abs=1e-6)


def test_profile_limits_solve_their_equation():
    fit = grouped()
    sd = fit.random.sd
    ends = [(2, fit.conf_int(method="profile").loc["w", 1]), (3, sd.ci_low), (3, sd.ci_high)]
    assert_allclose([deviance_with(*end) for end in ends], stats.chi2.isf(0.05, 1), atol=1e-5)
    assert fit.random.median_odds_ratio.ci_high == pytest.approx(np.exp(0.953873 * sd.ci_high))


def test_the_test_allows_for_the_boundary():
    test = grouped().random.test()
    ordinary = el.logit(FORMULA, GROUPED, offset="shift").fit()
    assert test.statistic == pytest.approx(2 * (grouped().llf - ordinary.llf))
    assert f"{test.statistic:.2f} (1)" in str(el.report(grouped().random))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0)


def test_like_centres_give_the_ordinary_fit():
    data = {"cases": [6, 3] * 6, "controls": [2, 9] * 6, "x": [1, 0] * 6}
    data["centre"] = np.arange(12) // 2
    fit = el.logit("cases + controls ~ x", data, random="centre").fit()
    assert_allclose([np.exp(fit.params["x"]), fit.bse["x"]], [9, 1.054093 / np.sqrt(6)], 1e-6)
    sd = fit.random.sd
    assert (sd.estimate, sd.ci_low, fit.random.test().pvalue) == (0, 0, 1) and sd.ci_high > 0


def test_shuffled_subjects_with_a_missing_centre_give_the_same_fit():
    sides = [GROUPED.assign(y=y, n=GROUPED[side]) for y, side in enumerate(["controls", "cases"])]
    counts = pd.concat(sides, ignore_index=True)
    rows = counts.loc[counts.index.repeat(counts["n"])].sample(frac=1, random_state=0)
    rows["centre"] = rows["centre"].map("c{} ".format)
    fit = fit_of(pd.concat([rows, rows.head(2).assign(centre=None)]), "y ~ x + w")
    assert_allclose(fit.params, grouped().params, 1e-7)
    assert_allclose(fit_of(counts, "y ~ x + w", freq="n").bse, grouped().bse, 1e-7)
    assert fit.random.intercepts["c7"] == pytest.approx(grouped().random.intercepts[7])
    assert "2 subjects with missing data on centre" in " ".join(str(el.report(fit)).split())


def test_separation_leaves_the_fit_of_the_other_rows():
    extra = GROUPED.head(2).assign(cases=3, controls=0, rare=1)
    data = pd.concat([GROUPED.assign(rare=0), extra])
    with pytest.warns(el.SeparationWarning, match="'rare'. Ask for one-sided"):
        fit = fit_of(data, f"{FORMULA} + rare")
    assert_allclose(fit.params, [*grouped().params, np.inf], 1e-6)
    assert fit.random.sd.ci_high == pytest.approx(grouped().random.sd.ci_high)


def test_predictions_say_which_centre_they_are_for():
    fit = pickle.loads(pickle.dumps(grouped()))
    new = {"x": [0], "w": [0], "shift": [0]}
    with pytest.warns(el.EpilogitWarning, match="typical centre"):
        assert fit.predict(new)[0] == pytest.approx(special.expit(fit.params["Intercept"]))
    with pytest.raises(el.EpilogitError, match="no centre 99"):
        fit.predict(new | {"centre": [99]})


def test_disagreement_with_conditioning_warns_and_reaches_the_footnote():
    data = case_control(np.random.default_rng(0), centres=100, cases=3, link=0.9)
    right = el.conditional_logit("y ~ a", data, strata="centre").fit().params["a"]
    with pytest.warns(el.EpilogitWarning, match=rf"disagree .* against {right:.3g}\)"):
        fit = el.logit("y ~ a", data, random="centre").fit()
    footnote = " ".join(str(el.report(fit)).split())
    assert "within centres" in footnote and "likely to be biased" in footnote


def test_matched_sets_and_few_centres_warn():
    with pytest.warns(el.EpilogitWarning, match="conditional_logit with strata='stratum'"):
        el.logit("case ~ induced", el.datasets.load("infert"), random="stratum").fit()
    with pytest.warns(el.EpilogitWarning, match="only 3 centres in 'centre'"):
        fit_of(GROUPED.head(9), "cases + controls ~ x")
    with pytest.warns(el.EpilogitWarning, match="of 'w' rests on the differences between only 8"):
        fit_of(GROUPED.head(24))
    with pytest.warns(el.EpilogitWarning, match="already gives each centre"):
        fit_of(GROUPED.head(24), "cases + controls ~ x + C(centre)")


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: fit_of(GROUPED.head(3)), "one centre"),
        (lambda: fit_of(GROUPED.assign(n=1), weights="n"), "with weights="),
        (lambda: fit_of(cluster="centre"), "with cluster="),
        (lambda: fit_of(missing=el.Imputation()), "ignore the centres"),
        (lambda: grouped().model.fit(method="firth"), "conditional_logit with method='firth'"),
        (lambda: grouped().model.fit(cov_type="HC0"), "Leave cov_type out"),
        (lambda: grouped().test("x", method="score"), "score test does not hold"),
        (lambda: grouped().odds_ratios(method="exact"), "no exact"),
        (lambda: el.compare(grouped(), el.logit(FORMULA, GROUPED).fit()), r"random\.test"),
        (lambda: el.logit("y ~ 1", {"y": [0, 1], "c": [1, 2]}, random="c"), "not the subject"),
    ],
)
def test_refusals(call, reason):
    with pytest.raises(el.EpilogitError, match=reason):
        call()


def test_an_infinite_spread_is_an_error():
    data = {"y": [0, 0, 1, 1, 0, 1] * 3, "x": [0, 1] * 9, "centre": np.arange(18) // 2}
    with pytest.raises(el.ConvergenceError, match="standard deviation is then infinite"):
        el.logit("y ~ x", data, random="centre").fit()


def test_the_command_takes_random(capsys):
    assert main(["fit", "esoph", "case ~ tobacco", "--random", "age"]) == 0
    assert "Median odds ratio" in capsys.readouterr().out


def test_a_pool_follows_rubins_rules():
    other = fit_of(GROUPED.assign(w=np.roll(GROUPED["w"], 1)))
    with pytest.warns(el.EpilogitWarning, match="too few"):
        pooled = el.pool([grouped(), other])
    between = (grouped().params - other.params) ** 2 / 2
    within = (grouped().bse ** 2 + other.bse**2) / 2
    assert_allclose(pooled.params, (grouped().params + other.params) / 2, 1e-9)
    assert_allclose(pooled.bse**2, within + 1.5 * between, 1e-9)
