"""Which mark, a point or a comma, is the decimal mark of each column of numbers."""

from collections.abc import Iterable, Mapping

import numpy as np

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.files.cautions import may_be_choices
from epilogit.files.cells import Cells
from epilogit.files.grid import Grid
from epilogit.files.settings import Settings


def is_point_certain(others: Iterable[Cells], shows_point: bool, body: Grid) -> bool:
    """Whether `decimal_marks` is sure to read 1.234 with a decimal point, and to say nothing."""
    has_comma = any((np.isnan(cells.point) & ~np.isnan(cells.comma)).any() for cells in others)
    return not has_comma and (shows_point or body.delimiter in (",", " "))


def decimal_marks(
    columns: Mapping[str, Cells],
    absent: Mapping[str, np.ndarray],
    body: Grid,
    settings: Settings,
    shows_point: bool,
) -> dict[str, str]:
    """Each column's decimal mark: by its own values, or else by the rest of the file's.

    ``shows_point`` says that a column which is not among these has a decimal point.
    """
    given = settings.decimal
    marks = {}
    doubtful = {}
    for name, cells in columns.items():
        present = ~np.isnan(cells.numbers) & ~absent[name]
        unfit = {".": present & np.isnan(cells.point), ",": present & np.isnan(cells.comma)}
        if given and unfit[given].any():
            raise EpilogitError(
                f"Column {name!r} has {body.example(cells, unfit[given])}, which is not a number "
                f"with decimal={given!r}. Correct it, or keep the column as typed with "
                f"text={name!r}."
            )
        if unfit["."].any() and unfit[","].any():
            raise EpilogitError(
                f"Column {name!r} mixes decimal marks: {body.example(cells, unfit[','])} and "
                f"{body.example(cells, unfit['.'])}. Correct it, or keep the column as typed with "
                f"text={name!r}."
            )
        if unfit["."].any() or unfit[","].any():
            marks[name] = "," if unfit["."].any() else "."
        elif (twofold := present & (cells.point != cells.comma)).any():
            doubtful[name] = twofold
    shown = set(marks.values())
    if shows_point:
        shown.add(".")
    commas = [name for name, mark in marks.items() if mark == ","]
    unconfirmed = [name for name in commas if name not in settings.numeric]
    if len(shown) > 1 and unconfirmed:
        warn(
            f"The commas in {listing(unconfirmed)} were read as decimal marks, though other "
            "columns use a point. If they separate codes, keep those columns as typed with text=; "
            "if not, confirm them with numeric=."
        )
    elif given is None:
        present_in = {name: ~np.isnan(columns[name].numbers) & ~absent[name] for name in commas}
        is_expected = body.delimiter not in (",", None) or not all(
            may_be_choices(columns[name], present_in[name], False) for name in commas
        )
        for name in unconfirmed:
            cells = columns[name]
            if may_be_choices(cells, present_in[name], is_expected):
                warn(
                    f"Column {name!r} has "
                    f"{body.example(cells, present_in[name] & np.isnan(cells.point))}, which was "
                    "read as a decimal but may be several answers. Keep it as typed with "
                    f"text={name!r}, or confirm the decimal comma with decimal=','."
                )
    usual = given or (shown.pop() if len(shown) == 1 else None)
    for name, twofold in doubtful.items():
        cells = columns[name]
        has_comma = any("," in value for value in cells.select(twofold))
        # Whoever writes a decimal comma does not separate cells with commas.
        if usual is None and (has_comma or body.delimiter not in (",", " ")):
            first = cells.codes[cells.first_row(twofold)]
            raise EpilogitError(
                f"Column {name!r} has {body.example(cells, twofold)}, which is "
                f"{cells.point[first]:g} with decimal='.' but {cells.comma[first]:g} with "
                "decimal=','. Say which."
            )
    return {name: marks.get(name, usual or ".") for name in columns}
