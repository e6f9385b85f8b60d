"""Plain fits of every kind of model to a well-behaved study, for the matrix of features.

Each likelihood is a choice among a few alternatives. Nothing here imports the library.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from tests.shared_sets import shared_spread


def columns_of(term, data, exposure):
    """The design's columns of one term. A retrospective fit has the disease for ``exposure``."""
    if term == "g":
        return [data["g"] == level for level in "bc"]
    x, w, z = data[exposure], data["w"], data["z"]
    return [{"x": x, "w": w, "z": z, "x:w": x * w, "I(z ** 2)": z**2}[term]]


class Choices:
    """The fit of some ``terms``. ``options[u, k]`` is the design of unit u's alternative k."""

    def __init__(self, kind, data, terms):
        self.kind, self.data, self.terms = kind, data, terms
        exposure, response = ("y", "x") if kind.model == "retrospective" else ("x", "y")
        blocks = {} if kind.is_matched else {"1": [np.ones(len(data))]}
        blocks |= {term: columns_of(term, data, exposure) for term in terms}
        self.design = np.array([column for block in blocks.values() for column in block], float).T
        owners = [term for term, block in blocks.items() for _ in block]
        self.owners = np.array(owners * kind.equations)
        self.is_first_equation = np.arange(len(self.owners)) < len(owners)
        self.response = data["group" if kind.equations > 1 else response].to_numpy()
        self.weights = np.ones(len(data))
        if kind.is_weighted:
            self.weights = (data["wt"] / data["wt"].mean()).to_numpy()
        if kind.is_matched:
            equation = np.eye(kind.equations)[np.maximum(self.response[::4] - 1, 0)]
            options = np.einsum("ue,ukp->ukep", equation, self.design.reshape(len(equation), 4, -1))
            self.chosen, self.weights = np.zeros(len(equation), int), np.ones(len(equation))
        else:
            options = np.einsum("ke,up->ukep", np.eye(kind.equations + 1)[:, 1:], self.design)
            self.chosen = self.response
        self.options = options.reshape(*options.shape[:2], -1)

    def moments(self, b):
        """The chances, each alternative's design less its mean, and the information."""
        p = special.softmax(self.options @ b, axis=1)
        centred = self.options - np.einsum("uk,ukp->up", p, self.options)[:, None]
        weighted = (centred * (p * self.weights[:, None])[..., None]).reshape(p.size, -1)
        return p, centred, weighted.T @ centred.reshape(p.size, -1)

    def loglik(self, b):
        chances = self.moments(b)[0]
        return self.weights @ np.log(chances[np.arange(len(chances)), self.chosen])

    def height(self, b):
        penalty = np.linalg.slogdet(self.moments(b)[2])[1] / 2
        prior = -b @ self.precision @ b / 2
        return self.loglik(b) + prior + (penalty if self.kind.is_firth else 0)

    @cached_property
    def precision(self):
        """The precision of a prior, centred on 0, on the log odds ratio of x at each level of w."""
        high = self.kind.options.get("prior", {"x": (0, np.inf)})["x"][1]
        rows = np.array([self.owners == "x", np.isin(self.owners, ["x", "x:w"])], float)
        rows = rows[: 1 + ("x:w" in self.terms)] * special.ndtri(0.975) / np.log(high)
        return rows.T @ rows

    def peak(self, free, *, is_penalised=True):
        b = np.zeros(len(free))
        for _ in range(12):
            p, centred, information = self.moments(b)
            score = self.weights @ centred[np.arange(len(p)), self.chosen]
            if self.kind.is_firth and is_penalised:
                leverages = p * (centred @ np.linalg.inv(information) * centred).sum(axis=2)
                score += np.einsum("uk,ukp->p", leverages, centred) / 2
            if is_penalised:
                score -= self.precision @ b
                information += self.precision
            b[free] += np.linalg.solve(information[np.ix_(free, free)], score[free])
        return b

    @cached_property
    def b(self):
        return self.peak(np.ones(len(self.owners), bool))

    @cached_property
    def covariance(self):
        p, centred, information = self.moments(self.b)
        bread = np.linalg.inv(information + self.precision)
        if not self.kind.is_sandwich:
            return bread
        residuals = (np.eye(p.shape[1])[self.chosen] - p)[..., None] * centred
        if self.kind.is_matched:
            scores = residuals.reshape(len(self.data), -1)
        else:
            scores = centred[np.arange(len(p)), self.chosen]
            scores *= self.weights[:, None]
        if not self.kind.is_clustered:
            return bread @ scores.T @ scores @ bread
        people = self.data["person"].to_numpy()
        totals = pd.DataFrame(scores).groupby(people).sum().to_numpy()
        meat = totals.T @ totals * len(totals) / (len(totals) - 1)
        if self.kind.is_matched:
            meat = shared_spread(scores, self.data["set"], people, self.data["y"], meat)
        return bread @ meat @ bread

    @property
    def df(self):
        is_survey = self.kind.is_weighted and self.kind.is_clustered
        return self.data["person"].nunique() - 1 if is_survey else np.inf

    other_parameters = 0

    def fall(self, dropped):
        """Twice the fall in the objective when the marked coefficients are held at zero."""
        return 2 * (self.height(self.b) - self.height(self.peak(~dropped)))

    @property
    def fitted(self):
        """Each row's chance of each level of the response; of being the case, within a set."""
        p = self.moments(self.b)[0]
        return np.column_stack([1 - p.ravel(), p.ravel()]) if self.kind.is_matched else p

    @property
    def observed(self):
        levels = np.minimum(self.response, 1) if self.kind.is_matched else self.response
        return np.eye(self.fitted.shape[1])[levels]


class LeastSquares(Choices):
    """Haldane's empirical logits of the covariate patterns, by weighted least squares."""

    def __init__(self, kind, data, terms):
        super().__init__(kind, data, terms)
        self.patterns, group = np.unique(self.design, axis=0, return_inverse=True)
        sides = (self.response, 1 - self.response)
        cases, controls = (np.bincount(group.ravel(), side) + 0.5 for side in sides)
        self.logits, self.precisions = np.log(cases / controls), 1 / (1 / cases + 1 / controls)
        if kind.options.get("weighting") == "equal":
            self.group_weights = np.ones(len(cases))
        else:
            self.group_weights = self.precisions

    def peak(self, free):
        b, roots = np.zeros(len(free)), np.sqrt(self.group_weights)
        scaled = self.patterns[:, free] * roots[:, None]
        b[free] = np.linalg.lstsq(scaled, self.logits * roots, rcond=None)[0]
        return b

    def loglik(self, b):
        return -self.group_weights @ (self.logits - self.patterns @ b) ** 2 / 2

    @cached_property
    def covariance(self):
        weighted = self.patterns.T * self.group_weights
        levers = np.linalg.solve(weighted @ self.patterns, weighted)
        return levers / self.precisions @ levers.T


class Pool:
    """Rubin's rules on the plain fit of each completed data set."""

    def __init__(self, kind, completed, terms):
        self.each = [Choices(kind, data, terms) for data in completed]
        estimates, m = np.array([one.b for one in self.each]), len(self.each)
        between = (1 + 1 / m) * np.atleast_2d(np.cov(estimates.T))
        self.b = estimates.mean(axis=0)
        self.covariance = np.mean([one.covariance for one in self.each], axis=0) + between
        ratios = self.covariance.diagonal() / np.maximum(between.diagonal(), 1e-100)
        self.df = (m - 1) * np.minimum(ratios, 1e8) ** 2

    def __getattr__(self, name):
        return getattr(self.each[0], name)
