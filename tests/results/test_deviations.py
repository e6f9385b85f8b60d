"""``per="sd"`` is the standard deviation among the controls, on every path."""

import dask
import numpy as np
import pytest

import epilogit as el
from tests.partitioned.support import split

BIRTHS = el.datasets.load("birthwt")
CONTROLS = BIRTHS.query("low == 0")
SD = CONTROLS["lwt"].std()
FORMULA = "low ~ lwt + smoke"


def test_each_call_takes_it():
    fit = el.logit(FORMULA, BIRTHS).fit()
    expected = pytest.approx(np.exp(SD * fit.params["lwt"]))
    table = fit.odds_ratios("lwt", per="sd")
    assert table["odds_ratio"].item() == expected
    assert table["level"].item() == "per SD (31.7)"
    assert fit.confounding("lwt", per="sd")["odds_ratio"].iloc[0] == expected
    groups = el.subgroups(FORMULA, BIRTHS, exposure="lwt", by="smoke", per="sd")
    assert groups["odds_ratio"].iloc[0] == expected
    for per in ("sd", {"lwt": "sd"}):
        assert f"{np.exp(SD * fit.params['lwt']):.2f} (" in str(el.report(fit, per=per))
        assert "per SD (31.7)" in str(el.report(fit, per=per))


def test_counts_terms_and_partitions():
    counted = BIRTHS.groupby(["low", "lwt", "smoke"]).size().reset_index(name="n")
    with dask.config.set(scheduler="synchronous"):
        for model in (el.logit(FORMULA, counted, freq="n"), el.logit(FORMULA, split(BIRTHS, 2))):
            fit = model.fit()
            found = fit.odds_ratios("lwt", per="sd")["odds_ratio"].item()
            assert found == pytest.approx(np.exp(SD * fit.params["lwt"]))
    fit = el.logit("low ~ np.log(lwt)", BIRTHS).fit()
    found = fit.odds_ratios("np.log(lwt)", per="sd")["odds_ratio"].item()
    assert found == pytest.approx(np.exp(np.log(CONTROLS["lwt"]).std() * fit.params.iloc[1]))


def test_a_factor_has_none():
    with pytest.raises(el.EpilogitError, match="continuous"):
        el.logit("low ~ C(race)", BIRTHS).fit().odds_ratios(per="sd")
