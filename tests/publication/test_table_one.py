"""Table 1, against R and against plain calculations."""

import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import epilogit as el
from epilogit.publication.wording.numbers import Numbers

R = json.loads((Path(__file__).parents[1] / "fixtures" / "table_one.json").read_text("utf-8"))


def rows(data, outcome="low", **options):
    return el.table_one(data, outcome=outcome, **options).to_frame().to_numpy().tolist()


def numbers(cell):
    return [float(part) for part in cell.replace(" to ", " ").replace("(", "").strip(")").split()]


def smd(data, name, outcome="low", **options):
    return float(rows(data, outcome, variables=name, compare="smd", digits=8, **options)[0][-1])


@pytest.fixture
def pvalue(monkeypatch):
    """The p-value of one variable, before it is rounded."""
    monkeypatch.setattr(Numbers, "pvalue", staticmethod(repr))
    return lambda *data, **options: float(rows(*data, compare="p", **options)[0][-1])


@pytest.fixture
def weighted(births):
    return births.assign(w=1 + births.index % 4 + 5 * (1 - births["low"]))


def test_counts_and_medians_are_of_each_variables_own_subjects(sets):
    table = el.table_one(sets, outcome="d", variables=["duration", "ob"], digits=2)
    assert list(table.to_frame()) == ["Characteristic", "Cases (N = 63)", "Controls (N = 252)"]
    duration, missing, *obesity = table.to_frame().to_numpy().tolist()
    for side, cell, gaps in zip((1, 0), duration[1:], missing[1:], strict=True):
        values = sets.loc[sets["d"] == side, "duration"]
        assert numbers(cell) == values.quantile([0.5, 0.25, 0.75]).tolist()
        assert int(gaps) == values.isna().sum()
    assert obesity == [
        ["ob", "", ""],
        ["No", "16 (28.07)", "82 (39.42)"],
        ["Yes", "41 (71.93)", "126 (60.58)"],
        ["Missing", "6", "44"],
    ]


@pytest.mark.parametrize("outcome", ["low", "race"])
@pytest.mark.parametrize(
    ("test", "options"),
    [
        ("ranks", {"variables": "lwt"}),
        ("means", {"variables": "lwt", "continuous": "mean"}),
        ("pearson", {"variables": "smoke"}),
        ("fisher", {"variables": "ht"}),
        ("fisher_levels", {"variables": "ptl", "categorical": "ptl"}),
    ],
)
def test_unmatched_tests_are_rs(births, pvalue, outcome, test, options):
    assert pvalue(births, outcome, **options) == pytest.approx(R[outcome][test], rel=1e-8)


def test_a_sparse_table_too_large_to_enumerate_says_so():
    data = {"y": np.arange(600) % 2, "x": np.minimum(np.arange(600) // 51, 11).astype(float)}
    data["x"][0] = 99
    table = el.table_one(data, outcome="y", categorical="x", compare="p")
    assert "chi-square test, which is rough with expected counts below 5." in table.notes[0]


@pytest.mark.parametrize("name", list(R["matched"]))
def test_matched_tests_are_the_score_tests_of_clogit(sets, pvalue, name):
    options = {"variables": name, "strata": "set", "categorical": [name] * (name == "band")}
    assert pvalue(sets.assign(band=sets["duration"] // 40), "d", **options) == pytest.approx(
        R["matched"][name], rel=1e-8
    )


def test_three_matched_groups_get_the_generalised_mantel_haenszel_test(sets, pvalue):
    side = np.where(sets["d"] == 1, "case", np.array(["a", "b"])[sets.index % 2])
    found = pvalue(sets.assign(side=side), "side", variables="hyp", strata="set")
    assert found == pytest.approx(R["three_matched"], rel=1e-8)


def test_a_matching_variable_has_no_p_value_and_no_difference(sets):
    data = sets.assign(born=1900.1 + sets["set"] / 7).drop(index=[1, 2, 8])
    assert rows(data, "d", variables="born", strata="set", compare="p")[0][-1] == "–"
    assert smd(data, "born", "d", strata="set") == 0 < smd(data, "born", "d")


def test_weighted_summaries_and_tests_are_those_of_survey(weighted, pvalue):
    options = {"weights": "w", "categorical": "race", "variables": ["lwt", "race"], "digits": 8}
    medians, _, *races = rows(weighted, **options)
    means = rows(weighted, continuous="mean", **options)[0]
    for column, expected in enumerate(R["weighted"], 1):
        assert numbers(medians[column]) == expected["quartiles"]
        assert numbers(means[column]) == pytest.approx([expected["mean"], expected["sd"]])
        counts, shares = zip(*(numbers(row[column]) for row in races), strict=True)
        assert shares == pytest.approx(expected["race"])
        assert sum(counts) == (59, 130)[column - 1]
    for name, expected in R["robust"].items():
        options = {"variables": name, "categorical": [name] * (name == "race"), "weights": "w"}
        assert pvalue(weighted, continuous="mean", **options) == pytest.approx(expected, rel=1e-8)


def test_standardised_differences_follow_their_formulas(births):
    means, variances = births.groupby("low")["lwt"].agg(["mean", "var"]).to_numpy().T
    assert smd(births, "lwt") == pytest.approx(np.ptp(means) / np.sqrt(variances.mean()))
    p = births.groupby("low")["smoke"].mean().to_numpy()
    assert smd(births, "smoke") == pytest.approx(np.ptp(p) / np.sqrt(np.mean(p * (1 - p))))
    a, b = pd.crosstab(births["low"], births["race"], normalize="index").to_numpy()[:, :2]
    spread = (np.diag(a + b) - np.outer(a, a) - np.outer(b, b)) / 2
    distance = np.sqrt((a - b) @ np.linalg.solve(spread, a - b))
    assert smd(births, "race", categorical="race") == pytest.approx(distance)
    pairs = [smd(births[births["race"] != k], "lwt", "race", case=k % 3 + 1) for k in (1, 2, 3)]
    assert smd(births, "lwt", "race") == pytest.approx(np.mean(pairs))


def test_a_matched_difference_is_the_mean_of_those_within_sets(sets):
    means = sets.pivot_table("duration", "set", "d").dropna()
    spread = np.sqrt(sets.groupby("d")["duration"].var().mean())
    expected = (means[1] - means[0]).mean() / spread
    assert smd(sets, "duration", "d", strata="set") == pytest.approx(expected)


def test_groups_that_do_not_overlap_or_vary():
    data = {"y": [1, 1, 0, 0], "x": ["a", "b", "c", "c"], "k": [3, 3, 3, 3], "none": [None] * 4}
    found = {row[0]: row[1:] for row in rows(data, "y", compare="smd")}
    assert [found[name][-1] for name in ("x", "k", "none")] == ["∞", "0.00", "–"]
    assert found["Missing"] == ["2", "2", ""]


@pytest.mark.parametrize("compare", ["p", "smd"])
@pytest.mark.parametrize("continuous", ["median", "mean"])
@pytest.mark.parametrize("design", [{}, {"strata": "race"}, {"weights": "w"}])
def test_freq_is_repeated_rows(weighted, compare, continuous, design):
    data = weighted.assign(n=weighted.index % 3, age=weighted["age"].mask(weighted.index % 7 == 0))
    options = {"variables": ["age", "ht"], "compare": compare, "continuous": continuous, **design}
    repeated = data.loc[data.index.repeat(data["n"])]
    assert rows(data, freq="n", digits=6, **options) == rows(repeated, digits=6, **options)


def test_two_columns_of_counts_are_their_subjects(esoph):
    grouped, options = el.datasets.load("esoph", grouped=True), {"variables": "age", "compare": "p"}
    assert rows(grouped, ["cases", "controls"], **options) == rows(esoph, "case", **options)


def test_any_frame_and_any_coding_give_one_table(births):
    data = births[["low", "age", "smoke"]].assign(age=births["age"].mask(births.index < 3))
    before, expected = data.copy(), rows(data, compare="p")
    for other in (pl.from_pandas(data), pa.Table.from_pandas(data), data.to_dict("list")):
        assert rows(other, compare="p") == expected
    assert rows(data.assign(low=data["low"].map({1: " Yes", 0: "no"})), compare="p") == expected
    assert rows(data.assign(low=2 - data["low"]), case=1, compare="p") == expected
    pd.testing.assert_frame_equal(data, before)


def test_several_groups_have_a_column_each(births):
    names = {"labels": {"race": "Race"}, "levels": {"race": {1: "White", 3: "Other"}}}
    table = el.table_one(births, outcome="race", case=3, variables="smoke", **names).to_frame()
    assert list(table)[1:] == ["Race: Other (N = 67)", "Race: White (N = 96)", "Race: 2 (N = 26)"]
    assert table.iloc[2].tolist() == ["1", "12 (17.9)", "52 (54.2)", "10 (38.5)"]


def test_compact_shows_the_yes_or_names_the_level():
    data = {
        "y": [1, 1, 1, 0, 0],
        "flag": [True, False, False, True, True],
        "smokes": pd.Categorical(["yes", "yes", "no", "no", "no"], ["yes", "no"]),
        "sex": list("FMMFF"),
    }
    assert rows(data, "y", compact=True) == [
        ["flag", "1 (33.3)", "2 (100.0)"],
        ["smokes", "2 (66.7)", "0 (0.0)"],
        ["sex (M)", "2 (66.7)", "0 (0.0)"],
    ]


def test_the_footnote_counts_those_with_no_outcome_or_no_match(sets):
    data = sets.assign(d=sets["d"].mask(sets.index == 0))
    table = el.table_one(data, outcome="d", strata="set", variables="age", compare="p")
    assert "Controls (N = 252)" in table.to_frame()
    assert "62 matched sets, and 4 subjects with no match who are described but" in table.notes[0]
    assert "Excluded: 1 subject with missing data on the outcome." in table.notes[0]


def test_a_sample_of_risk_sets(pvalue):
    cohort = el.datasets.load("nwtco")
    sample = el.sampling.risk_sets(cohort, exit="edrel", event="rel", controls=2)
    assert not sample.index.is_unique
    found = {row[0]: row for row in rows(sample, "case", strata="set", compare="p")}
    assert found["index_time"][3] == "–" and "set" not in found
    test = (
        el.conditional_logit("case ~ age", sample, strata="set").fit().test("age", method="score")
    )
    assert pvalue(sample, "case", strata="set", variables="age") == pytest.approx(test.pvalue)


def test_dates_have_a_median_and_durations_are_days():
    days = pd.to_timedelta([0, 2, 4, 10, None, 30], "D")
    data = {"y": [1, 1, 1, 0, 0, 0], "seen": pd.Timestamp("2020-03-01") + days, "wait": days}
    seen, _, wait, _ = rows(data, "y", continuous="mean")
    assert seen[1] == "2020-03-03 (2020-03-02 to 2020-03-04)"
    assert wait[:2] == ["wait, days", "2.0 (2.0)"]


def test_identifiers_are_left_out_with_a_warning(births):
    data = births[["low", "age"]].assign(name=[f"subject {k}" for k in births.index])
    with pytest.warns(el.EpilogitWarning, match="Left out of the table.*'name'"):
        assert len(rows(data)) == 1


def test_each_exported_cell_stays_text(tmp_path):
    data = {"y": [1, 0, 1, 0], "x": ["10-19", "=1+1", None, "ex"]}
    table = el.table_one(data, outcome="y", compare="p")
    for ending in ("docx", "xlsx", "tex", "html", "md", "csv", "txt"):
        table.save(tmp_path / f"one.{ending}")
    sheet = openpyxl.load_workbook(tmp_path / "one.xlsx").active
    assert {cell.data_type for row in sheet for cell in row if cell.value} == {"s"}
    assert b"=1+1" in zipfile.ZipFile(tmp_path / "one.docx").read("word/document.xml")
    assert r"\textbf{x} &  &  & 1.0000" in table.to_latex()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": "smok"}, "Did you mean 'smoke'"),
        ({"variables": []}, "column name"),
        ({"variables": "low"}, "is the outcome"),
        ({"variables": "typed"}, "'typed' holds numbers as text, because of '.'"),
        ({"variables": "endless"}, "'endless' holds an infinite"),
        ({"categorical": "race"}, "not among the variables"),
        ({"continuous": "mode"}, "continuous must be"),
        ({"compare": True}, "compare must be"),
        ({"digits": -1}, "digits"),
        ({"outcome": "lwt"}, "too many for a column each"),
        ({"outcome": "coded"}, "case="),
        ({"outcome": "race", "case": 4}, "not a value of column 'race'"),
        ({"freq": "half"}, "must hold counts"),
        ({"weights": "low"}, "no subject with a count and a weight"),
        ({"strata": "low"}, "holds both a case and a control"),
        ({"strata": "race", "weights": "lwt", "compare": "p"}, "varies within a matched set"),
    ],
)
def test_bad_input_is_refused(births, options, message):
    typed = births["age"].astype(str).mask(births.index == 0, ".")
    data = births.assign(typed=typed, endless=np.inf, coded=births["low"] + 1, half=0.5)
    with pytest.raises(el.EpilogitError, match=message):
        el.table_one(data, **{"outcome": "low", "variables": "age"} | options)
