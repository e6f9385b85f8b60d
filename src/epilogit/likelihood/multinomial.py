"""Baseline-category logits, as a conditional likelihood: each subject chooses one of the levels."""

import numpy as np

from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.layout import Layout, lay_out


def multinomial(z: np.ndarray, counts: np.ndarray) -> tuple[Conditional, Layout]:
    """The likelihood of ``counts``, a row for each row of the design and a column for each level.

    Each count above 0 becomes that many copies of a stratum with a row for each level, in the order
    of ``np.nonzero``. The first level is the baseline; each other has its own coefficients.
    """
    levels = counts.shape[1]
    width = len(z)
    pattern, chosen = np.nonzero(counts)
    strata, level = np.divmod(np.arange(len(pattern) * levels), levels)
    cases = (level == chosen[strata]) * 1.0
    layout = lay_out(strata, cases, 1 - cases, (levels - 1) * width)
    expanded = np.zeros(((levels - 1) * width, len(layout.source)))
    for k in range(1, levels):
        slots = np.flatnonzero(level[layout.source] == k)
        expanded[(k - 1) * width : k * width, slots] = z[:, pattern[strata[layout.source[slots]]]]
    likelihood = Conditional.of(expanded, layout, cases, 1 - cases, counts[pattern, chosen][strata])
    return likelihood, layout
