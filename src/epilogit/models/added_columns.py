"""Many models at once, each a fitted model and one more column, on that column's complete rows.

This file screens the columns, counts their subjects and groups them for `ColumnFitter`. A column
whose own fit might have something to say is left out, for that fit.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from pandas.arrays import SparseArray

from epilogit.data.missing_codes import find_missing_codes, is_usual_code
from epilogit.estimates import critical_z
from epilogit.inference.penalty import Firth
from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.penalty import split_penalty
from epilogit.likelihood.stacked import is_stackable
from epilogit.models.added_fits import ColumnFitter, Request
from epilogit.models.added_layout import BaseModel
from epilogit.models.added_values import Values, columns_at_once
from epilogit.models.base import Solution
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.unconditional import Logit
from epilogit.solver.peaks import FAR_VARIANCE, SUBJECTS_FOR_ONE_PEAK
from epilogit.solver.whitening import is_conditioned

# A sparse column must leave out its zeros, and nothing else.
Stored: TypeAlias = np.ndarray | SparseArray

# A wider design gains nothing here.
_MOST_COEFFICIENTS = 200
_WELL_CONDITIONED = 1e-8
# A column that varies by less than this share of its size may be constant but for rounding.
_LEAST_SPREAD = 1e-5
# Larger whole numbers may not be told apart as floats.
_LARGEST = 1e15
# A column is rare if the units that are not zero have at most this share of the rows.
_RARE_SHARE = 0.08
# The values of design that rare columns are fitted on at once, padding included.
_GROUP_VALUES = 2**18
_WITNESSES = 64


class Added(NamedTuple):
    """The fit with one added column.

    ``figures`` are its odds ratio, limits and p-value. ``counts`` are the cases and controls,
    then those at 1 if it ``is_binary``. ``is_separated`` is as in `Fits`.
    """

    name: str
    figures: list[float]
    counts: list[float]
    is_binary: bool
    is_separated: bool


class _Screened(NamedTuple):
    """A column that is ready to fit, after division by ``span``."""

    name: str
    column: Values
    span: float
    squares: float
    counts: list[float]
    is_binary: bool


class AddedColumns:
    """Adds numeric columns to the fit of `logit` or `conditional_logit`. It holds only arrays."""

    def __init__(self, solution: Solution, limits: str, alpha: float) -> None:
        model = solution.model
        sample = model.sample
        assert sample.source is not None
        self._base = BaseModel(solution)
        is_firth = solution.options.penalty is not None
        self._request = Request(is_firth, limits == "profile", critical_z(alpha))
        # Knots and centres are learnt from the rows, so they hold only where none is missing.
        self._needs_all_rows = any(factor.state for factor in model.recipe.factors.values())
        self._strata = sample.strata
        self._subjects = sample.subjects
        self._sides = np.array(sample.usable_counts())
        self._totals = self._sides.sum(axis=1).tolist()
        self._is_informative = sample.informative_rows()
        self._kept = sample.source.rows
        self._place_of = np.full(len(sample.source.frame), -1)
        self._place_of[self._kept] = np.arange(len(sample))
        self._dropped = np.flatnonzero(self._place_of < 0)
        self._unit_size = len(sample) / sum(map(len, self._base.parts))
        self._witnesses = _witnesses(sample.columns.values(), self._is_informative)

    @classmethod
    def of(cls, solution: Solution, limits: str, alpha: float) -> "AddedColumns | None":
        """The fast path for a fit and a kind of limits that it knows; None for any other.

        It knows the two plain logistic models with the model-based variance, with Firth's penalty
        or none, and with one case or one control in each set.
        """
        model = solution.model
        fit = solution.estimates
        penalty = solution.options.penalty
        likelihood, function = split_penalty(fit.objective)
        is_known = (
            limits in ("wald", "profile")
            and type(model) in (Logit, ConditionalLogit)
            and model.sample.study is None
            and is_stackable(likelihood)
            and fit.has_model_variance
            and (type(penalty) is Firth or (penalty is None and function is None))
            and (model.recipe.formula.intercept or model.absorbs_constant)
            and fit.maximum.cone is None
            and fit.rank <= _MOST_COEFFICIENTS
            and is_conditioned(fit.maximum.evaluation.information, _WELL_CONDITIONED)
        )
        if not is_known:
            return None
        if isinstance(likelihood, Conditional) and not all(b.lone for b in likelihood.blocks):
            return None
        added = cls(solution, limits, alpha)
        if penalty is not None and added._base.reach**2 > FAR_VARIANCE:
            return None
        return added

    def prepare(self) -> None:
        """Sum the series now, so that copies of this object need not each do so."""
        if self._base.has_series:
            self._base.series  # noqa: B018

    def fit(self, columns: Iterable[tuple[str, Stored]]) -> Iterator[list[Added]]:
        """The fits of named columns of the data, a group at a time and in any order.

        A column waits only until its group is full, so few are held at once.
        """
        groups: dict[int, list[_Screened]] = {}
        for name, stored in columns:
            with np.errstate(all="ignore"):
                screened = self._screen(name, stored)
            if screened is None:
                continue
            kind, most = self._group_of(screened.column)
            groups.setdefault(kind, []).append(screened)
            if len(groups[kind]) >= most:
                yield self._fit_group(groups.pop(kind))
        for group in groups.values():
            yield self._fit_group(group)

    def _group_of(self, column: Values) -> tuple[int, int]:
        """A key that columns of about one length share, and how many of them make a group."""
        if column.rows is None:
            return -1, columns_at_once(self._base)
        kind = (len(column.rows) | 3).bit_length()
        width = self._base.width + 1
        each = width * (2 * 2**kind * self._unit_size + 4 * width)
        return kind, int(_GROUP_VALUES // each) + 1

    def _fit_group(self, group: list[_Screened]) -> list[Added]:
        squares = np.array([one.squares for one in group])
        spans = np.array([one.span for one in group])
        columns = [one.column for one in group]
        with np.errstate(all="ignore"):
            fitter = ColumnFitter(self._base, columns, spans, squares, self._request)
            table, is_separated = fitter.fits()
            table[:, :3] = np.exp(table[:, :3] / spans[:, None])
        # A finite coefficient whose odds ratio overflows must not pass for separation.
        table[is_separated & self._request.is_firth & np.isin(table[:, 0], (0, np.inf))] = np.nan
        rows = zip(group, table.tolist(), is_separated.tolist(), strict=True)
        return [
            Added(one.name, figures, one.counts, one.is_binary, separated)
            for one, figures, separated in rows
            if not math.isnan(figures[0])
        ]

    def _screen(self, name: str, stored: Stored) -> _Screened | None:
        """A column scaled to span 1, with its counts; None if it needs a careful fit."""
        values, rows = column = self._on_sample(stored)
        if not len(values):
            return None
        low = float(np.fmin.reduce(values))
        high = float(np.fmax.reduce(values))
        if rows is not None:
            low, high = min(low, 0.0), max(high, 0.0)
        span = high - low
        size = max(high, -low)
        if not (1e-100 < size < _LARGEST and span > _LEAST_SPREAD * size):
            return None
        is_missing = np.isnan(values)
        has_gaps = bool(is_missing.any())
        is_binary = (low, high) == (0, 1) and bool(
            ((values == 0) | (values == 1) | is_missing).all()
        )
        may_be_coded = not is_binary and is_usual_code(np.array([low, high])).any()
        if may_be_coded and find_missing_codes(name, column.dense(self._base.rows), self._subjects):
            return None
        where = slice(None) if rows is None else rows
        sides = self._sides[:, where]
        totals = self._totals
        is_usable = self._is_informative
        if has_gaps:
            is_usable = self._usable_rows(~np.isnan(column.dense(self._base.rows)))
            if self._needs_all_rows or not is_usable[self._witnesses].any(axis=1).all():
                return None
            sides = sides * is_usable[where]
            totals = (self._sides @ is_usable).tolist()
        if self._may_lose_level(stored, column, is_usable):
            return None
        if self._request.is_firth and sum(totals) < SUBJECTS_FOR_ONE_PEAK * (self._base.width + 1):
            return None
        exposed = (sides @ (values == 1)).tolist() if is_binary else [np.nan, np.nan]
        if rows is None:
            mean = values[~is_missing].mean() if has_gaps else values.mean()
            # A flag keeps a zero, so that separation at its rarer value can be seen.
            values -= round(mean) if is_binary else mean
        values /= span
        known = np.where(is_missing, 0, values) if has_gaps else values
        squares = float(np.einsum("n,n,n->", known, known, self._subjects[where]))
        return _Screened(name, column, span, squares, totals + exposed, is_binary)

    def _on_sample(self, stored: Stored) -> Values:
        """A private copy of a column on the sample's rows: only those not zero, if they are few."""
        most = self._base.has_series * _RARE_SHARE * self._base.rows / self._unit_size
        if isinstance(stored, SparseArray):
            rows = stored.sp_index.to_int_index().indices
            if len(rows) <= most:
                return self._rare(rows, stored.sp_values)
            stored = np.asarray(stored)
        is_nonzero = stored != 0
        if np.count_nonzero(is_nonzero) > most:
            return Values(stored[self._kept].astype(np.float64))
        rows = np.flatnonzero(is_nonzero)
        return self._rare(rows, stored[rows])

    def _rare(self, rows: np.ndarray, values: np.ndarray) -> Values:
        places = self._place_of[rows]
        is_kept = places >= 0
        return Values(values[is_kept].astype(np.float64), places[is_kept])

    def _usable_rows(self, is_known: np.ndarray) -> np.ndarray:
        """Marks the known rows whose set still has a case and a control."""
        if self._strata is None:
            return is_known
        cases, controls = (np.bincount(self._strata, side * is_known) for side in self._sides)
        return np.asarray(is_known & (cases * controls > 0)[self._strata])

    def _may_lose_level(self, stored: Stored, column: Values, is_usable: np.ndarray) -> bool:
        """Whether the rows that the base model drops hold an infinity, or the last 0 or 1."""
        if not len(self._dropped):
            return False
        dropped = np.asarray(stored)[self._dropped]
        if np.isinf(dropped).any():
            return True
        left = column.dense(self._base.rows)
        return any((dropped == v).any() and not (is_usable & (left == v)).any() for v in (0, 1))


def _witnesses(covariates: Iterable[object], is_informative: np.ndarray) -> np.ndarray:
    """A few rows at the 0 and at the 1 of each number. While one is left, so is that level."""
    found = []
    for values in covariates:
        for level in (0, 1) if isinstance(values, np.ndarray) else ():
            rows = np.flatnonzero((values == level) & is_informative)
            if len(rows):
                found.append(rows[np.linspace(0, len(rows) - 1, _WITNESSES).astype(int)])
    return np.array(found, np.intp).reshape(-1, _WITNESSES)
