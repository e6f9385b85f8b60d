"""The matched sets of a sample: their checks, their compositions and their likelihood."""

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.design.patterns import repeated_patterns
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError
from epilogit.inference.observations import Observations
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import lay_out
from epilogit.solver.coordinates import probe

# Smaller strata have too few equal rows for pooling to pay.
_WORTH_POOLING = 30


def encode_sets(
    recipe: Recipe, sample: Sample
) -> tuple[Conditional, Observations, np.ndarray] | None:
    """The likelihood, its rows and its columns' magnitudes; None if no set is informative."""
    assert sample.strata is not None
    strata = sample.strata
    cases = sample.cases
    controls = sample.controls
    copies = sample.copies
    offset = sample.offset
    pattern = None
    take = None
    if len(sample) > _WORTH_POOLING * (strata.max() + 1):
        keys = [sample.columns[name] for name in recipe.formula.variables]
        keys += [] if offset is None else [offset]
        if pooled := repeated_patterns([*keys, pd.Categorical(strata)], len(sample)):
            pattern, take = pooled
            cases, controls = np.bincount(pattern, cases), np.bincount(pattern, controls)
            strata = strata[take]
            copies, offset = (None if v is None else v[take] for v in (copies, offset))
    layout = lay_out(strata, cases, controls, len(recipe.names))
    if not layout.blocks:
        return None
    source = layout.source if take is None else take[layout.source]
    z = recipe.encode(sample.columns, len(sample), source)
    sizes = probe(z)[1]
    likelihood = Conditional.of(z, layout, cases, controls, copies, offset)
    slot = layout.slot if pattern is None else layout.slot[pattern]
    return likelihood, Observations.of(sample, slot), sizes


def count_compositions(sample: Sample) -> pd.Series:
    """The number of sets with each number of cases and of controls."""
    strata = sample.strata
    assert strata is not None
    copies = np.zeros(strata.max() + 1)
    copies[strata] = 1 if sample.copies is None else sample.copies
    sides = [np.bincount(strata, side).astype(int) for side in (sample.cases, sample.controls)]
    counts = pd.Series(copies.astype(int)).groupby(sides).sum()
    return counts[counts > 0]


def variance_between_clusters(sample: Sample) -> np.ndarray:
    """The part of the score's variance that a cluster sandwich leaves out, and the whole.

    With no association, a share ``1 / n`` of the variance of a set of ``n`` is the covariance of
    its members' residuals. The sandwich keeps that only for the pairs within one cluster.
    """
    if sample.strata is None or sample.clusters is None or not len(sample):
        return np.zeros(2)
    strata = sample.strata
    subjects = sample.cases + sample.controls
    sizes = np.bincount(strata, subjects)
    clusters = pd.factorize(sample.clusters)[0]
    cell = pd.factorize(strata * (clusters.max() + 1) + clusters)[0]
    apart = np.bincount(strata, subjects * (sizes[strata] - np.bincount(cell, subjects)[cell]))
    sizes = np.maximum(sizes, 2)
    variances = np.bincount(strata, sample.usable_counts()[0]) / sizes
    variances *= np.bincount(strata, sample.controls)
    return np.array([variances @ (apart / (sizes**2 * (sizes - 1))), variances.sum()])


def check_sets(sample: Sample) -> np.ndarray:
    """Refuse what must not vary within a set, and give the signs that `warn_of_sets` reads."""
    roles = sample.roles
    strata = sample.strata
    assert strata is not None

    def varies(values: np.ndarray) -> bool:
        last = np.empty(strata.max() + 1, values.dtype)
        last[strata] = values
        return bool((last[strata] != values).any())

    if sample.copies is not None and varies(sample.copies):
        raise EpilogitError(
            f"set_freq={roles.set_freq!r} differs within a set, but counts copies of the whole "
            "set. To count the subjects of a row, use freq=."
        )
    if roles.freq is None or sample.coding is None:
        return np.zeros(3)
    freq = sample.cases + sample.controls
    return np.array([freq.max(), varies(freq), np.bincount(strata, sample.cases > 0).max()])


def warn_of_sets(roles: Roles, signs: np.ndarray) -> None:
    """Warn if ``freq`` looks like ``set_freq``.

    The ``signs`` of `check_sets` are maxima over the sets, so those of partitions combine.
    """
    largest, varies, case_rows = signs
    if largest > 1 and not varies and case_rows == 1:
        warn(
            f"freq={roles.freq!r} is the same throughout each set, and makes each set larger. "
            f"If it counts copies of the set, pass set_freq={roles.freq!r} instead."
        )
