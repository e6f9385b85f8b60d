"""The frame of chosen rows: its names, its size, and the cases that it leaves short."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.frames import Frame
from epilogit.errors import EpilogitError, counted, listing
from epilogit.sampling.pool import CandidatePool, Pairs
from epilogit.size_caps import memory_limit

# The pairs, their sorting and the added columns; then the copies made of a row's own columns.
_WORKING_BYTES = 100
_ROW_COPIES = 2
_ROWS_WEIGHED = 1_000
_ALWAYS_FITS = 100_000


def check_new_names(frame: Frame, added: Iterable[str], holder: str = "data") -> None:
    """Refuse to add a column whose name is taken."""
    if taken := [name for name in added if name in frame.names or name in frame.index.names]:
        raise EpilogitError(
            f"The sample adds {listing(taken)}, which the {holder} already have. Rename or drop "
            f"{'it' if len(taken) == 1 else 'them'} first."
        )


def refuse_rows(frame: Frame, bad: np.ndarray, fault: str, remedy: str) -> None:
    """Refuse the rows that are marked as ``bad``, by their index."""
    if bad.any():
        labels = listing(frame.index[bad], most=5)
        raise EpilogitError(f"{fault} in {counted(bad.sum(), 'row')}: index {labels}. {remedy}")


def take(data: Any, frame: Frame, rows: np.ndarray) -> pd.DataFrame:
    """A copy of these rows, with their columns and their index."""
    if isinstance(data, pd.DataFrame):
        return data.take(rows)
    columns = {name: frame.series(name).take(rows).reset_index(drop=True) for name in frame.names}
    typed = {name: _nullable(column) for name, column in columns.items()}
    return pd.DataFrame(typed).set_axis(frame.index[rows])


def _nullable(column: pd.Series) -> pd.Series:
    """Whole numbers and flags with gaps come as objects, which cannot be compared."""
    if column.dtype != object or pd.api.types.infer_dtype(column) not in ("integer", "boolean"):
        return column
    # With the gaps in place, pandas would pass long numbers through float64.
    return column.dropna().infer_objects().convert_dtypes().reindex(column.index)


def check_fits(data: Any, frame: Frame, pool: CandidatePool, controls: int | None) -> None:
    """Refuse a sample, drawn with replacement, that would not fit in memory."""
    rows = float(pool.sizes.clip(max=controls).sum() if controls else pool.sizes.sum())
    if rows <= _ALWAYS_FITS:
        return
    some = take(data, frame, pool.cases[:_ROWS_WEIGHED])
    each = _WORKING_BYTES + _ROW_COPIES * some.memory_usage().sum() / len(some)
    limit = memory_limit()
    if rows * each > limit and (rows := min(rows, pool.estimate_pairs())) * each > limit:
        raise EpilogitError(
            f"The sample would have about {float(f'{rows:.2g}'):,.0f} rows and need "
            f"{rows * each / 1e9:,.1f} GB of memory. There is {limit / 1e9:,.1f} GB, so the limit "
            f"is about {float(f'{limit / each:.2g}'):,.0f} rows. Ask for fewer controls, such as "
            "controls=20, or pass fewer columns."
        )


def check_shortfall(
    labels: pd.Index,
    found: np.ndarray,
    wanted: int | None,
    remedy: str,
    nobody: str,
    fate: str = "left out",
) -> None:
    """Warn of cases that ``found`` too few controls, or none. If all found none, say ``nobody``.

    ``fate`` says what becomes of a case with no control.
    """
    if not found.any():
        raise EpilogitError(f"No case has an eligible control: {nobody}")
    sentences = []
    if short := ((found > 0) & (found < min(wanted or 1, sys.maxsize))).sum():
        sentences.append(
            f"{counted(short, 'case')} of {len(found):,} got fewer than {wanted:,} controls, and "
            f"{'is' if short == 1 else 'are'} kept."
        )
    if none := (found == 0).sum():
        sentences.append(
            f"{counted(none, 'case')} of {len(found):,} got no control, and "
            f"{'is' if none == 1 else 'are'} {fate}: index {listing(labels[found == 0], most=5)}."
        )
    if sentences:
        warn(" ".join([*sentences, remedy]).strip())


def arrange(cases: np.ndarray, pairs: Pairs, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The sample's rows, and the set of each, from 0. Each of ``cases`` in turn leads a set."""
    number = np.empty(rows, np.int64)
    number[cases] = np.arange(len(cases))
    leaders = number[cases] * (rows + 1)
    keys = np.concatenate([leaders, number[pairs.cases] * (rows + 1) + pairs.controls + 1])
    keys.sort()
    sets, members = np.divmod(keys, rows + 1)
    members[members == 0] = cases + 1
    return members - 1, sets
