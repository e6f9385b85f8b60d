"""Exclusions applied in order, with their table and their diagram."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import epilogit as el

PEOPLE = pd.DataFrame(
    {
        "pid": [1, 1, 2, 3, 4, 5],
        "age": [38, 42, 30, 50, 60, 70],
        "body mass": [20, 20, 40, 40, np.nan, 25],
    },
    index=list("abcdef"),
)


def counts(flow):
    return flow.steps[["excluded", "remaining"]].to_numpy().tolist()


def test_a_subject_is_counted_under_the_first_rule():
    limit = 40
    rules = {"Young": "age < @limit", "Heavy": (PEOPLE["body mass"] > 30)[::-1]}
    flow = el.sampling.flow(PEOPLE, exclude=rules)
    assert flow.steps["step"].tolist() == ["Young", "Heavy"]
    assert counts(flow) == [[2, 4], [1, 3]]
    pd.testing.assert_frame_equal(flow.data, PEOPLE.query("age in [42, 60, 70]"))
    assert flow.data["age"].min() >= limit


def test_people_are_counted_when_their_last_row_goes():
    flow = el.sampling.flow(PEOPLE, exclude={"Young": "age < 40", "Rest": "age < 45"}, id="pid")
    assert counts(flow) == [[1, 4], [1, 3]]


def test_polars():
    people = pl.from_pandas(PEOPLE)
    flow = el.sampling.flow(people, exclude={"Young": people["age"] < 40, "Old": "age > 65"})
    assert counts(flow) == [[2, 4], [1, 3]]


@pytest.mark.parametrize(
    ("rule", "said", "excluded"),
    [
        ("`body mass` > 30", "kept 1 subject with a missing value in 'body mass'", 2),
        ("`body mass` != 20", "excluded 1 subject with", 4),
        (PEOPLE["body mass"].astype("Float64") > 30, "kept 1 subject .* its mask", 2),
    ],
)
def test_a_rule_says_what_it_did_with_a_gap(rule, said, excluded):
    with pytest.warns(el.EpilogitWarning, match=said):
        flow = el.sampling.flow(PEOPLE, exclude={"Rule": rule})
    assert counts(flow)[0][0] == excluded


def test_the_remedies_for_a_gap_work():
    kept = {"Odd": "`body mass`.notna() and `body mass` != 20"}
    assert counts(el.sampling.flow(PEOPLE, exclude=kept)) == [[3, 3]]
    dropped = {"Unknown": "`body mass`.isna()", "Heavy": "`body mass` > 30"}
    assert counts(el.sampling.flow(PEOPLE, exclude=dropped)) == [[1, 5], [2, 3]]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("agee < 40", "Did you mean 'age'"),
        ("age", "True or False"),
        ("age = 40", "must be a query"),
        ([True], "6 rows"),
        (pd.Series([True] * 6), "another index"),
    ],
)
def test_refusals(rule, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.sampling.flow(PEOPLE, exclude={"Rule": rule})


TEXTS = {
    "entry": ["2019-12-31", "2019-12-31", "2020-03-01"],
    "bleed": ["2020-01-02", "", " 2020-02-01"],
    "local": ["02/01/2020", "31/12/2019", "01/02/2020"],
    "refused": ["False", "True", "false "],
    "code": ["531", "5310", "K25"],
}


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        ("bleed.notna() and bleed <= entry", [0, 1]),
        ("entry < '2020-01-01'", [2]),
        ("refused", [0, 2]),
        ("refused == True", [0, 2]),
        ("not refused and code != 'K25'", [1, 2]),
        (TEXTS["refused"], [0, 2]),
        ("'531' <= code < '532'", [2]),
        ("entry.str.startswith('2020')", [0, 1]),
    ],
)
def test_text_is_read_as_the_rule_means_it(library, rule, kept):
    assert el.sampling.flow(library(TEXTS), exclude={"Rule": rule}).data.index.tolist() == kept


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("local <= '31/12/2019'", "alphabetical order"),
        ("entry >= local", "alphabetical order"),
        ("code == 531", "text such as '531'"),
        ("531 != code", "text such as '531'"),
        ("code in [531, 532]", "text such as '531'"),
        ("code and refused", "text such as '531'"),
    ],
)
def test_text_is_not_compared_as_dates_or_numbers(rule, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.sampling.flow(TEXTS, exclude={"Rule": rule})


def drawn(flow, **options):
    return "\n".join(
        text.get_text() for text in el.plot.flow(flow, ax=Figure().subplots(), **options).texts
    )


def test_the_report_says_what_the_rules_did():
    with pytest.warns(el.EpilogitWarning):
        flow = el.sampling.flow(
            PEOPLE, exclude={"Young": "age < 40", "Heavy": "`body mass` > 30"}, id="pid"
        )
    report = el.report(flow)
    rows = report.to_frame().iloc[:, 1:].to_numpy().tolist()
    assert rows == [["", "5"], ["1", "4"], ["1", "3"]]
    text = " ".join(str(report).split())
    assert "Young: 1 lost some" in text
    assert "Heavy: 1 kept despite a missing value" in text
    assert "Excluidos" in str(el.report(flow, style=el.Style(language="es")))


@pytest.mark.parametrize("sizes", [(3,), (111, 3, 222), (3, 111), (111, 3), (1, 1, 111), (0, 4, 0)])
def test_no_small_count_can_be_worked_out(sizes):
    reasons = np.repeat(np.arange(len(sizes) + 1), [*sizes, 5_000])
    rules = {"abc"[k]: reasons == k for k in range(len(sizes))}
    flow = el.sampling.flow({"reason": reasons}, exclude=rules)
    style = el.Style(suppress=5)
    cells = el.report(flow, style=style).to_frame().iloc[:, 1:].to_numpy()
    # Each printed figure is a sum of the unknowns: the sizes, and the number who remain.
    unknowns = np.eye(len(sizes) + 1)
    printed = [unknowns[k] for k, cell in enumerate(cells[1:, 0]) if cell[0].isdigit()]
    printed += [unknowns[k:].sum(axis=0) for k, cell in enumerate(cells[:, 1]) if cell[0].isdigit()]
    rank = np.linalg.matrix_rank(printed)
    for k, size in enumerate(sizes):
        if 0 < size < 5:
            assert np.linalg.matrix_rank([*printed, unknowns[k]]) > rank
    assert cells[-1, 1] == "5,000"
    assert not re.search(r"n = [1-4]\)", drawn(flow, style=style))


def test_the_diagram_follows_the_sample_into_the_fit():
    cohort = el.datasets.load("nwtco").head(600)
    flow = el.sampling.flow(cohort, exclude={"Stage IV": "stage == 4"}, id="seqno")
    sample = el.sampling.risk_sets(flow.data, exit="edrel", event="rel", controls=2)
    sample.iloc[0, sample.columns.get_loc("age")] = np.nan
    fit = el.conditional_logit("case ~ age", sample, strata="set").fit()
    cases = flow.data["rel"].sum()
    text = drawn(flow, sample=sample, fit=fit)
    assert f"Sampled\nCases (n = {cases})\nControls (n = {2 * cases})" in text
    assert f"Distinct people (n = {sample['seqno'].nunique()})" in text
    assert "• Cases (n = 1)\n• Controls (n = 2)" in text
    assert f"Analysed\nCases (n = {cases - 1})" in text
    hidden = drawn(flow, sample=sample, fit=fit, style=el.Style(suppress=5))
    assert "Sampled\nCases (n = *)\nControls (n = *)" in hidden
    with pytest.raises(el.EpilogitError, match="not of that sample"):
        drawn(flow, sample=sample.head(30), fit=fit)
