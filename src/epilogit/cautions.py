"""What a user must know before using a result, held as data until a public call words it.

Inner code passes a `Caution` to `issue`. Ordinarily that is a warning at the user's line. A call
that makes many fits, or that prints notes, takes them instead with `collected_cautions`. The
collector is a context variable, so threads do not see one another's cautions, and the process's
warning filters are never changed.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import ClassVar

from epilogit.errors import EpilogitWarning, calling_frame

_collector: ContextVar[list["Caution"] | None] = ContextVar("collector", default=None)


@dataclass(frozen=True)
class Caution(ABC):
    """One kind of caution is one subclass, with a ``code``. Its fields are the arguments.

    The fields are plain hashable values, so that cautions can be compared and stored with a table.
    """

    code: ClassVar[str]

    @property
    def category(self) -> type[EpilogitWarning]:
        """The class of warning that this caution is given as."""
        return EpilogitWarning

    @abstractmethod
    def message(self) -> str:
        """The text of the warning, in English, with its remedy."""


@dataclass(frozen=True)
class Remark(Caution):
    """A caution that is only ever shown as it stands: no code tells it apart or rewords it."""

    code = "remark"
    text: str
    warning: type[EpilogitWarning] = EpilogitWarning

    @property
    def category(self) -> type[EpilogitWarning]:
        return self.warning

    def message(self) -> str:
        return self.text


def issue(caution: Caution) -> None:
    """Hand a caution to the innermost collector. If there is none, warn at the user's line."""
    collected = _collector.get()
    if collected is not None:
        collected.append(caution)
        return
    _, depth = calling_frame()
    warnings.warn(caution.message(), caution.category, stacklevel=depth + 1)


def warn(message: str, category: type[EpilogitWarning] = EpilogitWarning) -> None:
    """Issue a `Remark` with this text."""
    issue(Remark(message, category))


@contextmanager
def collected_cautions() -> Iterator[list[Caution]]:
    """Gather the cautions that this thread issues inside the block, in place of warning."""
    collected: list[Caution] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
