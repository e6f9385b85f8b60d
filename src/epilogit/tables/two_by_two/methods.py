"""The odds ratio and the tests of a 2x2 table."""

from typing import Literal

import numpy as np
import pandas as pd

from epilogit.estimates import Estimate, TestResult, estimator_of
from epilogit.options import check_choice
from epilogit.tables.reading.cells import COLUMNS, ROWS, with_totals
from epilogit.tables.shared import cautions
from epilogit.tables.shared.association_tests import Alternative, check_correction
from epilogit.tables.shared.base import StackedTables
from epilogit.tables.shared.odds import SingleMethod

Margin = Literal["column", "row", "total"]
AssociationTest = Literal[
    "pearson", "yates", "mantel-haenszel", "cornfield", "lr", "fisher", "fisher-minlike", "mid-p"
]


class TwoByTwoMethods(StackedTables):
    """The odds ratio and the tests of `Table2x2`."""

    @property
    def cells(self) -> np.ndarray:
        return self._strata.cells[0]

    def to_frame(self) -> pd.DataFrame:
        """The counts with their labels and totals."""
        return with_totals(self.cells, ROWS)

    def proportions(self, by: Margin = "column") -> pd.DataFrame:
        """Each count as a share of its ``"column"``, its ``"row"`` or the ``"total"``.

        In a case-control table the row shares describe the sample: they are not risks.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[6, 2], [4, 8]]).proportions().loc["exposed"].tolist()
        [0.6, 0.2, 0.4]
        """
        check_choice("by", by, Margin)
        counts = self.to_frame()
        if by == "row":
            return counts.div(counts["total"], axis=0)
        return counts / (counts.loc["total"] if by == "column" else counts.loc["total", "total"])

    def expected(self) -> pd.DataFrame:
        """The counts expected with no association: row total times column total, over ``n``.

        References
        ----------
        - Agresti (2013), Categorical Data Analysis.
        """
        products = np.outer(self.cells.sum(axis=1), self.cells.sum(axis=0))
        return pd.DataFrame(products / (self.cells.sum() or 1), ROWS, COLUMNS)

    def checks(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Whether the counts are large enough for the normal approximation.

        Returns
        -------
        pandas.DataFrame
            Columns ``value, required, passed``. Row ``expected-count`` is the smallest expected
            count. Row ``cornfield`` is the distance by which ``A +/- z sqrt(V)``, at each of
            Cornfield's limits, stays within the counts that the margins allow.

        References
        ----------
        - Cochran (1954), Biometrics.
        - Ducoing Watty (n.d.), Descripción de diversos métodos de análisis estadístico para los
          estudios de casos y controles: chapter III.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[6, 2], [3, 9]]).checks()["passed"].tolist()
        [False, False]
        """
        least = self.expected().min(axis=None)
        return cautions.validity_checks(self._strata.informative, "expected-count", least, alpha)

    @estimator_of("odds ratio")
    def odds_ratio(
        self, method: SingleMethod = "woolf", *, alpha: float = 0.05, correction: bool | None = None
    ) -> Estimate:
        """The odds ratio, with limits and the p-value that agrees with them.

        Parameters
        ----------
        method : str
            For the sample odds ratio ``ad/bc``: ``"woolf"`` (log variance
            ``1/a + 1/b + 1/c + 1/d``), ``"cornfield"`` (score limits) or ``"test-based"``
            (Miettinen's, too narrow far from 1 and undefined at 1). ``"haldane"`` is Woolf's
            after adding 1/2 to each cell. For the conditional maximum-likelihood estimate:
            ``"exact"``, ``"mid-p"`` or ``"conditional"`` (normal limits for its log).
        alpha : float
            One minus the confidence level.
        correction : bool, optional
            False removes the continuity correction from Cornfield's limits.

        References
        ----------
        - Woolf (1955), Annals of Human Genetics.
        - Haldane (1956), Annals of Human Genetics.
        - Cornfield (1956), Proceedings of the Third Berkeley Symposium.
        - Miettinen (1976), American Journal of Epidemiology: the test-based limits.
        - Lancaster (1961), Journal of the American Statistical Association: mid-P.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[6, 2], [3, 9]]).odds_ratio(method="exact")
        7.877 (95% CI 0.8348 to 123.8), p = 0.0798 [exact]
        """
        check_choice("method", method, SingleMethod)
        check_correction(correction, method, ("cornfield",))
        return cautions.checked_odds_ratio(
            self._strata, method, alpha, "method='cornfield'", correction
        )

    def test(
        self,
        method: AssociationTest = "pearson",
        *,
        null: float = 1.0,
        alternative: Alternative = "two-sided",
        correction: bool | None = None,
    ) -> TestResult:
        """Test that the odds ratio is ``null``.

        Parameters
        ----------
        method : str
            ``"pearson"`` is ``(a - A)**2 / V``, where ``A`` is the count fitted under the null
            and ``1/V`` sums the reciprocals of the fitted cells. ``"yates"`` and ``"cornfield"``
            add a continuity correction. ``"mantel-haenszel"`` uses the exact mean and variance.
            ``"lr"`` is G-squared. ``"fisher"`` and ``"mid-p"`` double the smaller exact tail;
            ``"fisher-minlike"`` sums the tables that are no more likely, as R and scipy do.
        null : float
            The odds ratio under the null hypothesis.
        alternative : {"two-sided", "greater", "less"}
        correction : bool, optional
            Sets the continuity correction of Pearson's, Mantel-Haenszel's or Cornfield's test.

        Returns
        -------
        TestResult
            The statistic is a chi-square, or ``a`` for an exact test.

        References
        ----------
        - Fisher (1935), Journal of the Royal Statistical Society.
        - Yates (1934), Supplement to the Journal of the Royal Statistical Society.
        - Mantel and Haenszel (1959), Journal of the National Cancer Institute.
        - Cornfield (1956), Proceedings of the Third Berkeley Symposium.
        - Lancaster (1961), Journal of the American Statistical Association: mid-P.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[90, 62], [54, 78]]).test()
        statistic = 9.467, df = 1, p = 0.00209 [pearson]
        """
        check_choice("method", method, AssociationTest)
        check_correction(correction, method, ("pearson", "mantel-haenszel", "cornfield"))
        strata = self._strata
        fallback = "method='pearson'"
        result = cautions.checked_test(strata, method, fallback, null, alternative, correction)
        return cautions.warn_if_undefined(result, strata)
