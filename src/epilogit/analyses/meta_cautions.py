"""The cautions of ``meta_analysis``: studies left out, small studies, and few studies."""

from dataclasses import dataclass

import numpy as np

from epilogit.analyses.study_estimates import Studies
from epilogit.cautions import Caution
from epilogit.errors import listing
from epilogit.estimates import critical_t, critical_z
from epilogit.inference.two_stage import WeightedMean

FOR_SPARSE_CENTRES = (
    "Fit each centre with Firth's penalty, as subgroups(..., separate=True, method='firth') does, "
    "or fit all at once by conditional_logit with the centre as strata=."
)
_FEW_STUDIES = 10
_SMALL_CELL = 5


@dataclass(frozen=True)
class StudiesLeftOut(Caution):
    """Some ``studies`` have an estimate that is zero, infinite or undefined."""

    code = "studies_left_out"
    studies: tuple[str, ...]

    def message(self) -> str:
        return (
            f"Left out of the pooling, for want of a finite estimate and standard error: "
            f"{listing(self.studies)}. Leaving out the most extreme results biases the pooled one. "
            f"{FOR_SPARSE_CENTRES}"
        )


@dataclass(frozen=True)
class SmallStudies(Caution):
    """There are many studies, most with a small count, so that their biases add up."""

    code = "small_studies"

    def message(self) -> str:
        return (
            f"Most of the centres have a count below {_SMALL_CELL}. Their weights then depend on "
            "their estimates, which biases the pooled one towards 1. Fit all at once, by "
            "conditional_logit with the centre as strata=."
        )


@dataclass(frozen=True)
class FewStudies(Caution):
    """Wald's random-effects limits rest on a variance from only this ``number`` of studies."""

    code = "few_studies"
    number: int

    def message(self) -> str:
        return (
            f"With only {self.number} studies, tau² is uncertain, so Wald's limits and the "
            "prediction interval are too narrow if the studies differ. Use limits='hartung-knapp'."
        )


@dataclass(frozen=True)
class NarrowHartungKnapp(Caution):
    """A small ``number`` of studies agree too closely for Hartung and Knapp's limits."""

    code = "narrow_hartung_knapp"
    number: int

    def message(self) -> str:
        return (
            f"These {self.number} studies agree more closely than chance would have them, so the "
            "Hartung-Knapp limits are narrower even than those of a fixed effect. Report the "
            "wider ones of limits='wald'."
        )


def pooling_cautions(
    studies: Studies, mean: WeightedMean, method: str, limits: str, alpha: float
) -> list[Caution]:
    """The reasons to doubt the pooled estimate or its limits."""
    found: list[Caution] = []
    is_usable = studies.is_usable
    count = int(is_usable.sum())
    if not is_usable.all():
        found.append(StudiesLeftOut(tuple(map(str, studies.labels[~is_usable]))))
    if count >= _FEW_STUDIES:
        cells = studies.cells
        if cells is not None and np.median(cells.min(axis=(1, 2))) < _SMALL_CELL:
            found.append(SmallStudies())
        return found
    margin = critical_t(alpha, mean.df) * np.sqrt(mean.hartung_knapp_variance)
    fixed_margin = critical_z(alpha) * np.sqrt(WeightedMean(mean.values, mean.variances).variance)
    # Neither kind of limits is advised against where the other would be too.
    if margin < fixed_margin:
        if limits == "hartung-knapp":
            found.append(NarrowHartungKnapp(count))
    elif method == "random" and limits == "wald":
        found.append(FewStudies(count))
    return found
