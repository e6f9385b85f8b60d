"""A formula read against the columns of a frame: its response and its terms."""

import re
from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from epilogit.data.frames import Frame
from epilogit.data.spelling import quoted
from epilogit.design.engines import expand_terms
from epilogit.design.expressions import Expression, read_expression, restored
from epilogit.design.tokens import (
    COLUMN_MARK,
    Token,
    check_unquoted_names,
    checked_right_side,
    no_such_column,
    tokenise,
)
from epilogit.errors import EpilogitError, calling_frame
from epilogit.options import Engine, check_choice

INTERCEPT = "Intercept"
_GIVEN_SCOPE: ContextVar[Mapping[str, Any] | None] = ContextVar("given_scope", default=None)


@dataclass(frozen=True)
class Formula:
    """``terms`` maps each term's label to its factors' labels, lowest degree first.

    The intercept is not among them.
    """

    text: str
    response: tuple[str, ...]
    terms: Mapping[str, tuple[str, ...]]
    factors: Mapping[str, Expression]
    intercept: bool

    @property
    def variables(self) -> list[str]:
        """The columns that the terms use."""
        return list(dict.fromkeys(v for factor in self.factors.values() for v in factor.variables))

    @property
    def scope(self) -> dict[str, Any]:
        """The caller's functions and constants that the terms use."""
        return {n: value for factor in self.factors.values() for n, value in factor.scope.items()}

    @property
    def declared_factors(self) -> set[str]:
        """The columns that ``C()`` makes factors of."""
        return {f.bare_column for f in self.factors.values() if f.bare_column and not f.is_column}

    @property
    def dates(self) -> dict[str, Any]:
        """The dtype of each column of dates or durations, unless it also stands as a term."""
        factors = self.factors.values()
        bare = {factor.bare_column for factor in factors}
        return {n: dtype for f in factors for n, dtype in f.dates.items() if n not in bare}

    def with_terms(self, labels: Iterable[str], *, add_intercept: bool = False) -> "Formula":
        """The formula with these terms only."""
        kept = set(labels)
        intercept = self.intercept or add_intercept
        terms = {label: factors for label, factors in self.terms.items() if label in kept}
        factors = {label: self.factors[label] for term in terms.values() for label in term}
        spelt = [":".join(factors[label].text for label in term) for term in terms.values()]
        right = " + ".join((spelt or ["1"]) if intercept else ["0", *spelt])
        text = f"{' + '.join(map(quoted, self.response))} ~ {right}"
        return replace(self, text=text, terms=terms, factors=factors, intercept=intercept)


def parse_formula(
    text: str, frame: Frame, engine: str, reserved: Collection[object] = ()
) -> Formula:
    """Read a formula. ``.`` stands for every column but the response and those ``reserved``."""
    check_choice("engine", engine, Engine)
    if not isinstance(text, str) or "~" not in text:
        shown = repr(text) if isinstance(text, str) else f"a {type(text).__name__}"
        raise EpilogitError(f"The formula must be text such as 'case ~ age + smoker'; got {shown}.")
    names = frame.names
    check_unquoted_names(text, names)
    tokens = list(tokenise(text, names))
    texts = [token.text for token in tokens]
    split = texts.index("~") if "~" in texts else 0
    response = _read_response(tokens[:split], names)
    spare = [n for n in names if isinstance(n, str) and n not in response and n not in reserved]
    caller = _callers_names()
    codes: dict[str, str] = {}
    try:
        if split == len(tokens) - 1:
            raise SyntaxError("no term follows the ~")
        algebra, codes = checked_right_side(tokens[split + 1 :], names, spare)
        expanded = sorted(expand_terms(algebra, engine), key=len)
        if any(factor not in codes for term in expanded for factor in term):
            raise SyntaxError(f"an operator is missing, or is not one of {engine}'s")
        read = {
            factor: read_expression(codes[factor], frame, caller, engine)
            for factor in dict.fromkeys(factor for term in expanded for factor in term)
        }
    except (RecursionError, MemoryError) as error:
        raise EpilogitError("The formula nests too deeply to be read. Simplify it.") from error
    except SyntaxError as error:
        cause = re.sub(r"factor\d+", lambda name: codes.get(name[0], name[0]), error.msg)
        cause = COLUMN_MARK.sub(lambda mark: names[int(mark[1])], cause).rstrip(".")
        raise EpilogitError(
            f"The formula {text!r} cannot be read: {cause}. Write it as 'case ~ a + b', with "
            "arithmetic inside I() and awkward names in backticks."
        ) from error
    labelled = [tuple(read[factor].label for factor in term) for term in expanded if term]
    terms = {":".join(term): term for term in labelled}
    factors = {factor.label: factor for factor in read.values()}
    formula = Formula(" ".join(text.split()), response, terms, factors, () in expanded)
    mentioned = [names[int(position)] for position in COLUMN_MARK.findall(" ".join(texts[split:]))]
    # What "." stands for is not spelt out, so any column may be taken away from it.
    has_dot = any(a == "." and not b.isidentifier() for a, b in pairwise([*texts, ""]))
    _check_columns(formula, mentioned, has_dot)
    return formula


@contextmanager
def names_in_scope(scope: Mapping[str, Any]) -> Iterator[None]:
    """Read formulas with a `Formula.scope` for the caller's names, as another process must."""
    token = _GIVEN_SCOPE.set({name: restored(value) for name, value in scope.items()})
    try:
        yield
    finally:
        _GIVEN_SCOPE.reset(token)


def _callers_names() -> Mapping[str, Any]:
    """The names in scope where the model was called.

    A comprehension or an inner function holds only the outer names that its own code mentions, and
    a formula is just text to it. So the running functions that enclose it are searched too.
    """
    if (given := _GIVEN_SCOPE.get()) is not None:
        return given
    inner = calling_frame()[0]
    scopes = [inner.f_locals]
    outer = inner.f_back
    while outer is not None:
        if any(constant is inner.f_code for constant in outer.f_code.co_consts):
            scopes.append(outer.f_locals)
            inner = outer
        outer = outer.f_back
    return ChainMap(*scopes, inner.f_globals)


def _read_response(tokens: list[Token], names: Sequence[str]) -> tuple[str, ...]:
    operands = tokens[::2]
    signs = [token.text for token in tokens[1::2]]
    if len(tokens) in (1, 3) and signs in ([], ["+"]):
        for token in operands:
            if token.kind == "name":
                raise no_such_column(token.text, names)
        marks = [COLUMN_MARK.fullmatch(token.text) for token in operands]
        response = tuple(names[int(mark[1])] for mark in marks if mark)
        if len(set(response)) == len(operands):
            return response
    raise EpilogitError(
        "The left of the ~ must be one column, or two columns of counts as in 'cases + "
        "controls'. Make anything else a column of the data first."
    )


def _check_columns(formula: Formula, mentioned: list[str], has_dot: bool) -> None:
    used = formula.variables
    for name in formula.response:
        if name in used:
            raise EpilogitError(f"Column {name!r} is on both sides of the formula. Remove one.")
    if INTERCEPT in formula.terms:
        raise EpilogitError(f"A term cannot be called {INTERCEPT!r}. Rename that column.")
    for name in () if has_dot else mentioned:
        if name not in used and mentioned.count(name) == 1:
            raise EpilogitError(
                f"The formula takes away {name!r}, which it does not hold. For a difference of "
                f"two columns, write it inside I(), as in I(... - {quoted(name)})."
            )
