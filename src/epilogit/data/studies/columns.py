"""The reading that surveys and two-phase studies share: marks, strata and the rows in use."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.coding import code_binary
from epilogit.data.complete_cases import select_sample
from epilogit.data.frames import Frame, column_names
from epilogit.data.identifiers import read_groups, read_identifiers
from epilogit.data.labels import polarity
from epilogit.data.levels import as_python
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.errors import EpilogitError, counted, listing

_MOST_NAMED = 3


def read_marks(frame: Frame, name: str, role: str) -> np.ndarray:
    """A yes/no column as 1, 0 or NaN. It may be all yes."""
    column = frame.column(name, role)
    if isinstance(column, np.ndarray) and ((column == 0) | (column == 1) | np.isnan(column)).all():
        return column
    codes, values = pd.factorize(column, sort=True)
    signs = np.array([polarity(as_python(value)) for value in values])
    try:
        return code_binary(column, name)[0]
    except EpilogitError:
        if isinstance(column, pd.Categorical) and signs.all() and len(set(signs)) == 1:
            return np.where(codes < 0, np.nan, float(signs[0] > 0))
        raise EpilogitError(
            f"{role}= needs a yes/no column, and {name!r} holds {listing(values)}. Make it True "
            "for the subjects that are in, and False for the others."
        ) from None


def subjects_of_rows(frame: Frame, roles: Roles) -> np.ndarray:
    """How many subjects each row stands for, whether or not their outcome is known."""
    subjects = np.ones(len(frame))
    if len(roles.response) == 2:
        subjects = frame.counts(roles.response[0]) + frame.counts(roles.response[1])
    if roles.freq is not None:
        subjects = subjects * frame.counts(roles.freq, "freq")
    return subjects


def read_complete_groups(
    frame: Frame, names: str | Sequence[str] | None, role: str, remedy: str
) -> tuple[np.ndarray, pd.Index | None]:
    """The codes and labels of a design's strata or PSUs. With no ``names`` there is one group."""
    if not names:
        return np.zeros(len(frame), np.intp), None
    codes, labels, summaries = read_identifiers(frame, names, role)
    if (is_gap := codes < 0).any():
        lacking = [n for n in column_names(names, role) if read_groups(frame, n, role)[0].min() < 0]
        raise EpilogitError(
            f"The design's {role} column {listing(lacking)} is missing in "
            f"{counted(int(is_gap.sum()), 'row')}, the first being row "
            f"{listing([frame.index[is_gap.argmax()]])}. {remedy}"
        )
    for summary in summaries:
        for message in summary.warnings():
            warn(message)
    return codes.astype(np.intp), labels


def stratum_settings(labels: pd.Index | None, stratum: int) -> list[str]:
    """The values that define a stratum, each as ``stage = 2``."""
    if labels is None:
        return []
    values = labels[stratum] if isinstance(labels, pd.MultiIndex) else [labels[stratum]]
    return [f"{n} = {listing([value])}" for n, value in zip(labels.names, values, strict=True)]


def first_few(names: Sequence[str]) -> str:
    """The names of some cells or strata for a message, with a count of the rest."""
    named = "; ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        named += f"; and {len(names) - _MOST_NAMED:,} more"
    return named


def sample_within(
    frame: Frame,
    roles: Roles,
    variables: Sequence[str],
    factors: Collection[str],
    included: np.ndarray,
) -> Sample:
    """The complete rows among those ``included``. The others are not counted as left out."""
    sample = select_sample(frame, roles, variables, factors, totals=included.astype(float))
    empty_rows = sample.exclusions.empty_rows - int(np.count_nonzero(~included))
    return replace(sample, exclusions=replace(sample.exclusions, empty_rows=empty_rows))
