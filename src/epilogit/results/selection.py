"""The result of ``stepwise()`` and of ``select()``."""

import math
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from epilogit.formatting.numbers import format_pvalue
from epilogit.formatting.summary import Section, build_summary
from epilogit.phrases import Phrase
from epilogit.results.coefficients import Coefficients
from epilogit.wrapper import Wrapper

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

Best = TypeVar("Best", bound=Coefficients)


class Selection(Wrapper[list[tuple[str, str]]], Generic[Best]):
    """A chosen model, and the way to it. Print it to read both.

    Attributes
    ----------
    best : Results
        The chosen fit.
    steps : pandas.DataFrame
        A row for each step.
    """

    def __init__(
        self,
        best: Best,
        steps: pd.DataFrame,
        facts: dict[str, str],
        sections: list[Section],
    ) -> None:
        self.best = best
        self.steps = steps
        self._sections = sections
        facts = {"chosen": best.model.formula, **facts}
        self._inner = [(Phrase(f"selection.{name}"), value) for name, value in facts.items()]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self) -> "Summary":
        """The chosen model, the steps, and the caution that goes with any selection.

        Returns
        -------
        statsmodels.iolib.summary.Summary

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + ftv", el.datasets.load("birthwt")).fit()
        >>> "optimistic" in str(fit.stepwise().summary())
        True
        """
        title = self.steps.attrs["title"]
        notes = self.steps.attrs["notes"]
        return build_summary(title, self._inner, self._sections, notes)


def steps_section(title: str, steps: pd.DataFrame, headers: dict[str, str], labels: int) -> Section:
    """Some columns of a table of steps, under these headers."""
    rows = [[_cell(name, row[name]) for name in headers] for row in steps.to_dict("records")]
    return Section(title, list(headers.values()), rows, labels)


def _cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return format_pvalue(value) if column.endswith("pvalue") else f"{value:.2f}"
