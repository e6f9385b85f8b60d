"""A factor's odds ratios against a straight line in its scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from epilogit.data.order import Order, is_declared_ordered, read_order
from epilogit.data.spelling import quoted
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.variables import Variable
from epilogit.errors import ConvergenceError, EpilogitError, listing
from epilogit.estimates import Estimate, TestResult, noted_test
from epilogit.formatting.notebook import facts_html
from epilogit.inference.intervals import ratio
from epilogit.inference.protocol import Estimates
from epilogit.options import AnyTest, Limits, is_exact
from epilogit.phrases import Phrase
from epilogit.streams import printable


@dataclass(frozen=True, repr=False)
class Trend:
    """The trend in a factor's log odds ratios.

    Attributes
    ----------
    odds_ratio : Estimate
        For each step of 1 in the scores.
    test : TestResult
        The test of no trend, on 1 degree of freedom.
    departure : TestResult
        The test that the straight line fits as well as the factor.
    scores : dict
        The score of each level in the dose.
    unscored : tuple
        The levels, such as unknown, that keep an odds ratio of their own, off the line.
    """

    odds_ratio: Estimate
    test: TestResult
    departure: TestResult
    scores: dict[Any, float]
    unscored: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        return printable("\n".join(f"{name + ':':<22}{value}" for name, value in self._facts()))

    def _repr_html_(self) -> str:
        return facts_html("", self._facts())

    def _facts(self) -> list[tuple[str, object]]:
        facts = [
            ("Odds ratio per step", self.odds_ratio),
            ("Trend", self.test),
            ("Departure from trend", self.departure),
            ("Scores", self.scores),
        ]
        if self.unscored:
            facts.append(("Out of the dose", listing(self.unscored)))
        return facts


def level_order(profiles: CovariateProfiles, variable: Variable) -> Order:
    """The order of a variable's levels, which its column or its term may have given."""
    is_given = is_declared_ordered(variable.column) or any(
        factor.is_ordered and variable.name in (factor.expression.bare_column, label)
        for label, factor in profiles.recipe.factors.items()
    )
    return read_order(variable.name, variable.levels or (), is_given=is_given)


def fit_trend(
    fit: Estimates,
    profiles: CovariateProfiles,
    name: str,
    scores: Any,
    alpha: float,
    method: AnyTest | None,
    *,
    departure: bool = True,
    subjects: np.ndarray | None = None,
) -> Trend:
    """Hold a factor's log odds ratios to a line, within the fit that has them free.

    ``subjects`` are those at each level, for the check of missing-value codes.
    """
    variable = profiles.exposure(name)
    if variable.levels is None:
        spelt = quoted(name) if profiles.sources(variable.name) == (name,) else name
        raise EpilogitError(
            f"{name!r} enters the model as a number, so odds_ratios() already gives its trend. "
            f"To test departure from it, fit C({spelt})."
        )
    if modifiers := profiles.modifiers([variable.name]):
        raise EpilogitError(
            f"The trend in {name!r} differs by {listing(modifiers)}. Fit the model without that "
            "interaction, or with a column of scores in it."
        )
    if isinstance(scores, Mapping) or hasattr(scores, "to_dict"):
        scores = {variable.checked(level): score for level, score in scores.items()}
    steps = level_order(profiles, variable).scores(scores, is_signed=True, subjects=subjects)
    dose = {v: s for v, s in zip(variable.levels, steps.tolist(), strict=True) if not math.isnan(s)}
    steps = np.array(list(dose.values()))
    rows = profiles.rows([{variable.name: level} for level in dose])
    low, high = steps.argmin(), steps.argmax()
    slope = (rows[high] - rows[low]) / (steps[high] - steps[low])
    bends = np.delete(rows - rows[low] - np.outer(steps - steps[low], slope), [low, high], axis=0)
    straight = fit.span_where_zero(bends)
    level = fit.span_where_zero(rows - rows[low])
    if fit.rank_of(straight) == fit.rank_of(level):
        raise EpilogitError(
            f"The scores of {name!r} are aliased, so they have no trend to estimate."
        )
    line = fit.submodel(straight)
    test = line.test(level, method)
    limits = cast(Limits, method if is_exact(method) else "wald")
    untested = TestResult(math.nan, math.nan, math.nan, "")
    return Trend(
        ratio(line, _slope_within(fit, rows, steps), alpha, limits),
        test,
        _departure(fit, straight, method) if departure else untested,
        dose,
        tuple(level for level in variable.levels if level not in dose),
    )


def _departure(fit: Estimates, straight: np.ndarray, method: AnyTest | None) -> TestResult:
    """An infinite level, or too few clusters, can leave the line a Wald test and the bends none."""
    try:
        return fit.test(straight, method)
    except EpilogitError as error:
        if isinstance(error, ConvergenceError):
            raise
        df = fit.rank - fit.rank_of(straight)
        name = str(method) if is_exact(method) else "wald"
        note = Phrase("trend.untested", reason=str(error))
        return noted_test(TestResult(math.nan, df, math.nan, name), note)


def _slope_within(fit: Estimates, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The slope between two levels whose odds ratio the design can estimate."""
    first, second = np.nonzero(steps[:, None] > steps)
    slopes = (rows[first] - rows[second]) / (steps[first] - steps[second])[:, None]
    return slopes[fit.predictions(slopes).aliased.argmin()]
