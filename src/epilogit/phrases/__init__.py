"""The catalogues of phrases, one TOML file for each language, and text that knows its phrase.

A result may carry a sentence of its own, such as a table's note or the unit of a slope. It is a
`Phrase`: English text to the user, and a key with its arguments to a report in any language.
"""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, reduce
from importlib.resources import files
from typing import Any, Self


class Phrase(str):
    """English text, with the ``key`` and the ``arguments`` that it was worded from.

    An argument is a number, a text or another phrase. ``count`` chooses the singular or the plural.

    >>> Phrase("units.per", step=10), Phrase("counted.cases", count=1200)
    ('per 10', '1,200 cases')
    """

    key: str
    arguments: dict[str, Any]

    def __new__(cls, key: str, /, **arguments: Any) -> Self:
        blanks = dict(arguments)
        if "count" in blanks:
            blanks["count"] = f"{arguments['count']:,.0f}"
        text = template(read_catalogue("english"), key, arguments.get("count"))
        phrase = super().__new__(cls, text.format_map(blanks))
        phrase.key = key
        phrase.arguments = arguments
        return phrase

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.key,), self.arguments


def named(section: str, name: str) -> str:
    """The phrase for a name, such as a model's title. One that has no phrase stays as it is."""
    key = f"{section}.{name}"
    return Phrase(key) if key in read_catalogue("english") else name


def joined(key: str, texts: Iterable[str]) -> str:
    """Several texts as one, by a phrase with the blanks ``first`` and ``second``."""
    return reduce(lambda first, second: Phrase(key, first=first, second=second), texts)


def glossary_of(texts: Iterable[Any]) -> dict[str, Any]:
    """The phrases among some values, by their English text, in a form that JSON can hold."""
    return {str(text): _stored(text) for text in texts if isinstance(text, Phrase)}


def recalled(text: Any, glossary: Mapping[str, Any]) -> Any:
    """The phrase that a `glossary_of` holds for a text. Any other value is returned as it is."""
    if isinstance(text, str) and text in glossary:
        return _restored(glossary[text])
    return text


def template(catalogue: Mapping[str, str], key: str, count: float | None) -> str:
    """A phrase with its blanks unfilled, in the singular or the plural if it has both."""
    if key not in catalogue and count is not None:
        key += ".one" if count == 1 else ".other"
    return catalogue[key]


def section(catalogue: Mapping[str, str], name: str) -> dict[str, str]:
    """The phrases under one dotted name, by the rest of their keys."""
    start = f"{name}."
    return {key[len(start) :]: text for key, text in catalogue.items() if key.startswith(start)}


@cache
def catalogue_names() -> Mapping[str, str]:
    """The name of each catalogue in this folder, by the tag of its language, such as ``en``."""
    paths = sorted(path.name for path in files(__package__).iterdir())
    names = [path.removesuffix(".toml") for path in paths if path.endswith(".toml")]
    return {read_catalogue(name)["formats.language_tag"]: name for name in names}


@cache
def read_catalogue(name: str) -> Mapping[str, str]:
    """The phrases of a file in this folder, by dotted key."""
    text = files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return dict(_flattened(tomllib.loads(text), ""))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, str):
            yield prefix + key, value
        else:
            yield from _flattened(value, f"{prefix}{key}.")


def _stored(value: Any) -> Any:
    if not isinstance(value, Phrase):
        return value
    return {"key": value.key, **{name: _stored(one) for name, one in value.arguments.items()}}


def _restored(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    arguments = {name: _restored(one) for name, one in value.items() if name != "key"}
    return Phrase(value["key"], **arguments)
