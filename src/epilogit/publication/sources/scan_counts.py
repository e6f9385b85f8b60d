"""The counts of a scan, entered in a ledger with the sums that they obey."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from epilogit.publication.effect_table import Cell, Count
from epilogit.publication.privacy.ledger import TOTAL, Ledger, Tally
from epilogit.publication.sources.fit_counts import tells_of_few_sets
from epilogit.publication.sources.records import StoredTable


class CountedRow(NamedTuple):
    """A row's two ``cells`` of counts, and all the counts of its exposure."""

    cells: list[Count]
    basis: list[Tally]


def count_scan(stored: StoredTable, ledger: Ledger) -> list[CountedRow]:
    """Each row's counts. Two exposures' totals differ by those who have no value of one."""
    blocks: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for place, row in enumerate(stored.rows):
        blocks[row["variable"], row["at"], str(row["cases"]), str(row["controls"])].append(place)
    found = [CountedRow([], []) for _ in stored.rows]
    for side in ("cases", "controls"):
        uses = Counter(row[side] for row in stored.rows)
        totals = {size: ledger.count(size, TOTAL * rows) for size, rows in uses.items()}
        for pair in combinations(totals.values() if ledger.threshold else [], 2):
            ledger.compare(*pair)
        for places in blocks.values():
            total = totals[stored.rows[places[0]][side]]
            exposed = []
            for place in places:
                value = stored.rows[place][f"exposed_{side}"]
                if pd.isna(value):
                    found[place].cells.append(Count(total))
                else:
                    exposed.append(ledger.count(value))
                    found[place].cells.append(Count(exposed[-1], total, "fraction and share"))
            basis = [total] if ledger.is_small(total) else []
            if exposed:
                basis = [*exposed, ledger.rest(total, exposed)]
            for place in places:
                found[place].basis.extend(basis)
    return found


def guard_row(
    stored: StoredTable, ledger: Ledger, ratio: Any, figures: Sequence[Cell], counted: CountedRow
) -> None:
    """Unless a scan is known to be adjusted, a row's figures follow from its counts."""
    if ledger.threshold is None:
        return
    model = stored.model
    is_crude = not (model and model.covariates)
    is_telling = False
    if is_crude and (model is None or model.sets is not None) and counted.cells[0].form != "alone":
        shares = [(cell.count, cell.total) for cell in counted.cells]
        exposed = [shares] if model and len(counted.basis) == 4 else []
        is_telling = tells_of_few_sets(ratio, exposed, stored.attrs.get("alpha"), ledger.threshold)
    for figure in figures:
        if is_telling:
            ledger.withhold(figure)
        else:
            ledger.rests_on(figure, counted.basis if is_crude else [])


def guard_qvalues(ledger: Ledger, qvalues: Sequence[Any]) -> None:
    """Rows with equal q-values all have it from the p-value of one, so they are hidden together."""
    if ledger.threshold is None:
        return
    equal: dict[float, list[Cell]] = defaultdict(list)
    for cell in qvalues:
        equal[cell.value].append(cell)
    for cells in equal.values():
        ledger.hide_together(cells)
