"""Residuals against a column that is not in the model."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import epilogit as el

BIRTHS = el.datasets.load("birthwt")
ESOPH = el.datasets.load("esoph")


def points(ax):
    return np.asarray(ax.collections[0].get_offsets())


def test_each_residual_stands_at_its_own_rows_value_after_rows_are_dropped():
    data = BIRTHS.assign(age=BIRTHS["age"].mask(BIRTHS.index % 7 == 0)).sample(
        frac=1, random_state=0
    )
    drawn = points(el.plot.residuals(el.logit("low ~ age", data).fit(), against="lwt"))
    complete = data.dropna(subset="age")
    peer = smf.glm("low ~ age", complete, family=sm.families.Binomial()).fit()
    assert drawn[:, 0] == pytest.approx(complete["lwt"].to_numpy())
    assert drawn[:, 1] == pytest.approx(peer.get_influence().resid_studentized, abs=1e-5)


def test_a_factor_has_its_levels_in_order_and_their_mean_residuals():
    fit = el.logit("case ~ age", ESOPH).fit()
    ax = el.plot.residuals(fit, against="alcohol")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["0-39", "40-79", "80-119", "120+"]
    means = fit.influence()["std_pearson"].groupby(ESOPH["alcohol"], observed=True).mean()
    assert ax.lines[-1].get_ydata() == pytest.approx(means.to_numpy())


def test_the_groups_of_an_empirical_logit_fit_are_split_by_a_factor():
    fit = el.empirical_logit("case ~ alcohol", ESOPH).fit()
    drawn = points(el.plot.residuals(fit, against="tobacco"))
    table = ESOPH.groupby(["alcohol", "tobacco"], observed=True)["case"].agg(["sum", "size"])
    cases, controls = table["sum"] + 0.5, table["size"] - table["sum"] + 0.5
    table = table.assign(logit=np.log(cases / controls), w=1 / (1 / cases + 1 / controls))
    table = table.reset_index()
    peer = smf.wls("logit ~ alcohol", table, weights=table["w"]).fit()
    leverage = table["w"] / table.groupby("alcohol", observed=True)["w"].transform("sum")
    expected = zip(table["tobacco"].cat.codes, peer.wresid / np.sqrt(1 - leverage), strict=True)
    assert np.array(sorted(map(tuple, drawn))) == pytest.approx(np.array(sorted(expected)))


def test_the_groups_of_an_empirical_logit_fit_stand_at_their_mean_of_a_measurement():
    fit = el.empirical_logit("low ~ smoke + C(race)", BIRTHS).fit()
    ax = el.plot.residuals(fit, against="lwt")
    means = BIRTHS.groupby(["smoke", "race"])["lwt"].mean()
    assert points(ax)[:, 0] == pytest.approx(means[fit.resid_pearson.index].to_numpy())
    assert ax.get_xlabel() == "lwt, mean of the group"


def test_a_matched_set_stands_at_the_value_of_its_case():
    sets = el.datasets.load("bdendo")
    fit = el.conditional_logit("d ~ est", sets, strata="set").fit()
    with pytest.warns(el.EpilogitWarning, match="'duration' is missing for 6 sets"):
        ax = el.plot.residuals(fit, against="duration")
    assert points(ax)[:, 0] == pytest.approx(sets.query("d == 1")["duration"].dropna().to_numpy())
    assert ax.get_xlabel() == "duration, of the cases in the set"


def test_a_pickled_fit_has_no_other_column():
    fit = pickle.loads(pickle.dumps(el.logit("low ~ age", BIRTHS).fit()))
    with pytest.raises(el.EpilogitError, match="holds only the columns of its model"):
        el.plot.residuals(fit, against="lwt")
