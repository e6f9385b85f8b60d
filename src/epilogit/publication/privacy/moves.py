"""Complementary cell suppression, as a search for another table that prints the same.

A move changes some counts, keeps every sum true, and leaves each count zero, small or large as it
was. If all the counts that it changes are hidden, a reader cannot tell the table from the one after
the move. Each small count gets the cheapest move that changes it, by integer programming.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

# The coefficient of each count, by its position, in a sum that is zero.
Equation = Mapping[int, float]

_LARGEST_STEP = 50
# Even a hidden count costs a little, so that a move changes no more than it must.
_COST_OF_HIDDEN = 1e-3
# Ties go to the nearest count. Were they settled by size, the choice would tell of the sizes.
_COST_OF_DISTANCE = 0.05


class Moves:
    """Finds moves, and gathers in ``changed`` the positions of the counts that they change.

    Each count may change by a whole number from ``falls`` (negative) to ``rises``.
    """

    def __init__(
        self,
        equations: Sequence[Equation],
        falls: np.ndarray,
        rises: np.ndarray,
        costs: np.ndarray,
        changed: set[int],
    ) -> None:
        self.changed = changed
        self._falls = np.maximum(falls, -_LARGEST_STEP)
        self._rises = np.minimum(rises, _LARGEST_STEP)
        self._costs = costs
        self._equations = equations
        self._equations_of: dict[int, list[int]] = defaultdict(list)
        for number, equation in enumerate(equations):
            for position in equation:
                self._equations_of[position].append(number)

    def protect(self, position: int) -> bool:
        """Make a move that changes this count. False if there is none."""
        if position in self.changed:
            return True
        rooms = {1: self._rises[position], -1: -self._falls[position]}
        steps = [step for step, room in rooms.items() if room >= 1]
        moves = [move for step in steps if (move := self._exchange(position, step))]
        if not moves:
            moves = [move for step in steps if (move := self._cheapest(position, step))]
        if not moves:
            return False
        self.changed |= min(moves, key=lambda move: sum(self._cost(k, position) for k in move))
        return True

    def _cost(self, position: int, target: int) -> float:
        if position in self.changed:
            return _COST_OF_HIDDEN
        distance = abs(position - target)
        return float(self._costs[position] + _COST_OF_DISTANCE * distance / (distance + 10))

    def _exchange(self, position: int, step: int) -> set[int] | None:
        """The commonest move, without a solver: between two counts that are in one sum only."""
        numbers = self._equations_of[position]
        if not numbers:
            return {position}
        if len(numbers) > 1:
            return None
        equation = self._equations[numbers[0]]
        partners = []
        for other, coefficient in equation.items():
            change = -step * equation[position] / coefficient
            is_possible = abs(change) == 1 and self._falls[other] <= change <= self._rises[other]
            if other != position and is_possible and len(self._equations_of[other]) == 1:
                partners.append(other)
        if not partners:
            return None
        return {position, min(partners, key=lambda other: self._cost(other, position))}

    def _cheapest(self, position: int, step: int) -> set[int] | None:
        """The move of least cost that changes a count in the direction of ``step``."""
        from scipy import optimize, sparse

        positions, numbers = self._linked(position)
        columns = {one: column for column, one in enumerate(positions)}
        entries = [
            (coefficient, row, columns[one])
            for row, number in enumerate(numbers)
            for one, coefficient in self._equations[number].items()
            if one in columns
        ]
        values, rows, places = zip(*entries, strict=True)
        indices = (np.array(rows, np.int32), np.array(places, np.int32))
        matrix = sparse.csc_matrix((values, indices), (len(numbers), len(positions)))
        # Each change is a rise less a fall. The count to protect is the first.
        upper = np.array([self._rises[positions], -self._falls[positions]])
        lower = np.zeros_like(upper)
        side = 0 if step > 0 else 1
        lower[side, 0] = 1
        upper[1 - side, 0] = 0
        found = optimize.milp(
            np.tile([self._cost(one, position) for one in positions], 2),
            constraints=optimize.LinearConstraint(sparse.hstack([matrix, -matrix]), 0, 0),
            integrality=1,
            bounds=optimize.Bounds(lower.ravel(), upper.ravel()),
        )
        if not found.success:
            return None
        rises, falls = found.x.round().reshape(2, -1)
        return {positions[column] for column in np.flatnonzero(rises != falls)}

    def _linked(self, position: int) -> tuple[list[int], list[int]]:
        """The counts that may have to change with this one, and their equations."""
        positions = [position]
        seen = {position}
        numbers: dict[int, None] = {}
        for one in positions:
            for number in self._equations_of[one]:
                if number in numbers:
                    continue
                numbers[number] = None
                for other in self._equations[number]:
                    if other not in seen and self._falls[other] < self._rises[other]:
                        seen.add(other)
                        positions.append(other)
        return positions, list(numbers)
