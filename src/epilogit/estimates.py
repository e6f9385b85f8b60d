"""The two result records, and the normal and chi-square arithmetic that fills them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

import numpy as np
from scipy import special

from epilogit.errors import EpilogitError
from epilogit.options import check_alpha
from epilogit.phrases import Phrase
from epilogit.streams import printable

_Arguments = ParamSpec("_Arguments")
_AnyEstimate = TypeVar("_AnyEstimate", bound="Estimate")

_FIGURES = 4
_MOST_FIGURES = 15
# The measures that compare how often the exposed and the unexposed fall ill, as a ratio.
RATIO_MEASURES = (
    "odds ratio",
    "risk ratio",
    "rate ratio",
    "hazard ratio",
    "standardised mortality ratio",
)
# Each of them, by the name of its column in a table.
RATIO_COLUMNS = {measure.replace(" ", "_"): measure for measure in RATIO_MEASURES}


@dataclass(frozen=True, repr=False)
class Estimate:
    """One number with its confidence limits.

    Attributes
    ----------
    estimate : float
        The point estimate, which ``float()`` also returns.
    ci_low, ci_high : float
        The ``1 - alpha`` confidence limits; NaN where the input gives none.
    pvalue : float
        The test of no effect, by the method of the limits; NaN where there is no null value.
    alpha : float
        One minus the confidence level.
    method : str
        How the limits were computed.
    measure : str
        What is estimated, such as ``"odds ratio"`` or ``"risk difference"``; ``""`` in an estimate
        of your own, unless you pass ``measure=``. It takes no part in equality or unpacking.

    Examples
    --------
    >>> import epilogit as el
    >>> el.Estimate(9.0, 1.14, 71.04, 0.037, 0.05, "woolf")
    9 (95% CI 1.14 to 71.04), p = 0.037 [woolf]
    """

    estimate: float
    ci_low: float = math.nan
    ci_high: float = math.nan
    pvalue: float = math.nan
    alpha: float = 0.05
    method: str = ""
    if TYPE_CHECKING:
        measure: str = field(default="", kw_only=True)
    else:
        # As an InitVar it is kept by replace, and left out of ==, astuple and asdict.
        measure: InitVar[str] = field(default="", kw_only=True)

    def __post_init__(self, measure: str) -> None:  # type: ignore[override]
        object.__setattr__(self, "measure", measure)
        for name in ("estimate", "ci_low", "ci_high", "pvalue", "alpha"):
            object.__setattr__(self, name, float(getattr(self, name)))

    def __float__(self) -> float:
        return self.estimate

    def __repr__(self) -> str:
        numbers = [self.estimate, self.ci_low, self.ci_high]
        figures = distinguishing_figures(numbers, _short)
        text, low, high = (_short(number, figures) for number in numbers)
        if low == text == high != "undefined":
            text += " (no interval)"
        elif not (math.isnan(self.ci_low) and math.isnan(self.ci_high)):
            text += f" ({confidence_label(self.alpha)} CI {low} to {high})"
        if not math.isnan(self.pvalue):
            text += f", p = {self.pvalue:.3g}"
        return printable(f"{text} [{self.method}]") if self.method else text


def with_measure(estimate: _AnyEstimate, measure: str) -> _AnyEstimate:
    """A copy of an estimate that names its measure."""
    return replace(estimate, measure=measure)


def check_is_ratio(estimate: Estimate) -> None:
    """Refuse an estimate whose measure is known, and is not one of the `RATIO_MEASURES`."""
    if estimate.measure and estimate.measure not in RATIO_MEASURES:
        raise EpilogitError(
            "This needs an odds ratio, or a risk, rate or hazard ratio, and not a difference or a "
            f"fraction. The estimate's measure is the {estimate.measure}. Pass a ratio, such as "
            "the table's odds_ratio()."
        )


def estimator_of(
    measure: str,
) -> Callable[[Callable[_Arguments, _AnyEstimate]], Callable[_Arguments, _AnyEstimate]]:
    """Decorate a function so that the `Estimate` it returns, by any path, has this measure."""

    def decorate(
        function: Callable[_Arguments, _AnyEstimate],
    ) -> Callable[_Arguments, _AnyEstimate]:
        @wraps(function)
        def measured(*args: _Arguments.args, **options: _Arguments.kwargs) -> _AnyEstimate:
            return with_measure(function(*args, **options), measure)

        return measured

    return decorate


@dataclass(frozen=True, repr=False)
class _Fraction(Estimate):
    """An estimate that prints, on a second line, what it is a fraction of."""

    meaning: str = ""

    def __repr__(self) -> str:
        return printable(f"{super().__repr__()}\n{self.meaning}")


def described_fraction(
    fraction: Estimate, *, among: str, against: str, kind: str = "Attributable"
) -> Estimate:
    """``fraction``, printing "Attributable fraction among all cases, against smoke = 0".

    An odds ratio's row shows its direction. A fraction's bare number shows neither that, nor
    whether it is a share of all the cases or of the exposed ones: ``among`` is "population" or
    "exposed".
    """
    numbers = (fraction.estimate, fraction.ci_low, fraction.ci_high, fraction.pvalue)
    return _Fraction(
        *numbers,
        fraction.alpha,
        fraction.method,
        meaning=Phrase(f"fractions.{kind.lower()}.{among}", against=against),
        measure=f"{kind.lower()} fraction",
    )


@dataclass(frozen=True, repr=False)
class TestResult:
    """The result of a hypothesis test.

    One that is pooled over imputations is an F, and has its second degrees of freedom in
    ``df_denom``.

    Attributes
    ----------
    statistic : float
        The test statistic.
    df : float
        Its degrees of freedom; NaN for a test that has none, such as an exact one.
    pvalue : float
        The p-value.
    method : str
        The name of the test.

    Examples
    --------
    >>> import epilogit as el
    >>> el.TestResult(5.32, 1, 0.0211, "pearson")
    statistic = 5.32, df = 1, p = 0.0211 [pearson]
    """

    __test__: ClassVar[bool] = False  # Not a test class, whatever pytest reads in the name.

    statistic: float
    df: float
    pvalue: float
    method: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", float(self.statistic))
        object.__setattr__(self, "pvalue", float(self.pvalue))
        object.__setattr__(self, "df", int(self.df) if self.df % 1 == 0 else float(self.df))

    def __repr__(self) -> str:
        df = "" if math.isnan(self.df) else f", df = {self.df:g}"
        return f"statistic = {_short(self.statistic)}{df}, p = {self.pvalue:.3g} [{self.method}]"


@dataclass(frozen=True, repr=False)
class FTest(TestResult):
    """A test pooled over imputations: an F on ``df`` and ``df_denom`` degrees of freedom."""

    df_denom: float = math.inf

    def __repr__(self) -> str:
        df = f"{self.df:g} and {_short(self.df_denom)}"
        rule = "D3" if self.method == "lr" else "D1"
        return f"F = {_short(self.statistic)}, df = {df}, p = {self.pvalue:.3g} [{rule}]"


@dataclass(frozen=True, repr=False)
class _NotedTest(TestResult):
    """A test that prints a note on a second line."""

    note: str = ""

    def __repr__(self) -> str:
        return printable(f"{super().__repr__()}\n{self.note}")


def noted_test(test: TestResult, note: str) -> TestResult:
    """``test``, printing a note, such as which level it left out, if there is one."""
    return _NotedTest(test.statistic, test.df, test.pvalue, test.method, note) if note else test


def distinguishing_figures(numbers: Iterable[float], text: Callable[[float, int], str]) -> int:
    """The significant figures, at least four, at which ``text`` tells different numbers apart.

    An odds ratio per gram, or per day, would otherwise read ``1 (1 to 1)``.

    >>> distinguishing_figures([1.00002, 1.00001, 1.00003], lambda x, n: f"{x:.{n}g}")
    6
    """
    distinct = {number for number in numbers if math.isfinite(number)}
    for figures in range(_FIGURES, _MOST_FIGURES):
        if len({text(number, figures) for number in distinct}) == len(distinct):
            return figures
    return _FIGURES  # They differ by rounding error alone.


def _short(value: float, figures: int = _FIGURES) -> str:
    if math.isnan(value):
        return "undefined"
    if 10**figures <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.{figures}g}"


def confidence_label(alpha: float) -> str:
    """The confidence level as text: ``95%`` for an alpha of 0.05."""
    return f"{100 * (1 - alpha):.10g}%"


def critical_z(alpha: float) -> float:
    """The normal quantile for two-sided ``1 - alpha`` limits. Checks ``alpha``."""
    check_alpha(alpha)
    return float(-special.ndtri(alpha / 2))


def critical_t(alpha: float, df: Any) -> Any:
    """Student's quantile for two-sided limits, which is `critical_z` where ``df`` is infinite."""
    return np.where(np.isinf(df), critical_z(alpha), -special.stdtrit(df, alpha / 2))


def student_pvalue(t: Any, df: Any) -> Any:
    """The two-sided p-value of Student's t, which is `normal_pvalue` where ``df`` is infinite."""
    return np.where(np.isinf(df), normal_pvalue(t), 2 * special.stdtr(df, -np.abs(t)))


def normal_pvalue(z: Any) -> Any:
    """The two-sided p-value of a normal deviate, or of an array of them."""
    return 2 * special.ndtr(-np.abs(z))


def chi_square_test(statistic: float, df: float, method: str) -> TestResult:
    """Refer a statistic to chi-square. With no degrees of freedom there is no p-value."""
    statistic = max(statistic, 0.0)  # A difference of equal sums can round below zero.
    return TestResult(statistic, df, special.chdtrc(df, statistic) if df > 0 else math.nan, method)


def wald_estimate(
    value: float, se: float, alpha: float, method: str, *, null: float | None = 0.0
) -> Estimate:
    """``value +/- z se``, tested against ``null`` unless that is None."""
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = critical_z(alpha) * np.float64(se)
        pvalue = math.nan if null is None else normal_pvalue(np.float64(value - null) / se)
        return Estimate(value, value - margin, value + margin, pvalue, alpha, method)


def exponentiated(log: Estimate) -> Estimate:
    """An estimate on the log scale, as a ratio."""
    with np.errstate(over="ignore"):
        estimate, low, high = np.exp([log.estimate, log.ci_low, log.ci_high])
    return Estimate(estimate, low, high, log.pvalue, log.alpha, log.method)


def ratio_estimate(log_ratio: float, se: float, alpha: float, method: str) -> Estimate:
    """``exp(log_ratio +/- z se)``, tested against a ratio of 1."""
    return exponentiated(wald_estimate(log_ratio, se, alpha, method))
