"""A plain fit with a random intercept, integrated on a fixed grid. It does not use the library."""

from functools import cached_property

import numpy as np
from scipy import optimize, special

from tests.combinations.choices import Choices

GRID = np.linspace(-7, 7, 57)
STEP = 1e-5


class Centres(Choices):
    """The parameters are the coefficients and, last, the centres' standard deviation."""

    other_parameters = 1

    @cached_property
    def members(self):
        return np.eye(8)[self.data["centre"]].T

    def joint(self, parameters):
        """The log-likelihood and its gradient."""
        eta = (self.design @ parameters[:-1])[:, None] + parameters[-1] * GRID
        y = self.response[:, None]
        heights = self.members @ (y * eta - np.logaddexp(0, eta)) - GRID**2 / 2
        residuals = (y - special.expit(eta)) * (self.members.T @ special.softmax(heights, axis=1))
        score = np.append(residuals.sum(axis=1) @ self.design, residuals.sum(axis=0) @ GRID)
        weight = (GRID[1] - GRID[0]) / np.sqrt(2 * np.pi)
        return special.logsumexp(heights, axis=1, b=weight).sum(), score

    def best(self, parameters, free):
        """The parameters, with the free ones and the standard deviation at their maximum."""
        free = np.append(free, True)

        def score(values):
            parameters[free] = values
            return self.joint(parameters)[1][free]

        score(optimize.root(score, parameters[free], tol=1e-12).x)
        return parameters

    def peak(self, free, *, is_penalised=True):
        return self.best(np.append(super().peak(free), 0.7), free)[:-1]

    def with_sd(self, b):
        return self.best(np.append(b, 0.7), np.zeros(len(b), bool))

    def loglik(self, b):
        return self.joint(self.with_sd(b))[0]

    def height(self, b):
        return self.loglik(b)

    @cached_property
    def sd(self):
        return self.with_sd(self.b)[-1]

    @cached_property
    def covariance(self):
        top = np.append(self.b, self.sd)
        steps = STEP * np.eye(len(top))
        falls = [self.joint(top - step)[1] - self.joint(top + step)[1] for step in steps]
        return np.linalg.inv(np.array(falls) / (2 * STEP))[:-1, :-1]

    @cached_property
    def intercepts(self):
        def slopes(u):
            p = special.expit(self.design @ self.b + u @ self.members)
            return self.members @ (self.response - p) - u / self.sd**2

        return optimize.root(slopes, np.zeros(8), tol=1e-12).x

    @property
    def fitted(self):
        """New rows take the intercepts of the study's own."""
        intercepts = self.kind.plain(self.terms).intercepts
        p = special.expit(self.design @ self.b + intercepts @ self.members)
        return np.column_stack([1 - p, p])
