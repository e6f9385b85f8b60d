"""Count the terms of a formula's products before an engine lists them, which could take hours."""

from typing import NamedTuple

from epilogit.errors import EpilogitError
from epilogit.size_caps import MOST_COEFFICIENTS

# Operators, from those that bind most loosely.
_PRECEDENCE = (("+", "-"), ("*", "/", "%in%"), (":",))


class _Terms(NamedTuple):
    """Part of a formula. Each term is an integer, with a bit for each of its factors."""

    terms: set[int]
    text: str


def checked_products(algebra: str, engine: str) -> str:
    """The algebra of a formula in a form that expands quickly. Too many terms are an error."""
    if not set(algebra) & set("*:/%"):
        return algebra
    reader = _Reader(algebra, spells_out_powers=engine == "formulaic")
    try:
        text = reader.read().text
    except IndexError:  # The engine says what is wrong with it.
        return algebra
    return algebra if reader.pending else text


class _Reader:
    """A recursive-descent parser of the names and operators of `checked_right_side`."""

    def __init__(self, algebra: str, spells_out_powers: bool) -> None:
        self.pending = algebra.replace("(", " ( ").replace(")", " ) ").split()[::-1]
        self._spells_out_powers = spells_out_powers
        self._bits = {"0": 0, "1": 0}

    def read(self, level: int = 0) -> _Terms:
        """The longest run of operands that are joined by operators of this level."""
        if level == len(_PRECEDENCE):
            return self._power()
        terms, text = self.read(level + 1)
        while self.pending and self.pending[-1] in _PRECEDENCE[level]:
            operator = self.pending.pop()
            right = self.read(level + 1)
            terms = _combined(terms, operator, right.terms)
            text += f" {operator} {right.text}"
        return _Terms(terms, text)

    def _power(self) -> _Terms:
        base = self._operand()
        if self.pending[-1:] != ["**"]:
            return base
        self.pending.pop()
        exponent = self._operand().text
        if not exponent.strip("( )").isdecimal():
            return _Terms(base.terms, f"{base.text} ** {exponent}")
        power = min(int(exponent.strip("( )")), max(len(base.terms), 1))
        terms = base.terms
        for _ in range(power - 1):
            terms = _interactions(terms, base.terms)
        # formulaic would visit every ordered choice of terms: 8**8 of them, to find 255.
        if self._spells_out_powers and power > 2:
            return _Terms(terms, f"( {' : '.join([base.text] * power)} )")
        return _Terms(terms, f"{base.text} ** {power}")

    def _operand(self) -> _Terms:
        token = self.pending.pop()
        if token in _PRECEDENCE[0]:
            signed = self._operand()
            return _Terms(signed.terms, f"{token} {signed.text}")
        if token == "(":
            inner = self.read()
            return _Terms(inner.terms, f"( {inner.text} {self.pending.pop()}")
        return _Terms({self._bits.setdefault(token, 1 << len(self._bits))}, token)


def _combined(left: set[int], operator: str, right: set[int]) -> set[int]:
    """The terms that an operator gives. ``left`` may be changed."""
    if operator == "+":
        left |= right
        return left
    if operator == "-":
        return left - right
    if operator == ":":
        return _interactions(left, right)
    if operator == "*":
        return _few(left | right | _interactions(left, right))
    outer, inner = (left, right) if operator == "/" else (right, left)
    every_factor = 0
    for term in outer:
        every_factor |= term
    return outer | _interactions({every_factor}, inner)


def _interactions(left: set[int], right: set[int]) -> set[int]:
    terms: set[int] = set()
    for term in right:
        terms.update(term | other for other in left)
        _few(terms)
    return terms


def _few(terms: set[int]) -> set[int]:
    if len(terms) > MOST_COEFFICIENTS:
        raise too_many_products("The formula's products make", "terms")
    return terms


def too_many_products(subject: str, things: str) -> EpilogitError:
    """The error for a product of too many factors."""
    return EpilogitError(
        f"{subject} more than {MOST_COEFFICIENTS:,} {things}, which is the limit for a model. "
        "Multiply fewer variables: (a + b + c)**2 has the main effects and every pair."
    )
