"""The table of cumulative risks from risk sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.publication.effect_table import Cell, Effect, EffectRow, EffectTable, Note
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import may_rest_on_few
from epilogit.publication.privacy.ledger import Ledger
from epilogit.publication.sources.fit_counts import entered_facts
from epilogit.publication.sources.records import Row, StoredTable
from epilogit.publication.sources.risks import risk_cells, risk_columns, risk_denominator
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import SignsNote
from epilogit.publication.wording.models import ModelNote
from epilogit.result_frames import record_state
from epilogit.results.cumulative_risk import DIFFERENCE_COLUMNS, RISK_COLUMNS
from epilogit.results.risks import DIFFERENCE, NUMBER_NEEDED, RISK

Profile = Mapping[str, Any]


def is_cumulative(source: Any) -> bool:
    """Whether this is one table of ``cumulative_risk``, which still has its record."""
    return (
        isinstance(source, pd.DataFrame)
        and source.attrs.get("kind") == "cumulative_risk"
        and list(source.columns) in (RISK_COLUMNS, RISK_COLUMNS + DIFFERENCE_COLUMNS)
        and record_state(source) != "joined"
    )


def cumulative_table(frame: pd.DataFrame, options: Options) -> EffectTable:
    """A row for each profile: its risk, and any difference and number needed to harm."""
    if options.is_figure:
        raise EpilogitError("A forest plot draws ratios, and these are risks. Pass them to report.")
    stored = StoredTable.read(frame)
    attrs = stored.attrs
    levels: dict[str, list[Any]] = {}
    for record in attrs["profiles"]:
        for profile in record["profiles"]:
            for name, value in profile.items():
                levels.setdefault(name, []).append(value)
    for name, known in attrs["levels"].items():
        levels.setdefault(name, []).extend(known)
    wording = stored.wording(levels, options)
    say = wording.say
    has_comparator = "nnh" in frame
    denominator = risk_denominator(frame["risk"])
    columns = risk_columns(denominator, wording.language.limits_title(attrs["alpha"]), wording)
    measures = [RISK, DIFFERENCE, NUMBER_NEEDED] if has_comparator else [RISK]

    ledger = options.ledger()
    rows = []
    for index, row in zip(frame.index, stored.rows, strict=True):
        labels = _labels(_profiles_of(row, attrs["profiles"]), wording)
        cells = _cells(row, denominator)
        _enter(cells, attrs["alpha"], ledger)
        by_column = {columns[measure]: cells[measure] for measure in measures}
        rows.append(EffectRow(labels or [wording.numbers.label(index)], by_column))
    titles = [say("cumulative_risks.profile")]
    if any(len(row.labels) > 1 for row in rows):
        titles.append(say("cumulative_risks.comparator"))

    assert stored.model is not None
    facts, _ = entered_facts(ledger, stored.model)
    model: list[str | Note] = [ModelNote(facts, "wald"), stored.state_note(wording)]
    method: list[str | Note] = [say("cumulative_risks.method")]
    if attrs["lost"]:
        method.append(say("cumulative_risks.lost"))
    method.append(say("cumulative_risks.limits"))
    if has_comparator:
        method += [say("cumulative_risks.difference"), say("risks.numbers_needed")]
    method += [SignsNote(("undefined",)), say("abbreviations.interval")]
    period = {name: wording.numbers.value(attrs[name]) for name in ("since", "until")}
    key = "title" if attrs["since"] is None else "title_between"
    if isinstance(attrs["until"], str):
        key += "_dates"
    title = say(f"cumulative_risks.{key}", **period)
    shown = [columns[measure] for measure in measures]
    return EffectTable(
        title, titles, shown, rows, wording, [model, method], attrs["alpha"], ledger=ledger
    )


def _cells(row: Row, denominator: int) -> dict[str, Cell]:
    risk, low, high = (row[name] for name in RISK_COLUMNS)
    effects = {RISK: Effect(risk, low, high, measure=RISK)}
    if "nnh" in row:
        difference, low, high, needed = (row[name] for name in DIFFERENCE_COLUMNS)
        effects[DIFFERENCE] = Effect(difference, low, high, measure=DIFFERENCE)
        effects[NUMBER_NEEDED] = Effect(needed, measure=NUMBER_NEEDED)
    return risk_cells(effects, denominator)


def _enter(cells: dict[str, Cell], alpha: float, ledger: Ledger) -> None:
    """Withhold a row whose risk has limits as wide as a small number of events would give."""
    risk = cells[RISK]
    assert isinstance(risk, Effect)
    rests_on_few = ledger.threshold is not None and may_rest_on_few(risk, alpha, ledger.threshold)
    for cell in cells.values():
        if rests_on_few:
            ledger.withhold(cell)
        else:
            ledger.rests_on(cell, [])


def _profiles_of(row: Row, records: list[dict[str, Any]]) -> list[Profile]:
    """The profiles that gave a row's figures, wherever it now stands; none if that is unsure."""
    figures = np.array([row[name] for name in ("risk", "difference") if name in row])
    found = [one["profiles"] for one in records if list(figures) == one["figures"]]
    return found[0] if found and all(one == found[0] for one in found) else []


def _labels(profiles: list[Profile], wording: Wording) -> list[str]:
    """A profile, and the values in which its comparator differs."""
    if not profiles:
        return []
    own, *others = profiles
    labels = [wording.setting(own.items())]
    for other in others:
        labels.append(wording.setting((n, value) for n, value in other.items() if value != own[n]))
    return labels
