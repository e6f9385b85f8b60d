"""Weighted least squares on the empirical logits of groups."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from epilogit.cautions import Caution
from epilogit.data.frames import Column
from epilogit.data.levels import as_python
from epilogit.design.patterns import find_patterns, pattern_columns
from epilogit.errors import ConvergenceError, EpilogitError, counted, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.observations import Observations
from epilogit.inference.odds_ratios import describe_setting
from epilogit.inference.outliers import check_outliers
from epilogit.inference.variance import InverseInformation, Variance
from epilogit.likelihood.gaussian import Gaussian, empirical_logits
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.description import Description
from epilogit.models.fit_options import FitOptions
from epilogit.models.unconditional import centre_and_scale
from epilogit.solver.coordinates import Coordinates
from epilogit.solver.maximum import Maximum, maximise

# Gart and Zweifel found the variances nearly unbiased with 1.5 expected cases and controls.
_FEWEST = 1.5
_TOLERATED_SHARE = 0.2
_MOST_REWEIGHTINGS = 500


@dataclass(frozen=True)
class Groups:
    """The groups whose empirical logits are fitted, with their cases and controls.

    ``of_row`` is each row's group, and ``example`` one row of each group.
    """

    of_row: np.ndarray
    example: np.ndarray
    cases: np.ndarray
    controls: np.ndarray


@dataclass(frozen=True)
class KnownVariances(Variance):
    """The covariance of unweighted least squares, from the ``variances`` of the logits."""

    variances: np.ndarray

    code = "model"
    cov_type = "nonrobust"

    def covariance(self, maximum: Maximum) -> np.ndarray:
        bread = maximum.inverse_information
        z = maximum.likelihood.z
        return bread @ ((z * self.variances) @ z.T) @ bread

    @property
    def why_no_likelihood_ratio(self) -> str:
        return "an unweighted sum of squares is not a chi-square"


@dataclass(frozen=True)
class GroupsLeftOut(Caution):
    """Cox's logit leaves out ``count`` groups. ``named`` lists the first few."""

    code = "groups_left_out"
    count: int
    named: str

    def message(self) -> str:
        return (
            f"Cox's logit gives no weight to {counted(self.count, 'group')} with no case or "
            f"no control, which the fit leaves out: {self.named}."
        )


@dataclass(frozen=True)
class SmallGroups(Caution):
    """``count`` of the ``groups`` are too small for their empirical logits to be unbiased."""

    code = "small_groups"
    count: int
    groups: int

    def message(self) -> str:
        return (
            f"Too few cases or controls (under 2) in {self.count:,} of "
            f"{counted(self.groups, 'group')}: empirical logits are then biased. Merge groups, "
            "or use logit."
        )


class EmpiricalLogit(Model):
    """The model behind `empirical_logit`."""

    title = "Empirical-logit least squares"
    no_likelihood = "least squares on empirical logits has no likelihood. Use deviance"
    unit = "group"
    is_collapsed = False
    given_keys: Mapping[str, Column] | None = None

    @property
    def is_grouped(self) -> bool:
        return True

    @property
    def is_pooled(self) -> bool:
        """Whether the groups are covariate patterns, and not the user's own rows."""
        return self.sample.coding is not None or self.is_collapsed

    @property
    def keys(self) -> Mapping[str, Column]:
        """The values that tell the groups apart."""
        return (
            pattern_columns(self.recipe, self.sample.columns)
            if self.given_keys is None
            else self.given_keys
        )

    @cached_property
    def groups(self) -> Groups:
        sample = self.sample
        of_row = example = np.arange(len(sample))
        if self.is_pooled:
            of_row, example = find_patterns(self.keys.values(), len(sample))
        totals = (np.bincount(of_row, side) for side in (sample.cases, sample.controls))
        return Groups(of_row, example, *totals)

    @property
    def group_index(self) -> pd.Index:
        """The user's index, or for pooled rows the values of each pattern."""
        columns = {name: column[self.groups.example] for name, column in self.keys.items()}
        if not self.is_pooled:
            return self.sample.index
        return pd.DataFrame(columns).set_index(list(columns)).index if columns else pd.RangeIndex(1)

    def solve(self, options: FitOptions) -> Solution:
        groups = self.groups
        method = options.method
        weighting = options.weighting
        is_full = (groups.cases > 0) & (groups.controls > 0)
        if not (is_full.all() if method == "raw" else is_full.any() or method != "cox"):
            raise EpilogitError(
                f"The {method} logit is undefined where there is no case or no control: in "
                f"{self._name_groups(~is_full)}. Use method='haldane'."
            )
        used = is_full if method == "cox" else np.ones(len(is_full), bool)
        logits, variances = empirical_logits(groups.cases[used], groups.controls[used], method)
        z = self.recipe.encode(self.sample.columns, len(self.sample), groups.example[used])
        likelihood = Gaussian(
            z, logits, np.ones(len(logits)) if weighting == "equal" else 1 / variances
        )
        coordinates = centre_and_scale(likelihood, self.recipe)
        if weighting == "iterative":
            likelihood = _reweighted(
                likelihood, coordinates, (groups.cases + groups.controls)[used]
            )
        variance = KnownVariances(variances) if weighting == "equal" else InverseInformation()
        maximum = maximise(likelihood, coordinates)
        fit = MaximumEstimates(likelihood, coordinates, maximum, self.terms, variance)
        check_outliers(fit, self.example_design, self.recipe.names)
        slot = np.where(used, used.cumsum() - 1, -1)[groups.of_row]
        rows = Observations(self.sample.cases, self.sample.controls, slot)
        return Solution(self, Problem(likelihood, coordinates, rows), fit, options)

    def with_terms(self, labels: Iterable[str], *, collapse: bool = False) -> Self:
        model = super().with_terms(labels, collapse=collapse)
        model.is_collapsed = self.is_collapsed or collapse
        model.given_keys = None if collapse else self.keys
        return model

    def regrouped(self, columns: Mapping[str, Column]) -> Self:
        model = self.with_terms(self.recipe.formula.terms, collapse=True)
        model.given_keys = columns
        return model

    def used_groups(self, problem: Problem) -> np.ndarray:
        """Marks the groups that are in the fit."""
        assert problem.observations.slot is not None
        return problem.observations.slot[self.groups.example] >= 0

    def describe(self, solution: Solution) -> Description:
        return replace(super().describe(solution), groups=len(self.groups.example))

    def remarks(self, problem: Problem) -> list[Caution]:
        used = self.used_groups(problem)
        found: list[Caution] = []
        if not used.all():
            found.append(GroupsLeftOut(int((~used).sum()), self._name_groups(~used)))
        is_small = np.minimum(self.groups.cases, self.groups.controls) < _FEWEST
        if is_small.mean() > _TOLERATED_SHARE:
            found.append(SmallGroups(int(is_small.sum()), len(used)))
        return found

    def _name_groups(self, marks: np.ndarray) -> str:
        def name(row: int) -> str:
            values = {key: as_python(column[row]) for key, column in self.keys.items()}
            where = [] if self.is_pooled else [f"row {self.sample.index[row]}"]
            return ", ".join([*where, describe_setting(values)]).strip(", ")

        rows = self.groups.example[marks]
        more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        return listing(map(name, rows[:3])) + more


def _reweighted(likelihood: Gaussian, coordinates: Coordinates, sizes: np.ndarray) -> Gaussian:
    """The fit whose weights are those of its own fitted probabilities."""
    theta = maximise(likelihood, coordinates).theta
    for _ in range(_MOST_REWEIGHTINGS):
        p = likelihood.probabilities(theta)
        likelihood = replace(likelihood, weights=sizes * p * (1 - p))
        step = maximise(likelihood, coordinates).theta - theta
        if np.abs(step @ likelihood.z).max() < 1e-10:
            return likelihood
        theta = theta + step / 2  # A whole step can swing to and fro for ever.
    raise ConvergenceError("The iterative weights did not settle. Use weighting='empirical'.")
