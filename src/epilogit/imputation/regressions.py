"""Linear regressions of a continuous variable, which propose the candidates for its gaps.

The predictors have a row for each column. The first is 1, and the others are uncorrelated with a
variance of 1. Candidates are stratified: a row gets one residual from between each two ``edges``
of the residuals' distribution, so that a few candidates reach far into both tails.
"""

import numpy as np
from scipy import special

# An outcome group with fewer observed values shares the residuals of all the groups.
_FEWEST_RESIDUALS = 60
_SMALLEST_TABLE = 1000
_MOST_STEPS = 50
_WORTH_POWER = 4.0


def pieces(lines: np.ndarray) -> list[slice]:
    """Runs of columns that stay in the processor's cache."""
    size = max(40_000 // max(len(lines), 1), 256)
    return [slice(first, first + size) for first in range(0, lines.shape[1], size)]


def box_cox(numbers: np.ndarray, power: float) -> np.ndarray:
    """The numbers to a power, or their logarithm for a power of 0."""
    if power == 1:
        return numbers
    return np.log(numbers) if power == 0 else numbers**power


def inverse_box_cox(scaled: np.ndarray, power: float) -> np.ndarray:
    """The inverse of `box_cox`. It is negative where no number has that power."""
    if power == 1:
        return scaled
    if power == 0:
        return np.exp(np.minimum(scaled, 700))
    return np.copysign(np.abs(scaled) ** (1 / power), scaled)


def log_jacobian(numbers: np.ndarray, power: float) -> float:
    """What makes log-likelihoods on the scales of different powers comparable."""
    if power == 1:
        return 0.0
    return float((power - 1) * np.log(numbers).sum() + len(numbers) * np.log(power or 1))


def mirrored_edges(*lower: float) -> np.ndarray:
    """The edges of strata, from 0 to 1, that are alike in the two tails."""
    return np.r_[0, lower, 0.5, 1 - np.array(lower[::-1]), 1]


def stratified_shares(edges: np.ndarray, rows: int, rng: np.random.Generator) -> np.ndarray:
    """For each row, a uniform draw from between each two edges."""
    return edges[:-1, None] + np.diff(edges)[:, None] * rng.random((len(edges) - 1, rows))


class LeastSquares:
    """A weighted regression with a weak ridge penalty. ``spread`` is that of its residuals."""

    def __init__(self, predictors: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
        centre = np.average(values, weights=weights)
        centred = values - centre
        gram = np.zeros((len(predictors), len(predictors)))
        for piece in pieces(predictors):
            rooted = predictors[:, piece] * np.sqrt(weights[piece])
            gram += rooted @ rooted.T
        moments = predictors @ (weights * centred)
        total = max(weights @ centred**2, 1e-300)
        # The penalty is in proportion to the noise, so that it spares a close relation.
        unexplained = 1.0
        for _ in range(3):
            ridge = np.full(len(gram), 0.2 * len(gram) * max(unexplained, 1e-8))
            ridge[0] = 0
            self.slopes = np.linalg.solve(gram + np.diag(ridge), moments)
            explained = self.slopes @ (2 * moments - gram @ self.slopes)
            unexplained = 1 - explained / total
        self.residuals = centred - self.slopes @ predictors
        self.slopes[0] += centre
        variance = max(weights @ self.residuals**2, 1e-16 * total) / weights.sum()
        self.spread = float(np.sqrt(variance))


class Residuals:
    """The weighted distribution of the residuals, within each outcome group that has enough.

    ``shares`` is each residual's own place in the distribution of its group, from 0 to 1.
    """

    def __init__(
        self,
        residuals: np.ndarray,
        group: np.ndarray,
        groups: int,
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.shares = np.empty(len(residuals))
        size = max(2 * len(residuals), _SMALLEST_TABLE)
        self._quantiles = np.empty((groups, size))
        # Ties are broken at random, so that rounding error cannot decide their order.
        order = np.argsort(residuals + 1e-9 * residuals.std() * rng.random(len(residuals)))
        for number in range(groups):
            own = order[group[order] == number]
            pool = own if len(own) >= _FEWEST_RESIDUALS else order
            masses = weights[pool] / weights[pool].sum()
            ends = masses.cumsum()
            copies = np.diff(np.round(ends * size).astype(np.intp), prepend=0)
            self._quantiles[number] = np.repeat(residuals[pool], copies)
            shares = ends - masses * rng.random(len(pool))
            self.shares[own] = shares[group[pool] == number]

    def quantiles(self, shares: np.ndarray, group: np.ndarray) -> np.ndarray:
        """The residuals at these shares, which have a column for each row."""
        size = self._quantiles.shape[1]
        return self._quantiles.take((shares * size).astype(np.intp) + group * size, mode="clip")


class Tobit:
    """A normal regression of values of which some are known only to lie beyond a limit.

    ``side`` is -1 where the value is below the one given, 1 where it is above, and otherwise 0.
    The log-likelihood is concave in the slopes over the spread and one over the spread.
    """

    def __init__(
        self, predictors: np.ndarray, values: np.ndarray, side: np.ndarray, weights: np.ndarray
    ) -> None:
        start = LeastSquares(predictors, values, weights)
        residuals = start.residuals / start.spread
        z = np.vstack([predictors, -residuals])
        is_exact = side == 0
        exact = weights[is_exact].sum()
        ridge = np.r_[0, np.full(len(predictors) - 1, 0.2 * len(predictors)), 0]

        def evaluate(theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            """The log-likelihood, and each row's first and minus second derivative."""
            scores = theta @ z
            logs = -(scores**2) / 2
            first = -scores
            second = np.ones(len(scores))
            signed = (side * scores)[~is_exact]
            logs[~is_exact] = special.log_ndtr(signed)
            mills = np.exp(-(signed**2) / 2 - logs[~is_exact]) / np.sqrt(2 * np.pi)
            first[~is_exact] = side[~is_exact] * mills
            second[~is_exact] = mills * (mills + signed)
            return weights @ logs + exact * np.log(theta[-1]) - ridge @ theta**2 / 2, first, second

        theta = np.r_[np.zeros(len(predictors)), 1.0]
        height, first, second = evaluate(theta)
        for _ in range(_MOST_STEPS):
            score = z @ (weights * first) - ridge * theta
            score[-1] += exact / theta[-1]
            information = (z * (weights * second)) @ z.T + np.diag(ridge)
            information[-1, -1] += exact / theta[-1] ** 2
            step = np.linalg.solve(information, score)
            if step @ score < 1e-3:
                break
            while theta[-1] + step[-1] <= 0 or (found := evaluate(theta + step))[0] < height - 1e-6:
                step /= 2
            theta = theta + step
            height, first, second = found
        self.spread = start.spread / theta[-1]
        self.slopes = start.slopes + theta[:-1] * self.spread
        self.loglik = height - exact * np.log(start.spread)


def truncated_normal(shares: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Quantiles of the standard normal distribution between bounds, however far out those are."""
    is_upper = low > -high  # Work in the lower tail, where probabilities keep their digits.
    start = special.log_ndtr(np.where(is_upper, -high, low))
    end = special.log_ndtr(np.where(is_upper, -low, high))
    shares = np.clip(np.where(is_upper, 1 - shares, shares), 1e-12, 1 - 1e-12)
    scores = special.ndtri_exp(end + np.log(shares + (1 - shares) * np.exp(start - end)))
    return np.where(is_upper, -scores, scores)


def censored_power(predictors: np.ndarray, numbers: np.ndarray, side: np.ndarray) -> float:
    """The power on which positive, censored numbers are most nearly normal.

    The logarithm, which suits most concentrations, stays unless the data speak clearly against it.
    """
    weights = np.ones(len(numbers))
    logliks = {
        power: Tobit(predictors, box_cox(numbers, power), side, weights).loglik
        + log_jacobian(numbers[side == 0], power)
        for power in (0, 1 / 3, 1 / 2, 1)
    }
    logliks[0] += _WORTH_POWER
    return max(logliks, key=logliks.__getitem__)


def misfit(predictors: np.ndarray, values: np.ndarray, side: np.ndarray) -> float:
    """How many standard errors a censored regression's residuals are from a normal shape.

    It is the root of a score statistic for their third and fourth moments. A censored row has the
    moments that are expected beyond its limit.
    """
    fit = Tobit(predictors, values, side, np.ones(len(values)))
    residuals = (values - fit.slopes @ predictors) / fit.spread
    log_density = -(residuals**2) / 2 - np.log(2 * np.pi) / 2
    mills = side * np.exp(log_density - special.log_ndtr(-side * residuals))
    # Hermite polynomials of orders 0 to 4. Beyond a limit, each averages the last times this ratio.
    hermite = np.polynomial.hermite_e.hermevander(residuals, 4).T
    moments = np.where(side == 0, hermite[1:], mills * hermite[:-1])
    scores = np.vstack([predictors * moments[0], moments[1:]])
    information = scores @ scores.T
    totals = scores.sum(axis=1)
    totals[:-2] = 0
    return float(np.sqrt(max(totals @ np.linalg.lstsq(information, totals, rcond=None)[0], 0)))


def runs_through_zero(numbers: np.ndarray, side: np.ndarray) -> bool:
    """Whether positive, censored numbers are the top of a normal curve that reaches below 0."""
    ones = np.ones((1, len(numbers)))
    if censored_power(ones, numbers, side) != 1:
        return False
    fit = Tobit(ones, numbers, side, ones[0])
    return bool(fit.slopes[0] < 2 * fit.spread)
