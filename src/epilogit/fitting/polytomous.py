"""``polytomous_logit``: several groups of cases, or of controls."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from epilogit.data.studies.designs import Survey
from epilogit.fitting.fit import LogisticModel
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.spec import ModelSpec
from epilogit.options import Engine, Missing


def polytomous_logit(
    formula: str,
    data: Any,
    *,
    control: Any = None,
    case: Any = None,
    strata: str | Sequence[str] | None = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    design: Survey | None = None,
    missing: Missing | Imputation = "drop",
    engine: Engine = "formulaic",
) -> LogisticModel:
    """Several groups of cases against one of controls, or one of cases against several.

    With ``control``, each other level ``k`` is a subtype of the disease, and
    ``log(P(k | x) / P(control | x)) = x'b_k``. With ``case``, each other level is a group of
    controls, and ``log(P(case | x) / P(k | x)) = x'b_k``. Either way a harmful exposure has odds
    ratios above 1. The equations are fitted together, so `Results.heterogeneity` can compare them.

    With ``strata``, each set has the exact conditional likelihood of `conditional_logit`, with the
    coefficients of its cases' subtype.

    Parameters
    ----------
    formula : str
        Such as ``"subtype ~ age + smoker"``. The response is a column with 3 to 20 levels.
    data : DataFrame, pyarrow.Table or dict
        A pandas or polars frame, a pyarrow table or a dict of columns. It is not modified.
    control, case : optional
        The level of the one group of controls, or that of the one group of cases. Give one.
    strata : str or list of str, optional
        The matched sets, whose cases must each be of one subtype. Not with ``case`` or ``weights``.
    design : Survey, optional
        The survey that the subjects come from. Not with ``strata``.
    reference, freq, weights, cluster, missing, engine
        As for `logit`.

    Returns
    -------
    model
        Call its ``fit(method="ml" | "firth", cov_type="nonrobust" | "HC0")`` for the `Results`.
        Their ``odds_ratios()`` has a first column ``outcome``, and ``contrast``, ``trend`` and the
        like take ``outcome=``.

    References
    ----------
    - Agresti (2013), Categorical Data Analysis: baseline-category logits.
    - Begg et al. (2013), Statistics in Medicine: subtypes.

    Examples
    --------
    >>> import epilogit as el
    >>> d, never = el.datasets.load("ectopic"), {"hia": "never IA"}
    >>> fit = el.polytomous_logit("outc ~ hia + gravi", d, case="EP", reference=never).fit()
    >>> fit.odds_ratios("hia")[["outcome", "level", "odds_ratio"]].round(3)
      outcome    level  odds_ratio
    0    Deli  ever IA       4.443
    1      IA  ever IA       3.030
    """
    return cast(LogisticModel, ModelSpec.from_arguments("polytomous", locals()).model(data))
