"""The table that each kind of fit is tested over, and the Hosmer-Lemeshow result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.frames import Column, column_names, is_missing
from epilogit.design.patterns import find_patterns, pattern_columns
from epilogit.errors import EpilogitError, counted, listing
from epilogit.estimates import TestResult
from epilogit.formatting.notebook import frame_html
from epilogit.inference.goodness import (
    OutcomeCounts,
    hosmer_lemeshow,
    quantile_groups,
    with_exact_ties,
)
from epilogit.models.base import Model, Solution
from epilogit.models.diagnostics import diagnostics_of


@dataclass(frozen=True, repr=False)
class HosmerLemeshow(TestResult):
    """A `TestResult` with its table.

    Attributes
    ----------
    table : pandas.DataFrame
        For each group: its lowest and highest fitted probability, its subjects, and the observed
        and expected count of each outcome.
    """

    table: pd.DataFrame = field(compare=False)

    def _repr_html_(self) -> str:
        return frame_html("Hosmer-Lemeshow test", self.table, [super().__repr__()])

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.table.round(3).to_string()}"


def pattern_test(
    solution: Solution, method: str, by: str | Sequence[str] | None, remedy: str
) -> tuple[TestResult, str | None]:
    """The test of fit over covariate patterns, and a caution with ``remedy`` if they are sparse."""
    solution.model.require_fit_statistics("A chi-square test of fit")
    solution = regrouped(solution, by)
    model = solution.model
    sample = solution.model.sample
    keys = list(_table_columns(model, by).values())
    keys += [] if sample.offset is None else [sample.offset]
    pattern = find_patterns(keys, len(sample))[0]
    test, table = diagnostics_of(solution).pattern_test(pattern, method, remedy)
    cause = table.sparseness() if test.df else None
    return test, cause and (
        f"The {counted(len(table.observed), 'covariate pattern')} are too sparse for the "
        f"chi-square reference: {cause}. {remedy}"
    )


def regrouped(solution: Solution, by: str | Sequence[str] | None) -> Solution:
    """The fit for a table. Only an empirical-logit fit changes: other groups have other logits."""
    model = (
        solution.model
        if by is None
        else solution.model.regrouped(_table_columns(solution.model, by))
    )
    return solution if model is solution.model else model.solve(solution.options)


def grouped_test(solution: Solution, groups: int) -> HosmerLemeshow:
    """The Hosmer-Lemeshow test, over quantiles of the chance of any outcome but the first."""
    model = solution.model
    if not isinstance(groups, Integral) or groups < 3:
        raise EpilogitError(f"groups must be a whole number, 3 or more; got {groups!r}.")
    if model.absorbs_constant:
        raise EpilogitError(
            "The Hosmer-Lemeshow test needs each subject's own probability, and in a conditional "
            "fit that depends on the rest of the set. Use method='deviance', or influence()."
        )
    observed = model.outcomes
    probabilities = fitted_probabilities(solution)
    score = with_exact_ties(probabilities[:, 1:].sum(axis=1))
    group = quantile_groups(score, observed.sum(axis=1), int(groups))
    counts = OutcomeCounts.of(group, observed, probabilities)
    test = hosmer_lemeshow(counts)
    if cause := counts.sparseness():
        warn(
            f"The groups are too sparse for the chi-square reference: {cause}. Pass fewer groups=."
        )
    table = pd.Series(score).groupby(group).agg(p_low="min", p_high="max")
    table["subjects"] = counts.observed.sum(axis=1).astype(int)
    for level, name in model.outcome_names.items():
        table[f"observed_{name}"] = counts.observed[:, level].astype(int)
        table[f"expected_{name}"] = counts.expected[:, level]
    table.index = pd.RangeIndex(1, len(table) + 1, name="group")
    return HosmerLemeshow(test.statistic, test.df, test.pvalue, test.method, table)


def fitted_probabilities(solution: Solution) -> np.ndarray:
    """Each row's probability of each outcome, or an error if some row has none."""
    probabilities = diagnostics_of(solution).probabilities()
    if np.isnan(probabilities).any():
        raise EpilogitError(
            "Some groups were left out of the fit and have no fitted probability. Fit with "
            "method='haldane'."
        )
    return probabilities


def _table_columns(model: Model, by: str | Sequence[str] | None) -> dict[str, Column]:
    """The model's variables, ``I(age > 50)`` and not ``age``; and the columns of a finer table."""
    sample = model.sample
    own = pattern_columns(model.recipe, sample.columns)
    if by is None:
        return own
    named = {}
    known = {**sample.columns, **own}
    for name in column_names(by, "by"):
        if name in model.recipe.formula.response:
            raise EpilogitError(f"by= names the response, {name!r}. Name covariates only.")
        named[name] = known[name] if name in known else sample.other_column(name, "by=")
        if gaps := is_missing(named[name]).sum():
            raise EpilogitError(
                f"by= names {name!r}, which is missing in {counted(gaps, 'row')} of the fit. Fit "
                "the model without those rows."
            )
    # The disease is a covariate of a retrospective fit, and is in every table.
    named |= {
        name: sample.columns[name] for name in sample.roles.response if name in sample.columns
    }
    cell, example = find_patterns(named.values(), len(sample))
    if varying := [n for n, column in own.items() if (column != column[example[cell]]).any()]:
        raise EpilogitError(
            "by= must name a table at least as fine as the model's, but its cells mix values of "
            f"{listing(varying)}. Add those to by=."
        )
    return named | own
