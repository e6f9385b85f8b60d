"""Numbers as a paper prints them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from epilogit.data.dates import Day
from epilogit.errors import EpilogitError
from epilogit.formatting.numbers import format_number
from epilogit.formatting.table import NumberText
from epilogit.inference.odds_ratios import shown
from epilogit.publication.privacy.ledger import HIDDEN, mark_of

ABSENT = "–"
INFINITY = "∞"
MINUS = "−"
SPACE = "\N{NO-BREAK SPACE}"
MOST_DECIMALS = 8
# A ratio per second may first differ from its limits at the tenth decimal.
_MOST_DISTINGUISHING = 14
# A difference that is less than this share of the way to its limits is 0 but for rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Numbers:
    """The number formatter. Its fields are the ``[numbers]`` of a catalogue, and a style's.

    ``interval`` is the word that joins two limits, and ``own_interval`` is a style's choice.
    ``undefined`` stands for what cannot be estimated. A hidden count prints as its mark.
    """

    point: str = "."
    thousands: str = ","
    interval: str = " to "
    undefined: str = "NE"
    reference_level: str = "reference"
    own_interval: str = ""
    pvalue_digits: int = 4
    true: str = "True"
    false: str = "False"

    def localised(self, text: str) -> str:
        """A number that Python formatted, with this language's separators."""
        if (self.point, self.thousands) == (".", ","):
            return text
        return text.translate({ord("."): self.point, ord(","): self.thousands})

    def figure(self, plain: str) -> str:
        """A number that Python formatted, as a cell: localised, and with a true minus sign."""
        text = self.localised(plain)
        cell = NumberText(MINUS + text[1:] if text.startswith("-") else text)
        cell.plain = plain
        return cell

    def between(self, low: str, high: str) -> str:
        """Two formatted limits. A dash would be misread beside a minus sign or within a date."""
        is_dash = self.own_interval.strip() in ("-", "–", "—", MINUS)
        if is_dash and any(sign in low + high for sign in ("-", MINUS)):
            return f"{low}{self.interval}{high}"
        return f"{low}{self.own_interval or self.interval}{high}"

    @property
    def separator(self) -> str:
        """What stands between the numbers of a list."""
        return "; " if self.point == "," else ", "

    def value(self, value: Any) -> str:
        """A level, or a value that a variable is set to. Text stays as it is."""
        if isinstance(value, bool | np.bool_ | str) and str(value) in ("True", "False"):
            return self.true if str(value) == "True" else self.false
        return self.localised(shown(value)) if isinstance(value, float) else shown(value)

    def label(self, label: Any) -> str:
        """The label of a row of a DataFrame, from one level of its index or from several."""
        return self.listed(label if isinstance(label, tuple) else [label])

    def listed(self, values: Iterable[Any]) -> str:
        """Several values, with semicolons between them if the decimal point is a comma."""
        return self.separator.join(map(self.value, values))

    def decimal(self, x: float, digits: int) -> str:
        """Fixed decimals, unless they would show a number as zero or run to many figures.

        >>> [Numbers().decimal(x, 2) for x in (4.198, 0.00031, 2.5e9, -math.inf, math.nan)]
        ['4.20', '0.00031', '2.5e+09', '−∞', 'NE']
        """
        if math.isnan(x):
            return self.undefined
        size = abs(float(x))
        if math.isinf(size):
            return MINUS + INFINITY if x < 0 else INFINITY
        if size == 0:
            text = "0"
        elif size < 10**-digits or size >= 1e7:
            text = format_number(size, 2)
        else:
            text = f"{size:.{digits}f}"
        return self.figure(f"-{text}" if x < 0 else text)

    def with_limits(self, numbers: Iterable[float], digits: int, null: float = 1) -> str:
        """An estimate and its limits, with more decimals where they would otherwise look equal.

        >>> Numbers().with_limits([1.003, 1.001, 1.005], 2)
        '1.003 (1.001 to 1.005)'
        >>> Numbers(point=",").with_limits([1.5, 0.996, 2.25], 2)
        '1,500 (0,996 to 2,250)'
        """
        values = [float(value) for value in numbers][:3]
        if math.isnan(values[0]):
            return self.undefined
        if (math.isnan(values[1]) and math.isnan(values[2])) or values[1] == values[2]:
            return f"{self.decimal(values[0], digits)} ({self.undefined})"
        finite = {value for value in values if math.isfinite(value)}
        while digits < _MOST_DISTINGUISHING:
            if len({self.decimal(x, digits) for x in finite}) == len(finite):
                break
            digits += 1
        # A limit that rounds to the null value would not show on which side of it it lies.
        most = digits + 2
        while digits < most and any(x != null and round(x, digits) == null for x in values[1:]):
            digits += 1
        estimate, low, high = (self.decimal(value, digits) for value in values)
        nearest_limit = min(-values[1], values[2])
        if null == 0 and abs(values[0]) < _ROUNDING * nearest_limit < math.inf:
            estimate = self.fixed(0, digits)
        return f"{estimate} ({self.between(low, high)})"

    def reference(self, digits: int, null: float = 1) -> str:
        """The ratio of a reference level."""
        return f"{self.fixed(null, digits)} ({self.reference_level})"

    def pvalue(self, p: float) -> str:
        """Fixed decimals, and never a p-value of zero."""
        if math.isnan(p):
            return self.undefined
        least = 10.0**-self.pvalue_digits
        if p < least:
            return f"<{self.fixed(least, self.pvalue_digits)}"
        return self.fixed(p, self.pvalue_digits)

    def p_equals(self, p: float) -> str:
        """``p = 0.0385``, or ``p < 0.0001``."""
        text = self.pvalue(p)
        return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"

    def whole(self, value: float) -> str:
        """A count, rounded."""
        return mark_of(value) or self.figure(f"{value:,.0f}")

    def count(self, value: float) -> str:
        """A number of subjects, which a table may give as a fraction."""
        if value % 1 and not mark_of(value):
            return self.figure(f"{value:,.2f}")
        return self.whole(value)

    def percentage(self, part: float, total: float, digits: int = 1) -> str:
        """A percentage that is 0.0 only for none, and 100.0 only for all."""
        if mark_of(part) or mark_of(total):
            return HIDDEN
        percent = 100 * part / total
        least = 10.0**-digits
        if not (0 < part < total and round(percent, digits) in (0, 100)):
            return self.fixed(percent, digits)
        if percent < 50:
            return f"<{self.fixed(least, digits)}"
        return f">{self.fixed(100 - least, digits)}"

    def share(self, part: float, total: float) -> str:
        """A count and its percentage.

        >>> Numbers().share(29, 200), Numbers().share(1, 5000), Numbers().share(0, 0)
        ('29 (14.5)', '1 (<0.1)', '0')
        """
        if mark_of(part):
            return mark_of(part)
        return f"{self.count(part)} ({self.percentage(part, total)})" if total else "0"

    def fixed(self, value: float, digits: int) -> str:
        """With these decimals and a true minus sign. A date stays a date."""
        if isinstance(value, Day):
            return str(value)
        return self.figure(f"{value:z.{digits}f}")

    def measurements(self, values: Sequence[float]) -> list[str]:
        """Values of one variable, all with the same decimals.

        >>> Numbers().measurements([0.9375, 1.085, 2.26]), Numbers().measurements([-3, 16.0, 22])
        (['0.94', '1.08', '2.26'], ['−3', '16', '22'])
        """
        digits = decimals_for(values)
        return [self.fixed(value, digits) for value in values]


def check_digits(digits: int) -> None:
    """Refuse a number of decimals that is out of range."""
    if not isinstance(digits, Integral) or not 1 <= int(digits) <= MOST_DECIMALS:
        raise EpilogitError(f"digits must be an integer, 1 to {MOST_DECIMALS}; got {digits!r}.")


def recorded_decimals(values: Any) -> int:
    """The decimals to which some measurements were recorded.

    >>> recorded_decimals([21, 34.0, math.nan]), recorded_decimals(np.float32([1.1, 20.35]))
    (0, 2)
    """
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    # Single precision leaves an error in the eighth figure.
    tolerance = 1e-7 if (known == known.astype(np.float32)).all() else 1e-12
    for digits in range(_MOST_DISTINGUISHING):
        if np.allclose(known.round(digits), known, rtol=tolerance, atol=0):
            return digits
    return _MOST_DISTINGUISHING


def decimals_for(values: Sequence[float], *, trim: bool = True) -> int:
    """The decimals that show a spread to three figures, less trailing zeros if ``trim``."""
    spread = max(values) - min(values) or abs(values[0])
    digits = max(2 - math.floor(math.log10(spread or 1)), 0)
    while trim and digits and all(round(x, digits) == round(x, digits - 1) for x in values):
        digits -= 1
    return digits
