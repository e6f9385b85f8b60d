"""The highest peak of a likelihood under a penalty that is not concave, such as Firth's.

The penalty rewards a far row for being fitted near one half, where it adds most information, and
the likelihood rewards it for being predicted perfectly. Each far row can so give a peak of its
own. A small sample can also have peaks nearer in or further out along its estimate.
"""

from collections.abc import Iterator

import numpy as np

from epilogit.likelihood.penalty import Penalised
from epilogit.solver.newton import Ascent, ascend, nearest, solve

# With this many subjects for each coefficient, only far rows can bend the objective.
SUBJECTS_FOR_ONE_PEAK = 100
# A row is far if its log odds have a larger variance.
FAR_VARIANCE = 0.5
_FAR_ROWS_TRIED = 6
# Beyond these log odds a row adds little information.
_SETTLED = 3.0
_RIVAL_STEPS = 60
_TIED = 1e-7
_UNPENALISED_STEPS = (3, 3, 6, 13)


def highest_peak(
    objective: Penalised, found: Ascent, basis: np.ndarray, gram: np.ndarray
) -> Ascent:
    """The best of the peak found and those reached from rival starts, within ``basis``."""
    for start in _rival_starts(objective, found, basis, gram):
        found = _higher(objective, found, start, basis)
    return found


def _higher(objective: Penalised, found: Ascent, start: np.ndarray, basis: np.ndarray) -> Ascent:
    other = ascend(objective, start, basis, _RIVAL_STEPS)
    rise = other.evaluation.height - found.evaluation.height
    if rise > _TIED and not (other.converged or other.is_near):
        other = ascend(objective, other.theta, basis, 5 * _RIVAL_STEPS)
    if other.converged or other.is_near:
        return (
            other._replace(converged=True)
            if rise > -_TIED and (rise > _TIED or not found.converged)
            else found
        )
    # A higher point that is no peak still shows that the peak found is not the estimate.
    return other if rise > _TIED else found


def _rival_starts(
    objective: Penalised, found: Ascent, basis: np.ndarray, gram: np.ndarray
) -> Iterator[np.ndarray]:
    theta = found.theta
    information = found.evaluation.information
    is_small = objective.mass < SUBJECTS_FOR_ONE_PEAK * len(theta)
    far = _far_rows(objective, found, basis)
    if is_small or len(far):
        yield nearest(0 * theta, theta, basis, gram)
    if is_small:
        yield from (nearest(stretch * theta, theta, basis, information) for stretch in (2, 4))
    if not len(far):
        return
    yield from _unsettled(far, found, basis)
    plain = found
    for steps in _UNPENALISED_STEPS:
        # Under separation the plain fit drifts for ever, past peaks where more rows are settled.
        plain = ascend(objective.likelihood, plain.theta, basis, steps)
        if plain.converged:
            yield plain.theta
            yield from _unsettled(_far_rows(objective, plain, basis), plain, basis)
            return
        yield plain.theta


def _inverse(at: Ascent, basis: np.ndarray) -> np.ndarray:
    return basis @ solve(basis.T @ at.evaluation.information @ basis, basis.T)


def _far_rows(objective: Penalised, at: Ascent, basis: np.ndarray) -> np.ndarray:
    return objective.likelihood.far_rows(_inverse(at, basis), FAR_VARIANCE, _FAR_ROWS_TRIED)


def _unsettled(rows: np.ndarray, at: Ascent, basis: np.ndarray) -> Iterator[np.ndarray]:
    """For each settled row, the nearest point at which it adds the most information."""
    inverse = _inverse(at, basis)
    for row in rows:
        logit = row @ at.theta
        along = inverse @ row
        if abs(logit) > _SETTLED:
            yield at.theta + along * (np.sign(logit) * 2 - logit) / (row @ along)
