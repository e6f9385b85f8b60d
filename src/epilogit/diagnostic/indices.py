"""The accuracy of a binary test against a perfect reference."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epilogit.cautions import warn
from epilogit.diagnostic.inputs import read_accuracy, read_cells
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of
from epilogit.measures.estimate_set import EstimateSet
from epilogit.measures.inputs import INNER_SHARE, RATIO, SHARE, check_no_limits
from epilogit.measures.intervals import mover_limits, transformed
from epilogit.options import check_unused
from epilogit.tables.shared.proportions import (
    ProportionMethod,
    check_proportion_options,
    proportion,
)
from epilogit.tables.two_by_two.population import Population
from epilogit.tables.two_by_two.risks import risk_ratio

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, repr=False)
class Accuracy(EstimateSet):
    """The result of `accuracy`. Every attribute is an `Estimate`.

    Attributes
    ----------
    sensitivity, specificity
        The share of the diseased who test positive, and of the healthy who test negative.
    ppv, npv
        The chance of disease after a positive result, and of health after a negative one.
    lr_positive, lr_negative
        The likelihood ratios ``Se / (1 - Sp)`` and ``(1 - Se) / Sp``.
    youden
        ``Se + Sp - 1``.
    validity
        The share classified correctly, ``Se p + Sp (1 - p)``.
    prevalence
        The ``p`` to which the predictive values and the validity refer.
    """

    sensitivity: Estimate
    specificity: Estimate
    ppv: Estimate
    npv: Estimate
    lr_positive: Estimate
    lr_negative: Estimate
    youden: Estimate
    validity: Estimate
    prevalence: Estimate

    def summary(self) -> "Summary":
        """Every measure, as a table to print."""
        given = self.prevalence.method == "given"
        source = "given" if given else "unknown" if math.isnan(self.prevalence) else "the sample's"
        note = "ppv, npv and validity hold only at the prevalence shown."
        return self._summary("Diagnostic accuracy", [("Prevalence", source)], [note])


def accuracy(
    *,
    tp: float | None = None,
    fp: float | None = None,
    fn: float | None = None,
    tn: float | None = None,
    sensitivity: float | None = None,
    specificity: float | None = None,
    prevalence: float | None = None,
    method: ProportionMethod = "wilson",
    alpha: float = 0.05,
) -> Accuracy:
    """Sensitivity, specificity, predictive values, likelihood ratios and the summary indices.

    The likelihood ratios have Katz's limits, or score limits if a count is zero. The predictive
    values at a given prevalence take their limits from those ratios. Youden's index, and the
    validity at a given prevalence, combine the limits of sensitivity and specificity (MOVER).

    Parameters
    ----------
    tp, fp, fn, tn : int
        True positives, false positives, false negatives and true negatives.
    sensitivity, specificity : float
        In place of the counts. They are taken as known, so nothing has limits.
    prevalence : float, optional
        The prevalence where the test will be used, taken as known; by default the sample's. Give
        it whenever the diseased and the healthy were sampled separately.
    method : {"wilson", "exact", "agresti-coull"}
        The limits of a proportion.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Accuracy

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.
    - Simel et al. (1991), Journal of Clinical Epidemiology: the limits of likelihood ratios.
    - Youden (1950), Cancer.
    - Zou and Donner (2008), Statistics in Medicine: MOVER.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.accuracy(tp=94, fp=215, fn=38, tn=653).sensitivity
    0.7121 (95% CI 0.6297 to 0.7825) [wilson]
    >>> el.diagnostic.accuracy(sensitivity=0.95, specificity=0.95, prevalence=0.01).ppv
    0.161 [bayes]
    """
    check_proportion_options(method, alpha)
    stated = sensitivity is not None or specificity is not None
    if stated:
        check_unused("with a stated accuracy", {"tp": tp, "fp": fp, "fn": fn, "tn": tn})
        check_no_limits(method, "wilson", "a stated accuracy")
        known = read_accuracy(sensitivity, specificity)
        se, sp = (Estimate(value, alpha=alpha) for value in known)
        positive = Estimate(known[0] / (1 - known[1]) if known[1] < 1 else math.inf, alpha=alpha)
        negative = Estimate((1 - known[0]) / known[1], alpha=alpha)
        ppv = npv = validity = share = Estimate(math.nan, alpha=alpha, method="needs prevalence=")
    else:
        a, b, c, d = read_cells(tp, fp, fn, tn)
        _warn_of_table(a, b, c, d)
        n = a + b + c + d
        parts = (a, a + c), (d, b + d), (a, a + b), (d, c + d), (a + d, n), (a + c, n)
        se, sp, ppv, npv, validity, share = (proportion(*part, method, alpha) for part in parts)
        positive = _likelihood_ratio(np.array([[a, c], [b, d]]), alpha)
        negative = _likelihood_ratio(np.array([[c, a], [d, b]]), alpha)

    def combined(weight: float, other_weight: float, constant: float) -> Estimate:
        value = weight * se.estimate + other_weight * sp.estimate + constant
        if stated:
            return Estimate(value, alpha=alpha)
        low, high = mover_limits([se, sp], [weight, other_weight])
        return Estimate(value, low + constant, high + constant, alpha=alpha, method="mover")

    if prevalence is not None:
        p = INNER_SHARE.one(prevalence, "prevalence")
        share = Estimate(p, alpha=alpha, method="given")
        ppv = _bayes(p, positive)
        npv = transformed(_bayes(p, negative), lambda ill: 1 - ill)
        validity = combined(p, 1 - p, 0)
    return Accuracy(se, sp, ppv, npv, positive, negative, combined(1, 1, -1), validity, share)


def _warn_of_table(tp: float, fp: float, fn: float, tn: float) -> None:
    if not (tp + fp and fn + tn):
        absent = "negative" if tp + fp else "positive"
        warn(f"Nobody tested {absent}, so that result has no predictive value or likelihood ratio.")
    elif tp * tn < fp * fn:
        warn("The test does worse than chance. Check which result counts as positive.")


def _likelihood_ratio(cells: np.ndarray, alpha: float) -> Estimate:
    """The likelihood ratio of the result in column 0 of ``cells``, diseased over healthy."""
    ratio = risk_ratio(Population(cells), "katz" if cells.all() else "score", alpha)
    return Estimate(ratio.estimate, ratio.ci_low, ratio.ci_high, alpha=alpha, method=ratio.method)


def _bayes(pretest: float, ratio: Estimate) -> Estimate:
    return transformed(ratio, lambda lr: pretest / (pretest + (1 - pretest) / lr), "bayes")


@estimator_of("post-test probability")
def post_test_probability(pretest: float, likelihood_ratio: float | Estimate) -> Estimate:
    """The chance of disease after a result: the odds before it times its likelihood ratio.

    Parameters
    ----------
    pretest : float
        The chance of disease before the test, taken as known.
    likelihood_ratio : float or Estimate
        That of the result obtained. An `Estimate` passes on its limits.

    Returns
    -------
    Estimate

    References
    ----------
    - Anonymous (2014), A chapter on probability and risk.

    Examples
    --------
    >>> import epilogit as el
    >>> test = el.diagnostic.accuracy(tp=94, fp=215, fn=38, tn=653)
    >>> el.diagnostic.post_test_probability(0.25, test.lr_positive)
    0.4894 (95% CI 0.4498 to 0.529) [bayes, katz]
    """
    before = SHARE.one(pretest, "pretest")
    ratio = RATIO.estimate(likelihood_ratio, "likelihood_ratio")
    if before in (0, 1):
        raise EpilogitError(f"pretest is {before:g}, which no result can change. Check it.")
    return _bayes(before, ratio)
