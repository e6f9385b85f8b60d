"""Whether the chains were still moving together when they were stopped."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epilogit.advice import advice
from epilogit.cautions import Caution
from epilogit.errors import counted, listing

# A drift is real beyond so many standard errors, and matters beyond this share of the chains'
# spread.
_ERRORS = 5.0
_SHARE = 0.5
# A move is steady if the last third of the rounds adds this share of it.
_STEADY = 0.3


@dataclass(frozen=True)
class StillDrifting(Caution):
    """The imputed values of these ``variables`` had not settled after so many ``iterations``."""

    code = "still_drifting"
    variables: tuple[str, ...]
    iterations: int

    def message(self) -> str:
        wanted = max(5 * self.iterations, 30)
        remedy = advice(f"Ask for iterations={wanted}.", command=f"Pass --iterations {wanted}.")
        return (
            f"The imputations have not converged: after {counted(self.iterations, 'iteration')}, "
            f"the values of {listing(self.variables)} still drift in one direction, so the "
            f"estimates may be biased. {remedy}"
        )


def trace_point(values: np.ndarray, is_case: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """The mean and the spread of some imputed values, and how they go with the rest of their rows.

    The last two are their covariance with the outcome, and the sum of their squared correlations
    with the ``others``: the other incomplete columns, whose relation is the slowest to settle.
    """
    centred = values - values.mean()
    variance = np.mean(centred**2)
    related = sum(np.mean(centred * own) ** 2 / (variance * own.var() or 1) for own in others)
    return np.array([values.mean(), np.sqrt(variance), np.mean(centred * is_case), related])


def check_drift(traces: Mapping[str, np.ndarray]) -> StillDrifting | None:
    """The caution for the variables that drift. A trace is statistics by chains by rounds.

    The first round is the one that replaced the start.
    """
    drifting = [name for name, own in traces.items() if any(map(_drifts, own))]
    if not drifting:
        return None
    return StillDrifting(tuple(drifting), traces[drifting[0]].shape[-1] - 1)


def _drifts(chains: np.ndarray) -> bool:
    """Whether the last third of the rounds has moved on, or carries on a steady earlier move."""
    third = max(chains.shape[1] // 3, 1)
    spread = chains[:, -third:].std(axis=0, ddof=1).mean()
    late, late_errors = _shift(chains, third, 1)
    if abs(late) <= _SHARE * spread:
        return False
    if late_errors > _ERRORS:
        return True
    if chains.shape[1] <= 3 * third:  # The first third would include the start.
        return False
    whole, whole_errors = _shift(chains, third, 2)
    return late_errors > _ERRORS / 2 and whole_errors > _ERRORS and late / whole > _STEADY


def _shift(chains: np.ndarray, length: int, back: int) -> tuple[float, float]:
    """The mean of the last rounds less that of an earlier run of them, and its standard errors."""
    m, rounds = chains.shape
    earlier = chains[:, -(back + 1) * length : -back * length]
    changes = chains[:, -length:].mean(axis=1) - earlier.mean(axis=1)
    # A few chains may agree by chance, so the noise from round to round is a floor for the error,
    # which is also widened when it has few degrees of freedom.
    noise = np.diff(chains, axis=1).var(axis=0, ddof=1).mean() / length
    degrees = (m - 1) * (rounds - 1)
    error = np.sqrt(max(changes.var(ddof=1), noise) / m) * (1 + 10 / degrees**1.5)
    if error <= 1e-9 * np.abs(chains).max():
        return 0.0, 0.0
    return float(changes.mean()), float(abs(changes.mean()) / error)
