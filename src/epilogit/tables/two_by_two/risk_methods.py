"""The risks of a 2x2 table, and the measures of effect and impact that follow from them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from epilogit.cautions import warn
from epilogit.estimates import Estimate, estimator_of
from epilogit.options import check_choice
from epilogit.phrases import Phrase
from epilogit.tables.shared import cautions
from epilogit.tables.shared.proportions import ProportionMethod
from epilogit.tables.two_by_two import impact, risks
from epilogit.tables.two_by_two.impact import Among
from epilogit.tables.two_by_two.methods import TwoByTwoMethods
from epilogit.tables.two_by_two.population import (
    Population,
    RiskDifferenceMethod,
    RiskRatioMethod,
    no_risks_error,
)
from epilogit.tables.two_by_two.risks import NumberNeeded, number_needed

Measure = Literal["odds-ratio", "risk-ratio"]
_Delta = Literal["delta"]
_SCORE_REMEDY = "Use method='score'."
_EXACT_REMEDY = "Use odds_ratio('exact') or test('fisher')."


class TwoByTwoRiskMethods(TwoByTwoMethods):
    """The risks and the attributable fractions of `Table2x2`."""

    _population: Population | None

    @cached_property
    def _unexposed(self) -> str:
        """Whom a fraction is against. A table from data names their level."""
        return Phrase("fractions.the_unexposed")

    def _source(self, measure: str, method: str | None) -> tuple[Population, str]:
        if self._population is None:
            raise no_risks_error(measure)
        return self._population, self._population.choose(measure, method)

    def risks(
        self, method: ProportionMethod | Literal["logit"] | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The risk in the exposed, the unexposed and everyone.

        Parameters
        ----------
        method : {"agresti-coull", "wilson", "exact"}, optional
            A case-control table with sampling fractions has only ``"logit"`` limits.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Rows ``exposed, unexposed, overall``; columns ``risk, ci_low, ci_high``.

        References
        ----------
        - Agresti and Coull (1998), The American Statistician.
        - Wilson (1927), Journal of the American Statistical Association.
        - Clopper and Pearson (1934), Biometrika.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[6, 2], [3, 9]], design="cohort").risks()["risk"].tolist()
        [0.75, 0.25, 0.45]
        """
        table = risks.risk_table(*self._source("risk", method), alpha)
        if table["risk"].isna().any():
            warn(f"There are no {cautions.empty_group(self._strata)}, so a risk is undefined.")
        elif table.isna().any(axis=None):
            warn("A zero count leaves a risk without limits.")
        return table

    def _checked(
        self,
        by_method: Callable[[str | None], Estimate],
        method: str | None,
        measure: str,
        has_score: bool,
    ) -> Estimate:
        """The measure by ``method``, with its warnings. With a zero count the default is score."""
        result = by_method(method)
        if (
            method is None
            and has_score
            and math.isnan(result.ci_low)
            and not cautions.empty_group(self._strata)
        ):
            warn(
                f"A zero count leaves the {measure} without {result.method} limits, so these are "
                "the limits of method='score'."
            )
            result = by_method("score")
        remedy = _SCORE_REMEDY if has_score else _EXACT_REMEDY
        return cautions.warn_of_risk(result, self._strata, measure, remedy)

    def _effect(
        self, function: Callable[..., Estimate], measure: str, method: str | None, alpha: float
    ) -> Estimate:
        def by_method(method: str | None) -> Estimate:
            return function(*self._source(measure, method), alpha)

        return self._checked(by_method, method, measure, self._design != "case-control")

    @estimator_of("risk ratio")
    def risk_ratio(
        self, method: RiskRatioMethod | _Delta | None = None, *, alpha: float = 0.05
    ) -> Estimate:
        """The risk in the exposed over the risk in the unexposed.

        Parameters
        ----------
        method : {"katz", "score"}, optional
            Katz's log variance is ``1/a - 1/(a+b) + 1/c - 1/(c+d)``; Koopman's score limits allow
            a zero count, and are then the default. A case-control table with sampling fractions
            has only ``"delta"``.
        alpha : float
            One minus the confidence level.

        References
        ----------
        - Katz et al. (1978), Biometrics.
        - Koopman (1984), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[90, 62], [54, 78]], design="cohort").risk_ratio()
        1.447 (95% CI 1.134 to 1.847), p = 0.00296 [katz]
        """
        return self._effect(risks.risk_ratio, "risk ratio", method, alpha)

    @estimator_of("risk difference")
    def risk_difference(
        self, method: RiskDifferenceMethod | _Delta | None = None, *, alpha: float = 0.05
    ) -> Estimate:
        """The risk in the exposed less the risk in the unexposed.

        Parameters
        ----------
        method : {"wald", "score"}, optional
            Wald's variance is ``ab/(a+b)**3 + cd/(c+d)**3``; Mee's score limits suit small
            counts, and are the default with a zero count. A case-control table with sampling
            fractions has only ``"delta"``.
        alpha : float
            One minus the confidence level.

        References
        ----------
        - Mee (1984), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[90, 62], [54, 78]], design="cohort").risk_difference()
        0.183 (95% CI 0.06839 to 0.2976), p = 0.00175 [wald]
        """
        return self._effect(risks.risk_difference, "risk difference", method, alpha)

    def nnt(
        self, method: RiskDifferenceMethod | _Delta | None = None, *, alpha: float = 0.05
    ) -> NumberNeeded:
        """The number needed to treat, or to harm: ``1 / |risk difference|``.

        The options are those of `risk_difference`.

        Returns
        -------
        Estimate
            With two more attributes. ``direction`` is ``"harm"`` or ``"benefit"``. If the
            interval spans no effect, it runs from ``ci_low`` to infinity in that direction and
            from ``ci_opposite`` to infinity in the other; otherwise ``ci_opposite`` is NaN.

        References
        ----------
        - Altman (1998), BMJ.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[10, 90], [15, 85]], design="cohort").nnt()
        20 to benefit (95% CI 7.072 to inf, or 24.15 to inf to harm), p = 0.284 [wald]
        """
        return number_needed(self.risk_difference(method, alpha=alpha))

    def _fraction(
        self, kind: str, among: Among, measure: Measure | None, method: str | None, alpha: float
    ) -> Estimate:
        check_choice("among", among, Among)
        if measure is None:
            measure = "odds-ratio" if self._population is None else "risk-ratio"
        check_choice("measure", measure, Measure)
        ratio = self._impact_ratio(among, measure, method, alpha)
        ratio = replace(ratio, method=f"{measure}, {ratio.method}")
        return impact.fraction_from_ratio(ratio, kind, among, self._unexposed)

    def _impact_ratio(self, among: Among, measure: Measure, method: Any, alpha: float) -> Estimate:
        if among == "exposed" and measure == "odds-ratio":
            return self.odds_ratio("woolf" if method is None else method, alpha=alpha)
        if among == "exposed":
            return self.risk_ratio(method, alpha=alpha)
        check_choice("method", "walter" if method is None else method, impact.PopulationMethod)
        population = self._source("risk ratio", None)[0] if measure == "risk-ratio" else None

        def by_method(method: str | None) -> Estimate:
            return impact.population_ratio(self.cells, population, method or "walter", alpha)

        name = f"population fraction by the {measure.replace('-', ' ')}"
        has_score = impact.has_score_limits(population)
        return self._checked(by_method, method, name, has_score)

    def attributable_fraction(
        self,
        among: Among = "exposed",
        *,
        measure: Measure | None = None,
        method: str | None = None,
        alpha: float = 0.05,
    ) -> Estimate:
        """The share of cases that is due to a harmful exposure.

        Among the exposed it is ``1 - 1/R``; in the population, that times the exposed share of
        the cases. It is negative if the exposure protects: see `prevented_fraction`.

        Parameters
        ----------
        among : {"exposed", "population"}
            The population fraction needs a sample that was not chosen by exposure.
        measure : {"risk-ratio", "odds-ratio"}, optional
            The ratio ``R``. The default is the risk ratio where the design gives one. The odds
            ratio stands in for it when the outcome is rare.
        method : str, optional
            Among the exposed, any method of that ratio. In the population, ``"walter"`` (normal
            limits for ``ln(1 - fraction)``), ``"wald"`` (symmetric, as in OpenEpi) or ``"score"``
            (Koopman's, for the unexposed share of the cases over that of the non-cases). The last
            needs the odds ratio or a known prevalence, and is the default with a zero count.
        alpha : float
            One minus the confidence level.

        References
        ----------
        - Levin (1953), Acta Unio Internationalis Contra Cancrum.
        - Miettinen (1974), American Journal of Epidemiology.
        - Walter (1975), Biometrika.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[586, 745], [114, 655]]).attributable_fraction("population")
        0.6519 (95% CI 0.5845 to 0.7084), p = ... [odds-ratio, walter]
        Attributable fraction among all cases, against the unexposed
        """
        return self._fraction("Attributable", among, measure, method, alpha)

    def prevented_fraction(
        self,
        among: Among = "exposed",
        *,
        measure: Measure | None = None,
        method: str | None = None,
        alpha: float = 0.05,
    ) -> Estimate:
        """The share of would-be cases that a protective exposure prevents.

        Among the exposed it is ``1 - R``; in the population, that times the exposed share of the
        population. The options are those of `attributable_fraction`.

        References
        ----------
        - Miettinen (1974), American Journal of Epidemiology.

        Examples
        --------
        >>> import epilogit as el
        >>> el.Table2x2([[54, 78], [90, 62]], design="cohort").prevented_fraction()
        0.3091 (95% CI 0.1183 to 0.4586), p = 0.00296 [risk-ratio, katz]
        Prevented fraction among exposed would-be cases, against the unexposed
        """
        return self._fraction("Prevented", among, measure, method, alpha)
