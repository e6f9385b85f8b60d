"""The logistic likelihood with a normal random intercept for each centre.

The solver sees only the coefficients: at each value of them, the standard deviation of the
intercepts is maximised out. That profile likelihood has the joint maximum, and its information is
the Schur complement, whose inverse is the coefficients' block of the joint covariance. So Wald
limits, profile limits, likelihood-ratio tests and separation need no code of their own.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epilogit.errors import ConvergenceError
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.protocol import Evaluation
from epilogit.likelihood.quadrature import Centres
from epilogit.likelihood.rows import logistic

# An estimate of the standard deviation above this is taken to be on its way to infinity.
LARGEST_ESTIMATE = 15.0
# No search goes beyond this, and a profile limit that would is infinite.
LARGEST_SD = 30.0
_BLOCK_ROWS = 4096
# On the squared step in standard errors. That last step is taken on the quadratic, unevaluated.
_SD_TOLERANCE = 1e-11
_MOST_SD_STEPS = 60
# With centres of very different sizes there can be a peak at 0 and a higher one above this.
_SMALL_SD = 0.15
_NEGLIGIBLE_SD = 1e-7
# Where the profile is convex, this makes a step about ten times that at a known sd.
_LENGTHENED = 1.1


@dataclass
class RandomIntercept(Binomial):
    """Binomial rows that are sorted by centre. ``sizes`` counts each centre's rows.

    The search for the standard deviation begins at ``first_sd``, which is above 0. ``reached``
    is a log-likelihood that some moderate standard deviation is known to attain.
    """

    sizes: np.ndarray = field(kw_only=True)
    first_sd: float = field(default=1.0, kw_only=True)
    reached: float = field(default=math.inf, kw_only=True)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        return self.best_sd(theta)[1]

    def joint(self, theta: np.ndarray, sd: float) -> Evaluation:
        """The log-likelihood, with the derivatives in the coefficients and, last, in ``sd``."""
        loglik = 0.0
        score = np.zeros(len(theta) + 1)
        information = np.zeros((len(score), len(score)))
        for rows, centres in self._blocks(theta):
            own_loglik, own_score, own_information = centres.derivatives(self.z[:, rows], sd)
            loglik += own_loglik
            score += own_score
            information += own_information
        return Evaluation(loglik, score, information)

    def at_sd(self, theta: np.ndarray, sd: float) -> Evaluation:
        """The log-likelihood and the coefficients' derivatives, with ``sd`` held fixed."""
        if sd == 0:
            return super().evaluate(theta)
        return _held_fixed(self.joint(theta, sd))

    def with_known_sd(self, sd: float) -> "KnownSD":
        """The likelihood of the same rows, with the standard deviation held at ``sd``."""
        rows = self.z, self.cases, self.controls, self.offset, self.settled
        return KnownSD(*rows, sizes=self.sizes, first_sd=sd)

    def best_sd(self, theta: np.ndarray) -> tuple[float, Evaluation]:
        """The likeliest standard deviation for these coefficients, and the profile likelihood."""
        zero_is_peak = self._curvature_at_zero(theta) <= 0
        sd, inside = self._climb_sd(theta, zero_is_peak)
        if inside is not None and not zero_is_peak:
            return sd, inside
        ordinary = self.at_sd(theta, 0)
        if inside is not None and inside.loglik > ordinary.loglik + _SD_TOLERANCE:
            return sd, inside
        return 0.0, ordinary

    def intercepts(self, theta: np.ndarray, sd: float) -> np.ndarray:
        """The mode of each centre's intercept, given its subjects."""
        return sd * np.concatenate([centres.modes(sd)[0] for _, centres in self._blocks(theta)])

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """The probability that a subject of each row is a case, at its centre's intercept."""
        intercepts = np.repeat(self.intercepts(theta, self.best_sd(theta)[0]), self.sizes)
        p = logistic(self._predictor(theta, slice(None)) + intercepts)[0]
        return p if self.settled is None else np.where(np.isnan(self.settled), p, self.settled)

    def skewness(self, theta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        raise NotImplementedError("Firth's penalty is refused before it reaches this likelihood.")

    def thinned(self) -> None:
        """A subsample of the rows would be of smaller centres, and gives no cheap start."""

    def _climb_sd(self, theta: np.ndarray, zero_is_peak: bool) -> tuple[float, Evaluation | None]:
        """Newton's method inside a bracket. It gives no evaluation if it heads for 0."""
        low, high = 0.0, math.inf
        sd = self.first_sd
        for _ in range(_MOST_SD_STEPS):
            here = self.joint(theta, sd)
            slope = here.score[-1]
            curvature = here.information[-1, -1]
            if sd > LARGEST_ESTIMATE and slope >= 0 and here.loglik > self.reached:
                raise ConvergenceError("The centres' standard deviation has no finite estimate.")
            if curvature > 0 and slope**2 < _SD_TOLERANCE * curvature:
                return abs(sd + slope / curvature), _maximised_out(here)
            if slope > 0 and sd == LARGEST_SD:
                break
            low, high = (sd, high) if slope > 0 else (low, sd)
            # In log(sd) the likelihood is concave far above its peak, where in sd it is not.
            log_curvature = curvature * sd - slope
            change = slope / log_curvature if log_curvature > 0 else math.copysign(1, slope)
            following = sd * math.exp(min(max(change, -1.0), 1.0))
            is_near_zero = low == 0 and zero_is_peak and sd < _SMALL_SD
            if is_near_zero and self._falls_from_zero(theta, sd, here):
                return 0.0, None
            if following < _NEGLIGIBLE_SD:
                return 0.0, None
            if not low < following < high:
                following = (low + high) / 2
            sd = min(following, LARGEST_SD)
        return sd, _held_fixed(here)

    def _falls_from_zero(self, theta: np.ndarray, sd: float, here: Evaluation) -> bool:
        """Whether the fall from 0 to ``sd`` is steep enough to leave no room for a peak between.

        A likelihood that is linear in the variance falls by ``slope * sd / 2``.
        """
        fall = self.at_sd(theta, 0).loglik - here.loglik
        return bool(fall >= -0.45 * here.score[-1] * sd)

    def _curvature_at_zero(self, theta: np.ndarray) -> float:
        """The second derivative in ``sd`` at 0, where the first is always 0."""
        total = 0.0
        for _, centres in self._blocks(theta):
            score, information = centres.intercept_derivatives(np.zeros(len(centres.sizes)))
            total += float((score**2 - information).sum())
        return total

    @cached_property
    def _layout(self) -> list[tuple[slice, np.ndarray]]:
        """Blocks of whole centres that fit the cache: the rows of each, and its centres' sizes."""
        starts = np.cumsum(self.sizes) - self.sizes
        firsts = np.unique(starts // _BLOCK_ROWS, return_index=True)[1]
        return [
            (slice(start, start + sizes.sum()), sizes)
            for start, sizes in zip(starts[firsts], np.split(self.sizes, firsts[1:]), strict=True)
        ]

    def _blocks(self, theta: np.ndarray) -> list[tuple[slice, Centres]]:
        eta = self._predictor(theta, slice(None))
        return [
            (rows, Centres(eta[rows], self.cases[rows], self.controls[rows], sizes))
            for rows, sizes in self._layout
        ]


@dataclass
class KnownSD(RandomIntercept):
    """The same likelihood with the standard deviation held at ``first_sd``, which may be 0."""

    def best_sd(self, theta: np.ndarray) -> tuple[float, Evaluation]:
        return self.first_sd, self.at_sd(theta, self.first_sd)


@dataclass(frozen=True)
class JointObjective:
    """The likelihood of the coefficients and, last, of ``log(sd)``: the quick way to a start."""

    likelihood: RandomIntercept
    can_separate: bool = False

    @property
    def mass(self) -> float:
        return self.likelihood.mass

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        sd = math.exp(min(theta[-1], math.log(2 * LARGEST_SD)))
        loglik, score, information = self.likelihood.joint(theta[:-1], sd)[:3]
        scales = np.append(np.ones(len(theta) - 1), sd)
        score = score * scales
        information = information * np.outer(scales, scales)
        information[-1, -1] -= score[-1]
        # Where the likelihood is flat or convex, this keeps the step in log(sd) to about 1.
        information[-1, -1] = max(information[-1, -1], _explained(information) + abs(score[-1]))
        return Evaluation(loglik, score, information)


def _held_fixed(joint: Evaluation) -> Evaluation:
    return Evaluation(joint.loglik, joint.score[:-1], joint.information[:-1, :-1])


def _maximised_out(joint: Evaluation) -> Evaluation:
    """The profile over the last parameter, from a point close to its peak."""
    loglik, score, information = _held_fixed(joint)[:3]
    cross = joint.information[-1, :-1]
    curvature = joint.information[-1, -1]
    step = joint.score[-1] / curvature
    explained = _explained(joint.information)
    # Far from the maximum the profile can be convex. Newton's step must still go uphill.
    divisor = curvature if curvature > explained else _LENGTHENED * explained
    information = information - np.outer(cross, cross) / divisor
    return Evaluation(loglik + step * joint.score[-1] / 2, score - step * cross, information)


def _explained(information: np.ndarray) -> float:
    """The part of the last parameter's information that is lost by estimating the others."""
    scales = np.sqrt(np.maximum(information.diagonal()[:-1], 1e-200))
    cross = information[-1, :-1] / scales
    balanced = information[:-1, :-1] / np.outer(scales, scales)
    # The ridge passes over the directions that separation has left flat.
    explained = cross @ np.linalg.solve(balanced + 1e-12 * np.eye(len(cross)), cross)
    return max(float(explained), 0.0)
