"""Matched sets as patterns: a 2x2 table for each kind of set, with how many sets are like it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import no_informative_set_error
from epilogit.data.levels import as_python
from epilogit.data.order import is_declared_ordered
from epilogit.errors import EpilogitError, counted, listing
from epilogit.tables.reading.cells import read_counts, shape_error
from epilogit.tables.reading.crosstab import Crosstab
from epilogit.tables.reading.labels import read_labels, split_labels
from epilogit.tables.reading.trend_scores import is_typed_order
from epilogit.tables.shared.strata import Strata

_LAYOUT = (
    "two rows (case exposed, case unexposed) of sets with M, ..., 1, 0 controls exposed, such as "
    "[[both, case only], [control only, neither]]"
)


@dataclass(frozen=True)
class MatchedSets:
    """The patterns, and for each the position of its subgroup among ``labels``, if any.

    ``is_ordered`` says that the user gave the order of the labels.
    """

    patterns: Strata
    groups: np.ndarray
    labels: pd.Index | None
    is_ordered: bool

    @property
    def controls(self) -> int | None:
        """M, if every set has one case and M controls."""
        _, _, cases, controls = self.patterns.margins
        uniform = (cases == 1).all() and controls.min() == controls.max()
        return int(controls[0]) if uniform else None

    def layout(self, controls: int) -> np.ndarray:
        """The counts of sets, laid out as the constructor takes them."""
        a, b, _, _ = self.patterns.abcd.astype(np.intp)
        counts = np.zeros((1 if self.labels is None else len(self.labels), 2, controls + 1))
        np.add.at(counts, (self.groups, 1 - a, controls - b), self.patterns.copies)
        return counts


def sets_from_cells(cells: Any, labels: Any) -> MatchedSets:
    """The sets of one 2 x (M+1) table, or of one such table a subgroup."""
    tables, labels = split_labels(cells, labels)
    counts = read_counts(tables, _LAYOUT, "matched")
    if (
        counts.ndim not in (2, 3)
        or counts.shape[-2] != 2
        or counts.shape[-1] < 2
        or not len(counts)
    ):
        raise shape_error(counts, _LAYOUT, "For sets of unequal size, use from_data().")
    width = counts.shape[-1]
    if (counts % 1).any():
        raise EpilogitError("Matched sets are counted in whole numbers; got fractions.")
    if counts.ndim == 2 and labels is not None:
        raise EpilogitError("Labels name subgroups, so they need a list of tables, one a subgroup.")
    names = None if counts.ndim == 2 else read_labels(labels, len(counts), "labels", "subgroup")
    group, c, d = np.indices(counts.reshape(-1, 2, width).shape).reshape(3, -1)
    patterns = np.column_stack([1 - c, width - 1 - d, c, d]).reshape(-1, 2, 2).astype(np.float64)
    return MatchedSets(Strata(patterns, counts.ravel()), group, names, is_typed_order(labels))


def sets_from_rows(crosstab: Crosstab, by: str | None) -> tuple[MatchedSets, tuple[str, ...]]:
    """The sets of cross-tabulated rows, with like sets merged, and the notes to print."""
    sample = crosstab.sample
    copies = np.ones(len(sample))
    groups = np.zeros(len(sample), np.intp)
    labels = None
    if sample.copies is not None:
        copies = sample.copies
    if by is not None:
        groups, values = pd.factorize(sample.columns[by], sort=True)
        labels = pd.Index([as_python(value) for value in values], name=by)
    present, first, position = np.unique(
        np.asarray(sample.strata), return_index=True, return_inverse=True
    )

    def differs(values: np.ndarray) -> np.ndarray:
        return present[np.unique(position[values != values[first][position]])]

    for name, values in ((sample.roles.set_freq, copies), (by, groups)):
        if len(mixed := differs(values)):
            raise EpilogitError(
                f"Column {name!r} must be the same for all members of a set, but varies in "
                f"{listing(np.asarray(crosstab.strata)[mixed])}. Correct it; for a variable that "
                "was not matched on, use conditional_logit()."
            )
    subjects = sample.cases + sample.controls
    repeats = sample.roles.freq is not None and sample.coding is not None and subjects.max() > 1
    if (
        repeats
        and not len(differs(subjects))
        and np.bincount(position, sample.cases > 0).max() == 1
    ):
        warn(
            f"Column {sample.roles.freq!r} is the same for all rows of each set. freq= makes each "
            "set larger; if it counts copies of whole sets, pass it as set_freq=."
        )
    keys = np.column_stack([groups[first], crosstab.counts[present].reshape(-1, 4)])
    merged = pd.Series(copies[first]).groupby(list(keys.T)).sum()
    keys = merged.index.to_frame().to_numpy()
    patterns = Strata(keys[:, 1:].reshape(-1, 2, 2), merged.to_numpy())
    whole = patterns.margins[2:].all(axis=0)
    notes = crosstab.notes
    if not whole.any():
        raise no_informative_set_error(sample.roles, sample.exclusions)
    if not whole.all():
        rest = patterns[~whole]
        sets = counted(rest.copies.sum(), "set")
        people = counted(rest.total(rest.sizes), "subject")
        notes += (f"{sets} with no case or no control left out ({people}).",)
    is_ordered = by is not None and is_declared_ordered(sample.columns[by])
    return MatchedSets(patterns[whole], keys[whole, 0].astype(np.intp), labels, is_ordered), notes
