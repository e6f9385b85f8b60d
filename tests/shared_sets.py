"""The variance for matched sets that share people, written out with dense matrices."""

import numpy as np
from scipy import linalg


def shared_spread(values, sets, people, case, by_person):
    """The variance of the sum of ``values``, a row a subject. ``by_person`` sums by cluster."""
    members = [np.asarray(sets) == one for one in np.unique(sets)]
    people, case = np.asarray(people), np.asarray(case)
    is_usable = np.array([0 < case[rows].mean() < 1 for rows in members])
    weights = [case[rows].sum() * (1 - case[rows].mean()) for rows in members]
    apart = [(people[rows][:, None] != people[rows]).sum() for rows in members]
    sizes = np.maximum([rows.sum() for rows in members], 2)
    loss = np.average(apart / (sizes**2 * (sizes - 1)), weights=weights)
    if loss <= 0.051:
        return by_person
    dependent = np.array([[bool({*people[a]} & {*people[b]}) for a in members] for b in members])
    share = dependent[np.ix_(is_usable, is_usable)].mean()
    totals = np.array([values[rows].sum(axis=0) for rows in members])
    by_set = totals.T @ totals
    axes = linalg.orth(by_set + by_person, 1e-14)
    scale = axes.T @ (by_set + by_person) @ axes

    def larger(a, b):
        excess, vectors = linalg.eigh(axes.T @ (a - b) @ axes, scale)
        back = axes @ scale @ vectors
        return b + back @ np.diag(excess.clip(0)) @ back.T

    if share > 0.9:
        return larger(by_set, by_person)
    by_pair = totals.T @ dependent @ totals / (1 - share)
    margins = linalg.eigvalsh(axes.T @ (by_pair - by_set / 2) @ axes, scale)
    if loss >= 0.15 and margins.min(initial=0) > -1e-9:
        return by_pair
    return larger(by_pair, larger(by_set, by_person))
