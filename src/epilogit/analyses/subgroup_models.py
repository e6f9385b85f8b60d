"""The formulas and the rows of the models behind ``subgroups``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.foreign import library_of
from epilogit.data.frames import Frame, is_missing
from epilogit.data.levels import as_python
from epilogit.data.spelling import quoted
from epilogit.data.studies.columns import read_marks
from epilogit.data.studies.designs import Subpopulation, Survey, TwoPhase
from epilogit.design.formula import Formula
from epilogit.design.variables import Variable
from epilogit.errors import EpilogitError
from epilogit.fitting.spec import ModelSpec
from epilogit.results.fitted import FittedModel

_MOST_NUMBERED_GROUPS = 10


def read_exposure(overall: FittedModel, name: Any) -> Variable:
    """The exposure, if it has one set of odds ratios that means the same in every group."""
    profiles = overall.profiles
    if not isinstance(name, str):
        raise EpilogitError(f"exposure must name one variable of the formula; got {name!r}.")
    exposure = profiles.exposure(name)
    if modifiers := profiles.modifiers([exposure.name]):
        raise EpilogitError(
            f"The formula makes the odds ratio of {name!r} differ by {modifiers[0]!r}. Leave that "
            "interaction out: subgroups adds one for each name in by=."
        )
    factor = profiles.recipe.factors.get(exposure.name)
    if factor is not None and factor.state:
        raise EpilogitError(
            f"The term {exposure.name} learns from the rows, so it could mean something else in "
            "each model. Make it a column of the data."
        )
    return exposure


def crossed_formula(overall: FittedModel, exposure: Variable, by: str) -> str:
    """The formula with ``by + exposure:by``, in which ``by`` is a factor."""
    formula = overall.profiles.recipe.formula
    factors = overall.profiles.recipe.factors
    terms = _spelt(formula)
    levelled = [f for f in factors.values() if f.expression.bare_column == by and f.levels]
    known = overall.profiles.variables.get(by)
    if levelled:
        modifier = levelled[0].expression.text
    elif known is not None and known.is_plain and known.levels:
        modifier = quoted(by)
    else:
        # The factor spans any other main effect of its column.
        modifier = f"C({quoted(by)})"
        terms = {t.label: terms[t.label] for t in overall.model.terms if t.variables - {by}}
    products = [[*terms[t.label], modifier] for t in overall.model.terms_of([exposure.name])]
    return _written(formula, [*terms.values(), [modifier], *products])


def formula_within(formula: Formula, by: str) -> str:
    """The formula for rows that share a value of ``by``: without the factors that it fixes."""
    fixed = {factor.text for factor in formula.factors.values() if factor.variables == (by,)}
    terms = [[text for text in term if text not in fixed] for term in _spelt(formula).values()]
    return _written(formula, [term or ["1"] for term in terms])


def groups_of(data: Any, by: str) -> dict[Any, np.ndarray]:
    """Each level of a column, an unused one included, with the marks of its rows."""
    frame = Frame(data)
    column = frame.column(by, "by")
    if not isinstance(column, pd.Categorical):
        column = pd.Categorical(column)
        check_few_values(by, len(column.categories))
    name = bool if frame.stored_type(by) == "flag" else as_python
    return {name(level): column.codes == code for code, level in enumerate(column.categories)}


def check_few_values(by: str, count: int) -> None:
    """Refuse a measurement as a modifier."""
    if count > _MOST_NUMBERED_GROUPS:
        raise EpilogitError(
            f"by= names {by!r}, a number with {count:,} values. Group it with categorise(); or, "
            "if each value is a group, convert it with .astype('category')."
        )


def rows_of(data: Any, marks: np.ndarray) -> Any:
    """The marked rows, in a frame of any library."""
    if isinstance(data, Mapping):
        frame = Frame(data)
        return {name: frame.series(name)[marks] for name in frame.names if isinstance(name, str)}
    return data.filter(marks) if library_of(data) in ("polars", "pyarrow") else data[marks]


def group_alone(
    spec: ModelSpec, data: Any, by: str, marks: np.ndarray, variables: Sequence[str]
) -> tuple[ModelSpec, Any]:
    """The model and the data of one group. Under weights, the other rows stay in the design."""
    design = spec.design
    if isinstance(design, Survey) or (isinstance(design, TwoPhase) and design.method == "weighted"):
        return replace(spec, design=Subpopulation(design, marks, (*variables, by))), data
    return spec, rows_of(data, marks)


def check_separable(design: Any, data: Any, by: str) -> None:
    """Refuse to split phase one by a column that it did not measure."""
    if not isinstance(design, TwoPhase) or design.method == "weighted":
        return
    frame = Frame(data)
    is_unsampled = read_marks(frame, design.sampled, "sampled") == 0
    if (is_missing(frame.column(by, "by")) & is_unsampled).any():
        raise EpilogitError(
            f"With method={design.method!r}, separate=True fits each group's own two phases, but "
            f"{by!r} is missing outside phase two. Leave out separate=, or use method='weighted' "
            "in the design."
        )


def _spelt(formula: Formula) -> dict[str, list[str]]:
    """The factors of each term, as the user wrote them."""
    return {label: [formula.factors[f].text for f in term] for label, term in formula.terms.items()}


def _written(formula: Formula, terms: list[list[str]]) -> str:
    """A formula with the same response and intercept, and these terms."""
    right = list(dict.fromkeys(":".join(term) for term in terms))
    if not formula.intercept:
        right.insert(0, "0")
    return f"{' + '.join(map(quoted, formula.response))} ~ {' + '.join(right)}"
