"""The cautions of a fit: what ``fit()`` warns of, and its summary repeats."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from epilogit.cautions import Caution
from epilogit.errors import EpilogitWarning, SeparationWarning, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.flatness import nearly_separated
from epilogit.inference.variance import FEWEST_UNITS
from epilogit.models.base import Model, Solution
from epilogit.models.covariate_checks import (
    bands_out_of_order,
    dummies_for_small_sets,
    missing_value_codes,
    terms_in_few_clusters,
)
from epilogit.options import is_exact


@dataclass(frozen=True)
class SparseData(Caution):
    """The data say too little about some ``coefficients`` for Wald's limits to hold.

    ``remedies`` are those that the fit allows, out of ``"firth"``, ``"profile"`` and ``"exact"``.
    ``limits_option`` is the caller's name for the argument that picks the limits.
    """

    coefficients: tuple[str, ...]
    remedies: tuple[str, ...]
    limits_option: str = field(default="method", kw_only=True)

    @property
    def category(self) -> type[EpilogitWarning]:
        return SeparationWarning

    @abstractmethod
    def finding(self) -> str:
        """The sentence that says what is wrong, without the advice."""

    def message(self) -> str:
        return f"{self.finding()} {self.advice()}"

    def advice(self) -> str:
        """The sentences that offer the ``remedies``."""
        steps = []
        if "firth" in self.remedies:
            steps.append("fit with method='firth' (Firth's penalty)")
        if "profile" in self.remedies:
            steps.append(f"ask for {self._profile_limits} with {self.limits_option}='profile'")
        advice = ", or ".join(steps) or "merge the sparse levels, or leave out the term"
        advice = f"{advice[0].upper()}{advice[1:]}."
        if "exact" in self.remedies:
            advice += f" With discrete covariates, {self.limits_option}='exact' gives exact limits."
        return advice

    @property
    def _profile_limits(self) -> str:
        return "limits"


@dataclass(frozen=True)
class Separation(SparseData):
    """Some coefficients of these ``terms`` have no finite estimate."""

    code = "separation"
    terms: tuple[str, ...]

    def finding(self) -> str:
        return (
            f"Separation in {listing(self.terms)}: some outcomes are predicted perfectly, so there "
            f"is no finite estimate of {listing(self.coefficients)}."
        )

    @property
    def _profile_limits(self) -> str:
        return "one-sided limits"


@dataclass(frozen=True)
class NearSeparation(SparseData):
    """Some coefficients are finite, but the likelihood is almost flat in them."""

    code = "near_separation"

    def finding(self) -> str:
        return (
            "The data are nearly separated: the likelihood is almost flat in "
            f"{listing(self.coefficients)}, so the estimate and its Wald limits mean little."
        )


@dataclass(frozen=True)
class AliasedColumns(Caution):
    """Some ``coefficients`` cannot be estimated. The terms ``partly_lost`` keep others."""

    code = "aliased_columns"
    coefficients: tuple[str, ...]
    partly_lost: tuple[str, ...]
    has_sets: bool

    def message(self) -> str:
        cause = "constant within sets" if self.has_sets else "constant"
        message = (
            f"Aliased, and so NaN: {listing(self.coefficients)}. Each is {cause}, an empty cell, "
            "or a combination of earlier columns. The other coefficients are those of the model "
            "without."
        )
        if self.partly_lost:
            message += (
                f" Since only a part of {listing(self.partly_lost)} is lost, some of those depend "
                "on which part and are not log odds ratios: odds_ratios() gives the ones that the "
                "data determine."
            )
        return message


def fit_cautions(solution: Solution) -> list[Caution]:
    """The cautions that apply to a fit, other than the remarks of its own kind of model."""
    model = solution.model
    fit = solution.estimates
    sparse = find_separation(model, fit) or _near_separation(model, fit)
    found: list[Caution | None] = [_aliasing(model, fit), sparse]
    if not fit.has_model_variance:
        found += fit.variance.cautions(fit.maximum)
    found += model.checks(solution)
    found += missing_value_codes(model)
    found += bands_out_of_order(model)
    found += dummies_for_small_sets(model, fit)
    # With fewer clusters every term would be named, and the variance has said enough.
    fewest_clusters = max(fit.rank, FEWEST_UNITS)
    if fit.variance.is_clustered and solution.problem.observations.units() > fewest_clusters:
        found += terms_in_few_clusters(model, fit)
    return [one for one in found if one is not None]


def for_limits(cautions: Iterable[Caution], limits: str, option: str = "method") -> list[Caution]:
    """Cautions for a caller that has asked for these ``limits``, by an argument named ``option``.

    Exact limits hold however sparse the data, so they need no caution on separation. A caller that
    has profile limits is not advised to ask for them.
    """
    reworded = []
    for caution in cautions:
        if not isinstance(caution, SparseData):
            reworded.append(caution)
        elif not is_exact(limits):
            remedies = tuple(remedy for remedy in caution.remedies if remedy != limits)
            reworded.append(replace(caution, remedies=remedies, limits_option=option))
    return reworded


def find_separation(model: Model, fit: MaximumEstimates) -> Separation | None:
    """The terms and the coefficients that have no finite estimate, if there are any."""
    if not fit.is_separated:
        return None
    lost = ~np.isfinite(fit.all_coefficients.values) & fit.kept
    terms = tuple(term.label for term in fit.terms if lost[list(term.columns)].any())
    remedies = _remedies(model, fit)
    if remedies and not fit.is_penalised and model.has_exact_inference and not model.is_partitioned:
        remedies += ("exact",)
    return Separation(_names(model, lost), remedies, terms)


def _near_separation(model: Model, fit: MaximumEstimates) -> NearSeparation | None:
    if model.no_likelihood:
        return None
    if fit.is_penalised:
        peak = fit.maximum
        if peak.penalty and not peak.penalty.free_directions(peak.basis).size:
            return None
    flat = nearly_separated(fit, model.example_design)
    return NearSeparation(_names(model, flat), _remedies(model, fit)) if flat.any() else None


def _remedies(model: Model, fit: MaximumEstimates) -> tuple[str, ...]:
    """Firth's penalty and profile limits need a likelihood, and a fit takes only one penalty."""
    if fit.variance.why_no_likelihood_ratio:
        return ()
    return ("profile",) if fit.is_penalised or not model.allows_firth else ("firth", "profile")


def _aliasing(model: Model, fit: MaximumEstimates) -> AliasedColumns | None:
    lost = model.aliased(fit)
    if not lost.any():
        return None
    partly = tuple(t.label for t in fit.terms if 0 < lost[list(t.columns)].sum() < len(t.columns))
    return AliasedColumns(_names(model, lost), partly, model.absorbs_constant)


def _names(model: Model, marks: np.ndarray) -> tuple[str, ...]:
    return tuple(name for name, mark in zip(model.exog_names, marks, strict=True) if mark)
