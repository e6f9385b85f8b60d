"""Residuals and influence."""

import math
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epilogit.analyses.residual_plots import group_means, level_means, residuals_against
from epilogit.cautions import warn
from epilogit.data.frames import Column
from epilogit.errors import EpilogitError, counted, suggestion
from epilogit.options import check_choice
from epilogit.plot import canvas
from epilogit.plot.privacy import warn_of_individuals
from epilogit.publication.wording import Language, Style
from epilogit.results import Results
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUPS = 10
_FEWEST_IN_GROUP = 10
# More points than this would make a vector file too large to open.
_MOST_VECTOR_POINTS = 5000
_LARGEST_AREA = 300


def residuals(
    fit: Results,
    *,
    kind: str = "pearson",
    against: str | None = None,
    mark: int = 3,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The standardised residuals of ``fit.influence()``, against the fitted probability.

    Among 50 rows or more, a line joins the mean Pearson residuals of up to ten groups; it stays
    near zero if the model fits. The means allow for counts and sampling weights. Matched sets, the
    groups of an empirical-logit fit and the rows of an exposure with several levels have no one
    probability, and are drawn in order.

    Parameters
    ----------
    fit : Results
    kind : {"pearson", "deviance"}
    against : str, optional
        A variable of the model or any other column of its data, to take the place of the fitted
        probability. A pattern against a column suggests adding it to the model. A matched set is
        drawn at the value of its cases. The groups of an empirical-logit fit are split by a
        column with levels, or with at most ten values, and refitted, as by
        ``goodness_of_fit(by=)``; for any other they are drawn at their means.
    mark : int
        How many of the largest residuals to name, by the data's index or the set.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("low ~ smoke + lwt", el.datasets.load("birthwt")).fit()
    >>> el.plot.residuals(fit, against="lwt").get_ylabel()
    'Standardised Pearson residual'
    """
    check_choice("kind", kind, ("pearson", "deviance"))
    table = _influence(fit, mark)
    language = Language(style)
    warn_of_individuals(language)
    has_probabilities = _unit(fit) == "row" and fit.fittedvalues.ndim == 1
    if against is not None:
        paired = residuals_against(fit, against)
        if paired.fit is not fit:
            table = paired.fit.influence()
        values = paired.values
        title = paired.label
        if paired.summary:
            title = language.say(f"figures.diagnostics.of_{paired.summary}", variable=title)
    elif has_probabilities:
        values = fit.fittedvalues.to_numpy()
        title = language.say("figures.diagnostics.fitted")
    else:
        values = np.arange(1, len(table) + 1)
        title = _order_title(fit, language)

    y = table[f"std_{kind}"].to_numpy()
    drawn = _drawable(y, fit) & _has_value(values, against, fit)
    y = y[drawn]
    values = values[drawn]
    ax = canvas.axes(ax, language)
    ax.axhline(0, **canvas.GUIDE)
    if isinstance(values, pd.Categorical):
        values = values.remove_unused_categories()
        x = values.codes.astype(np.intp)
        texts = [canvas.literal(language.numbers.label(level), 20) for level in values.categories]
        ax.set_xticks(range(len(texts)), texts)
    else:
        x = values
    _scatter(ax, x, y, 14)

    groups = min(len(y) // _FEWEST_IN_GROUP, _GROUPS)
    has_means = has_probabilities or (against is not None and _unit(fit) == "row")
    if kind == "pearson" and has_means and groups >= _GROUPS // 2:
        weights = unwrap(fit).residual_weights()[drawn]
        if isinstance(values, pd.Categorical):
            means = level_means(x, y, weights)
        else:
            means = group_means(x, y, weights, groups)
        (line,) = ax.plot(*means, color=canvas.INK, marker="s", markersize=3)
        canvas.legend(ax, [(line, language.say("figures.diagnostics.group_means"))], where="above")
    _name_largest(ax, x, y, np.abs(y), table.index[drawn], mark, language)
    canvas.label(ax, title, language.say(f"figures.diagnostics.{kind}"))
    return ax


def influence(
    fit: Results,
    *,
    coefficient: str | None = None,
    mark: int = 3,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Standardised residuals against leverage, each circle's area growing with Cook's distance.

    Parameters
    ----------
    fit : Results
    coefficient : str, optional
        A name in ``fit.params``. The plot is then of its dfbeta: the coefficient less its value
        without each row, group or matched set.
    mark : int
        How many of the most influential to name, by the data's index or the set.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("low ~ smoke + lwt", el.datasets.load("birthwt")).fit()
    >>> el.plot.influence(fit).get_xlabel()
    'Leverage'
    """
    table = _influence(fit, mark)
    if coefficient is not None and coefficient not in fit.model.exog_names:
        raise EpilogitError(
            f"The fit has no coefficient {coefficient!r}. "
            f"{suggestion(coefficient, fit.model.exog_names)}"
        )
    sizes = table["cooks_distance" if coefficient is None else f"dfbeta_{coefficient}"].to_numpy()
    drawn = _drawable(sizes, fit)
    table = table[drawn]
    sizes = sizes[drawn]
    language = Language(style)
    warn_of_individuals(language)
    ax = canvas.axes(ax, language)
    ax.axhline(0, **canvas.GUIDE)
    if coefficient is None:
        x, y = table["leverage"].to_numpy(), table["std_pearson"].to_numpy()
        areas = np.maximum(_LARGEST_AREA * sizes / (sizes.max() or 1), 2)
        circles = _scatter(ax, x, y, areas)
        (key,) = ax.plot([], [], "o", color=canvas.GREY, fillstyle="none")
        largest = language.numbers.localised(f"{sizes.max():.2g}")
        text = language.say("figures.diagnostics.cook", largest=largest)
        canvas.legend(ax, [(key, text)], where="above")
        ax.locator_params(axis="x", nbins=5)  # Small leverages have long labels.
        canvas.label(
            ax,
            language.say("figures.diagnostics.leverage"),
            language.say("figures.diagnostics.pearson"),
        )
        _name_largest(
            ax, x, y, sizes, table.index, mark, language, np.sqrt(circles.get_sizes()) / 2
        )
    else:
        x = np.flatnonzero(drawn) + 1
        ax.vlines(x, 0, sizes, canvas.INK, linewidth=0.8, rasterized=len(x) > _MOST_VECTOR_POINTS)
        title = language.say("figures.diagnostics.dfbeta", coefficient=coefficient)
        canvas.label(ax, _order_title(fit, language), title)
        _name_largest(ax, x, sizes, np.abs(sizes), table.index, mark, language)
    return ax


def _influence(fit: Results, mark: int) -> pd.DataFrame:
    canvas.require(fit, Results, "a fit")
    if not isinstance(mark, Integral) or mark < 0:
        raise EpilogitError(f"mark must be a whole number, 0 or more; got {mark!r}.")
    return fit.influence()


def _unit(fit: Results) -> str:
    return unwrap(fit).description.unit


def _order_title(fit: Results, language: Language) -> str:
    return language.say(f"figures.diagnostics.order.{_unit(fit)}")


def _has_value(values: Column, against: str | None, fit: Results) -> np.ndarray:
    known = ~pd.isna(values)
    if not known.any():
        raise EpilogitError(f"{against!r} is missing in all the fitted rows. Name another column.")
    if not known.all():
        lacking = counted((~known).sum(), _unit(fit))
        warn(f"{against!r} is missing for {lacking}, which the plot leaves out.")
    return known


def _drawable(values: np.ndarray, fit: Results) -> np.ndarray:
    drawn = np.isfinite(values)
    if not drawn.any():
        raise EpilogitError(
            "There is nothing to draw: the model is saturated, or the coefficient is not finite."
        )
    if not drawn.all():
        warn(
            f"{counted((~drawn).sum(), _unit(fit))} cannot be drawn: each alone determines a "
            "coefficient, so its influence has no bound. See the NaN rows of influence()."
        )
    return drawn


def _scatter(ax: "Axes", x: np.ndarray, y: np.ndarray, areas: Any) -> Any:
    look: dict[str, Any] = {"facecolors": "none", "edgecolors": canvas.GREY, "linewidths": 0.8}
    return ax.scatter(x, y, areas, rasterized=len(x) > _MOST_VECTOR_POINTS, **look)


def _name_largest(
    ax: "Axes",
    x: np.ndarray,
    y: np.ndarray,
    sizes: np.ndarray,
    names: pd.Index,
    count: int,
    language: Language,
    radii: Any = 2.0,
) -> None:
    """Points too close to be named apart share one label."""
    ax.margins(0.08)
    near = 0.05 * np.array([np.ptp(x), np.ptp(y)])
    labels: dict[int, list[str]] = {}
    for k in np.argsort(-sizes, kind="stable")[:count]:
        home = next((j for j in labels if (np.abs([x[j] - x[k], y[j] - y[k]]) <= near).all()), k)
        labels.setdefault(home, []).append(language.numbers.label(names[k]))
    for k, texts in labels.items():
        is_left = x[k] > (x.min() + x.max()) / 2
        gap = 2 + np.broadcast_to(radii, len(x))[k]
        ax.annotate(
            canvas.literal("; ".join(texts), 30),
            (x[k], y[k]),
            (-gap if is_left else gap, math.copysign(5, y[k])),
            textcoords="offset points",
            ha="right" if is_left else "left",
            va="center",
            size="small",
        )
