"""The options that many functions share, and their checks."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal, get_args

from epilogit.errors import EpilogitError, listing

ExactMethod = Literal["exact", "mid-p"]
Limits = Literal["wald", "profile", ExactMethod]
TestMethod = Literal["lr", "wald", "score"]
AnyTest = Literal[TestMethod, ExactMethod]
FitMethod = Literal["ml", "firth"]
CovType = Literal["nonrobust", "HC0"]
LogitMethod = Literal["haldane", "raw", "gart-zweifel", "cox"]
Measure = Literal["odds ratio", "rate ratio", "hazard ratio", "effectiveness"]
Weighting = Literal["empirical", "iterative", "equal"]
TwoPhaseMethod = Literal["ml", "weighted", "calibrated"]
Missing = Literal["drop", "raise"]
Engine = Literal["formulaic", "patsy"]
Design = Literal["case-control", "cohort", "cross-sectional"]
Totals = Literal["drop", "keep"]
Duplicates = Literal["number"]
LetterCase = Literal["merge", "keep"]

LIMIT_NAMES = {"wald": "Wald", "profile": "profile likelihood", "exact": "exact", "mid-p": "mid-P"}


def check_choice(name: str, value: object, allowed: Any) -> None:
    """Refuse a value that is not among those of a `Literal` or of a collection."""
    choices = get_args(allowed) or allowed
    if not isinstance(value, str) or value not in choices:
        raise EpilogitError(f"{name} must be one of {listing(choices, most=20)}; got {value!r}.")


def is_exact(method: object) -> bool:
    """Whether limits or a test come from the exact conditional distribution."""
    return isinstance(method, str) and method in get_args(ExactMethod)


def as_list(given: Any) -> list[Any]:
    """One name or value, or any collection of them, as a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def check_alpha(alpha: float) -> None:
    """Refuse a significance level that is out of range, or is plainly a confidence level."""
    if not isinstance(alpha, Real) or not 0 < alpha <= 0.5:
        raise EpilogitError(
            f"alpha must be above 0 and at most 0.5; got {alpha!r}. "
            "For 95% limits, pass alpha=0.05."
        )


def check_unused(reason: str, options: Mapping[str, Any]) -> None:
    """Refuse options that would otherwise be ignored."""
    given = [f"{name}=" for name, value in options.items() if value is not None]
    if given:
        raise EpilogitError(f"{' and '.join(given)} cannot be used {reason}. Leave it out.")


def read_sampling_fractions(fractions: Any) -> tuple[float, float]:
    """The sampled shares of cases and of non-cases, from a pair or a dict."""
    if hasattr(fractions, "keys"):
        sides = ("cases", "controls") if len(fractions) == 2 else ()
        pair = [fractions.get(side) for side in sides]
    else:
        is_sequence = isinstance(fractions, list | tuple) or getattr(fractions, "ndim", 0) == 1
        pair = list(fractions) if is_sequence else []
    if len(pair) != 2 or not all(isinstance(f, Real) and 0 < float(f) <= 1 for f in pair):
        raise EpilogitError(
            "sampling_fractions must be (share of all cases sampled, share of all non-cases "
            f"sampled), each above 0 and at most 1, such as (0.8, 0.001); got {fractions!r}."
        )
    return float(pair[0]), float(pair[1])
