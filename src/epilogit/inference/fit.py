"""The `Estimates` of one maximised objective, and its submodels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import linalg

from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult, chi_square_test, critical_z
from epilogit.inference.estimability import Aliasing, Estimability
from epilogit.inference.exact.analysis import ExactAnalysis
from epilogit.inference.many_profiles import AT_ONCE, ManyProfiles
from epilogit.inference.profile_likelihood import Profile, ProfileLikelihood
from epilogit.inference.protocol import Estimates, Linear, no_exact_inference
from epilogit.inference.variance import InverseInformation, Variance
from epilogit.inference.wald import wald_intervals, wald_test
from epilogit.likelihood.penalty import split_penalty, with_penalty
from epilogit.likelihood.protocol import Objective
from epilogit.likelihood.rows import quadratic_forms, row_pieces
from epilogit.options import AnyTest, Limits, TestMethod, check_choice, is_exact
from epilogit.progress import progress_bar
from epilogit.solver.coordinates import Coordinates, null_basis
from epilogit.solver.maximum import Maximum, maximise
from epilogit.solver.newton import solve

# Terms of a log odds no larger than this cannot cancel to an error above 1e-11.
_SAFELY_SUMMED = 1e4


@dataclass(frozen=True)
class MaximumEstimates:
    """The estimates at the ``maximum`` of an ``objective``: a likelihood, perhaps penalised."""

    objective: Objective
    coordinates: Coordinates
    maximum: Maximum
    terms: Sequence[Term]
    variance: Variance
    exact: ExactAnalysis | None = None
    # Parameters that the objective maximises out, and that the AIC must count.
    other_parameters: ClassVar[int] = 0

    @property
    def is_penalised(self) -> bool:
        return self.maximum.penalty is not None

    @property
    def has_model_variance(self) -> bool:
        """Whether the covariance is the inverse information, with z limits and chi-square tests."""
        return type(self.variance) is InverseInformation

    @property
    def is_separated(self) -> bool:
        return self.maximum.cone is not None

    @property
    def aliasing(self) -> Aliasing:
        return self.coordinates

    @property
    def kept(self) -> np.ndarray:
        """Marks the coefficients that are not aliased."""
        return self.aliasing.kept

    @property
    def iterations(self) -> int:
        return self.maximum.iterations

    @property
    def loglik(self) -> float:
        """The log-likelihood, without any penalty."""
        return float(self.maximum.evaluation.loglik)

    @property
    def width(self) -> int:
        return len(self.kept)

    @property
    def rank(self) -> int:
        return self.maximum.rank

    @property
    def parameters(self) -> int:
        """The number of free parameters: the coefficients, and any variance that is estimated."""
        return self.rank + self.other_parameters

    @property
    def default_test(self) -> TestMethod:
        return "wald" if self.variance.why_no_likelihood_ratio else "lr"

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the coefficients, in the solver's coordinates."""
        return self.variance.covariance(self.maximum)

    @cached_property
    def all_coefficients(self) -> Linear:
        return self.coefficients(np.eye(self.width))

    @cached_property
    def _estimability(self) -> Estimability:
        return Estimability(self.aliasing, self.terms)

    def spreads(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each coefficient, its model-based variance, and what least squares would make that."""
        contrasts = self.coordinates.inverse
        variances = (contrasts @ self.maximum.inverse_information * contrasts).sum(axis=1)
        explained = (solve(self.coordinates.gram, contrasts.T).T * contrasts).sum(axis=1)
        return contrasts @ self.maximum.theta, variances, explained

    def require_likelihood(self, what: str, remedy: str = "Use method='wald'.") -> None:
        """Refuse a likelihood-ratio method where it does not hold."""
        if reason := self.variance.why_no_likelihood_ratio:
            raise EpilogitError(f"{what} does not hold for this fit: {reason}. {remedy}")

    def coefficients(self, rows: np.ndarray) -> Linear:
        return self._linear(rows, rows[:, ~self.kept].any(axis=1))

    def effects(self, rows: np.ndarray) -> Linear:
        aliased = ~self.estimable(rows)
        return self._linear(np.nan_to_num(rows, nan=0.0) if aliased.any() else rows, aliased)

    def estimable(self, rows: np.ndarray) -> np.ndarray:
        return self._estimability.estimable(rows)

    def predictions(self, rows: np.ndarray) -> Linear:
        return self._linear(rows, self.aliasing.unidentified(rows).any(axis=1))

    def covariance_of(self, linear: Linear) -> np.ndarray:
        contrasts = np.where(np.isfinite(linear.values)[:, None], self.contrasts(linear), np.nan)
        return contrasts @ self.covariance @ contrasts.T

    def contrasts(self, linear: Linear) -> np.ndarray:
        """The functions in the solver's coordinates."""
        return self.coordinates.contrasts(linear.rows)

    def profile(self, contrast: np.ndarray, estimate: float) -> ProfileLikelihood:
        return ProfileLikelihood(self.objective, self.coordinates, self.maximum, contrast, estimate)

    def intervals(
        self, linear: Linear, alpha: float, method: Limits, *, pvalues: bool = True
    ) -> np.ndarray:
        check_choice("method", method, Limits)
        table = wald_intervals(linear, alpha)
        if is_exact(method):
            return self._exact().intervals(linear, self.maximum.basis, alpha, method, pvalues)
        if method == "profile":
            self.require_likelihood("The profile likelihood")
            z = critical_z(alpha)
            contrasts = self.contrasts(linear)
            rows = np.flatnonzero(~linear.aliased & (linear.errors != 0))
            many = ManyProfiles.of(self.objective, self.maximum)
            table[rows, 1:4] = np.nan
            with progress_bar("Profile limits", len(rows), "interval") as bar:
                for start in range(0, len(rows), AT_ONCE):
                    some = rows[start : start + AT_ONCE]
                    if many:
                        table[some, 1:3] = many.limits(contrasts[some], z)
                        table[some, 3] = many.pvalues(contrasts[some]) if pvalues else np.nan
                    for row in some:
                        if np.isnan(table[row, 1 : 3 + pvalues]).any():
                            profile = self.profile(contrasts[row], table[row, 0])
                            finish_profile(table[row], profile, z, pvalues)
                        bar.update()
        return table

    def test(self, span: np.ndarray, method: AnyTest | None) -> TestResult:
        if method is None:
            method = self.default_test if self.has_model_variance else "wald"
        check_choice("method", method, AnyTest)
        peak = self.maximum
        basis = self.coordinates.basis(span)
        if is_exact(method):
            return self._exact().test(peak.basis, basis, method)
        if method == "wald":
            contrasts = null_basis(basis.T, peak.basis).T
            covariance = contrasts @ self.covariance @ contrasts.T
            df_denom = self.variance.degrees_of_freedom
            return wald_test(peak.values(contrasts), covariance, df_denom=df_denom)
        self.require_likelihood("The likelihood-ratio test" if method == "lr" else "The score test")
        null = self.restricted(basis)
        fall = 2 * (peak.evaluation.height - null.evaluation.height)
        statistic = fall if method == "lr" else self._score_statistic(null)
        return chi_square_test(statistic, peak.rank - null.rank, method)

    def restricted(self, basis: np.ndarray, near: Maximum | None = None) -> Maximum:
        """The maximum within a submodel, warmly started. It keeps this fit's penalty."""
        near = near or self.maximum
        if near.cone is not None:
            return maximise(self.objective, self.coordinates, basis)
        metric = near.evaluation.information
        return maximise(self.objective, self.coordinates, basis, start=near.theta, metric=metric)

    def submodel(self, span: np.ndarray) -> Self:
        basis = self.coordinates.basis(span)
        likelihood, penalty = split_penalty(self.objective)
        if penalty is not None:
            penalty = penalty.of_submodel(basis)
        own = replace(self, objective=with_penalty(likelihood, penalty))
        return replace(own, maximum=own.restricted(basis))

    def rank_of(self, span: np.ndarray) -> int:
        return self.coordinates.basis(span).shape[1]

    def span_where_zero(self, rows: np.ndarray) -> np.ndarray:
        """A term that is aliased as a whole stays out."""
        ignored = self._estimability.ignored(np.atleast_2d(rows.any(axis=0)))[0]
        rows = np.vstack([rows, np.eye(self.width)[ignored]])
        touched = rows.any(axis=0)
        axes = np.eye(self.width)
        if (np.count_nonzero(rows, axis=1) <= 1).all():  # As for the levels of a factor.
            return axes[:, ~touched]
        units = np.abs(rows[:, touched]).max(axis=0, initial=0)
        free = null_basis(rows[:, touched] / units, np.eye(len(units))) / units[:, None]
        return np.hstack([axes[:, ~touched], axes[:, touched] @ free])

    def _exact(self) -> ExactAnalysis:
        if self.exact is None:
            raise no_exact_inference("a least-squares fit")
        return self.exact

    def _score_statistic(self, null: Maximum) -> float:
        basis = self.maximum.basis
        information = null.evaluation.information
        information = basis.T @ information @ basis
        gradient = null.evaluation.gradient @ basis
        if null.cone is None:
            return float(gradient @ solve(information, gradient))
        # Against the design's own spread, so that only directions lost to separation are left out.
        sizes, directions = linalg.eigh(information, basis.T @ self.coordinates.gram @ basis)
        seen = sizes > 1e-13 * sizes.max(initial=1)
        return float((gradient @ directions[:, seen]) ** 2 @ (1 / sizes[seen]))

    def _linear(self, rows: np.ndarray, aliased: Any) -> Linear:
        values, variances = np.full((2, len(rows)), np.nan)
        for piece in row_pieces(*rows.shape):
            contrasts = self.coordinates.contrasts(rows[piece])
            known = ~aliased[piece]
            values[piece][known] = self.maximum.values(
                contrasts if known.all() else contrasts[known]
            )
            variances[piece] = quadratic_forms(contrasts, self.covariance)
        errors = np.where(np.isfinite(values), np.sqrt(np.maximum(variances, 0)), np.nan)
        return Linear(rows, values, errors, aliased, self.variance.degrees_of_freedom)


def finish_profile(row: np.ndarray, profile: Profile, z: float, pvalue: bool) -> None:
    """Fill in what is NaN of the limits and the p-value that follow a row's estimate."""
    for place, side in ((1, -1), (2, 1)):
        if np.isnan(row[place]):
            row[place] = profile.limit(side, z)
    if pvalue and np.isnan(row[3]):
        row[3] = profile.pvalue()


def predicted(estimates: Estimates, rows: np.ndarray) -> np.ndarray:
    """The values of the ``predictions``. Those of one finite, unaliased fit are one product."""
    if type(estimates) is MaximumEstimates and estimates.coordinates.kept.all():
        values = estimates.all_coefficients.values
        sizes = estimates.coordinates.sizes
        if np.isfinite(values).all() and sizes @ np.abs(values) < _SAFELY_SUMMED:
            return np.asarray(rows @ values)
    return estimates.predictions(rows).values
