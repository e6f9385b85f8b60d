"""Estimators of a log-normal distribution of titres that is seen only above the first dilution.

``counts`` holds the negatives, then each titre class. The scale is steps of the series, so that
class ``i`` runs from ``i - 1`` to ``i``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate
from epilogit.measures.multinomial import deviance, nelder_mead, profile_limits, profile_share

_DEEPEST_CUT = 30.0  # In standard deviations; further out the normal tail underflows.
_WIDEST_LOG_SPREAD = 30.0


class TitreFit(NamedTuple):
    """The share with antibodies, and the mean and standard deviation of their steps."""

    prevalence: float
    centre: float
    spread: float


def class_shares(centre: float, spread: float, classes: int) -> np.ndarray:
    """The share of those with antibodies in each class, and last the share beyond them all."""
    z = (np.arange(classes + 1) - centre) / spread
    above, below = special.ndtr(-z), special.ndtr(z)
    # Differences are taken in the nearer tail, where they keep their digits.
    within = np.where(z[:-1] > 0, above[:-1] - above[1:], below[1:] - below[:-1])
    return np.append(within, above[-1])


def chances(fit: TitreFit, classes: int) -> np.ndarray:
    """The probability of a negative serum, of each titre class, and of a titre beyond them."""
    undetected = fit.prevalence * special.ndtr(-fit.centre / fit.spread)
    positive = fit.prevalence * class_shares(fit.centre, fit.spread, classes)
    return np.append(1 - fit.prevalence + undetected, positive)


def mean_and_variance(counts: np.ndarray, offset: float) -> tuple[float, float]:
    """The moments of the steps, with the first count at ``offset``."""
    steps = np.arange(len(counts)) + offset
    mean = np.average(steps, weights=counts)
    return float(mean), float(np.average((steps - mean) ** 2, weights=counts))


def usual(counts: np.ndarray) -> TitreFit:
    """The usual estimator: the share that reacts, with negatives a step below the first titre."""
    mean, variance = mean_and_variance(counts, -1)
    return TitreFit(counts[1:].sum() / counts.sum(), mean, math.sqrt(variance))


def moments(counts: np.ndarray) -> TitreFit:
    """The method of moments: match the class midpoints to a truncated normal distribution."""
    from scipy.optimize import brentq

    mean, variance = mean_and_variance(counts[1:], 0.5)

    def hazard(cut: float) -> float:
        return math.sqrt(2 / math.pi) / special.erfcx(cut / math.sqrt(2))

    def excess(cut: float) -> float:
        gap = hazard(cut) - cut
        return (1 - hazard(cut) * gap) / gap**2 - variance / mean**2

    if excess(_DEEPEST_CUT) <= 0:
        raise EpilogitError(
            "The titres are more spread than any truncated log-normal can be, so the method of "
            "moments has no solution. Use method='ml'."
        )
    cut = brentq(excess, -1 - mean / math.sqrt(variance), _DEEPEST_CUT, xtol=1e-14)
    spread = mean / (hazard(cut) - cut)
    return TitreFit(usual(counts).prevalence / special.ndtr(-cut), -spread * cut, spread)


class TitreLikelihood:
    """The multinomial likelihood of the grouped titres, with the prevalence at most 1."""

    def __init__(self, counts: np.ndarray, open_ended: bool) -> None:
        self.counts = counts if open_ended else np.append(counts, 0.0)
        self.classes = len(self.counts) - 2
        self.reacting = usual(counts).prevalence
        mean, variance = mean_and_variance(counts[1:], 0.5)
        log_spread = 0.5 * math.log(variance)
        self.starts = [(mean, log_spread), (0.0, log_spread + 1)]
        self.least, found = nelder_mead(lambda x: self.deviance_at(*x), self.starts, 1e-9)
        self.best = self.fit(*found)

    def fit(self, centre: float, log_spread: float, prevalence: float | None = None) -> TitreFit:
        """The parameters as a `TitreFit`; by default the prevalence is the most likely one."""
        spread = math.exp(max(-_WIDEST_LOG_SPREAD, min(log_spread, _WIDEST_LOG_SPREAD)))
        if prevalence is None:
            prevalence = self.reacting / max(special.ndtr(centre / spread), self.reacting)
        return TitreFit(prevalence, centre, spread)

    def deviance_at(
        self, centre: float, log_spread: float, prevalence: float | None = None
    ) -> float:
        fit = self.fit(centre, log_spread, prevalence)
        return deviance(self.counts, chances(fit, self.classes))

    def prevalence_excess(self, prevalence: float) -> float:
        """The profile deviance of a prevalence, above the minimum."""
        start = self.best.centre, math.log(self.best.spread)
        return (
            nelder_mead(lambda x: self.deviance_at(x[0], x[1], prevalence), [start])[0] - self.least
        )

    def centre_excess(self, centre: float) -> float:
        """The profile deviance of a centre, above the minimum."""
        start = [math.log(math.hypot(self.best.spread, centre - self.best.centre))]
        return nelder_mead(lambda x: self.deviance_at(centre, x[0]), [start])[0] - self.least

    def limits(self, alpha: float) -> tuple[Estimate, Estimate]:
        """The prevalence and the centre, with profile-likelihood limits."""
        step = 2 * self.best.spread / math.sqrt(self.counts[1:].sum())
        return (
            profile_share(self.best.prevalence, self.prevalence_excess, self.counts.sum(), alpha),
            profile_limits(self.best.centre, self.centre_excess, (-1e6, 1e6), step, alpha),
        )
