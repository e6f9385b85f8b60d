"""A multinomial likelihood whose levels share their rows equals the one that is written out."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.cautions import collected_cautions
from epilogit.likelihood import multinomial
from epilogit.wrapper import unwrap

RNG = np.random.default_rng(0)
STUDY = pd.DataFrame(
    {
        "group": RNG.integers(4, size=200),
        "x": RNG.normal(size=200).round(1),
        "flag": RNG.integers(2, size=200),
        "n": RNG.integers(1, 4, 200),
    }
).assign(rare=lambda d: (d.group != 2) & (d.x > 1))


def test_each_answer_is_that_of_the_written_out_form(monkeypatch):
    monkeypatch.setattr(multinomial, "MOST_WRITTEN_OUT", 0)
    rng = np.random.default_rng(1)
    shared, _ = multinomial.multinomial(rng.normal(size=(3, 40)), rng.integers(3, size=(40, 4)) / 2)
    plain = shared.written_out
    for theta in rng.normal(size=(2, 9)) * [[1], [20]]:
        for found, expected in zip(shared.evaluate(theta)[:3], plain.evaluate(theta), strict=False):
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(shared.probabilities(theta), plain.probabilities(theta))
    for found, expected in zip(shared.gram(), plain.gram(), strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("terms", "options", "method"),
    [
        ("x + flag", {"control": 0, "freq": "n"}, "ml"),
        ("x + flag", {"case": 1, "weights": "n"}, "ml"),
        ("x + rare", {"control": 0}, "ml"),
        ("x + rare", {"control": 0}, "firth"),
    ],
)
def test_fits_are_the_same(monkeypatch, terms, options, method):
    def answers():
        with collected_cautions() as cautions:
            fit = el.polytomous_logit(f"group ~ {terms}", STUDY, **options).fit(method=method)
        return np.r_[fit.params, fit.bse, fit.fittedvalues.to_numpy().ravel()], cautions

    expected, expected_cautions = answers()
    monkeypatch.setattr(multinomial, "MOST_WRITTEN_OUT", 0)
    monkeypatch.setattr("epilogit.likelihood.rows._WORTH_THINNING", 100)
    found, cautions = answers()
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
    assert cautions == expected_cautions


def test_an_ordinary_fit_is_never_written_out(monkeypatch):
    monkeypatch.setattr(multinomial, "MOST_WRITTEN_OUT", 0)
    fit = el.polytomous_logit("group ~ x + flag", STUDY, control=0).fit()
    assert "Heterogeneity" in str(fit.summary())
    assert fit.fittedvalues.sum(axis=1).to_numpy() == pytest.approx(1)
    assert "written_out" not in vars(unwrap(fit).solution.problem.likelihood)
