"""Which differences between covariate profiles a design determines, when columns are aliased."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from epilogit.design.recipe import Term


class Aliasing(Protocol):
    """What `Coordinates` say of the aliased columns."""

    @property
    def kept(self) -> np.ndarray: ...

    def unidentified(self, rows: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Estimability:
    """The aliasing of a design, which is known before the model is fitted."""

    aliasing: Aliasing
    terms: Sequence[Term]

    @cached_property
    def left_out(self) -> list[Term]:
        """The terms that are aliased as a whole, such as a copy of the exposure.

        A term that lost only some columns stays in the model, since their order chose which. So
        does a margin of a term that stays: without it, that term's origin would matter.
        """
        fitted = [term for term in self.terms if self.aliasing.kept[list(term.columns)].any()]
        return [t for t in self.terms if not any(t.variables <= one.variables for one in fitted)]

    def estimable(self, rows: np.ndarray) -> np.ndarray:
        """Which differences between profiles lie in the span of the rows that the likelihood sees.

        A term that is `left_out` does not count, except for differences in its own variables: an
        empty cell's product still bears on its margins. A row with NaN stands for a difference
        that the matched sets absorb.
        """
        is_known = ~np.isnan(rows).any(axis=1)
        if self.aliasing.kept.all():
            return is_known
        rows = np.where(is_known[:, None], rows, 0.0)
        needs = self.aliasing.unidentified(rows) & ~self.ignored(rows)
        return is_known & ~needs.any(axis=1)

    def ignored(self, rows: np.ndarray) -> np.ndarray:
        """For each difference, the columns of the left-out terms that share no variable with it."""
        ignored = np.zeros(rows.shape, bool)
        for absent in self.left_out:
            related = [term for term in self.terms if term.variables & absent.variables]
            touched = rows[:, [column for term in related for column in term.columns]].any(axis=1)
            ignored[:, list(absent.columns)] = ~np.reshape(touched, (-1, 1))
        return ignored
