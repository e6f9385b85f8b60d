"""Where an order of levels came from, and the scores that a trend may take from it.

An order is given (numbers, an ordered Categorical, a list that the user typed), sure (a known
scale, or bands in one unit that do not overlap) or a guess. Nothing here moves a level.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.cautions import Caution, issue, warn
from epilogit.data.bands import are_interleaved, are_rising, read_bands, rising_order
from epilogit.data.levels import (
    MOST_LEVELS,
    NO_WORDS,
    YES_WORDS,
    bare_text,
    human_order,
    scale_word,
)
from epilogit.data.missing_codes import check_missing_codes
from epilogit.data.spelling import quoted
from epilogit.errors import EpilogitError, listing

_UNKNOWN = re.compile(
    r"(unknown|missing|unspecified|unrecorded|unreported|undetermined|unclassifi\w+|refused?"
    r"|declined to|desconocid[oa]s?|ignorad[oa]s?|perdid[oa]s?|faltantes?)\b.*"
    r"|.* (unknown|missing|desconocid[oa])|others?|otr[oa]s?|unsure|blank|se (ignora|desconoce)"
    r"|unk|dk|nk|n ?a|nan|null|ns ?nc|ns ?nr|dk ?na"
    r"|(.* )?not ?(known|stated|recorded|reported|specified|available|applicable|answered|asked"
    r"|assessed|measured|done|tested|given|sure|to (say|answer))\b.*"
    r"|(do ?not|dont|does ?not|doesnt|cannot|cant) ?(know|remember|recall)\b.*"
    r"|no ?(answer|response|reply|data|information|record|sabe|contesta|responde|consta|aplica"
    r"|recuerda|disponible|(especificad|declarad|registrad|informad)[oa])\b.*"
    r"|sin ?(datos?|informacion|respuesta|especificar)"
)
_UNKNOWN_SIGNS = frozenset({".", "..", "?", "??"})
_NOTHING = re.compile("no|non|none|never|nil|absent|unexposed|ningun[oa]|nunca|nada|nofumador")
# Steps from the lowest. Words in one step have no order among themselves.
_SCALES = [
    {name: place for place, step in enumerate(scale.split()) for name in step.split("/")}
    for scale in (
        "verylow low medium/mid/middle/moderate/normal/intermediate high veryhigh",
        "light/mild moderate heavy/severe veryheavy/verysevere",
        "former/ex/past current/",  # A bare "smoker" leaves no word.
        "ever",
        "underweight normal/normalweight overweight obese",
        "muybajo/muybaja bajo/baja medio/media alto/alta muyalto/muyalta",
        "leve moderado/moderada grave/severo/severa",
        "rarely/seldom sometimes/occasionally often/frequently always/daily",
        "primary/primaria secondary/secundaria tertiary/higher/university/superior",
        "first second third fourth fifth",
        "i ii iii iv v vi vii viii",
    )
]
_GRADE = re.compile("^(stage|grade|class|estadio|grado|clase)(?=[iv]+$)")

_FIRST_NUMBER = re.compile(r"(?<![\d.])-?\d+(?:\.\d+)?")
_RANGE_SIGN = re.compile(r"\d\s*(?:-|–|to|, )\s*-?\d|\d\+|[<>≤≥]=?\s*-?\d")


@dataclass(frozen=True)
class BandsOutOfOrder(Caution):
    """Text ``levels`` were sorted by their words. By their numbers the order is ``rising``."""

    code = "bands_out_of_order"
    column: str
    levels: tuple[str, ...]
    rising: tuple[str, ...]
    has_reference: bool = True

    def message(self) -> str:
        reference = ""
        if self.has_reference and self.levels[0] != self.rising[0]:
            reference = f" So the reference is {self.levels[0]!r}, and not the lowest band."
        rising = list(self.rising)
        remedy = advice(
            f"make the column pd.Categorical(column, {rising}, ordered=True)",
            command=f"write C({quoted(self.column)}, levels={rising}) for it",
        )
        return (
            f"The levels of {self.column!r} stand in the order {listing(self.levels)}, which "
            f"their numbers contradict.{reference} To put them in order, {remedy}."
        )


@dataclass(frozen=True)
class Order:
    """The ``levels`` of a variable, and why they stand in that order.

    ``unknown`` has those, such as "not stated", that are no amount. They have no place in it.
    """

    name: str
    levels: tuple[Any, ...]
    unknown: tuple[Any, ...]
    source: Literal["given", "sure", "guess"]

    @property
    def doses(self) -> list[Any]:
        """The levels that have a place in the order: all but the unknown ones."""
        return [level for level in self.levels if level not in self.unknown]

    @property
    def is_banded(self) -> bool:
        """Whether the doses are three or more rising ranges, which get a test of trend unasked.

        An ordered Categorical is not enough: value labels make one of any code, such as region.
        """
        texts = [str(level) for level in self.doses]
        if self.source == "guess" or len(texts) < 3:
            return False
        if _bands_in_order(texts) == texts:
            return True
        starts = [float(number[0]) for text in texts if (number := _FIRST_NUMBER.search(text))]
        is_rising = len(starts) == len(texts) and starts == sorted(starts)
        return is_rising and any(map(_RANGE_SIGN.search, texts))

    def warn_of_guess(self, user: str, remedy: str = "") -> None:
        """Warn if the order is a guess. ``user`` names what relies on it, as in "The trend"."""
        if self.source == "guess":
            shown = " < ".join(listing([level]) for level in self.doses[:20])
            if len(self.doses) > 20:
                shown += " < ..."
            message = (
                f"{user} takes the levels of {self.name!r} in an order that is a guess: {shown}. "
                f"To set or confirm the order, {remedy or _order_the_column()}."
            )
            rising = order_by_bands(self.doses)
            if rising and rising != self.doses:
                message += f" By their numbers they rise as {rising}."
            warn(message)

    def warn_of_polynomial(self) -> None:
        """Warn if polynomial contrasts would rest on a guessed order, or score an unknown level."""
        remedy = f"list the levels in C(..., levels=[...]), or {_order_the_column()}"
        if len(self.levels) > 2:
            self.warn_of_guess("The polynomial contrast", remedy)
        if self.unknown:
            warn(
                f"The polynomial contrast takes {listing(self.unknown)} for an amount of "
                f"{self.name!r}. Use the default coding and trend(), which gives it no score."
            )

    def scores(
        self,
        given: Any,
        *,
        is_signed: bool,
        remedy: str = "",
        subjects: np.ndarray | None = None,
    ) -> np.ndarray:
        """A trend's score for each level, and NaN for one that is out of the dose.

        By default numbers are their own scores, and other levels count from 0. The order of two
        levels matters only to a result that ``is_signed``, and not to a two-sided test. The
        ``subjects`` at each level help to tell a code for a missing value from a dose.
        """
        if given is not None:
            return self._checked(self._listed(given))
        doses = self.doses
        if is_signed or len(doses) > 2:
            remedy = remedy or _order_the_column()
            self.warn_of_guess("The trend", f"give scores= as a dict by level, or {remedy}")
        if _are_numbers(self.levels):
            check_missing_codes(self.name, np.array(self.levels, float), subjects, "score")
        steps = doses if _are_numbers(doses) else range(len(doses))
        return self._checked(self._listed(dict(zip(doses, steps, strict=True))))

    def _listed(self, given: Any) -> list[Any]:
        if isinstance(given, Mapping | pd.Series):
            if absent := [level for level in self.doses if level not in given]:
                raise EpilogitError(
                    f"scores has no entry for {listing(absent)}. Give a number for each level of "
                    f"{self.name!r}, or None for one that is out of the dose."
                )
            return [given.get(level) for level in self.levels]
        values = list(given) if pd.api.types.is_list_like(given) else []
        if len(values) == len(self.levels):
            return values
        if len(values) == len(self.doses):
            return self._listed(dict(zip(self.doses, values, strict=True)))
        raise EpilogitError(
            f"scores must give one value for each level of {self.name!r}, "
            f"{listing(self.levels, most=20)}: a list in that order, or a dict."
        )

    def _checked(self, values: list[Any]) -> np.ndarray:
        try:
            scores = np.array(values, float)
        except (TypeError, ValueError):
            scores = np.full(len(values), np.inf)
        is_out = [
            value is None or (level in self.unknown and pd.isna(value) is True)
            for level, value in zip(self.levels, values, strict=True)
        ]
        used = scores[~np.array(is_out)]
        if scores.ndim != 1 or not np.isfinite(used).all() or len(np.unique(used)) < 2:
            raise EpilogitError(
                f"scores must be finite numbers, not all equal, one for each level of "
                f"{self.name!r} ({listing(self.levels, most=20)}); got {listing(values)}."
            )
        return scores


def read_order(name: Any, levels: Iterable[Any], *, is_given: bool) -> Order:
    """The order of levels as they stand. ``is_given`` says that the user put them so."""
    levels = tuple(levels)
    unknown = _unknown_among(levels)
    doses = [level for level in levels if level not in unknown]
    if _are_numbers(doses) or (is_given and not _is_missorted(doses)):
        return Order(str(name), levels, unknown, "given")
    return Order(str(name), levels, unknown, "sure" if is_ascending(doses) else "guess")


def order_by_bands(levels: Sequence[Any]) -> list[str] | None:
    """Text levels in the order of the ranges that they state, or None if they state none.

    A level such as "none" comes first, and one such as "unknown" last.
    """
    if not all(isinstance(level, str) for level in levels):
        return None
    unknown = _unknown_among(levels)
    nothing = [level for level in levels if _NOTHING.fullmatch(scale_word(level))]
    bands = _bands_in_order([level for level in levels if level not in (*unknown, *nothing)])
    return None if bands is None else [*nothing, *bands, *unknown]


def natural_order(levels: Iterable[str]) -> list[str]:
    """The order to recommend: that of the bands, or else the one that text is given by default."""
    default = human_order(levels)
    return order_by_bands(default) or default


def find_bands_out_of_order(name: str, levels: Sequence[Any]) -> BandsOutOfOrder | None:
    """The caution for bands that sorting has put out of order. Any other order is the user's."""
    if len(levels) > MOST_LEVELS or (rising := order_by_bands(levels)) is None:
        return None
    unknown = _unknown_among(levels)
    doses = [level for level in levels if level not in unknown]
    is_sorted = list(levels) in (human_order(levels), sorted(levels))
    if is_sorted and (doses != rising[: len(doses)] or levels[0] != rising[0]):
        return BandsOutOfOrder(name, tuple(levels), tuple(rising))
    return None


def check_band_order(name: str, levels: Sequence[Any]) -> None:
    """Issue the caution of `find_bands_out_of_order`, if there is one."""
    if caution := find_bands_out_of_order(name, levels):
        issue(caution)


def _bands_in_order(texts: Sequence[str]) -> list[str] | None:
    """Labels of ranges from the lowest. Single numbers, as in "Ward 2", are only names."""
    bands = read_bands(texts)
    if not bands or all(band.low == band.high for band in bands):
        return None
    order = rising_order(bands)
    return None if order is None else [texts[at] for at in order]


def is_declared_ordered(values: Any) -> bool:
    """Whether a column or an index is an ordered Categorical.

    An unordered one is not enough: pandas sorts it, and users reorder it to set a reference.
    """
    return bool(getattr(getattr(values, "dtype", None), "ordered", False))


def is_unknown(level: Any) -> bool:
    """Whether a level, such as "unknown", "9. Not stated" or "no sabe", gives no amount."""
    if not isinstance(level, str):
        return False
    return level.strip() in _UNKNOWN_SIGNS or bool(_UNKNOWN.fullmatch(" ".join(_words(level))))


def is_ascending(levels: Sequence[Any]) -> bool:
    """Whether the labels themselves say that each level is above the last."""
    if not all(isinstance(level, str) for level in levels):
        try:  # Dates, intervals and booleans compare as they are.
            return all(low < high for low, high in pairwise(levels))
        except TypeError:
            levels = [str(level) for level in levels]
    words = [_GRADE.sub("", scale_word(level)) for level in levels]
    if len(words) == 2 and words[0] in NO_WORDS and words[1] in YES_WORDS:
        return True
    start = int(bool(words) and bool(_NOTHING.fullmatch(words[0])))
    if start and len(words) == 2:
        return not _NOTHING.fullmatch(words[1])
    for scale in _SCALES:
        if all(name in scale for name in words[start:]):
            return all(scale[low] < scale[high] for low, high in pairwise(words[start:]))
    bands = read_bands(levels[start:])
    return bands is not None and are_rising(bands) and not (start and bands[0].high < 0)


def _words(level: Any) -> list[str]:
    return re.findall(r"[a-z]+", re.sub("['’]", "", bare_text(level)))


def _unknown_among(levels: Sequence[Any]) -> tuple[Any, ...]:
    found = [level for level in levels if is_unknown(level)]
    others = [level for level in levels if level not in found]
    # Beside "partial response", "no response" is the lowest step.
    denials = [[no, name] for level in others for name in _words(level) for no in ("no", "not")]
    found = [level for level in found if _words(level) not in denials]
    # "Other" against one level is a comparison of two.
    return tuple(found) if len(levels) - len(found) > 1 else ()


def _are_numbers(levels: Sequence[Any]) -> bool:
    return all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)


def _is_missorted(levels: Sequence[Any]) -> bool:
    """Whether levels are alphabetical against their labels, as from ``ordered=True`` alone."""
    if not all(isinstance(level, str) for level in levels) or list(levels) != sorted(levels):
        return False
    if are_interleaved(read_bands(levels) or []):
        return True
    natural = natural_order(levels)
    return list(levels) not in (natural, natural[::-1]) and is_ascending(natural)


def _order_the_column() -> str:
    """The remedy for an order that is guessed or wrong."""
    return advice(
        "make the column an ordered Categorical, with its categories listed from the lowest",
        command="number the levels in the file, from the lowest",
    )
