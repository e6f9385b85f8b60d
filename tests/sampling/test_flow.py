"""Exclusions applied in order, with their table and their diagram."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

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
