"""The recipe that turns rows, fitted or new, into the columns of the design matrix."""

import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.frames import Column
from epilogit.data.spelling import quoted
from epilogit.design.factors import Factor, learn_factor, level_codes
from epilogit.design.formula import INTERCEPT, Formula
from epilogit.design.logical_text import truth_of
from epilogit.design.products import too_many_products
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.size_caps import MOST_COEFFICIENTS, check_size
from epilogit.threads import map_in_order

# Factors whose columns are multiplied together, each with whether it is coded reduced.
Block = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Term:
    """A term's factors, the columns of the data that it uses, and its columns in the design."""

    label: str
    factors: tuple[str, ...]
    variables: frozenset[str]
    columns: tuple[int, ...]

    def is_marginal_to(self, other: "Term") -> bool:
        """Whether the other term is an interaction that contains this one."""
        return set(self.factors) < set(other.factors)


@dataclass(frozen=True)
class Recipe:
    """``blocks`` gives each term's products of factors; ``dtypes`` the levels of text columns."""

    formula: Formula
    factors: Mapping[str, Factor]
    blocks: Mapping[str, list[Block]]
    dtypes: Mapping[str, pd.CategoricalDtype | None]

    @cached_property
    def widths(self) -> dict[str, int]:
        """The number of columns of each term."""
        return {label: sum(map(self._width, blocks)) for label, blocks in self.blocks.items()}

    @cached_property
    def names(self) -> list[str]:
        """The name of each column."""
        return [
            ":".join(parts) or INTERCEPT
            for blocks in self.blocks.values()
            for block in blocks
            for parts in _product_first_fastest(self._names(block))
        ]

    @cached_property
    def terms(self) -> list[Term]:
        """The terms in the order of their columns, the intercept first if there is one."""
        terms = []
        start = 0
        for label, width in self.widths.items():
            factors = self.formula.terms.get(label, ())
            variables = frozenset(v for f in factors for v in self.formula.factors[f].variables)
            terms.append(Term(label, factors, variables, tuple(range(start, start + width))))
            start += width
        return terms

    @cached_property
    def constant(self) -> np.ndarray:
        """Marks the columns that sum to one: the intercept, or a factor coded in full."""
        marks = np.zeros(len(self.names), bool)
        start = 0
        for block in itertools.chain(*self.blocks.values()):
            width = self._width(block)
            if all(self.factors[label].spans_constant and not reduced for label, reduced in block):
                marks[start : start + width] = True
                break
            start += width
        return marks

    def encode(self, columns: Mapping[str, Column], rows: int, take: Any = None) -> np.ndarray:
        """The transposed design matrix of ``rows`` complete rows, or of those that are taken."""
        rows = rows if take is None else len(take)
        check_size(rows, self.widths)
        design = np.empty((len(self.names), rows))
        if not rows:
            return design
        targets = iter(design)
        plain = []
        for block in itertools.chain(*self.blocks.values()):
            if (column := self._plain_column(block, columns)) is not None:
                plain.append((column, next(targets)))
                continue
            parts = []
            for label, reduced in block:
                factor = self.factors[label]
                needed = [label] if label in columns else factor.expression.variables
                used = {n: columns[n] if take is None else columns[n].take(take) for n in needed}
                parts.append((factor, factor.values(used), reduced))
            for positions in _product_first_fastest([range(len(n)) for n in self._names(block)]):
                pieces = [
                    factor.column(values, position, reduced)
                    for (factor, values, reduced), position in zip(parts, positions, strict=True)
                ]
                target = next(targets)
                target[:] = pieces[0] if pieces else 1.0
                for piece in pieces[1:]:
                    target *= piece

        def fill(pair: tuple[np.ndarray, np.ndarray]) -> None:
            column, target = pair
            if take is None:
                target[:] = column
            elif column.dtype == target.dtype:
                column.take(take, out=target, mode="wrap")  # The default mode fills a buffer first.
            else:
                target[:] = column.take(take)

        map_in_order(fill, plain, rows * len(plain))
        return design

    def enters_as_it_stands(self, name: str) -> bool:
        """Whether a variable is used only as a number, by its bare name."""
        return name in self.factors and name not in self._transformed

    @cached_property
    def _transformed(self) -> set[str]:
        coded = (f for f in self.factors.values() if f.levels or not f.expression.is_column)
        return {name for factor in coded for name in factor.expression.variables}

    def _plain_column(self, block: Block, columns: Mapping[str, Column]) -> np.ndarray | None:
        """The column of the data that is this block, if it enters as it stands."""
        if len(block) != 1:
            return None
        factor = self.factors[block[0][0]]
        column = columns.get(block[0][0])
        is_plain = factor.expression.is_column and factor.levels is None
        return column if is_plain and isinstance(column, np.ndarray) else None

    def conform(self, name: str, column: Column) -> Column:
        """A column of new rows, in the type and levels that it was fitted with."""
        dtype = self.dtypes.get(name)
        if dtype is not None:
            codes = level_codes(column, list(dtype.categories), name)
            return pd.Categorical.from_codes(codes, dtype=dtype)
        if isinstance(column, pd.Categorical) and name in self.dtypes:
            truths = [truth_of(level) for level in column.categories]
            if None not in truths:
                return np.array([*truths, np.nan], float)[column.codes]
            try:
                return np.append(column.categories.astype(float), np.nan)[column.codes]
            except (TypeError, ValueError):
                raise EpilogitError(
                    f"{name!r} was fitted as a number, but is given as "
                    f"{listing(column.categories)}. Give numbers."
                ) from None
        return column

    def _width(self, block: Block) -> int:
        return math.prod(map(len, self._names(block)))

    def _names(self, block: Block) -> list[list[str]]:
        return [self.factors[label].names(reduced) for label, reduced in block]


def learn_recipe(
    formula: Formula,
    columns: Mapping[str, Column],
    subjects: np.ndarray,
    reference: Mapping[str, Any] | None = None,
    *,
    absorbed: bool = False,
    learnt: Mapping[str, Factor] | None = None,
) -> Recipe:
    """Learn a formula from a sample. A constant ``absorbed`` by strata has no column.

    Factors that are already ``learnt`` are taken as they are.
    """
    factors = {
        label: (learnt or {}).get(label) or learn_factor(expression, columns, subjects)
        for label, expression in formula.factors.items()
    }
    if not isinstance(reference, Mapping | None):
        raise EpilogitError("reference must map variables to levels, such as {'alcohol': '0-39'}.")
    for name, level in (reference or {}).items():
        factors |= _with_reference(factors, name, level)
    dtypes = {
        name: columns[name].dtype if isinstance(columns[name], pd.Categorical) else None
        for name in formula.variables
    }
    return arrange_recipe(formula, factors, dtypes, absorbed=absorbed)


def arrange_recipe(
    formula: Formula,
    factors: Mapping[str, Factor],
    dtypes: Mapping[str, pd.CategoricalDtype | None],
    *,
    absorbed: bool,
) -> Recipe:
    """Lay out a formula's terms, from factors that are already learnt."""
    blocks: dict[str, list[Block]] = {INTERCEPT: [()]} if formula.intercept and not absorbed else {}
    spanned: set[frozenset[str]] = {frozenset()} if formula.intercept or absorbed else set()
    for label, term in formula.terms.items():
        blocks[label] = _new_blocks(term, factors, spanned)
        if len(spanned) > 2 * MOST_COEFFICIENTS and len(term) > 1:
            raise too_many_products("The formula's products make", "coefficients")
    recipe = Recipe(
        formula,
        {label: factors[label] for label in formula.factors},
        blocks,
        {name: dtypes[name] for name in formula.variables},
    )
    check_size(0, recipe.widths)
    return recipe


def _with_reference(factors: Mapping[str, Factor], name: str, level: Any) -> dict[str, Factor]:
    named = {label: f for label, f in factors.items() if name in (label, f.expression.bare_column)}
    if not named:
        known = [factor.name for factor in factors.values() if factor.levels]
        raise EpilogitError(
            f"reference= names {name!r}, which is not a factor of the formula. "
            f"{suggestion(name, known)}"
        )
    changed = {label: f.with_reference(level) for label, f in named.items() if f.levels}
    if not changed:
        spelt = quoted(name) if next(iter(named.values())).expression.bare_column else name
        raise EpilogitError(
            f"reference= names {name!r}, which enters the formula as a number. Write C({spelt}) "
            "to take its values as levels."
        )
    return changed


def _new_blocks(
    term: tuple[str, ...], factors: Mapping[str, Factor], spanned: set[frozenset[str]]
) -> list[Block]:
    """Code a term so that it adds just what the terms before it do not span.

    A term spans one piece for each subset of its constant-spanning factors, coded reduced. Two new
    pieces that differ by one such factor merge into one piece with that factor coded in full.
    """
    optional = [label for label in term if factors[label].spans_constant]
    if 2 ** len(optional) > MOST_COEFFICIENTS:  # Each piece has a coefficient, here or before.
        raise too_many_products(f"A product of {len(optional)} factors makes", "coefficients")
    always = {label: False for label in term if label not in optional}
    pieces: list[dict[str, bool]] = []
    for size in range(len(optional) + 1):
        for subset in itertools.combinations(optional, size):
            piece = always | dict.fromkeys(subset, True)
            if frozenset(piece) not in spanned:
                spanned.add(frozenset(piece))
                pieces.append(piece)
    merged = _merged(pieces, optional)
    return [tuple((label, piece[label]) for label in term if label in piece) for piece in merged]


def _merged(pieces: list[dict[str, bool]], optional: list[str]) -> list[dict[str, bool]]:
    """Merge the first piece that can be merged into its first partner, until there is none."""
    places = {frozenset(piece.items()): place for place, piece in enumerate(pieces)}
    waiting = list(range(len(pieces)))  # A heap of the pieces that may have a partner.
    while waiting:
        small = frozenset(pieces[heapq.heappop(waiting)].items())
        larger = [small | {(label, True)} for label in optional if (label, True) not in small]
        partners = [large for large in larger if large in places]
        if small not in places or not partners:
            continue
        large = min(partners, key=places.__getitem__)
        ((label, _),) = large - small
        del places[small]
        place = places.pop(large)
        pieces[place][label] = False
        changed = frozenset(pieces[place].items())
        places[changed] = place
        for piece in (changed, *(changed - {item} for item in changed)):
            if piece in places:
                heapq.heappush(waiting, places[piece])
    return [pieces[place] for place in sorted(places.values())]


def _product_first_fastest(choices: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    return [combination[::-1] for combination in itertools.product(*choices[::-1])]
