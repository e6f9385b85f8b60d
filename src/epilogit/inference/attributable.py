"""Bruzzi's adjusted population attributable fraction, with its variance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epilogit.cautions import warn
from epilogit.data.frames import Column, take_rows
from epilogit.design.patterns import find_patterns
from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError
from epilogit.estimates import (
    Estimate,
    critical_t,
    described_fraction,
    student_pvalue,
)
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.observations import Observations
from epilogit.inference.odds_ratios import shown
from epilogit.inference.protocol import FOR_FINITE_ESTIMATES, NOT_ESTIMABLE, Linear
from epilogit.inference.variance import Sandwich
from epilogit.likelihood.gaussian import Gaussian
from epilogit.options import as_list
from epilogit.phrases import Phrase, joined
from epilogit.solver.maximum import Maximum

# In standard errors: small enough for a derivative, and large enough to keep nine digits.
_NUDGE = 1e-4


def unexposed_profile(profiles: CovariateProfiles, names: Any, reference: Any) -> dict[str, Any]:
    """The value that each exposure would have if it were removed."""
    variables = [variable for name in as_list(names) for variable in profiles.exposures_of(name)]
    if reference is not None and not isinstance(reference, Mapping) and len(variables) == 1:
        reference = {variables[0].name: reference}
    profile = profiles.read_profile(reference, "reference")
    if not variables or not profile.keys() <= {variable.name for variable in variables}:
        raise EpilogitError("Name the exposures to remove, and give reference= for those only.")
    for variable in variables:
        if variable.name in profiles.matched:
            raise EpilogitError(
                f"{variable.name!r} is constant within sets, so it has no odds ratio of its own "
                "and no attributable fraction. Name an exposure that was not matched on."
            )
        if variable.name not in profile and variable.levels is None:
            raise EpilogitError(
                f"{variable.name!r} is continuous, so say which value is unexposed, as in "
                "reference=0."
            )
        if variable.name not in profile:
            profile[variable.name] = variable.unexposed_level()
    return profile


def bruzzi(
    fit: MaximumEstimates,
    profiles: CovariateProfiles,
    rows: Observations,
    case_rows: Sequence[tuple[int, Mapping[str, Column], Any]],
    unexposed: Mapping[str, Any],
    alpha: float,
    offset: np.ndarray | float | None,
) -> Estimate:
    """Bruzzi's attributable fraction: one less the cases' mean reciprocal odds ratio.

    ``case_rows`` says which of the observations' controls (0) and cases (1) have the disease, and
    gives their columns. The limits are symmetric in ``log(1 - AF)``.

    The sum counts the cases that would remain without the exposure, and misses those that would
    appear at a level which now has none. They are that level's controls times their odds when
    unexposed, given the ``offset``; it is None if the model has no such odds.
    """
    count = len(rows.cases)
    multiples = rows.multiples
    # What one control and one case of each row add to the cases seen, and to those that remain.
    marks = np.zeros((2, count))
    remains = np.zeros((2, count))
    seen = np.array([rows.controls, rows.cases]) * multiples
    gradient = np.zeros(len(fit.covariance))
    of_cases = []
    of_controls = []
    for side, columns, mark in case_rows:
        pattern, differences = _exposure_patterns(profiles, columns, unexposed, count)
        linear = fit.effects(differences)
        marks[side] = mark
        is_case = np.bincount(pattern, seen[side] * mark) > 0
        _require_finite(linear, is_case)
        reciprocals = np.exp(-np.where(np.isfinite(linear.values), linear.values, np.inf))
        remains[side] = marks[side] * reciprocals[pattern]
        gradient -= np.bincount(pattern, seen[side] * remains[side]) @ fit.contrasts(linear)
        of_cases.append(differences[is_case])
        # A retrospective fit has its controls among the rows of each side.
        is_control = (seen[side] * (1 - mark) if np.ndim(mark) else seen[0]) > 0
        of_controls.append((pattern, differences, is_control, np.isneginf(linear.values)))
    exposures = np.vstack(of_cases)
    if not exposures.any():
        raise EpilogitError(
            "No case is exposed, so Bruzzi's sum over the cases says nothing. For a table's own "
            "fraction, use Table2x2."
        )
    caseless = [
        is_control & (is_zero | _outside_span(differences, exposures))[pattern]
        for pattern, differences, is_control, is_zero in of_controls
    ]
    if offset is not None and caseless[0].any():
        baseline = _without_exposure(profiles, columns, unexposed, np.flatnonzero(caseless[0]))
        odds, contrasts = _unexposed_odds(fit, baseline, offset, caseless[0])
        remains[0, caseless[0]] = odds
        remains[1, caseless[0]] = 0
        gradient += (seen[0, caseless[0]] * odds) @ contrasts
    elif np.any(caseless):
        warn(
            "Some controls have a level of exposure that no case has. The sum over the cases "
            "misses that level's protection, so this fraction is too large. Merge it with another "
            "exposed level."
        )
    cases = (seen * marks).sum()
    remaining = (seen * remains).sum() / cases
    variance = _variance(fit, rows, (remains - marks * remaining) / cases, gradient / cases)
    error = np.sqrt(variance) / remaining if variance > 0 else np.nan
    df = fit.variance.degrees_of_freedom
    margin = critical_t(alpha, df) * error
    pvalue = float(student_pvalue(np.log(remaining) / error, df))
    with np.errstate(over="ignore"):
        low, high = 1 - remaining * np.exp([margin, -margin])
    setting = [Phrase("words.equals", name=name, value=shown(v)) for name, v in unexposed.items()]
    return described_fraction(
        Estimate(1 - remaining, low, high, pvalue, alpha, "bruzzi"),
        among="population",
        against=joined("words.both", setting),
    )


def _exposure_patterns(
    profiles: CovariateProfiles,
    columns: Mapping[str, Column],
    unexposed: Mapping[str, Any],
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's pattern of exposures and modifiers, and each pattern's design less unexposed."""
    # A column outside the terms, such as a retrospective fit's exposure, can bear on them all.
    names = columns.keys() - set(profiles.recipe.formula.variables)
    is_outside = bool(names & unexposed.keys())
    for term in profiles.recipe.terms:
        used = term.variables | set(term.factors)
        if is_outside or used & unexposed.keys():
            names |= used
    pattern, example = find_patterns([columns[n] for n in sorted(names & columns.keys())], count)
    differences = profiles.encode(take_rows(columns, example), len(example))
    differences -= _without_exposure(profiles, columns, unexposed, example)
    return pattern, differences


def _without_exposure(
    profiles: CovariateProfiles,
    columns: Mapping[str, Column],
    unexposed: Mapping[str, Any],
    rows: np.ndarray,
) -> np.ndarray:
    """The design that some rows would have if they were unexposed."""
    removed = {
        name: profiles.variables[name].as_column([value])[np.zeros(len(rows), np.intp)]
        for name, value in unexposed.items()
    }
    return profiles.encode(take_rows(columns, rows) | removed, len(rows))


def _require_finite(linear: Linear, needed: np.ndarray) -> None:
    if linear.aliased[needed].any():
        raise EpilogitError(
            "The attributable fraction needs an odds ratio for every case, and one is aliased: "
            f"{NOT_ESTIMABLE}. Merge levels, or remove nested variables together by listing them."
        )
    if not np.isfinite(linear.values[needed]).all():
        raise EpilogitError(
            "The attributable fraction needs a finite odds ratio for every case, and one is 0 or "
            f"infinite, as when a level has no control. {FOR_FINITE_ESTIMATES}"
        )


def _outside_span(rows: np.ndarray, spanning: np.ndarray) -> np.ndarray:
    """Marks the rows that are no combination of the spanning ones."""
    used = rows.any(axis=0) | spanning.any(axis=0)
    units = np.maximum(np.abs(rows[:, used]).max(axis=0), np.abs(spanning[:, used]).max(axis=0))
    triangle = np.linalg.qr(spanning[:, used] / units, mode="r")
    _, sizes, directions = np.linalg.svd(triangle)
    unseen = directions[np.count_nonzero(sizes > 1e-12 * sizes[0]) :]
    if not len(unseen):
        return np.zeros(len(rows), bool)
    scaled = rows[:, used] / units
    return np.linalg.norm(scaled @ unseen.T, axis=1) > 1e-6 * np.linalg.norm(scaled, axis=1)


def _unexposed_odds(
    fit: MaximumEstimates, baseline: np.ndarray, offset: np.ndarray | float, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The odds of some rows without their exposure, and the contrasts of their logs."""
    linear = fit.predictions(baseline)
    odds = np.exp(linear.values + np.broadcast_to(offset, wanted.shape)[wanted])
    if not np.isfinite(odds).all():
        raise EpilogitError(
            "Some controls have a level of exposure that no case has, and the fit cannot say what "
            "their odds would be without it. Merge that level with another, and leave out any "
            "aliased term."
        )
    return odds, fit.contrasts(linear)


def _variance(
    fit: MaximumEstimates, rows: Observations, shares: np.ndarray, gradient: np.ndarray
) -> float:
    """The delta-method variance of the share of the cases that would remain.

    It comes from the coefficients, from which cases were drawn, and from their covariance.
    """
    peak = fit.maximum
    lever = peak.inverse_information @ gradient
    if isinstance(fit.variance, Sandwich):
        of_case, of_control = fit.variance.influences(peak, lever) + shares[::-1]
        return float(fit.variance.variance_of_total(of_case[:, None], of_control[:, None])[0, 0])
    from_cases = (np.array([rows.controls, rows.cases]) * shares**2).sum(axis=0) @ rows.multiples
    shared = (shares[1] - shares[0]) @ _covariances_with_cases(peak, rows, lever)
    return float(gradient @ fit.covariance @ gradient + from_cases + 2 * shared)


def _covariances_with_cases(peak: Maximum, rows: Observations, lever: np.ndarray) -> np.ndarray:
    """The covariance of ``lever @ score`` with each row's number of cases."""
    subjects = (rows.cases + rows.controls) * rows.multiples
    if isinstance(peak.likelihood, Gaussian):
        # A group's empirical logit has covariance 1 with its number of cases.
        assert rows.slot is not None
        share = subjects / np.bincount(rows.slot + 1, subjects)[rows.slot + 1]
        return share * peak.likelihood.weights[rows.slot] * (rows.design(peak) @ lever)
    # In a likelihood, it is the derivative of the expected number.
    nudge = _NUDGE / np.sqrt(max(lever @ peak.evaluation.information @ lever, 1e-30))
    up, down = (rows.probabilities(peak, peak.theta + s * nudge * lever) for s in (1, -1))
    return subjects * (up - down) / (2 * nudge)
