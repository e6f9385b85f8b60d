"""The cautions of ``meta_analysis``: studies left out, small studies, and few studies."""

from dataclasses import dataclass

import numpy as np

from epilogit.analyses.study_estimates import Studies
from epilogit.cautions import Caution
from epilogit.errors import listing
from epilogit.estimates import critical_t, critical_z
from epilogit.inference.two_stage import WeightedMean

FOR_SPARSE_CENTRES = (
    "Fit all at once, by conditional_logit with the centre as strata=. Firth's penalty, as in "
    "subgroups(..., separate=True, method='firth'), gives each centre a finite estimate, but "
    "pooling those is biased too."
)
_FEW_STUDIES = 10
_DOMINANT_SHARE = 0.8
_SMALL_CELL = 5
# A bias of this many standard errors leaves 95% limits covering 92%.
_MOST_BIAS = 0.5
_SIGNS = np.array([[1, -1], [-1, 1]])


@dataclass(frozen=True)
class StudiesLeftOut(Caution):
    """Some ``studies`` have an estimate that is zero, infinite or undefined.

    ``has_extremes`` says whether any is zero or infinite. A centre with no cases, say, is neither.
    """

    code = "studies_left_out"
    studies: tuple[str, ...]
    has_extremes: bool

    def message(self) -> str:
        finding = (
            "Left out of the pooling, for want of a finite estimate and standard error: "
            f"{listing(self.studies)}."
        )
        if not self.has_extremes:
            return finding
        return (
            f"{finding} Leaving out the most extreme results biases the pooled one. "
            f"{FOR_SPARSE_CENTRES}"
        )


@dataclass(frozen=True)
class SmallStudies(Caution):
    """The studies have small counts, whose biases add up."""

    code = "small_studies"

    def message(self) -> str:
        return (
            "The centres have small counts. Their weights then depend on their estimates, which "
            "biases the pooled one, usually towards 1. Fit all at once, by "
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


@dataclass(frozen=True)
class DominantStudy(Caution):
    """One ``study`` of a few is so precise that the others cannot show how far studies differ."""

    code = "dominant_study"
    study: str

    def message(self) -> str:
        return (
            f"{self.study!r} holds over {_DOMINANT_SHARE:.0%} of the information. With so few "
            "studies, even Hartung and Knapp's limits are then too narrow if the studies differ. "
            "Report each study's estimate beside the pooled one."
        )


def pooling_cautions(
    studies: Studies, mean: WeightedMean, method: str, limits: str, alpha: float
) -> list[Caution]:
    """The reasons to doubt the pooled estimate or its limits."""
    found: list[Caution] = []
    is_usable = studies.is_usable
    count = int(is_usable.sum())
    if not is_usable.all():
        has_extremes = bool(np.isinf(studies.values).any())
        found.append(StudiesLeftOut(tuple(map(str, studies.labels[~is_usable])), has_extremes))
    if _are_too_small(studies, mean):
        found.append(SmallStudies())
    if count >= _FEW_STUDIES:
        return found
    margin = critical_t(alpha, mean.df) * np.sqrt(mean.hartung_knapp_variance)
    fixed = WeightedMean(mean.values, mean.variances)
    fixed_margin = critical_z(alpha) * np.sqrt(fixed.variance)
    # Neither kind of limits is advised against where the other would be too.
    if margin < fixed_margin:
        if limits == "hartung-knapp":
            found.append(NarrowHartungKnapp(count))
    elif method == "random" and limits == "wald":
        found.append(FewStudies(count))
    shares = fixed.weights * fixed.variance
    # With two studies, Student's quantile is large enough to make up for it.
    if method == "random" and count > 2 and shares.max() > _DOMINANT_SHARE:
        found.append(DominantStudy(str(studies.labels[is_usable][shares.argmax()])))
    return found


def _are_too_small(studies: Studies, mean: WeightedMean) -> bool:
    """Whether most of many studies have a small count, or their counts imply a large bias."""
    if studies.cells is None:
        return False
    cells = studies.cells[studies.is_usable]
    if len(cells) >= _FEW_STUDIES and np.median(cells.min(axis=(1, 2))) < _SMALL_CELL:
        return True
    bias = _first_order_bias(cells, mean.weights, studies.is_firth)
    return bool(abs(bias) > _MOST_BIAS * np.sqrt(mean.variance))


def _first_order_bias(cells: np.ndarray, weights: np.ndarray, is_firth: bool) -> float:
    """The bias of a weighted mean of log odds ratios, by the delta method on Poisson counts.

    With the signs ``s`` of the cells ``n`` in the log odds ratio, its covariance with its weight
    ``w`` is ``w² sum(s / n²)``. Its own bias is ``-sum(s / n) / 2``. That offsets about half of
    the first, so Firth's penalty, which removes it, makes the mean worse.
    """
    counts = cells + 0.5 if is_firth else np.maximum(cells, 0.5)
    terms = weights**2 * (_SIGNS / counts**2).sum(axis=(1, 2))
    if not is_firth:
        terms -= weights * (_SIGNS / counts).sum(axis=(1, 2)) / 2
    return float(terms.sum() / weights.sum())
