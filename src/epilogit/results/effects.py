"""Every question about an odds ratio, as one call."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epilogit.cautions import warn
from epilogit.estimates import Estimate, TestResult
from epilogit.inference.additive import AdditiveLimits
from epilogit.inference.interaction import cross
from epilogit.inference.intervals import ratio
from epilogit.inference.nonlinearity import nonlinearity_test
from epilogit.inference.odds_ratios import comparisons, odds_ratio_table, profile_difference
from epilogit.inference.protocol import NOT_ESTIMABLE
from epilogit.inference.trend import Trend
from epilogit.options import AnyTest, Limits, check_alpha, check_choice
from epilogit.result_frames import stamp
from epilogit.results.coefficients import Coefficients
from epilogit.results.confounding import confounding_table
from epilogit.results.deviations import with_deviations
from epilogit.results.facts import is_nested
from epilogit.results.fitted import FittedModel
from epilogit.results.interaction import Crossed, Interaction
from epilogit.results.outcomes import by_outcome
from epilogit.results.trend import trend_of


class Effects(Coefficients):
    """The part of `Results` that interprets the coefficients."""

    def odds_ratios(
        self,
        variable: str | Sequence[str] | None = None,
        *,
        per: Mapping[str, float | str] | float | str | None = None,
        at: Mapping[str, Any] | None = None,
        values: Sequence[Any] | Mapping[str, Any] | None = None,
        reference: Any = None,
        outcome: Any = None,
        method: Limits = "wald",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Odds ratios by variable, whatever its coding: ``exp((x1 - x0)'b)`` for two profiles.

        A factor has a row for each level against its reference, and a straight term a row for one
        unit. A curved term compares its upper with its lower quartile. A variable in an
        interaction has these rows at each level of its modifier, or at its quartiles.

        Parameters
        ----------
        variable : str or list of str, optional
            By default, all. In a retrospective fit, the exposure.
        per : dict or float, optional
            Units, such as ``{"age": 10}``. A curved term is then compared over that distance from
            its median, or from its value in ``at``. ``"sd"`` is the standard deviation among the
            fit's controls.
        at : dict, optional
            A value, or a list of values, for modifiers.
        values, reference : optional
            A row for each value, against the reference: by default the median, or a factor's
            own. The reference's row is 1, with no limits. For several variables, give dicts.
        outcome : optional
            For a polytomous fit, a level or several; by default, all. They are a first column.
        method : {"wald", "profile", "exact", "mid-p"}
            The limits, with p-values to match. The last two come from the exact distribution of
            the contrast's sufficient statistic ``T`` given all the others, ``P(T = t) ~ c(t)
            exp(b t)``. They keep ``alpha / 2`` in each tail, and the p-value doubles the smaller.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``variable, level, reference, at, odds_ratio, ci_low, ci_high, pvalue``. An
            odds ratio that the data cannot estimate is NaN. The exact methods add ``estimator``:
            ``"conditional-ml"``, or ``"median-unbiased"`` when ``T`` is at an end of its range.

        References
        ----------
        - Hosmer and Lemeshow (1989), Applied Logistic Regression.
        - Venzon and Moolgavkar (1988), Applied Statistics: profile limits.
        - Hirji et al. (1987), Journal of the American Statistical Association: exact limits.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
        >>> fit.odds_ratios("alcohol")[["level", "odds_ratio", "ci_low", "ci_high"]].round(2)
            level  odds_ratio  ci_low  ci_high
        0   40-79        4.20    2.57     6.85
        1  80-119        7.25    4.15    12.66
        2    120+       36.70   17.26    78.06
        """

        def tabulate(fit: FittedModel) -> pd.DataFrame:
            units = with_deviations([fit], per, variable)
            found = comparisons(fit.profiles, variable, units, at, values, reference)
            return odds_ratio_table(fit.estimates, found, alpha, method)

        table = by_outcome(self._inner, outcome, tabulate)
        return stamp(table, is_nested=True) if is_nested(self._inner) else table

    def contrast(
        self,
        profile: Mapping[str, Any],
        vs: Mapping[str, Any],
        *,
        at: Mapping[str, Any] | None = None,
        outcome: Any = None,
        method: Limits = "wald",
        alpha: float = 0.05,
    ) -> Estimate:
        """The odds ratio between two profiles, ``exp((x1 - x0)'b)``.

        Parameters
        ----------
        profile, vs : dict
            Values of the same variables. Those left out are held equal.
        at : dict, optional
            Values that both share. One is needed for each variable that modifies the odds ratio.
        outcome : optional
            The level whose equation is meant, which a polytomous fit needs.
        method, alpha
            As for `odds_ratios`.

        Returns
        -------
        Estimate

        References
        ----------
        - Hosmer and Lemeshow (1989), Applied Logistic Regression.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + age", el.datasets.load("birthwt")).fit()
        >>> round(float(fit.contrast({"age": 20, "smoke": 1}, vs={"age": 30, "smoke": 0})), 3)
        3.286
        """
        row = profile_difference(self._inner.for_outcome(outcome).profiles, profile, vs, at)
        if not self._estimates.estimable(row[None])[0]:
            warn(f"That odds ratio is undefined: {NOT_ESTIMABLE}.")
        return ratio(self._estimates, row, alpha, method)

    def interaction(
        self,
        a: str,
        b: str,
        *,
        at: Mapping[str, Any] | None = None,
        outcome: Any = None,
        method: AdditiveLimits = "delta",
        limits: Limits = "wald",
        alpha: float = 0.05,
    ) -> Interaction:
        """Joint and within-level odds ratios, their ratios, and RERI, AP and S.

        Parameters
        ----------
        a, b : str
            Two variables that share a term.
        at : dict, optional
            The values of ``a`` or ``b`` to compare, the reference first; by default a factor's
            levels, or a number's outer quartiles. Also one value for any other modifier.
        outcome : optional
            The level whose equation is meant, which a polytomous fit needs.
        method : {"delta", "mover"}
            The limits of RERI and AP. Zou's MOVER follows their skew, and is the better choice
            below about 1,000 cases; the delta method is the one that most papers use.
        limits : {"wald", "profile", "exact", "mid-p"}
            The limits of the odds ratios and of their ratios.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Interaction
            With ``joint``, ``within``, ``multiplicative``, ``additive``, ``test()`` and
            ``summary()``. It warns if a protective level makes the additive measures misleading.

        References
        ----------
        - Knol and VanderWeele (2012), International Journal of Epidemiology: what to report.
        - Hosmer and Lemeshow (1992), Epidemiology: the delta method.
        - Zou (2008), American Journal of Epidemiology: MOVER.

        Examples
        --------
        >>> import epilogit as el
        >>> sets = el.datasets.load("bdendo")
        >>> fit = el.conditional_logit("d ~ gall * est", sets, strata="set").fit()
        >>> fit.interaction("gall", "est").joint["odds_ratio"].round(1).tolist()
        [1.0, 14.9, 18.1, 34.5]
        """
        check_choice("method", method, AdditiveLimits)
        check_choice("limits", limits, Limits)
        check_alpha(alpha)
        fit = self._inner.for_outcome(outcome)
        crossing = cross(fit.estimates, fit.profiles, a, b, at)
        if caution := crossing.protective_note():
            warn(caution)
        counts = None
        if crossing.is_comparable and crossing.a.levels and crossing.b.levels and not crossing.at:
            counts = fit.level_counts([crossing.a, crossing.b])
        return Interaction(Crossed(fit, crossing, counts, method, limits), alpha)

    def trend(
        self,
        variable: str,
        *,
        scores: Sequence[float | None] | Mapping[Any, float | None] | str | None = None,
        outcome: Any = None,
        method: AnyTest | None = None,
        alpha: float = 0.05,
    ) -> Trend:
        """Hold a factor's log odds ratios to a line, ``b * score``, adjusted for the other terms.

        Parameters
        ----------
        variable : str
            A factor that is in no interaction.
        scores : list, dict or str, optional
            One for each level; None keeps a level in the model and out of the dose. By default,
            numeric levels' own values, or else 0, 1, 2, ... with a level such as unknown out of
            the dose, and a warning if the order is a guess. A column's name scores each level by
            that column's median among its subjects in the fit.
        outcome : optional
            The level whose equation is meant, which a polytomous fit needs.
        method : {"lr", "wald", "score", "exact", "mid-p"}, optional
            The two tests: by default the likelihood ratio, or Wald's if the variance is a sandwich.
            The last two are exact conditional score tests, and also give the odds ratio's limits,
            which are otherwise Wald's.
        alpha : float
            One minus the confidence level of the odds ratio's limits.

        Returns
        -------
        Trend
            With ``odds_ratio`` per step, the ``test`` of trend, and the ``departure`` from it.

        References
        ----------
        - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 6.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
        >>> trend = fit.trend("alcohol")
        >>> round(float(trend.odds_ratio), 2), trend.departure.df
        (2.92, 2)
        """
        return trend_of(self._inner.for_outcome(outcome), variable, scores, alpha, method)

    def nonlinearity(
        self, variable: str, *, outcome: Any = None, method: AnyTest | None = None
    ) -> TestResult:
        """Test a curve against a straight line in the same variable, adjusted for the other terms.

        Parameters
        ----------
        variable : str
            A number that enters as a spline or a polynomial. If it has modifiers, the null
            model keeps its interactions with them, and is straight at each of their values.
        outcome : optional
            The level whose equation is meant, which a polytomous fit needs.
        method : {"lr", "wald", "score", "exact", "mid-p"}, optional
            As for `test`, which gives the curve's overall p-value.

        Returns
        -------
        TestResult

        References
        ----------
        - Durrleman and Simon (1989), Statistics in Medicine.
        - Harrell (2015), Regression Modeling Strategies.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ bs(lwt, df=4) + smoke", el.datasets.load("birthwt")).fit()
        >>> fit.nonlinearity("lwt").df
        3
        """
        profiles = self._inner.for_outcome(outcome).profiles
        return nonlinearity_test(self._estimates, profiles, variable, method)

    def confounding(
        self,
        variable: str,
        *,
        per: Mapping[str, float | str] | float | str | None = None,
        outcome: Any = None,
        method: Limits = "wald",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """A variable's adjusted odds ratios, its crude ones, and those without each other term.

        All come from the same rows. A term is dropped with any interaction that contains it. The
        crude odds ratios of a conditional fit still respect the sets. Odds ratios do not collapse,
        so a strong risk factor can change one without confounding it.

        Parameters
        ----------
        variable : str
            A variable that is in no interaction.
        per, outcome, method, alpha
            As for `odds_ratios`.

        Returns
        -------
        pandas.DataFrame
            Columns ``model, level, reference, odds_ratio, ci_low, ci_high, pvalue, change``.
            ``model`` is ``"adjusted"``, ``"crude"`` or ``"without TERM"``, and ``change`` is
            ``odds_ratio / adjusted - 1``.

        References
        ----------
        - Rothman et al. (2008), Modern Epidemiology: the change in estimate.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + C(race)", el.datasets.load("birthwt")).fit()
        >>> fit.confounding("smoke")[["model", "odds_ratio", "change"]].round(2)
                     model  odds_ratio  change
        0         adjusted        3.05    0.00
        1            crude        2.02   -0.34
        2  without C(race)        2.02   -0.34
        """
        return by_outcome(
            self._inner, outcome, lambda fit: confounding_table(fit, variable, per, method, alpha)
        )
