"""Binned residuals: their means in groups of nearly equal size."""

import numpy as np


def group_means(x: np.ndarray, y: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The weighted means of ``x`` and ``y``, in ``count`` groups between quantiles of ``x``."""
    # Equal values stay together, or data sorted by outcome would split cases from controls.
    cuts = np.quantile(x, np.arange(1, count) / count)
    groups = np.searchsorted(cuts, x)
    totals = np.bincount(groups, weights)
    return [np.bincount(groups, weights * v)[totals > 0] / totals[totals > 0] for v in (x, y)]
