"""Split UTF-8 text into cells: by Arrow, and by Python's csv for rows that Arrow cannot take."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from epilogit.errors import EpilogitError
from epilogit.files.coding import POOL, TEXT, Coded, coder_for, encoded, joined
from epilogit.progress import progress_bar
from epilogit.threads import read_ahead

_BLOCK_BYTES = 1 << 21
# Arrow pays a fixed price for each column of each block.
_BLOCK_ROWS = 5_000
_LARGEST_BLOCK = 1 << 28


@dataclass(frozen=True)
class RawTable:
    """Untrimmed columns, in which short rows end in empty cells, and each row's count of cells.

    A column that is short, or that seldom repeats itself, is an array of texts and is not coded.
    """

    columns: Sequence[Coded | pa.Array]
    lengths: np.ndarray

    def row(self, place: int) -> list[str]:
        """The cells of one row."""
        return [_cell(column, place) for column in self.columns[: self.lengths[place]]]

    def coded(self, place: int) -> Coded:
        """One column, as codes of its distinct texts."""
        column = self.columns[place]
        return encoded(column) if isinstance(column, pa.Array) else column

    def with_first_row(self, cells: Sequence[str]) -> "RawTable":
        """The table with another first row, which has a cell for every column."""
        columns: list[Coded | pa.Array] = []
        for cell, column in zip(cells, self.columns, strict=True):
            first = pa.array([cell], TEXT)
            if isinstance(column, pa.Array):
                columns.append(pa.concat_arrays([first, column[1:]], POOL))
            else:
                codes, texts = column
                columns.append(joined([encoded(first), (codes[1:], texts)]))
        return RawTable(columns, np.append(len(cells), self.lengths[1:]))


def _cell(column: Coded | pa.Array, row: int) -> str:
    if isinstance(column, pa.Array):
        return column[row].as_py()
    codes, texts = column
    return texts[int(codes[row])].as_py()


def split_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """The cells of each row, by Python's csv."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def split_table(content: bytes, delimiter: str, sample: str) -> RawTable:
    """The cells of a whole file, of which ``sample`` is the start."""
    if (regular := _regular(content, delimiter)) is not None:
        # A quotation mark that is never closed can make a row too long for either reader.
        with suppress(pa.ArrowInvalid, csv.Error):
            return _split_by_arrow(regular, delimiter, sample)
    rows: list[tuple[str, ...]] = []
    try:
        with progress_bar("Reading", content.count(b"\n"), "row") as bar:
            for row in split_rows(content.decode(), delimiter):
                # As lists, the rows would keep the garbage collector busy.
                rows.append(tuple(row))
                bar.update()
    except csv.Error:
        if b'"' in content:
            raise unclosed_quote(len(rows) + 1) from None
        raise
    return _table_of(rows)


def unclosed_quote(row: int, text: str = "") -> EpilogitError:
    """The error for a quotation mark before ``text``."""
    where = f", before {text[:30]!r}" if text else ""
    return EpilogitError(
        f"Row {row} opens a quotation mark that it does not close{where}. Remove the mark, or "
        "close it."
    )


def _regular(content: bytes, delimiter: str) -> bytes | None:
    """The content in a form that Arrow splits as `split_rows` would, if it has one."""
    if not delimiter.isascii():
        return None
    has_quotes = b'"' in content
    if delimiter == " ":
        padding = (b"  ", b" \n", b"\n ")
        content = content.replace(b"\t", b" ").strip(b" ")
        for spaces in padding:
            while spaces in content:
                if has_quotes:
                    return None
                content = content.replace(spaces, spaces.replace(b" ", b"", 1))
        return content
    # Arrow takes a quotation mark after padding for part of the cell.
    starts = re.escape(delimiter.encode()) + b"\n"
    if has_quotes and b' "' in content and re.search(b'[%s] +"' % starts, b"\n" + content):
        return None
    return content


def _split_by_arrow(content: bytes, delimiter: str, sample: str) -> RawTable:
    """Rows of the sample's usual length are read in blocks; the others are put back among them."""
    sampled = list(split_rows(sample, delimiter))
    width = max(Counter(map(len, sampled)).most_common(1), default=(1,))[0] or 1
    usual = [row for row in sampled if len(row) == width]
    row_bytes = len(sample) // max(len(sampled), 1)
    is_short = len(content) < _BLOCK_ROWS * row_bytes
    coders = [
        None if is_short else coder_for([row[place] for row in usual]) for place in range(width)
    ]
    types = dict.fromkeys(map(str, range(width)), TEXT)
    odd_rows: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd_rows[row.number - 1] = row.text
        return "skip"

    block = min(max(_BLOCK_BYTES, _BLOCK_ROWS * row_bytes), _LARGEST_BLOCK)
    options = (
        # Only a single thread knows the number of a row.
        pa.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=block),
        pa.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pa.csv.ConvertOptions(column_types=types, check_utf8=False),
    )
    pieces: list[list[Any]] = [[] for _ in types]
    length = 0
    with (
        progress_bar("Reading", len(content) // block + 1, "block") as bar,
        pa.csv.open_csv(pa.BufferReader(content), *options) as reader,
        closing(read_ahead(reader)) as batches,
    ):
        for batch in batches:
            for column, code, cells in zip(pieces, coders, batch.columns, strict=True):
                column.append(cells if code is None else code(cells))
            length += len(batch)
            bar.update()
    odd = _table_of([tuple(next(split_rows(text, delimiter))) for text in odd_rows.values()])
    return _interleaved(pieces, length, odd, np.fromiter(odd_rows, int))


def _table_of(rows: Sequence[Sequence[str]]) -> RawTable:
    columns = [encoded(pa.array(cells, TEXT)) for cells in zip_longest(*rows, fillvalue="")]
    return RawTable(columns, np.fromiter(map(len, rows), int, len(rows)))


def _interleaved(
    pieces: list[list[Any]], length: int, odd: RawTable, places: np.ndarray
) -> RawTable:
    """The ``length`` usual rows, whose pieces are used up, with the odd rows at their places."""
    width = len(pieces)
    before = places - np.arange(len(places))
    order = pa.array(np.insert(np.arange(length), before, length + np.arange(len(places))))
    columns = []
    for place in range(max(width, len(odd.columns))):
        usual = pieces.pop(0) if pieces else [_blank(length)]
        is_coded = not isinstance(usual[0], pa.Array)
        if not len(places):
            columns.append(joined(usual) if is_coded else _concatenated(usual))
            continue
        others = odd.coded(place) if place < len(odd.columns) else _blank(len(places))
        if is_coded:
            codes, texts = joined([others, *usual])
            columns.append((np.insert(codes[len(places) :], before, codes[: len(places)]), texts))
        else:
            codes, texts = others
            columns.append(_concatenated([*usual, texts.take(codes)]).take(order))
    return RawTable(columns, np.insert(np.full(length, width), before, odd.lengths))


def _concatenated(pieces: list[pa.Array]) -> pa.Array:
    return pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces, POOL)


def _blank(length: int) -> Coded:
    return np.zeros(length, np.uint8), pa.array([""], TEXT)
