"""The conditional likelihood of strata with one case, or by symmetry one control."""

import numpy as np

from epilogit.likelihood.rows import weighted_gram


class Softmax:
    """The log-likelihood and its derivatives, for a block of strata with one case.

    Arrays are indexed by coefficient, member and stratum, in that order.

    The lone subject is each stratum's first member, and its row has been taken from every row.
    """

    def __init__(
        self, z: np.ndarray, eta: np.ndarray, cases: np.ndarray, controls: np.ndarray
    ) -> None:
        self._z = z
        self._counts = cases + controls
        self._sign = np.where((cases.sum(axis=0) == 1) & (cases[0] == 1), 1.0, -1.0)
        eta = eta * self._sign
        if not self._counts.all():
            eta[self._counts == 0] = -np.inf
        top = eta.max(axis=0)
        shares = np.exp(eta - top) * self._counts
        total = shares.sum(axis=0)
        self._shares = shares / total
        self._mean = np.einsum("pms,ms->ps", z[:, 1:], self._shares[1:])
        self.loglik = -top - np.log(total)
        self.score = -self._sign * self._mean

    def information(self, copies: np.ndarray) -> np.ndarray:
        """The information, summed over strata."""
        weights = (self._shares[1:] * copies).ravel()
        others = self._z[:, 1:].reshape(len(self._z), len(weights))
        return weighted_gram(others, weights) - weighted_gram(self._mean, copies)

    def informations(self) -> np.ndarray:
        """The information of each stratum, with strata along the first axis."""
        deviations = (self._z - self._mean[:, None]).transpose(2, 0, 1)
        return (deviations * self._shares.T[:, None]) @ deviations.swapaxes(1, 2)

    def information_roots(self, copies: np.ndarray) -> np.ndarray:
        """A vector for each member, whose outer products sum to its stratum's information."""
        return (self._z - self._mean[:, None]) * np.sqrt(self._shares * copies)

    def skewness(self, inverse: np.ndarray) -> np.ndarray:
        """Each stratum's third central moment, contracted with ``inverse``."""
        deviations = self._z - self._mean[:, None]
        lengths = np.einsum("pms,pms->ms", np.tensordot(inverse, deviations, 1), deviations)
        return self._sign * np.einsum("pms,ms->ps", deviations, self._shares * lengths)

    def probabilities(self) -> np.ndarray:
        """The probability that a subject is a case, by stratum and member."""
        each = self._shares / np.maximum(self._counts, 1)
        return np.where(self._sign > 0, each, 1 - each).T
