"""How variables are bound to one another: by logic, or by a close correlation."""

import itertools
from collections.abc import Mapping

import numpy as np

from epilogit.imputation.scales import Continuous, Scale

# A pair of states is impossible if it was never seen, where independence expects this many.
_EXPECTED = 8
# Drawn one at a time, a pair with this correlation still forgets its start within a few rounds.
_CLOSE = 0.7
_FEWEST_ROWS = 20


def impossible_states(
    name: str, numbers: Mapping[str, np.ndarray], scales: Mapping[str, Scale]
) -> dict[str, np.ndarray]:
    """For each variable that is logically linked to this one, the pairs that cannot occur.

    A table has a row for each state of ``name``, and a column for each state of the other.
    """
    found = {}
    own = scales[name]
    for other, scale in scales.items():
        if other == name or min(len(own), len(scale)) < 2:
            continue
        seen = ~np.isnan(numbers[name] + numbers[other])
        cells = own.states(numbers[name][seen]) * len(scale) + scale.states(numbers[other][seen])
        counts = np.bincount(cells, minlength=len(own) * len(scale)).reshape(len(own), -1)
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(seen.sum(), 1)
        is_impossible = (counts == 0) & (expected >= _EXPECTED)
        if is_impossible.any():
            # The rarer states of a link that is certain follow it too.
            is_bound = is_impossible.any(axis=1)[:, None] | is_impossible.any(axis=0)
            found[other] = (counts == 0) & (expected >= 1) & is_bound
    return found


def close_pairs(
    numbers: Mapping[str, np.ndarray], scales: Mapping[str, Scale]
) -> set[frozenset[str]]:
    """The pairs of these variables whose correlation is high, alone or given all the others."""
    seen = {name: ~np.isnan(values) for name, values in numbers.items()}
    found = set()
    for pair in itertools.combinations(numbers, 2):
        rows = seen[pair[0]] & seen[pair[1]]
        a, b = (_scores(scales[name], numbers[name][rows]) for name in pair)
        if _canonical_correlation(a, b) > _CLOSE:
            found.add(frozenset(pair))
    rows = np.all(list(seen.values()), axis=0)
    if len(numbers) > 2 and rows.sum() >= _FEWEST_ROWS + 5 * len(numbers):
        precision = np.linalg.inv(_correlations(np.array([v[rows] for v in numbers.values()])))
        partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
        for (i, first), (j, second) in itertools.combinations(enumerate(numbers), 2):
            if abs(partial[i, j]) > _CLOSE:
                found.add(frozenset((first, second)))
    return found


def _scores(scale: Scale, numbers: np.ndarray) -> np.ndarray:
    if isinstance(scale, Continuous):
        return np.vstack([scale.features(numbers), np.abs(scale.standardised(numbers))])
    return scale.features(numbers)


def _correlations(values: np.ndarray) -> np.ndarray:
    """A correlation matrix that can be inverted, even if a row is constant or repeats another."""
    centred = values - values.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    return centred @ centred.T + 1e-8 * np.eye(len(values))


def _canonical_correlation(a: np.ndarray, b: np.ndarray) -> float:
    if a.shape[1] < _FEWEST_ROWS + 2 * (len(a) + len(b)):
        return 0.0
    matrix = _correlations(np.vstack([a, b]))
    first, second = slice(len(a)), slice(len(a), None)
    whitened = np.linalg.solve(np.linalg.cholesky(matrix[first, first]), matrix[first, second])
    whitened = np.linalg.solve(np.linalg.cholesky(matrix[second, second]), whitened.T)
    return float(np.linalg.norm(whitened, 2))
