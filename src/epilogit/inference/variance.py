"""The variances of a fit: each turns the subjects' score contributions into a covariance.

Limits, tests, attributable fractions, summaries and footnotes all ask the fit's `Variance`. None of
them looks at which columns the user named.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from epilogit.cautions import Caution
from epilogit.data.frames import column_names
from epilogit.inference.observations import Observations
from epilogit.solver.maximum import Maximum

FEWEST_UNITS = 10
# Where unequal weights leave fewer cases or controls than this, 95% limits cover about 90%.
_FEWEST_EFFECTIVE = 25
# Weights are to blame only if they keep less than this share of the subjects.
_LEAST_EFFICIENCY = 1 / 3


class Variance(ABC):
    """A way to estimate the covariance of a fit. The defaults suit independent subjects.

    ``code`` and ``arguments`` select and fill its phrase in a footnote, and `facts` are its English
    lines in a summary. ``cov_type`` is the name that results give it.
    """

    code: ClassVar[str]
    cov_type: ClassVar[str]

    @abstractmethod
    def covariance(self, maximum: Maximum) -> np.ndarray:
        """The covariance of the coefficients, in the solver's coordinates."""

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of t limits and F tests. Infinite gives z and chi-square."""
        return math.inf

    @property
    def is_weighted(self) -> bool:
        """Whether sampling weights make the fit describe a population, and leave no likelihood."""
        return False

    @property
    def is_clustered(self) -> bool:
        """Whether subjects depend on one another, other than through a matched set."""
        return False

    @property
    def design_argument(self) -> str | None:
        """The argument, such as ``weights=``, that makes the subjects weighted or dependent."""
        if self.is_weighted:
            return "weights="
        return "cluster=" if self.is_clustered else None

    @property
    def why_no_likelihood_ratio(self) -> str | None:
        """Why profile limits, and likelihood-ratio and score tests, fail; None if they hold."""
        if self.is_weighted:
            return "with sampling weights there is no likelihood"
        if self.is_clustered:
            return "the likelihood takes the subjects of a cluster to be independent"
        return None

    @property
    def arguments(self) -> dict[str, Any]:
        """The JSON-safe values that its phrase needs. ``columns`` names those of its clusters."""
        return {}

    def facts(self) -> list[tuple[str, str]]:
        """The variance's lines at the head of a summary, each a name and a value."""
        return [("Covariance", self.cov_type)]

    def notes(self) -> list[str]:
        """The sentences of a summary on the design behind this variance."""
        return []

    @property
    def estimator(self) -> str:
        """The name of the method of estimation, without any penalty."""
        return "maximum likelihood"

    def cautions(self, maximum: Maximum) -> list[Caution]:
        """The reasons to doubt this variance for this fit."""
        return []


@dataclass(frozen=True)
class InverseInformation(Variance):
    """The model-based variance."""

    code = "model"
    cov_type = "nonrobust"

    def covariance(self, maximum: Maximum) -> np.ndarray:
        return maximum.inverse_information


@dataclass(frozen=True, eq=False)
class Sandwich(Variance):
    """The sandwich variance ``I^-1 M I^-1``, where ``M`` sums over subjects or matched sets.

    ``weights`` names the column of sampling weights. A subclass for another design overrides
    `variance_of_total`. It may hold units that have no fitted row, whose totals are zero.
    """

    rows: Observations
    weights: str | None

    code = "robust"
    cov_type = "HC0"

    def covariance(self, maximum: Maximum) -> np.ndarray:
        bread = maximum.inverse_information
        return bread @ self.meat(maximum) @ bread

    def meat(self, maximum: Maximum) -> np.ndarray:
        """The variance of the score."""
        return self.variance_of_total(*self.scores(maximum))

    def scores(self, maximum: Maximum) -> tuple[np.ndarray, np.ndarray]:
        """For a case and a control of each row, a vector whose weighted total is the score."""
        return self.rows.scores(maximum)

    def influences(self, maximum: Maximum, levers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `scores`, times some ``levers``."""
        of_case, of_control = self.scores(maximum)
        return of_case @ levers, of_control @ levers

    def variance_of_total(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        """The covariance of a vector's weighted total over all the subjects.

        The arguments have a row for each of the ``rows``: the vector of one of its cases, and that
        of one of its controls.
        """
        return self.rows.spread(of_case, of_control)

    @cached_property
    def units(self) -> float:
        """The number of independent clusters, sets or subjects."""
        return self.rows.units()

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None

    def cautions(self, maximum: Maximum) -> list[Caution]:
        if self.units >= FEWEST_UNITS + maximum.rank:
            return self.weight_cautions()
        return [FewUnits(int(self.units))]

    def weight_cautions(self) -> list[Caution]:
        """A caution if a few large weights leave few effective cases or controls."""
        if not self.is_weighted:
            return []
        for subjects, effective in self.rows.effective_sizes():
            if effective < min(_FEWEST_EFFECTIVE, _LEAST_EFFICIENCY * subjects):
                return [ExtremeWeights(round(effective))]
        return []


@dataclass(frozen=True, eq=False)
class ClusterSandwich(Sandwich):
    """The sandwich over ``G`` clusters, times ``G / (G - 1)``. ``cluster`` names their columns."""

    cluster: Any

    code = "cluster"
    cov_type = "cluster"

    def variance_of_total(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        return self.rows.spread(of_case, of_control) * self.units / (self.units - 1)

    @property
    def is_clustered(self) -> bool:
        return True

    @property
    def arguments(self) -> dict[str, Any]:
        return {"columns": list(column_names(self.cluster, "cluster")), "units": int(self.units)}

    def facts(self) -> list[tuple[str, str]]:
        columns = ", ".join(self.arguments["columns"])
        return [("Covariance", "cluster-robust"), (f"Clusters ({columns})", f"{self.units:,}")]


@dataclass(frozen=True)
class FewUnits(Caution):
    """A sandwich variance rests on too few independent units."""

    code = "few_units"
    units: int

    def message(self) -> str:
        return (
            f"The sandwich variance rests on only {self.units:,} independent clusters, sets or "
            "subjects, so its standard errors are likely to be too small."
        )


@dataclass(frozen=True)
class ExtremeWeights(Caution):
    """Unequal weights make the cases or the controls worth only ``effective`` subjects."""

    code = "extreme_weights"
    effective: int

    def message(self) -> str:
        return (
            "A few large weights dominate: the cases or the controls are worth only about "
            f"{self.effective:,} equally weighted subjects, so the limits are likely to be too "
            "narrow. Check the largest weights, and see whether the result holds without those "
            "subjects."
        )
