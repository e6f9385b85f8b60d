"""Run a command: results on standard output, and each message as one line on stderr."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Sequence
from typing import TextIO

from epilogit.advice import advising_the_command
from epilogit.cli.arguments import UsageError, build_parser
from epilogit.cli.output import Output
from epilogit.cli.remedies import with_flags
from epilogit.errors import EpilogitError
from epilogit.streams import escaped

_REFUSED = 1
_BAD_USAGE = 2
_INTERNAL_FAULT = 70
_INTERRUPTED = 130
# Writing to a pipe whose reader has gone. Windows reports it as an invalid argument.
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
_OUT_OF_MEMORY = (
    "There is not enough memory. Save only the columns that the model uses, or one row for each "
    "pattern with its count and pass --freq. If a column of identifiers is in the formula, take it "
    "out: matched sets go in --strata."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, by default on ``sys.argv``, and return its exit code."""
    try:
        output = _run(argv)
        for note in output.notes:
            _say("note", with_flags(note))
        _print(output)
    except UsageError as error:
        _say("error", str(error))
        return _BAD_USAGE
    except EpilogitError as error:
        _say("error", with_flags(str(error)))
        return _REFUSED
    except MemoryError:
        _say("error", _OUT_OF_MEMORY)
        return _REFUSED
    except OSError as error:  # Such as a full disk, which is no fault of the program.
        _say("error", f"The system could not read or write: {error}.")
        return _REFUSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        _say("internal error", f"{type(error).__name__}: {error}")
        return _INTERNAL_FAULT
    return 0


def _run(argv: Sequence[str] | None) -> Output:
    try:
        options = vars(build_parser().parse_args(argv))
    except SystemExit:  # After --help or --version, whose text is still to be flushed.
        return Output("")
    # These load pandas, which --help and a mistake in the arguments need not wait for.
    from epilogit.cautions import collected_cautions
    from epilogit.cli.commands import COMMANDS

    with advising_the_command(), collected_cautions() as caught:
        try:
            return COMMANDS[options.pop("command")](options)
        finally:  # A warning about the file often explains the error that follows it.
            for message in dict.fromkeys(caution.message() for caution in caught):
                _say("warning", with_flags(message))


def _print(output: Output) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "Standard output is closed")
    try:
        if output.encoding and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding=output.encoding)
        _write(f"{output.text}\n" if output.text else "", sys.stdout)
    except OSError as error:
        # A reader such as head has seen enough, and that is no failure.
        if error.errno not in _CLOSED_PIPE:
            raise OSError(error.errno, error.strerror, "standard output") from error


def _say(kind: str, message: str) -> None:
    """Write one line on standard error, if there is one that can be written."""
    line = " ".join(part.strip() for part in message.splitlines())
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):
            _write(f"epilogit: {kind}: {line}\n", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    try:
        stream.write(escaped(text, stream))
        stream.flush()
    except OSError:
        # Discard what is buffered, or Python's last flush would fail too and change the exit code.
        with contextlib.suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
