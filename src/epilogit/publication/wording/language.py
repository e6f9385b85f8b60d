"""A catalogue of phrases, read from a TOML file, with the number formatter that goes with it."""

import re
from collections.abc import Iterable
from functools import cache
from numbers import Real
from string import Formatter
from typing import Any

from epilogit.estimates import confidence_label
from epilogit.phrases import Phrase, read_catalogue, template
from epilogit.publication.wording.numbers import Numbers

_BRACKETED = re.compile(r"\([^()]*\)")


class Language:
    """The phrases of one catalogue, with one ``measure`` of effect named in them.

    Examples
    --------
    >>> english().say("counted.cases", count=1200), english().say("counted.cases", count=1)
    ('1,200 cases', '1 case')
    """

    def __init__(self, catalogue: str, measure: str = "odds ratio") -> None:
        self._phrases = read_catalogue(catalogue)
        self._terms = {}
        for term in ("ratio", "ratios", "OR"):
            self._terms[term] = self._phrases[f"measures.{measure}.{term}"]
        self._terms["Ratio"] = capitalised(self._terms["ratio"])
        self._terms["Ratios"] = capitalised(self._terms["ratios"])
        signs = {
            key.removeprefix("numbers."): text
            for key, text in self._phrases.items()
            if key.startswith("numbers.")
        }
        self.numbers = Numbers(**signs)

    def say(self, key: str, /, count: Any = None, **arguments: Any) -> str:
        """A phrase with its blanks filled. A ``count`` also chooses the singular or the plural."""
        if count is not None:
            arguments["count"] = self.numbers.whole(count)
        text = template(self._phrases, key, count)
        return _Blanks(self).vformat(text, (), self._terms | arguments)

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

    def tests(self, methods: Iterable[str]) -> str:
        """``likelihood-ratio``, or ``Wald or likelihood-ratio`` if the tests are of two kinds."""
        return self.join(sorted({self.name("tests", method) for method in methods}), "or")

    def join(self, items: Iterable[str], joint: str = "and") -> str:
        """``a, b and c``; with semicolons if an item has a comma outside brackets."""
        *most, last = items
        if not most:
            return last
        word = self.say(f"words.{joint}")
        if len(most) > 1 and any("," in _BRACKETED.sub("", item) for item in (*most, last)):
            return f"{'; '.join(most)}; {word} {last}"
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
    return Language("english")


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


class _Blanks(Formatter):
    """Fills a phrase's blanks, with numbers and inner phrases in the same language."""

    def __init__(self, language: Language) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(self._language.worded(value), format_spec)
        return self._language.numbers.localised(text) if isinstance(value, Real) else text
