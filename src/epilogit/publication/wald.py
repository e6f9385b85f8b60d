"""The warning against Wald limits for an odds ratio that only Firth's penalty keeps finite."""

from epilogit.analyses.limit_cautions import warn_of_wald_limits
from epilogit.inference.odds_ratios import compare_values
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap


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
    warn_of_wald_limits(fitted, comparisons, limits, "limits", "interaction()")
