"""The exact conditional likelihood of strata with several cases, by Fourier inversion.

Give each subject the probability ``p = expit(eta + a)`` of being a case. Whatever ``a`` is, the
stratum's likelihood is the Bernoulli likelihood over ``P(S = m)``, the chance of its ``m`` cases.
With ``a`` chosen so that ``m`` is the mode of ``S``, fewer than 30 points of the characteristic
function of ``S`` give that chance to full precision, however large the stratum.
"""

import numpy as np

from epilogit.likelihood.rows import bernoulli_terms, logistic, piece_length

# Points where the characteristic function is below exp(-40) cannot change a double.
_NEGLIGIBLE = 40
_MOST_TILTS = 200


class Fourier:
    """The log-likelihood and its derivatives, for a block of strata with several cases.

    ``z`` is indexed by stratum, coefficient and member; the other arrays by stratum and member.

    At the point ``t``, a subject's complex probability is ``r = p e^(it) / (q + p e^(it))``. With
    ``g = 1 / |q + p e^(it)|^2``, ``r - p = p q g ((1 - cos t)(p - q) + i sin t)``, so the arrays
    by point and member are real. A large stratum's members are taken in cache-sized parts.
    """

    def __init__(
        self, z: np.ndarray, eta: np.ndarray, cases: np.ndarray, controls: np.ndarray
    ) -> None:
        counts = cases + controls
        m = cases.sum(axis=1)
        others = controls.sum(axis=1)
        terms, p, q = bernoulli_terms(_tilted(eta, counts, m, others), cases, controls)
        pq = p * q
        lean = p - q
        variances = counts * pq
        variance = variances.sum(axis=1)
        step = piece_length(z.shape[1]) // 2
        self._parts = [np.s_[..., start : start + step] for start in range(0, z.shape[2], step)]
        t, values = _points(variance, np.maximum(m, others))
        values = values * np.exp(-1j * m[:, None] * t)
        for part in self._parts:
            values *= _characteristic(p[part], q[part], counts[part], t)
        chance = values.real.sum(axis=1)
        w = values / chance[:, None]
        sin = np.sin(t)
        versine = 2 * np.sin(t / 2) ** 2
        linear = np.stack([w.real * versine, w.imag * sin], axis=1)
        square = np.stack([w.real * np.cos(t), 2 * linear[:, 0], linear[:, 1]], axis=1)

        # Centring changes nothing, and keeps the two parts of the variance from cancelling.
        self._centre = z @ (variances / np.maximum(variance, 1e-300)[:, None])[:, :, None]
        residuals = cases * q - controls * p
        self._change = np.empty_like(p)
        real, imaginary, score, self._within = np.zeros((4, 1, 1, 1))
        for part in self._parts:
            x = z[part] - self._centre
            across = x.swapaxes(1, 2)
            g = versine[:, :, None] * (-2 * pq[part][:, None])
            g += 1
            np.reciprocal(g, out=g)
            even, odd = (linear @ g).swapaxes(0, 1)
            self._change[part] = change = pq[part] * (even * lean[part] - odd)
            score = score + x @ (residuals[part] - counts[part] * change)[:, :, None]
            weighted = g * variances[part][:, None]
            imaginary = imaginary + weighted @ across
            g *= weighted
            weighted *= lean[part][:, None]
            real = real + weighted @ across
            level, bend, odd = (square @ g).swapaxes(0, 1)
            own = level + pq[part] * bend + lean[part] * odd
            self._within = self._within + (x * own[:, None]) @ across
        del x, across, g, weighted  # The largest arrays, freed before the complex ones are made.
        shifts = imaginary * (1j * sin)[:, :, None]
        shifts += real * versine[:, :, None]
        shifts -= (w[:, None] @ shifts).real

        self._z = z
        self._w = w
        self._t = t
        self._counts = counts
        self._p = p
        self._q = q
        self._deviations = shifts
        self.loglik = terms.sum(axis=1) - np.log(chance)
        self.score = score[:, :, 0].T

    def information(self, copies: np.ndarray) -> np.ndarray:
        """The information, summed over strata."""
        weights = (self._w * copies[:, None]).reshape(-1, 1)
        d = self._deviations.reshape(len(weights), self._z.shape[1])
        return np.tensordot(copies, self._within, 1) + ((weights * d).T @ d).real

    def informations(self) -> np.ndarray:
        """The information of each stratum, with strata along the first axis."""
        d = self._deviations
        return self._within + ((self._w[:, :, None] * d).swapaxes(1, 2) @ d).real

    def skewness(self, inverse: np.ndarray) -> np.ndarray:
        """Each stratum's third central moment, contracted with ``inverse``."""
        d = self._deviations
        w = self._w[:, None]
        turn = np.exp(1j * self._t)[:, :, None]
        leaning = d @ inverse
        along_points = (leaning * d).sum(axis=2)
        total = 0
        for part in self._parts:
            x, p, q = self._z[part] - self._centre, self._p[part][:, None], self._q[part][:, None]
            reciprocal = 1 / (q + p * turn)
            r = p * turn * reciprocal
            u = (self._counts[part][:, None] * q) * r * reciprocal
            lengths = np.einsum("spm,spm->sm", inverse @ x, x)[:, None]
            along_rows = (w @ (u * ((1 - 2 * r) * lengths + 2 * leaning @ x))).real
            total = total + along_rows @ x.swapaxes(1, 2)
            along_points += (u * lengths).sum(axis=2)
        return (total + ((w * along_points[:, None]) @ d).real)[:, 0].T

    def probabilities(self) -> np.ndarray:
        """The probability that a subject is a case, by stratum and member."""
        return np.clip(self._p + self._change, 0, 1)


def _tilted(eta: np.ndarray, counts: np.ndarray, m: np.ndarray, others: np.ndarray) -> np.ndarray:
    """``eta + a``, with each stratum's ``a`` such that about ``m`` cases are expected."""
    mean = (counts * eta).sum(axis=1) / (m + others)
    eta = np.where(counts > 0, eta - mean[:, None], 0)
    a = np.log(m / others)
    low, high = a - eta.max(axis=1), a - eta.min(axis=1)
    for _ in range(_MOST_TILTS):
        p, q = logistic(eta + a[:, None])
        expected = counts * p
        excess = expected.sum(axis=1) - m
        variance = np.einsum("sm,sm->s", expected, q)
        is_near = np.abs(excess) <= 0.02 + 0.1 * np.sqrt(variance)
        if is_near.all():
            break
        low, high = np.where(excess < 0, a, low), np.where(excess > 0, a, high)
        newton = a - excess / np.maximum(variance, 1e-100)
        a = np.where(
            (low < newton) & (newton < high), newton, np.where(is_near, a, (low + high) / 2)
        )
    return eta + a[:, None]


def _points(variance: np.ndarray, larger_side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's points ``t`` from 0 to pi, and their weights in the inversion."""
    # The first bound makes the inversion exact; the second keeps its error under exp(-39), by
    # Bernstein's inequality. An odd period avoids t = pi, where q + p e^(it) can vanish.
    period = np.ceil(np.minimum(larger_side + 1, 14 + np.sqrt(169 + 78 * variance))) // 2 * 2 + 1
    reach = 2 * np.arcsin(np.sqrt(_NEGLIGIBLE / np.maximum(2 * variance, _NEGLIGIBLE)))
    last = np.floor(reach * period / (2 * np.pi))[:, None]
    k = np.arange(last.max() + 1)
    shares = (k <= last) / period[:, None]
    return 2 * np.pi * k * shares, (1 + (k > 0)) * shares


def _characteristic(p: np.ndarray, q: np.ndarray, counts: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The characteristic function of these members' number of cases, at each stratum's points."""
    values = np.ones(t.shape, complex)
    if counts.max() <= 1:
        # The product runs fastest along the outer axis, unless that would leave the inner short.
        is_long = p.shape[1] > p.shape[0]
        present = (p * counts if is_long else (p * counts).T).astype(complex, order="C")
        steps = np.expm1(1j * t.T)
        for k in range(1, t.shape[1]):
            factors = present * (steps[k][:, None] if is_long else steps[k])
            factors += 1
            values[:, k] = factors.prod(axis=int(is_long))
        return values
    for k in range(1, t.shape[1]):
        # Counts are exponents of up to millions, so each logarithm must be exact near 1.
        angle = t[:, k, None]
        log_size = 0.5 * np.log1p(-4 * p * q * np.sin(angle / 2) ** 2)
        turn = np.arctan2(p * np.sin(angle), q + p * np.cos(angle))
        values[:, k] = np.exp((counts * log_size).sum(axis=1) + 1j * (counts * turn).sum(axis=1))
    return values
