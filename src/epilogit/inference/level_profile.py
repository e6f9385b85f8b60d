"""The profile likelihood of one level's log odds, or of one level against another."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.profile_likelihood import Profile
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.many_levels import LevelIntercepts
from epilogit.likelihood.rows import logistic
from epilogit.solver.maximum import maximise


class LevelContrast(NamedTuple):
    """The function ``weight (a[level] - a[other]) + slopes @ theta``. There may be no ``other``."""

    level: int
    other: int | None
    weight: float
    slopes: np.ndarray


class LevelProfile(Profile):
    """The profile of a contrast. ``fitted`` is the ``fit``'s likelihood, and ``rows`` all its rows.

    Holding the contrast at a value solves for ``a[level]``. The level's rows then join the other
    level, with an offset and a shifted design, which is again a likelihood of `LevelIntercepts`.
    """

    def __init__(
        self,
        rows: Binomial,
        fitted: LevelIntercepts,
        fit: MaximumEstimates,
        contrast: LevelContrast,
        estimate: float,
        error: float,
    ) -> None:
        super().__init__(estimate, has_one_peak=True)
        self._fit = fit
        self._weight = contrast.weight
        self._error = error
        self._moved = np.flatnonzero(fitted.codes == contrast.level)
        z = rows.z.copy()
        z[:, self._moved] -= contrast.slopes[:, None] / contrast.weight
        free = np.arange(len(fitted.free)) != contrast.level
        codes = fitted.codes.copy()
        if contrast.other is not None:
            codes[self._moved] = contrast.other
        held = LevelIntercepts.of(replace(rows, z=z), codes, free)
        self._held = replace(held, start=fitted.start)

    @property
    def scale(self) -> float:
        return self._error if math.isfinite(self._error) else abs(self._weight)

    def deviance(self, value: float, *, thorough: bool = True) -> tuple[float, float]:
        rows = self._held.rows
        offset = np.zeros(len(rows.cases)) if rows.offset is None else rows.offset.copy()
        offset[self._moved] += value / self._weight
        held = replace(self._held, rows=replace(rows, offset=offset))
        best = maximise(held, self._fit.coordinates, start=self._fit.maximum.theta)
        p, q = logistic(held.log_odds(best.theta)[self._moved])
        score = rows.cases[self._moved] @ q - rows.controls[self._moved] @ p
        fall = self._fit.loglik - best.evaluation.loglik
        return max(2 * fall, 0.0), -2 * float(score) / self._weight
