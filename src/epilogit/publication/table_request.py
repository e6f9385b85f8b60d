"""What the reports of the four classes of table share: their options, cells and footnote."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses.one_sided import with_one_sided
from epilogit.errors import SeparationWarning
from epilogit.estimates import Estimate, TestResult
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.publication import cells
from epilogit.publication.exclusions import describe_exclusions
from epilogit.publication.formats.table import Column
from epilogit.publication.wording import Wording
from epilogit.tables import MatchedTable, StratifiedTable, Table2x2
from epilogit.tables.shared.origin import origin_of

_BOUNDING = ("cornfield", "score", "exact", "mid-p")  # These have one-sided limits of their own.
_TERMS = "CI, confidence interval; OR, odds ratio."


@dataclass(frozen=True)
class TableRequest:
    """The options of `report`. A ``method`` of None is the table's own default."""

    method: str | None
    alpha: float
    counts: bool
    pvalues: bool
    digits: int
    labels: Any = None
    levels: Any = None

    def wording(self, table: Any, known: Mapping[str, Sequence[Any]]) -> Wording:
        """For these variables, and for the other columns that the table was counted from."""
        origin = origin_of(table)
        if origin is None:
            return Wording(known, self.labels, self.levels)
        others = {origin.exposure: origin.levels, **dict.fromkeys(origin.roles.identifiers(), ())}
        return Wording({**others, **known}, self.labels, self.levels, origin.labels)

    def columns(self, title: str) -> list[Column]:
        return [Column(title, cells.limits_title(self.alpha)), *[Column("p")] * self.pvalues]

    def cells(self, ratio: np.ndarray | None) -> list[str]:
        """An odds ratio with its limits, and its p-value if asked for. None is a reference."""
        if ratio is None:
            return [cells.reference(self.digits), *[""] * self.pvalues]
        return [cells.with_limits(ratio, self.digits), *[cells.pvalue(ratio[3])] * self.pvalues]

    def notes(
        self, table: Any, wording: Wording, method: str, shown: Sequence[str], unmatched: float = 0
    ) -> list[str]:
        """Who was left out, how the limits ``shown`` were found, and what their signs mean."""
        notes = []
        if origin := origin_of(table):
            notes += [
                describe_exclusions(
                    origin.exclusions,
                    origin.roles,
                    unmatched,
                    wording.in_sentence,
                    is_matched=isinstance(table, MatchedTable),
                )
            ]
        fallback = "" if method in _BOUNDING else "exact"
        notes += [cells.describe_limits(method, shown, self.pvalues, fallback), _TERMS]
        return [*filter(None, notes), *cells.explanations(shown)]


def bounded_ratios(compute: Callable[[Any], Estimate | pd.DataFrame], method: str) -> np.ndarray:
    """Rows of an odds ratio, its limits and its p-value; exact ones where ``method`` has none."""

    def rows(how: str) -> np.ndarray:
        found = compute(how)
        if isinstance(found, pd.DataFrame):
            return found[RATIO_COLUMNS].to_numpy(float)
        return np.array([[found.estimate, found.ci_low, found.ci_high, found.pvalue]])

    def exact(lacking: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # Given already, by the first method.
            return rows("exact")[lacking]

    # That warning would advise the exact limits that are about to be shown.
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        return with_one_sided(rows(method), exact)


def other_group(table: Table2x2 | StratifiedTable) -> str:
    return "Controls" if table.design == "case-control" else "Non-cases"


def homogeneity_note(name: str, test: TestResult) -> list[str]:
    if math.isnan(test.pvalue):
        return []
    return [f"Test of homogeneity ({name}, {test.df} df): {cells.p_in_words(test.pvalue)}."]
