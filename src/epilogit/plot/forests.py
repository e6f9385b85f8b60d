"""Forest plots, of fits, a DataFrame or a stratified table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError, listing
from epilogit.inference.odds_ratios import shown
from epilogit.options import Limits, check_unused
from epilogit.plot.canvas import require
from epilogit.plot.forest_drawing import ForestRow, Titles, draw_forest
from epilogit.plot.ratio_axis import checked_span, span_of
from epilogit.plot.scans import scan_rows
from epilogit.plot.subgroups import subgroup_forest
from epilogit.publication import cells
from epilogit.publication.entry import check_presentation, titled_fits
from epilogit.publication.outcomes import titled_outcomes
from epilogit.publication.outline import Line, OddsRatios, Request, common_references, lines, merged
from epilogit.publication.scans import count_titles, is_scan
from epilogit.publication.strata import exposed_of_all, row_name
from epilogit.publication.subgroups import is_subgroups
from epilogit.publication.table_request import bounded_ratios
from epilogit.publication.wording import Wording
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.tables import StratifiedTable
from epilogit.tables.shared.odds import PooledMethod, SingleMethod

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOURCES = "a fit, a list or dict of fits, a DataFrame of odds ratios or a StratifiedTable"
_NUMBERS = ["odds_ratio", "ci_low", "ci_high"]
_POOLED_NAMES = {"mantel-haenszel": "Mantel-Haenszel", "mid-p": "mid-p"}
_EPONYMS = ("cornfield", "haldane", "hauck", "woolf")


def forest(
    source: Any,
    *,
    variables: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    levels: Mapping[str, Mapping[Any, str]] | None = None,
    per: Mapping[str, float] | float | None = None,
    at: Mapping[str, Any] | None = None,
    values: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    reference: Mapping[str, float] | float | None = None,
    compact: bool | None = None,
    method: str | None = None,
    pooled: PooledMethod | None = None,
    alpha: float | None = None,
    span: tuple[float, float] | None = None,
    digits: int = 2,
    ax: "Axes | None" = None,
) -> "Axes":
    """Odds ratios and their limits on a log axis, between their labels and their figures.

    An arrowhead marks an estimate or a limit that is infinite, zero or off the axis.

    Parameters
    ----------
    source : Results, list, dict, DataFrame or StratifiedTable
        A fit; several, as a list or as a dict by title, each with its own marker and column of
        figures; a table with columns ``odds_ratio, ci_low, ci_high``, such as that of
        ``odds_ratios()``, ``confounding()``, `scan` or `subgroups`; or strata, drawn above their
        pooled odds ratio.
    variables, labels, levels, per, at, values, reference, compact
        For a fit, as in `report`. ``labels`` also renames a DataFrame's variables.
    method : str, optional
        The limits: for a fit, as in ``odds_ratios``; for strata ``"woolf"`` or any other
        method of ``StratifiedTable.odds_ratios``.
    pooled : str, optional
        For strata, a method of ``StratifiedTable.odds_ratio``. By default it is Mantel and
        Haenszel's, and each square's area grows with its stratum's weight.
    alpha : float, optional
        One minus the confidence level; 0.05 by default.
    span : pair of float, optional
        The ends of the axis.
    digits : int
        The decimals of the figures.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure that is sized to the rows.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
    >>> el.plot.forest(fit, variables=["alcohol", "tobacco"]).get_xscale()
    'log'
    """
    check_presentation({"compact": compact}, digits, None)
    of_fits: dict[str, Any] = {"variables": variables, "levels": levels, "per": per, "at": at}
    of_fits |= {"values": values, "reference": reference, "compact": compact}
    level = 0.05 if alpha is None else alpha
    counts: list[str] = []
    if is_subgroups(source):
        computing = {"method": method, "pooled": pooled, "alpha": alpha, "levels": None}
        check_unused("with subgroups, which are already computed", of_fits | computing)
        return subgroup_forest(source, labels, levels, span, digits, ax)
    if is_scan(source):
        computing = {"method": method, "pooled": pooled, "alpha": alpha, "levels": None}
        check_unused("with a scan, which is already computed", of_fits | computing)
        models, level = {"": scan_rows(source, labels, levels)}, source.attrs.get("alpha")
        counts = ["\n".join(column.lines) for column in count_titles(source)]
    elif isinstance(source, pd.DataFrame):
        computing = {"method": method, "pooled": pooled, "alpha": alpha}
        check_unused("with a table that is already computed", of_fits | computing)
        models, level = {"": _frame_rows(source, labels)}, source.attrs.get("alpha")
    elif isinstance(source, StratifiedTable):
        check_unused("with a StratifiedTable", of_fits | {"labels": labels})
        each = cast(SingleMethod, method or "woolf")  # The table checks it.
        models = {"": _strata_rows(source, each, pooled or "mantel-haenszel", level)}
        others = "Controls" if source.design == "case-control" else "Non-cases"
        counts = ["Cases\nexposed/all", f"{others}\nexposed/all"]
    else:
        if not (isinstance(source, Mapping | list | tuple) and source):
            require(source, Results, _SOURCES)
        check_unused("without a StratifiedTable", {"pooled": pooled})
        titled = titled_fits(source)
        fits = list(titled.values())
        request = Request.read(fits, variables, per, at, cast(Limits, method or "wald"), level)
        request = request.at_values(fits, values, reference)
        wording = Wording.of(fits, labels, levels)
        models = _fit_rows(titled_outcomes(titled, wording), request, wording, bool(compact))
    numbers = [row.numbers for rows in models.values() for row in rows]
    span = span_of(numbers) if span is None else checked_span(span)
    ratio = "OR (CI)" if level is None else f"OR {cells.limits_title(level)}"
    return draw_forest(ax, models, Titles(ratio, counts), span, digits)


def _fit_rows(
    fits: Mapping[str, FittedModel], request: Request, wording: Wording, compact: bool
) -> dict[str, list[ForestRow]]:
    """The lines of `report`, reference levels included, for each fit."""
    estimates = {title: request.estimates(fit) for title, fit in fits.items()}
    keys = merged(estimates.values())
    request.check_used(keys)
    for fit in fits.values():
        request.check_limits(fit)
    references = common_references(estimates.values()) if compact else None
    outline = list(lines(request.variables, keys, wording, references))
    return {title: [_fit_row(line, own) for line in outline] for title, own in estimates.items()}


def _fit_row(line: Line, estimates: OddsRatios) -> ForestRow:
    text, depth, key = line
    if key is None:
        return ForestRow(text, depth, "heading")
    if key not in estimates:
        return ForestRow(text, depth, "absent")
    if (numbers := estimates[key]) is None:
        return ForestRow(text, depth, "reference")
    return ForestRow(text, depth, "estimate", list(numbers[:3]))


def _frame_rows(frame: pd.DataFrame, labels: Any) -> list[ForestRow]:
    """Under a heading for each outcome, model or variable, if there is such a column."""
    if lacking := [name for name in _NUMBERS if name not in frame]:
        raise EpilogitError(f"A forest plot needs the columns {listing(lacking)} in the table.")
    numbers = frame[_NUMBERS].apply(pd.to_numeric, errors="coerce")
    if (
        frame.empty
        or (numbers < 0).any(axis=None)
        or (numbers.isna() & frame[_NUMBERS].notna()).any(axis=None)
    ):
        raise EpilogitError(f"{listing(_NUMBERS)} must hold ratios of 0 or more, not their logs.")
    groups = [name for name in ("outcome", "model", "variable") if name in frame]
    named = frame.get("variable", ())
    wording = Wording(dict.fromkeys(named, ()), labels, None)
    rows, last = [], ""
    records = frame.to_dict("records")
    for index, record, values in zip(frame.index, records, numbers.to_numpy(float), strict=True):
        title = ": ".join(wording.variable(record[name]) for name in groups)
        text = _row_text({name: v for name, v in record.items() if name not in groups})
        if text and title and title != last:
            rows.append(ForestRow(title, 0, "heading"))
        is_reference = values[0] == 1 and np.isnan(values[1:]).all()
        name, depth = text or title or row_name(index), bool(text and title)
        rows.append(ForestRow(name, depth, "reference" if is_reference else "estimate", values))
        last = title
    return rows


def _strata_rows(
    table: StratifiedTable, method: SingleMethod, pooled: PooledMethod, alpha: float
) -> list[ForestRow]:
    """Each stratum, with its exposed out of its cases and of its non-cases, and then the whole."""
    (common,) = bounded_ratios(lambda how: table.odds_ratio(how, alpha=alpha), pooled)
    each = bounded_ratios(lambda how: table.odds_ratios(how, alpha=alpha), method)
    index = table.strata.index
    weights = (
        table.strata["weight"].fillna(0) if pooled == "mantel-haenszel" else [None] * len(each)
    )
    names = [name for name in index.names if name is not None]
    rows = [ForestRow(", ".join(map(str, names)), 0, "heading")] if names else []
    rows += [
        ForestRow(row_name(name), bool(names), "estimate", numbers, exposed_of_all(counts), weight)
        for name, numbers, counts, weight in zip(
            index, each[:, :3], table.tables, weights, strict=True
        )
    ]
    name = pooled.capitalize() if pooled in _EPONYMS else _POOLED_NAMES.get(pooled, pooled)
    numbers = list(common[:3])
    return [
        *rows,
        ForestRow(f"Pooled ({name})", 0, "pooled", numbers, exposed_of_all(table.tables.sum(0))),
    ]


def _row_text(record: dict[Any, Any]) -> str:
    if "level" not in record:
        crossed = ("level_a", "level_b")
        return row_name(
            tuple(v for name, v in record.items() if isinstance(v, str) or name in crossed)
        )
    against, at = shown(record.get("reference", "")), record.get("at", "")
    return shown(record["level"]) + f" vs {against}" * bool(against) + f" at {at}" * bool(at)
