"""The submodels of a fit, judged by column space, and the captions of their tables."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np
import pandas as pd

from epilogit.design.recipe import Term
from epilogit.inference.batch import Batch
from epilogit.inference.deviance import Submodels
from epilogit.inference.nesting import embedding
from epilogit.inference.protocol import Linear
from epilogit.models.base import Model, Solution
from epilogit.models.diagnostics import diagnostics_of
from epilogit.models.nesting import joint_designs
from epilogit.phrases import Phrase, joined, named
from epilogit.result_frames import stamp
from epilogit.results.fitted import FittedModel


def submodels(solution: Solution, what: str) -> Submodels:
    """The submodels of a fit whose likelihood ratios hold, as ``what`` needs them to."""
    solution.estimates.require_likelihood(what, "Use Wald tests: test(terms, method='wald').")
    saturated = diagnostics_of(solution).saturated()
    return Submodels(solution.estimates, saturated, partial(_basis_of_terms, solution))


def span_within(small: Solution, large: Solution) -> np.ndarray | None:
    """The basis of a fit among the coefficients of another on the same rows, if it is nested."""
    inner, outer = joint_designs(large.model, small, large)
    basis = embedding(
        inner, outer, max(small.estimates.coordinates.noise, large.estimates.coordinates.noise)
    )
    return None if basis is None else np.kron(np.eye(large.model.shared_equations), basis)


def with_constant(labels: Collection[str], model: Model) -> Model:
    """The model with only these terms. A constant that the others spanned becomes an intercept."""
    smaller = model.with_terms(labels)
    if len(smaller.constant) < len(model.constant):
        smaller = model.with_terms(labels)  # Afresh: the first has cached its lack of a constant.
        smaller.recipe = model.recipe_of(labels)
    return smaller


def captioned(
    solution: Solution, table: pd.DataFrame, title: str, notes: list[str], is_choice: bool = False
) -> pd.DataFrame:
    """Give a table of submodels its title, and the notes that this kind of fit calls for.

    If the table ``is_choice`` of a model, the largest is not named: it would pass for the chosen.
    """
    model = solution.model
    fit = solution.estimates
    sample = solution.model.sample
    notes = list(notes)
    if model.no_likelihood:
        notes.append(Phrase("deviance.least_squares"))
    if penalty := solution.options.penalty:
        notes.append(Phrase("deviance.penalty", noun=penalty.noun))
    if not fit.coordinates.kept.all():
        notes.append(Phrase("deviance.aliased"))
    if fit.maximum.cone is not None:
        notes.append(Phrase("deviance.separated"))
    subjects = sample.n_cases + sample.n_controls
    kind = named("models", model.title)
    fitted = Phrase("deviance.model", model=kind, count=subjects, formula=model.formula)
    if is_choice:
        fitted = Phrase("deviance.subjects", model=kind, count=subjects)
    notes.append(joined("words.sentences", [fitted, *sample.exclusions.notes()]))
    return stamp(table, "deviance", title=title, notes=notes, phrases=[title, *notes])


def _basis_of_terms(solution: Solution, terms: list[Term]) -> np.ndarray:
    """The basis of the formula that has only these terms, and the constant if the fit spans one.

    That is the span of their own columns, unless a term was coded to lean on one that has gone,
    as ``a:c`` is in ``a:b + a:c``.
    """
    model = solution.model
    if not _has_own_columns(model, terms):
        smaller = with_constant([term.label for term in terms], model)
        basis = span_within(smaller.solve(solution.options), solution)
        assert basis is not None
        return basis
    return _basis_of_columns(solution, terms)


def _basis_of_columns(solution: Solution, terms: Collection[Term]) -> np.ndarray:
    model = solution.model
    span = np.eye(solution.estimates.width)[
        :, sorted(column for term in terms for column in term.columns)
    ]
    if not model.recipe.formula.intercept:
        span = np.hstack([model.constant.T, span])
    return solution.estimates.coordinates.basis(span)


def _has_own_columns(model: Model, terms: Collection[Term]) -> bool:
    """Whether these terms are coded alone as they are among all the others."""
    formula = model.recipe.formula
    if formula.intercept and all(len(factors) == 1 for factors in formula.terms.values()):
        return True
    whole = model.recipe_of(formula.terms).blocks
    alone = model.recipe_of(term.label for term in terms).blocks
    return all(own == whole[key] for key, own in alone.items())


def effects_in_submodels(
    fitted: FittedModel,
    choices: Sequence[Collection[Term]],
    rows: Sequence[np.ndarray],
    finished: Callable[[int], object],
) -> list[Linear | None]:
    """The log odds ratios ``rows``, with Wald errors, in the submodel of each choice of terms.

    None marks a model that must be refitted: its variance, penalty, aliasing or coding is its own.
    """
    model = fitted.model
    fit = fitted.solution.estimates
    is_plain = fitted.estimates is fit and fit.has_model_variance and fit.coordinates.kept.all()
    if not (
        is_plain and model.equations == 1 and model.recipe.formula.intercept and Batch.suits(fit)
    ):
        return [None] * len(choices)
    intercept = [term for term in fit.terms if not term.factors]
    suited = [
        at
        for at, (terms, own) in enumerate(zip(choices, rows, strict=True))
        if len(own) and fit.estimable(own).all() and _has_own_columns(model, terms)
    ]
    bases = [_basis_of_columns(fitted.solution, [*intercept, *choices[at]]) for at in suited]
    effects = Batch(fit, finished).effects(bases, [rows[at] for at in suited]) if suited else []
    found = dict(zip(suited, effects, strict=True))
    return [found.get(at) for at in range(len(choices))]
