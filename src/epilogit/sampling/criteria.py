"""What a control must share with its case: a stratum, and values within calipers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import find_missing_rows
from epilogit.data.dates import as_dates_or_durations, to_days
from epilogit.data.detection_limits import beyond_limits, substitution_advice
from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_groups, read_identifiers
from epilogit.data.levels import twin_difference, twin_levels
from epilogit.data.missing_codes import check_missing_codes
from epilogit.errors import EpilogitError, counted, listing
from epilogit.options import as_list

EPSILON = float(np.finfo(float).eps)
_MOST_LEVELS_COMPARED = 1_000


@dataclass(frozen=True)
class Caliper:
    """A column as numbers, and the largest difference allowed in it."""

    values: np.ndarray
    width: float

    def bounds(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest values that match these rows, allowing for rounding error."""
        centre = self.values[rows]
        # In binary, 0.4 - 0.1 exceeds 0.3. The cap keeps long whole numbers apart.
        slack = np.minimum(2 * EPSILON * np.abs(centre) + 1e-11 * self.width, 0.01)
        return centre - (self.width + slack), centre + (self.width + slack)


@dataclass(frozen=True)
class Criteria:
    """Each row's stratum, the calipers, and which rows have every value that matching needs."""

    strata: np.ndarray
    calipers: list[Caliper]
    complete: np.ndarray


def read_criteria(
    frame: Frame, exact: Any, caliper: Any, is_case: np.ndarray, gaps: Mapping[str, np.ndarray]
) -> Criteria:
    """Read the matching variables. ``gaps`` marks the missing rows of other columns in use."""
    if caliper is not None and not isinstance(caliper, Mapping):
        raise EpilogitError(
            "caliper must give the largest difference allowed in each column, such as "
            f"caliper={{'age': 2}}; got {caliper!r}."
        )
    names = read_names(exact)
    gaps = dict(gaps)
    strata = read_strata(frame, names, "exact")
    if strata.min() < 0:
        missing = {name: read_groups(frame, name, "exact")[0] < 0 for name in names}
        gaps |= {name: gap for name, gap in missing.items() if gap.any()}
    calipers = {name: _read_caliper(frame, name, width) for name, width in (caliper or {}).items()}
    gaps |= find_missing_rows({name: one.values for name, one in calipers.items()})
    return Criteria(strata, list(calipers.values()), complete_rows(gaps, is_case))


def read_names(names: Any) -> list[str]:
    """No column name, one, or several, as a list."""
    return [] if names is None else as_list(names)


def read_strata(frame: Frame, names: Sequence[str], role: str) -> np.ndarray:
    """A code for each combination of these columns' values, and -1 where one is missing."""
    if not names:
        return np.zeros(len(frame), np.intp)
    codes, labels, summaries = read_identifiers(frame, names, role)
    for level, summary in enumerate(summaries):
        for message in summary.warnings():
            warn(message)
        values = labels.unique(level)
        texts = [value for value in values[:_MOST_LEVELS_COMPARED] if isinstance(value, str)]
        if len(texts) == len(values) and (twins := twin_levels(texts)):
            warn(
                f"Column {summary.name!r} holds {listing(twins[0])}, which differ only in "
                f"{twin_difference(twins)} and do not match each other. If they are one value, "
                "recode them."
            )
    return codes.astype(np.intp, copy=False)


def complete_rows(gaps: Mapping[str, np.ndarray], is_case: np.ndarray) -> np.ndarray:
    """Mark the rows that have no gap, and warn of the others."""
    complete = np.ones(len(is_case), bool)
    for gap in gaps.values():
        complete &= ~gap
    if complete.all():
        return complete
    where = ", ".join(f"{name!r} ({counted(gap.sum(), 'row')})" for name, gap in gaps.items())
    if not (complete & is_case).any():
        raise EpilogitError(f"No case is left: values are missing in {where}. Fill them in.")
    warn(
        f"Left out {counted((~complete).sum(), 'row')}, including "
        f"{counted((is_case & ~complete).sum(), 'case')}: values are missing in {where}. "
        "Fill them in to keep those rows."
    )
    return complete


def read_scale(frame: Frame, name: str, role: str) -> tuple[np.ndarray, str]:
    """Numbers, or dates, ISO text or durations as days; and which of these the column holds."""
    series = frame.series(name, role)
    if (temporal := as_dates_or_durations(series)) is not None:
        zone = "with" if getattr(temporal.dtype, "tz", None) else "without"
        kind = "durations" if temporal.dtype.kind == "m" else f"dates {zone} a time zone"
        return to_days(temporal, temporal.dtype, name), kind
    try:
        values = frame.numbers(name, role)
    except EpilogitError as error:
        if pd.api.types.infer_dtype(series) == "integer":
            raise
        remedy = "Convert it with pd.to_numeric or pd.to_datetime, or read the file with dates=."
        if beyond := beyond_limits(series.astype(str).unique()):
            remedy = substitution_advice(beyond[0])
        if role == "caliper":
            remedy += " To match on categories, use exact=."
        raise EpilogitError(
            f"Column {name!r}, in {role}=, must hold numbers or dates, but holds "
            f"{listing(series.dropna().head(3))} as {series.dtype}. {remedy}"
        ) from error
    if series.dtype.kind == "f" and series.dtype.itemsize < 8:
        # Widening 0.1 gives 0.10000000149; its shortest decimal is what was recorded.
        distinct, codes = np.unique(values, return_inverse=True)
        decimals = distinct.astype(f"f{series.dtype.itemsize}").astype(str).astype(float)
        values = np.where(distinct == np.round(distinct), distinct, decimals)[codes]
    return values, "numbers"


def _read_caliper(frame: Frame, name: str, width: Any) -> Caliper:
    values, kind = read_scale(frame, name, "caliper")
    is_duration = isinstance(width, timedelta | np.timedelta64)
    if kind == "numbers":
        check_missing_codes(name, values)
        if is_duration or isinstance(width, bool) or not isinstance(width, Real):
            raise EpilogitError(
                f"Column {name!r} holds numbers, so its caliper must be a number; got {width!r}."
            )
        size = float(str(width) if isinstance(width, np.floating) else width)
    elif is_duration and not is_in_months(width):
        size = pd.Timedelta(width) / pd.Timedelta(days=1)
    else:
        raise EpilogitError(
            f"Column {name!r} holds {kind}, so its caliper must be a fixed duration, such as "
            f"pd.Timedelta(days=365); got {width!r}."
        )
    if math.isnan(size) or size < 0:
        raise EpilogitError(f"The caliper of {name!r} must be 0 or more; got {width!r}.")
    if kind == "dates with a time zone":
        # Calendar dates are whole days apart, even across a change of the clocks.
        clock = pd.to_datetime(
            as_dates_or_durations(frame.series(name), local=True)
        ).dt.tz_localize(None)
        days = to_days(clock, clock.dtype, name)
        values = values if (days % 1 > 0).any() else days
    return Caliper(values, size)


def is_in_months(width: Any) -> bool:
    """Whether a duration is in months or years, which have no fixed length."""
    return isinstance(width, np.timedelta64) and np.datetime_data(width.dtype)[0] in ("Y", "M")


def is_whole(value: Any) -> bool:
    """Whether a value is an integer, and neither a flag nor a duration."""
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def check_controls(controls: Any) -> None:
    """Refuse a number of controls that is not a positive whole number."""
    if not is_whole(controls) or controls < 1:
        raise EpilogitError(
            f"controls must be the whole number wanted for each case, 1 or more; got {controls!r}."
        )


def random_generator(seed: Any) -> np.random.Generator:
    """The stream of random numbers for a seed."""
    if not is_whole(seed) or seed < 0:
        raise EpilogitError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    return np.random.default_rng(seed)
