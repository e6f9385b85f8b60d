"""``table_one``: its options, its comparisons and its footnote."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.frames import Frame, column_names
from epilogit.data.levels import MOST_LEVELS
from epilogit.data.missing_codes import check_missing_codes
from epilogit.data.roles import Roles
from epilogit.errors import EpilogitError, counted, listing, suggestion
from epilogit.options import as_list, check_choice
from epilogit.publication import cells
from epilogit.publication.characteristics.group_tests import GroupTest, compare_groups
from epilogit.publication.characteristics.rows import Style, variable_rows
from epilogit.publication.characteristics.subjects import (
    Characteristic,
    Subjects,
    has_too_many_levels,
    read_characteristic,
    read_subjects,
)
from epilogit.publication.characteristics.summaries import standardised_difference
from epilogit.publication.entry import check_presentation, finished
from epilogit.publication.formats.document import Report
from epilogit.publication.formats.table import Column, TextTable
from epilogit.publication.wording import Wording

Continuous = Literal["median", "mean"]
Compare = Literal["smd", "p"]


def table_one(
    data: Any,
    *,
    outcome: str | Sequence[str],
    variables: str | Sequence[str] | None = None,
    case: Any = None,
    strata: str | Sequence[str] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    categorical: str | Sequence[str] = (),
    continuous: Continuous = "median",
    compare: Compare | None = None,
    compact: bool = False,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    digits: int | None = None,
    title: str | None = None,
    notes: str | Sequence[str] = (),
) -> Report:
    """The characteristics of cases and controls: a paper's Table 1.

    Each variable is described in all the subjects who have a value of it, above a count of those
    who have none.

    Parameters
    ----------
    data : DataFrame, Table or dict
        A pandas or polars frame, a pyarrow table or a dict of columns.
    outcome : str or pair of str
        The column of groups, or two that count cases and controls. With more than two values,
        each gets a column.
    variables : str or list of str, optional
        The columns to describe, in order. By default, all that have no other role.
    case : optional
        The value that marks a case, as for `logit`. Of several groups, it comes first.
    strata : str or list of str, optional
        The matched sets, within which the groups are compared.
    freq, weights : str, optional
        The subjects in each row, and their sampling weights. Only the counts are unweighted.
    categorical : str or list of str
        Numbers that are codes. Text, and numbers with two values, are categories already.
    continuous : {"median", "mean"}
        The median with its quartiles, or the mean with its standard deviation.
    compare : {"smd", "p"}, optional
        Add the absolute standardised difference, ``|m1 - m0| / sqrt((v1 + v0) / 2)`` or for
        several levels its Mahalanobis form; or a p-value, whose test the footnote names.
    compact : bool
        True gives a variable with two levels one row.
    labels, levels, title, notes
        As in `report`. ``levels`` also names an outcome's groups, if there are more than two.
    digits : int, optional
        The decimals of all but counts and p-values. By default percentages have one, differences
        two, and a measurement enough to show its spread to three figures.

    Returns
    -------
    Report

    References
    ----------
    - Yang and Dalton (2012), SAS Global Forum: standardised differences.
    - von Elm et al. (2007), PLoS Medicine: what to report.

    Examples
    --------
    >>> import epilogit as el
    >>> births = el.datasets.load("birthwt")
    >>> table = el.table_one(births, outcome="low", variables=["age", "smoke"], compare="smd")
    >>> table.to_frame().iloc[0].tolist()
    ['age', '22.0 (19.5 to 25.0)', '23.0 (19.0 to 28.0)', '0.27']
    """
    _check_options(continuous, compare, digits)
    check_presentation({"compact": compact}, 1, title)
    frame, response = Frame(data), tuple(column_names(outcome, "outcome"))
    if len(response) > 2:
        raise EpilogitError("outcome must be one column, or two that count cases and controls.")
    roles = Roles(response, case, freq, weights=weights, strata=strata)
    subjects = read_subjects(frame, roles)
    if compare:
        _check_set_weights(subjects, roles)
    names, codes = _variable_names(frame, roles, variables), as_list(categorical)
    for name in codes:
        if name not in names:
            raise EpilogitError(
                f"categorical= names {name!r}, which is not among the variables. "
                f"{suggestion(name, names)}"
            )
    described = [read_characteristic(frame, name, subjects.rows, codes) for name in names]
    for variable in described:
        if variable.levels is None and not (variable.is_date or variable.is_duration):
            check_missing_codes(variable.name, variable.values, subjects.counts)
    known = {response[0]: subjects.levels} if subjects.levels else {}
    known |= {variable.name: variable.levels or () for variable in described}
    wording = Wording(known, labels, levels, frame.labels)
    style = Style(wording, continuous == "mean", bool(compact), digits)
    return finished(_table(described, subjects, response[0], compare, style), title, notes)


def _check_options(continuous: Any, compare: Any, digits: Any) -> None:
    check_choice("continuous", continuous, Continuous)
    if compare is not None:
        check_choice("compare", compare, Compare)
    is_whole = isinstance(digits, Integral) and not isinstance(digits, bool)
    if not (digits is None or (is_whole and 0 <= digits <= cells.MOST_DECIMALS)):
        raise EpilogitError(
            f"digits must be an integer, 0 to {cells.MOST_DECIMALS}; got {digits!r}."
        )


def _check_set_weights(subjects: Subjects, roles: Roles) -> None:
    if subjects.sets is None or subjects.weights is None:
        return
    matched = subjects.only(subjects.in_mixed_sets())
    if pd.Series(matched.weights).groupby(matched.sets).nunique().max() > 1:
        raise EpilogitError(
            f"Column {roles.weights!r} varies within a matched set, and a comparison within sets "
            "needs one weight a set. Correct it, or leave out strata= or compare=."
        )


def _variable_names(frame: Frame, roles: Roles, given: Any) -> list[str]:
    if given is not None:
        names = list(dict.fromkeys(column_names(as_list(given), "variables")))
        if both := [name for name in names if name in roles.response]:
            raise EpilogitError(f"{listing(both)} is the outcome. Leave it out of variables=.")
        return names
    used = {*roles.response, *roles.identifiers(), roles.freq, roles.weights}
    names = [name for name in frame.names if name not in used]
    if wordy := [name for name in names if has_too_many_levels(frame, name)]:
        warn(
            f"Left out of the table, as text with over {MOST_LEVELS} values: {listing(wordy)}. "
            "Choose the columns with variables=."
        )
    if len(wordy) == len(names):
        raise EpilogitError("The data have no column to describe. Add one beside the outcome.")
    return [name for name in names if name not in wordy]


def _table(
    variables: list[Characteristic],
    subjects: Subjects,
    outcome: str,
    compare: Compare | None,
    style: Style,
) -> TextTable:
    groups = [style.wording.level(outcome, level) for level in subjects.levels]
    columns = [Column("Characteristic")]
    columns += [
        Column(group, f"(N = {total:,.0f})", style.wording.variable(outcome) * bool(groups))
        for group, total in zip(groups or ["Cases", "Controls"], subjects.totals(), strict=True)
    ]
    columns += [Column("SMD" if compare == "smd" else "p")] if compare else []
    rows, tests = [], {}
    for variable in variables:
        is_known, is_factor = ~np.isnan(variable.values), variable.levels is not None
        values, known = variable.values[is_known], subjects.only(is_known)
        comparison = []
        if compare == "p":
            by_ranks = not style.has_means or variable.is_date
            test = tests[variable.name] = compare_groups(values, is_factor, by_ranks, known)
            comparison = [cells.ABSENT if math.isnan(test.pvalue) else cells.pvalue(test.pvalue)]
        elif compare:
            comparison = [_difference(standardised_difference(values, is_factor, known), style)]
        rows += variable_rows(variable, subjects, comparison, style)
    notes = _values_note(variables, subjects, style) + _sample_note(subjects, bool(compare))
    if compare:
        notes += _smd_note(subjects) if compare == "smd" else _tests_note(tests, style.wording)
    if any(cells.ABSENT in row.cells[1:] for row in rows):
        matching = ", as with a matching variable" * (compare == "p" and subjects.sets is not None)
        notes.append(f"A dash marks where there is nothing to describe or compare{matching}.")
    if any(f"({cells.UNDEFINED})" in cell for row in rows for cell in row.cells[1:]):
        notes.append(f"{cells.UNDEFINED}, not estimable from one subject.")
    title = f"Characteristics {'of the groups' if groups else 'of cases and controls'}"
    return TextTable(title, columns, rows, [" ".join(notes)])


def _difference(size: float, style: Style) -> str:
    if not math.isfinite(size):
        return cells.ABSENT if math.isnan(size) else cells.INFINITY
    return cells.fixed(size, 2 if style.digits is None else style.digits)


def _values_note(variables: list[Characteristic], subjects: Subjects, style: Style) -> list[str]:
    numbers = [variable for variable in variables if variable.levels is None]
    factors = [variable for variable in variables if variable.levels is not None]
    has_means = [style.has_means and not variable.is_date for variable in numbers]
    kinds = {
        "n (%)": bool(factors),
        "mean (standard deviation)": any(has_means),
        "median (interquartile range)": not all(has_means),
    }
    notes = [f"Values are {cells.in_words((k for k, used in kinds.items() if used), 'or')}."]
    if any(np.isnan(variable.values).any() for variable in factors):
        notes.append("Percentages are of those with a known value.")
    return notes + ["All but the counts are weighted."] * (subjects.weights is not None)


def _sample_note(subjects: Subjects, is_compared: bool) -> list[str]:
    notes = []
    if subjects.sets is not None:
        is_matched = subjects.in_mixed_sets()
        sets = counted(len(np.unique(subjects.sets[is_matched])), "matched set")
        others = subjects.counts[~is_matched].sum()
        rest = f", and {counted(others, 'subject')} with no match" * bool(others)
        rest += " who are described but not compared" * bool(others > 1 and is_compared)
        rest += " who is described but not compared" * bool(others == 1 and is_compared)
        notes.append(f"There {'is' if sets.startswith('1 ') else 'are'} {sets}{rest}.")
    if subjects.unknown:
        notes.append(
            f"Excluded: {counted(subjects.unknown, 'subject')} with missing data on the outcome."
        )
    return notes


def _smd_note(subjects: Subjects) -> list[str]:
    within = " within matched sets" * (subjects.sets is not None)
    pairs = ", averaged over the pairs of groups" * bool(subjects.levels)
    return [f"SMD, absolute standardised mean difference{within}{pairs}."]


def _tests_note(tests: Mapping[str, GroupTest], wording: Wording) -> list[str]:
    """The commonest test comes last, for all the variables that are not named."""
    users: dict[str, list[str]] = {}
    for name, test in tests.items():
        if not math.isnan(test.pvalue):
            users.setdefault(test.name, []).append(wording.in_sentence(name))
    if not users:
        return []
    *rarer, usual = sorted(users, key=lambda test: len(users[test]))
    parts = [f"{test} for {cells.in_words(users[test])}" for test in rarer]
    parts.append(f"{usual} for the others" if rarer else usual.removesuffix(","))
    return [f"p-values are from {'; '.join(parts[:-1])}{'; and ' * bool(rarer)}{parts[-1]}."]
