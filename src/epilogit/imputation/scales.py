"""The values that a variable can take, learnt from the observed ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from epilogit.data.frames import Column, is_missing

_MOST_VALUES = 12
_MOST_SPIKES = 4
# A value is a spike if it has the first share, or has the second and towers over its neighbours.
_SPIKE = 0.15
_HEAP = 0.04
# If a normal curve puts more than this share beyond the data, they end at a bound of their own.
_OVERHANG = 0.02
# The gain in log-likelihood at which the logarithm is taken to be the more normal.
_WORTH_LOG = 3.0
_HEAVY_KURTOSIS = 4.5


@dataclass(frozen=True)
class Levels:
    """A factor, or a number with few ``values``."""

    values: np.ndarray
    is_ordered: bool

    def __len__(self) -> int:
        return len(self.values)

    def states(self, numbers: np.ndarray) -> np.ndarray:
        """The position of each value among the levels."""
        return np.searchsorted(self.values, numbers)

    def features(self, numbers: np.ndarray) -> np.ndarray:
        """The rows by which the variable predicts another: an indicator of each later level."""
        return (numbers == self.values[1:, None]).astype(float)


@dataclass(frozen=True)
class Continuous:
    """A number with many values, of which the ``spikes`` are common, as a dose of 0 is.

    The other fields describe the rest. Imputed values stay from ``low`` to ``high``. ``centre`` and
    ``spread`` are the median and the standard deviation, of the logarithm if ``is_log``.
    """

    spikes: np.ndarray
    is_log: bool
    is_whole: bool
    is_heavy_tailed: bool
    centre: float
    spread: float
    low: float
    high: float

    def __len__(self) -> int:
        """The number of `states`."""
        return len(self.spikes) + 1

    def states(self, numbers: np.ndarray) -> np.ndarray:
        """0 for an ordinary value, and from 1 for the spikes."""
        states = np.zeros(numbers.shape, np.intp)
        for state, spike in enumerate(self.spikes, 1):
            states[numbers == spike] = state
        return states

    def standardised(self, numbers: np.ndarray) -> np.ndarray:
        """Standard scores on the more normal scale. A spike scores 0."""
        is_ordinary = self.states(numbers) == 0
        if self.is_log:
            numbers = np.log(np.where(is_ordinary, numbers, 1))
        return (numbers - self.centre) / self.spread * is_ordinary

    def features(self, numbers: np.ndarray) -> np.ndarray:
        """The rows by which the variable predicts another. The first is the number itself."""
        rows = [numbers, *(numbers == spike for spike in self.spikes)]
        if self.is_log:
            rows.append(self.standardised(numbers))
        if self.is_heavy_tailed:
            rows.append(np.tanh(self.standardised(numbers)))
        return np.array(rows, float)


Scale = Levels | Continuous


def as_numbers(column: Column) -> np.ndarray:
    """A copy of the numbers, or of a factor's codes, with NaN for missing."""
    values = column.codes if isinstance(column, pd.Categorical) else column
    return np.where(is_missing(column), np.nan, values).astype(float)


def choose_scale(column: Column, *, is_factor: bool) -> Scale:
    """The scale of a column. ``is_factor`` says that the formula takes its numbers as levels."""
    seen = as_numbers(column)[~is_missing(column)]
    values, counts = np.unique(seen, return_counts=True)
    if isinstance(column, pd.Categorical):
        return Levels(values, bool(column.ordered))
    if is_factor or len(values) <= min(_MOST_VALUES, max(2, len(seen) / 2)):
        return Levels(values, not is_factor)
    return continuous_scale(seen, _spikes(values, counts))


def continuous_scale(seen: np.ndarray, spikes: np.ndarray) -> Continuous:
    """The scale of these observed numbers."""
    rest = seen[~np.isin(seen, spikes)]
    is_log = bool(rest.min() > 0 and _log_gain(rest) > _WORTH_LOG)
    scaled = np.log(rest) if is_log else rest
    scores = (scaled - scaled.mean()) / scaled.std()
    allowance = _OVERHANG + 4 / len(rest)
    low, high = -np.inf, np.inf
    if special.ndtr(scores.min()) > allowance:
        low = rest.min()
    elif rest.min() >= 0:
        low = min(rest.min(), np.finfo(float).tiny)
    if special.ndtr(-scores.max()) > allowance:
        high = rest.max()
    return Continuous(
        spikes=spikes,
        is_log=is_log,
        is_whole=bool((seen % 1 == 0).all()),
        is_heavy_tailed=bool(np.mean(scores**4) > _HEAVY_KURTOSIS),
        centre=float(np.median(scaled)),
        spread=float(scaled.std()),
        low=low,
        high=high,
    )


def _spikes(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    if len(values) <= _MOST_SPIKES + 2:
        return values[:0]
    padded = np.pad(counts, 1)
    neighbours = np.maximum(padded[:-2], padded[2:])
    is_spike = counts > _SPIKE * counts.sum() + 3
    is_spike |= (counts > _HEAP * counts.sum() + 3) & (counts > 3 * neighbours)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_SPIKES]
    return np.sort(values[commonest[is_spike[commonest]]])


def _log_gain(values: np.ndarray) -> float:
    """The log-likelihood of a lognormal distribution, less that of a normal one."""
    logs = np.log(values)
    return float(len(values) * np.log(values.std() / logs.std()) - logs.sum())
