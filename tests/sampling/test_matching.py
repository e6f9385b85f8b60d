"""Individual and frequency matching against enumeration, and the inputs that all samplers share."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import chisquare

import epilogit as el
from epilogit.sampling import frequency_match, match, optimal, risk_sets

allow_short_sets = pytest.mark.filterwarnings("ignore:.* got (no control|fewer than)")
each_method = pytest.mark.parametrize("method", ["random", "optimal"])
each_sampler = pytest.mark.parametrize(
    "sampler",
    [
        partial(risk_sets, exit="edrel", event="rel", caliper={"age": 24}),
        partial(match, outcome="rel", caliper={"age": 24}),
        partial(match, outcome="rel", caliper={"age": 24}, method="optimal"),
        partial(frequency_match, outcome="rel"),
    ],
)


@pytest.fixture
def children():
    return el.datasets.load("nwtco").query("age < 60").head(600).reset_index(drop=True)


def study(seed, cases, candidates):
    rng, rows = np.random.default_rng(seed), cases + candidates
    y = np.arange(rows) < cases
    a = rng.integers(0, 6, rows) if seed % 2 else rng.normal(3 + y, 1.5)
    return pd.DataFrame({"y": y, "a": a, "b": rng.random(rows), "g": rng.random(rows) < 0.15})


def distances(d, caliper):
    """Cases by everyone, and infinite where a pair is not eligible."""
    total = np.where((d["g"].to_numpy()[:, None] == d["g"].to_numpy()) & ~d["y"].values, 0, np.inf)
    for name, width in caliper.items():
        apart = abs(d[name].to_numpy()[:, None] - d[name].to_numpy())
        total += np.where(apart <= width, apart / width, np.inf)
    return total[d["y"]]


def pairs_of(sample):
    cases = sample.index[sample["y"]].to_numpy()[sample["set"] - 1]
    return cases[~sample["y"]], sample.index[~sample["y"]].to_numpy()


def merit(cost, cases, controls):
    return -len(set(cases)), -len(controls), cost[cases, controls].sum()


@allow_short_sets
@pytest.mark.parametrize("seed", range(16))
def test_optimal_matching_equals_brute_force(seed):
    d, controls = study(seed, 3, 6), 1 + seed % 3
    caliper = {"a": 2, "b": 0.6} if seed % 4 < 2 else {"a": 2}
    cost = distances(d, caliper)
    choices = [[-1, *np.flatnonzero(np.isfinite(column))] for column in cost.T]
    best = min(
        merit(cost, owners[owners >= 0], np.flatnonzero(owners >= 0))
        for owners in map(np.array, itertools.product(*choices))
        if np.bincount(owners + 1)[1:].max(initial=0) <= controls
    )
    sample = match(d, outcome="y", exact="g", caliper=caliper, controls=controls, method="optimal")
    assert merit(cost, *pairs_of(sample)) == pytest.approx(best)


@allow_short_sets
@pytest.mark.filterwarnings("ignore:.*served several cases")
@pytest.mark.parametrize("seed", range(12))
def test_offering_only_near_candidates_loses_nothing(seed):
    d, controls = study(seed, 80, 260), 1 + seed % 3
    caliper = {"a": 2, "b": 0.3} if seed % 4 < 2 else {"a": 2}
    cost = distances(d, caliper)
    rewards = np.repeat([2e4] + [1e4] * (controls - 1), 80)[:, None]
    dense = np.minimum(np.tile(cost, (controls, 1)) - rewards, 0)
    places, chosen = linear_sum_assignment(dense)
    filled = dense[places, chosen] < 0
    options = {"exact": "g", "caliper": caliper, "controls": controls, "method": "optimal"}
    sample = match(d, outcome="y", **options)
    assert sample.index.is_unique
    best = merit(cost, places[filled] % 80, chosen[filled])
    assert merit(cost, *pairs_of(sample)) == pytest.approx(best)

    nearest = np.sort(cost, axis=1)[:, :controls]
    shared = pairs_of(match(d, outcome="y", replace=True, **options))
    assert len(set(zip(*shared, strict=True))) == np.isfinite(nearest).sum()
    assert cost[shared].sum() == pytest.approx(nearest[np.isfinite(nearest)].sum())


@allow_short_sets
def test_a_case_whose_nearest_are_ineligible_keeps_its_claim():
    # The first case suits only the candidate at (0.9, 0.9), whom the second case also wants.
    outside = -1.05 - np.arange(15) / 100
    a, b = (
        np.r_[0, 1.5, 0.9, 1.6, outside, 0 * outside],
        np.r_[0, 1.5, 0.9, 1.6, 0 * outside, outside],
    )
    d = {"y": np.arange(len(a)) < 2, "a": a, "b": b}
    sample = match(d, outcome="y", caliper={"a": 1, "b": 1}, controls=3, method="optimal")
    assert sample["set"].to_dict() == {0: 1, 2: 1, 1: 2, 3: 2}


@allow_short_sets
@pytest.mark.parametrize("controls", [1, 3, 50])
def test_random_matching_stops_only_when_nobody_eligible_is_free(controls):
    d, caliper = study(controls, 30, 1200 if controls > 3 else 70), {"a": 1, "b": 0.4}
    cost = distances(d, caliper)
    cases, chosen = pairs_of(match(d, outcome="y", exact="g", caliper=caliper, controls=controls))
    assert np.isfinite(cost[cases, chosen]).all() and len(set(chosen)) == len(chosen)
    found = np.bincount(cases, minlength=30)
    cost[:, chosen] = np.inf
    assert found.max() <= controls and np.isinf(cost[found < controls]).all()


def test_every_case_is_served_once_before_any_twice():
    with pytest.warns(el.EpilogitWarning, match="8 cases of 10 got fewer than 2 controls"):
        sample = match({"y": [1] * 10 + [0] * 12}, outcome="y", controls=2)
    assert sample["y"].sum() == 10


@pytest.mark.parametrize(
    "sampler",
    [
        frequency_match,
        match,
        partial(match, replace=True),
        partial(match, caliper={"age": 1}, method="optimal"),
        partial(match, caliper={"age": 1, "g": 1}, method="optimal"),
        partial(match, caliper={"age": 1}, method="optimal", replace=True),
    ],
)
def test_equally_good_candidates_are_equally_likely(sampler):
    one = pd.DataFrame({"y": [1, 0, 0, 0, 0, 0], "age": [5, 4, 4, 6, 6, 6], "member": range(6)})
    d = one.iloc[np.tile(range(6), 3_000)].assign(g=np.repeat(range(3_000), 6))
    counts = np.bincount(sampler(d, outcome="y", exact="g")["member"], minlength=6)
    assert counts[0] == counts[1:].sum() == 3_000
    assert chisquare(counts[1:]).pvalue > 0.001


@allow_short_sets
@each_method
@pytest.mark.parametrize(
    ("values", "width"),
    [
        ([0.1, 0.4, -0.2, 0.4000001], 0.3),
        (np.array([25.1, 25.4, 24.8, 25.41], "float32"), 0.3),
        (pd.array([25.1, 25.4, 24.8, 25.41], "Float32"), 0.3),
        (np.array([1, 3, 0, 255], "uint8"), 2),
        (4 * 10**15 + np.array([0, 1, -1, 2]), 1),
        (
            pd.to_datetime(["2021-10-30", "2021-11-01", "2021-10-28", "2021-11-02"]),
            pd.Timedelta("2D"),
        ),
        (
            pd.to_datetime(["2021-10-30", "2021-11-01", "2021-10-28", "2021-11-02"]).tz_localize(
                "CET"
            ),
            np.timedelta64(2, "D"),
        ),
    ],
)
def test_a_caliper_includes_its_boundary(values, width, method):
    d = {"y": [1, 0, 0, 0], "v": values}
    sample = match(d, outcome="y", caliper={"v": width}, controls=3, method=method)
    assert list(sample.index) == [0, 1, 2]


def test_frequency_matching_follows_the_cases():
    d = {"y": list("aabbbbbbaabab"), "g": list("1111111122234")}
    with pytest.warns(el.EpilogitWarning, match="2 cases of 5 got fewer.*1 case of 5 got no"):
        sample = frequency_match(d, outcome="y", case="a", exact="g", controls=2)
    assert pd.crosstab(sample["set"], sample["y"]).T.to_dict("list") == {1: [2, 4], 2: [2, 1]}


def test_optimal_matching_states_its_limits(monkeypatch):
    run = partial(match, outcome="y", caliper={"a": np.inf, "b": 1}, method="optimal")
    with pytest.raises(el.EpilogitError, match="the limit is 20,000,000"):
        run(study(0, 6_000, 6_000))
    with pytest.raises(el.EpilogitError, match="the limit is 1,000,000,000"):
        run(study(0, 60_000, 60_000), caliper={"a": np.inf}, controls=2)
    with pytest.raises(el.EpilogitError, match="controls to choose"):
        run(study(0, 2_000, 2_000), caliper={"a": np.inf}, controls=2_000)
    monkeypatch.setattr(optimal, "MOST_SOLVER_STEPS", 100)
    with pytest.raises(el.EpilogitError, match="steps to take"):
        run(study(0, 50, 100))


@each_sampler
def test_any_frame_and_index_give_the_same_sample(sampler, children):
    run = partial(sampler, exact="stage")
    before, expected = children.copy(), run(children)
    for other in (pl.from_pandas(children), pa.table(children), children.to_dict("list")):
        pd.testing.assert_frame_equal(run(other), expected)
    repeated = run(children.set_axis(children.index // 7))
    pd.testing.assert_frame_equal(repeated, expected.set_axis(expected.index // 7))
    assert not run(children, seed=1).index.equals(expected.index)
    expected.iloc[:, 0] = -1
    pd.testing.assert_frame_equal(children, before)


@each_sampler
def test_a_missing_value_matches_nobody(sampler, children):
    gaps = children.index % 10 == 0
    message = f"60 rows, including {children['rel'][gaps].sum()} cases: .* in 'stage'"
    with pytest.warns(el.EpilogitWarning, match=message):
        sample = sampler(children.assign(stage=children["stage"].mask(gaps)), exact="stage")
    assert sample["stage"].notna().all()


@each_sampler
def test_a_name_in_use_is_refused(sampler, children):
    for d in (children.assign(set=1), children.rename_axis("set")):
        with pytest.raises(el.EpilogitError, match="adds 'set'"):
            sampler(d, exact="stage")


def test_whole_numbers_with_gaps_stay_numbers():
    d = pl.DataFrame({"y": [1, 0], "id": [2**60 + 1, None]})
    assert match(d, outcome="y")["id"].tolist() == [2**60 + 1, pd.NA]


def test_two_spellings_of_a_stratum_are_reported():
    with pytest.warns(el.EpilogitWarning, match="differ only in"):
        match({"y": [1, 0, 0], "sex": ["F", "F", "f"]}, outcome="y", exact="sex")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": 0}, "controls must"),
        ({"controls": 1.5}, "controls must"),
        ({"controls": True}, "controls must"),
        ({"seed": None}, "seed must"),
        ({"method": "greedy"}, "method must"),
        ({"replace": "no"}, "replace must"),
        ({"exact": "agee"}, "Did you mean 'age'"),
        ({"exact": "y"}, "No case has an eligible control"),
        ({"caliper": {"age": 0.5}, "method": "optimal"}, "No case has an eligible control"),
        ({"caliper": 2}, "caliper={'age': 2}"),
        ({"caliper": {"age": -1}}, "0 or more"),
        ({"caliper": {"age": np.nan}}, "0 or more"),
        ({"caliper": {"age": pd.Timedelta("1D")}}, "must be a number"),
        ({"caliper": {"born": 2}}, "fixed duration"),
        ({"caliper": {"born": np.timedelta64(2, "Y")}}, "fixed duration"),
        ({"caliper": {"sex": 1}}, "use exact="),
    ],
)
def test_bad_options_are_refused(options, message):
    d = {"y": [1, 0], "age": [1, 2], "sex": ["F", "M"], "born": pd.to_datetime(["2000", "2001"])}
    with pytest.raises(el.EpilogitError, match=message):
        match(d, outcome="y", **options)
