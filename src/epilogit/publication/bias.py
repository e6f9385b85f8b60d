"""The tables of a bias analysis."""

import math

from epilogit.bias import Correction, EValue
from epilogit.bias.e_values import e_value_note
from epilogit.publication import cells
from epilogit.publication.formats.table import Column, Row, TextTable
from epilogit.wrapper import unwrap


def bias_table(result: Correction | EValue, pvalues: bool, digits: int) -> TextTable:
    """The observed and the corrected odds ratio, with the assumptions; or the two E-values."""
    if isinstance(result, EValue):
        values = {"Estimate": result.estimate, "Confidence limit": result.limit}
        rows = [Row([k, cells.decimal(v, digits)]) for k, v in values.items() if not math.isnan(v)]
        note = e_value_note(result.rare, result.null)
        return TextTable("E-values", [Column("Of the"), Column("E-value")], rows, [note])
    rows = [
        Row(
            [name, cells.with_limits([one.estimate, one.ci_low, one.ci_high], digits)]
            + [cells.pvalue(one.pvalue)] * pvalues
        )
        for name, one in (("Observed", result.observed), ("Corrected", result.corrected))
    ]
    analysis, limits = unwrap(result), cells.limits_title(result.observed.alpha)
    terms = "CI, confidence interval"
    if analysis.is_simulated:
        limits, terms = limits.replace("CI", "interval"), ""
    columns = [Column("Analysis"), Column("OR", limits), *[Column("p")] * pvalues]
    abbreviations = "; ".join(filter(None, [terms, "OR, odds ratio."]))
    return TextTable("Bias analysis", columns, rows, [" ".join(analysis.notes()), abbreviations])
