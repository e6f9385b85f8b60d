"""The crude model of a variable: that variable and its modifiers, on the rows of the whole fit."""

import itertools
from dataclasses import replace
from functools import partial

from epilogit.design.recipe import arrange_recipe
from epilogit.models.base import Model
from epilogit.results.fitted import FittedModel

Factors = tuple[str, ...]


def crude_fit(fit: FittedModel, name: str) -> FittedModel:
    """The crude model, whose odds ratios are those of the counts within the modifiers' levels.

    The whole model may leave a modifier's main effect to another term, as ``age + x + x:old``
    does. That term is not in the crude model, so the main effect is put back. One that adds
    nothing is not, such as that of a dose which only the exposed have.
    """
    labels = [term.label for term in fit.crude_terms(name)]
    crude = fit.refit(lambda model: model.for_marginal_fits().with_terms(labels, collapse=True))
    for margin in _missing_margins(fit, name):
        larger = crude.refit(partial(_with_term, factors=margin))
        if larger.estimates.rank > crude.estimates.rank:
            crude = larger
    return crude


def lacks_margins(fit: FittedModel, name: str) -> bool:
    """Whether the crude model may need a term that the whole model does not have."""
    return bool(_missing_margins(fit, name))


def is_adjusted(fit: FittedModel, names: list[str]) -> bool:
    """Whether the fit has a term that the crude model of one of these variables lacks."""
    terms = sum(bool(term.factors) for term in fit.estimates.terms)
    return any(len(fit.crude_terms(name)) < terms for name in names)


def _missing_margins(fit: FittedModel, name: str) -> list[Factors]:
    """The lower-order terms of a variable's products that the formula leaves out, lowest first."""
    formula = fit.profiles.recipe.formula
    present = {frozenset(factors) for factors in formula.terms.values()}
    missing = {}
    for term in fit.crude_terms(name):
        factors = formula.terms.get(term.label, ())
        for degree in range(1, len(factors)):
            for margin in itertools.combinations(factors, degree):
                if frozenset(margin) not in present:
                    missing[frozenset(margin)] = margin
    return sorted(missing.values(), key=len)


def _with_term(model: Model, factors: Factors) -> Model:
    recipe = model.recipe
    terms = {**recipe.formula.terms, ":".join(factors): factors}
    by_degree = dict(sorted(terms.items(), key=lambda item: len(item[1])))
    formula = replace(recipe.formula, terms=by_degree).with_terms(by_degree)
    larger = arrange_recipe(formula, recipe.factors, recipe.dtypes, absorbed=model.absorbs_constant)
    return model.with_sample(model.sample, larger)
