"""The reasons to doubt a random intercept: matched sets, bias from sampling, too few centres."""

from dataclasses import dataclass, replace

import numpy as np

from epilogit.advice import advice
from epilogit.cautions import Caution
from epilogit.data.sample import Sample
from epilogit.design.recipe import Recipe
from epilogit.errors import counted, listing
from epilogit.inference.hausman import Conditioned, compare_with_conditioning
from epilogit.likelihood.random_intercept import RandomIntercept
from epilogit.models.sets import encode_sets
from epilogit.solver.coordinates import Coordinates, standardise
from epilogit.solver.maximum import Maximum
from epilogit.solver.newton import solve

_FEWEST_CENTRES = 5
# With fewer degrees of freedom between centres, 95% limits cover less than about 91%.
_FEWEST_BETWEEN = 15
# A coefficient rests on the differences between centres if conditioning doubles its variance.
_MOSTLY_BETWEEN = 2
_FEWEST_SETS = 10
_SHARE_OF_SETS = 0.9
_MOST_SHOWN = 3


def _to_condition(column: str) -> str:
    return advice(f"conditional_logit with strata={column!r}", command=f"--strata {column}")


@dataclass(frozen=True)
class CentresAreSets(Caution):
    """Nearly every centre of this ``column`` has exactly one case, as matched sets have."""

    code = "centres_are_sets"
    column: str

    def message(self) -> str:
        return (
            f"Nearly every group of {self.column!r} has exactly one case, as matched sets do. A "
            "random intercept does not allow for matching, and biases the odds ratios, usually "
            f"towards 1. Use {_to_condition(self.column)}."
        )


@dataclass(frozen=True)
class DisagreesWithConditioning(Caution):
    """Some ``coefficients`` differ from their conditional estimates by more than chance.

    ``random`` and ``conditional`` are the two estimates of each.
    """

    code = "disagrees_with_conditioning"
    column: str
    coefficients: tuple[str, ...]
    random: tuple[float, ...]
    conditional: tuple[float, ...]

    @property
    def topic(self) -> tuple[object, ...]:
        return self.code, self.column, self.coefficients

    def message(self) -> str:
        rows = list(zip(self.coefficients, self.random, self.conditional, strict=True))
        shown = [f"{name}: {a:.3g} against {float(b):.3g}" for name, a, b in rows[:_MOST_SHOWN]]
        if len(rows) > _MOST_SHOWN:
            shown.append(f"and {len(rows) - _MOST_SHOWN} more")
        return (
            f"The random intercept and conditioning on {self.column!r} disagree by more than "
            f"chance (coefficient of {'; '.join(shown)}). A centre's mean exposure goes with its "
            "ratio of cases to controls, which a case-control study sets by design. That biases "
            f"the random intercept, and not conditioning. Use {_to_condition(self.column)}."
        )


@dataclass(frozen=True)
class FewCentres(Caution):
    """There are too few ``centres`` to estimate the spread of their intercepts."""

    code = "few_centres"
    column: str
    centres: int

    def message(self) -> str:
        return (
            f"With only {self.centres} centres in {self.column!r}, their standard deviation is "
            "poorly estimated, and usually too small. For exposures that vary within centres, "
            f"use {_to_condition(self.column)}, which does not need it."
        )


@dataclass(frozen=True)
class BetweenFewCentres(Caution):
    """Some ``coefficients`` rest on the differences between only so many ``centres``."""

    code = "between_few_centres"
    coefficients: tuple[str, ...]
    centres: int

    def message(self) -> str:
        return (
            f"The estimate of {listing(self.coefficients)} rests on the differences between only "
            f"{counted(self.centres, 'centre')}, so its limits are too narrow and its p-value is "
            "too small. Profile limits are better, though still too narrow."
        )


@dataclass(frozen=True)
class CentresInFormula(Caution):
    """The ``column`` of centres is also a factor of the formula."""

    code = "centres_in_formula"
    column: str

    def message(self) -> str:
        return (
            f"The formula already gives each centre of {self.column!r} its own intercept, so the "
            "random one has a standard deviation of 0. Leave out the term, or random=."
        )


def centre_cautions(
    sample: Sample, recipe: Recipe, peak: Maximum, coordinates: Coordinates, sd: float
) -> list[Caution]:
    """The cautions of a random-intercept model, whose unpenalised maximum is ``peak``."""
    column = sample.roles.random
    assert column is not None and sample.centres is not None
    is_used = np.bincount(sample.centres) > 0
    centres = int(is_used.sum())
    cases = np.bincount(sample.centres, sample.cases)[is_used]
    if centres >= _FEWEST_SETS and (cases == 1).mean() >= _SHARE_OF_SETS:
        return [CentresAreSets(column)]

    likelihood = peak.likelihood
    assert isinstance(likelihood, RandomIntercept)
    contrasts = coordinates.inverse * coordinates.kept[:, None]
    coefficients = contrasts @ peak.theta
    is_estimated = coordinates.kept & np.isfinite(peak.values(contrasts)) & (recipe.constant == 0)
    # At a known sd, since the theory takes it as known, and a bias inflates its uncertainty.
    information = peak.finite.T @ likelihood.at_sd(peak.theta, sd).information @ peak.finite
    along = contrasts @ peak.finite
    variances = (solve(information, along.T).T * along).sum(axis=1)
    variances[~is_estimated] = np.nan
    within = _conditioned(sample, recipe, coefficients, variances)

    found: list[Caution] = []
    names = np.array(recipe.names)
    if (marks := within.disagrees).any():
        both = (tuple(values[marks].tolist()) for values in (coefficients, within.values))
        found.append(DisagreesWithConditioning(column, tuple(names[marks].tolist()), *both))
    is_between = is_estimated & ~(within.variances < _MOSTLY_BETWEEN * variances)
    spare = centres - 1 - is_between.sum()
    if spare <= 0 and column in recipe.formula.variables:
        return [CentresInFormula(column)]
    if is_between.any() and spare < _FEWEST_BETWEEN:
        found.append(BetweenFewCentres(tuple(names[is_between].tolist()), centres))
    if centres < _FEWEST_CENTRES:
        found.append(FewCentres(column, centres))
    return found


def _conditioned(
    sample: Sample, recipe: Recipe, coefficients: np.ndarray, variances: np.ndarray
) -> Conditioned:
    encoded = encode_sets(recipe, replace(sample, strata=sample.centres))
    assert encoded is not None  # A sample with no centre of both outcomes has been refused.
    conditional, _, sizes = encoded
    coordinates = standardise(conditional, sizes)
    return compare_with_conditioning(conditional, coordinates, coefficients, variances)
