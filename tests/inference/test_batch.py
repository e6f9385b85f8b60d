"""Submodels that are fitted together, against the same ones fitted alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epilogit as el
from epilogit.inference.batch import Batch
from epilogit.inference.fit import MaximumEstimates
from epilogit.results.fitted import FittedModel

FORMULA = "case ~ x + grade + region + cr(bmi, df=3) + flag * z"


@pytest.fixture(scope="module")
def study():
    """Most sets have one case. Some have one control, and a few have two of each."""
    rng, rows = np.random.default_rng(5), 2400
    sets, z = np.arange(rows) // 4, rng.normal(size=rows)
    d = pd.DataFrame({"set": sets, "z": z, "x": z + rng.normal(size=rows)})
    d["grade"], d["region"] = rng.choice(list("abc"), rows), rng.choice(list("uvwxyz"), rows)
    d["bmi"], d["flag"] = rng.normal(27, 4, rows), rng.random(rows) < 0.1
    d["shift"], d["n"], d["copies"] = rng.normal(0, 0.3, rows), rng.integers(1, 4, rows), sets % 3
    risk = 0.5 * d.x - 0.4 * z + 0.5 * (d.grade == "b") + rng.logistic(size=rows)
    cases = np.select([sets % 30 == 0, sets % 7 == 0], [2, 3], 1)
    return d.assign(case=(-risk).groupby(sets).rank() <= cases).sample(frac=0.9, random_state=0)


@pytest.fixture(scope="module", params=["logit", "conditional"])
def fit(request, study):
    if request.param == "logit":
        return el.logit(FORMULA, study, freq="n", offset="shift").fit()
    options = {"strata": "set", "set_freq": "copies", "offset": "shift"}
    return el.conditional_logit(FORMULA, study, **options).fit()


def alone(monkeypatch, call):
    with monkeypatch.context() as patch:
        patch.setattr(Batch, "suits", staticmethod(lambda fit: False))
        return call()


@pytest.mark.parametrize(
    "step",
    [
        lambda fit: fit.drop1(),
        lambda fit: fit.anova(),
        lambda fit: fit.stepwise().steps,
        lambda fit: fit.stepwise(direction="forward", criterion="lr").steps,
        lambda fit: fit.confounding("x", per=2),
        lambda fit: fit.confounding("grade"),
        lambda fit: fit.confounding("region"),
        lambda fit: fit.confounding("bmi"),
    ],
)
def test_a_batch_gives_the_careful_answers(fit, step, monkeypatch):
    expected = alone(monkeypatch, lambda: step(fit))
    monkeypatch.setattr(
        MaximumEstimates, "restricted", lambda *_: pytest.fail("A submodel was fitted alone.")
    )
    monkeypatch.setattr(
        FittedModel, "with_terms", lambda *_: pytest.fail("A submodel was refitted.")
    )
    found = step(fit)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8, atol=1e-8)
    # The checksums are of figures that agree only to the tolerance above.
    assert found.attrs | {"checks": None} == expected.attrs | {"checks": None}


def test_crude_columns_are_those_of_refits(fit, monkeypatch):
    def table():
        return el.report(fit, digits=6, pvalues=True).to_frame()

    pd.testing.assert_frame_equal(table(), alone(monkeypatch, table))


@pytest.mark.parametrize("far", [40, 1e3, 1e6])
def test_a_far_row_is_left_to_the_careful_fit(study, far):
    """The slope of z changes sign without x, so the far row's fit is quite different."""
    d = study.copy()
    d.loc[d.index[~d.case][0], "z"] = far
    whole = el.logit("case ~ x + z", d).fit()
    falls = [2 * (whole.llf - el.logit(f"case ~ {n}", d).fit().llf) for n in ("z", "x")]
    assert_allclose(whole.drop1()["statistic"][1:], falls, rtol=0, atol=1e-8)
    crude = el.logit("case ~ z", d).fit().odds_ratios()
    assert_allclose(whole.confounding("z")["ci_high"][1], crude["ci_high"][0], rtol=1e-8)
