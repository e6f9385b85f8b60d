"""Numbers and lists of numbers as the user typed them, checked against what they stand for."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, ValuesView
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.counts import without_rounding_error
from epilogit.data.frames import Frame
from epilogit.data.pairing import pair_by_label
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate


@dataclass(frozen=True)
class Domain:
    """A set of allowed values, and its description for an error."""

    description: str
    allows: Callable[[Any], Any]

    def one(self, value: Any, name: str) -> float:
        """A single number. An `Estimate` stands for its point estimate."""
        value = _point(value)
        if isinstance(value, bool) or not isinstance(value, Real):
            shown = repr(value) if np.isscalar(value) or value is None else type(value).__name__
            raise EpilogitError(f"{name} must be one number, {self.description}; got {shown}.")
        return float(self.checked(np.array([value], dtype=np.float64), name)[0])

    def many(self, values: Any, name: str) -> np.ndarray:
        """A list of numbers; a single number is a list of one."""
        if not is_list(values):
            return np.array([self.one(values, name)])
        return self.checked(paired_columns({name: values}).numbers(name), name)

    def estimate(self, value: Any, name: str) -> Estimate:
        """A single number, with its limits if it has any."""
        number = self.one(value, name)
        return value if isinstance(value, Estimate) else Estimate(number)

    def checked(self, values: np.ndarray, name: str) -> np.ndarray:
        """The values, with any that only rounding error keeps out, such as 0.07 * 100, mended."""
        if not (allowed := self.allows(values)).all():
            whole = without_rounding_error(values)
            values = np.where(~allowed & self.allows(whole), whole, values)
        bad = np.isnan(values) | ~self.allows(values)
        if bad.any():
            shown = listing(float(f"{value:.12g}") for value in values[bad][:4])
            raise EpilogitError(f"{name} must be {self.description}; got {shown}. Correct it.")
        return values


def _point(value: Any) -> Any:
    """The number in an `Estimate`, a `Decimal` or an array of no dimensions."""
    if isinstance(value, Estimate | Decimal):
        return float(value)
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def _finite_from_zero(x: np.ndarray) -> np.ndarray:
    return (x >= 0) & (x < math.inf)


COUNT = Domain("a whole number, 0 or more", lambda x: _finite_from_zero(x) & (x == np.round(x)))
SIZE = Domain("a whole number, 1 or more", lambda x: COUNT.allows(x) & (x > 0))
REPEATS = Domain("a whole number, 1 or more, up to 1,000", lambda x: SIZE.allows(x) & (x <= 1000))
AMOUNT = Domain("finite and not negative", _finite_from_zero)
POSITIVE = Domain("finite and above 0", lambda x: _finite_from_zero(x) & (x > 0))
RATIO = Domain("0 or more", lambda x: x >= 0)
FINITE = Domain("finite", np.isfinite)
SHARE = Domain("a fraction from 0 to 1, not a percentage", lambda x: (x >= 0) & (x <= 1))
INNER_SHARE = Domain(
    "a fraction above 0 and below 1, not a percentage", lambda x: (x > 0) & (x < 1)
)


def is_list(value: object) -> bool:
    """Whether an argument holds several values."""
    return pd.api.types.is_list_like(value)


def paired_columns(lists: Mapping[str, Any]) -> Frame:
    """Arguments that describe the same rows. Labelled ones take the order of the first of them."""
    columns = {name: _flat(values, name) for name, values in lists.items()}
    columns = pair_by_label(_comparable(columns))
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise EpilogitError(f"The lists must be of one length, but {lengths}.")
    return Frame(columns)


def _flat(values: Any, name: str) -> Any:
    """One argument's values, as a Series if they have labels."""
    if isinstance(values, Iterator | ValuesView):
        values = list(values)
    elif isinstance(values, Mapping):
        labels = pd.Index(list(values))
        values = pd.Series(list(values.values()), labels)
    elif isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    flat = is_list(values) and hasattr(values, "__len__") and getattr(values, "ndim", 1) == 1
    if not flat or isinstance(values, set | frozenset) or not len(values):
        raise EpilogitError(f"{name} must be a flat list, array or Series, and not empty.")
    if isinstance(values, pd.Series):
        return values.map(_point) if values.dtype == object else values
    return [_point(value) for value in values] if isinstance(values, list | tuple) else values


def _comparable(columns: dict[str, Any]) -> dict[str, Any]:
    """The arguments, with the levels of each Series' index in one order; row numbers checked."""
    labelled = {name: values for name, values in columns.items() if isinstance(values, pd.Series)}
    for (first, leader), (name, values) in combinations(labelled.items(), 2):
        wanted = leader.index
        found = values.index
        # The row numbers that pandas supplies may or may not be those of a shuffled Series.
        if (_is_default(wanted) or _is_default(found)) and not found.equals(wanted):
            raise EpilogitError(
                f"{first} and {name} have different indexes, and one has only row numbers. Give "
                "both the same index, or pass lists to pair them by position."
            )
    stacked = [name for name, values in labelled.items() if values.index.nlevels > 1]
    for name in stacked[1:]:
        levels = labelled[stacked[0]].index.names
        own = labelled[name].index.names
        if len(set(own)) == len(own) and set(own) == set(levels):
            labelled[name] = labelled[name].reorder_levels(levels)
    return columns | labelled


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.name is None and index.step == 1


def paired_numbers(
    arguments: Mapping[str, tuple[Any, Domain]], shared: Collection[str] = ()
) -> list[np.ndarray]:
    """Arguments with one value for each stratum or interval.

    A number is a single stratum, or serves every stratum if its name is in ``shared``.
    """
    numbers = {
        name: kind.one(values, name)
        for name, (values, kind) in arguments.items()
        if not is_list(values)
    }
    lists = {
        name: [numbers[name]] if name in numbers else values
        for name, (values, _) in arguments.items()
        if not (name in numbers and name in shared)
    }
    frame = paired_columns(lists) if lists else None
    return [
        kind.checked(frame.numbers(name), name)
        if frame is not None and name in lists
        else np.full(1 if frame is None else len(frame), numbers[name])
        for name, (_, kind) in arguments.items()
    ]


def read_pair(value: Any, name: str, layout: str) -> tuple[Any, Any]:
    """The two parts of an argument such as ``(cases, person_time)``.

    A dict, a Series, a frame or a named tuple gives them by the names in ``layout``.
    """
    parts = layout[layout.index("(") + 1 : layout.index(")")].split(", ")
    if set(parts) == set(getattr(value, "_fields", ())):
        value = value._asdict()
    if hasattr(value, "keys"):
        if all(part in value.keys() for part in parts):  # noqa: SIM118
            return value[parts[0]], value[parts[1]]
        raise EpilogitError(
            f"{name} must be a pair: {layout}. Its labels are {listing(value.keys())}; use those "
            "two names, or pass a tuple."
        )
    is_sequence = isinstance(value, tuple | list) or getattr(value, "ndim", 0) == 1
    if not is_sequence or len(value) != 2:
        raise EpilogitError(f"{name} must be a pair: {layout}.")
    return value[0], value[1]


def check_within(part: Any, whole: Any, part_name: str, whole_name: str) -> None:
    """Refuse more events than there are subjects to have them."""
    part, whole = np.atleast_1d(part, whole)
    if (part > whole).any():
        at = int((part > whole).argmax())
        raise EpilogitError(
            f"{part_name} ({part[at]:.12g}) cannot be more than {whole_name} ({whole[at]:.12g}). "
            "Check the counts and their order."
        )


def check_no_limits(method: str, default: str, given: str) -> None:
    """Refuse a choice of limits for figures that come without counts, and so have none."""
    if method != default:
        raise EpilogitError(
            f"method={method!r} chooses the limits, but there are none for {given}. Pass the "
            "counts, or leave it out."
        )
