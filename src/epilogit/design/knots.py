"""Where the knots of `rcs` and `ns` go, from the ranks of values in memory or in partitions."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from epilogit.errors import EpilogitError, listing

# Harrell's rules: a value that this share of the subjects have is a heap, and in a sample
# smaller than _FEW the outer knots are the fifth values from each end.
_HEAP = 0.05
_FEW = 100
_FROM_END = 4


class Ranks(Protocol):
    """The subjects' values, in order."""

    @property
    def total(self) -> int: ...

    def at(self, ranks: np.ndarray) -> np.ndarray:
        """The values at these ranks, from 0."""

    def below(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The subjects under each of some rising values, and those up to and including it."""


class SortedValues:
    """The `Ranks` of an array."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = np.sort(values)
        self.total = len(values)

    def at(self, ranks: np.ndarray) -> np.ndarray:
        return self._values[ranks]

    def below(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._values.searchsorted(values), self._values.searchsorted(values, "right")


@dataclass(frozen=True)
class HarrellKnots:
    """``count`` knots at equally spaced quantiles, or those ``given``."""

    count: int
    given: tuple[float, ...] | None = None

    def place(self, ranks: Ranks) -> np.ndarray:
        knots = np.unique(self._chosen(ranks) if self.given is None else self.given)
        if len(knots) < 3:
            raise EpilogitError(
                "it needs three different knots, and the values are too few or too tied to place "
                "them. List the knots, as in rcs(x, [1, 5, 20]), or fit the values as levels."
            )
        return knots

    def _chosen(self, ranks: Ranks) -> np.ndarray:
        # Ranks this close cannot miss a heap.
        seen = np.unique(ranks.at(np.linspace(0, ranks.total - 1, 81).astype(int)))
        under, up_to = ranks.below(seen)
        while len(seen) <= self.count + 2 and (gaps := under[1:] > up_to[:-1]).any():
            seen = np.union1d(seen, ranks.at(up_to[:-1][gaps]))
            under, up_to = ranks.below(seen)
        if len(seen) <= self.count + 2:
            return seen[1:-1]
        is_heap = (up_to - under) / ranks.total >= _HEAP
        # A heap at an end, such as the unexposed, gets a knot beside it and no say in the rest.
        is_low, is_high = is_heap[[0, -1]] & ~is_heap[1:-1].any()
        first = ranks.at(up_to[:1]) if is_low else seen[:0]
        last = ranks.at(under[-1:] - 1) if is_high else seen[:0]
        start = ranks.below(first)[1][0] if is_low else 0
        stop = ranks.below(last)[0][0] if is_high else ranks.total
        left = self.count - len(first) - len(last)
        outer = 0.1 if self.count == 3 else 0.05 if self.count < 7 else 0.025
        shares = np.linspace(outer if left > 2 else 0.5, 1 - outer, left)
        knots = _quantiles(ranks, shares, start, stop)
        if len(np.unique(knots)) < min(left, 3):
            knots = _quantiles(ranks, np.linspace(outer, 1 - outer, 2 * left), start, stop)
            if len(np.unique(knots)) < 3:
                return knots[:0]
        if left > 1 and _FROM_END < stop - start < _FEW:
            ends = ranks.at(np.array([start + _FROM_END, stop - 1 - _FROM_END]))
            knots[[0, left - 1]] = np.where([is_low, is_high], knots[[0, left - 1]], ends)
        return np.concatenate([first, knots, last])


@dataclass(frozen=True)
class NaturalKnots:
    """Two ``boundary`` knots, by default the extremes, and the rest of ``count`` at quantiles."""

    count: int
    inner: tuple[float, ...] | None = None
    boundary: tuple[float, ...] | None = None

    def place(self, ranks: Ranks) -> np.ndarray:
        ends = np.array(self.boundary or ranks.at(np.array([0, ranks.total - 1])))
        inner: Any = self.inner
        if inner is None:
            under, up_to = ranks.below(ends)
            shares = np.linspace(0, 1, self.count)[1:-1]
            inner = _quantiles(ranks, shares, under[0], up_to[1])
        knots = np.array([ends[0], *inner, ends[1]])
        if not (knots[0] < knots[1] and knots[-2] < knots[-1]):
            raise EpilogitError(
                f"its knots, {listing(knots)}, must lie strictly between "
                "the first and the last. Where many values are tied at an end, list the knots, as "
                "in ns(x, knots=[5, 20]), or use rcs()."
            )
        return knots


def _quantiles(ranks: Ranks, shares: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Quantiles of the subjects from one rank up to another, interpolated as NumPy and R do."""
    if stop <= start:
        raise EpilogitError("no value lies between its outer knots. Move them.")
    places = start + (stop - start - 1) * shares
    sides = np.append(np.floor(places), np.ceil(places)).astype(int)
    low, high = ranks.at(sides).reshape(2, -1)
    return low + (high - low) * (places % 1)
