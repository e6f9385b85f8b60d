"""TRUE and FALSE, which a file leaves as text, act in a formula as the truth values do."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RNG = np.random.default_rng(0)
FLAGS = pd.DataFrame({name: RNG.random(200) < 0.5 for name in ("y", "a", "b", "flag")})
FLAGS["x"] = RNG.normal(size=200)
TEXT = FLAGS.assign(
    a=np.where(FLAGS["a"], "TRUE", "FALSE"), b=np.where(FLAGS["b"], "Verdadero", "Falso")
)
TERMS = [
    *("I(a == True)", "I(False != a)", "I(a == 1)", "I(a > 0)", "I(a == b)", "I(a == flag)"),
    *("I(a & b)", "I(a | (x > 1))", "I(~a)", "I(a + b)", "I(a * x)", "I(1 - a)", "center(a)"),
    *("a.astype(bool)", "a.astype('int')", "a.eq(True)", "a.isin([True])", "flag.ne(a)"),
    *("a.map({True: 2, False: 5})", "x.where(a, 0)", "np.where(a, x, 0)", "np.logical_xor(a, b)"),
    *("np.select([a, b], [1, 2])", "np.any([a, b], axis=0)", "np.sum([a, b], axis=0)"),
    "np.maximum(a, b)",
]


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_the_text_gives_what_the_truth_values_give(term, engine):
    fit, expected = (el.logit(f"y ~ {term}", data, engine=engine).fit() for data in (TEXT, FLAGS))
    assert fit.params.to_dict() == pytest.approx(expected.params.to_dict())
    assert fit.predict(TEXT[:1]).tolist() == pytest.approx(expected.predict(FLAGS[:1]).tolist())


@pytest.mark.parametrize(
    "term", ["a", "I(a == 'TRUE')", "a.isin(['TRUE'])", "a.map({'TRUE': 1, 'FALSE': 0})"]
)
def test_the_text_still_compares_as_text(term):
    expected = el.logit("y ~ a", FLAGS).fit().params.tolist()
    assert el.logit(f"y ~ {term}", TEXT).fit().params.tolist() == pytest.approx(expected)


def test_a_truth_value_names_the_level_that_spells_it():
    expected = -el.logit("y ~ a", FLAGS).fit().params.iloc[1]
    fit = el.logit("y ~ a", TEXT, reference={"a": True}).fit()
    assert fit.params["a[T.FALSE]"] == pytest.approx(expected)
    assert fit.predict(FLAGS).tolist() == pytest.approx(fit.predict(TEXT).tolist())
    assert el.logit("y ~ C(a, Treatment(True))", TEXT).fit().params.iloc[1] == pytest.approx(
        expected
    )


def test_on_dask():
    dask = pytest.importorskip("dask.dataframe")
    formula = "y ~ I((a == True) | ~b) + a.astype(int):x"
    fit = el.logit(formula, dask.from_pandas(TEXT.sort_values("a"), 2, sort=False)).fit()
    assert fit.params.tolist() == pytest.approx(el.logit(formula, FLAGS).fit().params.tolist())


@pytest.mark.parametrize("term", ["I((a == True) | b)", "a.astype(bool)", "np.where(a, x, 0)"])
def test_other_text_is_not_a_truth_value(term):
    data = FLAGS.assign(a=np.where(FLAGS["a"], "yes", "no"))
    with pytest.raises(el.EpilogitError, match=r"\(column == 'yes'\)"):
        el.logit(f"y ~ {term}", data)
