"""The one type that `report` lays out and `plot.forest` draws.

Its labels and titles are already in the reader's words. Its estimates, counts and p-values, and the
facts behind its footnote, stay data until the table is laid out.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol, Self

from epilogit.estimates import Estimate
from epilogit.measures.effectiveness import effectiveness
from epilogit.publication.privacy.ledger import HIDDEN, Ledger, mark_of
from epilogit.publication.wording import Wording

ODDS_RATIO = "odds ratio"
RATIO_OF_RATIOS = "ratio of odds ratios"


class Cell(Protocol):
    """A figure that can print itself."""

    def text(self, wording: Wording, digits: int) -> str: ...


@dataclass(frozen=True)
class Effect:
    """An estimate of some ``measure``, with its limits and its p-value.

    ``direction`` is "benefit" or "harm" for a number needed to treat.
    """

    estimate: float
    low: float = math.nan
    high: float = math.nan
    pvalue: float = math.nan
    measure: str = ODDS_RATIO
    is_reference: bool = False
    direction: str = ""

    @classmethod
    def of(cls, numbers: Iterable[float] | None, measure: str = ODDS_RATIO) -> Self:
        """From an estimate, its limits and its p-value. None is a reference level."""
        if numbers is None:
            return cls(1.0, measure=measure, is_reference=True)
        estimate, low, high, pvalue = map(float, numbers)
        return cls(estimate, low, high, pvalue, measure)

    @classmethod
    def of_estimate(cls, one: Estimate, measure: str | None = None) -> Self:
        """From an `Estimate`, with its own measure unless one is given."""
        return cls(one.estimate, one.ci_low, one.ci_high, one.pvalue, measure or one.measure)

    @property
    def numbers(self) -> tuple[float, float, float]:
        return self.estimate, self.low, self.high

    @property
    def is_ratio(self) -> bool:
        """Whether it belongs on a log axis. An estimate of no stated measure does, if it can."""
        if self.measure:
            return "ratio" in self.measure.split()
        return not any(number < 0 for number in self.numbers)

    @property
    def has_limits(self) -> bool:
        return not (math.isnan(self.low) and math.isnan(self.high))

    @property
    def is_unbounded(self) -> bool:
        """Whether it is an odds ratio of zero or infinity."""
        return self.measure in (ODDS_RATIO, RATIO_OF_RATIOS) and self.estimate in (0, math.inf)

    @property
    def is_fixed(self) -> bool:
        """Whether it is a ratio that the formula sets to 1, whatever the data."""
        return self.estimate == self.low == self.high == 1 and "ratio" in self.measure.split()

    @property
    def is_estimated(self) -> bool:
        return not (self.is_reference or self.is_fixed)

    def is_effectiveness(self, wording: Wording) -> bool:
        """Whether it is shown as ``100 (1 - OR)``."""
        return wording.language.is_effectiveness and self.measure == ODDS_RATIO

    def shown(self, wording: Wording) -> Sequence[float]:
        """The estimate and its limits, on the scale that the reader asked for."""
        if self.is_effectiveness(wording):
            return list(effectiveness(self.numbers))
        return self.numbers

    def text(self, wording: Wording, digits: int) -> str:
        null = 0 if self.measure in ("risk", "risk difference") else 1
        if self.is_effectiveness(wording):
            null = 0
            digits = max(digits - 1, 1)
        if self.is_reference:
            return wording.numbers.reference(digits, null)
        if self.is_fixed:
            return wording.say("cells.fixed", one=wording.numbers.fixed(null, digits))
        text = wording.numbers.with_limits(self.shown(wording), digits, null)
        return wording.say(f"cells.to_{self.direction}", estimate=text) if self.direction else text


@dataclass(frozen=True)
class Count:
    """A number of subjects or of sets, alone or as a part of a ``total``.

    The forms read ``29``, ``29 (14.5)``, ``29/200`` and ``29/200 (14.5)``. For small counts to be
    hidden, both numbers must be from the table's ledger.
    """

    count: float
    total: float = math.nan
    form: Literal["alone", "share", "fraction", "fraction and share"] = "alone"

    def text(self, wording: Wording, digits: int) -> str:
        numbers = wording.numbers
        if self.form == "alone":
            return numbers.whole(self.count)
        if self.form == "share":
            return numbers.share(self.count, self.total)
        fraction = f"{numbers.count(self.count)}/{numbers.count(self.total)}"
        if self.form == "fraction" or not self.total or mark_of(self.count):
            return fraction
        return f"{fraction} ({numbers.percentage(self.count, self.total)})"


@dataclass(frozen=True)
class Median:
    """A group's three quartiles, to the ``decimals`` that suit all the groups."""

    quartiles: tuple[float, ...]
    decimals: int

    def text(self, wording: Wording, digits: int) -> str:
        low, median, high = (wording.numbers.fixed(x, self.decimals) for x in self.quartiles)
        return f"{median} ({wording.numbers.between(low, high)})"


@dataclass(frozen=True)
class PValue:
    """The p-value of a test. In a column of effects it stands with their p-values, if any."""

    value: float

    def text(self, wording: Wording, digits: int) -> str:
        return wording.numbers.pvalue(self.value)


@dataclass(frozen=True)
class Number:
    """Any other figure, such as an E-value."""

    value: float

    def text(self, wording: Wording, digits: int) -> str:
        return wording.numbers.decimal(self.value, digits)


@dataclass(frozen=True)
class Words:
    """A cell that is already text."""

    words: str

    def text(self, wording: Wording, digits: int) -> str:
        return self.words


@dataclass(frozen=True)
class Hidden:
    """Stands for a ``figure`` that would give away a small count."""

    figure: Cell

    def text(self, wording: Wording, digits: int) -> str:
        return HIDDEN


@dataclass(eq=False)
class EffectColumn:
    """A column of figures, under a ``group`` title that its neighbours may share.

    An ``effect`` column is followed by its p-values if it ``has_pvalues``. A ``count`` column
    shows its ``total``, if it has one. A forest plot draws all the roles but ``other``.
    """

    role: Literal["count", "effect", "test", "other"]
    title: str
    detail: str = ""
    group: str = ""
    has_pvalues: bool = False
    total: float | None = None


class EffectRow(NamedTuple):
    """``labels`` are indented by ``depth`` steps. A column that ``cells`` lacks is blank.

    In a forest plot a ``pooled`` row is a diamond, and ``weight`` scales a square's area.
    """

    labels: Sequence[str]
    cells: dict[EffectColumn, Cell]
    depth: int = 0
    kind: Literal["figures", "heading", "pooled"] = "figures"
    weight: float | None = None


def heading(text: str, depth: int = 0) -> EffectRow:
    """A row that names the rows below it."""
    return EffectRow([text], {}, depth, "heading")


class Note(Protocol):
    """Sentences of a footnote that are worded when the table is laid out."""

    def sentences(self, table: "EffectTable") -> Iterator[str]: ...


@dataclass(frozen=True)
class EffectTable:
    """Rows of labels and figures, with the paragraphs of a footnote.

    ``label_titles`` head the rows' labels. ``alpha`` is that of the limits, if one is known.
    ``comparison`` names the exposure, if the rows do not. The ``ledger`` has the counts and their
    sums, and ``hiding_note`` explains any that were hidden.
    """

    title: str
    label_titles: Sequence[str]
    columns: Sequence[EffectColumn]
    rows: Sequence[EffectRow]
    wording: Wording
    footnote: Sequence[Sequence[str | Note]] = field(default_factory=list)
    alpha: float | None = None
    comparison: str = ""
    ledger: Ledger | None = None
    hiding_note: str = ""

    def cells(self) -> Iterator[tuple[EffectColumn, Cell]]:
        """Each cell that is shown, with its column."""
        for row in self.rows:
            for column in self.columns:
                if column in row.cells:
                    yield column, row.cells[column]

    def effects(self) -> list[Effect]:
        """All the estimates that are shown."""
        return [cell for _, cell in self.cells() if isinstance(cell, Effect)]
