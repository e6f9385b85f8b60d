"""``history`` against a plain loop, and on input that could pass for no exposure."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import epilogit as el
from epilogit.sampling import histories

RECENCY = {"current": 0, "recent": 3, "past": None}
ROWS = pd.DataFrame({"pid": [7, 8, 9], "index_time": [10, 10, 10]})
EVENTS = pd.DataFrame({"pid": [7, 8], "day": [5, 10], "stop": [6, 12], "dose": [2.0, 3.0]})


def history(rows=ROWS, events=EVENTS, **options):
    return el.sampling.history(rows, events, **{"id": "pid", "date": "day", "name": "x"} | options)


def random_tables(seed):
    """Whole times in a short range, so that events fall on every boundary."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"pid": rng.integers(12, size=40), "index_time": rng.integers(25, size=40)})
    events = pd.DataFrame({"pid": rng.integers(2, 15, 70), "day": rng.integers(-3, 25, 70)})
    events["stop"] = events["day"] + rng.choice([0, 1, 2, 9], 70)
    events["dose"] = rng.random(70)
    events["drug"] = rng.choice(["b", "a", "c"], 70)
    return rows.set_axis(rng.integers(30, size=40)), events


def by_loop(rows, events, lag, within, end):
    found = []
    for pid, at in rows[["pid", "index_time"]].to_numpy():
        t = at - lag
        opens = -100 if within is None else t - within
        own = [
            (e.day, e.stop if end else e.day, e.dose, e.drug)
            for e in events
            if e.pid == pid and e.day < t and (e.stop if end else e.day) >= opens
        ]
        since = max(0, t - max(e[1] for e in own)) if own else np.nan
        days = {day for e in own for day in range(max(e[0], opens), min(e[1], t))}
        label = (
            "never" if not own else "current" if since <= 0 else "recent" if since <= 3 else "past"
        )
        drugs = [any(e[3] == drug for e in own) for drug in "abc"]
        found.append((label, len(own), since, sum(e[2] for e in own), len(days), *drugs))
    names = ["x", "x_count", "x_since", "x_total", "x_time", "x_a", "x_b", "x_c"]
    return pd.DataFrame(found, rows.index, names)


@pytest.mark.parametrize("end", [None, "stop"])
@pytest.mark.parametrize(("lag", "within"), [(0, None), (2, None), (0, 4), (3, 6)])
@pytest.mark.parametrize("scale", ["whole", "tenths", "dates"])
def test_agrees_with_a_plain_loop(scale, lag, within, end):
    rows, events = random_tables(lag + (within or 0))
    expected = by_loop(rows, list(events.itertuples()), lag, within, end)
    unit = 10 if scale == "tenths" else 1
    for table, name in ((rows, "index_time"), (events, "day"), (events, "stop")):
        if scale == "dates":
            table[name] = pd.Timestamp("2020-03-15 07:11") + pd.to_timedelta(table[name], "D")
        else:
            table[name] = table[name] / unit
    options = {"lag": lag / unit, "within": within and within / unit, "end": end}
    recency = RECENCY | {"recent": 3 / unit}
    found = history(rows, events, amount="dose", recency=recency, **options)
    flags = history(rows, events, by="drug", **options)

    pd.testing.assert_frame_equal(found[rows.columns], rows)
    assert list(found["x"].cat.categories) == ["never", *RECENCY]
    assert found["x"].tolist() == expected["x"].tolist()
    assert found["x_count"].tolist() == expected["x_count"].tolist()
    np.testing.assert_allclose(found["x_since"] * unit, expected["x_since"])
    np.testing.assert_allclose(found["x_total"], expected["x_total"])
    if end:
        np.testing.assert_allclose(found["x_time"] * unit, expected["x_time"])
    pd.testing.assert_frame_equal(flags.iloc[:, 2:], expected[["x_a", "x_b", "x_c"]])


def test_many_codes_are_sparse_and_the_same(monkeypatch):
    rows, events = random_tables(1)
    dense = history(rows, events, by="drug").iloc[:, 2:]
    monkeypatch.setattr(histories, "_MOST_DENSE_CELLS", 0)
    sparse = history(rows, events, by="drug").iloc[:, 2:]
    pd.testing.assert_frame_equal(sparse.sparse.to_dense(), dense)


@pytest.mark.parametrize("options", [{"end": "stop", "amount": "day"}, {"by": "drug"}])
def test_memory_is_linear_when_one_person_is_everywhere(options):
    times = np.arange(5_000.0)
    rows = {"pid": 1, "index_time": times}
    events = {"pid": 1, "day": times, "stop": times + 2, "drug": times % 3}
    tracemalloc.start()
    history(rows, events, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6  # The join has 25 million rows.


@pytest.mark.parametrize(
    "ids",
    [["7", "8"], [" 7 ", "8"], [7.0, 8.0], pd.Categorical([7, 8]), pd.array([7, 8], "UInt8")],
)
def test_identifiers_of_another_type_are_linked(ids):
    assert history(events=EVENTS.assign(pid=ids))["x"].tolist() == [True, False, False]


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda table: table.to_dict("list")])
def test_other_frames(convert):
    found = history(convert(ROWS), convert(EVENTS), amount="dose")
    pd.testing.assert_frame_equal(found, history(amount="dose"))


def test_equal_totals_are_tied_and_an_open_episode_is_cut():
    events = {"pid": [7, 7, 8], "day": [1, 2, 3], "dose": [0.1, 0.2, 0.3], "stop": np.inf}
    found = history(events=events, amount="dose", end="stop")
    assert found["x_total"].tolist() == [0.3, 0.3, 0]
    assert found["x_time"].tolist() == [9, 7, 0]


def test_time_zones():
    def zoned(text, zone):
        return pd.to_datetime([text]).tz_localize(zone)

    rows = {"pid": [1], "index_time": zoned("2021-03-30", "Europe/Madrid")}
    # The clocks changed in between, and the days are still whole.
    events = {"pid": [1], "day": zoned("2021-03-20", "Europe/Madrid")}
    assert history(rows, events)["x_since"].item() == 10
    events = {"pid": [1], "day": zoned("2021-03-29 22:00", "UTC")}
    assert not history(rows, events)["x"].item()
    with pytest.raises(el.EpilogitError, match="tz_localize"):
        history(rows, {"pid": [1], "day": ["2021-03-20"]})


def test_case_crossover_days_each_have_their_history():
    air = {"day": pd.date_range("2024-02-01", "2024-02-29"), "pm": 1}
    days = el.sampling.case_crossover({"pid": [1], "day": ["2024-02-14"]}, air, date="day")
    found = history(days, {"pid": [1], "day": ["2024-02-12"]}, at="day", within=7)
    assert found["x"].tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"pid": [1, 2]}, {}, "no 'pid' in common"),
        ({"pid": ["007", "8"]}, {}, "zfill"),
        ({"day": [np.nan, 3]}, {}, "'day' is missing"),
        ({"day": pd.to_datetime(["2020-01-01"] * 2)}, {}, "holds numbers, but 'day'"),
        ({"stop": [4, 12]}, {"end": "stop"}, "'stop' is before 'day'"),
        ({"stop": [None, 12]}, {"end": "stop"}, "'stop' is missing"),
        ({"drug": [None, "a"]}, {"by": "drug"}, "'drug' is missing"),
        ({}, {"by": "dose", "amount": "dose"}, "amount= cannot be used"),
        ({}, {"lag": -1}, "0 or more"),
        ({}, {"lag": pd.Timedelta(days=1)}, "unit of the times"),
        ({}, {"within": 0}, "leaves no time"),
        ({}, {"recency": {"current": 2}}, "further back"),
        ({}, {"recency": {"past": None, "current": 2}}, "must rise"),
        ({}, {"recency": {"never": None}}, "Rename it"),
        ({}, {"name": "pid"}, "already have"),
        ({}, {"date": "dya"}, "events have no column"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(el.EpilogitError, match=message):
        history(events=EVENTS.assign(**change), **options)


@pytest.mark.parametrize("column", ["pid", "index_time"])
def test_a_row_needs_its_person_and_time(column):
    with pytest.raises(el.EpilogitError, match=f"'{column}' is missing"):
        history(ROWS.assign(**{column: [7, None, 9]}))


def test_a_missing_amount_makes_only_its_totals_missing():
    with pytest.warns(el.EpilogitWarning, match="missing in 1 row"):
        found = history(events=EVENTS.assign(dose=np.nan), amount="dose")
    np.testing.assert_equal(found["x_total"].to_numpy(), [np.nan, 0, 0])
    assert found["x"].tolist() == [True, False, False]


def test_warnings():
    with pytest.warns(el.EpilogitWarning, match="1 repeated row"):
        assert history(events=EVENTS.iloc[[0, 0]])["x_count"][0] == 2
    assert history(events=EVENTS.iloc[[0, 0]].assign(dose=[1, 2]))["x_count"][0] == 2
    with pytest.warns(el.EpilogitWarning, match="1 event whose 'pid' is missing"):
        history(events=EVENTS.assign(pid=[7, None]))
    with pytest.warns(el.EpilogitWarning, match="letter case"):
        history(ROWS.assign(pid=["a", "b", "c"]), EVENTS.assign(pid=["a", "B"]))
    with pytest.warns(el.EpilogitWarning, match="negative"):
        history(events=EVENTS.assign(dose=-2), amount="dose")
    with pytest.warns(el.EpilogitWarning, match="later than 'index_time' in 2 rows"):
        history(ROWS.assign(exit=[10, 15, 20]), at="exit")
    with pytest.warns(el.EpilogitWarning, match="may have come later"):
        history({"pid": [1], "index_time": ["2020-01-05 14:00"]}, {"pid": 1, "day": ["2020-01-05"]})
    with pytest.warns(el.EpilogitWarning, match="No event counts"):
        history({"pid": range(60), "index_time": 50}, {"pid": range(60), "day": 2001})
