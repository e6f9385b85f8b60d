"""The spelling of the library's options as the command's flags.

This changes only how an option is spelt. A remedy that differs for the command uses `advice`.
"""

import re
from typing import get_args

from epilogit.advice import column_flag
from epilogit.cli.arguments import FILE_FLAGS, FIT_FLAGS, MODEL_FLAGS, flag_of
from epilogit.options import Limits

_OF_DESIGNS = ("psu", "fpc", "domain", "sampled", "auxiliary")
_OPTIONS = "|".join(
    [*MODEL_FLAGS, *FIT_FLAGS, *FILE_FLAGS, "alpha", "design", "limits", *_OF_DESIGNS]
)
_VALUE = r"""'[^']*'|"[^"]*"|-?\w+(?:\.\d+)?"""
_OPTION = re.compile(rf"(?<![^\s])({_OPTIONS})=({_VALUE})?")
_OPTION_BY_COLUMN = re.compile(rf"(?<![^\s])(reference|na_values)=\{{({_VALUE}): ({_VALUE})\}}")
_CALL = re.compile(r"\.?\b(?:fit\(|\w*logit\(\.\.\., )(\w+=[^()]*)\)")


def with_flags(message: str) -> str:
    """A message with each option spelt as its flag: ``case=2`` as ``--case 2``."""
    message = _CALL.sub(r"\1", message)
    message = _OPTION_BY_COLUMN.sub(_flag_by_column, message)
    return _OPTION.sub(_flag, message)


def _flag(match: re.Match[str]) -> str:
    option, value = match.groups()
    if option == "method" and _unquoted(value or "") in get_args(Limits):
        option = "limits"
    if option == "method" and _unquoted(value or "") in ("weighted", "calibrated"):
        option = "phase_method"
    if option == "design" and not value:  # Several flags make up that of a model.
        return "the design"
    if not value or option == "labels":
        return flag_of(option)
    return f"{flag_of(option)} {value}"


def _flag_by_column(match: re.Match[str]) -> str:
    option, column, value = match.groups()
    return column_flag(flag_of(option), _unquoted(column), _unquoted(value))


def _unquoted(value: str) -> str:
    return value[1:-1] if value.startswith(("'", '"')) else value
