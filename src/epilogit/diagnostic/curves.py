"""The ROC curve: its area, its best cut-off, and its comparison with another."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.concordance import placements
from epilogit.diagnostic.inputs import ROUNDING
from epilogit.diagnostic.rules import misclassification_cost
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, estimator_of, wald_estimate
from epilogit.formatting.notebook import frame_html
from epilogit.measures.inputs import check_no_limits
from epilogit.measures.intervals import transformed
from epilogit.options import check_alpha, check_choice, check_unused
from epilogit.tables.two_by_two.risks import clip_limits

Direction = Literal["higher", "lower"]
AreaMethod = Literal["delong", "delong-logit"]
CutoffMethod = Literal["youden", "cost"]


@dataclass(frozen=True, repr=False)
class Cutoff:
    """The result of `ROC.best_cutoff`. Its accuracy is optimistic, being the best in the sample.

    Attributes
    ----------
    cutoff : float
        The score from which a result is positive. An infinite one calls everybody the same.
    sensitivity, specificity, youden : float
        The accuracy there.
    cost : float
        The expected cost there; NaN if it was chosen by Youden's index.
    tied : tuple of float
        Other cut-offs that do equally well, each less sensitive than this one.
    """

    cutoff: float
    sensitivity: float
    specificity: float
    youden: float
    cost: float
    tied: tuple[float, ...]

    def __repr__(self) -> str:
        cost = "" if math.isnan(self.cost) else f", cost {self.cost:.4g}"
        ties = f"; tied with {', '.join(f'{x:.6g}' for x in self.tied)}" if self.tied else ""
        return (
            f"Cut-off {self.cutoff:.6g}: sensitivity {self.sensitivity:.4g}, specificity "
            f"{self.specificity:.4g}, Youden's index {self.youden:.4g}{cost}{ties}"
        )


@dataclass(frozen=True)
class ScoredRows:
    """The scored rows: their labels, their subjects, and each one's place among the scores."""

    index: pd.Index
    cases: np.ndarray
    controls: np.ndarray
    position: np.ndarray


def _shares(curve: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the cases and of the controls between successive cut-offs."""
    return -np.diff(curve["sensitivity"]), np.diff(curve["specificity"])


def _area(curve: pd.DataFrame) -> float:
    cases, controls = _shares(curve)
    return float(np.average(placements(cases, controls)[0], weights=cases))


class ROC:
    """A receiver operating characteristic curve, made only by `roc` or `roc_from_table`.

    Attributes
    ----------
    curve : pandas.DataFrame
        Columns ``cutoff, sensitivity, specificity``, from everybody positive to nobody positive.
    direction : str
        ``"higher"`` if a score at or above the cut-off is positive, ``"lower"`` if at or below.
    cases, controls : float
        The numbers of subjects; NaN for a table that came without them.
    dropped : int
        The rows dropped for a missing value.
    """

    def __init__(
        self,
        curve: pd.DataFrame,
        direction: Direction,
        totals: tuple[float, float],
        rows: ScoredRows | None = None,
        dropped: int = 0,
    ) -> None:
        self._curve = curve
        self._rows = rows
        self.direction = direction
        self.dropped = dropped
        self.cases, self.controls = map(float, totals)

    @property
    def curve(self) -> pd.DataFrame:
        return self._curve.copy()

    def _repr_html_(self) -> str:
        return frame_html(repr(self), self._curve)

    def __repr__(self) -> str:
        subjects = f"{self.cases:.0f} cases and {self.controls:.0f} controls, "
        dropped = f"; incomplete rows dropped: {self.dropped}" if self.dropped else ""
        return (
            f"ROC curve: {subjects if self.cases > 0 else ''}area {_area(self._curve):.4f}, "
            f"{self.direction} scores positive{dropped}"
        )

    def _standard_error(
        self, values: tuple[np.ndarray, ...], weights: tuple[np.ndarray, ...]
    ) -> float:
        """DeLong's, from the placement values of the cases and of the controls."""
        variance = 0.0
        for value, weight, size in zip(values, weights, (self.cases, self.controls), strict=True):
            centred = value - np.average(value, weights=weight)
            variance += (
                np.average(centred**2, weights=weight) / (size - 1) if size > 1 else math.nan
            )
        if variance > 1e-28:
            return math.sqrt(variance)
        cause = (
            "it needs two cases and two controls"
            if math.isnan(variance)
            else "it is zero, as when the groups do not overlap or the rankings do not differ"
        )
        warn(f"DeLong's variance gives no limits here: {cause}.")
        return math.nan

    @estimator_of("area under the curve")
    def auc(self, *, method: AreaMethod = "delong", alpha: float = 0.05) -> Estimate:
        """The area under the curve: the chance that a case outscores a control, ties counting half.

        Parameters
        ----------
        method : {"delong", "delong-logit"}
            DeLong's standard error, on the scale of the area or of its logit. The second covers
            better with few subjects or an area near 1.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Estimate
            Tested against 0.5. A table without its numbers of subjects gives no limits.

        References
        ----------
        - Hanley and McNeil (1982), Radiology.
        - DeLong et al. (1988), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.diagnostic.roc([0, 0, 1, 0, 1, 1], [1, 2, 3, 4, 5, 6]).auc()
        0.8889 (95% CI 0.5809 to 1), p = 0.0133 [delong]
        """
        check_choice("method", method, AreaMethod)
        check_alpha(alpha)
        area = _area(self._curve)
        shares = _shares(self._curve)
        if math.isnan(self.cases):
            check_no_limits(method, "delong", "a table without cases= and controls=")
            return Estimate(area, alpha=alpha, method="trapezoid")
        se = self._standard_error(placements(*shares), shares)
        if method == "delong" or math.isnan(se):
            return clip_limits(wald_estimate(area, se, alpha, method, null=0.5), 0, 1)
        logit = wald_estimate(special.logit(area), se / (area * (1 - area)), alpha, method)
        return replace(transformed(logit, special.expit), estimate=area)

    @estimator_of("difference of areas")
    def compare(self, other: "ROC", *, alpha: float = 0.05) -> Estimate:
        """This area less that of another score on the same subjects, by DeLong's paired method.

        For nested models fitted to these same subjects the test is too conservative; use their
        likelihood-ratio test to ask whether a term adds anything.

        Parameters
        ----------
        other : ROC
            A curve from the same rows, in the same order.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Estimate

        References
        ----------
        - DeLong et al. (1988), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> births = el.datasets.load("birthwt")
        >>> weight = el.diagnostic.roc(births["low"], births["lwt"], direction="lower")
        >>> weight.compare(el.diagnostic.roc(births["low"], births["age"], direction="lower"))
        0.06056 (95% CI -0.05396 to 0.1751), p = 0.3 [delong]
        """
        check_alpha(alpha)
        if not isinstance(other, ROC):
            raise EpilogitError("compare takes another ROC curve. Make it with roc().")
        mine, theirs = self._rows, other._rows  # noqa: SLF001 (another ROC)
        if mine is None or theirs is None:
            raise EpilogitError("A paired comparison needs each subject's scores, not a table.")
        if not (
            mine.index.equals(theirs.index)
            and np.array_equal(mine.cases, theirs.cases)
            and np.array_equal(mine.controls, theirs.controls)
        ):
            raise EpilogitError(
                "A paired comparison needs the same rows, with the same labels, order and "
                "outcomes. Drop the rows that are incomplete for either score, and make both "
                "curves from what is left."
            )
        both = zip(
            placements(*_shares(self._curve)), placements(*_shares(other.curve)), strict=True
        )
        gaps = tuple(one[mine.position] - another[theirs.position] for one, another in both)
        se = self._standard_error(gaps, (mine.cases, mine.controls))
        return clip_limits(
            wald_estimate(_area(self._curve) - _area(other.curve), se, alpha, "delong"), -1, 1
        )

    def costs(self, *, prevalence: float, cost_ratio: float = 1) -> pd.DataFrame:
        """`curve` with a column ``cost``: the `expected_cost` of each cut-off.

        References
        ----------
        - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.
        """
        se, sp = self._curve["sensitivity"], self._curve["specificity"]
        return self._curve.assign(cost=misclassification_cost(se, sp, prevalence, cost_ratio))

    def best_cutoff(
        self,
        *,
        method: CutoffMethod = "youden",
        prevalence: float | None = None,
        cost_ratio: float | None = None,
    ) -> Cutoff:
        """The cut-off with the largest ``Se + Sp - 1``, or with the least expected cost.

        Parameters
        ----------
        method : {"youden", "cost"}
        prevalence : float
            For ``"cost"``: the prevalence where the test will be used.
        cost_ratio : float, optional
            For ``"cost"``: the cost of a false negative over that of a false positive; 1 by
            default.

        Returns
        -------
        Cutoff

        References
        ----------
        - Youden (1950), Cancer.

        Examples
        --------
        >>> import epilogit as el
        >>> best = el.diagnostic.roc([0, 0, 1, 0, 1, 1], [1, 2, 3, 4, 5, 6]).best_cutoff()
        >>> best.cutoff, best.tied
        (3.0, (5.0,))
        """
        check_choice("method", method, CutoffMethod)
        cutoffs, se, sp = self._curve.to_numpy().T
        if method == "youden":
            check_unused(
                "without method='cost'", {"prevalence": prevalence, "cost_ratio": cost_ratio}
            )
            loss = 2 - se - sp
        else:
            loss = misclassification_cost(
                se, sp, prevalence, 1 if cost_ratio is None else cost_ratio
            )
        best, *tied = np.flatnonzero(loss <= loss.min() * (1 + ROUNDING))
        cost = loss[best] if method == "cost" else math.nan
        figures = cutoffs[best], se[best], sp[best], se[best] + sp[best] - 1, cost
        cutoff, sensitivity, specificity, youden, cost = map(float, figures)
        return Cutoff(cutoff, sensitivity, specificity, youden, cost, tuple(cutoffs[tied].tolist()))
