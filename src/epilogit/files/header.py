"""Which row holds the column names."""

import re
from collections.abc import Iterator

import numpy as np

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.files.grid import Grid

# What people type where they have no number.
_NO_NUMBER = re.compile(
    r"[-?.*]+|[<>≤≥]=? ?\d[\d.,]*|unk(nown)?|missing|refused|not \w+|n[./]?[dk]\.?|desconocid[oa]",
    re.IGNORECASE,
)


def find_header(head: Grid) -> int:
    """The first row that spans the table, unless a row of names below it spans it better."""
    if _heads_one_column_with_row_names(head):
        return 0
    filled, numbers, words = (head.marks(kind) for kind in ("filled", "numbers", "words"))
    widths = filled.sum(axis=1)
    spanning = np.flatnonzero(widths > np.quantile(widths, 0.75, method="higher") / 2)
    lower = spanning[len(spanning) // 2 :]
    numeric = numbers[lower].sum(axis=0) > words[lower].sum(axis=0)
    occupied = filled[lower].any(axis=0)

    def has_names(row: int) -> bool:
        """Whether words stand over the columns of numbers."""
        return bool(words[row, numeric].sum() > max(numbers[row, numeric].sum(), numeric.sum() / 2))

    top = spanning[0]
    for below in spanning[1:]:
        if not has_names(below) or head.row(below) == head.row(top):
            break
        first, second = head.row_numbers[[top, below]]
        if has_names(top) and (filled[top, occupied].all() or not filled[below, occupied].all()):
            raise EpilogitError(
                f"Rows {head.quote(top)} and {head.quote(below)} both look like column names. "
                f"Choose the second with header_row={second}, or leave it out with "
                f"skip_rows={second}. If it holds data, pass header_row={first}."
            )
        if has_names(top):
            like_data = _cells_like_data(head, below)
            if like_data.all():
                break
            if filled[top, numeric].all() and like_data[occupied].mean() >= 0.5:
                warn(
                    f"Row {head.quote(below)} was read as the column names, but may be the first "
                    f"subject. If so, pass header_row={first}; if not, header_row={second}."
                )
        top = below
    if numeric.any():
        has_numbers = numbers[top, numeric].any() and not words[top, numeric].any()
        is_data = has_numbers or (filled[top, numeric].any() and all(_each_like_data(head, top)))
    else:
        recurring = sum(
            np.count_nonzero(column.rows_like(top)) > 2
            for column, is_word in zip(head.columns, words[top], strict=True)
            if is_word
        )
        is_data = recurring > widths[top] / 2
    if is_data:
        raise EpilogitError(
            f"Row {head.quote(top)} looks like data, and no row of column names stands above it. "
            f"Add one; or, if these are the names, pass header_row={head.row_numbers[top]}."
        )
    return int(top)


def _heads_one_column_with_row_names(head: Grid) -> bool:
    """Whether the first row names a lone column beside row names, as R and pandas write it.

    Such a row fills no more cells than a title, so the row below it decides.
    """
    filled = head.marks("filled")
    used = np.flatnonzero(filled.any(axis=0))
    if len(head) < 2 or used[0] != 0 or len(used) < 2 or filled[0, used[:-1]].any():
        return False
    is_adjacent = head.row_numbers[1] == head.row_numbers[0] + 1
    if not (is_adjacent and filled[1:, used[:-1]].all()):
        return False
    like_data = _cells_like_data(head, 1)[used]
    has_names = (head.marks("words")[1] & head.marks("numbers")[2:].any(axis=0))[used] & ~like_data
    if has_names.any() or (len(used) > 2 and not like_data.all()):
        return False
    if not like_data.any():
        first, second = head.row_numbers[:2]
        warn(
            f"Row {head.quote(0)} was read as the name of a column beside row names, but may be a "
            f"title. If so, pass header_row={second}; if not, header_row={first}."
        )
    return True


def _cells_like_data(head: Grid, row: int) -> np.ndarray:
    """For each cell of a row, whether it would pass for one of the values below it."""
    return np.fromiter(_each_like_data(head, row), bool)


def _each_like_data(head: Grid, row: int) -> Iterator[bool]:
    below = np.setdiff1d(np.arange(row + 1, len(head)), head.copies_of(row))
    for column in head.columns:
        text = column.text(row)
        is_like = bool(not column.row_words[row] or column.rows_like(row)[below].any())
        if not is_like and re.search(r"\d", text):  # An identifier or a date among its kind.
            shapes = [re.sub(r"\d+", "0", column.text(place)) for place in (row, *below[:5])]
            is_like = shapes[0] in shapes[1:]
        yield bool(is_like or _NO_NUMBER.fullmatch(text))
