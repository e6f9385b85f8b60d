"""What cannot be imputed soundly, and why."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.data.complete_cases import check_text_columns
from epilogit.data.frames import Column, Frame, column_names
from epilogit.data.missing_codes import check_missing_codes
from epilogit.design.formula import Formula
from epilogit.errors import EpilogitError, counted
from epilogit.imputation.problem import Incomplete
from epilogit.imputation.scales import Levels
from epilogit.size_caps import memory_limit

_MOST_LEVELS = 30
# Each fit keeps about this many copies of its design, and this many bytes besides.
_DESIGN_COPIES = 2
_BYTES_PER_FIT = 20_000
_ELSEWHERE = "Impute with a method made for that, fit each data set, and pass the fits to el.pool"
_REFUSED = {
    "freq": "each subject needs a value of its own. Repeat each row by its count, as "
    "data.loc[data.index.repeat(counts)] does, and leave out freq=",
    "set_freq": "each copy of a set needs values of its own. Write the copies out as sets",
    "weights": f"the imputations would ignore the sampling design. {_ELSEWHERE}",
    "cluster": f"the imputations would take a cluster's subjects to be independent. {_ELSEWHERE}",
}


def never_imputed(formula: Formula, roles: Mapping[str, Any]) -> list[str]:
    """The outcome, the set and the offset, even if a term uses them too."""
    given = [role for role in ("strata", "offset") if roles.get(role) is not None]
    return [*formula.response, *(n for role in given for n in column_names(roles[role], role))]


def check_roles(formula: Formula, roles: Mapping[str, Any], auxiliary: Sequence[str]) -> None:
    """Refuse rows that are not independent subjects, and auxiliary columns that have a role."""
    imputation = advice("an Imputation", command="--impute")
    for role, reason in _REFUSED.items():
        if roles.get(role) is not None:
            raise EpilogitError(f"{role}= cannot be used with {imputation}: {reason}.")
    if len(formula.response) > 1:
        raise EpilogitError(
            f"A 'cases + controls' response cannot be used with {imputation}: each subject needs a "
            "value of its own. Give the data a row for each subject."
        )
    for name in auxiliary:
        if name in never_imputed(formula, roles):
            raise EpilogitError(
                f"auxiliary names {name!r}, which is the outcome, the set or the offset. The "
                "imputation already uses it, and never fills it. Leave it out."
            )


def check_auxiliary(frame: Frame, columns: Mapping[str, Column]) -> None:
    """Check the auxiliary columns for what the formula's own are checked for."""
    factors = {name: own for name, own in columns.items() if isinstance(own, pd.Categorical)}
    check_text_columns(factors, [*filter(frame.is_categorical, factors)])
    for name, column in columns.items():
        if not isinstance(column, pd.Categorical):
            check_missing_codes(name, column)


def check_memory(problem: Incomplete, m: int) -> None:
    """Refuse more imputed data sets than the memory can hold, with their fits."""
    columns = len(problem.gaps) + _DESIGN_COPIES * len(problem.recipe.names) * len(problem.outcome)
    each = 8 * len(problem.group) * columns + _BYTES_PER_FIT
    if m * each > (limit := memory_limit()):
        affordable = max(int(limit / each / 2), 2)
        remedy = advice(f"Ask for m={affordable}", command=f"Pass --impute {affordable}")
        raise EpilogitError(
            f"m={m} imputed data sets and their fits need about {m * each / 1e9:.3g} GB of memory, "
            f"and there is {limit / 1e9:.3g} GB. {remedy} or fewer."
        )


def check_observed(name: str, is_missing: np.ndarray) -> None:
    """Refuse a column with no value to learn from."""
    if is_missing.all():
        raise EpilogitError(
            f"{name!r} is missing in every row, so it cannot be imputed. Leave it out."
        )


def check_columns(problem: Incomplete) -> None:
    """Refuse a variable whose observed values cannot support a regression."""
    for name in problem.auxiliary:
        scale = problem.scales[name]
        if isinstance(scale, Levels) and len(scale) > max(_MOST_LEVELS, len(problem.group) / 10):
            raise EpilogitError(
                f"The auxiliary variable {name!r} has {len(scale):,} levels, too many to predict "
                "from. Merge some, or leave it out."
            )
    for name in problem.gaps:
        scale = problem.scales[name]
        seen = ~problem.is_at_random(name)
        if name in problem.censoring:
            _check_defined_beyond_limit(problem, name)
        if name in problem.recipe.formula.dates:
            raise EpilogitError(
                f"{name!r} holds dates or durations, which are not imputed. Make the term a column "
                "of numbers, such as days, and use that in the formula."
            )
        if isinstance(scale, Levels) and not 1 < len(scale) <= _MOST_LEVELS:
            remedy = "Merge some" if len(scale) > 1 else "Leave it out, or fill in what a gap means"
            raise EpilogitError(
                f"{name!r} has {counted(len(scale), 'observed value')}, and imputing a "
                f"factor needs from 2 to {_MOST_LEVELS}. {remedy}."
            )
        if not np.bincount(problem.group, seen).all():
            raise EpilogitError(
                f"{name!r} is missing for everybody in one group of the outcome, so the data say "
                "nothing of its odds ratio, and an imputation would invent one. Leave it out."
            )
        if problem.sets is not None:
            values = pd.Series(problem.bounded(name)).groupby(problem.sets.codes)
            if values.nunique().max() == 1:
                raise EpilogitError(
                    f"{name!r} has gaps, and its observed values never differ within a set, as a "
                    "matching variable's do not. If it is one, copy each set's value to its "
                    f"members, with data.groupby(strata)[{name!r}].transform('first'), and remove "
                    "the sets that have none. Otherwise leave it out."
                )


def _check_defined_beyond_limit(problem: Incomplete, name: str) -> None:
    """Refuse a term that has no value where the censored ones lie, as ``bs(x)`` has none."""
    censoring = problem.censoring[name]
    is_censored = censoring.side != 0
    limits = censoring.limit[is_censored]
    steps = np.where(limits > 0, limits / 2, np.nanstd(problem.numbers[name]))
    beyond = limits + censoring.side[is_censored] * steps
    if name in problem.recipe.formula.declared_factors or not problem.takes(name, beyond):
        raise EpilogitError(
            f"A term of the formula has no value for {name!r} beyond its limit of detection. Use "
            f"one that has, such as log({name}) or rcs({name}, 3)."
        )
