"""What text values mean: which is "yes", which are numbers, and the order a person would use."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from epilogit.advice import CORRECT_FILE, advice
from epilogit.cautions import Caution, issue
from epilogit.data.detection_limits import detection_advice
from epilogit.data.spelling import quoted
from epilogit.errors import EpilogitError, listing

MOST_LEVELS = 50
YES_WORDS = frozenset(
    {"1", "yes", "y", "si", "s", "true", "t", "verdadero", "case", "cases", "caso", "casos"}
    | {"exposed", "expuesto", "expuesta", "expuestos", "positive", "positivo", "pos", "present"}
)
NO_WORDS = frozenset(
    {"0", "no", "n", "false", "f", "falso", "control", "controls", "controles", "noncase"}
    | {"unexposed", "nonexposed", "notexposed", "noexpuesto", "noexpuesta", "noexpuestos"}
    | {"negative", "negativo", "neg", "absent"}
)

# Words that come before any amount, then scales whose alphabetical order is wrong.
_NOTHING = ("no", "non", "none", "never", "ninguno", "nunca")
_UNKNOWN = frozenset({"unknown", "notknown", "missing", "other", "desconocido", "otro"})
_SCALES = (
    ("verylow", "low", "medium", "mid", "middle", "moderate", "normal", "high", "veryhigh"),
    ("light", "mild", "moderate", "heavy", "severe"),
    ("former", "ex", "past", "current"),
    ("underweight", "normal", "overweight", "obese"),
    ("bajo", "baja", "medio", "media", "alto", "alta"),
    ("leve", "moderado", "moderada", "grave"),
)
_BELOW = re.compile(r"(<=?|≤|\b(under|below|less than|up to|menos de))\s*(?=[-$£€.]?\d)")
_ABOVE = re.compile(r"(>=?|≥|\b(over|above|more than|mas de))\s*(?=[-$£€.]?\d)")
_THOUSANDS_COMMA = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(,\d{3})+(?!\d)")
_NUMBER_IN_TEXT = re.compile(r"((?:^-)?(?:\d+(?:[.,]\d+)?|(?<!\w)\.\d+))")
# The labels of R's cut and of pandas' cut, where a comma parts the two limits.
_INTERVAL = re.compile(r"[(\[]\s*(-?inf|-?\d+\.?\d*(?:e[-+]?\d+)?)\s*,[^,]+[)\]]")
_HABIT = re.compile(r"(smok|drink|us)ers?$|smoked$")
_WHOLLY_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?\s?%?", re.IGNORECASE)
_MISSING_CODES = frozenset({".", "..", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null"})
_FULL_WIDTH = re.compile("[\uff01-\uffee]+")
_FINAL_STOP = re.compile(r"(?<=[^.\s]) ?[.。]$")
_MOST_COUNTED_LEVELS = 6


def as_python(value: Any) -> Any:
    """A level as a Python value, with whole numbers as int so that they print as typed."""
    value = value.item() if hasattr(value, "item") else value
    return int(value) if type(value) is float and value.is_integer() else value


def bare_text(value: Any) -> str:
    """A value as text without letter case, accents or padding."""
    text = str(as_python(value)).strip().casefold()
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def word_key(value: Any) -> str:
    """A label normalised for look-up: no case, accents, or spaces between its words."""
    return re.sub(r"(?<=[a-z])[\s_-]+(?=[a-z])", "", bare_text(value))


def scale_word(value: Any) -> str:
    """A label normalised for look-up on a scale, where "former smoker" is "former"."""
    return _HABIT.sub("", word_key(value))


def without_thousands(text: str) -> str:
    """Text without the commas that part thousands."""
    return _THOUSANDS_COMMA.sub(lambda number: number[0].replace(",", ""), text)


def human_order(levels: Iterable[str]) -> list[str]:
    """Sort text levels: no before yes, low before high, ranges by number, and unknown last."""
    words = {level: scale_word(level) for level in levels}
    unknown = sorted(level for level in words if words[level] in _UNKNOWN)
    return _in_order({level: words[level] for level in words.keys() - unknown}) + unknown


def _in_order(words: dict[str, str]) -> list[str]:
    found = set(words.values())
    if found <= YES_WORDS | NO_WORDS:
        return sorted(words, key=lambda level: (words[level] in YES_WORDS, level))
    for scale in _SCALES:
        if len(found & set(scale)) > 1:
            rank = {name: place for place, name in enumerate(_NOTHING + scale)}
            return sorted(words, key=lambda level: (rank.get(words[level], len(rank)), level))
    return sorted(
        words, key=lambda level: (words[level] not in _NOTHING, _natural_sort_key(level), level)
    )


def _natural_sort_key(level: str) -> tuple[Any, ...]:
    text = bare_text(level).replace("−", "-")
    side = 0
    if interval := _INTERVAL.fullmatch(text):
        return ("", float(interval[1]), side)
    text = without_thousands(text.lstrip("(["))
    if text.startswith("-inf"):
        return ("", float("-inf"))
    for pattern, direction in ((_BELOW, -1), (_ABOVE, 1)):
        text, found = pattern.subn("", text, count=1)
        side += direction * found
    pieces: list[Any] = _NUMBER_IN_TEXT.split(text)
    pieces[1::2] = [float(number.replace(",", ".")) for number in pieces[1::2]]
    return (*pieces[:2], side, *pieces[2:]) if len(pieces) > 1 else tuple(pieces)


def find_level(value: Any, levels: Sequence[Any]) -> int | None:
    """The position of a value among levels, allowing ``2`` for ``"2"`` and the reverse."""
    text = str(as_python(value))
    for same in (
        lambda level: level == value,
        lambda level: text in (str(level), str(as_python(level))),
    ):
        for position, level in enumerate(levels):
            if same(level):
                return position
    return None


def strays_among_numbers(levels: Sequence[str]) -> list[str] | None:
    """If text levels are really numbers, those that are not; None for an honest factor."""
    others = [level for level in levels if not _WHOLLY_NUMBER.fullmatch(level.strip())]
    numbers = len(levels) - len(others)
    only_missing_codes = bool(others) and all(bare_text(v) in _MISSING_CODES for v in others)
    # 0, 1, 2, 3+ and none, 1, 2, 3 are honest factors; many numbers beside "<5" are not.
    counted_levels = (
        bool(others)
        and numbers <= _MOST_COUNTED_LEVELS
        and all(re.search(r"\d\s*(\+|-|or)|[<>≤≥]", v) or word_key(v) in _NOTHING for v in others)
    )
    if (numbers and only_missing_codes) or (numbers > max(2, len(others)) and not counted_levels):
        return others
    return None


def twin_levels(levels: Iterable[str]) -> list[list[str]]:
    """The groups of levels that differ only in letter case, padding, width or a final stop."""
    spellings = defaultdict(list)
    for level in levels:
        spellings[_FINAL_STOP.sub("", _caseless(_usual_width(level)))].append(level)
    return [group for group in spellings.values() if len(group) > 1]


def twin_difference(twins: Iterable[Sequence[str]]) -> str:
    """What tells `twin_levels` apart, to follow "differ only in"."""
    kinds: dict[str, None] = {}
    for group in twins:
        cased = set(map(_caseless, group))
        narrow = {_caseless(_usual_width(v)) for v in group}
        if len(cased) < len(group):
            kinds["letter case or padding"] = None
        if len(narrow) < len(cased):
            kinds["full-width letters"] = None
        if len(narrow) > 1:
            kinds["a final full stop"] = None
    return ", or in ".join(kinds)


def _caseless(level: str) -> str:
    return " ".join(unicodedata.normalize("NFC", level).casefold().split())


def _usual_width(level: str) -> str:
    # NFKC on the whole text would also take 10² for 102.
    return _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), level)


def is_wordy(levels: Sequence[Any]) -> bool:
    """Whether text has so many levels that it is more likely an identifier or free text."""
    return len(levels) > MOST_LEVELS and strays_among_numbers(levels) is None


def words_for_zero(texts: Iterable[str]) -> list[str]:
    """The texts, such as "never", that stand for an amount of 0 among numbers."""
    return [text for text in texts if scale_word(text) in (*_NOTHING, "nil", "zero", "cero")]


def steps_before_conversion(texts: Sequence[Any]) -> str:
    """A sentence, with a space before it, for each thing in some numbers that parsers refuse."""
    steps = {
        r"\d,\d": " A decimal comma must first become a point, and one of thousands must go.",
        r"\d ?[%$£€]|[$£€] ?\d": " A sign for per cent or for money must first go.",
        r"(?m)^1 ?[:/] ?\d+$": " A titre must first become its reciprocal: 40 for 1:40.",
    }
    lines = "\n".join(map(str, texts))
    return "".join(step for pattern, step in steps.items() if re.search(pattern, lines))


def refuse_numbers_as_text(name: str, levels: Sequence[str], as_factor: str) -> None:
    """Refuse numbers held as text. ``as_factor`` says how to take each value as a level instead."""
    strays = strays_among_numbers(levels)
    if strays is None:
        return
    cause = f", because of {listing(strays)}" if strays else ""
    if on_limits := detection_advice(name, levels):
        remedy = f"If they are categories, {as_factor}. {on_limits}"
    else:
        convert = advice(
            "Convert it with pd.to_numeric, after making missing codes NaN", command=CORRECT_FILE
        )
        remedy = f"{convert}; or {as_factor}."
        if zeros := words_for_zero(strays):
            remedy += f" {zeros[0]!r} is not missing if it means 0: replace it with 0."
        remedy += steps_before_conversion(levels)
    raise EpilogitError(f"Column {name!r} holds numbers as text{cause}. {remedy}")


@dataclass(frozen=True)
class TwinLevels(Caution):
    """Each group of ``twins`` looks like one level of a ``column``, typed in several ways."""

    code = "twin_levels"
    column: str
    twins: tuple[tuple[str, ...], ...]

    def message(self) -> str:
        remedy = advice(
            "Merge them, or make the column a Categorical if they do differ.",
            command="If they are one level, pass --letter-case merge.",
        )
        levels = listing(level for group in self.twins for level in group)
        return (
            f"Column {self.column!r} has levels that differ only in {twin_difference(self.twins)}, "
            f"and they are kept apart: {levels}. {remedy}"
        )


def check_text_levels(name: str, levels: Sequence[str]) -> None:
    """Refuse numbers held as text, and warn of levels that look like one level typed twice."""
    refuse_numbers_as_text(name, levels, f"write C({quoted(name)}) for one level a value")
    if twins := twin_levels(levels):
        issue(TwinLevels(name, tuple(map(tuple, twins))))
