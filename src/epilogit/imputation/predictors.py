"""What an incomplete variable is predicted from: the other covariates, the outcome and the set."""

import numpy as np

from epilogit.imputation.problem import Incomplete, Numbers
from epilogit.imputation.scales import Continuous

# Squares, and products with the outcome, are added if there are few and the data can bear them.
_MOST_OPTIONAL = 16
_ROWS_PER_PREDICTOR = 30
_SETS_PER_PREDICTOR = 3
# Up to this many large sets, each has an intercept of its own.
_MOST_SET_INTERCEPTS = 60
_MOST_CURVED_FEATURES = 4
_PRECISION = 1 / 2.5**2


class Whitener:
    """Turns predictors into a row of ones and rows that are uncorrelated, with a variance of 1.

    A predictor that is constant, or that repeats earlier ones, becomes a row of nearly 0.
    ``whitened`` are the rows that it was learnt from.
    """

    def __init__(self, predictors: np.ndarray) -> None:
        self._means = predictors.mean(axis=1, keepdims=True)
        centred = predictors - self._means
        covariance = centred @ centred.T / predictors.shape[1]
        spreads = np.sqrt(covariance.diagonal())
        varies = spreads > 1e-11 * np.abs(self._means[:, 0])
        scales = varies / np.where(varies, spreads, 1)
        correlation = covariance * np.outer(scales, scales) + 1e-10 * np.eye(len(scales))
        self._matrix = np.linalg.inv(np.linalg.cholesky(correlation)) * scales
        self.whitened = self._rotated(centred)

    def __call__(self, predictors: np.ndarray) -> np.ndarray:
        return self._rotated(predictors - self._means)

    def weak_precision(self) -> np.ndarray:
        """A prior that shrinks each subject's centred log odds toward 0, by its leverage.

        A sparse level's coefficient then has a standard deviation of about 2.5, whatever the units.
        """
        z = self.whitened
        rooted = z * np.sqrt(np.einsum("ij,ij->j", z[1:], z[1:]) / z.shape[1])
        precision = _PRECISION * rooted @ rooted.T
        precision[0] = 0
        precision[:, 0] = 0
        return precision + 0.01 * np.eye(len(z))

    def _rotated(self, centred: np.ndarray) -> np.ndarray:
        whitened = np.ones((len(centred) + 1, centred.shape[1]))
        np.matmul(self._matrix, centred, out=whitened[1:])
        return whitened


class Predictors:
    """The predictors of ``name``, given the other columns as they are now filled.

    The ``hidden`` variables are left out. ``effects`` are the outcome and its products with
    whatever modifies the odds ratio of the variable. In matched sets, a member is also predicted
    from the means of the other members.
    """

    def __init__(
        self, problem: Incomplete, name: str, hidden: frozenset[str], numbers: Numbers
    ) -> None:
        self._problem = problem
        self._name = name
        unknown = hidden | {name}
        covariates = problem.covariates(unknown, numbers)
        modifiers = _centred(problem.modifiers(unknown, numbers))
        products = _products(problem.outcome, modifiers)
        self.effects = np.vstack([problem.outcome, modifiers, products])
        lines = [self.effects, covariates]
        self._room = (len(problem.group) - len(problem.gaps[name])) / _ROWS_PER_PREDICTOR
        self._has_set_means = False
        if problem.sets is not None:
            lines += self._of_sets(np.vstack(lines))
        lines += self._optional(unknown, numbers, covariates, sum(map(len, lines)))
        self._fixed = np.vstack(lines)

    def of_rows(self, rows: np.ndarray | slice, own: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The predictors of some rows. Of the variable's ``own`` values, the ``known`` count."""
        sets = self._problem.sets
        if sets is None or not self._has_set_means:
            return self._fixed[:, rows]
        features = self._problem.scales[self._name].features(own)
        features -= self._problem.observed_means[self._name]
        values = np.vstack([known, features * known])
        totals = sets.totals(values, rows) - values[:, rows]
        others = totals[0]
        means = totals[1:] / np.maximum(others, 1)
        # The mean of a few members says less about their set than that of many.
        reliability = others / (others + 1)
        is_case = self._problem.group[rows] > 0
        lines = [self._fixed[:, rows], means, reliability]
        if len(means) <= _MOST_CURVED_FEATURES:
            lines += [means * reliability, means * is_case, reliability * is_case]
            if not isinstance(scale := self._problem.scales[self._name], Continuous):
                lines.append(means**2)
            else:
                lines.append(means[1 : len(scale)] ** 2)
        return np.vstack(lines)

    def _of_sets(self, lines: np.ndarray) -> list[np.ndarray]:
        sets = self._problem.sets
        assert sets is not None
        if len(sets) <= _MOST_SET_INTERCEPTS and sets.is_large[sets.codes].mean() > 0.5:
            return [sets.codes == np.arange(1, len(sets))[:, None]]
        self._has_set_means = True
        if len(sets) < _SETS_PER_PREDICTOR * len(lines):
            lines = self._problem.outcome
        lines = _centred(lines)
        others = sets.sizes[sets.codes] - 1
        totals = sets.totals(lines) - lines
        found = [totals / np.maximum(others, 1)]
        if np.ptp(others) and 3 * len(lines) < min(self._room, len(sets) / _SETS_PER_PREDICTOR):
            found.append(totals / (others + 1))
        return found

    def _optional(
        self, unknown: frozenset[str], numbers: Numbers, covariates: np.ndarray, count: int
    ) -> list[np.ndarray]:
        """Curves in the other numbers, and slopes that differ between cases and controls."""
        problem = self._problem
        others = {name: scale for name, scale in problem.scales.items() if name not in unknown}
        found = []
        # The model says nothing of an auxiliary variable, so its relations may vary by outcome.
        for name, scale in others.items():
            is_free = (name in problem.auxiliary) != (self._name in problem.auxiliary)
            if is_free and (name in problem.auxiliary or name in problem.gaps):
                products = _products(problem.outcome, _centred(scale.features(numbers[name])))
                if count + len(products) <= 3 * self._room:
                    found.append(products)
                    count += len(products)
        curved = {name: scale for name, scale in others.items() if isinstance(scale, Continuous)}
        if len(curved) <= min(_MOST_OPTIONAL, self._room - count):
            for name, scale in curved.items():
                found.append(np.clip(scale.standardised(numbers[name]), -4, 4)[None] ** 2)
            count += len(curved)
        if len(covariates) * len(problem.outcome) <= min(_MOST_OPTIONAL, self._room - count):
            found.append(_products(problem.outcome, _centred(covariates)))
        return found


def _centred(lines: np.ndarray) -> np.ndarray:
    return lines - lines.mean(axis=1, keepdims=True)


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, None] * b).reshape(-1, a.shape[1])
