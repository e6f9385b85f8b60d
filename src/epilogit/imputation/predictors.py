"""What an incomplete variable is predicted from: the other covariates, the outcome and the set."""

import numpy as np

from epilogit.imputation.problem import Incomplete, Numbers
from epilogit.imputation.regressions import pieces
from epilogit.imputation.scales import Continuous

# Squares, and products with the outcome, are added if there are few and the data can bear them.
_MOST_OPTIONAL = 8
_ROWS_PER_PREDICTOR = 30
_SETS_PER_PREDICTOR = 3
# Up to this many large sets, each has an intercept of its own.
_MOST_SET_INTERCEPTS = 60
_MOST_CURVED_FEATURES = 4
_PRECISION = 1 / 2.5**2


class Whitener:
    """Turns predictors into a row of ones and rows that are uncorrelated, with a variance of 1.

    A predictor that is constant, or that repeats earlier ones, becomes a row of zeros.
    """

    def __init__(self, predictors: np.ndarray) -> None:
        self._means = predictors.mean(axis=1, keepdims=True)
        covariance = np.zeros((len(predictors), len(predictors)))
        for piece in pieces(predictors):
            centred = predictors[:, piece] - self._means
            covariance += centred @ centred.T / predictors.shape[1]
        spreads = np.sqrt(covariance.diagonal())
        varies = spreads > 1e-11 * np.abs(self._means[:, 0])
        scales = varies / np.where(varies, spreads, 1)
        correlation = covariance * np.outer(scales, scales) + 1e-10 * np.eye(len(scales))
        root = np.linalg.cholesky(correlation)
        self._matrix = np.linalg.inv(root) * scales
        # Magnified, the least change in a repeated predictor would swamp the others.
        self._matrix[root.diagonal() < 1e-4] = 0

    def __call__(self, predictors: np.ndarray) -> np.ndarray:
        whitened = np.empty((len(predictors) + 1, predictors.shape[1]))
        whitened[0] = 1
        for piece in pieces(predictors):
            whitened[1:, piece] = self._matrix @ (predictors[:, piece] - self._means)
        return whitened


def weak_precision(whitened: np.ndarray) -> np.ndarray:
    """A prior that shrinks each subject's centred log odds toward 0, by its leverage.

    A sparse level's coefficient then has a standard deviation of about 2.5, whatever the units.
    """
    z = whitened[1:]
    rooted = z * np.sqrt(np.einsum("ij,ij->j", z, z) / z.shape[1])
    return np.pad(_PRECISION * (rooted @ rooted.T), (1, 0)) + 0.01 * np.eye(len(whitened))


class Predictors:
    """The predictors of ``name``, given the other columns as they are now filled.

    The ``hidden`` variables are left out. ``effects`` are the outcome, whatever modifies the odds
    ratio of the variable, and their products. In matched sets, a member is also predicted from the
    means of the other members.
    """

    def __init__(
        self, problem: Incomplete, name: str, hidden: frozenset[str], numbers: Numbers
    ) -> None:
        self._problem = problem
        self._variable = name
        unknown = hidden | {name}
        imputed = problem.imputed_covariates(unknown, numbers)
        modifiers = _centred(problem.modifiers(unknown, numbers))
        products = _products(problem.outcome, modifiers)
        self.effects = np.vstack([problem.outcome, modifiers, products])
        self._blocks = [self.effects, problem.complete_covariates, imputed]
        observed = len(problem.group) - len(problem.gaps[name])
        self._room = observed / _ROWS_PER_PREDICTOR / max(len(problem.scales[name]) / 2, 1)
        self._has_set_means = False
        if problem.sets is not None:
            self._blocks += self._of_sets(imputed)
        self._blocks += self._optional(unknown, numbers, imputed)

    def of_rows(self, rows: np.ndarray | None, own: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The predictors of some rows, or of all. Of the ``own`` values, the ``known`` count."""
        if rows is None:
            rows = np.arange(len(own))
        of_members = self._of_other_members(rows, own, known) if self._has_set_means else []
        last = np.vstack([np.empty((0, len(rows))), *of_members])
        lines = np.empty((sum(map(len, self._blocks)) + len(last), len(rows)))
        start = 0
        for block in self._blocks:  # Written in place, since these are large.
            block.take(rows, axis=1, out=lines[start : start + len(block)], mode="wrap")
            start += len(block)
        lines[start:] = last
        return lines

    def _of_other_members(
        self, rows: np.ndarray, own: np.ndarray, known: np.ndarray
    ) -> list[np.ndarray]:
        """The variable's mean in the rest of each set, which stands for the set's own level."""
        problem = self._problem
        assert problem.sets is not None
        scale = problem.scales[self._variable]
        members = problem.sets.members(rows)
        known = known[members]
        values = np.vstack([known, scale.features(own[members])])
        values[1:] -= problem.observed_means[self._variable]
        values[1:] *= known
        totals = problem.sets.totals_of_others(values, members, rows)
        others = totals[0]
        means = totals[1:] / np.maximum(others, 1)
        # The mean of a few members says less about their set than that of many.
        reliability = others / (others + 1)
        if len(means) > _MOST_CURVED_FEATURES:
            return [means * reliability, reliability]
        is_case = problem.group[rows] > 0
        shares = means[1 : len(scale)] if isinstance(scale, Continuous) else means
        by_outcome = [means * is_case, reliability * is_case]
        if problem.sets.sizes.max() > 2:  # A case's value says less of the set than a control's.
            values *= problem.group[members] > 0
            of_cases = problem.sets.totals_of_others(values[1:], members, rows)
            by_outcome.append(of_cases / np.maximum(others, 1))
        return [means, reliability, means * reliability, shares**2, *by_outcome]

    def _of_sets(self, imputed: np.ndarray) -> list[np.ndarray]:
        problem = self._problem
        sets = problem.sets
        assert sets is not None
        if len(sets) <= _MOST_SET_INTERCEPTS and sets.is_large[sets.codes].mean() > 0.5:
            return [(sets.codes == np.arange(1, len(sets))[:, None]).astype(float)]
        self._has_set_means = True
        count = sum(map(len, self._blocks))
        if len(sets) < _SETS_PER_PREDICTOR * count:
            return [sets.means_of_others(problem.outcome)]
        found = [sets.means_of_others(self.effects), sets.means_of_others(imputed)]
        found.append(problem.complete_set_means)
        if np.ptp(sets.sizes) and 3 * count < min(self._room, len(sets) / _SETS_PER_PREDICTOR):
            found += [means * (sets.others / (sets.others + 1)) for means in found]
        return found

    def _optional(
        self, unknown: frozenset[str], numbers: Numbers, imputed: np.ndarray
    ) -> list[np.ndarray]:
        """Curves in the other numbers, and slopes that differ between cases and controls."""
        problem = self._problem
        others = {name: scale for name, scale in problem.scales.items() if name not in unknown}
        count = sum(map(len, self._blocks))
        found = []
        # The model says nothing of an auxiliary variable, so its relations may vary by outcome.
        for name, scale in others.items():
            is_free = (name in problem.auxiliary) != (self._variable in problem.auxiliary)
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
        covariates = [problem.complete_covariates, imputed]
        products_wanted = sum(map(len, covariates)) * len(problem.outcome)
        if products_wanted <= min(_MOST_OPTIONAL, self._room - count):
            found += [_products(problem.outcome, _centred(lines)) for lines in covariates]
        return found


def _centred(lines: np.ndarray) -> np.ndarray:
    return lines - lines.mean(axis=1, keepdims=True)


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, None] * b).reshape(-1, a.shape[1])
