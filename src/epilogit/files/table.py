"""Find the table in a grid of cells: its column names, and where its data begin and end."""

import re
from collections import Counter

import numpy as np

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, counted, listing
from epilogit.files.cells import Cells, matches
from epilogit.files.grid import Grid
from epilogit.files.header import find_header
from epilogit.files.settings import Settings

_SAMPLE_ROWS = 200
_NOTE = re.compile(r"[*†‡#]+ ?[^\W\d].* |(sources?|notes?|fuente|nota|quelle)\s*:", re.IGNORECASE)
_IDENTIFIER = re.compile(r"[^\W\d]+[-_]?\d+")


def find_table(grid: Grid, settings: Settings) -> tuple[list[str], Grid]:
    """The column names, and the rows of data below them."""
    if beyond := [row for row in settings.outer_skipped_rows if row > len(grid)]:
        raise EpilogitError(f"The file has no row {beyond[0]} for skip_rows=.")
    wanted = ~np.isin(grid.row_numbers, np.fromiter(settings.skip_rows, int))
    wanted[grid.blank_rows()] = False
    if not wanted.any():
        raise EpilogitError("The file holds no data.")
    if settings.header_row is None:
        head = np.flatnonzero(wanted)[:_SAMPLE_ROWS]
        top = int(head[find_header(grid.take(_as_slice(head)))])
    elif settings.header_row in grid.row_numbers[wanted]:
        top = int(np.searchsorted(grid.row_numbers, settings.header_row))
    else:
        raise EpilogitError(f"Row {settings.header_row} is empty or skipped. Correct header_row=.")
    header = grid.row(top)
    body = _without_notes(_below_header(grid, top, wanted))
    if not len(body):
        raise EpilogitError(f"The file has no data below its header, row {grid.quote(top)}.")
    _check_lengths(body, header, int(grid.lengths[top]))
    used = [place for place, name in enumerate(header) if name or body.columns[place].filled.any()]
    columns = [body.columns[place] for place in used]
    names = _column_names({place: header[place] for place in used}, settings.duplicates)
    return names, Grid(columns, body.row_numbers, body.lengths, body.delimiter)


def _as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Ascending rows as a slice, which is quicker to take, if they are consecutive."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def _below_header(grid: Grid, top: int, wanted: np.ndarray) -> Grid:
    """The wanted rows below the header, less the copies of it that joining files leaves."""
    below = wanted & (np.arange(len(grid)) > top)
    copies = grid.copies_of(top)
    if len(copies := copies[below[copies]]):
        warn(
            f"The header is repeated in row {listing(grid.row_numbers[copies])}, which was left "
            "out. Confirm this with skip_rows=."
        )
    below[copies] = False
    return grid.take(slice(top + 1, None) if below[top + 1 :].all() else below)


def _without_notes(body: Grid) -> Grid:
    """Leave out closing rows that hold a few words found nowhere else, such as a source."""
    tail = body.take(slice(-_SAMPLE_ROWS, None))
    filled, words, numbers = (tail.marks(kind) for kind in ("filled", "words", "numbers"))
    half = filled.sum(axis=1).max(initial=0) / 2
    gaps = np.flatnonzero(np.diff(tail.row_numbers) > 1)
    set_apart = len(tail) - 1 - gaps[-1] if len(gaps) == 1 else 0
    notes = 0
    for place in range(-1, -len(tail), -1):
        cells = [body.columns[column] for column in np.flatnonzero(filled[place])]
        first = next(filter(None, tail.row(place)))
        is_sparse = (
            len(cells) <= half
            and words[place, filled[place]].all()
            and all(_is_unique(column, place) for column in cells)
        )
        # A sentence with commas fills as many cells as a row of data.
        is_sentence = _NOTE.match(first) or (
            -place <= set_apart < len(tail) / 2
            and first.count(" ") > 1
            and numbers[place].sum() < 2
            and not matches(cells[0].take(slice(-set_apart)).texts, "(?s).* .*").any()
        )
        if not (
            (is_sparse and not _IDENTIFIER.fullmatch(first))
            or (is_sentence and _is_unique(cells[0], place))
        ):
            break
        notes += 1
    if not notes:
        return body
    warn(
        f"From row {body.quote(-notes)} on, the file holds notes rather than data, so "
        f"{counted(notes, 'row')} went unread. Confirm this with skip_rows=."
    )
    return body.take(slice(-notes))


def _is_unique(column: Cells, row: int) -> bool:
    return np.count_nonzero(column.rows_like(row)) == 1


def _check_lengths(body: Grid, header: list[str], length: int) -> None:
    """Refuse a row longer than the header, and warn of a shorter one: its values may be shifted."""
    overflowing = np.any([column.filled for column in body.columns[length:]], axis=0)
    if overflowing.any():
        place = int(overflowing.argmax())
        raise EpilogitError(
            f"Row {body.quote(place)} has {body.lengths[place]} cells, but the header has "
            f"{length}. Put quotation marks around a cell that contains {body.delimiter!r}; or "
            "set delimiter=, header_row= or skip_rows=."
        )
    named = max(place for place, name in enumerate(header) if name) + 1
    short = body.lengths < named
    if short.any():
        place = int(short.argmax())
        problem = (
            f"Row {body.quote(place)} has {counted(body.lengths[place], 'cell')}, but the header "
            f"has {named} ({counted(short.sum(), 'short row')} in all)."
        )
        if body.delimiter == " ":
            raise EpilogitError(f"{problem} Mark each missing value with NA, or set delimiter=.")
        warn(
            f"{problem} The last columns were taken as missing. If an earlier cell was lost, "
            "correct the file or leave the row out with skip_rows=."
        )


def _column_names(header: dict[int, str], duplicates: str | None) -> list[str]:
    names = [" ".join(name.split()) or f"column_{place + 1}" for place, name in header.items()]
    # A first column without a name is the row index that R and pandas write.
    pairs = list(zip(names, header.values(), strict=True))
    if unnamed := [name for name, typed in pairs[1:] if not typed]:
        warn(
            f"Some columns have no name, and were read as {listing(unnamed)}. Name them in the "
            "file; or, if the names are in another row, set header_row=."
        )
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated and duplicates is None:
        raise EpilogitError(
            f"Several columns are called {listing(repeated)}. Rename them, or pass "
            f"duplicates='number' to read the second as {repeated[0] + '_2'!r}."
        )
    taken = set(names)
    seen = set()
    for place, name in enumerate(names):
        if name in seen:
            numbered = (f"{name}_{number}" for number in range(2, len(names) + 2))
            names[place] = next(new for new in numbered if new not in taken)
            taken.add(names[place])
        seen.add(name)
    return names
