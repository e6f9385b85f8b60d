"""A fitted model as plain arrays, laid out to have columns added to it."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from epilogit.data.sample import Sample
from epilogit.likelihood.added import MOST_SHARED_COLUMNS, Units
from epilogit.likelihood.added_series import Series
from epilogit.likelihood.layout import lay_out
from epilogit.models.base import Solution
from epilogit.models.nesting import solver_design

# The values in each array of a pass, which then stays in the processor's cache.
_CACHED_VALUES = 2**15
# The products of pairs of columns in a piece.
_MOST_PRODUCTS = 2**18
# With fewer rows a pass over all of them costs no more than the series.
_FEWEST_ROWS_FOR_SERIES = 1_000


class Part:
    """Units of one size, and the sample's rows that they are made of.

    ``members`` has a set's rows, the lone subject's first. It is None for unmatched rows, which are
    each a unit. ``signs`` is -1 for a set whose lone subject is a control.
    """

    def __init__(self, sample: Sample, z: np.ndarray, eta: np.ndarray, members: np.ndarray | None):
        self.members = members
        subjects = sample.cases + sample.controls
        if members is None:
            ones = np.ones((1, len(sample)))
            self.units = Units(
                z[:, None], eta[None], ones, sample.cases[None], ones, subjects[None]
            )
            return
        first = members[:1]
        assert sample.strata is not None
        has_one_case = np.bincount(sample.strata, sample.cases)[sample.strata[first]] == 1
        self._signs = np.where(has_one_case, 1.0, -1.0)
        counts = subjects[members[1:]] * (members[1:] != first)
        copies = np.ones(first.shape) if sample.copies is None else sample.copies[first]
        self.units = Units(
            self.rivals(z), self.rivals(eta), counts, 0 * counts, subjects[first], copies
        )

    def __len__(self) -> int:
        return self.units.copies.shape[-1]

    def rivals(self, values: np.ndarray, units: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Values of the sample's rows, as each rival's difference from its baseline."""
        if self.members is None:
            return values[..., None, units]
        own = values.take(self.members[:, units], axis=-1)
        return np.asarray((own[..., 1:, :] - own[..., :1, :]) * self._signs[:, units])


class BaseModel:
    """The ``parts`` of a fit, with its log odds as their offset and its coefficients whitened.

    ``reach`` is the most that a unit step in the coefficients moves any log odds. ``part_of`` and
    ``unit_of`` place each row of the sample; the first is -1 in a set that says nothing.
    """

    def __init__(self, solution: Solution) -> None:
        sample = solution.model.sample
        peak = solution.estimates.maximum
        design = solver_design(solution.model, solution.estimates.coordinates).T
        eta = peak.theta @ design
        if sample.offset is not None:
            eta = eta + sample.offset
        self.width = len(design)
        self.rows = len(sample)
        self.unwhitening = np.linalg.inv(np.linalg.cholesky(peak.evaluation.information)).T
        self.squares = design**2 @ (sample.cases + sample.controls)
        z = np.ascontiguousarray(self.unwhitening.T @ design)
        self.part_of = np.zeros(self.rows, np.int8)
        self.unit_of = np.arange(self.rows)
        if sample.strata is None:
            self.parts = [Part(sample, z, eta, None)]
        else:
            self.parts = [Part(sample, z, eta, members) for members in _sets_by_size(sample)]
            self.part_of[:] = -1
            for place, part in enumerate(self.parts):
                self.part_of[part.members] = place
                self.unit_of[part.members] = np.arange(len(part))
        self.reach = max(np.linalg.norm(part.units.z, axis=0).max() for part in self.parts)
        self.has_series = self.rows >= _FEWEST_ROWS_FOR_SERIES and self.width <= MOST_SHARED_COLUMNS

    @cached_property
    def series(self) -> Series:
        pieces = (
            part.units.piece(units) for part in self.parts for units in self.pieces(part, models=1)
        )
        return Series(pieces, self.width)

    def pieces(self, part: Part, models: int) -> Iterator[slice]:
        """The units of a part, in runs whose arrays for so many ``models`` stay in the cache."""
        products = min(self.width, MOST_SHARED_COLUMNS) ** 2 // 2 + 1
        rows = min(_CACHED_VALUES // models, _MOST_PRODUCTS // products)
        step = max(rows // len(part.units.counts), 1)
        return (slice(start, start + step) for start in range(0, len(part), step))


def _sets_by_size(sample: Sample) -> list[np.ndarray]:
    """The rows of the informative sets, by member and set, padded with each set's first row."""
    assert sample.strata is not None
    layout = lay_out(sample.strata, sample.cases, sample.controls, 1)
    alike = defaultdict(list)
    for block in layout.blocks:
        alike[max(block.size - 2, 0).bit_length()].append(block.by_stratum(layout.source).T)
    parts = []
    for blocks in alike.values():
        size = max(2, *map(len, blocks))
        padded = [np.vstack([rows, rows[:1].repeat(size - len(rows), axis=0)]) for rows in blocks]
        parts.append(np.hstack(padded))
    return parts
