"""``Imputation``: the options of multiple imputation, apart from the code that imputes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral

from epilogit.errors import EpilogitError
from epilogit.options import as_list


@dataclass(frozen=True)
class Imputation:
    """Multiple imputation that agrees with the model. Pass it as a model's ``missing``.

    Each gap in a covariate ``x`` is drawn from ``f(x | other covariates) P(outcome | covariates)``,
    where the second factor is the model that is being fitted, with its products, curves and
    matched sets. The model is fitted to each of the ``m`` data sets, and the fits are pooled as by
    `pool`. The outcome, the set and the offset are never imputed.

    **The values must be missing at random**: whether one is missing may depend on the outcome and
    on what was observed, but, given those, not on the value itself. The data cannot show this.

    Parameters
    ----------
    m : int
        The number of imputed data sets. The fit warns if it is too small.
    auxiliary : str or list of str
        Other columns that predict the missing values, or which are missing. They enter both
        factors above, but not the final fit, and may have gaps of their own.
    iterations : int
        The rounds over all the incomplete variables before a data set is kept.
    seed : int
        The same seed and data give the same answer.

    References
    ----------
    - Bartlett et al. (2015), Statistical Methods in Medical Research.
    - Rubin (1987), Multiple Imputation for Nonresponse in Surveys.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("birthwt")
    >>> d.loc[::8, "lwt"] = None
    >>> fit = el.logit("low ~ smoke + log(lwt)", d, missing=el.Imputation(m=20)).fit()
    >>> fit.nobs, list(fit.imputation.diagnostics)
    (189, ['df', 'fmi', 'monte_carlo_se'])
    """

    m: int = 20
    _: KW_ONLY
    auxiliary: str | Sequence[str] = ()
    iterations: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least in (("m", 2), ("iterations", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
                raise EpilogitError(
                    f"{name} must be a whole number, {least} or more; got {value!r}."
                )
        names = as_list(self.auxiliary)
        if not all(isinstance(name, str) for name in names):
            raise EpilogitError("auxiliary must be a column name, or a list of column names.")
        # A set has no order of its own, and the order decides the draws.
        ordered = sorted(names) if isinstance(self.auxiliary, set | frozenset) else names
        object.__setattr__(self, "auxiliary", tuple(dict.fromkeys(ordered)))
