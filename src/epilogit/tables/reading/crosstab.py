"""Rows of data to counts by stratum, exposure and outcome, with a record of how they were read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.coding import BinaryCoding, code_binary
from epilogit.data.complete_cases import select_sample
from epilogit.data.frames import Frame, column_names
from epilogit.data.levels import as_python, human_order
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.errors import EpilogitError, listing
from epilogit.options import Missing
from epilogit.tables.shared.origin import Origin

MOST_LEVELS = 1_000


@dataclass(frozen=True)
class Crosstab:
    """Counts of shape (strata, levels, 2), the rows they came from, and the notes to print."""

    counts: np.ndarray
    levels: pd.Index
    strata: pd.Index | None
    notes: tuple[str, ...]
    sample: Sample

    @property
    def origin(self) -> Origin:
        sample = self.sample
        sides = self.sample.usable_counts()
        unmatched = sample.subjects.sum() - np.sum(sides)
        name = str(self.levels.name)
        levels = tuple(self.levels)
        frame = sample.source.frame if sample.source else None
        is_flag = frame is not None and name in frame.names and frame.stored_type(name) == "flag"
        return Origin(
            name, levels, sample.roles, sample.labels, sample.exclusions, unmatched, is_flag
        )


def cross_tabulate(
    data: Any,
    exposure: str,
    outcome: str | Sequence[str],
    *,
    case: Any,
    freq: str | None,
    missing: Missing,
    exposed: Any = None,
    binary: bool = True,
    strata: str | Sequence[str] | None = None,
    set_freq: str | None = None,
    also: Sequence[str] = (),
) -> Crosstab:
    """Count the complete rows. A ``binary`` exposure has the exposed first."""
    frame = Frame(data)
    frame.series(exposure, "exposure")
    response = tuple(column_names(outcome, "outcome"))
    if len(response) > 2:
        raise EpilogitError("outcome must be one column, or two that count cases and non-cases.")
    used = [exposure, *response, *([] if strata is None else column_names(strata, "strata"))]
    if repeated := [name for name in dict.fromkeys(used) if used.count(name) > 1]:
        raise EpilogitError(
            f"Column {listing(repeated)} is given two roles. The exposure, the outcome and the "
            "strata must be different columns."
        )
    roles = Roles(response, case, freq, set_freq, strata=strata, missing=missing)
    sample = select_sample(frame, roles, [exposure, *also], [*also, exposure] if binary else also)
    notes = [
        f"Cases are counted in {response[0]}, non-cases in {response[1]}."
        if sample.coding is None
        else _coding_note("Case", "non-case", sample.coding)
    ]
    column = sample.columns[exposure]
    if binary:
        # Coded on the whole column: dropping rows may leave only one of its two values.
        coding = code_binary(frame.column(exposure), exposure, exposed, option="exposed")[1]
        codes = (1 - coding.indicator(column)).astype(np.intp)
        levels = pd.Index([coding.positive, coding.negative], name=exposure)
        notes.append(_coding_note("Exposed", "unexposed", coding))
    else:
        codes, values = pd.factorize(column, sort=True)
        if not 2 <= len(values) <= MOST_LEVELS:
            raise EpilogitError(
                f"Column {exposure!r} must have from 2 to {MOST_LEVELS:,} levels in the complete "
                f"rows, but holds {listing(values)}. Group a continuous exposure, or use logit()."
            )
        levels = pd.Index([as_python(value) for value in values], name=exposure)
    labels = sample.strata_labels
    if sample.strata is not None:
        codes = sample.strata * len(levels) + codes
    size = len(levels) * (1 if labels is None else len(labels))
    sides = [np.bincount(codes, side, size) for side in (sample.cases, sample.controls)]
    counts = np.stack(sides, axis=-1).reshape(-1, len(levels), 2)
    return Crosstab(counts, levels, labels, (*notes, *sample.exclusions.notes()), sample)


def sorted_strata(crosstab: Crosstab) -> tuple[np.ndarray, pd.Index | None]:
    """The counts and their strata, with text labels ordered as a person would."""
    labels = crosstab.strata
    if labels is None or isinstance(labels, pd.CategoricalIndex):
        return crosstab.counts, labels
    order = np.lexsort([_ranks(labels.get_level_values(k)) for k in range(labels.nlevels)][::-1])
    return crosstab.counts[order], labels[order]


def _ranks(labels: pd.Index) -> np.ndarray:
    codes, values = pd.factorize(labels, sort=True)
    if isinstance(labels, pd.CategoricalIndex) or values.inferred_type != "string":
        return codes
    return pd.Index(human_order(values)).get_indexer(labels)


def _coding_note(one: str, other: str, coding: BinaryCoding) -> str:
    positive, negative = listing([coding.positive]), listing([coding.negative])
    return f"{one}: {coding.name} = {positive}; {other}: {negative}."
