"""`logit(random=)` beside lme4's glmer, and its growth with the rows."""

from functools import partial

import numpy as np

import epilogit as el
from benchmarks.timing import in_python, r_session
from benchmarks.workloads import centres, formula_of

# Rows and clusters.
SIZES = [(100_000, 10_000), (1_000_000, 100_000)]


def epilogit(frame, formula):
    fit = el.logit(formula, frame, random="centre").fit()
    return fit.params, fit.bse


def against_glmer(patience):
    """Our timing and glmer's, on 50,000 rows in 200 centres."""
    ours = in_python(epilogit, centres, patience)
    frame = centres()
    peer = r_session("centres.R", frame, formula_of(frame))["fit"]
    if peer.failure:
        return ours, peer
    return ours, peer._replace(answer=np.array(peer.answer))


def growth(patience):
    """The rows, the clusters and our timing, for each size."""
    for rows, clusters in SIZES:
        make = partial(centres, rows, clusters)
        yield rows, clusters, in_python(epilogit, make, 2 * patience, memory=True)
