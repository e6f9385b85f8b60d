"""The warning against Wald limits for an odds ratio that only Firth's penalty keeps finite."""

from collections.abc import Iterable

import numpy as np

from epilogit.cautions import warn
from epilogit.errors import SeparationWarning, listing
from epilogit.inference.odds_ratios import Comparison, compare_values
from epilogit.results.fitted import FittedModel
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap


def warn_of_wald_limits(
    fit: FittedModel,
    comparisons: Iterable[Comparison],
    method: str,
    remedy: str = "Pass method='profile'",
) -> None:
    """Warn if any of these odds ratios would be zero, infinite or undefined without the penalty."""
    is_at_risk = method == "wald" and fit.description.options.method == "firth"
    if not (is_at_risk and (found := list(comparisons))):
        return
    separated = fit.finite_only_by_penalty(np.array([one.row for one in found]))
    names = dict.fromkeys(found[k].variable for k in np.flatnonzero(separated))
    if names:
        advice = f"{remedy} for penalised profile limits"
        if fit.description.imputed:
            advice = "A pool of imputations has no other limits, so merge the sparse levels"
        warn(
            f"The data are separated in {listing(names)}: only Firth's penalty keeps the odds "
            f"ratio finite, and its Wald limits and p-value can be far out. {advice}.",
            SeparationWarning,
        )


def warn_of_wald_interaction(result: Interaction) -> None:
    """The same warning, for the odds ratios of each of two variables within the other's levels."""
    fitted, crossing, _, _, limits = unwrap(result)
    sides = [(result.a, crossing.values_a), (result.b, crossing.values_b)]
    comparisons = (
        one
        for (name, values), (other, places) in (sides, sides[::-1])
        if crossing.is_comparable or name in crossing.profiles.exposures
        for one in compare_values(
            crossing.profiles,
            name,
            [(value, values[0]) for value in values[1:]],
            [{**crossing.at, other: place} for place in places],
        )
    )
    remedy = "Pass limits='profile' to interaction()"
    warn_of_wald_limits(fitted, comparisons, limits, remedy)
