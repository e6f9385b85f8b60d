"""``Style``: the language and the house style of tables and figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from epilogit.errors import EpilogitError
from epilogit.options import check_choice
from epilogit.phrases import catalogue_names, read_catalogue
from epilogit.publication.wording.numbers import MOST_DECIMALS
from epilogit.publication.wording.terms import check_terms

_DECIMAL_MARKS = (".", ",", "·")


@dataclass(frozen=True, kw_only=True)
class Style:
    """A journal's language and numbers. Pass it as ``style=`` to `report`, `table_one` or a plot.

    Errors, warnings and ``summary()`` stay in English.

    Parameters
    ----------
    language : {"en", "es"}
        English or Spanish.
    decimal : {".", ",", "·"}, optional
        The decimal mark; by default a point in English and a comma in Spanish. With a comma,
        thousands are set apart by a space, and the cells of a CSV file by semicolons.
    pvalue_digits : int, optional
        The decimals of p-values; 3 by default.
    interval : str, optional
        What joins two limits, such as ``"–"`` or ``"; "``. By default a word, which is also used
        where a dash would stand beside a minus sign.
    suppress : int, optional
        Hide the counts from 1 to ``suppress - 1``, and the other counts, percentages, crude odds
        ratios and tests from which they could be worked out. This protects one table or figure,
        and not a set of them.
    terms : dict, optional
        Words to replace, such as ``{"odds ratio": "razón de momios", "OR": "RM"}``. Capitals and
        plurals follow, as do the articles and adjectives of a measure. To set its gender, put an
        article first: ``"la odds ratio"``. Your own labels and notes are left as they are.

    Examples
    --------
    >>> import epilogit as el
    >>> table = el.Table2x2([[96, 109], [104, 666]])
    >>> el.report(table, style=el.Style(decimal="·", interval="–")).to_frame().iloc[-1, -1]
    '5·64 (4·00–7·95)'
    """

    language: str = "en"
    decimal: str | None = None
    pvalue_digits: int | None = None
    interval: str | None = None
    suppress: int | None = None
    terms: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        check_choice("language", self.language, tuple(catalogue_names()))
        catalogue = read_catalogue(catalogue_names()[self.language])
        if self.decimal is not None:
            check_choice("decimal", self.decimal, _DECIMAL_MARKS)
        digits = self.pvalue_digits
        if digits is not None and not (_is_whole(digits) and 1 <= digits <= MOST_DECIMALS):
            raise EpilogitError(
                f"pvalue_digits must be an integer, 1 to {MOST_DECIMALS}; got {digits!r}."
            )
        if self.suppress is not None and not (_is_whole(self.suppress) and self.suppress >= 2):
            raise EpilogitError(
                "suppress must be the smallest count that may be shown, 2 or more, such as 5; got "
                f"{self.suppress!r}."
            )
        if self.interval is not None:
            _check_interval(self.interval, self.decimal or catalogue["numbers.point"])
        if self.terms is not None:
            check_terms(self.terms, catalogue)
            object.__setattr__(self, "terms", dict(self.terms))

    def __hash__(self) -> int:
        numbers = (self.decimal, self.pvalue_digits, self.interval, self.suppress)
        return hash((self.language, numbers, frozenset((self.terms or {}).items())))


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_interval(interval: Any, point: str) -> None:
    if not isinstance(interval, str) or not interval.strip() or any(map(str.isdigit, interval)):
        raise EpilogitError(
            f"interval must be text to join two limits, such as ' to ' or '; '; got {interval!r}."
        )
    if interval.strip() == point:
        raise EpilogitError(
            f"interval={interval!r} could not be told from the decimal mark. Use '; ', or a word."
        )
