"""What a table remembers of the data that it was counted from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epilogit.data.roles import Roles
from epilogit.data.sample import Exclusions


@dataclass(frozen=True)
class Origin:
    """A binary exposure's ``levels`` have the exposed first.

    ``unmatched`` counts the subjects whose stratum has no case or no control. ``is_flag`` says
    that the exposure's column held True and False, which are read as 1 and 0.
    """

    exposure: str
    levels: tuple[Any, ...]
    roles: Roles
    labels: Mapping[str, str]
    exclusions: Exclusions
    unmatched: float
    is_flag: bool = False


def origin_of(table: Any) -> Origin | None:
    """None for a table that was given as counts."""
    return getattr(table, "_origin", None)
