"""A stratified analysis: each stratum, then the crude and the Mantel-Haenszel odds ratio."""

from typing import Any

import numpy as np

from epilogit.data.labels import plain_positive_level
from epilogit.inference.odds_ratios import shown
from epilogit.publication import cells
from epilogit.publication.formats.table import Column, Row, TextTable
from epilogit.publication.table_request import (
    TableRequest,
    bounded_ratios,
    homogeneity_note,
    other_group,
)
from epilogit.publication.wording import Wording
from epilogit.tables import StratifiedTable
from epilogit.tables.shared.origin import origin_of


def exposed_of_all(counts: np.ndarray) -> list[str]:
    """``43/46`` for the cases of a 2x2 table, and the same for its non-cases."""
    return [f"{cells.count(side[0])}/{cells.count(side.sum())}" for side in counts.T]


def row_name(label: Any) -> str:
    """A label from one column or from several."""
    return ", ".join(map(shown, label if isinstance(label, tuple) else [label]))


def strata_table(table: StratifiedTable, request: TableRequest) -> TextTable:
    """The request's method is that of the strata and of the crude odds ratio."""
    method, alpha, index = request.method or "woolf", request.alpha, table.strata.index
    names = [str(name or "Stratum") for name in index.names]
    known = {name: list(index.unique(place)) for place, name in enumerate(names)}
    wording = request.wording(table, known)
    labels = [
        ", ".join(map(wording.level, names, label if len(names) > 1 else [label]))
        for label in index
    ]
    ratios = [
        *bounded_ratios(lambda how: table.odds_ratios(how, alpha=alpha), method),
        *bounded_ratios(lambda how: table.crude.odds_ratio(how, alpha=alpha), method),
        *bounded_ratios(lambda how: table.odds_ratio(how, alpha=alpha), "mantel-haenszel"),
    ]
    lines = zip(
        [*labels, "All, crude", "All, Mantel-Haenszel"],
        [*table.tables, table.crude.cells, table.crude.cells],
        ratios,
        strict=True,
    )
    rows = [
        Row([label, *exposed_of_all(counts) * request.counts, *request.cells(ratio)])
        for label, counts, ratio in lines
    ]
    columns = [
        Column(", ".join(map(wording.variable, names))),
        *[Column(group, "exposed/all") for group in ("Cases", other_group(table))] * request.counts,
        *request.columns("OR"),
    ]
    notes = ["The Mantel-Haenszel odds ratio has the Robins-Breslow-Greenland interval."]
    if len(table.tables) - table.skipped > 1:
        notes += homogeneity_note("Breslow-Day", table.homogeneity())
    notes += request.notes(
        table, wording, method, [row.cells[-1 - request.pvalues] for row in rows]
    )
    exposure = f" for {exposure_name(table, wording)}" if origin_of(table) else ""
    return TextTable(f"Odds ratios{exposure} by stratum", columns, rows, [" ".join(notes)])


def exposure_name(table: Any, wording: Wording) -> str:
    """A binary exposure's label, with its two levels unless they are a plain yes and no."""
    origin = origin_of(table)
    if origin is None:
        return wording.variable("Exposure")
    name, texts = origin.exposure, [wording.level(origin.exposure, v) for v in origin.levels]
    is_plain = plain_positive_level(texts) == 0
    return wording.variable(name) + f" ({' vs '.join(texts)})" * (not is_plain)
