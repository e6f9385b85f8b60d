"""Several fits as rows, for sensitivity analyses: under each comparison, a row for each fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epilogit.analyses.crude_models import is_adjusted
from epilogit.analyses.effect_request import EffectRequest, Key, Kind
from epilogit.analyses.model_effects import EffectFinder, Effects
from epilogit.errors import EpilogitError
from epilogit.publication.effect_table import (
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.sources import fit_notes
from epilogit.publication.sources.fit_counts import FitCounts, count_fits, counted_facts
from epilogit.publication.sources.fit_lines import line_text, merged
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import NOT_IN_MODEL
from epilogit.results.fitted import FittedModel


class Analysis(NamedTuple):
    """One fit: its title, its counts, and its cells by the key of their comparison."""

    title: str
    counts: FitCounts
    effects: Mapping[EffectColumn, Mapping[Key, Cell]]


def rows_table(
    titled: Mapping[str, FittedModel],
    views: Mapping[str, FittedModel],
    request: EffectRequest,
    options: Options,
    wording: Wording,
) -> EffectTable:
    """The table of some ``titled`` fits. Among their ``views``, each outcome is a fit of its own.

    A figure has no crude odds ratios and no tests.
    """
    if options.compact is False:
        raise EpilogitError('layout="rows" has no rows for reference levels. Leave out compact=.')
    say = wording.say
    fits = list(views.values())
    crude = []
    if options.is_figure:
        own = [Effects(request.estimates(fit)) for fit in fits]
    else:
        finder = EffectFinder(fits, request, options.trend)
        own = [finder.adjusted(fit) for fit in fits]
        if options.crude:
            crude = [finder.crude(fit) for fit in fits]
    request.check_used(merged(one.ratios for one in own))
    for fit in fits:
        request.check_limits(fit)

    ledger = options.ledger()
    counted = count_fits(ledger, fits, own, options.has_counts)
    is_all_adjusted = all(is_adjusted(fit, request.variables_of(fit)) for fit in fits)
    parts = {"crude": crude} if crude else {}
    parts["adjusted" if is_all_adjusted else "ratio"] = own
    columns = {part: options.effect_column(part, request.alpha) for part in parts}
    analyses = []
    for place, (title, counts) in enumerate(zip(views, counted, strict=True)):
        cells = {
            columns[part]: counts.cells(effects[place], part == "crude", request.alpha)
            for part, effects in parts.items()
        }
        analyses.append(Analysis(title or say("columns.model", number=1), counts, cells))
    sides = options.count_columns("exposed_of_all" if any(one.shares for one in counted) else "")
    rows, comparison = _rows(analyses, request.variables, sides, wording)

    keys = [key for one in analyses for cells in one.effects.values() for key in cells]
    shown = fit_notes.Shown(keys, [], [*crude, *own], [], bool(crude))
    facts = counted_facts(ledger, titled, counted)
    footnote = [
        fit_notes.shared_notes(facts, request.method, options.has_counts),
        fit_notes.method_notes(fits, shown, request.method, bool(options.pvalues), wording),
    ]
    title = say("analyses.title_for" if comparison else "analyses.title", of=comparison)
    every = [*sides, *columns.values()]
    labels = [say("analyses.analysis")]
    alpha = request.alpha
    return EffectTable(title, labels, every, rows, wording, footnote, alpha, comparison, ledger)


def _rows(
    analyses: Sequence[Analysis],
    variables: Sequence[str],
    counts: Sequence[EffectColumn],
    wording: Wording,
) -> tuple[list[EffectRow], str]:
    """The rows; and the name of their comparison, if there is only one and so no heading.

    Variables that have one label, such as an exposure under two lags, are one comparison.
    """
    blocks: dict[str, list[EffectRow]] = {}
    for name in variables:
        for analysis in analyses:
            *_, own = analysis.effects.values()
            keys = sorted((key for key in own if key.variable == name), key=lambda key: key.kind)
            references = {key.at: key for key in keys if _is_reference(own[key])}
            for key in keys:
                if not _is_reference(own[key]):
                    is_lone = sum(one.at == key.at and one.kind == key.kind for one in keys) <= 2
                    text = _comparison(key, references.get(key.at), is_lone, wording)
                    blocks.setdefault(text, []).append(_row(analysis, key, counts))
    titles = [analysis.title for analysis in analyses]
    shown = {row.labels[0] for rows in blocks.values() for row in rows}
    for rows in blocks.values():
        for analysis in analyses:
            if analysis.title not in shown:
                dashes: dict[EffectColumn, Cell] = dict.fromkeys(analysis.effects, NOT_IN_MODEL)
                rows.append(EffectRow([analysis.title], dashes))
        rows.sort(key=lambda row: titles.index(row.labels[0]))
    if len(blocks) == 1:
        ((comparison, rows),) = blocks.items()
        return rows, comparison
    lines = []
    for text, rows in blocks.items():
        lines += [heading(text), *(row._replace(depth=1) for row in rows)]
    return lines, ""


def _is_reference(cell: Cell) -> bool:
    return isinstance(cell, Effect) and cell.is_reference


def _comparison(key: Key, reference: Key | None, is_lone: bool, wording: Wording) -> str:
    """``Smoking``, ``Alcohol (40-79 vs 0-39)`` or ``Age, per 10``, with any modifiers."""
    name = key.variable
    if key.kind is not Kind.LEVEL or reference is None:
        text = f"{wording.in_sentence(name)}, {line_text(key, wording)}"
    elif is_lone:
        text = wording.exposure(name, key.value, reference.value)
    else:
        text = f"{wording.variable(name)} ({wording.pair(name, key.value, reference.value)})"
    return wording.say("rows.at", row=text, setting=wording.setting(key.at)) if key.at else text


def _row(analysis: Analysis, key: Key, counts: Sequence[EffectColumn]) -> EffectRow:
    cells = {column: own[key] for column, own in analysis.effects.items() if key in own}
    if key.kind in (Kind.LEVEL, Kind.SLOPE, Kind.PAIR):
        shares = analysis.counts.shares.get(key)
        for side, column in enumerate(counts):
            total = Count(analysis.counts.totals[side])
            cells[column] = Count(*shares[side], "fraction") if shares else total
    return EffectRow([analysis.title], cells)
