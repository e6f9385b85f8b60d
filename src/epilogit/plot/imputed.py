"""Observed against imputed values, and the traces of the chains."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.analyses.imputed_values import QUANTILES, Distributions, distributions
from epilogit.errors import EpilogitError, import_extra, suggestion
from epilogit.options import as_list
from epilogit.plot import canvas
from epilogit.plot.privacy import warn_of_individuals
from epilogit.publication.wording import Language, Style
from epilogit.results import Results
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def imputation(
    fit: Results,
    variables: str | Sequence[str] | None = None,
    *,
    style: Style | None = None,
    ax: Any = None,
) -> np.ndarray:
    """Observed and imputed values, and each chain's mean and spread at each iteration.

    The two distributions may differ, as they should if missingness depends on the outcome or on
    another variable; look for imputed values that are implausible. The traces should cross one
    another and show no common drift. If they drift, ask for more ``iterations``.

    Parameters
    ----------
    fit : Results
        A fit with ``missing=Imputation(...)``.
    variables : str or list of str, optional
        By default, every variable that was imputed.
    style : Style, optional
        The language and the form of the numbers.
    ax : array of matplotlib Axes, optional
        A row of three for each variable.

    Returns
    -------
    numpy.ndarray
        The axes, a row for each variable. A factor's traces are of its levels' positions.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("birthwt")
    >>> d.loc[::8, "lwt"] = None
    >>> el.plot.imputation(el.logit("low ~ lwt", d, missing=el.Imputation()).fit()).shape
    (1, 3)
    """
    canvas.require(fit, Results, "a fit")
    pooled = unwrap(fit.imputation)
    if not (gaps := pooled.gaps):
        raise EpilogitError(
            "This plot needs values that missing=el.Imputation() filled in. This fit had no gaps, "
            "or pools data that were imputed elsewhere."
        )
    names = list(gaps) if variables is None else as_list(variables)
    for name in names or [None]:
        if name not in gaps:
            raise EpilogitError(f"{name!r} was not imputed. {suggestion(name, gaps)}")
    language = Language(style)
    warn_of_individuals(language)
    grid = _grid(ax, len(names), language)
    for name, (values, *traces) in zip(names, grid, strict=True):
        title = pooled.description.labels.get(name, name)
        _draw(values, distributions(pooled.sources(), name), title, language)
        titles = [language.say(f"figures.imputation.{key}") for key in ("mean", "deviation")]
        for panel, chains, what in zip(
            traces, pooled.imputed.traces[name][:2, : pooled.imputed.m, 1:], titles, strict=True
        ):
            panel.plot(
                np.arange(1, chains.shape[1] + 1), chains.T, ".-", color=canvas.GREY, lw=0.6, ms=2
            )
            panel.locator_params(axis="x", integer=True)
            canvas.label(panel, language.say("figures.imputation.iteration"), what)
    return grid


def _grid(ax: Any, rows: int, language: Language) -> np.ndarray:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(rows, 3, figsize=(9, 2.6 * rows), layout="constrained")[1]
    if np.size(ax) != 3 * rows:
        raise EpilogitError(f"ax must hold {rows} by 3 matplotlib Axes; got {np.size(ax)}.")
    return np.reshape(np.array([canvas.axes(one, language) for one in np.ravel(ax)]), (rows, 3))


def _draw(ax: "Axes", found: Distributions, title: str, language: Language) -> None:
    """Shares of a few levels, or else cumulative distributions, which need no bins."""
    observed: Any
    if found.levels is None:
        lines = ax.plot(found.imputed.T, QUANTILES, color=canvas.GREY, lw=0.5)
        (observed,) = ax.plot(found.observed, QUANTILES, color=canvas.INK, lw=1.8)
        canvas.label(ax, title, language.say("figures.imputation.cumulative"))
    else:
        places = np.arange(len(found.levels))
        observed = ax.bar(places, found.observed, 0.7, color=canvas.PALE)
        spread = np.linspace(-0.25, 0.25, len(found.imputed))
        lines = ax.plot(places[:, None] + spread, found.imputed.T, "o", color=canvas.INK, ms=2)
        names = [canvas.literal(language.numbers.value(level), 10) for level in found.levels]
        ax.set_xticks(places, names)
        canvas.label(ax, title, language.say("figures.imputation.share"))
    entries = [
        (observed, language.say("figures.imputation.observed", count=found.n_observed)),
        (lines[0], language.say("figures.imputation.imputed", count=found.n_imputed)),
    ]
    canvas.legend(ax, entries, where="above")
