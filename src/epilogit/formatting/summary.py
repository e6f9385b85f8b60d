"""One statsmodels-style summary for every model and table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from epilogit.cautions import collected_cautions
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, TestResult, confidence_label
from epilogit.formatting.escape import one_line
from epilogit.formatting.numbers import (
    format_count,
    format_defined,
    format_defined_pvalue,
    format_estimate,
)
from epilogit.options import check_alpha

if TYPE_CHECKING:
    from epilogit.formatting.rendering import Summary

_Result = TypeVar("_Result")
MOST_ROWS = 40


@dataclass(frozen=True)
class Section:
    """A titled table of formatted cells, whose first ``labels`` columns are left-aligned text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def build_summary(
    title: str,
    facts: Sequence[tuple[str, str]],
    sections: Sequence[Section],
    notes: Sequence[str] = (),
) -> "Summary":
    """Facts in two columns, then the sections, then the notes.

    ``tables[0]`` holds the facts and ``tables[1:]`` the sections. The first half of the facts
    goes on the left; one too long for half a line gets a line of its own. Pass all text as it
    should be read: each format escapes it.

    >>> section = Section("Odds ratios", ["", "OR"], [["smoker", "9.000"]])
    >>> build_summary("A study", [("Cases", "9")], [section]).tables[1].data
    [['', 'OR'], ['smoker', '9.000']]
    """
    from epilogit.formatting.rendering import (  # Imports statsmodels.
        FactsTable,
        Summary,
        SummaryTable,
    )

    summary = Summary()
    summary.tables.append(FactsTable(title, facts))
    summary.tables += [SummaryTable(s.title, s.header, s.rows, s.labels) for s in sections]
    if notes:
        summary.add_extra_txt([one_line(note) for note in notes])
    return summary


def label_text(label: object) -> object:
    """A label from several columns, ``("<25", "F")``, as ``"<25, F"``. Any other stays as it is."""
    return ", ".join(map(str, label)) if isinstance(label, tuple) else label


def interval_cells(value: float, low: float, high: float) -> list[str]:
    """Two cells: an estimate, and its interval if it has one."""
    text, interval = format_estimate(value, low, high)
    return ["undefined" if math.isnan(value) else text, "" if math.isnan(low) else interval]


def _tested_cells(value: float, result: Any) -> list[str]:
    return [
        *interval_cells(value, result.ci_low, result.ci_high),
        format_defined_pvalue(result.pvalue),
    ]


class SummaryBuilder:
    """Gathers the arguments of `build_summary`, and turns warnings and errors into notes."""

    def __init__(self, notes: Sequence[str], alpha: float) -> None:
        check_alpha(alpha)
        self.notes = list(notes)
        self.interval = f"{confidence_label(alpha)} CI"
        self._sections: list[Section] = []

    def call(self, function: Callable[..., _Result], *args: Any, **options: Any) -> _Result:
        """The result of a call, with its warnings kept as notes."""
        with collected_cautions() as caught:
            result = function(*args, **options)
        self.notes += [caution.message() for caution in caught]
        return result

    def try_call(
        self, function: Callable[..., _Result], *args: Any, **options: Any
    ) -> _Result | None:
        """As `call`, but a method that refuses these counts gives None and says why in a note."""
        try:
            return self.call(function, *args, **options)
        except EpilogitError as error:
            self.notes.append(str(error))
            return None

    def add(
        self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1
    ) -> None:
        """Add a section, unless it has no rows."""
        if rows:
            self._sections.append(Section(title, header, rows, labels))

    def head(self, table: pd.DataFrame, what: str) -> pd.DataFrame:
        """The first `MOST_ROWS` rows, with a note if there are more."""
        if len(table) > MOST_ROWS:
            self.notes.append(f"The first {MOST_ROWS} of {len(table):,} {what} are shown.")
        return table.head(MOST_ROWS)

    def counts(self, title: str, table: pd.DataFrame) -> None:
        """Add a table of counts, with its labels."""
        rows = [
            [str(label_text(label)), *map(format_count, values)]
            for label, *values in table.itertuples()
        ]
        self.add(title, ["", *(str(name).replace("non_", "non-") for name in table)], rows)

    def estimates(self, title: str, results: Iterable[tuple[str, Estimate | None]]) -> None:
        """Add a row for each named estimate that is not None."""
        rows = [
            [name, r.method, *_tested_cells(r.estimate, r)] for name, r in results if r is not None
        ]
        self.add(title, ["", "method", "estimate", self.interval, "p"], rows, labels=2)

    def ratios(self, title: str, labels: Iterable[object], table: pd.DataFrame) -> None:
        """Add a table of odds ratios with their limits and p-values."""
        rows = [
            [str(label_text(label)), *_tested_cells(r.odds_ratio, r)]
            for label, r in zip(labels, table.itertuples(), strict=True)
        ]
        self.add(title, ["", "odds ratio", self.interval, "p"], rows)

    def tests(
        self, title: str, results: Iterable[TestResult | None] | Mapping[str, TestResult]
    ) -> None:
        """Add a row for each test, named by its key or else by its method."""
        named = results if isinstance(results, Mapping) else {r.method: r for r in results if r}
        rows = []
        for name, test in named.items():
            statistic = ["", ""]
            if not math.isnan(test.df):
                statistic = [format_defined(test.statistic), str(test.df)]
            rows.append([name, *statistic, format_defined_pvalue(test.pvalue)])
        self.add(title, ["", "chi-square", "df", "p"], rows)

    def finish(self, title: str, facts: Sequence[tuple[str, str]]) -> "Summary":
        """The summary of all that was added, with each note once."""
        return build_summary(title, facts, self._sections, list(dict.fromkeys(self.notes)))
