"""The variables to which a two-phase sample is calibrated: the influence functions of phase one.

Each costly factor of the formula is predicted for everyone, from the outcome, the strata, the
auxiliary columns and the other factors. The model is fitted to those predictions, and each
subject's score is kept. The scores span the influence functions, which is all that raking needs.
A poor prediction costs precision and adds no bias, so these working fits need not converge.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epilogit.data.frames import Column
from epilogit.data.sample import Sample
from epilogit.data.studies.two_phase import PhaseOne, Phases
from epilogit.design.factors import Factor
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError
from epilogit.inference.raking import raking_factors, standardised_within_cells
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.rows import logistic
from epilogit.size_caps import check_size
from epilogit.solver.newton import ascend
from epilogit.solver.starts import good_start

_MOST_STEPS = 20
# A direction of the predictors with less than this share of the largest variance is aliased.
_ALIASED = 1e-11
# A working model that leaves less than this share of the outcome's variance has read the outcome
# back from the predictions.
_LEAST_UNEXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class Calibration:
    """The ``factors`` that rake a sample's weights to the totals of the ``regressors``."""

    factors: np.ndarray
    regressors: np.ndarray
    predicted: tuple[str, ...]


def calibrate(sample: Sample, phases: Phases, recipe: Recipe) -> Calibration:
    """Rake the weights of phase two to phase one's totals of a model's influence functions."""
    everyone = phases.phase_one
    assert everyone is not None
    weights = phases.weights * sample.subjects
    known = _known_factors(recipe, everyone)
    costly = [label for label in _used_factors(recipe) if label not in known]
    is_case = (everyone.cell % 2).astype(float)
    predictors = [*known.values(), *map(_as_numbers, everyone.predictors.values())]
    for outcome in ([is_case[None]], []):
        fields = dict(known)
        if costly:
            basis = _basis([*predictors, *outcome], everyone.positions, len(is_case))
            for label in costly:
                observed = _fields(recipe.factors[label], sample.columns)
                fields[label] = _predictions(observed, basis, everyone.positions, weights)
                if recipe.factors[label].levels is not None:
                    # Unless the levels' chances sum to 1, the scores depend on their coding.
                    fields[label] /= np.maximum(fields[label].sum(axis=0), np.finfo(float).tiny)
        scores, unexplained = _working_scores(recipe, fields, is_case, everyone)
        if unexplained > _LEAST_UNEXPLAINED or not costly:
            break
    regressors = standardised_within_cells(
        scores, everyone.subjects, everyone.cell, everyone.positions
    )
    factors = raking_factors(regressors, weights, phases.cell)
    if factors is None:
        raise _raking_error(phases, regressors, weights)
    predicted = tuple(recipe.factors[label].name for label in costly)
    return Calibration(factors, regressors, predicted)


def _used_factors(recipe: Recipe) -> list[str]:
    return list(dict.fromkeys(itertools.chain(*recipe.formula.terms.values())))


def _fields(factor: Factor, columns: Mapping[str, Column]) -> np.ndarray:
    """A row for each of a factor's numeric fields, or the indicator of each of its levels."""
    values = factor.values(columns)
    if factor.levels is None:
        return values
    return (values == np.arange(len(factor.levels))[:, None]).astype(float)


def _known_factors(recipe: Recipe, everyone: PhaseOne) -> dict[str, np.ndarray]:
    """The `_fields` of the factors that can be computed for all of phase one."""
    known = {}
    for label in _used_factors(recipe):
        factor = recipe.factors[label]
        names = factor.expression.variables
        if not set(names) <= everyone.known.keys():
            continue
        try:
            columns = {name: recipe.conform(name, everyone.known[name]) for name in names}
            known[label] = _fields(factor, columns)
        except EpilogitError:
            continue  # Phase one has a level that phase two lacks, so this one is predicted too.
    return known


def _as_numbers(column: Column) -> np.ndarray:
    if not isinstance(column, pd.Categorical):
        return column[None]
    check_size(len(column), {"strata and auxiliary levels": len(column.categories)})
    return column.codes == np.arange(len(column.categories))[:, None]


def _basis(parts: list[np.ndarray], positions: np.ndarray | slice, rows: int) -> np.ndarray:
    """A constant and some variables, made orthonormal over the rows at these positions."""
    design = np.vstack([np.ones((1, rows)), *parts])
    design[1:] -= design[1:, positions].mean(axis=1, keepdims=True)
    return _orthonormal(design, positions)


def _orthonormal(design: np.ndarray, positions: np.ndarray | slice) -> np.ndarray:
    seen = design[:, positions]
    gram = seen @ seen.T / seen.shape[1]
    scales = np.sqrt(gram.diagonal())
    scales[scales == 0] = 1
    sizes, directions = np.linalg.eigh(gram / np.outer(scales, scales))
    kept = sizes > _ALIASED * sizes.max(initial=1)
    return (directions[:, kept] / np.sqrt(sizes[kept]) / scales[:, None]).T @ design


def _working_logit(
    design: np.ndarray, cases: np.ndarray, controls: np.ndarray, offset: np.ndarray | None = None
) -> np.ndarray:
    likelihood = Binomial(design, cases, controls, offset)
    start = good_start(likelihood, np.zeros(len(design)))
    return ascend(likelihood, start, np.eye(len(design)), _MOST_STEPS).theta


def _predictions(
    observed: np.ndarray, basis: np.ndarray, positions: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Each field for everyone: by a weighted logit if it has two values, and else by a line."""
    seen = basis[:, positions]
    weights = weights / weights.mean()
    predictions = np.empty((len(observed), basis.shape[1]))
    for prediction, values in zip(predictions, observed, strict=True):
        low, high = values.min(), values.max()
        is_high = values == high
        if low < high and (is_high | (values == low)).all():
            theta = _working_logit(seen, weights * is_high, weights * ~is_high)
            prediction[:] = low + (high - low) * logistic(theta @ basis)[0]
        else:
            weighted = seen * weights
            prediction[:] = np.linalg.solve(weighted @ seen.T, weighted @ values) @ basis
    return predictions


def _coded(factor: Factor, fields: np.ndarray, reduced: bool) -> Iterator[np.ndarray]:
    """A factor's columns of the design. For levels they are expected values."""
    for position in range(len(factor.names(reduced))):
        if factor.levels is None:
            yield factor.column(fields, position, reduced)
        else:
            yield factor.column(np.arange(len(fields)), position, reduced) @ fields


def _working_scores(
    recipe: Recipe, fields: dict[str, np.ndarray], is_case: np.ndarray, everyone: PhaseOne
) -> tuple[np.ndarray, float]:
    """The scores of the model fitted to everyone, and the share of variance that it leaves."""
    check_size(len(is_case), recipe.widths)
    design = np.ones((len(recipe.names), len(is_case)))
    targets = iter(design)
    for block in itertools.chain(*recipe.blocks.values()):
        coded = [_coded(recipe.factors[label], fields[label], reduced) for label, reduced in block]
        for columns in itertools.product(*coded):
            target = next(targets)
            for column in columns:
                target *= column
    if recipe.formula.intercept:
        design[1:] -= design[1:].mean(axis=1, keepdims=True)
    design = _orthonormal(design, slice(None))
    subjects = everyone.subjects
    theta = _working_logit(design, subjects * is_case, subjects * (1 - is_case), everyone.offset)
    offset = 0 if everyone.offset is None else everyone.offset
    residuals = is_case - logistic(theta @ design + offset)[0]
    prevalence = np.average(is_case, weights=subjects)
    unexplained = np.average(residuals**2, weights=subjects) / (prevalence * (1 - prevalence))
    design *= residuals
    return design, unexplained


def _raking_error(phases: Phases, regressors: np.ndarray, weights: np.ndarray) -> EpilogitError:
    """Name the cell whose sample is furthest from its phase one."""
    cells = len(phases.first)
    gaps = np.array([np.bincount(phases.cell, weights * row, cells) for row in regressors])
    is_worst = np.arange(cells) == np.linalg.norm(gaps, axis=0).argmax()
    return EpilogitError(
        "Raking did not converge: no positive weights make phase two match phase one's totals. "
        f"The sample is least like phase one in {phases.named(is_worst)}. Fit fewer terms, merge "
        "rare levels or small strata, or use method='weighted' in the design."
    )
