"""One-sided limits for an odds ratio that is zero or infinite, and so has none by Wald's method.

A model takes them from the profile likelihood, and a table of counts from the exact distribution.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import collected_cautions, issue
from epilogit.errors import EpilogitError, SeparationWarning
from epilogit.estimates import Estimate
from epilogit.inference.intervals import RATIO_COLUMNS, ratios
from epilogit.inference.protocol import Estimates
from epilogit.options import Limits
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap

_WITH_OWN_ONE_SIDED_LIMITS = ("cornfield", "score", "exact", "mid-p")


def model_fallback(method: str) -> str:
    """The method that gives a model's one-sided limits, or "" if ``method`` has its own."""
    return "profile" if method == "wald" else ""


def table_fallback(method: str) -> str:
    """The method that gives a table's one-sided limits, or "" if ``method`` has its own."""
    return "" if method in _WITH_OWN_ONE_SIDED_LIMITS else "exact"


def with_one_sided(table: np.ndarray, other: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Rows of an odds ratio, its limits and its p-value, with the limits that were lacking.

    ``other`` gives the marked rows by a method that has such limits, or refuses.
    """
    table = np.array(table, float)
    is_unbounded = (table[:, 0] == 0) | np.isinf(table[:, 0])
    lacking = is_unbounded & np.isnan(table[:, 1:3]).all(axis=1)
    if lacking.any():
        # A sandwich variance has no profile, and fractional counts no exact limits.
        with contextlib.suppress(EpilogitError):
            table[lacking, 1:] = other(lacking)[:, 1:]
    return table


def model_ratios(fit: Estimates, rows: np.ndarray, alpha: float, method: Limits) -> np.ndarray:
    """The odds ratios of differences between profiles, with one-sided limits where needed."""
    table = ratios(fit, rows, alpha, method)
    return with_one_sided(table, lambda lacking: ratios(fit, rows[lacking], alpha, "profile"))


def interaction_ratios(result: Interaction, part: str) -> np.ndarray:
    """The numbers of an interaction's ``joint``, ``within`` or ``multiplicative`` table."""

    def numbers(source: Interaction) -> np.ndarray:
        return getattr(source, part).iloc[:, -len(RATIO_COLUMNS) :].to_numpy(float)

    profiled = Interaction(unwrap(result)._replace(limits="profile"), result.alpha)
    return with_one_sided(numbers(result), lambda lacking: numbers(profiled)[lacking])


def table_ratios(compute: Callable[[Any], Estimate | pd.DataFrame], method: str) -> np.ndarray:
    """The odds ratios that a table of counts computes by ``method``, or else with exact limits."""

    def numbers(how: str) -> np.ndarray:
        found = compute(how)
        if isinstance(found, pd.DataFrame):
            return found[RATIO_COLUMNS].to_numpy(float)
        return np.array([[found.estimate, found.ci_low, found.ci_high, found.pvalue]])

    with collected_cautions() as cautions:
        table = numbers(method)
    for caution in cautions:
        # That caution advises the exact limits which are about to be shown.
        if caution.category is not SeparationWarning:
            issue(caution)
    with collected_cautions():  # The first method has already given them.
        return with_one_sided(table, lambda lacking: numbers("exact")[lacking])
