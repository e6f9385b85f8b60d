"""Prevalence, odds and the proportions of mortality."""

from typing import Literal

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of
from epilogit.measures.inputs import COUNT, INNER_SHARE, POSITIVE, RATIO, SHARE
from epilogit.measures.intervals import checked_proportion, transformed
from epilogit.options import check_choice
from epilogit.tables.shared.proportions import ProportionMethod

SteadyStateMethod = Literal["odds", "rare"]


@estimator_of("prevalence")
def prevalence(
    cases: float, population: float, *, method: ProportionMethod = "wilson", alpha: float = 0.05
) -> Estimate:
    """Point prevalence, ``cases / population``.

    Parameters
    ----------
    cases : int
        People who have the disease at one moment.
    population : int
        People examined, with the disease or without.
    method : {"wilson", "exact", "agresti-coull"}
        The limits; ``"exact"`` is Clopper and Pearson's.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Wilson (1927), Journal of the American Statistical Association.
    - Clopper and Pearson (1934), Biometrika.
    - Agresti and Coull (1998), The American Statistician.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.prevalence(5, 48)
    0.1042 (95% CI 0.04532 to 0.2217) [wilson]
    """
    return checked_proportion(cases, population, ("cases", "population"), method, alpha)


@estimator_of("period prevalence")
def period_prevalence(
    existing: float,
    new: float,
    population: float,
    *,
    method: ProportionMethod = "wilson",
    alpha: float = 0.05,
) -> Estimate:
    """The share who are ill at some time in a period, ``(existing + new) / population``.

    Parameters
    ----------
    existing, new : int
        People ill at the start of the period, and people who fall ill during it.
    population : int
        People observed.
    method, alpha
        As in `prevalence`.

    Returns
    -------
    Estimate

    References
    ----------
    - Orejas Rodríguez-Arango and Martínez Navarro (1998), Anales Españoles de Pediatría.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.period_prevalence(2, 5, 50).estimate
    0.14
    """
    cases = COUNT.one(existing, "existing") + COUNT.one(new, "new")
    return checked_proportion(cases, population, ("existing + new", "population"), method, alpha)


@estimator_of("proportional mortality")
def proportional_mortality(
    deaths: float, all_deaths: float, *, method: ProportionMethod = "wilson", alpha: float = 0.05
) -> Estimate:
    """The share of deaths that have one cause, ``deaths / all_deaths``.

    Parameters
    ----------
    deaths, all_deaths : int
        Deaths from the cause, and from every cause.
    method, alpha
        As in `prevalence`.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.proportional_mortality(89665, 360511)
    0.2487 (95% CI 0.2473 to 0.2501) [wilson]
    """
    return checked_proportion(deaths, all_deaths, ("deaths", "all_deaths"), method, alpha)


@estimator_of("case fatality")
def case_fatality(
    deaths: float, cases: float, *, method: ProportionMethod = "wilson", alpha: float = 0.05
) -> Estimate:
    """The share of cases who die of the disease, ``deaths / cases``.

    Parameters
    ----------
    deaths, cases : int
        Deaths from the disease, and the cases among whom they occurred.
    method, alpha
        As in `prevalence`.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.case_fatality(0, 20, method="exact")
    0 (95% CI 0 to 0.1684) [exact]
    """
    return checked_proportion(deaths, cases, ("deaths", "cases"), method, alpha)


@estimator_of("odds")
def odds(probability: float | Estimate) -> Estimate:
    """The odds of a probability, ``p / (1 - p)``.

    Parameters
    ----------
    probability : float or Estimate
        An `Estimate` passes on its limits.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.odds(0.875)
    7
    >>> el.measures.odds(el.measures.prevalence(7, 132))
    0.056 (95% CI 0.02661 to 0.1178) [wilson]
    """
    return transformed(SHARE.estimate(probability, "probability"), lambda p: p / (1 - p))


@estimator_of("probability")
def probability(odds: float | Estimate) -> Estimate:
    """The probability that has these odds, ``odds / (1 + odds)``.

    Parameters
    ----------
    odds : float or Estimate
        An `Estimate` passes on its limits.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.probability(7)
    0.875
    """
    return transformed(RATIO.estimate(odds, "odds"), lambda o: 1 / (1 + 1 / o))


def steady_state(
    *,
    prevalence: float | None = None,
    incidence: float | None = None,
    duration: float | None = None,
    method: SteadyStateMethod = "odds",
) -> Estimate:
    """Prevalence, incidence rate or mean duration, from the other two.

    In a stationary population, ``P / (1 - P) = incidence * duration``.

    Parameters
    ----------
    prevalence, incidence, duration : float
        Give two, which are taken as known. The rate and the duration share a unit of time.
    method : {"odds", "rare"}
        ``"rare"`` is the approximation ``P = incidence * duration``.

    Returns
    -------
    Estimate
        The one that was left out.

    References
    ----------
    - Freeman and Hutchison (1980), American Journal of Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.steady_state(prevalence=0.029, incidence=0.006)
    4.978 [duration, odds]
    """
    check_choice("method", method, SteadyStateMethod)
    given = {"prevalence": prevalence, "incidence": incidence, "duration": duration}
    wanted = [name for name, value in given.items() if value is None]
    if len(wanted) != 1:
        raise EpilogitError("Give exactly two of prevalence, incidence and duration.")
    if prevalence is None:
        value = POSITIVE.one(incidence, "incidence") * POSITIVE.one(duration, "duration")
        if method == "odds":
            value /= 1 + value
        elif value > 1:
            raise EpilogitError(
                f"incidence * duration is {value:g}, so the disease is not rare. Check that they "
                "share a unit of time, and use method='odds'."
            )
    else:
        share = INNER_SHARE.one(prevalence, "prevalence")
        known = "incidence" if duration is None else "duration"
        product = share / (1 - share) if method == "odds" else share
        value = product / POSITIVE.one(given[known], known)
    measure = "rate" if wanted[0] == "incidence" else wanted[0]
    return Estimate(value, method=f"{wanted[0]}, {method}", measure=measure)
