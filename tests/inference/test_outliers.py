"""A perfectly predicted outlier changes nothing, or the fit is refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import epilogit as el
from tests.studies import random_study


def dated_study():
    return random_study(5).assign(year=lambda d: 2000 + d["dose"])


def with_outlier(year, y):
    extra = pd.DataFrame({"year": [year], "x": 1, "y": y, "set": 3})
    return pd.concat([dated_study(), extra], ignore_index=True)


def fitted(kind, terms, study):
    if kind == "conditional":
        return el.conditional_logit(f"y ~ {terms}", study, strata="set").fit()
    return el.logit(f"y ~ {terms}", study).fit()


@pytest.mark.parametrize("kind", ["logit", "conditional"])
@pytest.mark.parametrize(
    ("terms", "year", "y"),
    [("year", 1e5, 1), ("year", 1e9, 1), ("x * year", 1e5, 1), ("year + I(year**2)", 2_100, 0)],
)
def test_a_harmless_outlier_changes_nothing(kind, terms, year, y):
    fit, expected = fitted(kind, terms, with_outlier(year, y)), fitted(kind, terms, dated_study())
    np.testing.assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], 1e-6)


@pytest.mark.parametrize("year", [9_999, 99_999, 999_999, 9_999_999, 1e12])
def test_a_code_under_a_square_is_refused(year):
    with pytest.raises(el.EpilogitError, match=r"'I\(year \*\* 2\)' lie so far.*missing-value"):
        fitted("logit", "year + I(year**2)", with_outlier(year, 0))


@pytest.mark.parametrize("build", [el.logit, el.empirical_logit])
def test_an_outlier_does_not_pass_for_aliasing(build):
    with pytest.raises(el.EpilogitError, match="lie so far"):
        build("y ~ x * year", with_outlier(1e15, 1)).fit()


def test_a_long_tail_is_fitted():
    study = random_study(5).assign(dust=np.exp(3 * np.random.default_rng(0).normal(size=900)))
    fit = el.logit("y ~ x + dust + I(dust**2)", study).fit()
    design = np.column_stack([np.ones(900), study["x"], study["dust"], study["dust"] ** 2])
    score = design.T @ (study["y"] - fit.predict(study))
    np.testing.assert_allclose(score * fit.bse, 0, atol=1e-7)


def coded_study(seed, code):
    rng = np.random.default_rng(seed)
    x = rng.normal(50, 10, 200).round()
    y = rng.binomial(1, special.expit((x - 50) / 15))
    x[0], y[0] = code, 1
    return pd.DataFrame({"x": x, "y": y})


def test_a_submodel_survives_the_outlier_that_the_full_model_does():
    study = coded_study(55, 99_999)
    with pytest.warns(el.EpilogitWarning, match="code for a missing value"):
        fit = el.logit("y ~ x + I(x**2) + I(x**3)", study).fit()
    # The submodel predicts the outlier perfectly, so statsmodels can fit it without that row.
    rest = study[1:].assign(x=lambda d: d["x"] / 50)
    expected = 2 * (fit.llf - smf.logit("y ~ x + I(x**3)", rest).fit(disp=False).llf)
    assert expected == pytest.approx(0.2303, abs=1e-4)
    assert fit.drop1()["statistic"][2] == pytest.approx(expected, abs=1e-6)
    assert fit.test("I(x**2)").statistic == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", ["logit", "conditional"])
def test_orthogonal_polynomials_of_a_long_tail_equal_raw_powers(kind):
    rng = np.random.default_rng(1)
    z = rng.normal(size=1000)
    study = {"x": np.exp(2.5 * z), "y": rng.binomial(1, special.expit(z - 0.5))}
    study |= {"s": rng.binomial(1, 0.4, 1000), "set": np.arange(1000) // 10}
    raw, poly = (fitted(kind, f"s + {x}", study) for x in ("x + I(x**2) + I(x**3)", "poly(x, 3)"))
    assert poly.llf == pytest.approx(raw.llf, abs=1e-7)
    assert poly.bse["s"] == pytest.approx(raw.bse["s"], rel=1e-7)
