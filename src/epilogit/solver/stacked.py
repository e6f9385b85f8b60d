"""Many maxima climbed together, each by full steps of ``H g`` for its gradient ``g``.

``H`` is the inverse information if the evaluation gives one. Otherwise it starts from a nearby
fit's and learns from the gradients, by the BFGS update (Nocedal and Wright, 2006, section 6.1). An
``H`` whose range is a subspace keeps its climb there.

Nothing is rescued here. A climb that falls, stalls or takes long is given up, for `maximise`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.stacked import Stack

_MOST_STEPS = 20


class Peaks(NamedTuple):
    """The maxima of many models, a row for each. ``heights`` is NaN for one that failed."""

    thetas: np.ndarray
    heights: np.ndarray
    inverses: np.ndarray


def climb_together(
    evaluate: Callable[[np.ndarray, np.ndarray], Stack],
    starts: np.ndarray,
    inverses: np.ndarray | None,
    tolerance: float,
    mass: float,
    finished: Callable[[int], object] = int,
) -> Peaks:
    """Climb until each squared step, in standard errors, is below ``tolerance``.

    ``evaluate(models, thetas)`` takes the positions of those still climbing. ``mass`` sets the
    rounding error of a height. ``finished`` is told how many have arrived after each pass.
    """
    count, width = starts.shape
    thetas = starts.copy()
    heights = np.full(count, np.nan)
    active = np.arange(count)
    inverses = np.zeros((count, width, width)) if inverses is None else inverses.copy()
    before = np.full(count, -np.inf)
    gradients = np.zeros(starts.shape)
    steps = 0 * starts
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        height, gradient, information = evaluate(active, thetas[active])
        has_risen = height >= before - 1e-13 * (np.abs(height) + mass)
        if information is None:
            inverses[active] = _updated(inverses[active], steps, gradients - gradient)
        else:
            inverses[active] = _inverted(information)
        steps = np.einsum("kij,kj->ki", inverses[active], gradient)
        slopes = np.einsum("ki,ki->k", steps, gradient)
        thetas[active] += steps
        has_arrived = has_risen & (np.abs(slopes) < tolerance)
        heights[active[has_arrived]] = (height + slopes / 2)[has_arrived]
        finished(int(has_arrived.sum()))
        goes_on = has_risen & (slopes >= tolerance)
        active, before, gradients, steps = (v[goes_on] for v in (active, height, gradient, steps))
    return Peaks(thetas, heights, inverses)


def _updated(inverses: np.ndarray, steps: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The BFGS update, where the gradient fell along the step."""
    curvatures = np.einsum("ki,ki->k", steps, falls)
    scaled = steps / np.where(curvatures > 1e-100, curvatures, np.inf)[:, None]
    expected = np.einsum("kij,kj->ki", inverses, falls)
    stretch = curvatures + np.einsum("ki,ki->k", expected, falls)
    half = scaled[:, :, None] * (scaled * stretch[:, None] / 2 - expected)[:, None]
    return np.asarray(inverses + half + half.swapaxes(1, 2))


def _inverted(informations: np.ndarray) -> np.ndarray:
    """The inverse of each matrix, or NaN for one that is nearly singular."""
    scales = 1 / np.sqrt(np.maximum(informations.diagonal(axis1=1, axis2=2), 1e-100))
    balance = scales[:, :, None] * scales[:, None]
    values, vectors = np.linalg.eigh(informations * balance)
    values = np.where(values > 1e-6, values, np.nan)
    return np.asarray((vectors / values[:, None]) @ vectors.swapaxes(1, 2) * balance)
