"""A penalty and a variance that the library does not know: no path may ignore them."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

import epilogit as el
from epilogit.inference import many_profiles
from epilogit.inference.penalty import Penalty
from epilogit.inference.variance import Sandwich
from epilogit.likelihood import binomial, stacked
from epilogit.likelihood.penalty import PenaltyFunction, PenaltyTerms
from epilogit.models import fit_options, likelihood
from tests.partitioned.support import split
from tests.studies import random_study

STUDY = random_study(5, 300).assign(w=lambda d: d.set % 2)
PRECISION = 4.0
DF = 7


@dataclass(frozen=True)
class Quadratic(PenaltyFunction):
    contrasts: np.ndarray
    is_concave = True

    def terms(self, likelihood, theta, plain):
        information = PRECISION * self.contrasts.T @ self.contrasts
        return PenaltyTerms(-theta @ information @ theta / 2, -information @ theta, information)

    def free_directions(self, basis):
        moves = self.contrasts @ basis
        return basis @ linalg.null_space(moves) if np.abs(moves).sum() > 1e-12 else basis


@dataclass(frozen=True)
class Ridge(Penalty):
    """A normal prior on the coefficient of x alone."""

    code = "ridge"
    name = noun = "ridge penalty"

    def function(self, model, coordinates):
        columns = [c for term in model.terms if term.label == "x" for c in term.columns]
        return Quadratic(coordinates.contrasts(np.eye(len(coordinates.kept))[columns]))


class Doubled(Sandwich):
    """Twice the sandwich, on few degrees of freedom."""

    code = cov_type = "doubled"
    degrees_of_freedom = DF
    why_no_likelihood_ratio = "the variance is doubled"

    def variance_of_total(self, of_case, of_control):
        return 2 * super().variance_of_total(of_case, of_control)


@pytest.fixture
def ridge(monkeypatch):
    monkeypatch.setitem(fit_options._PENALTIES, "ml", Ridge())


@pytest.fixture
def doubled(monkeypatch):
    monkeypatch.setattr(likelihood, "choose_variance", lambda _, __, rows: Doubled(rows, None))


def penalised_peak(columns, data=STUDY, x_held_at=None):
    """The height, coefficients and covariance under the ridge. The intercept comes last."""
    design, y = data[columns].assign(one=1).to_numpy(float), data["y"].to_numpy()
    prior = PRECISION * np.array([name == "x" for name in [*columns, "one"]])

    def depth(b):
        return np.logaddexp(0, design @ b).sum() - y @ design @ b + prior @ b**2 / 2

    def slope(b):
        return (special.expit(design @ b) - y) @ design + prior * b

    held = x_held_at is not None
    bounds = [(x_held_at, x_held_at) if held and p else (None, None) for p in prior]
    b = optimize.minimize(depth, 0 * prior, jac=slope, bounds=bounds, tol=1e-15).x
    p = special.expit(design @ b)
    return -depth(b), b, np.linalg.inv(design.T * p * (1 - p) @ design + np.diag(prior))


@pytest.mark.parametrize("wrap", [lambda data: data, lambda data: split(data, 3)])
def test_a_new_penalty_gives_the_estimates_and_their_covariance(ridge, wrap, monkeypatch):
    monkeypatch.setattr(
        "epilogit.likelihood.rows._WORTH_THINNING", 10
    )  # So that it starts from a share.
    fit = el.logit("y ~ x + set", wrap(STUDY)).fit()
    _, b, covariance = penalised_peak(["x", "set"])
    order = ["x", "set", "Intercept"]
    np.testing.assert_allclose(fit.params[order], b, 1e-6)
    np.testing.assert_allclose(fit.cov_params().loc[order, order], covariance, 1e-6)
    expected = special.expit(b @ [1, 2, 1])
    assert fit.predict({"x": [1], "set": [2]})[0] == pytest.approx(expected, 1e-6)
    assert "ridge penalty" in str(fit.summary())


def test_a_new_penalty_is_in_every_profile_and_submodel(ridge, monkeypatch):
    monkeypatch.setattr(many_profiles, "_FEWEST_ROWS", 1)
    fit = el.logit("y ~ x + dose", STUDY).fit()
    top = penalised_peak(["x", "dose"])[0]
    for limit in fit.conf_int(method="profile").loc["x"]:
        fall = 2 * (top - penalised_peak(["x", "dose"], x_held_at=limit)[0])
        assert fall == pytest.approx(stats.chi2.isf(0.05, 1), 1e-6)
    falls = [2 * (top - penalised_peak([kept])[0]) for kept in ("dose", "x")]
    np.testing.assert_allclose(fit.drop1()["statistic"][1:], falls, 1e-6)
    crude = fit.confounding("x").set_index("model").loc["crude", "odds_ratio"]
    assert np.log(crude) == pytest.approx(penalised_peak(["x"])[1][0], 1e-6)


def test_a_scan_uses_a_new_penalty(ridge):
    table = el.scan("y ~ dose", STUDY, exposures=["x", "w"])
    expected = [penalised_peak([name, "dose"])[1][0] for name in table["variable"]]
    np.testing.assert_allclose(np.log(table["odds_ratio"]), expected, 1e-5)


def test_a_penalty_on_some_coefficients_leaves_the_others_free_to_separate(ridge):
    data = STUDY.assign(rare=(STUDY.index < 20) * STUDY.y)
    with pytest.warns(el.SeparationWarning, match="Separation in 'rare'.*Ask for one-sided"):
        fit = el.logit("y ~ x + rare", data).fit()
    rest = data[data.rare == 0]
    top, b, _ = penalised_peak(["x"], rest)
    assert fit.params["rare"] == np.inf and fit.params["x"] == pytest.approx(b[0], 1e-6)
    upper = fit.conf_int(method="profile").loc["x", 1]
    assert 2 * (top - penalised_peak(["x"], rest, upper)[0]) == pytest.approx(3.841459, 1e-5)
    # The penalty does hold a coefficient that it is on.
    assert np.isfinite(el.logit("y ~ x", data.assign(x=data.rare)).fit().params["x"])


@pytest.fixture(scope="module")
def robust():
    formulas = ("y ~ x", "y ~ x + dose", "y ~ x * w + group")
    return {formula: el.logit(formula, STUDY).fit(cov_type="HC0") for formula in formulas}


def t_limits(fit, name):
    margin = stats.t.isf(0.025, DF) * np.sqrt(2) * fit.bse[name]
    return fit.params[name] + np.array([-margin, margin])


def test_a_new_variance_gives_t_limits_and_f_tests(robust, doubled):
    plain, fit = robust["y ~ x * w + group"], el.logit("y ~ x * w + group", STUDY).fit()
    np.testing.assert_allclose(fit.conf_int().loc["x"], t_limits(plain, "x"))
    f = plain.test("group", method="wald").statistic / 4
    for test in (fit.test("group"), fit.wald_test(np.eye(len(fit.params))[1:3])):
        assert test.df_denom == DF and test.pvalue == pytest.approx(
            stats.f.sf(test.statistic, 2, DF)
        )
    assert fit.test("group").statistic == pytest.approx(f)
    assert fit.use_t and fit.cov_type == "doubled" and "P>|t|" in str(fit.summary())
    with pytest.raises(el.EpilogitError, match="the variance is doubled"):
        fit.conf_int(method="profile")


@pytest.mark.filterwarnings("ignore:A level of .w. is protective")
def test_derived_measures_follow_a_new_variance(robust, doubled):
    def widths(fit):
        reri = fit.interaction("x", "w").additive.iloc[0]
        fraction = fit.attributable_fraction("x")
        risk = fit.population_risk(STUDY.head(1), sampling_fractions=(1, 1)).iloc[0]
        return [
            reri.ci_high - reri.ci_low,
            np.log((1 - fraction.ci_low) / (1 - fraction.ci_high)),
            special.logit(risk.ci_high) - special.logit(risk.ci_low),
        ]

    ratios = np.divide(
        widths(el.logit("y ~ x * w + group", STUDY).fit()), widths(robust["y ~ x * w + group"])
    )
    np.testing.assert_allclose(ratios, np.sqrt(2) * stats.t.isf(0.025, DF) / stats.norm.isf(0.025))


def test_the_fast_paths_leave_a_new_variance_to_the_plain_one(robust, doubled):
    crude = el.logit("y ~ x + dose", STUDY).fit().confounding("x").set_index("model").loc["crude"]
    scanned = el.scan("y ~ dose", STUDY, exposures=["x", "w"]).set_index("variable").loc["x"]
    for row, formula in ((crude, "y ~ x"), (scanned, "y ~ x + dose")):
        np.testing.assert_allclose(
            np.log([row.ci_low, row.ci_high]), t_limits(robust[formula], "x")
        )
    with pytest.raises(el.EpilogitError, match=r"\(doubled\) needs the data in memory"):
        el.logit("y ~ x", split(STUDY, 3)).fit()


def test_the_fast_paths_do_not_take_a_subclass_of_a_likelihood_for_that_likelihood():
    class Other(binomial.Binomial):
        pass

    arrays = np.ones((1, 2)), np.ones(2), np.ones(2)
    assert stacked.can_stack(binomial.Binomial(*arrays)) and not stacked.can_stack(Other(*arrays))
