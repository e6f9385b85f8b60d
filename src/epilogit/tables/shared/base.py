"""What the table classes share: their counts, and parts of their summaries."""

from collections.abc import Callable

from epilogit.estimates import Estimate
from epilogit.formatting.numbers import format_count
from epilogit.formatting.summary import SummaryBuilder
from epilogit.options import Design
from epilogit.tables.shared.strata import Strata


class StackedTables:
    """One or more 2x2 tables from a study of a known design."""

    notes: tuple[str, ...]
    _strata: Strata
    _design: Design

    @property
    def design(self) -> Design:
        return self._design


def subject_facts(cases: float, noncases: float) -> list[tuple[str, str]]:
    """The numbers of subjects, for the head of a summary."""
    totals = {"Subjects": cases + noncases, "Cases": cases, "Non-cases": noncases}
    return [(name, format_count(total)) for name, total in totals.items()]


def strata_facts(summary: SummaryBuilder, strata: int, skipped: int) -> list[tuple[str, str]]:
    """The numbers of strata, for the head of a summary. Skipped ones also get a note."""
    if skipped:
        summary.notes.append(
            f"{skipped:,} of {strata:,} strata skipped in the adjusted odds ratios and tests: each "
            "lacks cases, non-cases or a difference in exposure."
        )
    return [("Strata", format_count(strata)), ("Strata skipped", format_count(skipped))]


def odds_ratio_rows(
    summary: SummaryBuilder,
    odds_ratio: Callable[..., Estimate],
    methods: dict[str, tuple[str, ...]],
    alpha: float,
) -> list[tuple[str, Estimate | None]]:
    """The odds ratio by each method, under the name of the estimate that the method gives."""
    return [
        (name, summary.try_call(odds_ratio, method, alpha=alpha))
        for name in methods
        for method in methods[name]
    ]
