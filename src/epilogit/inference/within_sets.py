"""Each new subject's probability of being a case, given how many cases its set has."""

import numpy as np

from epilogit.inference.fit import predicted
from epilogit.inference.protocol import Estimates
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import lay_out
from epilogit.likelihood.rows import row_pieces

# Log odds below this can be compared within a set as they are, and keep eleven decimals.
_MODERATE = 1e4


def set_probabilities(
    fit: Estimates,
    rows: np.ndarray,
    offset: np.ndarray,
    strata: np.ndarray,
    counts: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """The probability that a subject of each row is a case, given its set's number of cases.

    For rows of ``counts`` subjects, in sets numbered from 0 that have ``wanted`` cases.

    Under separation some subjects are infinitely more likely than others. Each round compares a
    set's open rows with its first, and settles those that must be cases or must be controls.
    """
    if np.abs(predicted(fit, rows[:1])).max(initial=0) < _MODERATE:
        eta = predicted(fit, rows)
        if len(eta) and np.abs(eta).max() < _MODERATE:
            return _finite_probabilities(eta + offset, strata, counts, wanted)
    p = np.full(len(rows), np.nan)
    wanted = wanted.copy()
    is_open = np.ones(len(rows), bool)
    while True:
        members = np.flatnonzero(is_open)
        sets = strata[members]
        size = counts[members]
        first = np.zeros(len(wanted), np.intp)
        first[sets[::-1]] = members[::-1]
        eta = np.empty(len(members))
        for piece in row_pieces(len(members), rows.shape[1]):
            eta[piece] = predicted(fit, rows[members[piece]] - rows[first[sets[piece]]])
        if np.isfinite(eta).all():
            break
        above, level, undefined = (
            np.bincount(sets, size * marks)[sets]
            for marks in (eta == np.inf, np.isfinite(eta), np.isnan(eta))
        )
        need = wanted[sets]
        known = undefined == 0
        is_case = known & np.where(
            eta == np.inf, above <= need, np.isfinite(eta) & (above + level <= need)
        )
        is_control = known & np.where(
            eta == -np.inf, above + level >= need, np.isfinite(eta) & (above >= need)
        )
        p[members[is_case]], p[members[is_control]] = 1, 0
        wanted -= np.bincount(sets, size * is_case, len(wanted))
        is_open[members[is_case | is_control | ~known]] = False
    if len(members):
        p[members] = _finite_probabilities(eta + offset[members], sets, size, wanted)
    return p


def _finite_probabilities(
    eta: np.ndarray, strata: np.ndarray, counts: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    # Only a set's total matters, so its cases are dealt to its first rows.
    order = np.argsort(strata, kind="stable")
    totals = np.bincount(strata, counts)
    before = np.empty(len(counts))
    before[order] = counts[order].cumsum() - counts[order]
    before -= (totals.cumsum() - totals)[strata]
    cases = np.clip(wanted[strata] - before, 0, counts)
    layout = lay_out(strata, cases, counts - cases, 1)
    if not layout.blocks:
        return cases / counts
    likelihood = Conditional.of(eta[None, layout.source], layout, cases, counts - cases)
    return np.where(
        layout.slot >= 0, likelihood.probabilities(np.ones(1))[layout.slot], cases / counts
    )
