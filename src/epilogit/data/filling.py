"""Writing imputed values back into a copy of the data, keeping the type of each column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epilogit.data.frames import Column, Frame


def filled_frame(frame: Frame, rows: np.ndarray, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A copy of the data, with the completed ``columns`` written into the given rows."""
    data = frame.to_pandas()
    for name, values in columns.items():
        stored = frame.column(name)
        wanted = np.asarray(values)
        changed = np.asarray(stored)[rows] != wanted
        if changed.any():
            data[name] = _written(data[name], stored, rows[changed], wanted[changed])
    return data


def _written(series: pd.Series, stored: Column, rows: np.ndarray, values: np.ndarray) -> pd.Series:
    """Copy each value from a row that has it, if all have one, so that the type cannot change."""
    known = pd.Series(np.asarray(stored)).dropna().drop_duplicates()
    found = pd.Index(known).get_indexer(values)
    take = np.arange(len(series))
    if (found >= 0).all():
        take[rows] = known.index[found]
        return series.iloc[take].set_axis(series.index)
    whole = np.array(stored)
    whole[rows] = values
    written = pd.Series(whole, series.index)
    is_whole = series.dtype.kind in "iu" and (values % 1 == 0).all()
    return written.astype("Int64") if is_whole else written
