"""From a model function's arguments to its formula and its sample."""

from collections.abc import Mapping, Sequence
from typing import Any

from epilogit.data.frames import Frame, column_names
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.data.studies.designs import Survey, TwoPhase, sampling_columns
from epilogit.data.studies.reading import draw_sample
from epilogit.design.formula import Formula, parse_formula
from epilogit.errors import EpilogitError


def read_formula(
    formula: str, frame: Frame, engine: str, roles: Mapping[str, Any], others: Sequence[str] = ()
) -> Formula:
    """Parse a formula, whose ``.`` leaves out the columns with ``roles``, and some ``others``."""
    reserved = [
        name
        for role, names in roles.items()
        if names is not None and (role in ("strata", "cluster") or isinstance(names, str))
        for name in column_names(names, role)
    ]
    if isinstance(design := roles.get("design"), Survey | TwoPhase):
        reserved += sampling_columns(design)
    return parse_formula(formula, frame, engine, [*reserved, *others])


def read_sample(
    formula: str,
    data: Any,
    engine: str,
    case: Any,
    missing: str,
    others: Sequence[str] = (),
    **columns: Any,
) -> tuple[Formula, Sample]:
    """The formula and the sample of a model whose response is the disease."""
    frame = Frame(data)
    parsed = read_formula(formula, frame, engine, columns, others)
    roles = Roles(parsed.response, case, missing=missing, **columns)
    sample = draw_sample(
        frame.with_dates(parsed.dates), roles, parsed.variables, parsed.declared_factors
    )
    check_clusters(sample)
    return parsed, sample


def check_clusters(sample: Sample) -> None:
    """Refuse a sample that is all one cluster."""
    if sample.clusters is not None and sample.clusters.min() == sample.clusters.max():
        raise one_cluster_error(sample.roles)


def one_cluster_error(roles: Roles) -> EpilogitError:
    """The error for a cluster column with one value."""
    return EpilogitError(
        f"cluster={roles.cluster!r} holds one cluster, and a variance needs several."
    )
