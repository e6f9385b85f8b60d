"""The counts of a table of subgroups, entered in a ledger with the sums that they obey."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from epilogit.publication.effect_table import Cell, Count
from epilogit.publication.privacy.ledger import CELL, TOTAL, UNPRINTED, Ledger, Tally
from epilogit.publication.sources.fit_counts import tells_of_few_sets
from epilogit.publication.sources.records import Row, StoredTable

_SIDES = ("cases", "controls")
_EVERYONE = "everyone"
_OTHERS = "others"
# A subgroup's counts by side, and by the exposure's level or one of the two names above.
_Counts = dict[tuple[str, Any], Tally]


class SubgroupCounts:
    """Each subgroup's cases and controls by exposure, and those ``left_out`` of each modifier's."""

    def __init__(self, stored: StoredTable, ledger: Ledger, has_exposed: bool) -> None:
        self.ledger = ledger
        self.left_out = {row["by"]: ledger.count(row.get("left_out", 0)) for row in stored.rows}
        self._stored = stored
        self._has_exposed = has_exposed
        self._telling: set[str] = set()
        rows: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for row in stored.rows:
            rows[_subgroup(row)].append(row)
        self._counts = {subgroup: self._entered(own) for subgroup, own in rows.items()}
        covariates = stored.model.covariates if stored.model else {}
        # The counts by a modifier are in the table, so adjusting for one hides nothing.
        self._is_crude = not covariates.keys() - self.left_out.keys()
        self._is_pooled_over_modifier = bool(covariates)
        if ledger.threshold is not None:
            self._link()

    def cells(self, row: Row) -> list[Count]:
        """A row's cell of cases, and that of controls."""
        counts = self._counts[_subgroup(row)]
        if not self._has_exposed:
            return [Count(counts[side, _EVERYONE]) for side in _SIDES]
        return [Count(counts[s, _level(row)], counts[s, _EVERYONE], "fraction") for s in _SIDES]

    def guard(self, row: Row, ratio: Any, figures: Sequence[Cell]) -> None:
        """Tell the ledger which counts a row's ``ratio`` and its other figures can give away."""
        ledger = self.ledger
        if ledger.threshold is None:
            return
        counts = self._counts[_subgroup(row)]
        is_crude = self._is_crude and self._has_exposed
        model = self._stored.model
        is_telling = False
        if is_crude and (model is None or model.sets is not None):
            shares = [(cell.count, cell.total) for cell in self.cells(row)]
            exposed = [shares] if model and len(counts) == 6 else []
            alpha = self._stored.attrs.get("alpha")
            is_telling = tells_of_few_sets(ratio, exposed, alpha, ledger.threshold)
        for figure in figures:
            if is_telling:
                self._telling.add(row["by"])
                ledger.withhold(figure)
            elif not is_crude:
                totals = [counts[side, _EVERYONE] for side in _SIDES]
                ledger.rests_on(figure, filter(ledger.is_small, totals))
            elif not self._is_pooled_over_modifier:
                ledger.rests_on(figure, counts.values())

    def guard_test(self, by: str, test: Cell) -> None:
        """Likewise for a modifier's test of interaction, after its rows."""
        if by in self._telling:
            self.ledger.withhold(test)
        elif not (self._is_crude and self._has_exposed):
            self.ledger.rests_on(test, [])
        elif not self._is_pooled_over_modifier:
            own = [counts for (name, *_), counts in self._counts.items() if name == by]
            self.ledger.rests_on(test, [count for counts in own for count in counts.values()])

    def _entered(self, rows: Sequence[Row]) -> _Counts:
        ledger = self.ledger
        cost = CELL if rows[0]["by"] else TOTAL
        counts: _Counts = {}
        for side in _SIDES:
            counts[side, _EVERYONE] = total = ledger.count(rows[0][side], cost)
            if self._has_exposed:
                values = {_level(row): round(row[f"exposed_{side}"]) for row in rows}
                exposed = {(side, level): ledger.count(n, cost) for level, n in values.items()}
                counts |= exposed
                counts[side, _OTHERS] = ledger.rest(total, list(exposed.values()))
        return counts

    def _link(self) -> None:
        """Each modifier's subgroups add up to the whole, less those who are left out."""
        ledger = self.ledger
        modifiers: dict[str, list[_Counts]] = defaultdict(list)
        for (by, *_), counts in self._counts.items():
            modifiers[by].append(counts)
        wholes = modifiers.pop("", [])
        if not wholes:  # The overall row was dropped, but the modifiers still share their sums.
            wholes = [self._added(groups) for groups in modifiers.values()]
        for whole in wholes:
            for by, groups in modifiers.items():
                rests = {
                    name: ledger.rest(total, [counts[name] for counts in groups if name in counts])
                    for name, total in whole.items()
                }
                lacking = ledger.add_up([rests[side, _EVERYONE] for side in _SIDES], UNPRINTED)
                ledger.compare(self.left_out[by], lacking)

    def _added(self, groups: Sequence[_Counts]) -> _Counts:
        return {
            name: self.ledger.add_up([one[name] for one in groups if name in one], UNPRINTED)
            for name in groups[0]
        }


def _subgroup(row: Row) -> tuple[Any, ...]:
    """What the rows of one subgroup share. Joined tables may have two subgroups of one name."""
    return row["by"], row["group"], row["cases"], row["controls"]


def _level(row: Row) -> tuple[Any, ...]:
    return row["level"], row["at"]
