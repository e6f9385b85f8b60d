"""The analysed sample: the columns that a model uses, under one row mask."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from epilogit.data.coding import BinaryCoding
from epilogit.data.frames import Column, Frame
from epilogit.data.identifiers import IdentifierSummary, read_groups
from epilogit.data.roles import Roles, read_extras, read_response
from epilogit.errors import EpilogitError, counted, listing
from epilogit.phrases import Phrase


@dataclass(frozen=True)
class Exclusions:
    """What was left out on the way from the data to the sample.

    ``skipped`` has the complete cases and controls of the strata that a table's model leaves out.
    """

    missing_rows: int = 0
    missing_by_column: Mapping[str, int] = field(default_factory=dict)
    empty_rows: int = 0
    sets_lost: int = 0
    unused_levels: Mapping[str, list[Any]] = field(default_factory=dict)
    missing_cases: float = 0.0
    missing_controls: float = 0.0
    identifiers: tuple[IdentifierSummary, ...] = ()
    skipped: tuple[float, float] = (0.0, 0.0)

    def notes(self) -> list[str]:
        """One sentence for each kind of exclusion."""
        notes: list[str] = []
        if self.missing_rows:
            columns = ", ".join(f"{name}: {n:,}" for name, n in self.missing_by_column.items())
            notes.append(Phrase("rows_left_out.missing", count=self.missing_rows, columns=columns))
        if self.sets_lost:
            notes.append(Phrase("rows_left_out.sets", count=self.sets_lost))
        if self.empty_rows:
            notes.append(Phrase("rows_left_out.empty", count=self.empty_rows))
        for name, levels in self.unused_levels.items():
            notes.append(Phrase("rows_left_out.unused_levels", name=name, levels=listing(levels)))
        return notes + [note for column in self.identifiers for note in column.notes()]

    def describe_gaps(self) -> str:
        """The columns with missing values, for a message: ``'age' (3 rows), 'sex' (1 row)``."""
        by_column = self.missing_by_column.items()
        return ", ".join(f"{name!r} ({counted(rows, 'row')})" for name, rows in by_column)


class SampleTotals(Protocol):
    """What is known of a sample without its rows, whether they are in memory or in partitions."""

    @property
    def roles(self) -> Roles: ...
    @property
    def coding(self) -> BinaryCoding | None: ...
    @property
    def exclusions(self) -> Exclusions: ...
    @property
    def labels(self) -> Mapping[str, str]: ...
    @property
    def n_cases(self) -> int: ...
    @property
    def n_controls(self) -> int: ...
    def __len__(self) -> int: ...


@dataclass(frozen=True)
class SourceData:
    """The data behind a sample, the rows that were kept, and the variables as they were read.

    The variables with gaps that were imputed are ``filled`` instead.
    """

    frame: Frame
    rows: Any
    columns: Mapping[str, Column]
    totals: np.ndarray | None
    filled: Mapping[str, Column] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()  # A pickled fit must hold no column that the model did not use.


@dataclass(frozen=True)
class Sample:
    """Complete rows, each standing for ``cases + controls`` subjects.

    ``strata`` and ``clusters`` are codes; ``strata_labels`` names the first. ``copies`` is each
    row's ``set_freq``. ``coding`` is None for a ``cases + controls`` response. ``labels`` are
    the data's own names for their columns. ``dropped_levels`` counts the subjects of the
    incomplete rows, by a column's name and level. ``centres`` are the codes of a random intercept,
    and ``centre_labels`` names them. Under a design, ``study`` is its `SurveyUnits` or `Phases`.
    """

    roles: Roles
    columns: Mapping[str, Column]
    cases: np.ndarray
    controls: np.ndarray
    index: pd.Index
    coding: BinaryCoding | None
    exclusions: Exclusions
    offset: np.ndarray | None = None
    weights: np.ndarray | None = None
    copies: np.ndarray | None = None
    clusters: np.ndarray | None = None
    strata: np.ndarray | None = None
    strata_labels: pd.Index | None = None
    centres: np.ndarray | None = None
    centre_labels: pd.Index | None = None
    study: Any = None
    source: SourceData | None = field(default=None, repr=False)
    labels: Mapping[str, str] = field(default_factory=dict)
    dropped_levels: dict[tuple[str, Any], float] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def subjects(self) -> np.ndarray:
        """The subjects that each row stands for, copies of sets included."""
        totals = self.cases + self.controls
        return totals if self.copies is None else totals * self.copies

    @cached_property
    def n_cases(self) -> int:
        return int(self.cases.sum() if self.copies is None else self.cases @ self.copies)

    @cached_property
    def n_controls(self) -> int:
        return int(self.controls.sum() if self.copies is None else self.controls @ self.copies)

    def informative_rows(self) -> np.ndarray:
        """Marks the rows whose set has a case and a control, or all if there are no sets."""
        if self.strata is None:
            return np.ones(len(self), bool)
        cases, controls = (np.bincount(self.strata, n) for n in (self.cases, self.controls))
        return ((cases > 0) & (controls > 0))[self.strata]

    def usable_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's cases and controls, copies included; none if its set lacks either."""
        informative = self.informative_rows()
        times = informative if self.copies is None else informative * self.copies
        return self.cases * times, self.controls * times

    def other_column(self, name: str, role: str) -> Column:
        """A column that the model does not use, on these rows, if the data are still as fitted."""
        if self.source is None:
            raise EpilogitError(
                f"{role} names {name!r}, but a pickled or copied fit holds only the columns of its "
                "model. Fit it again from the data."
            )
        frame = self.source.frame.reread()
        column = frame.column(name, role)
        if not self._is_drawn_from(frame, self.source):
            raise EpilogitError(
                f"The data have changed since the fit, so {name!r} may not line up with its rows. "
                "Fit the model again."
            )
        return column[self.source.rows]

    def _is_drawn_from(self, frame: Frame, source: SourceData) -> bool:
        if not frame.index.equals(source.frame.index):
            return False
        now: list[Any] = [*read_response(frame, self.roles, source.totals)[:2]]
        now += map(frame.column, source.columns)
        then = [self.cases, self.controls, *source.columns.values()]
        for role, values in read_extras(frame, self.roles).items():
            now = [*now, values]
            then = [*then, getattr(self, role)]
        if self.roles.strata is not None:
            now.append(read_groups(frame, self.roles.strata, "strata")[0])
            then.append(self.strata)
        return all(np.array_equal(a[source.rows], b) for a, b in zip(now, then, strict=True))
