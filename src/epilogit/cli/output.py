"""What a command hands to the console."""

from collections.abc import Sequence
from typing import NamedTuple


class Output(NamedTuple):
    """The result, what to say beside it, and its encoding if that is not the terminal's."""

    text: str
    notes: Sequence[str] = ()
    encoding: str | None = None
