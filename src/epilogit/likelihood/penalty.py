"""A penalty as a function of the coefficients, and the objective that adds it to a likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np

from epilogit.likelihood.protocol import Evaluation, Likelihood, Objective


class PenaltyTerms(NamedTuple):
    """What a penalty adds to the log-likelihood, to the score and to the information.

    Without an ``information``, the covariance is the inverse of the likelihood's own, and Newton's
    method learns the penalty's curvature from its scores.
    """

    value: float
    score: np.ndarray
    information: np.ndarray | None = None


class PenaltyFunction(ABC):
    """The mathematics of a penalty, on arrays in the solver's coordinates."""

    # If it is, the penalised likelihood has one peak, and the solver looks for no other.
    is_concave: ClassVar[bool]

    @abstractmethod
    def terms(self, likelihood: Likelihood, theta: np.ndarray, plain: Evaluation) -> PenaltyTerms:
        """The penalty at ``theta``, where the likelihood alone evaluates to ``plain``."""

    @abstractmethod
    def free_directions(self, basis: np.ndarray) -> np.ndarray:
        """An orthonormal basis of the part of ``basis`` along which the penalty is constant.

        Only there can separation send the penalised maximum to infinity.
        """

    def of_submodel(self, basis: np.ndarray) -> Self:
        """The penalty that the model spanned by ``basis`` has when it is fitted on its own."""
        return self


@dataclass(frozen=True)
class Penalised:
    """The `Objective` that is a log-likelihood plus a penalty."""

    likelihood: Likelihood
    penalty: PenaltyFunction

    @property
    def mass(self) -> float:
        return self.likelihood.mass

    @property
    def can_separate(self) -> bool:
        return self.likelihood.can_separate

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        plain = self.likelihood.evaluate(theta)
        value, score, information = self.penalty.terms(self.likelihood, theta, plain)
        if information is None:
            return plain._replace(penalty=value, penalty_score=score)
        return plain._replace(
            score=plain.score + score, information=plain.information + information, penalty=value
        )


def with_penalty(likelihood: Likelihood, penalty: PenaltyFunction | None) -> Objective:
    """The objective of a likelihood under a penalty, or the likelihood itself if there is none."""
    return likelihood if penalty is None else Penalised(likelihood, penalty)


def split_penalty(objective: Objective) -> tuple[Likelihood, PenaltyFunction | None]:
    """The likelihood and the penalty that `with_penalty` joined."""
    if isinstance(objective, Penalised):
        return objective.likelihood, objective.penalty
    return cast(Likelihood, objective), None
