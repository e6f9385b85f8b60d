"""What a fit says of the source population: attributable fractions and absolute risks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate
from epilogit.inference.attributable import bruzzi, unexposed_profile
from epilogit.inference.risk import risks, sampling_shift
from epilogit.models.diagnostics import diagnostics_of
from epilogit.models.prediction import predictor_of
from epilogit.results.coefficients import Coefficients
from epilogit.results.cumulative_risk import cumulative_risk_table
from epilogit.results.risks import standardised_table


class Population(Coefficients):
    """The part of `Results` that goes beyond odds ratios."""

    def attributable_fraction(
        self, variable: str | Sequence[str], *, reference: Any = None, alpha: float = 0.05
    ) -> Estimate:
        """Bruzzi's adjusted population attributable fraction, ``1 - mean over cases of 1 / OR``.

        Each case's odds ratio is against itself without the exposure, so modifiers count. The
        cases must represent those of the population, and odds ratios must be near risk ratios.
        The limits, on the scale of ``log(1 - AF)``, allow for the sampling of the cases as well as
        for the coefficients. A protective exposure has a negative fraction.

        A level with no case counts by its controls, times the odds that they would have without
        the exposure. A conditional or retrospective fit has no such odds, and warns.

        Parameters
        ----------
        variable : str or list of str
            The exposure, or several to remove together.
        reference : value or dict, optional
            The value that means unexposed. By default the reference that the model was given, or
            else the level whose label says no (No, never, unexposed), or else the first, with a
            warning if that is a guess. A continuous variable needs one.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Estimate
            It prints whom the fraction is among, and against which level.

        References
        ----------
        - Bruzzi et al. (1985), American Journal of Epidemiology.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
        >>> round(float(fit.attributable_fraction("alcohol")), 3)
        0.724
        """
        solution = self._inner.single("An attributable fraction")
        model = self._model
        unexposed = unexposed_profile(model.profiles, variable, reference)
        cases = diagnostics_of(solution).case_rows()
        offset = model.sample.offset
        base = None if model.no_risks else 0.0 if offset is None else offset
        rows = solution.problem.observations
        return bruzzi(solution.estimates, model.profiles, rows, cases, unexposed, alpha, base)

    def population_risk(
        self,
        new: Any,
        *,
        sampling_fractions: Sequence[float] | Mapping[str, float] | None = None,
        prevalence: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Absolute risks, by Mantel's correction: ``expit(x'b - log(f1 / f0))``.

        Cases and controls must each have been sampled without regard to the covariates, so not in
        a matched study, even a frequency-matched one. The fractions or the prevalence are taken
        as known without error. A fraction is each person's chance of being drawn; where fixed
        numbers were drawn from a counted cohort, ``prevalence`` gives the right, tighter limits.

        Parameters
        ----------
        new : DataFrame, pyarrow.Table or dict
            Rows with the model's variables.
        sampling_fractions : pair or dict, optional
            ``(f1, f0)``, the shares of the population's cases and non-cases that were sampled; or
            ``{"cases": f1, "controls": f0}``. They include the rows that the fit dropped for
            missing values, and each is multiplied by the share of its group that was kept.
        prevalence : float, optional
            Instead, the overall risk in the population.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``risk, ci_low, ci_high``, on the index of ``new``.

        References
        ----------
        - Mantel (1973), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ alcohol", el.datasets.load("esoph")).fit()
        >>> fit.population_risk({"alcohol": ["0-39"]}, prevalence=0.001)["risk"].round(5).tolist()
        [0.00029]
        """
        model = self._model
        sample = self._model.sample
        reason = model.no_risks
        variance = self._inner.description.variance
        if sample.roles.design is not None:
            reason = "design= already undoes the sampling, so predict() gives the risks"
        elif variance.is_weighted:
            reason = "sampling weights already undo the sampling, so predict() gives the risks"
        elif not reason and not len(model.constant):
            reason = "the model has no intercept to correct"
        if reason:
            raise EpilogitError(f"population_risk is not defined for this fit: {reason}.")
        cases = self._inner.fitted_cases()
        shift = sampling_shift(sampling_fractions, prevalence, sample, cases)
        # A known prevalence pins the overall level, as Prentice and Pyke's variance shows.
        is_pinned = prevalence is not None and not variance.is_clustered
        pinned = 1 / cases + 1 / (self.nobs - cases) if is_pinned else 0.0
        index, complete, log_odds = predictor_of(model).linear_predictor(self._estimates, new)
        table = np.full((len(index), 3), np.nan)
        table[complete] = risks(log_odds, shift, pinned, alpha)
        return pd.DataFrame(table, index, ["risk", "ci_low", "ci_high"])

    def standardised_risks(
        self,
        variable: str,
        *,
        values: Sequence[Any] | None = None,
        prevalence: float | None = None,
        sampling_fractions: Sequence[float] | Mapping[str, float] | None = None,
        cohort: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The risk at each level of an exposure, averaged over the population's covariates.

        ``R(a) = sum w expit(x(a)'b - log(f1 / f0)) / sum w``, where ``x(a)`` is a subject's design
        with the exposure set to ``a``, and ``w`` is the number of people that the subject stands
        for. Each subject keeps its own offset. Exactly one of ``cohort``, ``prevalence`` and
        ``sampling_fractions`` must say how the sample was drawn. Cases and controls must not have
        been matched, even by frequency.

        The limits come from each subject's influence, so they allow for the sampling of the
        covariates, and for any weights and clusters. They are symmetric in the logit of a risk,
        the log of a ratio, and a difference. A pool of imputations averages the risks by Rubin's
        rules.

        Parameters
        ----------
        variable : str
            The exposure.
        values : list, optional
            The values to set it to, of which the first is the reference. By default a factor's
            levels, with the model's reference first. A continuous variable needs them.
        prevalence, sampling_fractions : optional
            For cases and controls, as in `population_risk`.
        cohort : bool
            True if the sample is a closed cohort or a random part of one, or if its ``weights``
            undo all the sampling.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``level, measure, estimate, ci_low, ci_high``. Each level has a ``"risk"``, and
            each but the reference a ``"risk ratio"``, a ``"risk difference"`` and a ``"number
            needed to harm"``. That is 1 over the difference, and negative for a benefit. If the
            difference may be 0, one limit is infinite; the interval then has a second piece, of
            the other sign, which `report` shows.

        References
        ----------
        - Greenland (2004), American Journal of Epidemiology.
        - Altman (1998), BMJ: the interval of a number needed to harm.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke + lwt", el.datasets.load("birthwt")).fit()
        >>> fit.standardised_risks("smoke", cohort=True)["estimate"].round(3).tolist()
        [0.256, 0.399, 1.559, 0.143, 6.986]
        """
        return standardised_table(
            self._inner, variable, values, prevalence, sampling_fractions, cohort, alpha
        )

    def cumulative_risk(
        self, new: Any, *, until: Any, since: Any = None, vs: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Absolute risks from risk sets, by Langholz and Borgan's estimator.

        With ``n`` at risk and ``m`` in its set, each event adds
        ``exp(x0'b) / ((n / m) sum exp(x'b))`` to the cumulative hazard ``H`` of the profile ``x0``.
        The risk is ``1 - exp(-H)``, with limits on ``log H``. It is the risk with other causes
        removed, for a profile held fixed, and so is above the real risk where many die of them.
        In a matched sample it is averaged over the matching variables of those at risk. A set
        that lost its case to a missing value, or has no control, still counts as an event.

        The fit needs ``design=el.Nested(at_risk=...)``.

        Parameters
        ----------
        new : DataFrame, pyarrow.Table or dict
            Rows with the model's variables.
        until, since : float or date
            The risk is of an event in ``since < t <= until``, on the scale of the sets' times. By
            default it starts with that scale. A time beyond the follow-up is refused.
        vs : dict, optional
            The values with which to compare each row, such as ``{"nsaid": "never"}``. The row's
            other variables stay as they are.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``risk, ci_low, ci_high``, on the index of ``new``. With ``vs``, also
            ``difference, difference_low, difference_high``, and ``nnh``, the number needed to
            harm, ``1 / difference``. A negative one is a number needed to benefit. The limits of a
            difference profile the Wald statistic of the two ``log H``, so they hold zero just when
            those of the rate ratio hold one.

        References
        ----------
        - Langholz and Borgan (1997), Biometrics.

        Examples
        --------
        >>> import epilogit as el
        >>> cohort = el.datasets.load("nwtco")
        >>> sample = el.sampling.risk_sets(cohort, exit="edrel", event="rel", at_risk="n")
        >>> design = el.Nested(at_risk="n")
        >>> fit = el.conditional_logit("case ~ C(stage)", sample, strata="set", design=design).fit()
        >>> fit.cumulative_risk({"stage": [1, 4]}, until=1826)["risk"].round(2).tolist()
        [0.08, 0.29]
        """
        return cumulative_risk_table(self._inner, new, until, since, vs, alpha)
