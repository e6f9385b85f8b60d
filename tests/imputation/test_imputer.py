"""Imputation recovers known coefficients, keeps values plausible, and refuses what it cannot do."""

import pickle
import re
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special

import epilogit as el
from epilogit.imputation import imputer

pytestmark = pytest.mark.filterwarnings("ignore:.*imputations are too few")
QUICK = el.Imputation(3, iterations=3)


def gappy(d, *names, share=0.2):
    rng = np.random.default_rng(0)
    return d.assign(**{name: d[name].mask(rng.random(len(d)) < share) for name in names})


BIRTHS = gappy(el.datasets.load("birthwt"), "lwt", "race", "smoke")


def study(rows, sets=None):
    """Whether x is missing depends on z in opposite ways in cases and in controls."""
    rng, codes = np.random.default_rng(1), np.arange(rows) % (sets or 1)
    z, level = rng.standard_normal(rows), rng.standard_normal(codes.max() + 1)[codes] * bool(sets)
    b = (rng.logistic(size=rows) < 0.5 * z + level) * 1.0
    x = 0.5 * z + 0.3 * b + level + rng.standard_normal(rows)
    case = rng.logistic(size=rows) < -1 + 0.5 * x + 0.5 * b + 0.4 * z + 0.7 * x * b - level
    d = pd.DataFrame({"case": case, "x": x, "b": b, "z": z, "set": codes})
    return d, gappy(d, "b").assign(x=d["x"].mask(rng.logistic(size=rows) < -1 + z * (2 * case - 1)))


@pytest.mark.parametrize("sets", [None, 1300, 60, 5])
def test_a_product_is_recovered_where_complete_cases_fail(sets):
    def fit(d, missing="drop"):
        if sets is None:
            return el.logit("case ~ x * b + z", d, missing=missing).fit()
        return el.conditional_logit("case ~ x * b + z", d, strata="set", missing=missing).fit()

    whole, d = study(6000, sets)
    imputed, truth = fit(d, el.Imputation(3, iterations=4)), fit(whole).params
    assert (abs(imputed.params - truth) < 2 * imputed.bse).all()
    assert fit(d).params["z"] < truth["z"] - 0.3


def test_an_auxiliary_variable_that_bears_on_the_outcome_biases_nothing():
    whole, d = study(6000)
    missing = el.Imputation(3, iterations=4, auxiliary="z")
    imputed, truth = (
        el.logit("case ~ x", d, missing=missing).fit(),
        el.logit("case ~ x", whole).fit(),
    )
    assert abs(imputed.params["x"] - truth.params["x"]) < imputed.bse["x"]
    assert abs(el.logit("case ~ x", d).fit().params["x"] - truth.params["x"]) > 4 * imputed.bse["x"]


def imputed_and_lost(x, z, rng):
    """The rows in which x was deleted at random: as they were imputed, and as they were."""
    d = pd.DataFrame({"x": x, "z": z, "case": rng.logistic(size=len(z)) < 0.5 * z})
    gaps = gappy(d, "x", share=0.5)
    filled = el.logit("case ~ x + z", gaps, missing=QUICK).fit().imputation.completed()
    return pd.concat([each[gaps["x"].isna()] for each in filled]), d[gaps["x"].isna()]


def test_ordered_levels_need_not_follow_a_line():
    rng = np.random.default_rng(2)
    z = rng.standard_normal(3000)
    x = (np.outer(z, [0, 1.5, 1.5, 0]) + rng.gumbel(size=(3000, 4))).argmax(axis=1)
    found = imputed_and_lost(pd.Categorical(x, ordered=True), z, rng)
    imputed, lost = (d["x"].isin([1, 2]).corr(d["z"]) for d in found)
    assert imputed == pytest.approx(lost, abs=0.1)


def test_a_number_that_is_not_normal_keeps_a_close_relation():
    rng = np.random.default_rng(2)
    z = rng.standard_normal(1500)
    found = imputed_and_lost(special.ndtr(z + 0.2 * rng.standard_normal(1500)), z, rng)
    imputed, lost = ((d["x"] - special.ndtr(d["z"])).std() for d in found)
    assert lost / 1.5 < imputed < 1.5 * lost


def test_a_dose_of_zero_goes_with_the_unexposed():
    rng = np.random.default_rng(2)
    z = rng.integers(2, size=600)
    imputed, _ = imputed_and_lost(z * rng.gamma(1.5, 10, 600), z, rng)
    assert ((imputed["x"] > 0) == imputed["z"]).mean() > 0.98


@pytest.mark.parametrize(("share", "spike"), [(0.95, 0), (0.85, 0), (0.5, 5), (0.5, 10)])
def test_a_common_value_keeps_its_share_wherever_it_lies(share, spike):
    rng = np.random.default_rng(2)
    x = np.where(rng.random(800) < share, spike, rng.uniform(0, 10, 800))
    imputed, _ = imputed_and_lost(x, rng.standard_normal(800), rng)
    assert (imputed["x"] == spike).mean() == pytest.approx(share, abs=0.08)


def test_complete_data_give_the_ordinary_fit():
    d = el.datasets.load("birthwt")
    fits = [el.logit("low ~ rcs(lwt, 3) + smoke", d, missing=m).fit() for m in (QUICK, "drop")]
    pd.testing.assert_frame_equal(*(fit.odds_ratios() for fit in fits))


def test_the_seed_decides_and_the_data_are_unchanged():
    before = BIRTHS.copy()

    def params(data, seed):
        missing = el.Imputation(2, iterations=2, seed=seed)
        return el.logit("low ~ lwt + C(race)", data, missing=missing).fit().params.tolist()

    assert params(BIRTHS, 1) == params(pl.from_pandas(BIRTHS), 1) != params(BIRTHS, 2)
    pd.testing.assert_frame_equal(BIRTHS, before)


def test_completed_data_keep_their_types_and_give_the_same_pool():
    d = el.datasets.load("esoph").sample(400, random_state=0)
    rng = np.random.default_rng(0)
    d["dose"] = rng.lognormal(0, 1.2, 400)
    d["packs"] = rng.exponential(10, 400) * rng.integers(2, size=400)
    d["years"] = pd.array(rng.normal(50, 8, 400).round(), "Int64")
    d["flag"] = pd.array(rng.random(400) < 0.4, "boolean")
    d["town"] = rng.choice(["a", "b", "c"], 400)
    names = ["dose", "packs", "years", "flag", "town", "alcohol"]
    d, formula = gappy(d, *names), "case ~ log(dose) + sqrt(packs) + years + flag + alcohol"
    fit = el.logit(formula, d, missing=el.Imputation(3, iterations=3, auxiliary="town")).fit()
    completed = fit.imputation.completed()
    for each in completed:
        assert each.dtypes.equals(d.dtypes) and each.notna().all().all()
        assert (each == d)[d.notna()].all().all()
        assert each["dose"].min() > 0 and 0.3 < (each["packs"][d["packs"].isna()] == 0).mean() < 0.7
    again = el.pool([el.logit(formula, each).fit() for each in completed])
    pd.testing.assert_frame_equal(fit.odds_ratios("alcohol"), again.odds_ratios("alcohol"))


@pytest.mark.parametrize(
    "term", ["bs(lwt, df=4)", "ns(lwt, 3)", "log(lwt - 78)", "I(lwt > 120)", "log(lwt - 2 * age)"]
)
def test_imputed_values_stay_where_a_term_is_defined(term):
    fit = el.logit(f"low ~ {term} + smoke", BIRTHS, missing=QUICK).fit()
    assert np.isfinite(fit.bse).all()


def test_a_term_of_two_columns_stays_defined():
    d = BIRTHS.assign(before=BIRTHS["lwt"].fillna(120) - 1 - BIRTHS["age"])
    fit = el.logit("low ~ log(lwt - before)", d, missing=QUICK).fit()
    assert all((each["lwt"] > each["before"]).all() for each in fit.imputation.completed())


def test_the_unit_and_origin_do_not_matter():
    _, d = study(500)
    fits = [
        el.logit("case ~ x * z + b", data, missing=QUICK).fit()
        for data in (d, d.assign(z=1e6 * d["z"] - 2e9))
    ]
    assert abs(fits[0].params["x:z"] - 1e6 * fits[1].params["x:z"]) < fits[0].bse["x:z"]


def test_a_missing_outcome_or_set_is_left_out():
    d = gappy(el.datasets.load("infert"), "induced").astype({"case": float, "stratum": float})
    d.loc[100, "case"] = d.loc[101, "stratum"] = np.nan
    fit = el.conditional_logit("case ~ induced", d, strata="stratum", missing=QUICK).fit()
    assert fit.nobs == len(d) - 2
    assert fit.imputation.completed()[0][["case", "stratum"]].isna().sum().tolist() == [1, 1]


def test_a_set_or_offset_that_a_term_uses_is_not_imputed():
    d = gappy(el.datasets.load("infert"), "induced", "parity")
    fits = [
        el.conditional_logit("case ~ induced * parity", d, strata="parity", missing=QUICK).fit(),
        el.logit("case ~ induced + log(parity)", d, offset="parity", missing=QUICK).fit(),
    ]
    assert [fit.nobs for fit in fits] == [d["parity"].count()] * 2


def test_the_model_of_a_fit_pools_the_same_imputations():
    model = el.logit("low ~ lwt + smoke", BIRTHS, missing=QUICK)
    wanted, fit = model.fit(method="firth").conf_int(), model.fit()
    for one in (fit, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(one.model.fit(method="firth").conf_int(), wanted)


def test_separation_does_not_stop_the_imputation():
    d = gappy(el.datasets.load("endometrial"), "NV", "EH")
    model = el.logit("HG ~ NV + PI + EH", d, missing=el.Imputation(5, iterations=3))
    with pytest.warns(el.SeparationWarning, match="firth"):
        assert not np.isfinite(model.fit().params["NV"])
    assert np.isfinite(model.fit(method="firth").bse).all()


def test_a_polytomous_outcome_is_served():
    whole = el.datasets.load("ectopic").dropna()
    fits = [
        el.polytomous_logit("outc ~ hia + gravi", d, case="EP", missing=missing).fit()
        for d, missing in ((whole, "drop"), (gappy(whole, "hia", "gravi"), QUICK))
    ]
    assert (abs(fits[0].params - fits[1].params) < 2 * fits[1].bse).all()
    assert fits[1].heterogeneity("hia").df == 1
    assert "imputed" in str(fits[1].summary()) and "imputed" in str(el.report(fits[1]))


def test_a_report_counts_observed_values_beside_the_complete_cases():
    fits = {
        title: el.logit("low ~ smoke + rcs(lwt, 3)", BIRTHS, missing=missing).fit()
        for title, missing in (("Imputed", QUICK), ("Complete cases", "drop"))
    }
    report = el.report(fits)
    smokers = ((BIRTHS["smoke"] == 1) & (BIRTHS["low"] == 1)).sum()
    assert any(cell.startswith(f"{smokers} (") for cell in report.to_frame().iloc[:3, 1])
    text = " ".join(str(report).split())
    assert f"(n = {BIRTHS['lwt'].isna().sum()}) were imputed 3 times" in text
    assert "of the observed values" in text
    assert fits["Imputed"].nonlinearity("lwt").df == 1


def test_subgroups_pool_the_model_with_the_product():
    table = el.subgroups("low ~ smoke + lwt", BIRTHS, exposure="smoke", by="ui", missing=QUICK)
    crossed = el.logit("low ~ smoke + lwt + C(ui) + smoke:C(ui)", BIRTHS, missing=QUICK).fit()
    assert table["p_interaction"][1] == pytest.approx(crossed.pvalues.iloc[-1])


def test_a_pickled_fit_holds_no_other_column():
    missing = el.Imputation(2, iterations=2, auxiliary="age")
    fit = el.logit("low ~ lwt", BIRTHS.assign(name="Secret"), missing=missing).fit()
    stored = pickle.dumps(fit)
    assert b"Secret" not in stored
    assert pickle.loads(stored).predict({"lwt": [100]}).equals(fit.predict({"lwt": [100]}))


def test_the_plot_shows_each_chain():
    from matplotlib import pyplot

    fit = el.logit("low ~ lwt + C(race)", BIRTHS, missing=QUICK).fit()
    grid = el.plot.imputation(fit)
    means = [each["lwt"][BIRTHS["lwt"].isna()].mean() for each in fit.imputation.completed()]
    assert [line.get_ydata()[-1] for line in grid[0, 1].lines] == pytest.approx(means)
    pyplot.close(grid[0, 0].figure)


def test_the_command_imputes(tmp_path, capsys):
    from epilogit.cli import main

    BIRTHS.to_csv(path := tmp_path / "births.csv", index=False)
    assert main(["fit", str(path), "low ~ lwt", "--impute", "4", "--auxiliary", "age"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "imputed 4 times" in printed and "auxiliary variables: age" in printed


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("low ~ lwt", {"freq": "age"}, "Repeat each row"),
        ("low ~ lwt", {"weights": "age"}, "sampling design"),
        ("low ~ lwt", {"cluster": "age"}, "independent"),
        ("low + ui ~ lwt", {}, "row for each subject"),
        ("low ~ I(day.dt.year)", {}, "dates"),
        ("low ~ empty", {}, "every row"),
        ("low ~ of_cases", {}, "one group"),
        ("low ~ lwt", {"missing": el.Imputation(auxiliary="low")}, "outcome"),
        ("low ~ lwt", {"missing": el.Imputation(auxiliary="agee")}, "Did you mean"),
        ("low ~ lwt", {"missing": "impute"}, "el.Imputation"),
    ],
)
def test_refusals(formula, options, message):
    d = BIRTHS.assign(empty=np.nan, of_cases=BIRTHS["age"].where(BIRTHS["low"] == 1))
    d["day"] = pd.to_datetime(100 * d["lwt"], unit="D")
    with pytest.raises(el.EpilogitError, match=message):
        el.logit(formula, d, **{"missing": QUICK} | options)


def test_dask_and_copies_of_sets_are_refused():
    partitioned = pytest.importorskip("dask.dataframe").from_pandas(BIRTHS, 2)
    with pytest.raises(el.EpilogitError, match="in memory"):
        el.logit("low ~ lwt", partitioned, missing=QUICK)
    with pytest.raises(el.EpilogitError, match="Write the copies out"):
        el.conditional_logit("low ~ lwt", BIRTHS, strata="age", set_freq="age", missing=QUICK)


def test_the_bar_counts_every_iteration(monkeypatch):
    bar = mock.MagicMock()
    monkeypatch.setattr(imputer, "progress_bar", bar)
    el.logit("low ~ lwt", BIRTHS, missing=QUICK).fit()
    assert bar.call_args.args[1] == bar.return_value.__enter__.return_value.update.call_count == 9


def test_too_few_imputations_say_how_many_would_do():
    d = gappy(el.datasets.load("birthwt"), "lwt", "age", "smoke", share=0.6)
    with pytest.warns(el.EpilogitWarning, match=r"Ask for m=\d+") as caught:
        fit = el.logit("low ~ lwt + age + smoke", d, missing=QUICK).fit()
    noise = (fit.imputation.diagnostics["monte_carlo_se"] / fit.bse)[1:].max()
    asked = int(re.search(r"m=(\d+)", str(caught[0].message))[1])
    assert noise * np.sqrt(3 / asked) <= 0.1 < noise * np.sqrt(3 / (asked - 10))


def test_a_matching_variable_with_gaps_is_refused():
    d = gappy(el.datasets.load("infert"), "age")
    with pytest.raises(el.EpilogitError, match="matching variable"):
        el.conditional_logit("case ~ induced * age", d, strata="stratum", missing=QUICK)


@pytest.mark.parametrize("options", [{"m": 1}, {"m": 2.5}, {"iterations": 0}, {"seed": None}])
def test_bad_settings_are_refused(options):
    with pytest.raises(el.EpilogitError, match="whole number"):
        el.Imputation(**options)
