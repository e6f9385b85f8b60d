"""``report``: one call from a result to its table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from epilogit.bias import Correction, EValue
from epilogit.errors import EpilogitError
from epilogit.options import Limits, check_alpha, check_choice, check_unused
from epilogit.publication.bias import bias_table
from epilogit.publication.cells import check_digits
from epilogit.publication.classical import AnyTable, classical_table
from epilogit.publication.estimates import estimates_table, is_single
from epilogit.publication.formats.document import Report
from epilogit.publication.formats.table import TextTable
from epilogit.publication.frames import frame_table
from epilogit.publication.interactions import interaction_table
from epilogit.publication.outline import Request
from epilogit.publication.regression import Layout, regression_table
from epilogit.publication.scans import is_scan, scan_table
from epilogit.publication.subgroups import is_subgroups, subgroups_table
from epilogit.publication.table_request import TableRequest
from epilogit.publication.wald import warn_of_wald_interaction
from epilogit.publication.wording import Wording
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.results.interaction import Interaction
from epilogit.results.model import PublicModel
from epilogit.results.selection import Selection
from epilogit.wrapper import unwrap


def report(
    source: Any,
    *,
    variables: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    per: Mapping[str, float] | float | None = None,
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
    switches = {"counts": counts, "crude": crude, "pvalues": pvalues, "compact": compact}
    check_presentation(switches, digits, title)
    of_fits: dict[str, Any] = {
        "variables": variables,
        "per": per,
        "at": at,
        "crude": crude,
        "trend": trend,
    }
    of_fits |= {
        "values": values,
        "reference": reference,
        "compact": compact,
        "method": method,
        "alpha": alpha,
    }
    frame = source.steps if isinstance(source, Selection) else source
    if is_subgroups(source):
        check_unused("with subgroups, which are already computed", of_fits)
        is_counted = counts is None or bool(counts)
        table = subgroups_table(source, labels, levels, is_counted, bool(pvalues), digits)
    elif is_scan(source):
        check_unused("with a scan, which is already computed", of_fits)
        table = scan_table(source, labels, levels, counts, pvalues, digits)
    elif isinstance(frame, pd.DataFrame):
        of_estimates = {"levels": levels, "counts": counts, "pvalues": pvalues}
        check_unused("with a table that is already computed", of_fits | of_estimates)
        table = frame_table(frame, labels, digits, "" if frame is source else _search(source))
    elif isinstance(source, Interaction):
        check_unused("with an interaction, which fit.interaction() has already computed", of_fits)
        wording = Wording.of([unwrap(source).fitted], labels, levels)
        warn_of_wald_interaction(source)
        table = interaction_table(source, wording, counts, bool(pvalues), digits)
    elif isinstance(source, Correction | EValue):
        check_unused(
            "with a bias analysis", of_fits | {"labels": labels, "levels": levels, "counts": counts}
        )
        table = bias_table(source, bool(pvalues), digits)
    elif is_single(source):
        of_rows = {"labels": labels, "levels": levels, "counts": counts}
        check_unused("with an estimate or a test, which is already computed", of_fits | of_rows)
        table = estimates_table(source, pvalues, digits)
    elif isinstance(source, AnyTable):
        level, is_counted = 0.05 if alpha is None else alpha, counts is None or bool(counts)
        asked = TableRequest(method, level, is_counted, bool(pvalues), digits, labels, levels)
        table = classical_table(source, asked, of_fits)
    else:
        fits = titled_fits(source)
        method, alpha = "wald" if method is None else method, 0.05 if alpha is None else alpha
        check_choice("method", method, Limits)
        check_alpha(alpha)
        request = Request.read(list(fits.values()), variables, per, at, cast(Limits, method), alpha)
        request = request.at_values(list(fits.values()), values, reference)
        wording = Wording.of(list(fits.values()), labels, levels)
        layout = Layout(
            counts is None or bool(counts), crude, trend, bool(pvalues), digits, bool(compact)
        )
        table = regression_table(fits, request, layout, wording)
    return finished(table, title, notes)


def finished(table: TextTable, title: str | None, notes: str | Sequence[str]) -> Report:
    """A table under the user's title, if there is one, and above their notes."""
    added = list(map(str, notes)) if isinstance(notes, list | tuple) else [str(notes or "")]
    caption = table.title if title is None else title
    return Report(replace(table, title=caption, notes=[*table.notes, *added]))


def check_presentation(switches: Mapping[str, Any], digits: Any, title: Any) -> None:
    """Refuse a switch that is not True or False, and bad ``digits`` or a bad ``title``."""
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_ | None):
            raise EpilogitError(f"{name} must be True or False; got {value!r}.")
    check_digits(digits)
    if not isinstance(title, str | None):
        raise EpilogitError(f"title must be text; got {title!r}.")


def _search(selection: Selection) -> str:
    """The chosen model, and the rule that chose it."""
    facts = unwrap(selection)
    return " ".join(f"{name}{':' * name[-1].isalpha()} {value}." for name, value in facts)


def titled_fits(source: Any) -> dict[str, FittedModel]:
    """The fits by title. A lone fit has none."""
    if isinstance(source, Mapping):
        fits = {str(title): fit for title, fit in source.items()}
    elif isinstance(source, list | tuple):
        fits = {f"Model {number}": fit for number, fit in enumerate(source, 1)}
    else:
        fits = {"": source}
    for fit in fits.values() or [source]:
        if isinstance(fit, PublicModel):
            raise EpilogitError("The model is not fitted yet. Call its .fit(), and report that.")
        if fit is not source and not isinstance(fit, Results):
            raise EpilogitError(
                f"A list or dict must hold only fits; got {type(fit).__name__}. Report anything "
                "else on its own, or estimates and tests in a dict of their own."
            )
        if not isinstance(fit, Results):
            raise EpilogitError(
                "report takes a fit, a list or dict of fits, an interaction, a selection, a "
                f"table of counts, an estimate, a test or a DataFrame; got {type(fit).__name__}."
            )
    return {title: unwrap(fit) for title, fit in fits.items()}
