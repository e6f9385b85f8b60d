"""`read_data`: recognise a file by its content, and hand it to the reader of its kind."""

import io
import os
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from epilogit.errors import EpilogitError, suggestion
from epilogit.files import delimited, spreadsheets, typed
from epilogit.files.archives import unpacked
from epilogit.files.columns import build_frame
from epilogit.files.grid import Grid
from epilogit.files.settings import Dates, DecimalMark, Settings
from epilogit.files.stored import STORED_KINDS, read_stored
from epilogit.files.table import find_table
from epilogit.files.totals import without_totals
from epilogit.options import Duplicates, LetterCase, Totals

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"PAR1\x15": "parquet",
}
_UNREAD = {
    rb"RD[ABX]\d\n|[BX]\n\0\0|A\n[23]\n\d{6}\n": (
        "is in R's own format. In R, save the data frame with haven::write_dta(data, 'study.dta'), "
        "which keeps the order of levels, or with write.csv(data, 'study.csv', row.names = FALSE)"
    ),
    rb"ARROW1|FEA1": "is a Feather file. Save it as Parquet or as .csv",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "is compressed by zstd, 7-Zip or RAR. Unpack it",
}
# Formats whose older versions have no signature to speak of.
_SUFFIXES = {".dta": "dta", ".por": "por", ".parquet": "parquet"}

_GRID_OPTIONS = {"header_row", "skip_rows", "decimal", "numeric", "totals", "duplicates"}
_EXCEL = ("an Excel workbook", {*_GRID_OPTIONS, "sheet"})
_KINDS = {
    "text": ("a text file", {*_GRID_OPTIONS, "delimiter", "encoding"}),
    "xlsx": _EXCEL,
    "xls": _EXCEL,
    "ods": ("an OpenDocument workbook", _EXCEL[1]),
    "dta": ("a Stata file", {"encoding", "labels", "numeric"}),
    "sav": ("an SPSS file", {"encoding", "labels", "numeric"}),
    "por": ("an SPSS portable file", {"labels", "numeric"}),
    "sas7bdat": ("a SAS file", {"encoding", "catalog", "numeric"}),
    "xport": ("a SAS transport file", {"encoding", "catalog", "numeric"}),
    "parquet": ("a Parquet file", {"numeric"}),
}


def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    skip_rows: int | Sequence[int] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    na_values: str | float | Sequence[Any] | Mapping[str, Any] = (),
    text: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    dates: Dates = False,
    totals: Totals | None = None,
    duplicates: Duplicates | None = None,
    letter_case: LetterCase | None = None,
    labels: bool = True,
    catalog: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    r"""Read a text, Excel, OpenDocument, Stata, SPSS, SAS or Parquet file as its owner saved it.

    The format, encoding, delimiter, decimal mark and header row are found from the content.
    Padding, empty rows and empty columns are removed. Blank cells, ``.`` and ``NA`` are missing;
    ``None`` is a level. Where the file can be read in two ways, an error or a warning names the
    option that settles it. Rows and sheets count from 1, as a spreadsheet shows them.

    Parameters
    ----------
    path : str or path-like
        The file. Formats other than text need the extra ``io``.
    sheet : str or int, optional
        The name or number of the sheet, if several hold data.
    header_row : int, optional
        The row that holds the column names.
    skip_rows : int or list of int, optional
        Rows to leave out, such as a row of units.
    encoding : str, optional
        The character encoding, such as ``"cp1250"``.
    delimiter : str, optional
        The character between cells; ``" "`` for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other mark then groups thousands.
    na_values : value, list or dict, optional
        Further missing codes: ``[99, "unknown"]`` for all columns, or ``{"age": 999}``.
    text : str or list of str, optional
        Columns to keep as typed, so that ``007`` and ``NA`` stay text.
    numeric : str or list of str, optional
        Columns confirmed as numbers, so that ``07`` and ``7`` are one value with no warning. In
        a Stata, SPSS, SAS or Parquet file, a date or a factor is then read as its stored numbers.
    dates : bool, str, list of str or dict, optional
        Columns to read as ``datetime64``. True takes every stored date and all ISO text. Text that
        could be day-first or month-first needs its format, as in ``{"onset": "%d/%m/%Y"}``; in
        such a dict, None stands for a format that the column shows.
    totals : {"drop", "keep"}, optional
        What to do with rows that look like totals.
    duplicates : {"number"}, optional
        Read repeated column names as ``age``, ``age_2``.
    letter_case : {"merge", "keep"}, optional
        Whether levels such as ``Yes`` and ``yes`` are one, under the commoner spelling, or two.
    labels : bool
        Value labels become ordered categories. Pass False for the codes.
    catalog : str or path-like, optional
        The ``.sas7bcat`` file that holds the value labels of a SAS file.

    Returns
    -------
    pandas.DataFrame
        If the file has variable labels, ``attrs["labels"]`` maps each labelled column to its own.

    Raises
    ------
    EpilogitError
        If the file is unreadable or ambiguous, or an option does not apply to its format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import epilogit as el
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("A study\n\ncase;dose;drug\n1;2,5;None\n0;.;Aspirin\n")
    ...     el.read_data(path)
       case  dose     drug
    0     1   2.5     None
    1     0   NaN  Aspirin
    """
    settings = Settings(
        sheet=sheet,
        header_row=header_row,
        skip_rows=skip_rows,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        na_values=na_values,
        text=text,
        numeric=numeric,
        dates=dates,
        totals=totals,
        duplicates=duplicates,
        letter_case=letter_case,
        labels=labels,
        catalog=None if catalog is None else _existing(catalog),
    )
    table = _read(_existing(path), settings)
    if isinstance(table, pd.DataFrame):
        return table
    names, table = find_table(table, settings)
    return build_frame(names, without_totals(table, settings.totals), settings)


def _read(file: Path, settings: Settings) -> pd.DataFrame | Grid:
    """The frame of a file that declares its types, or else its cells. Its bytes are not kept."""
    with _failures_explained(file, "a file"):
        saved = file.read_bytes()
        content = unpacked(saved)
    kind = _kind_of(content, file)
    description, options = _KINDS[kind]
    settings.check_applicable(options, description)
    if kind in STORED_KINDS:
        if content is not saved:
            raise EpilogitError(f"{file.name!r} is {description}, compressed. Unpack it first.")
        with _failures_explained(file, description):
            stored = read_stored(file, kind, settings)
        return typed.tidy(stored, settings)
    with _failures_explained(file, description):
        if kind in spreadsheets.KINDS:
            return spreadsheets.read_grid(content, kind, settings)
        return delimited.read_grid(content, settings)


def _existing(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise EpilogitError(f"Give the path of a file; got {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if os.path.isdir(file):
        raise EpilogitError(f"{str(file)!r} is a folder. Give the path of a file.")
    if not os.path.exists(file):
        beside = [other.name for other in file.parent.glob("*.*")]
        nearest = suggestion(file.name, beside)
        hint = nearest if nearest.endswith("?") else "Check the path."
        raise EpilogitError(f"There is no file {str(file)!r}. {hint}")
    return file


def _kind_of(content: bytes, file: Path) -> str:
    for pattern, advice in _UNREAD.items():
        if re.match(pattern, content):
            raise EpilogitError(f"{file.name!r} {advice}.")
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            return _workbook_kind(content, file) if kind == "xlsx" else kind
    return _SUFFIXES.get(file.suffix.lower(), "text")


def _workbook_kind(content: bytes, file: Path) -> str:
    with _failures_explained(file, _EXCEL[0]), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
    if "xl/workbook.bin" in names:
        raise EpilogitError(f"{file.name!r} is a binary workbook (.xlsb). Save it as .xlsx.")
    return "ods" if "mimetype" in names else "xlsx"


@contextmanager
def _failures_explained(file: Path, description: str) -> Iterator[None]:
    try:
        yield
    except (EpilogitError, Warning, MemoryError):
        raise
    except OSError as error:
        if error.strerror is None:
            raise _unreadable(file, description, error) from error
        raise EpilogitError(f"Cannot open {str(file)!r}: {error.strerror}.") from error
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise _unreadable(file, description, error) from error


def _unreadable(file: Path, description: str, error: Exception) -> EpilogitError:
    return EpilogitError(
        f"Cannot read {file.name!r} as {description} ({error}). It may be damaged, protected by "
        "a password, or of another format. Save it again, as .csv or .xlsx."
    )
