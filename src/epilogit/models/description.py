"""A fit described as data. Summaries, footnotes and figures are all worded from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import Caution
from epilogit.data.coding import BinaryCoding
from epilogit.data.nested import RiskSets
from epilogit.data.roles import Roles
from epilogit.data.sample import Exclusions
from epilogit.inference.penalty import Penalty
from epilogit.inference.variance import Variance
from epilogit.models.fit_options import FitOptions
from epilogit.models.groups import GroupCoding

Unit = Literal["row", "group", "set"]


@dataclass(frozen=True)
class Sets:
    """The matched sets of a conditional fit.

    ``compositions`` counts all the sets, by their numbers of cases and of controls.

    The members of a ``concordant`` set are alike in every term. A nested design has
    ``risk_sets``.
    """

    compositions: pd.Series
    concordant: float
    risk_sets: RiskSets | None = None

    @property
    def usable(self) -> pd.Series:
        """The compositions that have both a case and a control."""
        return self.compositions[[min(sides) > 0 for sides in self.compositions.index]]


@dataclass(frozen=True)
class Outcomes:
    """The groups of a polytomous fit. ``sizes`` are the cases and controls of each comparison."""

    coding: GroupCoding
    sizes: Mapping[Any, tuple[int, int]]


@dataclass(frozen=True)
class BeyondLimit:
    """So many values of a ``column`` lay on one ``side`` of a limit, and were imputed there.

    The ``limit`` is a number, or the name of a column of limits.
    """

    column: str
    side: Literal["below", "above"]
    limit: float | str
    count: int


@dataclass(frozen=True)
class Imputed:
    """How a pool of ``m`` data sets was made. Only ``m`` is known of data imputed elsewhere.

    ``filled`` counts the gaps of each column, other than those ``beyond_limits``. ``traces`` has,
    for each imputed column, the mean and the standard deviation of its imputed values, and then
    other statistics, by imputation and round. The first round only replaces the start.
    """

    m: int
    iterations: int | None = None
    auxiliary: tuple[str, ...] = ()
    filled: Mapping[str, int] = field(default_factory=dict)
    traces: Mapping[str, np.ndarray] = field(default_factory=dict)
    beyond_limits: tuple[BeyondLimit, ...] = ()


@dataclass(frozen=True)
class Description:
    """A fit's model, method, variance, subjects and exclusions, as data.

    ``cases`` and ``controls`` are those in usable sets, out of all the fitted ``subjects``.

    ``unit`` is what a residual belongs to. ``aliased`` names the terms that lost a coefficient.
    ``exposure`` is the response of a retrospective fit. ``remarks`` are the model's own cautions.
    ``centres`` counts those of a random intercept.
    """

    title: str
    formula: str
    options: FitOptions
    variance: Variance
    roles: Roles
    coding: BinaryCoding | None
    labels: Mapping[str, str]
    exclusions: Exclusions
    subjects: int
    cases: int
    controls: int
    unit: Unit
    aliased: tuple[str, ...]
    sets: Sets | None = None
    groups: int | None = None
    exposure: str | None = None
    remarks: tuple[Caution, ...] = ()
    outcomes: Outcomes | None = None
    imputed: Imputed | None = None
    centres: int | None = None

    @property
    def is_least_squares(self) -> bool:
        return self.options.weighting is not None

    @property
    def penalty(self) -> Penalty | None:
        return self.options.penalty

    @property
    def cov_type(self) -> str:
        return self.variance.cov_type
