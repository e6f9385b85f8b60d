"""``categorise``: a number in groups, under labels that state the cuts exactly."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.foreign import library_of
from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_groups
from epilogit.data.missing_codes import check_missing_codes
from epilogit.errors import EpilogitError, counted, listing

# The share of the rows that rounding one cut may move to the next group.
_MOST_MOVED = 0.005


def categorise(
    values: Any,
    groups: int | Sequence[float] = 4,
    *,
    among: Any = None,
    unexposed: float | None = None,
    by: Any = None,
) -> pd.Series:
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
    unexposed : float, optional
        A value that gets the first group to itself, such as a dose of 0. The other values are cut
        into ``groups`` more, at their own quantiles.
    by : Series, array or list, optional
        Each row's batch or sex. The quantiles are then found within each, and are not rounded. The
        labels are ``Q1``, ``Q2`` and so on.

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
    >>> el.categorise([0, 0, 0, 5, 10, 20, 40], 2, unexposed=0).tolist()
    ['0', '0', '0', '1-14', '1-14', '≥15', '≥15']
    """
    numbers = _read_numbers(values)
    column = numbers.to_numpy()
    name = str(numbers.name)
    is_unexposed = _mark_unexposed(column, unexposed, name)
    is_cut = ~np.isnan(column) & ~is_unexposed
    known = column[is_cut]
    check_missing_codes(name, known)
    count = int(groups) if isinstance(groups, Integral) and int(groups) > 1 else None
    if count is None and np.ndim(groups):
        for option, given in (("among", among), ("by", by)):
            if given is not None:
                raise EpilogitError(
                    f"{option}= picks the rows for quantiles, and the cuts are given. Drop it."
                )
    is_basis = is_cut if among is None else is_cut & _read_marks(among, values)
    if count is not None and by is not None:
        codes = _codes_within(column, is_cut, is_basis, _read_batches(by, values), count, name)
        labels = [f"Q{rank}" for rank in range(1, count + 1)]
    else:
        if count is None:
            cuts = _read_cuts(groups)
            _warn_of_shares(cuts, known, name)
        else:
            cuts = _quantile_cuts(np.sort(known), np.sort(column[is_basis]), count, name)
        cuts, labels = _cuts_and_labels(cuts, known, unexposed)
        codes = np.where(is_cut, np.searchsorted(cuts, column, "right"), -1)
    if unexposed is not None:
        codes = np.select([is_unexposed, codes >= 0], [0, codes + 1], -1)
        labels = [_plain(unexposed), *labels]
    levels = pd.Categorical.from_codes(codes, pd.Index(labels), ordered=True)
    return pd.Series(levels, numbers.index, name=getattr(values, "name", None))


def _mark_unexposed(column: np.ndarray, unexposed: Any, name: str) -> np.ndarray:
    if unexposed is None:
        return np.zeros(len(column), bool)
    is_number = isinstance(unexposed, Real) and not isinstance(unexposed, bool)
    if not is_number or not math.isfinite(unexposed):
        raise EpilogitError(f"unexposed must be a number, such as 0; got {unexposed!r}.")
    marks: np.ndarray = column == unexposed
    if not marks.any():
        warn(
            f"No value of {name!r} is {_plain(unexposed)}, so the unexposed group is empty. If "
            "they are the missing values, fill them in first."
        )
    elif (column < unexposed).any() and (column > unexposed).any():
        warn(
            f"{name!r} has values on both sides of {_plain(unexposed)}, so the unexposed are taken "
            "out of another group's range. Check the lower values."
        )
    return marks


def _warn_of_shares(cuts: list[float], known: np.ndarray, name: str) -> None:
    if len(cuts) > 1 and 0 <= cuts[0] < cuts[-1] <= 1 < known.min(initial=math.inf) < math.inf:
        warn(
            f"Every value of {name!r} is above the cuts, which are values and not quantiles. For "
            "quantile groups, give their number, such as groups=4."
        )


def _read_batches(by: Any, values: Any) -> tuple[np.ndarray, pd.Index]:
    if not pd.api.types.is_list_like(by):
        raise EpilogitError("by must have a value for each row, as in by=data['batch'].")
    return read_groups(Frame({"values": values, "by": by}), "by", "by")


def _codes_within(
    column: np.ndarray,
    is_cut: np.ndarray,
    is_basis: np.ndarray,
    batches: tuple[np.ndarray, pd.Index],
    count: int,
    name: str,
) -> np.ndarray:
    """Each row's quantile group within its own batch, or -1."""
    batch_codes, labels = batches
    if unplaced := int(np.count_nonzero(is_cut & (batch_codes < 0))):
        warn(f"by= is missing in {counted(unplaced, 'row')}, whose groups are missing too.")
    codes = np.full(len(column), -1)
    rows = np.flatnonzero(is_cut & (batch_codes >= 0))
    short = []
    for _, places in pd.Series(rows).groupby(batch_codes[rows]):
        own = places.to_numpy()
        batch = labels[batch_codes[own[0]]]
        basis = column[own[is_basis[own]]]
        if not len(basis) or basis.min() == basis.max():
            raise EpilogitError(
                f"{name!r} has no quantiles where by= is {listing([batch])}: the rows used hold "
                "fewer than two different values. Merge that group with another."
            )
        cuts = np.quantile(basis, np.arange(1, count) / count)
        cuts[cuts == basis.min()] = np.nextafter(basis.min(), np.inf)
        codes[own] = np.searchsorted(cuts, column[own], "right")
        if len(np.unique(np.searchsorted(cuts, basis, "right"))) < count:
            short.append(batch)
    if short:
        warn(
            f"{name!r} has too many ties, or too few rows, for {count} quantile groups where by= "
            f"is {listing(short)}. Some groups are empty there. Ask for fewer."
        )
    return codes


def _cuts_and_labels(
    cuts: list[float], known: np.ndarray, unexposed: float | None
) -> tuple[list[float], list[str]]:
    """The cuts and the groups' labels. One that starts above the unexposed says so, as ``1-9``."""
    is_whole = bool((known % 1 == 0).all())
    if unexposed is None or (known < unexposed).any():
        return cuts, _labels(cuts, is_whole)
    is_whole = is_whole and all(cut % 1 == 0 for cut in [unexposed, *cuts])
    start = unexposed + 1 if is_whole else unexposed
    cuts = [cut for cut in cuts if cut > start]  # Nobody could be below the others.
    _, first, *others = _labels([start, *cuts], is_whole)
    if not is_whole:
        first = ">" + first.removeprefix("≥")
    return cuts, [first, *others]


def _plain(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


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
    texts = [_plain(cut) for cut in cuts]
    if is_whole and all(cut % 1 == 0 for cut in cuts):
        joint = " to " if cuts[0] < 0 else "-"
        bands = [(int(low), int(high) - 1) for low, high in pairwise(cuts)]
        between = [f"{low}{joint}{high}" if low < high else str(low) for low, high in bands]
    else:
        decimals = max(len(text.partition(".")[2]) for text in texts)
        texts = [f"{cut:z.{decimals}f}" for cut in cuts]
        between = [f"{low} to <{high}" for low, high in pairwise(texts)]
    return [f"<{texts[0]}", *between, f"≥{texts[-1]}"]
