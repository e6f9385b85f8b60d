"""Options that name a model's variables, such as ``variables=``, ``per=`` and ``labels=``."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, suggestion
from epilogit.options import as_list


def by_variable(given: Any, known: Iterable[str], option: str, example: str) -> dict[str, Any]:
    """Check that an option is a dict whose keys are known variables."""
    if not isinstance(given, Mapping | None):
        raise EpilogitError(f"{option} must be a dict such as {example}.")
    known = list(known)
    for name in given or {}:
        if name not in known:
            raise EpilogitError(
                f"{option}= names {name!r}, which is not a variable here. {suggestion(name, known)}"
            )
    return dict(given or {})


def own_names(given: Any, models: Sequence[CovariateProfiles]) -> Any:
    """A dict whose keys name terms, such as ``C(race)``, with the variables' names instead."""
    if not isinstance(given, Mapping):
        return given
    terms = {
        label: profiles.sources(label)[0]
        for profiles in models
        for label in profiles.recipe.factors
        if label not in profiles.variables and len(profiles.sources(label)) == 1
    }
    return {terms.get(name, name): value for name, value in given.items()}


def has_odds_ratios(profiles: CovariateProfiles, name: str) -> bool:
    """Whether a name is an exposure of the model, or a term made from one, such as ``log(x)``."""
    exposed = {source for exposure in profiles.exposures for source in profiles.sources(exposure)}
    is_term = name in profiles.variables and profiles.sources(name) != (name,)
    return name in profiles.exposures or (is_term and exposed.issuperset(profiles.sources(name)))


def exposures_named(models: Sequence[CovariateProfiles], given: Any) -> list[str]:
    """The variables with odds ratios that the user means; with None, all of them."""
    names = []
    if given is None:
        names = [name for profiles in models for name in profiles.exposures]
    for name in [] if given is None else as_list(given):
        errors = []
        for profiles in models:
            try:
                names += [variable.name for variable in profiles.exposures_of(name)]
            except EpilogitError as error:
                errors.append(error)
        if len(errors) == len(models):
            raise errors[-1]
    if not names:
        raise EpilogitError("There is no odds ratio to show. Give a variable of the model.")
    return list(dict.fromkeys(names))
