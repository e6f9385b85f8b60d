"""``flow``: apply a study's exclusions in order, and count them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.complete_cases import check_has_rows
from epilogit.data.foreign import library_of
from epilogit.data.frames import Frame
from epilogit.errors import EpilogitError, counted, listing
from epilogit.result_frames import ResultFrame, stamp
from epilogit.sampling.linkage import read_people
from epilogit.sampling.output import take
from epilogit.sampling.queries import as_flags, evaluate_query
from epilogit.wrapper import Wrapper


@dataclass(frozen=True)
class Step:
    """One rule's counts: of people if the flow has an ``id``, and otherwise of rows.

    The rule met a missing value in ``missing_kept`` and ``missing_excluded`` of them. Those
    ``partly_excluded`` lost some of their rows, and remain.
    """

    name: str
    excluded: int
    remaining: int
    missing_kept: int
    missing_excluded: int
    partly_excluded: int


@dataclass(frozen=True)
class FlowCounts:
    """The number at the ``start``, the steps, and the column that names a person, if any."""

    start: int
    steps: tuple[Step, ...]
    id: str | None


class Flow(Wrapper[FlowCounts]):
    """The subjects left by a study's exclusions, and the count at each step. `flow` makes it.

    Pass it to `report` for a table, or to `plot.flow` for a diagram.

    Attributes
    ----------
    data : pandas.DataFrame
        The rows that no rule excluded, with their index.
    steps : pandas.DataFrame
        A row for each rule, with the columns ``step``, ``excluded`` and ``remaining``.

    References
    ----------
    - von Elm et al. (2007), PLoS Medicine: STROBE's item 13.
    """

    def __init__(self, data: pd.DataFrame, counts: FlowCounts) -> None:
        self._inner = counts
        self.data = data
        rows = [(step.name, step.excluded, step.remaining) for step in counts.steps]
        table = ResultFrame(rows, columns=["step", "excluded", "remaining"])
        self.steps: pd.DataFrame = stamp(table, "flow")

    def __repr__(self) -> str:
        return f"Flow of {counted(self._inner.start, 'subject')}\n{self.steps!r}"


def flow(data: Any, *, exclude: Mapping[str, Any], id: str | None = None) -> Flow:
    """Apply exclusions in order, and count them. A subject is counted under the first that applies.

    A row is excluded only if the rule is true of it. A comparison with a missing value is false,
    except by ``!=``. A rule that meets one warns of what it did, and the report says so too,
    unless it tests that column itself, as ``"bleed.notna() and bleed <= entry"`` does. A mask such
    as ``data["age"] < 40`` has already turned its gaps into False, so prefer a query.

    Parameters
    ----------
    data : DataFrame, Table or dict
        A row for each subject, or for each of a person's periods.
    exclude : dict
        Each reason, with its rule: a query as for ``DataFrame.query``, or a mask with True or
        False for each row of ``data``.
    id : str, optional
        The column that names the person. The counts are then of people. A rule still removes rows,
        and a person is excluded by the rule that removes the last of them.

    Returns
    -------
    Flow
        With the remaining ``data``, and the table of ``steps``.

    References
    ----------
    - von Elm et al. (2007), PLoS Medicine: STROBE's item 13.

    Examples
    --------
    >>> import epilogit as el
    >>> rules = {"Stage IV": "stage == 4", "Infant": "age < 12"}
    >>> el.sampling.flow(el.datasets.load("nwtco"), exclude=rules).steps
           step  excluded  remaining
    0  Stage IV       460       3568
    1    Infant       535       3033
    """
    frame = Frame(data)
    check_has_rows(len(frame))
    is_dict = isinstance(exclude, Mapping) and len(exclude) > 0
    if not is_dict or not all(isinstance(name, str) and name.strip() for name in exclude):
        raise EpilogitError(
            "exclude must give each reason its rule, such as exclude={'Under 40': 'age < 40'}."
        )
    table = data if isinstance(data, pd.DataFrame) else take(data, frame, np.arange(len(frame)))
    people = np.arange(len(frame)) if id is None else read_people(frame, id)[0]

    def having(rows: np.ndarray) -> np.ndarray:
        """Marks the people who have any of these rows."""
        return np.bincount(people[rows], minlength=people.max() + 1) > 0

    remains = np.ones(len(frame), bool)
    start = int(having(remains).sum())
    steps = []
    for name, rule in exclude.items():
        if isinstance(rule, str):
            result, gaps = evaluate_query(table, name, rule)
            applies, _ = _read_mask(frame, name, result)
        else:
            applies, gaps = _read_mask(frame, name, rule)
        gaps = {where: gap & remains for where, gap in gaps.items() if (gap & remains).any()}
        has_gap = np.logical_or.reduce([np.zeros(len(frame), bool), *gaps.values()])
        touched = having(remains & applies)
        remains = remains & ~applies
        left = having(remains)
        step = Step(
            name,
            excluded=int((touched & ~left).sum()),
            remaining=int(left.sum()),
            missing_kept=int(having(has_gap & ~applies).sum()),
            missing_excluded=int(having(has_gap & applies).sum()),
            partly_excluded=int((touched & left).sum()),
        )
        if gaps:
            _warn_of_gaps(step, list(gaps), isinstance(rule, str))
        steps.append(step)
    return Flow(table.take(np.flatnonzero(remains)), FlowCounts(start, tuple(steps), id))


def _read_mask(frame: Frame, name: str, mask: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The rows that a mask marks, and those in which it is missing."""
    is_column = isinstance(mask, pd.Series | pd.Index | pd.api.extensions.ExtensionArray | list)
    is_column = is_column or getattr(mask, "ndim", 0) == 1
    is_column = is_column or type(mask).__name__ in ("Series", "BooleanArray", "ChunkedArray")
    if not is_column or library_of(mask) in ("dask", "dask_expr") or len(mask) != len(frame):
        raise EpilogitError(
            f"The rule {name!r} must be a query such as 'age < 40', or a mask with True or False "
            f"for each of the data's {counted(len(frame), 'row')}."
        )
    if isinstance(mask, pd.Series) and not mask.index.equals(frame.index):
        if not (
            mask.index.is_unique and frame.index.is_unique and frame.index.isin(mask.index).all()
        ):
            raise EpilogitError(
                f"The mask of the rule {name!r} has another index than the data. Make it from the "
                "data themselves."
            )
        mask = mask.reindex(frame.index)
    values = Frame({"mask": mask}).series("mask")
    flags = as_flags(values)
    column = Frame({"mask": values if flags is None else flags}).column("mask")
    if isinstance(column, pd.Categorical) or not np.isin(column[~np.isnan(column)], (0, 1)).all():
        raise EpilogitError(
            f"The rule {name!r} must be True or False for each row, but gives "
            f"{listing(pd.unique(column), most=3)}. Make it a comparison, such as 'age < 40'."
        )
    return column == 1, {"mask": np.isnan(column)}


def _warn_of_gaps(step: Step, columns: list[str], is_query: bool) -> None:
    outcomes = []
    if step.missing_kept:
        outcomes.append(f"kept {counted(step.missing_kept, 'subject')}")
    if step.missing_excluded:
        outcomes.append(f"excluded {counted(step.missing_excluded, 'subject')}")
    where = "its mask"
    remedy = "To choose, fill the mask with .fillna(False) or .fillna(True)."
    if is_query:
        where = listing(columns)
        column = columns[0] if columns[0].isidentifier() else f"`{columns[0]}`"
        remedy = (
            f"To keep them, put '{column}.notna() and' before that column's comparison. To "
            f"exclude them, add an earlier rule '{column}.isna()'."
        )
    warn(
        f"The rule {step.name!r} {' and '.join(outcomes)} with a missing value in {where}. {remedy}"
    )
