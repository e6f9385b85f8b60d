"""From an `EffectTable` to one that shows no small count, and nothing that gives one away."""

import math
from dataclasses import replace

from scipy import special

from epilogit.errors import EpilogitError
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Hidden,
    Words,
)
from epilogit.publication.privacy.ledger import Ledger, Tally
from epilogit.publication.wording import Language
from epilogit.publication.wording.footnotes import NOT_IN_MODEL


class Statistics(str):
    """A sentence or a heading with statistics. It is left out where a cell would be hidden."""


def hide_small_counts(table: EffectTable) -> EffectTable:
    """The table as the style allows it to be seen. Without ``suppress``, the table itself."""
    threshold = table.wording.language.suppress
    if threshold is None:
        return table
    ledger = table.ledger or _ledger_from_limits(table, threshold)
    _check_entered(table)
    ledger.settle()

    def is_kept(text: object) -> bool:
        return not (isinstance(text, Statistics) and ledger.reveals(text))

    rows = [_hidden_row(row, ledger) for row in table.rows if all(map(is_kept, row.labels))]
    footnote = [list(filter(is_kept, notes)) for notes in table.footnote]
    has_hidden = ledger.has_hidden or any(
        isinstance(cell, Hidden) for row in rows for cell in row.cells.values()
    )
    if not has_hidden:
        return table
    # A marker's area would show its weight. A weight of 0 only means no marker.
    rows = [row._replace(weight=None) if row.weight else row for row in rows]
    note = hiding_note(ledger, table.wording.language)
    return replace(table, rows=rows, footnote=footnote, hiding_note=note)


def hiding_note(ledger: Ledger, language: Language) -> str:
    """The sentence that explains the marks."""
    key = "two_marks" if any(one.mark.startswith("<") for one in ledger.tallies) else "one_mark"
    return language.say(f"suppress.{key}", threshold=language.suppress)


def may_rest_on_few(effect: Effect, alpha: float | None, threshold: int) -> bool:
    """Whether limits are as wide as a small count would make them.

    The variance of a log odds ratio, or of a logit, is the sum of the reciprocals of its counts.
    """
    estimate, low, high = effect.numbers
    if not effect.is_estimated or math.isnan(estimate):
        return False
    if effect.measure == "risk" or (effect.is_ratio and (effect.measure or high > 1)):
        if not 0 < low <= high < math.inf:
            return effect.has_limits or effect.is_unbounded
        width = math.log(high / low)
    elif 0 <= low <= estimate <= high <= 1:
        width = special.logit(high) - special.logit(low)
    else:
        return False
    error = width / (2 * special.ndtri(1 - (alpha or 0.05) / 2))
    return bool(error**2 >= 1 / threshold)


def _ledger_from_limits(table: EffectTable, threshold: int) -> Ledger:
    """For a result that does not know its counts, and is judged by the width of its limits.

    Its other figures may come from the same counts, so only the rows of narrow odds ratios stay.
    """

    def effects(row: EffectRow) -> list[Effect]:
        return [cell for cell in row.cells.values() if isinstance(cell, Effect)]

    def is_wide(row: EffectRow) -> bool:
        return any(may_rest_on_few(one, table.alpha, threshold) for one in effects(row))

    ledger = Ledger(threshold)
    ledger.has_hidden = any(map(is_wide, table.rows))
    for row in table.rows:
        is_ratio = {one.measure for one in effects(row)} == {ODDS_RATIO}
        if is_ratio and row.kind != "pooled" and not is_wide(row):
            for column, cell in row.cells.items():
                if column.role != "test":
                    ledger.rests_on(cell, [])
    return ledger


def _check_entered(table: EffectTable) -> None:
    """Refuse counts whose sums are not known, since hiding some would protect nothing."""
    counts = [column.total for column in table.columns if column.total is not None]
    for _, cell in table.cells():
        if isinstance(cell, Count):
            counts += [cell.count] if cell.form == "alone" else [cell.count, cell.total]
    if not all(isinstance(count, Tally) for count in counts):
        raise EpilogitError(
            "suppress= cannot protect this table, because it is not known how its counts add up. "
            "Report the fit or the table of counts that it came from."
        )


def _hidden_row(row: EffectRow, ledger: Ledger) -> EffectRow:
    cells: dict[EffectColumn, Cell] = {}
    for column, cell in row.cells.items():
        is_hidden = _is_figure(cell) and ledger.reveals(cell)
        cells[column] = Hidden(cell) if is_hidden else cell
    return row._replace(cells=cells)


def _is_figure(cell: Cell) -> bool:
    """Whether a cell is computed from the data. A `Count` prints its own marks."""
    if isinstance(cell, Effect):
        return cell.is_estimated
    return not (isinstance(cell, Count) or cell in (NOT_IN_MODEL, Words("")))
