"""Several fits of one sample: the tests between them, and Fienberg's choice among them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.estimates import chi_square_test
from epilogit.inference.deviance import Submodel, Submodels, nested_table
from epilogit.inference.nesting import is_within
from epilogit.inference.selection import fienberg_table
from epilogit.models.base import Solution
from epilogit.models.nesting import why_incomparable
from epilogit.options import check_alpha, check_choice
from epilogit.phrases import Phrase
from epilogit.results.goodness import pattern_test, regrouped
from epilogit.results.results import Results
from epilogit.results.selection import Selection, steps_section
from epilogit.results.submodels import captioned, span_within, submodels
from epilogit.wrapper import unwrap

Baseline = Literal["saturated", "largest"]
_TEST = "The likelihood-ratio test"


def compare(*fits: Results | Sequence[Results]) -> pd.DataFrame:
    """Likelihood-ratio tests between nested fits, with the AIC of each.

    Each statistic is the fall in the deviance from the model above. Nesting is judged by column
    space, not by names, so a linear score is nested in its factor. Penalised fits all take the
    largest one's penalty or prior, and empirical-logit fits its groups and weights.

    Parameters
    ----------
    *fits : Results
        Two or more, in any order, or one list of them. They must be of one kind, and have the
        same rows, strata, offset and options.

    Returns
    -------
    pandas.DataFrame
        Columns ``term, df, statistic, pvalue, df_resid, deviance, aic``, the simplest model
        first. ``term`` is the formula.

    References
    ----------
    - McCullagh and Nelder (1989), Generalized Linear Models.
    - Akaike (1974), IEEE Transactions on Automatic Control.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("birthwt")
    >>> fits = [el.logit(formula, d).fit() for formula in ("low ~ race", "low ~ C(race)")]
    >>> el.compare(*fits)[["term", "df", "df_resid"]]
                term  df  df_resid
    0     low ~ race   0       187
    1  low ~ C(race)   1       186
    """
    ordered = _simplest_first(fits[0] if len(fits) == 1 else fits, "compare")
    solutions = [unwrap(fit).solution for fit in ordered]
    models, chain = _restricted(solutions, solutions[-1])
    table = nested_table(models, [fit.model.formula for fit in ordered], chain)
    note = Phrase("deviance.compare.note")
    return captioned(solutions[-1], table, Phrase("deviance.compare.title"), [note])


def select(
    fits: Sequence[Results],
    *,
    alpha: float = 0.05,
    by: str | Sequence[str] | None = None,
    against: Baseline = "saturated",
) -> Selection[Results]:
    """Choose from a hierarchy of models by partitioning ``G^2``, with Fienberg's rule.

    With three models, ``G1^2 = (G1^2 - G2^2) + (G2^2 - G3^2) + G3^2``. The rule goes from the most
    complex model down, stops when either a step's component or the cumulative ``G^2`` is
    significant, and keeps the model before. If even the most complex is rejected, it is returned
    with a warning.

    Parameters
    ----------
    fits : list of Results
        Nested fits, as for `compare`.
    alpha : float
        The level of each test.
    by : str or list of str, optional
        The table that ``G^2`` is taken over, as for ``goodness_of_fit``. By default, the
        covariate patterns of the most complex model.
    against : {"saturated", "largest"}
        With ``largest``, the most complex model is taken to be right and the sum starts from it.
        Use that when the patterns are sparse, as with a continuous covariate.

    Returns
    -------
    Selection
        ``best`` is one of ``fits``. ``steps`` has the columns ``term, df, statistic, pvalue`` for
        each component, ``cumulative_df, cumulative, cumulative_pvalue``, ``aic`` and ``decision``.

    References
    ----------
    - Fienberg (1978), The Analysis of Cross-Classified Categorical Data: chapter 4.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("esoph")
    >>> formulas = ["case ~ 1", "case ~ alcohol", "case ~ alcohol + tobacco"]
    >>> el.select([el.logit(formula, d).fit() for formula in formulas]).best.model.formula
    'case ~ alcohol + tobacco'
    """
    check_alpha(alpha)
    check_choice("against", against, Baseline)
    if against == "largest" and by is not None:
        raise EpilogitError("against='largest' uses no table. Leave out by= or against=.")
    ordered = _simplest_first(fits, "select")
    solutions = [unwrap(fit).solution for fit in ordered]
    models, chain = _restricted(solutions, regrouped(solutions[-1], by))
    ordered = ordered[::-1]
    chain = chain[::-1]
    lack_of_fit = chi_square_test(0.0, 0, "deviance")
    caution = None
    if against == "saturated":
        remedy = "Pass against='largest' to start from the most complex model."
        lack_of_fit, caution = pattern_test(solutions[-1], "deviance", by, remedy)
    formulas = [fit.model.formula for fit in ordered]
    steps, best = fienberg_table(models, formulas, chain, lack_of_fit, alpha)
    cautions: list[str] = [Phrase("selection.sparse", reason=caution)] if caution else []
    if lack_of_fit.pvalue < alpha:
        cautions.append(Phrase("selection.no_model_fits", p=lack_of_fit.pvalue))
    for message in cautions:
        warn(str(message))
    notes = [*cautions, Phrase("selection.optimism")]
    captioned(solutions[-1], steps, Phrase("selection.fienberg"), notes, is_choice=True)
    numbered = steps.assign(model=np.arange(1, len(steps) + 1))
    listed = {"model": "", "term": "Model", "aic": "AIC"}
    tests = {"model": "", "decision": "", "statistic": "Component", "df": "df", "pvalue": "p"}
    tests |= {"cumulative": "Cumulative", "cumulative_df": "df", "cumulative_pvalue": "p"}
    sections = [
        steps_section("Models", numbered, listed, 2),
        steps_section("Steps", numbered, tests, 2),
    ]
    facts: dict[str, str] = {
        "level": Phrase("words.number", value=alpha),
        "against": Phrase(f"selection.baselines.{against}"),
    }
    return Selection(ordered[best], steps, facts, sections)


def _simplest_first(fits: Any, caller: str) -> list[Results]:
    if not isinstance(fits, list | tuple) or len(fits) < 2:
        raise EpilogitError(f"{caller} needs a list of two or more fits. For one, use its anova().")
    for fit in fits:
        if not isinstance(fit, Results):
            raise EpilogitError(
                f"{caller} takes fitted models, from .fit(); got a {type(fit).__name__}."
            )
        submodels(unwrap(fit).single(_TEST), _TEST)
    ordered = sorted(fits, key=lambda fit: unwrap(fit).estimates.rank)
    for fit in ordered[:-1]:
        _check_comparable(unwrap(fit).solution, unwrap(ordered[-1]).solution)
    return ordered


def _restricted(ordered: list[Solution], largest: Solution) -> tuple[Submodels, list[Submodel]]:
    """Fits, the simplest first, as submodels of one that spans the last."""
    bases = []
    for fit in ordered[:-1]:
        if (basis := span_within(fit, largest)) is None:
            raise _not_nested(fit, largest)
        bases.append(basis)
    noise = max(fit.estimates.coordinates.noise for fit in ordered)
    for position, (inner, outer) in enumerate(pairwise(bases)):
        if not is_within(inner, outer, noise):
            raise _not_nested(*ordered[position : position + 2])
    models = submodels(largest, _TEST)
    return models, models.chain([*bases, largest.estimates.maximum.basis])


def _not_nested(small: Solution, large: Solution) -> EpilogitError:
    remedy = "Test each against a model that holds both"
    if small.options.penalty is None and not small.model.no_likelihood:
        remedy += ", or compare their aic"
    return EpilogitError(
        f"{small.model.formula!r} is not nested in {large.model.formula!r}, so there is no test "
        f"between them. {remedy}."
    )


def _check_comparable(one: Solution, other: Solution) -> None:
    def refuse(difference: str, remedy: str) -> EpilogitError:
        return EpilogitError(
            f"{one.model.formula!r} and {other.model.formula!r} cannot be compared: they have "
            f"different {difference}. {remedy}."
        )

    if one.model.title != other.model.title:
        kinds = f"kinds of likelihood ({one.model.title}; {other.model.title})"
        if one.model.sample.roles.random != other.model.sample.roles.random:
            raise refuse(kinds, "Give both random=. To test the intercept, use fit.random.test()")
        raise refuse(kinds, "Fit both with one function")
    for name in ("method", "weighting"):
        own, others = (getattr(solution.options, name) for solution in (one, other))
        if own != others:
            raise refuse(f"options ({name}={own!r} and {others!r})", "Fit both in the same way")
    penalty = one.options.penalty
    if not (penalty.is_part_of(other.options.penalty) if penalty else not other.options.penalty):
        raise refuse("penalties", "Give the variables that they share the same prior=")
    if found := why_incomparable(one.model, other.model):
        raise refuse(*found)
