"""Published studies and tables to learn and test with."""

from pathlib import Path

import numpy as np
import pandas as pd

from epilogit.data.levels import human_order
from epilogit.errors import EpilogitError, suggestion
from epilogit.streams import printable

__all__ = ["describe", "load", "names"]

# A wheel carries the files beside this module; a checkout keeps them at its top level.
_BUNDLED = Path(__file__).parent / "files"
_FOLDER = _BUNDLED if _BUNDLED.is_dir() else Path(__file__).parents[3] / "datasets"


def names() -> list[str]:
    """List the datasets.

    Examples
    --------
    >>> import epilogit as el
    >>> "esoph" in el.datasets.names()
    True
    """
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def load(name: str, *, grouped: bool = False) -> pd.DataFrame:
    """Load a dataset, with its text columns as ordered categories.

    Parameters
    ----------
    name : str
        One of `names`.
    grouped : bool
        A study published as counts of ``cases`` and ``controls`` comes as one row a subject,
        with a 0/1 column ``case``. Pass True for the counts.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import epilogit as el
    >>> el.datasets.load("esoph").shape, el.datasets.load("esoph", grouped=True).shape
    ((975, 4), (88, 5))
    """
    data = pd.read_csv(_path(name, ".csv"), keep_default_na=False, na_values=[""])
    for column in data.select_dtypes(exclude=["number", "bool"]):
        levels = human_order(data[column].dropna().unique())
        data[column] = pd.Categorical(data[column], levels, ordered=True)
    counts = ["cases", "controls"]
    if not set(counts) <= set(data):
        if grouped:
            raise EpilogitError(f"{name!r} has no grouped form. Load it without grouped=.")
        return data
    if grouped:
        return data
    cells = np.repeat(np.arange(2 * len(data)), data[counts].to_numpy().ravel())
    subjects = data.drop(columns=counts).iloc[cells // 2].reset_index(drop=True)
    subjects.insert(0, "case", 1 - cells % 2)
    return subjects


def describe(name: str) -> str:
    """Describe a dataset: its study, its columns and whom to credit.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str
        Markdown text.

    Examples
    --------
    >>> import epilogit as el
    >>> el.datasets.describe("esoph").splitlines()[0]
    '# Oesophageal cancer in Ille-et-Vilaine'
    """
    return _Markdown(_path(name, ".md").read_text(encoding="utf-8"))


class _Markdown(str):
    """Text that a notebook renders, and that a prompt shows with its line breaks."""

    def __repr__(self) -> str:
        return printable(str(self))

    def _repr_markdown_(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def _path(name: str, suffix: str) -> Path:
    if name not in names():
        raise EpilogitError(f"There is no dataset {name!r}. {suggestion(name, names())}")
    return _FOLDER / f"{name}{suffix}"
