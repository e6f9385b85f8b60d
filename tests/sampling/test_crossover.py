"""Case-crossover sets against the calendar, and against the Poisson model that they equal."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import epilogit as el
from epilogit.sampling import case_crossover


@pytest.fixture
def air():
    days = pd.date_range("2023-12-25", "2024-04-30")
    frame = pd.DataFrame({"day": days.repeat(2), "city": ["A", "B"] * len(days)})
    return frame.assign(pm=np.random.default_rng(0).normal(size=len(frame)))


@pytest.fixture
def events(air):
    return air.query("day >= '2024'").sample(400, replace=True, random_state=0)[["day", "city"]]


def test_sets_are_the_same_weekdays_of_the_month(events, air):
    shuffled = air.sample(frac=1, random_state=1)
    sample = case_crossover(events, shuffled, date="day", on="city", lags=[0, 3])
    pm = dict(zip(zip(air["city"], air["day"], strict=True), air["pm"], strict=True))
    for event, (_, rows) in zip(events[:60].itertuples(), sample.groupby("set"), strict=False):
        month = pd.date_range(event.day.replace(day=1), periods=event.day.days_in_month)
        assert sorted(rows["day"]) == list(month[month.day_of_week == event.day.day_of_week])
        assert list(rows["case"]) == list(rows["day"] == event.day)
        assert set(rows.index) == {event.Index}
        for name, lag in (("pm", 0), ("pm_lag0", 0), ("pm_lag3", 3)):
            assert list(rows[name]) == [
                pm[event.city, d] for d in rows["day"] - pd.Timedelta(days=lag)
            ]


def test_the_fit_equals_poisson_regression_on_the_strata(events, air):
    sample = case_crossover(events, air, date="day", on="city")
    fit = el.conditional_logit("case ~ pm", sample, strata="set").fit()
    days = air.assign(n=events.index.value_counts(), s=air["city"] + air["day"].dt.strftime("%m%a"))
    days = days.fillna({"n": 0}).loc[lambda d: d.groupby("s")["n"].transform("sum") > 0]
    poisson = smf.poisson("n ~ pm + s", days).fit(disp=0)
    assert [*fit.params, *fit.bse] == pytest.approx([poisson.params["pm"], poisson.bse["pm"]], 1e-6)


def test_other_frames_and_local_times_give_the_same_sets(events, air):
    expected = case_crossover(events, air, date="day", on="city")["pm"].tolist()
    dated = events.assign(day=events["day"].dt.date).reset_index(drop=True)
    others = [pl.from_pandas(dated), pa.table(dated), events.astype({"city": "category"})]
    for hours in (0, 3.5, 23.5):
        late = (events["day"] + pd.Timedelta(hours=hours)).dt.tz_localize("America/New_York")
        others.append(events.assign(day=late))
    for other in others:
        assert case_crossover(other, air, date="day", on="city")["pm"].tolist() == expected


def test_a_control_day_may_fall_on_a_change_of_the_clocks(air):
    event = {"day": pd.to_datetime(["2024-03-17 02:30"]).tz_localize("CET"), "city": ["A"]}
    sample = case_crossover(event, air, date="day", on="city")
    assert sample["day"].dt.day.tolist() == [17, 3, 10, 24, 31]


def test_a_gap_in_the_exposures_is_missing_and_counted(air):
    event = {"day": pd.to_datetime(["2024-02-14"]), "city": ["A"]}
    with pytest.warns(el.EpilogitWarning, match="no row for 1 of the sample's 4 days"):
        sample = case_crossover(
            event, air[air["day"] != "2024-02-20"], date="day", on="city", lags=1
        )
    assert sample["pm_lag1"].isna().tolist() == [False, False, True, False]


def test_an_event_without_a_date_or_a_place_is_counted(air):
    events = {"day": pd.to_datetime(["2024-02-14", None, "2024-02-14"]), "city": [None, "A", "A"]}
    with pytest.warns(el.EpilogitWarning, match="Left out 2 rows"):
        assert set(case_crossover(events, air, date="day", on="city").index) == {2}


def test_bad_input_is_refused(events, air):
    def zoned(frame, zone):
        return frame.assign(day=frame["day"].dt.tz_localize(zone))

    for message, first, second, options in [
        ("several rows for 2023-12-25", events[["day"]], air, {"on": ()}),
        ("name it in on=", events, air, {"on": ()}),
        ("adds 'case'", events.assign(case=1), air, {}),
        ("adds 'pm_lag1'", events, air.assign(pm_lag1=0), {"lags": 1}),
        ("lags must", events, air, {"lags": [-1]}),
        ("exposures have no column 'city'", events, air[["day", "pm"]], {}),
        ("Add the exposure", events, air[["day", "city"]], {}),
        ("pd.to_datetime", events.assign(day="01/02/2024"), air, {}),
        ("cover none", events.assign(city="C"), air, {}),
        ("their days differ", zoned(events, "UTC"), zoned(air, "CET"), {}),
    ]:
        with pytest.raises(el.EpilogitError, match=message):
            case_crossover(first, second, date="day", **{"on": "city"} | options)
