"""The estimates and tests of stratified tables."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.estimates import (
    Estimate,
    TestResult,
    critical_z,
    estimator_of,
    normal_pvalue,
)
from epilogit.options import check_choice
from epilogit.result_frames import ResultFrame
from epilogit.tables.reading import cells
from epilogit.tables.reading.labels import read_groups
from epilogit.tables.reading.trend_scores import (
    is_chosen_grouping,
    order_of,
    trend_scores,
    with_left_out_note,
)
from epilogit.tables.shared import cautions, odds
from epilogit.tables.shared.association_tests import Alternative, check_correction
from epilogit.tables.shared.base import StackedTables
from epilogit.tables.shared.fitted_counts import clearance
from epilogit.tables.shared.homogeneity import Estimator, GroupedStrata, homogeneity_test
from epilogit.tables.shared.odds import PooledMethod, SingleMethod
from epilogit.tables.shared.strata import Strata
from epilogit.tables.stratified.risks import (
    mantel_haenszel_difference,
    mantel_haenszel_ratio,
    tarone_ratio,
    with_both_exposures,
)
from epilogit.tables.two_by_two.population import no_risks_error
from epilogit.tables.two_by_two.table import Table2x2

AssociationTest = Literal["mantel-haenszel", "cochran", "lr", "exact", "exact-minlike", "mid-p"]
HomogeneityTest = Literal["breslow-day", "tarone", "woolf", "haldane", "lr", "trend"]
PooledRatioMethod = Literal["mantel-haenszel", "tarone"]
_REMEDY = "Use odds_ratio('exact') or test('exact')."


class StratifiedMethods(StackedTables):
    """The estimates and tests of `StratifiedTable`."""

    _labels: pd.Index
    _is_ordered: bool

    @property
    def tables(self) -> np.ndarray:
        return self._strata.cells

    @property
    def crude(self) -> Table2x2:
        """The table of all subjects, with the strata ignored."""
        return Table2x2(self.tables.sum(axis=0), design=self.design)

    @property
    def skipped(self) -> int:
        """How many strata have an empty row or column."""
        return len(self._strata) - len(self._strata.informative)

    @property
    def strata(self) -> pd.DataFrame:
        """A row a stratum: its counts, its odds ratio with Woolf's 95% limits, and its weight.

        The columns are those of `to_frame`, then ``odds_ratio, ci_low, ci_high, pvalue, weight,
        informative``. ``weight`` is the share of the Mantel-Haenszel weights ``bc/n``. A zero
        count leaves the limits NaN; `odds_ratios` has other methods.
        """
        strata = self._strata
        logs, variances = odds.empirical_logits(strata)
        se = np.sqrt(np.where(np.isfinite(variances), variances, np.nan))
        weights = np.zeros(len(strata))
        weights[strata.is_informative] = strata.informative.cross_products()[1]
        return self.to_frame().assign(
            odds_ratio=np.exp(logs),
            ci_low=np.exp(logs - critical_z(0.05) * se),
            ci_high=np.exp(logs + critical_z(0.05) * se),
            pvalue=normal_pvalue(logs / se),
            weight=weights / (weights.sum() or np.nan),
            informative=strata.is_informative,
        )

    def to_frame(self) -> pd.DataFrame:
        """The four counts of each stratum, from ``exposed_cases`` to ``unexposed_non_cases``."""
        names = [f"{row}_{column}" for row in cells.ROWS for column in cells.COLUMNS]
        return ResultFrame(cells.as_counts(self._strata.abcd.T), self._labels, names)

    def checks(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Whether the counts are large enough for the normal approximation.

        Returns
        -------
        pandas.DataFrame
            As `Table2x2.checks`, with first the row ``mantel-fleiss``: the distance of the
            expected total of exposed cases from the nearer end of its range.

        References
        ----------
        - Mantel and Fleiss (1980), American Journal of Epidemiology.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
        >>> print(table.checks()["value"].round(2)["mantel-fleiss"])
        6.6
        """
        strata = self._strata.informative
        return cautions.validity_checks(strata, "mantel-fleiss", clearance(strata, 0.0), alpha)

    @estimator_of("odds ratio")
    def odds_ratio(
        self,
        method: PooledMethod = "mantel-haenszel",
        *,
        alpha: float = 0.05,
        correction: bool | None = None,
    ) -> Estimate:
        """The odds ratio common to the strata.

        Parameters
        ----------
        method : str
            For ``sum(ad/n) / sum(bc/n)``: ``"mantel-haenszel"`` (Robins-Breslow-Greenland
            limits), ``"hauck"`` or ``"test-based"``. For the inverse-variance mean of the logs:
            ``"woolf"``, or ``"haldane"`` to add 1/2 to each cell. For the unconditional
            maximum-likelihood estimate: ``"cornfield"`` (Gart's limits). For the conditional one:
            ``"conditional"`` (normal limits for its log), ``"score"``, ``"exact"`` or ``"mid-p"``.
            Test-based limits are ``OR ** (1 ± z / X)``, with ``X**2`` the Mantel-Haenszel
            chi-square; ``"test-based-conditional"`` and ``"test-based-unconditional"`` put them
            around the two maximum-likelihood estimates.
        alpha : float
            One minus the confidence level.
        correction : bool, optional
            False removes the continuity correction from Cornfield's or the score limits.

        References
        ----------
        - Mantel and Haenszel (1959), Journal of the National Cancer Institute.
        - Robins et al. (1986), Biometrics.
        - Hauck (1979), Biometrics.
        - Miettinen (1976), American Journal of Epidemiology: the test-based limits.
        - Woolf (1955), Annals of Human Genetics.
        - Gart (1970), Biometrika.

        Examples
        --------
        >>> import epilogit as el
        >>> el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]]).odds_ratio(method="exact")
        5.177 (95% CI 1.032 to 31.4), p = 0.0447 [exact]
        """
        check_choice("method", method, PooledMethod)
        check_correction(correction, method, ("cornfield", "score"))
        return cautions.checked_odds_ratio(
            self._strata, method, alpha, odds.POOLED_FALLBACK, correction
        )

    def odds_ratios(self, method: SingleMethod = "woolf", *, alpha: float = 0.05) -> pd.DataFrame:
        """The odds ratio in each stratum, by any method of `Table2x2.odds_ratio`.

        Returns
        -------
        pandas.DataFrame
            Columns ``odds_ratio, ci_low, ci_high, pvalue``.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
        >>> table.odds_ratios(method="exact")["odds_ratio"].round(2).tolist()
        [7.88, 3.04]
        """
        check_choice("method", method, SingleMethod)
        parts = [Strata.of(table) for table in self.tables]
        return cautions.separate_odds_ratios(parts, self._labels, method, alpha, "method='woolf'")

    def test(
        self,
        method: AssociationTest = "mantel-haenszel",
        *,
        correction: bool = False,
        null: float = 1.0,
        alternative: Alternative = "two-sided",
    ) -> TestResult:
        """Test that the common odds ratio is ``null``.

        Parameters
        ----------
        method : str
            ``"mantel-haenszel"`` is ``(sum(a - E))**2 / sum(V)`` with each stratum's exact mean
            and variance; ``"cochran"`` takes the asymptotic ones. ``"lr"`` is the unconditional
            likelihood ratio. ``"exact"`` and ``"mid-p"`` double the smaller tail of ``sum(a)``;
            ``"exact-minlike"`` sums the totals that are no more likely, as R does.
        correction : bool
            A continuity correction, for the first two methods.
        null, alternative
            As for `Table2x2.test`.

        References
        ----------
        - Mantel and Haenszel (1959), Journal of the National Cancer Institute.
        - Cochran (1954), Biometrics.
        - Gart (1970), Biometrika: the exact test.

        Examples
        --------
        >>> import epilogit as el
        >>> el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]]).test()
        statistic = 5.318, df = 1, p = 0.0211 [mantel-haenszel]
        """
        check_choice("method", method, AssociationTest)
        check_correction(correction, method, ("mantel-haenszel", "cochran"))
        strata = self._strata
        fallback = "method='cochran'"
        result = cautions.checked_test(strata, method, fallback, null, alternative, correction)
        return cautions.warn_if_undefined(result, strata)

    def homogeneity(
        self,
        method: HomogeneityTest = "breslow-day",
        *,
        groups: Any = None,
        scores: Any = None,
        estimator: Estimator | None = None,
    ) -> TestResult:
        """Test that the odds ratio is the same in every stratum.

        Parameters
        ----------
        method : str
            ``"breslow-day"`` is ``sum((a - A)**2 / V)`` at the common odds ratio, and ``"tarone"``
            subtracts ``sum(a - A)**2 / sum(V)``. ``"woolf"`` and ``"haldane"`` are the weighted
            sum of squares of the log odds ratios. ``"lr"`` is the likelihood ratio. ``"trend"``
            tests, on one degree of freedom, for a log odds ratio that is linear in ``scores``.
        groups : list or dict, optional
            A group for each stratum. The groups are then compared, in place of the strata.
        scores : list or dict, optional
            For the trend, a number for each stratum, or for each group in order of appearance.
            The default scores and the use of None are as in `Table2xK.trend`.
        estimator : {"mantel-haenszel", "unconditional", "conditional"}, optional
            The common odds ratio for Breslow-Day and Tarone (by default the first) and for the
            trend (the second). The third uses exact means and variances, for sparse strata.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.
        - Tarone (1985), Biometrika.
        - Woolf (1955), Annals of Human Genetics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]]).homogeneity()
        statistic = 0.4145, df = 1, p = 0.52 [breslow-day]
        """
        check_choice("method", method, HomogeneityTest)
        if estimator is None:
            estimator = "unconditional" if method == "trend" else "mantel-haenszel"
        elif method in ("woolf", "haldane", "lr"):
            raise EpilogitError(f"method={method!r} has its own estimate. Remove estimator=.")
        check_choice("estimator", estimator, Estimator)
        codes, labels = read_groups(groups, self._labels)
        strata = self._strata
        is_given = self._is_ordered
        if groups is not None and method == "trend":
            is_given = is_chosen_grouping(groups, codes, labels, order_of(self._labels, is_given))
        subjects = np.bincount(codes, strata.sizes * strata.copies, len(labels))
        scores = trend_scores(method, scores, labels, is_given, subjects)
        if caution := cautions.zero_strata_caution(strata, method):
            warn(caution)
        grouped = GroupedStrata(strata.informative, codes[strata.is_informative], scores)
        exact = estimator == "conditional"
        pools_strata = groups is not None or method == "trend"
        if not (exact and pools_strata):
            remedy = "Pass groups= and estimator='conditional'."
            cautions.warn_of_sparse(strata.informative.sizes, "this test of homogeneity", remedy)
        result = homogeneity_test(grouped, method, estimator, exact_moments=exact)
        return with_left_out_note(result, scores, labels)

    def _with_risks(self, measure: str) -> Strata:
        if self._design == "case-control":
            raise no_risks_error(measure)
        return self._strata

    @estimator_of("risk ratio")
    def risk_ratio(
        self, method: PooledRatioMethod = "mantel-haenszel", *, alpha: float = 0.05
    ) -> Estimate:
        """The risk ratio common to the strata.

        Parameters
        ----------
        method : {"mantel-haenszel", "tarone"}
            The first is ``sum(a (c+d)/n) / sum(c (a+b)/n)``, with Greenland and Robins's limits.
            Tarone's divides by ``b + d`` in place of ``n``, and has symmetric limits. It needs
            large strata.
        alpha : float
            One minus the confidence level.

        References
        ----------
        - Greenland and Robins (1985), Biometrics.
        - Tarone (1981), Journal of Chronic Diseases.

        Examples
        --------
        >>> import epilogit as el
        >>> tables = [[[194, 706], [21, 79]], [[6, 94], [29, 871]]]
        >>> round(el.StratifiedTable(tables, design="cohort").risk_ratio().estimate, 4)
        1.1376
        """
        strata = self._with_risks("risk ratio")
        check_choice("method", method, PooledRatioMethod)
        if method == "tarone":
            result = tarone_ratio(strata, alpha)
            remedy = "Try the default method."
            cautions.warn_of_sparse(with_both_exposures(strata).sizes, "Tarone's limits")
        else:
            result = mantel_haenszel_ratio(strata, alpha)
            remedy = _REMEDY
        return cautions.warn_of_risk(result, strata, "risk ratio", remedy)

    @estimator_of("risk difference")
    def risk_difference(self, *, alpha: float = 0.05) -> Estimate:
        """The Mantel-Haenszel risk difference, ``sum((ad - bc)/n) / sum((a+b)(c+d)/n)``.

        Its limits use Sato's variance, which holds for large or sparse strata.

        References
        ----------
        - Greenland and Robins (1985), Biometrics.
        - Sato et al. (1989), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> tables = [[[194, 706], [21, 79]], [[6, 94], [29, 871]]]
        >>> round(el.StratifiedTable(tables, design="cohort").risk_difference().estimate, 4)
        0.0167
        """
        strata = self._with_risks("risk difference")
        result = mantel_haenszel_difference(strata, alpha)
        return cautions.warn_of_risk(result, strata, "risk difference", _REMEDY)
