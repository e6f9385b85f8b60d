"""Many models at once, each followed along the profile likelihood of its last coefficient ``b``.

Each pass takes Newton's step ``s = A g`` in the other coefficients, where ``A`` is the inverse of
their information. That gives the profile's height ``l + g's / 2``, slope ``g_b - I_b s`` and
curvature ``I_bb - I_b A I_b'``. A rule then moves ``b``, and the others follow by ``-A I_b'`` for
each unit of it. The rule decides whether the search ends at the peak, at a limit or where it began.

The last column must span at most 1. Nothing is rescued: a search that fails gives NaN.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.added import inverted
from epilogit.likelihood.stacked import Stack

_MOST_PASSES = 25
# In log odds. Newton's method on a logistic curve can cycle only with longer steps.
_LONGEST_STEP = 3.0
_WALKING_STEP = 0.75


class Points(NamedTuple):
    """A point on each model's profile. ``drifts`` is the others' move for a unit of ``b``."""

    thetas: np.ndarray
    heights: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray
    drifts: np.ndarray
    inverses: np.ndarray

    @classmethod
    def unknown(cls, count: int, width: int) -> "Points":
        """NaN for each of ``count`` models with ``width`` coefficients."""
        shapes = [(width,), (), (), (), (width - 1,), (width - 1, width - 1)]
        return cls(*(np.full((count, *shape), np.nan) for shape in shapes))

    def take(self, models: np.ndarray) -> "Points":
        return Points(*(values[models] for values in self))

    def put(self, models: np.ndarray, points: "Points") -> None:
        for values, new in zip(self, points, strict=True):
            values[models] = new

    def moved(self, steps: np.ndarray) -> np.ndarray:
        """The coefficients after these steps in ``b``."""
        return self.thetas + np.column_stack([self.drifts * steps[:, None], steps])


# Each takes the positions of the models that it is asked about.
Evaluate = Callable[[np.ndarray, np.ndarray], Stack]
Rule = Callable[[np.ndarray, Points], np.ndarray]


def search(
    evaluate: Evaluate,
    rule: Rule,
    models: np.ndarray,
    starts: np.ndarray,
    reach: float,
    tolerances: np.ndarray,
) -> Points:
    """Where the rule comes to rest, with a step that moves no log odds by the model's tolerance.

    A unit step in the other coefficients moves a log odds by at most ``reach``.
    """
    found = Points.unknown(*starts.shape)
    active = np.arange(len(models))
    thetas = starts
    for _ in range(_MOST_PASSES):
        if not len(active):
            break
        points = _profiled(evaluate(models[active], thetas), thetas)
        steps = np.clip(rule(models[active], points), -_LONGEST_STEP, _LONGEST_STEP)
        moved = points.moved(steps)
        lengths = np.abs(steps) + reach * np.linalg.norm(moved[:, :-1] - thetas[:, :-1], axis=1)
        # A p-value in the far tail magnifies an error in the variance by the square of z.
        squares = np.nan_to_num(moved[:, -1], posinf=0, neginf=0) ** 2 * np.abs(points.curvatures)
        is_going = np.isfinite(points.heights + lengths)
        has_arrived = is_going & (lengths * (1 + squares / 4) < tolerances[models[active]])
        found.put(active[has_arrived], points._replace(thetas=moved).take(has_arrived))
        is_going &= ~has_arrived
        active = active[is_going]
        thetas = moved[is_going]
    return found


def stay(models: np.ndarray, points: Points) -> np.ndarray:
    """The rule that leaves ``b`` where it is."""
    return np.zeros(len(models))


def to_peak(models: np.ndarray, points: Points) -> np.ndarray:
    """Newton's rule for the maximum of a likelihood."""
    return points.slopes / np.where(points.curvatures > 0, points.curvatures, np.nan)


class ToPenalisedPeak:
    """The rule for a maximum under Firth's penalty, whose curvature is learnt from secants."""

    def __init__(self, count: int) -> None:
        self._last = np.full((3, count), np.nan)

    def __call__(self, models: np.ndarray, points: Points) -> np.ndarray:
        now = np.array([points.thetas[:, -1], points.slopes, points.curvatures])
        values, slopes, curvatures = self._last[:, models]
        self._last[:, models] = now
        secants = (slopes - points.slopes) / (points.thetas[:, -1] - values)
        ratios = 2 * secants / (curvatures + points.curvatures)
        # The penalty at most doubles the curvature, as it does for a single carrier.
        ratios = np.where(ratios > 0, np.clip(ratios, 0.25, 2.5), 1)
        return to_peak(models, points) / ratios


def to_limit(peaks: Points, side: int, z: float) -> Rule:
    """Newton's rule for where the root of the deviance is ``z``, below (-1) or above (1) a peak."""

    def rule(models: np.ndarray, points: Points) -> np.ndarray:
        roots = np.sqrt(2 * (peaks.heights[models] - points.heights))
        falls = np.where(side * points.slopes < 0, -side * points.slopes, np.nan)
        distances = side * (points.thetas[:, -1] - peaks.thetas[models, -1])
        return np.asarray(side * np.maximum((z - roots) * roots / falls, -distances / 2))

    return rule


def falls_steadily(
    evaluate: Evaluate, models: np.ndarray, peaks: Points, side: int, depth: float
) -> np.ndarray:
    """Marks the profiles that fall on one side of their ``peaks``, by ``depth``, without a rise."""
    has_fallen = np.zeros(len(models), bool)
    active = np.arange(len(models))
    points = peaks
    for _ in range(2 * _MOST_PASSES):
        if not len(active):
            break
        thetas = points.moved(np.full(len(active), side * _WALKING_STEP))
        before = points.heights
        points = _profiled(evaluate(models[active], thetas), thetas)
        is_falling = (side * points.slopes < 0) & (points.heights < before)
        is_deep = points.heights < peaks.heights[active] - depth
        has_fallen[active[is_falling & is_deep]] = True
        active = active[is_falling & ~is_deep]
        points = points.take(is_falling & ~is_deep)
    return has_fallen


def _profiled(stack: Stack, thetas: np.ndarray) -> Points:
    """The points after Newton's step in the other coefficients."""
    height, gradient, information = stack
    assert information is not None
    inverses = inverted(information[:, :-1, :-1])[0]
    cross = information[:, -1, :-1]
    steps = np.einsum("kij,kj->ki", inverses, gradient[:, :-1])
    drifts = -np.einsum("kij,kj->ki", inverses, cross)
    return Points(
        np.column_stack([thetas[:, :-1] + steps, thetas[:, -1]]),
        height + (gradient[:, :-1] * steps).sum(axis=1) / 2,
        gradient[:, -1] - (cross * steps).sum(axis=1),
        information[:, -1, -1] + (cross * drifts).sum(axis=1),
        drifts,
        inverses,
    )
