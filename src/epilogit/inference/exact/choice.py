"""The choice between the two algorithms by their cost, and the limits on that cost."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.inference.exact.counting import Counting
from epilogit.inference.exact.fourier import Fourier
from epilogit.inference.exact.strata import Cost, Strata, Weights
from epilogit.progress import progress_bar
from epilogit.size_caps import memory_limit

# For one distribution. Seconds are counted in operations, at the speed of one ordinary core, so
# that a problem is accepted or refused alike on every machine.
MOST_SECONDS = 300.0
MOST_BYTES = 4e9
REMEDIES = (
    "Fit with method='firth' and ask for method='profile' limits (limits='profile' in a scan or "
    "subgroups), or use fewer or coarser covariates."
)
_FOURIER_SETUP = 0.01
_REHEARSAL = 0.7
_BRIEF = 20.0


class Algorithm(Protocol):
    """An algorithm for the exact conditional distribution, with its estimated cost.

    ``cost`` covers as many ``passes`` as the algorithm usually needs.
    """

    name: str
    passes: int
    cost: Cost

    def weigh(self, theta: np.ndarray, report: Callable[[float, float], None]) -> Weights:
        """The weights of the distribution, computed under the exponential tilt ``theta``.

        After each step, ``report`` is called with its estimated seconds and the bytes now held.
        """


class TooLargeError(EpilogitError):
    """The exact distribution is past the limit of time or of memory."""


def _most_bytes() -> float:
    return min(MOST_BYTES, memory_limit() / 2)


def _seconds(algorithm: Algorithm | None) -> float:
    is_possible = algorithm is not None and algorithm.cost.memory <= _most_bytes()
    return algorithm.cost.seconds if algorithm and is_possible else math.inf


def cheaper(strata: Strata, theta: np.ndarray, passes: int) -> Algorithm:
    """The algorithm that is expected to finish first, if either is within the limits.

    ``passes`` is the number of tilts that Fourier inversion would need; counting needs one.
    """
    counting = None
    fourier = None
    is_plannable = Counting.is_plannable(strata)
    if is_plannable and Counting.least_seconds(strata) < passes * _FOURIER_SETUP:
        counting = Counting(strata)
    if _seconds(counting) > passes * _FOURIER_SETUP and Fourier.is_plannable(strata):
        fourier = Fourier(strata, theta, passes)
    if is_plannable and Counting.least_seconds(strata) < min(_seconds(fourier), MOST_SECONDS):
        counting = counting or Counting(strata)
        counting.reorder(_seconds(fourier))
        if min(counting.cost.seconds, _seconds(fourier)) > 5 * _REHEARSAL:
            counting.rehearse(theta, _REHEARSAL)
    planned: list[Algorithm] = [one for one in (counting, fourier) if one]
    best = min(planned, key=lambda one: (_seconds(one), one.cost.seconds), default=None)
    if best is None or _seconds(best) > MOST_SECONDS:
        raise _too_large(best.cost if best else Cost(math.inf, math.inf))
    return best


def quick_counting(strata: Strata) -> Algorithm | None:
    """The counting algorithm, if it is brief. It resolves tails that Fourier inversion cannot."""
    if not Counting.is_plannable(strata) or Counting.least_seconds(strata) > _BRIEF:
        return None
    counting = Counting(strata)
    return counting if _seconds(counting) <= _BRIEF else None


def run(algorithm: Algorithm, theta: np.ndarray) -> Weights:
    """Run one pass of an algorithm, with a progress bar. Refuse if it far outruns its cost."""
    spent = 0.0
    expected = algorithm.cost.seconds / algorithm.passes
    with progress_bar(f"Exact distribution, by {algorithm.name}", 100, "%") as bar:

        def report(seconds: float, memory: float) -> None:
            nonlocal spent
            spent += seconds
            if spent > 2 * MOST_SECONDS or memory > 1.5 * _most_bytes():
                raise _too_large(Cost(spent, memory))
            bar.update(min(int(100 * spent / expected), 99) - bar.n)

        return algorithm.weigh(theta, report)


def _too_large(cost: Cost) -> TooLargeError:
    needs = "far more than"
    if cost.seconds < 1e5:
        needs = f"about {cost.seconds:,.0f} s and {cost.memory / 1e9:,.1f} GB, against"
    return TooLargeError(
        f"the exact distribution is too large. It would take {needs} the limits of "
        f"{MOST_SECONDS:.0f} s and {_most_bytes() / 1e9:.2g} GB."
    )
