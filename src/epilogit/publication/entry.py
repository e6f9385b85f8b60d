"""``report``: one call from a result to its table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from epilogit.errors import EpilogitError
from epilogit.formatting.table import TextTable
from epilogit.publication.formats.document import Report
from epilogit.publication.layout import lay_out
from epilogit.publication.options import Layout, Options
from epilogit.publication.sources import effect_table
from epilogit.publication.sources.measures import measure_of
from epilogit.publication.wording import Language, Measure, Style


def report(
    source: Any,
    *,
    variables: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    per: Mapping[str, float | str] | float | str | None = None,
    at: Mapping[str, Any] | None = None,
    values: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    reference: Any = None,
    counts: bool | None = None,
    crude: bool | None = None,
    trend: bool | str | Sequence[str] | Mapping[str, Any] | None = None,
    pvalues: bool | None = None,
    compact: bool | None = None,
    method: str | None = None,
    alpha: float | None = None,
    digits: int = 2,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    layout: Layout | None = None,
    measure: Measure | None = None,
    style: Style | None = None,
) -> Report:
    """The table for a paper: cases and controls, crude and adjusted odds ratios, and a footnote.

    The footnote names the model, the adjustment, who was left out and the kind of limits. An
    option that does not apply to the source is an error.

    Parameters
    ----------
    source : Results, list, dict, Interaction, table of counts or DataFrame
        A fit; several, as a list or as a dict by title; the result of ``interaction()``; a table
        from `scan`, `subgroups`, ``anova()``, ``drop1()`` or `compare`, or any other DataFrame;
        the result of `select` or ``stepwise()``; that of ``bias.correct`` or ``bias.e_value``;
        a `Table2x2`, `Table2xK`, `MatchedTable` or `StratifiedTable`; or an `Estimate`, a
        `TestResult`, a dict of those by name, a trend, or a set of estimates such as an accuracy.
    variables : str or list of str, optional
        The variables to show, in order. By default, all. A term such as ``"np.log2(dose)"`` is
        shown in its own units.
    labels : dict, optional
        Names for variables, such as ``{"alcohol": "Alcohol, g/day"}``. By default, the variable
        labels of a Stata, SPSS or SAS file.
    levels : dict, optional
        Names for levels, such as ``{"smoke": {0: "No", 1: "Yes"}}``.
    per, at : dict, optional
        The units of numbers and the values of modifiers, as for ``odds_ratios()``.
    values, reference : dict, optional
        Where to compare a number, such as ``values={"bmi": [20, 30, 35]}`` against
        ``reference={"bmi": 22}``. By default a curve is compared at its rounded outer quartiles.
        For a `Table2xK`, ``reference`` is a level.
    counts : bool, optional
        False leaves out the cases and the controls.
    crude : bool, optional
        Whether to add each variable's odds ratios from a model of it alone, on the same rows. By
        default, for a single fit that adjusts for something.
    trend : bool, str, list or dict, optional
        The factors that get a p for trend, or a dict of their scores; False for none. By default,
        those whose levels are rising bands, such as 0-39, 40-79, 80+. For a `Table2xK`, True or
        its scores.
    pvalues : bool, optional
        True adds a p-value to each estimate.
    compact : bool, optional
        True gives a variable with two levels one row, that of its exposed level.
    method : {"wald", "profile", "exact", "mid-p"}, optional
        The limits; Wald's by default. For a table of counts, any method of its odds ratio. An
        estimate of zero or infinity that has none gets profile limits, or in a table exact ones.
    alpha : float, optional
        One minus the confidence level; 0.05 by default.
    digits : int
        Decimals. An estimate gets more if it would otherwise look equal to one of its limits,
        or a limit equal to 1.
    title : str, optional
        The caption, in place of the default. ``""`` gives none.
    notes : str or list of str
        Paragraphs to add to the footnote.
    layout : {"columns", "rows"}, optional
        Several fits stand side by side by default. ``"rows"`` suits sensitivity analyses: each fit
        has a row under each comparison, and the footnote says once what the fits share.
    measure : {"odds ratio", "rate ratio", "hazard ratio", "effectiveness"}
        What the design lets the odds ratios be called. Effectiveness is ``100 (1 - OR)``, with
        the limits exchanged; it has one decimal fewer than ``digits``, and at least one. By
        default, rate ratios for a fit with ``design=el.Nested()``, and otherwise odds ratios.
    style : Style, optional
        The language, the form of the numbers, and the counts to hide.

    Returns
    -------
    Report
        Print it, show it in a notebook, or call ``save(path)``, ``to_word(path)``,
        ``to_excel(path)``, ``to_latex()``, ``to_html()``, ``to_markdown()``, ``to_csv()`` or
        ``to_frame()``.

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
    >>> el.report(fit, variables="alcohol").to_frame().iloc[2].tolist()
    ['40-79', '75 (37.5)', '280 (36.1)', '3.57 (2.26 to 5.62)', '4.20 (2.57 to 6.85)']
    """
    measure = measure_of(source, measure)
    options = Options.of(locals())
    return finished(lay_out(effect_table(source, options), digits), title, notes, options.language)


def finished(
    table: TextTable, title: str | None, notes: str | Sequence[str], language: Language
) -> Report:
    """A table under the user's title, if there is one, and above their notes."""
    if not isinstance(title, str | None):
        raise EpilogitError(f"title must be text; got {title!r}.")
    added = list(map(str, notes)) if isinstance(notes, list | tuple) else [str(notes or "")]
    caption = table.title if title is None else title
    return Report(replace(table, title=caption, notes=[*table.notes, *added]), language)
