"""The counts behind a table, printed or not, with the sums that a reader knows them to obey."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Self, TypeVar

import numpy as np

from epilogit.publication.privacy.moves import Equation, Moves

HIDDEN = "*"

# What the reader loses when a count is hidden. With a reference level go all the crude ratios.
UNPRINTED = 0.2
CELL = 1.0
REFERENCE = 2.0
TOTAL = 4.0

Figure = TypeVar("Figure")


class Tally(float):
    """A count in a `Ledger`. If it has a ``mark``, that is printed in its place."""

    position: int
    mark: str = ""

    @classmethod
    def at(cls, position: int, value: float) -> Self:
        # Means over imputed data sets leave rounding error in a remainder.
        tally = cls(round(float(value), 6))
        tally.position = position
        return tally


def mark_of(value: object) -> str:
    """What stands for a hidden count; nothing for any other value."""
    return value.mark if isinstance(value, Tally) else ""


class Ledger:
    """Counts, their sums, and the figures that rest on them.

    A count is small if it is above 0 and below the ``threshold``; with None, no count is.

    Examples
    --------
    >>> ledger = Ledger(5)
    >>> levels = [ledger.count(n) for n in (40, 3, 17)]
    >>> total = ledger.add_up(levels)
    >>> ledger.settle()
    >>> [tally.mark for tally in (*levels, total)]
    ['*', '<5', '', '']
    """

    def __init__(self, threshold: int | None) -> None:
        self.threshold = threshold
        self.tallies: list[Tally] = []
        self._costs: list[float] = []
        self._equations: list[Equation] = []
        self._unknowable: set[int] = set()
        self._bases: dict[int, tuple[object, list[Tally] | None]] = {}
        self.has_hidden = False

    def count(self, value: float, cost: float = CELL, *, is_knowable: bool = True) -> Tally:
        """Enter a count. One that no printed figure can give away need not be protected."""
        tally = Tally.at(len(self.tallies), value)
        self.tallies.append(tally)
        self._costs.append(cost)
        if not is_knowable:
            self._unknowable.add(tally.position)
        return tally

    def add_up(
        self, parts: Iterable[Tally], cost: float = TOTAL, times: Iterable[float] | None = None
    ) -> Tally:
        """Enter the sum of some counts, each taken once or so many ``times``."""
        parts = list(parts)
        weights = [1.0] * len(parts) if times is None else list(times)
        total = self.count(np.dot(parts, weights), cost)
        self._relate([(total, -1.0), *zip(parts, weights, strict=True)])
        return total

    def rest(self, total: Tally, parts: Sequence[Tally], cost: float = UNPRINTED) -> Tally:
        """Enter what is left of a total after these parts. If nothing is, they add up to it."""
        difference = total - sum(parts)
        left = self.count(abs(difference), cost)
        terms = [(total, -1.0), (left, 1.0 if difference >= 0 else -1.0)]
        self._relate([*terms, *((part, 1.0) for part in parts)])
        return left

    def compare(self, one: Tally, other: Tally) -> None:
        """Note that a reader can take one count from the other, as with two samples' sizes."""
        if one is not other and self.threshold and abs(one - other) < self.threshold:
            self.rest(max(one, other), [other if one >= other else one])

    def per_set(self, subjects: Tally, sets: Tally) -> None:
        """Note that every set has the same number of these subjects, if their numbers say so."""
        if sets and subjects % sets == 0:
            self._relate([(subjects, -1.0), (sets, subjects / sets)])

    def rests_on(self, figure: Figure, tallies: Iterable[Tally]) -> Figure:
        """Note the only counts that a figure can give away. By default, it can give away any."""
        self._bases[id(figure)] = (figure, list(tallies))
        return figure

    def withhold(self, figure: Figure) -> Figure:
        """Note that a figure may give away a small count that is not in the ledger."""
        self._bases[id(figure)] = (figure, None)
        return figure

    def hide_together(self, figures: Sequence[object]) -> None:
        """Note that each of these figures gives away whatever the others do."""
        bases = [self._bases.get(id(figure), (figure, self.tallies))[1] for figure in figures]
        shared = None if None in bases else [tally for basis in bases for tally in basis or ()]
        for figure in figures:
            self._bases[id(figure)] = (figure, shared)

    def is_small(self, value: float) -> bool:
        return self.threshold is not None and 0 < value < self.threshold

    def reveals(self, figure: object) -> bool:
        """Whether a figure must be hidden, once the ledger is settled."""
        if id(figure) not in self._bases:
            return self.has_hidden
        _, basis = self._bases[id(figure)]
        return basis is None or any(tally.mark for tally in basis)

    def settle(self) -> None:
        """Mark the small counts, and enough others that no small one can be worked out."""
        if self.threshold is None:
            return
        small_mark = f"<{self.threshold}"
        hidden = self._hidden(keeps_sizes=True)
        if hidden is None:
            # The marks themselves would tell, as when four small counts have a small total.
            small_mark = HIDDEN
            hidden = self._hidden(keeps_sizes=False)
        if hidden is None:
            hidden = set(range(len(self.tallies)))
        for position in hidden:
            tally = self.tallies[position]
            tally.mark = small_mark if self.is_small(tally) else HIDDEN
        self.has_hidden |= bool(hidden)

    def _relate(self, terms: Iterable[tuple[Tally, float]]) -> None:
        equation: dict[int, float] = defaultdict(float)
        for tally, coefficient in terms:
            equation[tally.position] += coefficient
        self._equations.append({position: c for position, c in equation.items() if c})

    def _hidden(self, keeps_sizes: bool) -> set[int] | None:
        """The counts to hide; None if no choice protects every small one."""
        hidden: set[int] = set()
        summed: set[frozenset[int]] = set()
        while True:
            small = [
                tally.position
                for tally in self.tallies
                if self.is_small(tally) and tally.position not in self._unknowable
            ]
            costs = np.array(self._costs)
            costs[small] = 0
            moves = Moves(self._equations, *self._room(keeps_sizes), costs, hidden)
            if not all(map(moves.protect, small)):
                return None
            # Two hidden counts may together be small, and their sum is a count as well.
            sums = self._small_sums(hidden - self._unknowable) - summed
            if not sums:
                return hidden
            summed |= sums
            for positions in sorted(map(sorted, sums)):
                self.add_up([self.tallies[position] for position in positions], UNPRINTED)

    def _room(self, keeps_sizes: bool) -> tuple[np.ndarray, np.ndarray]:
        """How far each count can fall and rise with no change to what is printed for it."""
        assert self.threshold is not None
        values = np.array(self.tallies)
        falls = 1 - np.ceil(values)
        rises = np.full(len(values), np.inf)
        if keeps_sizes:
            is_small = values < self.threshold
            is_knowable = ~np.isin(np.arange(len(values)), list(self._unknowable))
            falls = np.where(is_knowable & ~is_small, np.ceil(self.threshold - values), falls)
            rises = np.where(is_knowable & is_small, self.threshold - 1 - np.floor(values), rises)
        return np.where(values > 0, falls, 0), np.where(values > 0, rises, 0)

    def _small_sums(self, hidden: set[int]) -> set[frozenset[int]]:
        """The hidden parts of each sum, where they are several and together small."""
        found = set()
        for equation in self._equations:
            parts = [one for one, times in equation.items() if times == 1 and one in hidden]
            if len(parts) > 1 and self.is_small(sum(self.tallies[one] for one in parts)):
                found.add(frozenset(parts))
        return found
