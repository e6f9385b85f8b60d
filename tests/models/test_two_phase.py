"""A `TwoPhase` study, against R's survey package, its defining likelihood and special cases."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import epilogit as el

R = json.loads((Path(__file__).parents[1] / "fixtures" / "designs.json").read_text())["two_phase"]
WILMS = el.datasets.load("wilms")
COUNTS = WILMS.groupby(list(WILMS), dropna=False).size().reset_index(name="n")
MODEL = "case ~ C(stage) * central"
ADDITIVE = "case ~ stage + central"
METHODS = ["ml", "weighted", "calibrated"]


def design_of(method, strata="local", **others):
    return el.TwoPhase(sampled="sampled", strata=strata, method=method, **others)


def fit_of(method, formula=MODEL, data=WILMS, strata="local", **options):
    return el.logit(formula, data, design=design_of(method, strata), **options).fit()


def assert_same(fit, other):
    assert_allclose(fit.params, other.params, 1e-7, 1e-9)
    assert_allclose(fit.bse, other.bse, 1e-7)


@pytest.mark.parametrize("method", ["weighted", "calibrated"])
def test_weighted_fits_are_those_of_r(method):
    fit = fit_of(method)
    assert_allclose(fit.params, R[method]["coef"], 1e-6)
    assert_allclose(fit.bse, R[method]["se"], 1e-6)


def em_loglik(b, table):
    """The likelihood of both phases, maximised over the covariates' distribution by EM."""
    total = 0.0
    for _, rows in table.groupby("local"):
        seen = rows[rows["sampled"] == 1]
        n, y = seen["n"].to_numpy(), seen["case"].to_numpy()
        unseen = np.bincount(rows["case"], rows["n"] * (1 - rows["sampled"]), 2)
        p = special.expit(b[0] + seen[["stage", "central"]].to_numpy() @ b[1:])
        chances = np.array([1 - p, p])
        mass = n / n.sum()
        for _ in range(400):
            mass = (n + mass * (unseen / (chances @ mass) @ chances)) / rows["n"].sum()
        total += n @ np.log(np.where(y, p, 1 - p) * mass / n * n.sum())
        total += unseen @ np.log(chances @ mass)
    return total


def test_maximum_likelihood_is_the_peak_and_curvature_of_the_likelihood_of_both_phases():
    fit = fit_of("ml", ADDITIVE, COUNTS, freq="n")
    b = fit.params.to_numpy()
    assert_allclose(fit.llf, em_loglik(b, COUNTS), 1e-10)
    for step in 0.01 * np.linalg.cholesky(fit.cov_params()).T:
        falls = [fit.llf - em_loglik(b + sign * step, COUNTS) for sign in (1, -1)]
        assert_allclose(falls, 0.01**2 / 2, 5e-3)


def test_the_null_model_has_the_likelihood_of_phase_one():
    """There the offset of Scott and Wild does not exist, and the multipliers must."""
    fit = fit_of("ml", ADDITIVE, COUNTS, freq="n")
    assert_allclose(fit.llnull, el.logit("case ~ 1", WILMS).fit().llf, 1e-10)


def test_a_profile_limit_is_where_the_likelihood_falls_by_the_quantile():
    fit = fit_of("ml", ADDITIVE, COUNTS, freq="n")
    low = fit.conf_int(method="profile").loc["central", 0]
    held = COUNTS.assign(held=low * COUNTS["central"])
    restricted = fit_of("ml", "case ~ stage", held, freq="n", offset="held")
    assert_allclose(2 * (fit.llf - restricted.llf), stats.chi2.isf(0.05, 1), 1e-6)


def test_with_everyone_sampled_each_method_is_an_ordinary_fit():
    second = WILMS.dropna()
    ordinary = el.logit(ADDITIVE, second)
    assert_same(fit_of("ml", ADDITIVE, second), ordinary.fit())
    assert_allclose(fit_of("ml", ADDITIVE, second).llf, ordinary.fit().llf)
    for method in METHODS[1:]:
        assert_same(fit_of(method, ADDITIVE, second), ordinary.fit(cov_type="HC0"))


def test_with_no_strata_maximum_likelihood_has_mantels_intercept():
    fit = fit_of("ml", strata=())
    ordinary = el.logit(MODEL, WILMS.dropna()).fit()
    shift = np.eye(8)[0]
    assert_allclose(fit.params, ordinary.params - shift * np.log(3517 / 571), 1e-7)
    assert_allclose(fit.bse**2, ordinary.bse**2 - shift * (1 / 571 - 1 / 3517), 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_counts_text_and_pickles_change_nothing(method):
    text = COUNTS.assign(
        central=COUNTS["central"].map({0: "no", 1: "yes"}),
        sampled=COUNTS["sampled"].map({0: "No ", 1: "yes"}),
        case=COUNTS["case"].map({0: "control", 1: "case"}),
    )
    fit = pickle.loads(pickle.dumps(fit_of(method, data=text, freq="n")))
    assert_same(fit, fit_of(method))
    assert "4,088 subjects (571 cases), with 1,142" in " ".join(str(el.report(fit)).split())


def test_in_a_saturated_model_all_the_methods_give_one_risk_and_one_fraction():
    """So the influence functions of maximum likelihood must be the weighted fit's."""
    data = COUNTS.assign(exposure=COUNTS["central"] + 2 * COUNTS["local"])
    ml, weighted = (fit_of(method, "case ~ C(exposure)", data, freq="n") for method in METHODS[:2])
    columns = ["estimate", "ci_low", "ci_high"]
    # The weighted variance has n / (n - 1) in each cell.
    assert_allclose(*(f.standardised_risks("exposure")[columns][:3] for f in (ml, weighted)), 2e-3)
    fractions = [fit.attributable_fraction("exposure") for fit in (ml, weighted)]
    assert_allclose(*([one.estimate, one.ci_low, one.ci_high] for one in fractions), 1e-4)


def test_the_risk_of_a_model_without_covariates_has_the_limits_of_its_intercept():
    fit = fit_of("ml", "case ~ central", COUNTS, freq="n")
    risk = fit.standardised_risks("central").iloc[0]
    margin = special.logit(risk["ci_high"]) - special.logit(risk["estimate"])
    assert_allclose(margin, stats.norm.isf(0.025) * fit.bse["Intercept"], 2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_sampled_subject_with_a_gap_counts_as_not_sampled(method):
    is_gap = WILMS.index % 7 == 0
    with pytest.warns(el.EpilogitWarning, match="not sampled.* case = 0, local = 0"):
        fit = fit_of(method, data=WILMS.assign(central=WILMS["central"].mask(is_gap)))
    unsampled = WILMS.assign(central=WILMS["central"].mask(is_gap), sampled=WILMS.sampled * ~is_gap)
    assert_same(fit, fit_of(method, data=unsampled))


@pytest.mark.parametrize("method", METHODS)
def test_costly_values_outside_phase_two_are_not_used(method):
    some = WILMS.assign(central=WILMS["central"].fillna(WILMS["stage"].map({1: 1.0})))
    fit = fit_of(method, data=some)
    assert_same(fit, fit_of(method))
    assert "outside phase two and so not fitted: 1,283" in " ".join(str(fit.summary()).split())


def test_calibration_says_what_it_takes_as_costly_when_no_gap_shows_it():
    design = design_of("calibrated", auxiliary="stage")
    with pytest.warns(el.EpilogitWarning, match="took 'central' to be"):
        fit = el.logit(MODEL, WILMS.fillna(1), design=design).fit()
    assert_same(fit, fit_of("calibrated"))


def test_calibration_uses_a_cheap_exposure_of_everyone():
    """The sample then reproduces phase one's own fit."""
    found = el.scan("case ~ 1", COUNTS, exposures="stage", design=design_of("calibrated"), freq="n")
    assert_allclose(np.log(found["odds_ratio"]), el.logit("case ~ stage", WILMS).fit().params[1:])
    assert found["note"].item() == ""


def with_sampled_controls(count):
    """Phase two with only so many of the controls of stage 4 and favourable local histology."""
    in_cell = WILMS.eval("case == 0 and stage == 4 and local == 0 and sampled == 1")
    kept = ~in_cell | (in_cell.cumsum() <= count)
    return WILMS.assign(sampled=WILMS["sampled"] * kept, central=WILMS["central"].where(kept))


@pytest.mark.parametrize("method", METHODS)
def test_a_cell_with_nobody_or_one_sampled_is_named(method):
    cell = r"case = 0, stage = 4, local = 0 \(314 subjects"
    with pytest.raises(el.EpilogitError, match=f"Nobody was sampled from the cell with {cell}"):
        fit_of(method, data=with_sampled_controls(0), strata=["stage", "local"])
    if method == "ml":
        fit = fit_of(method, data=with_sampled_controls(1), strata=["stage", "local"])
        assert_allclose(fit.params, fit_of("ml", strata=["stage", "local"]).params, atol=0.2)
        return
    with pytest.raises(
        el.EpilogitError, match=f"only one complete subject in the cell with {cell}"
    ):
        fit_of(method, data=with_sampled_controls(1), strata=["stage", "local"])


def test_raking_that_cannot_reach_phase_one_is_refused():
    rng = np.random.default_rng(0)
    data = WILMS.assign(age=rng.random(len(WILMS)) + 5 * (1 - WILMS["sampled"]))
    with pytest.raises(el.EpilogitError, match="Raking did not converge.* case = 0, local = 0"):
        fit_of("calibrated", "case ~ central + age", data)


@pytest.mark.parametrize("method", METHODS)
def test_separation_is_infinite_and_the_rest_take_their_limits(method):
    marker = (WILMS["case"] * (WILMS.index % 20 == 0)).where(WILMS["sampled"] == 1)
    with pytest.warns(el.SeparationWarning, match="marker") as caught:
        fit = fit_of(method, f"{ADDITIVE} + marker", WILMS.assign(marker=marker))
    assert "firth" not in str(caught[0].message)
    assert fit.params["marker"] == np.inf
    if method != "calibrated":  # Whose weights depend on the terms.
        far = fit_of(method, ADDITIVE, WILMS.assign(far=40 * marker), offset="far")
        assert_allclose([fit.params[:3], fit.bse[:3]], [far.params, far.bse], 1e-6)


def test_maximum_likelihood_warns_if_the_strata_add_to_the_model_and_its_crude_fit_is_weighted():
    with pytest.warns(el.EpilogitWarning, match="predict the outcome beyond"):
        fit_of("ml", "case ~ stage")
    crude = fit_of("weighted", "case ~ stage").odds_ratios().iloc[0]
    fit = fit_of("ml", ADDITIVE)
    text = " ".join(str(el.report(fit)).split())
    assert f"{crude.odds_ratio:.2f} ({crude.ci_low:.2f} to {crude.ci_high:.2f})" in text
    assert "Crude odds ratios are weighted" in text
    for call in (fit.anova, fit.stepwise, lambda: fit.confounding("central")):
        with pytest.raises(el.EpilogitError, match="lacks a risk factor"):
            call()
    for call in (fit.influence, fit.goodness_of_fit, fit.pseudo_rsquared, lambda: fit.bic):
        with pytest.raises(el.EpilogitError, match="covariates are unknown"):
            call()


@pytest.mark.parametrize("method", METHODS)
def test_a_scan_and_subgroups_are_the_fits_that_they_stand_for(method):
    design = design_of(method)
    columns = ["odds_ratio", "ci_low", "ci_high"]
    found = el.scan("case ~ stage", COUNTS, exposures="central", design=design, freq="n")
    assert_allclose(found[columns], fit_of(method, ADDITIVE).odds_ratios("central")[columns], 1e-7)

    data = COUNTS.assign(late=COUNTS["stage"] > 2)
    options = {"exposure": "central", "by": "late", "design": design, "freq": "n"}
    crossed = el.subgroups("case ~ central", data, **options)
    separate = el.subgroups("case ~ central", data, separate=True, **options)
    shown = [*columns, "p_interaction"]
    if method == "weighted":
        assert_allclose(separate[shown], crossed[shown], 1e-7)
    else:
        alone = fit_of(method, "case ~ central", data[data["late"]], freq="n").odds_ratios()
        assert_allclose(separate[columns].tail(1), alone[columns], 1e-7)
        with pytest.raises(el.EpilogitError, match="missing outside phase two"):
            el.subgroups(
                ADDITIVE, data, separate=True, **options | {"exposure": "stage", "by": "central"}
            )


def test_table_one_weights_phase_two_up_to_phase_one():
    table = el.table_one(WILMS, outcome="case", design=design_of("ml"), compact=True, compare="p")
    cells = pd.DataFrame(table.to_frame().to_numpy()).set_index(0)
    assert cells.filter(like="local", axis=0).iloc[0, 1] == f"255 ({100 * 255 / 3517:.1f})"
    assert not cells.index.str.contains("sampled|Missing").any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design_of("ml", auxiliary="local"), "is for method='calibrated'"),
        (lambda: design_of("raked"), "method"),
        (lambda: fit_of("ml", strata="case"), "names the outcome"),
        (lambda: fit_of("ml", strata="central"), "must place every subject"),
        (lambda: fit_of("ml", data=WILMS.assign(sampled=WILMS["central"])), "Make it False"),
        (lambda: fit_of("ml").odds_ratios(method="exact"), "design="),
        (lambda: fit_of("weighted").odds_ratios(method="profile"), "no likelihood"),
        (lambda: el.compare(fit_of("ml"), fit_of("ml", ADDITIVE, strata=())), "designs"),
        (lambda: el.polytomous_logit("stage ~ local", WILMS, design=design_of("ml")), "a Survey"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(el.EpilogitError, match=message):
        call()


@pytest.mark.parametrize(
    "filled",
    [
        WILMS["central"] == 1,
        WILMS["central"].fillna(0.5),
        (WILMS["central"] == 1).map({False: "favourable", True: "unfavourable"}),
    ],
)
def test_a_costly_column_whose_gaps_were_filled_is_still_costly(filled):
    data = WILMS.assign(filled=filled)
    fit = fit_of("calibrated", "case ~ stage + filled", data, strata=["stage"])
    right = fit_of("calibrated", ADDITIVE, strata=["stage"])
    assert_allclose(fit.params.to_numpy(), right.params.to_numpy(), 1e-7)
    with pytest.raises(el.EpilogitError, match="'filled' has one value for everyone outside"):
        el.logit(ADDITIVE, data, design=design_of("calibrated", "stage", auxiliary="filled"))


def test_calibration_warns_of_a_column_that_differs_between_the_phases():
    with pytest.warns(el.EpilogitWarning, match="in 'partly' by far more than chance"):
        partly = (WILMS["stage"] > 3) | ((WILMS["sampled"] == 1) & (WILMS["stage"] == 2))
        fit_of("calibrated", "case ~ partly + central", WILMS.assign(partly=partly))


def test_a_level_that_only_phase_two_separates_is_infinite_under_calibration():
    rare = (np.arange(len(WILMS)) % 40 == 0) & ((WILMS["case"] == 1) | (WILMS["sampled"] == 0))
    data = WILMS.assign(rare=rare)
    with pytest.warns(el.SeparationWarning, match="Separation in 'rare'"):
        fit = fit_of("calibrated", f"{ADDITIVE} + rare", data)
    assert fit.params["rare"] == np.inf


def test_calibration_does_not_depend_on_the_reference_of_a_costly_factor():
    z = WILMS["stage"] + np.random.default_rng(0).normal(size=len(WILMS))
    data = WILMS.assign(z=z, stage=WILMS["stage"].where(WILMS["sampled"] == 1))
    first, last = (
        fit_of("calibrated", "case ~ C(stage) + z", data, reference={"stage": reference})
        for reference in (1, 4)
    )
    assert_allclose([first.params["z"], first.bse["z"]], [last.params["z"], last.bse["z"]], 1e-7)
