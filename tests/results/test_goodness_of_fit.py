"""G², X², Hosmer-Lemeshow, the c statistic and pseudo-R²."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilogit as el
from tests.results.deviance_support import (
    CROSSED,
    LOW,
    MAIN,
    R,
    births,
    close,
    esoph,
    holed,
    matched,
    pairs,
    quietly,
    with_freq,
)

HL = "hosmer-lemeshow"


def layouts(right):
    return [
        el.logit(f"case ~ {right}", esoph()).fit(),
        el.logit(f"case ~ {right}", with_freq(esoph()), freq="n").fit(),
        el.logit(f"cases + controls ~ {right}", esoph(True)).fit(),
    ]


def both(fit, **options):
    return [fit.goodness_of_fit(method=m, **options) for m in ("deviance", "pearson")]


def test_the_landmark_holds_for_every_layout():
    for fit in layouts("age + exposed"):
        g, x = both(fit)
        close([g.statistic, x.statistic], [11.041175, 9.319711], rtol=0, atol=1e-6)
        assert g.df == x.df == 5
        close(g.pvalue, stats.chi2.sf(g.statistic, 5))


@pytest.mark.parametrize(
    "name, formula, data, by",
    [
        ("main", MAIN, lambda: esoph(True), None),
        ("holed", CROSSED, holed, None),
        ("finer", "case ~ age + alcohol", esoph, ["age", "alcohol", "tobacco"]),
    ],
)
def test_statistics_agree_with_r(name, formula, data, by):
    fit = quietly(el.logit(formula, data()).fit)
    with pytest.warns(el.EpilogitWarning, match="too sparse.*hosmer-lemeshow"):
        g, x = both(fit, by=by)
    expected = R["fit"][name]
    close([g.statistic, x.statistic], [expected["deviance"], expected["pearson"]])
    assert g.df == x.df == expected["df"]


def test_a_separated_fit_has_the_limit_of_its_deviance():
    fit = quietly(el.logit("case ~ tobacco + age * alcohol", esoph()).fit)
    g, x = quietly(lambda: both(fit))
    expected = R["anova"]["separated"]
    close([g.statistic, g.df], [expected["deviance"][-1], expected["df_resid"][-1]])
    assert np.isfinite(x.statistic)


def test_a_firth_fit_is_tested_at_its_own_estimates():
    fit = el.logit("case ~ age + exposed", esoph()).fit(method="firth")
    saturated = quietly(el.logit("case ~ age * exposed", esoph()).fit)
    close(fit.goodness_of_fit().statistic, 2 * (saturated.llf - fit.llf))


def test_a_saturated_model_has_no_test():
    with pytest.warns(el.EpilogitWarning, match="by="):
        test = el.logit("case ~ age", esoph()).fit().goodness_of_fit()
    assert (test.statistic, test.df) == (0, 0) and np.isnan(test.pvalue)


def test_the_null_model_by_a_column_is_the_test_of_independence():
    data = esoph()
    fit = el.logit("case ~ 1", data).fit()
    data["later"] = data["alcohol"]
    table = pd.crosstab(data["later"], data["case"])
    expected = [stats.chi2_contingency(table, lambda_=power)[0] for power in (0, 1)]
    close([test.statistic for test in both(fit, by="later")], expected)


def test_by_follows_the_rows_that_were_kept():
    data = esoph().sample(frac=1, random_state=0).set_axis([7] * 975)
    data["old"] = data["old"].where(np.arange(975) % 9 > 0)
    by = ["old", "tobacco"]
    fits = [el.logit("case ~ old", rows).fit() for rows in (data, data.dropna())]
    close(*(fit.goodness_of_fit(by=by).statistic for fit in fits))


def test_by_refuses_data_that_have_changed_or_gone():
    data = esoph()
    fit = el.logit("case ~ old", data).fit()
    assert b"tobacco" not in pickle.dumps(fit)
    with pytest.raises(el.EpilogitError, match="pickled"):
        pickle.loads(pickle.dumps(fit)).goodness_of_fit(by=["old", "tobacco"])
    data[list(data)] = data.sort_values("tobacco", ignore_index=True)
    with pytest.raises(el.EpilogitError, match="changed since the fit"):
        fit.goodness_of_fit(by=["old", "tobacco"])


@pytest.mark.parametrize("model", [el.logit, el.empirical_logit])
@pytest.mark.parametrize("step", ["I(score > 1)", "I(score // 2)"])
def test_patterns_are_those_of_the_terms_and_not_of_their_columns(model, step):
    derived, stored = (model(f"case ~ old + {term}", esoph()).fit() for term in (step, "exposed"))
    for by in (None, ["old", "score"]):
        tests = [fit.goodness_of_fit(by=by) for fit in (derived, stored)]
        close(*([test.statistic, test.df] for test in tests))
        assert tests[0].df == (5 if by else 1)


def test_each_offset_is_its_own_pattern():
    data = esoph().assign(shift=lambda d: d["exposed"] * 1.5)
    fit = el.logit("case ~ old", data, offset="shift").fit()
    saturated = el.logit("case ~ old * exposed", data).fit()
    test = fit.goodness_of_fit()
    close([test.statistic, test.df], [2 * (saturated.llf - fit.llf), 2])


def test_conditional_tests_agree_with_clogit():
    g, x = both(matched("gall + est + hyp"))
    expected = R["clogit"]
    close(g.statistic, 2 * (expected["saturated"] - expected["loglik"][3]))
    close([x.statistic, x.df, g.df], [expected["score"], expected["df"], expected["df"]])


def test_a_conditional_fit_by_its_strata_tests_homogeneity():
    def fit(right):
        return quietly(el.conditional_logit(f"case ~ {right}", esoph(), strata="age").fit)

    test = fit("exposed").goodness_of_fit(by=["age", "exposed"])
    close([test.statistic, test.df], [2 * (fit("exposed:age").llf - fit("exposed").llf), 5])


def test_conditional_pearson_of_pairs_is_mcnemars():
    fit = matched("1", pairs(), set_freq="n")
    close(fit.goodness_of_fit(method="pearson", by="x").statistic, (6 - 2) ** 2 / 8)


def test_retrospective_tests():
    binary = el.retrospective_logit("exposed ~ case + age", esoph(), disease="case").fit()
    close([t.statistic for t in quietly(lambda: both(binary))], [11.041175, 9.319711], atol=1e-6)
    fit = el.retrospective_logit("alcohol ~ case + tobacco", esoph(), disease="case").fit()
    g, x = both(fit)
    close([g.statistic, g.df], [R["multinom"][2] - R["multinom"][3], 9], rtol=1e-6)
    full = el.retrospective_logit("alcohol ~ case * tobacco", esoph(), disease="case").fit()
    close(x.statistic, full.test("case:tobacco", method="score").statistic)
    crude = el.retrospective_logit("alcohol ~ case", esoph(), disease="case").fit()
    close(crude.goodness_of_fit(by="tobacco").statistic, R["multinom"][1] - R["multinom"][3])


def test_the_empirical_logit_has_its_residual_sum_of_squares():
    fit = quietly(el.empirical_logit("case ~ age + alcohol + tobacco", esoph()).fit)
    test = quietly(fit.goodness_of_fit)
    close([test.statistic, test.df], [R["lm"]["rss"], 76])
    coarse = el.empirical_logit("case ~ age + alcohol", esoph())
    finer = quietly(quietly(coarse.fit).goodness_of_fit, by=["age", "alcohol", "tobacco"])
    close([finer.statistic, finer.df], [R["lm"]["rss"] + R["lm"]["drop1"][2], 79])


def test_empirical_logit_pearson_is_of_the_counts():
    data = esoph()
    fit = el.empirical_logit("case ~ old + exposed", data).fit()
    cells = (
        data.assign(p=fit.fittedvalues, n=1).groupby(["old", "exposed"])[["case", "p", "n"]].sum()
    )
    expected = (
        (cells["case"] - cells["p"]) ** 2 / (cells["p"] * (1 - cells["p"] / cells["n"]))
    ).sum()
    close(fit.goodness_of_fit(method="pearson").statistic, expected)


def test_hosmer_lemeshow_agrees_with_rs_deciles():
    test, expected = el.logit(LOW, births()).fit().goodness_of_fit(method=HL), R["hosmer_lemeshow"]
    assert isinstance(test, el.TestResult) and test.df == 8
    close(test.statistic, expected["statistic"])
    close(test.table["observed_cases"], expected["observed"])
    close(test.table["expected_cases"], expected["expected"])
    assert "expected_controls" in repr(test)


def test_hosmer_lemeshow_keeps_ties_together_in_every_layout():
    fits = layouts("old + alcohol")
    tests = [fit.goodness_of_fit(method=HL) for fit in fits]
    p = fits[0].fittedvalues.round(10)
    sizes = p.groupby(np.searchsorted(p.quantile(np.arange(1, 10) / 10), p)).size()
    for test in tests:
        assert test.table["subjects"].tolist() == sizes.tolist()
        assert test.df == len(sizes) - 2 < 8
        close(test.statistic, tests[0].statistic)


def test_polytomous_hosmer_lemeshow():
    fit = el.retrospective_logit("alcohol ~ case + tobacco + old", esoph(), disease="case").fit()
    test = fit.goodness_of_fit(method=HL, groups=5)
    p = fit.fittedvalues
    score = (1 - p["0-39"]).round(10)
    group = np.searchsorted(score.quantile(np.arange(1, 5) / 5), score)
    observed, expected = (x.groupby(group).sum() for x in (pd.get_dummies(esoph()["alcohol"]), p))
    close(test.statistic, ((observed.to_numpy() - expected) ** 2 / expected).sum().sum())
    assert test.df == (len(observed) - 2) * 3


@pytest.mark.parametrize(
    "options, message",
    [
        ({"by": "tobacco"}, "mix values of 'old'"),
        ({"by": ["old", "tobaco"]}, "Did you mean 'tobacco'"),
        ({"by": ["old", "case"]}, "names the response"),
        ({"by": ["old", "gaps"]}, "missing in 1 row"),
        ({"groups": 5}, "groups= is for"),
        ({"method": HL, "by": "old"}, "Leave out by="),
        ({"method": HL, "groups": 2}, "3 or more"),
        ({"method": HL}, "so tied"),
        ({"method": "g2"}, "must be one of"),
    ],
)
def test_refusals(options, message):
    fit = el.logit("case ~ old", esoph().assign(gaps=[np.nan] + [1] * 974)).fit()
    with pytest.raises(el.EpilogitError, match=message):
        fit.goodness_of_fit(**options)


def test_conditional_refusals():
    sets = el.datasets.load("bdendo").assign(x=np.random.default_rng(0).normal(size=315))
    with pytest.raises(el.EpilogitError, match="315 covariate patterns"):
        matched("x", sets).goodness_of_fit()
    with pytest.raises(el.EpilogitError, match="rest of the set"):
        matched("est").goodness_of_fit(method=HL)


def test_c_statistic_and_pseudo_r_squared():
    import statsmodels.formula.api as smf

    fit, peer = el.logit(LOW, births()).fit(), smf.logit(LOW, births()).fit(disp=0)
    close([fit.c_statistic, fit.prsquared], [R["c_statistic"], peer.prsquared])
    close(el.diagnostic.roc(fit).auc().estimate, R["c_statistic"])
    sets, (cox_snell, most) = matched("gall + est + hyp"), R["clogit"]["rsq"]
    close(sets.c_statistic, R["clogit"]["concordance"])
    close(sets.pseudo_rsquared(method="cox-snell"), cox_snell)
    close(sets.pseudo_rsquared(method="nagelkerke"), cox_snell / most)
    close(matched("x", pairs(), set_freq="n").c_statistic, (6 + 2 / 2) / 10)


def test_discrimination_does_not_depend_on_the_layout():
    fits = layouts("age + alcohol")
    figures = [[fit.c_statistic, fit.pseudo_rsquared(method="nagelkerke")] for fit in fits]
    close(figures, [figures[0]] * 3)
    weighted = el.logit("case ~ age + alcohol", with_freq(esoph()), weights="n").fit()
    close(weighted.c_statistic, fits[0].c_statistic)


def test_undefined_measures_say_why():
    retrospective = el.retrospective_logit("exposed ~ case", esoph(), disease="case").fit()
    for call, reason in [
        (lambda: retrospective.c_statistic, "models the exposure"),
        (lambda: el.diagnostic.roc(retrospective), "models the exposure"),
        (lambda: el.diagnostic.roc(matched("est")), "no intercept"),
        (lambda: el.diagnostic.roc(el.logit(LOW, births(), weights="bwt").fit()), "c_statistic"),
        (lambda: el.empirical_logit("case ~ old", esoph()).fit().prsquared, "no likelihood"),
    ]:
        with pytest.raises(el.EpilogitError, match=reason):
            call()


def test_a_huge_number_of_groups_gives_each_probability_its_own():
    counts = {"x": [0, 1, 2, 3], "cases": 10**9, "controls": np.array([1, 2, 3, 5]) * 10**9}
    fit = el.logit("cases + controls ~ x", counts).fit()
    test = fit.goodness_of_fit(method="hosmer-lemeshow", groups=10**13)
    assert test.statistic == pytest.approx(fit.goodness_of_fit(method="pearson").statistic)
