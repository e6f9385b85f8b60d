"""The distribution of one incomplete variable, given the other covariates and the outcome.

By Bayes' rule, a logistic model with log odds ``b'd(x, z)`` holds exactly when

    f(x | z, case) is proportional to f(x | z, control) exp(b'd(x, z)).

So each distribution here is an exponential family whose statistics include the outcome times each
of the formula's functions of ``x`` (Chen, 2004). The same holds within a matched set, and for each
subtype. The other statistics let the distribution among controls follow the data.

The family is fitted as a choice among candidate values. Those of a factor are its levels. Those
of a continuous variable are its spikes, and stratified draws from a regression, with the observed
value in place of the draw from its own stratum. That likelihood is valid with any number of draws,
as in a counter-matched study.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from epilogit.errors import EpilogitError
from epilogit.imputation.choice import ChoiceModel, Choices, Prior
from epilogit.imputation.predictors import Predictors, Whitener, weak_precision
from epilogit.imputation.problem import Incomplete, Numbers, Product

# The prior precision of a coefficient of one of the formula's functions, per standard deviation.
FORMULA_PRECISION = 1.0
# The log weight of a value that breaks a logical link.
_UNLINKED = -40.0


@dataclass
class State:
    """A chain's columns as they are now filled, its bootstrap weights and its random numbers.

    ``known`` marks, in each incomplete column, the values that are observed or have been drawn.
    """

    numbers: Numbers
    known: dict[str, np.ndarray]
    weights: np.ndarray
    rng: np.random.Generator
    prior_seed: int
    is_first_chain: bool
    round: int = 0

    @property
    def is_learning(self) -> bool:
        """Whether this is one of the first rounds of all, which set what every chain shares."""
        return self.is_first_chain and self.round <= 1


class Rows(NamedTuple):
    """The ``places`` of some rows, with their whitened predictors, and the effects among those."""

    places: np.ndarray
    predictors: np.ndarray
    effects: np.ndarray


class Conditional(ABC):
    """The distribution of ``name`` given all but the ``hidden`` variables.

    ``impossible`` has the pairs of states that logical links with other variables rule out.
    """

    def __init__(
        self,
        problem: Incomplete,
        name: str,
        hidden: frozenset[str],
        impossible: dict[str, np.ndarray],
    ) -> None:
        self.name = name
        self._problem = problem
        self._hidden = hidden
        self._impossible = {n: table for n, table in impossible.items() if n not in hidden}
        self._functions = problem.functions_of(name, hidden)
        self._units: dict[Product, tuple[np.ndarray, np.ndarray]] = {}

    @abstractmethod
    def update(self, state: State, fitted: np.ndarray | None, rounds: list[np.ndarray]) -> None:
        """Estimate the distribution from the ``fitted`` rows, if any, and then fill some gaps.

        No two rows of one of the ``rounds`` are in the same small set.
        """

    def _link_offsets(self, state: State, rows: np.ndarray) -> np.ndarray:
        """A log weight for each state of the variable in each row, given the logical links."""
        offsets = np.zeros((len(self._problem.scales[self.name]), len(rows)))
        for other, table in self._impossible.items():
            states = self._problem.scales[other].states(state.numbers[other][rows])
            counts = state.known[other][rows] if other in state.known else True
            offsets += _UNLINKED * (table[:, states] & counts)
        return offsets

    def _formula_features(
        self, state: State, rows: np.ndarray, values: np.ndarray, offset: np.ndarray
    ) -> np.ndarray:
        """The formula's functions of the candidates. An undefined candidate loses its weight."""
        problem = self._problem
        features = [np.empty((0, *values.shape))]
        for product in self._functions:
            used = problem.variables_of(product)
            numbers = {name: np.tile(state.numbers[name][rows], len(values)) for name in used}
            current = numbers[self.name]
            numbers[self.name] = values.ravel()
            try:
                lines = problem.encode(product, numbers)
            except EpilogitError:
                is_defined = problem.is_defined(product, numbers)
                offset[~is_defined.reshape(values.shape)] = -np.inf
                numbers[self.name] = np.where(is_defined, numbers[self.name], current)
                lines = problem.encode(product, numbers)
            if product not in self._units:
                whole = problem.encode(product, state.numbers)
                spreads = whole.std(axis=1, keepdims=True)
                self._units[product] = whole.mean(axis=1, keepdims=True), spreads + (spreads == 0)
            means, spreads = self._units[product]
            features.append(((lines - means) / spreads).reshape(-1, *values.shape))
        return np.concatenate(features)

    def _prior(self, state: State, random: np.ndarray, *fixed: np.ndarray) -> Prior:
        """A prior with these precisions. The mean of the first is drawn once for each chain.

        Reweighting the rows cannot show the uncertainty of an empty cell, and that draw does.
        """
        precision = linalg.block_diag(random, *fixed)
        seed = [state.prior_seed, list(self._problem.gaps).index(self.name)]
        noise = np.random.default_rng(seed).standard_normal(len(random))
        pull = np.zeros(len(precision))
        pull[: len(random)] = np.linalg.cholesky(random) @ noise
        return Prior(precision, pull)


class Tilted(Conditional):
    """A distribution with the outcome among its predictors, fitted as a choice among candidates."""

    @cached_property
    def _model(self) -> ChoiceModel:
        return ChoiceModel()

    def update(self, state: State, fitted: np.ndarray | None, rounds: list[np.ndarray]) -> None:
        own = state.numbers[self.name]
        known = state.known[self.name]
        predictors = Predictors(self._problem, self.name, self._hidden, state.numbers)
        if fitted is not None:
            if state.is_learning:
                every = predictors.of_rows(None, own, known)
                self._whiten = Whitener(every)
                self._whiten_effects = Whitener(predictors.effects)
                self._weak = weak_precision(self._whiten(every))
            self._fit(state, self._rows(fitted, predictors.of_rows(fitted, own, known), predictors))
        for places in rounds:
            rows = self._rows(places, predictors.of_rows(places, own, known), predictors)
            values, choices = self._candidates(state, rows)
            own[places] = values[self._model.draw(choices, state.rng), np.arange(len(places))]
            known[places] = True

    def _rows(self, places: np.ndarray, raw: np.ndarray, predictors: Predictors) -> Rows:
        effects = self._whiten_effects(predictors.effects.take(places, axis=1))
        return Rows(places, self._whiten(raw), effects)

    @abstractmethod
    def _fit(self, state: State, rows: Rows) -> None: ...

    @abstractmethod
    def _candidates(self, state: State, rows: Rows) -> tuple[np.ndarray, Choices]:
        """The values that each of these rows can be given, and the features of those."""
