"""The distribution of an incomplete number with many values."""

import numpy as np

from epilogit.imputation import regressions
from epilogit.imputation.choice import Block, Choices, Prior
from epilogit.imputation.conditionals import FORMULA_PRECISION, Rows, State, Tilted
from epilogit.imputation.problem import Incomplete
from epilogit.imputation.regressions import box_cox
from epilogit.imputation.risk_score import RiskScore
from epilogit.imputation.scales import Continuous

_FITTING_EDGES = regressions.mirrored_edges(0.03, 0.18)
_DRAWING_EDGES = regressions.mirrored_edges(0.006, 0.035, 0.12, 0.28)
_KNOT_SHARES = [0.1, 0.5, 0.9]
# The prior precision of the spread and the shape: about the subjects that it takes to outweigh it.
_SHAPE_PRECISION = 20.0
# The log weight of a row's present value, which stays only if no candidate is possible.
_LAST_RESORT = -600.0


class OfNumbers(Tilted):
    """A regression with its observed residuals, tilted to agree with the data and the formula.

    The tilt lets the mean, the spread and the chance of each spike depend on every predictor, and
    the shape depend on the outcome.
    """

    def __init__(
        self,
        problem: Incomplete,
        name: str,
        hidden: frozenset[str],
        impossible: dict[str, np.ndarray],
    ) -> None:
        super().__init__(problem, name, hidden, impossible)
        scale = problem.scales[name]
        assert isinstance(scale, Continuous)
        self._scale = scale
        self._power: float | None = None
        self._risk_score: RiskScore | None = None
        is_in_product = any(
            name in term.variables and len(term.factors) > 1 for term in problem.recipe.terms
        )
        self._needs_risk_score = problem.sets is not None and is_in_product and not hidden

    def _fit(self, state: State, rows: Rows) -> None:
        if self._needs_risk_score and state.is_learning:
            self._risk_score = RiskScore(self._problem, state.numbers, rows.places, state.rng)
        numbers = state.numbers[self.name][rows.places]
        states = self._scale.states(numbers)
        is_ordinary = states == 0
        shares = self._regress(state, rows.places[is_ordinary], rows.predictors[:, is_ordinary])
        chosen = states + len(_FITTING_EDGES) - 2
        chosen[is_ordinary] = np.searchsorted(_FITTING_EDGES[1:-1], shares)
        values, offset = self._propose(state, rows.places, rows.predictors, is_fitting=True)
        columns = np.arange(len(rows.places))
        values[chosen, columns] = numbers
        stratum_weights = np.r_[np.diff(_FITTING_EDGES), np.ones(len(self._scale.spikes))]
        offset[chosen, columns] = np.log(stratum_weights)[chosen]
        choices = self._choices(state, rows, values, offset, self._regression.spread)
        self._model.fit(
            choices, chosen, state.weights[rows.places], self._tilt_prior(state, choices)
        )

    def _candidates(self, state: State, rows: Rows) -> tuple[np.ndarray, Choices]:
        values, offset = self._propose(state, rows.places, rows.predictors, is_fitting=False)
        values = np.vstack([values, state.numbers[self.name][rows.places]])
        offset = np.vstack([offset, np.full(len(rows.places), _LAST_RESORT)])
        spread = self._regression.spread * self._inflation
        return values, self._choices(state, rows, values, offset, spread)

    def _regress(self, state: State, rows: np.ndarray, predictors: np.ndarray) -> np.ndarray:
        """Fit the regression, and return each row's place among the residuals, from 0 to 1."""
        numbers = state.numbers[self.name][rows]
        weights = state.weights[rows]
        if self._power is None:
            self._learn_scale(self._best_power(predictors, numbers), state)
        fitted = regressions.LeastSquares(predictors, self._scaled(numbers), weights)
        self._regression = fitted
        group = self._problem.group
        self._residuals = regressions.Residuals(
            fitted.residuals, group[rows], group.max() + 1, weights, state.rng
        )
        # A fit to reweighted rows leaves residuals that are too small, by twice the usual share.
        used = min(np.mean(predictors**2, axis=1).sum() / len(rows), 0.3)
        self._inflation = np.sqrt((1 + used) / (1 - used))
        return self._residuals.shares

    def _best_power(self, predictors: np.ndarray, numbers: np.ndarray) -> float:
        if self._scale.low <= 0:
            return 1
        logliks = {}
        for power in (1, 0.5, 0):
            scaled = box_cox(numbers, power)
            spread = regressions.LeastSquares(predictors, scaled, np.ones(len(numbers))).spread
            logliks[power] = regressions.log_jacobian(numbers, power) - len(numbers) * np.log(
                spread
            )
        return max(logliks, key=logliks.__getitem__)

    def _learn_scale(self, power: float, state: State) -> None:
        self._power = power
        seen = state.numbers[self.name][~self._problem.is_at_random(self.name)]
        self._ordinary = seen[self._scale.states(seen) == 0]
        scaled = box_cox(self._ordinary, power)
        self._knots = np.quantile(scaled, _KNOT_SHARES)
        self._range = scaled.min(), scaled.max()
        self._spread = scaled.std()
        if power == 1:  # The residual is then the number itself.
            self._functions = [p for p in self._functions if p != (self.name,)]

    def _scaled(self, numbers: np.ndarray) -> np.ndarray:
        assert self._power is not None
        return box_cox(numbers, self._power)

    def _propose(
        self, state: State, rows: np.ndarray, predictors: np.ndarray, *, is_fitting: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates for each row, with the spikes last, and their log weights before the tilt."""
        assert self._power is not None
        scale = self._scale
        edges = _FITTING_EDGES if is_fitting else _DRAWING_EDGES
        shares = regressions.stratified_shares(edges, len(rows), state.rng)
        means = self._regression.slopes @ predictors
        scaled, is_possible = self._quantiles(shares, rows, means, is_fitting=is_fitting)
        values = regressions.inverse_box_cox(scaled, self._power)
        if scale.is_whole:
            values = np.round(values)
        is_possible &= (values >= scale.low) & (values <= scale.high)
        for spike in scale.spikes:
            is_possible &= values != spike
        values = np.where(is_possible, values, state.numbers[self.name][rows])
        offset = np.where(is_possible, np.log(np.diff(edges))[:, None], -np.inf)
        if not len(scale.spikes):
            return values, offset
        links = self._link_offsets(state, rows)
        spikes = np.broadcast_to(scale.spikes[:, None], links[1:].shape)
        return np.vstack([values, spikes]), np.vstack([offset + links[0], links[1:]])

    def _quantiles(
        self, shares: np.ndarray, rows: np.ndarray, means: np.ndarray, *, is_fitting: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Quantiles of each row's regression, and which of them are plausible.

        A value may leave the observed range only as far as the row's own prediction calls for.
        """
        residuals = self._residuals.quantiles(shares, self._problem.group[rows])
        scaled = means + (residuals if is_fitting else residuals * self._inflation)
        low, high = self._range
        reach = 2 * self._regression.spread
        farthest = high - low if self._power == 1 else self._spread
        lowest = np.clip(means - reach, low - farthest, low)
        highest = np.clip(means + reach, high, high + farthest)
        return scaled, (scaled >= lowest) & (scaled <= highest)

    def _choices(
        self,
        state: State,
        rows: Rows,
        values: np.ndarray,
        offset: np.ndarray,
        spread: float,
    ) -> Choices:
        spikes = self._scale.spikes
        features = np.empty((len(spikes) + 2 + len(self._knots), *values.shape))
        at_spikes = features[: len(spikes)]
        residuals, sizes = features[len(spikes) : len(spikes) + 2]
        hinges = features[len(spikes) + 2 :]
        ordinary = values
        if len(spikes):
            at_spikes[:] = values == spikes[:, None, None]
            is_ordinary = ~at_spikes.any(axis=0)
            ordinary = np.where(is_ordinary, values, self._ordinary[0])
        scaled = self._scaled(ordinary)
        # These are the largest arrays of a round, so each is computed in place.
        np.subtract(scaled, self._regression.slopes @ rows.predictors, out=residuals)
        residuals *= 1 / spread
        np.square(residuals, out=sizes)
        sizes += 1
        np.log(sizes, out=sizes)
        np.maximum(scaled, self._knots[:, None, None], out=hinges)
        hinges -= self._knots[:, None, None]
        hinges *= 1 / self._spread
        if len(spikes):
            features[len(spikes) :] *= is_ordinary
        effects = rows.effects
        blocks = [Block(features[: len(spikes) + 2], rows.predictors), Block(hinges, effects)]
        if self._functions:
            blocks.append(
                Block(self._formula_features(state, rows.places, values, offset), effects)
            )
        if self._risk_score is not None:
            defined = np.where(np.isinf(offset), state.numbers[self.name][rows.places], values)
            dominance = self._risk_score.dominance(self.name, state.numbers, rows.places, defined)
            is_case = self._problem.group[rows.places] > 0
            blocks.append(Block(dominance[None], np.array([np.ones(len(is_case)), is_case])))
        return Choices(blocks, offset)

    def _tilt_prior(self, state: State, choices: Choices) -> Prior:
        weak = self._weak
        _, shape, *formula = choices.blocks
        return self._prior(
            state,
            np.kron(np.eye(len(self._scale.spikes)), weak),
            weak + FORMULA_PRECISION * np.eye(len(weak)),
            _SHAPE_PRECISION * np.eye(len(weak) + shape.size),
            *(FORMULA_PRECISION * np.eye(block.size) for block in formula),
        )
