"""Strata arranged in blocks of one shape, so that no Python loop runs over them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epilogit.likelihood.rows import piece_length

# Strata whose numbers of rows differ by less than this ratio are padded to one size.
_SIZE_RATIO = 1.12
# So are any others, if the padding rows cost less than the calls for one more block.
_PADDING_WORTH_A_BLOCK = 500
_WORTH_COUNTING = 2_000


class Block(NamedTuple):
    """Strata of ``size`` rows each. They are ``lone`` if each has one case or one control.

    A lone block lists the first row of each stratum, then the second, and so on; the first is the
    lone subject's. Any other block lists its strata one after another.
    """

    rows: slice
    strata: slice
    size: int
    lone: bool

    def by_stratum(self, values: np.ndarray) -> np.ndarray:
        """A view of the block's values, whose last axis becomes two: stratum and member."""
        count = self.strata.stop - self.strata.start
        values = values[..., self.rows]
        if self.lone:
            return values.reshape(*values.shape[:-1], self.size, count).swapaxes(-1, -2)
        return values.reshape(*values.shape[:-1], count, self.size)


@dataclass(frozen=True)
class Layout:
    """The place of each row of an informative stratum in the blocks.

    ``source`` is the data row of each slot; a padding slot repeats its stratum's first row.
    ``slot`` is the slot of each data row, or -1. ``strata`` is the code of each stratum laid out.
    """

    blocks: list[Block]
    source: np.ndarray
    slot: np.ndarray
    strata: np.ndarray

    def place(self, values: np.ndarray) -> np.ndarray:
        """Values of the data rows in their slots, with zero in the padding."""
        placed = np.zeros(len(self.source) + 1)
        placed[self.slot] = values
        return placed[:-1]


def lay_out(strata: np.ndarray, cases: np.ndarray, controls: np.ndarray, width: int) -> Layout:
    """Lay out the strata that hold both a case and a control, for a design ``width`` wide."""
    sizes = np.bincount(strata)
    n_cases, n_controls = np.bincount(strata, cases), np.bincount(strata, controls)
    lone = (n_cases == 1) | (n_controls == 1)
    kept = np.flatnonzero((n_cases > 0) & (n_controls > 0))
    shape = (np.log(sizes[kept]) // np.log(_SIZE_RATIO) + 1000 * lone[kept]).astype(np.int16)
    kept = kept[np.argsort(shape, kind="stable")]
    blocks = _blocks(np.unique(shape, return_counts=True)[1], sizes[kept], lone[kept], width)

    is_lone_subject = np.where((n_cases == 1)[strata], cases, controls) > 0
    order = _counting_order(2 * strata + ~is_lone_subject)
    starts = (np.cumsum(sizes) - sizes)[kept]
    source = np.empty(blocks[-1].rows.stop if blocks else 0, np.intp)
    slot = np.full(len(strata), -1, np.int32 if len(source) < 2**31 else np.intp)
    for block in blocks:
        member = np.arange(block.size)
        is_real = member < sizes[kept[block.strata], None]
        rows = order[starts[block.strata, None] + member * is_real]
        block.by_stratum(source)[:] = rows
        slots = block._replace(rows=slice(None)).by_stratum(np.r_[block.rows])
        slot[rows[is_real]] = slots[is_real]
    return Layout(blocks, source, slot, kept)


def lay_out_choices(chosen: np.ndarray, size: int, width: int) -> Layout:
    """`lay_out` for consecutive strata of one size, in each of which one member is ``chosen``."""
    count = len(chosen)
    blocks = _blocks(np.array([count]), np.full(count, size), np.ones(count, bool), width)
    source = np.empty(count * size, np.intp)
    others = np.arange(size - 1)[:, None]
    for block in blocks:
        own = chosen[block.strata]
        members = np.vstack([own, others + (others >= own)])
        source[block.rows] = (members + size * np.r_[block.strata]).ravel()
    slot = np.empty(len(source), np.intp)
    slot[source] = np.arange(len(source))
    return Layout(blocks, source, slot, np.arange(count))


def _blocks(counts: np.ndarray, sizes: np.ndarray, lone: np.ndarray, width: int) -> list[Block]:
    """Cut sorted strata, which come in classes of ``counts`` each, into cache-sized blocks."""
    blocks = []
    row = 0
    start = 0
    ends = np.cumsum(counts).tolist()
    for end, following in zip(ends, [*ends[1:], 0], strict=False):
        if following and lone[end] == lone[start]:
            padding = (sizes[end:following].max() - sizes[start:end]).sum()
            if padding < _PADDING_WORTH_A_BLOCK:
                continue
        size = int(sizes[start:end].max())
        # Fourier inversion keeps many arrays of the block's size, and a softmax only one.
        rows_at_once = 2 * piece_length(width) if lone[start] else piece_length(width) // 3
        step = max(rows_at_once // size, 1)
        for first in range(start, end, step):
            last = min(first + step, end)
            rows = slice(row, row + (last - first) * size)
            blocks.append(Block(rows, slice(first, last), size, bool(lone[first])))
            row = rows.stop
        start = end
    return blocks


def _counting_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of small non-negative keys, in linear time: CSR conversion is one."""
    if len(keys) < _WORTH_COUNTING:
        return np.argsort(keys, kind="stable")
    from scipy import sparse

    positions = np.arange(len(keys))
    return sparse.csr_array((np.ones(len(keys), bool), (keys, positions))).indices
