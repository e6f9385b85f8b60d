"""What comparing two fits needs of their models: the same rows, and designs in one space."""

from functools import singledispatch

import numpy as np

from epilogit.models.base import Model, Solution
from epilogit.models.same_rows import sample_difference
from epilogit.solver.coordinates import Coordinates


def solver_design(
    model: Model, coordinates: Coordinates, rows: np.ndarray | None = None
) -> np.ndarray:
    """The design of some rows in the solver's coordinates; of one equation, if there are several.

    With matched sets, the first row of its set is subtracted from each row.
    """
    design = model.design(rows)
    equations = model.shared_equations
    if (strata := model.sample.strata) is not None:
        if rows is not None:
            strata = strata[rows]
        _, first, strata = np.unique(strata, return_index=True, return_inverse=True)
        design = design - design[first[strata]]
    if equations > 1:
        design = np.pad(design, [(0, 0), (0, (equations - 1) * design.shape[1])])
    in_coordinates = coordinates.contrasts(design)[:, : coordinates.rank // equations]
    return in_coordinates if model.sign > 0 else -in_coordinates


@singledispatch
def joint_designs(model: Model, small: Solution, large: Solution) -> list[np.ndarray]:
    """The `solver_design` of two fits, on the informative rows of the larger, of this ``model``."""
    slot = large.problem.observations.slot
    rows = None if slot is None or model.shared_equations > 1 else np.flatnonzero(slot >= 0)
    return [solver_design(one.model, one.estimates.coordinates, rows) for one in (small, large)]


@singledispatch
def why_incomparable(model: Model, other: Model) -> tuple[str, str] | None:
    """What keeps the likelihoods of two models of one kind from being compared, and the remedy."""
    if other.is_partitioned:
        return why_incomparable(other, model)
    found = sample_difference(model.sample, other.sample, model.outcomes, other.outcomes)
    if found or not model.compared or np.array_equal(model.outcome_codes(), other.outcome_codes()):
        return found
    return "outcomes, or their levels in another order", "Fit both to one response"
