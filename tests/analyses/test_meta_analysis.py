"""meta_analysis: against metafor and Woolf, from each source, and through report and forest."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import epilogit as el
from epilogit.analyses.meta_cautions import _first_order_bias

R = json.loads((Path(__file__).parents[1] / "fixtures" / "centres.json").read_text())
TABLES = np.array([[[60, 20], [30, 90]], [[40, 30], [20, 50]], [[25, 30], [20, 45]]])


def estimates(scale=np.exp, df=np.inf, **options):
    """The fixture's studies, each at its own level of confidence."""
    found = {}
    for k, (y, se) in enumerate(zip(R["logs"], np.sqrt(R["variances"]), strict=True)):
        alpha = (0.05, 0.1)[k % 2]
        margin = stats.t.isf(alpha / 2, min(df, 1e15)) * se
        pvalue = 2 * stats.t.sf(abs(y) / se, min(df, 1e15))
        numbers = scale([y, y - margin, y + margin])
        found[f"s{k}"] = el.Estimate(*numbers, pvalue, alpha, "wald", **options)
    return found


@pytest.mark.parametrize("name", ["random wald", "random hartung-knapp", "fixed wald"])
def test_pooling_is_that_of_metafor(name):
    right = R[name]
    method, limits = name.split()
    found = el.meta_analysis(estimates(), method=method, limits=limits)
    pooled = found.pooled
    assert_allclose(np.log([pooled.estimate, pooled.ci_low, pooled.ci_high]), right["pooled"], 1e-8)
    assert_allclose([pooled.pvalue, found.tau2, found.i2], [right[k] for k in ("p", "tau2", "i2")])
    assert_allclose([found.heterogeneity.statistic, found.heterogeneity.pvalue], right["q"])
    assert_allclose(np.log(found.prediction), right["prediction"] or [np.nan] * 2)
    assert_allclose(found.studies["weight"], right["weights"])


def test_limits_on_t_and_differences_give_their_own_standard_errors():
    right = R["random wald"]["pooled"][1]
    assert np.log(el.meta_analysis(estimates(df=7)).pooled.ci_low) == pytest.approx(right)
    for options in ({}, {"measure": "risk difference"}):
        found = el.meta_analysis(estimates(np.array, **options))
        assert found.pooled.ci_low == pytest.approx(right)


def test_every_source_gives_woolfs_estimate_and_test():
    table = el.StratifiedTable(TABLES)
    rows = {"cases": TABLES[..., 0].ravel(), "controls": TABLES[..., 1].ravel(), "x": [1, 0] * 3}
    rows["centre"] = list("aabbcc")
    each = el.subgroups("cases + controls ~ x", rows, exposure="x", by="centre", separate=True)
    by_name = {k: el.Table2x2(cells).odds_ratio("woolf") for k, cells in enumerate(TABLES)}
    for source in (table, each, by_name):
        found = el.meta_analysis(source, method="fixed")
        assert found.pooled.ci_low == pytest.approx(table.odds_ratio("woolf").ci_low)
        assert found.heterogeneity.pvalue == pytest.approx(table.homogeneity("woolf").pvalue)
        assert f"{found.pooled.estimate:.2f}" in str(el.report(found))
    assert "Fixed-effect meta-analysis" in set(table.equivalences()["model"])
    with pytest.raises(el.EpilogitError, match="separate=True"):
        el.meta_analysis(el.subgroups("cases + controls ~ x", rows, exposure="x", by="centre"))


def test_an_infinite_estimate_is_named_in_the_warning_and_the_report():
    table = el.StratifiedTable([*TABLES, [[5, 0], [3, 9]]], labels=["a", "b", "c", "Oslo"])
    with pytest.warns(el.EpilogitWarning, match="'Oslo'.*conditional_logit.*Firth's penalty"):
        found = el.meta_analysis(table, method="fixed")
    assert found.studies.loc["Oslo", "weight"] == 0
    assert found.pooled == el.meta_analysis(el.StratifiedTable(TABLES), method="fixed").pooled
    assert "standard error: Oslo." in " ".join(str(el.report(found)).split())


def test_few_or_small_studies_say_which_limits_to_trust():
    with pytest.warns(el.EpilogitWarning, match="Use limits='hartung-knapp'"):
        el.meta_analysis(el.StratifiedTable(TABLES))
    el.meta_analysis(el.StratifiedTable(TABLES), limits="hartung-knapp")
    alike = el.StratifiedTable([TABLES[0], TABLES[0] + 1, TABLES[0] - 1])
    with pytest.warns(el.EpilogitWarning, match="wider ones of limits='wald'"):
        el.meta_analysis(alike, limits="hartung-knapp")
    assert el.meta_analysis(alike).tau2 == 0
    with pytest.warns(el.EpilogitWarning, match="small counts"):
        el.meta_analysis(el.StratifiedTable([[[6, 2], [3, 9]]] * 10))


def test_one_study_that_dominates_a_few_is_named():
    table = el.StratifiedTable(TABLES * [[[1]], [[20]], [[1]]], labels=["a", "Oslo", "c"])
    with pytest.warns(el.EpilogitWarning, match="'Oslo' holds over 80%"):
        found = el.meta_analysis(table, limits="hartung-knapp")
    assert "most of the information" in el.report(found).to_csv()
    el.meta_analysis(table, method="fixed")


def test_a_centre_with_no_cases_is_named_and_said_to_bias_nothing():
    table = el.StratifiedTable([*TABLES, [[0, 5], [0, 7]]], labels=["a", "b", "c", "Oslo"])
    with pytest.warns(el.EpilogitWarning, match=r"'Oslo'\.$"):
        el.meta_analysis(table, method="fixed")


@pytest.mark.parametrize("added", [0, 0.5])
def test_the_bias_of_small_counts_agrees_with_enumeration(added):
    exposed, unexposed = np.meshgrid(np.arange(1, 400), np.arange(1, 400))
    chances = stats.binom.pmf(exposed, 400, 0.15) * stats.binom.pmf(unexposed, 400, 0.5)
    counts = np.array([exposed, 400 - exposed, unexposed, 400 - unexposed]) + added
    logs = np.log(counts[0] * counts[3] / (counts[1] * counts[2]))
    limit = np.average(logs, weights=chances / (1 / counts).sum(axis=0))
    expected = np.array([[[60, 340], [200, 200]]])
    weight = 1 / (1 / (expected + added)).sum(axis=(1, 2))
    bias = _first_order_bias(expected, weight, is_firth=bool(added))
    assert bias == pytest.approx(limit - np.log(15 / 85), rel=0.05)


def test_pooling_a_few_sparse_firth_fits_warns():
    rows = pd.DataFrame(
        {"centre": np.repeat(range(6), 2), "x": [1, 0] * 6, "cases": [2, 15] * 6, "controls": 30}
    )
    options = {"exposure": "x", "by": "centre", "separate": True, "method": "firth"}
    each = el.subgroups("cases + controls ~ x", rows, **options)
    with pytest.warns(el.EpilogitWarning, match="small counts"):
        el.meta_analysis(each, method="fixed")


def test_rounded_published_figures_are_accepted():
    typed = {"a": el.Estimate(1.5, 0.9, 2.4), "b": el.Estimate(0.75, 0.43, 1.3)}
    weights = 1 / np.log([2.4 / 0.9, 1.3 / 0.43]) ** 2
    right = np.exp(np.average(np.log([1.5, 0.75]), weights=weights))
    assert el.meta_analysis(typed, method="fixed").pooled.estimate == pytest.approx(right)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (el.Table2x2(TABLES[1] * 100).odds_ratio("exact"), "not Wald's"),
        (el.Estimate(2.01, 1.51, 6.01), "not Wald's"),
        (el.Table2x2(TABLES[1], design="cohort").risk_ratio(), "different measures"),
        (el.Estimate(2), "no limits"),
        (el.Estimate(np.inf), "two or more"),
        (2.0, "dict of Estimates"),
    ],
)
def test_refusals(other, reason):
    with pytest.raises(el.EpilogitError, match=reason):
        el.meta_analysis({"a": el.Table2x2(TABLES[0]).odds_ratio("woolf"), "b": other})


def test_pool_points_here():
    with pytest.raises(el.EpilogitError, match="use meta_analysis"):
        el.pool(estimates())


def test_forest_has_the_weights_and_a_diamond():
    found = el.meta_analysis(estimates())
    axes = el.plot.forest(found, ax=Figure().add_subplot())
    (diamond,) = axes.patches
    corners = diamond.get_xy()[:3, 0]
    assert_allclose(np.log(corners)[[1, 0, 2]], R["random wald"]["pooled"])
    shown = {text.get_text() for text in axes.texts}
    assert {f"{100 * weight:.1f}" for weight in R["random wald"]["weights"]} <= shown
