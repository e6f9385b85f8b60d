"""Which of a column's two values marks a case, or an exposure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.data.frames import Column
from epilogit.data.labels import likely_positive_level, sure_positive_level
from epilogit.data.levels import as_python, word_key
from epilogit.errors import EpilogitError, listing


@dataclass(frozen=True)
class BinaryCoding:
    """The value of a column that counts as 1, and the value that counts as 0."""

    name: str
    positive: Any
    negative: Any

    def indicator(self, column: Column) -> np.ndarray:
        """The column as 1, 0 or NaN."""
        codes, values = _distinct(column)
        sides = {_comparison_key(self.positive): 1.0, _comparison_key(self.negative): 0.0}
        unknown = [value for value in values if _comparison_key(value) not in sides]
        if unknown:
            raise EpilogitError(
                f"Column {self.name!r} holds {listing(unknown)}, but was fitted with "
                f"{listing([self.positive, self.negative])}."
            )
        return np.array([*(sides[_comparison_key(value)] for value in values), np.nan])[codes]


def code_binary(
    column: Column, name: str, positive: Any = None, option: str = "case"
) -> tuple[np.ndarray, BinaryCoding]:
    """A two-valued column as 1, 0 or NaN. ``option`` is the argument that sets ``positive``."""
    if positive is None and isinstance(column, np.ndarray):
        ones = np.count_nonzero(column == 1)
        zeros = np.count_nonzero(column == 0)
        if ones and zeros and ones + zeros == len(column):
            return column, BinaryCoding(name, 1, 0)
    values = _distinct(column)[1]
    coding = choose_coding(values, name, positive, option)
    return coding.indicator(column), coding


def choose_coding(values: list[Any], name: str, positive: Any, option: str) -> BinaryCoding:
    """Decide which of a column's distinct values counts as 1, or raise an error that asks."""
    spelling = {_comparison_key(value): value for value in reversed(values)}
    if len(spelling) != 2:
        remedy = (
            "Recode the others, or make them missing."
            if len(spelling) > 2
            else "Both groups are needed for a comparison."
        )
        if len(spelling) > 2 and option == "case":
            model = advice("polytomous_logit", command="epilogit fit with --model polytomous")
            remedy += f" For several groups of cases or of controls, use {model}."
        raise EpilogitError(
            f"Column {name!r} must hold exactly two values, but holds "
            f"{listing(values) or 'none'}. {remedy}"
        )
    # The keys make 1.0 and "TRUE" plain; other labels keep their spaces.
    labels = [key if key in ("0", "1") else value for key, value in spelling.items()]
    if positive is not None:
        chosen = _comparison_key(positive)
        if chosen not in spelling:
            raise EpilogitError(
                f"{option}={positive!r} is not a value of column {name!r}, which holds "
                f"{listing(values)}."
            )
    elif (position := sure_positive_level(labels)) is not None:
        chosen = list(spelling)[position]
    else:
        raise _unclear_coding_error(name, list(spelling.values())[::-1], option)
    (other,) = spelling.keys() - {chosen}
    return BinaryCoding(name, spelling[chosen], spelling[other])


def _unclear_coding_error(name: str, values: list[Any], option: str) -> EpilogitError:
    """The error for two values of unknown meaning. It proposes one only if the labels do."""
    meant = "a case" if option == "case" else option
    likely = likely_positive_level(values)
    if likely is None:
        first, second = (f"{option}={listing([value])}" for value in values)
        choice = f"whichever is true of {first} and {second}"
    else:
        choice = f"by the labels, probably {option}={listing([values[likely]])}"
    return EpilogitError(
        f"Column {name!r} holds {listing(values)}, and either could mean {meant}. "
        f"Say which with {option}=: {choice}."
    )


def _comparison_key(value: Any) -> str:
    text = word_key(value).removesuffix(".0")
    return {"true": "1", "false": "0"}.get(text, text)


def _distinct(column: Column) -> tuple[np.ndarray, list[Any]]:
    codes, values = pd.factorize(column, sort=True)
    return codes, [as_python(value) for value in values]
