"""Levels, codings, missing values and identifiers mean the same in every partition."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.partitioned import schema
from epilogit.wrapper import unwrap
from tests.partitioned.support import assert_same_fit, fit_both, joined, split, study

pytestmark = pytest.mark.usefixtures("no_client")
DATA = study(400)


def thirds(frame):
    return [frame.iloc[:130], frame.iloc[130:270], frame.iloc[270:]]


@pytest.mark.parametrize(
    "options", [{}, {"strata": "set"}, {"strata": "set", "cluster": "clinic", "freq": "n"}]
)
def test_missing_values_and_useless_partitions(options):
    frame = study(800).astype({"y": float, "set": float, "clinic": float})
    for start, name in enumerate(["y", "dose", "x", "set", "clinic"]):
        frame.loc[start::31, name] = np.nan
    frame.loc[:9, ["dose", "x"]] = np.nan
    blank = frame[:10].assign(dose=None, x=None)
    parts = joined([frame[10:10], blank, frame[10:11], frame[11:400], frame[400:]])
    got, expected = fit_both("y ~ dose + x", frame, parts, **options)
    assert unwrap(got.model).sample.exclusions == unwrap(expected.model).sample.exclusions
    assert_same_fit(got, expected)


def test_more_partitions_than_sets():
    pairs = pd.DataFrame({"set": [0, 1, 2, 3] * 2, "y": [1] * 4 + [0] * 4})
    pairs["x"] = [1, 1, 1, 0, 0, 0, 0, 1]
    fit = el.conditional_logit("y ~ x", split(pairs, 8), strata="set").fit()
    assert np.exp(fit.params["x"]) == pytest.approx(3, abs=1e-8)


def test_the_case_is_chosen_from_all_partitions():
    frame = DATA.sort_values("y").assign(y=lambda d: d.y.map({0: "well", 1: "ill"}))
    assert_same_fit(*fit_both("y ~ x", frame, case="ill"))


def test_declared_and_unused_levels():
    frame = DATA.assign(dose=pd.Categorical(DATA.dose, ["none", "120+", "0-39", "40-119"]))
    got, expected = fit_both("y ~ dose", frame)
    assert "Unused levels of dose dropped: 'none'" in str(got.summary())
    assert_same_fit(got, expected)


def test_categories_that_each_partition_found_for_itself():
    parts = split(DATA).astype({"dose": "category", "set": "category"})
    frame = DATA.astype({"dose": "category"})
    with pytest.warns(el.EpilogitWarning, match="'120\\+', '40-119', which their numbers"):
        assert_same_fit(*fit_both("y ~ dose", frame, parts, strata="set"))


@pytest.mark.parametrize(
    "retype",
    [
        lambda ids, part: ids.astype(float) if part else ids,
        lambda ids, part: ids.astype(str) if part else ids,
        lambda ids, part: ids + 2**60,
        lambda ids, part: "set " + ids.astype(str),
        lambda ids, part: pd.to_datetime(ids, unit="D"),
    ],
    ids=["float", "text", "long", "named", "date"],
)
def test_identifiers_of_any_type_keep_their_sets(retype):
    parts = [part.assign(set=retype(part.set, at)) for at, part in enumerate(thirds(DATA))]
    assert_same_fit(*fit_both("y ~ x", DATA, joined(parts), strata="set"))


@pytest.mark.parametrize(
    ("formula", "change", "options"),
    [
        ("y ~ x", lambda d: d[:0], {}),
        ("y ~ x", lambda d: d.assign(y=d.y + 1), {}),
        ("y ~ x", lambda d: d.assign(y=d.y.where(d.index < 399, 2)), {}),
        ("y ~ x", lambda d: d.assign(x=np.nan), {}),
        ("y ~ x", lambda d: d.assign(x=d.x.where(d.y == 0)), {}),
        ("y ~ x", lambda d: d.assign(x=d.x.where(d.index % 100 > 0)), {"missing": "raise"}),
        ("y ~ x", lambda d: d.assign(x=d.x.where(d.index < 399, np.inf)), {}),
        ("y ~ age", lambda d: d.assign(age=d.age.astype(str).where(d.index < 399, ".")), {}),
        ("y ~ x", lambda d: d.assign(n=d.n.where(d.index < 399, -1)), {"freq": "n"}),
        ("y ~ x", lambda d: d.assign(w=-d.w), {"weights": "w", "cluster": "set"}),
        ("y ~ x", lambda d: d.assign(clinic=1), {"cluster": "clinic"}),
        ("y ~ x", lambda d: d, {"strata": "x"}),
        ("y ~ x", lambda d: d, {"strata": "sets"}),
        ("y ~ x", lambda d: d.assign(clinic="A"), {"strata": "set", "cluster": "clinic"}),
        ("y ~ x", lambda d: d, {"strata": "set", "set_freq": "age"}),
        ("y ~ x", lambda d: d, {"freq": 3}),
        ("y ~ x", lambda d: d, {"missing": "keep"}),
        ("y ~ dose", lambda d: d, {"reference": {"dose": "7"}}),
        ("y ~ I(x.rank())", lambda d: d, {}),
        ("y ~ pd.qcut(x, 4)", lambda d: d, {}),
    ],
)
def test_bad_input_gets_the_error_that_it_gets_in_memory(formula, change, options):
    frame, messages = change(DATA), []
    model = el.conditional_logit if "strata" in options else el.logit
    for data in (split(frame), frame):
        with pytest.raises(el.EpilogitError) as caught:
            model(formula, data, **options).fit()
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_partitions_that_disagree_are_refused():
    first, second, _ = thirds(DATA)
    with pytest.raises(el.EpilogitError, match="numbers in some partitions and text in others"):
        el.logit("y ~ age", joined([first, second.assign(age="old")]))
    parts = [
        part.assign(g=pd.Categorical.from_codes(part.smoker, order))
        for part, order in ((first, ["a", "b"]), (second, ["b", "a"]))
    ]
    with pytest.raises(el.EpilogitError, match="order the categories of 'g' differently"):
        el.logit("y ~ g", joined(parts))


def test_an_identifier_as_a_factor_is_refused(monkeypatch):
    with pytest.raises(el.EpilogitError, match="strata="):
        el.logit("y ~ C(x)", split(study(9_000)))
    monkeypatch.setattr(schema, "MOST_LEVELS", 2)
    with pytest.raises(el.EpilogitError, match="more than 2 levels"):
        el.logit("y ~ dose", split(DATA))


def test_warnings_are_about_all_partitions():
    pairs = DATA.assign(set=DATA.index // 2, y=DATA.index % 2, n=DATA.index // 2 % 3 + 1)
    with pytest.warns(el.EpilogitWarning, match="set_freq='n'") as caught:
        el.conditional_logit("y ~ x", split(pairs), strata="set", freq="n")
    assert len(caught) == 1
    pairs.loc[0, "n"] = 7
    el.conditional_logit("y ~ x", split(pairs), strata="set", freq="n")
    with pytest.warns(el.EpilogitWarning, match="letter case"):
        el.logit("y ~ g", split(DATA.assign(g=np.where(DATA.index < 200, "Rural", "rural"))))
