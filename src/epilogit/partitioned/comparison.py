"""Whether two fits to a Dask DataFrame have the same rows, and one lies within the other."""

from dataclasses import replace
from typing import cast

import numpy as np

from epilogit.data.sample import Sample, SampleTotals
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError, listing
from epilogit.likelihood.rows import Rows
from epilogit.models.base import Solution
from epilogit.models.nesting import solver_design
from epilogit.models.unconditional import Logit
from epilogit.partitioned.likelihood import joint_triangle
from epilogit.partitioned.samples import PartitionedSample
from epilogit.solver.coordinates import Coordinates


def partitioned_difference(one: SampleTotals, other: SampleTotals) -> tuple[str, str] | None:
    """What two samples differ in, and the remedy.

    If they do not, and one has every variable of the other, they have the same rows.
    """
    names = {s.frame_name if isinstance(s, PartitionedSample) else None for s in (one, other)}
    if len(names) > 1:
        return "data", "Fit both to the very same Dask DataFrame"
    roles = [replace(sample.roles, case=None, missing="drop") for sample in (one, other)]
    if roles[0] != roles[1] or one.coding != other.coding:
        return "outcomes, strata, counts or offsets", "Give both the same response and options"
    if len(one) != len(other):
        return (
            f"rows ({len(one):,}; {len(other):,})",
            "Fit both to the rows that are complete for both, or use the larger's anova or drop1",
        )
    return None


def condensed_designs(small: Solution, large: Solution) -> list[np.ndarray]:
    """A few rows that have the same sums of squares and products as the two fits' designs."""
    used, known = (fit.model.recipe.formula.variables for fit in (small, large))
    if lacking := [name for name in used if name not in known]:
        raise EpilogitError(
            f"{small.model.formula!r} uses {listing(lacking)}, and {large.model.formula!r} does "
            "not. On Dask, a model is taken as nested only in one that uses all its columns. Add "
            "them to the larger formula, or compare their aic."
        )
    sample = cast(PartitionedSample, large.model.sample)
    models = [(fit.model.recipe, fit.estimates.coordinates) for fit in (small, large)]
    triangle = sample.parts.map(_triangle, models).fold(joint_triangle)
    return np.hsplit(triangle, [small.estimates.coordinates.rank])


def _triangle(models: list[tuple[Recipe, Coordinates]], sample: Sample) -> np.ndarray:
    rows = None if sample.strata is None else np.flatnonzero(sample.informative_rows())
    if rows is not None and not len(rows):
        return np.zeros((sum(coordinates.rank for _, coordinates in models),) * 2)
    designs = [solver_design(Logit(sample, recipe), basis, rows) for recipe, basis in models]
    return Rows(np.hstack(designs).T).triangle()
