"""The library's advice, respelt for someone who has only the command."""

import re
import shlex
from typing import get_args

from epilogit.cautions import Caution
from epilogit.cli.arguments import FILE_FLAGS, FIT_FLAGS, MODEL_FLAGS, flag_of
from epilogit.data.missing_codes import MissingValueCodes
from epilogit.options import Limits

_OPTIONS = "|".join([*MODEL_FLAGS, *FIT_FLAGS, *FILE_FLAGS, "alpha", "design", "limits"])
_VALUE = r"""'[^']*'|"[^"]*"|-?\w+(?:\.\d+)?"""
_OPTION = re.compile(rf"(?<![^\s])({_OPTIONS})=({_VALUE})?")
_OPTION_BY_COLUMN = re.compile(rf"(?<![^\s])(reference|na_values)=\{{({_VALUE}): ({_VALUE})\}}")
_CALL = re.compile(r"\.?\b(?:fit\(|\w*logit\(\.\.\., )(\w+=[^()]*)\)")
# The library's remedies in pandas, and what someone who has only the command does instead.
_PANDAS_REMEDIES = {
    r"Convert it with pd\.to_\w+(?: or pd\.to_datetime)?, or read (?=the file with dates)": "Read ",
    r"dates=\{'([^']*)': '([^']*)'\}": r"--dates '\1=\2'",
    r"na_values=\{'([^']*)': '([^']*)'\}": r"--na-values '\1=\2'",
    r"dates=True": "--dates",
    r"(?s)In Python, run these lines.*": (
        "In the file, move each limit to a new column for its side, and empty the result. Then "
        "pass --impute 20, with --below COL=LIMITS or --above COL=LIMITS."
    ),
    r"Ask for m=(\d+)": r"Pass --impute \1",
    r"Ask for iterations=(\d+)": r"Pass --iterations \1",
    r"^m must be": "--impute must be",
    r"an Imputation": "--impute",
    r"use polytomous_logit": "use epilogit fit with --model polytomous",
    r"Convert it with pd\.to_numeric(, after making missing codes NaN)?": (
        "Declare missing codes with --na-values, or correct the file"
    ),
    r"Convert it with pd\.to_datetime": "Correct the file",
    r"Merge them, or make the column a Categorical if they do differ": (
        "If they are one level, pass --letter-case merge"
    ),
    r"make the column an ordered Categorical": "number the levels in the file",
}


def caution_with_flags(caution: Caution) -> str:
    """The text of a caution, with its remedy as flags."""
    if isinstance(caution, MissingValueCodes):
        flags = [f"--na-values {shlex.quote(f'{caution.column}={code}')}" for code in caution.codes]
        return caution.message(make_missing=" ".join(flags))
    return with_flags(caution.message())


def with_flags(message: str) -> str:
    """A message of the library, with its advice spelt as flags: ``case=2`` as ``--case 2``."""
    for remedy, instead in _PANDAS_REMEDIES.items():
        message = re.sub(remedy, instead, message)
    message = _CALL.sub(r"\1", message)
    message = _OPTION_BY_COLUMN.sub(_flag_by_column, message)
    return _OPTION.sub(_flag, message)


def _flag(match: re.Match[str]) -> str:
    option, value = match.groups()
    if option == "method" and _unquoted(value or "") in get_args(Limits):
        option = "limits"
    if not value or option == "labels":
        return flag_of(option)
    return f"{flag_of(option)} {value}"


def _flag_by_column(match: re.Match[str]) -> str:
    option, column, value = match.groups()
    return f"{flag_of(option)} {shlex.quote(f'{_unquoted(column)}={_unquoted(value)}')}"


def _unquoted(value: str) -> str:
    return value[1:-1] if value.startswith(("'", '"')) else value
