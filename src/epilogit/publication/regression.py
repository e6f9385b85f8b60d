"""The table of a case-control paper: counts, and the odds ratios of one fit or of several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from epilogit.estimates import TestResult
from epilogit.inference.trend import Trend
from epilogit.options import AnyTest, is_exact
from epilogit.progress import progress_bar
from epilogit.publication import cells, footnotes
from epilogit.publication.curves import curve_tests
from epilogit.publication.formats.table import Column, Row, TextTable, heading
from epilogit.publication.outcomes import check_alone, heterogeneity_tests, titled_outcomes
from epilogit.publication.outline import (
    Key,
    Kind,
    OddsRatios,
    Request,
    Setting,
    common_references,
    has_odds_ratios,
    lines,
    merged,
)
from epilogit.publication.trends import fit_trends, has_trend, trend_scores
from epilogit.publication.wording import Wording
from epilogit.results.fitted import FittedModel
from epilogit.results.trend import trend_of


@dataclass(frozen=True)
class Layout:
    """The options that choose the columns. None lets the fits decide."""

    counts: bool
    crude: bool | None
    trend: Any
    pvalues: bool
    digits: int
    compact: bool = False


@dataclass
class Block:
    """Neighbouring columns and their cells. ``trends`` is None if the cells are counts."""

    columns: list[Column]
    cells: dict[Key, list[str]]
    trends: dict[str, Trend] | None = None
    group: str = ""
    curves: dict[Key, TestResult] = field(default_factory=dict)

    def row(self, key: Key, is_estimated: bool) -> list[str]:
        blank = [""] * len(self.columns)
        is_absent = is_estimated and self.trends is not None
        return self.cells.get(key, [cells.ABSENT, *blank[1:]] if is_absent else blank)


def regression_table(
    fits: Mapping[str, FittedModel], request: Request, layout: Layout, wording: Wording
) -> TextTable:
    """One fit, under an empty title, or several side by side, as the outcomes of one fit are."""
    check_alone(fits)
    fits = titled_outcomes(fits, wording)
    builder = _Builder(fits, request, layout, wording)
    blocks = builder.blocks()
    keys = merged(block.cells for block in blocks)
    estimated = {key for block in blocks if block.trends is not None for key in block.cells}
    request.check_used(keys)
    blocks += builder.heterogeneity_blocks(keys)
    for fit in fits.values():
        request.check_limits(fit)
    references = common_references(builder.estimates) if layout.compact else None
    columns = [Column("Variable")]
    columns += [column._replace(group=b.group) for b in blocks for column in b.columns]
    rows = [
        heading(text, len(columns), depth)
        if key is None
        else Row([text, *(cell for b in blocks for cell in b.row(key, key in estimated))], depth)
        for text, depth, key in lines(request.variables, keys, wording, references)
    ]
    signs = [
        c for b in blocks if b.trends is not None for k in keys for c in b.row(k, k in estimated)
    ]
    notes = [*builder.model_notes(), " ".join(builder.method_notes(blocks, keys, signs))]
    return TextTable(builder.title(), columns, rows, notes)


class _Builder:
    def __init__(
        self, fits: Mapping[str, FittedModel], request: Request, layout: Layout, wording: Wording
    ) -> None:
        self.fits, self.request, self.layout, self.wording = fits, request, layout, wording
        first, *others = fits.values()
        self.outcomes = first.description.outcomes
        self.heterogeneity = heterogeneity_tests(first, request.variables) if self.outcomes else {}
        self.sameness = {first.has_subjects_of(fit) for fit in others}
        self.is_one_sample = all(self.sameness)
        self.has_crude = (
            not others and self._is_adjusted(first) if layout.crude is None else layout.crude
        )
        models = [fit.profiles for fit in fits.values()]
        self.scores = trend_scores(models, request.variables, layout.trend)
        for name in self.scores:
            if not any(has_trend(model, name) for model in models):
                owner = next(f for f in fits.values() if has_odds_ratios(f.profiles, name))
                trend_of(owner, name)  # Raises the error that says why there is none.
        self.estimates = [request.estimates(fit) for fit in fits.values()]

    def blocks(self) -> list[Block]:
        """What the fits share comes first; then what is each fit's own, under its title."""
        own, counts, crude = [], [], []
        for fit, estimates in zip(self.fits.values(), self.estimates, strict=True):
            name = "Adjusted OR" if self._is_adjusted(fit) else "OR"
            own.append(
                self._ratio_block(name, estimates, self._trends(fit), curve_tests(fit, estimates))
            )
            counts += [_count_block(fit, estimates)] if self.layout.counts else []
            crude += [self._crude_block(fit)] if self.has_crude else []
        shared: list[Block] = []
        apart: list[list[Block]] = []
        if self.outcomes and counts:
            shared += self._baseline_blocks(counts)
        for parts, may_join in ((counts, self.is_one_sample), (crude, self._is_one_method())):
            if parts and may_join and not (apart or self.outcomes) and (joined := _joined(parts)):
                shared.append(joined)
            elif parts:
                apart.append(parts)
        for title, *blocks in zip(self.fits, *apart, own, strict=True):
            for block in blocks:
                block.group = title
            shared += blocks
        return shared

    def heterogeneity_blocks(self, keys: list[Key]) -> list[Block]:
        """The last column of a polytomous fit, with a p-value on each variable's first line."""
        if not self.outcomes:
            return []
        found, references = {key: [""] for key in keys}, common_references(self.estimates)
        for name, test in self.heterogeneity.items():
            own = [key for key in merged(self.estimates) if key.variable == name]
            if self.layout.compact and len(own) == 2:  # The reference may then have no line.
                own.sort(key=references.__contains__)
            for key in own[:1]:
                found[key] = [cells.pvalue(test.pvalue) if test else cells.UNDEFINED]
        return [Block([Column("p for", "heterogeneity")], found, {})]

    def title(self) -> str:
        if self.has_crude:
            return "Crude and adjusted odds ratios"
        is_adjusted = all(map(self._is_adjusted, self.fits.values()))
        return "Adjusted odds ratios" if is_adjusted else "Odds ratios"

    def model_notes(self) -> list[str]:
        if self.outcomes:
            return [
                footnotes.describe_fit(
                    next(iter(self.fits.values())), self.wording, self.request.method
                )
            ]
        notes = [
            f"{title}: " * bool(title)
            + footnotes.describe_fit(fit, self.wording, self.request.method)
            for title, fit in self.fits.items()
        ]
        if not self.is_one_sample:
            notes.append(
                f"The models {'are not' if False in self.sameness else 'may not be'} fitted to the "
                "same rows, so their odds ratios can differ for that reason as well."
            )
        return notes

    def method_notes(self, blocks: list[Block], keys: list[Key], signs: list[str]) -> list[str]:
        notes, kinds = [], {key.kind for key in keys}
        if self.has_crude:
            is_matched = any(fit.description.sets for fit in self.fits.values())
            notes.append(
                "Crude odds ratios are from the same subjects, with each variable alone"
                + " or with those that modify it" * any(key.at for key in keys)
                + ", and respect the matching" * is_matched
                + "."
                + " Terms made from one column are fitted together." * self._shares_columns()
            )
        if any(key.at for block in blocks if block.trends is None for key in block.cells):
            notes.append("Under a level of another variable, percentages are within that level.")
        if curves := {test.method for block in blocks for test in block.curves.values()}:
            notes.append(footnotes.describe_curves(curves, kinds))
        trends = [block.trends for block in blocks if block.trends]
        # A trend that could not be tested has no method.
        methods = {trend.test.method for one in trends for trend in one.values()} - {""}
        if tests := set(map(footnotes.name_of_test, methods)):
            notes.append(
                footnotes.describe_trends(trends, self.wording, " or ".join(sorted(tests)))
            )
        if tests := {footnotes.name_of_test(t.method) for t in self.heterogeneity.values() if t}:
            notes.append(
                f"p for heterogeneity: {tests.pop()} test that all of a variable's "
                f"{'adjusted ' * self.has_crude}odds ratios are the same in each comparison"
                + ", at every level of its modifiers" * any(key.at for key in keys)
                + "."
            )
        method = self.request.method
        fallback = cells.LIMITS["profile"] * (method == "wald")
        notes.append(cells.describe_limits(method, signs, self.layout.pvalues, fallback))
        if is_exact(method):
            notes.append(cells.describe_exact_estimates(signs))
        terms = "CI, confidence interval; "
        terms += "IQR, interquartile range; " * (Kind.MEDIAN in kinds)
        return [*notes, f"{terms}OR, odds ratio.", *cells.explanations(signs)]

    def _baseline_blocks(self, counts: list[Block]) -> list[Block]:
        """Take out of each outcome's counts the group that all share. Matched sets share none."""
        assert self.outcomes is not None
        if any(fit.description.sets for fit in self.fits.values()):
            return []
        coding, first = self.outcomes.coding, counts[0]
        side = 0 if coding.is_baseline_case else 1
        baseline = Block([first.columns[side]], {k: [row[side]] for k, row in first.cells.items()})
        baseline.group = self.wording.level(coding.name, coding.levels[0])
        for block in counts:
            block.columns = [block.columns[1 - side]]
            block.cells = {key: [row[1 - side]] for key, row in block.cells.items()}
        return [baseline]

    def _is_adjusted(self, fit: FittedModel) -> bool:
        terms = sum(bool(term.factors) for term in fit.estimates.terms)
        names = [name for name in self.request.variables if has_odds_ratios(fit.profiles, name)]
        return any(len(fit.crude_terms(name)) < terms for name in names)

    def _shares_columns(self) -> bool:
        """Whether two variables come from one column, as ``I(age > 40)`` and ``I(age > 60)`` do."""
        models = [fit.profiles for fit in self.fits.values()]
        used = [[c for name in model.exposures for c in model.sources(name)] for model in models]
        return any(len(set(columns)) < len(columns) for columns in used)

    def _is_one_method(self) -> bool:
        """Whether the fits' crude odds ratios are of one kind."""
        described = [fit.description for fit in self.fits.values()]
        kinds = [(about.title, about.options, about.roles) for about in described]
        return self.is_one_sample and all(kind == kinds[0] for kind in kinds)

    def _trends(self, fit: FittedModel, name: str | None = None) -> dict[str, Trend]:
        scores = {n: given for n, given in self.scores.items() if name in (None, n)}
        is_named, method = not isinstance(self.layout.trend, bool | None), self.request.method
        return fit_trends(
            fit, scores, is_named, cast(AnyTest, method) if is_exact(method) else None
        )

    def _crude_block(self, fit: FittedModel) -> Block:
        estimates: OddsRatios = {}
        trends: dict[str, Trend] = {}
        curves: dict[Key, TestResult] = {}
        names = [name for name in self.request.variables if has_odds_ratios(fit.profiles, name)]
        with progress_bar("Crude odds ratios", len(names)) as bar:
            without_trend = [name for name in names if name not in self.scores]
            settled = self.request.crude_estimates(fit, without_trend, bar.update)
            for name in names:
                if name in settled:
                    estimates |= settled[name]
                    continue
                crude = fit.with_terms(fit.crude_terms(name))
                estimates |= (own := self.request.estimates(crude, [name]))
                curves |= curve_tests(crude, own)
                trends |= self._trends(crude, name)
                bar.update()
        return self._ratio_block("Crude OR", estimates, trends, curves)

    def _ratio_block(
        self,
        title: str,
        estimates: OddsRatios,
        trends: dict[str, Trend],
        curves: dict[Key, TestResult],
    ) -> Block:
        digits, width = self.layout.digits, 1 + self.layout.pvalues
        found = {
            key: [cells.reference(digits), ""]
            if numbers is None
            else [cells.with_limits(list(numbers), digits), cells.pvalue(numbers[3])]
            for key, numbers in estimates.items()
        }
        tests = {Key(name, (), Kind.TREND): trend.test for name, trend in trends.items()} | curves
        for key, test in tests.items():
            found[key] = ["", cells.pvalue(test.pvalue)][-width:]
        columns = [Column(title, cells.limits_title(self.request.alpha)), Column("p")]
        return Block(
            columns[:width], {key: row[:width] for key, row in found.items()}, trends, curves=curves
        )


def _count_block(fit: FittedModel, estimates: OddsRatios) -> Block:
    found = _count_cells(fit, estimates)
    unit = ", n (%)" if any(key.kind is Kind.LEVEL for key in found) else ""
    about = fit.description
    sizes = (
        about.outcomes.sizes[fit.model.outcome] if about.outcomes else (about.cases, about.controls)
    )
    sides = dict(zip(("Cases", "Controls"), sizes, strict=True))
    return Block([Column(side + unit, f"(N = {n:,})") for side, n in sides.items()], found)


def _joined(blocks: Sequence[Block]) -> Block | None:
    """One block for all the fits, if none of them gives a line another value."""
    found: dict[Key, list[str]] = {}
    for block in blocks:
        if any(found.setdefault(key, row) != row for key, row in block.cells.items()):
            return None
    trends = {name: trend for block in blocks for name, trend in (block.trends or {}).items()}
    columns = max((block.columns for block in blocks), key=lambda columns: len(columns[0].title))
    ordered = {key: found[key] for key in merged(block.cells for block in blocks)}
    return Block(columns, ordered, None if blocks[0].trends is None else trends)


def _count_cells(fit: FittedModel, keys: Iterable[Key]) -> dict[Key, list[str]]:
    """Two cells a line: counts within each level of the modifiers, or else overall."""
    profiles, found = fit.profiles, {}
    places: dict[str, dict[Setting, None]] = {}
    for key in keys:
        places.setdefault(key.variable, {})[key.at] = None
    for name, settings in places.items():
        variable = profiles.variables[name]
        if variable.levels is None:
            if quartiles := fit.quartiles(variable):
                found[Key(name, (), Kind.MEDIAN)] = _medians(*quartiles)
            continue
        modifiers = [profiles.variables[other] for other, _ in next(iter(settings))]
        # A retrospective model counts its exposure alone.
        is_split = not fit.description.exposure and all(
            value in (profiles.variables[other].levels or ())
            for at in settings
            for other, value in at
        )
        counts = fit.level_counts([*modifiers, variable] if is_split else [variable])
        for at in settings if is_split else [()]:
            sides = np.array([counts[*dict(at).values(), level] for level in variable.levels])
            for level, pair in zip(variable.levels, sides, strict=True):
                found[Key(name, at, Kind.LEVEL, level)] = list(map(cells.share, pair, sides.sum(0)))
    return found


def _medians(cases: list[float], controls: list[float]) -> list[str]:
    texts = cells.measurements([*cases, *controls])
    return [f"{median} ({low} to {high})" for low, median, high in (texts[:3], texts[3:])]
