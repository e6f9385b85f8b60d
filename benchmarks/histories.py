"""Exposure histories, in CPU time: against a pandas merge and groupby, and as the data grow."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import epilogit as el
from benchmarks.sampling import cohort, risk_sets, timed

PEOPLE = 300_000
OPTIONS = {
    "count, recency and dose": {"amount": "dose", "recency": {"current": 0.1, "past": None}},
    "episodes, with a lag and a window": {"amount": "dose", "end": "end", "lag": 0.02, "within": 2},
    "500 drugs": {"by": "drug"},
}


def prescriptions(people=PEOPLE, each=10, seed=1):
    """Events for ``cohort(people)``, whose index is the ``id``. A few people have very many."""
    rng = np.random.default_rng(seed + 1)
    rows = people * each
    start = rng.uniform(-5, 15, rows)
    return pd.DataFrame(
        {
            "id": (people * rng.random(rows) ** 2).astype(int),
            "start": start,
            "end": start + rng.choice([0.08, 0.25], rows),
            "dose": rng.choice([10, 30, 90], rows),
            "drug": (500 * rng.random(rows) ** 3).astype(int),
        }
    )


def sample():
    return risk_sets(cohort(PEOPLE), controls=10).rename_axis("id").reset_index()


def history(rows, events, **options):
    return el.sampling.history(rows, events, id="id", date="start", name="rx", **options)


def by_merging(rows, events):
    """Only the count, the latest date and the total, with no checks."""
    left = rows[["id", "index_time"]].reset_index(names="row")
    pairs = left.merge(events[["id", "start", "dose"]], on="id")
    groups = pairs[pairs["start"] < pairs["index_time"]].groupby("row")
    found = groups.agg(count=("start", "size"), last=("start", "max"), total=("dose", "sum"))
    return found.reindex(rows.index)


def against_pandas():
    rows = sample()
    events = prescriptions()
    totals = history(rows, events, amount="dose")["rx_total"]
    assert totals.equals(by_merging(rows, events)["total"].fillna(0)), "The doses differ."
    peer = timed(partial(by_merging, rows), events)
    for name, options in OPTIONS.items():
        ours = timed(partial(history, rows, **options), events)
        yield name, ours, peer, f"{ours.seconds / peer.seconds:.1f}"


def growth():
    rows = sample()
    for each in (10, 100):
        yield "1:10 risk sets", *_cost(rows, prescriptions(each=each))
    for size in (100_000, 1_000_000):
        events = prescriptions(people=1, each=size)
        yield "one person", *_cost(pd.DataFrame({"id": 0, "index_time": events["end"]}), events)


def _cost(rows, events):
    call = partial(history, rows, amount="dose", end="end")
    timing = timed(call, events)
    tracemalloc.start()
    call(events)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{len(rows):,}", f"{len(events):,}", timing, f"{peak / 1e6:,.0f} MB"
