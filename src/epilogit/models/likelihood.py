"""The way from a likelihood to its `Solution`."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import ClassVar, cast

import numpy as np

from epilogit.inference.exact.analysis import ExactAnalysis
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.outliers import check_outliers, is_blurred_by_a_tail
from epilogit.inference.variance import Variance
from epilogit.likelihood.penalty import with_penalty
from epilogit.likelihood.protocol import Likelihood
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.exact_patterns import exact_patterns
from epilogit.models.fit_options import FitOptions, choose_variance
from epilogit.solver.maximum import maximise
from epilogit.solver.starts import good_start
from epilogit.solver.whitening import whitened, whitened_coordinates


class LikelihoodModel(Model):
    """A model that is fitted by maximum likelihood, with or without a penalty."""

    estimates_class: ClassVar[type[MaximumEstimates]] = MaximumEstimates

    @cached_property
    def problem(self) -> Problem:
        return self.build_problem()

    @abstractmethod
    def build_problem(self) -> Problem:
        """Encode the sample, and standardise the design."""

    def variance(self, problem: Problem, options: FitOptions) -> Variance:
        """The variance of a fit with these options. A study design with its own overrides this."""
        return choose_variance(self.sample, options.cov_type, problem.observations)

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
        likelihood = cast(Likelihood, problem.likelihood)
        coordinates = problem.coordinates
        variance = self.variance(problem, options)
        penalty = None if options.penalty is None else options.penalty.function(self, coordinates)
        objective = with_penalty(likelihood, penalty)
        start = np.zeros(coordinates.rank) if problem.start is None else problem.start
        maximum = maximise(objective, coordinates, start=good_start(likelihood, start))
        patterns = partial(exact_patterns, self, variance, options.penalty)
        exact = ExactAnalysis(patterns, coordinates, self.terms)
        return self.estimates_class(objective, coordinates, maximum, self.terms, variance, exact)
