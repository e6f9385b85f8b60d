"""Effectiveness, the percentage by which an exposure such as a vaccine lowers the odds."""

from typing import Any

import numpy as np


def effectiveness(ratios: Any) -> np.ndarray:
    """``100 (1 - OR)`` of an odds ratio and its two limits, which change places.

    Those three come first on the last axis; anything after them, such as a p-value, is dropped.

    >>> effectiveness([0.25, 0.125, 1.5]).tolist()
    [75.0, -50.0, 87.5]
    """
    return 100 * (1 - np.asarray(ratios, float)[..., [0, 2, 1]])
