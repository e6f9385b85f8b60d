"""From the arguments of ``fit()`` and the roles of the columns, to a penalty and a variance."""

from dataclasses import dataclass
from typing import Any

from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.data.studies.designs import TwoPhase
from epilogit.errors import EpilogitError
from epilogit.inference.design_variances import design_variance
from epilogit.inference.observations import Observations
from epilogit.inference.penalty import Firth, Penalty
from epilogit.inference.prior import NormalPrior
from epilogit.inference.variance import ClusterSandwich, InverseInformation, Sandwich, Variance
from epilogit.options import CovType, FitMethod, LogitMethod, Weighting, check_choice

_PENALTIES: dict[str, Penalty | None] = {"ml": None, "firth": Firth()}


@dataclass(frozen=True)
class FitOptions:
    """The checked arguments of ``fit()``. Only least squares has a ``weighting``."""

    method: FitMethod | LogitMethod
    penalty: Penalty | None
    cov_type: CovType = "nonrobust"
    weighting: Weighting | None = None


def likelihood_options(roles: Roles, method: FitMethod, cov_type: Any, prior: Any) -> FitOptions:
    """Check the options of a likelihood's fit against one another, and against the roles."""
    check_choice("method", method, FitMethod)
    penalty = _PENALTIES[method]
    if prior is not None:
        if penalty is not None:
            raise EpilogitError(
                f"A fit takes one penalty, and prior= and {penalty.argument} are two. Keep one."
            )
        penalty = NormalPrior.read(prior)
    if roles.design is not None:
        _check_under_design(roles, penalty, cov_type)
    needs = [f"{role}=" for role in ("weights", "cluster") if getattr(roles, role) is not None]
    if cov_type == "cluster" and roles.cluster is None:
        raise EpilogitError("For a cluster-robust variance, pass cluster= to the model.")
    if cov_type in (None, "cluster"):
        cov_type = "HC0" if needs else "nonrobust"
    check_choice("cov_type", cov_type, CovType)
    if needs and cov_type != "HC0":
        raise EpilogitError(f"{needs[0]} needs the sandwich variance. Leave cov_type out.")
    if penalty is not None and cov_type == "HC0":
        remedy = f"Leave out {penalty.argument} or cov_type=."
        if needs:  # Leaving those out instead would change the estimate or shrink its variance.
            kept = " and ".join(needs)
            remedy = f"Keep {kept}, leave out {penalty.argument}, and merge sparse levels."
        raise EpilogitError(
            f"A fit with {penalty.name} is for small samples of independent subjects, where a "
            f"sandwich variance fails. {remedy}"
        )
    return FitOptions(method, penalty, cov_type)


def _check_under_design(roles: Roles, penalty: Penalty | None, cov_type: Any) -> None:
    if cov_type is not None:
        raise EpilogitError("design= has its own variance. Leave cov_type out.")
    if penalty is None:
        return
    remedy = f"Keep design=, leave out {penalty.argument}, and merge sparse levels."
    if isinstance(roles.design, TwoPhase):
        remedy += (
            " Or fit phase two alone without design=, with a term that has a level for each "
            "sampling stratum: its adjusted odds ratios hold within the strata, but not its crude "
            "ones or its risks."
        )
    raise EpilogitError(
        f"A fit with {penalty.name} needs the ordinary likelihood of independent subjects, which "
        f"one with design= lacks. {remedy}"
    )


def choose_variance(sample: Sample, cov_type: CovType, rows: Observations) -> Variance:
    """The variance that a sample's design, or its roles and a checked ``cov_type``, call for."""
    roles = sample.roles
    if roles.design is not None:
        return design_variance(sample.study, rows)
    if cov_type == "nonrobust":
        return InverseInformation()
    if roles.cluster is None:
        return Sandwich(rows, roles.weights)
    return ClusterSandwich(rows, roles.weights, roles.cluster)
