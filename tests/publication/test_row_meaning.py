"""A number beside a row is about that row."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date

import epilogit as el

# z merges the strata in pairs, so the strata hold its main effect.
COUNTS = pd.DataFrame(
    {
        "stratum": list("aabbccdd"),
        "z": [0, 0, 0, 0, 1, 1, 1, 1],
        "x": [1, 0] * 4,
        "cases": [5, 5, 25, 21, 42, 34, 24, 44],
        "controls": [35, 270, 29, 138, 27, 139, 18, 119],
    }
)


def estimates(report, title):
    frame = report.to_frame()
    (column,) = [name for name in frame if name.startswith(title)]
    return [float(cell.split()[0]) for cell in frame[column] if " to " in cell]


def odds_ratios_of_x():
    counts = COUNTS.groupby(["z", "x"])[["cases", "controls"]].sum()
    odds = counts["cases"] / counts["controls"]
    return [odds[z, 1] / odds[z, 0] for z in (0, 1)]


@pytest.fixture(scope="module")
def doses():
    """One subject in ten has any dose."""
    rng = np.random.default_rng(3)
    dose = np.where(np.arange(600) % 10 == 0, rng.integers(1, 400, 600), 0)
    return pd.DataFrame({"dose": dose, "y": rng.random(600) < 0.3, "g": np.arange(600) // 300})


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("terms", ["stratum + x + x:z", "stratum + x + x:C(z)", "stratum + x:C(z)"])
def test_a_crude_odds_ratio_is_that_of_the_counts_beside_it(terms, engine):
    fit = el.logit(f"cases + controls ~ {terms}", COUNTS, engine=engine).fit()
    shown = estimates(el.report(fit, variables="x"), "Crude")
    assert shown == pytest.approx(odds_ratios_of_x(), abs=0.006)


def test_a_matched_crude_model_regains_the_main_effect_too():
    sets = el.datasets.load("bdendo").assign(old=lambda d: (d["age"] > 70) * 1)
    sets["est"] = (sets["est"] == "Yes") * 1
    fit = el.conditional_logit("d ~ age + est + est:old", sets, strata="set").fit()
    crude = el.conditional_logit("d ~ est * old", sets, strata="set").fit().odds_ratios("est")
    shown = estimates(el.report(fit, variables="est"), "Crude")
    assert shown == pytest.approx(list(crude["odds_ratio"]), abs=0.006)


def test_a_dose_that_only_the_exposed_have_gains_no_main_effect(doses):
    data = doses.assign(user=(doses["dose"] > 0) * 1)
    fit = el.logit("y ~ g + user + user:dose", data).fit()
    crude = el.logit("y ~ user + user:dose", data).fit().odds_ratios("user", at={"dose": 50})
    shown = estimates(el.report(fit, variables="user", at={"dose": 50}), "Crude")
    assert shown == pytest.approx(list(crude["odds_ratio"]), abs=0.006)


def test_a_ratio_that_the_formula_fixes_is_not_an_estimate(births):
    fit = el.logit("low ~ smoke + smoke:ui + smoke:age", births).fit()
    table = fit.odds_ratios(["ui", "age"])
    assert list(table["odds_ratio"].isna()) == [True, False, True, False]
    assert "1.00 (1.00 to 1.00)" not in str(el.report(fit))
    crossed = el.report(el.logit("low ~ smoke + smoke:ui", births).fit().interaction("smoke", "ui"))
    assert "1.00 (fixed)" in str(crossed) and "model's formula" in crossed.notes[-1]


def test_the_flat_part_of_a_curve_is_marked_as_fixed(births):
    fit = el.logit("low ~ np.maximum(age - 25, 0)", births).fit()
    cells = el.report(fit, values=[18, 30], reference=20).to_frame().iloc[:, -1]
    assert "1.00 (fixed)" in list(cells)


def test_a_modifier_that_another_variable_determines_has_no_odds_ratio(births):
    banded = el.logit("low ~ age + smoke + smoke:old", births.assign(old=births["age"] > 25)).fit()
    merged = el.logit("cases + controls ~ stratum + x + x:z", COUNTS).fit()
    assert banded.odds_ratios("old")["odds_ratio"].isna().all()
    assert merged.odds_ratios("z")["odds_ratio"].isna().all()
    assert merged.odds_ratios("x")["odds_ratio"].notna().all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dose_that_few_have_is_compared_at_their_median(doses, sign):
    data = doses.assign(dose=sign * doses["dose"])
    median = np.quantile(data["dose"][data["dose"] != 0], 0.5, method="lower")
    expected = {0, median}
    formula = "y ~ dose + I(dose**2)"
    fit = el.logit(formula, data).fit()
    tables = [fit.odds_ratios(), el.subgroups(formula, data, exposure="dose", by="g")]
    tables.append(el.scan("y ~ 1", data, exposures="poly(dose, 2)"))
    for table in tables:
        assert set(table.loc[0, ["level", "reference"]]) == expected
    assert f"{max(expected):g} vs {min(expected):g}" in str(el.report(fit))


def test_a_dose_that_few_have_is_compared_alike_on_dask(doses):
    dask = pytest.importorskip("dask.dataframe")
    frames = [doses, dask.from_pandas(doses, npartitions=2)]
    tables = [el.logit("y ~ dose + I(dose**2)", frame).fit().odds_ratios() for frame in frames]
    assert tables[0].loc[0, "level"] == tables[1].loc[0, "level"] < doses["dose"].max()


@pytest.mark.parametrize(
    ("term", "unit"),
    [
        ("scale(np.log(lwt))", "per 1 SD ({fold:.4g}-fold)"),
        ("scale(np.sqrt(lwt))", "per 1 SD"),
        ("scale(np.maximum(lwt, 100))", "per 1 SD"),
        ("scale(lwt / age)", "per 1 SD"),
        ("scale(lwt, scale=False)", "per 1 (1 in original units)"),
    ],
)
def test_a_standardised_term_is_per_sd(births, term, unit):
    report = el.report(el.logit(f"low ~ {term}", births).fit(), variables=term)
    fold = np.exp(np.log(births["lwt"]).std())
    assert report.to_frame().iloc[-1, 0].strip() == unit.format(fold=fold)


def test_a_curve_in_a_date_is_reported_and_drawn_in_dates(births):
    data = births.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(births["lwt"], "D"))
    fit = el.logit("low ~ rcs(day, 3)", data).fit()
    report = el.report(fit)
    assert "3 knots at 2020-04-" in report.notes[0]
    assert report.to_frame().iloc[1, 1].startswith("2020-04-30 (")
    ax = el.plot.dose_response(fit, "day", span=("2020-04-01", "2020-06-01"))
    plt.close(ax.figure)
    assert str(num2date(ax.lines[-1].get_xdata()[0]).date()) == "2020-04-01"
