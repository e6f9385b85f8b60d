"""What a fit of ``logit(random=)`` says of its centres."""

from dataclasses import replace
from typing import cast

import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, TestResult
from epilogit.formatting.numbers import format_number
from epilogit.formatting.sections import describe_test
from epilogit.formatting.summary import Section
from epilogit.inference.between_centres import RandomInterceptEstimates, median_odds_ratio
from epilogit.models.random_intercept import RandomInterceptLogit
from epilogit.results.fitted import FittedModel


class RandomEffects:
    """The centres of a random-intercept fit, as ``fit.random``.

    The intercepts are normal, with mean 0 and standard deviation `sd`, on the scale of log odds.
    In a case-control study they reflect each centre's ratio of cases to controls, and not its risk.

    References
    ----------
    - Larsen and Merlo (2005), American Journal of Epidemiology: the median odds ratio.
    - Self and Liang (1987), Journal of the American Statistical Association: the test.

    Examples
    --------
    >>> import epilogit as el
    >>> fit = el.logit("case ~ alcohol", el.datasets.load("esoph"), random="age").fit()
    >>> fit.random.sd
    1.454 (95% CI 0.7987 to 3.158) [profile]
    """

    def __init__(self, fitted: FittedModel) -> None:
        if not isinstance(fitted.model, RandomInterceptLogit):
            raise EpilogitError("This fit has no random intercept. Pass random= to logit.")
        self._model = fitted.model
        solution = fitted.single("The spread of the centres")
        self._estimates = cast(RandomInterceptEstimates, solution.estimates)

    def __repr__(self) -> str:
        return (
            f"standard deviation: {self.sd}\nmedian odds ratio: {self.median_odds_ratio}\n"
            f"test of no variation: {self.test()}"
        )

    @property
    def sd(self) -> Estimate:
        """The standard deviation of the intercepts, with 95% profile-likelihood limits.

        It has no p-value, since `test` is one-sided. ``summary(alpha=)`` gives other limits.
        """
        return self._estimates.sd_estimate(0.05)

    @property
    def median_odds_ratio(self) -> Estimate:
        """``exp(0.9539 sd)``: the median odds ratio between like subjects of two centres.

        The centre with the higher odds is taken against the other, so it is at least 1.
        """
        return median_odds_ratio(self.sd)

    @property
    def intercepts(self) -> pd.Series:
        """Each centre's departure from the fixed intercept: its mode, given the centre's subjects.

        They are shrunk towards 0, small centres most, and are those of lme4's ``ranef``.
        """
        return self._model.by_centre(self._estimates.intercepts).rename("intercept")

    def test(self) -> TestResult:
        """The likelihood-ratio test that the standard deviation is 0, against the ordinary logit.

        As 0 is on the boundary, the p-value is half that of chi-square on 1 degree of freedom.
        """
        return self._estimates.boundary_test


def centres_section(fitted: FittedModel, alpha: float) -> tuple[list[Section], list[str]]:
    """A summary's table of the spread between centres, and its notes. Other fits have neither."""
    about = fitted.description
    if about.centres is None:
        return [], []
    name = about.roles.random
    notes = [f"The odds ratios compare subjects within a centre, or in like centres ({name})."]
    if about.imputed:
        return [], notes
    estimates = cast(RandomInterceptEstimates, fitted.solution.estimates)
    sd = estimates.sd_estimate(alpha)
    rows = [
        [label, *map(format_number, (one.estimate, one.ci_low, one.ci_high))]
        for label, one in [("Standard deviation", sd), ("Median odds ratio", median_odds_ratio(sd))]
    ]
    test = describe_test(replace(estimates.boundary_test, method="lr"))
    notes.append(
        "The limits of the standard deviation are by profile likelihood. Test that it is 0, "
        f"allowing for the boundary: {test}."
    )
    if not sd.estimate:
        notes.append("The standard deviation is estimated as 0, so this is the ordinary logit.")
    header = ["", "estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    return [Section(f"Random intercept, by {name}", header, rows)], notes
