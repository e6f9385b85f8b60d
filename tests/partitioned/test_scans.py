"""A scan of a Dask frame, in blocks of columns, equals the scan in memory."""

import itertools

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import epilogit as el
from epilogit.partitioned import column_blocks

pytestmark = pytest.mark.usefixtures("no_client")
EXPOSURES = ["g0", "grade", "g1", "halved(g2)", "g3", "g4", "none", "marker"]


def halved(values):
    return values / 2


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    rng, rows = np.random.default_rng(4), 1_200
    flags = rng.random((rows, 5)) < [0.002, 0.01, 0.3, 0.02, 0.5]
    d = pd.DataFrame(flags.astype("int8")).add_prefix("g")
    d = d.assign(set=np.arange(rows) % 400, case=(np.arange(rows) < 400).astype(int), none=0)
    d = d.assign(age=rng.uniform(20, 80, rows), grade=rng.choice(["a", "b", "c"], rows))
    d["marker"] = np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows))
    folder = tmp_path_factory.mktemp("wide")
    dd.from_pandas(d, npartitions=3).to_parquet(folder)
    return d, dd.read_parquet(folder)


@pytest.mark.parametrize("options", [{"strata": "set"}, {"reference": {"grade": "b"}}])
def test_blocks_give_the_scan_in_memory(stored, options, monkeypatch):
    monkeypatch.setattr(column_blocks, "_MOST_COLUMNS", 3)
    widths = []
    run_block = column_blocks._Task.run

    def run(task, frame, items):
        widths.append(len(frame.columns))
        return run_block(task, frame, items)

    monkeypatch.setattr(column_blocks._Task, "run", run)
    right, found = (
        el.scan("case ~ np.log(age)", d, exposures=EXPOSURES, **options) for d in stored
    )
    pd.testing.assert_frame_equal(found, right, rtol=1e-9)
    assert str(el.report(found)) == str(el.report(right))
    assert len(widths) >= 3 and max(widths) <= 6


def test_a_cluster_gives_the_scan_in_memory(stored):
    right = el.scan("case ~ age", stored[0], exposures=EXPOSURES)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with Client(processes=False, protocol="tcp://", host="127.0.0.1", **options):
        found = el.scan("case ~ age", stored[1], exposures=EXPOSURES)
    pd.testing.assert_frame_equal(found, right, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"missing": "raise"}, "missing in 'marker'"),
        ({"strata": "sets"}, "no column 'sets'"),
        ({"reference": {"grade": "z"}}, "'z'"),
    ],
)
def test_bad_arguments_are_refused(stored, options, words):
    with pytest.raises(el.EpilogitError, match=words):
        el.scan("case ~ age", stored[1], exposures=["grade", "marker"], **options)


def test_rows_that_change_their_order_are_refused(stored):
    seeds = itertools.count()
    lazy = stored[1].map_partitions(lambda part: part.sample(frac=1, random_state=next(seeds)))
    with pytest.raises(el.EpilogitError, match="change their order"):
        el.scan("case ~ age", lazy, exposures="g2")
