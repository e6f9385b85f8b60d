"""What depends on the kind of limits asked for: one rule for reports, scans and subgroups."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epilogit.cautions import Caution, issue
from epilogit.errors import EpilogitError, EpilogitWarning, SeparationWarning, listing
from epilogit.inference.odds_ratios import Comparison, compare_values
from epilogit.models.exact_patterns import check_exact
from epilogit.options import is_exact
from epilogit.results.fitted import FittedModel
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap


@dataclass(frozen=True)
class FiniteOnlyByPenalty(Caution):
    """The odds ratios of some ``variables`` have Wald limits, and are separated.

    ``limits_option`` is the argument with which the caller chooses other limits. It belongs to
    ``call``, if that is not the call that warns.
    """

    code = "finite_only_by_penalty"
    variables: tuple[str, ...]
    is_pooled: bool
    limits_option: str = "method"
    call: str = ""

    @property
    def category(self) -> type[EpilogitWarning]:
        return SeparationWarning

    def message(self) -> str:
        where = f" to {self.call}" if self.call else ""
        remedy = f"Pass {self.limits_option}='profile'{where} for penalised profile limits"
        if self.is_pooled:
            remedy = "A pool of imputations has no other limits, so merge the sparse levels"
        return (
            f"The data are separated in {listing(self.variables)}: only Firth's penalty keeps the "
            f"odds ratio finite, and its Wald limits and p-value can be far out. {remedy}."
        )


def warn_of_wald_limits(
    fitted: FittedModel,
    comparisons: Iterable[Comparison],
    method: str,
    limits_option: str = "method",
    call: str = "",
) -> None:
    """Warn if any of these odds ratios would be zero, infinite or undefined without the penalty."""
    if method != "wald" or not _has_poor_wald_limits(fitted):
        return
    found = list(comparisons)
    if not found:
        return
    is_separated = fitted.finite_only_by_penalty(np.array([one.row for one in found]))
    names = tuple(dict.fromkeys(found[k].variable for k in np.flatnonzero(is_separated)))
    if names:
        issue(FiniteOnlyByPenalty(names, bool(fitted.description.imputed), limits_option, call))


def warn_of_wald_interaction(result: Interaction) -> None:
    """`warn_of_wald_limits`, for each of two variables within the levels of the other."""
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


def check_limits(fitted: FittedModel, limits: str) -> None:
    """Refuse a ``limits=`` that does not hold for a fit, with a remedy that names that argument."""
    if limits == "wald":
        return
    if fitted.description.imputed:
        raise EpilogitError(
            f"limits={limits!r} needs one likelihood, and a pool of imputations has one for each "
            "data set. Use limits='wald', which gives Rubin's limits."
        )
    if is_exact(limits):
        check_exact(fitted.model, fitted.description.variance, fitted.description.penalty)
    else:
        fitted.solution.estimates.require_likelihood(f"limits={limits!r}", "Use limits='wald'.")


def _has_poor_wald_limits(fitted: FittedModel) -> bool:
    penalty = fitted.description.penalty
    return penalty is not None and penalty.has_poor_wald_limits
