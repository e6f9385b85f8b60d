"""The DataFrames that calls return, and the record that each keeps in its ``attrs``.

What belongs to a row is in that row's columns. What is true of the whole table is in ``attrs``, as
one flat dict of JSON values. `stamp` writes it, and `record_state` says whether it still describes
the table after a user has filtered, edited, joined or saved it.

``kind``
    What the table is, such as ``"odds_ratios"`` or ``"scan"``.
``alpha``, ``method``, ``title``, ``notes``, ``model`` and others
    The facts that a report states, as far as this kind of table has them.
``phrases``
    The catalogue's phrase behind each English text of the table, for a report in another language.
``checks``
    The number of rows, the names of the numeric columns, and checksums of their figures.
"""

import math
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from epilogit.phrases import glossary_of
from epilogit.streams import printable

RecordState = Literal["current", "filtered", "edited", "joined", "lost"]
_Frame = TypeVar("_Frame", bound=pd.DataFrame)

# Only the distinct last digits of the rows' checksums are kept, which bounds the record's size.
_ROW_CHECK_DIGITS = 3
_DISPLAY_OPTIONS = ("max_rows", "min_rows", "show_dimensions")
_COLUMN_WIDTH_LOCK = threading.RLock()


class ResultFrame(pd.DataFrame):
    """A DataFrame that prints all its columns, and can be saved to Parquet as it is."""

    attrs: dict[Any, Any]

    @property
    def _constructor(self) -> type["ResultFrame"]:
        return ResultFrame

    def __reduce__(self) -> tuple[Any, ...]:
        # A stored table must open without this class.
        return object.__new__, (pd.DataFrame,), self.__getstate__()

    def __repr__(self) -> str:
        # In a script, pandas cuts a frame to the terminal, and the estimates are in the middle.
        if pd.get_option("display.max_columns") != 0:  # A notebook, or the user's own choice.
            return printable(super().__repr__())
        options = {name: pd.get_option(f"display.{name}") for name in _DISPLAY_OPTIONS}
        # to_string sets pandas' column width and puts it back. Two at once could leave it changed.
        with _COLUMN_WIDTH_LOCK:
            return printable(str(self.to_string(**options)))

    def to_string(self, *args: Any, **options: Any) -> Any:
        """As pandas writes a frame. Equivalences have figures of every size in one column."""
        if self.attrs.get("kind") == "equivalences" and options.get("float_format") is None:
            options["float_format"] = _float_format()
        return super().to_string(*args, **options)

    def _repr_html_(self) -> str | None:
        if not pd.get_option("display.notebook_repr_html"):
            return None
        options = {
            name: pd.get_option(f"display.{name}") for name in ("max_rows", "show_dimensions")
        }
        with _COLUMN_WIDTH_LOCK:
            return self.to_html(float_format=_float_format(), notebook=True, **options)

    def __finalize__(self, other: Any, method: str | None = None, **kwargs: Any) -> Self:
        """After ``pd.concat``, keep the facts that all the parts share, such as ``alpha``."""
        super().__finalize__(other, method, **kwargs)  # type: ignore[misc]
        # The list is called objs before pandas 3.
        parts = getattr(other, "input_objs", None) if method == "concat" else []
        if parts is None:
            parts = getattr(other, "objs", [])
        if len(parts) > 1 and not self.attrs:
            self.attrs = _shared_facts([part.attrs for part in parts])
        return self

    def to_parquet(self, *args: Any, **kwargs: Any) -> Any:
        """As pandas saves a frame. Labels of mixed types, such as 1 and "per 1", become text."""
        plain = pd.DataFrame(self).copy()
        for position, (_, column) in enumerate(self.items()):
            if _is_mixed(column):
                plain.isetitem(position, _as_text(column))
        if plain.index.nlevels == 1 and _is_mixed(plain.index):
            plain.index = pd.Index(_as_text(plain.index), name=plain.index.name)
        plain.attrs = self.attrs
        return plain.to_parquet(*args, **kwargs)


def _float_format() -> Callable[[float], str]:
    """Format each number by itself: one tiny p-value makes pandas give a column exponents."""
    chosen = pd.get_option("display.float_format")
    if chosen is not None:
        return chosen
    digits = pd.get_option("display.precision")
    return lambda value: f"{value:.{digits}g}"


def stamp(
    frame: _Frame,
    kind: str | None = None,
    *,
    figures: Mapping[str, np.ndarray] | None = None,
    phrases: Iterable[Any] = (),
    **facts: Any,
) -> _Frame:
    """Add facts to a table's record, and tie the record to the table's present figures.

    Call it once the numeric columns are final. The table is changed in place, and returned. A
    caller that has those columns as arrays saves time by passing them as ``figures``.
    ``phrases`` are texts of the table that a report must be able to word again.
    """
    record = {**frame.attrs, **json_value(facts)}
    if glossary := json_value(glossary_of(phrases)):
        record["phrases"] = record.get("phrases", {}) | glossary
    if kind is not None:
        record["kind"] = kind
    if figures is None:
        frame.attrs = {}  # pandas would copy them for each column that is read.
        types = zip(frame.columns, frame.dtypes, strict=True)
        names = [name for name, dtype in types if dtype.kind in "fiu" and isinstance(name, str)]
        figures = _read_figures(frame, names)
    checksums = _row_checksums(figures, len(frame))
    record["checks"] = {
        "rows": len(frame),
        "columns": list(figures),
        "table": _table_checksum(checksums),
        "each_row": "".join(sorted(_row_checks(checksums))),
    }
    frame.attrs = record
    return frame


def record_state(frame: pd.DataFrame) -> RecordState:
    """How a table stands to its record. Sorting, new columns and new labels leave it current.

    ``filtered``
        Rows were dropped. The record is true of the table that they came from.
    ``edited``
        Figures were rounded or changed, or a numeric column was dropped.
    ``joined``
        Rows were added. Only the facts that all the parts shared are left.
    ``lost``
        There is no record, as after a round trip through CSV.
    """
    checks = frame.attrs.get("checks")
    if not isinstance(checks, Mapping):
        return "joined" if "kind" in frame.attrs else "lost"
    if len(frame) > checks["rows"]:
        return "joined"
    try:
        checksums = _row_checksums(_read_figures(frame, checks["columns"]), len(frame))
    except (KeyError, TypeError, ValueError):
        return "edited"
    if len(frame) == checks["rows"]:
        return "current" if _table_checksum(checksums) == checks["table"] else "edited"
    text = checks["each_row"]
    known = {text[at : at + _ROW_CHECK_DIGITS] for at in range(0, len(text), _ROW_CHECK_DIGITS)}
    return "filtered" if _row_checks(checksums) <= known else "edited"


def json_value(value: Any) -> Any:
    """A value in the types that JSON gives back unchanged. Any other object becomes its text."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, bool | int | float):
        return value
    return str(value)


def _read_figures(frame: pd.DataFrame, names: list[str]) -> dict[str, np.ndarray]:
    return {name: frame[name].to_numpy(float, na_value=np.nan) for name in names}


def _row_checksums(figures: Mapping[str, np.ndarray], rows: int) -> list[int]:
    """A checksum of each row's figures, in single precision so that their last bits are ignored."""
    table = np.empty((rows, len(figures)), "<f4")
    with np.errstate(over="ignore", under="ignore"):
        for position, column in enumerate(figures.values()):
            table[:, position] = column
    table[np.isnan(table)] = np.nan  # NaN has many bit patterns, and zero has two.
    table[table == 0] = 0
    return [zlib.crc32(row.tobytes()) for row in table]


def _table_checksum(checksums: list[int]) -> int:
    return zlib.crc32(np.array(sorted(checksums), "<u4").tobytes())


def _row_checks(checksums: list[int]) -> set[str]:
    return {f"{checksum:08x}"[-_ROW_CHECK_DIGITS:] for checksum in checksums}


def _shared_facts(records: list[dict[Any, Any]]) -> dict[Any, Any]:
    first, *others = records
    if not all("kind" in record for record in records):
        return {}
    shared = {
        name: json_value(value)
        for name, value in first.items()
        if name != "checks" and all(name in other and other[name] == value for other in others)
    }
    for record in records:
        if "phrases" in record:
            shared["phrases"] = shared.get("phrases", {}) | record["phrases"]
    return shared


def _is_mixed(labels: pd.Series | pd.Index) -> bool:
    """Whether the labels are of several types, which one column of Parquet cannot hold."""
    return labels.dtype == object and len({type(label) for label in labels.dropna()}) > 1


def _as_text(labels: pd.Series | pd.Index) -> np.ndarray:
    texts = np.array([str(label) for label in labels], object)
    return np.where(pd.isna(labels), None, texts)  # type: ignore[call-overload,no-any-return]
