"""The Python code of one factor, evaluated so that new rows are treated as the fitted rows were."""

import ast
import builtins
import copy
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.dates import from_days
from epilogit.data.frames import Column, Frame
from epilogit.design import engines, operands, splines
from epilogit.design.logical_text import logical_call
from epilogit.design.rewriting import OPERANDS, compiled
from epilogit.design.tokens import COLUMN_MARK, no_such_column, with_column_names
from epilogit.errors import EpilogitError, listing, suggestion

# What each call in an expression learnt from the data, by the call's number and its turn: a call
# in a comprehension runs several times.
LearntValues = dict[tuple[int, int], Any]


@dataclass(frozen=True)
class AsFactor:
    """What ``C()`` returns: values to be taken as levels."""

    values: Any
    contrast: Any = None
    levels: Sequence[Any] | None = None


def _as_factor(
    data: Any, contrast: Any = None, levels: Any = None, *, contrasts: Any = None
) -> AsFactor:
    return AsFactor(data, contrasts if contrast is None else contrast, levels)


_FORMULA_FUNCTIONS = {"C": _as_factor, "factor": _as_factor, "I": lambda value: value}
_PASSED_BUILTINS = {"int", "float", "bool", "str", "object", "abs", "len", "round", "min", "max"}
_PROBED_ROWS = 1_000
_LIBRARIES = {"numpy", "pandas", "scipy", "formulaic", "patsy"}
# How formulaic and patsy refuse to extend a B-spline.
_BEYOND_THE_KNOTS = ("extend beyond upper and/or lower bounds", "outside the outermost knots")
_MISSING_VALUE_METHODS = {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "nan_to_num"}
_SPLINED = re.compile(r"\b(?:rcs|ns|bs|cr|cs|cc)\((__column\d+__)[,)]")
_NOT_TERMS = {
    "strata": "conditional_logit(..., strata='column')",
    "offset": "offset='column'",
    "cluster": "cluster='column'",
}


@dataclass(frozen=True)
class _Module:
    """A module by name, which pickles as the module does not."""

    name: str


def restored(value: Any) -> Any:
    """A value of an expression's ``scope``, as the caller had it."""
    return import_module(value.name) if isinstance(value, _Module) else value


@dataclass(frozen=True)
class Expression:
    """One factor's code. ``columns`` maps its marks to names; ``scope`` holds the caller's names.

    ``bare_column`` is the column, if the factor is that column as it stands or inside ``C()``.
    Otherwise ``types`` has the `Frame.stored_type` of each column.
    """

    text: str
    code: str
    columns: Mapping[str, str]
    scope: Mapping[str, Any]
    engine: str
    bare_column: str | None
    types: Mapping[str, Any] = field(default_factory=dict)

    @property
    def dates(self) -> dict[str, Any]:
        """The dtype of each column of dates or durations. They are held as days."""
        return {name: kind for name, kind in self.types.items() if not isinstance(kind, str)}

    @property
    def splined(self) -> set[str]:
        """The columns that a spline takes as they stand."""
        return {self.columns[mark] for mark in _SPLINED.findall(self.code) if mark in self.columns}

    @property
    def is_column(self) -> bool:
        return self.code in self.columns

    @property
    def label(self) -> str:
        return self.columns[self.code] if self.is_column else self.text

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.columns.values())

    @property
    def calls_own_code(self) -> bool:
        """Whether it uses a function or a module of the user's, whose answers could change."""
        homes = [
            value.name if isinstance(value, _Module) else getattr(value, "__module__", None) or ""
            for value in self.scope.values()
            if callable(value) or isinstance(value, _Module)
        ]
        return any(home.partition(".")[0] not in _LIBRARIES for home in homes)

    def inputs(self, columns: Mapping[str, Column]) -> dict[str, Column]:
        """The columns that the term uses."""
        return {name: columns[name] for name in self.variables}

    def evaluate(
        self,
        columns: Mapping[str, Column],
        state: LearntValues,
        *,
        learn: bool = False,
        is_probe: bool = False,
    ) -> Any:
        """The factor's raw value. With ``learn``, calls record in ``state`` what they learn."""
        if self.is_column:
            return columns[self.label]
        rows = len(columns[self.variables[0]])
        turns: Counter[int] = Counter()
        texts: list[pd.Series] = []

        def call(number: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
            key = (number, turns[number])
            turns[number] += 1
            if engines.is_stateful(function):
                if is_probe and function in splines.SPLINES.values():
                    state[key] = {splines.PROBE: True}
                return engines.call_stateful(function, state.setdefault(key, {}), args, kwargs)
            if key in state:
                return state[key]
            function, arguments = logical_call(function, args, kwargs)
            owner = getattr(function, "__self__", None)
            if operands.recodes_levels(function) and any(owner is text for text in texts):
                texts.append(operands.recode_text(function)(*arguments, **kwargs))
                return texts[-1]
            value = function(*arguments, **kwargs)
            if learn and _is_summary(value, rows):
                inputs = (*arguments, *kwargs.values(), owner)
                if any(_has_rows(one, rows) or isinstance(one, pd.Series) for one in inputs):
                    state[key] = value
            return value

        def stored(values: pd.Series, mark: str) -> pd.Series:
            kind = self.types.get(self.columns.get(mark, ""))
            return operands.as_stored(values, kind) if isinstance(kind, str) else values

        namespace = engines.vocabulary(self.engine) | _FORMULA_FUNCTIONS
        for name, value in self.scope.items():
            namespace[name] = restored(value)
        for mark, name in self.columns.items():
            namespace[mark] = self._series(name, columns[name])
            if name not in self.dates and self.types.get(name) == "text":
                texts.append(namespace[mark])
        namespace |= OPERANDS | {"__call": call, "__stored": stored}
        try:
            with np.errstate(all="ignore"):
                return eval(compiled(self.code), namespace)
        except Exception as error:
            if any(words in str(error) for words in _BEYOND_THE_KNOTS):
                raise EpilogitError(
                    f"The spline {self.text} is not defined beyond its outer knots, by default "
                    "the range of the fitted data. Use values within it, or rcs(), ns() or cr()."
                ) from error
            raise self.failure(error) from error

    def failure(self, error: Exception) -> EpilogitError:
        """The error for a term whose code raised this one."""
        kind = "" if isinstance(error, EpilogitError) else f"{type(error).__name__}: "
        return EpilogitError(f"The term {self.text} cannot be computed: {kind}{error}")

    def probe(self, columns: Mapping[str, Column]) -> LearntValues:
        """What the term learns from these rows. They are repeated to be longer than a summary."""
        copies = -(-_PROBED_ROWS // len(columns[self.variables[0]]))
        state: LearntValues = {}
        repeated = {name: columns[name].repeat(copies) for name in self.variables}
        self.evaluate(repeated, state, learn=True, is_probe=True)
        return state

    def _series(self, name: str, column: Column) -> pd.Series:
        if name in self.dates:
            return from_days(np.asarray(column), self.dates[name])
        if self.bare_column or isinstance(column, pd.Categorical):
            return pd.Series(column, copy=True)
        return pd.Series(operands.as_decimal(column), copy=False)


def read_expression(code: str, frame: Frame, caller: Mapping[str, Any], engine: str) -> Expression:
    """Resolve marked code: columns from the data, functions and settings from the caller."""
    names = frame.names
    rows = len(frame)
    if COLUMN_MARK.fullmatch(code):
        name = names[int(code.strip("_column"))]
        return Expression(with_column_names(code, names), code, {code: name}, {}, engine, name)
    tree = ast.parse(code.strip(), mode="eval").body
    code = ast.unparse(tree)
    nodes = list(ast.walk(tree))
    free = _free_names(compile(code, "<formula>", "eval"))
    columns = {
        mark[0]: names[int(mark[1])] for mark in COLUMN_MARK.finditer(code) if mark[0] in free
    }
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {call.func.id for call in calls if isinstance(call.func, ast.Name)}
    # A builtin may be called, or passed as in astype(int). Elsewhere, `type` is a lacking column.
    passed = [one for call in calls for one in call.args]
    passed += [node.value for node in nodes if isinstance(node, ast.keyword)]
    built_in = called | {one.id for one in passed if isinstance(one, ast.Name)} & _PASSED_BUILTINS
    local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    words = engines.vocabulary(engine) | _FORMULA_FUNCTIONS
    reserved = words.keys() - splines.SPLINES.keys()  # ns is a common name for a constant.
    scope: dict[str, Any] = {}
    for name in {node.id for node in nodes if isinstance(node, ast.Name)} - local - set(columns):
        value = caller.get(name)
        # math's log and exp take no arrays, so the formula's own serve instead.
        is_function = callable(value) and getattr(value, "__module__", "") != "math"
        if name in ("C", "I"):
            continue
        if isinstance(value, ModuleType):
            scope[name] = _Module(value.__name__)
        elif is_function:
            scope[name] = value
        elif name in caller and name not in called and name not in reserved:
            if _has_rows(value, rows) or isinstance(value, pd.DataFrame):
                raise EpilogitError(
                    f"{name!r} in the formula is data from outside the frame, which could be out "
                    "of line with its rows. Make it a column, and use the column's name."
                )
            scope[name] = operands.as_decimal(copy.deepcopy(value))
        elif name not in words and not (name in built_in and hasattr(builtins, name)):
            raise _no_such_function(name, words) if name in called else no_such_column(name, names)
    text = with_column_names(code, names)
    if not columns:
        raise EpilogitError(f"The term {text} uses no column of the data.")
    coded = isinstance(tree, ast.Call) and ast.unparse(tree.func) in ("C", "factor") and tree.args
    plain = columns.get(ast.unparse(coded[0])) if coded and "factor" not in scope else None
    types = {} if plain else {name: frame.stored_type(name) for name in columns.values()}
    _warn_of_filled_gaps(text, nodes, frame, columns)
    return Expression(text, code, columns, scope, engine, plain, types)


def _warn_of_filled_gaps(
    text: str, nodes: list[ast.AST], frame: Frame, columns: Mapping[str, str]
) -> None:
    if any(
        isinstance(node, ast.Attribute) and node.attr in _MISSING_VALUE_METHODS for node in nodes
    ):
        # The header of a Dask frame has no rows to tell by.
        gapped = [n for n in columns.values() if not len(frame) or frame.series(n).isna().any()]
        if gapped:
            warn(
                f"The term {text} never sees a missing value: rows that lack {listing(gapped)} "
                "are left out, or imputed, before any term is computed. To use the gaps, make the "
                "term a column of the data."
            )


def _no_such_function(name: str, words: Mapping[str, Any]) -> EpilogitError:
    if name in _NOT_TERMS:
        return EpilogitError(f"{name}() is not a term. Pass {_NOT_TERMS[name]} instead.")
    return EpilogitError(
        f"The formula calls {name}(), which is not defined. {suggestion(name, words)}"
    )


def _has_rows(value: Any, rows: int) -> bool:
    if isinstance(value, list | tuple):
        return len(value) == rows
    return tuple(getattr(value, "shape", ()))[:1] == (rows,)


def _is_summary(value: Any, rows: int) -> bool:
    """Whether a value is a summary, such as a mean, which new rows must reuse."""
    kinds = int | float | np.generic | np.ndarray | pd.Series | pd.Timestamp | pd.Timedelta
    return isinstance(value, kinds) and not _has_rows(value, rows)


def _free_names(code: CodeType) -> set[str]:
    """The names that code looks up, without those that a lambda or a comprehension binds."""
    inner = [_free_names(one) for one in code.co_consts if isinstance(one, CodeType)]
    return set(code.co_names).union(*inner)
