"""Estimates and tests as the cells of a summary."""

from collections.abc import Iterable

from epilogit.estimates import FTest, TestResult, confidence_label
from epilogit.formatting.numbers import format_estimate, format_pvalue

_TEST_NAMES = {"lr": "LR", "wald": "Wald"}


def estimate_header(name: str, alpha: float) -> list[str]:
    """The titles over `estimate_cells`."""
    return [name, f"{confidence_label(alpha)} CI", "p"]


def estimate_cells(numbers: Iterable[float]) -> list[str]:
    """An estimate, its two limits and its p-value, as three cells."""
    estimate, low, high, pvalue = numbers
    return [*format_estimate(estimate, low, high), format_pvalue(pvalue)]


def describe_test(test: TestResult, *, least_squares: bool = False) -> str:
    """A test on one line, such as ``LR chi2(3) = 23.54, p < 0.0001``.

    Under least squares, the likelihood-ratio test is called a fall in the sum of squares.
    """
    pvalue = format_pvalue(test.pvalue)
    relation = pvalue.replace("<", "< ") if "<" in pvalue else f"= {pvalue}"
    name = _TEST_NAMES.get(test.method, test.method)
    if least_squares and test.method == "lr":
        name = "Fall in SS,"
    if isinstance(test, FTest):
        return f"{name} F({test.df}, {test.df_denom:.0f}) = {test.statistic:.2f}, p {relation}"
    return f"{name} chi2({test.df}) = {test.statistic:.2f}, p {relation}"
