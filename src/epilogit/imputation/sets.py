"""Matched sets, as the imputer sees them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

# One member of a larger set says little about another, so all are imputed at once.
_LARGEST_SMALL_SET = 20


class Sets:
    """``codes`` numbers each row's set. ``sizes`` and ``is_large`` are by set.

    ``others`` is the number of each row's fellow members.
    """

    def __init__(self, strata: np.ndarray) -> None:
        self.codes = pd.factorize(strata)[0]
        self.sizes = np.bincount(self.codes)
        self.others = self.sizes[self.codes] - 1
        self.is_large = self.sizes > _LARGEST_SMALL_SET

    def __len__(self) -> int:
        return len(self.sizes)

    def totals(self, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """For each line of ``values``, its sum over the set of each of these rows."""
        codes = self.codes[rows]
        totals = np.empty((len(values), len(codes)))
        for line, total in zip(values, totals, strict=True):
            np.bincount(self.codes, line, len(self)).take(codes, out=total, mode="wrap")
        return totals

    def means_of_others(self, values: np.ndarray) -> np.ndarray:
        """For each line of ``values``, the other members' mean, less the mean of all the rows."""
        centred = values - values.mean(axis=1, keepdims=True)
        means = self.totals(centred)
        means -= centred
        means /= np.maximum(self.others, 1)
        return means

    def independent_units(self) -> np.ndarray:
        """Numbers the units of a bootstrap: each small set, and each member of a large one."""
        members = len(self) + np.arange(len(self.codes))
        return pd.factorize(np.where(self.is_large[self.codes], members, self.codes))[0]

    def rounds(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """These rows, in batches that hold no two of one small set."""
        turn = pd.Series(rows).groupby(self.codes[rows]).cumcount().to_numpy()
        turn = np.where(self.is_large[self.codes[rows]], 0, turn)
        return (rows[turn == number] for number in range(turn.max() + 1))
