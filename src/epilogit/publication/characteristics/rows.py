"""The rows of one variable in a Table 1."""

import math
from dataclasses import dataclass

import numpy as np

from epilogit.analyses.characteristics.description import VariableSummary
from epilogit.data.labels import plain_positive_level
from epilogit.formatting.table import Row
from epilogit.publication.characteristics.counts import TableCounts, VariableCounts
from epilogit.publication.privacy.ledger import HIDDEN
from epilogit.publication.wording import Wording
from epilogit.publication.wording.numbers import ABSENT, INFINITY, decimals_for, recorded_decimals


@dataclass(frozen=True)
class RowOptions:
    """How the rows are worded and rounded. With ``digits`` of None, the data choose them."""

    wording: Wording
    compact: bool
    digits: int | None
    counts: TableCounts
    difference_digits: int = 2

    def counts_of(self, summary: VariableSummary) -> VariableCounts:
        return self.counts.variables[summary.variable.name]


def variable_rows(summary: VariableSummary, options: RowOptions) -> list[Row]:
    """The rows of a variable: its name and comparison, its levels, and any missing values."""
    wording = options.wording
    variable = summary.variable
    label = wording.variable(variable.name)
    texts = [wording.level(variable.name, level) for level in variable.levels or ()]
    below: list[list[str]] = []
    if variable.levels is None:
        cells = _measurements(summary, options)
        if variable.is_duration:
            label = wording.say("table_one.in_days", variable=label)
    elif options.compact and len(texts) == 2:
        counted = plain_positive_level(texts)
        if counted is None:
            counted = 1
            label = f"{label} ({texts[counted]})"
        cells = _shares(summary, options)[counted]
    else:
        cells = [""] * len(summary.numbers)
        shares = _shares(summary, options)
        below = [[text, *row] for text, row in zip(texts, shares, strict=True)]
    if summary.missing.any():
        missing = wording.say("table_one.missing")
        if any(row[0].casefold() == missing.casefold() for row in below):
            missing = wording.say("table_one.missing_beside_level")
        below.append([missing, *map(wording.numbers.whole, options.counts_of(summary).missing)])
    comparison = _comparison(summary, options)
    blank = [""] * len(comparison)
    return [Row([label, *cells, *comparison]), *(Row([*row, *blank], 1) for row in below)]


def _comparison(summary: VariableSummary, options: RowOptions) -> list[str]:
    """The cell of the p-value or of the standardised difference, if there is such a column."""
    numbers = options.wording.numbers
    if summary.test is None and summary.difference is None:
        return []
    if not options.counts.is_comparable(summary.variable.name):
        return [HIDDEN]
    if summary.test is not None:
        pvalue = summary.test.pvalue
        return [ABSENT if math.isnan(pvalue) else numbers.pvalue(pvalue)]
    size = summary.difference
    assert size is not None
    if not math.isfinite(size):
        return [ABSENT if math.isnan(size) else INFINITY]
    return [numbers.fixed(size, options.difference_digits)]


def _shares(summary: VariableSummary, options: RowOptions) -> list[list[str]]:
    """For each level, its count and percentage in each group."""
    numbers = options.wording.numbers
    digits = 1 if options.digits is None else options.digits
    counts = options.counts_of(summary)

    def cell(group: int, level: int) -> str:
        assert summary.masses is not None
        count = counts.levels[group][level]
        masses = summary.masses[group]
        if count.mark or not masses.sum():
            return numbers.whole(count)
        share = numbers.percentage(float(masses[level]), float(masses.sum()), digits)
        return f"{numbers.whole(count)} ({HIDDEN if counts.known[group].mark else share})"

    groups, levels = summary.numbers.shape
    return [[cell(group, level) for group in range(groups)] for level in range(levels)]


def _measurements(summary: VariableSummary, options: RowOptions) -> list[str]:
    """For each group, the median and its quartiles, or the mean and its standard deviation."""
    numbers = options.wording.numbers
    known = options.counts_of(summary).known
    digits = options.digits
    if digits is None:
        digits = _decimals(summary)
        if summary.statistic == "median" and options.wording.language.style:
            digits = min(digits, recorded_decimals(summary.variable.values))
    ledger = options.counts.ledger
    hidden = [n for n in known if n.mark and not ledger.is_small(n)]
    if summary.statistic == "mean" and hidden:
        # A mean is a multiple of the data's step over n, so more decimals would tell of n.
        steps = math.floor(math.log10(max(min(hidden) - (ledger.threshold or 0), 1)))
        digits = min(digits, recorded_decimals(summary.variable.values) + steps)

    def text(value: float) -> str:
        if math.isnan(value):
            return numbers.undefined
        if summary.variable.is_date:
            return str(np.datetime64(math.floor(value), "D"))
        return numbers.fixed(value, digits)

    cells = []
    for row, size in zip(summary.numbers, known, strict=True):
        if ledger.is_small(size):
            cells.append(HIDDEN)
        elif math.isnan(row[0]):
            cells.append(ABSENT)
        elif summary.statistic == "mean":
            cells.append(f"{text(row[0])} ({text(row[1])})")
        else:
            cells.append(f"{text(row[1])} ({numbers.between(text(row[0]), text(row[2]))})")
    return cells


def _decimals(summary: VariableSummary) -> int:
    """The decimals that show the spread. Quartiles, which are exact, drop trailing zeros."""
    scale = summary.numbers
    if summary.statistic == "mean":
        means, deviations = summary.numbers.T
        scale = np.append(deviations, 0) if (deviations > 0).any() else means
    known = scale[~np.isnan(scale)].tolist()
    return decimals_for(known or [0], trim=summary.statistic == "median")
