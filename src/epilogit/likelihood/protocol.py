"""What the solver asks of a model. Every answer is a sum or a stack over rows or strata."""

from typing import NamedTuple, Protocol, Self

import numpy as np


class Evaluation(NamedTuple):
    """The log-likelihood with its score and information, and the value of any penalty.

    A penalty whose information is known is included in ``score`` and ``information``. Any other
    has its gradient apart, in ``penalty_score``, from which Newton's method learns its curvature.
    """

    loglik: float
    score: np.ndarray
    information: np.ndarray
    penalty: float = 0.0
    penalty_score: np.ndarray | None = None

    @property
    def height(self) -> float:
        """The value to be maximised."""
        return self.loglik + self.penalty

    @property
    def gradient(self) -> np.ndarray:
        return self.score if self.penalty_score is None else self.score + self.penalty_score


class Objective(Protocol):
    """A function of the coefficients, to be maximised."""

    @property
    def mass(self) -> float:
        """About how many subjects it sums over, which sets the size of its rounding errors."""

    @property
    def can_separate(self) -> bool:
        """Whether separation can arise. If so, it is a `Likelihood`, or one with a penalty."""

    def evaluate(self, theta: np.ndarray) -> Evaluation: ...


class RowObjective(Objective, Protocol):
    """An objective with a row for each subject, pattern or group. On Dask, these two refuse."""

    @property
    def z(self) -> np.ndarray:
        """The transposed design."""

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """The probability that a subject of each row is a case."""


class Design(Protocol):
    """The rows ``z`` that the coefficients multiply, less what the model cannot see."""

    def gram(self) -> tuple[np.ndarray, int]:
        """The sum of ``z z'``, and the number of rows."""

    def triangle(self) -> np.ndarray:
        """A square ``R`` whose ``R'R`` is that sum, found without squaring."""

    def far_rows(self, metric: np.ndarray, least: float, most: int) -> np.ndarray:
        """At most so many distinct rows whose ``z' metric z`` exceeds ``least``, largest first."""

    def centre(self, centres: np.ndarray) -> None:
        """Take its centre from each column, in place."""

    def rescale(self, divisors: np.ndarray) -> None:
        """Divide each column by its divisor, in place."""

    def transform(self, matrix: np.ndarray) -> None:
        """Replace each row ``z`` by ``matrix @ z``, which is no longer, in place."""

    def transformed(self, matrix: np.ndarray) -> Self:
        """A copy whose rows are ``matrix @ z``."""


class Likelihood(RowObjective, Design, Protocol):
    """A logistic likelihood.

    It rises for ever along a direction ``d`` just when ``v'd >= 0`` for each of its orderings
    ``v``: a case's row, a control's row negated, or in a stratum a case's less a control's.
    """

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The gradient of ``trace(inverse @ information)``, with ``inverse`` held fixed."""

    def violations(self, direction: np.ndarray, tolerance: float) -> np.ndarray:
        """The few orderings that the direction breaks worst, one a row, if it breaks any."""

    def without_separated(self, direction: np.ndarray, tolerance: float) -> "Likelihood":
        """The likelihood infinitely far along the direction, without the rows that it settles."""

    def thinned(self) -> "Likelihood | None":
        """A share of many rows, whose fit is a cheap start for the whole; None for few rows."""
