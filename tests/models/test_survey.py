"""A `Survey`, against R's survey package (tests/fixtures/designs.R) and on awkward designs."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epilogit as el
from tests.partitioned.support import split

R = json.loads((Path(__file__).parents[1] / "fixtures" / "designs.json").read_text())["survey"]
NHANES = el.datasets.load("nhanes")
NHANES["population"] = 3 + NHANES["stratum"] % 4
NHANES["number"] = (NHANES.index + 1) % 17 + 3 * NHANES["female"] + NHANES["stratum"] % 3
NHANES["older_other"] = (NHANES["race"] == "Other") & (NHANES["age"] >= "40-59")
DESIGN = el.Survey(weights="weight", strata="stratum", psu="psu")
MODEL = "high_cholesterol ~ race + age + female"
SMALL = "high_cholesterol ~ female"


def fit_of(formula=SMALL, data=NHANES, **changes):
    return el.logit(formula, data, design=replace(DESIGN, **changes)).fit()


def assert_same(fit, other):
    assert_allclose(fit.params, other.params, 1e-8)
    assert_allclose(fit.conf_int(), other.conf_int(), 1e-7)


@pytest.mark.parametrize(
    ("name", "formula", "changes", "df"),
    [
        ("whole", MODEL, {}, 16),
        ("finite", MODEL, {"fpc": "population"}, 16),
        ("subjects", MODEL, {"psu": None}, 7846 - 15),
        ("domain", "high_cholesterol ~ age + female", {"domain": "older_other"}, R["domain"]["df"]),
    ],
)
def test_estimates_and_errors_are_those_of_r(name, formula, changes, df):
    fit = fit_of(formula, **changes)
    assert_allclose(fit.params, R[name]["coef"], 1e-6)
    assert_allclose(fit.bse, R[name]["se"], 1e-6)
    assert_allclose(fit.conf_int()[1] - fit.params, stats.t.isf(0.025, df) * fit.bse)


def test_a_joint_test_is_an_f_on_the_degrees_of_freedom_of_the_design():
    test = fit_of(MODEL).test("race")
    assert_allclose([test.statistic, test.pvalue], [R["race_F"], stats.f.sf(R["race_F"], 3, 16)])


def test_a_joint_test_of_many_coefficients_warns_and_the_summary_does_not():
    fit = fit_of(MODEL)
    with pytest.warns(el.EpilogitWarning, match="rejects about 23%.* by 0.625, .* 7 and 10"):
        fit.test(["race", "age", "female"])
    assert "F(7, 16)" in str(fit.summary())


def test_incomplete_weightless_and_outside_rows_all_stay_in_the_design():
    inside = NHANES["older_other"]
    domain = fit_of(domain="older_other")
    assert_same(fit_of(data=NHANES.assign(female=NHANES["female"].where(inside))), domain)
    weightless = fit_of(data=NHANES.assign(weight=NHANES["weight"] * inside))
    assert_same(weightless, domain)
    assert f"weight of 0, and kept in the design: {(~inside).sum():,}" in str(weightless.summary())
    unweighed = NHANES.assign(weight=NHANES["weight"].where(inside))
    assert_same(fit_of(data=unweighed, domain="older_other"), domain)


def test_psu_numbers_may_repeat_across_strata_and_columns_may_be_text():
    text = NHANES.assign(psu=[f"{a}-{b}" for a, b in zip(NHANES.stratum, NHANES.psu, strict=True)])
    text["older_other"] = np.where(text["older_other"], " Yes", "no")
    columns = ["high_cholesterol", "female", "weight", "stratum", "psu", "older_other"]
    found = fit_of(data=pl.from_pandas(text[columns]), domain="older_other")
    assert_same(pickle.loads(pickle.dumps(found)), fit_of(domain="older_other"))


@pytest.mark.parametrize("psu", ["psu", None])
def test_counts_are_their_subjects(psu):
    data = NHANES.dropna().assign(weight=NHANES["weight"].round(-4) + 1)
    keys = ["stratum", "psu", "weight", "female"]
    table = data.groupby(keys)["high_cholesterol"].agg(cases="sum", n="size").reset_index()
    table["controls"] = table["n"] - table["cases"]
    assert_same(fit_of("cases + controls ~ female", table, psu=psu), fit_of(data=data, psu=psu))


@pytest.mark.parametrize("psu", ["psu", None])
def test_a_saturated_polytomous_fit_has_the_errors_of_each_comparison_as_a_domain(psu):
    data = NHANES.assign(weight=NHANES["weight"].round(-4) + 1)
    table = data.groupby(["stratum", "psu", "weight", "female", "race"], observed=True).size()
    design = replace(DESIGN, psu=psu)
    options = {"control": "White", "freq": "n", "design": design}
    fit = el.polytomous_logit("race ~ female", table.reset_index(name="n"), **options).fit()
    pair = data.assign(black=data["race"] == "Black", pair=data["race"].isin(["Black", "White"]))
    alone = fit_of("black ~ female", pair, domain="pair", psu=psu)
    assert_allclose(fit.bse["race[Black]:female"], alone.bse["female"], 1e-7)


def test_a_risk_and_a_fraction_have_the_variance_of_the_weighted_means():
    """With one binary exposure, they are functions of coefficients of saturated fits."""
    fit = fit_of()
    risk = fit.standardised_risks("female").iloc[0][["estimate", "ci_low", "ci_high"]]
    log_odds = np.r_[fit.params.iloc[0], fit.conf_int().iloc[0]]
    assert_allclose(risk.to_numpy(float), 1 / (1 + np.exp(-log_odds)), 1e-7)

    known = NHANES.dropna()
    cells = known.pivot_table("weight", ["stratum", "psu"], ["high_cholesterol", "female"], "sum")
    unexposed_controls, exposed_controls, unexposed_cases, exposed_cases = totals = cells.sum()
    controls, cases = totals[0].sum(), totals[1].sum()
    remaining = unexposed_cases / cases / (unexposed_controls / controls)
    slopes = [1 / controls - 1 / unexposed_controls, 1 / controls, 1 / unexposed_cases - 1 / cases]
    by_stratum = (cells @ np.array([*slopes, -1 / cases])).groupby("stratum")
    margin = stats.t.isf(0.025, 16) * np.sqrt((by_stratum.var() * by_stratum.size()).sum())
    found = fit.attributable_fraction("female")
    assert exposed_cases > 0 and exposed_controls > 0
    assert_allclose([found.estimate, found.ci_low], 1 - remaining * np.exp([0, margin]), 1e-7)


def changed(column, value):
    return NHANES.assign(**{column: NHANES[column].mask(NHANES.index == 1, value)})


LONELY = NHANES[(NHANES["stratum"] != 84) | (NHANES["psu"] == 1)]


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (LONELY, {}, "one PSU in the stratum with stratum = 84"),
        (changed("weight", -1), {}, "negative in 1 row, the first being row 1, .* stratum = 84"),
        (changed("weight", np.nan), {}, "missing in 1 row.* stratum = 84"),
        (changed("psu", np.nan), {}, "psu column 'psu' is missing in 1 row"),
        (changed("population", 99), {"fpc": "population"}, "varies in .* stratum = 84"),
        (NHANES.assign(share=0.1), {"fpc": "share"}, "not a sampling fraction"),
        (NHANES, {"domain": "race"}, "needs a yes/no column"),
        (NHANES.assign(none=False), {"domain": "none"}, "holds nobody"),
        (NHANES.eval("one = stratum == 84 and psu == 1"), {"domain": "one"}, "in one PSU"),
    ],
)
def test_a_faulty_design_is_refused_by_name(data, changes, message):
    with pytest.raises(el.EpilogitError, match=message):
        fit_of(data=data, **changes)


def test_a_psu_that_is_its_whole_stratum_adds_no_variance():
    certain = LONELY.assign(population=np.where(LONELY["stratum"] == 84, 1, np.inf))
    halves = pd.concat([certain, certain[certain["stratum"] == 84].assign(psu=2)])
    halves["weight"] /= np.where(halves["stratum"] == 84, 2, 1)
    assert_allclose(fit_of(data=certain, fpc="population").bse, fit_of(data=halves).bse, 1e-7)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ({"weights": "weight"}, {}, "its own weights"),
        ({"cluster": "psu"}, {}, "psu="),
        ({"missing": el.Imputation()}, {}, "Imputation"),
        ({"data": split(NHANES.head(50), 2)}, {}, "Dask"),
        ({"design": "weight"}, {}, "must be a Survey"),
        ({}, {"method": "firth"}, "ordinary likelihood"),
        ({}, {"prior": (0.5, 2)}, "ordinary likelihood"),
        ({}, {"cov_type": "HC0"}, "its own variance"),
    ],
)
def test_what_a_design_rules_out_is_refused(arguments, options, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.logit(SMALL, **{"data": NHANES, "design": DESIGN} | arguments).fit(**options)


def test_fits_with_a_design_are_not_pooled():
    with pytest.raises(el.EpilogitError, match="cannot be pooled"):
        el.pool([fit_of()] * 2)


def test_separate_subgroups_are_domains_that_share_their_psus():
    formula = "high_cholesterol ~ race + number"
    options = {"exposure": "number", "by": "female", "separate": True, "design": DESIGN}
    table = el.subgroups(formula, NHANES, **options)
    with pytest.warns(el.EpilogitWarning, match="share the PSUs"):
        el.meta_analysis(table, method="fixed")
    found = table.iloc[-1]
    alone = fit_of(formula, domain="female").odds_ratios("number").iloc[0]
    assert_allclose([found.ci_low, found.ci_high], [alone.ci_low, alone.ci_high])
    assert_allclose(found.p_interaction, 2 * stats.t.sf(abs(R["between_domains_t"]), 16), 1e-6)


@pytest.mark.parametrize(
    ("variable", "continuous", "expected"),
    [
        ("race", "mean", R["rao_scott"]),
        ("number", "mean", 2 * stats.t.sf(abs(R["means_t"]), 16)),
        ("number", "median", 2 * stats.t.sf(abs(R["ranks_t"]), 16)),
    ],
)
def test_table_one_has_the_tests_of_r(variable, continuous, expected):
    options = {"variables": variable, "continuous": continuous, "style": el.Style(pvalue_digits=4)}
    table = el.table_one(NHANES, outcome="high_cholesterol", design=DESIGN, compare="p", **options)
    assert table.to_frame().iloc[0, -1] == f"{expected:.4f}"


def test_summaries_and_footnotes_state_the_design():
    fit = fit_of(domain="female", formula="high_cholesterol ~ age")
    summary = str(fit.summary())
    assert "Domain: female" in summary and "few design df" in summary
    table = el.table_one(NHANES, outcome="high_cholesterol", variables="age", design=DESIGN)
    scanned = el.scan("high_cholesterol ~ 1", NHANES, exposures="female", design=DESIGN)
    for report in (el.report(fit), table, el.report(scanned)):
        text = " ".join(str(report).split())
        assert "8,591 subjects, in 31 primary sampling units of 15 strata" in text
    assert "15 estratos" in " ".join(str(el.report(fit, style=el.Style(language="es"))).split())


@pytest.mark.parametrize("options", [{"weights": "w"}, {"design": el.Survey(weights="w")}])
def test_a_few_large_weights_are_a_warning(options):
    rows = np.arange(400)
    data = {"y": rows % 2, "x": rows // 2 % 2, "w": np.where(rows < 8, 100.0, 1.0)}
    # Kish's size of each group is 596^2 / 40,196.
    with pytest.warns(el.EpilogitWarning, match="worth only about 9 equally weighted"):
        fit = el.logit("y ~ x", data, **options).fit()
    assert "A few large weights" in str(fit.summary())
    el.logit("y ~ x", data | {"w": np.where(rows < 8, 10.0, 1.0)}, **options).fit()
