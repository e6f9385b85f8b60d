"""`read_data` beside pandas. Each read has a process of its own, whose memory can be measured."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epilogit as el
from benchmarks.workloads import registry, unmatched

RUNS = 5


def _as_csv(path, multiple, **options):
    registry(sets=round(10_000 * multiple)).to_csv(path, index=False, **options)


def _as_workbook(path, multiple):
    with path.open("wb") as file:
        unmatched(round(1_500 * multiple), 19).round(2).to_excel(
            file, index=False, engine="openpyxl"
        )


def _as_wide(path, multiple):
    unmatched(500, round(500 * multiple)).round(3).to_csv(path, index=False)


def _as_unrounded(path, multiple):
    unmatched(round(10_000 * multiple), 20).to_csv(path, index=False)


SEMICOLONS = {"sep": ";", "decimal": ","}
# How to write a multiple of a tenth of each file, and how pandas reads it.
FILES = {
    "registry as CSV": (_as_csv, pd.read_csv),
    "registry with ; and ,": (partial(_as_csv, **SEMICOLONS), partial(pd.read_csv, **SEMICOLONS)),
    "workbook, 15,000 x 20": (_as_workbook, partial(pd.read_excel, engine="openpyxl")),
}
NUMBERS = {
    "5,000 columns of 500 rows": (_as_wide, pd.read_csv),
    "20 unrounded columns of 100,000 rows": (_as_unrounded, pd.read_csv),
}


def _resident(field):
    return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])


def _measure(read, path, small):
    """Elapsed and CPU seconds, the rise in peak resident bytes, and the columns' sums."""
    read(small)  # This pays for the imports.
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far.
    before, start, used = _resident("VmRSS:"), time.perf_counter(), time.process_time()
    frame = read(path)
    cost = time.perf_counter() - start, time.process_time() - used, _resident("VmHWM:") - before
    return cost, frame.select_dtypes("number").sum()


def _best(contenders, small):
    """The least time and memory of each pair of a reader and a file, which take turns."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        runs = [
            [pool.submit(_measure, *c, small).result() for c in contenders] for _ in range(RUNS)
        ]
    return [
        (*np.min([run[0] for run in own], axis=0), own[0][1]) for own in zip(*runs, strict=True)
    ]


def rows(files):
    """For each file: both costs, the ratios to pandas, and the ratios to a tenth of the file."""
    for name, (write, peer) in files.items():
        with tempfile.TemporaryDirectory() as folder:
            whole, tenth, small = (Path(folder, size) for size in ("whole", "tenth", "small"))
            for path, multiple in ((whole, 10), (tenth, 1), (small, 0.01)):
                write(path, multiple)
            contenders = [(el.read_data, whole), (peer, whole), (el.read_data, tenth)]
            ours, theirs, less = _best(contenders, small)
        pd.testing.assert_series_equal(ours[3], theirs[3], rtol=1e-9)
        costs = [f"{cost[0]:.2f} s, {cost[2] / 1e6:.0f} MB" for cost in (ours, theirs)]
        ratios = [ours[k] / theirs[k] for k in range(3)] + [ours[k] / less[k] for k in (0, 2)]
        yield name, *costs, *(f"{ratio:.2f}x" for ratio in ratios)
