"""One factor of a formula, learnt from the sample: its levels or fields, and its coding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.codes import used_levels
from epilogit.data.frames import Column, as_column, is_missing, take_rows
from epilogit.data.levels import as_python, find_level
from epilogit.data.order import read_order
from epilogit.design.engines import contrast_coding
from epilogit.design.examples import example_rows
from epilogit.design.expressions import AsFactor, Expression, LearntValues
from epilogit.design.logical_text import truth_of
from epilogit.design.operands import as_decimal, dtype_kind
from epilogit.errors import EpilogitError, counted, listing, suggestion
from epilogit.options import as_list
from epilogit.size_caps import check_size

# Knots and centres are learnt from subjects. Past this many, from proportionally fewer.
MOST_LEARNT = 10_000_000


@dataclass(frozen=True)
class Factor:
    """A factor has ``levels``, or else numeric fields, one for each of its ``suffixes``.

    Where other terms span the constant, a factor that also ``spans_constant`` is coded with one
    column fewer: by ``contrast`` if there is one, and else without the column at ``reference``.
    One that calls the user's code keeps ``fitted_examples``: some rows, and their values.
    ``is_ordered`` and ``is_reference_given`` say that the user chose the order of the levels, and
    the reference.
    """

    expression: Expression
    state: LearntValues
    suffixes: tuple[str, ...] = ("",)
    levels: tuple[Any, ...] | None = None
    reference: int = 0
    contrast: tuple[np.ndarray, list[str]] | None = None
    spans_constant: bool = False
    is_flag: bool = False
    is_ordered: bool = False
    is_reference_given: bool = False
    fitted_examples: tuple[Mapping[str, Column], np.ndarray] | None = None

    @property
    def name(self) -> str:
        """What the user calls it: ``race`` for ``C(race)``, and otherwise its label."""
        return self.expression.bare_column or self.expression.label

    def names(self, reduced: bool) -> list[str]:
        """The names of the factor's columns."""
        suffixes: Sequence[str] = self.suffixes
        if self.contrast and (reduced or not self.spans_constant):
            suffixes = self.contrast[1]
        elif reduced:
            marked = [f"[T.{level}]" for level in self.levels] if self.levels else suffixes
            suffixes = [suffix for at, suffix in enumerate(marked) if at != self.reference]
        return [self.expression.label + suffix for suffix in suffixes]

    def values(self, columns: Mapping[str, Column]) -> np.ndarray:
        """Each row's level by position, or else a row of values for each field.

        An entry of ``columns`` under the factor's own label stands in for its computed value.
        """
        label = self.expression.label
        if self.fitted_examples and label not in columns:
            self._check_unchanged(*self.fitted_examples)
        raw = columns[label] if label in columns else self.expression.evaluate(columns, self.state)
        value = checked_value(raw, self.expression)
        if self.levels is not None:
            return level_codes(value, self.levels, self.name)
        fields = np.atleast_2d(np.asarray(value, dtype=float).T)
        if len(fields) != len(self.suffixes):
            raise EpilogitError(
                f"The number of columns of the term {self.expression.text} changes with the rows. "
                "Make its columns in the data first, and name those in the formula."
            )
        return fields

    def as_column(self, columns: Mapping[str, Column]) -> Column:
        """The `values` of a factor that has levels or one field, as a column of data."""
        values = self.values(columns)
        if self.levels is None:
            return values[0]
        return pd.Categorical.from_codes(values, pd.Index(self.levels, dtype=object))

    def column(self, values: np.ndarray, position: int, reduced: bool) -> np.ndarray:
        """One of the factor's columns, from its `values`."""
        if self.contrast and (reduced or not self.spans_constant):
            return self.contrast[0][:, position][values]
        if reduced and position >= self.reference:
            position += 1
        return values[position] if self.levels is None else values == position

    def with_reference(self, level: Any) -> "Factor":
        """The factor with another reference level."""
        position = level_position(level, self.levels or (), self.name)
        if self.contrast and position != self.reference:
            is_treatment = not self.contrast[0][self.reference].any()
            if is_treatment:
                raise EpilogitError(
                    f"The term {self.expression.text} and reference= set different reference "
                    "levels. Keep one of them."
                )
        return replace(self, reference=position, is_reference_given=True)

    def _check_unchanged(self, columns: Mapping[str, Column], then: np.ndarray) -> None:
        """Refuse a term whose values have changed since the fit, as when it reads a global."""
        now = replace(self, fitted_examples=None).values(columns)
        margin = 1e-9 * np.abs(then).max()
        if now.shape != then.shape or not np.allclose(now, then, rtol=0, atol=margin):
            raise EpilogitError(
                f"The term {self.expression.text} no longer gives the values that were fitted: its "
                "function, or a variable that it reads, has changed. Fit again, or pass that "
                "variable to the function in the formula."
            )


def learn_factor(
    expression: Expression,
    columns: Mapping[str, Column],
    subjects: np.ndarray,
    known: LearntValues | None = None,
) -> Factor:
    """Evaluate a factor on the sample, and keep what is needed to evaluate it on other rows.

    What is ``known`` has been learnt already, from other rows.
    """
    state = dict(known or {})
    label = expression.label
    if (subjects != 1).any() and not expression.bare_column and expression.probe(columns):
        repeats = np.ceil(subjects * min(1, MOST_LEARNT / subjects.sum())).astype(int)
        repeated = {name: columns[name].repeat(repeats) for name in expression.variables}
        expression.evaluate(repeated, state, learn=True)
        raw = expression.evaluate(columns, state)
    else:
        raw = expression.evaluate(columns, state, learn=True)
    coded = raw if isinstance(raw, AsFactor) else None
    raw = coded.values if coded else raw
    if not has_value_for_each_row(raw, len(subjects)):
        raise EpilogitError(f"The term {label} must give one value for each row.")
    value = checked_value(raw, expression)
    factor = Factor(expression, state, is_flag=dtype_kind(raw) == "b")
    if coded or isinstance(value, pd.Categorical):
        factor = _with_levels(factor, value, coded or AsFactor(None))
    elif isinstance(value, pd.DataFrame):
        sums_to_one = value.shape[1] > 1 and bool(
            (np.abs(value.to_numpy().sum(axis=1) - 1) <= 1e-10).all()
        )
        suffixes = tuple(f"[{field}]" for field in value.columns)
        factor = replace(factor, suffixes=suffixes, spans_constant=sums_to_one)
    if expression.bare_column is None:
        check_row_by_row(factor, columns)
        if expression.calls_own_code:
            used = expression.inputs(columns)
            some = take_rows(used, example_rows(used.values(), len(subjects)))
            factor = replace(factor, fitted_examples=(some, factor.values(some)))
    return factor


def has_value_for_each_row(raw: Any, rows: int) -> bool:
    """Whether what an expression gave is one column or several, of this length."""
    try:
        shape = np.shape(raw)
    except ValueError:  # A list of unlike things.
        return False
    return shape[:1] == (rows,) and len(shape) <= 2 and 0 not in shape[1:]


def level_position(level: Any, levels: Sequence[Any], name: str) -> int:
    """The position of a level that the user named."""
    if isinstance(level, pd.Series | np.ndarray) and level.size != 1:
        raise EpilogitError(
            f"A level of {name!r} must be one value, and not a column. Write it out."
        )
    position = find_level(level, levels)
    if position is None:
        position = find_level(as_decimal(level), as_decimal(list(levels)))
    if position is None and isinstance(level, Real | np.bool_):
        position = find_level(level, [truth_of(one) for one in levels])
    if position is None:
        raise EpilogitError(
            f"{name!r} has no level {listing([as_python(level)])} in the fitted data. "
            f"{suggestion(level, levels)}"
        )
    return position


def level_codes(value: Any, levels: Sequence[Any], name: str) -> np.ndarray:
    """Each value's position among the levels, or -1 if missing. A new level is an error."""
    if isinstance(value, pd.Categorical):
        codes = value.codes
        found = [as_python(level) for level in value.categories]
        if found == list(levels):
            return codes
    else:
        codes, found = pd.factorize(value)
    known = {level: position for position, level in enumerate(levels)}
    recode = np.full(len(found) + 1, -1)
    for code in np.flatnonzero(np.bincount(codes + 1)[1:]):
        level = as_python(found[code])
        recode[code] = known[level] if level in known else level_position(level, levels, name)
    return recode[codes]


def checked_value(raw: Any, expression: Expression) -> Column | pd.DataFrame:
    """What an expression gave, as one column or as several, defined in every row."""
    value = _as_value(raw.values if isinstance(raw, AsFactor) else raw, expression.label)
    if not expression.is_column:
        _check_complete(value, expression.label)
    return value


def _as_value(raw: Any, label: str) -> Column | pd.DataFrame:
    if isinstance(raw, pd.Categorical):
        return raw
    if np.ndim(raw) == 2:
        return pd.DataFrame(raw, dtype=float)
    if isinstance(raw, np.ndarray) and raw.dtype == float:
        return raw
    return as_column(pd.Series(raw), label)


def _check_complete(value: Column | pd.DataFrame, label: str) -> None:
    if isinstance(value, pd.Categorical):
        bad = is_missing(value)
    elif np.isfinite(np.asarray(value)).all():
        return
    else:
        bad = ~np.isfinite(np.asarray(value)).reshape(len(value), -1).all(axis=1)
    if bad.any():
        raise EpilogitError(
            f"The term {label} is undefined or infinite in {counted(bad.sum(), 'row')}, as the "
            "log of 0 or a value outside the bins would be. Change the term so that it covers "
            "them, as log(x + 1) or wider bins do. Remove them only if they are errors."
        )


def _with_levels(factor: Factor, value: Any, coded: AsFactor) -> Factor:
    label = factor.expression.label
    if isinstance(value, pd.DataFrame):
        raise EpilogitError(f"The term {label} gives C() several columns. Give it one.")
    if isinstance(value, pd.Categorical):
        found = value.categories[used_levels(value)]
    else:
        found = np.sort(pd.unique(value))
    check_size(0, {label: len(found)})
    levels = [as_python(level) for level in found]
    if coded.levels is not None:
        order = [level_position(level, levels, label) for level in as_list(coded.levels)]
        if sorted(order) != list(range(len(levels))):
            raise EpilogitError(f"levels= in {label} must list each of {listing(levels)} once.")
        levels = [levels[position] for position in order]
    suffixes = tuple(f"[{level}]" for level in levels)
    # A lone level keeps its column, so that it is named as aliased and does not vanish.
    factor = replace(
        factor, levels=tuple(levels), suffixes=suffixes, spans_constant=len(levels) > 1
    )
    is_listed = coded.levels is not None
    is_ordered = is_listed or not isinstance(value, pd.Categorical) or bool(value.ordered)
    factor = replace(factor, is_ordered=is_ordered, is_reference_given=is_listed)
    if coded.contrast is None or not factor.spans_constant:
        return factor
    try:
        matrix, names = _contrast_matrix(coded.contrast, levels)
    except Exception as error:
        raise EpilogitError(
            f"The contrast in {label} does not suit the levels {listing(levels)}: {error}"
        ) from error
    if any(name.strip("[]") in (".L", ".Linear") for name in names):
        read_order(factor.name, levels, is_given=is_ordered).warn_of_polynomial()
    return replace(
        factor,
        contrast=(matrix, names),
        reference=int(matrix.any(axis=1).argmin()),
        is_reference_given=is_listed or not matrix.any(axis=1).all(),
        spans_constant=matrix.shape[1] == len(levels) - 1,
    )


def _contrast_matrix(contrast: Any, levels: list[Any]) -> tuple[np.ndarray, list[str]]:
    try:
        return contrast_coding(contrast, levels)
    except Exception:
        # Treatment(True) names the text TRUE, and Treatment(0.2) what float32 holds as 0.200000003.
        truths = [truth_of(level) for level in levels]
        if None not in truths:
            return contrast_coding(contrast, truths)
        return contrast_coding(contrast, as_decimal(levels))


def check_row_by_row(factor: Factor, columns: Mapping[str, Column]) -> None:
    """Refuse a term whose value on one row depends on the others: it could not be predicted."""
    used = factor.expression.inputs(columns)
    whole = factor.values(used)
    ordinals = [getattr(column, "codes", column) for column in used.values()]
    rows = {0, whole.shape[-1] - 1} | {int(f(v)) for v in ordinals for f in (np.argmin, np.argmax)}
    for row in rows:
        try:
            alone = factor.values(take_rows(used, slice(row, row + 1)))
            margin = 1e-9 * np.abs(whole[..., list(rows)]).max()
            same = np.allclose(alone[..., 0], whole[..., row], rtol=0, atol=margin)
        except (EpilogitError, IndexError):
            same = False
        if not same:
            raise EpilogitError(
                f"The term {factor.expression.text} does not give a row the same value alone as "
                "among the others, so odds ratios and predictions from it would be wrong. Make it "
                "a column of the data first."
            )
