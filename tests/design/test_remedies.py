"""Following the advice of each message about a formula gives the model that was meant."""

import re

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.integers(2, size=200) for name in ("y", "smoker", "il")})
DATA["age"] = RNG.integers(30, 80, 200)
DATA["dose"] = RNG.integers(1, 30, 200) * (RNG.random(200) < 0.3)
DATA["il-1"] = RNG.random(200)
DATA["body mass"] = RNG.normal(25, size=200)


def fitted(terms, **options):
    return el.logit(f"y ~ {terms}", DATA, **options).fit()


def advice(terms, **options):
    with pytest.raises((el.EpilogitError, el.EpilogitWarning)) as caught:
        fitted(terms, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("terms", "remedy", "meant"),
    [
        ("age^2", r"Write (.*)\.", DATA["age"] ** 2),
        ("age*age", r"Write (.*)\.", DATA["age"] ** 2),
        ("age^-1", r"Write (.*)\.", 1 / DATA["age"]),
        ("age**(1/2)", r"Write (.*)\.", DATA["age"] ** 0.5),
        ("I(log(age)^il)", r"Write (.*)\.", np.log(DATA["age"]) ** DATA["il"]),
        ("age > 30", r"or (I\(.*?\))", DATA["age"] > 30),
        ("il-1", "write (`.*`)", DATA["il-1"]),
        ("body mass", "write (`.*`)", DATA["body mass"]),
        ("agee", "mean '(.*)'", DATA["age"]),
        ("I(age > 50 & smoker == 1)", r"as in (.*)\.", (DATA["age"] > 50) & DATA["smoker"]),
    ],
)
def test_the_term_in_the_message_is_the_one_meant(terms, remedy, meant):
    followed = fitted(re.search(remedy, advice(terms))[1])
    expected = el.logit("y ~ meant", DATA.assign(meant=meant)).fit()
    assert followed.params.tolist() == pytest.approx(expected.params.tolist())


@pytest.mark.parametrize(
    ("terms", "words", "followed", "coefficients"),
    [
        ("log(dose)", "log(x + 1)", "log(dose + 1)", 2),
        ("ns(log(dose), 2)", "log(x + 1)", "ns(log(dose + 1), knots=[2])", 3),
        ("age - dose", "I(... - dose)", "I(age - dose)", 2),
        ("ns(dose, 3)", "ns(x, knots=[5, 20])", "ns(dose, knots=[5, 20])", 4),
        ("ns(dose, 3)", "use rcs()", "rcs(dose, 3)", 3),
        ("rcs(smoker)", "as levels", "C(smoker)", 2),
        ("ns(age, 5, [50])", "not both", "ns(age, knots=[50])", 3),
        ("bs(age, knots=[20, 50])", "Leave it out", "bs(age, knots=[50])", 5),
        ("bs(age, df=5000)", "3 to 5", "bs(age, df=5)", 6),
    ],
)
def test_the_mended_term_keeps_every_subject(terms, words, followed, coefficients):
    assert words in advice(terms)
    fit = fitted(followed)
    assert (fit.nobs, np.isfinite(fit.params).sum()) == (200, coefficients)


def test_a_number_with_a_reference_becomes_a_factor():
    term = re.search(r"Write (C\(.*\))", advice("smoker", reference={"smoker": 1}))[1]
    fit = fitted(term, reference={"smoker": 1})
    assert fit.params.iloc[1] == pytest.approx(-fitted("smoker").params.iloc[1])


def test_an_offset_is_an_option():
    assert "offset='column'" in advice("age + offset(il)")
    fit = fitted("il", offset="il")
    assert fit.params["il"] == pytest.approx(fitted("il").params["il"] - 1)


def test_a_modifier_is_given_as_the_message_shows():
    fit = fitted("smoker * il")
    with pytest.raises(el.EpilogitError) as caught:
        fit.contrast({"smoker": 1}, vs={"smoker": 0})
    at = eval(re.search(r"at=(\{.*\})", str(caught.value))[1])
    ratio = fit.contrast({"smoker": 1}, vs={"smoker": 0}, at=at)
    assert ratio.estimate == pytest.approx(np.exp(fit.params["smoker"]))
