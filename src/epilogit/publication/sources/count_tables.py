"""What the adapters of the four classes of table share: their names, counts and footnote."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.analyses.one_sided import table_fallback
from epilogit.estimates import TestResult
from epilogit.publication.effect_table import Cell, Count, EffectColumn, Note
from epilogit.publication.options import Options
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
    return options.wording({**others, **known}, origin.labels)


def exposure_name(table: Any, wording: Wording) -> str:
    """A binary exposure's label, with its two levels unless they are a plain yes and no."""
    origin = origin_of(table)
    if origin is None:
        return wording.variable(wording.say("columns.exposure"))
    return wording.exposure(origin.exposure, *origin.levels)


def other_group(table: Table2x2 | StratifiedTable) -> str:
    """The phrase that heads the column beside the cases."""
    return "controls" if table.design == "case-control" else "non_cases"


def exposed_of_all(columns: list[EffectColumn], counts: np.ndarray) -> dict[EffectColumn, Cell]:
    """The exposed out of all, for the cases of a 2x2 table and for its non-cases."""
    sides = zip(columns, counts.T, strict=True)
    return {column: Count(side[0], side.sum(), "fraction") for column, side in sides}


def homogeneity_note(name: str, test: TestResult, wording: Wording) -> str:
    """The test that the strata share one odds ratio; nothing if it is undefined."""
    if math.isnan(test.pvalue):
        return ""
    p = wording.numbers.p_equals(test.pvalue)
    return wording.say("strata.homogeneity", test=wording.language.tests([name]), df=test.df, p=p)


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
