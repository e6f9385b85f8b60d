"""Two-phase studies and surveys beside R's survey package, and the growth of their memory."""

import tracemalloc
from functools import partial

import numpy as np

import epilogit as el
from benchmarks.registry import best_of
from benchmarks.timing import r_session
from benchmarks.workloads import survey, two_phase

FORMULA = "case ~ x + " + " + ".join(f"x{j}" for j in range(10))
_PHASES = partial(el.TwoPhase, sampled="sampled", strata="surrogate")
# Each has its design, its workload and its rows, and R's task if R has the method.
FITS = {
    "Two-phase, weighted": (_PHASES(method="weighted"), two_phase, 500_000, "two_phase"),
    "Two-phase, ml": (_PHASES(), two_phase, 500_000, None),
    "Two-phase, calibrated": (_PHASES(method="calibrated"), two_phase, 500_000, None),
    "Survey": (el.Survey(weights="weight", strata="stratum", psu="psu"), survey, 200_000, "survey"),
}


def _fit(design, study, _=None):
    fit = el.logit(FORMULA, study, design=design).fit()
    return np.array([fit.params["x"], fit.bse["x"]])


def _peak(design, study):
    tracemalloc.start()
    _fit(design, study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def timings():
    """For each fit: its name, our timing, R's or None, and its peak memory over a tenth's."""
    for name, (design, workload, rows, task) in FITS.items():
        study = workload(rows)
        ours = best_of(partial(_fit, design, study))._replace(peak=_peak(design, study))
        peer = r_session("designs.R", study, task, FORMULA)["fit"] if task else None
        yield f"{name}, {rows:,} rows", ours, peer, ours.peak / _peak(design, workload(rows // 10))
