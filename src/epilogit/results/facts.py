"""What a footnote says of a model, as plain values that a table's ``attrs`` can hold."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from epilogit.cautions import to_json
from epilogit.data.frames import column_names
from epilogit.data.levels import as_python
from epilogit.data.roles import Roles
from epilogit.data.sample import Exclusions
from epilogit.design.profiles import CovariateProfiles
from epilogit.models.description import Description
from epilogit.results.fitted import FittedModel
from epilogit.results.forms import Form, form_of


@dataclass(frozen=True)
class Excluded:
    """Who was left out of an analysis.

    ``incomplete`` subjects lack one of the ``columns``; it is None if rows stand for an unknown
    number of subjects. ``outcome`` and ``sets`` name the columns with those roles. The
    ``unmatched`` are in a set with no case or no control.
    """

    incomplete: float | None
    columns: list[str]
    outcome: str
    sets: list[str]
    unmatched: float

    @classmethod
    def of(cls, exclusions: Exclusions, roles: Roles, unmatched: float, is_matched: bool) -> Self:
        """Unless ``is_matched``, the strata are ordinary variables."""
        sets = column_names(roles.strata, "strata") if is_matched else []
        columns = list(exclusions.missing_by_column) if exclusions.missing_rows else []
        incomplete = _incomplete_subjects(exclusions, roles)
        return cls(incomplete, columns, roles.response[0], list(sets), float(unmatched))


@dataclass(frozen=True)
class ImputationFacts:
    """How missing values were imputed.

    ``filled`` counts each column's gaps. Data imputed elsewhere have no ``iterations``.

    ``beyond_limits`` has the fields of a `BeyondLimit` for each limit of detection.
    """

    m: int
    iterations: int | None
    auxiliary: list[str]
    filled: dict[str, int]
    beyond_limits: list[dict[str, Any]]


@dataclass(frozen=True)
class OutcomeGroups:
    """The ``levels`` of a polytomous outcome, the baseline first."""

    name: str
    levels: list[Any]
    is_baseline_case: bool


@dataclass(frozen=True)
class ModelFacts:
    """A fitted model's subjects, covariates, variance and exclusions.

    ``covariates`` gives each variable's form. ``products`` and ``aliased`` list terms, each by its
    variables. A ``penalty`` has a ``code`` and its ``arguments``. The ``cautions`` are as
    ``cautions.to_json`` stores them. ``random`` names the column of the ``centres``.
    """

    title: str
    method: str
    weighting: str | None
    penalty: dict[str, Any] | None
    cases: int
    controls: int
    sets: int | None
    is_nested: bool
    people: int | None
    covariates: dict[str, Form | None]
    products: list[list[str]]
    aliased: list[list[str]]
    is_retrospective: bool
    has_offset: bool
    is_weighted: bool
    variance: str
    variance_arguments: dict[str, Any]
    clusters: list[str]
    excluded: Excluded
    imputation: ImputationFacts | None
    groups: OutcomeGroups | None
    labels: dict[str, str]
    cautions: str
    random: str | None = None
    centres: int | None = None

    @classmethod
    def of(cls, fitted: FittedModel, besides: Collection[str] = ()) -> Self:
        """The facts of a fit. Variables made from the columns ``besides`` are not covariates."""
        about = fitted.description
        roles = about.roles
        profiles = fitted.profiles
        names = [n for n in _covariates(profiles) if set(besides).isdisjoint(profiles.sources(n))]
        products = dict.fromkeys(tuple(one) for one in profiles.groups.values() if len(one) > 1)
        groups = {term.label: profiles.groups.get(term.factors) for term in fitted.estimates.terms}
        unmatched = about.subjects - about.cases - about.controls if about.sets else 0
        risk_sets = about.sets.risk_sets if about.sets else None
        return cls(
            title=about.title,
            method=about.options.method,
            weighting=about.options.weighting,
            penalty=_penalty(about),
            cases=int(about.cases),
            controls=int(about.controls),
            sets=int(about.sets.usable.sum()) if about.sets else None,
            is_nested=is_nested(fitted),
            people=risk_sets.people if risk_sets else None,
            covariates={name: form_of(profiles, name) for name in names},
            products=[list(product) for product in products],
            aliased=[list(groups.get(label) or [label]) for label in about.aliased],
            is_retrospective=bool(about.exposure),
            has_offset=roles.offset is not None,
            is_weighted=about.variance.is_weighted,
            variance=about.variance.code,
            variance_arguments=dict(about.variance.arguments),
            clusters=about.variance.arguments.get("columns", []),
            excluded=Excluded.of(about.exclusions, roles, unmatched, roles.strata is not None),
            imputation=_imputation(about),
            groups=_groups(about),
            labels=dict(about.labels),
            cautions=to_json(about.remarks),
            random=roles.random,
            centres=about.centres,
        )

    @property
    def columns(self) -> list[str]:
        """The variables that a footnote may name, and that ``labels=`` may therefore rename."""
        names = [*self.covariates, *self.clusters, *self.excluded.sets, *self.excluded.columns]
        return names if self.random is None else [*names, self.random]

    def to_dict(self) -> dict[str, Any]:
        """Nested dicts and lists, which JSON stores as they are."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        fields = dict(stored)
        forms = stored["covariates"].items()
        fields["covariates"] = {name: form and Form(**form) for name, form in forms}
        fields["excluded"] = Excluded(**stored["excluded"])
        if stored["imputation"]:
            fields["imputation"] = ImputationFacts(**stored["imputation"])
        if stored["groups"]:
            fields["groups"] = OutcomeGroups(**stored["groups"])
        return cls(**fields)


def is_nested(fitted: FittedModel) -> bool:
    """Whether the fit was told that its sets are risk sets."""
    return getattr(fitted.model, "risk_sets", None) is not None


def _covariates(profiles: CovariateProfiles) -> list[str]:
    """The variables of a model, those of a retrospective one that have no odds ratios included."""
    covered = {source for name in profiles.exposures for source in profiles.sources(name)}
    return [*profiles.exposures, *(n for n in profiles.fitted_columns() if n not in covered)]


def _incomplete_subjects(exclusions: Exclusions, roles: Roles) -> float | None:
    known = float(exclusions.missing_cases + exclusions.missing_controls)
    if roles.set_freq is not None:
        return None
    if roles.response[0] not in exclusions.missing_by_column and known:
        return known
    is_tabulated = len(roles.response) > 1 or roles.freq is not None
    if is_tabulated or known > exclusions.missing_rows:
        return None
    return float(exclusions.missing_rows)


def _penalty(about: Description) -> dict[str, Any] | None:
    if about.penalty is None:
        return None
    return {"code": about.penalty.code, "arguments": dict(about.penalty.arguments)}


def _imputation(about: Description) -> ImputationFacts | None:
    imputed = about.imputed
    if imputed is None:
        return None
    filled = {name: int(count) for name, count in imputed.filled.items()}
    beyond = [asdict(one) for one in imputed.beyond_limits]
    auxiliary = list(imputed.auxiliary)
    return ImputationFacts(int(imputed.m), imputed.iterations, auxiliary, filled, beyond)


def _groups(about: Description) -> OutcomeGroups | None:
    if about.outcomes is None:
        return None
    coding = about.outcomes.coding
    return OutcomeGroups(coding.name, list(map(as_python, coding.levels)), coding.is_baseline_case)
