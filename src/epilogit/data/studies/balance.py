"""Whether a column is alike inside and outside phase two, as one that phase one measured must be.

Calibration trusts such a column for everyone. One made from a costly value, such as ``crp > 2``,
has no gaps either, and calibrating to it gives a wrong odds ratio.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from epilogit.data.frames import Column

# Chernoff's bound on the chance of each count. The true chance is much smaller.
_LARGEST_CHANCE = 1e-5

Balance = Literal["alike", "filled", "unlike"]


def balance(
    column: Column, cell: np.ndarray, subjects: np.ndarray, is_sampled: np.ndarray
) -> Balance:
    """How a complete column compares, within cells, between the sampled subjects and the rest.

    If it differs beyond chance, it is ``"filled"`` when all the rest have one value.
    """
    fractions = np.bincount(cell, subjects * is_sampled) / np.bincount(cell, subjects).clip(1)
    is_open = fractions[cell] < 1
    if not is_open.any():
        return "alike"
    values = column.codes if isinstance(column, pd.Categorical) else column
    values = values[is_open]
    chances = fractions[cell[is_open]]
    subjects = subjects[is_open]
    is_sampled = is_sampled[is_open]
    outside = values[~is_sampled]
    is_constant = outside.min() == outside.max()
    if isinstance(column, pd.Categorical):
        groups = values
    else:  # Below, at and above the middle. A value that fills most gaps is the middle.
        groups = np.sign(values - np.median(outside)).astype(int) + 1
    for marks, shares in ((is_sampled, chances), (~is_sampled, 1 - chances)):
        observed = np.bincount(groups, subjects * marks)
        expected = np.bincount(groups, subjects * shares)
        if special.kl_div(observed, expected).max() > -np.log(_LARGEST_CHANCE):
            return "filled" if is_constant else "unlike"
    return "alike"
