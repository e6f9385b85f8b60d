"""The columns and labels that a Stata, SPSS, SAS or Parquet file stores."""

import base64
import codecs
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from epilogit.errors import EpilogitError, import_extra
from epilogit.files.settings import Settings
from epilogit.files.stored_dates import with_dates

STORED_KINDS = ("dta", "sav", "por", "sas7bdat", "xport", "parquet")
_ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


class Stored(NamedTuple):
    """The columns, with declared missing codes as NaN; their codes' labels; and their own."""

    frame: pd.DataFrame
    value_labels: Mapping[str, Mapping[Any, str]]
    variable_labels: Mapping[str, str | None]


def read_stored(file: Path, kind: str, settings: Settings) -> Stored:
    """The file's content, as its format's library gives it."""
    if kind == "parquet":
        return _read_parquet(file, settings)
    pyreadstat = import_extra("pyreadstat", "io")
    encoding = {} if settings.encoding is None else {"encoding": _iconv_name(settings.encoding)}
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        frame, about = read(str(file), disable_datetime_conversion=True, **encoding)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise EpilogitError(
                "The file's text is not in the encoding that was expected. Name the right one, "
                "as in encoding='cp1252'."
            ) from error
        raise
    frame = with_dates(frame, kind, about.original_variable_types, settings)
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


def _iconv_name(encoding: str) -> str:
    """An encoding under the name that pyreadstat's iconv knows, and not under one of Python's."""
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or re.sub("^iso8859", "iso-8859", name).replace("_", "-").upper()


def _read_parquet(file: Path, settings: Settings) -> Stored:
    parquet = import_extra("pyarrow.parquet", "io")
    table = parquet.read_table(file)
    for column in table.columns:
        if column.type in ("string", "large_string"):
            column.validate(full=True)  # Damaged text would otherwise fail only when it is used.
    frame = table.to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    if table.schema.pandas_metadata is None:
        # An unordered dictionary is a way to store text, not a choice of order.
        stored = frame.select_dtypes("category")
        frame = frame.astype({name: object for name in stored if not frame[name].cat.ordered})
    for name in _factors_of_numbers(table, parquet.read_metadata(file).metadata or {}):
        if name in frame and name not in settings.numeric:
            frame[name] = frame[name].astype("category")
    attrs = json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    labels = attrs.get("labels")
    return Stored(frame, {}, labels if isinstance(labels, dict) else {})


def _factors_of_numbers(table: pa.Table, metadata: Mapping[bytes, bytes]) -> list[str]:
    """The columns that were saved as factors. Arrow restores only those whose levels are text."""
    if about := table.schema.pandas_metadata:
        saved = {one["name"] for one in about["columns"] if one["pandas_type"] == "categorical"}
    elif schema := metadata.get(b"ARROW:schema"):
        fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(schema)))
        coded = [field for field in fields if pa.types.is_dictionary(field.type)]
        saved = {field.name for field in coded if pa.types.is_integer(field.type.value_type)}
    else:
        return []
    plain = [field.name for field in table.schema if not pa.types.is_dictionary(field.type)]
    return [name for name in plain if name in saved]
