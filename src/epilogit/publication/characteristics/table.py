"""``table_one``: its options and its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from epilogit.analyses.characteristics.description import (
    Compare,
    Continuous,
    describe,
)
from epilogit.analyses.characteristics.design_tests import check_testable
from epilogit.analyses.characteristics.subjects import (
    Characteristic,
    Subjects,
    check_set_weights,
    has_too_many_levels,
    read_characteristic,
    read_subjects,
)
from epilogit.analyses.variable_options import by_variable
from epilogit.cautions import warn
from epilogit.data.frames import Frame, column_names
from epilogit.data.labels import plain_positive_level
from epilogit.data.levels import MOST_LEVELS
from epilogit.data.roles import Roles
from epilogit.data.studies.designs import Survey, TwoPhase, sampling_columns
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.formatting.table import Column, TextTable
from epilogit.options import as_list, check_choice
from epilogit.publication.characteristics.counts import TableCounts
from epilogit.publication.characteristics.notes import footnote
from epilogit.publication.characteristics.rows import RowOptions, variable_rows
from epilogit.publication.entry import finished
from epilogit.publication.formats.document import Report
from epilogit.publication.options import check_switch
from epilogit.publication.privacy.hiding import hiding_note
from epilogit.publication.privacy.ledger import Ledger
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
    design: Survey | TwoPhase | None = None,
    categorical: str | Sequence[str] = (),
    continuous: Continuous | Mapping[str, Continuous] = "median",
    compare: Compare | None = None,
    compact: bool = False,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    digits: int | Mapping[str, int] | None = None,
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
    design : Survey or TwoPhase, optional
        In place of ``weights``. The table describes a survey's domain, or phase two weighted by
        the inverse sampling fractions, whatever the design's method. The tests follow the design.
    categorical : str or list of str
        Numbers that are codes. Text, and numbers with two values, are categories already.
    continuous : {"median", "mean"} or dict
        The median with its quartiles, or the mean with its standard deviation. A dict chooses by
        variable, as in ``{"age": "mean"}``; the others have the median.
    compare : {"smd", "p"}, optional
        Add the absolute standardised difference, ``|m1 - m0| / sqrt((v1 + v0) / 2)`` or for
        several levels its Mahalanobis form; or a p-value, whose test the footnote names.
    compact : bool
        True gives a variable with two levels one row. It counts the level that means yes, or else
        the second level, which it names.
    labels, levels, title, notes, style
        As in `report`. ``levels`` also names the outcome's columns, as in
        ``{"bleed": {1: "Bleeding", 0: "No bleeding"}}``. Two columns of counts take ``labels``.
    digits : int or dict, optional
        The decimals of all but counts and p-values. A dict gives those of some variables' own
        cells. By default percentages have one, differences two, and a measurement enough to show
        its spread to three figures; with a ``style``, a median has no more than its data.

    Returns
    -------
    Report

    References
    ----------
    - Yang and Dalton (2012), SAS Global Forum: standardised differences.
    - Rao and Scott (1984), Annals of Statistics: the test of a factor under a design.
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
    roles = Roles(response, case, freq, weights=weights, strata=strata, design=design)
    subjects = read_subjects(frame, roles)
    if compare:
        check_set_weights(subjects, roles)
    if compare == "p":
        check_testable(subjects)
    names = _variable_names(frame, roles, variables)
    codes = as_list(categorical)
    for name in codes:
        if name not in names:
            raise EpilogitError(
                f"categorical= names {name!r}, which is not among the variables. "
                f"{suggestion(name, names)}"
            )
    described = [read_characteristic(frame, name, subjects, codes) for name in names]
    known = dict.fromkeys(response, subjects.levels or subjects.sides)
    known |= {variable.name: variable.levels or () for variable in described}
    wording = Wording(known, labels, levels, frame.labels, language)
    statistics = _statistics(continuous, described)
    summaries = [describe(one, subjects, statistics[one.name], compare) for one in described]
    counts = TableCounts(Ledger(language.suppress), subjects, summaries)
    options = RowOptions(wording, bool(compact), None, counts)
    if isinstance(digits, Mapping):
        decimals = by_variable(digits, names, "digits", "{'age': 1}")
    else:
        decimals = dict.fromkeys(names, digits)
        options = replace(options, difference_digits=2 if digits is None else digits)
    rows = []
    for summary in summaries:
        rows += variable_rows(summary, replace(options, digits=decimals.get(summary.variable.name)))
    paragraphs = [footnote(summaries, subjects, counts, compare, wording)]
    if counts.ledger.has_hidden:
        paragraphs.append(hiding_note(counts.ledger, language))
    groups, above = _group_names(subjects, response, labels, wording)
    columns = [Column(wording.say("table_one.characteristic"))]
    for group, total in zip(groups, counts.totals, strict=True):
        columns.append(Column(group, wording.say("table_one.total", count=total), above))
    if compare:
        columns.append(Column(wording.say(f"table_one.comparison.{compare}")))
    caption = wording.say("table_one.title_of_groups" if subjects.levels else "table_one.title")
    return finished(TextTable(caption, columns, rows, paragraphs), title, notes, language)


def _check_options(continuous: Any, compare: Any, digits: Any) -> None:
    for statistic in continuous.values() if isinstance(continuous, Mapping) else [continuous]:
        check_choice("continuous", statistic, Continuous)
    if compare is not None:
        check_choice("compare", compare, Compare)
    for one in digits.values() if isinstance(digits, Mapping) else [digits]:
        is_whole = isinstance(one, Integral) and not isinstance(one, bool)
        if not (one is None or (is_whole and 0 <= one <= MOST_DECIMALS)):
            raise EpilogitError(f"digits must be an integer, 0 to {MOST_DECIMALS}; got {one!r}.")


def _statistics(continuous: Any, described: Sequence[Characteristic]) -> dict[str, Continuous]:
    """Each variable's statistic. One that a named variable cannot have is refused."""
    names = [variable.name for variable in described]
    if not isinstance(continuous, Mapping):
        return dict.fromkeys(names, continuous)
    chosen = by_variable(continuous, names, "continuous", "{'age': 'mean'}")
    for one in described:
        if one.levels is not None and one.name in chosen:
            raise EpilogitError(
                f"continuous= names {one.name!r}, which is counted by its levels. Leave it out."
            )
        if one.is_date and chosen.get(one.name) == "mean":
            raise EpilogitError(
                f"continuous= asks for the mean of {one.name!r}, and dates have only a median. "
                "Leave it out."
            )
    return {name: chosen.get(name, "median") for name in names}


def _variable_names(frame: Frame, roles: Roles, given: Any) -> list[str]:
    if given is not None:
        names = list(dict.fromkeys(column_names(as_list(given), "variables")))
        if both := [name for name in names if name in roles.response]:
            raise EpilogitError(f"{listing(both)} is the outcome. Leave it out of variables=.")
        return names
    used = {*roles.response, *roles.identifiers(), roles.freq, roles.weights}
    if roles.design is not None:
        used.update(sampling_columns(roles.design))
    if isinstance(roles.design, Survey) and roles.design.strata is not None:
        used.update(column_names(roles.design.strata, "strata"))
    names = [name for name in frame.names if name not in used]
    if wordy := [name for name in names if has_too_many_levels(frame, name)]:
        warn(
            f"Left out of the table, as text with over {MOST_LEVELS} values: {listing(wordy)}. "
            "Choose the columns with variables=."
        )
    if len(wordy) == len(names):
        raise EpilogitError("The data have no column to describe. Add one beside the outcome.")
    return [name for name in names if name not in wordy]


def _group_names(
    subjects: Subjects, response: Sequence[str], labels: Any, wording: Wording
) -> tuple[list[str], str]:
    """The titles of the groups' columns, and any title above them all."""
    outcome = response[0]
    if subjects.levels:
        return [wording.level(outcome, one) for one in subjects.levels], wording.variable(outcome)
    usual = [wording.say("table_one.cases"), wording.say("table_one.controls")]
    given = labels if isinstance(labels, Mapping) else {}
    if len(response) == 2:
        return [str(given.get(n, text)) for n, text in zip(response, usual, strict=True)], ""
    pairs = zip(subjects.sides, usual, strict=True)
    names = [wording.level(outcome, level, default) for level, default in pairs]
    # Yes and No mean nothing without the outcome's name.
    needs_name = names != usual and (outcome in given or plain_positive_level(names) is not None)
    return names, wording.variable(outcome) if needs_name else ""
