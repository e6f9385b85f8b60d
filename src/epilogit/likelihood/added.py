"""The likelihoods of many models that share a design, and each add one column of their own to it.

As in `stacked`, a binomial row or a set with one case is a choice between a baseline and its
rivals. The log-likelihood is ``sum(chosen eta) - copies log(own + sum(counts exp(eta)))``. Models
lie along the first axis of an array, and the added coefficient is the last.
"""

from collections.abc import Iterable
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.stacked import Stack, flat_units

# With larger log odds, one minus a probability has too few digits. The model gets NaN.
_HIGHEST = 20.0
# The series of the score is no guide for a longer step in the log odds.
_LONGEST_SCORE_STEP = 1.0
# The products of each pair of shared columns pay only while there are few of them.
MOST_SHARED_COLUMNS = 40


class Units(NamedTuple):
    """Rows or sets with equally many rivals. Arrays end with two axes, rival and unit.

    ``z`` has coefficients before those. Any array may also have a first axis of models.
    """

    z: np.ndarray
    offset: np.ndarray
    counts: np.ndarray
    chosen: np.ndarray
    own: np.ndarray
    copies: np.ndarray

    def piece(self, units: slice | np.ndarray) -> "Units":
        """Some of the units."""
        return Units(*(values[..., units] for values in self))

    def only(self, is_present: np.ndarray) -> "Units":
        """With each model's absent rivals counting for nothing."""
        return self._replace(counts=self.counts * is_present, chosen=self.chosen * is_present)


class OwnDesigns:
    """A whole design for each model, indexed by model, coefficient, rival and unit."""

    def __init__(self, z: np.ndarray) -> None:
        self._z = z
        self._flat = flat_units(z)

    @property
    def added(self) -> np.ndarray:
        return self._z[:, -1]

    def predictors(self, thetas: np.ndarray) -> np.ndarray:
        return np.reshape(thetas[:, None] @ self._flat, self.added.shape)

    def sums(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._flat @ flat_units(weights)[:, :, None])[:, :, 0]

    def grams(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray((self._flat * flat_units(weights)[:, None]) @ self._flat.swapaxes(1, 2))

    def unit_sums(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("kpms,kms->kps", self._z, weights))

    def unit_predictors(self, thetas: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("kpms,kps->kms", self._z, thetas))

    def quadratic_forms(self, matrices: np.ndarray) -> np.ndarray:
        forms = np.einsum("kpn,kpn->kn", matrices @ self._flat, self._flat)
        return np.reshape(forms, self.added.shape)


class SharedColumns:
    """The sums of `OwnDesigns`, as products of matrices that serve all the models at once."""

    def __init__(self, z: np.ndarray, added: np.ndarray) -> None:
        self._z = z
        self._flat = flat_units(z)
        self.added = added

    @cached_property
    def _products(self) -> np.ndarray:
        return pair_products(self._flat)

    def predictors(self, thetas: np.ndarray) -> np.ndarray:
        eta = np.reshape(thetas[:, :-1] @ self._flat, self.added.shape)
        eta += thetas[:, -1, None, None] * self.added
        return eta

    def sums(self, weights: np.ndarray) -> np.ndarray:
        return np.column_stack([flat_units(weights) @ self._flat.T, _totals(weights, self.added)])

    def grams(self, weights: np.ndarray) -> np.ndarray:
        width = len(self._z)
        grams = np.empty((len(weights), width + 1, width + 1))
        grams[:, :-1, :-1] = (flat_units(weights) @ self._products.T)[:, pair_places(width)]
        grams[:, -1] = self.sums(weights * self.added)
        grams[:, :, -1] = grams[:, -1]
        return grams

    def unit_sums(self, weights: np.ndarray) -> np.ndarray:
        sums = np.empty((len(weights), len(self._z) + 1, weights.shape[-1]))
        np.einsum("pms,kms->kps", self._z, weights, out=sums[:, :-1])
        np.einsum("kms,kms->ks", self.added, weights, out=sums[:, -1])
        return sums

    def unit_predictors(self, thetas: np.ndarray) -> np.ndarray:
        shared = np.einsum("pms,kps->kms", self._z, thetas[:, :-1])
        return np.asarray(shared + thetas[:, -1:] * self.added)

    def quadratic_forms(self, matrices: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(self._z))
        pairs = matrices[:, first, second] * np.where(first == second, 1, 2)
        last = 2 * matrices[:, -1]
        last[:, -1] /= 2
        shared = np.reshape(pairs @ self._products, self.added.shape)
        return np.asarray(shared + self.added * self.predictors(last))


Designs = OwnDesigns | SharedColumns


def with_added(z: np.ndarray, added: np.ndarray) -> Designs:
    """The designs that are the shared columns ``z``, and then each model's ``added`` one."""
    if len(z) <= MOST_SHARED_COLUMNS:
        return SharedColumns(z, added)
    shared = np.broadcast_to(z, (len(added), *z.shape))
    return OwnDesigns(np.concatenate([shared, added[:, None]], axis=1))


class Moments:
    """The log-likelihood of some units in each model, and its derivatives.

    An added coefficient of either infinity stands for the limit under separation, in which the
    rivals with a nonzero added value are predicted perfectly.
    """

    def __init__(self, units: Units, designs: Designs, thetas: np.ndarray) -> None:
        is_infinite = np.isinf(thetas)
        if is_infinite.any():
            units = units.only(~is_infinite[:, -1, None, None] | (designs.added == 0))
            thetas = np.where(is_infinite, 0, thetas)
        eta = designs.predictors(thetas)
        eta += units.offset
        self._loglik = _totals(eta, units.chosen)
        self._loglik[~(eta.max(axis=(1, 2)) <= _HIGHEST)] = np.nan
        shares = np.exp(eta, out=eta)
        shares *= units.counts
        self._has_one_rival = shares.shape[1] == 1
        total = units.own + (shares if self._has_one_rival else shares.sum(axis=1, keepdims=True))
        shares /= total
        self._loglik -= _totals(np.log(total, out=total), units.copies)
        self._units = units
        self._designs = designs
        self._shares = shares

    def stack(self) -> Stack:
        """The log-likelihood, the score and the information."""
        designs = self._designs
        expected = self._shares * self._units.copies
        score = designs.sums(self._units.chosen - expected)
        if self._has_one_rival:
            expected *= 1 - self._shares
            return Stack(self._loglik, score, designs.grams(expected))
        means = designs.unit_sums(self._shares)
        between = (means * self._units.copies) @ means.swapaxes(1, 2)
        return Stack(self._loglik, score, designs.grams(expected) - between)

    def skewness(self, inverses: np.ndarray) -> np.ndarray:
        """The third cumulants, contracted with each model's inverse information."""
        designs = self._designs
        shares = self._shares
        lengths = designs.quadratic_forms(inverses)
        if self._has_one_rival:
            lengths *= (1 - shares) * (1 - 2 * shares)
        else:
            lengths -= 2 * designs.unit_predictors(inverses @ designs.unit_sums(shares))
            lengths -= (shares * lengths).sum(axis=1, keepdims=True)
        lengths *= shares
        lengths *= self._units.copies
        return designs.sums(lengths)


def cubic_starts(units: Units, added: np.ndarray) -> np.ndarray:
    """Coefficients near each model's maximum, for whitened units with one rival and no gaps.

    The score's step ``b`` along ``r``, the added column less its regression on the others, is
    corrected by the next two terms of the score's series. All the models share their weights, so
    this costs a fraction of a pass, and saves two.
    """
    z = units.z[:, 0]
    odds = (units.counts * np.exp(units.offset) / units.own)[0]
    shares = odds / (1 + odds)
    variances = shares * (1 - shares)
    weights = units.copies[0] * variances
    regressions = added[:, 0] @ (z * weights).T
    residuals = added[:, 0] - regressions @ z
    squares = residuals * residuals
    information = squares @ weights
    steps = residuals @ (units.chosen[0] - units.copies[0] * shares) / information
    bends = residuals * (steps / 3)[:, None]
    bends *= 1 - 6 * variances
    bends += 1 - 2 * shares
    bends *= squares
    bends *= weights
    halves = steps**2 / 2
    values = steps - halves * np.einsum("kn,kn->k", bends, residuals) / information
    others = -regressions * values[:, None] - (values**2 / 2)[:, None] * (bends @ z.T)
    is_near = np.abs(steps) < _LONGEST_SCORE_STEP
    return np.where(is_near[:, None], np.column_stack([others, values]), 0)


def total_of(stacks: Iterable[Stack]) -> Stack:
    """The sum over the parts of a likelihood."""
    return Stack(*(reduce(np.add, values) for values in zip(*stacks, strict=True)))


def inverted(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse and the log-determinant of each information matrix; NaN for a singular one."""
    signs, logs = np.linalg.slogdet(matrices)
    is_regular = (signs > 0) & np.isfinite(logs)
    inverses = np.full(matrices.shape, np.nan)
    inverses[is_regular] = np.linalg.inv(matrices[is_regular])
    return inverses, np.where(is_regular, logs, np.nan)


def pair_products(rows: np.ndarray) -> np.ndarray:
    """The product of each row with itself and with each later row."""
    products = np.empty((len(rows) * (len(rows) + 1) // 2, *rows.shape[1:]))
    start = 0
    for place, row in enumerate(rows):
        stop = start + len(rows) - place
        np.multiply(row, rows[place:], out=products[start:stop])
        start = stop
    return products


@cache
def pair_places(width: int) -> np.ndarray:
    """Where each entry of a symmetric matrix lies among the `pair_products`."""
    first, second = np.triu_indices(width)
    places = np.empty((width, width), np.intp)
    places[first, second] = np.arange(len(first))
    places[second, first] = places[first, second]
    return places


def _totals(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    values = flat_units(values)
    weights = flat_units(weights)
    if weights.ndim == 1:
        return np.asarray(values @ weights)
    return np.asarray(values[:, None] @ weights[:, :, None])[:, 0, 0]
