"""Conditional logistic regression, by the exact likelihood."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import no_informative_set_error
from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_groups
from epilogit.errors import EpilogitError, counted
from epilogit.estimates import TestResult
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.goodness import MOST_CONDITIONAL_PATTERNS, OutcomeCounts, conditional_test
from epilogit.inference.influence import Deletions, set_deletions
from epilogit.inference.protocol import Estimates
from epilogit.inference.shared_sets import NEGLIGIBLE_LOSS, SharedSetsSandwich
from epilogit.inference.variance import ClusterSandwich, Variance
from epilogit.inference.within_sets import set_probabilities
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
from epilogit.models.new_rows import on_full_index, warn_of_undefined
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
    unit = "set"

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
            raise no_informative_set_error(self.sample)
        likelihood, rows, sizes = encoded
        return Problem(likelihood, standardise(likelihood, sizes), rows)

    def set_index(self, problem: Problem) -> pd.Index:
        """The labels of the informative sets, in the likelihood's order."""
        slot, labels = problem.observations.slot, self.sample.strata_labels
        assert slot is not None and labels is not None
        likelihood = cast(Conditional, problem.likelihood)
        codes = np.zeros(len(likelihood.cases) + 1, np.intp)
        codes[slot] = self.strata
        blocks = likelihood.blocks
        return labels[np.concatenate([block.by_stratum(codes[:-1])[:, 0] for block in blocks])]

    def residuals(self, solution: Solution, kind: str) -> pd.Series | pd.DataFrame:
        if kind == "pearson":
            return super().residuals(solution, kind)
        peak = solution.estimates.maximum
        likelihood = cast(Conditional, peak.likelihood)
        logliks = np.concatenate([each.loglik for _, each in likelihood.moments(peak.theta)])
        roots = pd.Series(
            np.sqrt(np.maximum(-2 * logliks * likelihood.copies, 0)),
            self.set_index(solution.problem),
        )
        return roots.reindex(self._set_labels(), fill_value=0.0)

    def _set_labels(self) -> pd.Index:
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
        sets = Sets(self.compositions(), concordant)
        usable = sets.usable
        cases, controls = (int(np.dot(usable, usable.index.get_level_values(k))) for k in (0, 1))
        return replace(super().describe(solution), sets=sets, cases=cases, controls=controls)

    def aliased(self, fit: MaximumEstimates) -> np.ndarray:
        kept = fit.coordinates.kept
        if kept.all() or not self.matched:
            return ~kept
        return ~kept & ~absorbed_columns(self.recipe, self.matched, kept)

    def deletions(self, solution: Solution) -> tuple[Deletions, np.ndarray]:
        """Of every set, in the order of the residuals. One that is uninformative has zeros."""
        index = self._set_labels()
        deletions, pearson = set_deletions(solution.estimates.maximum)
        position = self.set_index(solution.problem).get_indexer(index)

        def placed(values: np.ndarray) -> np.ndarray:
            ordered = values[position]
            ordered[position < 0] = 0
            return ordered

        return Deletions(*map(placed, deletions)), placed(pearson)

    def pattern_test(
        self, solution: Solution, pattern: np.ndarray, method: str, remedy: str
    ) -> tuple[TestResult, OutcomeCounts]:
        rows = solution.problem.observations
        assert rows.slot is not None
        observed = self.outcomes * (rows.multiples * (rows.slot >= 0))[:, None]
        table = OutcomeCounts.of(pattern, observed, self.probabilities(solution))
        if len(table.observed) > MOST_CONDITIONAL_PATTERNS:
            raise EpilogitError(
                f"There are {len(table.observed):,} covariate patterns, and a conditional test "
                f"of fit takes at most {MOST_CONDITIONAL_PATTERNS}. {remedy}"
            )
        return conditional_test(
            solution.estimates, rows, self.sample.offset, pattern, method
        ), table

    def predict(self, fit: Estimates, new: Any) -> pd.Series:
        frame, roles = Frame(new), self.sample.roles
        strata = read_groups(frame, roles.strata or "", "strata")[0]
        complete, rows, offset = self.encode_new(frame)
        cases, controls = self._new_outcomes(frame, strata, complete)
        known = ((strata >= 0) & ~np.isnan(cases) & (cases + controls > 0))[complete]
        if not known.all():
            warn(f"The result is NaN in {counted((~known).sum(), 'row')} with no set or subject.")
            rows, offset = rows[known], offset[known]
        complete[complete] = known
        strata, counts = pd.factorize(strata[complete])[0], (cases + controls)[complete]
        wanted = np.bincount(strata, cases[complete])
        p = set_probabilities(fit, rows, offset, strata, counts, wanted)
        warn_of_undefined(p)
        return on_full_index(p, complete, frame.index)

    def _new_outcomes(
        self, frame: Frame, strata: np.ndarray, complete: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cases and controls of new rows. Only each set's totals bear on a prediction."""
        roles, coding = self.sample.roles, self.sample.coding
        freq = np.ones(len(frame)) if roles.freq is None else frame.counts(roles.freq, "freq")
        if coding is None:
            return freq * frame.counts(roles.response[0]), freq * frame.counts(roles.response[1])
        if coding.name in frame.names:
            is_case = coding.indicator(frame.column(coding.name))
            return freq * is_case, freq * (1 - is_case)
        if self.compositions().index.get_level_values(0).max() > 1:
            raise EpilogitError(
                f"The new rows need the column {coding.name!r}: a subject's probability depends "
                "on how many cases its set has."
            )
        cases = 1.0 - pd.Series(np.where(complete & (freq > 0), strata, -1)).duplicated().to_numpy()
        return cases, freq - cases
