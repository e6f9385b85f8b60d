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

    def members(self, rows: np.ndarray) -> np.ndarray:
        """All the rows of the sets that these rows are in."""
        is_wanted = np.zeros(len(self), bool)
        is_wanted[self.codes[rows]] = True
        return np.flatnonzero(is_wanted[self.codes])

    def totals_of_others(
        self, values: np.ndarray, members: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Sums over the rest of each row's set. ``values`` are those of the rows' `members`."""
        codes = self.codes[members]
        own = np.searchsorted(members, rows)
        sums = np.array([np.bincount(codes, line, len(self)) for line in values])
        return sums.take(codes[own], axis=1) - values.take(own, axis=1)

    def means_of_others(self, values: np.ndarray) -> np.ndarray:
        """For each line of ``values``, the other members' mean, less the mean of all the rows."""
        centred = values - values.mean(axis=1, keepdims=True)
        means = self.totals(centred)
        means -= centred
        means /= np.maximum(self.others, 1)
        return means

    def partners(
        self, group: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A random member of each row's set from another ``group``, and the share of such members.

        Weighted by those shares, a pair counts alike from both sides. A row with no such member is
        its own partner.
        """
        groups = group.max() + 1
        cells = self.codes * groups + group
        counts = np.bincount(cells, minlength=len(self) * groups)
        starts = counts.cumsum() - counts
        unlike = self.sizes[self.codes] - counts[cells]
        places = starts[self.codes * groups] + (rng.random(len(cells)) * unlike).astype(np.intp)
        places += counts[cells] * (places >= starts[cells])
        partners = np.argsort(cells, kind="stable").take(places, mode="clip")
        partners = np.where(unlike > 0, partners, np.arange(len(cells)))
        return partners, unlike / self.sizes[self.codes]

    def independent_units(self) -> np.ndarray:
        """Numbers the units of a bootstrap: each small set, and each member of a large one."""
        members = len(self) + np.arange(len(self.codes))
        return pd.factorize(np.where(self.is_large[self.codes], members, self.codes))[0]

    def rounds(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """These rows, in batches that hold no two of one small set."""
        turn = pd.Series(rows).groupby(self.codes[rows]).cumcount().to_numpy()
        turn = np.where(self.is_large[self.codes[rows]], 0, turn)
        return (rows[turn == number] for number in range(turn.max() + 1))
