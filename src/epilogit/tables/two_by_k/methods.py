"""The odds ratios and tests of an exposure with several levels."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.data.levels import find_level
from epilogit.errors import EpilogitError, suggestion
from epilogit.estimates import TestResult, chi_square_test
from epilogit.options import ExactMethod, check_choice, is_exact
from epilogit.result_frames import ResultFrame
from epilogit.tables.reading.trend_scores import read_scores, with_left_out_note
from epilogit.tables.shared import cautions
from epilogit.tables.shared.association_tests import Alternative, check_sizes, z_test
from epilogit.tables.shared.odds import PooledMethod, SingleMethod
from epilogit.tables.shared.strata import Strata
from epilogit.tables.two_by_k.exact_trend import exact_trend_test

GlobalTest = Literal["pearson", "mantel-haenszel", "lr"]
TrendTest = Literal["cochran-armitage", "mantel"]
_Name = TypeVar("_Name", bound=str)
NO_COMPARISON = "No two levels can be compared: that needs cases and non-cases in one table."


class TwoByKMethods:
    """The estimates and tests of `Table2xK`, from counts of shape (strata, levels, 2)."""

    _counts: np.ndarray
    _levels: pd.Index
    _labels: pd.Index | None
    _is_ordered: bool

    @property
    def levels(self) -> list[Any]:
        return list(self._levels)

    @property
    def _stratified(self) -> bool:
        return self._labels is not None

    def _position(self, level: Any) -> int:
        if level is None:
            return 0
        is_label = pd.api.types.is_hashable(level) and level is not pd.NA
        position = find_level(level, self.levels) if is_label else None
        if position is None:
            raise EpilogitError(f"There is no level {level!r}. {suggestion(level, self.levels)}")
        return position

    def _method(
        self, method: _Name | None, single: Sequence[_Name], stratified: Sequence[_Name]
    ) -> _Name:
        choices = stratified if self._stratified else single
        method = choices[0] if method is None else method
        check_choice("method", method, choices)
        return method

    def _warn_of_sparse(self, method: str) -> None:
        if method in ("pearson", "cochran-armitage"):
            sizes = self._counts[is_informative(self._counts)].sum(axis=(1, 2))
            cautions.warn_of_sparse(sizes, f"the {method} test")

    def odds_ratios(
        self, reference: Any = None, *, method: PooledMethod | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The odds ratio of each level against the reference, from those two levels alone.

        Parameters
        ----------
        reference : optional
            A level; by default the first.
        method : str, optional
            Any method of `Table2x2.odds_ratio`, or with strata of `StratifiedTable.odds_ratio`.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``level, reference, odds_ratio, ci_low, ci_high, pvalue``.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2xK([[10, 40], [15, 30], [20, 15]]).odds_ratios()["odds_ratio"].round(2)
        0    2.00
        1    5.33
        Name: odds_ratio, dtype: float64
        """
        method = self._method(method, get_args(SingleMethod), get_args(PooledMethod))
        base = self._position(reference)
        others = [other for other in range(len(self._levels)) if other != base]
        parts = [Strata.of(self._counts[:, [other, base]]) for other in others]
        levels = self._levels[others]
        ratios = cautions.separate_odds_ratios(parts, levels, method, alpha, "the default method")
        names = ResultFrame({"level": list(levels), "reference": [self.levels[base]] * len(parts)})
        table = names.join(ratios.reset_index(drop=True))
        table.attrs = ratios.attrs
        return table

    def test(self, method: GlobalTest | None = None) -> TestResult:
        """Test that every level has the same odds: ``(a - E)' V^-1 (a - E)``, summed over strata.

        Parameters
        ----------
        method : {"pearson", "mantel-haenszel", "lr"}, optional
            Pearson's is the default for one table. Mantel-Haenszel's has the exact covariance,
            and is the default with strata. G-squared is for one table only.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2xK([[10, 40], [15, 30], [20, 15]]).test()
        statistic = 12.6, df = 2, p = 0.00184 [pearson]
        """
        method = self._method(method, get_args(GlobalTest), ("mantel-haenszel", "pearson"))
        test = partial(_global_test, method=method)
        result = test(self._counts)
        self._warn_of_sparse(method)
        if method != "lr":
            cautions.warn_of_thin_levels(result, self._counts, test)
        if not result.df:
            warn(NO_COMPARISON)
        return result

    def _scores(self, scores: Any, is_signed: bool = False) -> np.ndarray:
        subjects = self._counts.sum(axis=(0, 2))
        return read_scores(
            scores, self._levels, self._is_ordered, is_signed=is_signed, subjects=subjects
        )

    def _trend(self, scores: np.ndarray, method: str | None, alternative: str) -> TestResult:
        methods = get_args(TrendTest)
        dosed = ~np.isnan(scores)
        exact = get_args(ExactMethod)
        method = self._method(method, methods + exact, methods[::-1] + exact)
        run = exact_trend_test if is_exact(method) else _trend_test
        test = partial(run, scores=scores[dosed], method=method, alternative=alternative)
        result = test(self._counts[:, dosed])
        self._warn_of_sparse(method)
        if not is_exact(method):
            cautions.warn_of_thin_levels(result, self._counts[:, dosed], test)
        if math.isnan(result.statistic):
            warn("There is no trend test: no table has cases, non-cases and two different scores.")
        return result

    def trend(
        self,
        scores: Any = None,
        *,
        method: TrendTest | ExactMethod | None = None,
        alternative: Alternative = "two-sided",
    ) -> TestResult:
        """Test for odds that rise or fall with the scores ``x``: ``(x'(a - E))**2 / x'Vx``.

        Parameters
        ----------
        scores : list or dict, optional
            A number for each level, or None to leave it out. By default numeric levels are their
            own scores, and others count from 0, with a warning if their order is a guess; a
            level such as unknown is left out.
        method : {"cochran-armitage", "mantel", "exact", "mid-p"}, optional
            The first is the default for one table. Mantel's has the exact variance, and is the
            default with strata. ``exact`` refers Mantel's statistic to its exact distribution
            given the margins, and ``mid-p`` counts ties by half.
        alternative : {"two-sided", "greater", "less"}
            ``"greater"`` is odds that rise with the scores.

        References
        ----------
        - Cochran (1954), Biometrics.
        - Armitage (1955), Biometrics.
        - Mantel (1963), Journal of the American Statistical Association.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2xK([[10, 40], [15, 30], [20, 15]]).trend()
        statistic = 12.25, df = 1, p = 0.000466 [cochran-armitage]
        """
        check_choice("alternative", alternative, Alternative)
        scores = self._scores(scores, alternative != "two-sided")
        return with_left_out_note(self._trend(scores, method, alternative), scores, self._levels)

    def departure(self, scores: Any = None, *, method: TrendTest | None = None) -> TestResult:
        """Test for departure from the trend: the statistic of `test` less that of `trend`.

        References
        ----------
        - Armitage (1955), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2xK([[10, 40], [15, 30], [20, 15]]).departure()
        statistic = 0.3528, df = 1, p = 0.553 [cochran-armitage, departure]
        """
        check_choice("method", method or "mantel", TrendTest)
        scores = self._scores(scores)
        trend = self._trend(scores, method, "two-sided")
        kin = "mantel-haenszel" if trend.method == "mantel" else "pearson"
        whole = _global_test(self._counts[:, ~np.isnan(scores)], kin)
        if whole.df == 1:
            warn("There is no test of departure from trend: two levels always lie on a line.")
        statistic = whole.statistic - trend.statistic
        df = max(whole.df - 1, 0)
        result = chi_square_test(statistic, df, f"{trend.method}, departure")
        return with_left_out_note(result, scores, self._levels)


def is_informative(counts: np.ndarray) -> np.ndarray:
    """Which strata have cases, non-cases and at least two levels."""
    return counts.sum(axis=1).all(axis=1) & (np.count_nonzero(counts.sum(axis=2), axis=1) > 1)


def _null_moments(counts: np.ndarray, conditional: bool) -> tuple[np.ndarray, np.ndarray]:
    """The excess of cases at each level, and ``-Cov`` of each two levels (0 on the diagonal)."""
    counts = counts[is_informative(counts)]
    sizes = counts.sum(axis=2)
    cases, noncases = counts.sum(axis=1).T
    n = cases + noncases
    if conditional:
        check_sizes(n, "an unconditional method")
    excess = (noncases / n) @ counts[:, :, 0] - (cases / n) @ counts[:, :, 1]
    links = sizes.T * (cases * noncases / n**2 / (n - conditional)) @ sizes
    np.fill_diagonal(links, 0.0)
    return excess, links


def _global_test(counts: np.ndarray, method: str) -> TestResult:
    """The test that no level differs, on as many degrees of freedom as can be compared."""
    from scipy.sparse.csgraph import connected_components

    excess, links = _null_moments(counts, method == "mantel-haenszel")
    # Levels that never share a stratum cannot be compared: each linked set needs its own reference.
    linked = connected_components(links > 0, directed=False)[1]
    free = np.delete(np.arange(len(links)), np.unique(linked, return_index=True)[1])
    if not len(free):
        return TestResult(math.nan, 0, math.nan, method)
    if method == "lr":
        (table,) = counts
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        return chi_square_test(2 * special.kl_div(table, expected).sum(), len(free), method)
    covariance = (np.diag(links.sum(axis=1)) - links)[np.ix_(free, free)]
    statistic = excess[free] @ np.linalg.solve(covariance, excess[free])
    return chi_square_test(statistic, len(free), method)


def _trend_test(
    counts: np.ndarray, scores: np.ndarray, method: str, alternative: str
) -> TestResult:
    """The test of a log odds that is linear in the scores."""
    excess, links = _null_moments(counts, method == "mantel")
    scores = (scores - scores.min()) / np.ptp(scores)
    variance = (links * np.subtract.outer(scores, scores) ** 2).sum() / 2
    return z_test(scores @ excess, variance, method, alternative)
