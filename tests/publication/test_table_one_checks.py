"""Table 1 on awkward columns: missing-value codes, rare levels and thousands of levels."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilogit as el


def comparison(table):
    return table.to_frame().iloc[0, -1]


def test_a_code_9_among_0_and_1_is_flagged_and_the_remedy_works():
    pairs = [(1, 0)] * 10 + [(0, 1)] * 10 + [(1, 1)] * 6 + [(0, 0)] * 7 + [(9, 0)] * 7
    data = pd.DataFrame({"set": np.repeat(range(40), 2), "y": [1, 0] * 40, "x": np.ravel(pairs)})
    with pytest.warns(el.EpilogitWarning, match=r"9 for 7 subjects.*replace\(\[9\], np.nan\)"):
        el.table_one(data, outcome="y", strata="set", compare="p")
    data["x"] = data["x"].replace([9], np.nan)
    assert comparison(el.table_one(data, outcome="y", strata="set", compare="p")) == "1.0000"


@pytest.mark.parametrize("continuous", ["median", "mean"])
def test_a_999_among_ages_is_flagged(continuous):
    births = el.datasets.load("birthwt")
    births.loc[:2, "age"] = 999
    with pytest.warns(el.EpilogitWarning, match="'age'.*999 for 3 subjects"):
        el.table_one(births, outcome="low", continuous=continuous)


def rare_level(weights):
    return {"y": np.repeat([1, 0], [60, 240]), "x": np.repeat([0, 1], [292, 8]), "w": weights}


@pytest.mark.parametrize("weights", [np.ones(300), np.repeat([1.0, 7.3], [60, 240])])
def test_a_rare_level_with_one_weight_a_group_takes_fishers_test(weights):
    table = el.table_one(rare_level(weights), outcome="y", weights="w", compare="p")
    assert comparison(table) == f"{stats.fisher_exact([[60, 0], [232, 8]]).pvalue:.4f}"
    assert "Fisher" in table.notes[0]


def test_a_rare_level_with_varying_weights_is_called_rough():
    weights = np.tile([1.0, 2.0], 150)
    table = el.table_one(rare_level(weights), outcome="y", weights="w", compare="p")
    effective = 0.9 * np.array([[60, 0], [232, 8]])  # Kish's ratio is 1.5^2 / 2.5.
    assert comparison(table) == f"{stats.chi2_contingency(effective, False).pvalue:.4f}"
    assert "rough" in table.notes[0]


def test_with_yes_first_a_scan_warns_and_its_remedy_gives_the_counts_of_table_one():
    births = el.datasets.load("birthwt")
    births["fuma"] = pd.Categorical.from_codes(1 - births["smoke"], ["Sí", "No"])
    table = el.table_one(births, outcome="low", variables="fuma", compact=True)
    assert table.to_frame().iloc[0].tolist() == ["fuma", "30 (50.8)", "44 (33.8)"]
    with pytest.warns(el.EpilogitWarning, match="reference="):
        el.scan("low ~ 1", births, exposures="fuma")
    scanned = el.scan("low ~ 1", births, exposures="fuma", reference={"fuma": "No"})
    assert scanned.iloc[0][["exposed_cases", "exposed_controls"]].tolist() == [30, 44]


def coded(levels):
    rng = np.random.default_rng(0)
    rows = np.arange(20_000)
    columns = {"y": rows % 2, "code": rng.integers(levels, size=20_000)}
    return columns | {"set": rows // 2, "w": rng.uniform(1, 2, 20_000)}


@pytest.mark.parametrize("design", [{}, {"strata": "set"}, {"weights": "w"}])
@pytest.mark.parametrize("compare", ["smd", "p"])
def test_many_codes_need_no_dummy_matrix(design, compare):
    data = coded(400)
    tracemalloc.start()
    el.table_one(data, outcome="y", variables="code", categorical="code", compare=compare, **design)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6  # The dummies would take 64 MB.


def test_too_many_codes_for_a_matched_test_and_the_remedy():
    options = {"outcome": "y", "variables": "code", "categorical": "code", "strata": "set"}
    with pytest.raises(el.EpilogitError, match="compare='smd'"):
        el.table_one(coded(4_000), compare="p", **options)
    assert float(comparison(el.table_one(coded(4_000), compare="smd", **options))) > 0


PAIRS = pd.DataFrame({"y": [1, 0] * 60, "set": np.arange(120) // 2, "x": np.arange(120) % 3})
# A change to PAIRS, the options, the advice that they draw, and the options that follow it.
REMEDIES = [
    (
        {"x": np.arange(120).astype(str)},
        {"variables": "x"},
        r"categorical=\['x'\]",
        {"categorical": ["x"]},
    ),
    (
        {"x": [f"{k}x" for k in range(120)]},
        {"variables": "x"},
        r"categorical=\['x'\]",
        {"categorical": ["x"]},
    ),
    ({"name": [f"{k}x" for k in range(120)]}, {}, "with variables=", {"variables": ["x"]}),
    ({}, {"variables": ["y", "x"]}, "Leave it out of variables=", {"variables": ["x"]}),
    ({}, {"variables": "x", "categorical": "xx"}, "Did you mean 'x'", {"categorical": "x"}),
    ({"id": np.arange(120)}, {"strata": "id"}, "must name the matched set", {"strata": "set"}),
    (
        {"w": [1, 2] * 60},
        {"strata": "set", "weights": "w", "compare": "p"},
        "leave out strata=",
        {"strata": None},
    ),
    (
        {"w": [1, 2] * 60},
        {"strata": "set", "weights": "w", "compare": "p"},
        "or compare=",
        {"compare": None},
    ),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("columns", "options", "advice", "followed"), REMEDIES)
def test_a_remedy_gives_the_table(columns, options, advice, followed):
    data = PAIRS.assign(**columns)
    with pytest.raises((el.EpilogitError, el.EpilogitWarning), match=advice):
        el.table_one(data, outcome="y", **options)
    table = el.table_one(data, outcome="y", **options | followed).to_frame()
    assert "x" in table["Characteristic"].tolist()
    assert list(table)[1:3] == ["Cases (N = 60)", "Controls (N = 60)"]
