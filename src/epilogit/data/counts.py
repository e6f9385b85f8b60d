"""Counts that floating-point error has moved slightly off a whole number."""

import numpy as np

_RELATIVE_ERROR = 2.5e-7  # Two steps of float32, in which files often store numbers.
_LEAST_ERROR = 1e-11
_MOST_ERROR = 1e-3


def without_rounding_error(counts: np.ndarray) -> np.ndarray:
    """A copy in which ``0.07 * 100`` is 7. A true fraction, NaN or infinity stays as it is."""
    whole = np.round(counts) + 0.0  # Adding zero turns -0.0 into 0.0.
    if np.array_equal(whole, counts):
        return whole
    tolerance = np.clip(_RELATIVE_ERROR * np.abs(whole), _LEAST_ERROR, _MOST_ERROR)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(counts - whole) <= tolerance, whole, counts)
