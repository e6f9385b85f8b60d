"""Multiplicative and additive interaction: against epiR, and the formulas written out."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import epilogit as el
from tests.inference.studies import (
    BDENDO,
    ESOPH,
    ESTIMATES,
    RATIOS,
    R,
    Z,
    close,
    with_counts,
)

EXPECTED = R["interaction"]
CROSSED = el.logit("case ~ heavy * smoker + age", ESOPH).fit()
WIDE = el.logit("case ~ drink * smoker + age", ESOPH).fit()
THREE_WAY = el.logit("case ~ heavy * smoker * old", ESOPH.assign(old=ESOPH.years > 55)).fit()
LIMITS = ESTIMATES[:3]


def table_fit(cases, controls):
    """Counts for neither exposure, ``a`` alone, ``b`` alone, and both."""
    d = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "cases": cases, "controls": controls}
    return el.logit("cases + controls ~ a * b", d).fit()


def mover(signs, logs, covariance):
    """Zou's (2008) limits for ``1 + sum(signs * exp(logs))``, a term and a pair at a time."""
    errors = np.sqrt(covariance.diagonal())
    centre, low, high = (np.exp(logs + k * Z * errors) for k in (0, -1, 1))
    falls = np.where(signs > 0, centre - low, high - centre)
    rises = np.where(signs > 0, high - centre, centre - low)

    def margin(moves):
        total = (moves**2).sum()
        for i, j in ((0, 1), (0, 2), (1, 2)):
            r = covariance[i, j] / (errors[i] * errors[j])
            total += 2 * signs[i] * signs[j] * r * moves[i] * moves[j]
        return np.sqrt(total)

    value = 1 + signs @ centre
    return [value, value - margin(falls), value + margin(rises)]


@pytest.mark.parametrize(
    "terms", ["heavy * smoker", "C(smoker, Sum) * C(heavy, Poly)", "0 + C(heavy):C(smoker)"]
)
def test_two_binary_factors_match_r_in_any_coding(terms):
    found = el.logit(f"case ~ {terms} + age", ESOPH).fit().interaction("heavy", "smoker")
    assert found.joint[["level_a", "level_b"]].to_numpy().tolist() == [*map(list, np.ndindex(2, 2))]
    close(found.joint[RATIOS], [[1, np.nan, np.nan, np.nan], *EXPECTED["joint"]])
    close(found.within[RATIOS], EXPECTED["within"])
    close(found.multiplicative[ESTIMATES], EXPECTED["multiplicative"])
    assert list(found.additive) == ["measure", "level_a", "level_b", *ESTIMATES]
    assert found.additive.measure.tolist() == ["RERI", "AP", "S"]
    close(found.additive[LIMITS], EXPECTED["additive"])


def test_a_factor_with_three_levels_matches_r_either_way_round():
    for found in (WIDE.interaction("drink", "smoker"), WIDE.interaction("smoker", "drink")):
        close(found.multiplicative[ESTIMATES], EXPECTED["wide_multiplicative"])
        close(found.additive[LIMITS], EXPECTED["wide_additive"])
        for method in ("lr", "wald", "score"):
            close(found.test(method=method).statistic, EXPECTED["wide_test"][method])
        assert (found.test().df, found.test().method) == (2, "lr")


def test_a_conditional_fit_matches_epir():
    fit = el.conditional_logit("d ~ gall * est", BDENDO, strata="set").fit()
    close(fit.interaction("gall", "est").additive[LIMITS], EXPECTED["conditional"])


def test_a_continuous_variable_at_chosen_values_matches_epir():
    fit = el.logit("case ~ smoker * grams + age", ESOPH).fit()
    found = fit.interaction("smoker", "grams", at={"grams": [20, 100]})
    close(found.additive[LIMITS], EXPECTED["continuous"])
    close(found.test().statistic, fit.test("smoker:grams").statistic)


def test_the_test_covers_the_whole_of_a_curve():
    fit = el.logit("case ~ smoker * (grams + I(grams**2))", ESOPH).fit()
    test = fit.interaction("smoker", "grams").test()
    close(test.statistic, fit.test(["smoker:grams", "smoker:I(grams**2)"]).statistic)
    assert test.df == 2


def test_a_third_modifier_is_held_where_asked():
    found = THREE_WAY.interaction("heavy", "smoker", at={"old": 0})
    young = el.logit("case ~ heavy * smoker", ESOPH.query("years < 55")).fit()
    expected = young.interaction("heavy", "smoker")
    close(found.additive[ESTIMATES], expected.additive[ESTIMATES])
    close(found.test().statistic, expected.test().statistic)


def test_mover_limits_follow_zous_formula():
    names = ["heavy", "smoker", "heavy:smoker"]
    b, covariance = CROSSED.params[names], CROSSED.cov_params().loc[names, names].to_numpy()
    found = CROSSED.interaction("heavy", "smoker", method="mover").additive[LIMITS].to_numpy()
    reri = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 0]])
    proportion = -np.array([[1, 1, 1], [0, 1, 1], [1, 0, 1]])
    for row, sums in enumerate((reri, proportion)):
        close(found[row], mover(np.array([1, -1, -1]), sums @ b, sums @ covariance @ sums.T))
    close(found[2], EXPECTED["additive"][2])


@pytest.mark.parametrize("method", ["delta", "mover"])
def test_each_p_value_is_the_level_at_which_a_limit_reaches_the_null(method):
    pvalues = CROSSED.interaction("heavy", "smoker", method=method).additive.pvalue
    for row, null in enumerate([0, 0, 1]):
        found = CROSSED.interaction("heavy", "smoker", method=method, alpha=pvalues[row])
        close(found.additive.ci_low[row], null, atol=1e-8)


def test_the_joint_additive_test_is_walds_on_the_log_of_both_sides_of_every_reri():
    def reri(b):
        alone = b[["drink[T.medium]", "drink[T.high]"]].to_numpy()
        both = alone + b["smoker"] + b.iloc[-2:].to_numpy()
        return np.log((np.exp(both) + 1) / (np.exp(alone) + np.exp(b["smoker"])))

    b = WIDE.params
    slopes = np.column_stack([(reri(b + h) - reri(b - h)) / 2e-6 for h in 1e-6 * np.eye(len(b))])
    statistic = reri(b) @ np.linalg.solve(slopes @ WIDE.cov_params().to_numpy() @ slopes.T, reri(b))
    test = WIDE.interaction("drink", "smoker").test(scale="additive")
    close([test.statistic, test.df, test.pvalue], [statistic, 2, stats.chi2.sf(statistic, 2)])


def test_exactly_additive_odds_ratios_show_no_additive_interaction():
    fit = table_fit([10, 20, 30, 40], [50] * 4)
    for method in ("delta", "mover"):
        found = fit.interaction("a", "b", method=method).additive
        close(found[["estimate", "pvalue"]], [[0, 1], [0, 1], [1, 1]], atol=1e-7)


def test_profile_limits_are_those_of_the_product_term():
    found = CROSSED.interaction("heavy", "smoker", limits="profile").multiplicative
    close(np.log(found[["ci_low", "ci_high"]]), CROSSED.conf_int(method="profile").iloc[-1:])


def test_a_protective_exposure_warns_and_the_remedy_works():
    fit = el.logit("case ~ light * smoker + age", ESOPH.assign(light=1 - ESOPH.heavy)).fit()
    with pytest.warns(el.EpilogitWarning, match=r"'light' is protective.*at=\{'light': \[1, 0\]\}"):
        fit.interaction("light", "smoker")
    recoded = fit.interaction("light", "smoker", at={"light": [1, 0]})
    close(recoded.additive[LIMITS], EXPECTED["additive"])


def test_a_negative_synergy_index_has_no_limits():
    found = table_fit([10, 20, 30, 5], [50] * 4).interaction("a", "b").additive
    close(found.loc[2, ESTIMATES], [-0.5 / 3, np.nan, np.nan, np.nan])


def test_an_infinite_odds_ratio_leaves_no_additive_limits():
    with pytest.warns(el.SeparationWarning):
        found = table_fit([10, 20, 30, 5], [50, 50, 50, 0]).interaction("a", "b")
    close(found.joint.odds_ratio, [1, 3, 2, np.inf])
    assert found.additive[ESTIMATES[1:]].isna().all(axis=None)
    assert "inf" in str(found.summary())
    with pytest.raises(el.EpilogitError, match="finite odds ratio"):
        found.test(scale="additive")


def test_saturated_models_agree_on_what_they_share():
    counts = with_counts(ESOPH, ["drink", "smoker"])
    expected, empirical, retrospective = (
        fit.interaction("drink", "smoker")
        for fit in (
            el.logit("case ~ drink * smoker", ESOPH).fit(),
            el.empirical_logit("cases + controls ~ drink * smoker", counts).fit(method="raw"),
            el.retrospective_logit("drink ~ case * smoker", ESOPH, disease="case").fit(),
        )
    )
    close(empirical.additive[ESTIMATES], expected.additive[ESTIMATES])
    close(retrospective.multiplicative[ESTIMATES], expected.multiplicative[ESTIMATES])
    close(retrospective.within[RATIOS], expected.within[RATIOS][:4])
    close(retrospective.test().statistic, expected.test().statistic)
    for name in ("joint", "additive"):
        with pytest.raises(el.EpilogitError, match="retrospective.*logit"):
            getattr(retrospective, name)


def test_with_clusters_the_test_is_walds():
    fit = el.logit("case ~ heavy * smoker", ESOPH, cluster="centre").fit()
    test = fit.interaction("heavy", "smoker").test()
    assert test.method == "wald"
    close(test.pvalue, fit.pvalues["heavy:smoker"])


def test_the_summary_holds_the_counts_and_both_scales():
    text = " ".join(str(CROSSED.interaction("heavy", "smoker").summary()).split())
    for part in ("0 0 43 397 1 reference", "1 1 61 59 9.888 5.880 to 16.63", "RERI 1 1 2.631"):
        assert part in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CROSSED.interaction("heavy", "age"), "no interaction"),
        (lambda: CROSSED.interaction("heavy", "heavy"), "no interaction"),
        (lambda: CROSSED.interaction("heavy", "smoke"), "Did you mean 'smoker'"),
        (lambda: CROSSED.interaction("heavy", "smoker", at={"heavy": 1}), "two or more"),
        (lambda: CROSSED.interaction("heavy", "smoker", method="bootstrap"), "'mover'"),
        (lambda: CROSSED.interaction("heavy", "smoker").test(scale="log"), "'additive'"),
        (lambda: WIDE.interaction("drink", "smoker").test(scale="additive", method="lr"), "'wald'"),
        (lambda: THREE_WAY.interaction("heavy", "smoker"), "depends on 'old'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(el.EpilogitError, match=message):
        call()


def test_a_model_with_no_product_gives_joint_odds_ratios_and_no_interaction():
    formula = "case ~ heavy + smoker + age"
    result = el.logit(formula, ESOPH).fit().interaction("heavy", "smoker")
    peer = smf.logit(formula, ESOPH).fit(disp=False).t_test("heavy + smoker")
    both = result.joint.iloc[3][["odds_ratio", "ci_low", "ci_high"]].to_numpy(float)
    assert both == pytest.approx(np.exp([*peer.effect, *peer.conf_int()[0]]), rel=1e-6)
    for text in (str(result.summary()), str(el.report(result))):
        assert "assumes that their odds ratios multiply" in " ".join(text.split())
        assert "RERI" not in text
        assert "Test of" not in text
    for ask in (lambda: result.multiplicative, lambda: result.additive, result.test):
        with pytest.raises(el.EpilogitError, match="only return what it assumed"):
            ask()
