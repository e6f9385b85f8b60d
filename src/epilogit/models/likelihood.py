"""The way from a likelihood to its `Solution`."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import cast

import numpy as np

from epilogit.inference.exact.analysis import ExactAnalysis
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.outliers import check_outliers, is_blurred_by_a_tail
from epilogit.likelihood.firth import Firth
from epilogit.likelihood.protocol import Likelihood
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.description import FitOptions
from epilogit.models.exact_patterns import exact_patterns
from epilogit.solver.maximum import maximise
from epilogit.solver.starts import good_start
from epilogit.solver.whitening import whitened, whitened_coordinates


class LikelihoodModel(Model):
    """A model that is fitted by maximum likelihood, with or without Firth's penalty."""

    @cached_property
    def problem(self) -> Problem:
        return self.build_problem()

    @abstractmethod
    def build_problem(self) -> Problem:
        """Encode the sample, and standardise the design."""

    def solve(self, options: FitOptions) -> Solution:
        problem = self.problem
        fit = self._maximised(problem, options)
        if is_blurred_by_a_tail(fit, self.example_design):
            blurred = cast(Likelihood, problem.likelihood)
            likelihood, root = whitened(blurred, fit.maximum.theta, self.shared_equations)
            coordinates = whitened_coordinates(problem.coordinates, likelihood, root)
            start = None if problem.start is None else root @ problem.start
            problem = Problem(likelihood, coordinates, problem.observations, start)
            fit = self._maximised(problem, options)
        check_outliers(fit, self.example_design, self.recipe.names)
        return Solution(self, problem, fit, options)

    def _maximised(self, problem: Problem, options: FitOptions) -> MaximumEstimates:
        likelihood, coordinates = cast(Likelihood, problem.likelihood), problem.coordinates
        start = np.zeros(coordinates.rank) if problem.start is None else problem.start
        start, roles = good_start(likelihood, start), self.sample.roles
        is_firth = options.method == "firth"
        objective = Firth(likelihood, np.eye(coordinates.rank)) if is_firth else likelihood
        maximum = maximise(objective, coordinates, start=start)
        refusal = None
        if roles.weights is not None:
            refusal = "with sampling weights there is no likelihood"
        elif roles.cluster is not None:
            refusal = "the likelihood takes the subjects of a cluster to be independent"
        meat = problem.observations.meat if options.cov_type == "HC0" else None
        exact = ExactAnalysis(partial(exact_patterns, self), coordinates, self.terms)
        return MaximumEstimates(objective, coordinates, maximum, self.terms, meat, refusal, exact)
