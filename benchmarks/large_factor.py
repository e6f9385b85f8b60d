"""`logit` with a factor of many centres, beside `conditional_logit` with them as strata."""

from functools import partial

import epilogit as el
from benchmarks.timing import in_python
from benchmarks.workloads import centres

# Rows and centres. With ten rows each, about one centre in twelve has no case.
SIZES = [(50_000, 1_000), (50_000, 4_990)]


def as_factor(frame, formula):
    fit = el.logit(f"{formula} + centre", frame).fit()
    return fit.params, fit.bse


def as_strata(frame, formula):
    fit = el.conditional_logit(formula, frame, strata="centre").fit()
    return fit.params, fit.bse


def rows(patience):
    """For each size: both times, their ratio, the memory, and the growth with tenfold rows."""
    for length, count in SIZES:
        make, make_tenfold = (partial(centres, n, count, columns=3) for n in (length, 10 * length))
        ours = in_python(as_factor, make, patience, memory=True)
        tenfold = in_python(as_factor, make_tenfold, patience, memory=True)
        peer = in_python(as_strata, make, patience)
        yield (
            f"{length:,} rows, {count:,} centres",
            ours,
            peer,
            f"{ours.seconds / peer.seconds:.1f}x",
            f"{ours.peak / 1e6:.0f} MB",
            f"{tenfold.seconds / ours.seconds:.1f}x",
            f"{tenfold.peak / ours.peak:.1f}x",
        )
