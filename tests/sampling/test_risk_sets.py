"""Risk sets against Cox's model, and against the definition of being at risk."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare
from statsmodels.duration.hazard_regression import PHReg

import epilogit as el
from benchmarks.sampling import cohort
from epilogit.sampling import output, pool, risk_sets

COX = json.loads((Path(__file__).parents[1] / "fixtures/risk_sets.json").read_text())
TIMES = {"entry": "entry", "exit": "exit", "event": "event"}
allow_short_sets = pytest.mark.filterwarnings("ignore:.* got (no control|fewer than)")


def fit(formula, sample, **options):
    return el.conditional_logit(formula, sample, strata="set", **options).fit()


def controls_by_case(sample):
    return {rows.index[0]: list(rows.index[1:]) for _, rows in sample.groupby("set")}


def tied_cohort(seed, people=150):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 30, people)
    return pd.DataFrame(
        {
            "entry": entry,
            "exit": entry + rng.integers(1, 12, people),
            "event": rng.random(people) < 0.3,
            "town": rng.choice(list("abc"), people, p=[0.9, 0.08, 0.02]),
            "a": rng.integers(0, 9, people),
            "b": rng.integers(0, 30, people),
        }
    )


@allow_short_sets
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain", {"exit": "edrel"}),
        ("by_age", {"entry": "age", "exit": "last", "exact": ["stage", "study"]}),
    ],
)
def test_whole_risk_sets_give_coxs_fit_in_r(name, options):
    d = el.datasets.load("nwtco").assign(last=lambda d: d["age"] + np.ceil(d["edrel"] / 30))
    columns = ["edrel", "rel", "histol", *(["age", "last", "stage", "study"] * (name != "plain"))]
    found = fit("case ~ histol", risk_sets(d[columns], event="rel", controls=None, **options))
    expected = [COX[name][key] for key in ("params", "bse", "llf")]
    assert [found.params.iloc[0], found.bse.iloc[0], found.llf] == pytest.approx(expected, 1e-8)


def test_whole_risk_sets_give_coxs_fit_with_late_entry():
    d = cohort(4_000)
    cox = PHReg(d["exit"], d[["x"]], d["event"], d["entry"], ties="breslow").fit()
    found = fit("case ~ x", risk_sets(d, **TIMES, controls=None))
    assert [*found.params, *found.bse] == pytest.approx([*cox.params, *cox.bse], 1e-7)


@allow_short_sets
@pytest.mark.parametrize("at_once", [64, 2**18])
@pytest.mark.parametrize("controls", [None, 1, 3])
@pytest.mark.parametrize("caliper", [{}, {"a": 2}, {"a": 3, "b": 4}, {"a": 0, "b": np.inf}])
def test_sets_follow_the_definition(caliper, controls, at_once, monkeypatch):
    monkeypatch.setattr(pool, "_PAIRS_AT_ONCE", at_once)
    d = tied_cohort(len(caliper) + at_once)
    sample = risk_sets(d, **TIMES, exact="town", caliper=caliper, controls=controls)
    found, v = controls_by_case(sample), {name: d[name].to_numpy() for name in d}
    for case in np.flatnonzero(v["event"]):
        time = v["exit"][case]
        suits = (v["entry"] < time) & (time <= v["exit"]) & (v["town"] == v["town"][case])
        for name, width in caliper.items():
            suits &= abs(v[name] - v[name][case]) <= width
        eligible, chosen = set(np.flatnonzero(suits)) - {case}, found.get(case, [])
        assert set(chosen) <= eligible
        assert len(chosen) == len(set(chosen)) == min(len(eligible), controls or len(d))
    leaders = sample.drop_duplicates("set")
    assert leaders["case"].sum() == sample["case"].sum() == sample["set"].max() == len(leaders)
    assert leaders["index_time"].equals(leaders["exit"])
    assert sample["index_time"].is_monotonic_increasing


@pytest.mark.parametrize(("at_risk", "gone"), [(4, 0), (12, 0), (6, 20), (6, 300)])
def test_every_choice_of_controls_is_equally_likely(at_risk, gone):
    """Each of many like strata is a replicate. Those who have gone make the probes miss."""
    size, strata = 1 + at_risk + gone, 1_500
    member = np.tile(np.arange(size), strata)
    d = {"member": member, "event": member == 0, "exit": np.where(member <= at_risk, 2, 1)}
    d["stratum"] = np.repeat(np.arange(strata), size)
    sample = risk_sets(d, exit="exit", event="event", exact="stratum", controls=2)
    counts = Counter(map(tuple, sample["member"].to_numpy().reshape(-1, 3)))
    assert len(counts) == at_risk * (at_risk - 1) // 2
    assert chisquare(list(counts.values())).pvalue > 0.001


@allow_short_sets
@pytest.mark.parametrize("kind", ["dates", "zones", "objects", "durations", "float32", "units"])
def test_times_of_any_kind_give_the_same_sample(kind):
    d = tied_cohort(0)
    spans = {name: pd.to_timedelta(d[name], unit="D") for name in ("entry", "exit")}
    entry, exit = (pd.Timestamp("2021-03-10") + span for span in spans.values())
    entry, exit = {
        "dates": (entry, exit),
        "zones": (entry.dt.tz_localize("UTC"), exit.dt.tz_localize("UTC").dt.tz_convert("CET")),
        "objects": (entry.dt.date, exit.dt.date),
        "durations": spans.values(),
        "float32": ((d["entry"] / 10).astype("float32"), d["exit"] / 10),
        "units": (entry.dt.as_unit("ns"), exit.dt.as_unit("s")),
    }[kind]
    sample = risk_sets(d.assign(entry=entry, exit=exit), **TIMES)
    assert sample.index.equals(risk_sets(d, **TIMES).index)
    assert sample["index_time"].dtype == exit.dtype


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exit": [2, 3, -1]}, "'exit' is before 'entry' in 1 row: index 2"),
        ({"exit": [2, 3, None]}, "'exit' is missing"),
        ({"entry": [0, None, 0]}, "'entry' is missing"),
        ({"event": [1, None, 0]}, "'event' is missing"),
        ({"exit": [np.inf, 3, 4]}, "'exit' is infinite"),
        ({"event": [1, 2, 0]}, "1 for the event"),
        ({"event": [1, 2, 1]}, "1 for the event"),
        ({"event": [0, 0, 0]}, "There is no case"),
        ({"event": ["no"] * 3}, "There is no case"),
        ({"event": [0, 0, 1]}, "No case has an eligible control"),
        ({"entry": [2, 0, 0]}, "Every case has its event at entry"),
        ({"exit": ["01/02/2020"] * 3}, "pd.to_datetime"),
        ({"exit": pd.to_datetime(["2020-01-01"] * 3)}, "same scale"),
        ({"case": [1, 0, 0]}, "adds 'case'"),
    ],
)
def test_bad_cohorts_are_refused(change, message):
    d = {"entry": [0, 0, 0], "exit": [2, 3, 4], "event": [1, 0, 0]} | change
    with pytest.raises(el.EpilogitError, match=message):
        risk_sets(d, **TIMES, controls=1)


def test_short_and_empty_sets_are_counted_when_everyone_is_a_case():
    with pytest.warns(el.EpilogitWarning, match="1 case of 4 got fewer than 2.*left out: index 3"):
        sample = risk_sets({"t": [0, 1, 2, 3], "e": [1] * 4}, exit="t", event="e", controls=2)
    assert sample.groupby("set").size().tolist() == [3, 3, 2]


def test_an_event_at_entry_is_reported():
    d = {"entry": [0, 1, 0], "exit": [2, 1, np.inf], "event": [1, 1, 0]}
    with pytest.warns(el.EpilogitWarning, match="1 case with the event at entry"):
        assert list(risk_sets(d, **TIMES, controls=None).index) == [0, 2]


def test_a_tie_broken_by_rounding_is_reported():
    with pytest.warns(el.EpilogitWarning, match="only by rounding error"):
        risk_sets({"t": [0.1 + 0.2, 0.3, 1], "e": [1, 0, 0]}, exit="t", event="e", controls=1)


def test_a_sample_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(output, "memory_limit", lambda: 1e8)
    d = cohort(20_000)
    for controls in (None, 10**30):
        with pytest.raises(el.EpilogitError, match="the limit is about .* rows"):
            risk_sets(d, **TIMES, controls=controls)
    brief = risk_sets(d.assign(entry=d["exit"] - 0.2), **TIMES, controls=None)
    assert brief["case"].sum() == d["event"].sum()


PERIODS = {
    "pid": [1, 1, 2, 3, 4, 5],
    "entry": [0, 4, 0, 3, 0, 0],
    "exit": [4, 9, 3, 7, 8, 5],
    "event": [0, 0, 1, 1, 0, 1],
    "sex": ["F", "F", "F", "F", "M", "X"],
}


def test_overlapping_periods_of_one_person_are_refused():
    roles = {"entry": "entry", "exit": "exit", "event": "event", "controls": 1}
    plain = el.sampling.risk_sets(PERIODS, **roles)
    pd.testing.assert_frame_equal(el.sampling.risk_sets(PERIODS, id="pid", **roles), plain)
    with pytest.raises(el.EpilogitError, match="overlap for 1 of the people in 'pid': 1"):
        el.sampling.risk_sets(PERIODS | {"entry": [0, 3.5, 0, 3, 0, 0]}, id="pid", **roles)


def test_at_risk_counts_the_whole_cohort_and_keeps_every_event():
    with pytest.warns(el.EpilogitWarning, match="kept alone"):
        sample = el.sampling.risk_sets(
            PERIODS, entry="entry", exit="exit", event="event", controls=1, exact="sex", at_risk="n"
        )
    assert sample["pid"].tolist() == [2, 1, 5, 3, 1]
    assert sample["n"].tolist() == [4, 4, 4, 3, 3]
