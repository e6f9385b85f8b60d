"""The functional form in which a number enters a model: a line, a polynomial or a spline."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epilogit.design.profiles import CovariateProfiles
from epilogit.design.splines import knots_of
from epilogit.inference.units import slope_between

_FUNCTION = re.compile(r"(?:\w+\.)*(\w+)\(")
_SPLINES = {"cc": "cyclic", "cr": "natural", "cs": "natural", "ns": "natural"}
_POLYNOMIALS = ["linear", "quadratic", "cubic"]
_TRANSFORMS = {"log": np.log, "root": np.sqrt, "reciprocal": np.reciprocal}
_LONE_POWERS = {"quadratic": "squared", "cubic": "cubed"}


@dataclass(frozen=True)
class Form:
    """The functional form in which a number enters a model.

    ``size`` is a degree, or a number of knots or of df. A sum of terms lists its ``parts``.
    """

    kind: str
    size: int = 0
    knots: list[Any] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)


def form_of(profiles: CovariateProfiles, name: str) -> Form | None:
    """The form of a variable over all its terms. A factor has none."""
    if profiles.variables[name].levels is not None:
        return None
    forms: list[Form] = []
    for label in profiles.recipe.factors:
        if name in (label, *profiles.sources(label)):
            form = _term_form(profiles, name, label)
            if form not in forms:
                forms.append(form)
    if not forms:
        return None
    kinds = [form.kind for form in forms]
    if set(kinds) == set(_POLYNOMIALS[: len(kinds)]):
        return Form(_POLYNOMIALS[len(kinds) - 1])
    if len(forms) == 1:
        return Form(_LONE_POWERS[kinds[0]]) if kinds[0] in _LONE_POWERS else forms[0]
    if set(kinds) <= {*_POLYNOMIALS, *_TRANSFORMS}:
        return Form("terms", parts=kinds)
    return Form("other")


def _term_form(profiles: CovariateProfiles, name: str, label: str) -> Form:
    if label == name:
        return Form("linear")
    factor = profiles.recipe.factors[label]
    width = len(factor.suffixes)
    call = _FUNCTION.match(label)
    function = call[1] if call else ""
    if function == "rcs":
        knots = knots_of(factor.state)
        # The knots of rcs(log(x)) are not values of x.
        if knots and (label.startswith(f"rcs({name},") or label == f"rcs({name})"):
            variable = profiles.variables[name]
            stored = str if variable.shows_dates else float
            return Form("restricted_at", width + 1, [stored(variable.named(k)) for k in knots])
        return Form("restricted", width + 1)
    if function == "bs":
        return Form("b_spline" if "degree" in label else "cubic_b_spline", width)
    if function in _SPLINES:
        return Form(_SPLINES[function], width)
    if function == "poly":
        return Form("linear") if width == 1 else Form("polynomial", width)
    return Form(_shape(profiles, name, label))


def _shape(profiles: CovariateProfiles, name: str, label: str) -> str:
    """The simple function of a column that a term is linear in, judged from their values."""
    column = profiles.variables[name].column
    term = profiles.variables[label].column if label in profiles.variables else None
    if not (isinstance(column, np.ndarray) and isinstance(term, np.ndarray)):
        return "other"
    with np.errstate(all="ignore"):
        shapes = {kind: column**degree for degree, kind in enumerate(_POLYNOMIALS, 1)}
        shapes |= {kind: transform(column) for kind, transform in _TRANSFORMS.items()}
    for kind, shape in shapes.items():
        if np.isfinite(shape).all() and slope_between(shape, term) is not None:
            return kind
    return "other"
