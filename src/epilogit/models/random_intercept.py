"""Logistic regression with a random intercept for each centre."""

import math
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from epilogit.cautions import Caution
from epilogit.data.sample import Sample
from epilogit.design.patterns import repeated_patterns
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.inference.between_centres import RandomInterceptEstimates
from epilogit.inference.observations import Observations
from epilogit.inference.penalty import Firth
from epilogit.likelihood.random_intercept import (
    LARGEST_ESTIMATE,
    JointObjective,
    RandomIntercept,
)
from epilogit.models.base import Problem, Solution
from epilogit.models.centre_cautions import centre_cautions
from epilogit.models.description import Description
from epilogit.models.fit_options import FitOptions
from epilogit.models.likelihood import LikelihoodModel
from epilogit.models.unconditional import centre_and_scale, null_start
from epilogit.solver.maximum import maximise
from epilogit.solver.newton import Ascent, ascend

_JOINT_STEPS = 6
_MOST_ROUNDS = 10
_SETTLED = 0.01
_FIRST_SD = 0.7
# A start below this is heading for 0, and would hide any peak further out.
_LEAST_START = 0.02


class RandomInterceptLogit(LikelihoodModel):
    """The model behind ``logit(random=)``."""

    title = "Random-intercept logistic regression"
    no_risks = (
        "each centre has its own intercept, which in a case-control study reflects how many "
        "controls it sampled"
    )
    allows_firth = False
    estimates_class = RandomInterceptEstimates

    @cached_property
    def centre_order(self) -> np.ndarray:
        """The codes of the centres, in the likelihood's order.

        Those with few of either outcome need the most nodes, so they are put together.
        """
        cases, controls = _totals(self.sample)
        used = np.flatnonzero(cases + controls)
        return used[np.argsort(np.minimum(cases, controls)[used], kind="stable")]

    def by_centre(self, values: np.ndarray) -> pd.Series:
        """Values in the likelihood's order, on the centres' labels and in the order of those."""
        assert self.sample.centre_labels is not None
        by_code = np.argsort(self.centre_order)
        return pd.Series(values[by_code], self.sample.centre_labels[self.centre_order[by_code]])

    def build_problem(self) -> Problem:
        likelihood, rows = self._encode()
        coordinates = centre_and_scale(likelihood, self.recipe)
        odds = self.sample.n_cases / self.sample.n_controls
        mean_offset = 0 if likelihood.offset is None else likelihood.offset.mean()
        start = null_start(self.recipe, coordinates, odds, mean_offset)
        axes = np.eye(len(start))
        start = ascend(likelihood.with_known_sd(0.0), start, axes, 2).theta
        both = np.append(start, math.log(_FIRST_SD))
        ascent = self._climb_jointly(likelihood, both)
        both = ascent.theta
        likelihood.reached = ascent.evaluation.loglik
        sd = math.exp(both[-1])
        if sd > _LEAST_START:
            likelihood.first_sd = sd
        return Problem(likelihood, coordinates, rows, both[:-1])

    def solve(self, options: FitOptions) -> Solution:
        _check_options(options)
        try:
            solution = super().solve(options)
        except ConvergenceError:
            raise self._unbounded_error() from None
        if cast(RandomInterceptEstimates, solution.estimates).sd >= LARGEST_ESTIMATE:
            raise self._unbounded_error()
        return solution

    def describe(self, solution: Solution) -> Description:
        return replace(super().describe(solution), centres=len(self.centre_order))

    def remarks(self, problem: Problem) -> list[Caution]:
        return self._cautions

    @cached_property
    def _cautions(self) -> list[Caution]:
        problem = self.problem
        peak = maximise(problem.likelihood, problem.coordinates, start=problem.start)
        sd = cast(RandomIntercept, peak.likelihood).best_sd(peak.theta)[0]
        return centre_cautions(self.sample, self.recipe, peak, problem.coordinates, sd)

    def _climb_jointly(self, likelihood: RandomIntercept, both: np.ndarray) -> Ascent:
        """A start for the coefficients and ``log(sd)``. It goes on only while ``sd`` is growing."""
        objective = JointObjective(likelihood)
        for _ in range(_MOST_ROUNDS):
            ascent = ascend(objective, both, np.eye(len(both)), _JOINT_STEPS)
            growth = ascent.theta[-1] - both[-1]
            both = ascent.theta
            if both[-1] > math.log(LARGEST_ESTIMATE):
                raise self._unbounded_error()
            if ascent.converged or growth < _SETTLED:
                break
        return ascent

    def _encode(self) -> tuple[RandomIntercept, Observations]:
        """The likelihood, sorted by centre and pooled into covariate patterns where that pays."""
        sample = self.sample
        assert sample.centres is not None
        places = np.zeros(sample.centres.max() + 1, np.intp)
        places[self.centre_order] = np.arange(len(self.centre_order))
        centres = places[sample.centres]
        keys = [sample.columns[name] for name in self.recipe.formula.variables]
        if sample.offset is not None:
            keys.append(sample.offset)
        every_row = np.arange(len(sample))
        pooled = repeated_patterns([*keys, pd.Categorical(centres)], len(sample))
        pattern, examples = pooled or (every_row, every_row)
        order = np.argsort(centres[examples], kind="stable")
        take = examples[order]
        position = np.empty(len(order), np.intp)
        position[order] = np.arange(len(order))
        slot = position[pattern]
        likelihood = RandomIntercept(
            self.recipe.encode(sample.columns, len(sample), take),
            np.bincount(slot, sample.cases),
            np.bincount(slot, sample.controls),
            None if sample.offset is None else sample.offset[take],
            sizes=np.bincount(centres[take]),
        )
        return likelihood, Observations.of(sample, slot)

    def _unbounded_error(self) -> ConvergenceError:
        return ConvergenceError(
            f"The fit with random={self.sample.roles.random!r} did not converge. That happens when "
            "nearly every centre has only cases or only controls, or when the covariates predict "
            "the outcome perfectly within centres: the centres' standard deviation is then "
            "infinite. Simplify the model, or fit conditional_logit with method='firth'."
        )


def check_centres(sample: Sample) -> None:
    """Refuse a sample whose centres cannot have a random intercept."""
    roles = sample.roles
    for role in ("weights", "cluster"):
        if getattr(roles, role) is not None:
            raise EpilogitError(
                f"random= cannot be used with {role}=: a random intercept rests on the likelihood "
                f"of unweighted subjects in independent centres. Keep {role}= and leave out "
                "random=. With cluster= on the centre, the odds ratios are averages over centres."
            )
    cases, controls = _totals(sample)
    if np.count_nonzero(cases + controls) < 2:
        raise EpilogitError(
            f"random={roles.random!r} holds one centre, and a random intercept needs several. "
            "Leave out random=."
        )
    if not ((cases > 0) & (controls > 0)).any():
        raise EpilogitError(
            f"No centre of {roles.random!r} has both a case and a control, so the spread of their "
            "intercepts has no finite estimate. random= must name the centre, not the subject."
        )


def _totals(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The cases and the controls of each centre, by its code."""
    assert sample.centres is not None
    return np.bincount(sample.centres, sample.cases), np.bincount(sample.centres, sample.controls)


def _check_options(options: FitOptions) -> None:
    if isinstance(options.penalty, Firth):
        raise EpilogitError(
            "Firth's penalty is not defined here for a random intercept. For sparse data, fit "
            "conditional_logit with method='firth', and the centre as strata=."
        )
    if options.cov_type != "nonrobust":
        raise EpilogitError(
            "A sandwich over subjects does not hold with random=, whose subjects depend on one "
            "another within centres. Leave cov_type out."
        )
