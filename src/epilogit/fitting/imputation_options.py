"""``Imputation``: the options of multiple imputation, apart from the code that imputes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real

from epilogit.advice import advice
from epilogit.errors import EpilogitError
from epilogit.options import as_list

# Even a small study takes about a quarter of an hour for this many rounds.
_MOST_ROUNDS = 200_000


@dataclass(frozen=True)
class Imputation:
    """Multiple imputation that agrees with the model. Pass it as a model's ``missing``.

    Each gap in a covariate ``x`` is drawn from ``f(x | z, outcome)``, which is proportional to
    ``f(x | z, control) exp(outcome * b'd(x, z))``. Here ``z`` are the other covariates and ``d``
    the terms of the model that is being fitted, with its products and curves. The first factor
    follows the observed values, with their tails, skew and spikes. The model is fitted to each of
    the ``m`` data sets, and the fits are pooled as by `pool`. The outcome, the set and the offset
    are never imputed.

    **The values must be missing at random**: whether one is missing may depend on the outcome and
    on what was observed, but, given those, not on the value itself. The data cannot show this.

    Parameters
    ----------
    m : int
        The number of imputed data sets. The fit warns if it is too small.
    auxiliary : str or list of str
        Other columns that predict the missing values, or which are missing. They are among
        the ``z``, but not in the final fit, and may have gaps of their own.
    iterations : int
        The rounds over all the incomplete variables before a data set is kept. The fit warns if
        the imputed values still drift.
    seed : int
        The same seed and data give the same answer.
    below, above : dict, optional
        The columns whose gaps lie beyond a limit of detection, as in ``below={"crp": 0.3}``. A
        limit is a number, or the name of a column with each row's limit. Where that column is
        empty, the gap is an ordinary one. Beyond the limit, the logarithm or a power of the
        variable is assumed to be normal, given the other covariates and the outcome.

    References
    ----------
    - Bartlett et al. (2015), Statistical Methods in Medical Research: agreement with the model.
    - Chen (2004), Journal of the American Statistical Association: the distribution of a covariate.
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
    below: Mapping[str, float | str] | None = field(default=None, hash=False)
    above: Mapping[str, float | str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name, least in (("m", 2), ("iterations", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
                option = advice(name, command="--impute" if name == "m" else f"--{name}")
                raise EpilogitError(
                    f"{option} must be a whole number, {least} or more; got {value!r}."
                )
        if int(self.m) * int(self.iterations) > _MOST_ROUNDS:
            raise EpilogitError(
                f"m={self.m} with iterations={self.iterations} is too many rounds of imputation: "
                f"their product can be at most {_MOST_ROUNDS:,}. Ask for fewer; the fit warns if "
                "either is too small."
            )
        for option in ("below", "above"):
            if (limits := getattr(self, option)) is not None:
                object.__setattr__(self, option, _checked_limits(option, limits))
        names = as_list(self.auxiliary)
        if not all(isinstance(name, str) for name in names):
            raise EpilogitError("auxiliary must be a column name, or a list of column names.")
        # A set has no order of its own, and the order decides the draws.
        ordered = sorted(names) if isinstance(self.auxiliary, set | frozenset) else names
        object.__setattr__(self, "auxiliary", tuple(dict.fromkeys(ordered)))


def _checked_limits(option: str, limits: object) -> dict[str, float | str]:
    """A copy of the limits of detection, each a float or the name of a column."""
    if not isinstance(limits, Mapping) or not all(isinstance(name, str) for name in limits):
        raise EpilogitError(
            f"{option} must map columns to their limits of detection, such as {{'crp': 0.3}}."
        )
    for name, limit in limits.items():
        is_number = isinstance(limit, Real) and not isinstance(limit, bool) and math.isfinite(limit)
        if not is_number and not isinstance(limit, str):
            raise EpilogitError(
                f"{option}= gives {name!r} the limit {limit!r}. Give a finite number, or the name "
                "of a column of limits."
            )
    return {name: one if isinstance(one, str) else float(one) for name, one in limits.items()}
