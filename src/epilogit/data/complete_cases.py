"""From a frame to a sample: the one row mask, and the account of what it leaves out."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.codes import used_levels
from epilogit.data.coding import BinaryCoding
from epilogit.data.frames import Column, Frame, column_names, copy_rows, is_missing
from epilogit.data.identifiers import IdentifierSummary, read_groups, read_identifiers
from epilogit.data.levels import check_text_levels
from epilogit.data.lost_levels import check_lost_levels, levels_left, levels_of_dropped_rows
from epilogit.data.roles import Roles, read_extras, read_response
from epilogit.data.sample import Exclusions, Sample, SampleTotals, SourceData
from epilogit.errors import EpilogitError, counted, listing
from epilogit.options import Missing, check_choice

# A change in the odds beyond this factor is worth a warning.
_UNEVEN = 1.1


def select_sample(
    frame: Frame,
    roles: Roles,
    variables: Sequence[str],
    as_factors: Collection[str] = (),
    totals: np.ndarray | None = None,
) -> Sample:
    """Read the columns in use and keep the complete rows.

    Text in ``as_factors`` is taken as levels even if it looks like numbers. ``totals`` multiplies
    the subjects of each row.
    """
    check_choice("missing", roles.missing, Missing)
    check_has_rows(len(frame))
    columns = {name: frame.view(name) for name in variables}
    factors = {n: column for n, column in columns.items() if isinstance(column, pd.Categorical)}
    check_text_columns(factors, {*as_factors, *filter(frame.is_categorical, factors)})
    sample = keep_complete(frame, roles, columns, totals, factors=as_factors)
    check_exclusions(sample)
    dropped = sample.dropped_levels
    if dropped and sample.informative_rows().any():
        check_lost_levels(dropped, levels_left(dropped, sample), sample)
    used = {n: used_levels(c) for n, c in sample.columns.items() if isinstance(c, pd.Categorical)}
    exclusions = replace(sample.exclusions, unused_levels=unused_levels(factors, used))
    labels = variable_labels(frame, roles, variables)
    return replace(keep_levels(used, sample), exclusions=exclusions, labels=labels)


def check_has_rows(rows: int) -> None:
    """Refuse empty data."""
    if not rows:
        raise EpilogitError("The data have no rows.")


def check_text_columns(factors: Mapping[str, Any], declared: Collection[str]) -> None:
    """Check the levels of each factor, unless the user ``declared`` it to be one."""
    for name, factor in factors.items():
        if name not in declared:
            check_text_levels(name, list(factor.categories))


def unused_levels(factors: Mapping[str, Any], used: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The categories of each factor that are not marked as ``used``, where it has any."""
    return {n: list(factors[n].categories[~marks]) for n, marks in used.items() if not marks.all()}


def keep_levels(used: Mapping[str, np.ndarray], sample: Sample) -> Sample:
    """The sample, with only the levels that are marked as ``used``."""
    columns = dict(sample.columns)
    for name, column in sample.columns.items():
        if isinstance(column, pd.Categorical) and not used[name].all():
            columns[name] = column.set_categories(column.categories[used[name]])
    return replace(sample, columns=columns)


def variable_labels(frame: Frame, roles: Roles, variables: Sequence[str]) -> dict[str, str]:
    """The data's labels for the columns in use. One that two of them share gets their names."""
    used = {*variables, *roles.identifiers()}
    labels = {name: text for name, text in frame.labels.items() if name in used}
    uses = Counter(labels.values())
    return {name: text if uses[text] == 1 else f"{text} ({name})" for name, text in labels.items()}


def keep_complete(
    frame: Frame,
    roles: Roles,
    columns: Mapping[str, Column],
    totals: np.ndarray | None = None,
    coding: BinaryCoding | None = None,
    factors: Collection[str] = (),
) -> Sample:
    """The complete rows of the data, or of a part whose ``coding`` is known. None may be left.

    The ``columns`` may be views of the data. Those of the sample are copies. ``factors``
    names the numbers that are taken as levels.
    """
    cases, controls, coding = read_response(frame, roles, totals, coding)
    extras = read_extras(frame, roles)
    strata = strata_labels = clusters = None
    summaries: list[IdentifierSummary] = []
    if roles.strata is not None:
        strata, strata_labels, summaries = read_identifiers(frame, roles.strata, "strata")
    if roles.cluster is not None:
        clusters, _, of_clusters = read_identifiers(frame, roles.cluster, "cluster")
        summaries += of_clusters
    centres = centre_labels = None
    if roles.random is not None:
        centres, centre_labels, of_centres = read_identifiers(frame, roles.random, "random")
        summaries += of_centres

    checked: dict[str, Column] = {roles.response[0]: cases, **columns}
    if roles.offset is not None:
        checked[roles.offset] = extras["offset"]
    gaps = find_missing_rows(checked)
    for role, codes in (("strata", strata), ("cluster", clusters), ("random", centres)):
        if codes is not None and codes.min(initial=0) < 0:
            for name in column_names(getattr(roles, role), role):
                gaps[name] = read_groups(frame, name, role)[0] < 0

    occupied = (cases != 0) | (controls != 0)
    for role in extras.keys() & {"weights", "copies"}:
        occupied &= extras[role] > 0
    complete = occupied.copy()
    missing_by_column = {}
    for name, gap in gaps.items():
        if count := int(np.count_nonzero(gap & occupied)):
            missing_by_column[name] = count
            complete &= ~gap
    keep: Any = slice(None) if complete.all() else complete
    sets_lost = 0
    if strata is not None and missing_by_column:
        sets_lost = _sets_lost(strata, cases, controls, occupied, complete, extras.get("copies"))
    dropped = np.flatnonzero(occupied & ~complete)
    # A row with no outcome counts as one subject.
    subjects = cases[dropped] + controls[dropped]
    subjects[np.isnan(subjects)] = 1
    covariates = {name: column for name, column in columns.items() if name not in roles.response}
    dropped_levels = levels_of_dropped_rows(covariates, dropped, subjects, factors)
    columns = copy_rows(columns, keep)
    exclusions = Exclusions(
        missing_rows=len(dropped),
        missing_by_column=missing_by_column,
        empty_rows=len(frame) - int(np.count_nonzero(occupied)),
        sets_lost=sets_lost,
        missing_cases=_sum_of_known(cases[dropped]),
        missing_controls=_sum_of_known(controls[dropped]),
        identifiers=tuple({one.name: one for one in summaries if one.notes()}.values()),
    )
    return Sample(
        roles,
        columns,
        cases[keep],
        controls[keep],
        frame.index[keep],
        coding,
        exclusions,
        clusters=None if clusters is None else clusters[keep],
        strata=None if strata is None else strata[keep],
        strata_labels=strata_labels,
        centres=None if centres is None else centres[keep],
        centre_labels=centre_labels,
        dropped_levels=dropped_levels,
        source=SourceData(frame, keep, columns, totals),
        **{role: values[keep] for role, values in extras.items()},
    )


def check_exclusions(sample: SampleTotals) -> None:
    """Warn of doubtful identifiers. Refuse rows dropped against ``missing``, or a group lost."""
    for column in sample.exclusions.identifiers:
        for message in column.warnings():
            warn(message)
    by_column = sample.exclusions.missing_by_column
    where = sample.exclusions.describe_gaps()
    if by_column and sample.roles.missing == "raise":
        raise EpilogitError(
            f"Values are missing in {where}. Fill them in, or pass missing='drop' to leave "
            "those rows out."
        )
    if not len(sample):
        raise EpilogitError(
            f"No row is complete: values are missing in {where}. Leave out the emptiest column."
            if by_column
            else "Every row has a count or weight of 0, so there are no subjects."
        )
    for group, count in (("case", sample.n_cases), ("control", sample.n_controls)):
        if not count:
            raise EpilogitError(
                f"No {group} is left: values are missing in {where}. Both groups are needed, so "
                f"leave out any column that no {group} has."
                if by_column
                else f"No {group} is left among the rows with a count above 0. Both groups are "
                "needed for a comparison."
            )


def no_informative_set_error(roles: Roles, exclusions: Exclusions) -> EpilogitError:
    """The error for sets that hold only cases or only controls. It names any gaps that did it."""
    strata = column_names(roles.strata, "strata")
    gaps = exclusions.missing_by_column.keys()
    if not exclusions.sets_lost and gaps.isdisjoint(strata):
        return EpilogitError(
            f"No set of {listing(strata)} holds both a case and a control. "
            "strata= must name the matched set, not the subject."
        )
    cause = f"values are missing in {exclusions.describe_gaps()}"
    if exclusions.sets_lost:
        cause += f", which cost {counted(exclusions.sets_lost, 'set')}"
    remedy = "Fill them in"
    if gaps - {*strata, *roles.response}:
        remedy += ", or leave out the emptiest column"
    return EpilogitError(
        f"No set of {listing(strata)} has both a case and a control left: {cause}. {remedy}."
    )


def shares_kept(sample: SampleTotals) -> tuple[float, float]:
    """The shares of the sampled cases and controls that are complete. Uneven ones warn.

    Sampling fractions count the incomplete rows too, so each is multiplied by its share.
    """
    cases = sample.exclusions.missing_cases
    controls = sample.exclusions.missing_controls
    skipped_cases, skipped_controls = sample.exclusions.skipped
    of_cases = 1 - cases / (sample.n_cases + skipped_cases + cases)
    of_controls = 1 - controls / (sample.n_controls + skipped_controls + controls)
    if not 1 / _UNEVEN < of_cases / of_controls < _UNEVEN:
        warn(
            f"Missing values dropped {counted(cases, 'case')} and {counted(controls, 'control')}. "
            "The sampling fractions are taken to include them, and are reduced to match, which "
            f"multiplies the odds by {of_controls / of_cases:.3g}. If the fractions count only "
            "complete rows, drop the others first."
        )
    return of_cases, of_controls


def find_missing_rows(columns: Mapping[str, Column]) -> dict[str, np.ndarray]:
    """The missing rows of each column that has any. An infinite value is an error."""
    gaps = {}
    for name, column in columns.items():
        if isinstance(column, np.ndarray):
            if column.dtype == bool or np.isfinite(column).all():
                continue
            if np.isinf(column).any():
                raise EpilogitError(
                    f"Column {name!r} holds an infinite value. Correct it, or make it missing."
                )
        if (missing := is_missing(column)).any():
            gaps[name] = missing
    return gaps


def _sum_of_known(counts: np.ndarray) -> float:
    return float(np.nansum(counts)) if len(counts) else 0.0


def _sets_lost(
    strata: np.ndarray,
    cases: np.ndarray,
    controls: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    copies: np.ndarray | None,
) -> int:
    def comparable(rows: np.ndarray) -> np.ndarray:
        # "!= 0" counts a missing outcome on both sides: it could have been either.
        has = np.zeros((2, strata.max() + 2), bool)  # The last place is for rows with no set.
        for marks, side in zip(has, (cases, controls), strict=True):
            marks[strata[rows & (side != 0)]] = True
        return (has[0] & has[1])[:-1]

    lost = np.flatnonzero(comparable(before) & ~comparable(after))
    if copies is None:
        return len(lost)
    return int(pd.Series(copies).groupby(strata).max().loc[lost].sum())
