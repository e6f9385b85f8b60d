"""What every model promises, under both formula engines."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

import epilogit as el
from epilogit.wrapper import unwrap
from tests.studies import MODELS, model_of, random_study

STUDY = random_study(7).set_axis([f"subject {i}" for i in range(900)])


@pytest.fixture(
    scope="module", params=[(m, e) for m in MODELS for e in ("formulaic", "patsy")], ids=str
)
def case(request):
    kind, engine = request.param
    return kind, model_of(kind, STUDY, engine=engine).fit()


def test_coefficients_errors_and_limits_agree(case):
    kind, fit = case
    exposure = "y" if kind == "retrospective" else "x"
    names = ["Intercept", exposure, "group[T.b]", "group[T.c]", "dose"][kind == "conditional" :]
    assert fit.params.index.tolist() == fit.cov_params().columns.tolist() == names
    np.testing.assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    np.testing.assert_allclose(fit.pvalues, 2 * stats.norm.sf(abs(fit.params / fit.bse)))
    np.testing.assert_allclose(fit.conf_int(0.1)[1], fit.params + stats.norm.ppf(0.95) * fit.bse)
    assert fit.t_test(f"{exposure} = 0").pvalue == pytest.approx(fit.pvalues[exposure])
    assert fit.wald_test(f"{exposure} = 0").statistic == pytest.approx(fit.tvalues[exposure] ** 2)
    assert fit.test("x", method="wald").pvalue == pytest.approx(fit.pvalues[exposure])
    table = fit.odds_ratios("x")
    assert list(table) == [
        "variable",
        "level",
        "reference",
        "at",
        "odds_ratio",
        "ci_low",
        "ci_high",
        "pvalue",
    ]
    assert table.iloc[0, 4:7].tolist() == pytest.approx(
        np.exp([fit.params[exposure], *fit.conf_int().loc[exposure]])
    )
    assert float(fit.contrast({"x": 1}, vs={"x": 0})) == pytest.approx(table["odds_ratio"][0])


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_limit_is_one_at_the_level_of_the_pvalue(case, method):
    fit = case[1]
    pvalue = fit.odds_ratios("x", method=method)["pvalue"][0]
    assert fit.odds_ratios("x", method=method, alpha=pvalue)["ci_low"][0] == pytest.approx(1, 1e-7)


def test_sizes_and_likelihoods(case):
    kind, fit = case
    assert (fit.nobs, fit.df_model, fit.converged) == (900, 4, True)
    assert (fit.resid_deviance**2).sum() == pytest.approx(fit.deviance)
    if kind == "empirical":
        assert fit.df_resid == 18 - 5
        for name in ("llf", "llnull", "aic", "bic"):
            with pytest.raises(el.EpilogitError, match="no likelihood"):
                getattr(fit, name)
        return
    k = len(fit.params)
    assert (fit.aic, fit.bic) == pytest.approx((2 * k - 2 * fit.llf, k * np.log(900) - 2 * fit.llf))
    assert fit.test(["x", "group", "dose"]).statistic == pytest.approx(2 * (fit.llf - fit.llnull))
    assert fit.df_resid == 900 - k
    observed, p = STUDY["x" if kind == "retrospective" else "y"], fit.fittedvalues
    expected = ((observed - p) / np.sqrt(p * (1 - p))).fillna(0)
    pd.testing.assert_series_equal(fit.resid_pearson, expected)


def test_predictions_are_on_the_users_index_and_survive_pickling(case):
    fit = case[1]
    assert fit.fittedvalues.index.equals(STUDY.index)
    backwards = pickle.loads(pickle.dumps(fit)).predict(STUDY[::-1])
    pd.testing.assert_series_equal(backwards, fit.fittedvalues[::-1])


def test_summary(case):
    fit = case[1]
    summary = fit.summary()
    assert isinstance(summary, Summary)
    assert max(map(len, str(summary).splitlines())) <= 80
    ratio = f"{fit.odds_ratios('x')['odds_ratio'][0]:.3f}"
    cases = STUDY["y"]
    if strata := unwrap(fit.model).sample.roles.strata:
        cases = cases[cases.groupby(STUDY[strata]).transform("nunique") == 2]
    for form in (str(summary), summary._repr_html_(), summary.as_latex()):
        assert all(words in form for words in ("y = 1", str(cases.sum()), "group = a", ratio))
    assert f"{fit.params['dose']:.4f}" in str(summary_col([fit, fit], stars=True))


@pytest.mark.parametrize("kind", MODELS[:3])
def test_a_firth_fit_has_fitted_values_and_residuals(kind):
    fit = model_of(kind, STUDY).fit(method="firth")
    pd.testing.assert_series_equal(fit.fittedvalues, fit.predict(STUDY))
    assert (fit.resid_deviance**2).sum() == pytest.approx(-2 * fit.llf)


@pytest.mark.parametrize("kind", MODELS)
def test_data_and_results_are_independent(kind):
    study = STUDY.copy()
    model = model_of(kind, study)
    pd.testing.assert_frame_equal(study, STUDY)
    study.loc[:, "dose"] = 0.0
    fit = model.fit()
    taken = fit.params
    taken[:] = 0
    pd.testing.assert_series_equal(fit.params, model_of(kind, STUDY).fit().params)


@pytest.mark.parametrize("kind", MODELS)
def test_no_option_is_ignored(kind):
    with pytest.raises(TypeError):
        model_of(kind, STUDY, subset="x")
    model = model_of(kind, STUDY)
    with pytest.raises(TypeError):
        model.fit(iterations=3)
    for call in (lambda: model.fit(method="bfgs"), lambda: model.fit().odds_ratios(alpha=95)):
        with pytest.raises(el.EpilogitError):
            call()
