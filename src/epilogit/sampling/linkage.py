"""Link a table of events to the rows of a sample, by a person's identifier."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_identifiers
from epilogit.data.levels import as_python
from epilogit.errors import EpilogitError, counted, listing
from epilogit.sampling.output import refuse_rows


def read_codes(frame: Frame, name: str, role: str) -> tuple[np.ndarray, pd.Index]:
    """Each row's code (-1 if missing) and the codes' labels. Doubtful identifiers warn."""
    codes, labels, summaries = read_identifiers(frame, [name], role)
    for message in summaries[0].warnings():
        warn(message)
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    return codes, labels


def read_people(frame: Frame, name: str) -> tuple[np.ndarray, pd.Index]:
    """Each row's person, as a code, and the people's identifiers. None may be missing."""
    codes, labels = read_codes(frame, name, "id")
    refuse_rows(frame, codes < 0, f"{name!r} is missing", "Fill it in, or drop them.")
    return codes, labels


def link_people(rows: Frame, events: Frame, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The person of each row and of each event. An event of anyone else has -1."""
    people, sampled = read_people(rows, name)
    owners, recorded = read_codes(events, name, "id")
    if unowned := int(np.count_nonzero(owners < 0)):
        warn(
            f"Left out {counted(unowned, 'event')} whose {name!r} is missing. Anyone in the rows "
            "to whom they belong looks less exposed than they were. Fill it in, or drop them."
        )
    if sampled.dtype.kind == recorded.dtype.kind == "i":
        places = sampled.get_indexer(recorded)
    else:
        sampled = _as_text(sampled)
        recorded = _as_text(recorded)
        places = sampled.get_indexer(recorded)
        _check_near_matches(sampled, recorded[places < 0], name)
    if not (places >= 0).any():
        raise EpilogitError(
            f"The rows and the events have no {name!r} in common, so everyone would be unexposed. "
            f"The rows have {listing(sampled[:3])}, and the events have "
            f"{listing(recorded[:3]) or 'none'}. Write the identifiers alike in both."
        )
    return people, np.append(places, -1)[owners]


def _as_text(labels: pd.Index) -> pd.Index:
    """Identifiers as text, in which 7, 7.0 and "7" are one."""
    return pd.Index([str(as_python(label)) for label in labels.tolist()], dtype=object)


def _check_near_matches(sampled: pd.Index, unlinked: pd.Index, name: str) -> None:
    """Refuse identifiers that differ only in leading zeros, and warn of those in letter case."""
    if pair := _first_alike(sampled, unlinked, _without_zeros):
        raise EpilogitError(
            f"The rows have the {name!r} {pair[0]!r} and the events have {pair[1]!r}, which would "
            "not be linked. Write the identifiers alike in both: as whole numbers, or as text "
            "padded with .str.zfill()."
        )
    if pair := _first_alike(sampled, unlinked, str.casefold):
        warn(
            f"The rows have the {name!r} {pair[0]!r} and the events have {pair[1]!r}, which differ "
            "only in letter case and are not linked. If they are one person, use .str.upper() on "
            "both columns."
        )


def _without_zeros(text: str) -> str:
    return text.removesuffix(".0").lstrip("0")


def _first_alike(
    sampled: pd.Index, unlinked: pd.Index, simplified: Callable[[str], str]
) -> tuple[str, str] | None:
    known = {simplified(label): label for label in sampled}
    for label in unlinked:
        if (key := simplified(label)) in known:
            return known[key], label
    return None
