"""What each figure draws, read back from its artists."""

import matplotlib.pyplot as plt
import numpy as np
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import epilogit as el

Z = stats.norm.ppf(0.975)
LONG = "_A very long label, from $5 to $10^ or <b> 50% & more, that has to wrap more than once"
STRATA = [[[6, 2], [3, 9]], [[4, 3], [2, 5]]]


def points(ax, marker):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == marker])


def texts(ax):
    return [text.get_text() for text in ax.texts]


def bars(ax):
    return [line.get_xdata() for line in ax.lines[1:] if line.get_marker() == "None"]


def test_forest_of_a_fit(births):
    peer = smf.logit("low ~ smoke + age", births).fit(disp=0)
    ax = el.plot.forest(el.logit("low ~ smoke + age", births).fit(), per={"age": 10})
    units = np.array([1, 10])
    assert ax.get_xscale() == "log"
    assert_allclose(points(ax, "s")[:, 0], [1, *np.exp(peer.params[1:] * units)], rtol=1e-6)
    assert_allclose(bars(ax), np.exp(peer.conf_int()[1:] * units[:, None]), rtol=1e-6)
    assert {"smoke", "1.00 (reference)", "per 10", "OR (95% CI)"} <= set(texts(ax))


def test_an_infinite_estimate_is_an_arrow_and_never_a_square(separated):
    ax = el.plot.forest(separated, method="profile")
    end = ax.get_xlim()[1]
    assert_allclose(bars(ax), [[4.75762, end]], rtol=1e-5)
    assert points(ax, ">")[:, 0].tolist() == [end]
    assert points(ax, "s")[:, 0].tolist() == [1]
    assert "∞ (4.76 to ∞)" in texts(ax)


def test_forest_of_a_frame_keeps_its_level_and_marks_what_is_cut(births):
    frame = el.logit("low ~ smoke", births).fit().odds_ratios(alpha=0.1)
    ax = el.plot.forest(frame, span=(1.5, 3), labels={"smoke": "Smoking"})
    assert {"OR (90% CI)", "Smoking", "1 vs 0"} <= set(texts(ax))
    assert [points(ax, arrow)[0, 0] for arrow in "<>"] == [1.5, 3]


def test_forest_of_strata():
    ax = el.plot.forest(el.StratifiedTable(STRATA, labels=["young", "old"]))
    assert_allclose(points(ax, "s")[:, 0], [9, 10 / 3])
    assert_allclose(ax.patches[0].get_xy()[:3, 0], [1.271, 5.666667, 25.26], rtol=1e-3)
    young, old = (line.get_markersize() for line in ax.lines if line.get_marker() == "s")
    assert (young / old) ** 2 == pytest.approx((6 / 20) / (6 / 14))
    assert {"young", "6/9", "2/11", "10/15"} <= set(texts(ax))


def test_a_spline_and_its_band_agree_with_statsmodels(births):
    formula = "low ~ bs(lwt, df=4) + smoke"
    ax = el.plot.dose_response(el.logit(formula, births).fit(), "lwt", reference=120)
    doses, curve = ax.lines[1].get_data()
    peer = smf.logit(formula, births).fit(disp=0)
    new = {"lwt": np.append(doses, 120), "smoke": np.zeros(len(doses) + 1)}
    design = patsy.dmatrix("bs(lwt, df=4) + smoke", births).design_info
    rows = np.asarray(patsy.build_design_matrices([design], new)[0])
    rows = rows[:-1] - rows[-1]
    assert_allclose(np.log(curve), rows @ peer.params.to_numpy(), atol=1e-6)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    limits = peer.t_test(rows[50]).conf_int()[0]
    assert_allclose(np.sort(y[x == doses[50]]), np.exp(limits), rtol=1e-6)


def test_each_level_of_a_modifier_has_its_own_curve(births):
    ax = el.plot.dose_response(el.logit("low ~ age * smoke", births).fit(), "age", reference=20)
    curves = [line for line in ax.lines if line.get_linewidth() > 1]
    assert len({line.get_linestyle() for line in curves}) == 2
    for smoke, line in enumerate(curves):
        slope = smf.logit("low ~ age", births[births["smoke"] == smoke]).fit(disp=0).params["age"]
        assert_allclose(np.log(line.get_ydata()), slope * (line.get_xdata() - 20), atol=1e-6)


def test_a_factor_has_a_point_at_each_level():
    table = {"x": ["a", "b", "c"], "cases": [10, 20, 60], "controls": [50] * 3}
    fit = el.logit("cases + controls ~ x", table).fit()
    with pytest.warns(el.EpilogitWarning, match="order that is a guess"):
        ax = el.plot.dose_response(fit, "x", reference="b")
    assert_allclose(ax.lines[1].get_ydata(), [0.5, 1, 3])


def test_interaction():
    cells = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "cases": [10, 20, 30, 120], "controls": [50] * 4}
    ax = el.plot.interaction(
        el.logit("cases + controls ~ a * b", cells).fit().interaction("a", "b")
    )
    assert_allclose([points(ax, marker)[:2, 1] for marker in "os"], [[1, 3], [2, 12]])


def test_a_retrospective_interaction_shows_odds_ratios_within_levels(births):
    fit = el.retrospective_logit("smoke ~ low * ui", births, disease="low").fit()
    ax = el.plot.interaction(fit.interaction("ui", "smoke"))
    within = [smf.logit("low ~ smoke", part).fit(disp=0) for _, part in births.groupby("ui")]
    expected = [[1, np.exp(peer.params["smoke"])] for peer in within]
    assert_allclose([points(ax, marker)[:2, 1] for marker in "os"], expected, rtol=1e-6)


def test_the_profile_is_the_deviance_of_fits_with_an_offset(births):
    ax = el.plot.profile(el.logit("low ~ ht + age", births).fit(), "ht")
    best = smf.logit("low ~ ht + age", births).fit(disp=0).llf
    for ratio, fall in ax.lines[1].get_xydata()[::15]:
        offset = np.log(ratio) * births["ht"]
        held = smf.glm("low ~ age", births, family=sm.families.Binomial(), offset=offset).fit()
        assert fall == pytest.approx(2 * (best - held.llf), abs=1e-6)


def test_the_profile_under_separation_falls_through_its_one_limit(separated):
    ratios, falls = el.plot.profile(separated, "x").lines[1].get_data()
    assert (np.diff(falls) <= 1e-9).all()
    assert np.interp(4.75762, ratios, falls) == pytest.approx(Z**2, abs=1e-4)


def test_residuals_and_influence_agree_with_statsmodels(births):
    fit = el.logit("low ~ smoke + lwt", births).fit()
    peer = smf.glm("low ~ smoke + lwt", births, family=sm.families.Binomial()).fit(tol=1e-12)
    measures = peer.get_influence()
    drawn = el.plot.residuals(fit).collections[0].get_offsets().T
    assert_allclose(drawn, [peer.fittedvalues, measures.resid_studentized], atol=1e-6)
    ax = el.plot.influence(fit, mark=1)
    assert_allclose(ax.collections[0].get_offsets()[:, 0], measures.hat_matrix_diag, atol=1e-6)
    assert texts(ax) == [str(measures.cooks_distance[0].argmax())]


@pytest.mark.parametrize("option", ["weights", "freq"])
def test_mean_residuals_of_a_saturated_model_are_zero_under_weights(births, option):
    data = births.assign(w=5 - 4 * births["low"])
    fit = el.logit("low ~ smoke", data, **{option: "w"}).fit()
    means = el.plot.residuals(fit).lines[-1].get_ydata()
    # Only the leverages, which differ between cases and controls, keep them from exactly zero.
    assert_allclose(means, [0, 0], atol=0.01)


def test_the_profile_of_a_least_squares_fit_is_not_called_a_likelihood():
    fit = el.Table2x2([[26, 12], [13, 29]]).as_model("empirical")
    assert "sum of squares" in " ".join(el.plot.profile(fit, "exposed").get_ylabel().split())


def test_matched_sets_are_drawn_in_order():
    fit = el.conditional_logit("d ~ est", el.datasets.load("bdendo"), strata="set").fit()
    assert el.plot.residuals(fit).get_xlabel() == "Set, in order"
    stems = el.plot.influence(fit, coefficient="est[T.Yes]").collections[0].get_segments()
    assert_allclose([stem[1, 1] for stem in stems], fit.influence()["dfbeta_est[T.Yes]"])


def test_a_row_that_cannot_be_drawn_is_reported():
    table = {"x": ["a", "a", "b"], "cases": [3, 5, 4], "controls": [6, 5, 4]}
    with pytest.warns(el.EpilogitWarning, match="1 row cannot be drawn"):
        el.plot.residuals(el.logit("cases + controls ~ x", table).fit())


def test_roc():
    ax = el.plot.roc(el.diagnostic.roc([0, 0, 1, 0, 1, 1], [1, 2, 3, 4, 5, 6]), cutoff=True)
    x, y = ax.lines[1].get_data()
    assert -np.diff(x) @ np.convolve(y, [0.5, 0.5], "valid") == pytest.approx(8 / 9)
    assert ax.get_legend().get_texts()[0].get_text().startswith("AUC 0.89")
    assert texts(ax) == ["≥ 3"]


def test_titres():
    counts = [145, 112, 56, 21, 5]
    survey = el.serology.titres(counts, negatives=235, first=10)
    *observed, hidden = (bar.get_height() for bar in el.plot.titres(survey).patches)
    assert observed == [235, *counts, 0]
    below = stats.norm.cdf(np.log(10), survey.mu, survey.sigma)
    assert hidden == pytest.approx(574 * float(survey.prevalence) * below)
    usual = el.serology.titres(counts, negatives=235, first=10, method="usual")
    assert not el.plot.titres(usual).lines


NAMED = {"labels": dict.fromkeys(["smoke", "ui", "age"], LONG), "levels": {"ui": {1: LONG}}}
BIASED = el.bias.correct(el.Table2x2([[45, 257], [94, 945]]), sensitivity=0.9)
BIRTHS = el.datasets.load("birthwt")
FIGURES = {
    "bias_distribution": lambda fit, ax: el.plot.bias_distribution(BIASED, ax=ax),
    "bias_range": lambda fit, ax: el.plot.bias_range(BIASED, {"sensitivity": (0.2, 1)}, ax=ax),
    "volcano": lambda fit, ax: el.plot.volcano(
        el.scan("low ~ 1", BIRTHS, exposures=["smoke", "ht", "ui"]), ax=ax
    ),
    "flow": lambda fit, ax: el.plot.flow(
        el.sampling.flow(BIRTHS, exclude={LONG: "ht == 1"}), ax=ax
    ),
    "forest": lambda fit, ax: el.plot.forest(fit, ax=ax, **NAMED),
    "dose_response": lambda fit, ax: el.plot.dose_response(fit, "age", ax=ax, **NAMED),
    "interaction": lambda fit, ax: el.plot.interaction(
        fit.interaction("smoke", "ui"), ax=ax, **NAMED
    ),
    "profile": lambda fit, ax: el.plot.profile(fit, "smoke", at={"ui": 1}, ax=ax, **NAMED),
    "residuals": lambda fit, ax: el.plot.residuals(fit, ax=ax),
    "influence": lambda fit, ax: el.plot.influence(fit, ax=ax),
    "roc": lambda fit, ax: el.plot.roc(
        {LONG: el.diagnostic.roc([0, 1, 0, 1], [1, 2, 3, 4])}, ax=ax
    ),
    "validity": lambda fit, ax: el.plot.validity({LONG: (0.8, 0.7), "B": (0.64, 0.91)}, ax=ax),
    "titres": lambda fit, ax: el.plot.titres(
        el.serology.titres([145, 112, 56, 21, 5], negatives=235, first=10), ax=ax
    ),
}


# The figure of an imputation is a grid of axes, and has tests of its own.
@pytest.mark.parametrize("name", [name for name in el.plot.__all__ if name != "imputation"])
def test_each_figure_is_grey_holds_its_labels_and_takes_axes(births, name):
    fit = el.logit("low ~ smoke * ui + age", births).fit()
    figure = FIGURES[name](fit, None).figure
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())
    assert not np.ptp(pixels[..., :3], axis=2).any()
    used = figure.get_tightbbox()
    assert min(used.x0, used.y0) >= 0
    assert (np.array([used.x1, used.y1]) <= figure.get_size_inches()).all()
    mine, untouched = plt.subplots(1, 2)[1]
    assert FIGURES[name](fit, mine) is mine
    assert mine.has_data()
    assert not untouched.has_data()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: el.plot.forest(fit.model), r"\.fit\(\) first"),
        (lambda fit: el.plot.forest(fit, pooled="exact"), "pooled= cannot"),
        (lambda fit: el.plot.forest(fit, span=(0, 2)), "span must"),
        (lambda fit: el.plot.forest(fit, ax=3), "ax must"),
        (lambda fit: el.plot.forest(fit.odds_ratios(), alpha=0.1), "alpha= cannot"),
        (lambda fit: el.plot.forest(fit.conf_int()), "needs the columns"),
        (lambda fit: el.plot.forest(fit.odds_ratios().assign(ci_low=-1)), "not their logs"),
        (lambda fit: el.plot.dose_response(fit, "age", at={"race": 1}), "does not modify"),
        (lambda fit: el.plot.dose_response(fit, "race", span=(1, 2)), "span= cannot"),
        (lambda fit: el.plot.profile(fit, "race"), "Give level="),
        (lambda fit: el.plot.profile(fit, "race", level=1), "other than its reference"),
        (lambda fit: el.plot.residuals(fit, against="rase"), "Did you mean 'race'"),
        (lambda fit: el.plot.influence(fit, coefficient="agee"), "Did you mean 'age'"),
        (lambda fit: el.plot.interaction(fit), "fit.interaction"),
        (lambda fit: el.plot.roc(fit), "diagnostic.roc"),
    ],
)
def test_bad_input_is_refused_before_a_figure_opens(births, draw, message):
    with pytest.raises(el.EpilogitError, match=message):
        draw(el.logit("low ~ C(race) + age", births).fit())
    assert not plt.get_fignums()
