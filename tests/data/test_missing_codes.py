"""One check for missing-value codes, made by every call that does arithmetic on a column."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.data.missing_codes import condensed_counts, find_missing_codes

RNG = np.random.default_rng(0)
AGES = RNG.integers(30, 80, 400).astype(float)
YES_NO = RNG.integers(0, 2, 400).astype(float)
STUDY = pd.DataFrame({"y": RNG.random(400) < (AGES - 20) / 70, "age": AGES, "ate": YES_NO})
STUDY["set"] = STUDY.index % 20
CODED = STUDY.assign(age=STUDY["age"].mask(STUDY.index % 25 == 0, 999))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (YES_NO, [9]),
        (YES_NO + 1, [7, 9, 9]),
        (YES_NO, [-9, 9]),
        (RNG.integers(0, 3, 400), [9]),
        (RNG.integers(1, 6, 400), [8, 9, 9]),
        (RNG.integers(0, 11, 400), [98, 99]),
        (RNG.integers(0, 21, 400), [99]),
        (RNG.normal(26, 4, 400), [99.9] * 12),
        (AGES, [999]),
        (AGES, [-9]),
        (AGES, [-1, -1]),
        (AGES, [-99, 888, 999]),
        (RNG.normal(size=400), [-999]),
        (RNG.normal(3300, 500, 400).round(), [9999, 9999]),
    ],
)
def test_codes_are_found_in_a_column_and_in_its_partitions(values, codes):
    column = np.concatenate([values, codes, [np.nan]])
    found = find_missing_codes("x", column)
    assert (set(found.codes), found.subjects) == (set(codes), len(codes))
    pairs = [pair for part in np.array_split(column, 3) for pair in condensed_counts(part)]
    assert find_missing_codes("x", *np.transpose(pairs)) == found


@pytest.mark.parametrize(
    "levels",
    [
        [0, 1, 3, 9],
        [1, 2, 4, 8],
        [0, 33, 66, 99],
        [0, 25, 50, 88],
        [-1, 0, 1],
        [6, 7, 8, 9],
        [0, 99],
    ],
)
def test_doses_and_scores_are_no_codes(levels):
    assert find_missing_codes("x", np.repeat(levels, 50)) is None


def test_skewed_doses_and_counts_are_no_codes():
    rng = np.random.default_rng(1)
    for size in [50, 500] * 50:
        for values in (
            rng.poisson(2, size),
            rng.negative_binomial(1, 0.1, size),
            rng.lognormal(3, 1, size).round(),
            rng.normal(5, 5, size).round(),
            rng.integers(18, 100, size),
        ):
            assert find_missing_codes("x", values) is None


def test_the_bundled_studies_have_no_codes():
    for study in el.datasets.names():
        for name, column in el.datasets.load(study).select_dtypes("number").items():
            assert find_missing_codes(name, column.to_numpy(float)) is None


def with_gaps(data):
    return data.assign(age=data["age"].mask(data.index % 10 == 1))


CALLS = {
    "logit": lambda d: el.logit("y ~ age", d).fit(),
    "logarithm": lambda d: el.logit("y ~ np.log(age)", d).fit(),
    "threshold": lambda d: el.logit("y ~ I(age > 50)", d).fit(),
    "product": lambda d: el.logit("y ~ ate + ate:age", d).fit(),
    "conditional": lambda d: el.conditional_logit("y ~ age", d, strata="set").fit(),
    "polytomous": lambda d: el.polytomous_logit(
        "g ~ age", d.assign(g=d.index % 3), control=0
    ).fit(),
    "scan": lambda d: el.scan("y ~ 1", d.assign(age=d["age"].replace(50, 50.5)), exposures=["age"]),
    "subgroups": lambda d: el.subgroups("y ~ age", d, exposure="age", by="ate"),
    "person-time": lambda d: el.measures.incidence_rate(d["y"], d["age"]),
    "table_one": lambda d: el.table_one(d, outcome="y", variables=["age", "ate"]),
    "categorise": lambda d: el.categorise(d["age"]),
    "roc": lambda d: el.diagnostic.roc(d["y"], d["age"]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_warns_and_the_remedy_silences_it(call):
    with pytest.warns(el.EpilogitWarning, match="code for a missing value"):
        call(CODED)
    call(CODED.replace([999], np.nan).dropna())


def test_imputed_values_do_not_mask_a_code():
    with pytest.warns(el.EpilogitWarning) as caught:
        el.logit("y ~ age", with_gaps(CODED), missing=el.Imputation(m=3)).fit()
    assert sum("also 999 for 16 subjects" in str(one.message) for one in caught) == 1


def test_matching_within_a_caliper():
    with pytest.warns(el.EpilogitWarning) as caught:
        el.sampling.match(CODED.drop(columns="set"), outcome="y", caliper={"age": 5})
    assert any("also 999" in str(one.message) for one in caught)


@pytest.mark.parametrize("terms", ["I(age)", "np.log(I(age))", "age + I(age == 999)"])
def test_a_formula_that_heeds_the_code_is_left_alone(terms):
    assert el.logit(f"y ~ {terms}", CODED).fit().nobs == 400


def test_a_trend_warns_and_its_remedy_leaves_the_code_out():
    counts = pd.DataFrame({"x": [0, 1, 2, 99], "a": [15, 30, 45, 5], "b": [45, 30, 15, 9]})
    scores = {0: 0, 1: 1, 2: 2, 99: None}
    fit = el.logit("a + b ~ C(x)", counts).fit()
    with pytest.warns(el.EpilogitWarning, match="also 99 for 14 subjects.*None for the code"):
        fit.trend("x")
    assert fit.trend("x", scores=scores).odds_ratio.estimate == pytest.approx(3)
    table = el.Table2xK.from_data(counts, exposure="x", outcome=["a", "b"])
    with pytest.warns(el.EpilogitWarning, match="also 99 for 14 subjects"):
        table.trend()
    assert table.trend(scores=scores).statistic == pytest.approx(30)


def test_a_trend_over_strata_counts_the_subjects_with_the_code():
    data = STUDY.assign(grade=np.where(STUDY.index < 40, 99, STUDY.index % 3))
    table = el.StratifiedTable.from_data(data, exposure="ate", outcome="y", strata="grade")
    with pytest.warns(el.EpilogitWarning, match="also 99 for 40 subjects"):
        table.homogeneity("trend")


@pytest.mark.parametrize("hold", [pd.DataFrame, lambda data: dd.from_pandas(data, 2)])
def test_an_offset_is_checked(hold):
    data = STUDY.assign(shift=np.log(AGES))
    el.logit("y ~ ate", hold(data), offset="shift").fit()
    data.loc[data.index[data["y"]][:3], "shift"] = 99
    with pytest.warns(el.EpilogitWarning, match="'shift' holds .* also 99 for 3 subjects"):
        el.logit("y ~ ate", hold(data), offset="shift").fit()


@pytest.mark.parametrize("term", ["I(age > 77)", "I((age > 50) & (ate == 1))"])
def test_a_term_that_takes_the_code_for_an_old_age_is_no_excuse(term):
    with pytest.warns(el.EpilogitWarning, match="999 for 16 subjects"):
        el.logit(f"y ~ {term}", CODED).fit()


def test_person_time_is_checked():
    with pytest.warns(el.EpilogitWarning, match="999 for 16 subjects"):
        el.measures.person_time(CODED["age"])


def test_scores_that_are_given_are_no_codes():
    table = el.Table2xK([[50, 50], [60, 50], [30, 10]])
    score = table.as_model(scores=[0, 1, 9]).test("score", method="score")
    assert score.statistic == pytest.approx(table.trend(scores=[0, 1, 9]).statistic, rel=0.005)


def test_the_footnote_of_a_scan_states_the_code_and_gives_no_advice_on_python():
    with pytest.warns(el.EpilogitWarning, match="code for a missing value"):
        found = el.scan("y ~ 1", CODED, exposures=["age"])
    notes = " ".join(el.report(found).notes)
    assert "age: values of 999 look like codes for missing data" in notes
    assert "np.nan" not in notes
