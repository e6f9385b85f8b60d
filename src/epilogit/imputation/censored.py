"""The distribution of a number beyond a limit of detection.

No value is seen there, so the tilt of `conditionals` has nothing to learn from. Instead a censored
normal regression that ignores the outcome proposes candidates, and each is weighed by the formula's
probability of the row's outcome (Bartlett et al., 2015).

In matched sets each row is paired with a member of another outcome. Which of the two has which
outcome is a logit in their differences, whatever the set's size, its level and its other members.
"""

import numpy as np

from epilogit.imputation import regressions
from epilogit.imputation.choice import ChoiceModel, Choices
from epilogit.imputation.conditionals import Conditional, State
from epilogit.imputation.outcome import Candidates, OutcomeModel
from epilogit.imputation.predictors import Whitener
from epilogit.imputation.problem import Incomplete, Product
from epilogit.imputation.scales import Continuous

_EDGES = regressions.mirrored_edges(0.01, 0.05, 0.15, 0.31)
_SLOPE_PRECISION = 0.2
# The prior standard deviation of a tail's shift, in standard deviations of the regression: where
# the normal curve is trusted, where a term magnifies its errors, and where it is not trusted.
_TRUSTED_SHIFT = 0.2
_MAGNIFIED_SHIFT = 0.3
_FREE_SHIFT = 0.8
_DEPTH_SHARE = 0.6  # That of its change with the depth of a limit, as a share of the above.
# The standard errors of skewness or kurtosis at which the measured values discredit that curve.
_MISFIT = 3.0
_ROWS_PER_PREDICTOR = 10


class OfCensored(Conditional):
    """Fills the gaps beyond a limit. The ordinary gaps of the column have a step of their own."""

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
        self._is_positive = scale.low > 0
        self._censoring = problem.censoring[name]
        self._is_measured = ~np.isnan(problem.numbers[name])
        self._power: float = 0 if self._is_positive else 1
        self._shifts: np.ndarray | None = None
        self._outcome_model = OutcomeModel()

    def update(self, state: State, fitted: np.ndarray | None, rounds: list[np.ndarray]) -> None:
        assert fitted is not None
        self._read_covariates(state)
        self._regress(state, fitted)
        if self._functions:
            self._fit_outcome(state, fitted)
        for places in rounds:
            shares = regressions.stratified_shares(_EDGES, len(places), state.rng)
            values, offset, reach = self._propose(state, places, shares)
            if self._functions:
                candidates = self._candidates(state, places, values, offset, reach)
                offset = self._outcome_model.log_weights(candidates)
            drawn = ChoiceModel().draw(Choices([], offset), state.rng)
            state.numbers[self.name][places] = values[drawn, np.arange(len(places))]
            state.known[self.name][places] = True

    def _read_covariates(self, state: State) -> None:
        """Pair the members of any sets, and gather all that the other variables say of a row."""
        problem = self._problem
        unknown = self._hidden | {self.name}
        covariates = problem.formula_covariates(unknown, state.numbers)
        modifiers = problem.modifiers(unknown, state.numbers)
        self._covariates = Whitener(covariates)(covariates)
        self._modifiers = Whitener(modifiers)(modifiers)
        self._weights = state.weights
        self._partners = None
        lines = [covariates, self._curves(state)]
        if not self._functions:  # No term ties the variable to the outcome.
            lines.append(problem.outcome)
        if problem.sets is not None:
            self._partners, shares = problem.sets.partners(problem.group, state.rng)
            self._weights = state.weights * shares
            lines.append(problem.outcome + problem.outcome[:, self._partners])
            if self._is_measured.sum() > _ROWS_PER_PREDICTOR * 3 * len(covariates):
                lines += self._of_other_members(covariates)
        self._fixed = np.vstack(lines)
        if auxiliary := [name for name in problem.auxiliary if name not in unknown]:
            features = self._auxiliary_features(state, auxiliary)
            self._fixed = np.vstack([self._fixed, features, *self._of_other_members(features)])

    def _curves(self, state: State) -> np.ndarray:
        """The squares of the formula's other numbers, if the measured values can bear them."""
        problem = self._problem
        left_out = {*self._hidden, self.name, *problem.auxiliary}
        squares = [
            np.clip(scale.standardised(state.numbers[name]), -4, 4) ** 2
            for name, scale in problem.scales.items()
            if isinstance(scale, Continuous) and name not in left_out
        ]
        if self._is_measured.sum() < _ROWS_PER_PREDICTOR * 10 * len(squares):
            squares = []
        return np.reshape(squares, (-1, len(problem.group)))

    def _of_other_members(self, lines: np.ndarray) -> list[np.ndarray]:
        """The values of each row's partner, and the means in the rest of its set."""
        sets = self._problem.sets
        if sets is None or self._partners is None:
            return []
        has_partner = self._partners != np.arange(len(self._partners))
        centred = lines - lines.mean(axis=1, keepdims=True)
        means = sets.means_of_others(lines) * (sets.others / (sets.others + 1))
        return [centred[:, self._partners] * has_partner, means]

    def _auxiliary_features(self, state: State, names: list[str]) -> np.ndarray:
        """The auxiliary variables, less what the outcome adds to them at a given measured value.

        The outcome would otherwise count twice, or hide the formula's terms.
        """
        problem = self._problem
        features = np.vstack([problem.scales[n].features(state.numbers[n]) for n in names])
        if not self._functions:
            return features
        own = problem.scales[self.name].features(state.numbers[self.name])
        given = np.vstack([self._predictors(state), own])
        design = np.vstack([problem.outcome, Whitener(given)(given)])
        roots = np.sqrt(state.weights * self._is_measured)
        slopes = np.linalg.lstsq((design * roots).T, (features * roots).T, rcond=1e-8)[0]
        adjusted = features - slopes[: len(problem.outcome)].T @ problem.outcome
        is_spent = adjusted.std(axis=1) < 1e-6 * features.std(axis=1)
        adjusted[is_spent] = 0
        return adjusted

    def _predictors(self, state: State) -> np.ndarray:
        scaled = regressions.box_cox(state.numbers[self.name], self._power)
        return np.vstack([self._fixed, *self._of_other_members(scaled[None])])

    def _regress(self, state: State, rows: np.ndarray) -> None:
        censoring = self._censoring.take(rows)
        side = censoring.side
        bounds = censoring.at_limits(state.numbers[self.name][rows])
        # A set with one outcome has no weight, but a study may have no other measured values.
        weights = np.maximum(self._weights[rows], 1e-6)
        weights /= weights.mean()
        if self._shifts is None:
            self._learn_shape(self._fixed[:, rows], bounds, side)
        raw = self._predictors(state)[:, rows]
        self._whiten = Whitener(raw)
        predictors = self._whiten(raw)
        scaled = regressions.box_cox(bounds, self._power)
        self._regression = regressions.Tobit(predictors, scaled, side, weights)
        depths = (scaled - self._regression.slopes @ predictors) / self._regression.spread
        self._usual_depths = [depths[side == s].sum() / max((side == s).sum(), 1) for s in (-1, 1)]

    def _learn_shape(self, raw: np.ndarray, bounds: np.ndarray, side: np.ndarray) -> None:
        predictors = Whitener(raw)(raw)
        if self._is_positive:
            self._power = regressions.censored_power(predictors, bounds, side)
        misfit = regressions.misfit(predictors, regressions.box_cox(bounds, self._power), side)
        self._shifts = np.kron([1, _DEPTH_SHARE], self._prior_shifts(misfit))

    def _prior_shifts(self, misfit: float) -> np.ndarray:
        """How far the lower and the upper tail may lie from the normal curve's.

        A term such as a lognormal variable itself magnifies any error in the upper tail. Within a
        set it also gives the case a far longer tail than the controls have.
        """
        if misfit > _MISFIT:
            return np.array([_FREE_SHIFT, _FREE_SHIFT])
        if self._power == 1 or not any(map(self._outgrows_scale, self._functions)):
            return np.array([_TRUSTED_SHIFT, _TRUSTED_SHIFT])
        upper = _MAGNIFIED_SHIFT if self._partners is None else _FREE_SHIFT
        return np.array([_TRUSTED_SHIFT, upper])

    def _outgrows_scale(self, product: Product) -> bool:
        """Whether a function is anything but linear on the regression's scale."""
        if self._problem.variables_of(product) != {self.name}:
            return True
        numbers = self._problem.numbers[self.name][self._is_measured]
        lines = self._problem.encode(product, {self.name: numbers})
        if len(lines) != 1 or not np.ptp(lines):
            return True
        scaled = regressions.box_cox(numbers, self._power)
        return bool(abs(np.corrcoef(lines[0], scaled)[0, 1]) < 1 - 1e-9)

    def _fit_outcome(self, state: State, rows: np.ndarray) -> None:
        assert self._shifts is not None
        if self._partners is not None:  # Imputed partners would only echo the last fit.
            rows = rows[self._is_measured[self._partners[rows]]]
        is_censored = self._censoring.side[rows] != 0
        censored = rows[is_censored]
        exact = rows[~is_censored]
        values = state.numbers[self.name][exact][None]
        reach = np.zeros((len(self._shifts), *values.shape))
        batches = [self._candidates(state, exact, values, np.zeros(values.shape), reach)]
        if len(censored):
            middles = (_EDGES[1:] + _EDGES[:-1])[:, None] / 2
            batch = self._candidates(state, censored, *self._propose(state, censored, middles))
            if self._partners is not None:  # A measured pair is there twice, and this one once.
                batch = batch._replace(weights=2 * batch.weights)
            batches.append(batch)
        slopes = len(self._problem.outcome) * (len(batches[0].covariates) + len(batches[0].terms))
        prior = self._prior(state, np.diag(self._shifts**-2), _SLOPE_PRECISION * np.eye(slopes))
        self._outcome_model.fit(batches, prior)

    def _propose(
        self, state: State, rows: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Quantiles beyond each row's limit, their log weights, and their reach into each tail.

        The reach comes twice: a tail may shift as a whole, and by how far out the row's limit is.
        """
        censoring = self._censoring.take(rows)
        is_below = censoring.side < 0
        means = self._regression.slopes @ self._whiten(self._predictors(state)[:, rows])
        spread = self._regression.spread
        limits = regressions.box_cox(censoring.at_limits(censoring.limit), self._power)
        floor = 0 if self._is_positive and self._power != 0 else -np.inf
        low = (np.where(is_below, floor, limits) - means) / spread
        high = (np.where(is_below, limits, np.inf) - means) / spread
        scores = regressions.truncated_normal(shares, low, high)
        values = regressions.inverse_box_cox(means + spread * scores, self._power)
        if self._is_positive:
            values = np.maximum(values, np.finfo(float).tiny)
        offset = np.log(np.diff(_EDGES))[:, None] + np.zeros(len(rows))
        reach = np.array([-scores * is_below, scores * ~is_below])
        depths = (limits - means) / spread - np.where(is_below, *self._usual_depths)
        return values, offset, np.vstack([reach, reach * depths])

    def _candidates(
        self,
        state: State,
        rows: np.ndarray,
        values: np.ndarray,
        offset: np.ndarray,
        reach: np.ndarray,
    ) -> Candidates:
        """The formula's columns at these values, less those of any partners."""
        group = self._problem.group
        covariates = self._covariates[:, rows]
        terms = self._terms(state, rows, values, offset)
        is_hopeless = np.isinf(offset).all(axis=0)
        if is_hopeless.any():  # No candidate is defined, so these rows keep their values.
            values[:, is_hopeless] = state.numbers[self.name][rows[is_hopeless]]
            offset[:, is_hopeless] = 0
        levels = np.arange(group.max() + 1)[:, None]
        allowed = np.zeros((len(levels), len(rows)))
        if self._partners is not None:
            partners = self._partners[rows]
            theirs = state.numbers[self.name][partners][None]
            covariates = covariates - self._covariates[:, partners]
            terms -= self._terms(state, partners, theirs, np.zeros(theirs.shape))
            allowed[(levels != group[rows]) & (levels != group[partners])] = -np.inf
        weights = self._weights[rows]
        return Candidates(covariates, terms, reach, offset, group[rows], allowed, weights)

    def _terms(
        self, state: State, rows: np.ndarray, values: np.ndarray, offset: np.ndarray
    ) -> np.ndarray:
        features = self._formula_features(state, rows, values, offset)
        products = features[:, None] * self._modifiers[:, None, rows]
        return products.reshape(-1, *values.shape)
