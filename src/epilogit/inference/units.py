"""The unit that a slope's odds ratio is for, in words."""

import ast
import re
from typing import Any

import numpy as np

from epilogit.data.levels import as_python
from epilogit.design.profiles import CovariateProfiles
from epilogit.inference.odds_ratios import per_step
from epilogit.phrases import Phrase

_STANDARDISERS = ("scale", "standardize")
_RESCALING_OPTIONS = ("scale", "rescale")


def unit_of(profiles: CovariateProfiles, name: str, step: Any) -> Phrase:
    """The unit of an odds ratio, in words.

    ``per 10``; for a term such as ``log2(x)``, also what that step does to its column.
    """
    step = 1 if step is None else as_python(step)
    text = per_step(step)
    sources = profiles.sources(name)
    if sources == (name,):
        return text
    if _is_standardised(name):
        text = Phrase("units.deviations", unit=text)
    if len(sources) > 1:
        return text
    if sum(sources[0] in profiles.sources(label) for label in profiles.recipe.factors) > 1:
        return Phrase("units.others_fixed", unit=text)
    column, term = (profiles.variables[n].column for n in (sources[0], name))
    if not (isinstance(column, np.ndarray) and isinstance(term, np.ndarray)):
        return text
    if (rise := slope_between(term, column)) is not None:
        return Phrase("units.original", unit=text, rise=_rounded(step * rise))
    if column.min() > 0 and (rise := slope_between(term, np.log(column))) is not None:
        fold = _rounded(np.exp(step * rise))
        return Phrase("units.doubling" if fold == 2 else "units.fold", unit=text, fold=fold)
    return text


def _is_standardised(term: str) -> bool:
    """Whether a term's outermost function divides by a standard deviation."""
    try:
        # A quoted name, such as `birth weight`, is not Python.
        call = ast.parse(re.sub("`[^`]*`", "x", term), mode="eval").body
    except SyntaxError:
        return False
    if not (isinstance(call, ast.Call) and ast.unparse(call.func) in _STANDARDISERS):
        return False
    # The third argument turns the rescaling off, or replaces the standard deviation.
    named = [one.value for one in call.keywords if one.arg in _RESCALING_OPTIONS]
    return all(ast.unparse(option) == "True" for option in [*call.args[2:3], *named])


def slope_between(x: np.ndarray, y: np.ndarray) -> float | None:
    """The slope of ``y`` on ``x``, if three values or more lie on one line."""
    low, high = x.argmin(), x.argmax()
    if not ((x[low] < x) & (x < x[high])).any():
        return None
    slope = (y[high] - y[low]) / (x[high] - x[low])
    misses = np.abs(y - y[low] - slope * (x - x[low]))
    return float(slope) if misses.max() <= 1e-8 * np.ptp(y) + 1e-14 * np.abs(y).max() else None


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
