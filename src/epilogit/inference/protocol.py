"""What odds ratios, contrasts, interaction, trend and reports ask of a fit, or of a pool."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.options import AnyTest, Limits, TestMethod

NOT_ESTIMABLE = (
    "the data do not determine it, as with an empty cell, a variable nested in another, or one "
    "that is constant within sets"
)
# The way to a finite estimate. A weighted or clustered fit refuses Firth's penalty.
FOR_FINITE_ESTIMATES = (
    "Merge the sparse levels; or, if there are no weights= or cluster=, and the study is no survey "
    "or two-phase study, fit with method='firth'."
)


def no_exact_inference(what: str) -> EpilogitError:
    """The refusal of ``method="exact"`` and ``"mid-p"`` by a kind of fit."""
    return EpilogitError(
        f"There is no exact or mid-P inference for {what}. It needs a fit of logit or "
        "conditional_logit, to data that are not imputed."
    )


class Linear(NamedTuple):
    """The estimates of ``rows @ b``. Those not finite have NaN for a standard error.

    ``aliased`` marks those that the design cannot estimate, whose values are NaN. ``df`` are the
    degrees of freedom of Student's t, and infinite for a normal reference. A pool has
    ``deviations``: a row for each imputation, of its estimates less their mean.
    """

    rows: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    aliased: np.ndarray
    df: np.ndarray | float = np.inf
    deviations: np.ndarray | None = None


class Estimates(Protocol):
    """Estimates of the coefficients ``b``. A submodel is a matrix ``span``: ``b = span @ u``."""

    @property
    def terms(self) -> Sequence[Term]: ...

    @property
    def width(self) -> int:
        """The number of coefficients, aliased ones included: the length of a row."""

    @property
    def rank(self) -> int:
        """The number of free coefficients."""

    @property
    def default_test(self) -> TestMethod:
        """The likelihood ratio where it holds, and otherwise Wald's test."""

    @property
    def all_coefficients(self) -> Linear:
        """Each coefficient, as it is printed."""

    def coefficients(self, rows: np.ndarray) -> Linear:
        """Functions of the coefficients as they are printed, undefined if one is aliased."""

    def effects(self, rows: np.ndarray) -> Linear:
        """Differences between covariate profiles, undefined unless they are `estimable`."""

    def predictions(self, rows: np.ndarray) -> Linear:
        """Rows of the design, undefined wherever any aliased coefficient would matter."""

    def estimable(self, rows: np.ndarray) -> np.ndarray:
        """Which differences lie in the span of the rows that the likelihood sees."""

    def covariance_of(self, linear: Linear) -> np.ndarray: ...

    def intervals(
        self, linear: Linear, alpha: float, method: Limits, *, pvalues: bool = True
    ) -> np.ndarray:
        """A row for each function: its estimate, lower limit, upper limit and p-value."""

    def span_where_zero(self, rows: np.ndarray) -> np.ndarray:
        """The submodel in which these differences are 0."""

    def rank_of(self, span: np.ndarray) -> int:
        """The number of free coefficients of a submodel."""

    def test(self, span: np.ndarray, method: AnyTest | None) -> TestResult:
        """Test a submodel against this one. None takes the method that suits the variance."""

    def submodel(self, span: np.ndarray) -> Self:
        """A submodel as a fit in its own right."""
