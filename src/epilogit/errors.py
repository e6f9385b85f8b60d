"""The error and warning classes, and the helpers that word their messages."""

import difflib
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from types import FrameType, ModuleType

_PACKAGE = os.path.dirname(__file__) + os.sep
# "pip install docx" would fetch an obsolete package.
_DISTRIBUTIONS = {"docx": "python-docx", "python_calamine": "python-calamine"}


class EpilogitError(ValueError):
    """Input that has no right answer. The message names the cause and the remedy.

    Examples
    --------
    >>> import epilogit as el
    >>> issubclass(el.EpilogitError, ValueError)
    True
    """


class ConvergenceError(EpilogitError):
    """An iterative method did not reach its solution, so no number is given."""


class EpilogitWarning(UserWarning):
    """The result stands, but something about it must be known before it is used."""


class SeparationWarning(EpilogitWarning):
    """Some outcomes are predicted perfectly, so an estimate is infinite or undefined.

    A model also gives it when they are so nearly perfect that a finite estimate means little.
    """


def calling_frame() -> tuple[FrameType, int]:
    """The nearest frame outside the library, and its distance from the caller of this function."""
    frame = sys._getframe(1)
    depth = 0
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame = frame.f_back
        depth = depth + 1
    return frame, depth


def listing(values: Iterable[object], most: int = 8) -> str:
    """Values for a message: text quoted, and a long list cut short."""
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in values]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: float, noun: str) -> str:
    """A count with its noun, such as ``1 row`` or ``2 rows``."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {str(option).casefold(): option for option in known}
    typed = str(name).casefold()
    # A slip comes first, then a name cut short, which difflib scores below unrelated words.
    nearest = (
        difflib.get_close_matches(typed, names, n=1, cutoff=0.8)
        or [option for option in names if len(typed) > 2 and option.startswith(typed)]
        or difflib.get_close_matches(typed, names, n=1)
    )
    if nearest:
        return f"Did you mean {listing([names[nearest[0]]])}?"
    return f"Choose from {listing(names.values(), most=12)}." if names else "There are none."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = _DISTRIBUTIONS.get(package, package)
        raise EpilogitError(
            f"This needs the package {package}, from epilogit's extra [{extra}]. Install it with: "
            f"pip install {package}"
        ) from error
