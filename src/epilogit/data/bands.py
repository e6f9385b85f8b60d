"""Labels of amounts, such as ``<5``, ``5-9`` and ``10+``: whether they rise, in one unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from epilogit.data.levels import bare_text, without_thousands

# A dash is a sign only where it cannot join two limits.
_NUMBER = re.compile(
    r"((?:(?:^|(?<=[(\[,;<>=≤≥-])|(?<=[,;<>=≤≥-] )|(?<=\bto )|(?<=\ba )|(?<=der )|(?<=low ))-)?"
    r"(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|(?<![a-z])\.\d+|\binf\b))"
)
_INTERVAL = re.compile(r"[(\[][^,]+,[^,]+[)\]]")
# "No more than 5" and "at least 5" hold a word for the other direction, so they are read first.
_AT_MOST = re.compile(r"\b(not? (more|over|above|mas|mayor(es)?)|at most|como maximo)\b")
_AT_LEAST = re.compile(r"\b(not? (less|fewer|under|menos|menor(es)?)|at least|al menos)\b")
_DOWNWARD = re.compile(
    r"[<≤]|\b(under|below|less|fewer|younger|lower|up to|before"
    r"|hasta|menos|menor(es)?|inferior(es)?|antes|ate|abaixo|moins|jusqu'a"
    r"|unter|bis|weniger|junger)\b"
)
_UPWARD = re.compile(
    r"[>≥+]|\b(over|above|more|older|higher|greater|plus|up(?! to)|upwards?|onwards?|after"
    r"|mas|mayor(es)?|superior(es)?|en adelante|a partir|despues|mais|acima"
    r"|ab|uber|mehr|alter)\b"
)
# A letter joins only before a limit, marked #, or a direction. At the end it is a unit: "1-4 y".
_JOINING = re.compile(
    r"\b(to|through|and|or|than|from|between|aged?|ages|st|nd|rd|th"
    r"|del?|desde|entre|que|igual|edad|ou|et|von|und|oder|als|zwischen)\b"
    r"|\b(al|[ayo]) ?(?=#|mas|menos|mayor|menor|superior|inferior|igual)"
)
_DAYS = {
    unit: days
    for days, units in {
        1: "day dia",
        7: "week wk semana",
        365.25 / 12: "month mo mes",
        365.25: "year yr y ano",
    }.items()
    for unit in units.split()
}
# "Q2 (5-9)" and "2. Same" state their rank, whatever follows.
_RANK = re.compile(r"([a-z]+ ?)(\d+)(?: ?\(.+\)|: .+)|()(\d+)(?: ?[.):=_] ?| - )[a-z].*")


@dataclass(frozen=True)
class Band:
    """The limits of a label, which are equal for a single amount, and its other words."""

    low: float
    high: float
    unit: frozenset[str]


def read_bands(labels: Sequence[str]) -> list[Band] | None:
    """The band of each label, or None if any is not one."""
    texts = [re.sub("[−–—‐]", "-", bare_text(label)) for label in labels]
    ranks = [found for text in texts if (found := _RANK.fullmatch(text))]
    if len(ranks) == len(texts):
        texts = ["".join(filter(None, rank.groups())) for rank in ranks]
    # A name that every label repeats may hold digits, as PM2.5 does, or look like a direction.
    shared = set.intersection(*(set(text.split()) for text in texts)) if texts else set()
    names = {token for token in shared if re.search(r"[a-z]\d|^(ab|ate)$", token)}
    texts = [" ".join(token for token in text.split() if token not in names) for text in texts]
    whole = " ".join(texts)
    if re.search(r"(?<!\d)[1-9]\d?\.\d{3}(?!\d)", whole) and re.search(r"(?<![\d.])\d{3}", whole):
        return None  # Beside 500, 1.000 may be a thousand.
    bands = [band for text in texts if (band := _band(text))]
    return bands if len(bands) == len(texts) else None


def are_rising(bands: Sequence[Band]) -> bool:
    """Whether bands are in one unit, and each lies above the last. They may share a limit."""
    steps = list(pairwise(bands))
    if len({band.unit for band in bands if band.unit}) > 1:
        return False
    # A band with no unit takes that of its neighbour only if it is 0, or if they adjoin.
    if any(a.unit != b.unit and a.high != 0 and b.low - a.high > 1 for a, b in steps):
        return False
    return all(a.high <= b.low and (a.low, a.high) != (b.low, b.high) for a, b in steps)


def rising_order(bands: Sequence[Band]) -> list[int] | None:
    """The positions that put bands in rising order, or None if they overlap or differ in unit.

    Units of time are converted, so that ``6-11 months`` comes before ``1-4 years``.
    """
    # Any further word, as in "times a week", leaves no entry: that is no length of time.
    days = [_DAYS.get(" ".join(band.unit - {"old"}), 0) for band in bands]
    if all(days):
        bands = [
            Band(band.low * length, band.high * length, frozenset())
            for band, length in zip(bands, days, strict=True)
        ]
    order = sorted(range(len(bands)), key=lambda at: (bands[at].low, bands[at].high))
    return order if are_rising([bands[at] for at in order]) else None


def are_interleaved(bands: Sequence[Band]) -> bool:
    """Whether a unit comes back after another, as in months, years, months."""
    runs = [unit for unit, _ in groupby(band.unit for band in bands if band.unit)]
    return len(set(runs)) < len(runs)


def _band(text: str) -> Band | None:
    if not _INTERVAL.search(text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", without_thousands(text))
    # The 1 of a titre, 1:40, and the power of a unit, kg/m2, are not amounts.
    pieces = _NUMBER.split(re.sub(r"\b1:(?=\d)|(?<=m)\^?[23]\b", "", text))
    limits = [float(number) for number in pieces[1::2]]
    rest = "#".join(pieces[::2])
    rest = _AT_LEAST.sub(">", _AT_MOST.sub("<", rest))
    if len(limits) == 1:
        down = _DOWNWARD.search(rest)
        up = _UPWARD.search(rest)
        if down and up:
            return None
        limits = [-math.inf if down else limits[0], math.inf if up else limits[0]]
    elif re.fullmatch(r"(19|20)\d\d-\d\d", text):  # The years 2001-05.
        limits[1] = limits[0] + (limits[1] - limits[0]) % 100
    if len(limits) != 2 or limits[0] > limits[1]:
        return None
    rest = re.sub("|".join(words.pattern for words in (_DOWNWARD, _UPWARD, _JOINING)), " ", rest)
    unit = re.findall(r"[^\W\d_]+|[%$£€]|/(?= ?[a-z])", rest)
    return Band(limits[0], limits[1], frozenset(map(_singular, unit)))


def _singular(word: str) -> str:
    """A unit without its plural ending, in English or Spanish."""
    return "mes" if word in ("mes", "meses") else re.sub(r"(?<=..)[es]+$", "", word)
