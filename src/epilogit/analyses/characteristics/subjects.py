"""The groups of a Table 1, and the variables that describe them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import issue, warn
from epilogit.data.complete_cases import check_has_rows, find_missing_rows, no_informative_set_error
from epilogit.data.dates import as_temporal, to_days
from epilogit.data.frames import Column, Frame, column_names
from epilogit.data.identifiers import read_groups, read_identifiers
from epilogit.data.levels import (
    MOST_LEVELS,
    as_python,
    check_text_levels,
    find_level,
    is_wordy,
    refuse_numbers_as_text,
    strays_among_numbers,
    word_key,
)
from epilogit.data.missing_codes import check_missing_codes
from epilogit.data.order import find_bands_out_of_order
from epilogit.data.roles import Roles, read_extras, read_response
from epilogit.data.sample import Exclusions
from epilogit.data.studies.designs import Survey, whole_design
from epilogit.data.studies.reading import check_design
from epilogit.data.studies.survey import SurveyUnits, read_survey
from epilogit.data.studies.two_phase import Phases, read_phases
from epilogit.errors import EpilogitError, listing, suggestion

_MOST_GROUPS = 12


@dataclass(frozen=True)
class Subjects:
    """Records of ``counts`` like subjects, each from a ``row`` of the data and in one ``group``.

    The first group is the cases, unless the outcome has several ``levels``. ``sets`` is -1 for
    no set. ``unknown`` counts the subjects with no outcome, who have no record. ``sides`` are
    the values that mark a case and a control, if one column has just those. Under a design,
    ``study`` stands behind all the rows of the data.
    """

    rows: np.ndarray
    groups: np.ndarray
    counts: np.ndarray
    weights: np.ndarray | None = None
    sets: np.ndarray | None = None
    levels: tuple[Any, ...] = ()
    unknown: float = 0
    study: SurveyUnits | Phases | None = None
    sides: tuple[Any, ...] = ()

    @property
    def n_groups(self) -> int:
        return len(self.levels) or 2

    @property
    def masses(self) -> np.ndarray:
        """What each record adds to a percentage or a mean."""
        return self.counts if self.weights is None else self.counts * self.weights

    def totals(self) -> np.ndarray:
        """The subjects in each group."""
        return np.bincount(self.groups, self.counts, self.n_groups)

    def only(self, marks: np.ndarray) -> "Subjects":
        """The marked records."""
        weights = None if self.weights is None else self.weights[marks]
        sets = None if self.sets is None else self.sets[marks]
        rows = self.rows[marks]
        groups = self.groups[marks]
        counts = self.counts[marks]
        return Subjects(rows, groups, counts, weights, sets, self.levels, study=self.study)

    def set_numbers(self) -> np.ndarray:
        """The sets, numbered from 0 with none unused. Without matching, all are in one set."""
        if self.sets is None:
            return np.zeros(len(self.rows), np.intp)
        return np.unique(self.sets, return_inverse=True)[1]

    def varies_in_set(self, values: np.ndarray) -> np.ndarray:
        """Marks the records whose set holds more than one of the values."""
        _, starts, sets = np.unique(self.set_numbers(), return_index=True, return_inverse=True)
        return np.asarray(np.bincount(sets, values != values[starts][sets])[sets] > 0)

    def in_mixed_sets(self) -> np.ndarray:
        """Marks the records whose set holds more than one group."""
        assert self.sets is not None
        return self.varies_in_set(self.groups) & (self.sets >= 0)

    def matching(self) -> tuple[int, float]:
        """The number of sets that hold more than one group, and of subjects outside them."""
        assert self.sets is not None
        is_matched = self.in_mixed_sets()
        return len(np.unique(self.sets[is_matched])), float(self.counts[~is_matched].sum())


@dataclass(frozen=True)
class Characteristic:
    """A variable's numbers, or its positions among ``levels``; NaN if missing. Dates are days."""

    name: str
    values: np.ndarray
    levels: tuple[Any, ...] | None = None
    is_date: bool = False
    is_duration: bool = False


def read_subjects(frame: Frame, roles: Roles) -> Subjects:
    """Every subject whose outcome is known."""
    check_has_rows(len(frame))
    sides, levels = _read_groups(frame, roles)
    values, levels = (levels, ()) if len(levels) == 2 else ((), levels)
    study = None
    if roles.design is None:
        weights = read_extras(frame, roles).get("weights")
    else:
        study, weights = _read_study(frame, roles, levels)
    if weights is not None:
        sides = np.where(weights[:, None] > 0, sides, 0.0)
    is_unknown = np.isnan(sides[:, 0])
    unknown = is_unknown.sum() if roles.freq is None else frame.counts(roles.freq) @ is_unknown
    rows, groups = np.nonzero(sides > 0)
    sets = None
    if roles.strata is not None:
        sets, _, summaries = read_identifiers(frame, roles.strata, "strata")
        for message in (message for summary in summaries for message in summary.warnings()):
            warn(message)
    if weights is not None:
        weights = weights[rows]
    own_sets = None if sets is None else sets[rows]
    subjects = Subjects(
        rows, groups, sides[rows, groups], weights, own_sets, levels, unknown, study
    )
    subjects = replace(subjects, sides=values)
    if not subjects.totals().all():
        raise EpilogitError(
            f"A group of {listing(roles.response)} has no subject with a count and a weight above "
            "0. Remove its rows, or correct them."
        )
    if sets is not None:
        if not subjects.in_mixed_sets().any():
            raise no_informative_set_error(roles, _gaps_in_sets(frame, roles, sets, is_unknown))
        _check_set_copies(subjects, roles)
    return subjects


def _read_study(
    frame: Frame, roles: Roles, levels: tuple[Any, ...]
) -> tuple[SurveyUnits | Phases, np.ndarray]:
    """The design of all the rows, and their weights: 0 outside the domain or the second phase."""
    assert roles.design is not None
    check_design(roles)
    design = whole_design(roles.design)
    if isinstance(design, Survey):
        units, included = read_survey(frame, roles, design)
        return units, np.where(included, units.weights, 0.0)
    if levels:
        raise EpilogitError(
            f"A TwoPhase design has cells for two outcomes, and {roles.response[0]!r} holds "
            f"{listing(levels)}. Describe each group of cases with the controls in turn."
        )
    phases, is_sampled, subjects = read_phases(frame, roles, design, {})
    rows = is_sampled & (subjects > 0)
    weights = np.zeros(len(frame))
    weights[rows] = phases.of_rows(rows).weights
    return phases, weights


def _read_groups(frame: Frame, roles: Roles) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Each row's subjects in each group, NaN if unknown; and the values that mark the groups."""
    name = roles.response[0]
    column = frame.column(name, "outcome")
    find_missing_rows({name: column})
    codes, levels = _factorized(column, keep_unused=False)
    if len(roles.response) == 2 or len(set(map(word_key, levels))) <= 2:
        cases, controls, coding = read_response(frame, roles, None)
        values = () if coding is None else (coding.positive, coding.negative)
        return np.column_stack([cases, controls]), tuple(map(as_python, values))
    if len(levels) > _MOST_GROUPS:
        raise EpilogitError(
            f"Column {name!r} has {len(levels):,} values, too many for a column each. Group them "
            f"into at most {_MOST_GROUPS}."
        )
    is_text = not frame.is_categorical(name) and isinstance(column, pd.Categorical)
    if is_text and strays_among_numbers(levels) is None:
        check_text_levels(name, levels)
    order = list(range(len(levels)))
    if roles.case is not None:
        if (first := find_level(roles.case, levels)) is None:
            raise EpilogitError(
                f"case={roles.case!r} is not a value of column {name!r}. "
                f"{suggestion(roles.case, levels)}"
            )
        order.insert(0, order.pop(first))
    sides = np.where(np.isnan(codes)[:, None], np.nan, codes[:, None] == order)
    if roles.freq is not None:
        sides = sides * frame.counts(roles.freq, "freq")[:, None]
    return sides, tuple(levels[position] for position in order)


def _gaps_in_sets(
    frame: Frame, roles: Roles, sets: np.ndarray, is_unknown: np.ndarray
) -> Exclusions:
    """The rows with no outcome or no set, and the sets of several rows that lack an outcome."""
    gaps = {roles.response[0]: is_unknown}
    for name in column_names(roles.strata, "strata"):
        gaps[name] = read_groups(frame, name, "strata")[0] < 0
    by_set = pd.Series(is_unknown[sets >= 0]).groupby(sets[sets >= 0])
    return Exclusions(
        missing_by_column={name: int(gap.sum()) for name, gap in gaps.items() if gap.any()},
        sets_lost=int((by_set.any() & (by_set.size() > 1)).sum()),
    )


def _check_set_copies(subjects: Subjects, roles: Roles) -> None:
    matched = subjects.only(subjects.in_mixed_sets())
    is_even = pd.Series(matched.counts).groupby(matched.sets).nunique().max() == 1
    has_one_case = pd.Series(matched.groups == 0).groupby(matched.sets).sum().max() == 1
    if roles.freq is not None and is_even and has_one_case and matched.counts.max() > 1:
        warn(
            f"Column {roles.freq!r} is the same for all rows of each set. freq= makes each set "
            "larger; if it counts copies of whole sets, repeat them, each under its own identifier."
        )


def check_set_weights(subjects: Subjects, roles: Roles) -> None:
    """Refuse to compare within sets under weights that vary within a set."""
    if subjects.sets is None or subjects.weights is None:
        return
    if (subjects.varies_in_set(subjects.weights) & subjects.in_mixed_sets()).any():
        raise EpilogitError(
            f"Column {roles.weights!r} varies within a matched set, and a comparison within sets "
            "needs one weight a set. Correct it, or leave out strata= or compare=."
        )


def has_too_many_levels(frame: Frame, name: str) -> bool:
    """Whether a column is text that names subjects, or is free text."""
    return frame.stored_type(name) == "text" and _is_wordy(frame.column(name))


def _is_wordy(column: Column) -> bool:
    return isinstance(column, pd.Categorical) and is_wordy(list(column.categories))


def read_characteristic(
    frame: Frame, name: str, subjects: Subjects, categorical: Collection[str]
) -> Characteristic:
    """Read a variable. Text, flags, numbers with two values and the ``categorical`` have levels."""
    rows = subjects.rows
    if (temporal := as_temporal(frame.series(name, "variables"))) is not None:
        return _read_temporal(name, temporal, rows, name in categorical)
    column = frame.column(name)
    find_missing_rows({name: column})
    if isinstance(column, pd.Categorical):
        if name not in categorical and not frame.is_categorical(name):
            _check_text(name, list(column.categories))
        if not column.ordered and (bands := find_bands_out_of_order(name, list(column.categories))):
            issue(replace(bands, has_reference=False))
    elif name not in categorical and len(np.unique(column[~np.isnan(column)])) > 2:
        check_missing_codes(name, column[rows], subjects.counts)
        return Characteristic(name, column[rows])
    elif np.isin(column[~np.isnan(column)], (0, 1)).all() and not np.isnan(column).all():
        is_flag = frame.stored_type(name) == "flag"
        return Characteristic(name, column[rows], (False, True) if is_flag else (0, 1))
    codes, levels = _factorized(column, keep_unused=True)
    return Characteristic(name, codes[rows], tuple(levels))


def _read_temporal(
    name: str, series: pd.Series, rows: np.ndarray, as_levels: bool
) -> Characteristic:
    if as_levels:
        raise EpilogitError(
            f"categorical= names {name!r}, which holds dates or durations. Group it first, such as "
            "by year."
        )
    is_date = series.dtype.kind == "M"
    local = series.dt.tz_localize(None) if is_date else series
    days = to_days(local, local.dtype, name)
    return Characteristic(name, days[rows], None, is_date, not is_date)


def _check_text(name: str, levels: Sequence[str]) -> None:
    remedy = f"pass categorical=[{name!r}] for a row for each value"
    refuse_numbers_as_text(name, levels, remedy)
    if len(levels) > MOST_LEVELS:
        raise EpilogitError(
            f"Column {name!r} has {len(levels):,} different texts. Group them; or {remedy}."
        )
    check_text_levels(name, levels)


def _factorized(column: Column, *, keep_unused: bool) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the levels, or NaN; and the levels."""
    factor = pd.Categorical(column)
    factor = factor if keep_unused else factor.remove_unused_categories()
    return np.where(factor.codes < 0, np.nan, factor.codes), list(map(as_python, factor.categories))
