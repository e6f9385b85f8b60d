"""``categorise``: a number in groups, under labels that state the cuts exactly."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.foreign import library_of
from epilogit.data.frames import Frame
from epilogit.data.missing_codes import check_missing_codes
from epilogit.errors import EpilogitError, counted

# The share of the rows that rounding one cut may move to the next group.
_MOST_MOVED = 0.005


def categorise(values: Any, groups: int | Sequence[float] = 4, *, among: Any = None) -> pd.Series:
    """Cut a number into quantile groups, or at given values. Each group includes its lower cut.

    A quantile is rounded to the fewest decimals that move at most 1 row in 200 to another group.
    The values are then cut at the rounded number, so every label is exactly true.

    Parameters
    ----------
    values : Series, array or list
        Numbers. A missing one stays missing.
    groups : int or list of float
        The number of quantile groups, or the cuts between the groups. If ties leave fewer groups
        than were asked for, it warns.
    among : Series, array or list of bool, optional
        Marks the rows whose quantiles are used, such as ``data["case"] == 0``. By default, all.

    Returns
    -------
    pandas.Series
        An ordered categorical, on the index of ``values``. Its labels are like ``<25``,
        ``25 to <30`` and ``≥30``; whole numbers have ``25-29``.

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology: the choice of categories.

    Examples
    --------
    >>> import epilogit as el
    >>> births = el.datasets.load("birthwt")
    >>> list(el.categorise(births["lwt"], among=births["low"] == 0).cat.categories)
    ['<113', '113-123', '124-146', '≥147']
    >>> el.categorise([18.2, 25.0, 31.7], [25, 30]).tolist()
    ['<25', '25 to <30', '≥30']
    """
    numbers = _read_numbers(values)
    is_known = numbers.notna().to_numpy()
    known = numbers.to_numpy()[is_known]
    check_missing_codes(str(numbers.name), known)
    is_whole = bool((known % 1 == 0).all())
    if isinstance(groups, Integral) and int(groups) > 1:
        basis = known if among is None else known[_read_marks(among, values)[is_known]]
        cuts = _quantile_cuts(np.sort(known), np.sort(basis), int(groups), numbers.name)
    elif among is not None and np.ndim(groups):
        raise EpilogitError("among= picks the rows for quantiles, and the cuts are given. Drop it.")
    else:
        cuts = _read_cuts(groups)
        if len(cuts) > 1 and 0 <= cuts[0] < cuts[-1] <= 1 < known.min(initial=math.inf) < math.inf:
            warn(
                f"Every value of {numbers.name!r} is above the cuts, which are values and not "
                "quantiles. For quantile groups, give their number, such as groups=4."
            )
    codes = np.where(is_known, np.searchsorted(cuts, numbers, "right"), -1)
    levels = pd.Categorical.from_codes(codes, pd.Index(_labels(cuts, is_whole)), ordered=True)
    return pd.Series(levels, numbers.index, name=getattr(values, "name", None))


def _read_numbers(values: Any) -> pd.Series:
    is_lazy = library_of(values) in ("dask", "dask_expr")
    if is_lazy or isinstance(values, dict) or not pd.api.types.is_list_like(values):
        raise EpilogitError(
            "values must be a column of numbers in memory, such as data['age']; got "
            f"{type(values).__name__}."
        )
    name = str(getattr(values, "name", None) or "values")
    frame = Frame({name: values})
    numbers = frame.numbers(name)
    if np.isinf(numbers).any():
        raise EpilogitError(f"Column {name!r} has infinite values. Make them missing.")
    if str(frame.series(name).dtype).lower().startswith(("float32", "float[")):
        # As float64, the float32 that prints as 0.7 is below a cut at 0.7.
        numbers = numbers.astype(np.float32).astype(str).astype(float)
    return pd.Series(numbers, frame.index, name=name)


def _read_marks(among: Any, values: Any) -> np.ndarray:
    if pd.api.types.is_list_like(among):
        frame = Frame({"values": values, "among": among})
        if frame.stored_type("among") == "flag":
            return frame.numbers("among") == 1
    raise EpilogitError("among must be True or False for each row, as in among=data['case'] == 0.")


def _read_cuts(groups: Any) -> list[float]:
    try:
        cuts = np.array(groups, float)
    except (TypeError, ValueError):
        cuts = np.array(np.nan)
    is_rising = cuts.ndim == 1 and (cuts[1:] > cuts[:-1]).all()
    if not is_rising or not np.isfinite(cuts).any():
        raise EpilogitError(
            "groups must be a whole number above 1, or rising cuts such as [25, 30]; got "
            f"{groups!r}."
        )
    return cuts[np.isfinite(cuts)].tolist()


def _quantile_cuts(known: np.ndarray, basis: np.ndarray, groups: int, name: Any) -> list[float]:
    """Round cuts at the quantiles of ``basis``. Both arrays are sorted."""
    if not len(basis) or basis[0] == basis[-1]:
        raise EpilogitError(
            f"{name!r} has no quantiles: the rows used hold fewer than two different values. Give "
            "groups= a list of cuts."
        )
    possible = min(groups, len(basis))
    exact = np.quantile(basis, np.arange(1, possible) / possible)
    # No one is below the lowest value, so a cut there goes just above it.
    exact[exact == basis[0]] = known[known > basis[0]][0]
    exact = exact[np.unique(basis.searchsorted(exact), return_index=True)[1]]
    if len(exact) < groups - 1:
        warn(
            f"{name!r} has too many ties for {groups} quantile groups, and is cut into "
            f"{counted(len(exact) + 1, 'group')}. To choose them, give groups= a list of cuts."
        )
    coarsest = min(0, 2 - math.floor(math.log10(basis[-1] - basis[0])))
    for decimals in range(coarsest, 17 - math.floor(math.log10(np.abs(basis).max()))):
        moved, cuts = zip(*(_rounded(cut, decimals, known, basis) for cut in exact), strict=True)
        sizes = np.diff([0, *basis.searchsorted(cuts), len(basis)])
        if max(moved) <= _MOST_MOVED and (sizes > 0).all():
            return list(cuts)
    return exact.tolist()


def _rounded(cut: float, decimals: int, *samples: np.ndarray) -> tuple[float, float]:
    """The share of rows that rounding a cut moves, and the cut, rounded the way that moves less."""
    nearest = round(float(cut), decimals)
    other = round(nearest + math.copysign(10.0**-decimals, cut - nearest), decimals)
    choices = [
        (max(abs(x.searchsorted(one) - x.searchsorted(cut)) / len(x) for x in samples), one)
        for one in (nearest, other)
    ]
    return min(choices, key=lambda choice: choice[0])


def _labels(cuts: list[float], is_whole: bool) -> list[str]:
    texts = [np.format_float_positional(cut + 0.0, trim="-") for cut in cuts]
    if is_whole and all(cut % 1 == 0 for cut in cuts):
        joint = " to " if cuts[0] < 0 else "-"
        bands = [(int(low), int(high) - 1) for low, high in pairwise(cuts)]
        between = [f"{low}{joint}{high}" if low < high else str(low) for low, high in bands]
    else:
        decimals = max(len(text.partition(".")[2]) for text in texts)
        texts = [f"{cut:z.{decimals}f}" for cut in cuts]
        between = [f"{low} to <{high}" for low, high in pairwise(texts)]
    return [f"<{texts[0]}", *between, f"≥{texts[-1]}"]
