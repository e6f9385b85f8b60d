"""Delimited text to a grid. A sample decides the delimiter, and the whole file is checked."""

import csv
import io
import re
from itertools import groupby, islice

import numpy as np
import pyarrow as pa

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.files.cells import matches
from epilogit.files.coding import content_of
from epilogit.files.encodings import as_utf8
from epilogit.files.grid import Grid
from epilogit.files.plain_numbers import cells_of
from epilogit.files.settings import Settings
from epilogit.files.splitting import RawTable, split_rows, split_table, unclosed_quote

# On a tie the comma loses, because it also serves as a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 200
_LONG_LINE = 5_000
_SAMPLE_LONG_LINES = 20
_MOST_HEADINGS = 10
_FEWEST_ROW_NAMES = 3
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_NAMES_SUBJECTS = re.compile(
    r"(?i)(.*[_. ]|[ps]|record|subject|patient)?(id|no|num|number)|record|subject|patient|obs|n"
)
_OTHER_FORMAT = re.compile(r'\s*(<[?!]?(xml|html|doctype|table)|\[?\s*\{\s*"|%PDF|\{\\rtf)', re.I)


def read_grid(content: bytes, settings: Settings) -> Grid:
    """The cells of a text file."""
    content = as_utf8(content, settings.encoding)
    sample = _sample(content)
    if not sample:
        raise EpilogitError("The file holds no data.")
    if b"\0" in content or _OTHER_FORMAT.match(sample):
        raise EpilogitError(
            "The file is not delimited text, nor an Excel, OpenDocument, Stata, SPSS, SAS or "
            "Parquet file. Save it as .csv or .xlsx; if it is text, name its encoding with "
            "encoding=."
        )
    delimiter = settings.delimiter
    if declared := _DECLARED_DELIMITER.match(io.BytesIO(content).readline().decode()):
        content = content[len(declared[0].encode()) :]
        delimiter = delimiter or declared[1]
        sample = _sample(content)
    delimiter = delimiter or _find_delimiter(sample)
    table = split_table(content, delimiter, sample)
    if b'"' in content:
        is_padded = f"{delimiter} ".encode() in io.BytesIO(content).readline()
        _check_quotes(table, delimiter, is_padded)
    if _has_row_names(table, content, delimiter, settings):
        table = table.with_first_row(["", *table.row(0)])
    columns = cells_of(table.columns, _headings(table))
    return Grid(columns, np.arange(1, len(table.lengths) + 1), table.lengths, delimiter)


def _sample(content: bytes) -> str:
    """The first lines that are not blank; fewer if they are very long."""
    lines = filter(str.strip, map(bytes.decode, io.BytesIO(content)))
    sample = []
    long_lines = 0
    for line in islice(lines, _SAMPLE_ROWS):
        sample.append(line)
        long_lines += len(line) > _LONG_LINE
        if long_lines == _SAMPLE_LONG_LINES:
            break
    return "".join(sample)


def _headings(table: RawTable) -> int:
    """A guess at the rows down to the column names. A wrong one costs only time."""
    for place in range(min(len(table.lengths), _MOST_HEADINGS)):
        if 2 * sum(map(bool, table.row(place))) > len(table.columns):
            return place + 1
    return 1


def _find_delimiter(sample: str) -> str:
    """Choose the delimiter: the one that splits an unbroken run of rows, from the header on."""
    widths = {mark: _widths(sample, mark) for mark in _DELIMITERS + " "}
    runs = {mark: _longest_run(widths[mark]) for mark in _DELIMITERS}
    longest = max(map(len, runs.values()))
    rivals = [mark for mark in _DELIMITERS if len(runs[mark]) >= max(longest / 2, 1)]
    best = min(rivals, key=lambda mark: runs[mark].start, default=",")
    spaced = _longest_run(widths[" "])
    # Spaces delimit only where the other marks are absent, or are all decimal commas.
    if len(spaced) > len(widths[" "]) / 2 and spaced.start < runs[best].start:
        table = "".join(sample.splitlines(keepends=True)[spaced.start :])
        unrivalled = longest < len(spaced) / 2 or not re.search(r"[;|\t]|\D,|,\D", table)
        # One column of phrases has a heading of one word, and no numbers.
        if unrivalled and (spaced.start == 0 or re.search(r"\d", table)):
            return " "
    return best


def _widths(sample: str, delimiter: str) -> list[int]:
    try:
        return [len(row) for row in split_rows(sample, delimiter)]
    except csv.Error:  # Under the wrong delimiter, a very wide row is one overlong cell.
        return []


def _longest_run(widths: list[int]) -> range:
    groups = groupby(range(len(widths)), key=lambda row: widths[row] > 1)
    runs = [list(rows) for is_split, rows in groups if is_split]
    run = max(runs, key=len, default=None)
    return range(run[0], run[-1] + 1) if run else range(len(widths), len(widths))


def _check_quotes(table: RawTable, delimiter: str, is_padded: bool) -> None:
    """Refuse a quotation mark that has swallowed the rows after it."""
    if delimiter == " ":
        return
    lengths = table.lengths
    delimiters = max(lengths[0], lengths[len(lengths) // 2], 2) - 1
    faults = []
    for place, column in enumerate(table.columns):
        if isinstance(column, pa.Array) and b"\n" not in content_of(column):
            continue
        codes, texts = table.coded(place)
        is_multiline = matches(texts, r"(?s).*\n.*")
        for row in np.flatnonzero(is_multiline[codes]) if is_multiline.any() else ():
            cell = texts[int(codes[row])].as_py()
            counts = [line.count(delimiter) for line in cell.split("\n")]
            holds_rows = delimiters in counts[1:] or (
                sum(counts) == delimiters and ", " not in cell
            )
            # An address or a comment leaves its row whole, and is prose or starts no other row.
            is_prose = not is_padded and cell.count(f"{delimiter} ") == sum(counts)
            is_whole = lengths[row] == delimiters + 1
            is_text = is_whole and (is_prose or place + counts[0] < delimiters)
            if (holds_rows and not is_text) or len(cell) > csv.field_size_limit():
                faults.append((int(row) + 1, cell.splitlines()[0]))
                break
    if faults:
        raise unclosed_quote(*min(faults))


def _has_row_names(table: RawTable, content: bytes, delimiter: str, settings: Settings) -> bool:
    """Whether this is R's ``write.table``: each row begins with its own name, which is unheaded."""
    width = table.lengths[0] + 1
    rows = len(table.lengths) - 1
    if not (rows and width > 1 and (table.lengths[1:] == width).all()):
        return False
    name_codes, names = table.coded(0)
    last_codes, last = table.coded(-1)
    if len(np.unique(name_codes[1:])) < rows or matches(last, " *")[last_codes[1:]].any():
        return False
    if content.startswith(b'"') and content.count(b'\n"') == rows:
        return True
    if settings.header_row not in (None, 1) or 1 in settings.skip_rows or rows < 2:
        return False
    # Without quotation marks, the first row could be a title above a header.
    is_numbered = matches(names, r"\d+")[name_codes[1:]].all()
    if not (is_numbered or _starts_with_data(table)):
        return False
    if settings.header_row == 1:
        return True
    first = table.row(0)[0]
    is_named = bool(_NAMES_SUBJECTS.fullmatch(first.strip()))
    # A decimal comma in every row would also add a cell.
    may_be_decimal = delimiter == "," and matches(last, r"\d+")[last_codes[1:]].all()
    if may_be_decimal and (is_named or width == 2 or rows < _FEWEST_ROW_NAMES):
        return False
    if is_named or may_be_decimal or not is_numbered:
        warn(
            "Each row has one cell more than the header, so its first cell was read as a row name, "
            f"as R writes it, and {first!r} begins with {table.row(1)[1]!r}. If that is right, "
            "confirm it with header_row=1; if not, correct the header in the file."
        )
    return True


def _starts_with_data(table: RawTable) -> bool:
    """Whether the second row of the file has numbers, and has one wherever the third has."""
    second, third = ([bool(re.fullmatch(r"[-+.,\d]+|NA", c)) for c in table.row(r)] for r in (1, 2))
    return any(second) and all(
        above or not below for above, below in zip(second, third, strict=True)
    )
