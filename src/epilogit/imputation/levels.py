"""The distribution of an incomplete factor, or of a number with few values."""

import numpy as np

from epilogit.imputation.choice import Block, Choices
from epilogit.imputation.conditionals import FORMULA_PRECISION, Rows, State, Tilted
from epilogit.imputation.problem import Incomplete
from epilogit.imputation.scales import Levels


class OfLevels(Tilted):
    """A multinomial logit. The slopes of ordered levels are shrunk lightly toward a line."""

    def __init__(
        self,
        problem: Incomplete,
        name: str,
        hidden: frozenset[str],
        impossible: dict[str, np.ndarray],
    ) -> None:
        super().__init__(problem, name, hidden, impossible)
        scale = problem.scales[name]
        assert isinstance(scale, Levels)
        self._scale = scale
        # The levels' own slopes already span any function of this variable alone.
        self._functions = [p for p in self._functions if len(problem.variables_of(p)) > 1]

    def _fit(self, state: State, rows: Rows) -> None:
        _, choices = self._candidates(state, rows)
        chosen = self._scale.states(state.numbers[self.name][rows.places])
        choices.offset[chosen, np.arange(len(rows.places))] = 0
        formula = [FORMULA_PRECISION * np.eye(block.size) for block in choices.blocks[1:]]
        prior = self._prior(state, self._precision(), *formula)
        self._model.fit(choices, chosen, state.weights[rows.places], prior)

    def _candidates(self, state: State, rows: Rows) -> tuple[np.ndarray, Choices]:
        levels = len(self._scale)
        values = np.broadcast_to(self._scale.values[:, None], (levels, len(rows.places)))
        offset = self._link_offsets(state, rows.places)
        blocks = [Block(np.eye(levels)[1:], rows.predictors)]
        if self._functions:
            features = self._formula_features(state, rows.places, values, offset)
            blocks.append(Block(features, rows.effects))
        return values, Choices(blocks, offset)

    def _precision(self) -> np.ndarray:
        levels = len(self._scale)
        weak = self._weak
        if not self._scale.is_ordered:
            return np.kron(
                2 * (np.eye(levels - 1) - 1 / levels), weak
            )  # Alike for any first level.
        # Many modest steps put the ends far apart, so the weak prior is on the steps.
        steps = np.diff(np.eye(levels), axis=0)[:, 1:]
        bends = np.diff(np.eye(levels), 2, axis=0)[:, 1:]
        slopes = np.diag(np.arange(len(weak)) > 0)
        return np.kron(steps.T @ steps, weak) + np.kron(bends.T @ bends, slopes)
