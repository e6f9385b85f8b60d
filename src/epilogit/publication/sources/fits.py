"""The table of a case-control paper: counts, and the odds ratios of one fit or of several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, cast

import numpy as np

from epilogit.analyses.crude_models import is_adjusted
from epilogit.analyses.effect_request import EffectRequest, Key
from epilogit.analyses.model_effects import (
    EffectFinder,
    Effects,
    heterogeneity_tests,
)
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.options import Limits, check_alpha, check_choice
from epilogit.publication.effect_table import (
    Cell,
    Count,
    Effect,
    EffectColumn,
    EffectRow,
    EffectTable,
    PValue,
    heading,
)
from epilogit.publication.options import Options
from epilogit.publication.sources import fit_notes
from epilogit.publication.sources.fit_counts import FitCounts, count_fits, counted_facts
from epilogit.publication.sources.fit_lines import common_references, lines, merged
from epilogit.publication.sources.fit_rows import rows_table
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import NOT_IN_MODEL
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.results.model import PublicModel
from epilogit.wrapper import unwrap


@dataclass
class FilledColumn:
    """A column with its cells, by the key of their row."""

    column: EffectColumn
    cells: dict[Key, Cell]


def is_fits(source: Any) -> bool:
    """Whether this is meant as a fit, or as a list or a dict of them."""
    is_several = isinstance(source, Mapping | list | tuple) and bool(source)
    return is_several or isinstance(source, Results | PublicModel)


def fits_table(source: Any, options: Options) -> EffectTable:
    """One fit, or several side by side. A polytomous fit has a column for each outcome."""
    titled = _titled_fits(source, options)
    fits = list(titled.values())
    method = "wald" if options.method is None else options.method
    alpha = options.alpha_or_default
    check_choice("method", method, Limits)
    check_alpha(alpha)
    limits = cast(Limits, method)
    request = EffectRequest.read(fits, options.variables, options.per, options.at, limits, alpha)
    request = request.at_values(fits, options.values, options.reference)
    wording = Wording.of(fits, options.labels, options.levels, options.language)
    if options.layout == "rows":
        return rows_table(titled, _titled_outcomes(titled, wording), request, options, wording)
    if len(fits) > 1 and any(fit.description.outcomes for fit in fits) and not options.is_figure:
        raise EpilogitError(
            "A polytomous fit has a column for each outcome, so it takes a table of its own. "
            "Report it alone; crude=True adds its crude odds ratios."
        )
    builder = _Builder(_titled_outcomes(titled, wording), request, options, wording)
    return builder.figure() if options.is_figure else builder.table()


class _Builder:
    """Arranges the statistics of some fits in columns."""

    def __init__(
        self,
        fits: Mapping[str, FittedModel],
        request: EffectRequest,
        options: Options,
        wording: Wording,
    ) -> None:
        self.titles = list(fits)
        self.fits = list(fits.values())
        self.request = request
        self.options = options
        self.wording = wording
        self.outcomes = self.fits[0].description.outcomes
        self.ledger = options.ledger()
        self.counts: list[FitCounts] = []

    def figure(self) -> EffectTable:
        """The fits' own odds ratios, without counts or tests."""
        own = [Effects(self.request.estimates(fit)) for fit in self.fits]
        self.counts = count_fits(self.ledger, self.fits, own, is_shown=False)
        columns = [self._effects("ratio", place, one) for place, one in enumerate(own)]
        for one, title in zip(columns, self.titles, strict=True):
            one.column.group = title
        return self._assembled("", columns, self._rows(columns, own), [])

    def table(self) -> EffectTable:
        """Counts, crude and adjusted odds ratios, tests, and the footnote."""
        first, *others = self.fits
        request = self.request
        adjusted = [is_adjusted(fit, request.variables_of(fit)) for fit in self.fits]
        has_crude = self.options.crude
        if has_crude is None:
            has_crude = adjusted == [True]
        finder = EffectFinder(self.fits, request, self.options.trend)
        own = [finder.adjusted(fit) for fit in self.fits]
        crude = [finder.crude(fit) for fit in self.fits] if has_crude else []
        self.counts = count_fits(self.ledger, self.fits, own, self.options.has_counts)
        sameness = {first.has_subjects_of(fit) for fit in others}
        columns = self._columns(own, crude, adjusted, all(sameness))
        tests = heterogeneity_tests(first, request.variables) if self.outcomes else {}
        if tests:
            columns.append(self._heterogeneity(tests, own))
        rows = self._rows(columns, own)
        shown = fit_notes.Shown(
            keys=merged(one.cells for one in columns),
            counted=[key for one in columns if one.column.role == "count" for key in one.cells],
            effects=[*crude, *own],
            heterogeneity=[test for test in tests.values() if test],
            has_crude=bool(has_crude),
        )
        titled = {"": first} if self.outcomes else dict(zip(self.titles, self.fits, strict=True))
        facts = counted_facts(self.ledger, titled, self.counts)
        footnote = fit_notes.model_notes(facts, sameness, request.method, self.wording)
        pvalues = bool(self.options.pvalues)
        footnote.append(
            fit_notes.method_notes(self.fits, shown, request.method, pvalues, self.wording)
        )
        title = "adjusted" if all(adjusted) else "ratios"
        if has_crude:
            title = "crude_and_adjusted"
        return self._assembled(self.wording.say(f"titles.{title}"), columns, rows, footnote)

    def _assembled(
        self, title: str, filled: list[FilledColumn], rows: list[EffectRow], footnote: Any
    ) -> EffectTable:
        columns = [one.column for one in filled]
        labels = [self.wording.say("columns.variable")]
        alpha = self.request.alpha
        return EffectTable(
            title, labels, columns, rows, self.wording, footnote, alpha, ledger=self.ledger
        )

    def _columns(
        self, own: list[Effects], crude: list[Effects], adjusted: list[bool], is_one_sample: bool
    ) -> list[FilledColumn]:
        """What the fits share comes first; then what is each fit's own, under its title."""
        shared: list[FilledColumn] = []
        # Each item of a fit's list is a column; those of one position are alike across the fits.
        apart: list[list[FilledColumn]] = [[] for _ in self.fits]
        may_share = is_one_sample and not self.outcomes
        if self.options.has_counts:
            apart = list(map(self._count_columns, self.counts))
            if self.outcomes and not self.fits[0].description.sets:
                shared.append(self._take_baseline(apart))
            elif may_share and all(map(_agree, zip(*apart, strict=True))):
                shared += map(_joined, zip(*apart, strict=True))
                apart = [[] for _ in self.fits]
        crude_columns = [self._effects("crude", *pair) for pair in enumerate(crude)]
        may_share = may_share and not apart[0] and _is_one_method(self.fits)
        if crude and may_share and _agree(crude_columns):
            shared.append(_joined(crude_columns))
            crude_columns = []
        for place, title in enumerate(self.titles):
            last = self._effects("adjusted" if adjusted[place] else "ratio", place, own[place])
            for one in [*apart[place], *crude_columns[place : place + 1], last]:
                one.column.group = title
                shared.append(one)
        return shared

    def _rows(self, columns: list[FilledColumn], own: list[Effects]) -> list[EffectRow]:
        keys = merged(one.cells for one in columns)
        self.request.check_used(keys)
        for fit in self.fits:
            self.request.check_limits(fit)
        estimated = {key for one in columns if one.column.role == "effect" for key in one.cells}
        references = common_references(one.ratios for one in own) if self.options.compact else None
        rows = []
        for text, depth, key in lines(self.request.variables, keys, self.wording, references):
            if key is None:
                rows.append(heading(text, depth))
                continue
            cells: dict[EffectColumn, Cell] = {}
            for one in columns:
                if key in one.cells:
                    cells[one.column] = one.cells[key]
                elif key in estimated and one.column.role == "effect":
                    cells[one.column] = NOT_IN_MODEL
            rows.append(EffectRow([text], cells, depth))
        return rows

    def _effects(self, title: str, place: int, effects: Effects) -> FilledColumn:
        """The crude or the own ratios and tests of the fit in this ``place``."""
        alpha = self.request.alpha
        cells = self.counts[place].cells(effects, title == "crude", alpha)
        return FilledColumn(self.options.effect_column(title, alpha), cells)

    def _count_columns(self, counts: FitCounts) -> list[FilledColumn]:
        """The column of the cases, and that of the controls."""
        columns = self.options.share_columns(counts.totals, has_shares=bool(counts.shares))
        filled = [FilledColumn(column, {}) for column in columns]
        for side, one in enumerate(filled):
            for key, pairs in counts.shares.items():
                one.cells[key] = Count(*pairs[side], "share")
            one.cells |= counts.medians(side, self.wording)
        return filled

    def _take_baseline(self, counts: list[list[FilledColumn]]) -> FilledColumn:
        """Take out of each outcome's counts the group that all the outcomes are compared with."""
        assert self.outcomes is not None
        coding = self.outcomes.coding
        side = 0 if coding.is_baseline_case else 1
        baseline, *_ = [pair.pop(side) for pair in counts]
        baseline.column.group = self.wording.level(coding.name, coding.levels[0])
        return baseline

    def _heterogeneity(
        self, tests: Mapping[str, TestResult | None], own: list[Effects]
    ) -> FilledColumn:
        """The last column of a polytomous fit, with a p-value on each variable's first line."""
        ratios = [one.ratios for one in own]
        references = common_references(ratios)
        cells: dict[Key, Cell] = {}
        for name, test in tests.items():
            keys = [key for key in merged(ratios) if key.variable == name]
            if self.options.compact and len(keys) == 2:  # The reference may then have no line.
                keys.sort(key=lambda key: key in references)
            if keys:
                cells[keys[0]] = cell = PValue(test.pvalue if test else math.nan)
                if self.counts[0].is_freely_adjusted(name):
                    self.ledger.rests_on(cell, [])
        title, detail = self.wording.say("columns.heterogeneity").split("\n")
        return FilledColumn(EffectColumn("test", title, detail), cells)


def _titled_fits(source: Any, options: Options) -> dict[str, FittedModel]:
    """The fits by title. A lone fit has none."""
    if isinstance(source, Mapping):
        fits = {str(title): fit for title, fit in source.items()}
    elif isinstance(source, list | tuple):
        say = options.language.say
        fits = {say("columns.model", number=n): fit for n, fit in enumerate(source, 1)}
    else:
        fits = {"": source}
    for fit in fits.values():
        if isinstance(fit, PublicModel):
            raise EpilogitError(
                "The model is not fitted yet. Call its .fit() first, and pass that."
            )
        if not isinstance(fit, Results):
            raise EpilogitError(
                f"A list or dict must hold only fits; got {type(fit).__name__}. Report anything "
                "else on its own, or estimates and tests in a dict of their own."
            )
    return {title: unwrap(fit) for title, fit in fits.items()}


def _titled_outcomes(fits: Mapping[str, FittedModel], wording: Wording) -> dict[str, FittedModel]:
    """The fits, with each polytomous one as a fit for each of its outcomes."""
    views = [
        (": ".join(filter(None, [title, wording.compared_groups(view)])), view)
        for title, fit in fits.items()
        for view in fit.views()
    ]
    if len(dict(views)) < len(views):
        raise EpilogitError("levels= gives two outcomes the same name. Give each its own.")
    return dict(views)


def _is_one_method(fits: Sequence[FittedModel]) -> bool:
    """Whether the fits' crude odds ratios are of one kind."""
    described = [fit.description for fit in fits]
    kinds = [(about.title, about.options, about.roles) for about in described]
    return all(kind == kinds[0] for kind in kinds)


def _agree(columns: Sequence[FilledColumn]) -> bool:
    """Whether no two of the fits give one row different figures."""
    found: dict[Key, Cell] = {}
    for one in columns:
        for key, cell in one.cells.items():
            if not _is_same(found.setdefault(key, cell), cell):
                return False
    return True


def _is_same(one: Any, other: Any) -> bool:
    """Two fits of one crude model differ within the solver's tolerance."""
    if not isinstance(one, Effect | PValue):
        return bool(one == other)
    first, second = (astuple(cell)[:4] for cell in (one, other))
    return np.allclose(first, second, rtol=1e-5, atol=1e-12, equal_nan=True)


def _joined(columns: Sequence[FilledColumn]) -> FilledColumn:
    """One column for all the fits. The longest title is that of a column with percentages."""
    found = {key: cell for one in columns for key, cell in one.cells.items()}
    column = max((one.column for one in columns), key=lambda column: len(column.title))
    return FilledColumn(column, {key: found[key] for key in merged(one.cells for one in columns)})
