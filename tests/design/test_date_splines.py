"""A spline of a date is that of its days, and is asked about and labelled in dates."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RNG = np.random.default_rng(0)
START = pd.Timestamp("2023-10-02")
DATA = pd.DataFrame({"day": RNG.integers(201, size=400), "x": RNG.integers(2, size=400)})
DATA["y"] = RNG.random(400) < 0.2 + 0.5 * np.sin(DATA["day"] / 70)
DATA["swab"] = START + pd.to_timedelta(DATA["day"], "D")
DATA["wait"] = DATA["swab"] - START


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("spline", ["bs({}, df=5)", "cr({}, df=4)", "ns({}, 3)", "rcs({}, 4)"])
def test_the_curve_is_that_of_the_days(spline, engine):
    days, dates, waits = (
        el.logit(f"y ~ x + {spline.format(name)}", DATA, engine=engine).fit()
        for name in ("day", "swab", "wait")
    )
    expected = days.predict(DATA[:3]).tolist()
    for fit in (dates, waits):
        assert fit.predict(DATA[:3]).tolist() == pytest.approx(expected, rel=1e-6)
    table = dates.odds_ratios("swab", values=["2024-01-10"], reference=START)
    assert table[["level", "reference"]].iloc[0].tolist() == [pd.Timestamp("2024-01-10"), START]
    ratio = days.contrast({"day": 100}, vs={"day": 0}).estimate
    assert table["odds_ratio"].tolist() == pytest.approx([ratio], rel=1e-6)


@pytest.mark.parametrize("zone", [None, "Europe/Madrid"])
def test_knots_are_dates(zone):
    data = DATA.assign(swab=DATA["swab"].dt.tz_localize(zone))
    fit = el.logit("y ~ rcs(swab, ['2023-10-22', '2024-01-10', '2024-03-30'])", data).fit()
    assert fit.llf == pytest.approx(el.logit("y ~ rcs(day, [20, 100, 180])", DATA).fit().llf, 1e-4)
    assert "2023-10-22, 2024-01-10, 2024-03-30" in " ".join(str(fit.summary()).split())
    assert "2023-10-22, 2024-01-10 and 2024-03-30" in " ".join(str(el.report(fit)).split())


def test_reports_and_plots_show_dates():
    fit = pickle.loads(pickle.dumps(el.logit("y ~ x * ns(swab, 3)", DATA).fit()))
    tables = [fit.odds_ratios(), fit.odds_ratios("swab", per=30)]
    for shown in (fit.summary(), el.report(fit), *map(el.report, tables)):
        assert "2024-0" in str(shown) and "197" not in str(shown).replace(".197", "")
    span = ("2023-11-01", "2024-03-01")
    ax = el.plot.dose_response(fit, "swab", reference="2024-01-10", span=span)
    ax.figure.draw_without_rendering()
    assert "2024-01-10" in ax.get_ylabel()
    assert "Feb" in [label.get_text() for label in ax.get_xticklabels()]


def test_on_dask():
    dask = pytest.importorskip("dask.dataframe")
    formula = "y ~ ns(swab, 3)"
    table = el.logit(formula, dask.from_pandas(DATA, 2)).fit().odds_ratios()
    pd.testing.assert_frame_equal(table, el.logit(formula, DATA).fit().odds_ratios())


def test_dates_as_text_are_told_how_to_become_dates(tmp_path):
    DATA[["y", "swab"]].to_csv(path := tmp_path / "study.csv", index=False)
    with pytest.raises(el.EpilogitError, match="dates=True"):
        el.logit("y ~ ns(swab, 3)", el.read_data(path))
    fit = el.logit("y ~ ns(swab, 3)", el.read_data(path, dates=True)).fit()
    assert fit.llf == pytest.approx(el.logit("y ~ ns(day, 3)", DATA).fit().llf)
