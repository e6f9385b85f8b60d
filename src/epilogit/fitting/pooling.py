"""``pool``: Rubin's rules for data that were imputed elsewhere."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from epilogit.cautions import issue
from epilogit.design.examples import example_rows
from epilogit.errors import EpilogitError
from epilogit.fitting.fit import LogisticModel
from epilogit.models.base import Model, Solution
from epilogit.models.description import FitOptions, Imputed
from epilogit.results import Results
from epilogit.results.pooled import PooledFittedModel
from epilogit.wrapper import unwrap

_FOR_CENTRES = "pool applies Rubin's rules; to combine centres or studies, use meta_analysis."


class PooledModel(LogisticModel):
    """The model of each imputed data set, as a pooled fit's ``model``. It fits and pools all."""

    def __init__(
        self, models: Sequence[Model], imputed: Imputed, gaps: Mapping[str, np.ndarray] | None
    ) -> None:
        super().__init__(models[0])
        self._models = models
        self._imputed = imputed
        self._gaps = gaps

    @property
    def exog(self) -> np.ndarray:
        raise EpilogitError(
            "Each imputed data set has its own design matrix. Make the model of one of "
            "fit.imputation.completed(), and take its exog."
        )

    def _fitted(self, options: FitOptions) -> Results:
        pooled = PooledFittedModel(
            [model.solve(options) for model in self._models], self._imputed, self._gaps
        )
        for remark in pooled.model.remarks(pooled.solution.problem):
            issue(remark)
        pooled.warn()
        return Results(pooled, self)


def pool(fits: Iterable[Results]) -> Results:
    """Pool the fits of one model to several imputed data sets, by Rubin's rules.

    An estimate is the mean over the ``m`` fits. Its variance is ``T = W + (1 + 1/m) B``, with ``W``
    the mean of their variances and ``B`` the variance between them. Limits and p-values use
    Student's t on ``(m - 1) (T / (T - W))^2`` degrees of freedom, and ``test`` is D1 or D3.

    Parameters
    ----------
    fits : list of Results
        Two or more fits of `logit`, `conditional_logit` or `polytomous_logit`. They must have the
        same terms, coding and options, and the same subjects and outcomes in the same order.

    Returns
    -------
    Results
        What needs one likelihood, such as ``aic`` or profile limits, is refused.

    References
    ----------
    - Rubin (1987), Multiple Imputation for Nonresponse in Surveys.
    - Li et al. (1991), Journal of the American Statistical Association: D1.
    - Meng and Rubin (1992), Biometrika: D3.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("birthwt")
    >>> completed = [d.assign(lwt=d["lwt"].mask(d.index == 0, v)) for v in (100, 130, 160)]
    >>> fit = el.pool([el.logit("low ~ smoke + lwt", each).fit() for each in completed])
    >>> fit.odds_ratios("smoke")["odds_ratio"].round(2).tolist()
    [1.98]
    """
    is_list = isinstance(fits, Iterable) and not isinstance(fits, str | Mapping | pd.DataFrame)
    listed = list(fits) if is_list else []
    if len(listed) < 2:
        raise EpilogitError(
            f"pool needs a list of two or more fits, one for each imputed data set. {_FOR_CENTRES}"
        )
    solutions = [_record_of(fit) for fit in listed]
    for number, solution in enumerate(solutions[1:], 2):
        if difference := _difference(solutions[0], solution):
            raise EpilogitError(
                f"Fits 1 and {number} cannot be pooled: they differ in {difference}. {_FOR_CENTRES}"
            )
    pooled = PooledFittedModel(solutions, Imputed(len(solutions)), None)
    pooled.warn()
    return Results(pooled, PooledModel([one.model for one in solutions], pooled.imputed, None))


def _record_of(fit: Results) -> Solution:
    if not isinstance(fit, Results):
        raise EpilogitError(
            f"pool takes fitted models, from .fit(); got a {type(fit).__name__}. Fit the model to "
            f"each imputed data set first. {_FOR_CENTRES}"
        )
    fitted = unwrap(fit)
    about = fitted.description
    if about.roles.design is not None:
        raise EpilogitError(
            "Fits with design= cannot be pooled: Rubin's rules do not hold for their variances "
            "unless the imputations allowed for the design. Fit the incomplete data, whose rows "
            "stay in the design."
        )
    if about.imputed:
        raise EpilogitError("One of the fits is pooled already. Pass fits to single data sets.")
    if about.is_least_squares or about.exposure or fitted.model.is_partitioned:
        raise EpilogitError(
            "pool takes fits of logit, conditional_logit or polytomous_logit, to data in memory. "
            "Fit one of those to each imputed data set."
        )
    return fitted.single("pool")


def _difference(one: Solution, other: Solution) -> str | None:
    """What two fits differ in, other than imputed values, and the remedy."""
    a, b = one.model, other.model
    if a.title != b.title or a.recipe.formula.terms != b.recipe.formula.terms:
        return f"their model ({a.formula!r}; {b.formula!r}). Fit one formula with one function"
    if one.options != other.options or _roles(a) != _roles(b):
        return "their options, such as method=, strata= or weights=. Fit all in the same way"
    if a.sample.coding != b.sample.coding:
        return "the coding of the outcome. Give all the same outcome and case="
    if not _has_same_subjects(a, b):
        return (
            "their subjects, outcomes or sets. Put the rows of every data set in one order, and "
            "leave out those whose outcome or set was imputed"
        )
    levels = [{label: f.levels for label, f in m.recipe.factors.items()} for m in (a, b)]
    if a.exog_names != b.exog_names or levels[0] != levels[1]:
        return (
            "their coding: the terms' order, or a factor's levels or reference. Use one formula "
            "and one reference=, and merge any level that some data sets lack"
        )
    if not _encodes_alike(a, b):
        return (
            "their coding: a term such as a spline or center() learnt other knots or centres from "
            "each data set. Write those in the formula, or impute with missing=el.Imputation()"
        )
    return None


def _roles(model: Model) -> tuple[object, ...]:
    roles = model.sample.roles
    return roles.identifiers(), roles.freq, roles.set_freq, roles.weights, roles.offset


def _has_same_subjects(a: Model, b: Model) -> bool:
    """Not by the index, which differs between data sets that were cut from one long file."""

    def subjects(model: Model) -> list[np.ndarray]:
        sample = model.sample
        codes = (sample.strata, sample.clusters, sample.centres)
        groups = [pd.factorize(c)[0] for c in codes if c is not None]
        return [model.outcomes, model.outcome_codes(), sample.subjects, *groups]

    return all(map(np.array_equal, subjects(a), subjects(b)))


def _encodes_alike(a: Model, b: Model) -> bool:
    columns = a.sample.columns
    size = len(a.sample)
    rows = example_rows(columns.values(), size)
    try:
        own, others = (model.recipe.encode(columns, size, rows) for model in (a, b))
    except EpilogitError:
        return False
    return bool((np.abs(own - others) <= 1e-10 * np.abs(own).max(axis=1, keepdims=True)).all())
