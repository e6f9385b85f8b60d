"""The columns and labels that a Stata, SPSS, SAS or Parquet file stores."""

import datetime
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, counted, import_extra
from epilogit.files.settings import Settings

STORED_KINDS = ("dta", "sav", "por", "sas7bdat", "xport", "parquet")


class Stored(NamedTuple):
    """The columns, with declared missing codes as NaN; their codes' labels; and their own."""

    frame: pd.DataFrame
    value_labels: Mapping[str, Mapping[Any, str]]
    variable_labels: Mapping[str, str | None]


def read_stored(file: Path, kind: str, settings: Settings) -> Stored:
    """The file's content, as its format's library gives it."""
    if kind == "parquet":
        return _read_parquet(file)
    pyreadstat = import_extra("pyreadstat", "io")
    encoding = {} if settings.encoding is None else {"encoding": settings.encoding}
    read = partial(getattr(pyreadstat, f"read_{kind}"), str(file), **encoding)
    try:
        frame, about = _despite_impossible_dates(read, kind)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise EpilogitError(
                "The file's text is not in the encoding that was expected. Name the right one, "
                "as in encoding='cp1252'."
            ) from error
        raise
    if settings.catalog is None:
        labels = about.variable_value_labels if settings.labels else {}
    else:
        formats = pyreadstat.read_sas7bcat(str(settings.catalog), **encoding)[1].value_labels
        labels = _catalog_labels(formats, about.original_variable_types)
    return Stored(frame, labels, about.column_names_to_labels)


def _catalog_labels(formats: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
    def bare(form: Any) -> str:
        """``SEX`` for ``SEX8.``: the width, the point and letter case are not part of the name."""
        return str(form).rstrip("0123456789.").upper()

    known = {bare(form): labels for form, labels in formats.items()}
    labels = {
        name: known[bare(form)] for name, form in used.items() if form and bare(form) in known
    }
    if not labels:
        raise EpilogitError("No column has a format that is in the catalog. Correct catalog=.")
    return labels


def _despite_impossible_dates(read: Callable[..., Any], kind: str) -> tuple[pd.DataFrame, Any]:
    """pyreadstat gives up the whole file at a date beyond the year 9999."""
    try:
        return read()
    except OverflowError:
        frame, about = read(disable_datetime_conversion=True)
    pending = [list(frame.select_dtypes("number"))]
    while pending:
        names = pending.pop()
        try:
            frame[names] = read(usecols=names)[0][names]
        except OverflowError:
            if len(names) > 1:
                pending += [names[len(names) // 2 :], names[: len(names) // 2]]
            else:
                (name,) = names
                frame[name] = _possible_dates(
                    frame[name], kind, about.original_variable_types[name]
                )
    return frame, about


def _possible_dates(counts: pd.Series, kind: str, form: str) -> pd.Series:
    """Dates from a file's counts of days or seconds, and missing values for those out of range."""
    form = form.upper()
    has_time = bool(re.search(r"DATETIME|YMDHMS|8601D[TN]|DATEAMPM|%TC", form))
    if kind in ("sav", "por"):
        origin, unit = datetime.datetime(1582, 10, 14), "seconds"
    else:
        origin = datetime.datetime(1960, 1, 1)
        unit = ("milliseconds" if kind == "dta" else "seconds") if has_time else "days"
    dates = {}
    for count in counts.dropna().unique():
        with suppress(OverflowError):
            moment = origin + datetime.timedelta(**{unit: float(count)})
            dates[count] = moment if has_time else moment.date()
    column = pd.Series([dates.get(count, np.nan) for count in counts], dtype=object)
    lost = np.flatnonzero(column.isna() & counts.notna())
    warn(
        f"Column {counts.name!r} has {counted(len(lost), 'date')} outside the years 1 to 9999, "
        f"first in row {lost[0] + 1}, which was read as missing. Correct it in the file."
    )
    return column.infer_objects()


def _read_parquet(file: Path) -> Stored:
    table = import_extra("pyarrow.parquet", "io").read_table(file)
    frame = table.to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    if table.schema.pandas_metadata is None:
        # An unordered dictionary is a way to store text, not a choice of order.
        stored = frame.select_dtypes("category")
        frame = frame.astype({name: object for name in stored if not frame[name].cat.ordered})
    attrs = json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    labels = attrs.get("labels")
    return Stored(frame, {}, labels if isinstance(labels, dict) else {})
