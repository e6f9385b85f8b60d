"""What each column holds across all partitions, so that every partition reads it alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.coding import BinaryCoding, choose_coding
from epilogit.data.complete_cases import (
    check_has_rows,
    check_text_columns,
    find_missing_rows,
    keep_complete,
)
from epilogit.data.frames import Column, Frame
from epilogit.data.identifiers import IdentifierSummary, factorize_identifiers, without_labels
from epilogit.data.levels import as_python, human_order
from epilogit.data.roles import Roles, read_extras
from epilogit.data.sample import Sample
from epilogit.design.formula import Formula
from epilogit.errors import EpilogitError
from epilogit.partitioned.partitions import Partitions

MOST_LEVELS = 100_000
_OUTCOMES_LISTED = 100
# A type that holds the identifiers of this kind, and of every kind before it.
_IDENTIFIER_TYPES = ("Int64", "float64", "string")


@dataclass(frozen=True)
class ColumnLevels:
    """A column's ``levels`` in some partitions, and whether it has numbers in others.

    The levels of a Categorical are ``declared``; ``agreed`` says that one partition lists them all
    in an order that the others keep, and ``ascending`` that every partition sorts its own.
    """

    name: str
    levels: tuple[Any, ...] = ()
    has_numbers: bool = False
    declared: bool = False
    agreed: bool = True
    ascending: bool = True
    ordered: bool = False

    @classmethod
    def of(cls, frame: Frame, name: str) -> "ColumnLevels":
        column = frame.column(name)
        find_missing_rows({name: column})
        if isinstance(column, np.ndarray):
            return cls(name, has_numbers=not np.isnan(column).all())
        levels = column.categories
        declared = frame.is_categorical(name)
        ascending = levels.is_monotonic_increasing
        ordered = bool(column.ordered)
        return cls(name, _checked_levels(name, levels), False, declared, True, ascending, ordered)

    def __add__(self, other: "ColumnLevels") -> "ColumnLevels":
        short, long = sorted((self.levels, other.levels), key=len)
        rest = iter(long)
        return ColumnLevels(
            self.name,
            _checked_levels(self.name, dict.fromkeys(long + short)),
            self.has_numbers or other.has_numbers,
            self.declared or other.declared,
            self.agreed and other.agreed and all(level in rest for level in short),
            self.ascending and other.ascending,
            self.ordered or other.ordered,
        )

    def dtype(self) -> pd.CategoricalDtype | None:
        """The levels in the order that they would have in memory; None for numbers."""
        if self.levels and self.has_numbers:
            raise EpilogitError(
                f"Column {self.name!r} holds numbers in some partitions and text in others. Give "
                "it one type, as with dtype= when reading."
            )
        if not self.levels:
            return None
        if not self.declared:
            return pd.CategoricalDtype(pd.Index(human_order(self.levels), dtype=object))
        if self.agreed or self.ascending:
            levels = pd.Index(self.levels)
            return pd.CategoricalDtype(
                levels if self.agreed else levels.sort_values(), self.ordered
            )
        raise EpilogitError(
            f"The partitions order the categories of {self.name!r} differently. Set one order "
            "with .cat.set_categories([...]), or make the column text with .astype(str)."
        )


@dataclass(frozen=True)
class Schema:
    """How to read any partition: each variable's levels, each identifier's type, and the case."""

    roles: Roles
    rows: int
    dtypes: Mapping[str, pd.CategoricalDtype | None]
    identifiers: Mapping[str, str]
    coding: BinaryCoding | None
    summaries: Mapping[str, IdentifierSummary]
    factors: tuple[str, ...]

    def table(self, partition: pd.DataFrame) -> pd.DataFrame:
        """The columns in use, in types that are the same in every partition and shuffle safely."""
        frame = Frame(partition)
        roles = self.roles
        table: dict[str, Any] = {}
        for name in (*roles.response, roles.freq, roles.set_freq, roles.weights, roles.offset):
            if self.coding and name == self.coding.name:
                table[name] = self.coding.indicator(frame.column(name))
            elif name is not None:
                table[name] = frame.numbers(name) if len(frame) else np.empty(0)
        for name, dtype in self.identifiers.items():
            codes, labels, _ = factorize_identifiers(frame.series(name), name)
            codes, labels = without_labels(codes, labels, self.summaries[name].missing)
            # The prefix keeps a partition from deciding afresh what means missing.
            values = [f"id {as_python(label)}" for label in labels] if dtype == "string" else labels
            table[name] = pd.array(np.asarray(values), dtype=dtype).take(codes, allow_fill=True)
        for name, levels in self.dtypes.items():
            column = frame.column(name) if len(frame) else np.empty(0)
            table[_stored_name(name)] = _as_array(column, levels)
        return pd.DataFrame(table, copy=False)

    def sample(self, table: pd.DataFrame) -> Sample:
        """The complete rows of a `table`, indexed by their positions in it."""
        frame = Frame(table.reset_index(drop=True))
        columns = {
            name: frame.column(_stored_name(name))
            if dtype is None
            else pd.Categorical.from_codes(table[_stored_name(name)].to_numpy(), dtype=dtype)
            for name, dtype in self.dtypes.items()
        }
        coding = self.coding and BinaryCoding(self.coding.name, 1, 0)
        return keep_complete(frame, self.roles, columns, coding=coding, factors=self.factors)


@dataclass(frozen=True)
class _Survey:
    """What some partitions hold. ``kinds`` are positions in `_IDENTIFIER_TYPES`."""

    rows: int
    outcomes: list[Any]
    contents: dict[str, ColumnLevels]
    kinds: dict[str, list[int]]
    summaries: dict[str, IdentifierSummary]


def infer_schema(partitions: Partitions, formula: Formula, roles: Roles) -> Schema:
    """Read every partition once, and refuse what an in-memory fit would refuse."""
    found: _Survey = partitions.map(_survey, formula.variables, roles).total("Reading")
    check_has_rows(found.rows)
    dtypes = {name: found.contents[name].dtype() for name in formula.variables}
    declared = {*formula.declared_factors, *(n for n in dtypes if found.contents[n].declared)}
    check_text_columns({name: dtype for name, dtype in dtypes.items() if dtype}, declared)
    coding = None
    if len(roles.response) == 1:
        values = list(dict.fromkeys(found.outcomes))[:_OUTCOMES_LISTED]
        values.sort(key=lambda value: (isinstance(value, str), value))
        coding = choose_coding(values, roles.response[0], roles.case, "case")
    identifiers = {name: _IDENTIFIER_TYPES[max(kinds)] for name, kinds in found.kinds.items()}
    return Schema(
        roles,
        found.rows,
        dtypes,
        identifiers,
        coding,
        found.summaries,
        tuple(formula.declared_factors),
    )


def _survey(variables: list[str], roles: Roles, partition: pd.DataFrame) -> _Survey:
    frame = Frame(partition)
    found = _Survey(len(partition), [], {}, {}, {})
    if not len(frame):
        return found
    if len(roles.response) == 1:
        values = pd.factorize(frame.column(roles.response[0], "The outcome"))[1]
        found.outcomes.extend(map(as_python, values[:_OUTCOMES_LISTED]))
    # Checked before any shuffle, while an error can still name the row.
    for name in (*roles.response * (len(roles.response) - 1), roles.freq):
        if name is not None:
            frame.counts(name)
    read_extras(frame, roles)
    for name, role in roles.identifiers().items():
        _, labels, found.summaries[name] = factorize_identifiers(frame.series(name, role), name)
        found.kinds[name] = [_identifier_kind(labels)]
    return replace(found, contents={name: ColumnLevels.of(frame, name) for name in variables})


def _identifier_kind(labels: pd.Index) -> int:
    kind = pd.api.types.infer_dtype(np.asarray(labels))
    if not len(labels) or (kind == "integer" and np.asarray(labels).max() < 2**63):
        return 0
    return 1 if kind == "floating" else 2


def _as_array(column: Column, dtype: pd.CategoricalDtype | None) -> np.ndarray:
    """Numbers, or codes of the levels. A partition with no value at all may have either type."""
    if isinstance(column, np.ndarray):
        return column if dtype is None else np.full(len(column), -1, np.int32)
    if dtype is None:
        return np.full(len(column), np.nan)
    recode = np.append(dtype.categories.get_indexer(column.categories), -1)
    return recode.astype(np.int32)[column.codes]


def _stored_name(name: str) -> str:
    # A variable may also be a stratum or a count, which is stored in another type.
    return f"epilogit variable {name}"


def _checked_levels(name: str, levels: Any) -> tuple[Any, ...]:
    if len(levels) > MOST_LEVELS:
        raise EpilogitError(
            f"Column {name!r} has more than {MOST_LEVELS:,} levels. If it holds numbers as text, "
            "convert it. If it identifies subjects or matched sets, leave it out or pass it to "
            "conditional_logit as strata=."
        )
    return tuple(levels)
