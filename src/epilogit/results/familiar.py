"""More of the names that statsmodels' ``Logit`` results have, with its shapes and values."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import FTest, TestResult
from epilogit.models.diagnostics import diagnostics_of
from epilogit.models.prediction import predictor_of
from epilogit.options import check_choice
from epilogit.results.coefficients import Coefficients
from epilogit.results.other_names import OF_RESULTS, explains_other_arguments, missing_attribute
from epilogit.results.predictions import Prediction, Scale

if TYPE_CHECKING:
    from statsmodels.stats.contrast import WaldTestResults


class Familiar(Coefficients):
    """The part of `Results` that is there for scripts which were written for statsmodels."""

    if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.

        def __getattr__(self, name: str) -> Any:
            return missing_attribute(self, name, OF_RESULTS)

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic of all the terms, ``2 (llf - llnull)``.

        Under a penalty it is the penalised statistic, as in `test`.
        """
        return float(self._test_of_all_terms("llr").statistic)

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`, on `df_model` degrees of freedom."""
        return float(self._test_of_all_terms("llr_pvalue").pvalue)

    @explains_other_arguments
    def wald_test_terms(
        self, *, skip_single: bool = False, scalar: bool = True
    ) -> "WaldTestResults":
        """Wald's test of each term, ``b' V^-1 b``, after all the others.

        Beside a product, a main effect is tested where the other variable is 0 or its reference.
        A pool of imputations and a survey have F statistics.

        Parameters
        ----------
        skip_single : bool
            True leaves out the terms that have one coefficient.
        scalar : bool
            Only True, since the table always holds plain numbers.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has the columns ``statistic, pvalue, df_constraint``.

        References
        ----------
        - Wald (1943), Transactions of the American Mathematical Society.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ C(race) + smoke", el.datasets.load("birthwt")).fit()
        >>> fit.wald_test_terms().table["df_constraint"].to_dict()
        {'Intercept': 1, 'C(race)': 2, 'smoke': 1}
        """
        from statsmodels.stats.contrast import WaldTestResults

        if not scalar:
            raise EpilogitError("The table always holds plain numbers. Leave out scalar=.")
        fit = self._estimates
        tests = {}
        untested = {}
        for term in fit.terms:
            if skip_single and len(term.columns) == 1:
                continue
            span = np.delete(np.eye(fit.width), list(term.columns), axis=1)
            try:
                tests[term.label] = fit.test(span, "wald")
            except EpilogitError as error:
                untested[term.label] = error
                df = fit.rank - fit.rank_of(span)
                tests[term.label] = TestResult(math.nan, df, math.nan, "wald")
        if untested:
            warn(f"There is no test of {listing(untested)}. {next(iter(untested.values()))}")
        columns = {
            "statistic": [test.statistic if test.df else math.nan for test in tests.values()],
            "pvalue": [test.pvalue for test in tests.values()],
            "df_constraint": [int(test.df) for test in tests.values()],
        }
        has_f = any(isinstance(test, FTest) for test in tests.values())
        if has_f:
            columns["df_denom"] = [getattr(test, "df_denom", math.nan) for test in tests.values()]
        table = pd.DataFrame(columns, list(tests))
        return WaldTestResults(None, "F" if has_f else "chi2", None, table=table)

    def pred_table(self, threshold: float = 0.5) -> np.ndarray:
        """The subjects by their outcome, in rows, and by their predicted outcome, in columns.

        Controls come first. With more than two outcomes, the baseline is first and the likeliest
        is predicted. The counts are unweighted. In a case-control study the probabilities, and so
        the table, depend on how many controls were drawn.

        Parameters
        ----------
        threshold : float
            A subject is predicted to be a case if its fitted probability is above this.

        Returns
        -------
        numpy.ndarray

        References
        ----------
        - Prentice and Pyke (1979), Biometrika: what the probabilities depend on.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> fit.pred_table(threshold=0.3).tolist()
        [[86.0, 44.0], [29.0, 30.0]]
        """
        if not isinstance(threshold, Real) or not 0 <= threshold <= 1:
            raise EpilogitError(f"threshold must be a probability, 0 to 1; got {threshold!r}.")
        if self._model.absorbs_constant:
            raise EpilogitError(
                "A conditional fit has no pred_table: its probabilities depend on the size of each "
                "set, so no one threshold suits them. Its c_statistic compares within sets."
            )
        probabilities = diagnostics_of(self._inner.single("pred_table")).probabilities()
        levels = probabilities.shape[1]
        if levels == 2:
            predicted = probabilities[:, 1] > threshold
        elif threshold == 0.5:
            predicted = probabilities.argmax(axis=1)
        else:
            raise EpilogitError(
                "With more than two outcomes the likeliest is predicted. Leave out threshold=."
            )
        return np.asarray(self._model.outcomes.T @ np.eye(levels)[predicted.astype(np.intp)])

    @explains_other_arguments
    def get_prediction(self, new: Any = None, *, which: Scale = "mean") -> Prediction:
        """Fitted probabilities with their limits, ``expit(x'b +/- z SE)``.

        In a case-control study these are not risks; `population_risk` has those.

        Parameters
        ----------
        new : DataFrame, pyarrow.Table or dict, optional
            As for `predict`.
        which : {"mean", "linear"}
            The probability, or its log odds. A conditional fit has only the second.

        Returns
        -------
        Prediction
            Call its ``summary_frame(alpha=0.05)``.

        References
        ----------
        - McCullagh and Nelder (1989), Generalized Linear Models.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> fit.get_prediction({"smoke": [1]}).summary_frame().round(3)
           predicted     se  ci_lower  ci_upper
        0      0.405  0.057       0.3      0.52
        """
        check_choice("which", which, Scale)
        predictor = predictor_of(self._model)
        if reason := predictor.why_no_limits(which):
            raise EpilogitError(f"This fit has no limits for a prediction: {reason}")
        if new is not None:
            return Prediction(*predictor.linear_predictor(self._estimates, new), which)
        solution = self._inner.single("A prediction of the fitted rows")
        linear = predictor.fitted_linear(solution.estimates)
        index = self._model.sample.index
        return Prediction(index, np.ones(len(index), bool), linear, which)

    def _test_of_all_terms(self, name: str) -> TestResult:
        fit = self._likelihood(name).estimates
        fit.require_likelihood(name, "Use test(terms, method='wald').")
        return fit.test(self._model.constant.T, "lr")
