"""The terms that a user names, and their test."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epilogit.cautions import warn
from epilogit.design.recipe import Term
from epilogit.design.tokens import normalised_label
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.estimates import TestResult
from epilogit.inference.protocol import Estimates
from epilogit.options import AnyTest, as_list


def find_terms(wanted: Any, terms: Sequence[Term]) -> list[Term]:
    """The terms that a name means: by label, in any order of its factors, or by their columns."""
    if isinstance(wanted, str):
        parts = {part.strip(" `") for part in wanted.split(":")}
        factors = {normalised_label(part) for part in parts}
        for matches in (
            lambda term: normalised_label(term.label) == normalised_label(wanted),
            lambda term: set(map(normalised_label, term.factors)) == factors,
            lambda term: term.variables == parts,
        ):
            if found := [term for term in terms if matches(term)]:
                return found
        if "*" in wanted.replace("**", "") or " + " in wanted:
            raise EpilogitError(
                f"{wanted!r} is not one term of the model. Pass a list, such as ['a', 'b', 'a:b']."
            )
    known = [term.label for term in terms]
    raise EpilogitError(f"The model has no term {wanted!r}. {suggestion(wanted, known)}")


def terms_test(
    fit: Estimates,
    wanted: Any,
    names: Sequence[str],
    method: AnyTest | None,
    among: range | None = None,
) -> TestResult:
    """Test that terms, or single coefficients, are zero; by default by LR, where that holds.

    ``among`` confines the test to the coefficients of one equation.
    """
    listed = as_list(wanted)
    if not listed:
        raise EpilogitError("Name at least one term to test.")
    labels = {term.label for term in fit.terms}
    single = [name for name in listed if name in names and name not in labels]
    tested = [term for name in listed if name not in single for term in find_terms(name, fit.terms)]
    above = [
        other.label
        for other in fit.terms
        if other not in tested and any(_lies_under(term, other) for term in tested)
    ]
    if above:
        warn(
            f"The model keeps {listing(above)}, so this tests only a part of the effect, such as "
            "its value where the other variable is zero. List the terms together for the whole."
        )
    dropped = {names.index(name) for name in single} | {c for term in tested for c in term.columns}
    if among is not None:
        if strays := [name for name in single if names.index(name) not in among]:
            raise EpilogitError(
                f"{listing(strays)} belongs to another outcome. Leave out outcome=."
            )
        dropped &= set(among)
    span = np.delete(np.eye(fit.width), list(dropped), axis=1)
    if fit.rank_of(span) == fit.rank:
        warn(f"The other terms span {listing(listed)}, so there is nothing to test.")
    return fit.test(span, fit.default_test if method is None else method)


def _lies_under(term: Term, other: Term) -> bool:
    """Whether a term is a margin of another, or a bare column that the other transforms."""
    is_bare = set(term.factors) == term.variables
    is_within = term.is_marginal_to(other) or (is_bare and term.variables <= other.variables)
    return bool(term.factors) and is_within
