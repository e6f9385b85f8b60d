"""The Taylor series of a fitted log-likelihood, by which a rare flag costs only its carriers.

Adding a rare flag moves the other coefficients by a small ``d``. With the score ``U`` and the
cumulant tensors ``K`` summed once over all the units, the log-likelihood without the flag is

    l(d) = l(0) + U d - K2[d, d] / 2 - K3[d, d, d] / 6 - K4[d, d, d, d] / 24.

The units with a carrier are then taken out and put back with the flag, both exactly. The
coefficients must be whitened, so that ``K2`` is the identity and ``d`` is in standard errors.
"""

from collections.abc import Iterable

import numpy as np

from epilogit.likelihood.added import Units, pair_places, pair_products
from epilogit.likelihood.stacked import Stack


class Series:
    """The series of the log-likelihood of some ``pieces``, about zero, to the fourth order."""

    def __init__(self, pieces: Iterable[Units], width: int) -> None:
        pairs = width * (width + 1) // 2
        self._loglik = 0.0
        self._score = np.zeros(width)
        self._longest = 0.0
        second = np.zeros(pairs)
        stretched = np.zeros(pairs)
        third = np.zeros((width, pairs))
        moments = np.zeros((pairs, pairs))
        squares = np.zeros((pairs, pairs))
        for units in pieces:
            copies = units.copies[0]
            shares = np.vstack([units.own, units.counts * np.exp(units.offset)])
            total = shares.sum(axis=0)
            shares /= total
            means = np.einsum("pms,ms->ps", units.z, shares[1:])
            self._loglik += (units.chosen * units.offset).sum() - copies @ np.log(total)
            self._score += np.einsum("pms,ms->p", units.z, units.chosen) - means @ copies
            deviations = np.concatenate([-means[:, None], units.z - means[:, None]], axis=1)
            products = pair_products(deviations)
            covariances = np.einsum("qms,ms->qs", products, shares)
            weighted = (products * (shares * copies)).reshape(pairs, shares.size)
            second += covariances @ copies
            third += deviations.reshape(width, shares.size) @ weighted.T
            moments += products.reshape(pairs, shares.size) @ weighted.T
            squares += (covariances * copies) @ covariances.T
            # No two members of a unit lie further apart than its two furthest from the mean.
            distances = np.sort(np.linalg.norm(deviations, axis=0), axis=0)
            spans = distances[-2:].sum(axis=0)
            stretched += covariances @ (copies * spans**2)
            self._longest = max(self._longest, spans.max())
        places = pair_places(width)
        squares = squares[places][..., places]
        fourth = moments[places][..., places] - squares
        fourth -= squares.transpose(0, 2, 1, 3) + squares.transpose(0, 3, 2, 1)
        self._second = second[places]
        self._third = third[:, places].reshape(width, width**2)
        self._fourth = fourth.reshape(width**2, width**2)
        self._stretched = stretched[places]

    def stack(self, thetas: np.ndarray) -> Stack:
        """The log-likelihood, score and information. The last coefficient has no part in them."""
        moves = thetas[:, :-1]
        third = np.reshape(moves @ self._third, (len(moves), *self._second.shape))
        fourth = self._fourth_with(moves[:, :, None] * moves[:, None])
        score = np.zeros(thetas.shape)
        score[:, :-1] = self._score - _times(self._second + third / 2 + fourth / 6, moves)
        information = np.zeros((*thetas.shape, thetas.shape[1]))
        information[:, :-1, :-1] = self._second + third + fourth / 2
        slopes = self._score - _times(self._second / 2 + third / 6 + fourth / 24, moves)
        return Stack(self._loglik + (slopes * moves).sum(axis=1), score, information)

    def skewness(self, thetas: np.ndarray, inverses: np.ndarray) -> np.ndarray:
        """The derivative of the information, contracted with each model's inverse of it."""
        shared = inverses[:, :-1, :-1]
        skewness = np.zeros(thetas.shape)
        skewness[:, :-1] = shared.reshape(len(shared), self._third.shape[1]) @ self._third.T
        skewness[:, :-1] += _times(self._fourth_with(shared), thetas[:, :-1])
        return skewness

    def errors(self, thetas: np.ndarray, couplings: np.ndarray, is_firth: bool) -> np.ndarray:
        """A bound on what the remainder does to a height, or to the last coefficient and its error.

        A unit's fifth cumulant is of the order of its variance, times the cube of the span of its
        log odds. Summed, that bounds the trace of the error in the information. ``couplings`` is
        how far the other coefficients move for a standard error of the last.
        """
        moves = thetas[:, :-1]
        lengths = np.linalg.norm(moves, axis=1)
        bends = self._longest * (moves @ self._stretched * moves).sum(axis=1)
        bends *= np.exp(self._longest * lengths)
        of_information = bends * lengths / 6
        of_score = of_information * lengths / 4
        of_height = of_score * lengths / 5
        if is_firth:
            of_score += bends / 4
            of_height += of_information / 2
        return np.asarray(of_height + couplings * of_score + couplings**2 * of_information)

    def _fourth_with(self, matrices: np.ndarray) -> np.ndarray:
        flat = matrices.reshape(len(matrices), len(self._fourth))
        return np.reshape(flat @ self._fourth, matrices.shape)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))
