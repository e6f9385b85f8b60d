"""A logit of the outcome, averaged over the values that a censored variable may have.

The data do not show how far beyond its limit a variable reaches, except through the odds of the
censored rows. So each tail has coefficients of its own, which move its weight outward or inward.
Where those are left free, the slope comes from the measured values, and the tail agrees with it.
"""

from typing import NamedTuple

import numpy as np

from epilogit.imputation.choice import Prior

_MOST_STEPS = 40
_MOST_HALVINGS = 20
_TOLERANCE = 0.02


class Candidates(NamedTuple):
    """Some rows, each with the same number of candidate values. The last axis is the rows'.

    ``covariates`` are the terms without the variable, and ``terms`` has the others by candidate.
    ``reach`` is how far out a candidate lies in each tail, and ``offset`` is its log weight.
    ``allowed`` is 0 for the outcomes that a row could have had, and otherwise minus infinity.
    """

    covariates: np.ndarray
    terms: np.ndarray
    reach: np.ndarray
    offset: np.ndarray
    group: np.ndarray
    allowed: np.ndarray
    weights: np.ndarray


class _Posterior(NamedTuple):
    """Each row's log-likelihood, and its candidates' probabilities without and with its outcome."""

    loglik: np.ndarray
    before: np.ndarray
    after: np.ndarray
    probabilities: np.ndarray


class OutcomeModel:
    """``theta`` has the tails' coefficients, and then each outcome's slopes."""

    def __init__(self) -> None:
        self.theta = np.zeros(0)

    def fit(self, batches: list[Candidates], prior: Prior) -> None:
        """Climb the posterior, with the scores' outer product for the information."""

        def evaluate(theta: np.ndarray) -> tuple[float, list[_Posterior]]:
            found = [_posterior(rows, theta) for rows in batches]
            total = sum(rows.weights @ own.loglik for rows, own in zip(batches, found, strict=True))
            return total + prior.log_density(theta), found

        if len(self.theta) != len(prior.pull):
            self.theta = np.zeros(len(prior.pull))
        height, posteriors = evaluate(self.theta)
        for _ in range(_MOST_STEPS):
            score = prior.pull - prior.precision @ self.theta
            information = prior.precision.copy()
            for rows, posterior in zip(batches, posteriors, strict=True):
                scores = _scores(rows, posterior)
                score += scores @ rows.weights
                information += (scores * rows.weights) @ scores.T
            step = np.linalg.solve(information, score)
            if step @ score < _TOLERANCE:
                return
            for _ in range(_MOST_HALVINGS):
                reached, posteriors = evaluate(self.theta + step)
                if reached > height + step @ score / 10:
                    break
                step /= 2
            else:
                return
            self.theta = self.theta + step
            height = reached

    def log_weights(self, rows: Candidates) -> np.ndarray:
        """The log probability of each candidate, given its row's outcome."""
        with np.errstate(divide="ignore"):
            return np.log(_posterior(rows, self.theta).after)


def _posterior(rows: Candidates, theta: np.ndarray) -> _Posterior:
    slopes = theta[len(rows.reach) :].reshape(len(rows.allowed) - 1, -1)
    count = len(rows.covariates)
    logits = np.zeros((len(rows.allowed), *rows.offset.shape))
    logits[1:] = np.tensordot(slopes[:, count:], rows.terms, 1)
    logits[1:] += (slopes[:, :count] @ rows.covariates)[:, None]
    logits += rows.allowed[:, None]
    probabilities, log_totals = _normalised(logits)
    own = np.take_along_axis(logits, rows.group[None, None], axis=0)[0] - log_totals
    logs = rows.offset + np.tensordot(theta[: len(rows.reach)], rows.reach, 1)
    before, log_before = _normalised(logs)
    after, log_after = _normalised(logs + own)
    return _Posterior(log_after - log_before, before, after, probabilities)


def _normalised(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares along the first axis, and the logarithms of their totals."""
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    totals = shares.sum(axis=0)
    shares /= totals
    return shares, top + np.log(totals)


def _scores(rows: Candidates, posterior: _Posterior) -> np.ndarray:
    """The gradient of each row's log-likelihood."""
    scores = [np.einsum("ski,ki->si", rows.reach, posterior.after - posterior.before)]
    for level in range(1, len(rows.allowed)):
        residuals = ((rows.group == level) - posterior.probabilities[level]) * posterior.after
        scores.append(rows.covariates * residuals.sum(axis=0))
        scores.append(np.einsum("ski,ki->si", rows.terms, residuals))
    return np.vstack(scores)
