"""Many models at once, each a fitted model and one more column, on that column's complete rows."""

from typing import NamedTuple

import numpy as np

from epilogit.data.missing_codes import find_missing_codes, is_usual_code
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import lay_out
from epilogit.likelihood.stacked import (
    Choices,
    Stack,
    choices_of,
    evaluate_own_designs,
    is_stackable,
)
from epilogit.models.base import Solution
from epilogit.models.nesting import solver_design
from epilogit.solver.newton import tolerance_of
from epilogit.solver.stacked import climb_together

_CACHED_VALUES = 2**17
# A larger design gains little here, and would be copied.
_MOST_VALUES = 2**23
# Beyond these a column may be aliased or nearly separated, which is for the careful fit to say.
_LEAST_SPREAD = 1e-6
_MOST_INFLATION = 5e3


class Added(NamedTuple):
    """The estimate of each added column, and its counts. NaN leaves it to the careful fit.

    ``subjects`` and ``exposed`` have the cases and the controls along their last axis.
    """

    values: np.ndarray
    errors: np.ndarray
    is_binary: np.ndarray
    subjects: np.ndarray
    exposed: np.ndarray


class AddedColumns:
    """Adds numeric columns to the fit of `logit` or `conditional_logit`, ``at_once`` at a time."""

    def __init__(self, solution: Solution) -> None:
        model = solution.model
        self._fit = solution.estimates
        sample = solution.model.sample
        self._sample = sample
        self._z = solver_design(model, solution.estimates.coordinates).T
        self.at_once = max(_CACHED_VALUES // (len(sample) * (len(self._z) + 1)), 1)
        # Knots and centres are learnt from the rows, so they hold only where none is missing.
        self._needs_all_rows = any(factor.state for factor in model.recipe.factors.values())
        self._layout = None
        if sample.strata is not None:
            self._layout = lay_out(sample.strata, sample.cases, sample.controls, len(self._z) + 1)

    @staticmethod
    def suits(solution: Solution) -> bool:
        """Whether this path knows the fit.

        It knows a stackable likelihood of one equation with the model-based variance, in which
        each set has one case or one control.
        """
        model = solution.model
        fit = solution.estimates
        if not (is_stackable(fit.objective) and fit.has_model_variance and model.equations == 1):
            return False
        if isinstance(fit.objective, Conditional) and not all(b.lone for b in fit.objective.blocks):
            return False
        return (
            (model.recipe.formula.intercept or model.absorbs_constant)
            and fit.maximum.cone is None
            and len(model.sample) * fit.rank <= _MOST_VALUES
        )

    def fit(self, columns: np.ndarray) -> Added:
        """Fit one model for each row of ``columns``, in which NaN marks a missing value."""
        is_known = np.isfinite(columns)
        filled = np.where(is_known, columns, 0.0)
        scaled, spreads = _standardised(filled, is_known)
        is_plain = np.isfinite(spreads) & ~np.isinf(columns).any(axis=1)
        if self._needs_all_rows:
            is_plain &= is_known.all(axis=1)
        is_binary = ((filled == 0) | (filled == 1)).all(axis=1)
        extremes = np.array([np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)])
        for at in np.flatnonzero(is_usual_code(extremes).any(axis=0)):
            is_plain[at] &= not find_missing_codes("", columns[at], self._sample.subjects)
        values, errors = np.full((2, len(columns)), np.nan)
        if is_plain.any():
            found = self._maximised(np.where(is_known, scaled, np.nan)[is_plain])
            values[is_plain], errors[is_plain] = found / spreads[is_plain]
        usable = is_known & self._informative(is_known)
        sides = np.column_stack([self._sample.cases, self._sample.controls])
        if self._sample.copies is not None:
            sides *= self._sample.copies[:, None]
        return Added(values, errors, is_binary, usable @ sides, (usable & (filled == 1)) @ sides)

    def _maximised(self, columns: np.ndarray) -> np.ndarray:
        """The last coefficient of each model, and its standard error."""
        parts = self._choices(columns)
        objective = self._fit.objective

        def evaluate(models: np.ndarray, thetas: np.ndarray) -> Stack:
            own = parts if len(models) == len(columns) else [_of(p, models) for p in parts]
            return evaluate_own_designs(own, thetas)

        starts = np.tile(np.append(self._fit.maximum.theta, 0), (len(columns), 1))
        peaks = climb_together(evaluate, starts, None, tolerance_of(objective), objective.mass)
        variances = peaks.inverses.diagonal(axis1=1, axis2=2)
        squares = np.append((self._z**2).sum(axis=1), columns.shape[1])
        is_clear = np.isfinite(peaks.heights) & (variances * squares < _MOST_INFLATION).all(axis=1)
        return np.where(is_clear, [peaks.thetas[:, -1], np.sqrt(variances[:, -1])], np.nan)

    def _choices(self, columns: np.ndarray) -> list[Choices]:
        """Each model's own design, in which a row with a missing value counts for nothing."""
        sample = self._sample
        layout = self._layout
        width = len(self._z)
        z = np.vstack([self._z, columns])
        counts = (sample.cases, sample.controls)
        joint = (
            Binomial(z, *counts, sample.offset)
            if layout is None
            else Conditional.of(z[:, layout.source], layout, *counts, sample.copies, sample.offset)
        )
        parts = []
        for part in choices_of(joint):
            # In a set, a missing baseline makes every difference from it missing.
            is_known = ~np.isnan(part.z[width:])
            own = np.empty((len(columns), width + 1, *part.z.shape[1:]))
            own[:, :width] = part.z[:width]
            own[:, width] = np.where(is_known, part.z[width:], 0)
            present = is_known * (1.0 if part.counts is None else part.counts)
            chosen = None if part.chosen is None else part.chosen * is_known
            parts.append(part._replace(z=own, counts=present, chosen=chosen))
        return parts

    def _informative(self, is_known: np.ndarray) -> np.ndarray:
        """Marks the rows whose set still has a case and a control."""
        sample = self._sample
        is_informative = np.ones(is_known.shape, bool)
        if sample.strata is not None:
            for marks, known in zip(is_informative, is_known, strict=True):
                cases, controls = (
                    np.bincount(sample.strata, side * known)
                    for side in (sample.cases, sample.controls)
                )
                marks[:] = (cases * controls > 0)[sample.strata]
        return is_informative


def _of(part: Choices, models: np.ndarray) -> Choices:
    own = {name: getattr(part, name) for name in ("z", "counts", "chosen")}
    return part._replace(**{name: v[models] for name, v in own.items() if v is not None})


def _standardised(filled: np.ndarray, is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows with mean 0 and variance 1, and their spreads: NaN for one that hardly varies."""
    with np.errstate(all="ignore"):
        known = is_known.sum(axis=1)
        means = filled.sum(axis=1) / known
        centred = (filled - means[:, None]) * is_known
        spreads = np.sqrt(np.einsum("kn,kn->k", centred, centred) / known)
        spreads[~(spreads > np.maximum(_LEAST_SPREAD * np.abs(means), 1e-100))] = np.nan
        return centred / spreads[:, None], spreads
