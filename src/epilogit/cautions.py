"""What a user must know before using a result, held as data until a public call words it.

Inner code passes a `Caution` to `issue`. Ordinarily that is a warning at the user's line. A call
that makes many fits, or that prints notes, takes them instead with `collected_cautions`. The
collector is a context variable, so threads do not see one another's cautions, and the process's
warning filters are never changed.
"""

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

from epilogit.errors import EpilogitWarning, SeparationWarning, calling_frame
from epilogit.result_frames import json_value

_collector: ContextVar[list["Caution"] | None] = ContextVar("collector", default=None)
_CLASSES_BY_CODE: dict[str, type["Caution"]] = {}
_WARNINGS_BY_NAME = {kind.__name__: kind for kind in (EpilogitWarning, SeparationWarning)}


@dataclass(frozen=True)
class Caution(ABC):
    """One kind of caution is one subclass, with a ``code``. Its fields are the arguments.

    The fields are plain hashable values, so that cautions can be compared and stored with a table.
    """

    code: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "code" in vars(cls):
            # A second import of a module under another name, as by doctest, must not replace it.
            _CLASSES_BY_CODE.setdefault(cls.code, cls)

    @property
    def category(self) -> type[EpilogitWarning]:
        """The class of warning that this caution is given as."""
        return EpilogitWarning

    @property
    def topic(self) -> tuple[object, ...]:
        """The code and the arguments that are not numbers: the same in a fit to fewer rows."""
        arguments = [getattr(self, field.name) for field in fields(self)]
        return self.code, *(value for value in arguments if not isinstance(value, Real))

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


def to_json(cautions: Iterable[Caution]) -> str:
    """The codes and the arguments of some cautions, as text for a table. No cautions give ""."""
    stored = [_stored(caution) for caution in cautions]
    return json.dumps(stored, ensure_ascii=False) if stored else ""


def from_json(text: str) -> list[Caution]:
    """The cautions that `to_json` stored. Text that it did not write raises ValueError."""
    try:
        return [_restored(stored) for stored in json.loads(text or "[]")]
    except (KeyError, TypeError) as error:
        raise ValueError(f"These are not stored cautions: {text!r}.") from error


def _stored(value: Any) -> Any:
    if isinstance(value, Caution):
        arguments = {field.name: _stored(getattr(value, field.name)) for field in fields(value)}
        return {"code": value.code, **arguments}
    if isinstance(value, type):
        return {"warning": value.__name__}
    if isinstance(value, tuple):
        return [_stored(item) for item in value]
    return json_value(value)


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_restored(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "code" not in value:
        return _WARNINGS_BY_NAME[value["warning"]]
    arguments = {name: _restored(item) for name, item in value.items() if name != "code"}
    return _CLASSES_BY_CODE[value["code"]](**arguments)
