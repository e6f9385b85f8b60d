"""The options of `read_data`, checked once."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pandas.api.types import is_list_like

from epilogit.errors import EpilogitError, suggestion
from epilogit.options import Duplicates, LetterCase, Totals, check_choice

DecimalMark = Literal[".", ","]
Dates = bool | str | Sequence[str] | Mapping[str, str | None]
_CHOICES = {
    "decimal": DecimalMark,
    "totals": Totals,
    "duplicates": Duplicates,
    "letter_case": LetterCase,
}
_FOR_EVERY_FORMAT = {"na_values", "text", "dates", "letter_case"}


@dataclass
class Settings:
    """See `read_data`. ``text`` and ``numeric`` become tuples, and ``skip_rows`` a sequence."""

    sheet: str | int | None = None
    header_row: int | None = None
    skip_rows: Any = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    na_values: Any = ()
    text: Any = ()
    numeric: Any = ()
    dates: Any = False
    totals: Totals | None = None
    duplicates: Duplicates | None = None
    letter_case: LetterCase | None = None
    labels: bool = True
    catalog: Path | None = None

    def __post_init__(self) -> None:
        # A range may be too long to list.
        if not (isinstance(self.skip_rows, range) and self.skip_rows):
            self.skip_rows = _several(self.skip_rows)
        self.text = _several(self.text)
        self.numeric = _several(self.numeric)
        if isinstance(self.dates, np.bool_):
            self.dates = bool(self.dates)
        for (one, names), (other, rivals) in combinations(self._typed_columns().items(), 2):
            if both := [name for name in names if name in rivals]:
                raise EpilogitError(
                    f"Column {both[0]!r} is in both {one}= and {other}=. Choose one."
                )
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        if self.header_row is not None:
            _check_row_numbers("header_row", [self.header_row])
        _check_row_numbers("skip_rows", self.outer_skipped_rows)
        if self.delimiter is not None and not (
            isinstance(self.delimiter, str)
            and len(self.delimiter) == 1
            and self.delimiter not in '"\r\n'
        ):
            raise EpilogitError(f"delimiter must be one character; got {self.delimiter!r}.")
        if not isinstance(self.labels, bool):
            raise EpilogitError(f"labels must be True or False; got {self.labels!r}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise EpilogitError(
                f"There is no encoding {self.encoding!r}. Use a name such as 'utf-8' or 'cp1252'."
            ) from None

    @property
    def outer_skipped_rows(self) -> Sequence[Any]:
        """Rows among which are the first and the last to be skipped."""
        rows = self.skip_rows
        return (rows[0], rows[-1]) if isinstance(rows, range) else rows

    @cached_property
    def date_formats(self) -> dict[str, str | None]:
        """The format of each column that ``dates`` names; None where it is to be found."""
        if isinstance(self.dates, bool):
            return {}
        if isinstance(self.dates, Mapping):
            pairs = list(self.dates.items())
        else:
            pairs = [(name, None) for name in _several(self.dates)]
        for name, form in pairs:
            has_year = isinstance(form, str) and re.search("%[YyG]", form)
            if not isinstance(name, str) or not (form is None or has_year):
                raise EpilogitError(
                    "dates must be True, a list of columns, or formats with a year, such as "
                    f"{{'onset': '%d/%m/%Y'}}; got {self.dates!r}."
                )
        return dict(pairs)

    def _typed_columns(self) -> dict[str, tuple[Any, ...]]:
        """The columns named by each option that sets a type."""
        return {"text": self.text, "numeric": self.numeric, "dates": tuple(self.date_formats)}

    def check_applicable(self, options: Collection[str], description: str) -> None:
        """Refuse an option that this kind of file has no use for."""
        for option in fields(self):
            applies = option.name in _FOR_EVERY_FORMAT or option.name in options
            if not applies and getattr(self, option.name) != option.default:
                raise EpilogitError(f"{option.name}= does not apply to {description}. Remove it.")

    def check_columns(self, names: Collection[str]) -> None:
        """Refuse an option that names a column which the file lacks."""
        by_column = self.na_values if isinstance(self.na_values, Mapping) else ()
        options = self._typed_columns() | {"na_values": tuple(by_column)}
        for option, named in options.items():
            for name in named:
                if name not in names:
                    raise EpilogitError(
                        f"The file has no column {name!r} for {option}=. {suggestion(name, names)}"
                    )

    def missing_codes(self, column: str) -> tuple[Any, ...]:
        """The missing codes that the user gave for a column."""
        by_column = isinstance(self.na_values, Mapping)
        return _several(self.na_values.get(column) if by_column else self.na_values)


def _check_row_numbers(option: str, rows: Sequence[Any]) -> None:
    for row in rows:
        if not isinstance(row, int | np.integer) or row < 1:
            raise EpilogitError(f"{option} counts rows from 1; got {row!r}.")


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if is_list_like(value) else (value,)
