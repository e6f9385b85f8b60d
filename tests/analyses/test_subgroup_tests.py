"""The p for interaction of separate fits, against statsmodels and against the rows shown."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.special import expit

import epilogit as el
from epilogit.analyses import subgroup_analysis, subgroup_tests


@pytest.fixture(scope="module")
def sites():
    """The odds ratio of x is the same at each site, and that of its confounder z is not."""
    rng = np.random.default_rng(5)
    rows = 900
    site = rng.choice(["a", "b", "c"], rows)
    z = rng.normal(size=rows) + (site == "b")
    x = (rng.random(rows) < expit(1.5 * z)).astype(int)
    risk = expit(-0.7 * x + np.where(site == "a", 1.5, -1.5) * z)
    d = pd.DataFrame({"site": site, "z": z, "x": x, "y": (rng.random(rows) < risk).astype(int)})
    return d.assign(
        grade=rng.choice(["g1", "g2", "g3"], rows),
        set=np.arange(rows) // 18,
        family=np.arange(rows) // 3,
        w=rng.uniform(1, 3, rows),
        n=rng.integers(0, 3, rows),
        shift=rng.normal(0, 0.3, rows),
    )


def by_site(formula, data, exposure="x", **options):
    return el.subgroups(formula, data, exposure=exposure, by="site", separate=True, **options)


def cochran_pvalue(table):
    """Cochran's test of the odds ratios in the table, from their Wald limits."""
    logs = np.log(table["odds_ratio"][1:])
    weights = (2 * stats.norm.ppf(0.975) / np.log(table["ci_high"] / table["ci_low"])[1:]) ** 2
    deviations = logs - np.average(logs, weights=weights)
    return stats.chi2.sf(weights @ deviations**2, len(logs) - 1)


@pytest.mark.parametrize("limits", ["wald", "profile"])
@pytest.mark.parametrize(("exposure", "df"), [("x", 2), ("grade", 4)])
def test_each_group_keeps_its_own_adjustment_in_the_test(sites, exposure, df, limits):
    table = by_site(f"y ~ {exposure} + z", sites, exposure, offset="shift", limits=limits)
    free, equal = (
        smf.logit(formula, sites, offset=sites["shift"]).fit(disp=0, tol=1e-12).llf
        for formula in (f"y ~ site * (z + {exposure})", f"y ~ site * z + {exposure}")
    )
    assert_allclose(table["p_interaction"].iloc[-1], stats.chi2.sf(2 * (free - equal), df), 1e-6)
    assert table["df_interaction"].iloc[-1] == df


def test_each_group_keeps_its_own_knots_in_the_test(sites):
    table = by_site("y ~ x + bs(z, df=4)", sites)
    fits = [smf.logit("y ~ x + bs(z, df=4)", rows).fit(disp=0) for _, rows in sites.groupby("site")]
    own = linalg.block_diag(*(np.delete(fit.model.exog, 1, axis=1) for fit in fits))
    d = sites.sort_values("site", kind="stable")
    equal = sm.Logit(d["y"], np.column_stack([d["x"], own])).fit(disp=0)
    gain = sum(fit.llf for fit in fits) - equal.llf
    assert_allclose(table["p_interaction"][1], stats.chi2.sf(2 * gain, 2), 1e-5)


def test_sets_that_span_groups_are_cut_as_in_the_separate_fits(sites):
    table = by_site("y ~ x + z", sites, strata="set", freq="n")
    fit = el.conditional_logit("y ~ x + z + (x + z):site", sites, strata=["set", "site"], freq="n")
    assert_allclose(table["p_interaction"][1], fit.fit().test("x:site").pvalue, 1e-6)


@pytest.mark.parametrize(
    ("options", "fitting"), [({"cluster": "family"}, {}), ({}, {"method": "firth"})]
)
def test_clusters_and_penalties_are_those_of_one_model_of_all_groups(sites, options, fitting):
    table = by_site("y ~ x + z", sites, **options, **fitting)
    fit = el.logit("y ~ site * (x + z)", sites, **options).fit(**fitting)
    assert_allclose(table["p_interaction"][1], fit.test("site:x").pvalue, 1e-6)


@pytest.mark.parametrize(
    ("formula", "exposure", "options"),
    [
        ("y ~ x + z", "x", {"weights": "w"}),
        ("y ~ x + z", "x", {"cov_type": "HC0"}),
        ("y ~ x + rcs(z, 3)", "z", {"weights": "w"}),
    ],
)
def test_a_sandwich_gives_cochrans_test_of_the_rows_shown(sites, formula, exposure, options):
    table = by_site(formula, sites, exposure, **options)
    assert_allclose(table["p_interaction"][1], cochran_pvalue(table), 1e-6)


@pytest.mark.filterwarnings("ignore:.*imputations are too few")
def test_imputed_groups_are_compared_by_their_pooled_estimates(sites):
    gapped = sites.assign(z=sites["z"].mask(sites.index % 40 == 0))
    table = by_site("y ~ x + z", gapped, missing=el.Imputation(5, iterations=2))
    assert table["p_interaction"][1] == pytest.approx(cochran_pvalue(table), abs=0.02)


def test_a_group_with_no_odds_ratio_is_not_in_the_test(sites):
    d = sites.assign(x=sites["x"].where(sites["site"] != "c", 1))
    with pytest.warns(el.EpilogitWarning, match="Aliased"):
        table = by_site("y ~ x + z", d)
    two = by_site("y ~ x + z", d[d["site"] != "c"])
    assert_allclose(table["p_interaction"][1], two["p_interaction"][1])
    assert table.loc[3, "exposed_cases"] == table.loc[3, "cases"] > 0


def test_a_separated_group_is_in_the_test(sites):
    d = sites[(sites["site"] != "c") | (sites["x"] == 0) | (sites["y"] == 1)]
    with pytest.warns(el.SeparationWarning):
        table = by_site("y ~ x + z", d)
        expected = el.logit("y ~ site * (x + z)", d).fit().test("site:x").pvalue
    assert_allclose(table["p_interaction"][1], expected, 1e-6)


def test_exact_limits_have_the_test_of_wald_limits(sites):
    exact, wald = (by_site("y ~ x + grade", sites[:120], limits=k) for k in ("exact", "wald"))
    assert exact["p_interaction"][1] == wald["p_interaction"][1]


@pytest.mark.parametrize(
    "options",
    [{"freq": "n"}, {"strata": "set"}, {"method": "firth"}, {"weights": "w"}, {"cov_type": "HC0"}],
)
def test_the_groups_own_fits_give_the_test_of_the_joined_model(sites, options, monkeypatch):
    def in_joined_model(spec, groups, by):
        differences = subgroup_tests._differences_between_groups(groups)
        return subgroup_tests._test_in_joined_model(spec, groups, differences, by)

    def pvalue():
        return by_site("y ~ grade + rcs(z, 3)", sites, "grade", **options)["p_interaction"].iloc[-1]

    with monkeypatch.context() as patch:
        patch.setattr(subgroup_tests, "_joined_fit", lambda *_: pytest.fail("It was joined."))
        found = pvalue()
    monkeypatch.setattr(subgroup_analysis, "separate_fits_test", in_joined_model)
    assert_allclose(found, pvalue(), 1e-6)
