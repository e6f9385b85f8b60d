"""The table of a scan: a row for each exposure, with its counts, odds ratio, p and q."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from epilogit.analyses.notes import Separated
from epilogit.cautions import from_json
from epilogit.errors import EpilogitError
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.inference.odds_ratios import per_step
from epilogit.publication.effect_table import (
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Note,
    PValue,
)
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import hide_small_counts
from epilogit.publication.sources.records import (
    Row,
    StoredTable,
    numbers_in,
    stored_notes,
    stored_phrase,
)
from epilogit.publication.sources.scan_counts import count_scan, guard_qvalues, guard_row
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.publication.wording.models import ModelNote, describe_caution

_COLUMNS = {"variable", "level", "reference", "at", *RATIO_COLUMNS, "qvalue", "note"}
_COLUMNS |= {"cases", "controls", "exposed_cases", "exposed_controls"}
_MOST_IN_A_FOREST = 200


def is_scan(source: Any) -> bool:
    """Whether this has the columns of `scan`. It may have been sorted, filtered or stored."""
    return isinstance(source, pd.DataFrame) and set(source.columns) >= _COLUMNS


def scan_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """The counts and the p-values are shown unless they are turned off."""
    if options.is_figure and len(frame) > _MOST_IN_A_FOREST:
        raise EpilogitError(
            f"This scan has {len(frame):,} rows, and a forest plot takes {_MOST_IN_A_FOREST}. "
            "Choose some, as in table.nsmallest(20, 'pvalue'), or draw all with plot.volcano."
        )
    has_pvalues = options.pvalues is None or bool(options.pvalues)
    stored = StoredTable.read(frame)
    wording = _wording(stored, options)
    say = wording.say
    counts = options.count_columns("exposed_share" if frame["exposed_cases"].notna().any() else "")
    ratio = stored.ratio_column(replace(options, pvalues=has_pvalues))
    qvalue = EffectColumn("other", say("columns.q"))
    e_values = stored.e_value_columns(wording)
    ledger = options.ledger()
    entered = count_scan(stored, ledger)
    rows = []
    for row, name, counted in zip(stored.rows, _names(stored, wording), entered, strict=True):
        cells = numbers_in(row, e_values)
        cells[ratio] = Effect.of([row[column] for column in RATIO_COLUMNS])
        cells[qvalue] = PValue(row["qvalue"])
        guard_row(stored, ledger, cells[ratio], list(cells.values()), counted)
        cells.update(zip(counts, counted.cells, strict=True))
        rows.append(EffectRow([name], cells))
    columns = [*counts, ratio, qvalue] if has_pvalues else [*counts, ratio]
    columns += e_values.values()
    methods: list[str | Note] = [*stored.limits_note(has_pvalues)]
    if has_pvalues:
        methods += _qvalue_notes(stored, wording)
    footnote: list[list[str | Note]] = [
        [*_model_notes(stored, wording), stored.state_note(wording)],
        [*_remarks(stored, wording), *stored_notes(frame)],
        [*methods, say("abbreviations.ratios"), SignsNote()],
    ]
    title = say(f"scan.title.{stored.ratio_title}")
    alpha = stored.attrs.get("alpha")
    guard_qvalues(ledger, [row.cells[qvalue] for row in rows])
    labels = [say("columns.exposure")]
    return EffectTable(title, labels, columns, rows, wording, footnote, alpha, ledger=ledger)


def hidden_rows(frame: pd.DataFrame, options: Options) -> list[bool]:
    """For each row of a scan, whether its odds ratio would give away a small count."""
    rows = hide_small_counts(scan_table(frame, replace(options, is_figure=False))).rows
    return [not any(isinstance(cell, Effect) for cell in row.cells.values()) for row in rows]


def short_names(frame: pd.DataFrame, options: Options) -> list[str]:
    """The name of each row of a scan, without a unit of 1."""
    stored = StoredTable.read(frame)
    wording = _wording(stored, options)
    return list(_names(stored, wording, omitted_unit=wording.worded(per_step(1))))


def _wording(stored: StoredTable, options: Options) -> Wording:
    levels: dict[str, list[Any]] = defaultdict(list)
    for row in stored.rows:
        is_slope = row["reference"] == ""
        levels[row["variable"]] += [] if is_slope else [row["reference"], row["level"]]
    return stored.wording(levels, options)


def _names(stored: StoredTable, wording: Wording, omitted_unit: str = "") -> Iterator[str]:
    """``Beer``, ``Sex (M vs F)`` or ``Age, per 1``: names that can stand alone in any order."""
    lines = Counter(row["variable"] for row in stored.rows)
    for row in stored.rows:
        name = row["variable"]
        text = wording.variable(name)
        if row["reference"] == "":
            unit = stored.unit(row, wording)
            if unit not in ("", omitted_unit):
                text += f", {unit}"
        elif row.get("df", 1) > 1 or lines[name] > 1:
            text += f" ({wording.pair(name, row['level'], row['reference'])})"
        else:
            text = wording.exposure(name, row["level"], row["reference"])
        setting = stored_phrase(row["at"], stored.attrs)
        yield wording.say("rows.at", row=text, setting=setting) if setting else text


def _model_notes(stored: StoredTable, wording: Wording) -> Iterator[Note]:
    if stored.model:
        design = [] if stored.model.sets is None else [wording.say("scan.matched")]
        yield ModelNote(stored.model, stored.attrs.get("method", ""), "scan", design)


def _remarks(stored: StoredTable, wording: Wording) -> Iterator[str]:
    """Each note once, after the exposures that have it."""
    exposures: dict[str, dict[str, None]] = defaultdict(dict)
    for row in stored.rows:
        if note := _note(row, wording):
            exposures[note][wording.in_sentence(row["variable"])] = None
    for note, names in exposures.items():
        text = note[0].lower() + note[1:] if note[1:2].islower() else note
        yield f"{wording.join(names)}: {text}"


def _note(row: Row, wording: Wording) -> str:
    """A row's cautions, or its note as the user rewrote it. The signs explain separation."""
    try:
        cautions = from_json(row["note_codes"])
    except ValueError:
        cautions = []
    if " ".join(one.message() for one in cautions) != row["note"]:
        return wording.language.without_small_counts(str(row["note"]))
    shown = [one for one in cautions if not isinstance(one, Separated)]
    return " ".join(describe_caution(one, wording) for one in shown)


def _qvalue_notes(stored: StoredTable, wording: Wording) -> Iterator[str]:
    """What the q-values allow for, and which of them are not of their row's own p-value."""
    tested = stored.attrs.get("tested")
    if stored.state == "joined":
        yield wording.say("scan.q_within_each")
    else:
        yield wording.say("scan.q_over", count=tested) if tested else wording.say("scan.q")
    lines = Counter(row["variable"] for row in stored.rows)
    # A table without the column df shows a joint test only by an exposure's several lines.
    joint = [row["variable"] for row in stored.rows if row.get("df", lines[row["variable"]]) > 1]
    if any(lines[name] > 1 for name in joint):
        yield wording.say("scan.q_of_lines")
    if alone := [wording.in_sentence(name) for name in joint if lines[name] == 1]:
        yield wording.say("scan.q_of_term", exposures=wording.join(alone))
