"""Incidence: person-time, rates, and the risk over a period."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from epilogit.data.missing_codes import check_missing_codes
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of
from epilogit.measures.inputs import (
    AMOUNT,
    COUNT,
    POSITIVE,
    SIZE,
    check_within,
    is_list,
    paired_numbers,
)
from epilogit.measures.intervals import (
    PoissonMethod,
    checked_proportion,
    effective_wilson,
    poisson_rate,
    transformed,
    weighted_poisson,
)
from epilogit.options import check_choice, check_unused

IncidenceMethod = Literal["simple", "actuarial", "density"]

# A shorter list of times may hold the totals of strata, where 999 is no code.
_FEWEST_PEOPLE = 30


@estimator_of("person-time")
def person_time(duration: Any, *, people: Any = None) -> Estimate:
    """Total time at risk, ``sum(people * duration)``.

    Parameters
    ----------
    duration : float or array_like
        The follow-up of each person, or of each group. One number serves every group.
    people : float or array_like, optional
        The size of each group, or of a stable population. One person each by default.

    Returns
    -------
    Estimate

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.person_time([1, 2, 0.5], people=[16, 8, 32])
    48
    """
    if people is None:
        times = AMOUNT.many(duration, "duration")
        _check_times("duration", times)
        return Estimate(times.sum())
    times, sizes = paired_numbers(
        {"duration": (duration, AMOUNT), "people": (people, AMOUNT)}, shared=("duration", "people")
    )
    return Estimate(times @ sizes)


def _check_times(name: str, times: np.ndarray) -> None:
    """Look for missing-value codes, if there are so many times that each is one person's."""
    if len(times) >= _FEWEST_PEOPLE:
        check_missing_codes(name, times)


def read_follow_up(cases: Any, time: Any, names: tuple[str, str]) -> tuple[float, float]:
    """Total events and total time, each given as a total or one value a person."""
    if is_list(cases) and is_list(time):
        events, times = paired_numbers({names[0]: (cases, COUNT), names[1]: (time, AMOUNT)})
    else:
        events = COUNT.many(cases, names[0])
        times = AMOUNT.many(time, names[1])
    _check_times(names[1], times)
    return float(events.sum()), POSITIVE.one(times.sum(), f"The total of {names[1]}")


@estimator_of("rate")
def incidence_rate(
    cases: Any,
    person_time: Any,
    *,
    per: float = 1,
    method: PoissonMethod = "exact",
    alpha: float = 0.05,
) -> Estimate:
    """The incidence or mortality rate, ``cases / person_time``.

    Parameters
    ----------
    cases : int or array_like
        The number of events, or each person's events (0 or 1 for a first occurrence).
    person_time : float or array_like
        The total time at risk, or each person's.
    per : float
        The amount of person-time that the rate refers to, such as 100,000.
    method : {"exact", "score"}
        The Poisson limits; ``"exact"`` is Garwood's.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Breslow and Day (1987), Statistical Methods in Cancer Research, Volume II.
    - Garwood (1936), Biometrika: the exact limits.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.incidence_rate(3, [3, 1.5, 2.5, 5, 3, 1, 1, 4], per=1000)
    142.9 (95% CI 29.46 to 417.5) [exact]
    """
    events, time = read_follow_up(cases, person_time, ("cases", "person_time"))
    return poisson_rate(events, time / POSITIVE.one(per, "per"), method, alpha)


@estimator_of("median time")
def median_time(rate: float | Estimate) -> Estimate:
    """The time by which half have had the event at a constant rate, ``ln(2) / rate``.

    Parameters
    ----------
    rate : float or Estimate
        Events for one unit of person-time. An `Estimate` passes on its limits.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.median_time(0.1)
    6.931
    """
    return transformed(AMOUNT.estimate(rate, "rate"), lambda hazard: math.log(2) / hazard)


@estimator_of("risk")
def cumulative_incidence(
    cases: Any,
    at_risk: Any = None,
    *,
    method: IncidenceMethod = "simple",
    withdrawn: Any = None,
    person_time: Any = None,
    duration: Any = None,
    alpha: float = 0.05,
) -> Estimate:
    """The risk of falling ill over a period.

    ``"simple"``
        ``cases / at_risk``, with Wilson's limits.
    ``"actuarial"``
        ``1 - prod(1 - cases / (at_risk - withdrawn / 2))``, with Wilson's limits at the sample
        size that gives Greenwood's variance.
    ``"density"``
        ``1 - exp(-sum(duration * cases / person_time))``, with gamma limits, which are exact
        for one interval.

    Parameters
    ----------
    cases : int or array_like
        New cases. The last two methods take one value for each successive interval, here and in
        their other arguments.
    at_risk : int or array_like
        People free of the disease at the start of each interval. Given only the first, the rest
        are those whom the cases and withdrawals leave. Not for ``"density"``.
    method : {"simple", "actuarial", "density"}
        The estimator.
    withdrawn : int or array_like
        For ``"actuarial"``: people lost to follow-up. A single 0 serves every interval.
    person_time, duration : float or array_like
        For ``"density"``: the time at risk observed, and the length of the interval. One
        ``duration`` serves intervals of equal length.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Estimate

    References
    ----------
    - Kleinbaum et al. (1982), Epidemiologic Research.
    - Wilson (1927), Journal of the American Statistical Association.
    - Fay and Feuer (1997), Statistics in Medicine: the gamma limits.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.cumulative_incidence(5, 48)
    0.1042 (95% CI 0.04532 to 0.2217) [simple, wilson]
    >>> el.measures.cumulative_incidence(5, 48, method="actuarial", withdrawn=16).estimate
    0.125
    >>> el.measures.cumulative_incidence(3, method="density", person_time=21, duration=5)
    0.5105 (95% CI 0.137 to 0.876) [density, gamma]
    """
    check_choice("method", method, IncidenceMethod)
    reason = f"with method={method!r}"
    if method == "density":
        check_unused(reason, {"at_risk": at_risk, "withdrawn": withdrawn})
        risk = _density(cases, person_time, duration, alpha)
    elif method == "actuarial":
        check_unused(reason, {"person_time": person_time, "duration": duration})
        risk = _actuarial(cases, at_risk, withdrawn, alpha)
    else:
        unused = {"withdrawn": withdrawn, "person_time": person_time, "duration": duration}
        check_unused(reason, unused)
        risk = checked_proportion(cases, at_risk, ("cases", "at_risk"), "wilson", alpha)
    return replace(risk, method=f"{method}, {risk.method}")


def _actuarial(cases: Any, at_risk: Any, withdrawn: Any, alpha: float) -> Estimate:
    # Any other single number withdrawn could be the total, or the number in each interval.
    none_lost = not is_list(withdrawn) and not COUNT.one(withdrawn, "withdrawn")
    events, entering, lost = paired_numbers(
        {"cases": (cases, COUNT), "at_risk": (at_risk, SIZE), "withdrawn": (withdrawn, COUNT)},
        shared=("at_risk", "withdrawn") if none_lost else ("at_risk",),
    )
    if not is_list(at_risk):
        gone = events + lost
        check_within(gone.sum(), entering[0], "cases + withdrawn", "at_risk")
        entering = entering - (gone.cumsum() - gone)
        events, entering, lost = (column[entering > 0] for column in (events, entering, lost))
    check_within(events + lost, entering, "cases + withdrawn", "at_risk")
    exposed = entering - lost / 2
    survival = np.prod(1 - events / exposed)
    if not survival:
        return effective_wilson(1.0, 0.0, exposed.min(), alpha)
    greenwood = survival**2 * np.sum(events / (exposed * (exposed - events)))
    return effective_wilson(1 - survival, greenwood, exposed.min(), alpha)


def _density(cases: Any, time: Any, duration: Any, alpha: float) -> Estimate:
    if is_list(time) and not is_list(cases):
        raise EpilogitError(
            "The density method takes one person_time for each interval. For one interval, add "
            "up the individual times first."
        )
    events, times, lengths = paired_numbers(
        {
            "cases": (cases, COUNT),
            "person_time": (time, POSITIVE),
            "duration": (duration, POSITIVE),
        },
        shared=("duration",),
    )
    return transformed(weighted_poisson(events, lengths / times, alpha), lambda h: -np.expm1(-h))
