"""Terms that learn from the data, and quartiles, are those of all the rows."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.partitioned import learning
from epilogit.wrapper import unwrap
from tests.partitioned.support import assert_same_fit, fit_both, split, study

pytestmark = pytest.mark.usefixtures("no_client")
# Sorted, so that no partition's mean, range or quantiles are those of the whole.
DATA = study().sort_values(["age", "x"])
MANY = study(24_000).sort_values("x")


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("center(age) * smoker + scale(x)", {}),
        ("poly(age, 2) + I(x - x.mean())", {"freq": "n"}),
        ("bs(age, df=4) + I(x > x.median())", {"strata": "set"}),
        ("cr(age, df=3, constraints='center') + standardize(x)", {"engine": "patsy"}),
        ("C(age // 20, Treatment(3)) + C(copies, Sum) + I(w / age)", {}),
        ("pd.cut(age, [0, 30, 60, 99]) + dose.str.startswith('4')", {}),
    ],
)
def test_terms_are_learnt_from_all_the_rows(terms, options):
    assert_same_fit(*fit_both(f"y ~ {terms}", DATA, **options))


@pytest.mark.parametrize(
    ("terms", "engine"),
    [
        ("bs(x, knots=[-1, 1], lower_bound=-6, upper_bound=6)", "formulaic"),
        ("bs(x, knots=[-1, 1])", "patsy"),
        ("smoker * x + I(x**2) + I(x > x.max() / 2)", "formulaic"),
    ],
)
def test_given_knots_and_extremes_suit_any_number_of_values(terms, engine):
    assert_same_fit(*fit_both(f"y ~ {terms}", MANY, engine=engine))


@pytest.mark.parametrize(
    "term", ["center(x)", "bs(x, df=4)", "I(x > x.median())", "scale(x > 9 - 9 * smoker)"]
)
def test_learning_from_too_many_values_is_refused(term):
    with pytest.raises(el.EpilogitError, match=r"learns from the data.*10,000 distinct.*knots="):
        el.logit(f"y ~ {term}", split(MANY))


def test_learning_from_too_many_subjects_is_refused(monkeypatch):
    monkeypatch.setattr(learning, "MOST_LEARNT", 1_000)
    with pytest.raises(el.EpilogitError, match="more than 1,000 subjects"):
        el.logit("y ~ center(age)", split(DATA))


def test_a_term_that_is_undefined_in_one_row_is_refused():
    frame = DATA.assign(x=DATA.x.where(DATA.index != 77, 0.0))
    with pytest.raises(el.EpilogitError, match="undefined or infinite in 1 row"):
        el.logit("y ~ I(1 / x)", split(frame))


def test_a_mean_within_sets_is_refused_though_no_partition_holds_two_of_a_set():
    frame = DATA.assign(pair=np.arange(len(DATA)) % 600 * 1.1)
    with pytest.raises(el.EpilogitError, match="same value alone"):
        el.logit("y ~ I(x.groupby(pair).transform('mean'))", split(frame))


def test_quartiles_are_exact():
    frame = MANY.assign(tied=MANY.x.round(1).clip(0), skewed=np.exp(5 * MANY.x))
    model = el.logit("y ~ x + tied + skewed + I(w / age)", split(frame, 9), freq="n")
    for name, values in (
        *frame[["x", "tied", "skewed"]].items(),
        ("I(w / age)", frame.w / frame.age),
    ):
        expected = np.quantile(values.repeat(frame.n), [0.25, 0.5, 0.75])
        np.testing.assert_allclose(
            unwrap(model).profiles.variables[name].quartiles, expected, rtol=1e-14
        )
    shares = np.linspace(0, 1, 50)
    marks = unwrap(model).profiles.variables["x"].observed(shares)
    np.testing.assert_array_equal(
        marks, np.quantile(frame.x[frame.n > 0], shares, method="nearest")
    )


def test_knots_are_not_taken_from_examples_whose_median_agrees_by_chance():
    # With this seed no partition moves the examples' knots, though all the rows together do.
    rng = np.random.default_rng(22)
    age = rng.normal(50, 10, 120).round()
    data = pd.DataFrame({"age": age, "y": rng.binomial(1, 0.3 + 0.3 * (age > 55))})
    fits = [el.logit("y ~ 0 + cr(age, df=3)", d).fit() for d in (data, dd.from_pandas(data, 3))]
    assert fits[1].llf == pytest.approx(fits[0].llf, abs=1e-9)
