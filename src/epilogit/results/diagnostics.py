"""Goodness of fit, influence and discrimination."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.concordance import concordance
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.goodness import concordance_within, with_exact_ties
from epilogit.models.diagnostics import diagnostics_of
from epilogit.options import check_choice
from epilogit.results.coefficients import Coefficients
from epilogit.results.goodness import fitted_probabilities, grouped_test, pattern_test

GoodnessTest = Literal["deviance", "pearson", "hosmer-lemeshow"]
PseudoRSquared = Literal["mcfadden", "cox-snell", "nagelkerke"]


class Diagnostics(Coefficients):
    """The part of `Results` that judges a model against its own rows."""

    def goodness_of_fit(
        self,
        *,
        method: GoodnessTest = "deviance",
        by: str | Sequence[str] | None = None,
        groups: int | None = None,
    ) -> TestResult:
        """Test the model against one that fits each covariate pattern exactly.

        Rows with the same covariates and offset are pooled, so subject rows and counts give the
        same test. It warns if over a fifth of the expected counts are under 1, or their mean is
        under 5.

        A conditional fit has the likelihood-ratio or the score test against a coefficient for
        each pattern, without Firth's penalty. An empirical-logit fit has its weighted residual sum
        of squares for ``G^2``, over its own groups; with ``by``, it is fitted again to that table.

        Parameters
        ----------
        method : {"deviance", "pearson", "hosmer-lemeshow"}
            ``G^2 = 2 sum O log(O / E)`` or ``X^2 = sum (O - E)^2 / E``, on the patterns less the
            coefficients; or ``X^2`` over quantile groups of the fitted probability, on 2 df fewer
            than the groups. Tied subjects stay together, so there can be fewer groups than asked.
        by : str or list of str, optional
            The columns of a finer table, which need not be in the formula.
        groups : int, optional
            The number of Hosmer-Lemeshow groups; by default, 10.

        Returns
        -------
        TestResult
            That of Hosmer and Lemeshow also has a ``table``.

        References
        ----------
        - McCullagh and Nelder (1989), Generalized Linear Models.
        - Hosmer and Lemeshow (1980), Communications in Statistics.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("esoph")
        >>> d["exposed"] = d["alcohol"] >= "80-119"
        >>> el.logit("case ~ age + exposed", d).fit().goodness_of_fit()
        statistic = 11.04, df = 5, p = 0.0506 [deviance]
        """
        check_choice("method", method, GoodnessTest)
        solution = self._inner.single("A test of fit")
        diagnostics_of(solution).check_test_of_fit()
        solution.estimates.require_likelihood(
            "A chi-square test of fit", "Add terms, and test them with method='wald'."
        )
        self._model.require_fit_statistics("A chi-square test of fit")
        if method == "hosmer-lemeshow":
            if by is not None:
                raise EpilogitError("Hosmer-Lemeshow makes its own groups. Leave out by=.")
            return grouped_test(solution, 10 if groups is None else groups)
        if groups is not None:
            raise EpilogitError("groups= is for method='hosmer-lemeshow'. Leave it out.")
        remedy = "Use method='hosmer-lemeshow'."
        if self._model.absorbs_constant:
            remedy = "Hosmer-Lemeshow does not suit matched sets: test added terms with compare()."
        test, caution = pattern_test(solution, method, by, remedy)
        if caution:
            warn(caution)
        if not test.df:
            warn("The model fits every pattern exactly, so there is no test. Name more with by=.")
        return test

    def influence(self) -> pd.DataFrame:
        """How much each row, or each matched set, bears on the fit.

        A unit with score ``s`` and information ``J`` has leverage ``h = trace(I^-1 J)``. Its
        dfbeta, the coefficients less those without it, is ``d = (I - J)^-1 s`` by one Newton step
        (exact for the empirical logit), and Cook's distance is ``d'I d / k``. A row's residuals
        are standardised by ``sqrt(1 - h)``. A set, or a row with several exposure levels, has
        unsigned residuals, standardised by ``sqrt(X^2 / (X^2 + s'd))``.

        A row goes with all its subjects, and a set with all its copies. A unit that alone
        determines a coefficient has NaN for all but its leverage and raw residuals.

        Returns
        -------
        pandas.DataFrame
            On the data's index; by set in a conditional fit, and by group in an empirical-logit
            fit. Columns ``resid_pearson, resid_deviance, std_pearson, std_deviance, leverage,
            cooks_distance``, and ``dfbeta_NAME`` for each coefficient.

        References
        ----------
        - Pregibon (1981), Annals of Statistics.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + lwt", el.datasets.load("birthwt")).fit()
        >>> round(float(fit.influence()["leverage"].sum()), 6)
        3.0
        """
        solution = self._inner.single("Influence")
        self._model.require_fit_statistics("Influence")
        deviance = self.resid_deviance
        deletions, pearson = diagnostics_of(solution).deletions()
        table = {
            "resid_pearson": pearson,
            "resid_deviance": deviance.to_numpy(),
            "std_pearson": pearson * deletions.inflation,
            "std_deviance": deviance.to_numpy() * deletions.inflation,
            "leverage": deletions.leverage,
            "cooks_distance": deletions.cooks_distance(solution.estimates.maximum),
        }
        coefficients = solution.estimates.all_coefficients
        names = [*table, *(f"dfbeta_{name}" for name in self.params.index)]
        values = np.empty((len(names), len(deviance)))
        np.stack([*table.values()], out=values[: len(table)])
        changes = values[len(table) :]
        np.matmul(solution.estimates.contrasts(coefficients), deletions.steps.T, out=changes)
        changes[~np.isfinite(coefficients.values)] = np.nan
        return pd.DataFrame(values.T, deviance.index, names, copy=False)

    @property
    def c_statistic(self) -> float:
        """The chance that a case has a higher fitted probability than a control; ties count half.

        It is the area under the ROC curve. A conditional fit compares only members of one set.

        References
        ----------
        - Hanley and McNeil (1982), Radiology.
        """
        solution = self._inner.single("The c statistic")
        if self._model.absorbs_constant:
            rows = solution.problem.observations
            return concordance_within(with_exact_ties(fitted_probabilities(solution)[:, 1]), rows)
        sample = self._model.sample
        is_plain = solution.estimates.has_model_variance
        weights = 1.0 if is_plain else solution.problem.observations.multiples
        return concordance(self._inner.ranking(), sample.cases * weights, sample.controls * weights)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo-R², as in statsmodels. See `pseudo_rsquared`."""
        return self.pseudo_rsquared()

    def pseudo_rsquared(self, *, method: PseudoRSquared = "mcfadden") -> float:
        """How far the model improves on the null model, the same for subject rows and counts.

        Parameters
        ----------
        method : {"mcfadden", "cox-snell", "nagelkerke"}
            ``1 - llf / llnull``; ``1 - exp(2 (llnull - llf) / nobs)``; or the second over its
            greatest value, ``1 - exp(2 llnull / nobs)``.

        Returns
        -------
        float

        References
        ----------
        - McFadden (1974), Frontiers in Econometrics.
        - Nagelkerke (1991), Biometrika.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> round(fit.pseudo_rsquared(), 4)
        0.0207
        """
        check_choice("method", method, PseudoRSquared)
        self._likelihood("A pseudo-R²")
        self._model.require_fit_statistics("A pseudo-R²")
        if method == "mcfadden":
            return 1 - self.llf / self.llnull
        explained = -math.expm1(2 * (self.llnull - self.llf) / self.nobs)
        greatest = -math.expm1(2 * self.llnull / self.nobs)
        return explained if method == "cox-snell" else explained / greatest
