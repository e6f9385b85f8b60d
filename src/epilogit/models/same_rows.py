"""Whether two models are of the same rows, so that their fits can be compared."""

import numpy as np
import pandas as pd

from epilogit.data.sample import Sample, SourceData
from epilogit.data.studies.two_phase import Phases
from epilogit.errors import EpilogitError


def sample_difference(a: Sample, b: Sample, *outcomes: np.ndarray) -> tuple[str, str] | None:
    """What two samples with these outcomes differ in, and the remedy."""
    levels = [{level.tobytes() for level in counts.T + 0.0} for counts in outcomes]
    sizes = [(len(sample), sample.n_cases + sample.n_controls) for sample in (a, b)]
    if sizes[0] != sizes[1] or not (_is_renumbered(a, b) or a.index.equals(b.index)):
        return (
            f"rows ({len(a):,} with {sizes[0][1]:,} subjects; {len(b):,} with {sizes[1][1]:,})",
            "Fit both to the rows that are complete for both, or use the larger's anova or drop1",
        )
    if not (np.array_equal(a.cases, b.cases) and levels[0] == levels[1]):
        return "outcomes, or rows in another order", "Fit both to one response and one frame"
    if a.strata is not None and b.strata is not None:
        same_sets = np.array_equal(pd.factorize(a.strata)[0], pd.factorize(b.strata)[0])
        if not (same_sets and np.array_equal(a.subjects, b.subjects)):
            return "strata", "Give both the same strata= and set_freq="
    centres = [pd.factorize(one.centres)[0] for one in (a, b) if one.centres is not None]
    if len(centres) == 2 and not np.array_equal(*centres):
        return "centres", "Give both the same random="
    if a.roles.design != b.roles.design:
        return "designs", "Give both the same design="
    if isinstance(a.study, Phases) and not np.array_equal(a.study.first, b.study.first):
        return "first phases", "Fit both to one frame"
    offsets = [np.zeros(len(a)) if sample.offset is None else sample.offset for sample in (a, b)]
    if not np.array_equal(offsets[0], offsets[1]):
        return "offsets", "Give both the same offset="
    return None


def same_subjects(one: Sample, other: Sample) -> bool:
    """Whether two samples of one size hold the same rows, though a variable may be redefined."""
    shared = one.columns.keys() & other.columns.keys()
    is_aligned = one.index.equals(other.index) or (_is_renumbered(one, other) and bool(shared))
    if not (is_aligned and np.array_equal(one.cases, other.cases)):
        return False
    if not np.array_equal(one.subjects, other.subjects):
        return False
    changed = {n for n in shared if not np.array_equal(one.columns[n], other.columns[n])}
    return not changed or _other_columns_agree(one, other, changed)


def _other_columns_agree(one: Sample, other: Sample, changed: set[str]) -> bool:
    """Whether the rest of the data show that only the ``changed`` variables differ.

    The outcome and the sets cannot show it, since two samples of one design share them. Either all
    the other columns must agree, or one that tells most of the rows apart, as an identifier does.
    """
    if one.source is None or other.source is None:
        return False
    by_design = {*one.roles.response, *one.roles.identifiers(), *other.roles.identifiers()}
    common = set(one.source.frame.names) & set(other.source.frame.names)
    agreements = []
    for name in common - changed - by_design:
        try:
            values, others = (_kept_values(source, name) for source in (one.source, other.source))
        except EpilogitError:
            continue  # Two columns have this name.
        agrees = values.equals(others)
        if agrees and values.astype(str).nunique() > len(values) / 2:
            return True
        agreements.append(agrees)
    return bool(agreements) and all(agreements)


def _kept_values(source: SourceData, name: str) -> pd.Series:
    return source.frame.series(name).iloc[source.rows].reset_index(drop=True)


def _is_renumbered(*samples: Sample) -> bool:
    """A frame that was filtered and renumbered may hold the very rows that the other fit kept."""
    return any(sample.index.equals(pd.RangeIndex(len(sample))) for sample in samples)
