"""The one writer of footnotes, and the notes that depend on what a table's cells show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from epilogit.publication.effect_table import Effect, EffectTable, Number, PValue, Words
from epilogit.publication.wording.numbers import ABSENT

NOT_IN_MODEL = Words(ABSENT)


def write_footnote(table: EffectTable) -> list[str]:
    """The paragraphs of a table's footnote."""
    paragraphs = []
    for notes in table.footnote:
        sentences: list[str] = []
        for note in notes:
            sentences += [note] if isinstance(note, str) else note.sentences(table)
        paragraphs.append(" ".join(map(table.wording.worded, filter(None, sentences))))
    if table.wording.language.is_effectiveness:
        last = paragraphs.pop() if paragraphs else ""
        paragraphs.append(f"{last} {table.wording.say('abbreviations.effectiveness')}".lstrip())
    language = table.wording.language
    if table.hiding_note:
        paragraphs.append(table.hiding_note)
    elif language.suppress and any(language.mark(1) in paragraph for paragraph in paragraphs):
        paragraphs.append(language.say("suppress.footnote_only", threshold=language.suppress))
    return [paragraph for paragraph in paragraphs if paragraph]


@dataclass(frozen=True)
class LimitsNote:
    """The ``method`` of the limits. ``fallback`` gave any that are one-sided.

    ``is_exact_model`` adds which estimates go with a model's exact or mid-P limits.
    """

    method: str
    fallback: str = ""
    has_pvalues: bool = False
    is_exact_model: bool = False

    def sentences(self, table: EffectTable) -> Iterator[str]:
        language = table.wording.language
        effects = table.effects()
        key = "limits.with_pvalues" if self.has_pvalues else "limits.alone"
        if self.fallback and any(one.is_unbounded and one.has_limits for one in effects):
            key += "_and_fallback"
        method = language.name("methods", self.method)
        yield language.say(key, method=method, fallback=language.name("methods", self.fallback))
        if self.is_exact_model:
            is_open = any(one.low == 0 or one.high == math.inf for one in effects)
            yield language.say("limits.exact_or_median" if is_open else "limits.exact")


@dataclass(frozen=True)
class EValueNote:
    """What an E-value means, and what was taken as the risk ratio."""

    rare: bool
    null: float
    measure: str

    def sentences(self, table: EffectTable) -> Iterator[str]:
        language = table.wording.language
        yield language.say("e_values.meaning", null=language.numbers.value(float(self.null)))
        name = language.name("measure_names", self.measure)
        if self.measure in ("odds ratio", "hazard ratio"):
            key = "rare" if self.rare else f"common.{self.measure}"
            yield language.say(f"e_values.{key}", measure=name)
        elif self.measure != "risk ratio":
            yield language.say("e_values.as_risk_ratio", measure=name)


@dataclass(frozen=True)
class SignsNote:
    """A sentence for each of these ``signs`` that a cell uses. Each has a phrase."""

    signs: tuple[str, ...] = ("undefined", "absent", "unbounded", "fixed")

    def sentences(self, table: EffectTable) -> Iterator[str]:
        used = _signs_used(table)
        for sign in self.signs:
            if sign in used:
                yield table.wording.say(f"signs.{sign}", sign=table.wording.numbers.undefined)


def _signs_used(table: EffectTable) -> set[str]:
    used = set()
    for column, cell in table.cells():
        if cell is NOT_IN_MODEL:
            used.add("absent")
        elif isinstance(cell, PValue | Number) and math.isnan(cell.value):
            used.add("undefined")
        elif isinstance(cell, Effect) and cell.is_fixed:
            used.add("fixed")
        elif isinstance(cell, Effect) and not cell.is_reference:
            figures = (*cell.numbers, cell.pvalue) if column.has_pvalues else cell.numbers
            if any(map(math.isnan, figures)) or cell.low == cell.high:
                used.add("undefined")
            if cell.is_unbounded:
                used.add("unbounded")
    return used
