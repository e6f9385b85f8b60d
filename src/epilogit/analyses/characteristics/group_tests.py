"""Tests that a variable is alike in every group of a Table 1."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from epilogit.analyses.characteristics.design_tests import equal_means, rao_scott
from epilogit.analyses.characteristics.subjects import Subjects
from epilogit.analyses.characteristics.summaries import level_totals, mean_and_variance
from epilogit.errors import EpilogitError
from epilogit.tables.shared.cautions import LEAST_EXPECTED

# Fisher's test gives up past so many partial tables at one cell, or at all the cells together.
_MOST_TABLES = 2_000_000
_MOST_STEPS = 50_000_000
# A score test inverts a matrix with a row for each degree of freedom.
_MOST_SCORE_DF = 3_000


class GroupTest(NamedTuple):
    """A p-value, NaN if there is nothing to compare, and the catalogue's key for its method."""

    pvalue: float = math.nan
    method: str = ""


def compare_groups(
    name: str, values: np.ndarray, is_factor: bool, by_ranks: bool, subjects: Subjects
) -> GroupTest:
    """The test that suits the design and the variable, none of whose values is missing."""
    groups = len(np.unique(subjects.groups))
    if groups < 2 or not np.ptp(values):
        return GroupTest()
    if subjects.sets is not None:
        return GroupTest(_within_sets(name, values, is_factor, subjects), "conditional")
    if is_factor:
        codes = np.unique(values, return_inverse=True)[1]
        if subjects.study is not None:
            return GroupTest(rao_scott(name, codes, subjects), "rao_scott")
        return _of_factor(name, codes, subjects)
    if by_ranks:
        values = _midranks(values, subjects.masses)
    if subjects.study is not None:
        method = "design_ranks" if by_ranks else "design_means"
        return GroupTest(equal_means(values, subjects), method)
    if subjects.weights is not None:
        centred = values - np.average(values, weights=subjects.masses)
        pvalue = _weighted(sparse.csr_array(centred[:, None]), subjects)
        return GroupTest(pvalue, "weighted_ranks" if by_ranks else "weighted")
    if by_ranks:
        pvalue = _within_sets(name, values, False, subjects)
        return GroupTest(pvalue, "wilcoxon" if groups == 2 else "kruskal_wallis")
    return GroupTest(_welch(values, subjects), "welch_t" if groups == 2 else "welch_anova")


def _midranks(values: np.ndarray, masses: np.ndarray) -> np.ndarray:
    positions = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(positions, masses)
    return (tied.cumsum() - tied / 2)[positions]


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    """A sparse column for each level that occurs."""
    positions = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), positions)))


def _dummies(name: str, codes: np.ndarray, subjects: Subjects) -> sparse.csr_array:
    """The `_indicators` of all levels but the first, unless they are too many for a score test."""
    columns = _indicators(codes)
    most = _MOST_SCORE_DF // (subjects.n_groups - 1) + 1
    if columns.shape[1] > most:
        raise EpilogitError(
            f"Column {name!r} has {columns.shape[1]:,} levels, and a matched or weighted test "
            f"takes at most {most:,}. Group the levels, or pass compare='smd'."
        )
    return columns[:, 1:]


def _cross_product(columns: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """``X' diag(weights) X``."""
    return np.asarray((columns.T @ columns.multiply(weights[:, None])).toarray())


def _score_pvalue(score: np.ndarray, variance: np.ndarray) -> float:
    """The p-value of ``U' V^- U``, on as many degrees of freedom as ``V`` has rank."""
    scales = np.sqrt(np.maximum(variance.diagonal(), 0))
    used = scales > 0
    correlations = variance[np.ix_(used, used)] / np.outer(scales[used], scales[used])
    sizes, directions = np.linalg.eigh(correlations)
    seen = sizes > 1e-10
    if not seen.any():
        return math.nan
    statistic = (score[used] / scales[used] @ directions[:, seen]) ** 2 @ (1 / sizes[seen])
    return float(special.chdtrc(seen.sum(), statistic))


def _within_sets(name: str, values: np.ndarray, is_factor: bool, subjects: Subjects) -> float:
    """The generalised Mantel-Haenszel test, whose variance is that of shuffling each set's groups.

    Of ranks in a single set, it is Kruskal and Wallis's. A set's weight multiplies its score.
    """
    if subjects.sets is not None:
        # Other sets add nothing but rounding error.
        is_informative = subjects.in_mixed_sets() & subjects.varies_in_set(values)
        if not is_informative.any():
            return math.nan
        values = values[is_informative]
        subjects = subjects.only(is_informative)
    sets = subjects.set_numbers()
    counts = subjects.counts
    sizes = np.bincount(sets, counts)
    averaging = _indicators(sets).multiply((counts / sizes[sets])[:, None]).T.tocsr()
    if is_factor:
        columns = _dummies(name, values, subjects)
    else:
        columns = sparse.csr_array((values - (averaging @ values)[sets])[:, None])
    means = averaging @ columns
    members = _indicators(subjects.groups).toarray()[:, 1:]
    shares = averaging @ members
    weights = np.bincount(sets, subjects.masses) / sizes

    def covariance(group: int, other: int) -> np.ndarray:
        of_groups = shares[:, group] * ((group == other) - shares[:, other])
        factor = weights**2 * of_groups * sizes / (sizes - 1)
        about_zero = _cross_product(columns, factor[sets] * counts)
        return about_zero - _cross_product(means, factor * sizes)

    groups = range(members.shape[1])
    variance = np.block([[covariance(group, other) for other in groups] for group in groups])
    score = columns.T @ (subjects.masses[:, None] * (members - shares[sets]))
    return _score_pvalue(score.T.ravel(), variance)


def _weighted(columns: sparse.csr_array, subjects: Subjects) -> float:
    """A weighted logistic regression's score for the variable, against its sandwich variance."""
    assert subjects.weights is not None
    masses = subjects.masses
    squared_weights = masses * subjects.weights
    members = _indicators(subjects.groups).toarray()[:, 1:]
    residuals = members - np.average(members, axis=0, weights=masses)
    means = columns.T @ masses / masses.sum()

    def covariance(group: int, other: int) -> np.ndarray:
        factor = squared_weights * residuals[:, group] * residuals[:, other]
        mixed = np.outer(columns.T @ factor, means)
        of_means = factor.sum() * np.outer(means, means)
        return _cross_product(columns, factor) - mixed - mixed.T + of_means

    groups = range(members.shape[1])
    variance = np.block([[covariance(group, other) for other in groups] for group in groups])
    score = columns.T @ (masses[:, None] * residuals)
    return _score_pvalue(score.T.ravel(), variance)


def _welch(values: np.ndarray, subjects: Subjects) -> float:
    """Welch's t test of two groups, or his analysis of variance of more."""
    sides = [subjects.groups == group for group in np.unique(subjects.groups)]
    means, variances = np.array([mean_and_variance(values[s], subjects.only(s)) for s in sides]).T
    n = np.array([subjects.counts[side].sum() for side in sides])
    k = len(sides)
    errors = variances / n
    if k == 2 and errors.sum() > 0:
        df = errors.sum() ** 2 / (errors**2 / (n - 1)).sum()
        return float(special.fdtrc(1, df, (means[0] - means[1]) ** 2 / errors.sum()))
    if not (errors > 0).all():
        return math.nan
    shares = (1 / errors) / (1 / errors).sum()
    spread = ((1 - shares) ** 2 / (n - 1)).sum() / (k**2 - 1)
    between = ((means - shares @ means) ** 2 / errors).sum() / (k - 1)
    statistic = between / (1 + 2 * (k - 2) * spread)
    return float(special.fdtrc(k - 1, 1 / (3 * spread), statistic))


def _of_factor(name: str, codes: np.ndarray, subjects: Subjects) -> GroupTest:
    """The test of an unmatched factor, whose ``codes`` run from 0 with none unused."""
    is_present = subjects.totals() > 0

    def table_of(amounts: np.ndarray) -> np.ndarray:
        return level_totals(codes, subjects, amounts, codes.max() + 1)[is_present].T

    counts = table_of(subjects.counts)
    if subjects.weights is None:
        return _of_counts(counts)
    masses = table_of(subjects.masses)
    # Kish's effective size of each group, shared among the levels as its weight is.
    squared_weights = table_of(subjects.masses * subjects.weights).sum(axis=0)
    effective = masses * masses.sum(axis=0) / squared_weights
    is_sparse = _is_sparse(counts) or _is_sparse(effective.round(9))
    if is_sparse and np.allclose(effective, counts, rtol=1e-9, atol=0):
        return _of_counts(counts)  # One weight in each group changes no percentage.
    robust = _weighted(_dummies(name, codes, subjects), subjects)
    if not is_sparse:
        return GroupTest(robust, "weighted")
    # An empty cell adds nothing to the robust variance, which is then far too small.
    return GroupTest(max(_pearson(effective), robust), "weighted_sparse")


def _expected(table: np.ndarray) -> np.ndarray:
    return np.asarray(np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum())


def _is_sparse(table: np.ndarray) -> bool:
    return bool(_expected(table).min() < LEAST_EXPECTED)


def _pearson(table: np.ndarray) -> float:
    expected = _expected(table)
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    return float(special.chdtrc(df, ((table - expected) ** 2 / expected).sum()))


def _of_counts(table: np.ndarray) -> GroupTest:
    """Pearson's test; or for sparse counts Fisher's, if the tables can be enumerated."""
    if not _is_sparse(table):
        return GroupTest(_pearson(table), "pearson")
    if (exact := _fisher(table)) is not None:
        return GroupTest(exact, "fisher")
    return GroupTest(_pearson(table), "pearson_sparse")


def _fisher(table: np.ndarray) -> float | None:
    """The chance of a table no likelier than this, given its margins; None if there are too many.

    The cells are filled one at a time, in every way. The largest row and column take what is left.
    """
    table = table.T if table.shape[0] < table.shape[1] else table
    table = table[np.argsort(table.sum(axis=1))][:, np.argsort(table.sum(axis=0))].astype(np.int64)
    # For each partial table: what each column can still take, and its log weight so far.
    room = table.sum(axis=0)[None]
    logs = np.zeros(1)
    steps = 0
    for total in table.sum(axis=1)[:-1]:
        left = np.full(len(logs), total)
        for column in range(table.shape[1]):
            least = np.maximum(left - room[:, column + 1 :].sum(axis=1), 0)
            ways = np.minimum(left, room[:, column]) - least + 1
            steps += ways.sum()
            if ways.sum() > _MOST_TABLES or steps > _MOST_STEPS:
                return None
            parent = np.repeat(np.arange(len(ways)), ways)
            cell = least[parent] + np.arange(len(parent)) - (ways.cumsum() - ways)[parent]
            left = left[parent] - cell
            logs = logs[parent] - special.gammaln(cell + 1)
            room = room[parent]
            room[:, column] -= cell
    logs = logs - special.gammaln(room + 1).sum(axis=1)
    chances = np.exp(logs - logs.max())
    return float(chances[logs <= 1e-7 - special.gammaln(table + 1).sum()].sum() / chances.sum())
