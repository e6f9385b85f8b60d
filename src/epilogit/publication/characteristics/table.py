"""``table_one``: its options and its columns."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from epilogit.analyses.characteristics.description import (
    Compare,
    Continuous,
    VariableSummary,
    describe,
)
from epilogit.analyses.characteristics.subjects import (
    Subjects,
    check_set_weights,
    has_too_many_levels,
    read_characteristic,
    read_subjects,
)
from epilogit.cautions import warn
from epilogit.data.frames import Frame, column_names
from epilogit.data.levels import MOST_LEVELS
from epilogit.data.roles import Roles
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.formatting.table import Column, TextTable
from epilogit.options import as_list, check_choice
from epilogit.publication.characteristics.notes import footnote
from epilogit.publication.characteristics.rows import RowOptions, variable_rows
from epilogit.publication.entry import finished
from epilogit.publication.formats.document import Report
from epilogit.publication.options import check_switch
from epilogit.publication.wording import Language, Style, Wording
from epilogit.publication.wording.numbers import MOST_DECIMALS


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
    style: Style | None = None,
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
        True gives a variable with two levels one row. It counts the level that means yes, or else
        the second level, which it names.
    labels, levels, title, notes, style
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
    check_switch("compact", compact)
    language = Language(style)
    frame = Frame(data)
    response = tuple(column_names(outcome, "outcome"))
    if len(response) > 2:
        raise EpilogitError("outcome must be one column, or two that count cases and controls.")
    roles = Roles(response, case, freq, weights=weights, strata=strata)
    subjects = read_subjects(frame, roles)
    if compare:
        check_set_weights(subjects, roles)
    names = _variable_names(frame, roles, variables)
    codes = as_list(categorical)
    for name in codes:
        if name not in names:
            raise EpilogitError(
                f"categorical= names {name!r}, which is not among the variables. "
                f"{suggestion(name, names)}"
            )
    described = [read_characteristic(frame, name, subjects, codes) for name in names]
    known = {response[0]: subjects.levels} if subjects.levels else {}
    known |= {variable.name: variable.levels or () for variable in described}
    wording = Wording(known, labels, levels, frame.labels, language)
    summaries = [describe(variable, subjects, continuous, compare) for variable in described]
    options = RowOptions(wording, bool(compact), digits)
    table = _table(summaries, subjects, response[0], compare, options)
    return finished(table, title, notes, language)


def _check_options(continuous: Any, compare: Any, digits: Any) -> None:
    check_choice("continuous", continuous, Continuous)
    if compare is not None:
        check_choice("compare", compare, Compare)
    is_whole = isinstance(digits, Integral) and not isinstance(digits, bool)
    if not (digits is None or (is_whole and 0 <= digits <= MOST_DECIMALS)):
        raise EpilogitError(f"digits must be an integer, 0 to {MOST_DECIMALS}; got {digits!r}.")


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
    summaries: list[VariableSummary],
    subjects: Subjects,
    outcome: str,
    compare: Compare | None,
    options: RowOptions,
) -> TextTable:
    wording = options.wording
    if subjects.levels:
        title = wording.say("table_one.title_of_groups")
        groups = [wording.level(outcome, level) for level in subjects.levels]
        above = wording.variable(outcome)
    else:
        title = wording.say("table_one.title")
        groups = [wording.say("table_one.cases"), wording.say("table_one.controls")]
        above = ""
    columns = [Column(wording.say("table_one.characteristic"))]
    for group, total in zip(groups, subjects.totals(), strict=True):
        columns.append(Column(group, wording.say("table_one.total", count=total), above))
    if compare:
        columns.append(Column(wording.say(f"table_one.comparison.{compare}")))
    rows = [row for summary in summaries for row in variable_rows(summary, options)]
    return TextTable(title, columns, rows, [footnote(summaries, subjects, compare, wording)])
