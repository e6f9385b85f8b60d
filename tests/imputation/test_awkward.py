"""Imputation of awkward data: against the fit without gaps, and where the data say nothing."""

import re

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from validation.calibration import awkward

pytestmark = pytest.mark.filterwarnings("ignore:.*imputations are too few")
QUICK = el.Imputation(3, iterations=2)
PAIRS = [(1, 2)]


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (awkward.related_measures, {}),
        (awkward.pack_years, {}),
        (awkward.heavy_tails, {}),
        (awkward.telling_auxiliary, {}),
        (awkward.matched_subtypes, {}),
        (awkward.zero_inflated, {"sets": PAIRS}),
        (awkward.detection_limit, {}),
        (awkward.detection_limit, {"sets": PAIRS}),
    ],
)
def test_the_fit_without_gaps_is_recovered(design, options):
    study = design(np.random.default_rng(0), 6000, **options)
    fit = study.imputed(3, iterations=3)
    assert (abs(fit.params - study.fit(study.whole).params) < 2 * fit.bse).all()


def test_the_slope_in_a_long_tail_above_a_limit_is_recovered():
    rng = np.random.default_rng(0)
    study = awkward.detection_limit(rng, 30_000, term="x", side="above", share=0.2)
    wanted = study.fit(study.whole).params["x"]
    assert study.imputed(2, iterations=2).params["x"] == pytest.approx(wanted, abs=0.025)


@pytest.mark.parametrize("sets", [PAIRS, [(1, 2), (1, 3), (2, 6)]])
def test_a_long_tail_above_a_limit_in_sets(sets):
    study = awkward.detection_limit(np.random.default_rng(0), 20_000, sets, "x", "above", 0.2)
    wanted = study.fit(study.whole).params["x"]
    assert study.imputed(3, iterations=2).params["x"] == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize("is_telling", [False, True])
def test_a_limit_beside_an_auxiliary_that_follows_the_outcome(is_telling):
    rng = np.random.default_rng(0)
    study = awkward.detection_limit(rng, 12_000, share=0.6)
    whole = study.whole
    follower = 0.7 * np.log(whole["x"]) + 2 * whole["case"] + rng.standard_normal(len(whole))
    source = np.where(whole["case"], rng.choice(["a", "b"], len(whole)), "c")
    study.data["w"] = source if is_telling else follower
    fit = study.imputed(3, iterations=1, auxiliary="w")
    assert fit.params.to_numpy() == pytest.approx(study.fit(whole).params.to_numpy(), abs=0.07)


def test_a_second_mode_below_the_limit_does_not_bias_the_slope():
    rng = np.random.default_rng(0)
    logs = 0.5 * rng.standard_normal(30_000) - 2.5 * (rng.random(30_000) < 0.25)
    d = pd.DataFrame({"case": rng.logistic(size=30_000) < 0.7 * logs, "x": np.exp(logs)})
    d["x"] = d["x"].mask(d["x"] < 0.6)
    fit = el.logit("case ~ log(x)", d, missing=el.Imputation(3, iterations=1, below={"x": 0.6}))
    assert fit.fit().params["log(x)"] == pytest.approx(0.7, abs=0.08)


def test_a_lognormal_exposure_in_a_product_in_sets():
    study = awkward.random_design(18)(np.random.default_rng([18, 0]), 30_000)
    study.data = study.whole.assign(x=study.data["x"])
    study.options = {}
    wanted = study.fit(study.whole).params["x:v"]
    assert study.imputed(2, iterations=2).params["x:v"] == pytest.approx(wanted, abs=0.018)


def test_a_logical_link_holds_in_every_row():
    study = awkward.pack_years(np.random.default_rng(1), 600)
    study.data.loc[::7, "packs"] = np.nan
    study.data.loc[::11, "smoker"] = np.nan
    for each in study.imputed(5, iterations=2).imputation.completed():
        assert ((each["packs"] > 0) == each["smoker"]).all()


def centres(seen_in_last=lambda d: False):
    """The exposure was not asked in centre A, which is the reference."""
    rng = np.random.default_rng(3)
    x = (rng.random(900) < 0.4) * 1.0
    d = pd.DataFrame({"y": rng.logistic(size=900) < 0.9 * x - 0.5, "x": x})
    d["centre"] = rng.choice(list("ABC"), 900)
    d["z"] = rng.standard_normal(900)
    return d.assign(x=d["x"].where((d["centre"] != "A") | seen_in_last(d)))


@pytest.mark.parametrize("seen", [lambda d: False, lambda d: d["y"]])
def test_a_subgroup_with_no_observed_contrast_has_no_odds_ratio(seen):
    with pytest.warns(el.EpilogitWarning, match="No observed values determine|not determine"):
        table = el.subgroups("y ~ x", centres(seen), exposure="x", by="centre", missing=QUICK)
    assert table["odds_ratio"].isna().tolist() == [False, True, False, False]
    assert np.isfinite(table["p_interaction"][1])


def test_only_the_informed_hypotheses_are_tested():
    with pytest.warns(el.EpilogitWarning, match="No observed values determine"):
        fit = el.logit("y ~ x * centre", centres(), missing=QUICK).fit()
    assert fit.test("x:centre").df == 1
    with pytest.raises(el.EpilogitError, match="no observed value"):
        fit.test("x:centre", method="lr")


def test_a_level_cannot_be_adjusted_for_what_it_never_recorded():
    with pytest.warns(el.EpilogitWarning, match="No observed values determine"):
        fit = el.logit("y ~ x + centre", centres(), reference={"centre": "B"}, missing=QUICK).fit()
    assert fit.params.index[fit.params.isna()].tolist() == ["centre[T.A]"]


def test_variables_that_are_never_observed_together_have_no_adjusted_odds_ratios():
    d = centres()
    d["z"] = d["z"].where(d["x"].isna())
    with pytest.warns(el.EpilogitWarning, match="No observed values determine"):
        fit = el.logit("y ~ x + z", d, missing=QUICK).fit()
    assert fit.params[["x", "z"]].isna().all()


def test_drift_is_warned_of_and_the_advice_ends_it():
    """The two are rarely observed together, so each learns slowly from the other."""
    rng = np.random.default_rng(0)
    a = rng.standard_normal(600)
    d = pd.DataFrame({"y": rng.logistic(size=600) < a, "a": a})
    d["b"] = a + 0.3 * rng.standard_normal(600)
    d.loc[:290, "a"] = np.nan
    d.loc[310:, "b"] = np.nan

    def fit(iterations):
        missing = el.Imputation(3, auxiliary="b", iterations=iterations)
        return el.logit("y ~ a", d, missing=missing).fit()

    with pytest.warns(el.EpilogitWarning, match=r"drift.*iterations=\d+") as caught:
        fit(10)
    asked = re.search(r"iterations=(\d+)", str(caught[0].message))[1]
    assert fit(int(asked)).params["a"] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("options", [{"m": 10**12}, {"iterations": 10**9}])
def test_a_huge_option_is_refused(options):
    with pytest.raises(el.EpilogitError, match="too many rounds"):
        el.Imputation(**options)


def test_more_imputations_than_the_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("epilogit.imputation.checks.memory_limit", lambda: 1e8)
    with pytest.raises(el.EpilogitError, match=r"GB.*Ask for m=\d+"):
        el.logit("y ~ x", centres(), missing=el.Imputation(10_000))
