"""The functions that make a model from a formula and data."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from epilogit.data.nested import Nested
from epilogit.data.studies.designs import Survey, TwoPhase
from epilogit.errors import EpilogitError
from epilogit.fitting.fit import EmpiricalModel, LogisticModel
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.spec import ModelSpec
from epilogit.options import Engine, Missing


def logit(
    formula: str,
    data: Any,
    *,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    offset: str | None = None,
    cluster: str | None = None,
    random: str | None = None,
    design: Survey | TwoPhase | None = None,
    missing: Missing | Imputation = "drop",
    engine: Engine = "formulaic",
) -> LogisticModel:
    """Unconditional logistic regression: ``logit P(case | x) = x'b``.

    In a case-control study every coefficient but the intercept is a log odds ratio of the
    population. For matched sets or many small strata, use `conditional_logit`.

    Parameters
    ----------
    formula : str
        Such as ``"case ~ age + alcohol * tobacco"``. The response is a column with two values,
        or ``cases + controls`` for counts. A formula is evaluated as Python, so it must be
        trusted code.
    data : DataFrame, pyarrow.Table or dict
        A pandas, polars or Dask frame, a pyarrow table or a dict of columns. It is not modified.
    case : optional
        The value that marks a case. Not needed for 0/1, booleans, yes/no or case/control.
    reference : dict, optional
        Reference levels, such as ``{"alcohol": "0-39"}``. By default, each factor's first.
    freq : str, optional
        The column that counts the subjects that each row stands for.
    weights : str, optional
        The column of sampling weights. The variance is then a sandwich, and likelihood-ratio
        methods refuse.
    offset : str, optional
        A column that is added to the log odds.
    cluster : str, optional
        The column that groups dependent subjects. The variance is then a sandwich over the ``G``
        clusters, times ``G / (G - 1)``, and likelihood-ratio methods refuse. With fewer than
        about 30 clusters the limits are too narrow.
    random : str, optional
        The column of centres, each with a normal random intercept: ``x'b + u``. The likelihood is
        integrated by adaptive quadrature, the odds ratios are within centres, and ``fit.random``
        describes the intercepts. It is biased if a centre's mean exposure goes with its ratio of
        cases to controls, so the fit warns if it disagrees with `conditional_logit`.
    design : Survey or TwoPhase, optional
        How the subjects were sampled, if on more than the outcome. It takes the place of
        ``weights``, ``cluster`` and ``cov_type``.
    missing : {"drop", "raise"} or Imputation
        What to do about incomplete rows. The summary counts those dropped. An `Imputation` fills
        the gaps, in `logit`, `conditional_logit` and `polytomous_logit`.
    engine : {"formulaic", "patsy"}
        The library that expands the terms and supplies splines and contrasts.

    Returns
    -------
    model
        Call its ``fit(method="ml" | "firth", cov_type="nonrobust" | "HC0")`` for the `Results`.

    References
    ----------
    - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 6.
    - Prentice and Pyke (1979), Biometrika: its validity under case-control sampling.
    - Liu and Pierce (1994), Biometrika: adaptive quadrature.
    - Neuhaus and Kalbfleisch (1998), Biometrics: the bias of a random intercept.
    - Hausman (1978), Econometrica: its test.

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
    >>> fit.contrast({"alcohol": "120+"}, vs={"alcohol": "0-39"})
    36.7 (95% CI 17.26 to 78.06), p = 8.19e-21 [wald]
    """
    return cast(LogisticModel, ModelSpec.from_arguments("unconditional", locals()).model(data))


def conditional_logit(
    formula: str,
    data: Any,
    *,
    strata: str | Sequence[str],
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    set_freq: str | None = None,
    offset: str | None = None,
    cluster: str | None = None,
    design: Nested | None = None,
    missing: Missing | Imputation = "drop",
    engine: Engine = "formulaic",
) -> LogisticModel:
    """Conditional logistic regression, for matched sets and strata of any size.

    A set with ``m`` cases contributes ``exp(sum of x'b over its cases)``, divided by the sum of
    the same over every choice of ``m`` of its subjects (Prentice and Breslow). The likelihood is
    exact, with no Breslow or Efron approximation. There is no intercept, and a variable that is
    constant within sets has no coefficient of its own, though it may modify another's.

    Parameters
    ----------
    formula, data, case, reference, freq, offset, missing, engine
        As for `logit`.
    strata : str or list of str
        The column, or columns, that name each subject's set.
    set_freq : str, optional
        The column that counts the copies of a whole set, as when a table of pairs is typed in.
        ``freq`` makes a set larger instead.
    cluster : str, optional
        The column that groups dependent subjects: a family, or a person who serves in several
        sets. The sandwich then sums over the pairs of sets that share someone. In sets of 20 or
        more it sums score residuals within clusters, as R's ``cluster()`` does.
        Leave it out for controls that were drawn independently from each risk set.
    design : Nested, optional
        Says that the sets are risk sets of a cohort. They are then checked, reports give rate
        ratios, and ``cumulative_risk`` gives absolute risks.

    Returns
    -------
    model
        Call its ``fit(method="ml" | "firth", cov_type="nonrobust" | "HC0")`` for the `Results`.

    References
    ----------
    - Prentice and Breslow (1978), Biometrika.
    - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 7.

    Examples
    --------
    >>> import epilogit as el
    >>> sets = el.datasets.load("infert")
    >>> fit = el.conditional_logit("case ~ spontaneous + induced", sets, strata="stratum").fit()
    >>> fit.params.round(4).to_dict()
    {'spontaneous': 1.9859, 'induced': 1.409}
    """
    if strata is None:
        raise EpilogitError("strata must name the column of matched sets. Without sets, use logit.")
    return cast(LogisticModel, ModelSpec.from_arguments("conditional", locals()).model(data))


def retrospective_logit(
    formula: str,
    data: Any,
    *,
    disease: str,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    missing: Missing = "drop",
    engine: Engine = "formulaic",
) -> LogisticModel:
    """Prentice's retrospective model: ``logit P(exposed | D, x) = a + b D + c'x + d'(D x)``.

    ``exp(b + d'x)`` is the odds ratio of disease for the exposure, so terms with the disease are
    effect modification, and the others are nuisance. An exposure with more than two levels has one
    such equation for each level against the reference. The results take the exposure's name, as
    in ``odds_ratios("alcohol")``, and give odds ratios of disease.

    Parameters
    ----------
    formula : str
        ``"exposure ~ disease + covariates"``. The response is a column with up to 20 levels, or
        ``exposed + unexposed`` for counts.
    data, freq, missing, engine
        As for `logit`.
    disease : str
        The column that tells cases from controls. It enters the terms as 1 for a case, else 0.
    case : optional
        The value of ``disease`` that marks a case.
    reference : dict, optional
        Reference levels, the exposure's among them. By default, each factor's first.

    Returns
    -------
    model
        Call its ``fit(method="ml" | "firth", cov_type="nonrobust" | "HC0")`` for the `Results`.

    References
    ----------
    - Prentice (1976), Biometrics.
    - Breslow and Powers (1978), Biometrics.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("esoph")
    >>> d["heavy"] = d["alcohol"] >= "80-119"
    >>> fit = el.retrospective_logit("heavy ~ case + age", d, disease="case").fit()
    >>> fit.odds_ratios("heavy")["odds_ratio"].round(6).tolist()
    [5.311584]
    """
    return cast(LogisticModel, ModelSpec.from_arguments("retrospective", locals()).model(data))


def empirical_logit(
    formula: str,
    data: Any,
    *,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    missing: Missing = "drop",
    engine: Engine = "formulaic",
) -> EmpiricalModel:
    """Weighted least squares on empirical logits: ``log((R + 1/2) / (n - R + 1/2)) = x'b + e``.

    Subject rows are pooled into covariate patterns, and ``cases + controls`` rows are used as
    given. The method needs several cases and controls in most groups, and warns otherwise. Its
    deviance is the weighted residual sum of squares.

    Parameters
    ----------
    formula, data, case, reference, freq, missing, engine
        As for `logit`.

    Returns
    -------
    model
        Call its ``fit(method="haldane" | "raw" | "gart-zweifel" | "cox", weighting="empirical" |
        "iterative" | "equal")`` for the `Results`.

    References
    ----------
    - Cox (1970), The Analysis of Binary Data.
    - Ducoing Watty (n.d.), Descripción de diversos métodos de análisis estadístico para los
      estudios de casos y controles: chapter IV.

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.empirical_logit("case ~ alcohol", el.datasets.load("esoph")).fit()
    >>> fit.odds_ratios()["odds_ratio"].round(2).tolist()
    [3.53, 7.71, 26.49]
    """
    return cast(EmpiricalModel, ModelSpec.from_arguments("empirical", locals()).model(data))
