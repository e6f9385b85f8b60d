"""Each step of the imputer is needed: a test here fails if one is taken out."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import epilogit as el
from epilogit.imputation import choice, regressions
from epilogit.imputation.sets import Sets

pytestmark = pytest.mark.filterwarnings("ignore:.*imputations are too few")
QUICK = el.Imputation(3, iterations=2)


def imputed_rows(fit, marks):
    return pd.concat([each[marks] for each in fit.imputation.completed()], ignore_index=True)


@pytest.mark.parametrize("kind", ["number", "flag"])
def test_imputations_carry_the_uncertainty_of_their_parameters(kind):
    """The slope of the imputed values on z has variance about v / observed + v / missing."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal(400)
    x = rng.standard_normal(400) if kind == "number" else rng.integers(2, size=400) * 1.0
    is_gap = np.arange(400) >= 100
    d = pd.DataFrame({"x": np.where(is_gap, np.nan, x), "z": z, "case": rng.integers(2, size=400)})
    fit = el.logit(
        "case ~ x + z", d, missing=el.Imputation(60, iterations=12 if kind == "flag" else 1)
    ).fit()
    slopes = [np.polyfit(z[is_gap], one["x"][is_gap], 1)[0] for one in fit.imputation.completed()]
    assert 0.7 < np.var(slopes, ddof=1) / (d["x"].var() * (1 / 100 + 1 / 300)) < 1.5


def test_an_empty_cell_is_uncertain():
    """None of 6 observed controls is exposed, which leaves their prevalence far from known."""
    exposed = [0.0] * 6 + [np.nan] * 300 + [0, 1] * 30
    d = pd.DataFrame({"case": [0] * 306 + [1] * 60, "x": exposed})
    fit = el.logit("case ~ x", d, missing=el.Imputation(30, iterations=1)).fit(method="firth")
    shares = [each["x"][6:306].mean() for each in fit.imputation.completed()]
    assert np.std(np.log(np.add(shares, 0.002))) > 0.6


def test_polytomous_imputation_uses_the_outcome():
    rng = np.random.default_rng(1)
    x = rng.standard_normal(1500)
    group = (np.outer(x, [0, 1, -1]) + rng.gumbel(size=(1500, 3))).argmax(axis=1)
    whole = pd.DataFrame({"group": group, "x": x})
    gaps = whole.assign(x=whole["x"].mask(rng.random(1500) < 0.5))
    truth = el.polytomous_logit("group ~ x", whole, control=0).fit()
    fit = el.polytomous_logit("group ~ x", gaps, control=0, missing=QUICK).fit()
    assert (abs(fit.params - truth.params) < 2.5 * fit.bse).all()


def test_imputation_uses_the_offset():
    """Cases whose offset explains them get values like those that were deleted."""
    rng = np.random.default_rng(2)
    x = rng.standard_normal(3000)
    shift = rng.choice([-3.0, 3.0], 3000)
    case = rng.random(3000) < special.expit(1.5 * x + shift)
    d = pd.DataFrame({"case": case, "x": np.where(rng.random(3000) < 0.5, np.nan, x), "o": shift})
    fit = el.logit("case ~ x", d, offset="o", missing=QUICK).fit()
    rows = d["x"].isna() & case & (shift > 0)
    assert imputed_rows(fit, rows)["x"].mean() == pytest.approx(x[rows].mean(), abs=0.15)


def test_a_function_of_two_columns_steers_the_draws():
    rng = np.random.default_rng(3)
    a, b = rng.standard_normal((2, 4000))
    case = rng.logistic(size=4000) < 2 * (np.abs(a - b - 1) < 0.5) - 1
    d = pd.DataFrame({"case": case, "a": np.where(rng.random(4000) < 0.5, np.nan, a), "b": b})
    fit = el.logit("case ~ I(abs(a - b - 1) < 0.5)", d, missing=QUICK).fit()
    assert fit.params.iloc[1] == pytest.approx(2, abs=0.3)


def test_a_product_steers_the_draws_among_many_covariates():
    """With few covariates, all their products with the outcome are predictors anyway."""
    rng = np.random.default_rng(9)
    d = pd.DataFrame(rng.standard_normal((3000, 10))).add_prefix("v")
    formula = "case ~ x * g + " + " + ".join(d)
    d["g"] = rng.integers(2, size=3000)
    x = rng.standard_normal(3000)
    d["case"] = rng.logistic(size=3000) < x * d["g"]
    d["x"] = np.where(rng.random(3000) < 0.6, np.nan, x)
    assert el.logit(formula, d, missing=QUICK).fit().params["x:g"] == pytest.approx(1, abs=0.3)


def test_a_long_tail_is_kept():
    rng = np.random.default_rng(4)
    x = np.clip(rng.standard_t(2.5, 4000), -15, 15)
    is_gap = rng.random(4000) < 0.5
    d = pd.DataFrame({"case": rng.integers(2, size=4000), "x": np.where(is_gap, np.nan, x)})
    imputed = imputed_rows(el.logit("case ~ x", d, missing=QUICK).fit(), is_gap)["x"]
    assert stats.ks_2samp(imputed, x[~is_gap]).statistic < 0.035


def test_the_spread_follows_the_other_covariates():
    rng = np.random.default_rng(5)
    wide = rng.integers(2, size=4000)
    is_gap = rng.random(4000) < 0.4
    x = np.where(is_gap, np.nan, (1 + wide) * rng.standard_normal(4000))
    d = pd.DataFrame({"case": rng.integers(2, size=4000), "x": x, "wide": wide})
    imputed = imputed_rows(el.logit("case ~ x + wide", d, missing=QUICK).fit(), is_gap)
    assert imputed.groupby("wide")["x"].std().tolist() == pytest.approx([1, 2], rel=0.15)


def test_a_member_is_imputed_near_the_rest_of_its_set():
    rng = np.random.default_rng(6)
    sets = np.arange(1500) // 3
    x = 3 * rng.standard_normal(500)[sets] + rng.standard_normal(1500)
    is_gap = rng.random(1500) < 0.2
    d = pd.DataFrame(
        {"case": np.arange(1500) % 3 == 0, "x": np.where(is_gap, np.nan, x), "s": sets}
    )
    fit = el.conditional_logit("case ~ x", d, strata="s", missing=QUICK).fit()
    assert (imputed_rows(fit, is_gap)["x"] - np.tile(x[is_gap], 3)).std() < 2.2


@pytest.mark.parametrize("most_dense", [np.inf, 0])
def test_the_choice_model_finds_the_multinomial_maximum(monkeypatch, most_dense):
    monkeypatch.setattr(choice, "_MOST_DENSE", most_dense)
    rng = np.random.default_rng(7)
    z = rng.standard_normal(600)
    level = (np.outer(z, [0, 1, -1, 2]) + rng.gumbel(size=(600, 4))).argmax(axis=1)
    wanted = el.polytomous_logit("level ~ z", {"level": level, "z": z}, control=0).fit()
    block = choice.Block(np.eye(4)[1:], np.array([np.ones(600), z]))
    model = choice.ChoiceModel()
    flat = choice.Prior(np.zeros((6, 6)), np.zeros(6))
    model.fit(choice.Choices([block], np.zeros((4, 600))), level, np.ones(600), flat)
    assert (abs(model.theta - wanted.params) < 0.3 * wanted.bse).all()


def test_a_partner_is_any_member_of_the_set_with_another_outcome():
    sets = Sets(np.array([0, 1, 0, 0, 1, 0, 2]))
    group = np.array([0, 1, 2, 0, 1, 1, 0])
    draws = [sets.partners(group, np.random.default_rng(seed)) for seed in range(30)]
    seen = [set(own) for own in np.transpose([partners for partners, _ in draws])]
    assert seen == [{2, 5}, {1}, {0, 3, 5}, {2, 5}, {4}, {0, 2, 3}, {6}]
    assert draws[0][1].tolist() == [0.5, 0, 0.75, 0.5, 0, 0.75, 0]


def test_censored_values_that_are_not_normal_are_noticed():
    rng = np.random.default_rng(10)
    misfits = [
        regressions.misfit(np.ones((1, 5000)), np.maximum(x, -0.3), -1 * (x < -0.3))
        for x in (rng.standard_normal(5000), rng.uniform(-2, 2, 5000))
    ]
    assert misfits[0] < 3 < misfits[1]


def test_the_censored_regression_equals_scipys():
    rng = np.random.default_rng(8)
    x = rng.normal(1, 2, 300)
    side = (x > 3).astype(int) - (x < 0)
    fit = regressions.Tobit(np.ones((1, 300)), np.clip(x, 0, 3), side, np.ones(300))
    data = stats.CensoredData(x[side == 0], left=[0] * sum(x < 0), right=[3] * sum(x > 3))
    assert (fit.slopes[0], fit.spread) == pytest.approx(stats.norm.fit(data), abs=0.01)


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, -40), (40, np.inf), (-1, 2), (-np.inf, np.inf)]
)
def test_truncated_normal_quantiles_equal_scipys(low, high):
    shares = np.array([0.01, 0.5, 0.9])
    found = regressions.truncated_normal(shares, np.array(low), np.array(high))
    assert found == pytest.approx(stats.truncnorm.ppf(shares, low, high))
