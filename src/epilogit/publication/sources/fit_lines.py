"""The labels of a fit's rows, and their order."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from epilogit.analyses.effect_request import Key, Kind, OddsRatios
from epilogit.publication.wording import Wording


class Line(NamedTuple):
    """A label, indented by ``depth`` steps. A heading has no key."""

    text: str
    depth: int
    key: Key | None = None


def merged(orders: Iterable[Iterable[Key]]) -> list[Key]:
    """The keys of several fits. One that is new goes before the next that its own fit shares."""
    keys: list[Key] = []
    for order in orders:
        waiting: list[Key] = []
        seen = set(keys)
        for key in order:
            if key not in seen:
                waiting.append(key)
            elif waiting:
                place = keys.index(key)
                keys[place:place] = waiting
                waiting = []
        keys += waiting
    return keys


def lines(
    variables: Sequence[str],
    keys: Sequence[Key],
    wording: Wording,
    references: Collection[Key] | None = None,
) -> Iterator[Line]:
    """A heading for each variable and for each setting of its modifiers, and their lines.

    Given the ``references``, a variable with a single odds ratio takes a single line.
    """
    for name in variables:
        own = [key for key in keys if key.variable == name]
        if references is not None and (line := _single_line(own, references, wording)):
            yield line
            continue
        yield Line(wording.variable(name), 0)
        # The tests of a curve are over all the settings, and so stand above them.
        for at in dict.fromkeys([(), *(key.at for key in own)]):
            if at:
                yield Line(wording.setting(at), 1)
            for key in sorted((key for key in own if key.at == at), key=lambda key: key.kind):
                yield Line(line_text(key, wording), 2 if at else 1, key)


def common_references(fits: Iterable[OddsRatios]) -> set[Key]:
    """The levels that are the reference in every fit that has them."""
    every = [(key, numbers is None) for fit in fits for key, numbers in fit.items()]
    return {key for key, _ in every} - {key for key, is_reference in every if not is_reference}


def _single_line(keys: Sequence[Key], references: Collection[Key], wording: Wording) -> Line | None:
    """``Smoking`` for yes against no; otherwise ``Sex (M vs F)``, or ``Age, per 10``."""
    estimated = [key for key in keys if key not in references]
    if len(estimated) != 1 or len(keys) > 2 or any(key.at for key in keys):
        return None
    (key,) = estimated
    if key.kind is not Kind.LEVEL:
        return Line(f"{wording.in_sentence(key.variable)}, {line_text(key, wording)}", 0, key)
    for base in set(keys) - {key}:
        return Line(wording.exposure(key.variable, key.value, base.value), 0, key)
    return None


def line_text(key: Key, wording: Wording) -> str:
    """A line's label, under its variable's name."""
    if key.kind is Kind.LEVEL:
        return wording.level(key.variable, key.value)
    if key.kind is Kind.PAIR:
        value, reference = key.value
        if value == reference:
            return wording.level(key.variable, value)
        return wording.pair(key.variable, value, reference)
    if key.kind is Kind.SLOPE:
        return wording.unit(key.variable, key.value)
    return wording.say(f"rows.{key.kind.name.lower()}")
