"""The likelihoods of many models at once, in one pass over the rows.

A binomial row and a stratum with one case are both a choice. The baseline has weight ``own``, each
rival has ``counts exp(eta)``, and the log-likelihood is
``sum(chosen eta) - copies log(own + sum(counts exp(eta)))``. The models are stacked along the first
axis of every array, so the work is in products of matrices.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.protocol import Objective
from epilogit.likelihood.recursion import Recursion
from epilogit.threads import sum_in_order

# A model with larger log odds is left to the careful fit: it may be separated, or have far rows.
_FURTHEST = 12.0
# Strata with several cases and controls are evaluated model by model, which must not dominate.
_MOST_UNSTACKED = 0.1


class Stack(NamedTuple):
    """A row for each model. ``loglik`` is NaN for one that is left to the careful fit."""

    loglik: np.ndarray
    score: np.ndarray
    information: np.ndarray | None = None


class Choices(NamedTuple):
    """Arrays end with two axes, rival and choice. None stands for no effect.

    ``z`` has coefficients before those.
    """

    z: np.ndarray
    offset: np.ndarray | None
    sign: np.ndarray | None
    counts: np.ndarray | None
    own: Any
    copies: np.ndarray
    chosen: np.ndarray | None


def is_stackable(objective: object) -> TypeGuard[Binomial | Conditional]:
    """Whether the fast paths know this objective: exactly `Binomial` or `Conditional`.

    A subclass may be another likelihood, so it takes the plain path, as does a penalised
    likelihood or one in partitions.
    """
    return type(objective) in (Binomial, Conditional)


def can_stack(objective: Objective) -> bool:
    """Whether this is a stackable likelihood, unseparated, that is mostly made of `Choices`."""
    if not is_stackable(objective) or objective.settled is not None:
        return False
    if isinstance(objective, Binomial):
        return True
    rows = sum(b.rows.stop - b.rows.start for b in objective.blocks if not b.lone)
    return rows <= _MOST_UNSTACKED * len(objective.cases)


def choices_of(likelihood: Binomial | Conditional) -> Iterator[Choices]:
    """Views of a likelihood, piece by piece, without the strata that have several of each side."""
    z = likelihood.z
    offset = likelihood.offset
    if isinstance(likelihood, Binomial):
        for rows in likelihood.pieces():
            cases = likelihood.cases[None, rows]
            subjects = cases + likelihood.controls[rows]
            shift = None if offset is None else offset[None, rows]
            yield Choices(z[:, None, rows], shift, None, None, 1.0, subjects, cases)
        return
    for block in likelihood.blocks:
        if block.lone:
            cases = block.by_stratum(likelihood.cases).T
            counts = cases + block.by_stratum(likelihood.controls).T
            is_lone_case = (cases.sum(axis=0) == 1) & (cases[0] == 1)
            yield Choices(
                block.by_stratum(z).swapaxes(1, 2)[:, 1:],
                None if offset is None else block.by_stratum(offset).T[1:],
                None if is_lone_case.all() else np.where(is_lone_case, 1.0, -1.0),
                None if (counts[1:] == 1).all() else counts[1:],
                counts[:1],
                likelihood.copies[None, block.strata],
                None,
            )


class SharedDesign:
    """One likelihood at many points. It gives no information matrix, the dear part of a pass."""

    def __init__(self, likelihood: Binomial | Conditional, furthest: float = _FURTHEST) -> None:
        self._parts = list(choices_of(likelihood))
        self._furthest = furthest
        self._rest: Conditional | None = None
        self._recursion: Recursion | None = None
        if isinstance(likelihood, Conditional) and not all(b.lone for b in likelihood.blocks):
            self._rest = replace(likelihood, blocks=[b for b in likelihood.blocks if not b.lone])
            self._recursion = Recursion.of(likelihood)
        self.is_cheap = self._recursion is not None or can_stack(likelihood)

    def scores(self, thetas: np.ndarray) -> Stack:
        """The log-likelihood and the score at each row of ``thetas``."""

        def of_part(part: Choices) -> tuple[np.ndarray, np.ndarray]:
            own, shares = _logliks_and_shares(part, _predictors(part, thetas), self._furthest)
            return own, _weighted_sums(part, _residuals(part, shares))

        loglik = np.zeros(len(thetas))
        score = np.zeros(thetas.shape)
        if self._parts:
            # BLAS has threads of its own for the products of several models.
            values = sum(part.z.size for part in self._parts) * (len(thetas) == 1)
            loglik, score = sum_in_order(of_part, self._parts, values)
        if self._rest is not None:
            for model in np.flatnonzero(np.isfinite(loglik)):
                theta = thetas[model]
                rest = (
                    self._recursion.score(theta) if self._recursion else self._rest.evaluate(theta)
                )
                loglik[model] += rest[0]
                score[model] += rest[1]
        return Stack(loglik, score)

    def curvatures(self, thetas: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The information at each row of ``thetas``, times that row of ``directions``."""
        products = np.zeros(thetas.shape)
        for part in self._parts:
            shares = _logliks_and_shares(part, _predictors(part, thetas))[1]
            moves = _predictors(part, directions)
            moves -= (shares * moves).sum(axis=1, keepdims=True)
            shares *= part.copies
            moves *= shares
            products += _weighted_sums(part, moves)
        if self._rest is not None:
            for product, theta, direction in zip(products, thetas, directions, strict=True):
                product += self._rest.evaluate(theta).information @ direction
        return products


def flat_units(values: np.ndarray) -> np.ndarray:
    """With the last two axes, rival and choice, as one."""
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])


def _predictors(part: Choices, thetas: np.ndarray) -> np.ndarray:
    return np.reshape(thetas @ flat_units(part.z), (len(thetas), *part.z.shape[-2:]))


def _weighted_sums(part: Choices, weights: np.ndarray) -> np.ndarray:
    return np.asarray(flat_units(weights) @ flat_units(part.z).T)


def _logliks_and_shares(
    part: Choices, eta: np.ndarray, furthest: float = _FURTHEST
) -> tuple[np.ndarray, np.ndarray]:
    """Each model's log-likelihood, and the rivals' probabilities, which overwrite ``eta``."""
    if part.offset is not None:
        eta += part.offset
    if part.sign is not None:
        eta *= part.sign
    loglik = np.zeros(len(eta)) if part.chosen is None else _totals(eta, part.chosen)
    if not max(eta.max(initial=0), -eta.min(initial=0)) <= furthest:
        is_far = ~(np.abs(eta).max(axis=(1, 2)) <= furthest)
        eta[is_far] = 0
        loglik[is_far] = np.nan
    shares = np.exp(eta, out=eta)
    if part.counts is not None:
        shares *= part.counts
    total = (shares if shares.shape[1] == 1 else shares.sum(axis=1, keepdims=True)) + part.own
    shares /= total
    return loglik - _totals(np.log(total, out=total), part.copies), shares


def _totals(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(flat_units(values) @ flat_units(weights))


def _residuals(part: Choices, shares: np.ndarray) -> np.ndarray:
    """Observed less expected, in place of ``shares``."""
    shares *= -part.copies if part.sign is None else -part.copies * part.sign
    if part.chosen is not None:
        shares += part.chosen
    return shares
