"""Plain fits of the random studies with a prior, a survey's variance or a random intercept.

Nothing here imports the library.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import optimize, special

from tests.combinations import plain

GRID = np.linspace(-7, 7, 141)
STEP = 1e-5


@dataclass(frozen=True)
class Posterior:
    """A likelihood times a standard normal density of each of ``scaled @ beta - centres``."""

    likelihood: plain.Choices
    scaled: np.ndarray
    centres: np.ndarray

    @property
    def rows(self):
        """The prior falls both ways along its rows, so no limit lies along them."""
        return np.vstack([self.likelihood.rows, self.scaled, -self.scaled])

    def evaluate(self, beta, penalty=None):
        height, gradient, information = self.likelihood.evaluate(beta)
        z = self.scaled @ beta - self.centres
        precision = self.scaled.T @ self.scaled
        return height - z @ z / 2, gradient - z @ self.scaled, information + precision

    def without(self, marks):
        kept = self.likelihood.without(marks[: len(self.likelihood.rows)])
        return Posterior(kept, self.scaled, self.centres)


def _standardised(fit, rows, limits):
    """A prior's rows and their centre, in units of its standard deviation."""
    low, high = np.log(limits)
    sd = (high - low) / (2 * special.ndtri(0.975))
    return np.reshape(rows, (-1, len(fit.axes))) @ fit.axes / sd, (low + high) / 2 / sd


def with_prior(design, rows, limits):
    """The fit with 95% prior limits on the odds ratio of each of these rows of the design."""
    fit = plain.Fit(design)
    fit.left_out = []
    fit.likelihood = Posterior(fit.likelihood, *_standardised(fit, rows, limits))
    fit.peak = fit.own_peak(np.eye(fit.rank))
    return fit


class SurveyFit(plain.Fit):
    """Clusters are PSUs within layers. One whose subjects all have gaps has a total of zero."""

    def spread(self, values):
        subjects, units = self.study.subjects, ["layer", "cluster"]
        every = pd.MultiIndex.from_frame(self.study.repeated[units].drop_duplicates())
        totals = pd.DataFrame(values).groupby([subjects[name] for name in units]).sum()
        layers = totals.reindex(every, fill_value=0).groupby(level=0)
        return sum(len(own) * np.atleast_2d(np.cov(own.T)) for _, own in layers)

    @property
    def df(self):
        layers, clusters = map(self.study.subjects.get, ["layer", "cluster"])
        return len(set(zip(layers, clusters, strict=True))) - len(set(layers))


class CentresFit(plain.Fit):
    """Each centre has a normal intercept, which is integrated on a fixed grid."""

    def __init__(self, design, prior_rows, limits):
        super().__init__(design)
        self.scaled, self.centres = _standardised(self, prior_rows, limits)
        subjects = self.study.subjects
        self.rows = design.matrix(subjects) @ self.axes
        self.members = 1.0 * (np.unique(subjects["centre"])[:, None] == subjects["centre"])
        start = np.append(self.peak.beta, 1.0)
        top = optimize.minimize(self.fall, start, jac=True, tol=1e-7).x
        steps = STEP * np.eye(len(top))
        slopes = [self.fall(top + step)[1] - self.fall(top - step)[1] for step in steps]
        self.inverse = np.linalg.inv(np.array(slopes) / (2 * STEP))
        self.sd = abs(top[-1])
        self.peak = SimpleNamespace(value=lambda row: row @ top[:-1], cone=None, flatness=1)

    def fall(self, parameters):
        """Less the log-posterior, and its gradient. The last parameter is the centres' SD."""
        subjects = self.study.subjects
        eta = (self.rows @ parameters[:-1] + subjects["offset"])[:, None] + parameters[-1] * GRID
        y = subjects["case"][:, None]
        heights = self.members @ (y * eta - np.logaddexp(0, eta)) - GRID**2 / 2
        residuals = (y - special.expit(eta)) * (self.members.T @ special.softmax(heights, axis=1))
        score = np.append(residuals.sum(axis=1) @ self.rows, residuals.sum(axis=0) @ GRID)
        z = self.scaled @ parameters[:-1] - self.centres
        score[:-1] -= z @ self.scaled
        return z @ z / 2 - special.logsumexp(heights, axis=1).sum(), -score

    @cached_property
    def covariance(self):
        return self.inverse[:-1, :-1]
