"""The cases and controls who were sampled and analysed, for the diagram of a study's flow."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epilogit.data.frames import Frame
from epilogit.data.identifiers import read_groups
from epilogit.data.roles import Roles, read_response
from epilogit.errors import EpilogitError
from epilogit.results.fitted import FittedModel


@dataclass(frozen=True)
class Stage:
    """The subjects of each of the ``groups``, and how many distinct ``people`` they are.

    The groups are "cases" and "controls"; or "subjects" alone, if the outcome is not known.
    """

    groups: dict[str, int]
    people: int | None


def analysed_stage(fitted: FittedModel) -> Stage:
    """Those whom a fit compares."""
    about = fitted.description
    risk_sets = about.sets.risk_sets if about.sets else None
    people = risk_sets.people if risk_sets else None
    return Stage({"cases": about.cases, "controls": about.controls}, people)


def sampled_stage(sample: Any, id: str | None, fitted: FittedModel | None) -> Stage:
    """Those in a sample, by the fit's outcome, or else by the column ``case``."""
    frame = Frame(sample)
    people = None
    if id is not None and id in frame.names:
        people = len(read_groups(frame, id, "id")[1])
    if fitted is None and "case" not in frame.names:
        return Stage({"subjects": len(frame)}, people)
    roles = Roles(("case",)) if fitted is None else fitted.description.roles
    cases, controls, _ = read_response(frame, roles, None)
    groups = {"cases": int(np.nansum(cases)), "controls": int(np.nansum(controls))}
    if fitted is not None:
        analysed = analysed_stage(fitted).groups
        if any(analysed[group] > count for group, count in groups.items()):
            raise EpilogitError(
                "The fit has more cases or controls than the sample, so it is not of that sample. "
                "Pass the data that were fitted as sample=."
            )
    return Stage(groups, people)
