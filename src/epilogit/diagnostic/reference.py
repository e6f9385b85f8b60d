"""The accuracy of a test judged against a reference that also errs."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from epilogit.cautions import warn
from epilogit.diagnostic.inputs import ROUNDING, read_accuracy, read_cells
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate
from epilogit.measures.estimate_set import EstimateSet
from epilogit.measures.multinomial import deviance, nelder_mead, profile_share, to_angle, to_share
from epilogit.options import check_alpha

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_CONDITIONS = (
    "The test and the reference err independently, given the true status.",
    "The subjects were not chosen by their result on either test.",
    "The accuracy of the reference is known.",
)


@dataclass(frozen=True, repr=False)
class CorrectedAccuracy(EstimateSet):
    """The result of `imperfect_reference`.

    Attributes
    ----------
    sensitivity, specificity, prevalence : Estimate
        Against the true status, with profile-likelihood limits.
    conditions : tuple of str
        What must be true for these figures to hold.
    """

    sensitivity: Estimate
    specificity: Estimate
    prevalence: Estimate
    conditions: tuple[str, ...] = _CONDITIONS

    def summary(self) -> "Summary":
        """The estimates and their conditions, as a table to print."""
        title = "Accuracy against an imperfect reference"
        facts = [("Errors", "independent")]
        return self._summary(title, facts, ["Conditions:", *self.conditions])


def imperfect_reference(
    *,
    tp: float,
    fp: float,
    fn: float,
    tn: float,
    reference_sensitivity: float,
    reference_specificity: float,
    alpha: float = 0.05,
) -> CorrectedAccuracy:
    """Sensitivity and specificity, corrected for the known errors of the reference test.

    With a reference of accuracy ``Se'`` and ``Sp'`` that calls ``m`` of ``n`` subjects positive,
    ``Se = ((tp + fp) Sp' - fp) / (m - (1 - Sp') n)`` and
    ``Sp = ((fn + tn) Se' - fn) / (n Se' - m)``. If either is outside 0 to 1, the likelihood is
    maximised within the bounds, with a warning.

    The two tests must err independently given the true status, and the subjects must not have
    been chosen by either result. Fixing the number of reference positives biases both figures.

    Parameters
    ----------
    tp, fp, fn, tn : int
        The counts, with the reference in the place of the truth.
    reference_sensitivity, reference_specificity : float
        The accuracy of the reference, taken as known.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    CorrectedAccuracy

    References
    ----------
    - Staquet et al. (1981), Journal of Chronic Diseases.
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.imperfect_reference(
    ...     tp=201, fp=219, fn=129, tn=451, reference_sensitivity=0.85, reference_specificity=0.8
    ... ).sensitivity
    0.9 (95% CI 0.7722 to 1) [profile]
    """
    check_alpha(alpha)
    a, b, c, d = counts = np.array(read_cells(tp, fp, fn, tn))
    ref_se, ref_sp = read_accuracy(reference_sensitivity, reference_specificity, "reference_")
    n = counts.sum()
    positives = a + c
    if not 1 - ref_sp + ROUNDING < positives / n < ref_se - ROUNDING:
        raise EpilogitError(
            f"A reference of this accuracy calls between {1 - ref_sp:.4g} and {ref_se:.4g} of a "
            f"mixed group positive, but here the share is {positives / n:.4g}. Check "
            "reference_sensitivity and reference_specificity."
        )
    diseased = positives - (1 - ref_sp) * n
    healthy = n * ref_se - positives
    best = np.array([(a + b) * ref_sp - b, (c + d) * ref_se - c, diseased])
    best /= [diseased, healthy, diseased + healthy]

    def deviance_at(shares: np.ndarray) -> float:
        se, sp, p = shares
        ill = np.outer([se, 1 - se], [ref_se, 1 - ref_se])
        well = np.outer([1 - sp, sp], [1 - ref_sp, ref_sp])
        return deviance(counts, (p * ill + (1 - p) * well).ravel())

    if np.abs(best - 0.5).max() > 0.5 + ROUNDING:
        warn(
            f"The formulas give sensitivity {best[0]:.4g} and specificity {best[1]:.4g}, so the "
            "most likely values within 0 to 1 are reported. The two tests may not err "
            "independently."
        )
        angles = nelder_mead(lambda x: deviance_at(to_share(x)), [to_angle(best)], 1e-9)[1]
        best = to_share(angles).round(12)
    best = best.clip(0, 1)
    least = deviance_at(best)

    def excess(which: int, value: float) -> float:
        def others(angles: np.ndarray) -> float:
            shares = list(to_share(angles))
            return deviance_at(np.array([*shares[:which], value, *shares[which:]]))

        return nelder_mead(others, [to_angle(np.delete(best, which))])[0] - least

    se, sp, p = (profile_share(best[which], partial(excess, which), n, alpha) for which in range(3))
    return CorrectedAccuracy(se, sp, p)
