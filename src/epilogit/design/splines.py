"""The formula functions ``rcs`` and ``ns``: cubic splines that are straight beyond their knots."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.dates import Day
from epilogit.design.knots import HarrellKnots, NaturalKnots, SortedValues
from epilogit.errors import EpilogitError

# What a spline keeps: the rule for its knots, the knots, and a list to which to add its argument.
RULE = "knot_rule"
KNOTS = "placed_knots"
SEEN = "seen"
# The dtype of its argument, if that holds dates.
DATE_TYPE = "date_type"
# Marks a trial on rows that are not the subjects, whose ties must not stop the term.
PROBE = "probe"


def rcs(x: Any, knots: Any = 5, *, _state: dict[str, Any]) -> pd.DataFrame:
    """Harrell's restricted cubic spline: ``x``, and a truncated cubic for each knot but two."""
    if np.ndim(knots):
        given = _listed(knots, "knots")
        rule = HarrellKnots(len(given), given)
    else:
        rule = HarrellKnots(_whole(knots, "the number of knots", 3))
    x, t = _values_and_knots(x, rule, _state)
    cubes = np.maximum((x[:, None] - t) / (t[-1] - t[0]) ** (2 / 3), 0) ** 3
    tails = np.array([t[-1] - t[:-2], t[:-2] - t[-2]]) / (t[-1] - t[-2])
    return _numbered(np.column_stack([x, cubes[:, :-2] - cubes[:, -2:] @ tails]))


def ns(
    x: Any, df: Any = None, knots: Any = None, *, boundary_knots: Any = None, _state: dict[str, Any]
) -> pd.DataFrame:
    """R's natural spline: the B-splines, combined so as to have no curvature at either end."""
    from scipy.interpolate import BSpline

    inner = None if knots is None else _listed(knots, "knots")
    ends = None if boundary_knots is None else _listed(boundary_knots, "boundary_knots")
    if ends is not None and len(ends) != 2:
        raise EpilogitError("boundary_knots must be two numbers.")
    if inner is not None and df not in (None, len(inner) + 1):
        raise EpilogitError(
            f"those knots give df={len(inner) + 1}. Give df or knots, and not both."
        )
    rule = NaturalKnots(_whole(df, "df", 1) + 1 if inner is None else len(inner) + 2, inner, ends)
    x, t = _values_and_knots(x, rule, _state)
    padded = np.pad(t, 3, "edge")
    splines = np.eye(len(t) + 2)[:, 1:]
    curvature = BSpline(padded, splines, 3)(t[[0, -1]], 2)
    natural = BSpline(padded, splines @ np.linalg.qr(curvature.T, "complete")[0][:, 2:], 3)
    inside = np.clip(x, t[0], t[-1])
    slopes = natural(t[[0, -1]], 1)[(x > t[0]).astype(int)]
    return _numbered(natural(inside) + (x - inside)[:, None] * slopes)


SPLINES = {"rcs": rcs, "ns": ns}


def is_spline(learnt: Any) -> bool:
    """Whether what a call learnt is the knots of one of these."""
    return isinstance(learnt, dict) and KNOTS in learnt


def knots_of(state: Mapping[Any, Any]) -> list[float]:
    """The knots in a factor's state, if it calls just one of these splines."""
    found = [learnt for learnt in state.values() if is_spline(learnt)]
    if len(found) != 1:
        return []
    if DATE_TYPE in found[0]:
        return [Day(knot, found[0][DATE_TYPE]) for knot in found[0][KNOTS]]
    return found[0][KNOTS].tolist()


def _values_and_knots(
    x: Any, rule: HarrellKnots | NaturalKnots, state: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    x = np.asarray(x)
    if x.ndim != 1 or x.dtype.kind not in "biuf":
        raise EpilogitError("a spline takes one column of numbers. Convert it first.")
    x = x.astype(float)
    if not np.isfinite(x).all():
        raise EpilogitError(
            "its argument is undefined or infinite in some rows, as the log of 0 would be. Change "
            "the term so that it covers them, as log(x + 1) does. Remove them only if they are "
            "errors."
        )
    if KNOTS not in state:
        stand_ins = np.linspace(x.min(), x.max() + max(abs(x.max()), 1), rule.count)
        state[KNOTS] = stand_ins if PROBE in state else rule.place(SortedValues(x))
        state[RULE] = rule
    if SEEN in state:
        state[SEEN].append(x)
    return x, state[KNOTS]


def _whole(number: Any, name: str, least: int) -> int:
    is_whole = isinstance(number, Integral) or (isinstance(number, float) and number.is_integer())
    if not is_whole or number < least:
        raise EpilogitError(f"{name} must be a whole number, at least {least}; got {number!r}.")
    return int(number)


def _listed(numbers: Any, name: str) -> tuple[float, ...]:
    listed = np.sort(np.ravel(np.asarray(numbers, float)))
    if not np.isfinite(listed).all():
        raise EpilogitError(f"{name} must be finite numbers; got {numbers!r}.")
    return tuple(listed.tolist())


def _numbered(basis: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(basis, columns=range(1, basis.shape[1] + 1))
