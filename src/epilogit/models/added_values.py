"""The columns that are added to a `BaseModel`, and the objectives of the models that result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.added import (
    Moments,
    OwnDesigns,
    Units,
    cubic_starts,
    inverted,
    total_of,
    with_added,
)
from epilogit.likelihood.added_series import Series
from epilogit.likelihood.stacked import Stack
from epilogit.models.added_layout import BaseModel, Part

# So many columns share the work on the base model's design, unless they would be too many values.
_COLUMNS_AT_ONCE = 32
_MOST_VALUES = 2**22
_FEWEST_VALUES = 2**17


class Values(NamedTuple):
    """A column on the sample's rows, with NaN where it is missing.

    If it has ``rows``, the ``values`` are of those alone, and every other row has zero.
    """

    values: np.ndarray
    rows: np.ndarray | None = None

    def dense(self, length: int) -> np.ndarray:
        """The value of every row."""
        if self.rows is None:
            return self.values
        values = np.zeros(length)
        values[self.rows] = self.values
        return values


def columns_at_once(base: BaseModel) -> int:
    """How many columns to hold in full."""
    most = min(_COLUMNS_AT_ONCE, _MOST_VALUES // base.rows)
    return max(most, _FEWEST_VALUES // (base.rows + base.width**2), 2)


class AllRows:
    """The exact objectives of some columns, from passes over every unit."""

    def __init__(self, base: BaseModel, columns: Sequence[Values]) -> None:
        self._base = base
        values = np.array([column.dense(base.rows) for column in columns])
        self._added = [_without_gaps(part.rivals(values)) for part in base.parts]

    def directions(self) -> np.ndarray:
        """See `separating_directions`."""
        pairs = zip(self._base.parts, self._added, strict=True)
        return separating_directions([(part.units, added) for part, (added, _) in pairs])

    def starts(self) -> np.ndarray:
        """Coefficients from which to look for each model's maximum."""
        units = self._base.parts[0].units
        added, is_known = self._added[0]
        if len(self._added) > 1 or len(units.counts) > 1 or is_known is not None:
            return np.zeros((len(added), self._base.width + 1))
        return cubic_starts(units, added)

    def evaluate(self, is_firth: bool, models: np.ndarray, thetas: np.ndarray) -> Stack:
        """The height, gradient and information of some models."""
        moments = []
        stacks = []
        for part, (added, is_known) in zip(self._base.parts, self._added, strict=True):
            chosen = slice(None) if len(models) == len(added) else models
            for piece in self._base.pieces(part, len(models)):
                units = part.units.piece(piece)
                if is_known is not None:
                    units = units.only(is_known[chosen, :, piece])
                own = Moments(units, with_added(units.z, added[chosen, :, piece]), thetas)
                stacks.append(own.stack())
                if is_firth:
                    moments.append(own)
        plain = total_of(stacks)
        return _penalised(plain, moments, None, thetas) if is_firth else plain


class Carriers:
    """The objectives of columns that are mostly zero, from the `Series` and their own units.

    Each such unit is held twice: with the column, and without it and with negative copies, which
    takes it out of the series.
    """

    def __init__(self, base: BaseModel, columns: Sequence[Values]) -> None:
        self.series = base.series
        gathered = (_gather(base, place, columns) for place in range(len(base.parts)))
        self._parts = [units for units in gathered if units is not None]

    def directions(self, count: int) -> np.ndarray:
        """See `separating_directions`."""
        if not self._parts:
            return np.zeros(count)
        return separating_directions([(units, units.z[:, -1]) for units in self._parts])

    def evaluate(self, is_firth: bool, models: np.ndarray, thetas: np.ndarray) -> Stack:
        """The height, gradient and information of some models."""
        moments = []
        for units in self._parts:
            if len(models) < len(units.z):
                units = Units(*(values[models] for values in units))
            moments.append(Moments(units, OwnDesigns(units.z), thetas))
        plain = total_of([self.series.stack(thetas), *(own.stack() for own in moments)])
        return _penalised(plain, moments, self.series, thetas) if is_firth else plain


def separating_directions(parts: Sequence[tuple[Units, np.ndarray]]) -> np.ndarray:
    """1 or -1 for each added column along which alone the likelihood rises for ever, or else 0."""
    is_pulled_up = np.zeros(len(parts[0][1]), bool)
    is_pulled_down = is_pulled_up.copy()
    for units, added in parts:
        can_win = units.chosen > 0
        can_lose = (units.chosen < units.copies) & (units.counts > 0)
        is_above = added > 0
        is_below = added < 0
        is_pulled_up |= ((is_above & can_win) | (is_below & can_lose)).any(axis=(1, 2))
        is_pulled_down |= ((is_below & can_win) | (is_above & can_lose)).any(axis=(1, 2))
    return is_pulled_up.astype(float) - is_pulled_down


def _penalised(
    plain: Stack, moments: list[Moments], series: Series | None, thetas: np.ndarray
) -> Stack:
    """With Firth's penalty in the height and the gradient."""
    assert plain.information is not None
    inverses, logs = inverted(plain.information)
    skewness = sum(own.skewness(inverses) for own in moments)
    if series is not None:
        skewness += series.skewness(thetas, inverses)
    return Stack(plain.loglik + logs / 2, plain.score + skewness / 2, plain.information)


def _without_gaps(added: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Zero for each gap, and marks of the known values if there is one.

    In a set, a missing baseline makes every difference from it missing.
    """
    is_missing = np.isnan(added)
    if not is_missing.any():
        return added, None
    return np.where(is_missing, 0, added), ~is_missing


def _gather(base: BaseModel, place: int, columns: Sequence[Values]) -> Units | None:
    """Each column's own units of one part, padded to one number with units that have no copies."""
    part = base.parts[place]
    scratch = np.zeros(base.rows)
    found = [_own_units(base, part, place, column, scratch) for column in columns]
    sizes = np.array([len(units) for units, _ in found])
    if not sizes.any():
        return None
    is_real = np.arange(sizes.max()) < sizes[:, None]
    positions = np.zeros(is_real.shape, np.intp)
    positions[is_real] = np.concatenate([units for units, _ in found])
    values = np.zeros((len(part.units.counts), *is_real.shape))
    values[:, is_real] = np.hstack([rivals for _, rivals in found])
    added, is_known = _without_gaps(values.swapaxes(0, 1))

    twice = np.hstack([positions, positions])
    units = Units(*(np.moveaxis(array.take(twice, axis=-1), -2, 0) for array in part.units))
    z = np.zeros((len(columns), base.width + 1, *units.offset.shape[1:]))
    z[:, :-1] = units.z
    z[:, -1, :, : sizes.max()] = added
    signs = np.hstack([1.0 * is_real, -1.0 * is_real])[:, None]
    units = units._replace(z=z, copies=units.copies * signs, chosen=units.chosen * signs)
    if is_known is not None:
        units = units.only(np.concatenate([is_known, np.ones_like(is_known)], axis=-1))
    return Units(*map(np.ascontiguousarray, units))


def _own_units(
    base: BaseModel, part: Part, place: int, column: Values, scratch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The units of a part in which a column is not all zero, and their rivals' values."""
    rows = column.rows
    assert rows is not None
    if part.members is None:
        return rows, column.values[None]
    units = np.unique(base.unit_of[rows[base.part_of[rows] == place]])
    scratch[rows] = column.values
    rivals = part.rivals(scratch, units)
    scratch[rows] = 0
    return units, rivals
