"""The one results class of all the models. Each part of its interface has a module here."""

from typing import TYPE_CHECKING

from epilogit.options import Limits
from epilogit.results.deviance import Deviance
from epilogit.results.effects import Effects
from epilogit.results.familiar import Familiar
from epilogit.results.imputations import Imputations
from epilogit.results.outcomes import Outcomes
from epilogit.results.population import Population
from epilogit.results.random_intercept import RandomEffects
from epilogit.results.summary import summarise

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class Results(Effects, Familiar, Population, Outcomes, Deviance):
    """A fitted model, from the ``fit()`` of any model.

    It has statsmodels' attributes, and turns coefficients into odds ratios, interaction contrasts
    and deviance tables. What a model cannot define raises an `EpilogitError` that says why. A fit
    can be pickled to pass it between processes of one version of epilogit, but not to store it.

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("low ~ smoke + age", el.datasets.load("birthwt")).fit()
    >>> fit.odds_ratios(per={"age": 10})[["variable", "level", "odds_ratio"]].round(3)
      variable   level  odds_ratio
    0    smoke       1       1.997
    1      age  per 10       0.608
    """

    @property
    def imputation(self) -> Imputations:
        """The ``diagnostics`` and the ``completed()`` data of a fit that pools imputations."""
        return Imputations(self._inner)

    @property
    def random(self) -> RandomEffects:
        """The ``sd``, ``median_odds_ratio``, ``test()`` and ``intercepts`` of the centres."""
        return RandomEffects(self._inner)

    def summary(self, *, alpha: float = 0.05, method: Limits = "wald") -> "Summary":
        """The sample, the coefficients and the odds ratios, with all that was dropped or assumed.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"wald", "profile", "exact", "mid-p"}
            How limits and p-values are found.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, show it in a notebook, or call ``as_html``, ``as_latex`` or ``as_csv``.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit()
        >>> "low = 1" in str(fit.summary())
        True
        """
        return summarise(self, self._inner, alpha, method)

    def _repr_html_(self) -> str:
        return self.summary().as_html()
