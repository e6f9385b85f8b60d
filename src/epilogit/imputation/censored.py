"""The distribution of a number with a limit of detection."""

import numpy as np
from scipy import special

from epilogit.imputation import regressions
from epilogit.imputation.choice import Block, ChoiceModel, Choices, Prior
from epilogit.imputation.conditionals import FORMULA_PRECISION, Rows, State
from epilogit.imputation.continuous import OfNumbers
from epilogit.imputation.problem import Product

_OUTCOME_PRECISION = 0.2


class OfCensored(OfNumbers):
    """A number with a limit of detection. No residual is seen beyond it, so they are normal.

    The regression is fitted by its censored likelihood. Only the formula's curves tilt it, and they
    are fitted with the censored values as they are now filled.
    """

    def _regress(self, state: State, rows: np.ndarray, predictors: np.ndarray) -> np.ndarray:
        censoring = self._problem.censoring[self.name].take(rows)
        numbers = state.numbers[self.name][rows]
        bounds = censoring.at_limits(numbers)
        if self._power is None:
            is_positive = self._scale.low > 0
            self._set_power(
                regressions.censored_power(predictors, bounds, censoring.side) if is_positive else 1
            )
            self._functions = [p for p in self._functions if not self._is_linear(p)]
        self._regression = regressions.Tobit(
            predictors, self._scaled(bounds), censoring.side, state.weights[rows]
        )
        self._inflation = 1.0
        residuals = self._scaled(numbers) - self._regression.slopes @ predictors
        return special.ndtr(residuals / self._regression.spread)

    def _fit(self, state: State, rows: Rows) -> None:
        if self._functions and state.known[self.name].all():
            super()._fit(state, rows)
        else:
            self._regress(state, rows.places, rows.predictors)
            self._model = ChoiceModel()

    def _is_linear(self, product: Product) -> bool:
        """Whether a function is linear on the regression's scale, so that it needs no tilt."""
        if self._problem.variables_of(product) != {self.name}:
            return False
        numbers = self._problem.bounded(self.name)
        numbers = numbers[~np.isnan(numbers)]
        lines = self._problem.encode(product, {self.name: numbers})
        if len(lines) != 1 or not np.ptp(lines):
            return False
        return bool(abs(np.corrcoef(lines[0], self._scaled(numbers))[0, 1]) > 1 - 1e-9)

    def _quantiles(
        self, shares: np.ndarray, rows: np.ndarray, means: np.ndarray, *, is_fitting: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        spread = self._regression.spread
        is_possible = np.ones(shares.shape, bool)
        if is_fitting:
            return means + spread * special.ndtri(np.maximum(shares, 1e-12)), is_possible
        censoring = self._problem.censoring[self.name].take(rows)
        limits = self._scaled(censoring.at_limits(np.full(len(rows), self._ordinary[0])))
        floor = 0 if self._scale.low > 0 and self._power != 0 else -np.inf
        low = (np.where(censoring.side > 0, limits, floor) - means) / spread
        high = (np.where(censoring.side < 0, limits, np.inf) - means) / spread
        return means + spread * regressions.truncated_normal(shares, low, high), is_possible

    def _choices(
        self,
        state: State,
        rows: Rows,
        values: np.ndarray,
        offset: np.ndarray,
        spread: float,
    ) -> Choices:
        if not self._functions or not state.known[self.name].all():
            return Choices([], offset)
        residuals = (self._scaled(values) - self._regression.slopes @ rows.predictors) / spread
        effects = rows.effects
        blocks = [
            Block(residuals[None], effects),
            Block(residuals[None] ** 2, effects[:1]),
            Block(self._formula_features(state, rows.places, values, offset), effects),
        ]
        return Choices(blocks, offset)

    def _tilt_prior(self, state: State, choices: Choices) -> Prior:
        size = sum(block.size for block in choices.blocks)
        return Prior(FORMULA_PRECISION * np.eye(size), np.zeros(size))


class OfCensoredAbove(OfCensored):
    """A number with an upper limit, in an unmatched study without auxiliary variables.

    A long upper tail can hold much of the evidence, and a tilt would have to guess how the controls
    thin out along it. So the regression is of all the subjects, and each candidate is weighed by a
    logit's probability of the row's outcome (Bartlett et al., 2015).
    """

    uses_outcome = False

    def _fit(self, state: State, rows: Rows) -> None:
        if self._power is None:
            self._outcome_model = ChoiceModel()
        self._regress(state, rows.places, rows.predictors)
        self._functions = self._problem.functions_of(self.name, self._hidden)
        values = state.numbers[self.name][rows.places][None]
        outcomes = self._outcome_choices(state, rows, values, np.zeros(values.shape))
        size = outcomes.blocks[0].size
        prior = Prior(_OUTCOME_PRECISION * np.eye(size), np.zeros(size))
        group = self._problem.group[rows.places]
        self._outcome_model.fit(outcomes, group, state.weights[rows.places], prior)

    def _choices(
        self, state: State, rows: Rows, values: np.ndarray, offset: np.ndarray, spread: float
    ) -> Choices:
        outcomes = self._outcome_choices(state, rows, values, offset)
        logs = special.log_softmax(outcomes.linear(self._outcome_model.theta), axis=0)
        group = np.tile(self._problem.group[rows.places], len(values))
        return Choices([], offset + logs[group, np.arange(len(group))].reshape(values.shape))

    def _outcome_choices(
        self, state: State, rows: Rows, values: np.ndarray, offset: np.ndarray
    ) -> Choices:
        """The levels of the outcome, as a choice that each row makes at each of its ``values``."""
        features = self._formula_features(state, rows.places, values, offset)
        terms = (features[:, None] * rows.effects[:, None]).reshape(-1, values.size)
        predictors = np.vstack([np.tile(rows.predictors, len(values)), terms])
        levels = len(self._problem.outcome) + 1
        return Choices([Block(np.eye(levels)[1:], predictors)], np.zeros((levels, values.size)))
