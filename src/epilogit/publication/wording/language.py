"""A catalogue of phrases, read from a TOML file, with the number formatter that goes with it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from string import Formatter
from typing import Any

from epilogit.errors import EpilogitError
from epilogit.estimates import confidence_label
from epilogit.options import Measure, check_choice
from epilogit.phrases import Phrase, catalogue_names, read_catalogue, section, template
from epilogit.publication.privacy.ledger import HIDDEN, Tally, mark_of
from epilogit.publication.wording.numbers import SPACE, Numbers
from epilogit.publication.wording.style import Style
from epilogit.publication.wording.terms import capitalised, with_terms

_BRACKETED = re.compile(r"\([^()]*\)")
_STYLED_PVALUE_DIGITS = 3
_WHOLE_NUMBER = re.compile(r"(?<![\w.,])\d+(?![.,]?\w)")
# Under suppress=, a phrase's count is taken to be of people unless its key starts in this way.
_NOT_OF_PEOPLE = (
    *("counted.iterations", "model.products", "model.random", "levels.adjusted_over"),
    *("imputation.chained", "imputation.with_auxiliary", "imputation.censored"),
    *("imputation.elsewhere", "imputation.each_model", "subgroups.wider_test"),
    *("scan.q_over", "assumptions.draws", "figures.volcano", "meta."),
    *("designs.strata", "designs.psus", "designs.df"),
)
# The other blanks in which a phrase, such as a caution's, may count people.
_BLANKS_OF_PEOPLE = frozenset(["subjects", "people", "cases", "controls", "units", "rows"])


class Language:
    """The phrases and the numbers of a ``style``, with one ``measure`` named for the odds ratio.

    The ``style`` is None if the user gave none.

    Examples
    --------
    >>> english().say("counted.cases", count=1200), english().say("counted.cases", count=1)
    ('1,200 cases', '1 case')
    """

    def __init__(self, style: Style | None = None, measure: Measure = "odds ratio") -> None:
        if not isinstance(style, Style | None):
            raise EpilogitError(f"style must be an el.Style(...); got {style!r}.")
        check_choice("measure", measure, Measure)
        self.style = style
        self.suppress = style.suppress if style else None
        self.measure = measure
        self.is_effectiveness = measure == "effectiveness"
        phrases = read_catalogue(catalogue_names()[style.language] if style else "english")
        if style:
            phrases = {**phrases, **section(phrases, "styled")}
        if style and style.terms:
            phrases = with_terms(phrases, style.terms)
        self._phrases = {**phrases, **section(phrases, f"measures.{measure}.instead")}
        if self.suppress:
            self._phrases |= section(phrases, "suppress.instead")
        self._terms = _terms(phrases, "odds ratio" if self.is_effectiveness else measure)
        self._joints = {word: section(phrases, f"grammar.{word}_before") for word in ("and", "or")}
        self.numbers = _numbers(phrases, style)

    def say(self, key: str, /, count: Any = None, **arguments: Any) -> str:
        """A phrase with its blanks filled. A ``count`` also chooses the singular or the plural."""
        if count is not None:
            mark = mark_of(count) if key.startswith(_NOT_OF_PEOPLE) else self.mark(count)
            arguments["count"] = mark or self.numbers.whole(count)
            if mark:  # The singular would tell.
                count = 0
        for name in arguments.keys() & _BLANKS_OF_PEOPLE:
            value = arguments[name]
            if isinstance(value, Real) and value % 1 == 0 and (mark := self.mark(float(value))):
                arguments[name] = hidden = Tally(value)
                hidden.mark = mark
        text = template(self._phrases, key, count)
        return _Blanks(self).vformat(text, (), self._terms | arguments)

    def mark(self, count: float) -> str:
        """What stands for a count that is hidden, even if no ledger has it; otherwise nothing."""
        if mark_of(count) or not (self.suppress and 0 < count < self.suppress):
            return mark_of(count)
        return f"<{self.suppress}" if self.suppress > 2 else HIDDEN

    def without_small_counts(self, text: str) -> str:
        """Free text, such as an error's, with each number that may be a small count hidden."""
        return _WHOLE_NUMBER.sub(lambda found: self.mark(int(found[0])) or found[0], text)

    def worded(self, text: Any) -> Any:
        """A `Phrase` in this language. Any other value is returned as it is."""
        return self.say(text.key, **text.arguments) if isinstance(text, Phrase) else text

    def has(self, key: str) -> bool:
        """Whether the catalogue has a phrase."""
        return key in self._phrases or f"{key}.other" in self._phrases

    def name(self, section: str, code: str) -> str:
        """The name of a method or a model. One that the catalogue lacks goes by its code."""
        key = f"{section}.{code}"
        return self.say(key) if key in self._phrases else code

    def method(self, codes: str, default: str = "") -> str:
        """A result's ``method``, standing alone. It may list several codes, with commas.

        If the catalogue has a name for none of them, it is the ``default``, or else the codes.
        """
        parts = codes.split(", ")
        if not any(self.has(f"method_codes.{code}") for code in parts):
            return default or codes
        return ", ".join(self.name("method_codes", code) for code in parts)

    def tests(self, methods: Iterable[str]) -> str:
        """``likelihood-ratio``, or ``Wald or likelihood-ratio`` if the tests are of two kinds."""
        return self.join(sorted({self.name("tests", method) for method in methods}), "or")

    def join(self, items: Iterable[str], joint: str = "and") -> str:
        """``a, b and c``; with semicolons if an item has a comma outside brackets."""
        *most, last = items
        if not most:
            return last
        word = self.say(f"words.{joint}")
        for start, variant in self._joints[joint].items():
            if re.match(start, last, re.IGNORECASE):
                word = variant
        if len(most) > 1 and any("," in _BRACKETED.sub("", item) for item in (*most, last)):
            return self.say("words.long_list", most="; ".join(most), word=word, last=last)
        return f"{', '.join(most)} {word} {last}"

    def level_of_confidence(self, alpha: float) -> str:
        """``95%``."""
        return self.numbers.localised(confidence_label(alpha))

    def limits_title(self, alpha: float | None) -> str:
        """``(95% CI)``, or ``(CI)`` if the level is not known."""
        if alpha is None:
            return self.say("columns.limits_unknown")
        return self.say("columns.limits", level=self.level_of_confidence(alpha))


@cache
def english() -> Language:
    """The default language."""
    return Language()


def _terms(phrases: Mapping[str, str], measure: str) -> dict[str, str]:
    """The blanks that any phrase may have: the measure's names, and the words that agree."""
    terms = {name: phrases[f"measures.{measure}.{name}"] for name in ("ratio", "ratios", "OR")}
    gender = phrases.get(f"grammar.gender.{measure}")
    terms |= section(phrases, f"grammar.agreement.{gender}")
    return {capitalised(name): capitalised(text) for name, text in terms.items()} | terms


def _numbers(phrases: Mapping[str, str], style: Style | None) -> Numbers:
    signs: dict[str, Any] = section(phrases, "numbers")
    numbers = Numbers(**signs)
    if style is None:
        return numbers
    point = style.decimal or numbers.point
    joint = style.interval or ""
    return replace(
        numbers,
        point=point,
        true=phrases["words.yes"],
        false=phrases["words.no"],
        thousands=SPACE if point == numbers.thousands else numbers.thousands,
        own_interval=f" {joint} " if joint.isalpha() else joint,
        pvalue_digits=style.pvalue_digits or _STYLED_PVALUE_DIGITS,
    )


class _Blanks(Formatter):
    """Fills a phrase's blanks, with numbers and inner phrases in the same language."""

    def __init__(self, language: Language) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, bool):
            return self._language.numbers.value(value)
        if mark_of(value):
            return mark_of(value)
        text = format(self._language.worded(value), format_spec)
        return self._language.numbers.localised(text) if isinstance(value, Real) else text
