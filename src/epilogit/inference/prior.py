"""Normal priors on log odds ratios: the `Penalty` that ``fit(prior=)`` asks for."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.design.tokens import normalised_label
from epilogit.errors import EpilogitError
from epilogit.estimates import critical_z
from epilogit.inference import prior_contrasts
from epilogit.inference.estimability import Estimability
from epilogit.inference.odds_ratios import describe_setting
from epilogit.inference.penalty import PenalisedModel, Penalty
from epilogit.inference.prior_contrasts import Names
from epilogit.likelihood.normal import NormalLogDensity
from epilogit.solver.coordinates import Coordinates, independent_columns

Prior = Sequence[float] | Mapping[str, Sequence[float]]


class PriorLimits(NamedTuple):
    """The 95% limits of an odds ratio, whose log is normal."""

    low: float
    high: float

    @property
    def mean(self) -> float:
        return (math.log(self.low) + math.log(self.high)) / 2

    @property
    def deviation(self) -> float:
        return (math.log(self.high) - self.mean) / critical_z(0.05)


class _Effect(NamedTuple):
    """A variable or a product with a prior: its ``contrasts``, in the solver's coordinates."""

    names: Names
    limits: PriorLimits
    modifiers: dict[str, list[Any]]
    contrasts: np.ndarray


@dataclass(frozen=True)
class NormalPrior(Penalty):
    """Independent normal priors, with the limits ``by_key``, or else the same ``for_all``.

    A refit passes over a key that its model lacks. ``references`` overrule the model's own
    reference levels. The variable ``in_each_group`` has its prior at every level of its modifiers.
    """

    by_key: Mapping[str, PriorLimits] = field(default_factory=dict)
    for_all: PriorLimits | None = None
    references: Mapping[str, Any] = field(default_factory=dict)
    in_each_group: str | None = None

    code = "prior"
    name = "a normal prior"
    noun = "prior"
    argument = "prior="
    allows_exact_inference = False

    @classmethod
    def read(cls, given: Any) -> Self:
        """From ``prior=``: a pair of limits, or a dict of pairs."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            return cls(for_all=_read_limits(given, "prior"))
        if not given or not all(isinstance(key, str) for key in given):
            raise EpilogitError(
                "prior must name at least one variable, as in {'dose': (0.25, 4)}; or be one pair "
                "of limits for them all."
            )
        return cls(
            {key: _read_limits(pair, f"The prior of {key!r}") for key, pair in given.items()}
        )

    @property
    def arguments(self) -> dict[str, Any]:
        by_key = {key: list(limits) for key, limits in self.by_key.items()}
        return {"for_all": self.for_all and list(self.for_all), "by_key": by_key}

    def check_keys(self, profiles: CovariateProfiles, others: Collection[str] = ()) -> None:
        """Refuse a key that names nothing in the model, unless it is among the ``others``."""
        known = set(map(normalised_label, others))
        for key in self.by_key:
            try:
                if normalised_label(key) not in known:
                    prior_contrasts.variables_of_key(profiles, key)
            except EpilogitError as error:
                raise EpilogitError(f"prior= names {key!r}. {error}") from None

    def for_subgroups(self, profiles: CovariateProfiles, exposure: str) -> Self:
        """The prior of this overall model, for the models that split it by a further variable."""
        by_key = {":".join(names): limits for names, limits in self._targets(profiles).items()}
        factors = [variable for variable in profiles.variables.values() if variable.levels]
        references = {factor.name: factor.ordered_levels[0] for factor in factors}
        return replace(
            self, by_key=by_key, for_all=None, references=references, in_each_group=exposure
        )

    def function(self, model: PenalisedModel, coordinates: Coordinates) -> NormalLogDensity:
        contrasts = [np.zeros((0, coordinates.rank))]
        means = []
        for effect in self._effects(model, coordinates):
            deviation = effect.limits.deviation
            contrasts.append(effect.contrasts / deviation)
            means += [effect.limits.mean / deviation] * len(effect.contrasts)
        return NormalLogDensity(np.vstack(contrasts), np.array(means))

    def within(self, model: PenalisedModel) -> Self | None:
        if self.for_all is not None:
            return self
        profiles = model.profiles_by_outcome()[0]
        by_key = {key: limits for key, limits in self.by_key.items() if _find(profiles, key)}
        return replace(self, by_key=by_key) if by_key else None

    def is_part_of(self, other: Penalty | None) -> bool:
        if not isinstance(other, NormalPrior) or self.for_all != other.for_all:
            return False
        return self.by_key.items() <= other.by_key.items()

    def describe(self, model: PenalisedModel, coordinates: Coordinates) -> list[str]:
        profiles = model.profiles_by_outcome()[0]
        effects = self._effects(model, coordinates)
        by_limits: dict[PriorLimits, list[str]] = {}
        for effect in effects:
            by_limits.setdefault(effect.limits, []).append(_describe_effect(effect, profiles))
        notes = [
            f"Normal prior, with 95% limits of {low:.4g} to {high:.4g} for each odds ratio of: "
            f"{'; '.join(texts)}."
            for (low, high), texts in by_limits.items()
        ]
        covered = {c for one in effects for name in one.names for c in profiles.sources(name)}
        bare = [name for name in profiles.exposures if covered.isdisjoint(profiles.sources(name))]
        if bare:
            notes.append(f"No prior: {', '.join(bare)}.")
        return [*notes, "Estimates are posterior modes. The log-likelihood leaves the prior out."]

    def _targets(self, profiles: CovariateProfiles) -> dict[Names, PriorLimits]:
        """The limits of each variable and product of this model that was given a prior."""
        if self.for_all is not None:
            return dict.fromkeys(prior_contrasts.every_effect(profiles), self.for_all)
        targets: dict[Names, PriorLimits] = {}
        seen = set()
        for key, limits in self.by_key.items():
            names = _find(profiles, key)
            if not names:
                continue
            for name in names:
                _require_one_unit(profiles, name)
            terms = frozenset(prior_contrasts.only_term(profiles, name) or name for name in names)
            if terms in seen:
                raise EpilogitError(f"prior= gives {key!r} two priors, by two names. Keep one.")
            seen.add(terms)
            targets[names] = limits
        return targets

    def _effects(self, model: PenalisedModel, coordinates: Coordinates) -> list[_Effect]:
        """The effects with a prior. What the data do not determine has none, and stays NaN."""
        by_outcome = model.profiles_by_outcome()
        profiles = by_outcome[0]
        estimability = Estimability(coordinates, model.terms)
        targets = self._targets(profiles)
        with_prior = {column for names in targets for column in _columns(profiles, names)}
        effects = []
        for names, limits in targets.items():
            # A modifier's own prior would otherwise count their product twice.
            held = set() if names == (self.in_each_group,) else with_prior
            modifiers = prior_contrasts.modifier_values(profiles, names, self.references, held)
            each = [
                prior_contrasts.effect_rows(one, names, self.references, modifiers)
                for one in by_outcome
            ]
            rows = np.vstack(each)
            rows = rows[rows.any(axis=1) & estimability.estimable(rows)]
            effects.append(_Effect(names, limits, modifiers, coordinates.contrasts(rows)))
        if any(effect.modifiers for effect in effects):
            effects = _without_repeats(effects)
        return [effect for effect in effects if len(effect.contrasts)]


def _read_limits(given: Any, what: str) -> PriorLimits:
    is_sequence = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    pair = list(given) if is_sequence else []
    is_pair = len(pair) == 2 and all(isinstance(limit, Real) for limit in pair)
    if not (is_pair and 0 < pair[0] < pair[1] < math.inf):
        raise EpilogitError(
            f"{what} must be the 95% limits of an odds ratio, both above 0 and the lower first, "
            f"such as (0.25, 4); got {given!r}."
        )
    return PriorLimits(float(pair[0]), float(pair[1]))


def _find(profiles: CovariateProfiles, key: str) -> Names:
    """The variables that a key names, or none if this model lacks them."""
    try:
        return prior_contrasts.variables_of_key(profiles, key)
    except EpilogitError:
        return ()


def _columns(profiles: CovariateProfiles, names: Names) -> set[str]:
    return {column for name in names for column in profiles.sources(name)}


def _require_one_unit(profiles: CovariateProfiles, name: str) -> None:
    if prior_contrasts.has_one_unit(profiles, name):
        return
    remedy = "A spline takes none: leave it out of prior=."
    if term := prior_contrasts.only_term(profiles, name):
        remedy = f"Name its term, {term!r}, for a prior on one unit of that."
    raise EpilogitError(
        f"{name!r} enters the model as a curve, so it has no one odds ratio for a prior. {remedy}"
    )


def _without_repeats(effects: list[_Effect]) -> list[_Effect]:
    """Without the contrasts that earlier ones determine, as ``x + x:z`` makes those of ``z``."""
    contrasts = np.vstack([effect.contrasts for effect in effects])
    is_new = independent_columns(contrasts.T, np.linalg.norm(contrasts, axis=1))[0]
    marks = np.split(is_new, np.cumsum([len(effect.contrasts) for effect in effects])[:-1])
    pairs = zip(effects, marks, strict=True)
    return [effect._replace(contrasts=effect.contrasts[own]) for effect, own in pairs]


def _describe_effect(effect: _Effect, profiles: CovariateProfiles) -> str:
    asides = []
    if any(profiles.variables[name].levels is None for name in effect.names):
        asides.append("per unit")
    for name, values in effect.modifiers.items():
        if len(values) > 1:
            asides.append(f"at each level of {name}")
        else:
            asides.append(f"at {describe_setting({name: values[0]})}")
    label = ":".join(effect.names)
    return f"{label} ({', '.join(asides)})" if asides else label
