"""Estimates and tests with their warnings: undefined results, and approximations that fail."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, EpilogitWarning, SeparationWarning, listing
from epilogit.estimates import Estimate, TestResult
from epilogit.formatting.summary import label_text
from epilogit.result_frames import ResultFrame, stamp
from epilogit.tables.shared.association_tests import check_hypothesis, exact_test, odds_ratio_test
from epilogit.tables.shared.fitted_counts import clearance
from epilogit.tables.shared.odds import common_odds_ratio, cornfield_clearance
from epilogit.tables.shared.strata import Strata

LEAST_EXPECTED = 5.0
LEAST_MEAN_SIZE = 10
SPARSE = f"The strata average fewer than {LEAST_MEAN_SIZE} subjects"
# An observed or expected count this far from both ends of its range needs no exact check.
_SAFE_CLEARANCE = 20.0
_FOR_LARGE_STRATA = ("cornfield", "woolf", "haldane", "hauck", "test-based-unconditional")

ZERO_CELL_REMEDY = "Use method='exact', or method='haldane' to add 1/2 to each cell."
_EXACT_REMEDY = "Use an exact method."
CORNFIELD_FAILS = (
    "Cornfield's limits fail their validity check: the counts are too small for the normal "
    "approximation. Use method='exact' or method='mid-p'."
)


def validity_checks(strata: Strata, name: str, expected: float, alpha: float) -> pd.DataFrame:
    """A named check of expected counts, and Cornfield's, beside the least values that pass."""
    limits = common_odds_ratio(strata, "cornfield", alpha, "")
    values = [expected, cornfield_clearance(strata, limits)]
    checks = pd.DataFrame({"value": values, "required": [LEAST_EXPECTED, 0.0]}, [name, "cornfield"])
    # An expected count of exactly 5 must not fail by rounding.
    checks["passed"] = checks["value"] >= checks["required"] - 1e-9
    return checks.rename_axis("check")


def empty_group(strata: Strata) -> str | None:
    """A group that has nobody in it, as the end of the sentence "There are no ..."."""
    exposed, unexposed, cases, noncases = strata.margins @ strata.copies
    groups = {
        "subjects": exposed + unexposed,
        "cases": cases,
        "non-cases": noncases,
        "exposed subjects": exposed,
        "unexposed subjects": unexposed,
    }
    return next((name for name, size in groups.items() if not size), None)


def why_undefined(strata: Strata, unit: str = "stratum") -> str:
    """The message for tables that have no odds ratio, because none is informative."""
    if group := empty_group(strata):
        return f"There are no {group}, so the odds ratio and its tests are undefined."
    return (
        f"No {unit} has cases and non-cases that differ in exposure, so the odds ratio is "
        "undefined."
    )


def why_no_limits(result: Estimate, remedy: str) -> str:
    """The message for an odds ratio that has no limits, with its cause and the remedy."""
    if result.estimate in (0, math.inf):
        size = "infinite" if result.estimate else "zero"
        return (
            f"A zero count makes the odds ratio {size}, with no limits on the log scale. {remedy}"
        )
    if result.method.startswith("test-based"):
        return "Test-based limits are undefined at an odds ratio of 1. Use the default method."
    return f"A zero count leaves the {result.method} limits undefined. {remedy}"


def zero_strata_caution(strata: Strata, method: str) -> str | None:
    """A warning's text if Woolf's method leaves out strata with a zero count, or else None."""
    zeros = int(strata.informative.has_zero.sum())
    if method != "woolf" or not zeros:
        return None
    return (
        f"Woolf's method leaves out the strata with a zero count: {zeros:,} of "
        f"{len(strata.informative):,}. Use method='haldane' to add 1/2 to each cell, or the "
        "default method."
    )


def are_sparse(sizes: np.ndarray) -> bool:
    """Whether strata of these sizes are too small for methods that need each to be large."""
    return len(sizes) > 1 and sizes.mean() < LEAST_MEAN_SIZE


def warn_of_sparse(sizes: np.ndarray, what: str, remedy: str = "Use the default method.") -> None:
    """Warn that a method for large strata is being used on small ones."""
    if are_sparse(sizes):
        warn(f"{SPARSE}, too few for {what}. {remedy}")


def overstatement(pvalue: float, exact: float, alpha: float) -> str | None:
    """A warning's text if an approximate p-value claims far more than the exact one.

    Far more is a tenth of an exact p-value that is not significant, or a thousandth of one above
    0.001. Lesser differences are the ordinary ones between an exact test and any other.
    """
    factor = 10 if exact > alpha else 1000
    if not (exact > 0.001 and pvalue < min(alpha, exact / factor)):
        return None
    return (
        "The counts are too small for the normal approximation, which overstates the evidence: "
        f"the exact p-value is {exact:.2g}."
    )


def table_overstatement(pvalue: float, strata: Strata, alpha: float) -> str | None:
    """A warning's text if a p-value claims far more than the exact test of these tables."""
    strata = strata.informative
    if not pvalue < alpha or min(strata.distance_to_bounds) >= _SAFE_CLEARANCE:
        return None
    if clearance(strata, 0.0) >= _SAFE_CLEARANCE:
        return None
    try:
        exact = exact_test(strata, "exact-minlike", 0.0, "two-sided", "").pvalue
    except EpilogitError:  # Fractional counts have no exact test, and vast ones are refused.
        return None
    return overstatement(pvalue, exact, alpha)


def _caution(result: Estimate, strata: Strata, remedy: str, unit: str) -> str | None:
    if not len(strata.informative):
        return why_undefined(strata, unit)
    if math.isnan(result.ci_low):
        return why_no_limits(result, remedy)
    needs_large = result.method.startswith(_FOR_LARGE_STRATA)
    if needs_large and are_sparse(strata.informative.sizes):
        return (
            f"{SPARSE}, too few for the {result.method} estimate or its limits. Use "
            "method='mantel-haenszel' or method='conditional'."
        )
    if result.method.startswith("cornfield"):
        if cornfield_clearance(strata.informative, result) < 0:
            return CORNFIELD_FAILS
    elif caution := zero_strata_caution(strata, result.method):
        return caution
    if result.method in ("exact", "mid-p"):
        return None
    caution = table_overstatement(result.pvalue, strata, result.alpha)
    return caution and f"{caution} {_EXACT_REMEDY}"


def _category(result: Estimate) -> type[EpilogitWarning]:
    separated = result.estimate in (0, math.inf) and math.isnan(result.ci_low)
    return SeparationWarning if separated else EpilogitWarning


def checked_odds_ratio(
    strata: Strata,
    method: str,
    alpha: float,
    fallback: str,
    correction: bool | None,
    remedy: str = ZERO_CELL_REMEDY,
    unit: str = "stratum",
) -> Estimate:
    """The odds ratio, with a warning if it is undefined, has no limits or fails its check."""
    result = common_odds_ratio(strata.informative, method, alpha, fallback, correction)
    if caution := _caution(result, strata, remedy, unit):
        warn(caution, _category(result))
    return result


def separate_odds_ratios(
    parts: Sequence[Strata],
    labels: pd.Index,
    method: str,
    alpha: float,
    fallback: str,
    remedy: str = ZERO_CELL_REMEDY,
    unit: str = "stratum",
) -> pd.DataFrame:
    """An odds ratio for each part, with one warning for all the parts that share a fault."""
    results = [common_odds_ratio(part.informative, method, alpha, fallback) for part in parts]
    faults: dict[tuple[str, type[EpilogitWarning]], list[object]] = {}
    for label, part, result in zip(labels, parts, results, strict=True):
        if caution := _caution(result, part, remedy, unit):
            faults.setdefault((caution, _category(result)), []).append(label_text(label))
    for (caution, category), where in faults.items():
        warn(f"For {listing(where)}: {caution}", category)
    rows = [(r.estimate, r.ci_low, r.ci_high, r.pvalue) for r in results]
    ratios = ResultFrame(rows, labels, ["odds_ratio", "ci_low", "ci_high", "pvalue"], np.float64)
    return stamp(ratios, "odds_ratios", alpha=alpha, method=method)


def checked_test(
    strata: Strata,
    method: str,
    fallback: str,
    null: float,
    alternative: str,
    correction: bool | None,
) -> TestResult:
    """A test of the odds ratio, with a warning if the counts are too few for chi-square."""
    log_null = check_hypothesis(null, alternative)
    informative = strata.informative
    result = odds_ratio_test(informative, method, fallback, log_null, alternative, correction)
    if method in ("cochran", "lr"):
        warn_of_sparse(informative.sizes, f"the {method} test")
    if not (log_null or math.isnan(result.df)):
        sides = 1 if alternative == "two-sided" else 2
        if caution := table_overstatement(sides * result.pvalue, strata, 0.05):
            warn(f"{caution} {_EXACT_REMEDY}")
    return result


def warn_if_undefined(result: TestResult, strata: Strata) -> TestResult:
    """Warn if no stratum can show an association; then return the test."""
    if not len(strata.informative):
        warn(why_undefined(strata))
    return result


def warn_of_thin_levels(
    result: TestResult, counts: np.ndarray, test: Callable[[np.ndarray], TestResult]
) -> None:
    """Warn if a test of levels owes its significance to levels with an expected count below 1.

    ``counts`` has the shape (strata, levels, 2), and ``test`` repeats the test on other counts.
    """
    if not result.pvalue < 0.05:
        return
    sizes = counts.sum(axis=(1, 2))
    shares = counts.sum(axis=1) / np.where(sizes > 0, sizes, 1)[:, None]
    expected = counts.sum(axis=2).T @ shares
    thin = expected.min(axis=1) < 1
    # A trend adds the levels up, so many thin ones are as good as one full one.
    if not counts[:, thin].any() or (result.df == 1 and expected[thin].sum(axis=0).min() >= 1):
        return
    rest = test(counts * ~thin[:, None]).pvalue
    if math.isnan(rest) or overstatement(result.pvalue, rest, 0.05):
        warn(
            "This p-value rests on levels with an expected count below 1, where chi-square can "
            "greatly overstate the evidence. Merge them, or use odds_ratios(method='exact')."
        )


def warn_of_risk(result: Estimate, strata: Strata, measure: str, remedy: str = "") -> Estimate:
    """Warn if a measure made from risks is undefined, has no limits or overstates; return it."""
    if math.isnan(result.estimate):
        group = empty_group(strata) or "strata that compare the exposed with the unexposed"
        warn(f"There are no {group}, so the {measure} is undefined.")
    elif math.isnan(result.ci_low):
        warn(f"A zero count leaves the {measure} without limits. {remedy}".strip())
    elif caution := table_overstatement(result.pvalue, strata, result.alpha):
        if "score" in result.method or not remedy:
            remedy = _EXACT_REMEDY
        warn(f"{caution} {remedy}")
    return result
