"""Many submodels of one fit, found together.

The fit's information is a good metric for all its submodels. Each starts at its Wald projection,
and takes steps that need only the score. No submodel of a fit with a finite maximum is separated.
Any that does not settle is reported as None, and its caller fits it alone.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.protocol import Linear
from epilogit.likelihood.stacked import SharedDesign, Stack, can_stack
from epilogit.solver.newton import solve, tolerance_of
from epilogit.solver.stacked import Peaks, climb_together
from epilogit.solver.whitening import is_conditioned

# The last squared step. Half of it is added to the height, whose error is then smaller still.
_HEIGHT_TOLERANCE = 1e-10
_VARIANCE_TOLERANCE = 1e-12
_WELL_CONDITIONED = 1e-7
_MOST_MODELS = 64
_MOST_METRIC_VALUES = 2**18
# With more odds ratios than this in each model, its whole information is cheaper than products.
_MOST_PRODUCTS = 4


class Batch:
    """The submodels of a fit, each given by an orthonormal basis in the solver's coordinates."""

    def __init__(self, fit: MaximumEstimates, finished: Callable[[int], object] = int) -> None:
        self._fit = fit
        self._finished = finished

    @staticmethod
    def suits(fit: MaximumEstimates) -> bool:
        """Whether the fit has a stackable likelihood, and a finite, well-conditioned maximum."""
        top = fit.maximum
        return (
            can_stack(fit.objective)
            and top.cone is None
            and top.rank == fit.coordinates.rank > 0
            and is_conditioned(top.evaluation.information, _WELL_CONDITIONED)
        )

    def heights(self, bases: Sequence[np.ndarray]) -> list[float | None]:
        """The maximised log-likelihood of each submodel."""
        tolerance = max(_HEIGHT_TOLERANCE, tolerance_of(self._fit.objective))
        return [
            None if np.isnan(height) else float(height)
            for group in self._groups(len(bases))
            for height in self._climb(bases[group], tolerance, self._finished).heights
        ]

    def effects(
        self, bases: Sequence[np.ndarray], rows: Sequence[np.ndarray]
    ) -> list[Linear | None]:
        """Each submodel's own estimable functions, with their model-based errors."""
        found: list[Linear | None] = []
        for group in self._groups(len(bases)):
            peaks = self._climb(bases[group], tolerance_of(self._fit.objective), self._passed)
            contrasts = [self._fit.coordinates.contrasts(own) for own in rows[group]]
            variances = self._variances(bases[group], peaks, contrasts)
            found += [
                Linear(own, contrast @ theta, np.sqrt(variance), np.zeros(len(own), bool))
                if (variance > 0).all()
                else None
                for own, contrast, theta, variance in zip(
                    rows[group], contrasts, peaks.thetas, variances, strict=True
                )
            ]
            self._finished(sum(one is not None for one in found[group]))
        return found

    @cached_property
    def _design(self) -> SharedDesign:
        return SharedDesign(cast(Any, self._fit.objective))

    def _groups(self, count: int) -> Iterator[slice]:
        size = int(np.clip(_MOST_METRIC_VALUES // self._fit.rank**2, 4, _MOST_MODELS))
        return (slice(start, start + size) for start in range(0, count, size))

    def _passed(self, _: int = 0) -> None:
        """Let the progress bar show itself, though no model is finished."""
        self._finished(0)

    def _climb(
        self, bases: Sequence[np.ndarray], tolerance: float, finished: Callable[[int], object]
    ) -> Peaks:
        top = self._fit.maximum
        metric = top.evaluation.information
        inverses = np.array([b @ solve(b.T @ metric @ b, b.T) for b in bases])
        return climb_together(
            lambda _, thetas: self._design.scores(thetas),
            inverses @ (metric @ top.theta),
            inverses,
            tolerance,
            self._fit.objective.mass,
            finished,
        )

    def _variances(
        self, bases: Sequence[np.ndarray], peaks: Peaks, contrasts: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """The variances ``c' I^-1 c`` of each submodel's contrasts; NaN if it did not settle."""
        variances = [np.full(len(own), np.nan) for own in contrasts]
        few = []
        for model in np.flatnonzero(np.isfinite(peaks.heights)).tolist():
            if len(contrasts[model]) <= _MOST_PRODUCTS:
                few += [(model, row) for row in range(len(contrasts[model]))]
                continue
            basis = bases[model]
            own = contrasts[model] @ bases[model]
            information = self._fit.objective.evaluate(peaks.thetas[model]).information
            variances[model] = (solve(basis.T @ information @ basis, own.T).T * own).sum(axis=1)
            self._passed()
        for group in self._groups(len(few)):
            models = [model for model, _ in few[group]]
            own = np.array([contrasts[model][row] for model, row in few[group]])
            found = self._by_products(peaks.thetas[models], peaks.inverses[models], own)
            for (model, row), variance in zip(few[group], found, strict=True):
                variances[model][row] = variance
        return variances

    def _by_products(
        self, thetas: np.ndarray, inverses: np.ndarray, contrasts: np.ndarray
    ) -> np.ndarray:
        """The variances of contrasts, found without forming the information ``I``.

        ``c' I^-1 c`` is twice the peak of ``c'u - u'I u / 2``, which needs only ``I u``.
        """
        starts = np.einsum("kij,kj->ki", inverses, contrasts)
        scales = np.sqrt(np.maximum((starts * contrasts).sum(axis=1, keepdims=True), 1e-300))
        units = contrasts / scales

        def evaluate(models: np.ndarray, points: np.ndarray) -> Stack:
            products = self._design.curvatures(thetas[models], points)
            heights = ((units[models] - products / 2) * points).sum(axis=1)
            return Stack(heights, units[models] - products)

        peaks = climb_together(
            evaluate, starts / scales, inverses, _VARIANCE_TOLERANCE, 1e3, self._passed
        )
        return np.asarray(2 * peaks.heights * scales[:, 0] ** 2)
