"""Conditional logistic regression, by the exact likelihood."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from epilogit.data.complete_cases import no_informative_set_error
from epilogit.data.nested import RiskSets
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.shared_sets import NEGLIGIBLE_LOSS, SharedSetsSandwich
from epilogit.inference.variance import ClusterSandwich, Variance
from epilogit.likelihood.conditional import Conditional
from epilogit.models.base import Problem, Solution
from epilogit.models.description import Description, Sets
from epilogit.models.fit_options import FitOptions
from epilogit.models.likelihood import LikelihoodModel
from epilogit.models.matching import (
    absorbed_columns,
    interacting_names,
    varies_within_sets,
    with_their_sources,
)
from epilogit.models.sets import (
    count_compositions,
    encode_sets,
    variance_between_clusters,
)
from epilogit.solver.coordinates import standardise


class ConditionalLogit(LikelihoodModel):
    """The model behind `conditional_logit`."""

    title = "Conditional logistic regression"
    no_risks = "the conditional likelihood has no intercept"
    absorbs_constant = True
    has_exact_inference = True
    remedy_for_many_rows = "Or pass conditional_logit a Dask DataFrame."
    unit = "set"
    risk_sets: RiskSets | None = None

    @property
    def is_grouped(self) -> bool:
        return False

    @property
    def strata(self) -> np.ndarray:
        assert self.sample.strata is not None
        return self.sample.strata

    @cached_property
    def matched(self) -> frozenset[str]:
        if not (names := interacting_names(self.recipe)):
            return frozenset()
        varies = self.sum_over_rows(varies_within_sets, self.recipe, names)
        return with_their_sources(self.recipe, set(itertools.compress(names, varies == 0)))

    def build_problem(self) -> Problem:
        encoded = encode_sets(self.recipe, self.sample)
        if encoded is None:
            raise no_informative_set_error(self.sample.roles, self.sample.exclusions)
        likelihood, rows, sizes = encoded
        return Problem(likelihood, standardise(likelihood, sizes), rows)

    def set_index(self, problem: Problem) -> pd.Index:
        """The labels of the informative sets, in the likelihood's order."""
        slot = problem.observations.slot
        labels = self.sample.strata_labels
        assert slot is not None and labels is not None
        likelihood = cast(Conditional, problem.likelihood)
        codes = np.zeros(len(likelihood.cases) + 1, np.intp)
        codes[slot] = self.strata
        blocks = likelihood.blocks
        return labels[np.concatenate([block.by_stratum(codes[:-1])[:, 0] for block in blocks])]

    def set_labels(self) -> pd.Index:
        """The labels of all the sets, informative or not."""
        assert self.sample.strata_labels is not None
        return self.sample.strata_labels[np.flatnonzero(np.bincount(self.strata))]

    def compositions(self) -> pd.Series:
        """The number of sets with each number of cases and of controls."""
        return count_compositions(self.sample)

    def split_variances(self) -> np.ndarray:
        """The part of the score's variance that lies between clusters, and the whole."""
        return variance_between_clusters(self.sample)

    def variance(self, problem: Problem, options: FitOptions) -> Variance:
        """Clusters that split small sets, as a reused control does, need their own variance."""
        variance = super().variance(problem, options)
        if type(variance) is not ClusterSandwich:
            return variance
        lost, whole = self.split_variances()
        if lost <= NEGLIGIBLE_LOSS * whole:
            return variance
        return SharedSetsSandwich(variance.rows, variance.weights, variance.cluster, lost / whole)

    def describe(self, solution: Solution) -> Description:
        concordant = cast(Conditional, solution.problem.likelihood).concordant()
        sets = Sets(self.compositions(), concordant, self.risk_sets)
        usable = sets.usable
        cases, controls = (int(np.dot(usable, usable.index.get_level_values(k))) for k in (0, 1))
        return replace(super().describe(solution), sets=sets, cases=cases, controls=controls)

    def aliased(self, fit: MaximumEstimates) -> np.ndarray:
        kept = fit.coordinates.kept
        if kept.all() or not self.matched:
            return ~kept
        return ~kept & ~absorbed_columns(self.recipe, self.matched, kept)
