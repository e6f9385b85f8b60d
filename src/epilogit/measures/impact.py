"""Attributable and prevented fractions from a ratio, and Donado's shares of causation."""

from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, check_is_ratio
from epilogit.measures.inputs import COUNT, POSITIVE, RATIO, SHARE, is_list, paired_numbers
from epilogit.measures.intervals import effective_wilson, estimates_frame, transformed
from epilogit.tables.reading.cells import read_2x2
from epilogit.tables.shared.proportions import proportion
from epilogit.tables.two_by_two.impact import fraction_from_ratio

_EXPOSED = "among the exposed"


def attributable_fraction(
    ratio: Any, *, exposed_population: Any = None, exposed_cases: Any = None
) -> Estimate:
    """The share of cases that would not occur without the exposure.

    Among the exposed it is ``(R - 1) / R``. In the population it is Levin's
    ``p (R - 1) / (1 + p (R - 1))``, which needs an unconfounded ratio, or Miettinen's
    ``c (R - 1) / R``, which also holds for an adjusted one. A ratio below 1 gives a negative
    fraction: see `prevented_fraction`.

    Parameters
    ----------
    ratio : float, Estimate or array_like
        The risk or rate ratio ``R``, or the odds ratio of a rare disease; a list or a dict has
        one for each level of exposure, and gives no limits. A single `Estimate` passes on its
        limits, which take ``p`` or ``c`` as known. A table or a fitted model has limits that
        allow for both.
    exposed_population : float or array_like, optional
        The exposed share ``p`` of the population, for Levin's formula.
    exposed_cases : float or array_like, optional
        The exposed share ``c`` of the cases, for Miettinen's.

    Returns
    -------
    Estimate
        Among the exposed if neither share is given.

    References
    ----------
    - Levin (1953), Acta Unio Internationalis Contra Cancrum.
    - Miettinen (1974), American Journal of Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.attributable_fraction(10, exposed_population=0.25)
    0.6923 [levin]
    Attributable fraction among all cases, against the ratio's reference level
    >>> el.measures.attributable_fraction([2, 4], exposed_cases=[0.3, 0.2])
    0.3 [miettinen]
    Attributable fraction among all cases, against the ratio's reference level
    """
    return _fraction("Attributable", _overall_ratio(ratio, exposed_population, exposed_cases))


def prevented_fraction(
    ratio: Any, *, exposed_population: Any = None, exposed_cases: Any = None
) -> Estimate:
    """The share of the cases expected without the exposure that it prevents.

    Among the exposed it is ``1 - R``. In the population it is ``p (1 - R)``, or
    ``c (1 - R) / (c (1 - R) + R)``.

    Parameters
    ----------
    ratio, exposed_population, exposed_cases
        As in `attributable_fraction`.

    Returns
    -------
    Estimate

    References
    ----------
    - Miettinen (1974), American Journal of Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.prevented_fraction(0.2, exposed_population=0.5)
    0.4 [levin]
    Prevented fraction among all would-be cases, against the ratio's reference level
    """
    return _fraction("Prevented", _overall_ratio(ratio, exposed_population, exposed_cases))


def _fraction(kind: str, overall: Estimate) -> Estimate:
    among = "exposed" if overall.method.startswith(_EXPOSED) else "population"
    return fraction_from_ratio(overall, kind, among, "the ratio's reference level")


def _overall_ratio(ratio: Any, of_population: Any, of_cases: Any) -> Estimate:
    """The risk ratio of the exposed, or of the population, against its risk if unexposed."""
    if isinstance(ratio, Estimate):
        check_is_ratio(ratio)
    if of_population is None and of_cases is None:
        if is_list(ratio):
            raise EpilogitError(
                "A ratio for each level needs each level's share: pass exposed_cases= or "
                "exposed_population=. For the fraction among the exposed, pass one ratio."
            )
        return transformed(RATIO.estimate(ratio, "ratio"), lambda r: r, _EXPOSED)
    if of_population is not None and of_cases is not None:
        raise EpilogitError("Pass exposed_population or exposed_cases, not both.")
    levin = of_cases is None
    name, given = ("exposed_population", of_population) if levin else ("exposed_cases", of_cases)
    ratios, shares = paired_numbers({"ratio": (ratio, RATIO), name: (given, SHARE)})
    if shares.sum() > 1 + 1e-9:
        raise EpilogitError(f"The shares in {name} add up to {shares.sum():g}, which is above 1.")
    if not levin:
        POSITIVE.checked(np.minimum(ratios, 1)[shares > 0], "The ratio of a level that has cases")
    present = shares > 0

    def overall(levels: np.ndarray) -> float:
        if levin:
            return 1 + shares[present] @ (levels[present] - 1)
        with np.errstate(divide="ignore"):
            # Shares that add up to 1 may round past it, which must not turn the sign.
            return 1 / np.maximum(1 + shares[present] @ (1 / levels[present] - 1), 0.0)

    label = "levin" if levin else "miettinen"
    if is_list(ratio):
        return Estimate(overall(ratios), method=label)
    source = RATIO.estimate(ratio, "ratio")
    return transformed(source, lambda three: [overall(r) for r in three[:, None]], label)


def donado_causes(cells: Any, *, alpha: float = 0.05) -> pd.DataFrame:
    """Donado's percentages of sufficient and of necessary cause, as fractions.

    ``sufficient`` is ``a / (a + b)``, the share of the exposed who are ill, and ``necessary`` is
    ``a / (a + c)``, the share of the ill who are exposed. ``sufficient_and_necessary`` is their
    product. They describe a table and do not show causation. In a case-control sample only
    ``necessary`` estimates anything in the population.

    Parameters
    ----------
    cells : array_like
        ``[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]``.
    alpha : float
        One minus the confidence level. The product has Wilson's limits at the sample size that
        gives its delta-method variance.

    Returns
    -------
    pandas.DataFrame
        Columns ``estimate, ci_low, ci_high, method``.

    References
    ----------
    - Donado Campos (n.d.), Análisis de datos a partir del lenguaje.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.donado_causes([[90, 62], [54, 78]])["estimate"].round(4).to_dict()
    {'sufficient': 0.5921, 'necessary': 0.625, 'sufficient_and_necessary': 0.3701}
    """
    counts = read_2x2(cells, "Compare one exposure at a time.")
    a, b, c, _ = COUNT.checked(counts.ravel(), "Each cell")
    if not (a + b and a + c):
        raise EpilogitError("The table needs at least one exposed subject and one case.")
    sufficient, necessary = (proportion(a, total, "wilson", alpha) for total in (a + b, a + c))
    product = sufficient.estimate * necessary.estimate
    slopes = np.array([2 / (a or 1) - 1 / (a + b) - 1 / (a + c), 1 / (a + b), 1 / (a + c)])
    both = effective_wilson(product, product**2 * slopes**2 @ [a, b, c], a + b + c, alpha)
    return estimates_frame(
        {"sufficient": sufficient, "necessary": necessary, "sufficient_and_necessary": both}
    )
