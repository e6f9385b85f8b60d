"""Whole-number codes of levels and identifiers, counted without hashing or sorting."""

import numpy as np
import pandas as pd

_PROBED_ROWS = 10_000


def used_levels(column: pd.Categorical) -> np.ndarray:
    """Marks the levels that some row has. No row may be missing."""
    codes = column.codes
    levels = len(column.categories)
    used = _present(codes[:: len(codes) // _PROBED_ROWS + 1], levels)
    return used if used.all() else _present(codes, levels)


def renumbered(keys: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """Keys from ``range(span)`` numbered in order without gaps, and the key of each number."""
    present = _present(keys, span)
    return keys if present.all() else (present.cumsum() - 1)[keys], np.flatnonzero(present)


def _present(keys: np.ndarray, span: int) -> np.ndarray:
    present = np.zeros(span, bool)
    present[keys] = True
    return present
