"""A penalised conditional logit in which each row chooses one of several candidate values.

The log weight of candidate ``k`` in row ``i`` is ``offset[k, i]`` plus, for each `Block`,
``sum_s features[s, k, i] * (theta[s] @ predictors[:, i])``. With the levels of a factor as the
candidates, that is a multinomial logit.

The information matrix of a factor with many levels is too costly to form. So Newton's steps are
found by conjugate gradients, which need only its products with vectors. The preconditioner is an
earlier information matrix, or only its diagonal blocks, and is renewed when it stops helping.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

_MOST_STEPS = 60
_MOST_PRODUCTS = 25
# Above this many rows times squared coefficients, the preconditioner is only the diagonal blocks.
_MOST_DENSE = 2e9
# The climb ends when a step gains what a quadratic predicts, to within this log-likelihood.
_TOLERANCE = 0.1


class Block(NamedTuple):
    """``features`` is features by candidates by rows, or lacks the last axis if rows share them."""

    features: np.ndarray
    predictors: np.ndarray

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.features) * len(self.predictors)

    def log_weights(self, theta: np.ndarray) -> np.ndarray:
        slopes = theta.reshape(len(self.features), -1) @ self.predictors
        if self.features.ndim == 2:
            return self.features.T @ slopes
        return np.einsum("ski,si->ki", self.features, slopes)

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """Each feature's weighted sum over the candidates of each row."""
        if self.features.ndim == 2:
            return self.features @ weights
        return np.einsum("ski,ki->si", self.features, weights)


class Prior(NamedTuple):
    """The log density is ``pull @ theta - theta @ precision @ theta / 2``."""

    precision: np.ndarray
    pull: np.ndarray

    def log_density(self, theta: np.ndarray) -> float:
        return float(theta @ (self.pull - self.precision @ theta / 2))


class Choices(NamedTuple):
    """The candidates of some rows. An impossible one has an ``offset`` of minus infinity."""

    blocks: Sequence[Block]
    offset: np.ndarray

    def linear(self, theta: np.ndarray) -> np.ndarray:
        """The log weights without the offset."""
        total = np.zeros(self.offset.shape)
        start = 0
        for block in self.blocks:
            total += block.log_weights(theta[start : start + block.size])
            start += block.size
        return total

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of ``sum(weights * linear(theta))``."""
        parts = [block.totals(weights) @ block.predictors.T for block in self.blocks]
        return np.concatenate([part.ravel() for part in parts])


class ChoiceModel:
    """The coefficients ``theta``. Each `fit` starts from the one before."""

    def __init__(self) -> None:
        self.theta = np.zeros(0)
        self._inverse: np.ndarray | None = None

    def fit(self, choices: Choices, chosen: np.ndarray, weights: np.ndarray, prior: Prior) -> None:
        """Maximise the weighted log-likelihood of the ``chosen`` candidates, plus the log prior."""
        cells = chosen * len(chosen) + np.arange(len(chosen))

        def evaluate(theta: np.ndarray) -> tuple[float, np.ndarray]:
            logs = choices.linear(theta)
            logs += choices.offset
            logs -= logs.max(axis=0)
            own = logs.take(cells)
            p = np.exp(logs, out=logs)
            totals = p.sum(axis=0)
            p /= totals
            return weights @ (own - np.log(totals)) + prior.log_density(theta), p

        if len(self.theta) != len(prior.pull):
            self.theta = np.zeros(len(prior.pull))
        height, p = evaluate(self.theta)
        # Zero is the better start if the predictors have changed much since the last fit.
        if height < weights @ choices.offset.take(cells) - weights.sum() * np.log(len(p)):
            self.theta = np.zeros(len(prior.pull))
            self._inverse = None
            height, p = evaluate(self.theta)
        for _ in range(_MOST_STEPS):
            residuals = -p * weights
            residuals.ravel()[cells] += weights
            score = choices.transposed(residuals) + prior.pull - prior.precision @ self.theta
            step = self._newton_step(choices, p, weights, prior.precision, score)
            expected = step @ score / 2
            if expected < _TOLERANCE / 100:
                return
            reached, p = evaluate(self.theta + step)
            error = abs(reached - height - expected)
            is_quadratic = error < _TOLERANCE + 0.005 * len(step) and expected < 2 * len(step)
            while reached < height - _TOLERANCE:
                step /= 4
                reached, p = evaluate(self.theta + step)
            self.theta = self.theta + step
            height = reached
            if is_quadratic:
                return

    def draw(self, choices: Choices, rng: np.random.Generator) -> np.ndarray:
        """One candidate for each row, by its probability."""
        logs = choices.linear(self.theta) + choices.offset
        logs -= logs.max(axis=0)
        totals = np.exp(logs, out=logs)
        for earlier, later in itertools.pairwise(totals):  # Far faster than cumsum on this axis.
            later += earlier
        points = rng.random(totals.shape[1]) * totals[-1]
        return (totals[:-1] <= points).sum(axis=0)

    def _newton_step(
        self,
        choices: Choices,
        p: np.ndarray,
        weights: np.ndarray,
        precision: np.ndarray,
        score: np.ndarray,
    ) -> np.ndarray:
        """Solve for the step by preconditioned conjugate gradients."""
        is_dense = max(len(weights), 5 * len(score)) * len(score) ** 2 <= _MOST_DENSE
        weighted = p * weights
        if self._inverse is None:
            self._inverse = _inverse_information(choices, p, weights, precision, is_dense=is_dense)
            if is_dense:
                return self._inverse @ score
        inverse = self._inverse
        step = np.zeros(len(score))
        residual = score
        direction = inverse @ score
        error = residual @ direction
        wanted = max(_TOLERANCE / 5, error / 5000)
        for products in range(1, _MOST_PRODUCTS + 1):
            if error <= 0:
                break
            change = choices.linear(direction)
            change -= np.einsum("ki,ki->i", p, change)
            change *= weighted
            product = choices.transposed(change) + precision @ direction
            length = error / (direction @ product)
            step = step + length * direction
            residual = residual - length * product
            preconditioned = inverse @ residual
            previous = error
            error = residual @ preconditioned
            if error < wanted:
                break
            direction = preconditioned + error / previous * direction
            if products >= (4 if is_dense else 15):
                self._inverse = None
        return step


def _inverse_information(
    choices: Choices, p: np.ndarray, weights: np.ndarray, precision: np.ndarray, *, is_dense: bool
) -> np.ndarray:
    """The inverse of the penalised information, or of its diagonal block for each feature."""
    features = []
    predictors = []
    means = []
    for block in choices.blocks:
        features += [feature.reshape(len(p), -1) for feature in block.features]
        predictors += [block.predictors] * len(block.features)
        means += list(block.totals(p))
    ends = np.cumsum([len(own) for own in predictors])
    places = [slice(end - len(own), end) for end, own in zip(ends, predictors, strict=True)]

    def part(a: int, b: int) -> np.ndarray:
        products = features[a] * features[b]
        if products.shape[1] == 1:
            moments = products[:, 0] @ p
        else:
            moments = np.einsum("ki,ki->i", products, p)
        covariances = (moments - means[a] * means[b]) * weights
        return (predictors[a] * covariances) @ predictors[b].T + precision[places[a], places[b]]

    if not is_dense:
        return linalg.block_diag(*(np.linalg.inv(part(a, a)) for a in range(len(features))))
    information = np.empty(precision.shape)
    for a, rows in enumerate(places):
        for b, columns in enumerate(places[: a + 1]):
            information[rows, columns] = part(a, b)
            information[columns, rows] = information[rows, columns].T
    return np.linalg.inv(information)
