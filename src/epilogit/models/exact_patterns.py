"""The covariate patterns that exact inference works on, for the models that have it."""

import numpy as np

from epilogit.design.patterns import find_patterns
from epilogit.errors import EpilogitError
from epilogit.inference.exact.lattice import Patterns
from epilogit.inference.penalty import Penalty
from epilogit.inference.protocol import no_exact_inference
from epilogit.inference.variance import Variance
from epilogit.models.base import Model


def check_exact(model: Model, variance: Variance, penalty: Penalty | None) -> None:
    """Refuse a model that has no exact inference, and name the cause."""
    if not model.has_exact_inference:
        raise no_exact_inference(f"this model ({model.title})")
    if argument := variance.design_argument:
        raise EpilogitError(
            "Exact inference counts the outcomes of independent subjects, each once, so it "
            f"does not hold with {argument}. Use Wald limits and tests."
        )
    if penalty is not None and not penalty.allows_exact_inference:
        raise EpilogitError(
            f"Exact inference uses the data alone, and would ignore the {penalty.noun}. Use "
            f"profile limits, or fit without {penalty.argument}."
        )
    if model.is_partitioned:
        raise EpilogitError(
            "Exact inference needs the data in memory, and these are a Dask DataFrame. Count the "
            "subjects of each covariate pattern, and fit those counts with freq=."
        )


def exact_patterns(model: Model, variance: Variance, penalty: Penalty | None) -> Patterns:
    """The distinct rows of each informative set, with their cases and controls."""
    check_exact(model, variance, penalty)
    sample = model.sample
    rows = np.flatnonzero(sample.informative_rows())
    offset = np.zeros(len(sample)) if sample.offset is None else sample.offset
    keys = [] if sample.strata is None else [sample.strata]
    keys += [offset, *(sample.columns[name] for name in model.recipe.formula.variables)]
    pattern, first = find_patterns([key[rows] for key in keys], len(rows))
    first = rows[first]
    cases, controls = (np.bincount(pattern, n[rows]) for n in (sample.cases, sample.controls))
    design = model.recipe.encode(sample.columns, len(sample), first).T
    if sample.strata is None:
        return Patterns(design, cases, controls, offset[first], None, None)
    _, leaders, sets = np.unique(sample.strata[first], return_index=True, return_inverse=True)
    copies = np.ones(len(leaders)) if sample.copies is None else sample.copies[first[leaders]]
    return Patterns(design, cases, controls, offset[first], sets, copies)
