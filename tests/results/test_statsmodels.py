"""The names that statsmodels' users know: its own values, or an error that gives our call."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.base.model import LikelihoodModel

import epilogit as el

FORMULA = "low ~ C(race) + smoke + age + smoke:age"
BIRTHS = el.datasets.load("birthwt")
NEW = BIRTHS.iloc[[40, 3, 170]]


@pytest.fixture(scope="module")
def ours():
    return el.logit(FORMULA, BIRTHS).fit(disp=0, maxiter=35)


@pytest.fixture(scope="module")
def theirs():
    return smf.logit(FORMULA, BIRTHS).fit(disp=0)


def test_arrays_and_numbers_are_the_same(ours, theirs):
    for name in ("exog", "endog"):
        np.testing.assert_array_equal(
            getattr(ours.model, name), getattr(theirs.model, name), strict=True
        )
    assert (ours.llr, ours.llr_pvalue) == pytest.approx((theirs.llr, theirs.llr_pvalue))
    np.testing.assert_array_equal(ours.pred_table(), theirs.pred_table(), strict=True)
    np.testing.assert_array_equal(ours.pred_table(0.3), theirs.pred_table(0.3))


@pytest.mark.parametrize("skip_single", [False, True])
def test_each_term_has_the_same_wald_test(ours, theirs, skip_single):
    found, right = (f.wald_test_terms(skip_single=skip_single, scalar=True) for f in (ours, theirs))
    pd.testing.assert_frame_equal(found.summary_frame(), right.summary_frame())


@pytest.mark.parametrize("which", ["mean", "linear"])
@pytest.mark.parametrize("new", [NEW, None], ids=["new", "fitted"])
def test_predictions_are_the_same(ours, theirs, which, new):
    np.testing.assert_allclose(ours.predict(new, which=which), theirs.predict(new, which=which))
    found, right = (fit.get_prediction(new, which=which) for fit in (ours, theirs))
    expected = right.summary_frame(alpha=0.1)
    if new is not None:  # Before 0.15, statsmodels loses the index of new rows.
        expected.index = new.index
    pd.testing.assert_frame_equal(found.summary_frame(alpha=0.1), expected)
    np.testing.assert_allclose(found.conf_int(), right.conf_int())
    np.testing.assert_allclose([found.predicted, found.se], [right.predicted, right.se])


def test_a_prediction_has_its_offset_and_keeps_an_incomplete_row():
    births = BIRTHS.assign(shift=np.log(BIRTHS["lwt"] / 100))
    fit = el.logit("low ~ age", births, offset="shift").fit()
    right = smf.logit("low ~ age", births, offset=births["shift"]).fit(disp=0).predict()
    np.testing.assert_allclose(fit.get_prediction().predicted, right)
    with pytest.warns(el.EpilogitWarning, match="missing in 'age'"):
        found = fit.get_prediction(births.assign(age=births["age"].mask(births.index == 0)))
    np.testing.assert_allclose(found.predicted, [np.nan, *right[1:]])


def test_counts_give_the_table_of_their_subjects():
    counts = {"x": [1, 0], "cases": [6, 3], "controls": [2, 9]}
    fit = el.logit("cases + controls ~ x", counts).fit()
    assert fit.pred_table().tolist() == [[9, 2], [3, 6]]
    assert fit.model.endog.tolist() == [[6, 2], [3, 9]]


def test_a_polytomous_fit_agrees_with_mnlogit():
    births = BIRTHS.assign(group=BIRTHS["race"] - 1)
    ours = el.polytomous_logit("group ~ smoke + age", births, control=0).fit(disp=False)
    theirs = smf.mnlogit("group ~ smoke + age", births).fit(disp=0)
    np.testing.assert_array_equal(ours.model.endog, theirs.model.endog)
    np.testing.assert_array_equal(ours.model.exog, theirs.model.exog)
    np.testing.assert_array_equal(ours.pred_table(), theirs.pred_table())
    np.testing.assert_allclose(ours.predict(which="linear"), theirs.predict(which="linear"))
    assert ours.llr == pytest.approx(theirs.llr)
    # With one group of cases, each column is still the log odds against the baseline.
    mirrored = el.polytomous_logit("group ~ smoke + age", births, case=0).fit()
    np.testing.assert_allclose(
        mirrored.predict(NEW, which="linear"), ours.predict(NEW, which="linear")
    )


def test_the_linear_predictor_gives_the_probabilities_of_sets_and_centres():
    sets = el.datasets.load("bdendo")
    sets["late"] = sets["set"] > 30
    fit = el.conditional_logit("d ~ est * late + gall", sets, strata="set").fit()
    odds = np.exp(fit.predict(sets[["est", "late", "gall"]], which="linear"))
    np.testing.assert_allclose(odds / odds.groupby(sets["set"]).transform("sum"), fit.predict())
    rng = np.random.default_rng(0)
    site = rng.permutation(np.arange(300) % 12)
    data = {"site": site, "x": rng.normal(size=300), "y": rng.random(300) < (site + 2) / 16}
    fit = el.logit("y ~ x", data, random="site").fit()
    for new in (None, data):
        np.testing.assert_allclose(
            1 / (1 + np.exp(-fit.predict(new, which="linear"))), fit.predict()
        )


def test_a_separated_term_has_no_wald_test_and_the_others_do():
    with pytest.warns(el.SeparationWarning):
        fit = el.logit("HG ~ NV + EH", el.datasets.load("endometrial")).fit(maxiter=10)
    with pytest.warns(el.EpilogitWarning, match="no test of 'NV'"):
        table = fit.wald_test_terms().table
    np.testing.assert_allclose(table["statistic"], fit.tvalues**2)


def test_every_other_name_has_an_error_with_advice(ours, theirs):
    absent = 0
    for own, other in ((ours, theirs), (ours.model, theirs.model)):
        for name in dir(other):
            if name.startswith("_") or name in dir(own):
                continue
            absent += 1
            assert not hasattr(own, name)
            with pytest.raises(el.EpilogitError, match=f"{name} is statsmodels' name"):
                getattr(own, name)
    assert absent > 40
    with pytest.raises(AttributeError, match="describes no population.*standardised_risks"):
        ours.get_margeff()
    with pytest.raises(AttributeError, match="no attribute 'parms'"):
        _ = ours.parms
    assert pickle.loads(pickle.dumps(ours)).llr == ours.llr


def test_every_other_argument_of_fit_has_an_error_with_advice(ours, theirs):
    names = {"cov_kwds", "use_t", "tol"}
    for fit in (type(theirs.model).fit, LikelihoodModel.fit):
        names |= inspect.signature(fit).parameters.keys()
    for name in names - {"self", "kwargs", *inspect.signature(ours.model.fit).parameters}:
        with pytest.raises(el.EpilogitError, match=f"{name}= is statsmodels' argument"):
            ours.model.fit(**{name: None})
    with pytest.raises(TypeError, match="cluster='id'"):
        ours.model.fit(cov_type="cluster", cov_kwds={"groups": BIRTHS["race"]})
    with pytest.raises(el.EpilogitError, match="optimisers"):
        ours.model.fit(method="bfgs")
    with pytest.raises(el.ConvergenceError, match="maxiter=1"):
        ours.model.fit(maxiter=1)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_a_bar_in_a_formula_leads_to_random(engine):
    with pytest.raises(el.EpilogitError, match="random='site'"):
        el.logit("low ~ smoke + (1|race)", BIRTHS, engine=engine)
