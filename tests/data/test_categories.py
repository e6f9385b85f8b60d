"""categorise(): labels that are true, and groups that are quantiles."""

import re

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RANDOM = np.random.default_rng(0)
SAMPLES = {
    "bmi": RANDOM.normal(26, 4, 4000),
    "few": RANDOM.normal(26, 4, 80),
    "tiny": RANDOM.lognormal(size=800) * 1e-5,
    "large": RANDOM.lognormal(size=800) * 1e6,
    "signed": RANDOM.normal(size=800),
    "whole": RANDOM.integers(-300, 300, 4000),
}


def is_true(label, value):
    numbers = [float(text) for text in re.findall(r"(?<!\d)-?[\d.]+", label)]
    if label[0] in "<≥":
        return (value < numbers[0]) == (label[0] == "<")
    return numbers[0] <= value and (value < numbers[-1] if "<" in label else value <= numbers[-1])


@pytest.mark.parametrize("name", SAMPLES)
def test_labels_are_true_and_the_controls_fall_in_quarters(name):
    values = SAMPLES[name]
    is_control = np.arange(len(values)) % 2 == 0
    groups = el.categorise(values, among=is_control)
    assert all(map(is_true, groups, values))
    assert np.allclose(groups[is_control].value_counts(normalize=True), 0.25, atol=0.012)
    assert max(len(label.strip("<≥-0.")) for label in groups.cat.categories[[0, -1]]) <= 5


def test_given_cuts_keep_the_index_the_name_and_the_gaps():
    values = pd.Series([0.7, None, 0.69, 2], list("wxyz"), "float32", "dose")
    groups = el.categorise(values, [-np.inf, 0.7, 2])
    assert groups.dropna().to_dict() == {"w": "0.7 to <2.0", "y": "<0.7", "z": "≥2.0"}
    assert (groups.name, groups.cat.ordered) == ("dose", True)


def test_ties_give_fewer_groups_and_a_warning():
    with pytest.warns(el.EpilogitWarning, match="cut into 2 groups"):
        groups = el.categorise([0] * 8 + [1, 5])
    assert groups.tolist() == ["<1"] * 8 + ["≥1"] * 2


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ("age", {}, "column of numbers"),
        (["a", "b"], {}, "must be numeric"),
        ([1, np.inf], {}, "infinite"),
        ([3, 3, 3], {}, "fewer than two"),
        ([1, 2], {"groups": 1}, "above 1"),
        ([1, 2], {"groups": [3, 2]}, "rising cuts"),
        ([1, 2], {"among": [0, 1]}, "True or False"),
        ([1, 2], {"among": [True]}, "one length"),
        ([1, 2], {"groups": [2], "among": [True, True]}, "the cuts are given"),
        (pd.Series([1, 2]), {"among": pd.Series([True, True], [1, 0])}, "Align"),
    ],
)
def test_bad_input_names_its_remedy(values, options, words):
    with pytest.raises(el.EpilogitError, match=words):
        el.categorise(values, **options)


def test_quantiles_given_as_cuts_are_pointed_out():
    with pytest.warns(el.EpilogitWarning, match="values and not quantiles"):
        el.categorise([20, 25, 31], [0, 0.5, 1])
    assert el.categorise([0.1, 0.6, 3], [0.25, 0.5]).tolist() == ["<0.25", "≥0.50", "≥0.50"]


def test_the_unexposed_have_the_first_group_and_the_rest_are_cut():
    doses = [0] * 50 + [*range(1, 9)] + [np.nan]
    groups = el.categorise(doses, 4, unexposed=0)
    counts = {"0": 50, "1-2": 2, "3-4": 2, "5-6": 2, "≥7": 2}
    assert groups.value_counts(sort=False).to_dict() == counts
    labels = el.categorise([0, 0.5, 3], [0, 2.5], unexposed=0).tolist()
    assert labels == ["0", ">0.0 to <2.5", "≥2.5"]
    with pytest.warns(el.EpilogitWarning, match="unexposed group is empty"):
        el.categorise([1, 2, np.nan], [2], unexposed=0)


def test_quantiles_within_batches():
    rng = np.random.default_rng(0)
    batch = pd.Series(rng.choice(["a", "b"], 200))
    values = pd.Series(rng.random(200)) + 10 * (batch == "b")
    expected = values.groupby(batch).transform(pd.qcut, 3, labels=False)
    groups = el.categorise(values, 3, by=batch)
    assert list(groups.cat.categories) == ["Q1", "Q2", "Q3"]
    assert groups.cat.codes.tolist() == expected.tolist()
    among = [False, True, True, False, False, True, True]
    groups = el.categorise([0, 1, 3, 9, 1, 6, 8], 2, among=among, unexposed=0, by=list("aaaabbb"))
    assert groups.tolist() == ["0", "Q1", "Q2", "Q2", "Q1", "Q1", "Q2"]
    with pytest.raises(el.EpilogitError, match="cuts are given"):
        el.categorise(values, [0.5], by=batch)
