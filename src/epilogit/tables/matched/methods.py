"""The estimates and tests of individually matched sets."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, TestResult, estimator_of
from epilogit.options import check_choice
from epilogit.tables.matched.sets import MatchedSets
from epilogit.tables.reading.trend_scores import trend_scores, with_left_out_note
from epilogit.tables.shared import cautions
from epilogit.tables.shared.association_tests import Alternative, check_correction
from epilogit.tables.shared.homogeneity import GroupedStrata, homogeneity_test
from epilogit.tables.shared.odds import POOLED_FALLBACK

MatchedMethod = Literal[
    "conditional", "mantel-haenszel", "mantel-haenszel-logit", "score", "exact", "mid-p"
]
AssociationTest = Literal["mcnemar", "exact", "exact-minlike", "mid-p"]
HomogeneityTest = Literal["score", "trend"]
Estimator = Literal["conditional", "mantel-haenszel"]
_REMEDY = "Use method='exact'."


class MatchedMethods:
    """The estimates and tests of `MatchedTable`."""

    _sets: MatchedSets

    @estimator_of("odds ratio")
    def odds_ratio(
        self,
        method: MatchedMethod = "conditional",
        *,
        alpha: float = 0.05,
        correction: bool | None = None,
    ) -> Estimate:
        """The odds ratio. For pairs every method gives ``case only / control only``.

        Parameters
        ----------
        method : str
            For the conditional maximum-likelihood estimate: ``"conditional"`` (logit limits:
            normal for its log), ``"score"``, ``"exact"`` or ``"mid-p"``. ``"mantel-haenszel"``
            takes each set as a stratum, with Robins-Breslow-Greenland limits.
            ``"mantel-haenszel-logit"`` gives that estimate the variance of ``"conditional"``,
            ``1 / sum(m OR (M - m + 1) / (m OR + M - m + 1)**2)`` over 1:M sets with ``m`` members
            exposed. The two agree for pairs; otherwise this one is too small far from 1.
        alpha : float
            One minus the confidence level.
        correction : bool, optional
            False removes the continuity correction from the score limits.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 5.
        - Miettinen (1970), Biometrics.
        - Mantel and Haenszel (1959), Journal of the National Cancer Institute.
        - Robins et al. (1986), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.MatchedTable([[1, 6], [2, 1]]).odds_ratio()
        3 (95% CI 0.6055 to 14.86), p = 0.178 [conditional]
        """
        check_choice("method", method, MatchedMethod)
        check_correction(correction, method, ("score",))
        return cautions.checked_odds_ratio(
            self._sets.patterns, method, alpha, POOLED_FALLBACK, correction, _REMEDY, "set"
        )

    def _subgroups(self) -> pd.Index:
        if self._sets.labels is None:
            raise EpilogitError(
                "The table has no subgroups. Pass a list of tables, or by= to from_data()."
            )
        return self._sets.labels

    def odds_ratios(
        self, method: MatchedMethod = "conditional", *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The odds ratio in each subgroup, by any method of `odds_ratio`.

        Returns
        -------
        pandas.DataFrame
            Columns ``odds_ratio, ci_low, ci_high, pvalue``.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 5.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.MatchedTable([[[1, 6], [2, 1]], [[3, 4], [8, 2]]])
        >>> table.odds_ratios()["odds_ratio"].round(2).tolist()
        [3.0, 0.5]
        """
        check_choice("method", method, MatchedMethod)
        sets = self._sets
        labels = self._subgroups()
        parts = [sets.patterns[sets.groups == group] for group in range(len(labels))]
        return cautions.separate_odds_ratios(
            parts, labels, method, alpha, POOLED_FALLBACK, _REMEDY, "set"
        )

    def test(
        self,
        method: AssociationTest = "mcnemar",
        *,
        null: float = 1.0,
        alternative: Alternative = "two-sided",
        correction: bool = False,
    ) -> TestResult:
        """Test that the odds ratio is ``null``. With no discordant set the p-value is 1.

        Parameters
        ----------
        method : {"mcnemar", "exact", "exact-minlike", "mid-p"}
            The first is the conditional score test: for pairs and no association,
            ``(n10 - n01)**2 / (n10 + n01)``. The others are as in `StratifiedTable.test`.
        null, alternative
            As for `Table2x2.test`.
        correction : bool
            A continuity correction, for McNemar's test.

        References
        ----------
        - McNemar (1947), Psychometrika.
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 5, for
          several controls.

        Examples
        --------
        >>> import epilogit as el
        >>> el.MatchedTable([[1, 6], [2, 1]]).test()
        statistic = 2, df = 1, p = 0.157 [mcnemar]
        """
        check_choice("method", method, AssociationTest)
        check_correction(correction, method, ("mcnemar",))
        patterns = self._sets.patterns.informative
        fallback = "method='mcnemar'"
        result = cautions.checked_test(patterns, method, fallback, null, alternative, correction)
        return result if len(patterns) else TestResult(0, result.df, 1, result.method)

    def homogeneity(
        self,
        method: HomogeneityTest = "score",
        *,
        scores: Any = None,
        estimator: Estimator = "conditional",
    ) -> TestResult:
        """Test that the odds ratio is the same in every subgroup.

        Parameters
        ----------
        method : {"score", "trend"}
            The first is ``sum((O - E)**2 / V)`` over subgroups, with the exact mean and variance
            of the exposed cases; for pairs, Pearson's test on the discordant ones.
        scores : list or dict, optional
            For the trend, a number for each subgroup, as in `StratifiedTable.homogeneity`.
        estimator : {"conditional", "mantel-haenszel"}
            The common odds ratio at which ``E`` and ``V`` are taken.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 5.

        Examples
        --------
        >>> import epilogit as el
        >>> el.MatchedTable([[[1, 6], [2, 1]], [[3, 4], [8, 2]]]).homogeneity()
        statistic = 3.333, df = 1, p = 0.0679 [score, at the conditional estimate]
        """
        check_choice("method", method, HomogeneityTest)
        check_choice("estimator", estimator, Estimator)
        labels = self._subgroups()
        patterns = self._sets.patterns
        subjects = np.bincount(self._sets.groups, patterns.sizes * patterns.copies, len(labels))
        scores = trend_scores(method, scores, labels, self._sets.is_ordered, subjects)
        grouped = GroupedStrata(
            patterns.informative, self._sets.groups[patterns.is_informative], scores
        )
        result = homogeneity_test(grouped, method, estimator, exact_moments=True)
        return with_left_out_note(result, scores, labels)
