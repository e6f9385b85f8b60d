"""Optimal matching on one caliper, where cases and candidates lie on a line.

Some optimal matching has no pairs that cross, so one pass of dynamic programming finds it. A
general solver slows down badly where candidates are scarce, as they are among the very old.
"""

from itertools import accumulate

import numpy as np
import pandas as pd

from epilogit.sampling.criteria import Criteria
from epilogit.sampling.optimal import check_limit
from epilogit.sampling.pool import CandidatePool, Pairs, expand, shuffled_by

MOST_PLACES = 1_000_000
MOST_STEPS = 1_000_000_000
_TIE_BREAK = 1e-10


def match_on_line(
    criteria: Criteria, pool: CandidatePool, count: int, rng: np.random.Generator
) -> Pairs:
    """Match the most cases, then use the most controls, then minimise the total distance."""
    (caliper,) = criteria.calipers
    pool = pool.for_cases(pool.sizes > 0)
    if not len(pool.cases):
        return Pairs.join([])
    wanted = pool.sizes.clip(max=count)
    check_limit(wanted.sum(), MOST_PLACES, "controls to choose")
    # A spot is a stratum and a value. The pool's people are already in their order.
    rows = np.append(pool.people, pool.cases)
    ranks = np.unique(caliper.values[rows], return_inverse=True)[1]
    spots, case_spots = np.split(criteria.strata[rows] * len(rows) + ranks, [len(pool.people)])
    people = pool.people[shuffled_by(spots, rng)[0]]

    # Each case has a place for each control that it wants.
    owners, turns = expand(wanted)
    order, among_tied = shuffled_by(case_spots[owners], rng)
    owners = owners[order]
    turns = turns[order]
    left, right = (np.searchsorted(spots, case_spots[owners], side) for side in ("left", "right"))
    # Spread among the candidates that tie with them, places seldom compete.
    centres = left + among_tied * (right - left) // _run_lengths(case_spots[owners])
    start, stop = _narrowed(centres, pool.start[owners], pool.stop[owners])
    check_limit((stop - start).sum(), MOST_STEPS, "pairings to weigh")

    values = caliper.values[people]
    targets = caliper.values[pool.cases[owners]]
    unit = min(caliper.width, np.ptp(caliper.values[rows]))
    # The least of as many lots as there are tied candidates, so that each has an equal chance.
    lots = _TIE_BREAK * unit * rng.exponential(size=len(people)) / _run_lengths(spots)
    chosen = _best_path(values, lots, targets, np.where(turns == 0, 2, 1), start, stop)
    return Pairs(pool.cases[owners], people[chosen]).take(chosen >= 0)


def _run_lengths(keys: np.ndarray) -> np.ndarray:
    codes = pd.factorize(keys)[0]
    return np.bincount(codes)[codes]


def _narrowed(
    centres: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The range of candidates that each place, or wanted control, can have in an optimum.

    A place never passes over an unused candidate. So it gets no farther to either side than if
    all the places queued for the candidates on that side."""

    def queue(nearest: np.ndarray, last: np.ndarray) -> np.ndarray:
        places = zip(nearest.tolist(), last.tolist(), strict=True)
        reached = accumulate(
            places, lambda ahead, own: min(max(ahead + 1, own[0]), own[1]), initial=nearest[0] - 1
        )
        return np.array(list(reached))[1:]

    return -queue(1 - centres[::-1], -start[::-1])[::-1], queue(centres, stop - 1) + 1


def _best_path(
    values: np.ndarray,
    lots: np.ndarray,
    targets: np.ndarray,
    rewards: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """The candidate of each place, or -1. Neither ``start`` nor ``stop`` may fall.

    ``best[j]`` is the least cost of the places so far, using candidates before ``j``. Its real part
    is minus the rewards and its imaginary part the distance, since NumPy compares them in turn.
    """
    best = np.zeros(len(values) + 1, complex)
    reached = 0
    trail = []
    windows = list(zip(start.tolist(), stop.tolist(), strict=True))
    for (low, high), target, reward in zip(
        windows, targets.tolist(), rewards.tolist(), strict=True
    ):
        best[reached + 1 : high + 1] = best[reached]
        best[low : high + 1] -= best[low]  # Small sums keep the digits that break ties.
        costs = best[low:high] - reward
        costs.imag += np.abs(values[low:high] - target) + lots[low:high]
        filled = np.minimum.accumulate(costs)
        empty = best[low + 1 : high + 1]
        gains = filled < empty
        trail.append((np.packbits(gains).tobytes(), np.packbits(costs == filled).tobytes()))
        np.copyto(empty, filled, where=gains)
        reached = high

    chosen = np.full(len(windows), -1)
    end = len(values)
    for place in reversed(range(len(windows))):
        low, high = windows[place]
        gain_bits, record_bits = trail[place]
        end = min(end, high)
        if end > low and _bit(gain_bits, end - low - 1):
            end -= 1
            while not _bit(record_bits, end - low):
                end -= 1
            chosen[place] = end
    return chosen


def _bit(packed: bytes, position: int) -> int:
    return packed[position // 8] >> (7 - position % 8) & 1
