"""A style's ``terms``: words replaced throughout a catalogue, with their plurals and gender.

The rules of each language are in the ``[grammar]`` of its catalogue.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from epilogit.errors import EpilogitError
from epilogit.phrases import read_catalogue, section

Catalogue = Mapping[str, str]
_BLANK = r"\{[^{}]*\}"
# These hold rules and signs, which are not words of a table.
_NOT_WORDS = ("grammar.", "formats.language_tag", "numbers.point", "numbers.thousands")


def check_terms(terms: Any, catalogue: Catalogue) -> None:
    """Refuse terms that are not text, or that would replace nothing."""
    example = "{'odds ratio': 'razón de momios', 'OR': 'RM'}"
    if not isinstance(terms, Mapping):
        raise EpilogitError(f"terms must be a dict such as {example}; got {terms!r}.")
    words = "\n".join(catalogue[key] for key in _worded_keys(catalogue))
    for old, new in terms.items():
        if not all(isinstance(text, str) and text.strip() for text in (old, new)):
            raise EpilogitError(
                f"terms must map text to text, as in {example}; got {old!r}: {new!r}."
            )
        found = _pattern(_replacements({old: new}, catalogue)).finditer(words)
        if not any(match["term"] for match in found):
            raise EpilogitError(
                f"terms= names {old!r}, which no table or figure says. Copy the words from the "
                "table; to rename a variable or a level, use labels= or levels=."
            )


def with_terms(catalogue: Catalogue, terms: Mapping[str, str]) -> dict[str, str]:
    """A catalogue with these words replaced, and with the gender of any measure that is renamed."""
    replacements = _replacements(terms, catalogue)
    pattern = _pattern(replacements)

    def replaced(match: re.Match[str]) -> str:
        if not match["term"]:
            return match[0]
        return replacements[match["term"]].replace("{", "{{").replace("}", "}}")

    phrases = dict(catalogue)
    for key in _worded_keys(catalogue):
        phrases[key] = pattern.sub(replaced, catalogue[key])
    for old, new in terms.items():
        for key, name in section(catalogue, "measures").items():
            if key.endswith(".ratio") and name in _synonyms(old, catalogue):
                measure = key.removesuffix(".ratio")
                phrases[f"grammar.gender.{measure}"] = _gender(new, catalogue)
    return phrases


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


def _worded_keys(catalogue: Catalogue) -> list[str]:
    return [key for key in catalogue if not key.startswith(_NOT_WORDS)]


def _pattern(terms: Iterable[str]) -> re.Pattern[str]:
    """Matches a blank, so that it is passed over, or else the longest term as whole words."""
    choices = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
    return re.compile(rf"{_BLANK}|(?<!\w)(?P<term>{choices})(?!\w)")


def _replacements(terms: Mapping[str, str], catalogue: Catalogue) -> dict[str, str]:
    """Each term with its plural and its capitalised forms. What the user gave comes first."""
    given: dict[str, str] = {}
    for old, new in terms.items():
        given |= dict.fromkeys(_synonyms(old, catalogue), _without_article(new, catalogue))
    forms = {_plural(old, catalogue): _plural(new, catalogue) for old, new in given.items()} | given
    return {capitalised(old): capitalised(new) for old, new in forms.items()} | forms


def _synonyms(term: str, catalogue: Catalogue) -> set[str]:
    """A term, and its translation if it is a whole phrase of the English catalogue."""
    keys = [key for key, text in read_catalogue("english").items() if text == term]
    translations = {catalogue[key] for key in keys if key in catalogue}
    return {term, *(text for text in translations if "{" not in text)}


def _plural(term: str, catalogue: Catalogue) -> str:
    """The plural of a noun phrase. An abbreviation, and what follows a preposition, stay."""
    head, *rest = re.split(catalogue["grammar.preposition"], term, maxsplit=1)

    def inflected(match: re.Match[str]) -> str:
        word = match[0]
        for ending, plural in section(catalogue, "grammar.plurals").items():
            if not word.isupper() and re.search(ending, word):
                return re.sub(ending, plural, word, count=1)
        return word

    return "".join([re.sub(catalogue["grammar.inflected_words"], inflected, head), *rest])


def _without_article(term: str, catalogue: Catalogue) -> str:
    first, _, rest = term.strip().partition(" ")
    return rest if rest and first in section(catalogue, "grammar.articles") else term.strip()


def _gender(term: str, catalogue: Catalogue) -> str:
    """That of the term's article if it has one, and otherwise by the ending of its first word."""
    first = term.split()[0].lower()
    articles = section(catalogue, "grammar.articles")
    if first in articles:
        return articles[first]
    endings = section(catalogue, "grammar.endings")
    return next((gender for ending, gender in endings.items() if re.search(ending, first)), "")
