"""A dilution series, and the titres read from it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.measures.inputs import AMOUNT, COUNT, REPEATS, Domain

_DILUTION = Domain(
    "the reciprocal of a dilution, such as 10 for 1:10", lambda x: (x >= 1) & np.isfinite(x)
)
_STEP = Domain("above 1, such as 2 for doubling dilutions", lambda x: (x > 1) & np.isfinite(x))
_DILUTION_LABEL = re.compile(r"(<=?|[>≥]=?)?\s*(?:1\s*[:/]\s*)?(-?\d+\.?\d*(?:e[-+]?\d+)?)\+?")
# In steps of the series: what allows for titres written rounded, and for floating-point error.
_WRITTEN_ERROR = 0.02
_FLOAT_ERROR = 1e-6
_MOST_STEPS = 1000


@dataclass(frozen=True)
class DilutionSeries:
    """Dilutions in geometric progression. Step 0 is the first of them."""

    first: float
    ratio: float

    @classmethod
    def read(cls, first: float, ratio: float) -> "DilutionSeries":
        return cls(_DILUTION.one(first, "first"), _STEP.one(ratio, "ratio"))

    def titre(self, step: Any) -> Any:
        with np.errstate(over="ignore"):
            return self.first * self.ratio ** np.asarray(step, dtype=np.float64)

    def step(self, titre: Any) -> Any:
        return np.log(titre / self.first) / math.log(self.ratio)

    def steps_of_labels(self, labels: Iterable[object]) -> np.ndarray | None:
        """The step that each label such as ``1:40`` names, NaN if it is not in the series.

        None if the labels do not name dilutions: they are words, or they count from 0 or 1.
        """
        found = [_DILUTION_LABEL.fullmatch(str(label).strip()) for label in labels]
        if not any(found):
            return None
        titres = np.array([float(m[2]) if m and m[1] != "<" else math.nan for m in found])
        if titres[0] in (0, 1) and (np.diff(titres) == 1).all():
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = self.step(titres)
            whole = steps.round()
            near = np.isclose(titres, self.titre(whole), rtol=0.02)
        return np.where(near & (whole >= 0) & (whole < _MOST_STEPS), whole, math.nan)


class TitreCounts(NamedTuple):
    """Sera by titre class, as `titres` takes them.

    Attributes
    ----------
    positives : numpy.ndarray
        The sera whose titre is the first dilution, the second, and so on.
    negatives : float
        The sera that did not react at all.
    """

    positives: np.ndarray
    negatives: float


def dilutions(count: int, *, first: float, ratio: float = 2) -> np.ndarray:
    """The reciprocals of a series of dilutions, ``first * ratio**i``.

    Parameters
    ----------
    count : int
        The number of dilutions.
    first : float
        The reciprocal of the first: 10 for 1:10.
    ratio : float
        The factor between one and the next.

    Returns
    -------
    numpy.ndarray

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.dilutions(4, first=10).tolist()
    [10.0, 20.0, 40.0, 80.0]
    """
    return DilutionSeries.read(first, ratio).titre(np.arange(REPEATS.one(count, "count")))


def endpoints(reactions: Any, *, first: float, ratio: float = 2) -> pd.DataFrame:
    """Each serum's titre: the last dilution at which it reacts.

    Parameters
    ----------
    reactions : int or array_like
        For each serum, the number of dilutions that react; or a table with a row for each serum
        and a 0/1 column for each dilution, in order unless the columns are named by dilution.
    first, ratio : float
        As in `dilutions`.

    Returns
    -------
    pandas.DataFrame
        The concentration is at least ``titre``, which is 0 for a negative serum, and less than
        ``below``, which is infinite for a serum that reacts in every column of a table.

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.endpoints([[1, 1, 1, 0], [0, 0, 0, 0], [1, 1, 1, 1]], first=10)
       titre  below
    0   40.0   80.0
    1    0.0   10.0
    2   80.0    inf
    """
    series = DilutionSeries.read(first, ratio)
    if isinstance(reactions, dict):
        reactions = pd.Series(reactions)
    if isinstance(reactions, pd.DataFrame):
        reactions = _by_dilution(reactions, series)
    index = reactions.index if isinstance(reactions, pd.Series | pd.DataFrame) else None
    table = np.array(reactions, dtype=object)
    if table.ndim == 2:
        reacting = _count_reactions(table, index)
        tested = float(table.shape[1])
    else:
        reacting = COUNT.many(reactions, "reactions")
        tested = math.inf
    titre = np.where(reacting > 0, series.titre(reacting - 1), 0.0)
    below = np.where(reacting < tested, series.titre(reacting), math.inf)
    return pd.DataFrame({"titre": titre, "below": below}, index)


def _by_dilution(reactions: pd.DataFrame, series: DilutionSeries) -> pd.DataFrame:
    """The columns in the order of the dilutions that they are named by, if they are."""
    steps = series.steps_of_labels(reactions.columns)
    if steps is None:
        return reactions
    if np.array_equal(np.sort(steps), np.arange(len(steps))):
        return reactions.iloc[:, steps.argsort()]
    warn(
        f"The columns {listing(reactions.columns)} are not the series that starts at "
        f"{series.first:g} with ratio {series.ratio:g}, but are read as that series, in order. "
        "Check first and ratio, or pass an array."
    )
    return reactions


def _count_reactions(table: np.ndarray, index: pd.Index | None) -> np.ndarray:
    if pd.isna(table).any() or not ((table == 0) | (table == 1)).all():
        raise EpilogitError("A table of reactions must hold only 1 and 0, or True and False.")
    reacts = table.astype(int)
    skipped = np.flatnonzero((np.diff(reacts, axis=1) > 0).any(axis=1))
    if len(skipped):
        raise EpilogitError(
            f"The sera in rows {listing(skipped if index is None else index[skipped])} react again "
            "after a dilution that does not. Decide their end points, and correct the rows."
        )
    return reacts.sum(axis=1)


def count_titres(values: Any, *, first: float, ratio: float = 2) -> TitreCounts:
    """Count the sera in each titre class.

    Parameters
    ----------
    values : array_like
        Each serum's titre, as a reciprocal. A value below ``first`` is a negative serum, unless
        it is only ``first`` rounded: within a fiftieth of a step.
    first, ratio : float
        As in `dilutions`.

    Returns
    -------
    TitreCounts

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.count_titres([0, 10, 40, 10, 5], first=10)
    TitreCounts(positives=array([2, 0, 1]), negatives=2)
    """
    series = DilutionSeries.read(first, ratio)
    found = AMOUNT.many(values, "values")
    with np.errstate(divide="ignore"):
        steps = series.step(found)
    reacts = steps >= -_WRITTEN_ERROR
    if ((found > 0) & (found < 1) & ~reacts & (np.abs(steps + 1) > _WRITTEN_ERROR)).any():
        raise EpilogitError("values must be reciprocals: 40 for 1:40, and 0 for a negative serum.")
    positive = found[reacts]
    steps = steps[reacts]
    if (short := steps < -_FLOAT_ERROR).any():
        warn(
            f"The titres {listing(np.unique(positive[short]))} are counted as the first dilution, "
            f"{series.first:g}, written rounded. If they mark negative sera, make them 0."
        )
    stray = np.abs(steps - steps.round()) > _WRITTEN_ERROR
    if stray.any():
        raise EpilogitError(
            f"The titres {listing(np.unique(positive[stray]))} are not in the series that starts "
            f"at {series.first:g} with ratio {series.ratio:g}. Check first and ratio."
        )
    return TitreCounts(np.bincount(steps.round().astype(int)), len(found) - len(positive))
