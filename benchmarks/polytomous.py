"""`polytomous_logit` beside statsmodels' MNLogit, from a formula to standard errors."""

from functools import partial

import numpy as np
import pandas as pd

import epilogit as el
from benchmarks.timing import in_python
from benchmarks.workloads import subtypes

# Rows, covariates, groups, and whether the covariates are 0 or 1.
WORKLOADS = [(1_000, 5, 3, False), (1_000_000, 8, 4, True)]


def study(rows, covariates, groups, is_binary):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, covariates))
    x = (x > 0) * 1.0 if is_binary else x
    logits = x @ rng.normal(0, 0.2, (covariates, groups)) + rng.gumbel(size=(rows, groups))
    return pd.DataFrame(x).add_prefix("x").assign(y=logits.argmax(axis=1))


def _formula(frame):
    return "y ~ " + " + ".join(frame.columns[:-1])


def epilogit(frame, _):
    fit = el.polytomous_logit(_formula(frame), frame, control=0).fit()
    return fit.params, fit.bse


def statsmodels(frame, _):
    import statsmodels.formula.api as smf

    fit = smf.mnlogit(_formula(frame), frame).fit(disp=False)
    return fit.params.to_numpy().T.ravel(), fit.bse.to_numpy().T.ravel()


def timings(patience):
    """For each workload, its name, our timing and the peer's."""
    for workload in WORKLOADS:
        rows, covariates, groups, is_binary = workload
        name = f"{rows:,} rows, {covariates}{' binary' * is_binary} covariates, {groups} groups"
        make = partial(study, *workload)
        yield name, in_python(epilogit, make, patience), in_python(statsmodels, make, patience)


def subtype_timings(patience):
    """For three subtypes and for eight: the name, our timing, the peer's, and ours at tenfold."""
    for groups in (4, 9):
        make = partial(subtypes, 100_000, groups)
        ours = in_python(epilogit, make, patience, memory=True)
        tenfold = in_python(epilogit, partial(subtypes, 1_000_000, groups), patience, memory=True)
        name = f"100,000 rows, 10 covariates, {groups} groups"
        yield name, ours, in_python(statsmodels, make, patience), tenfold
