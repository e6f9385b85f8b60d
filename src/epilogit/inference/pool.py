"""The `Estimates` of one model that was fitted to several imputed data sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference import rubin
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.protocol import Linear, no_exact_inference
from epilogit.inference.wald import wald_intervals, wald_test
from epilogit.options import AnyTest, Limits, TestMethod, check_choice, is_exact
from epilogit.solver.coordinates import null_basis
from epilogit.solver.maximum import Maximum


@dataclass(frozen=True)
class PooledEstimates:
    """A function of the coefficients is defined only if every one of the ``fits`` defines it.

    It must also be orthogonal to the columns of ``uninformed``, which are the directions that only
    imputed values determine.
    """

    fits: Sequence[MaximumEstimates]
    uninformed: np.ndarray

    @property
    def terms(self) -> Sequence[Term]:
        return self._fullest.terms

    @property
    def width(self) -> int:
        return self._fullest.width

    @property
    def rank(self) -> int:
        return self._fullest.rank

    @property
    def default_test(self) -> TestMethod:
        return "wald"

    @cached_property
    def is_aliased_alike(self) -> bool:
        """False if a cell is empty in only some imputations."""
        kept = self._fullest.coordinates.kept
        return all(np.array_equal(fit.coordinates.kept, kept) for fit in self.fits)

    @cached_property
    def all_coefficients(self) -> Linear:
        return self.coefficients(np.eye(self.width))

    def coefficients(self, rows: np.ndarray) -> Linear:
        if not self.is_aliased_alike:  # A coefficient beside a lost one changes its meaning.
            return self.predictions(rows)
        return _pooled([fit.coefficients(rows) for fit in self.fits], self.is_uninformed(rows))

    def effects(self, rows: np.ndarray) -> Linear:
        return _pooled([fit.effects(rows) for fit in self.fits], self.is_uninformed(rows))

    def predictions(self, rows: np.ndarray) -> Linear:
        return _pooled([fit.predictions(rows) for fit in self.fits], self.is_uninformed(rows))

    def estimable(self, rows: np.ndarray) -> np.ndarray:
        in_all = np.all([fit.estimable(rows) for fit in self.fits], axis=0)
        return in_all & ~self.is_uninformed(rows)

    def is_uninformed(self, rows: np.ndarray) -> np.ndarray:
        """Marks the functions that no observed value determines."""
        return np.asarray(self._along_uninformed(rows).any(axis=1))

    def covariance_of(self, linear: Linear) -> np.ndarray:
        assert linear.deviations is not None
        within = np.mean([fit.covariance_of(linear) for fit in self.fits], axis=0)
        total = within + rubin.between_covariance(linear.deviations)
        return np.where(linear.aliased[:, None] | linear.aliased, np.nan, total)

    def intervals(
        self, linear: Linear, alpha: float, method: Limits, *, pvalues: bool = True
    ) -> np.ndarray:
        check_choice("method", method, Limits)
        if is_exact(method):
            raise no_exact_inference("a pool of imputations")
        if method != "wald":
            raise EpilogitError(
                "Profile limits need one likelihood, and a pool of imputations has one for each "
                "data set. Use 'wald', which gives Rubin's limits."
            )
        return wald_intervals(linear, alpha)

    def span_where_zero(self, rows: np.ndarray) -> np.ndarray:
        return self._fullest.span_where_zero(rows)

    def rank_of(self, span: np.ndarray) -> int:
        return self._fullest.rank_of(span)

    def submodel(self, span: np.ndarray) -> Self:
        # Only the directions that lie in the submodel are still free to move.
        sizes = np.maximum(self._fullest.coordinates.sizes, 1e-300)[:, None]
        directions = (
            linalg.orth(self.uninformed * sizes) if self.uninformed.size else self.uninformed
        )
        if directions.size and span.size:
            inside = linalg.orth(span * sizes)
            outside = directions - inside @ (inside.T @ directions)
            _, lengths, turns = np.linalg.svd(outside, full_matrices=False)
            directions = directions @ turns[lengths < 1e-7].T
        directions = np.where(np.abs(directions) > 1e-9, directions, 0) / sizes
        return type(self)([fit.submodel(span) for fit in self.fits], directions)

    def test(self, span: np.ndarray, method: AnyTest | None) -> TestResult:
        method = "wald" if method is None else method
        check_choice("method", method, AnyTest)
        if is_exact(method):
            raise no_exact_inference("a pool of imputations")
        if method == "score":
            raise EpilogitError(
                "The score test is not pooled over imputations. Use method='wald' (D1) or "
                "method='lr' (D3)."
            )
        if not self.is_aliased_alike and method == "lr":
            raise _unlike_error()
        return self._d1(span) if method == "wald" else self._d3(span)

    @cached_property
    def _fullest(self) -> MaximumEstimates:
        return max(self.fits, key=lambda fit: fit.rank)

    def _along_uninformed(self, rows: np.ndarray) -> np.ndarray:
        """Each function's part along each `uninformed` direction, with rounding error set to 0."""
        if not self.uninformed.size:
            return np.zeros((len(rows), 0))
        rows = np.nan_to_num(rows)
        sizes = np.maximum(self._fullest.coordinates.sizes, 1e-300)
        lengths = np.outer(
            np.linalg.norm(rows / sizes, axis=1), np.linalg.norm(self.uninformed.T * sizes, axis=1)
        )
        along = rows @ self.uninformed
        return np.where(np.abs(along) > 1e-9 * lengths, along, 0)

    def _tested_functions(self, span: np.ndarray) -> np.ndarray:
        """The functions of the coefficients that are 0 in a submodel."""
        fit = self._fullest
        contrasts = null_basis(fit.coordinates.basis(span).T, fit.maximum.basis).T
        return contrasts @ fit.coordinates.loadings

    def _d1(self, span: np.ndarray) -> TestResult:
        """The Wald test of Li and others, of the hypotheses that the observed values inform."""
        rows = self._tested_functions(span)
        rows = null_basis(self._along_uninformed(rows).T, np.eye(len(rows))).T @ rows
        linear = self.predictions(rows)
        if linear.aliased.any():
            raise _unlike_error()
        return wald_test(linear.values, self.covariance_of(linear), linear.deviations)

    def _d3(self, span: np.ndarray) -> TestResult:
        """Meng and Rubin's test, from each likelihood ratio at its own and at pooled estimates."""
        self._fullest.require_likelihood("The likelihood-ratio test")
        if self.is_uninformed(self._tested_functions(span)).any():
            raise EpilogitError(
                "D3 would test a contrast that no observed value determines. Use method='wald', "
                "which tests the others."
            )
        nulls = [fit.restricted(fit.coordinates.basis(span)) for fit in self.fits]
        peaks = [fit.maximum for fit in self.fits]
        if any(peak.cone is not None for peak in peaks):
            raise EpilogitError(
                "D3 needs finite estimates in every imputed data set, and one is separated. Fit "
                "with method='firth'."
            )
        own, pooled = 2 * (self._mean_heights(peaks) - self._mean_heights(nulls))
        m, df = len(peaks), self.rank - self.rank_of(span)
        return rubin.f_test(pooled, df, (m + 1) / (max(df, 1) * (m - 1)) * (own - pooled), m, "lr")

    def _mean_heights(self, peaks: list[Maximum]) -> np.ndarray:
        """The mean objective at each data set's own peak, and at the mean of those peaks."""
        loadings = [fit.coordinates.loadings[:, fit.coordinates.kept] for fit in self.fits]
        estimates = [np.linalg.solve(a, p.theta) for a, p in zip(loadings, peaks, strict=True)]
        mean = np.mean(estimates, axis=0)
        heights = [
            (peak.evaluation.height, fit.objective.evaluate(a @ mean).height)
            for fit, peak, a in zip(self.fits, peaks, loadings, strict=True)
        ]
        return np.mean(heights, axis=0)


def _pooled(each: list[Linear], is_uninformed: np.ndarray) -> Linear:
    """An estimate is infinite if it is so in every imputation, and NaN if it is so in some."""
    first = each[0]
    values = np.array([one.values for one in each])
    values[:, is_uninformed] = np.nan
    is_finite = np.isfinite(values).all(axis=0)
    # About the first, so that equal estimates have no spread at all.
    shifts = np.where(is_finite, values, 0.0) - np.where(is_finite, first.values, 0.0)
    deviations = shifts - shifts.mean(axis=0)
    is_defined = is_finite | (values == first.values).all(axis=0)
    means = np.where(is_defined, first.values + shifts.mean(axis=0), np.nan)
    variances = np.mean([one.errors**2 for one in each], axis=0)
    variances += rubin.between_variances(deviations)
    variances[is_uninformed] = np.nan
    aliased = np.any([one.aliased for one in each], axis=0) | is_uninformed
    df = rubin.degrees_of_freedom(deviations, variances)
    return Linear(first.rows, means, np.sqrt(variances), aliased, df, deviations)


def _unlike_error() -> EpilogitError:
    return EpilogitError(
        "The test cannot be pooled: a coefficient is aliased in only some of the imputed data "
        "sets, as when a cell is empty in some. Merge the sparse levels."
    )
