"""Levels that vanish with the incomplete rows, as non-smokers do when age at starting is blank."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import Caution, issue
from epilogit.data.frames import Column
from epilogit.data.levels import as_python
from epilogit.data.sample import Sample, SampleTotals
from epilogit.errors import counted, listing

# The subjects at a column's name and one of its values.
LevelSubjects = dict[tuple[str, Any], float]

# A smaller level is often lost by chance, and the summary's note of it is enough.
_FEWEST_SUBJECTS = 5
_LEAST_SHARE = 0.05
_EARLY_ROWS = 10_000
# A factor with more levels is a list of sets or sites, whose losses are counted as rows.
_MOST_LEVELS = 50


@dataclass(frozen=True)
class LevelsLost(Caution):
    """No subject at these ``levels`` is compared, because of the gaps in ``gap_columns``."""

    code = "levels_lost"
    column: str
    levels: tuple[Any, ...]
    subjects: float
    gap_columns: tuple[str, ...]

    def message(self) -> str:
        return (
            f"No subject with {self.column!r} = {listing(self.levels)} is left to compare: "
            f"{counted(self.subjects, 'such subject')} had missing values, which are in "
            f"{listing(self.gap_columns)}. The results describe only the other values of "
            f"{self.column!r}. If a column is blank because it does not apply to those subjects, "
            "give them a value, such as 0; otherwise leave that column out."
        )


def levels_of_dropped_rows(
    columns: Mapping[str, Column],
    rows: np.ndarray,
    subjects: np.ndarray,
    factors: Collection[str],
) -> LevelSubjects:
    """The ``subjects`` of the dropped ``rows`` at each level of each column.

    A number has levels if it is among the ``factors``. Otherwise only its 0 and 1 are counted.
    """
    found: LevelSubjects = {}
    if not len(rows):
        return found
    for name, column in columns.items():
        values = column[rows]
        if isinstance(values, pd.Categorical) or name in factors:
            codes, levels = pd.factorize(values, sort=True)
            if len(levels) > _MOST_LEVELS:
                continue
            counts = np.bincount(codes + 1, subjects)[1:].tolist()
            by_level = dict(zip(map(as_python, levels), counts, strict=True))
        else:
            by_level = {value: float(subjects[values == value].sum()) for value in (0, 1)}
        found |= {(name, level): count for level, count in by_level.items() if count}
    return found


def levels_left(dropped: LevelSubjects, sample: Sample) -> list[tuple[str, Any]]:
    """Those of the levels that an informative row has. The lists of partitions can be joined."""
    if not len(sample):
        return []
    is_informative = sample.informative_rows()

    def occurs(name: str, level: Any, rows: slice) -> bool:
        return bool(((sample.columns[name][rows] == level) & is_informative[rows]).any())

    # Most levels are among the early rows, which spares a pass over the rest.
    parts = [slice(_EARLY_ROWS), slice(_EARLY_ROWS, None)]
    return [key for key in dropped if any(occurs(*key, rows) for rows in parts)]


def check_lost_levels(
    dropped: LevelSubjects, left: Collection[tuple[str, Any]], sample: SampleTotals
) -> None:
    """Issue a caution for each column that has lost a level of some size."""
    fewest = min(_FEWEST_SUBJECTS, _LEAST_SHARE * (sample.n_cases + sample.n_controls))
    lost: dict[str, dict[Any, float]] = {}
    for (name, level), subjects in dropped.items():
        if (name, level) not in left and subjects >= max(fewest, 2):
            lost.setdefault(name, {})[level] = subjects
    for name, levels in lost.items():
        gaps = tuple(column for column in sample.exclusions.missing_by_column if column != name)
        issue(LevelsLost(name, tuple(levels), sum(levels.values()), gaps))
