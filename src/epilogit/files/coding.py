"""Text as codes of its distinct values, so that each value is judged once."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# Each row's code, and the texts that the codes stand for.
Coded = tuple[np.ndarray, pa.Array]

TEXT = pa.large_string()
# Arrow's own allocator rounds large buffers up, and keeps what is freed from NumPy.
POOL = pa.system_memory_pool()
_WORD_BYTES = 8
_MOST_KNOWN = 6
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(_WORD_BYTES + 1)], np.uint64)


def encoded(texts: pa.Array) -> Coded:
    """Each text's code, and the distinct texts in order of appearance."""
    coded = pc.dictionary_encode(texts, memory_pool=POOL)
    return _narrowed(coded.indices.to_numpy(), len(coded.dictionary)), coded.dictionary


def joined(pieces: Sequence[Coded]) -> Coded:
    """Pieces of a column, each with its own texts, under one set of distinct texts."""
    runs = [list(run) for _, run in groupby(pieces, key=lambda piece: id(piece[1]))]
    merged, distinct = encoded(pa.concat_arrays([run[0][1] for run in runs], POOL))
    codes = []
    start = 0
    for run in runs:
        new = merged[start : (start := start + len(run[0][1]))]
        is_same = np.array_equal(new, np.arange(len(new)))
        codes += [piece if is_same else new.take(piece) for piece, _ in run]
    return _narrowed(np.concatenate(codes), len(distinct)), distinct


def content_of(texts: pa.Array) -> bytes:
    """The bytes of all the texts, one after another."""
    _, offsets, content = texts.buffers()
    starts = memoryview(offsets).cast("B").cast("q")
    return bytes(memoryview(content)[starts[texts.offset] : starts[texts.offset + len(texts)]])


def coder_for(sample: Sequence[str]) -> Callable[[pa.Array], Coded] | None:
    """The quickest way to code the pieces of a column that begins with these cells.

    None for measurements, which are coded once the pieces are joined, if at all.
    """
    distinct = dict.fromkeys(sample)
    if len(distinct) > 0.9 * len(sample):
        return None
    return _FewValues().code if len(distinct) <= _MOST_KNOWN else encoded


class _FewValues:
    """Codes flags and the like by comparing them, as 8-byte integers, with the values seen so far.

    This is faster than hashing. A piece with any other value is hashed.
    """

    def __init__(self) -> None:
        self._learn(())

    def code(self, cells: pa.Array) -> Coded:
        if self._keys and (keys := _packed(cells)) is not None:
            codes = np.zeros(len(keys), np.uint8)
            found = 0
            for code, key in enumerate(self._keys):
                is_key = keys == key
                found += int(np.count_nonzero(is_key))
                if code:
                    codes += is_key.view(np.uint8) * np.uint8(code)
            if found == len(keys):
                return codes, self._texts
        codes, texts = encoded(cells)
        if len(texts) <= _MOST_KNOWN:
            self._learn(texts.to_pylist())
        return codes, texts

    def _learn(self, texts: Collection[str]) -> None:
        short = [text for text in texts if len(text.encode()) <= _WORD_BYTES]
        self._texts = pa.array(short, TEXT)
        self._keys = [np.uint64(int.from_bytes(text.encode(), "little")) for text in short]


def _packed(cells: pa.Array) -> np.ndarray | None:
    """The bytes of each cell, which holds no zero byte, as an integer; None if one is too long."""
    _, offsets, content = cells.buffers()
    starts = np.frombuffer(offsets, np.int64)[cells.offset :][: len(cells) + 1]
    lengths = starts[1:] - starts[:-1]
    if lengths.max(initial=0) > _WORD_BYTES:
        return None
    padded = content.to_pybytes() + bytes(_WORD_BYTES)
    words = np.ndarray(len(padded) - _WORD_BYTES + 1, "<u8", padded, strides=(1,))
    return words.take(starts[:-1]) & _MASKS.take(lengths)


def _narrowed(codes: np.ndarray, count: int) -> np.ndarray:
    return codes.astype(np.min_scalar_type(count), copy=False)
