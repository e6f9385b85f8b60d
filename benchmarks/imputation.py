"""Multiple imputation beside R's smcfcs, and its growth with the rows."""

from functools import partial

import numpy as np
import pandas as pd

import epilogit as el
from benchmarks.timing import in_python, in_r

ROWS = 10_000
REGISTRY_ROWS = 67_000


def incomplete(rows):
    """``case ~ x * b + z``, with about 36% of x and 22% of b missing at random."""
    rng = np.random.default_rng(1)
    z = rng.standard_normal(rows)
    b = (rng.logistic(size=rows) < 0.5 * z).astype(float)
    x = 0.5 * z + 0.3 * b + rng.standard_normal(rows)
    case = (rng.logistic(size=rows) < -1 + 0.5 * x + 0.5 * b + 0.4 * z + 0.7 * x * b).astype(int)
    x[rng.logistic(size=rows) < -1 + z * (2 * case - 1)] = np.nan
    b[rng.logistic(size=rows) < -1.5 + 0.5 * case] = np.nan
    return pd.DataFrame({"case": case, "x": x, "b": b, "z": z})


def imputed(frame, _):
    fit = el.logit("case ~ x * b + z", frame, missing=el.Imputation(5, iterations=10)).fit()
    return fit.params, fit.bse


def cells(patience):
    """The answers are random, so they agree only to within their Monte Carlo errors."""
    ours, tenfold = (
        in_python(imputed, partial(incomplete, k * ROWS), patience, memory=True) for k in (1, 10)
    )
    peer, compared = in_r("smcfcs", partial(incomplete, ROWS), patience), ["", ""]
    if not peer.failure:
        apart = np.max(np.abs(peer.answer[0] - ours.answer[0]) / ours.answer[1])
        compared = [f"{peer.seconds / ours.seconds:.1f}x", f"{apart:.2f}"]
    growth = tenfold.seconds / ours.seconds, tenfold.peak / ours.peak
    return f"{ROWS:,} rows", ours, peer, *compared, *(f"{ratio:.1f}x" for ratio in growth)


def registry(rows, columns, levels=0):
    """Sets of five, with numbers and flags, of which a few have gaps; or with one such factor."""
    rng = np.random.default_rng(2)
    sets = np.arange(rows) // 5
    values = rng.standard_normal((rows, columns)) + 0.5 * rng.standard_normal((rows, 1))
    values += 0.5 * rng.standard_normal((sets.max() + 1, columns))[sets]
    values[:, 1::2] = values[:, 1::2] > 0.5
    keys = pd.Series(0.2 * values[:, :4].sum(axis=1) + rng.gumbel(size=rows))
    frame = pd.DataFrame(values).add_prefix("x")
    gaps = ["x0", "x1", "x2"]
    if levels:
        scores = np.outer(values[:, 0], np.linspace(-1, 1, levels))
        frame["job"] = pd.Categorical((scores + rng.gumbel(size=scores.shape)).argmax(axis=1))
        gaps = ["job"]
    for name in gaps:
        frame[name] = frame[name].mask(rng.random(rows) < 0.2)
    return frame.assign(set=sets, case=(keys == keys.groupby(sets).transform("max")).astype(int))


def _formula(frame):
    return "case ~ " + " + ".join(frame.columns.drop(["set", "case"]))


def imputed_in_sets(frame, _):
    missing = el.Imputation(5, iterations=10)
    fit = el.conditional_logit(_formula(frame), frame, strata="set", missing=missing).fit()
    return fit.params, fit.bse


def imputed_factor(frame, _):
    fit = el.logit(_formula(frame), frame, missing=el.Imputation(2, iterations=2)).fit()
    return fit.params, fit.bse


def registry_rows(patience):
    """Two studies of a realistic size, to compare between versions."""
    sets = in_python(imputed_in_sets, partial(registry, REGISTRY_ROWS, 12), patience)
    yield f"{REGISTRY_ROWS:,} rows in sets, 3 of 12 columns; 5 by 10 iterations", sets
    factor = in_python(imputed_factor, partial(registry, REGISTRY_ROWS, 55, 20), patience)
    yield f"{REGISTRY_ROWS:,} rows, 20 levels beside 55 columns; 2 by 2 iterations", factor
