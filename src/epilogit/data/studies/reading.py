"""From a frame to a sample, by its design if it has one."""

from collections.abc import Collection, Sequence

from epilogit.data.complete_cases import select_sample
from epilogit.data.frames import Frame
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.data.studies.designs import Subpopulation, Survey, TwoPhase, whole_design
from epilogit.data.studies.survey import survey_sample
from epilogit.data.studies.two_phase import two_phase_sample
from epilogit.errors import EpilogitError


def draw_sample(
    frame: Frame, roles: Roles, variables: Sequence[str], factors: Collection[str] = ()
) -> Sample:
    """The complete rows. Under a design they are those of its domain or its second phase."""
    if roles.design is None:
        return select_sample(frame, roles, variables, factors)
    check_design(roles)
    design = whole_design(roles.design)
    within = roles.design if isinstance(roles.design, Subpopulation) else None
    if isinstance(design, Survey):
        rows = None if within is None else within.rows
        return survey_sample(frame, roles, variables, factors, design, rows)
    return two_phase_sample(frame, roles, variables, factors, design, within)


def check_design(roles: Roles) -> None:
    """Refuse a design that is none, or one beside an argument that says the same another way."""
    assert roles.design is not None
    design = whole_design(roles.design)
    if not isinstance(design, Survey | TwoPhase):
        raise EpilogitError(
            f"design= must be a Survey or a TwoPhase, such as el.Survey(weights='weight'); got "
            f"{type(design).__name__}. A Nested design is for conditional_logit."
        )
    name = type(design).__name__
    if roles.strata is not None:
        raise EpilogitError(
            f"strata= names matched sets, whose conditional likelihood cannot follow a {name} "
            f"design. Name the sampling strata in the {name} itself."
        )
    if roles.weights is not None:
        raise EpilogitError(f"A {name} design has its own weights. Leave out weights=.")
    if roles.cluster is not None:
        remedy = "Name the clusters as the Survey's psu=."
        if isinstance(design, TwoPhase):
            remedy = "Its variance needs the subjects of phase one to be independent."
        raise EpilogitError(f"cluster= cannot be used with a {name} design. {remedy}")
