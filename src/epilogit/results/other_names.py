"""The names of statsmodels' ``Logit``, its results and its ``fit()`` that have no place here.

Each has an error that gives the call which does its work, or says why there is none.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from epilogit.errors import EpilogitError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_SOLVER = (
    "There is one solver, Newton's method, which finds its own start and stops at full precision. "
    "A fit that does not converge raises ConvergenceError."
)
_CLUSTERS = (
    "For a cluster-robust variance, pass the column's name to the model, as in "
    "logit(..., cluster='id'). For a sandwich over subjects, use fit(cov_type='HC0')."
)
_LIKELIHOOD = (
    "The likelihood is internal. A fit has llf and cov_params(), and test() and "
    "conf_int(method='profile') use the likelihood away from its maximum."
)
_LINK = "The link is always the logit: use scipy.special.expit, and fit.predict()."
_PENALTIES = (
    "For shrinkage, use fit(prior=(0.25, 4)) or fit(method='firth'). There is no lasso, since its "
    "estimates have no valid limits."
)
_DISTRIBUTION = "Use scipy.stats.bernoulli(fit.predict())."
_SETUP = "A model is complete when it is made. For another, call logit again."
_PICKLE = (
    "There is no stored format. Save the table of odds_ratios(), or keep the script; pickle passes "
    "a fit between processes of one version."
)
_CONSTANT = "Look for 'Intercept' in the model's exog_names."


def _each(names: str, advice: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), advice)


OF_MODELS = {
    **_each("cdf pdf family link", _LINK),
    **_each("loglike loglikeobs score score_obs score_factor", _LIKELIHOOD),
    **_each("hessian hessian_factor information", _LIKELIHOOD),
    **_each("fit_regularized cov_params_func_l1", _PENALTIES),
    "data": "Use exog, endog and exog_names. The rows used are the index of fit.fittedvalues.",
    "df_model": "It depends on which terms are aliased, so it is on the fit: fit().df_model.",
    "df_resid": "It depends on which terms are aliased, so it is on the fit: fit().df_resid.",
    "fit_constrained": (
        "To fix a coefficient, give its product with the column as offset=. To make two equal, "
        "write I(a + b). To test a constraint, use fit.wald_test('a = b')."
    ),
    "from_formula": "Every model is made from a formula: epilogit.logit(formula, data).",
    "get_distribution": _DISTRIBUTION,
    "initialize": _SETUP,
    "k_constant": _CONSTANT,
    "k_extra": "The coefficients in exog_names are all that params has.",
    "offset": "Pass the name of a column to the model, as offset='name'.",
    "predict": "Predict from the fit: fit().predict(new).",
    "raise_on_perfect_prediction": (
        "Separation gives infinite estimates and a SeparationWarning. To make it an error, call "
        "warnings.simplefilter('error', epilogit.SeparationWarning)."
    ),
}

OF_RESULTS = {
    **_each("save load remove_data", _PICKLE),
    **_each("mle_retvals mle_settings", _SOLVER),
    **_each("resid_response resid_generalized", "Use fit.model.endog - fit.fittedvalues."),
    "cov_kwds": _CLUSTERS,
    "f_test": "Use wald_test(), which is an F test where the variance has degrees of freedom.",
    "get_distribution": _DISTRIBUTION,
    "get_influence": "Use influence(), a DataFrame of leverages, Cook's distances and dfbetas.",
    "get_margeff": (
        "A marginal effect from a case-control sample describes no population, since it depends on "
        "how many controls were drawn. Use standardised_risks(variable, ...) with cohort=True, "
        "prevalence= or sampling_fractions=: its risk difference is the average marginal effect."
    ),
    "im_ratio": "Compare cov_params() with that of fit(cov_type='HC0').",
    "info_criteria": "Use aic or bic.",
    "initialize": _SETUP,
    "k_constant": _CONSTANT,
    "normalized_cov_params": "Use cov_params(). The scale is 1.",
    "resid_dev": "Use resid_deviance.",
    "scale": "The scale of a logistic model is 1. For dependent subjects, use cluster=.",
    "score_test": "Fit the larger model, and call test(terms, method='score').",
    "set_null_options": "llnull is always the exact maximum, so it has no options.",
    "summary2": "Use summary(), or for a DataFrame odds_ratios().",
    "t_test_pairwise": (
        "Use odds_ratios(variable, reference=level) for each reference, or contrast() for one pair."
    ),
}

OF_ARGUMENTS = {
    **_each("start_params full_output callback retall fargs skip_hessian", _SOLVER),
    **_each("tol gtol xtol ftol ridge_factor warn_convergence", _SOLVER),
    **_each("average agg_weights", "For a mean risk with limits, use standardised_risks()."),
    **_each("extra_constraints combine_terms", "Use wald_test(), or test(terms, method='wald')."),
    "cov_kwds": _CLUSTERS,
    "use_t": "The variance decides it: limits use z, or Student's t after imputation or a survey.",
    "exog": "Pass the new rows first, or as new=.",
    "transform": "New rows always pass through the formula. Give them by name, in a DataFrame.",
    "linear": "Use which='linear'.",
    "offset": "The new rows take their offset from the column that the model was given.",
    "row_labels": "The result is on the index of the new rows.",
}

_OPTIMISERS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")


class AbsentAttributeError(EpilogitError, AttributeError):
    """An attribute that only statsmodels has. ``hasattr`` is false for it."""


class AbsentArgumentError(EpilogitError, TypeError):
    """An argument that only statsmodels takes."""


def missing_attribute(owner: object, name: str, advice: Mapping[str, str]) -> Any:
    """The body of a ``__getattr__``: the advice on statsmodels' name, or Python's own error."""
    if name in advice:
        raise AbsentAttributeError(f"{name} is statsmodels' name, and is not here. {advice[name]}")
    return object.__getattribute__(owner, name)


def check_not_optimiser(method: Any) -> None:
    """Refuse a ``method`` that names one of statsmodels' optimisers."""
    if isinstance(method, str) and method in _OPTIMISERS:
        raise EpilogitError(
            f"method must be 'ml' or 'firth': it chooses the estimator here, and {method!r} is one "
            f"of statsmodels' optimisers. Leave it out. {_SOLVER}"
        )


def explains_other_arguments(
    method: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    """Make a method answer statsmodels' arguments with advice. Its signature stays its own."""

    @functools.wraps(method)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        for name in kwargs:
            if name in OF_ARGUMENTS:
                raise AbsentArgumentError(
                    f"{name}= is statsmodels' argument, and is not here. {OF_ARGUMENTS[name]}"
                )
        return method(*args, **kwargs)

    return checked
