"""`Survey` and `TwoPhase`: the columns that say how the subjects were sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from epilogit.data.frames import column_names
from epilogit.errors import EpilogitError
from epilogit.options import TwoPhaseMethod, check_choice


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A complex survey, for the ``design=`` of a model, a scan, subgroups or Table 1.

    The estimate solves the weighted score. With ``t`` the total of ``w I^-1 x (y - p)`` in a
    primary sampling unit (PSU), its variance is the sum over strata of ``(1 - f) n / (n - 1)``
    times the centred cross-products of ``t``; a stratum has ``n`` PSUs, a share ``f`` of its
    population's. Rows that are incomplete, outside the domain or of weight 0 stay in the design
    as zeros, as does a PSU whose rows all have a ``freq`` of 0. Limits use t, and joint tests F, on
    the PSUs less the strata, counting those that hold a fitted row.

    Parameters
    ----------
    weights : str
        The column of sampling weights.
    strata : str or list of str, optional
        The sampling strata. Each needs two PSUs, unless ``fpc`` shows that it has only one.
    psu : str, optional
        The primary sampling units, whose numbers may repeat across strata. By default each
        subject is one.
    fpc : str, optional
        The number of PSUs in the stratum's population. By default it is infinite.
    domain : str, optional
        A yes/no column that marks the subjects to analyse. Use it in place of filtering the data,
        which would lose the PSUs that hold none of them.

    References
    ----------
    - Binder (1983), International Statistical Review.
    - Korn and Graubard (1999), Analysis of Health Surveys: the degrees of freedom.

    Examples
    --------
    >>> import epilogit as el
    >>> design = el.Survey(weights="weight", strata="stratum", psu="psu")
    >>> fit = el.logit("high_cholesterol ~ female", el.datasets.load("nhanes"), design=design).fit()
    >>> fit.bse.round(4).to_dict()
    {'Intercept': 0.0755, 'female': 0.0772}
    """

    weights: str
    strata: str | Sequence[str] | None = None
    psu: str | None = None
    fpc: str | None = None
    domain: str | None = None

    def __post_init__(self) -> None:
        _check_name(self.weights, "weights")
        for role in ("psu", "fpc", "domain"):
            if getattr(self, role) is not None:
                _check_name(getattr(self, role), role)
        if not isinstance(self.strata, str | None):
            object.__setattr__(self, "strata", _names(self.strata, "strata") or None)


@dataclass(frozen=True, kw_only=True)
class TwoPhase:
    """A two-phase study, for the ``design=`` of a model, a scan, subgroups or Table 1.

    The data hold every subject of phase one. Phase two, in which the costly variables were
    measured, drew ``n`` of the ``N`` subjects in each cell of the outcome by ``strata``. A sampled
    subject with a gap counts as not sampled, with a warning. The intercept and any risks take
    phase one to be a cohort.

    Parameters
    ----------
    sampled : str
        A yes/no column that marks the subjects of phase two.
    strata : str or list of str, optional
        The columns, other than the outcome, that phase two was stratified by.
    method : {"ml", "weighted", "calibrated"}
        ``"ml"`` is semiparametric maximum likelihood. It is the most precise, and assumes that
        the strata say nothing of the outcome beyond the model's own variables. ``"weighted"``
        weights by ``N / n``, and estimates what a fit to all of phase one would. So does
        ``"calibrated"``, which rakes those weights to phase one's totals of the influence
        functions of a model with the costly variables predicted.
    auxiliary : str or list of str, optional
        For ``"calibrated"``: columns of phase one that predict the costly variables. The outcome,
        the strata and the model's other variables are always used.

    References
    ----------
    - Scott and Wild (1997), Biometrika: maximum likelihood.
    - Breslow and Chatterjee (1999), Applied Statistics.
    - Breslow et al. (2009), American Journal of Epidemiology: calibration.

    Examples
    --------
    >>> import epilogit as el
    >>> design = el.TwoPhase(sampled="sampled", strata=["stage", "local"])
    >>> wilms = el.datasets.load("wilms")
    >>> fit = el.logit("case ~ C(stage) * central", wilms, design=design).fit()
    >>> round(float(fit.params["central"]), 4), round(float(fit.bse["central"]), 4)
    (1.3756, 0.2817)
    """

    sampled: str
    strata: str | Sequence[str] = ()
    method: TwoPhaseMethod = "ml"
    auxiliary: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        _check_name(self.sampled, "sampled")
        check_choice("method", self.method, TwoPhaseMethod)
        object.__setattr__(self, "strata", _names(self.strata, "strata"))
        object.__setattr__(self, "auxiliary", _names(self.auxiliary, "auxiliary"))
        if self.auxiliary and self.method != "calibrated":
            raise EpilogitError(
                f"auxiliary= is for method='calibrated', and method={self.method!r} would not use "
                "it. Change the method, or leave it out."
            )


@dataclass(frozen=True, eq=False)
class Subpopulation:
    """Some ``rows`` of a design's data, analysed alone while the others stay in the design.

    In phase two, a subject counts as sampled only if the columns that are ``needed`` are known.
    """

    design: Survey | TwoPhase
    rows: np.ndarray
    needed: tuple[str, ...]


StudyDesign: TypeAlias = Survey | TwoPhase | Subpopulation


def whole_design(design: StudyDesign) -> Survey | TwoPhase:
    """The design as the user gave it."""
    return design.design if isinstance(design, Subpopulation) else design


def sampling_columns(design: StudyDesign) -> list[str]:
    """The columns that only describe the sampling, and so are never variables of a model."""
    design = whole_design(design)
    if isinstance(design, TwoPhase):
        return [design.sampled]
    return [name for name in (design.weights, design.psu, design.fpc, design.domain) if name]


def design_columns(design: StudyDesign) -> list[str]:
    """All the columns that a design reads."""
    whole = whole_design(design)
    names = [*sampling_columns(whole), *_names(whole.strata, "strata")]
    if isinstance(whole, TwoPhase):
        names += whole.auxiliary
    if isinstance(design, Subpopulation):
        names += design.needed
    return list(dict.fromkeys(names))


def _check_name(name: Any, role: str) -> None:
    if not isinstance(name, str):
        raise EpilogitError(
            f"{role} must be the name of a column of the data; got {type(name).__name__}."
        )


def _names(names: Any, role: str) -> tuple[str, ...]:
    if names is None or (isinstance(names, list | tuple) and not names):
        return ()
    return tuple(dict.fromkeys(column_names(names, role)))
