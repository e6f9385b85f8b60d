"""Limits of detection: which gaps are known to lie below or above a value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epilogit.data.frames import Column, Frame
from epilogit.errors import EpilogitError, counted, suggestion

# Each column's limit: a number, or the name of a column of limits.
LimitsByColumn = Mapping[str, float | str]
_FEWEST_MEASURED = 3


@dataclass(frozen=True)
class Censoring:
    """``side`` is -1 for a gap below its row's ``limit``, 1 for one above, and otherwise 0."""

    side: np.ndarray
    limit: np.ndarray

    def take(self, rows: np.ndarray) -> "Censoring":
        return Censoring(self.side[rows], self.limit[rows])

    def at_limits(self, numbers: np.ndarray) -> np.ndarray:
        """The numbers, with each censored one just beyond its limit."""
        beyond = self.limit + self.side * 1e-9 * np.maximum(np.abs(self.limit), 1e-9)
        return np.where(self.side == 0, numbers, beyond)


def read_censoring(
    frame: Frame, columns: Mapping[str, Column], below: LimitsByColumn, above: LimitsByColumn
) -> dict[str, Censoring]:
    """The censoring of each of the ``columns`` that has a limit, over all the rows of the frame."""
    found: dict[str, Censoring] = {}
    for option, side, limits in (("below", -1, below), ("above", 1, above)):
        for name, given in limits.items():
            values = _measurements(frame, columns, name, option)
            limit = _limits(frame, given, option)
            _check_measured_values(name, values, limit, option, side)
            is_beyond = np.isnan(values) & ~np.isnan(limit)
            other = found.get(name, Censoring(np.zeros(len(frame), np.intp), np.zeros(len(frame))))
            if (both := is_beyond & (other.side != 0)).any():
                raise EpilogitError(
                    f"below= and above= both give a limit for {counted(both.sum(), 'gap')} of "
                    f"{name!r}, and a value cannot be beyond both. Give each a column of limits "
                    "that is empty except in the rows whose value lies beyond it."
                )
            found[name] = Censoring(
                np.where(is_beyond, side, other.side), np.where(is_beyond, limit, other.limit)
            )
    return found


def check_enough_measured(name: str, values: np.ndarray) -> None:
    """Refuse a censored column whose distribution cannot be estimated."""
    distinct = len(np.unique(values[~np.isnan(values)]))
    if distinct < _FEWEST_MEASURED:
        raise EpilogitError(
            f"{name!r} has {counted(distinct, 'measured value')}, too few to tell what lies beyond "
            "its limit. Use a yes/no column for whether it was detected."
        )


def _measurements(
    frame: Frame, columns: Mapping[str, Column], name: str, option: str
) -> np.ndarray:
    if name not in columns:
        frame.column(name, option)
        raise EpilogitError(
            f"{option}= names {name!r}, which is neither a covariate of the formula nor an "
            f"auxiliary variable. {suggestion(name, columns)}"
        )
    column = columns[name]
    if isinstance(column, pd.Categorical):
        raise EpilogitError(
            f"{option}= names {name!r}, which holds text or levels. Make it a column of numbers "
            "that is empty beyond the limit, as pd.to_numeric(column, errors='coerce') does."
        )
    return np.asarray(column, float)


def _limits(frame: Frame, given: float | str, option: str) -> np.ndarray:
    if not isinstance(given, str):
        return np.full(len(frame), float(given))
    column = frame.column(given, option)
    if pd.isna(column).all():
        return np.full(len(frame), np.nan)
    if isinstance(column, pd.Categorical) or np.isinf(column).any():
        raise EpilogitError(
            f"{option}= takes its limits from {given!r}, which must hold finite numbers. Leave it "
            "empty where a gap is an ordinary one."
        )
    return np.asarray(column, float)


def _check_measured_values(
    name: str, values: np.ndarray, limit: np.ndarray, option: str, side: int
) -> None:
    """Refuse a measured value beyond its limit, such as half the limit put in by hand."""
    is_beyond = side * (values - limit) > 1e-6 * np.abs(limit)
    if is_beyond.any():
        first = is_beyond.argmax()
        raise EpilogitError(
            f"{name!r} has {counted(is_beyond.sum(), 'value')} {option} the limit of detection, "
            f"such as {values[first]:g} where the limit is {limit[first]:g}. If those stand for "
            "results beyond the limit, make them missing. If they were measured, give "
            f"{option}= a column with each row's own limit, empty in those rows."
        )
