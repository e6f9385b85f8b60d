"""``correct``: an odds ratio with stated biases undone, and its interval."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from epilogit.bias.formulas import Corrected, allowed_accuracies, corrected_logs
from epilogit.bias.parameters import Parameter, assumptions, by_quantity, read_parameters
from epilogit.bias.sources import Observed, read_source
from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, with_measure
from epilogit.formatting.summary import SummaryBuilder
from epilogit.phrases import Phrase, joined, named
from epilogit.wrapper import Wrapper

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_MANY_IMPOSSIBLE = 0.05
_FEWEST_DRAWS = 100
_MOST_DRAWS = 10**7


@dataclass(frozen=True)
class Analysis:
    """The source, the parameters, and the outcome of each possible draw among all ``draws``."""

    observed: Observed
    parameters: list[Parameter]
    kept: Corrected
    draws: int

    @property
    def is_simulated(self) -> bool:
        return any(parameter.is_random for parameter in self.parameters)

    @property
    def discarded(self) -> float:
        return 1 - len(self.kept.logs) / self.draws

    def share_below(self, log: float) -> float:
        """The chance that the corrected log odds ratio, with its random error, is below a value."""
        return float(special.ndtr(self.deviates(log)).mean())

    def deviates(self, log: float) -> np.ndarray:
        """The standard errors by which a log ratio lies above each draw's."""
        logs, below, above = self.kept
        return (log - logs) / np.where(log < logs, below, above)

    def quantile(self, share: float) -> float:
        """A quantile of the corrected log ratio, from the mixture of the draws' normal curves.

        It has less noise than the quantile of one value drawn from each curve.
        """
        logs, below, above = self.kept
        own = logs + special.ndtri(share) * (below if share < 0.5 else above)
        # The mixture's quantile lies among its members' own.
        low, high = own.min() - 1e-9, own.max() + 1e-9
        return float(
            optimize.brentq(lambda log: self.share_below(log) - share, low, high, xtol=1e-10)
        )

    def notes(self) -> list[str]:
        """The assumptions, and what the interval allows for."""
        notes = assumptions(self.parameters)
        if self.observed.strata:
            notes.append(Phrase("assumptions.strata"))
        if not self.is_simulated:
            return [*notes, Phrase("assumptions.fixed")]
        measure = named("measure_names", self.observed.estimate.measure)
        simulated = Phrase("assumptions.simulated", measure=measure)
        key = "assumptions.draws_impossible" if self.discarded else "assumptions.draws"
        draws = Phrase(key, count=self.draws, share=self.discarded)
        return [*notes, joined("words.sentences", [simulated, draws])]


class Correction(Wrapper[Analysis]):
    """An odds ratio before and after `correct`.

    Attributes
    ----------
    observed, corrected : Estimate
        The corrected limits are a simulation interval if any parameter is a distribution.
    discarded : float
        The share of draws that were impossible.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._inner = analysis
        self.discarded = analysis.discarded
        self.observed = analysis.observed.estimate
        self.corrected = with_measure(_estimate(analysis), self.observed.measure)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return f"Observed:  {self.observed}\nCorrected: {self.corrected}"

    def summary(self) -> "Summary":
        """The two odds ratios, and the assumptions in words.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        summary = SummaryBuilder(self._inner.notes(), self.observed.alpha)
        summary.estimates(
            self.observed.measure.capitalize(),
            [("Observed", self.observed), ("Corrected", self.corrected)],
        )
        facts = [("Parameters", "fixed")]
        if self._inner.is_simulated:
            facts = [("Draws", f"{self._inner.draws:,}"), ("Impossible", f"{self.discarded:.1%}")]
        return summary.finish("Bias analysis", facts)


def correct(
    source: Any,
    *,
    sensitivity: Any = None,
    specificity: Any = None,
    selection: Any = None,
    confounder: Any = None,
    draws: int = 100_000,
    seed: int = 0,
    alpha: float | None = None,
) -> Correction:
    """Undo exposure misclassification, selection bias and an unmeasured confounder, in that order.

    An observed share ``q`` exposed comes from a true share ``(q + Sp - 1) / (Se + Sp - 1)``. The
    odds ratio of the true counts is divided by the odds ratio of the chances of selection, and then
    by ``(1 + p1 (OR - 1)) / (1 + p0 (OR - 1))`` for the confounder. The limits include the variance
    that misclassification adds, and so are wider than those of the corrected counts.

    Any number may be a frozen scipy distribution. The result is then the median and the central
    interval of the corrected odds ratio over the draws, random error included.

    Parameters
    ----------
    source : Table2x2, StratifiedTable or Estimate
        An `Estimate`, such as a model's adjusted odds ratio, serves for selection and confounding.
        One of a risk, rate or hazard ratio keeps its measure.
    sensitivity, specificity : optional
        Of the measure of exposure: one value, or ``(cases, controls)``. One distribution gives both
        groups the same draw, and a pair gives each its own. If only one is given, the other is 1.
    selection : optional
        The chance of being selected, laid out as the table: ``[[exposed cases, exposed controls],
        [unexposed cases, unexposed controls]]``.
    confounder : dict, optional
        Its ``"odds_ratio"`` with the outcome, and its prevalence in the ``"exposed"`` and the
        ``"unexposed"`` of the population that the controls stand for.
    draws, seed : int
        The size and the seed of the simulation.
    alpha : float, optional
        One minus the confidence level: 0.05, or that of the `Estimate`.

    Returns
    -------
    Correction

    References
    ----------
    - Greenland (1996), International Journal of Epidemiology: the corrections.
    - Greenland (1988), Statistics in Medicine: the variance under misclassification.
    - Lash et al. (2009), Applying Quantitative Bias Analysis to Epidemiologic Data: probabilistic
      analysis.

    Examples
    --------
    >>> import epilogit as el
    >>> el.bias.correct(el.Table2x2([[126, 71], [92, 224]]), sensitivity=0.94, specificity=0.97)
    Observed:  4.321 (95% CI 2.958 to 6.311), p = 3.68e-14 [woolf]
    Corrected: 5.025 (95% CI 3.283 to 7.691), p = 1.07e-13 [corrected]

    Errors that are alike in cases and controls had pulled the odds ratio towards 1.
    """
    for name, value, least in (("draws", draws, _FEWEST_DRAWS), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise EpilogitError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    if draws > _MOST_DRAWS:
        raise EpilogitError(f"draws can be at most {_MOST_DRAWS:,}; got {draws:,}.")
    observed = read_source(source, alpha)
    parameters = read_parameters(sensitivity, specificity, selection, confounder)
    if selection is not None and observed.estimate.measure != "odds ratio":
        warn(
            "The correction for selection is that of an odds ratio. It holds for this "
            f"{observed.estimate.measure} only if the outcome is rare among those selected. "
            "Otherwise pass the odds ratio."
        )
    found = corrected_logs(observed, by_quantity({p.name: p.draw(draws, seed) for p in parameters}))
    is_kept = ~np.isnan(found.logs)
    kept = Corrected(*(values[is_kept] for values in found))
    analysis = Analysis(observed, parameters, kept, len(is_kept))
    _check_possible(analysis)
    return Correction(analysis)


def _check_possible(analysis: Analysis) -> None:
    observed = analysis.observed
    kept = analysis.kept
    is_reclassified = analysis.parameters[0].name.startswith("sensitivity")
    allowed = f" {allowed_accuracies(observed)}" if is_reclassified else ""
    if not analysis.is_simulated:
        if analysis.discarded:
            raise EpilogitError(
                f"That sensitivity and specificity imply a negative or empty cell.{allowed}"
            )
        return
    causes = "a parameter out of its range"
    if is_reclassified:
        causes += ", or a negative cell"
    message = f"{analysis.discarded:.0%} of the draws are impossible, with {causes}"
    if len(kept.logs) < _FEWEST_DRAWS / 2:
        raise EpilogitError(f"{message}, which leaves too few. Revise the distributions.{allowed}")
    if not np.isfinite([kept.below, kept.above]).all() or not (kept.below * kept.above).all():
        raise EpilogitError(
            "A simulation interval includes the random error, so the Estimate needs two finite "
            "limits. Pass one from a Firth fit, or give fixed parameters."
        )
    if analysis.discarded > _MANY_IMPOSSIBLE:
        warn(
            f"{message}. They are left out, so the result rests on other distributions than those "
            f"given. Revise them.{allowed}"
        )


def _estimate(analysis: Analysis) -> Estimate:
    """The corrected ratio: the median of a simulation, or the one value of fixed parameters."""
    observed = analysis.observed.estimate
    kept = analysis.kept
    alpha = observed.alpha
    deviates = analysis.deviates(0.0)
    pvalue = 2 * min(special.ndtr(deviates).mean(), special.ndtr(-deviates).mean())
    with np.errstate(over="ignore"):
        if analysis.is_simulated:
            logs = [analysis.quantile(share) for share in (0.5, alpha / 2, 1 - alpha / 2)]
            median, low, high = np.exp(logs)
            return Estimate(median, low, high, pvalue, alpha, "simulation")
        value, low, high = np.exp([kept.logs, *kept.limits(alpha)])[:, 0]
    if np.allclose(
        [value, low, high], [observed.estimate, observed.ci_low, observed.ci_high], 1e-12, 0
    ):
        # Without bias, a profile or exact p-value need not be approximated from its limits.
        return replace(observed, method="corrected")
    return Estimate(value, low, high, pvalue, alpha, "corrected")
