"""Numbers that look like codes for a missing value: 9 among 0 and 1, 999 among ages, -9.

A code is one of the usual numbers, and stands apart from the column's other values. Every call
that does arithmetic on a column makes this one check. Nothing is ever recoded.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epilogit.advice import advice, column_flag
from epilogit.cautions import Caution, issue
from epilogit.data.levels import as_python
from epilogit.data.spelling import quoted
from epilogit.errors import counted, listing

# What the numbers are used for, which decides the remedy.
Use = Literal["term", "score", "number"]

_NINES = (9, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999)
_OTHER_CODES = (7, 8, 77, 88, 97, 98, 777, 888, 997, 998, 7777, 8888, 9997, 9998, 88888, 99998)
_POSITIVE = np.array([*_NINES, *_OTHER_CODES], float)
_CODES = np.concatenate([_POSITIVE, -_POSITIVE, [-1]])
# A float32 column holds 99.9 as another number.
_CODES = np.union1d(_CODES, _CODES.astype(np.float32))
_ANSWERS = np.arange(11)
_COUNTED = np.union1d(_CODES, _ANSWERS)
# Above this share, -1 is more likely one end of a score.
_RARE = 0.05
# So many subjects at one outlying value are no tail of a skewed distribution.
_HEAP = 10
_PROBED_ROWS = 1_000


@dataclass(frozen=True)
class MissingValueCodes(Caution):
    """``subjects`` have one of the ``codes``. Other values run from ``lowest`` to ``highest``."""

    code = "missing_value_codes"
    column: str
    codes: tuple[float, ...]
    subjects: float
    lowest: float
    highest: float
    use: Use = "number"

    def message(self) -> str:
        return (
            f"{self.column!r} holds values from {self.lowest:g} to {self.highest:g}, and also "
            f"{listing(self.codes)} for {counted(self.subjects, 'subject')}. That looks like a "
            f"code for a missing value, but is used as a number. {self._remedy()}"
        )

    def _remedy(self) -> str:
        make_missing = advice(
            f".replace({list(self.codes)}, np.nan) on that column",
            command=" ".join(column_flag("--na-values", self.column, code) for code in self.codes),
        )
        remedy = f"Make it missing, with {make_missing}"
        name = quoted(self.column)
        if self.use == "score":
            return f"{remedy}, or give scores= as a dict by level, with None for the code."
        if self.use == "number":
            return f"{remedy}."
        if self.lowest in _ANSWERS and self.highest in _ANSWERS:
            remedy += f", or write C({name}) to give it a level of its own"
        return f"{remedy}; if it is a true value, write I({name})."


def check_missing_codes(
    name: str, values: np.ndarray, subjects: np.ndarray | None = None, use: Use = "number"
) -> None:
    """Issue the caution of `find_missing_codes`, if there is one."""
    if caution := find_missing_codes(name, values, subjects, use):
        issue(caution)


def find_missing_codes(
    name: str, values: np.ndarray, subjects: np.ndarray | None = None, use: Use = "number"
) -> MissingValueCodes | None:
    """The caution for a column of numbers that seems to hold codes. NaN is passed over.

    ``subjects`` is the number that each row stands for: by default, one.
    """
    if not may_hold_codes(values):
        return None
    pairs = np.array(condensed_counts(values, subjects), float).reshape(-1, 2)
    distinct, position = np.unique(pairs[:, 0], return_inverse=True)
    counts = np.bincount(position, pairs[:, 1])
    is_code = _mark_codes(distinct, counts)
    if not is_code.any():
        return None
    codes = tuple(as_python(code) for code in distinct[is_code])
    others = distinct[~is_code].tolist()
    return MissingValueCodes(name, codes, float(counts[is_code].sum()), others[0], others[-1], use)


def may_hold_codes(values: np.ndarray) -> bool:
    """A quick screen: whether the lowest or the highest value is a code with no near neighbour."""
    if not len(values) or values.dtype.kind not in "iuf":
        return False
    early = values[:_PROBED_ROWS]
    for extreme in (np.fmax.reduce(values), np.fmin.reduce(values)):
        if is_usual_code(extreme):
            shares = early[~is_usual_code(early)] / extreme
            if not (shares >= 2 / 3).any():
                return True
    return False


def is_usual_code(values: np.ndarray) -> np.ndarray:
    """Marks the numbers that are often used as codes, whatever else their column holds."""
    return np.asarray(_CODES.take(_CODES.searchsorted(values), mode="clip") == values)


def condensed_counts(
    values: np.ndarray, subjects: np.ndarray | None = None
) -> list[tuple[float, float]]:
    """A few pairs of a value and its subjects, in which the check finds what it does in the column.

    Codes and small answers keep their counts. Of the other values only the extremes and the total
    matter. The lists of a column's partitions can be joined.
    """
    if len(np.unique(values[:_PROBED_ROWS])) < _PROBED_ROWS / 5:  # Hashing a few values is faster.
        position, values = pd.factorize(values, use_na_sentinel=False)
        subjects = np.bincount(position, subjects)
    elif subjects is None:
        subjects = np.ones(len(values))
    is_used = (subjects > 0) & ~np.isnan(values)
    values = values[is_used]
    subjects = subjects[is_used]
    places = _COUNTED.searchsorted(values).clip(max=len(_COUNTED) - 1)
    is_counted = _COUNTED[places] == values
    counts = np.bincount(places, subjects * is_counted, len(_COUNTED))
    pairs = list(zip(_COUNTED[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))
    if not is_counted.all():
        rest = values[~is_counted]
        half = float(subjects.sum() - counts.sum()) / 2
        pairs += [(float(rest.min()), half), (float(rest.max()), half)]
    return pairs


def _mark_codes(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Marks the codes among sorted, distinct values: as many at each end as stand apart."""
    is_usual = is_usual_code(values)
    most_below = int(np.cumprod(is_usual & (values < 0)).sum())
    most_above = int(np.cumprod((is_usual & (values > 0))[::-1]).sum())
    splits = [(below, above) for below in range(most_below + 1) for above in range(most_above + 1)]
    is_code = np.zeros(len(values), bool)
    for below, above in sorted(splits, key=sum, reverse=True):
        kept = slice(below, len(values) - above)
        ends = [end for end in (slice(0, below), slice(kept.stop, None)) if len(values[end])]
        if len(values[kept]) > 1 and all(
            _stand_apart(values[end], counts[end].sum(), values[kept], counts[kept]) for end in ends
        ):
            is_code[:] = True
            is_code[kept] = False
            break
    return is_code


def _stand_apart(
    codes: np.ndarray, subjects: float, others: np.ndarray, counts: np.ndarray
) -> bool:
    """Whether the ``codes`` at one end of a column are no plausible values beside the others."""
    is_below = codes[0] < others[0]
    nearest, neighbour = (codes[-1], others[0]) if is_below else (codes[0], others[-1])
    if neighbour / nearest >= 2 / 3:
        return False
    gap = abs(nearest - neighbour) / (others[-1] - others[0])
    share = subjects / (subjects + counts.sum())
    is_scale = others[0] in (0, 1) and others[-1] <= 10 and bool((np.diff(others) == 1).all())
    is_yes_no = is_scale and len(others) == 2
    has_nines = bool(np.isin(np.abs(codes).astype(np.float32), np.array(_NINES, np.float32)).any())
    if abs(nearest) > 100:
        # No true value is so often exactly 999. A single one must lie far out.
        return bool(gap > 2 or (subjects > 1 and has_nines) or subjects >= _HEAP)
    if share >= 0.5:
        return False
    if nearest == -1:
        return bool((is_yes_no and share < _RARE) or (neighbour >= 10 and subjects > 1))
    if is_below and neighbour >= 0:
        return bool(is_scale or subjects > 1 or neighbour >= 10)
    if 0 < nearest < 10:
        # 7, 8 and 9 can be true counts, but a count thins out before its highest value.
        is_abrupt = max(subjects, counts[-1]) >= _HEAP and neighbour <= 5 < nearest - 2
        return bool(is_yes_no or (is_scale and has_nines and is_abrupt))
    # 99 can be a true age or percentage, so it needs a wide gap, or many subjects.
    if has_nines:
        return bool(gap > (2 if subjects > 1 else 3) or (gap > 0.5 and subjects >= _HEAP))
    return bool(is_scale or (gap > 2 and subjects > 1))
