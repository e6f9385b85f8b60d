"""Sample size and power of a case-control study."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, critical_z, estimator_of
from epilogit.measures.inputs import FINITE, INNER_SHARE, POSITIVE, REPEATS
from epilogit.options import check_choice, check_unused
from epilogit.tables.shared.association_tests import Alternative

UnmatchedFormula = Literal["fleiss", "fleiss-corrected", "kelsey"]
MatchedFormula = Literal["dupont", "beta-binomial"]
_MOST_ODDS_RATIO = 1e6


@dataclass(frozen=True, repr=False)
class SampleSize:
    """The result of `sample_size`.

    Attributes
    ----------
    cases, controls, total : int
        The subjects needed, rounded up. A matched study has one set for each case.
    unrounded_cases : float
        The number of cases that the formula gives.
    power : float
        The power with ``cases`` cases.
    method : str
        The formula.
    """

    cases: int
    controls: int
    total: int
    unrounded_cases: float
    power: float
    method: str

    def __repr__(self) -> str:
        return (
            f"{self.cases} cases and {self.controls} controls, power {self.power:.3f} "
            f"[{self.method}]"
        )


@dataclass(frozen=True)
class _TestMoments:
    """The mean and the variances that one case and its controls add to the test statistic."""

    shift: float
    null_sd: float
    sd: float
    method: str
    continuity: float = 0.0

    def power(self, cases: float, z: float) -> float:
        signal = (cases * self.shift - self.continuity) / math.sqrt(cases)
        return float(special.ndtr((signal - z * self.null_sd) / self.sd))

    def cases(self, power: float, z: float) -> float:
        needed = z * self.null_sd + special.ndtri(power) * self.sd
        if needed <= 0:
            raise EpilogitError(f"A study of any size has a power of {power:g}. Ask for more.")
        root = needed + math.sqrt(needed**2 + 4 * self.shift * self.continuity)
        return float(root / (2 * self.shift)) ** 2


def sample_size(
    odds_ratio: float,
    exposed_controls: float,
    *,
    power: float = 0.8,
    ratio: float = 1,
    matched: bool = False,
    correlation: float | None = None,
    method: UnmatchedFormula | MatchedFormula | None = None,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
) -> SampleSize:
    """The cases and controls needed to detect an odds ratio.

    The number of cases is ``(z_alpha s0 + z_beta s1)^2 / d^2``, where one case and its controls
    add ``d`` to the mean of the test statistic, and its standard deviation is ``s0`` without an
    effect and ``s1`` with it.

    Parameters
    ----------
    odds_ratio : float
        The odds ratio to detect.
    exposed_controls : float
        The exposed share of the controls.
    power : float
        The chance of a significant result in the true direction.
    ratio : float
        Controls for each case; a whole number if they are matched.
    matched : bool
        Whether each case has its own controls.
    correlation : float, optional
        In a matched study, the correlation of exposure between a case and its control. The
        default, 0, gives too small a study if the matching factors predict exposure.
    method : {"fleiss", "fleiss-corrected", "kelsey", "dupont", "beta-binomial"}, optional
        ``"fleiss"`` is the default for an unmatched study, and ``"fleiss-corrected"`` adds the
        continuity correction. ``"kelsey"`` takes ``s1 = s0``, as Silva does. ``"dupont"`` is the
        default for a matched study, except with several controls and a positive correlation.
        There it overstates the power, because it takes the controls of a case to be independent;
        the default is then ``"beta-binomial"``, in which sets differ in their chance of exposure.
    alternative : {"two-sided", "greater", "less"}
        The alternative to an odds ratio of 1.
    alpha : float
        The significance level.

    Returns
    -------
    SampleSize

    References
    ----------
    - Fleiss et al. (2003), Statistical Methods for Rates and Proportions.
    - Kelsey et al. (1986), Methods in Observational Epidemiology.
    - Dupont (1988), Biometrics.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.sample_size(2, 0.3)
    141 cases and 141 controls, power 0.801 [fleiss]
    >>> el.measures.sample_size(3, 0.6, ratio=3, matched=True, correlation=0.2)
    55 cases and 165 controls, power 0.808 [beta-binomial]
    """
    design = _design(odds_ratio, exposed_controls, ratio, matched, correlation, method)
    z = _threshold(float(odds_ratio), alternative, alpha)
    unrounded = design.cases(INNER_SHARE.one(power, "power"), z)
    cases = math.ceil(unrounded)
    controls = math.ceil(round(cases * float(ratio), 9))
    achieved = design.power(cases, z)
    return SampleSize(cases, controls, cases + controls, unrounded, achieved, design.method)


@estimator_of("power")
def power(
    odds_ratio: float,
    exposed_controls: float,
    *,
    cases: float,
    ratio: float = 1,
    matched: bool = False,
    correlation: float | None = None,
    method: UnmatchedFormula | MatchedFormula | None = None,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
) -> Estimate:
    """The chance of a significant result in the true direction: the inverse of `sample_size`.

    Parameters
    ----------
    cases : float
        The number of cases.
    odds_ratio, exposed_controls, ratio, matched, correlation, method, alternative, alpha
        As in `sample_size`.

    Returns
    -------
    Estimate

    References
    ----------
    - Fleiss et al. (2003), Statistical Methods for Rates and Proportions.
    - Kelsey et al. (1986), Methods in Observational Epidemiology.
    - Dupont (1988), Biometrics.

    Examples
    --------
    >>> import epilogit as el
    >>> el.measures.power(2, 0.3, cases=100, ratio=2)
    0.7842 [fleiss]
    """
    design = _design(odds_ratio, exposed_controls, ratio, matched, correlation, method)
    z = _threshold(float(odds_ratio), alternative, alpha)
    return Estimate(
        design.power(POSITIVE.one(cases, "cases"), z), alpha=alpha, method=design.method
    )


def _threshold(odds_ratio: float, alternative: str, alpha: float) -> float:
    check_choice("alternative", alternative, Alternative)
    two_sided = critical_z(alpha)
    if alternative == "two-sided":
        return two_sided
    if (alternative == "greater") != (odds_ratio > 1):
        side = "greater" if odds_ratio > 1 else "less"
        raise EpilogitError(
            f"A test with alternative={alternative!r} cannot detect an odds ratio of "
            f"{odds_ratio:g}. Pass alternative={side!r}."
        )
    return float(-special.ndtri(alpha))


def _design(
    odds_ratio: float,
    exposed_controls: float,
    ratio: float,
    matched: bool,
    correlation: float | None,
    method: str | None,
) -> _TestMoments:
    odds_ratio = POSITIVE.one(odds_ratio, "odds_ratio")
    p0 = INNER_SHARE.one(exposed_controls, "exposed_controls")
    if odds_ratio == 1:
        raise EpilogitError(
            "An odds ratio of 1 is no effect. Give the one that you want to detect."
        )
    if not 1 / _MOST_ODDS_RATIO <= odds_ratio <= _MOST_ODDS_RATIO:
        raise EpilogitError(
            f"An odds ratio of {odds_ratio:g} is too extreme for a normal approximation. Check it."
        )
    if not isinstance(matched, bool | np.bool_):
        raise EpilogitError("matched must be True or False. Controls for each case go in ratio=.")
    if matched:
        phi = 0.0 if correlation is None else FINITE.one(correlation, "correlation")
        controls = int(REPEATS.one(ratio, "The ratio of a matched study"))
        if method is None:
            method = "beta-binomial" if controls > 1 and phi > 0 else "dupont"
        check_choice("The method of a matched study", method, MatchedFormula)
        return _matched(odds_ratio, p0, controls, phi, method)
    check_unused("without matched=True", {"correlation": correlation})
    method = "fleiss" if method is None else method
    check_choice("The method of an unmatched study", method, UnmatchedFormula)
    ratio = POSITIVE.one(ratio, "ratio")
    p1 = p0 * odds_ratio / (1 + p0 * (odds_ratio - 1))
    pooled = (p1 + ratio * p0) / (1 + ratio)
    null_sd = math.sqrt(pooled * (1 - pooled) * (1 + 1 / ratio))
    sd = null_sd if method == "kelsey" else math.sqrt(p1 * (1 - p1) + p0 * (1 - p0) / ratio)
    continuity = (1 + 1 / ratio) / 2 if method == "fleiss-corrected" else 0.0
    return _TestMoments(abs(p1 - p0), null_sd, sd, method, continuity)


def _matched(odds_ratio: float, p0: float, controls: int, phi: float, method: str) -> _TestMoments:
    from scipy.stats import betabinom, binom

    if not -1 < phi < 1:
        raise EpilogitError(f"correlation must be above -1 and below 1; got {phi:g}.")
    if phi < 0 and method == "beta-binomial":
        raise EpilogitError("Sets that differ in exposure give no negative correlation. Check it.")
    # With s the root of the odds of exposure of cases over that of controls, the discordant pairs
    # are in the ratio s (s - phi) / (1 - phi s), which is to equal the odds ratio.
    linear = phi * (odds_ratio - 1)
    s = (math.sqrt(linear**2 + 4 * odds_ratio) - linear) / 2
    p1 = p0 * s**2 / (1 - p0 + p0 * s**2)
    both = p1 * p0 + phi * math.sqrt(p1 * (1 - p1) * p0 * (1 - p0))
    if not max(0.0, p0 + p1 - 1) <= both <= min(p0, p1):
        raise EpilogitError(
            f"No pairs have a correlation of {phi:g} with this exposure and odds ratio. Use one "
            "nearer to 0."
        )
    # A control's chance of exposure beside an exposed and an unexposed case. Under a beta
    # distribution the two differ by the reciprocal of the sum of its parameters.
    chances = np.array([[both / p1], [(p0 - both) / (1 - p1)]])
    gap = chances[0, 0] - chances[1, 0]
    if method == "dupont" or gap < 1e-7:
        others = binom(controls, chances)
    else:
        others = betabinom(controls, chances / gap, (1 - chances) / gap)
    exposed = np.arange(1, controls + 1)
    sets = np.array([p1, 1 - p1]) @ others.pmf([exposed - 1, exposed])
    null, true = (exposed * r / (exposed * r + controls + 1 - exposed) for r in (1.0, odds_ratio))
    null_sd, sd = (math.sqrt(sets @ (chance * (1 - chance))) for chance in (null, true))
    return _TestMoments(abs(sets @ (true - null)), null_sd, sd, method)
