"""Remedies in the reader's own terms: Python for a script, and flags for the command.

The library's options are written as ``name=value`` in every message, and the command shows those
as its flags. A remedy that the command words in some other way is given both ways, with `advice`.
"""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# What a user of the command does, where a script would convert text to numbers.
CORRECT_FILE = "Declare missing codes with --na-values, or correct the file"

_is_for_command = ContextVar("is_for_command", default=False)


@contextmanager
def advising_the_command() -> Iterator[None]:
    """Word the messages that are made inside the block for a user of the command."""
    token = _is_for_command.set(True)
    try:
        yield
    finally:
        _is_for_command.reset(token)


def advice(python: str, *, command: str) -> str:
    """The wording of a remedy for whoever will read it."""
    if _is_for_command.get():
        return command
    return python


def column_flag(flag: str, column: str, value: object) -> str:
    """A flag that sets something for one column, quoted for a shell: ``--dates 'day=%d %b'``."""
    return f"{flag} {shlex.quote(f'{column}={value}')}"


def column_option(option: str, column: str, value: object) -> str:
    """An option of `read_data` for one column: ``na_values={'age': '999'}``, or its flag."""
    flag = "--" + option.replace("_", "-")
    return advice(f"{option}={ {column: value}!r}", command=column_flag(flag, column, value))
