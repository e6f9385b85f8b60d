"""What the labels of a table say about its layout.

Counts are read by position. Plain labels that contradict the layout are refused, and labels that
only seem to are warned of. A matched table is put in the order that its labels give.
"""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data import labels as meaning
from epilogit.data.foreign import library_of
from epilogit.data.levels import bare_text
from epilogit.data.order import natural_order
from epilogit.data.pairing import matching_order
from epilogit.errors import EpilogitError, listing

TableKind = Literal["2x2", "2xK", "matched"]
Axes = tuple[pd.Index, pd.Index]

FROM_DATA = "or build it from the rows with from_data()."
_NO_LABELS = pd.RangeIndex(0)


def check_orientation(cells: Any, kind: TableKind) -> None:
    """Refuse labels that plainly contradict the layout."""
    parts = _labelled_parts(cells)
    for rows, columns in parts:
        _check_roles(rows, columns, kind)
        for axis in [columns] if kind == "2xK" else [rows, columns]:
            _check_order(axis)
        if kind == "matched":
            _check_controls(columns)
    for side in zip(*parts, strict=True):
        _check_one_order(side)


def warn_of_orientation(cells: Any, kind: TableKind) -> None:
    """Warn of labels that put the layout in doubt, or whose order pandas chose."""
    parts = _labelled_parts(cells)
    for rows, _ in parts[:1]:
        if kind == "2xK":
            _warn_of_levels(rows)
    # Strata that share their labels are warned of once.
    distinct = {tuple(map(tuple, axes)): axes for axes in parts}
    for rows, columns in distinct.values():
        if kind != "matched":
            _warn_of_transposition(rows, columns)
            if len(columns) == 2 and meaning.is_denominator(columns[1]):
                meaning.check_count_names([str(name) for name in columns], ("cases", "non-cases"))
        for axis in [columns] if kind == "2xK" else [rows, columns]:
            _warn_of_order(axis)
    for table in frames_in(cells):
        _warn_of_totals(table.index, table)
        if kind == "matched":
            _warn_of_totals(table.columns, table.T)


def frames_in(cells: Any) -> list[pd.DataFrame]:
    """The DataFrames in the input, which is one table or a list of them."""
    tables = cells if isinstance(cells, list | tuple) else [cells]
    return [table for table in tables if isinstance(table, pd.DataFrame)]


def check_keys(tables: Mapping[Any, Any]) -> None:
    """Warn if the keys of a dict of rows or of strata name a total, or the outcome."""
    keys = list(tables)
    values = list(tables.values())
    _warn_of_totals(keys, values)
    if len(keys) == 2 and {meaning.subject_of(key) for key in keys} == {"case", "control"}:
        warn(
            f"The keys {listing(keys)} are read as levels or strata, but they name the outcome, "
            f"which goes in the columns, cases first. Rearrange the counts, {FROM_DATA}"
        )


def _labelled_parts(cells: Any, depth: int = 2) -> list[Axes]:
    """The labels of the rows and columns of each table. A Series is one row."""
    if isinstance(cells, pd.DataFrame):
        return [(cells.index, cells.columns)]
    if isinstance(cells, pd.Series):
        return [(_NO_LABELS, cells.index)]
    if isinstance(cells, list | tuple):
        return (
            [axes for part in cells for axes in _labelled_parts(part, depth - 1)] if depth else []
        )
    if library_of(cells) == "polars" and hasattr(cells, "columns"):
        return [(_NO_LABELS, pd.Index(cells.columns))]
    if library_of(cells) == "pyarrow" and hasattr(cells, "column_names"):
        return [(_NO_LABELS, pd.Index(cells.column_names))]
    return []


def is_unlabelled(axis: pd.Index) -> bool:
    """Whether an axis has only the positions that pandas gives by default."""
    return isinstance(axis, pd.RangeIndex) and axis.name is None


def _check_roles(rows: pd.Index, columns: pd.Index, kind: TableKind) -> None:
    for axis in (rows, columns):
        if totals := [label for label in axis if meaning.is_plain_total(label)]:
            raise EpilogitError(
                f"The table includes its totals, labelled {listing(totals)}, which would be "
                "counted as subjects. Leave them out, or rename a level that is not a total."
            )
    if kind == "matched":
        if (meaning.subject_of(rows.name), meaning.subject_of(columns.name)) == ("control", "case"):
            raise EpilogitError(
                f"The rows are {rows.name!r}, but the case's exposure goes in the rows. "
                f"Transpose the table, {FROM_DATA}"
            )
    elif meaning.plainly_names("outcome", [rows.name, *rows]) or meaning.plainly_names(
        "exposure", [columns.name, *columns]
    ):
        raise EpilogitError(
            "The labels put the outcome in the rows, but it goes in the columns, cases first. "
            f"Transpose the table, {FROM_DATA}"
        )


def _check_order(axis: pd.Index) -> None:
    """Refuse ``pd.crosstab``'s order, which puts 0 before 1 and would invert the risks."""
    if len(axis) == 2 and not is_unlabelled(axis) and meaning.is_plain_negative(*axis):
        raise EpilogitError(
            f"The table is labelled {listing(axis)} in that order, but the exposed and the "
            f"cases must come first. Reverse it, {FROM_DATA}"
        )


def _check_controls(columns: pd.Index) -> None:
    """``pd.crosstab`` counts upwards, and leaves out a number of controls that never occurs."""
    numbered = pd.api.types.is_numeric_dtype(columns) and not is_unlabelled(columns)
    if numbered and list(columns) != list(range(len(columns)))[::-1]:
        raise EpilogitError(
            "The columns must run from M controls exposed to 0, with none left out; got "
            f"{listing(columns)}. Reverse or reindex them, {FROM_DATA}"
        )


def _check_one_order(axes: tuple[pd.Index, ...]) -> None:
    """Refuse strata whose rows, or whose columns, have the same labels in different orders."""
    first, *others = [axis for axis in axes if len(axis)] or [_NO_LABELS]
    for axis in others:
        order = None if axis.equals(first) else matching_order(axis, first)
        if order and order != sorted(order):
            raise EpilogitError(
                f"The tables have different rows or columns: {listing(first)} in one, and "
                f"{listing(axis)} in another. Put them in one order."
            )


def _warn_of_transposition(rows: pd.Index, columns: pd.Index) -> None:
    in_rows, in_columns = (meaning.role_of([axis.name, *axis]) for axis in (rows, columns))
    # "Heart disease" may be an exposure, but a bare "disease" is the outcome.
    is_bare = in_rows == "outcome" and all(map(meaning.has_only_known_words, rows))
    if in_rows != in_columns and (in_columns == "exposure" or (is_bare and len(columns))):
        warn(
            f"The rows ({listing(rows)}) are read as the exposure and the columns "
            f"({listing(columns)}) as the outcome, but the labels suggest the opposite. If the "
            f"layout is right, pass .to_numpy(); if not, transpose the table, {FROM_DATA}"
        )


def _is_sorted_by_pandas(axis: pd.Index) -> bool:
    return axis.name is not None and axis.is_monotonic_increasing


def _warn_of_order(axis: pd.Index) -> None:
    if len(axis) != 2 or is_unlabelled(axis) or (positive := meaning.positive_level(axis)) == 0:
        return
    if _is_sorted_by_pandas(axis):
        doubt = f"{axis.name!r} is sorted as {listing(axis)}"
    elif positive == 1:
        doubt = f"The labels {listing(axis)} seem to be in reverse order"
    else:
        return
    warn(
        f"{doubt}, and the first is taken as the exposed or the cases. If that is right, pass "
        f".to_numpy(); if not, reverse it, {FROM_DATA}"
    )


def _warn_of_totals(labels: Any, counts: Any) -> None:
    """Warn of a row that is named as a total and is nowhere less than the others together."""
    for position in [k for k, label in enumerate(labels) if meaning.is_total(label)]:
        try:
            numbers = np.array(counts, dtype=np.float64)
        except (TypeError, ValueError):
            return  # Reading the counts gives the error.
        if len(numbers) > 1 and (2 * numbers[position] >= numbers.sum(axis=0)).all():
            warn(
                f"{listing([labels[position]])} seems to be a total of the other counts, but is "
                "counted as further subjects. Leave it out, or rename it if it is no total."
            )


def _warn_of_levels(rows: pd.Index) -> None:
    if rows.inferred_type != "string" or not _is_sorted_by_pandas(rows):
        return
    if (natural := natural_order(rows)) != list(rows):
        warn(
            f"The levels are in alphabetical order, {listing(rows)}, which sets the reference and "
            f"the trend scores. Reindex the table as {listing(natural, most=len(natural))}, "
            f"{FROM_DATA}"
        )


def align_matched(cells: Any) -> Any:
    """Matched tables with the case in the rows, and the columns in the order of the rows."""
    if isinstance(cells, list | tuple):
        return [
            align_matched(table) if isinstance(table, pd.DataFrame) else table for table in cells
        ]
    if not isinstance(cells, pd.DataFrame):
        return cells
    subjects = _subjects(cells.index), _subjects(cells.columns)
    if {"case", "control"} in subjects:
        warn(
            "The labels set cases beside controls, as in a table of subjects, but a matched table "
            f"counts sets by the exposure of their case and controls. Use Table2x2, {FROM_DATA}"
        )
    elif subjects in (({"control"}, {"case"}), ({"control"}, set()), (set(), {"case"})):
        warn(
            "The labels put the case's exposure in the columns, so the table has been transposed. "
            "Put it in the rows."
        )
        cells = cells.T
    if (order := _by_exposed_controls(cells.columns)) is None:
        rows, columns = ([meaning.without_subject(v) for v in axis] for axis in cells.axes)
        is_labelled = not any(map(is_unlabelled, cells.axes))
        order = matching_order(columns, rows) if is_labelled else None
    return cells if order is None else cells.iloc[:, order]


def _subjects(axis: pd.Index) -> set[str]:
    """Whether an axis describes the case or the controls, by its name or else by its labels."""
    if subject := meaning.subject_of(axis.name):
        return {subject}
    found = [meaning.subject_of(label) for label in axis]
    return {subject for subject in found if subject} if all(found) else set()


def _by_exposed_controls(columns: pd.Index) -> list[int] | None:
    """The order from M exposed controls to 0, of headers such as "0", "1", "2 exposed"."""
    found = [re.findall(r"\d+", re.sub(r"(/| of | de )\d+", "", bare_text(v))) for v in columns]
    if is_unlabelled(columns) or any(len(numbers) != 1 for numbers in found):
        return None
    numbers = [int(number) for (number,) in found]
    if sorted(numbers) != list(range(len(numbers))):
        if len(numbers) > 2:
            warn(
                f"The columns are read as {len(numbers) - 1} controls exposed down to 0, but are "
                f"labelled {listing(columns)}. Give each number a column, {FROM_DATA}"
            )
        return None
    words = [
        re.sub(r"\d+|[Cc]ontrol\w*", "", str(label)) for label in (columns.name or "", *columns)
    ]
    counts_unexposed = meaning.polarity(words[0]) < 0 or all(
        meaning.polarity(w) < 0 for w in words[1:]
    )
    return np.argsort(numbers).tolist()[:: 1 if counts_unexposed else -1]
