"""Which column does what, and the reading of the columns that are not covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilogit.data.coding import BinaryCoding, code_binary
from epilogit.data.frames import Frame, column_names
from epilogit.data.labels import check_count_names
from epilogit.data.studies.designs import StudyDesign
from epilogit.errors import EpilogitError


@dataclass(frozen=True)
class Roles:
    """Which column does what. ``response`` is one binary column, or cases then controls.

    A ``coding`` is given if the response has more than two levels.
    """

    response: tuple[str, ...]
    case: Any = None
    freq: str | None = None
    set_freq: str | None = None
    weights: str | None = None
    offset: str | None = None
    cluster: str | None = None
    strata: str | Sequence[str] | None = None
    missing: str = "drop"
    coding: BinaryCoding | None = None
    design: StudyDesign | None = None
    random: str | None = None

    def __post_init__(self) -> None:
        for role in ("strata", "cluster"):
            if isinstance(names := getattr(self, role), list):
                object.__setattr__(self, role, names.copy())  # The caller may go on to change it.
        if not isinstance(self.random, str | None):
            raise EpilogitError(f"random= must name one column of centres; got {self.random!r}.")
        if len(self.response) == 2:
            check_count_names(self.response, ("cases", "controls"))

    def identifiers(self) -> dict[str, str]:
        """The columns that name sets, clusters or centres, each with its role."""
        given = {"strata": self.strata, "cluster": self.cluster, "random": self.random}
        roles = [role for role, names in given.items() if names is not None]
        return {name: role for role in roles for name in column_names(given[role], role)}


def read_response(
    frame: Frame, roles: Roles, totals: np.ndarray | None, coding: BinaryCoding | None = None
) -> tuple[np.ndarray, np.ndarray, BinaryCoding | None]:
    """The cases and the controls of each row, and how a binary response was coded."""
    if len(roles.response) == 2:
        if roles.case is not None:
            raise EpilogitError(
                "case= does not apply to a 'cases + controls' response: the first column "
                "counts the cases. Remove case=."
            )
        cases, controls = (frame.counts(name) for name in roles.response)
    else:
        (name,) = roles.response
        outcome = frame.column(name, "The outcome")
        coding = coding or roles.coding
        if coding is None:
            cases, coding = code_binary(outcome, name, roles.case)
        else:
            cases = coding.indicator(outcome)
        controls = 1 - cases
    if roles.freq is not None:
        totals = frame.counts(roles.freq, "freq") * (1 if totals is None else totals)
    if totals is not None:
        cases, controls = (np.where(totals > 0, side * totals, 0.0) for side in (cases, controls))
    return cases, controls, coding


def read_extras(frame: Frame, roles: Roles) -> dict[str, Any]:
    """The offsets, copies and weights that are given, under the names of the sample's fields."""
    extras = {}
    if roles.offset is not None:
        extras["offset"] = frame.numbers(roles.offset, "offset")
    if roles.set_freq is not None:
        extras["copies"] = frame.counts(roles.set_freq, "set_freq")
    if roles.weights is not None:
        weights = extras["weights"] = frame.numbers(roles.weights, "weights")
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise EpilogitError(
                f"Column {roles.weights!r} holds a negative, infinite or missing weight. "
                "Correct it, or remove those rows."
            )
    return extras
