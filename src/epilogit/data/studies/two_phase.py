"""The sample of a two-phase study, with the counts of both phases in each sampling cell."""

import contextlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from epilogit.data.coding import BinaryCoding
from epilogit.data.complete_cases import check_has_rows, check_text_columns, find_missing_rows
from epilogit.data.frames import Column, Frame, copy_rows, is_missing
from epilogit.data.identifiers import read_groups
from epilogit.data.roles import Roles, read_response
from epilogit.data.sample import Sample
from epilogit.data.studies.balance import balance
from epilogit.data.studies.columns import (
    first_few,
    read_complete_groups,
    read_marks,
    sample_within,
    stratum_settings,
    subjects_of_rows,
)
from epilogit.data.studies.designs import Subpopulation, TwoPhase
from epilogit.errors import EpilogitError, counted, listing


@dataclass(frozen=True, eq=False)
class PhaseOne:
    """The rows of phase one, for calibration. Those of the sample are at ``positions``.

    ``known`` has the model's variables that phase one measured. ``predictors`` has the auxiliary
    columns and the strata. ``is_costly_guessed`` says that no column showed what is costly.
    The ``unbalanced`` columns differ between phase two and the rest by more than chance.
    """

    cell: np.ndarray
    subjects: np.ndarray
    offset: np.ndarray | None
    known: Mapping[str, Column]
    predictors: Mapping[str, Column]
    positions: np.ndarray
    is_costly_guessed: bool
    unbalanced: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Phases:
    """The cells of a two-phase study. Stratum ``s`` has controls in ``2 s``, cases in ``2 s + 1``.

    ``cell`` is that of each of some rows. ``first`` and ``second`` count each cell's subjects
    in the two phases. The ``incomplete`` were sampled, and are not among the ``second``. So many
    subjects were ``measured_outside`` phase two, and so many have ``no_outcome`` and no cell.
    """

    design: TwoPhase
    cell: np.ndarray
    first: np.ndarray
    second: np.ndarray
    incomplete: np.ndarray
    labels: pd.Index | None
    coding: BinaryCoding
    measured_outside: int
    no_outcome: int
    phase_one: PhaseOne | None = None

    def of_rows(self, rows: np.ndarray | slice) -> Self:
        """The same study, behind fewer rows."""
        return replace(self, cell=self.cell[rows])

    @property
    def weights(self) -> np.ndarray:
        """The inverse of the sampling fraction of each row."""
        return self.first[self.cell] / self.second[self.cell]

    @property
    def fractions(self) -> np.ndarray:
        """Each cell's sampling fraction. That of an empty cell is 1."""
        return np.where(self.first > 0, self.second / np.maximum(self.first, 1), 1.0)

    @property
    def is_stratified(self) -> bool:
        """Whether the sampling depended on more than the outcome."""
        fractions = self.fractions.reshape(-1, 2)
        return len(fractions) > 1 and bool((fractions < 1).any())

    def named(self, marks: np.ndarray) -> str:
        """The marked cells, for a message: ``the cell with case = 0, stage = 2 (40 subjects)``."""
        names = []
        for cell in np.flatnonzero(marks).tolist():
            outcome = self.coding.positive if cell % 2 else self.coding.negative
            settings = [f"{self.coding.name} = {listing([outcome])}"]
            settings += stratum_settings(self.labels, cell // 2)
            size = counted(int(self.first[cell]), "subject")
            names.append(f"{', '.join(settings)} ({size} in phase one)")
        return f"the {'cell' if len(names) == 1 else 'cells'} with {first_few(names)}"

    def require_two_in_each_cell(self) -> None:
        """Refuse a cell whose one sampled subject cannot show how its subjects vary."""
        if (is_lonely := (self.second == 1) & (self.first > 1)).any():
            raise EpilogitError(
                f"Phase two has only one complete subject in {self.named(is_lonely)}, and the "
                "variance of a weighted estimate needs two. Merge that stratum with a similar "
                "one. A fit by method='ml' needs only one."
            )


def read_phases(
    frame: Frame, roles: Roles, design: TwoPhase, gaps: Mapping[str, np.ndarray]
) -> tuple[Phases, np.ndarray, np.ndarray]:
    """The cells of all the rows, the marks of those sampled, and each row's subjects.

    ``gaps`` marks the missing rows of each column that a subject of phase two needs.
    """
    check_has_rows(len(frame))
    _check_response(roles, design)
    is_sampled = _read_sampled(frame, design)
    remedy = "Phase one must place every subject in a cell: give the gaps a level of their own."
    stratum, labels = read_complete_groups(frame, design.strata, "strata", remedy)
    cases, controls, coding = read_response(frame, roles, None)
    assert coding is not None
    has_no_outcome = np.isnan(cases)
    if roles.missing == "raise" and has_no_outcome.any():
        raise EpilogitError(
            f"Values are missing in the outcome {coding.name!r}. Fill them in, or pass "
            "missing='drop' to leave those rows out of both phases."
        )
    subjects = np.where(has_no_outcome, 0.0, cases + controls)
    cell = 2 * stratum + (cases > 0)
    is_complete = np.ones(len(frame), bool)
    for marks in gaps.values():
        is_complete &= ~marks

    def in_each_cell(marks: np.ndarray | bool) -> np.ndarray:
        return np.bincount(cell, subjects * marks, 2 * (stratum.max() + 1))

    phases = Phases(
        design,
        cell,
        first=in_each_cell(True),
        second=in_each_cell(is_sampled & is_complete),
        incomplete=in_each_cell(is_sampled & ~is_complete),
        labels=labels,
        coding=coding,
        measured_outside=int(subjects @ (~is_sampled & is_complete)),
        no_outcome=int(subjects_of_rows(frame, roles) @ has_no_outcome),
    )
    _check_cells(phases, [name for name, marks in gaps.items() if (marks & is_sampled).any()])
    return phases, is_sampled & ~has_no_outcome, subjects


def two_phase_sample(
    frame: Frame,
    roles: Roles,
    variables: Sequence[str],
    factors: Collection[str],
    design: TwoPhase,
    within: Subpopulation | None,
) -> Sample:
    """The complete rows of phase two, each weighted by the inverse of its sampling fraction."""
    needed = [*variables, *(within.needed if within else ())]
    if roles.offset is not None:
        needed.append(roles.offset)
    gaps = find_missing_rows({name: frame.view(name) for name in needed})
    everyone, is_sampled, subjects = read_phases(frame, roles, design, gaps)
    if design.method != "ml":
        everyone.require_two_in_each_cell()
    included = is_sampled if within is None else is_sampled & within.rows
    coded = replace(roles, coding=everyone.coding)
    sample = sample_within(frame, coded, variables, factors, included)
    assert sample.source is not None
    phases = everyone.of_rows(sample.source.rows)
    if design.method == "calibrated":
        known = [n for n in variables if n not in gaps or not gaps[n][~is_sampled].any()]
        phase_one = _phase_one(frame, sample, everyone, known, subjects, is_sampled)
        phases = replace(phases, phase_one=phase_one)
    return replace(sample, roles=roles, weights=phases.weights, study=phases)


def _check_response(roles: Roles, design: TwoPhase) -> None:
    if len(roles.response) == 2:
        raise EpilogitError(
            "A TwoPhase design samples cases and controls apart, so a row cannot count both. Give "
            "each a row of its own, with the outcome in one column and the counts in freq=."
        )
    for role in ("strata", "auxiliary"):
        if roles.response[0] in getattr(design, role):
            raise EpilogitError(
                f"The design's {role}= names the outcome, {roles.response[0]!r}, which a TwoPhase "
                "design always uses. Leave it out."
            )


def _read_sampled(frame: Frame, design: TwoPhase) -> np.ndarray:
    marks = read_marks(frame, design.sampled, "sampled")
    if gaps := int(np.isnan(marks).sum()):
        raise EpilogitError(
            f"The design's column {design.sampled!r} is missing in {counted(gaps, 'row')}. Make it "
            "False for the subjects who were not in phase two."
        )
    return marks == 1


def first_costly_column(frame: Frame, design: TwoPhase, names: Iterable[Any]) -> list[str]:
    """The first of these columns that only phase two has values of, if there is one.

    It shows that the data leave costly values missing, so that a column without gaps is cheap.
    """
    is_sampled = _read_sampled(frame, design)
    for name in names:
        with contextlib.suppress(EpilogitError):  # A column that no model could read shows nothing.
            is_known = frame.series(name).notna().to_numpy()
            if is_known.any() and is_sampled[is_known].all():
                return [name]
    return []


def _check_cells(phases: Phases, with_gaps: list[str]) -> None:
    """Refuse a cell of phase one that nobody represents."""
    is_empty = (phases.first > 0) & (phases.second == 0)
    if not is_empty.any():
        return
    if phases.incomplete[is_empty].any():
        raise EpilogitError(
            f"Phase two has no complete subject in {phases.named(is_empty)}: values are missing "
            f"in {listing(with_gaps)}. Fill them in, or merge that stratum with a similar one."
        )
    raise EpilogitError(
        f"Nobody was sampled from {phases.named(is_empty)}, so phase two says nothing of those "
        "subjects. Merge that stratum with a similar one, or leave the whole stratum out of the "
        "data."
    )


def _phase_one(
    frame: Frame,
    sample: Sample,
    phases: Phases,
    known: list[str],
    subjects: np.ndarray,
    is_sampled: np.ndarray,
) -> PhaseOne:
    """What calibration needs of everyone. The variables ``known`` have no gap outside phase two."""
    design = phases.design
    assert sample.source is not None
    kept = subjects > 0
    named = [*design.strata, *design.auxiliary]
    is_guessed = len(known) == len(sample.columns) and bool((phases.fractions < 1).any())
    is_guessed = is_guessed and not first_costly_column(frame, design, frame.names)
    if is_guessed:
        known = [name for name in known if name in named]
    auxiliary = {name: frame.view(name, "auxiliary") for name in design.auxiliary}
    texts = {n: column for n, column in auxiliary.items() if isinstance(column, pd.Categorical)}
    check_text_columns(texts, list(filter(frame.is_categorical, texts)))
    auxiliary = copy_rows(auxiliary, kept)
    if lacking := list(find_missing_rows(auxiliary)):
        raise EpilogitError(
            f"Values are missing in the auxiliary {listing(lacking)}, which must be known for all "
            "of phase one. Fill the gaps with a typical value or a level of their own: that can "
            "cost precision, and adds no bias."
        )
    strata = {n: pd.Categorical(read_groups(frame, n, "strata")[0][kept]) for n in design.strata}
    columns = copy_rows({name: frame.view(name) for name in known}, kept)
    columns = {name: column for name, column in columns.items() if not is_missing(column).any()}
    balances = {
        name: balance(column, phases.cell[kept], subjects[kept], is_sampled[kept])
        for name, column in (columns | auxiliary).items()
    }
    if filled := [name for name in auxiliary if balances[name] == "filled"]:
        raise EpilogitError(
            f"The auxiliary {listing(filled)} has one value for everyone outside phase two, so "
            "phase one did not measure it, and calibrating to it would bias the fit. Leave it out "
            "of auxiliary=."
        )
    offset = None
    if sample.roles.offset is not None:
        offset = frame.numbers(sample.roles.offset, "offset")[kept]
    return PhaseOne(
        phases.cell[kept],
        subjects[kept],
        offset if offset is not None and np.isfinite(offset).all() else None,
        known={name: column for name, column in columns.items() if balances[name] != "filled"},
        predictors={**auxiliary, **strata},
        positions=(np.cumsum(kept) - 1)[sample.source.rows],
        is_costly_guessed=is_guessed,
        unbalanced=tuple(name for name, found in balances.items() if found == "unlike"),
    )
