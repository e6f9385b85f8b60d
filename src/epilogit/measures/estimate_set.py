"""A result that is a few named estimates, and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import pandas as pd

from epilogit.estimates import Estimate, confidence_label, with_measure
from epilogit.formatting.notebook import facts_html
from epilogit.formatting.numbers import format_count
from epilogit.formatting.summary import Section, build_summary, interval_cells
from epilogit.measures.intervals import estimates_frame

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# The measure of an attribute whose name does not spell it out.
_MEASURES = {
    "ppv": "positive predictive value",
    "npv": "negative predictive value",
    "lr_positive": "positive likelihood ratio",
    "lr_negative": "negative likelihood ratio",
    "youden": "Youden index",
}


@dataclass(frozen=True, repr=False, eq=False)
class EstimateSet:
    """A result whose `Estimate` attributes make a table."""

    def __post_init__(self) -> None:
        for name, estimate in estimates_of(self).items():
            measure = _MEASURES.get(name, name.replace("_", " "))
            object.__setattr__(self, name, with_measure(estimate, measure))

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure, with columns ``estimate, ci_low, ci_high, method``."""
        return estimates_frame(estimates_of(self))

    def _repr_html_(self) -> str:
        return facts_html("", estimates_of(self).items())

    def __repr__(self) -> str:
        estimates = estimates_of(self)
        width = max(map(len, estimates)) + 1
        return "\n".join(f"{name:<{width}} {value!r}" for name, value in estimates.items())

    def _summary(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        notes: Sequence[str],
        counts: pd.DataFrame | None = None,
    ) -> "Summary":
        """The facts, the estimates, then any table of observed and expected counts."""
        estimates = estimates_of(self)
        level = confidence_label(next(iter(estimates.values())).alpha)
        rows = [
            [name, e.method, *interval_cells(e.estimate, e.ci_low, e.ci_high)]
            for name, e in estimates.items()
        ]
        sections = [Section("Estimates", ["", "method", "estimate", f"{level} CI"], rows, labels=2)]
        if counts is not None:
            cells = [
                [str(label), *map(format_count, values)] for label, *values in counts.itertuples()
            ]
            sections.append(Section("Counts", [str(counts.index.name), *counts.columns], cells))
        return build_summary(title, facts, sections, notes)


def estimates_of(result: EstimateSet) -> dict[str, Estimate]:
    """A result's `Estimate` attributes, by name."""
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: value for name, value in values.items() if isinstance(value, Estimate)}
