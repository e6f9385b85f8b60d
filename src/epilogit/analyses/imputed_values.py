"""The distributions of a variable's observed and imputed values, which a figure compares."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.data.frames import is_missing
from epilogit.data.sample import SourceData

_MOST_LEVELS = 12
QUANTILES = np.linspace(0, 1, 201)


class Distributions(NamedTuple):
    """The shares of a few ``levels``; or, if those are None, the values at the `QUANTILES`.

    ``imputed`` has a row for each imputed data set.
    """

    levels: list[Any] | None
    observed: np.ndarray
    imputed: np.ndarray
    n_observed: int
    n_imputed: int


def distributions(sources: list[SourceData], name: str) -> Distributions:
    """Values beyond a limit of detection count as imputed."""
    first = sources[0]
    is_gap = is_missing(first.frame.column(name))[first.rows]
    column = first.filled[name]
    samples = [column[~is_gap], *(source.filled[name][is_gap] for source in sources)]
    sizes = len(samples[0]), len(samples[1])
    levels = list(pd.Categorical(column).categories)
    if isinstance(column, pd.Categorical) or len(levels) <= _MOST_LEVELS:
        rows = np.array([[np.mean(np.asarray(one) == x) for x in levels] for one in samples])
        return Distributions(levels, rows[0], rows[1:], *sizes)
    rows = np.array([np.quantile(one, QUANTILES) for one in samples])
    return Distributions(None, rows[0], rows[1:], *sizes)
