"""The attributes that statsmodels' results have: coefficients, likelihoods, residuals, tests."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilogit.design.engines import linear_constraints
from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.hypotheses import terms_test
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES, Linear
from epilogit.inference.wald import wald_intervals, wald_test
from epilogit.models.base import Solution
from epilogit.models.diagnostics import diagnostics_of
from epilogit.models.prediction import predictor_of
from epilogit.options import AnyTest, Limits, check_choice
from epilogit.results.fitted import FittedModel
from epilogit.results.model import PublicModel
from epilogit.results.other_names import explains_other_arguments
from epilogit.results.predictions import Scale
from epilogit.streams import printable
from epilogit.wrapper import Wrapper

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class Coefficients(Wrapper[FittedModel]):
    """The part of `Results` that every other part builds on."""

    def __init__(self, fitted: FittedModel, model: PublicModel) -> None:
        self._inner = fitted
        self.model = model
        self._model = fitted.model
        self._estimates = fitted.estimates

    def __repr__(self) -> str:
        return printable(
            f"<{self._model.title} results: {self.model.formula}. Print .summary() to read them.>"
        )

    @property
    def method(self) -> str:
        """The method that was passed to ``fit``."""
        return self._inner.description.options.method

    @property
    def cov_type(self) -> str:
        """The kind of variance: ``"nonrobust"``, ``"HC0"`` or ``"cluster"``."""
        return self._inner.description.cov_type

    @property
    def use_t(self) -> bool:
        """Whether limits and p-values use Student's t, as those of a pool do."""
        about = self._inner.description
        return about.imputed is not None or bool(np.isfinite(about.variance.degrees_of_freedom))

    @property
    def converged(self) -> bool:
        """Always True: a fit that does not converge raises `ConvergenceError`."""
        return True

    @property
    def params(self) -> pd.Series:
        """The coefficients. One that is aliased is NaN; under separation, one can be infinite."""
        return self._named(self._estimates.all_coefficients.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients; NaN where the coefficient is not finite."""
        return self._named(self._estimates.all_coefficients.errors)

    @property
    def tvalues(self) -> pd.Series:
        """Wald's ``z = b / SE``."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of Wald's ``z``; in a pool of imputations, of Student's t."""
        return self._named(wald_intervals(self._estimates.all_coefficients, 0.05)[:, 3])

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients: the inverse information, or a sandwich.

        References
        ----------
        - McCullagh and Nelder (1989), Generalized Linear Models.
        - White (1982), Econometrica: the sandwich.
        """
        names = self._model.exog_names
        return pd.DataFrame(
            self._estimates.covariance_of(self._estimates.all_coefficients), names, names
        )

    def conf_int(self, alpha: float = 0.05, *, method: Limits = "wald") -> pd.DataFrame:
        """Confidence limits of the coefficients.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "profile", "exact", "mid-p"}
            ``b +/- z SE``, or the values at which twice the profile log-likelihood has fallen by
            ``z**2``. Profile limits are penalised in a Firth fit, and one-sided under separation.
            In sparse data they are too narrow unless the fit is Firth's. The exact methods are as
            for `odds_ratios`.

        Returns
        -------
        pandas.DataFrame
            Columns 0 and 1, as in statsmodels.

        References
        ----------
        - Venzon and Moolgavkar (1988), Applied Statistics: profile limits.
        - Heinze and Schemper (2002), Statistics in Medicine: penalised profile limits.
        - Hirji et al. (1987), Journal of the American Statistical Association: exact limits.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> fit.conf_int(method="profile").loc["smoke"].round(4).tolist()
        [0.0787, 1.3351]
        """
        table = self._estimates.intervals(
            self._estimates.all_coefficients, alpha, method, pvalues=False
        )
        return pd.DataFrame(table[:, 1:3], self._model.exog_names)

    @property
    def nobs(self) -> int:
        """The number of subjects, however the rows were laid out."""
        return self._model.sample.n_cases + self._model.sample.n_controls

    @property
    def df_model(self) -> int:
        """The number of coefficients that are not aliased, less those of the null model."""
        return self._estimates.rank - self._estimates.rank_of(self._model.constant.T)

    @property
    def df_resid(self) -> int:
        """The subjects, or the rows of a ``cases + controls`` response, less the coefficients."""
        solution = self._inner.single("df_resid")
        return diagnostics_of(solution).saturated()[1] - solution.estimates.parameters

    @property
    def llf(self) -> float:
        """The log-likelihood, without binomial coefficients and without Firth's penalty."""
        return self._likelihood("llf").estimates.loglik

    @cached_property
    def llnull(self) -> float:
        """The greatest log-likelihood with only the intercept, if there is one, and the offset."""
        return diagnostics_of(self._likelihood("llnull")).null_loglik()

    @property
    def aic(self) -> float:
        """``-2 llf + 2 k``, for ``k`` coefficients that are not aliased.

        References
        ----------
        - Akaike (1974), IEEE Transactions on Automatic Control.
        """
        return 2 * self._likelihood("aic").estimates.parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """``-2 llf + k log(nobs)``.

        References
        ----------
        - Schwarz (1978), Annals of Statistics.
        """
        self._model.require_fit_statistics("bic")
        parameters = self._likelihood("bic").estimates.parameters
        return parameters * float(np.log(self.nobs)) - 2 * self.llf

    @property
    def deviance(self) -> float:
        """``-2 llf``, or against the saturated model of a ``cases + controls`` response.

        A conditional fit always has the first. An empirical-logit fit has its weighted residual
        sum of squares.
        """
        solution = (self._inner.single if self._model.no_likelihood else self._likelihood)(
            "deviance"
        )
        saturated = diagnostics_of(solution).saturated()[0]
        return max(2 * float(saturated - solution.estimates.loglik), 0.0)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The fitted probabilities of the rows used, on the data's index. See `predict`."""
        probabilities = diagnostics_of(self._inner.single("fittedvalues")).probabilities()
        return predictor_of(self._model).label_outcomes(probabilities, self._model.sample.index)

    @property
    def resid_pearson(self) -> pd.Series | pd.DataFrame:
        """``(R - n p) / sqrt(n p (1 - p))`` for a row with ``R`` cases among ``n`` subjects.

        An exposure with several levels has ``(O - E) / sqrt(E)`` for each. An empirical-logit fit
        has each group's residual over its standard error.
        """
        return diagnostics_of(self._inner.single("A residual")).residuals("pearson")

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part of the deviance; each set's in a conditional fit."""
        return diagnostics_of(self._inner.single("A residual")).residuals("deviance")

    @explains_other_arguments
    def predict(self, new: Any = None, *, which: Scale = "mean") -> pd.Series | pd.DataFrame:
        """Fitted probabilities. **In a case-control study these are not risks.**

        ``expit(x'b)`` is the chance that such a subject *of the sample* is a case, which depends
        on how many controls were drawn; `population_risk` corrects for that. A conditional fit
        gives each subject's chance of being a case within its set, given the set's number of
        cases. A retrospective fit gives the chance of exposure, with a column for each level if
        there are more than two. A polytomous fit without sets has a column for each group.

        Parameters
        ----------
        new : DataFrame, pyarrow.Table or dict, optional
            Rows with the model's variables; by default, the rows that were fitted. A conditional
            fit also needs the sets, and the outcome unless every fitted set had one case.
        which : {"mean", "linear"}
            The probability, or ``x'b`` with any offset. A polytomous fit without sets has the log
            odds of each group against the baseline.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            On the index of ``new``. An incomplete row is NaN, with a warning.

        References
        ----------
        - Prentice and Pyke (1979), Biometrika.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> fit.predict({"smoke": [0, 1]}).round(4).tolist()
        [0.2522, 0.4054]
        """
        check_choice("which", which, Scale)
        if which == "linear":
            if new is None:
                self._inner.single("A prediction of the fitted rows")
            return predictor_of(self._model).predict_linear(self._estimates, new)
        if new is None:
            return self.fittedvalues
        return predictor_of(self._model).predict(self._estimates, new)

    def test(
        self, terms: str | Sequence[str], *, outcome: Any = None, method: AnyTest | None = None
    ) -> TestResult:
        """Test that the coefficients of some terms are all zero.

        Parameters
        ----------
        terms : str or list of str
            Terms such as ``"alcohol"`` or ``"alcohol:tobacco"``, or single coefficients. A
            column's name finds its term, such as ``C(race)`` or a spline. In a retrospective fit,
            the exposure's name means every term with the disease.
        outcome : optional
            For a polytomous fit, the one level to test them in. By default, all together.
        method : {"lr", "wald", "score", "exact", "mid-p"}, optional
            Twice the fall in the log-likelihood, ``b' V^-1 b``, or ``U' I^-1 U`` at the restricted
            fit. Under Firth's method, the restricted fit keeps the full model's penalty. The
            default is the likelihood ratio; where that does not hold, as with ``cluster`` or
            ``weights``, it is Wald's test. A pool of imputations has D1 (``wald``, its default)
            and D3 (``lr``): F statistics, whose second degrees of freedom are ``df_denom``.
            ``exact`` refers the conditional score statistic,
            ``(t - E T)' Var(T)^-1 (t - E T)``, to its exact distribution given the other terms'
            sums; ``mid-p`` counts ties by half.

        Returns
        -------
        TestResult

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 6.
        - Heinze and Schemper (2002), Statistics in Medicine: the penalised test.
        - Mehta and Patel (1995), Statistics in Medicine: exact tests.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
        >>> fit.test("tobacco")
        statistic = 23.54, df = 3, p = 3.11e-05 [lr]
        """
        model = self._inner.for_outcome(outcome).model
        among = None
        if outcome is not None:
            width = len(model.recipe.names)
            equation = model.compared.index(model.outcome)
            among = range(equation * width, (equation + 1) * width)
        return terms_test(
            self._estimates, model.tested_names(terms), model.exog_names, method, among
        )

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Wald's ``z`` test of each of some linear hypotheses, ``(R b - q) / SE``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels: ``"a = b, c = 0"``, a matrix ``R``, or ``(R, q)``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        References
        ----------
        - Wald (1943), Transactions of the American Mathematical Society.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + ui", el.datasets.load("birthwt")).fit()
        >>> fit.t_test("smoke = ui").effect.round(4).tolist()
        [-0.2347]
        """
        from statsmodels.stats.contrast import ContrastResults

        linear, constants = self._hypotheses(r_matrix)
        if not (linear.errors > 0).all():
            raise EpilogitError(
                "Wald's test needs a finite estimate and a standard error above 0. "
                f"{FOR_FINITE_ESTIMATES} Without them, test(..., method='lr') also holds."
            )
        z = (linear.values - constants) / linear.errors
        if np.isfinite(linear.df).any():
            return ContrastResults(effect=linear.values, t=z, sd=linear.errors, df_denom=linear.df)
        return ContrastResults(
            effect=linear.values, statistic=z, sd=linear.errors, df_denom=None, distribution="norm"
        )

    def wald_test(self, r_matrix: Any) -> TestResult:
        """The joint Wald test of linear hypotheses, ``(R b - q)' (R V R')^-1 (R b - q)``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.

        Returns
        -------
        TestResult

        References
        ----------
        - Wald (1943), Transactions of the American Mathematical Society.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + ui", el.datasets.load("birthwt")).fit()
        >>> fit.wald_test("smoke = 0, ui = 0").df
        2
        """
        linear, constants = self._hypotheses(r_matrix)
        covariance = self._estimates.covariance_of(linear)
        return wald_test(linear.values - constants, covariance, linear.deviations, linear.df)

    def _named(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, _index_of(tuple(self._model.exog_names)).view(), copy=True)

    def _hypotheses(self, r_matrix: Any) -> tuple[Linear, np.ndarray]:
        rows, constants = linear_constraints(r_matrix, self._model.exog_names)
        return self._estimates.coefficients(rows), constants

    def _likelihood(self, name: str) -> Solution:
        """The solution, if it has the log-likelihood that ``name`` needs."""
        reason = self._model.no_likelihood
        if self._inner.solution.estimates.variance.is_weighted:
            reason = "with sampling weights there is no likelihood. Compare models by Wald tests"
        if reason:
            raise EpilogitError(f"{name} is not defined: {reason}.")
        return self._inner.single(name)


@lru_cache(maxsize=16)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Making an index of text takes a tenth as long as a small fit."""
    return pd.Index(list(names))
