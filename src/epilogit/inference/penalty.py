"""A penalty as the user asks for it: its wording, and its function for any model.

A fit keeps its `Penalty` in its options. Each refit, such as a crude model or the model of one
exposure in a scan, asks it afresh for the `PenaltyFunction` of that model's own coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Term
from epilogit.likelihood.firth import HalfLogDeterminant
from epilogit.likelihood.penalty import PenaltyFunction
from epilogit.solver.coordinates import Coordinates


class PenalisedModel(Protocol):
    """What a penalty may know of the model that it is put on."""

    @property
    def terms(self) -> Sequence[Term]: ...

    def profiles_by_outcome(self) -> list[CovariateProfiles]:
        """The encoders of covariate profiles: one, or one for each outcome of a polytomous fit."""


@dataclass(frozen=True)
class Penalty(ABC):
    """A penalty on the likelihood. Fits with equal penalties can be compared and pooled.

    ``code`` and ``arguments`` select and fill its phrase in a footnote. In English summaries,
    ``name`` stands alone and ``noun`` follows a possessive.
    """

    code: ClassVar[str]
    name: ClassVar[str]
    noun: ClassVar[str]
    # The argument of fit() that asks for it.
    argument: ClassVar[str] = "method="
    # Whether exact results, which no penalty enters, may stand in for the fit's own.
    allows_exact_inference: ClassVar[bool] = True
    # Whether Wald's limits mislead for an odds ratio that only this penalty keeps finite.
    has_poor_wald_limits: ClassVar[bool] = False

    @property
    def arguments(self) -> dict[str, Any]:
        """The JSON-safe values that its phrase needs."""
        return {}

    @abstractmethod
    def function(self, model: PenalisedModel, coordinates: Coordinates) -> PenaltyFunction:
        """The penalty's value, score and information for this model, in these coordinates."""

    def within(self, model: PenalisedModel) -> "Penalty | None":
        """The part of this penalty that bears on a smaller model; None if there is none."""
        return self

    def is_part_of(self, other: "Penalty | None") -> bool:
        """Whether a model with this penalty can be tested within a larger one with the other."""
        return self == other

    def describe(self, model: PenalisedModel, coordinates: Coordinates) -> list[str]:
        """The notes under a summary that say what the penalty is on, in this model."""
        return []

    def summary_notes(self, *, suggests_profile: bool) -> list[str]:
        """The penalty's notes under a summary, which may advise profile limits if so allowed."""
        return []


@dataclass(frozen=True)
class Firth(Penalty):
    """Firth's penalty, which ``fit(method="firth")`` asks for."""

    code = "firth"
    name = "Firth's penalty"
    noun = "Firth penalty"
    argument = "method='firth'"
    has_poor_wald_limits = True

    def function(self, model: PenalisedModel, coordinates: Coordinates) -> PenaltyFunction:
        return HalfLogDeterminant(np.eye(coordinates.rank))

    def summary_notes(self, *, suggests_profile: bool) -> list[str]:
        if not suggests_profile:
            return []
        return [
            "For penalised profile limits, which suit Firth's method better, pass method='profile'."
        ]
