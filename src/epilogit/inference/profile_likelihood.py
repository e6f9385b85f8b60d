"""Profile-likelihood limits and the likelihood-ratio test, for one linear function."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from epilogit.errors import ConvergenceError
from epilogit.estimates import chi_square_test
from epilogit.likelihood.protocol import Objective
from epilogit.solver.coordinates import Coordinates, null_basis
from epilogit.solver.maximum import Maximum, maximise
from epilogit.solver.newton import solve

_MOST_STEPS = 200
_TOLERANCE = 1e-9


class Profile(ABC):
    """The profile log-likelihood of one linear function, and the search for its limits."""

    def __init__(self, estimate: float, *, has_one_peak: bool) -> None:
        self._estimate = estimate
        self._has_one_peak = has_one_peak

    @property
    @abstractmethod
    def scale(self) -> float:
        """The standard error, or without one, a change that moves the logits by about 1."""

    @abstractmethod
    def deviance(self, value: float, *, thorough: bool = True) -> tuple[float, float]:
        """Twice the fall from the maximum, and its derivative."""

    def pvalue(self) -> float:
        """The p-value of the likelihood-ratio test that the function is zero."""
        self._restart()
        return chi_square_test(self.deviance(0.0)[0], 1, "lr").pvalue

    def limit(self, side: int, z: float) -> float:
        """Where the root of the deviance reaches ``z``, below (-1) or above (1) the estimate."""
        if math.isnan(self._estimate) or self._estimate == side * math.inf:
            return side * math.inf
        # In distances from the estimate outwards, so that both sides are one problem.
        inside = side * self._estimate
        outside = math.inf
        reach = self.scale
        here = inside + z * reach if math.isfinite(inside) else 0.0
        self._restart()
        for _ in range(_MOST_STEPS):
            deviance, slope = self.deviance(side * here, thorough=False)
            excess = math.sqrt(deviance) - z
            inside, outside = (here, outside) if excess < 0 else (inside, here)
            rising = side * slope > 0 and deviance > 0
            step = (
                -excess * 2 * math.sqrt(deviance) / (side * slope) if rising else -excess * math.inf
            )
            # Newton's error is about the square of its last step.
            is_close = rising and excess**2 < _TOLERANCE / 10
            if is_close or outside - inside < _TOLERANCE * self.scale:
                if self._has_one_peak or self.deviance(side * here)[0] > deviance - 1e-7:
                    return side * (here + step if rising else here)
                # A higher peak lies here, so the search starts again from it.
                inside = here
                outside = math.inf
                reach = self.scale
                continue
            reach *= 2
            here += max(-reach, min(step, reach))
            if not inside < here < outside:
                here = (inside + outside) / 2
        raise ConvergenceError("A profile limit could not be found. Use method='wald'.")

    def _restart(self) -> None:  # noqa: B027
        """Forget the point from which the last maximum was sought."""


class ProfileLikelihood(Profile):
    """The profile log-likelihood of ``contrast @ theta``, under the fit's penalty, if any."""

    def __init__(
        self,
        objective: Objective,
        coordinates: Coordinates,
        peak: Maximum,
        contrast: np.ndarray,
        estimate: float,
    ) -> None:
        super().__init__(estimate, has_one_peak=peak.penalty is None or peak.penalty.is_concave)
        self._coordinates = coordinates
        self._height = peak.evaluation.height
        self._contrast = contrast
        # A finite function is blind to the separated directions, so the limit serves, and is fast.
        is_finite = math.isfinite(estimate)
        self._objective = peak.objective if is_finite and peak.cone else objective
        basis = peak.finite if is_finite else peak.basis
        along = contrast @ basis
        self._direction = basis @ along / (along @ along)
        self._others = null_basis(contrast[None], basis)
        self._peak = peak if is_finite else None
        self._near = self._peak

    def deviance(self, value: float, *, thorough: bool = True) -> tuple[float, float]:
        near = self._near
        best = maximise(
            self._objective,
            self._coordinates,
            self._others,
            origin=value * self._direction,
            start=near.theta if near else None,
            metric=self._peak.evaluation.information if self._peak else None,
            thorough=thorough,
        )
        self._near = best if near and best.cone is None else near
        fall = self._height - best.evaluation.height
        return max(2 * fall, 0.0), -2 * float(best.evaluation.gradient @ self._direction)

    def _restart(self) -> None:
        self._near = self._peak

    @cached_property
    def scale(self) -> float:
        contrast = self._contrast
        coordinates = self._coordinates
        unit = math.sqrt(contrast @ solve(coordinates.gram / coordinates.rows, contrast))
        if self._peak is None:
            return unit
        return min(math.sqrt(contrast @ self._peak.inverse_information @ contrast), 10 * unit)
