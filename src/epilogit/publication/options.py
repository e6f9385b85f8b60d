"""The options of `report` and `plot.forest`, as one value that an adapter reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.options import check_choice
from epilogit.publication.effect_table import EffectColumn
from epilogit.publication.privacy.ledger import Ledger
from epilogit.publication.wording import Language, Measure, Style, Wording
from epilogit.publication.wording.numbers import check_digits

Layout = Literal["columns", "rows"]

# An option that a kind of result does not take is refused, in this order.
OPTIONAL = (
    *("variables", "per", "at", "crude", "trend", "values", "reference", "compact"),
    *("method", "pooled", "alpha", "labels", "levels", "counts", "pvalues", "layout"),
)
_SWITCHES = ("counts", "crude", "pvalues", "compact")


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the adapter. ``is_figure`` asks for the rows of a forest plot."""

    variables: Any = None
    per: Any = None
    at: Any = None
    crude: bool | None = None
    trend: Any = None
    values: Any = None
    reference: Any = None
    compact: bool | None = None
    method: str | None = None
    pooled: str | None = None
    alpha: float | None = None
    labels: Any = None
    levels: Any = None
    counts: bool | None = None
    pvalues: bool | None = None
    layout: Layout | None = None
    digits: int = 2
    is_figure: bool = False
    style: Style | None = None
    measure: Measure = "odds ratio"

    @classmethod
    def of(cls, arguments: Mapping[str, Any], is_figure: bool = False) -> Self:
        """From the ``locals()`` of a public call, whose arguments have the names of the fields."""
        for name in _SWITCHES:
            check_switch(name, arguments.get(name))
        check_digits(arguments["digits"])
        if arguments.get("layout") is not None:
            check_choice("layout", arguments["layout"], Layout)
        given = {one.name: arguments[one.name] for one in fields(cls) if one.name in arguments}
        return cls(**given, is_figure=is_figure)

    @cached_property
    def language(self) -> Language:
        return Language(self.style, self.measure)

    @property
    def alpha_or_default(self) -> float:
        return 0.05 if self.alpha is None else self.alpha

    @property
    def has_counts(self) -> bool:
        return self.counts is None or bool(self.counts)

    def ledger(self) -> Ledger:
        """An empty ledger, for the counts of one table."""
        return Ledger(self.language.suppress)

    def wording(
        self, known: Mapping[str, Sequence[Any]], of_data: Mapping[str, str] | None = None
    ) -> Wording:
        """The names of the ``known`` variables and levels, which the data may have labelled."""
        return Wording(known, self.labels, self.levels, of_data, self.language)

    def effect_column(self, title: str, alpha: float | None, group: str = "") -> EffectColumn:
        """A column of estimates under the phrase ``columns.<title>``, with p-values if asked."""
        words = self.language.say(f"columns.{title}")
        limits = self.language.limits_title(alpha)
        return EffectColumn("effect", words, limits, group, bool(self.pvalues))

    def count_columns(self, detail: str = "", others: str = "controls") -> list[EffectColumn]:
        """The columns of the cases and of the ``others``, above the phrase ``columns.<detail>``."""
        say = self.language.say
        words = say(f"columns.{detail}") if detail else ""
        return [EffectColumn("count", say(f"columns.{side}"), words) for side in ("cases", others)]

    def share_columns(
        self, totals: Sequence[float], others: str = "controls", has_shares: bool = True
    ) -> list[EffectColumn]:
        """The columns of the cases and of the ``others``, each with its total."""
        columns = self.count_columns(others=others)
        for column, total in zip(columns, totals, strict=True):
            column.total = total
            if has_shares:
                column.title = self.language.say("columns.shares", group=column.title)
        return columns


def check_switch(name: str, value: Any) -> None:
    """Refuse an option that is not True, False or None."""
    if not isinstance(value, bool | np.bool_ | None):
        raise EpilogitError(f"{name} must be True or False; got {value!r}.")
