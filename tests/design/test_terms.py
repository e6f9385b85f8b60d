"""A term gives the fit of the column that pandas would compute, whatever holds the data."""

import datetime
import re
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import epilogit as el
from epilogit.design.operands import as_decimal
from epilogit.wrapper import unwrap

BIRTHS = el.datasets.load("birthwt")
BIRTHS = BIRTHS.assign(
    dose=(BIRTHS.race / 10).astype("float32"),
    widened=(BIRTHS.race / 10).astype("float32").astype(float),
    group=BIRTHS.race.map({1: "a", 2: "b", 3: "c"}),
    other=np.where(BIRTHS.age % 2, "a", "z"),
    band=pd.cut(BIRTHS.age, [0, 20, 50]).astype(str),
    grade=pd.cut(BIRTHS.age, [0, 20, 30, 50], labels=["low", "mid", "high"]),
    flag=BIRTHS.smoke == 1,
    seen=pd.to_datetime((2018 + BIRTHS.race).astype(str)),
    born=pd.Timestamp("1950-03-01") + pd.to_timedelta(BIRTHS.lwt, unit="D"),
    wait=pd.to_timedelta(BIRTHS.age, unit="h"),
)
BIRTHS["local"] = BIRTHS.seen.dt.tz_localize("Asia/Tokyo")
RACE, AGE, LWT, SMOKE = (BIRTHS[name] for name in ("race", "age", "lwt", "smoke"))
SCORES = RACE.map({1: 0, 2: 1, 3: 5})


def standard(values):
    return (values - values.mean()) / values.std(ddof=0)


TERMS = {
    "I(dose > 0.2)": RACE > 2,
    "I(dose == 0.2)": RACE == 2,
    "I(widened <= 0.2)": RACE <= 2,
    "dose.isin([0.1, 0.3])": RACE != 2,
    "pd.cut(dose, [0, 0.2, 1], labels=False)": RACE > 2,
    f"I(dose >= {float(np.float32(0.2))})": RACE >= 2,
    "group.map({'a': 0, 'b': 1, 'c': 5})": SCORES,
    "group.replace({'a': 0, 'b': 1, 'c': 5})": SCORES,
    "group.apply(lambda age: {'a': 0, 'b': 1, 'c': 5}[age])": SCORES,
    "group.replace('c', 'd').map({'a': 0, 'b': 1, 'd': 5})": SCORES,
    "group.where(flag, 'none').eq('none')": 1 - SMOKE,
    "flag.map({True: 3, False: 1})": 1 + 2 * SMOKE,
    "I(group == other)": (RACE == 1) & (AGE % 2 == 1),
    "I(group + other == 'az')": (RACE == 1) & (AGE % 2 == 0),
    "I(race.astype(str) == '2')": RACE == 2,
    "I((age > 25).astype(int))": AGE > 25,
    "I(age > 25).astype(float)": AGE > 25,
    "(age > 25).astype(int)": AGE > 25,
    "I(band == '(20, 50]')": AGE > 20,
    r"band.str.contains(r'^\(20')": AGE > 20,
    "I(grade > 'low')": AGE > 20,
    "I(age - age[flag].mean())": AGE - AGE[SMOKE == 1].mean(),
    "np.mean([standardize(v) for v in (age, lwt)], axis=0)": (standard(AGE) + standard(LWT)) / 2,
    "sum(v - v.mean() for v in (age, lwt))": AGE - AGE.mean() + LWT - LWT.mean(),
    "I(seen.dt.year - 2018)": RACE,
    "I(local.dt.year - 2018)": RACE,
    "I(seen > '2020-06-01')": RACE > 2,
    "I(born > born.median())": LWT.median() < LWT,
    "(seen - born).dt.days": (BIRTHS.seen - BIRTHS.born).dt.days,
    "I(wait / pd.Timedelta(hours=1))": AGE,
}


def assert_is_column(fit, column):
    expected = el.logit("low ~ x", BIRTHS.assign(x=column.astype(float))).fit()
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    return expected


@pytest.fixture(params=["formulaic", "patsy"])
def engine(request):
    return request.param


@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_its_column(term, engine):
    fit = el.logit(f"low ~ {term}", BIRTHS, engine=engine).fit()
    expected = assert_is_column(fit, TERMS[term])
    assert_allclose(fit.predict(BIRTHS[5:8]), expected.fittedvalues[5:8], rtol=1e-6)
    assert len(fit.odds_ratios())


@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_its_column_on_dask(term):
    parts = dd.from_pandas(BIRTHS, npartitions=2)
    assert_is_column(el.logit(f"low ~ {term}", parts).fit(), TERMS[term])


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
        pd.DataFrame.convert_dtypes,
    ],
    ids=["polars", "arrow", "arrow-backed", "nullable"],
)
def test_a_term_is_its_column_in_any_library(convert):
    data = convert(BIRTHS)
    for term, column in TERMS.items():
        if "grade" not in term:  # polars keeps no order from pandas.
            assert_is_column(el.logit(f"low ~ {term}", data).fit(), column)


def test_a_threshold_taken_from_a_float32_column_equals_its_rows():
    for cut in (np.float32(0.2), float(np.float32(0.2)), 0.2):
        assert_is_column(el.logit("low ~ I(dose >= cut)", BIRTHS).fit(), RACE >= 2)
        fit = el.logit("low ~ C(dose)", BIRTHS, reference={"dose": cut}).fit()
        expected = el.logit("low ~ C(race)", BIRTHS, reference={"race": 2}).fit()
        assert_allclose(fit.params, expected.params)
    assert_allclose(el.logit("low ~ C(dose, Treatment(0.2))", BIRTHS).fit().params, expected.params)


def test_only_float32_values_are_read_as_decimals():
    decimals = np.array([0.2, -1234.567, 9.9e-4, 3e-9, 0.5, 0, 20200101, np.inf])
    assert as_decimal(decimals[:6].astype("float32")).tolist() == decimals[:6].tolist()
    others = np.append(decimals, np.random.default_rng(0).normal(size=1000))
    assert as_decimal(others).tolist() == others.tolist()


@pytest.mark.parametrize("knots", ["knots=[150, 110]", "None, (150, 110)", "knots=[110, 150]"])
def test_knots_may_come_in_any_order(knots, engine):
    model = el.logit(f"low ~ 0 + bs(lwt, {knots})", BIRTHS, engine=engine)
    basis = BSpline.design_matrix(LWT.astype(float), [80] * 4 + [110, 150] + [250] * 4, 3)
    ours = unwrap(model).recipe.encode(unwrap(model).sample.columns, len(BIRTHS)).T
    assert_allclose(ours, basis.toarray()[:, 1:], atol=1e-12)


def test_a_knot_on_the_upper_bound_adds_nothing(engine):
    data = BIRTHS.assign(score=AGE.clip(upper=22))  # Over half are at the ceiling.
    with pytest.warns(el.EpilogitWarning, match="Aliased"):
        fit = el.logit("low ~ bs(score, df=4)", data, engine=engine).fit()
    assert fit.llf == pytest.approx(el.logit("low ~ poly(score, 3)", data).fit().llf)


def test_a_summary_as_long_as_the_distinct_rows_is_still_learnt_from_subjects():
    term, shares = "group.map(group.value_counts())", RACE.map(RACE.value_counts())
    assert_is_column(el.logit(f"low ~ {term}", dd.from_pandas(BIRTHS, npartitions=2)).fit(), shares)
    table = pd.crosstab(BIRTHS.group, BIRTHS.low).set_axis(["no", "yes"], axis=1).reset_index()
    assert_is_column(el.logit(f"yes + no ~ {term}", table).fit(), shares)


@pytest.mark.parametrize("term", ["I(ptl > 0 & flag)", "I(flag | ht == 0)"])
def test_comparisons_joined_without_brackets_get_a_warning(term):
    with pytest.warns(el.EpilogitWarning, match="each comparison in brackets"):
        el.logit(f"low ~ {term}", BIRTHS)


def test_a_missing_operator_is_named(engine):
    with pytest.raises(el.EpilogitError, match="operator"):
        el.logit("low ~ age lwt", BIRTHS, engine=engine)


def test_bands_of_pd_cut_survive_arrow():
    data = BIRTHS.assign(band=pd.cut(AGE, [15, 20, 30, 50]))
    ours, expected = (el.logit("low ~ band", x).fit() for x in (pa.Table.from_pandas(data), data))
    pd.testing.assert_series_equal(ours.params, expected.params)


def test_private_names_of_other_libraries_stay_in_one_file():
    private = r"\._(meta|name)\b|\b_state=|_stateful_transform__|__formulaic|_all_knots"
    sources = Path(el.__file__).parent.rglob("*.py")
    users = [path.name for path in sources if re.search(private, path.read_text("utf-8"))]
    assert users == ["engines.py"]


@pytest.mark.parametrize("knots", [[50, 110], [110, 300]])
def test_a_knot_outside_the_range_is_refused(knots, engine):
    with pytest.raises(el.EpilogitError, match="knot"):
        el.logit(f"low ~ bs(lwt, knots={knots})", BIRTHS, engine=engine)


@pytest.mark.parametrize("level", ["(20, 50]", "a) ~ {b", "it's", "`q`", "x^2 #"])
def test_any_text_can_be_a_quoted_level(level, engine):
    data = BIRTHS.assign(g=np.where(AGE > 20, level, "!"))
    fit = el.logit(f"low ~ C(g, Treatment({level!r}))", data, engine=engine).fit()
    assert_is_column(fit, AGE <= 20)


def test_a_lambdas_argument_is_not_a_column():
    data = BIRTHS.assign(x=np.nan)
    assert el.logit("low ~ age.map(lambda x: x > 25)", data).fit().nobs == len(data)


def test_a_builtin_does_not_stand_in_for_a_column():
    with pytest.raises(el.EpilogitError, match="no column 'type'"):
        el.logit("low ~ I(age * (type == 'a'))", BIRTHS)


def test_a_term_that_fills_gaps_says_that_it_sees_none():
    el.logit("low ~ age.fillna(0)", BIRTHS)
    with pytest.warns(el.EpilogitWarning, match="never sees a missing value"):
        el.logit("low ~ age.fillna(0)", BIRTHS.assign(age=AGE.where(AGE > 15)))


class TestUnquotedNames:
    data = BIRTHS.assign(il=AGE, **dict.fromkeys(["il-1", "tnf-a", "age/lwt", "log(age)"], LWT))

    @pytest.mark.parametrize(
        ("terms", "name"), [("smoke + il-1", "il-1"), ("il-1 + ui", "il-1"), ("tnf-a", "tnf-a")]
    )
    def test_refused(self, terms, name, engine):
        with pytest.raises(el.EpilogitError, match=f"`{name}`"):
            el.logit(f"low ~ {terms}", self.data, engine=engine)

    @pytest.mark.parametrize(("terms", "name"), [("age/lwt", "age/lwt"), ("log(il-1)", "il-1")])
    def test_what_might_be_meant_gets_a_warning(self, terms, name):
        with pytest.warns(el.EpilogitWarning, match=f"`{name}`"):
            el.logit(f"low ~ {terms}", self.data)

    @pytest.mark.parametrize("terms", ["il - 1", "`il-1`", "I(age/lwt)", "log(age)", "I(il-10)"])
    def test_what_is_clear_gets_none(self, terms):
        with warnings.catch_warnings(action="error"):
            assert el.logit(f"low ~ {terms}", self.data).exog_names


class TestDates:
    def test_the_odds_ratio_is_in_the_terms_unit(self):
        ours = el.logit("low ~ seen.dt.year", BIRTHS).fit().odds_ratios()
        expected = el.logit("low ~ race", BIRTHS).fit().odds_ratios()
        assert_allclose(ours["odds_ratio"], expected["odds_ratio"])

    def test_objects_gaps_and_new_dates(self):
        data = BIRTHS.assign(seen=BIRTHS.seen.dt.date.where(AGE > 15, None))
        fit = el.logit("low ~ C(seen.dt.year)", data).fit()
        expected = el.logit("low ~ C(race)", BIRTHS[AGE > 15]).fit()
        assert_allclose(fit.params, expected.params)
        new = fit.predict({"seen": [datetime.date(2020, 7, 9)]})
        assert_allclose(new, expected.predict({"race": [2]}))

    @pytest.mark.parametrize("terms", ["seen", "I(seen)", "seen + seen.dt.year", "I(seen - born)"])
    def test_a_date_itself_has_no_unit(self, terms):
        with pytest.raises(el.EpilogitError, match="no unit"):
            el.logit(f"low ~ {terms}", BIRTHS)

    @pytest.mark.parametrize("column", ["race", "local", "wait"])
    def test_new_rows_must_be_of_the_same_kind(self, column):
        fit = el.logit("low ~ seen.dt.year", BIRTHS).fit()
        with pytest.raises(el.EpilogitError, match="dates without a time zone"):
            fit.predict({"seen": BIRTHS[column]})


def test_an_arrow_dictionary_of_integers_is_a_factor():
    declared = BIRTHS.assign(race=pd.Categorical(RACE, [3, 1, 2]))
    encoded = pa.table({"low": BIRTHS.low, "race": pa.array(RACE).dictionary_encode()})
    assert el.logit("low ~ race", encoded).exog_names[1:] == ["race[T.2]", "race[T.3]"]
    names = el.logit("low ~ race", pa.Table.from_pandas(declared)).exog_names
    assert names[1:] == ["race[T.1]", "race[T.2]"]


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="This polars has no 128-bit integers.")
def test_integers_of_128_bits():
    data = pl.from_pandas(BIRTHS).with_columns(pl.col("age").cast(pl.Int128))
    assert_is_column(el.logit("low ~ age", data).fit(), AGE)


@pytest.mark.parametrize("options", [{}, {"cluster": "age"}])
def test_dask_categorize(options):
    parts = dd.from_pandas(BIRTHS, npartitions=3).categorize(["group", "other"])
    ours, expected = (
        el.logit("low ~ group + lwt", data, reference={"group": "a"}, **options).fit()
        for data in (parts, BIRTHS)
    )
    assert_allclose(ours.bse[expected.bse.index], expected.bse)


def test_a_term_whose_width_follows_its_rows_is_refused():
    fit = el.logit("low ~ widening(age)", BIRTHS).fit()
    with pytest.raises(el.EpilogitError, match="changes with the rows"):
        fit.predict({"age": [20.0, 30.0, 40.0]})


def widening(values):
    """One column for three rows, and two for any other number."""
    return np.column_stack([values, values**2])[:, : 1 if len(values) == 3 else 2]
