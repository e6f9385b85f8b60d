"""The contrasts that only imputed values determine, such as a slope where it was never measured.

Such a contrast has a value in every completed data set, but that value is the imputer's guess.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from epilogit.cautions import Caution
from epilogit.design.recipe import Term
from epilogit.errors import listing
from epilogit.models.base import Model

_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Uninformed(Caution):
    """No observed value determines these ``coefficients``."""

    code = "uninformed"
    coefficients: tuple[str, ...]

    def message(self) -> str:
        return (
            f"No observed values determine {listing(self.coefficients)}, as when a variable was "
            "never recorded in one group. An imputation would invent the answer, so what depends "
            "on it is NaN. Leave that group out, or merge it with another."
        )


def uninformed_directions(model: Model, gaps: Mapping[str, np.ndarray]) -> np.ndarray:
    """Columns in the space of the coefficients, along which the observed values say nothing.

    A contrast is informed if it is orthogonal to all of them. ``gaps`` marks the imputed rows.
    """
    recipe = model.recipe
    gaps = {name: marks for name, marks in gaps.items() if name in recipe.formula.variables}
    products = [t for t in recipe.terms if len(t.variables) > 1 and t.variables & gaps.keys()]
    identity = np.eye(len(recipe.names))
    if not gaps:
        return np.zeros((model.equations * len(identity), 0))
    design = recipe.encode(model.sample.columns, len(model.sample)).T
    apart = identity[:, _columns(_never_observed_together(recipe.terms, gaps))]
    unadjusted = (_unadjustable(model, design, name, marks) for name, marks in gaps.items())
    apart = np.hstack([apart, *unadjusted])
    found = []
    for level in range(1, model.equations + 1):
        each = (_of_term(model, design, term, gaps, level) for term in products)
        found.append(np.hstack([apart, *each]))
    return linalg.block_diag(*found)


def _never_observed_together(terms: list[Term], gaps: Mapping[str, np.ndarray]) -> list[Term]:
    """The terms of variables that cannot be adjusted for each other."""
    pairs = [(a, b) for a, b in itertools.combinations(gaps, 2) if (gaps[a] | gaps[b]).all()]
    return [term for term in terms if any(term.variables.intersection(pair) for pair in pairs)]


def _unadjustable(model: Model, design: np.ndarray, name: str, is_gap: np.ndarray) -> np.ndarray:
    """The directions of the levels in which a variable was never observed.

    Their odds ratios would be adjusted for values that are wholly guessed.
    """
    recipe = model.recipe
    alone = [t for t in recipe.terms if len(t.variables) <= 1 and name not in t.variables]
    columns = _columns(alone)
    cells = design[:, columns]
    if model.absorbs_constant:
        cells = np.column_stack([cells, np.ones(len(cells))])
    sizes = _sizes(cells)
    cells /= sizes
    seen = cells[~is_gap]
    if not columns or np.linalg.eigvalsh(seen.T @ seen)[0] > 1e-6:  # The usual case, and cheap.
        return np.zeros((design.shape[1], 0))
    lost = _lost_directions(cells, seen)[: len(columns)]
    return _in_coefficients(lost, columns, sizes[: len(columns)], design.shape[1])


def _in_coefficients(
    directions: np.ndarray, columns: list[int], sizes: np.ndarray, width: int
) -> np.ndarray:
    """Directions among some scaled columns, as directions among all the coefficients."""
    found = np.zeros((width, directions.shape[1]))
    found[columns] = np.where(np.abs(directions) > 1e-7, directions, 0) / sizes[:, None]
    return found


def _of_term(
    model: Model, design: np.ndarray, term: Term, gaps: Mapping[str, np.ndarray], level: int
) -> np.ndarray:
    """The directions among a product and its margins, for one level of the outcome."""
    group = model.outcome_codes()
    margins = [one for one in model.recipe.terms if one.variables <= term.variables]

    def observed(variables: frozenset[str]) -> np.ndarray:
        is_gap = [np.zeros(len(group), bool), *(gaps[name] for name in variables & gaps.keys())]
        return ~np.any(is_gap, axis=0)

    is_seen = observed(term.variables)
    is_usable = is_seen.copy()
    # A cell in which a variable is known only for cases, or only for controls, gives no odds ratio.
    for name in term.variables & gaps.keys():
        others = _columns(one for one in margins if name not in one.variables)
        cells = np.column_stack([np.ones(len(group)), design[:, others]])
        cells /= _sizes(cells)
        for side in (group == 0, group == level):
            lost = _lost_directions(
                cells[side & observed(term.variables - {name})], cells[side & is_seen]
            )
            is_usable &= (np.abs(cells @ lost) < 1e-7).all(axis=1)
    columns = _columns(margins)
    sizes = _sizes(design[:, columns])
    scaled = design[:, columns] / sizes
    is_compared = (group == 0) | (group == level)
    lost = _lost_directions(
        _compared_rows(model, scaled, is_compared),
        _compared_rows(model, scaled, is_compared & is_usable),
    )
    return _in_coefficients(lost, columns, sizes, design.shape[1])


def _compared_rows(model: Model, design: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The marked rows; with sets, their differences from a marked case of their set."""
    strata = model.sample.strata
    if strata is None:
        return design[marks]
    case = np.full(strata.max() + 1, -1)
    cases = np.flatnonzero(marks & (model.outcome_codes() > 0))
    case[strata[cases]] = cases
    rows = np.flatnonzero(marks & (case[strata] >= 0))
    return design[rows] - design[case[strata[rows]]]


def _lost_directions(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the rows of ``whole`` span and those of ``part`` do not."""
    spanned = _row_space(whole)
    kept = _row_space(part)
    if kept.shape[1] >= spanned.shape[1]:
        return spanned[:, :0]
    rest = spanned - kept @ (kept.T @ spanned)
    return np.linalg.svd(rest)[0][:, : spanned.shape[1] - kept.shape[1]]


def _row_space(rows: np.ndarray) -> np.ndarray:
    if not len(rows):
        return rows.T
    _, sizes, directions = np.linalg.svd(np.linalg.qr(rows, "r"), full_matrices=False)
    return directions[sizes > _TOLERANCE * np.sqrt(len(rows))].T


def _columns(terms: Iterable[Term]) -> list[int]:
    return [column for term in terms for column in term.columns]


def _sizes(design: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(design).max(axis=0), 1e-300)
