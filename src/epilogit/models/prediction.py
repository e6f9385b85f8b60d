"""Predictions for new rows, for each kind of model."""

from functools import singledispatch
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.data.frames import Column, Frame
from epilogit.data.identifiers import read_groups
from epilogit.errors import EpilogitError, counted, listing
from epilogit.inference.between_centres import RandomInterceptEstimates
from epilogit.inference.fit import predicted
from epilogit.inference.protocol import Estimates, Linear
from epilogit.inference.within_sets import set_probabilities
from epilogit.models.base import Model
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.equations import Multinomial, in_equations
from epilogit.models.new_rows import encode_rows, on_full_index, warn_of_undefined
from epilogit.models.polytomous import MatchedSubtypes, equations_of_sets
from epilogit.models.random_intercept import RandomInterceptLogit
from epilogit.models.retrospective import RetrospectiveLogit


class Predictor:
    """Predicts as an ordinary logit does. Another kind of model registers a subclass."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, fit: Estimates, new: Any) -> pd.Series | pd.DataFrame:
        """The fitted probabilities of new rows."""
        frame = Frame(new)
        complete, rows, offset = self.encode_new(frame)
        log_odds = predicted(fit, rows)
        warn_of_undefined(log_odds)
        return on_full_index(special.expit(log_odds + offset), complete, frame.index)

    def linear_predictor(self, fit: Estimates, new: Any) -> tuple[pd.Index, np.ndarray, Linear]:
        """The index of new rows, which are complete, and the log odds of those."""
        frame = Frame(new)
        complete, rows, offset = self.encode_new(frame)
        linear = self.log_odds(fit, rows)
        warn_of_undefined(linear.values)
        return frame.index, complete, linear._replace(values=linear.values + offset)

    def log_odds(self, fit: Estimates, rows: np.ndarray) -> Linear:
        """The linear predictor of some rows of the design, before any offset."""
        return fit.predictions(rows)

    def fitted_linear(self, fit: Estimates) -> Linear:
        """The log odds of the fitted rows."""
        linear = self.log_odds(fit, self.model.design())
        warn_of_undefined(linear.values)
        offset = self.model.sample.offset
        return linear if offset is None else linear._replace(values=linear.values + offset)

    def predict_linear(self, fit: Estimates, new: Any) -> pd.Series | pd.DataFrame:
        """The log odds of new rows, or with None of the fitted ones."""
        if new is None:
            return pd.Series(self.fitted_linear(fit).values, self.model.sample.index)
        index, complete, linear = self.linear_predictor(fit, new)
        return on_full_index(linear.values, complete, index)

    def why_no_limits(self, which: str) -> str | None:
        """Why the ``"mean"`` or the ``"linear"`` prediction has no limits; None if it has them."""
        return None

    def encode_new(self, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which new rows are complete, and the design and offsets of those."""
        return encode_rows(
            frame, self.model.recipe, self.model.sample.roles.offset, self.new_column
        )

    def new_column(self, frame: Frame, name: str) -> Column:
        """A variable of new rows, as it was fitted. It may be a `Frame.view`."""
        is_number = self.model.recipe.enters_as_it_stands(name)
        return self.model.recipe.conform(
            name, frame.view(name) if is_number else frame.column(name)
        )

    def label_outcomes(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        """Values for each of the `outcomes`, as the user gets them."""
        return pd.Series(values[:, 1], index)


@singledispatch
def predictor_of(model: Model) -> Predictor:
    """The predictor that is registered for this kind of model."""
    return Predictor(model)


@predictor_of.register(RandomInterceptLogit)
class CentrePredictor(Predictor):
    """Predicts for each row's own centre, or for a typical one if the rows name none."""

    model: RandomInterceptLogit

    def predict(self, fit: Estimates, new: Any) -> pd.Series:
        return cast(pd.Series, special.expit(self.predict_linear(fit, new)))

    def why_no_limits(self, which: str) -> str:
        return (
            "it holds a centre's intercept, whose error the coefficients' covariance leaves out. "
            "Use predict() for the values, and contrast() for limits within a centre."
        )

    def predict_linear(self, fit: Estimates, new: Any) -> pd.Series:
        if new is None:
            assert isinstance(fit, RandomInterceptEstimates)
            sample = self.model.sample
            by_code = pd.Series(fit.intercepts, self.model.centre_order)
            intercepts = by_code.reindex(sample.centres).to_numpy()
            return pd.Series(self.fitted_linear(fit).values + intercepts, sample.index)
        frame = Frame(new)
        complete, rows, offset = self.encode_new(frame)
        log_odds = predicted(fit, rows)
        warn_of_undefined(log_odds)
        log_odds = log_odds + offset + self.intercepts(fit, frame)[complete]
        return on_full_index(log_odds, complete, frame.index)

    def intercepts(self, fit: Estimates, frame: Frame) -> np.ndarray:
        """The intercept of each new row's centre."""
        name = self.model.sample.roles.random
        if name is None or name not in frame.names:
            warn(
                f"The new rows have no column {name!r}, so the predictions are for a typical "
                "centre, whose random intercept is 0. They are not averages over centres."
            )
            return np.zeros(len(frame))
        typical = f"Leave out the column {name!r} to predict for a typical centre."
        if not isinstance(fit, RandomInterceptEstimates):
            raise EpilogitError(f"A pool of imputations has no centre's intercept. {typical}")
        codes, labels = read_groups(frame, name, "random")
        known = dict(self.model.by_centre(fit.intercepts).items())
        used = labels[np.unique(codes[codes >= 0])].tolist()
        if unseen := [label for label in used if label not in known]:
            raise EpilogitError(f"The fit has no centre {listing(unseen)} in {name!r}. {typical}")
        if missing := int(np.count_nonzero(codes < 0)):
            warn(f"{name!r} is missing, so the result is NaN in {counted(missing, 'row')}.")
        return np.array([*(known.get(label, np.nan) for label in labels), np.nan])[codes]


@predictor_of.register(ConditionalLogit)
class SetPredictor(Predictor):
    """Gives each subject's chance of being a case within its set."""

    model: ConditionalLogit

    def predict(self, fit: Estimates, new: Any) -> pd.Series:
        frame = Frame(new)
        roles = self.model.sample.roles
        strata = read_groups(frame, roles.strata or "", "strata")[0]
        complete, rows, offset = self.encode_new(frame)
        cases, controls = self._new_outcomes(frame, strata, complete)
        known = ((strata >= 0) & ~np.isnan(cases) & (cases + controls > 0))[complete]
        if not known.all():
            warn(f"The result is NaN in {counted((~known).sum(), 'row')} with no set or subject.")
            rows = rows[known]
            offset = offset[known]
        complete[complete] = known
        strata = pd.factorize(strata[complete])[0]
        counts = (cases + controls)[complete]
        wanted = np.bincount(strata, cases[complete])
        p = set_probabilities(fit, rows, offset, strata, counts, wanted)
        warn_of_undefined(p)
        return on_full_index(p, complete, frame.index)

    def log_odds(self, fit: Estimates, rows: np.ndarray) -> Linear:
        """The main effect of a matching variable is part of each set's own intercept."""
        rows = rows.copy()
        for term in self.model.terms:
            if self.model.matched.issuperset(term.factors):
                rows[:, list(term.columns)] = 0
        return fit.predictions(rows)

    def why_no_limits(self, which: str) -> str | None:
        if which == "linear":
            return None
        return (
            "a probability within a set depends on the set's other members. Use which='linear' "
            "for x'b, or contrast() for the odds ratio between two profiles."
        )

    def _new_outcomes(
        self, frame: Frame, strata: np.ndarray, complete: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cases and controls of new rows. Only each set's totals bear on a prediction."""
        roles = self.model.sample.roles
        coding = self.model.sample.coding
        freq = np.ones(len(frame)) if roles.freq is None else frame.counts(roles.freq, "freq")
        if coding is None:
            return freq * frame.counts(roles.response[0]), freq * frame.counts(roles.response[1])
        if coding.name in frame.names:
            is_case = coding.indicator(frame.column(coding.name))
            return freq * is_case, freq * (1 - is_case)
        if self.model.compositions().index.get_level_values(0).max() > 1:
            raise EpilogitError(
                f"The new rows need the column {coding.name!r}: a subject's probability depends "
                "on how many cases its set has."
            )
        cases = 1.0 - pd.Series(np.where(complete & (freq > 0), strata, -1)).duplicated().to_numpy()
        return cases, freq - cases


@predictor_of.register(MatchedSubtypes)
class SubtypePredictor(SetPredictor):
    """Predicts within each set by the equation of its cases' subtype."""

    model: MatchedSubtypes

    def encode_new(self, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coding = self.model.coding
        roles = self.model.sample.roles
        if coding.name not in frame.names:
            raise EpilogitError(
                f"The new rows need the column {coding.name!r}: a subject's probability depends "
                "on the subtype of its set."
            )
        complete, rows, offset = super().encode_new(frame)
        strata = read_groups(frame, roles.strata or "", "strata")[0]
        group = np.where(strata < 0, 0, coding.codes(frame.column(coding.name)))
        equation = equations_of_sets(group, strata + 1, coding, roles)
        return complete, in_equations(rows, equation[complete], self.model.equations), offset


@predictor_of.register(Multinomial)
class MultinomialPredictor(Predictor):
    """Gives the probability of each level of the response."""

    model: Multinomial

    def predict(self, fit: Estimates, new: Any) -> pd.Series | pd.DataFrame:
        frame = Frame(new)
        levels = self.model.sign * np.eye(self.model.equations + 1)[:, 1:]
        complete, rows, _ = self.encode_new(frame)
        p = np.full((len(frame), len(levels)), np.nan)
        for k, own in enumerate(levels):
            # Against each other level in turn, so that infinite logits keep their limits.
            rivals = np.delete(levels, k, axis=0) - own
            odds = [fit.predictions(np.kron(rival, rows)).values for rival in rivals]
            with np.errstate(over="ignore"):
                total = np.exp(odds).sum(axis=0)
            p[complete, k] = np.where(np.isposinf(odds).any(axis=0), 0, 1 / (1 + total))
        warn_of_undefined(p[complete].sum(axis=1))
        return self.label_outcomes(p, frame.index)

    def predict_linear(self, fit: Estimates, new: Any) -> pd.Series | pd.DataFrame:
        """With several equations, the log odds of each level against the baseline."""
        model = self.model
        if model.equations == 1:
            return super().predict_linear(fit, new)
        if new is None:
            index = model.sample.index
            complete = np.ones(len(index), bool)
            rows = model.design()
        else:
            frame = Frame(new)
            index = frame.index
            complete, rows, _ = self.encode_new(frame)
        logits = np.full((len(index), model.equations + 1), np.nan)
        logits[complete, 0] = 0
        for k in range(model.equations):
            own = in_equations(model.sign * rows, k, model.equations)
            logits[complete, k + 1] = fit.predictions(own).values
        warn_of_undefined(np.abs(logits[complete]).sum(axis=1))
        return self.label_outcomes(logits, index)

    def why_no_limits(self, which: str) -> str | None:
        if self.model.equations == 1:
            return None
        return (
            "each row has a probability for each of several outcomes. Use predict() for those, "
            "and contrast() for an odds ratio with limits."
        )

    def label_outcomes(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        if self.model.equations == 1:
            return super().label_outcomes(values, index)
        return pd.DataFrame(values, index, list(self.model.outcome_names.values()))


@predictor_of.register(RetrospectiveLogit)
class ExposurePredictor(MultinomialPredictor):
    """Gives the probability of each level of exposure, with the disease as a covariate."""

    model: RetrospectiveLogit

    def new_column(self, frame: Frame, name: str) -> Column:
        if name == self.model.disease and self.model.sample.coding:
            return self.model.sample.coding.indicator(frame.column(name))
        return super().new_column(frame, name)
