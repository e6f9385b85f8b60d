"""The counts of a Table 1, entered in a ledger with the sums that they obey."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilogit.analyses.characteristics.description import VariableSummary
from epilogit.analyses.characteristics.subjects import Subjects
from epilogit.publication.privacy.ledger import CELL, TOTAL, UNPRINTED, Ledger, Tally


class VariableCounts(NamedTuple):
    """For each group: its subjects at each level, those with a value, and those with none."""

    levels: list[list[Tally]]
    known: list[Tally]
    missing: list[Tally]


class TableCounts:
    """Each group's ``totals``, each of the ``variables``' counts, and those of the footnote.

    ``matching`` has the number of matched sets, and of the subjects outside them.
    """

    def __init__(
        self, ledger: Ledger, subjects: Subjects, summaries: Sequence[VariableSummary]
    ) -> None:
        self.ledger = ledger
        self.totals = [ledger.count(total, TOTAL * len(summaries)) for total in subjects.totals()]
        self.variables = {one.variable.name: self._entered(one) for one in summaries}
        self.unknown = ledger.count(subjects.unknown)
        self.matching = None if subjects.sets is None else self._matching(subjects)
        ledger.settle()

    def is_comparable(self, name: str) -> bool:
        """Whether a variable's test or standardised difference gives away no small count."""
        counts = self.variables[name]
        if any(map(self.ledger.is_small, counts.known)):
            return False
        return not any(count.mark for group in counts.levels for count in group)

    def _entered(self, summary: VariableSummary) -> VariableCounts:
        ledger = self.ledger
        found = VariableCounts([], [], [])
        for group, total in enumerate(self.totals):
            if summary.statistic == "count":
                found.levels.append(list(map(ledger.count, summary.numbers[group])))
                known = ledger.add_up(found.levels[-1], CELL)
            else:
                known = ledger.count(total - summary.missing[group], UNPRINTED)
            found.known.append(known)
            found.missing.append(ledger.rest(total, [known], CELL))
        return found

    def _matching(self, subjects: Subjects) -> tuple[Tally, Tally]:
        ledger = self.ledger
        sets = ledger.count(subjects.matching()[0])
        is_matched = subjects.in_mixed_sets()
        sizes = np.bincount(subjects.groups, subjects.counts * is_matched, subjects.n_groups)
        unmatched = []
        for total, size in zip(self.totals, sizes, strict=True):
            matched = ledger.count(size, UNPRINTED)
            ledger.per_set(matched, sets)
            unmatched.append(ledger.rest(total, [matched]))
        return sets, ledger.add_up(unmatched, CELL)
