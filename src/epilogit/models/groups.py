"""An outcome with several groups of cases, or several groups of controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epilogit.data.coding import BinaryCoding
from epilogit.data.frames import Column
from epilogit.design.factors import level_codes


@dataclass(frozen=True)
class GroupCoding(BinaryCoding):
    """The coding of a polytomous outcome.

    ``levels`` starts with the baseline: the one group of controls, or the one of cases.

    ``positive`` and ``negative`` name all the cases' and all the controls' levels, to be printed.
    """

    levels: tuple[Any, ...]
    is_baseline_case: bool

    @classmethod
    def of(cls, name: str, levels: tuple[Any, ...], is_baseline_case: bool) -> "GroupCoding":
        sides = [levels[0], " or ".join(map(str, levels[1:]))]
        positive, negative = sides if is_baseline_case else sides[::-1]
        return cls(name, positive, negative, levels, is_baseline_case)

    def codes(self, column: Column) -> np.ndarray:
        """Each value's position among the ``levels``, or -1 if it is missing."""
        return level_codes(column, self.levels, self.name)

    def indicator(self, column: Column) -> np.ndarray:
        codes = self.codes(column)
        return np.where(codes < 0, np.nan, (codes == 0) == self.is_baseline_case)

    def contrast(self, level: Any) -> tuple[Any, Any]:
        """The cases' level and the controls', where this level is compared with the baseline."""
        return (self.levels[0], level) if self.is_baseline_case else (level, self.levels[0])
