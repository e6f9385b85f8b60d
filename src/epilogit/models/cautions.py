"""What a fit warns of, and its summary repeats."""

import numpy as np

from epilogit.errors import EpilogitWarning, SeparationWarning, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.flatness import nearly_separated
from epilogit.inference.variance import FEWEST_UNITS
from epilogit.models.base import Model, Solution
from epilogit.models.covariate_checks import (
    dummies_for_small_sets,
    missing_value_codes,
    terms_in_few_clusters,
)


def cautions(solution: Solution) -> dict[str, type[EpilogitWarning]]:
    """Each message that applies, with its kind of warning."""
    model, problem, fit = solution.model, solution.problem, solution.estimates
    found = [
        (_aliasing(model, fit), EpilogitWarning),
        (separation_message(model, fit) or _near_separation(model, fit), SeparationWarning),
        *((one.message(), one.category) for one in fit.variance.cautions(fit.maximum)),
    ]
    messages = [caution.message() for caution in missing_value_codes(model)]
    messages += dummies_for_small_sets(model, fit)
    # With fewer clusters every term would be named, and the variance has said enough.
    if fit.variance.is_clustered and problem.observations.units() > max(fit.rank, FEWEST_UNITS):
        messages += terms_in_few_clusters(model, fit)
    found += [(message, EpilogitWarning) for message in messages]
    return {message: category for message, category in found if message}


def separation_message(model: Model, fit: MaximumEstimates) -> str | None:
    """Names the terms and the coefficients that have no finite estimate, if there are any."""
    if fit.maximum.cone is None:
        return None
    kept = fit.coordinates.kept
    lost = ~np.isfinite(fit.all_coefficients.values) & kept
    terms = [term.label for term in fit.terms if lost[list(term.columns)].any()]
    has_exact = model.has_exact_inference and not model.is_partitioned
    has_exact &= fit.variance.design_argument is None
    return (
        f"Separation in {listing(terms)}: some outcomes are predicted perfectly, so there is "
        f"no finite estimate of {_named(model, lost)}. Fit with method='firth' (Firth's penalty), "
        "or ask for one-sided limits with method='profile'."
    ) + has_exact * " With discrete covariates, method='exact' gives exact limits."


def _near_separation(model: Model, fit: MaximumEstimates) -> str | None:
    if model.no_likelihood or fit.is_penalised:
        return None
    flat = nearly_separated(fit, model.example_design)
    if not flat.any():
        return None
    return (
        f"The data are nearly separated: the likelihood is almost flat in {_named(model, flat)}, "
        "so the estimate and its Wald limits mean little. Fit with method='firth' (Firth's "
        "penalty), or ask for limits with method='profile'."
    )


def _aliasing(model: Model, fit: MaximumEstimates) -> str | None:
    lost = model.aliased(fit)
    if not lost.any():
        return None
    cause = "constant within sets" if model.absorbs_constant else "constant"
    partly = [t.label for t in fit.terms if 0 < lost[list(t.columns)].sum() < len(t.columns)]
    return (
        f"Aliased, and so NaN: {_named(model, lost)}. Each is {cause}, an empty cell, or a "
        "combination of earlier columns. The other coefficients are those of the model without."
    ) + bool(partly) * (
        f" Since only a part of {listing(partly)} is lost, some of those depend on which part and "
        "are not log odds ratios: odds_ratios() gives the ones that the data determine."
    )


def _named(model: Model, marks: np.ndarray) -> str:
    return listing(np.array(model.exog_names, object)[marks])
