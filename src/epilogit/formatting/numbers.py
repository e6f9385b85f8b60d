"""Numbers as they stand in a table."""

import math
from numbers import Integral

from epilogit.estimates import distinguishing_figures

_SMALLEST_FIXED_EXPONENT = -4
_LARGEST_FIXED_EXPONENT = 6
_SMALLEST_PVALUE = 0.0001


def format_number(x: float, digits: int = 4) -> str:
    """``digits`` significant digits, trailing zeros kept. An integer type is shown whole.

    >>> [format_number(x) for x in (9.0, -0.012346, 65957.6, 1.5e12, 20, math.inf, math.nan)]
    ['9.000', '-0.01235', '65958', '1.500e+12', '20', 'inf', 'nan']
    """
    if isinstance(x, Integral):
        return str(int(x))
    x = float(x)
    if not math.isfinite(x):
        return str(x)
    if x == 0:
        return "0"
    scientific = f"{x:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])  # After rounding, so that 9.9996 is 10.00.
    if not _SMALLEST_FIXED_EXPONENT <= exponent <= _LARGEST_FIXED_EXPONENT:
        return scientific
    return f"{x:.{max(digits - 1 - exponent, 0)}f}"


def format_pvalue(p: float) -> str:
    """Four decimals, and never a p-value of zero.

    >>> [format_pvalue(p) for p in (0.021102, 3e-9, 1.0)]
    ['0.0211', '<0.0001', '1.0000']
    """
    return f"<{_SMALLEST_PVALUE}" if p < _SMALLEST_PVALUE else f"{p:.4f}"


def format_interval(low: float, high: float, digits: int = 4) -> str:
    """Limits joined by a word, because a dash reads as a minus sign.

    >>> format_interval(4.75762, math.inf)
    '4.758 to inf'
    >>> format_interval(math.nan, math.nan)
    'undefined'
    """
    if math.isnan(low) and math.isnan(high):
        return "undefined"
    return f"{format_number(low, digits)} to {format_number(high, digits)}"


def format_estimate(value: float, low: float, high: float) -> tuple[str, str]:
    """An estimate and its interval, with as many figures as it takes to tell the three apart.

    >>> format_estimate(1.00002, 1.00001, 1.00003)
    ('1.00002', '1.00001 to 1.00003')
    >>> format_estimate(1.0, 1.0, 1.0)
    ('1.000', 'no interval')
    """
    figures = distinguishing_figures([value, low, high], format_number)
    text = format_number(value, figures)
    if math.isfinite(value) and format_number(low, figures) == text == format_number(high, figures):
        return text, "no interval"
    return text, format_interval(low, high, figures)


def format_count(value: float) -> str:
    """A count, whole unless it is fractional."""
    return format_number(value if value % 1 else int(value))


def format_defined(value: float) -> str:
    """A number, or "undefined" for NaN."""
    return "undefined" if math.isnan(value) else format_number(value)


def format_defined_pvalue(p: float) -> str:
    """A p-value, or a blank for NaN."""
    return "" if math.isnan(p) else format_pvalue(p)
