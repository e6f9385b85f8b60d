"""The arguments of a spline or another learning transform: dates as days, and a bounded size."""

import datetime
from collections.abc import Sequence, Sized
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.data.dates import as_dates_or_durations, day_number, to_days
from epilogit.design.logical_text import as_logical, is_text
from epilogit.errors import EpilogitError
from epilogit.size_caps import check_size

MOST_COLUMNS = 500
# patsy evaluates a B-spline by FITPACK, which ends the process at a degree of about 20.
HIGHEST_DEGREES = {"bs": 15, "poly": 50}
# The leading arguments of each transform, after its column.
_SIGNATURES = {
    "rcs": ("knots",),
    "ns": ("df", "knots"),
    "bs": ("df", "knots", "degree"),
    "cr": ("df", "knots"),
    "cs": ("df", "knots"),
    "cc": ("df", "knots"),
    "poly": ("degree",),
}
_DATE_TYPES = str | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64


def check_basis_size(name: str | None, args: Sequence[Any], kwargs: dict[str, Any]) -> None:
    """Refuse a spline or a polynomial too large to compute, before any of it is allocated."""
    if name not in _SIGNATURES or not args:
        return
    given = dict(zip(_SIGNATURES[name], args[1:], strict=False)) | kwargs
    for option in _SIGNATURES[name]:
        size = _size(given.get(option))
        most = HIGHEST_DEGREES[name] if option == "degree" else MOST_COLUMNS
        if size > most:
            what = "the number of knots" if option == "knots" else option
            raise EpilogitError(
                f"{what} may be at most {most:,}. Most curves need 3 to 5; to give each value its "
                "own odds ratio, use C()."
            )
        if size > 0 and isinstance(args[0], pd.Series | np.ndarray):
            check_size(args[0].size, {f"{name}()": int(size)})


def _size(value: Any) -> Any:
    """A number as it is, and the length of a list; 0 for anything else."""
    if isinstance(value, Real):
        return value
    return len(value) if pd.api.types.is_list_like(value) and isinstance(value, Sized) else 0


def with_numbers(args: Sequence[Any], kwargs: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """The arguments, with a column of dates or durations, and its knots and bounds, as days."""
    column = as_logical(args[0]) if args else None
    if not isinstance(column, pd.Series):
        return list(args), kwargs
    if is_text(column) and as_dates_or_durations(column.cat.categories.to_series()) is not None:
        remedy = advice(
            "Convert it with pd.to_datetime, or read the file with dates=True.",
            command="Read the file with --dates.",
        )
        raise EpilogitError(f"its column holds dates as text. {remedy}")
    if column.dtype.kind not in "mM":
        return [column if column is args[0] else column.astype(float), *args[1:]], kwargs
    dtype = column.dtype

    def as_days(value: Any) -> Any:
        if isinstance(value, _DATE_TYPES):
            number = day_number(value, dtype)
            return value if number is None else number
        return [as_days(one) for one in value] if pd.api.types.is_list_like(value) else value

    options = {name: as_days(value) for name, value in kwargs.items()}
    return [to_days(column, dtype, "the spline's"), *map(as_days, args[1:])], options
