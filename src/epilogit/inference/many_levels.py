"""The estimates of a logit with a factor of many levels, without a matrix of all the levels.

With ``D`` the levels' total weights, ``M`` their weighted means of ``z`` and ``V`` the covariance
of ``theta``, the function ``l'a + s'theta`` has the variance ``l' D^-1 l + u'V u``, where
``u = s - M l``. Whatever is not worked out here is asked of the plain fit, which is made then.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from epilogit.design.recipe import Term
from epilogit.estimates import TestResult, chi_square_test, critical_z
from epilogit.inference.fit import MaximumEstimates, finish_profile
from epilogit.inference.level_profile import LevelContrast, LevelProfile
from epilogit.inference.profile_likelihood import Profile
from epilogit.inference.protocol import Linear
from epilogit.inference.variance import InverseInformation
from epilogit.inference.wald import wald_intervals, wald_test
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.many_levels import Blocks, LevelIntercepts, separated_sides
from epilogit.likelihood.rows import logistic, quadratic_forms
from epilogit.options import AnyTest, Limits
from epilogit.progress import progress_bar
from epilogit.solver.coordinates import Coordinates, probe, standardise
from epilogit.solver.level_coding import Functions, LevelCoding
from epilogit.solver.maximum import maximise
from epilogit.solver.newton import solve


class _OfThePlainFit:
    """An attribute in the plain solver's coordinates, which only the plain fit has."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._attribute = name

    def __get__(self, estimates: "ManyLevelEstimates | None", owner: type) -> Any:
        return self if estimates is None else getattr(estimates.plain(), self._attribute)


class ManyLevelEstimates(MaximumEstimates):
    """The estimates of a plain logit, whose factor's intercepts have been eliminated.

    ``slopes`` is the fit of the other columns, whose objective is the `LevelIntercepts` of the
    ``rows``. ``constant`` marks the columns that sum to one, and ``plain`` gives the plain fit.
    """

    objective: Any = _OfThePlainFit()
    coordinates: Any = _OfThePlainFit()
    maximum: Any = _OfThePlainFit()
    exact: Any = _OfThePlainFit()

    def __init__(
        self,
        rows: Binomial,
        coding: LevelCoding,
        slopes: MaximumEstimates,
        terms: Sequence[Term],
        constant: np.ndarray,
        plain: Callable[[], MaximumEstimates],
    ) -> None:
        vars(self).update(terms=terms, variance=InverseInformation())  # These fields are frozen.
        self.plain = plain
        self._rows = rows
        self._coding = coding
        self._slopes = slopes
        self._constant = constant
        self._theta = slopes.maximum.theta
        likelihood = cast(LevelIntercepts, slopes.objective)
        self._intercepts = likelihood.intercepts(self._theta)
        self._likelihood = replace(likelihood, start=self._intercepts)
        self._sides = separated_sides(rows, likelihood.codes, len(coding.levels))

    @property
    def is_penalised(self) -> bool:
        return False

    @property
    def is_separated(self) -> bool:
        return bool(self._sides.any())

    @property
    def aliasing(self) -> LevelCoding:
        return self._coding

    @property
    def rank(self) -> int:
        return self._coding.rank

    @property
    def iterations(self) -> int:
        return self._slopes.iterations

    @property
    def loglik(self) -> float:
        return self._slopes.loglik

    @cached_property
    def all_coefficients(self) -> Linear:
        return self._estimated(_identity(self.width), self._each_coefficient, ~self.kept)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle would spell out the identity matrix, so the coefficients are found again."""
        return {name: value for name, value in vars(self).items() if name != "all_coefficients"}

    def probabilities(self) -> np.ndarray:
        """The fitted probability of each of the likelihood's rows."""
        sides = self._sides[self._likelihood.codes]
        p = logistic(self._likelihood.log_odds(self._theta))[0]
        return np.where(sides == 0, p, sides > 0)

    def spreads(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        squares = self._likelihood.blocks(np.ones(len(self._rows.cases)))
        each = self._each_coefficient
        return self._values(each), _variances(each, self._information), _variances(each, squares)

    def covariance_of(self, linear: Linear) -> np.ndarray:
        levels, slopes = self._coding.functions(linear.rows)
        blocks = self._information
        shifted = slopes - levels @ blocks.means.T
        covariance = (levels.multiply(blocks.reciprocals) @ levels.T).toarray()
        covariance += shifted @ self._slopes.covariance @ shifted.T
        is_lost = ~np.isfinite(linear.values)
        covariance[is_lost] = np.nan
        covariance[:, is_lost] = np.nan
        return np.asarray(covariance)

    def intervals(
        self, linear: Linear, alpha: float, method: Limits, *, pvalues: bool = True
    ) -> np.ndarray:
        if method not in ("wald", "profile"):
            return super().intervals(linear, alpha, method, pvalues=pvalues)
        table = wald_intervals(linear, alpha)
        if method == "profile":
            rows = np.flatnonzero(~linear.aliased & (linear.errors != 0))
            table[rows, 1:4] = np.nan
            with progress_bar("Profile limits", len(rows), "interval") as bar:
                for row in rows:
                    profile = self._profile_of(linear.rows[row], table[row, 0], linear.errors[row])
                    finish_profile(table[row], profile, critical_z(alpha), pvalues)
                    bar.update()
        return table

    def test(self, span: np.ndarray, method: AnyTest | None) -> TestResult:
        method = "lr" if method is None else method
        if method in ("lr", "wald", "score") and self._keeps_levels(span):
            return self._slopes.test(self._of_others(span), method)
        null = self._without_levels(span) if method in ("lr", "wald") else None
        if null is None:
            return self.plain().test(span, method)
        rows, coordinates = null
        df = self.rank - coordinates.rank
        if method == "lr":
            fall = self.loglik - maximise(rows, coordinates).evaluation.loglik
            return chi_square_test(2 * fall, df, "lr")
        if self.is_separated:
            return wald_test(np.array([np.inf]), np.eye(1))  # Refuses, with the reason.
        # Wald's statistic is the weighted sum of squares of the log odds, about the submodel.
        log_odds = self._theta @ self._rows.z + self._intercepts[self._likelihood.codes]
        weights = self._likelihood.weights(self._theta)
        weighted = rows.z * weights
        residuals = log_odds - solve(weighted @ rows.z.T, weighted @ log_odds) @ rows.z
        return chi_square_test(weights @ residuals**2, df, "wald")

    def rank_of(self, span: np.ndarray) -> int:
        if self._keeps_levels(span):
            return len(self._coding.levels) + self._slopes.rank_of(self._of_others(span))
        null = self._without_levels(span)
        return self.plain().rank_of(span) if null is None else null[1].rank

    def submodel(self, span: np.ndarray) -> Any:
        return self.plain().submodel(span)

    def _linear(self, rows: np.ndarray, aliased: Any) -> Linear:
        return self._estimated(rows, self._coding.functions(rows), aliased)

    @cached_property
    def _information(self) -> Blocks:
        return self._likelihood.blocks(self._likelihood.weights(self._theta))

    @cached_property
    def _each_coefficient(self) -> Functions:
        return self._coding.functions(sparse.eye_array(self.width, format="csr"))

    def _values(self, functions: Functions) -> np.ndarray:
        """The estimates. The intercept of a separated level is infinite, whatever the others."""
        levels, slopes = functions
        values = levels @ self._intercepts + slopes @ self._theta
        if not self.is_separated:
            return np.asarray(values)
        pulls = levels.multiply(self._sides).tocsr()
        rises = (pulls > 0).sum(axis=1) > 0
        falls = (pulls < 0).sum(axis=1) > 0
        return np.select([rises & falls, rises, falls], [np.nan, np.inf, -np.inf], values)

    def _estimated(self, rows: np.ndarray, functions: Functions, aliased: np.ndarray) -> Linear:
        values = np.where(aliased, np.nan, self._values(functions))
        errors = np.sqrt(_variances(functions, self._information))
        return Linear(rows, values, np.where(np.isfinite(values), errors, np.nan), aliased)

    def _profile_of(self, row: np.ndarray, estimate: float, error: float) -> Profile:
        levels, (slopes,) = self._coding.functions(row[None])
        weights = levels.data
        if not len(weights):
            return self._slopes.profile(slopes, estimate)
        is_difference = len(weights) == 2 and abs(weights.sum()) < 1e-13 * abs(weights[0])
        if len(weights) > 1 and not is_difference:
            return self.profile(self.coordinates.contrasts(row[None])[0], estimate)
        # The level that is solved for is a separated one, if either is.
        own = int(np.argmax(self._sides[levels.indices] != 0))
        other = levels.indices[1 - own] if is_difference else None
        contrast = LevelContrast(levels.indices[own], other, weights[own], slopes)
        return LevelProfile(self._rows, self._likelihood, self._slopes, contrast, estimate, error)

    @cached_property
    def _level_columns(self) -> np.ndarray:
        return self._coding.levels[self._coding.levels < self.width]

    def _keeps_levels(self, span: np.ndarray) -> bool:
        """Whether a submodel plainly leaves the intercept of every level free."""
        is_used = span != 0
        is_free = (is_used & (is_used.sum(axis=0) == 1)).any(axis=1)
        return bool(is_free[self._level_columns].all() and is_free[self._constant].all())

    def _of_others(self, span: np.ndarray) -> np.ndarray:
        """The part of a submodel that lies in the other columns."""
        part = span[self._coding.others]
        return np.asarray(part[:, part.any(axis=0)])

    def _without_levels(self, span: np.ndarray) -> tuple[Binomial, Coordinates] | None:
        """The likelihood of a submodel that does not tell the levels apart; None for another."""
        coding = self._coding
        by_level = span[self._level_columns]
        shared = by_level[0] if len(by_level) == len(coding.levels) else np.zeros(span.shape[1])
        if (by_level != shared).any():
            return None
        part = span[coding.others]
        z = (coding.within.loadings @ part).T @ self._rows.z
        z += (coding.shifts @ part + shared).T.take(self._likelihood.codes, axis=1)
        rows = replace(self._rows, z=z)
        return rows, standardise(rows, probe(z)[1])


def _identity(size: int) -> np.ndarray:
    """The identity matrix as a view of one vector. In full, 5,000 levels would take 200 MB."""
    unit = np.eye(1, 2 * size - 1, size - 1)[0]
    return np.lib.stride_tricks.sliding_window_view(unit, size)[::-1]


def _variances(functions: Functions, blocks: Blocks) -> np.ndarray:
    levels, slopes = functions
    shifted = slopes - levels @ blocks.means.T
    inverse = solve(blocks.within, np.eye(len(blocks.within)))
    return np.asarray(levels.power(2) @ blocks.reciprocals + quadratic_forms(shifted, inverse))
