"""New rows on their way to a prediction, and the prediction on its way back to their index."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import find_missing_rows
from epilogit.data.frames import Column, Frame
from epilogit.design.recipe import Recipe
from epilogit.errors import EpilogitError, counted, listing


def encode_rows(
    frame: Frame, recipe: Recipe, name: str | None, read: Callable[[Frame, str], Column]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which new rows are complete, and their design and offsets, whose column is ``name``."""
    variables = recipe.formula.variables
    if lacking := [need for need in [*variables, name] if need and need not in frame.names]:
        raise EpilogitError(f"The new rows lack {listing(lacking)}, which the model uses.")
    frame = frame.with_dates(recipe.formula.dates)
    columns = {variable: read(frame, variable) for variable in variables}
    offsets = {} if name is None else {name: frame.numbers(name, "offset")}
    gaps = find_missing_rows(columns | offsets)
    complete = ~np.any([np.zeros(len(frame), bool), *gaps.values()], axis=0)
    if gaps:
        warn(
            f"Values are missing in {listing(gaps)}, so the result is NaN in "
            f"{counted((~complete).sum(), 'row')}."
        )
    take = np.flatnonzero(complete)
    rows = recipe.encode(columns, len(frame), take).T
    return complete, rows, np.zeros(len(take)) if name is None else offsets[name][take]


def on_full_index(values: np.ndarray, complete: np.ndarray, index: pd.Index) -> pd.Series:
    """Values of the complete rows, on the index of all."""
    whole = np.full(len(index), np.nan)
    whole[complete] = values
    return pd.Series(whole, index)


def warn_of_undefined(values: np.ndarray) -> None:
    """Say why some predictions of complete rows are NaN."""
    if undefined := np.isnan(values).sum():
        warn(
            f"The fit cannot predict {counted(undefined, 'row')}, which would need an aliased or "
            "undefined coefficient. They are NaN."
        )
