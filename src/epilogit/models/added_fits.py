"""The estimates, limits and p-values of the models that each add one column to a `BaseModel`."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.likelihood.stacked import Stack
from epilogit.models.added_layout import BaseModel
from epilogit.models.added_values import AllRows, Carriers, Values, columns_at_once
from epilogit.solver.last_coefficient import (
    Evaluate,
    Points,
    Rule,
    ToPenalisedPeak,
    falls_steadily,
    search,
    stay,
    to_limit,
    to_peak,
)
from epilogit.solver.peaks import FAR_VARIANCE

# On a search's last step, and on the error of the series, beyond which exact passes finish it.
_TOLERANCE = 1e-7
_LEAST_TOLERANCE = 1e-11
# Beyond this, a column may be aliased or nearly separated, which is for the careful fit to say.
_MOST_INFLATION = 5e3
# Firth's objective is concave in a coefficient whose information is over 1/2. From this much, it
# has fallen too far to have a higher peak by the time that the information is so low.
_INFORMATION_FOR_ONE_PEAK = 4.0
# Nor can the penalty climb out of a valley this far below the limits.
_VALLEY_DEPTH = 2.0
_FURTHEST_START = 3.0


class Request(NamedTuple):
    """The kind of fit and of limits. ``z`` is the normal quantile of the limits."""

    is_firth: bool
    is_profile: bool
    z: float


class Fits(NamedTuple):
    """A row for each column: its coefficient, limits and p-value, or NaN for the careful fit.

    ``is_separated`` is of the likelihood alone. It is not looked for under Firth's penalty with
    profile limits, which hold either way.
    """

    table: np.ndarray
    is_separated: np.ndarray


class ColumnFitter:
    """Fits columns that each span at most 1, and that all have ``rows`` or all have none.

    Each was divided by its one of ``spans``, and then has its one of ``squares`` for their sum.
    """

    def __init__(
        self,
        base: BaseModel,
        columns: Sequence[Values],
        spans: np.ndarray,
        squares: np.ndarray,
        request: Request,
    ) -> None:
        self._base = base
        self._columns = columns
        self._squares = squares
        self._request = request
        # The odds ratio for one unit of a narrow column magnifies any error.
        self._tolerances = np.clip(_TOLERANCE * spans, _LEAST_TOLERANCE, _TOLERANCE)
        self._objectives: AllRows | Carriers
        if columns[0].rows is None:
            self._objectives = AllRows(base, columns)
            self._directions = self._objectives.directions()
            self._starts = self._objectives.starts()
        else:
            self._objectives = Carriers(base, columns)
            self._directions = self._objectives.directions(len(columns))
            self._starts = self._origins(len(columns))

    def fits(self) -> Fits:
        """Profile limits stand in for Wald's where the coefficient is infinite."""
        is_firth, is_profile, z = self._request
        peaks = self._penalised_peaks() if is_firth else self._peaks()
        values = peaks.thetas[:, -1]
        errors = peaks.curvatures**-0.5
        pvalues = 2 * special.ndtr(-np.abs(values / errors))
        table = np.column_stack([values, values - z * errors, values + z * errors, pvalues])
        profiled = np.flatnonzero(np.isfinite(peaks.heights) & (is_profile | np.isinf(values)))
        if len(profiled):
            table[profiled, 1] = self._limits(peaks, profiled, -1)
            table[profiled, 2] = self._limits(peaks, profiled, 1)
            null = self._search(stay, profiled, self._origins(len(profiled)), is_firth)
            falls = np.maximum(peaks.heights[profiled] - null.heights, 0)
            table[profiled, 3] = special.chdtrc(1, 2 * falls)
        table[np.isnan(peaks.heights) | np.isnan(table).any(axis=1)] = np.nan
        is_separated = (self._directions != 0) & (not (is_firth and is_profile))
        return Fits(table, is_separated)

    def _peaks(self) -> Points:
        """The maxima of the likelihoods, or their limits under separation."""
        count = len(self._columns)
        peaks = Points.unknown(count, self._base.width + 1)
        finite = np.flatnonzero(self._directions == 0)
        peaks.put(finite, self._search(to_peak, finite, self._starts[finite], False))
        separated = np.flatnonzero(self._directions)
        starts = self._origins(len(separated))
        starts[:, -1] = self._directions[separated] * np.inf
        peaks.put(separated, self._search(stay, separated, starts, False))
        peaks.heights[~self._is_clear(peaks)] = np.nan
        return peaks

    def _penalised_peaks(self) -> Points:
        """The maxima under Firth's penalty, of the models that can have no other."""
        count = len(self._columns)
        models = np.arange(count)
        peaks = self._search(ToPenalisedPeak(count), models, self._starts, True)
        has_far_rows = self._base.reach**2 * _norms(peaks.inverses) > FAR_VARIANCE
        peaks.heights[has_far_rows | ~self._is_clear(peaks)] = np.nan
        if not self._request.is_profile:
            # Wald's limits get a note under separation, so a doubtful case is not for this path.
            peaks.heights[np.isnan(self._peaks().heights)] = np.nan
        depth = _VALLEY_DEPTH + max(self._request.z**2 / 2, _VALLEY_DEPTH)
        for side in (-1, 1):
            is_weak = np.isfinite(peaks.heights) & (peaks.curvatures < _INFORMATION_FOR_ONE_PEAK)
            weak = models[is_weak]
            is_steady = falls_steadily(self._evaluate(True), weak, peaks.take(weak), side, depth)
            peaks.heights[weak[~is_steady]] = np.nan
        return peaks

    def _limits(self, peaks: Points, models: np.ndarray, side: int) -> np.ndarray:
        """The profile limits below (-1) or above (1) some peaks."""
        is_firth, _, z = self._request
        limits = np.full(len(models), side * np.inf)
        is_bounded = peaks.thetas[models, -1] != limits
        bounded = models[is_bounded]
        own = peaks.take(bounded)
        starts = own.moved(side * np.minimum(z * own.curvatures**-0.5, _FURTHEST_START))
        starts[np.isinf(own.thetas[:, -1])] = 0
        found = self._search(to_limit(peaks, side, z), bounded, starts, is_firth)
        limits[is_bounded] = found.thetas[:, -1]
        return limits

    def _search(self, rule: Rule, models: np.ndarray, starts: np.ndarray, is_firth: bool) -> Points:
        """A search, which exact passes finish wherever the series is not accurate enough."""
        base = self._base
        run = partial(search, reach=base.reach, tolerances=self._tolerances)
        found = run(self._evaluate(is_firth), rule, models, starts)
        if isinstance(self._objectives, AllRows):
            return found
        couplings = np.linalg.norm(found.drifts, axis=1) * _variances(found) ** 0.5
        errors = self._objectives.series.errors(found.thetas, couplings, is_firth)
        inexact = np.flatnonzero(~(errors * _norms(found.inverses) < self._tolerances[models]))
        starts = np.where(errors[:, None] < 1, found.thetas, starts)
        step = columns_at_once(base)
        for start in range(0, len(inexact), step):
            some = inexact[start : start + step]
            exact = AllRows(base, [self._columns[model] for model in models[some]])
            evaluate = partial(_among, partial(exact.evaluate, is_firth), models[some])
            found.put(some, run(evaluate, rule, models[some], starts[some]))
        return found

    def _is_clear(self, peaks: Points) -> np.ndarray:
        """Marks the fits in which no variance is far above what its column's size explains."""
        unwhitening = self._base.unwhitening
        variances = _variances(peaks)
        others = (unwhitening @ peaks.inverses * unwhitening).sum(axis=2)
        others += (peaks.drifts @ unwhitening.T) ** 2 * variances[:, None]
        inflations = np.column_stack([others * self._base.squares, variances * self._squares])
        return np.asarray(((inflations >= 0) & (inflations < _MOST_INFLATION)).all(axis=1))

    def _evaluate(self, is_firth: bool) -> Evaluate:
        return partial(self._objectives.evaluate, is_firth)

    def _origins(self, count: int) -> np.ndarray:
        return np.zeros((count, self._base.width + 1))


def _among(evaluate: Evaluate, held: np.ndarray, models: np.ndarray, thetas: np.ndarray) -> Stack:
    """Evaluate some of the sorted models that are ``held`` by an objective."""
    return evaluate(np.searchsorted(held, models), thetas)


def _variances(points: Points) -> np.ndarray:
    """The variance of each last coefficient; zero if it is infinite, and so no longer fitted."""
    return np.where(np.isinf(points.thetas[:, -1]), 0, 1 / points.curvatures)


def _norms(matrices: np.ndarray) -> np.ndarray:
    """A bound on the largest eigenvalue of each matrix."""
    return np.asarray(np.abs(matrices).sum(axis=2).max(axis=1, initial=1))
