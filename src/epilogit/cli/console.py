"""Run a command: results on standard output, and each message as one line on stderr."""

import io
import os
import sys
from collections.abc import Sequence

from epilogit.cautions import collected_cautions
from epilogit.cli.arguments import UsageError, build_parser, with_flags
from epilogit.cli.commands import COMMANDS, Output
from epilogit.errors import EpilogitError

_REFUSED, _BAD_USAGE, _INTERNAL_FAULT, _INTERRUPTED = 1, 2, 70, 130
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
    except SystemExit as stop:  # After --help or --version.
        return int(stop.code or 0)
    except UsageError as error:
        _say("error", str(error))
        return _BAD_USAGE
    except EpilogitError as error:
        _say("error", with_flags(str(error)))
        return _REFUSED
    except MemoryError:
        _say("error", _OUT_OF_MEMORY)
        return _REFUSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        _say("internal error", f"{type(error).__name__}: {error}")
        return _INTERNAL_FAULT
    return 0


def _run(argv: Sequence[str] | None) -> Output:
    options = vars(build_parser().parse_args(argv))
    with collected_cautions() as caught:
        try:
            return COMMANDS[options.pop("command")](options)
        finally:  # A warning about the file often explains the error that follows it.
            for message in dict.fromkeys(caution.message() for caution in caught):
                _say("warning", with_flags(message))


def _print(output: Output) -> None:
    text = output.text
    if output.encoding and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=output.encoding)
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Keep Python's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(kind: str, message: str) -> None:
    line = " ".join(part.strip() for part in message.splitlines())
    print(f"epilogit: {kind}: {line}", file=sys.stderr)
