"""What the adapters of the four classes of table share: their names, counts and footnote."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from epilogit.analyses.one_sided import table_fallback
from epilogit.estimates import TestResult
from epilogit.publication.effect_table import Count, Note
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import Statistics
from epilogit.publication.privacy.ledger import CELL, UNPRINTED, Ledger, Tally
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import LimitsNote, SignsNote
from epilogit.publication.wording.models import ExclusionNote
from epilogit.results.facts import Excluded
from epilogit.tables import MatchedTable, StratifiedTable, Table2x2
from epilogit.tables.shared.origin import origin_of


def table_wording(table: Any, known: Mapping[str, Sequence[Any]], options: Options) -> Wording:
    """Names for these variables, and for the other columns that the table was counted from."""
    origin = origin_of(table)
    if origin is None:
        return options.wording(known)
    others = {origin.exposure: origin.levels, **dict.fromkeys(origin.roles.identifiers(), ())}
    wording = options.wording({**others, **known}, origin.labels)
    if origin.is_flag:
        wording.name_flags([origin.exposure])
    return wording


def exposure_name(table: Any, wording: Wording) -> str:
    """A binary exposure's label, with its two levels unless they are a plain yes and no."""
    origin = origin_of(table)
    if origin is None:
        return wording.variable(wording.say("columns.exposure"))
    return wording.exposure(origin.exposure, *origin.levels)


def other_group(table: Table2x2 | StratifiedTable) -> str:
    """The phrase that heads the column beside the cases."""
    return "controls" if table.design == "case-control" else "non_cases"


class Exposed(NamedTuple):
    """Of the cases, or of the others, in one row: how many are exposed, how many not, and all."""

    exposed: Tally
    unexposed: Tally
    everyone: Tally

    @classmethod
    def entered(cls, ledger: Ledger, exposed: float, unexposed: float) -> Self:
        parts = [ledger.count(exposed), ledger.count(unexposed, UNPRINTED)]
        return cls(parts[0], parts[1], ledger.add_up(parts, CELL))

    @classmethod
    def added(cls, ledger: Ledger, rows: Sequence[Self]) -> Self:
        """The sum of some rows."""
        return cls(*(ledger.add_up(part) for part in zip(*rows, strict=True)))

    @property
    def cell(self) -> Count:
        return Count(self.exposed, self.everyone, "fraction")


def homogeneity_note(name: str, test: TestResult, wording: Wording) -> str:
    """The test that the strata share one odds ratio; nothing if it is undefined."""
    if math.isnan(test.pvalue):
        return ""
    p = wording.numbers.p_equals(test.pvalue)
    named = wording.language.tests([name])
    return Statistics(wording.say("strata.homogeneity", test=named, df=test.df, p=p))


def closing_notes(table: Any, method: str, options: Options) -> list[str | Note]:
    """Who was left out, how the limits were found, and what the signs mean."""
    notes: list[str | Note] = []
    if origin := origin_of(table):
        is_matched = isinstance(table, MatchedTable)
        unmatched = origin.unmatched if is_matched else 0
        excluded = Excluded.of(origin.exclusions, origin.roles, unmatched, is_matched)
        notes.append(ExclusionNote(excluded))
    notes.append(LimitsNote(method, table_fallback(method), bool(options.pvalues)))
    return [*notes, options.language.say("abbreviations.ratios"), SignsNote()]
