"""ROC curves, the validity of tests, and the distribution of antibody titres."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.analyses.screening import changes_of_lead, undetected_positives
from epilogit.diagnostic.curves import ROC
from epilogit.diagnostic.rules import read_strategy
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate
from epilogit.plot import canvas
from epilogit.publication.wording import Language, Style
from epilogit.serology.survey import Serosurvey

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def roc(
    curves: ROC | Mapping[str, ROC],
    *,
    cutoff: bool = False,
    alpha: float = 0.05,
    style: Style | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Sensitivity against one minus specificity, with the area and DeLong's limits in the legend.

    Parameters
    ----------
    curves : ROC or dict
        The result of ``diagnostic.roc``, or several by name.
    cutoff : bool
        True marks the cut-off with the largest Youden index.
    alpha : float
        One minus the confidence level.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> el.plot.roc(el.diagnostic.roc([0, 0, 1, 0, 1, 1], [1, 2, 3, 4, 5, 6])).get_ylabel()
    'Sensitivity'
    """
    named: dict[str, Any] = dict(curves) if isinstance(curves, Mapping) and curves else {"": curves}
    for curve in named.values():
        canvas.require(curve, ROC, "the result of diagnostic.roc(), or a dict of them")
    if not isinstance(cutoff, bool):
        raise EpilogitError(f"cutoff must be True or False; got {cutoff!r}.")
    areas = [curve.auc(alpha=alpha) for curve in named.values()]
    language = Language(style)
    ax = canvas.axes(ax, language, (4.4, 4.4))
    entries = []
    ax.plot([0, 1], [0, 1], color="0.75", linewidth=0.8)
    for (name, curve), area, look in zip(named.items(), areas, canvas.line_styles(), strict=False):
        points = curve.curve
        (line,) = ax.plot(1 - points["specificity"], points["sensitivity"], **look)
        entries.append((line, f"{name}\n{_area_text(area, language)}".strip()))
        if cutoff:
            _mark_cutoff(ax, curve, language)
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    canvas.legend(ax, entries, where="lower right" if len(entries) == 1 else "above")
    canvas.label(ax, language.say("figures.roc.x"), language.say("figures.roc.y"))
    return ax


def _area_text(area: Estimate, language: Language) -> str:
    numbers = (area.estimate, area.ci_low, area.ci_high)
    value, low, high = (language.numbers.decimal(number, 2) for number in numbers)
    if math.isnan(area.ci_low):
        return language.say("figures.roc.area", area=value)
    return language.say(
        "figures.roc.area_with_limits",
        area=value,
        level=language.level_of_confidence(area.alpha),
        limits=language.numbers.between(low, high),
    )


def validity(strategies: Any, *, style: Style | None = None, ax: "Axes | None" = None) -> "Axes":
    """The share classified correctly, ``p Se + (1 - p) Sp``, against the prevalence ``p``.

    Each test is a straight line from its specificity to its sensitivity. A circle marks each
    prevalence at which the most valid test changes. Validity counts both errors alike; for
    unequal costs, use ``diagnostic.break_even_prevalence``.

    Parameters
    ----------
    strategies : Accuracy, Rule, tuple or dict
        Any result with a sensitivity and a specificity, or that pair, or several by name.
        Both are taken as known.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: Gráfico 1.

    Examples
    --------
    >>> import epilogit as el
    >>> twice = el.diagnostic.k_of_r(2, 2, sensitivity=0.8, specificity=0.7)
    >>> el.plot.validity({"Once": (0.8, 0.7), "Twice": twice}).texts[0].get_text()
    '0.57'
    """
    is_several = isinstance(strategies, Mapping) and "sensitivity" not in strategies
    if not (named := dict(strategies) if is_several else {"": strategies}):
        raise EpilogitError("strategies is empty. Pass at least one test.")
    pairs = [read_strategy(one, str(name) or "strategies") for name, one in named.items()]
    language = Language(style)
    decimal = language.numbers.decimal
    phrase = "figures.validity.named_test" if is_several else "figures.validity.test"
    ax = canvas.axes(ax, language)
    entries = []
    for name, (se, sp), look in zip(named, pairs, canvas.line_styles(), strict=False):
        (line,) = ax.plot([0, 1], [sp, se], **look)
        text = language.say(phrase, name=name, se=decimal(se, 2), sp=decimal(sp, 2))
        entries.append((line, text))
    for point in changes_of_lead(pairs):
        ax.plot(*point, "o", color=canvas.INK, markerfacecolor="white", clip_on=False)
        text = decimal(point[0], 2)
        ax.annotate(text, point, (0, 7), textcoords="offset points", ha="center", size="small")
    ax.set_xlim(0, 1)
    canvas.legend(ax, entries, where="above")
    canvas.label(ax, language.say("figures.validity.x"), language.say("figures.validity.y"))
    return ax


def titres(survey: Serosurvey, *, style: Style | None = None, ax: "Axes | None" = None) -> "Axes":
    """The sera at each titre as bars, with the numbers that the log-normal model expects.

    The hatched part of the first bar is the negative sera that are estimated to have antibodies
    below the first dilution. ``method="usual"`` has no model, and gives the bars alone.

    Parameters
    ----------
    survey : Serosurvey
        The result of ``serology.titres``.
    style : Style, optional
        The language and the form of the numbers.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epilogit as el
    >>> survey = el.serology.titres([145, 112, 56, 21, 5], negatives=235, first=10)
    >>> el.plot.titres(survey).get_xticklabels()[0].get_text()
    '<10'
    """
    canvas.require(survey, Serosurvey, "the result of serology.titres()")
    classes = survey.classes
    language = Language(style)
    names = [f"<{language.numbers.value(survey.first)}"]
    names += [language.numbers.value(float(titre)) for titre in classes["titre"][1:]]
    names[-1] = f"≥{names[-1]}"
    ax = canvas.axes(ax, language)
    places = np.arange(len(classes))
    outline: canvas.Look = {"edgecolor": canvas.INK, "linewidth": 0.8}
    marks = np.array([language.mark(count) for count in classes["observed"]])
    for place in np.flatnonzero(marks).tolist():
        ax.text(place, 0, marks[place], ha="center", va="bottom", size="small")
    if (marks != "").any():
        canvas.note(ax, language.say("suppress.footnote_only", threshold=language.suppress))
    bars = ax.bar(places, classes["observed"].where(marks == "", 0), color=canvas.PALE, **outline)
    if classes["expected"].notna().all():
        below = ax.bar([0], [undetected_positives(survey)], color="white", hatch="////", **outline)
        (dots,) = ax.plot(places, classes["expected"], "o", color=canvas.INK, clip_on=False)
        handles = {"observed": bars, "expected": dots, "undetected": below}
        entries = [(one, language.say(f"figures.titres.{key}")) for key, one in handles.items()]
        canvas.legend(ax, entries, where="above")
    ax.set_xticks(places, names, rotation=45 if sum(map(len, names)) > 36 else 0)
    ax.locator_params(axis="y", integer=True)
    canvas.label(ax, language.say("figures.titres.x"), language.say("figures.titres.y"))
    return ax


def _mark_cutoff(ax: "Axes", curve: ROC, language: Language) -> None:
    best = curve.best_cutoff()
    point = (1 - best.specificity, best.sensitivity)
    ax.plot(*point, "o", color=canvas.INK, markerfacecolor="white", clip_on=False)
    sign = "≥" if curve.direction == "higher" else "≤"
    text = f"{sign} {language.numbers.localised(format(best.cutoff, '.4g'))}"
    # Above and to the left is always clear of the curve, but may be off the axes.
    is_cramped = point[0] < 0.15 or point[1] > 0.95
    shift, corner = ((6, -6), ("left", "top")) if is_cramped else ((-5, 4), ("right", "bottom"))
    ax.annotate(
        text, point, shift, textcoords="offset points", ha=corner[0], va=corner[1], size="small"
    )
