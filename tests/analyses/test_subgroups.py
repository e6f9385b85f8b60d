"""subgroups(), against single fits in statsmodels and against counts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import epilogit as el

BIRTHS, OUTBREAK = el.datasets.load("birthwt"), el.datasets.load("salmonella")
RATIOS = ["odds_ratio", "ci_low", "ci_high", "pvalue"]


def plain(formula, data=BIRTHS, **options):
    return smf.logit(formula, data).fit(disp=0, tol=1e-12, **options)


def wald(fit, name):
    return [np.exp(fit.params[name]), *np.exp(fit.conf_int().loc[name]), fit.pvalues[name]]


def cells(*groups):
    """Counts of exposed cases, unexposed cases, exposed controls and unexposed controls."""
    rows = [
        (name, case, x, n)
        for name, counts in zip("abc", groups, strict=False)
        for (case, x), n in zip([(1, 1), (1, 0), (0, 1), (0, 0)], counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["g", "case", "x", "n"])


@pytest.mark.parametrize("formula", ["low ~ smoke + lwt", "low ~ smoke + lwt + race"])
def test_each_modifier_has_its_own_model(formula):
    table = el.subgroups(formula, BIRTHS, exposure="smoke", by=["race", "ui"])
    ratios = el.logit(formula, BIRTHS).fit().odds_ratios()
    released = ["by", "group", *ratios, "p_interaction", "cases", "controls"]
    added = ["exposed_cases", "exposed_controls", "df_interaction", "left_out"]
    assert list(table) == released + added
    assert table["by"].tolist() == ["", "race", "race", "race", "ui", "ui"]
    assert_allclose(table.loc[0, RATIOS].tolist(), wald(plain(formula), "smoke"), 1e-6)
    nested, common = (plain(f"low ~ lwt + C(race) + {t}") for t in ("C(race):smoke", "smoke"))
    rows = table[table["by"] == "race"]
    assert_allclose(rows[RATIOS], [wald(nested, f"C(race)[{k}]:smoke") for k in (1, 2, 3)], 1e-6)
    assert_allclose(rows["p_interaction"], stats.chi2.sf(2 * (nested.llf - common.llf), 2), 1e-6)
    assert_allclose(rows[["controls", "cases"]], pd.crosstab(BIRTHS["race"], BIRTHS["low"]))


@pytest.mark.parametrize("library", ["pandas", "dict", "polars", "pyarrow"])
def test_separate_fits_each_group_alone(library):
    data = BIRTHS if library == "pandas" else BIRTHS.to_dict("list")
    if library in ("polars", "pyarrow"):
        module = pytest.importorskip(library)
        data = (module.DataFrame if library == "polars" else module.table)(data)
    table = el.subgroups("low ~ lwt + age * ui", data, exposure="lwt", by="ui", separate=True)
    expected = [wald(plain("low ~ lwt + age", rows), "lwt") for _, rows in BIRTHS.groupby("ui")]
    assert_allclose(table[RATIOS][1:], expected, 1e-6)


def test_a_matching_variable_is_a_modifier():
    table = el.subgroups("case ~ pork", OUTBREAK, exposure="pork", by="sex", strata="set")
    whole, *halves = (
        el.conditional_logit("case ~ pork", rows, strata="set").fit()
        for rows in (OUTBREAK, OUTBREAK.query("sex == 1"), OUTBREAK.query("sex == 2"))
    )
    assert_allclose(table[RATIOS][1:], [fit.odds_ratios()[RATIOS].iloc[0] for fit in halves], 1e-6)
    gain = sum(fit.llf for fit in halves) - whole.llf
    assert_allclose(table["p_interaction"][1:], stats.chi2.sf(2 * gain, 1), 1e-6)
    assert table["cases"][1:].sum() == table["cases"][0]


def test_a_gap_in_one_modifier_costs_the_others_nothing():
    gapped = BIRTHS.assign(flag=(BIRTHS["age"] > 22).astype("boolean").mask(BIRTHS.index % 5 == 0))
    table = el.subgroups("low ~ smoke", gapped, exposure="smoke", by=["flag", "ui"])
    sizes = (table["cases"] + table["controls"]).groupby(table["by"]).sum()
    assert sizes.to_dict() == {"": 189, "flag": 151, "ui": 189}
    assert list(map(str, table["group"][1:3])) == ["False", "True"]
    assert "left out of its subgroups: 38 for flag" in " ".join(str(el.report(table)).split())


@pytest.mark.parametrize("separate", [False, True])
def test_empty_and_separated_groups_keep_their_rows(separate):
    data = cells([6, 3, 2, 9], [5, 3, 0, 9], [0, 4, 0, 7])
    data["g"] = pd.Categorical(data["g"], list("abcd"))
    with pytest.warns(el.EpilogitWarning) as caught:
        table = el.subgroups("case ~ x", data, exposure="x", by="g", freq="n", separate=separate)
    assert any("limits='profile'" in str(one.message) for one in caught)
    assert {one.filename for one in caught} == {__file__}
    assert_allclose(table["odds_ratio"][1:], [9, np.inf, np.nan, np.nan])
    assert table["cases"].tolist() == [21, 9, 8, 4, 0]
    assert el.report(table).to_frame().iloc[3, 1:4].tolist() == ["5/8", "0/9", "∞ (4.76 to ∞)"]


@pytest.mark.parametrize("separate", [False, True])
def test_a_group_without_the_reference_level_has_no_odds_ratio(separate):
    data = BIRTHS[(BIRTHS["race"] != 3) | (BIRTHS["ui"] == 0)]
    with pytest.warns(el.EpilogitWarning, match="In the model for ui: Aliased"):
        table = el.subgroups(
            "low ~ C(race)",
            data,
            exposure="race",
            by="ui",
            reference={"race": 3},
            separate=separate,
        )
    assert table["reference"].tolist() == [3] * 6
    assert table["odds_ratio"].isna().tolist() == [False] * 4 + [True] * 2


def test_clusters_give_walds_test_and_per_gives_the_unit():
    data = BIRTHS.assign(family=BIRTHS.index % 90)
    table = el.subgroups("low ~ lwt", data, exposure="lwt", by="smoke", cluster="family", per=10)
    fit = el.logit("low ~ lwt * smoke", data, cluster="family").fit()
    assert_allclose(table[RATIOS][1:], fit.odds_ratios("lwt", per=10)[RATIOS])
    assert_allclose(table["p_interaction"][1:], fit.pvalues["lwt:smoke"])


def test_exact_limits_are_those_of_each_groups_table():
    data = cells([6, 3, 2, 9], [4, 2, 3, 5])
    table = el.subgroups("case ~ x", data, exposure="x", by="g", freq="n", limits="exact")
    assert_allclose(table.loc[1, RATIOS[:3]].tolist(), [7.876619, 0.834829, 123.7527], 1e-6)
    assert set(table["estimator"]) == {"conditional-ml"}


def test_wald_limits_of_a_group_that_only_the_penalty_keeps_finite_warn():
    data = cells([6, 3, 2, 9], [5, 3, 0, 9])
    with pytest.warns(el.SeparationWarning, match="where g is b"):
        table = el.subgroups("case ~ x", data, exposure="x", by="g", freq="n", method="firth")
    assert_allclose(table["odds_ratio"][2], 29.8571, 1e-5)


@pytest.mark.filterwarnings("ignore:.*imputations are too few")
def test_a_modifier_is_imputed_under_its_own_model():
    gapped, options = BIRTHS.assign(ui=BIRTHS["ui"].mask(BIRTHS.index % 9 == 0)), el.Imputation(3)
    table = el.subgroups("low ~ smoke", gapped, exposure="smoke", by="ui", missing=options)
    fit = el.logit("low ~ smoke * C(ui)", gapped, missing=options).fit()
    assert_allclose(table[RATIOS][1:], fit.odds_ratios("smoke")[RATIOS])
    assert_allclose(table["p_interaction"][1:], fit.test("smoke:ui").pvalue)
    words = " ".join(str(el.report(table)).split())
    assert "imputed 3 times" in words and "left out" not in words


def test_dask_gives_the_table_of_the_rows_in_memory():
    parts = pytest.importorskip("dask.dataframe").from_pandas(BIRTHS, npartitions=2)
    there, here = (
        el.subgroups("low ~ smoke + age", data, exposure="smoke", by="race")
        for data in (parts, BIRTHS)
    )
    pd.testing.assert_frame_equal(there, here)


def test_the_report_and_the_forest_show_the_same_figures():
    plt = pytest.importorskip("matplotlib.pyplot")
    data = cells([6, 3, 2, 9], [4, 2, 3, 5])
    table = el.subgroups("case ~ x", data, exposure="x", by="g", freq="n")
    words = {"labels": {"g": "Centre"}, "levels": {"g": {"a": "North"}}}
    rows = el.report(table, **words).to_frame().to_numpy().tolist()
    assert [row[0] for row in rows] == ["Overall", "Centre", "North", "b"]
    assert rows[2][1:] == ["6/9", "2/11", "9.00 (1.14 to 71.04)", ""]
    assert rows[1][1:] == ["", "", "", f"{table.p_interaction[1]:.4f}"]
    assert el.report(el.bias.e_value(table)).to_frame()["E-value"][2] == f"{9 + 72**0.5:.2f}"
    ax = el.plot.forest(table, **words)
    assert {cell for row in rows for cell in row if cell} <= {one.get_text() for one in ax.texts}
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("low ~ smoke", {"by": "lwt"}, "categorise"),
        ("low ~ smoke", {"by": "smoke"}, "the outcome or the exposure"),
        ("low ~ smoke", {"by": "rase"}, "Did you mean 'race'"),
        ("low ~ smoke", {"by": []}, "by must be"),
        ("low ~ age", {"by": "ui"}, "no variable 'smoke'"),
        ("low ~ smoke * ht", {"by": "ui"}, "Leave that interaction out"),
        ("low ~ scale(age)", {"by": "ui", "exposure": "scale(age)"}, "Make it a column"),
        ("low ~ smoke", {"by": "ui", "set_freq": "ftv"}, "without strata="),
    ],
)
def test_bad_input_names_its_remedy(formula, options, words):
    with pytest.raises(el.EpilogitError, match=words):
        el.subgroups(formula, BIRTHS, **{"exposure": "smoke"} | options)


@pytest.mark.parametrize(("per", "pair"), [(None, (30, 24)), (5, (31, 26))])
def test_a_curve_is_compared_at_round_values(per, pair):
    d = el.datasets.load("birthwt").assign(x=lambda d: d["lwt"] / 4.6)
    table = el.subgroups("low ~ rcs(x, 3)", d, exposure="x", by="smoke", per=per)
    assert set(zip(table["level"], table["reference"], strict=True)) == {pair}
    fit = el.logit("low ~ rcs(x, 3) * smoke", d).fit()
    right = fit.contrast({"x": pair[0]}, vs={"x": pair[1]}, at={"smoke": 1})
    assert table["odds_ratio"][2] == pytest.approx(right.estimate)


SPARSE = cells([6, 3, 2, 9], [5, 3, 0, 9])


@pytest.mark.parametrize("separate", [False, True])
def test_the_advice_on_separation_can_be_followed(separate):
    def table(**options):
        return el.subgroups(
            "case ~ x", SPARSE, exposure="x", by="g", freq="n", separate=separate, **options
        )

    with pytest.warns(el.SeparationWarning, match="limits='profile'.*limits='exact'"):
        wald = table()
    with pytest.warns(el.SeparationWarning) as caught:
        profile = table(limits="profile")
    assert "'profile'" not in str(caught[0].message)
    assert_allclose([wald["profile_limit"][2], profile["ci_low"][2]], 4.75762, 1e-5)
    assert wald["profile_pvalue"][2] == profile["pvalue"][2]
    with pytest.warns(el.SeparationWarning, match="where g is b.*Pass limits='profile'"):
        table(method="firth")
    assert_allclose(table(method="firth", limits="profile")["odds_ratio"][2], 29.8571, 1e-5)
    assert table(limits="exact")["ci_low"][2] > 1


def test_the_advice_on_limits_names_the_right_argument():
    data = BIRTHS.assign(family=BIRTHS.index % 90)
    for options in ({"cluster": "family"}, {"missing": el.Imputation(2)}):
        with pytest.raises(el.EpilogitError, match="Use limits='wald'"):
            el.subgroups(
                "low ~ smoke", data, exposure="smoke", by="ui", limits="profile", **options
            )
        table = el.subgroups("low ~ smoke", data, exposure="smoke", by="ui", **options)
        assert table["ci_low"].notna().all()


def test_merging_the_sparse_groups_gives_a_p_for_interaction():
    data = cells([16, 13, 12, 19], [5, 3, 0, 9], [14, 12, 13, 15]).assign(w=1.5)
    options = {"exposure": "x", "by": "g", "freq": "n", "weights": "w"}
    with pytest.warns(el.EpilogitWarning) as caught:
        el.subgroups("case ~ x", data, **options)
    assert "Merge the sparse groups" in str(caught[-1].message)
    assert not any("firth" in str(one.message) for one in caught)
    merged = el.subgroups("case ~ x", data.replace({"g": {"c": "b"}}), **options)
    assert 0 < merged["p_interaction"][1] < 1


def test_the_advice_on_refused_input_can_be_followed():
    data = BIRTHS.assign(
        grouped=el.categorise(BIRTHS["lwt"], 2),
        batch=pd.Series(BIRTHS.index % 11).astype("category"),
        scaled=(BIRTHS["age"] - BIRTHS["age"].mean()) / BIRTHS["age"].std(),
    )
    table = el.subgroups("low ~ scaled", data, exposure="scaled", by=["grouped", "batch"])
    assert len(table) == 1 + 2 + 11
    assert_allclose(table["odds_ratio"][0], np.exp(plain("low ~ scaled", data).params["scaled"]))


@pytest.mark.parametrize("separate", [False, True])
def test_the_exposed_are_those_at_the_level_of_the_row(separate):
    data = BIRTHS.assign(x=pd.Categorical.from_codes(1 - BIRTHS["smoke"], ["Sí", "No"]))
    options = {"exposure": "x", "by": "ui", "separate": separate}
    with pytest.warns(el.EpilogitWarning, match="pass reference={'x': 'No'}"):
        reverse = el.subgroups("low ~ x", data, **options)
    table = el.subgroups("low ~ x", data, reference={"x": "No"}, **options)
    smokers = pd.crosstab(BIRTHS["ui"], BIRTHS["low"], BIRTHS["smoke"], aggfunc="sum")
    assert_allclose(table[["exposed_controls", "exposed_cases"]][1:], smokers)
    assert (set(table["level"]), set(reverse["level"])) == ({"Sí"}, {"No"})
    assert_allclose(reverse["exposed_cases"], table["cases"] - table["exposed_cases"])
