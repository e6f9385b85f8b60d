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
    """Compare the last third of the rounds with the third before it."""
    m, rounds = chains.shape
    third = max(rounds // 3, 1)
    changes = chains[:, -third:].mean(axis=1) - chains[:, -2 * third : -third].mean(axis=1)
    spread = chains[:, -third:].std(axis=0, ddof=1).mean()
    # A few chains may agree by chance, so the noise from round to round is a floor for the error.
    noise = np.diff(chains, axis=1).var(axis=0, ddof=1).mean() / third
    error = np.sqrt(max(changes.var(ddof=1), noise) / m)
    degrees = (m - 1) * (rounds - 1)
    drift = abs(changes.mean())
    least = max(_ERRORS * (1 + 10 / degrees**1.5) * error, _SHARE * spread)
    return bool(error > 1e-9 * np.abs(chains).max() and drift > least)
