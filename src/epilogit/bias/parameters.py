"""The bias parameters: read from the user's arguments, checked, drawn and put into words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.phrases import Phrase

GROUPS = ("cases", "controls")
CELLS = tuple(f"{row}_{group}" for row in ("exposed", "unexposed") for group in GROUPS)
ACCURACIES = ("sensitivity", "specificity")
CONFOUNDER = ("odds_ratio", "exposed", "unexposed")
# What each quantity is called in a message.
TITLES = {
    **{kind: kind.capitalize() for kind in ACCURACIES},
    **{f"{k}_{group}": f"{k.capitalize()} in {group}" for k in ACCURACIES for group in GROUPS},
    **{f"selection_{cell}": f"Selection of {cell.replace('_', ' ')}" for cell in CELLS},
    "confounder_odds_ratio": "Odds ratio of the confounder",
    "confounder_exposed": "Prevalence of the confounder in the exposed",
    "confounder_unexposed": "Prevalence of the confounder in the unexposed",
}

# Each quantity's value in every draw, or its one value. A shared name is spread over the groups.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Parameter:
    """One of the `TITLES`, with a number or a frozen scipy distribution."""

    name: str
    value: Any

    def __post_init__(self) -> None:
        title = TITLES[self.name]
        if self.is_random and not hasattr(self.value, "dist"):
            raise EpilogitError(
                f"{title} must be a number or a frozen scipy distribution, such as "
                f"scipy.stats.beta(90, 10); got {self.value!r}."
            )
        if np.ndim(self.centre) or not is_possible(self.name, np.asarray(self.centre)):
            if self.name.endswith("ratio"):
                allowed = "above 0"
            elif self.name.startswith("confounder"):
                allowed = "from 0 to 1, not a percentage"
            else:
                allowed = "above 0 and at most 1, not a percentage"
            raise EpilogitError(
                f"{title} must be one number {allowed}; "
                f"{'its median is' if self.is_random else 'got'} {self.centre}."
            )

    @property
    def is_random(self) -> bool:
        return isinstance(self.value, bool) or not isinstance(self.value, Real)

    @property
    def centre(self) -> float:
        """The number, or the distribution's median."""
        return self.value.median() if self.is_random else float(self.value)

    def draw(self, draws: int, seed: int) -> np.ndarray:
        if not self.is_random:
            return np.array([self.centre])
        # A stream for each name, so that adding a parameter leaves the others' draws alone.
        rng = np.random.default_rng([seed, list(TITLES).index(self.name)])
        return np.asarray(self.value.rvs(size=draws, random_state=rng), float)

    def in_words(self) -> str:
        """The value as text: ``0.9``, or ``0.9 (beta distribution, 95% between ...)``."""
        if not self.is_random:
            return Phrase("words.number", value=self.centre)
        low, high = self.value.interval(0.95)
        name = self.value.dist.name
        return Phrase("assumptions.distribution", median=self.centre, name=name, low=low, high=high)


def is_possible(name: str, values: np.ndarray) -> np.ndarray:
    """Marks the values that a quantity can have."""
    if name == "confounder_odds_ratio":
        return (values > 0) & (values < math.inf)
    return (values >= 0 if name.startswith("confounder") else values > 0) & (values <= 1)


def read_parameters(
    sensitivity: Any, specificity: Any, selection: Any, confounder: Any
) -> list[Parameter]:
    """The parameters of `correct`, in the order in which their biases are undone."""
    found: list[Parameter] = []
    if sensitivity is not None or specificity is not None:
        for kind, given in zip(ACCURACIES, (sensitivity, specificity), strict=True):
            found += _accuracy(kind, 1 if given is None else given)
    if selection is not None:
        found += _selection(selection)
    if confounder is not None:
        if not isinstance(confounder, Mapping) or set(confounder) != set(CONFOUNDER):
            raise EpilogitError(
                "confounder must give its odds ratio with the outcome and its prevalences, as in "
                f"{{'odds_ratio': 3, 'exposed': 0.4, 'unexposed': 0.2}}; got {confounder!r}."
            )
        found += [Parameter(f"confounder_{key}", confounder[key]) for key in CONFOUNDER]
    if not found:
        raise EpilogitError(
            "Name a bias: sensitivity= and specificity=, selection= or confounder=."
        )
    return found


def by_quantity(values: Mapping[str, np.ndarray]) -> Values:
    """With a shared sensitivity or specificity given to both groups. A later name wins."""
    spread: dict[str, np.ndarray] = {}
    for name, value in values.items():
        names = [f"{name}_{group}" for group in GROUPS] if name in ACCURACIES else [name]
        spread |= dict.fromkeys(names, value)
    return spread


def assumptions(parameters: Sequence[Parameter]) -> list[str]:
    """A sentence or two for each bias, in the order in which they are undone."""
    text = {parameter.name: parameter.in_words() for parameter in parameters}
    sentences: list[str] = []
    if any(name.startswith(ACCURACIES) for name in text):
        accuracies = {}
        for kind in ACCURACIES:
            if kind in text:
                accuracies[kind] = Phrase(f"assumptions.{kind}.alike", value=text[kind])
            else:
                values = {group: text[f"{kind}_{group}"] for group in GROUPS}
                accuracies[kind] = Phrase(f"assumptions.{kind}.apart", **values)
        sentences.append(Phrase("assumptions.misclassification", **accuracies))
    for bias, names in (("selection", CELLS), ("confounder", CONFOUNDER)):
        if f"{bias}_{names[0]}" in text:
            values = {name: text[f"{bias}_{name}"] for name in names}
            sentences.append(Phrase(f"assumptions.{bias}", **values))
    return sentences


def _accuracy(kind: str, given: Any) -> Iterator[Parameter]:
    if isinstance(given, Mapping | pd.Series):
        pair = [given.get(group) for group in GROUPS] if len(given) == 2 else []
    elif isinstance(given, list | tuple) or np.ndim(given):
        pair = list(given)
    else:
        yield Parameter(kind, given)
        return
    if len(pair) != 2 or any(value is None for value in pair):
        raise EpilogitError(
            f"{kind} must be one value, a pair (cases, controls), or a dict with the keys 'cases' "
            f"and 'controls'; got {given!r}."
        )
    yield from (Parameter(f"{kind}_{group}", v) for group, v in zip(GROUPS, pair, strict=True))


def _selection(given: Any) -> list[Parameter]:
    # A frame is refused, since its labels could say another layout.
    chances = np.array(given if isinstance(given, list | tuple | np.ndarray) else [], object)
    if chances.shape != (2, 2):
        raise EpilogitError(
            "selection must be nested lists laid out as the table: [[exposed cases, exposed "
            f"controls], [unexposed cases, unexposed controls]]; got {given!r}."
        )
    return [Parameter(f"selection_{c}", v) for c, v in zip(CELLS, chances.ravel(), strict=True)]
