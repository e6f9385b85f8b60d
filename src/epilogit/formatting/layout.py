"""The width of text, its wrapping, and the two columns of facts that head a summary."""

import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import takewhile, zip_longest

WIDTH = 80
GAP = 2
_HALF = (WIDTH - 2 * GAP) // 2
# The widths in ems of Times' characters. Other capitals have 0.72, and the rest 0.5.
_EMS = {
    **dict.fromkeys(" .,", 0.25),
    **dict.fromkeys("ijlt:;/", 0.28),
    **dict.fromkeys("()[]-frI", 0.34),
    **dict.fromkeys("acesz", 0.44),
    **dict.fromkeys("<>=+−≥≤", 0.62),
    **dict.fromkeys("mw%∞", 0.8),
    **dict.fromkeys("MW", 0.92),
}


def display_width(text: str) -> int:
    """Terminal columns: two for an East Asian character, none for a combining accent."""
    if text.isascii():
        return len(text)
    visible = [sign for sign in text if not unicodedata.combining(sign)]
    return sum(2 if _is_wide(sign) else 1 for sign in visible)


def em_width(text: str, *, bold: bool = False) -> float:
    """The approximate width of text in a serif font, as a multiple of the font's size."""
    width = 0.0
    for sign in text:
        if sign in _EMS:
            width += _EMS[sign]
        elif _is_wide(sign):
            width += 1
        else:
            width += 0.72 if sign.isupper() else 0.5
    return 1.1 * width if bold else width


def _is_wide(sign: str) -> bool:
    return unicodedata.east_asian_width(sign) in ("W", "F")


def wrap(text: str, indent: str = "", *, width: int = WIDTH) -> list[str]:
    """Lines broken only at spaces, so that names stay whole. All but the first are indented."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def fact_rows(facts: Sequence[tuple[str, str]]) -> list[list[str]]:
    """Rows of name, value, name, value. A long fact has a row to itself, above or below."""
    named = [(f"{name.removesuffix(':')}:" if name else "", value) for name, value in facts]
    above = list(takewhile(is_long, named))
    below = [fact for fact in named[len(above) :] if is_long(fact)]
    short = [fact for fact in named if not is_long(fact)]
    middle = (len(short) + 1) // 2
    pairs = zip_longest(short[:middle], short[middle:], fillvalue=("", ""))
    return [
        *([*fact, "", ""] for fact in above),
        *([*left, *right] for left, right in pairs),
        *([*fact, "", ""] for fact in below),
    ]


def fact_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """The rows of `fact_rows` as text."""
    lines = []
    for row in rows:
        if is_long(row[:2]):
            lines += wrap(f"{row[0]} {row[1]}", indent="    ")
        else:
            halves = [
                name + " " * (_HALF - display_width(name + value)) + value
                for name, value in (row[:2], row[2:])
            ]
            lines.append((" " * 2 * GAP).join(halves).rstrip())
    return lines


def is_long(fact: Sequence[str]) -> bool:
    """Whether a name and its value need more than half a line."""
    return display_width("".join(fact)) >= _HALF
