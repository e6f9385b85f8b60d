"""The nested design and its absolute risks, against R and against Nelson and Aalen's estimate."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import epilogit as el
from epilogit.cli import main
from epilogit.inference.cumulative_hazard import Events, baseline_hazard

FIXTURES = Path(__file__).parents[1] / "fixtures"
PERIODS = json.loads((FIXTURES / "cumulative_risk.json").read_text())["periods"]
DESIGN = el.Nested(id="seqno", at_risk="at_risk")
FORMULA = "case ~ C(stage) + histol + age"
PROFILES = pd.DataFrame({"stage": [1, 4], "histol": [1, 2], "age": [24, 60]}, ["low", "high"])
LOW = PROFILES.loc["low"].to_dict()


@pytest.fixture(scope="module")
def sample():
    sets = pd.read_csv(FIXTURES / "nested_sample.csv")
    people = sets.iloc[:, 2:].to_numpy().ravel()
    rows = el.datasets.load("nwtco").set_index("seqno").loc[people].reset_index()
    return rows.assign(
        set=rows.index // 3 + 1,
        case=np.tile([1, 0, 0], len(sets)),
        index_time=sets["time"].to_numpy().repeat(3),
        at_risk=sets["at_risk"].to_numpy().repeat(3),
    )


def fitted(data, formula=FORMULA, design=DESIGN, **options):
    return el.conditional_logit(formula, data, strata="set", design=design, **options).fit()


@pytest.fixture(scope="module")
def fit(sample):
    return fitted(sample)


@pytest.mark.parametrize("period", PERIODS)
def test_risks_agree_with_r(fit, period):
    table = fit.cumulative_risk(PROFILES, since=period["since"], until=period["until"], vs=LOW)
    np.testing.assert_allclose(table.iloc[:, :3], period["risks"], rtol=1e-7)
    np.testing.assert_allclose(table.iloc[1, 3:6], period["difference"], rtol=1e-7)
    assert table["nnh"].tolist() == [np.inf, 1 / table.loc["high", "difference"]]


def test_a_difference_is_zero_just_when_the_rate_ratio_is_one(fit):
    alpha = fit.pvalues["age"]
    table = fit.cumulative_risk(LOW | {"age": [24, 25, 90]}, until=365, vs=LOW, alpha=alpha)
    assert table.iloc[0, 3:6].tolist() == [0, 0, 0]
    np.testing.assert_allclose(table["difference_low"], 0, atol=1e-9)


def test_gaps_that_depend_on_the_exposure_warn(sample):
    gaps = (sample["histol"] == 1) & (sample.index % 5 < 3)
    data = sample.assign(age=sample["age"].mask(gaps))
    cases, controls = (~gaps).groupby(sample["case"]).mean()[[1, 0]]
    with pytest.warns(el.EpilogitWarning, match=f"about {1 - controls / cases:.0%} too low"):
        fitted(data).cumulative_risk(PROFILES, until=365)
    at_random = sample.assign(age=sample["age"].mask(sample.index % 5 < 2))
    assert fitted(at_random).cumulative_risk(PROFILES, until=365).notna().all(axis=None)
    imputed = fitted(data, missing=el.Imputation(m=10, iterations=1))
    table = imputed.cumulative_risk(PROFILES, until=365, vs=LOW)
    np.testing.assert_allclose(table["difference"], table["risk"] - table.loc["low", "risk"])
    assert table.iloc[0, 3:6].tolist() == [0, 0, 0]


def test_a_dot_leaves_out_the_columns_of_the_design(sample):
    data = sample[["case", "histol", "seqno", "set", "index_time", "at_risk"]]
    assert fitted(data, "case ~ .").params.index.tolist() == ["histol"]


def test_the_order_type_and_origin_of_the_data_do_not_matter(fit, sample):
    expected = fit.cumulative_risk(PROFILES, until=365).to_numpy()
    start = pd.Timestamp("2001-01-01")
    other = sample.sample(frac=1, random_state=1)
    other["index_time"] = start + pd.to_timedelta(other["index_time"], "D")
    other["set"] = "s" + other["set"].astype(str)
    other["age"] += 1e6
    refit = pickle.loads(pickle.dumps(fitted(pl.from_pandas(other))))
    found = refit.cumulative_risk(PROFILES.assign(age=PROFILES["age"] + 1e6), until="2002-01-01")
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert str(el.report(found)).startswith("Cumulative risk up to 2002-01-01")
    with pytest.raises(el.EpilogitError, match="a date"):
        refit.cumulative_risk(PROFILES, until=365)


def test_lost_sets_still_count_as_events():
    """With a coefficient of 0 the estimate is Nelson and Aalen's, whoever is missing."""
    sets = [[1, 0], [0, 1], [np.nan, 1], [1, np.nan], [0], [1, 0], [0, 1]]
    rows = [
        {"set": k, "index_time": k, "n": 100 - 10 * k, "case": int(place == 0), "x": x}
        for k, members in enumerate(sets)
        for place, x in enumerate(members)
    ]
    shares = 1 / (100 - 10 * np.arange(7))
    for data in (pd.DataFrame(rows), pd.DataFrame(rows).dropna()):
        table = fitted(data, "case ~ x", el.Nested(at_risk="n")).cumulative_risk({"x": 1}, until=6)
        assert table["risk"].item() == pytest.approx(1 - np.exp(-shares.sum()))


def test_a_set_without_its_case_borrows_from_the_nearest(sample):
    data = sample.assign(age=sample["age"].mask(sample.index == 0))
    refit = fitted(data)
    first, both = (refit.cumulative_risk(PROFILES, until=t) for t in data["index_time"][[0, 3]])
    n = data["at_risk"]
    ratio = np.log1p(-both["risk"]) / np.log1p(-first["risk"])
    np.testing.assert_allclose(ratio, 1 + n[0] / n[3])
    assert "still counted" in " ".join(str(el.report(both)).split())


def test_steps_that_borrow_from_one_set_share_its_error():
    """Sets 0 and 2 have 1 / mean risk of 1 and 4, and set 1 borrows from the first."""
    events = Events(np.array([0.0, 1, 9]), np.ones(3), np.ones(3))
    design = np.log([[1], [1 / 4]])
    base = baseline_hazard(design, np.ones(1), np.array([0, 2]), np.array([1, 0, 1], bool), events)
    # The squared steps, and twice the product of the first two's distances from the mean step.
    assert base.log_variance == pytest.approx((1 + 1 + 16 + 2 * (1 - 2) ** 2) / 6**2)


def test_imputations_are_pooled_on_the_log_hazard(sample):
    data = sample.head(300).assign(age=sample["age"].mask(sample.index % 5 == 0))
    pooled = fitted(data, missing=el.Imputation(m=6, iterations=2))
    each = [
        fitted(one).cumulative_risk(PROFILES, until=90) for one in pooled.imputation.completed()
    ]
    logs = np.log(-np.log1p(-np.array(each)))
    found = np.log(-np.log1p(-pooled.cumulative_risk(PROFILES, until=90).to_numpy()))
    np.testing.assert_allclose(found[:, 0], logs[..., 0].mean(axis=0))
    within = ((logs[..., 2] - logs[..., 0]) ** 2).mean(axis=0)
    between = 1.96**2 * (1 + 1 / 6) * logs[..., 0].var(axis=0, ddof=1)
    np.testing.assert_allclose(found[:, 2] - found[:, 0], np.sqrt(within + between), rtol=1e-3)


def test_the_follow_up_may_outlast_the_last_event():
    cohort = el.datasets.load("nwtco").head(400)
    drawn = el.sampling.risk_sets(cohort, exit="edrel", event="rel", at_risk="at_risk")
    refit = fitted(drawn)
    end = cohort["edrel"].max()
    last = refit.cumulative_risk(PROFILES, until=drawn["index_time"].max())
    np.testing.assert_array_equal(refit.cumulative_risk(PROFILES, until=end), last)
    with pytest.raises(el.EpilogitError, match="beyond the follow-up"):
        refit.cumulative_risk(PROFILES, until=end + 1)
    with pytest.warns(el.EpilogitWarning, match="lack 10 sets"):
        fitted(drawn[drawn["set"] > 10]).cumulative_risk(PROFILES, until=365)
    with pytest.warns(el.EpilogitWarning, match="No event"):
        assert refit.cumulative_risk(PROFILES, until=1)["risk"].tolist() == [0, 0]


def test_refusals_of_a_risk(fit, sample):
    matched = sample.assign(late=sample["index_time"] > 365)
    for refit, options, message in (
        (fitted(sample, design=None), {}, "needs risk sets"),
        (fitted(sample, design=el.Nested()), {}, "needs risk sets"),
        (fitted(matched, "case ~ histol * late"), {}, "averaged over it"),
        (fitted(sample, offset="instit"), {}, "offset"),
        (fit, {"until": 5000}, "beyond the follow-up"),
        (fit, {"since": 365}, "after since"),
        (fit, {"vs": {"stag": 1}}, "Did you mean 'stage'"),
    ):
        with pytest.raises(el.EpilogitError, match=message):
            refit.cumulative_risk(PROFILES, **{"until": 365} | options)


def test_the_cohorts_event_is_caught(sample):
    with pytest.raises(el.EpilogitError, match="Use 'case' as the outcome"):
        fitted(sample, "rel ~ histol")
    with pytest.warns(el.EpilogitWarning, match="cohort's event"):
        fitted(sample.drop(columns="case"), "rel ~ histol")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"design": el.Nested(time="edrel")}, "'edrel' differs between the rows"),
        ({"at_risk": 2}, {}, "less than the size of the set"),
        ({"seqno": 1}, {}, "several rows"),
        ({}, {"freq": "instit"}, "freq= cannot be used"),
        ({}, {"design": "nested"}, "must be el.Nested"),
    ],
)
def test_sets_that_are_no_risk_sets_are_refused(sample, change, options, message):
    with pytest.raises(el.EpilogitError, match=message):
        fitted(sample.assign(**change), **options)


def test_reports_give_rate_ratios_and_count_people(fit, sample):
    text = " ".join(str(el.report(fit)).split())
    assert f"571 risk sets. They are {sample['seqno'].nunique():,} distinct people" in text
    roles = {"strata": "set", "design": DESIGN}
    for source in (
        fit,
        {"A": fit},
        el.scan("case ~ age", sample, exposures=["histol"], **roles),
        el.subgroups(FORMULA, sample, exposure="histol", by="study", **roles),
    ):
        assert "rate ratio" in str(el.report(source))
        assert "odds ratio" not in str(el.report(source)).lower()
    apart = el.subgroups(
        "case ~ histol", sample, exposure="histol", by="study", separate=True, **roles
    )
    assert "rate ratio" in str(el.report(el.meta_analysis(apart, method="fixed")))
    assert "RR" in str(el.report(fit.odds_ratios()))
    assert "odds ratio" in str(el.report(fit, measure="odds ratio"))


def test_the_report_names_each_profile_in_any_order(fit):
    table = fit.cumulative_risk(PROFILES, until=365, vs={"stage": 1})
    report = el.report(
        table.iloc[::-1].reset_index(drop=True), levels={"stage": {4: "IV", 2: "II"}}
    )
    first = report.to_frame().iloc[0].tolist()
    assert first[:2] == ["stage: IV; histol: 2; age: 60", "stage: 1"]
    assert first[2].startswith("48.19 (36.11 to 61.91)")
    assert first[4].startswith(f"NNH {table.loc['high', 'nnh']:.1f}")
    assert "other causes removed" in " ".join(str(report).split())


def test_the_command_takes_risk_sets(sample, tmp_path, capsys):
    sample.head(300).to_csv(path := tmp_path / "sets.csv", index=False)
    flags = ["--strata", "set", "--nested", "index_time", "--id", "seqno", "--language", "en"]
    assert main(["fit", str(path), "case ~ histol", *flags]) == 0
    assert "rate ratio" in capsys.readouterr().out
    assert main(["fit", str(path), "rel ~ histol", *flags]) != 0
    assert "marks controls as cases" in capsys.readouterr().err


def test_a_risk_that_rests_on_few_events_is_hidden(fit, sample):
    style = el.Style(suppress=5)
    early = fit.cumulative_risk(PROFILES, until=sample["index_time"][6])
    assert el.report(early, style=style).to_frame().iloc[:, 1].tolist() == ["*", "*"]
    late = fit.cumulative_risk(PROFILES, until=365, vs=LOW)
    assert el.report(late, style=style).to_frame().equals(el.report(late).to_frame())
