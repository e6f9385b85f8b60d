"""The forest plot of any result that has ratios."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.plot import canvas
from epilogit.plot.forest_drawing import ForestRow, Titles, draw_forest
from epilogit.plot.ratio_axis import checked_span, measure_span
from epilogit.publication.effect_table import (
    ODDS_RATIO,
    RATIO_OF_RATIOS,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    Hidden,
)
from epilogit.publication.layout import column_title
from epilogit.publication.options import Layout, Options
from epilogit.publication.privacy.ledger import HIDDEN
from epilogit.publication.sources import effect_table
from epilogit.publication.sources.measures import measure_of
from epilogit.publication.wording import Measure, Style
from epilogit.publication.wording.terms import capitalised
from epilogit.tables.shared.odds import PooledMethod

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEST_TITLE_CHARACTERS = 14


def forest(
    source: Any,
    *,
    variables: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    per: Mapping[str, float | str] | float | str | None = None,
    at: Mapping[str, Any] | None = None,
    values: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    reference: Mapping[str, float] | float | None = None,
    compact: bool | None = None,
    method: str | None = None,
    pooled: PooledMethod | None = None,
    alpha: float | None = None,
    span: tuple[float, float] | None = None,
    digits: int = 2,
    layout: Layout | None = None,
    measure: Measure | None = None,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Odds ratios and their limits on a log axis, between their labels and their figures.

    An arrowhead marks an estimate or a limit that is infinite, zero or off the axis.

    Parameters
    ----------
    source : Results, list, dict, DataFrame, table of counts, Interaction or Estimate
        A fit; several, as a list or as a dict by title, each with its own marker and column of
        figures; a table with columns ``odds_ratio, ci_low, ci_high``, such as that of
        ``odds_ratios()``, ``confounding()``, `scan` or `subgroups`; strata, drawn above their
        pooled odds ratio; or anything else that `report` takes and that has ratios, such as a
        dict of estimates by name.
    variables, labels, levels, per, at, values, reference, compact, layout, measure
        As in `report`.
    method : str, optional
        The limits: for a fit, as in ``odds_ratios``; for strata ``"woolf"`` or any other
        method of ``StratifiedTable.odds_ratios``.
    pooled : str, optional
        For strata, a method of ``StratifiedTable.odds_ratio``. By default it is Mantel and
        Haenszel's, and each square's area grows with its stratum's weight.
    alpha : float, optional
        One minus the confidence level; 0.05 by default.
    span : pair of float, optional
        The ends of the axis; for effectiveness, in per cent.
    digits : int
        The decimals of the figures.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure that is sized to the rows.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
    >>> el.plot.forest(fit, variables=["alcohol", "tobacco"]).get_xscale()
    'log'
    """
    measure = measure_of(source, measure)
    options = Options.of(locals(), is_figure=True)
    table = effect_table(source, options)
    rows = _drawn_rows(table, source)
    columns = [column for column in table.columns if column.role == "effect"]
    series = {}
    for column in columns:
        name = column.group or (column.title if len(columns) > 1 else "")
        series[name] = [_forest_row(table, row, column, digits) for row in rows]
    numbers = [row.numbers for own in series.values() for row in own]
    language = options.language
    ends = measure_span(numbers, language)
    if span is not None:
        ends = checked_span(span, is_ratio=not language.is_effectiveness)
    ax = draw_forest(ax, series, _titles(table), ends, language)
    texts = [text for own in series.values() for row in own for text in (row.figure, *row.counts)]
    if table.hiding_note and any(HIDDEN in text or "<" in text for text in texts):
        canvas.note(ax, table.hiding_note)
    return ax


def _effects(row: EffectRow) -> list[Effect]:
    """A row's estimates. One that is hidden keeps its row and names its measure, with no marker."""
    cells = [cell.figure if isinstance(cell, Hidden) else cell for cell in row.cells.values()]
    return [cell for cell in cells if isinstance(cell, Effect)]


def _drawn_rows(table: EffectTable, source: Any) -> list[EffectRow]:
    """The headings, and the rows that have a ratio."""
    if not any(effect.is_ratio for row in table.rows for effect in _effects(row)):
        raise EpilogitError(
            f"A forest plot draws ratios, and this {type(source).__name__} has none. Pass it to "
            "report() for a table."
        )
    rows = []
    left_out = []
    for row in table.rows:
        effects = _effects(row)
        if row.kind == "heading" or any(_is_drawn(effect, table) for effect in effects):
            rows.append(row)
        elif effects:
            left_out.append(row.labels[0])
    # Of a result such as an accuracy, only the ratios can have been meant.
    if left_out and isinstance(source, Mapping):
        drawn = "effectiveness" if table.wording.language.is_effectiveness else "ratios"
        warn(f"A forest plot draws only {drawn}, so it leaves out {listing(left_out)}.")
    while rows[-1].kind == "heading" and not rows[-1].cells:
        rows.pop()
    return rows


def _is_drawn(effect: Effect, table: EffectTable) -> bool:
    if table.wording.language.is_effectiveness:
        return effect.is_effectiveness(table.wording)
    return effect.is_ratio


def _forest_row(table: EffectTable, row: EffectRow, column: EffectColumn, digits: int) -> ForestRow:
    """A row as one column of ratios fills it."""

    def text(of: EffectColumn) -> str:
        return row.cells[of].text(table.wording, digits) if of in row.cells else ""

    drawn = ForestRow(
        ", ".join(row.labels),
        row.depth,
        "heading" if row.kind == "heading" else "absent",
        figure=text(column),
        counts=[text(one) for one in table.columns if one.role == "count"],
        after=[text(one) for one in table.columns if one.role == "test"],
        weight=row.weight,
    )
    effect = row.cells.get(column)
    if not isinstance(effect, Effect):
        return drawn
    if not effect.is_estimated:
        null = effect.shown(table.wording)[0]
        return drawn._replace(kind="reference", numbers=(null, math.nan, math.nan))
    kind = "pooled" if row.kind == "pooled" else "estimate"
    return drawn._replace(kind=kind, numbers=effect.shown(table.wording))  # type: ignore[arg-type]


def _titles(table: EffectTable) -> Titles:
    """The titles of the axis and of the columns, which name the measure that is drawn."""
    wording = table.wording
    say = wording.say
    counts = []
    tests = []
    measures = set()
    for column in table.columns:
        if column.role == "count":
            counts.append("\n".join(column_title(column, wording).lines))
        elif column.role == "test":
            tests.append(textwrap.fill(column.title, _TEST_TITLE_CHARACTERS))
    for column, shown in table.cells():
        cell = shown.figure if isinstance(shown, Hidden) else shown
        if column.role == "effect" and isinstance(cell, Effect) and _is_drawn(cell, table):
            measures.add(cell.measure)
    name = say("columns.ratio")
    axis = say("figures.ratio_axis")
    if table.comparison:
        axis = say("forest.axis_for", comparison=table.comparison)
    if measures not in ({ODDS_RATIO}, {ODDS_RATIO, RATIO_OF_RATIOS}):
        measure = measures.pop() if len(measures) == 1 else ""
        name = capitalised(wording.language.name("measure_names", measure))
        name = name or say("forest.any_ratio")
        axis = say("forest.other_axis", measure=name)
    limits = wording.language.limits_title(table.alpha)
    # Columns such as "Crude OR" and "Adjusted OR" have already named the measure.
    is_named = sum(column.role == "effect" and not column.group for column in table.columns) > 1
    return Titles(axis, limits if is_named else f"{name} {limits}", counts, tests)
