"""The models as users hold them, with their ``fit()``."""

from numbers import Integral
from typing import Any, Literal

import numpy as np

from epilogit.cautions import issue
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.inference.prior import NormalPrior, Prior
from epilogit.models.fit_options import FitOptions, likelihood_options
from epilogit.models.retrospective import RetrospectiveLogit
from epilogit.options import CovType, FitMethod, LogitMethod, Weighting, check_choice
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.results.model import PublicModel
from epilogit.results.other_names import check_not_optimiser, explains_other_arguments
from epilogit.size_caps import TooManyRowsError
from epilogit.wrapper import unwrap


class _Fittable(PublicModel):
    def _fitted(self, options: FitOptions) -> Results:
        try:
            fitted = FittedModel(self._inner.solve(options))
        except TooManyRowsError as error:
            raise EpilogitError(f"{error} {self._inner.remedy_for_many_rows}") from None
        for remark in self._inner.remarks(fitted.solution.problem):
            issue(remark)
        fitted.warn()
        return Results(fitted, self)


class LogisticModel(_Fittable):
    """What `logit`, `conditional_logit` and `retrospective_logit` return."""

    @explains_other_arguments
    def fit(
        self,
        *,
        method: FitMethod = "ml",
        cov_type: CovType | Literal["cluster"] | None = None,
        prior: Prior | None = None,
        disp: bool | int = False,
        maxiter: int | None = None,
    ) -> Results:
        """Fit the model.

        Parameters
        ----------
        method : {"ml", "firth"}
            Maximum likelihood, or Firth's penalised likelihood ``l(b) + log det I(b) / 2``, which
            is finite under separation and less biased in small samples.
        cov_type : {"nonrobust", "HC0"}, optional
            The inverse information, or the sandwich over subjects or matched sets. The default is
            the sandwich if there are weights or clusters, and otherwise the first.
        prior : pair or dict, optional
            The 95% limits of a normal prior on log odds ratios: ``{"dose": (0.25, 4)}``, or one
            pair for every variable and product but the curves. It is on each level against its
            reference, or on one unit, whatever the coding. A key may be a term, such as
            ``"np.log2(dose)"`` or ``"a:b"``. The fit maximises
            ``l(b) - sum (c'b - m)^2 / (2 s^2)``, and the summary lists each ``c``.
        disp : bool
            Accepted as in statsmodels. Nothing is ever printed.
        maxiter : int, optional
            A fit that needs more Newton steps than this raises `ConvergenceError`. By default the
            solver allows itself enough.

        Returns
        -------
        Results

        References
        ----------
        - Firth (1993), Biometrika.
        - Heinze and Schemper (2002), Statistics in Medicine.
        - Greenland et al. (2016), BMJ: priors for sparse data.
        - Albert and Anderson (1984), Biometrika: separation.
        - White (1982), Econometrica: the sandwich.
        - Zeileis et al. (2020), Journal of Statistical Software: clusters.

        Examples
        --------
        >>> import epilogit as el
        >>> model = el.logit("HG ~ NV + PI + EH", el.datasets.load("endometrial"))
        >>> round(float(model.fit(method="firth").params["NV"]), 4)
        2.9293
        >>> round(float(model.fit(prior=(0.1, 10)).params["NV"]), 2)
        1.83
        """
        model = self._inner
        _check_solver_options(method, disp, maxiter)
        options = likelihood_options(model.sample.roles, method, cov_type, prior)
        if isinstance(options.penalty, NormalPrior):
            if isinstance(model, RetrospectiveLogit):
                raise EpilogitError(
                    "A retrospective fit takes no prior=, since most of its coefficients are not "
                    "odds ratios of disease. Fit logit with it."
                )
            # A scan or subgroups has checked its own prior, which may name other variables too.
            if options.penalty is not prior:
                options.penalty.check_keys(model.profiles)
        results = self._fitted(options)
        _check_iterations(unwrap(results), maxiter)
        return results


class EmpiricalModel(_Fittable):
    """What `empirical_logit` returns."""

    @explains_other_arguments
    def fit(
        self,
        *,
        method: LogitMethod = "haldane",
        weighting: Weighting = "empirical",
        disp: bool | int = False,
    ) -> Results:
        """Fit the model. A group has ``R`` cases among ``n`` subjects; the scale is 1.

        Parameters
        ----------
        method : {"haldane", "raw", "gart-zweifel", "cox"}
            The logit and its variance. ``raw`` is ``log(R / (n - R))``, with variance
            ``1/R + 1/(n - R)``. ``haldane`` adds 1/2 to both counts in both. ``gart-zweifel`` has
            Haldane's logit, with variance ``(n + 1)(n + 2) / (n (R + 1)(n - R + 1))``. ``cox``
            takes 1/2 from both counts, with variance ``(n - 1) / (R (n - R))``; it leaves out a
            group with no case or no control, and its test of fit rejects too often in small groups.
        weighting : {"empirical", "iterative", "equal"}
            The reciprocals of those variances; ``n p (1 - p)`` at the fitted ``p``; or ordinary
            least squares, whose standard errors still come from the groups' variances.
        disp : bool
            Accepted as in statsmodels. Nothing is ever printed.

        Returns
        -------
        Results

        References
        ----------
        - Haldane (1956), Annals of Human Genetics.
        - Gart and Zweifel (1967), Biometrika.
        - Cox (1970), The Analysis of Binary Data.

        Examples
        --------
        >>> import epilogit as el
        >>> table = {"x": [1, 0], "cases": [6, 3], "controls": [2, 9]}
        >>> fit = el.empirical_logit("cases + controls ~ x", table).fit(method="raw")
        >>> fit.bse.round(6).to_dict()
        {'Intercept': 0.666667, 'x': 1.054093}
        """
        _check_solver_options(method, disp, None)
        check_choice("method", method, LogitMethod)
        check_choice("weighting", weighting, Weighting)
        return self._fitted(FitOptions(method, penalty=None, weighting=weighting))


def _check_solver_options(method: Any, disp: Any, maxiter: Any) -> None:
    check_not_optimiser(method)
    if not isinstance(disp, Integral | np.bool_):
        raise EpilogitError(f"disp must be True or False; got {disp!r}.")
    is_count = isinstance(maxiter, Integral) and not isinstance(maxiter, bool) and int(maxiter) > 0
    if maxiter is not None and not is_count:
        raise EpilogitError(f"maxiter must be a whole number above 0; got {maxiter!r}.")


def _check_iterations(fitted: FittedModel, maxiter: int | None) -> None:
    """A separated fit is exempt: its limit is found by a linear programme, and not by steps."""
    fits = [solution.estimates for solution in fitted.solutions]
    needed = max((fit.iterations for fit in fits if not fit.is_separated), default=0)
    if maxiter is not None and needed > maxiter:
        raise ConvergenceError(
            f"The fit did not converge within maxiter={maxiter}: it needs {needed} steps. Leave "
            "maxiter out."
        )
