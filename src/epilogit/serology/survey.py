"""The analysis of a serosurvey."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate, TestResult, chi_square_test
from epilogit.formatting.numbers import format_count
from epilogit.measures.estimate_set import EstimateSet
from epilogit.measures.inputs import COUNT
from epilogit.measures.intervals import transformed
from epilogit.measures.multinomial import deviance, log_likelihood
from epilogit.options import check_alpha, check_choice
from epilogit.serology import estimators
from epilogit.serology.estimators import TitreFit, TitreLikelihood
from epilogit.serology.series import DilutionSeries
from epilogit.tables.shared.proportions import proportion

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

TitreMethod = Literal["ml", "moments", "usual"]
_LEAST_EXPECTED = 5
_NOTES = {
    "ml": "Titres are taken to be log-normal among those with antibodies.",
    "moments": "Titres are taken to be log-normal. The limits are those of the likelihood.",
    "usual": "The prevalence omits antibodies below the first dilution. The median is the "
    "geometric mean of all the sera, with the negatives one step below the first dilution.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Serosurvey(EstimateSet):
    """The result of `titres`.

    Attributes
    ----------
    prevalence : Estimate
        The share with antibodies.
    median : Estimate
        Their median titre.
    geometric_mean : Estimate
        The geometric mean titre of the sera that react, as read, with Student's limits.
    mu, sigma : float
        The mean and standard deviation of the natural log of the titre; NaN for ``"usual"``.
    llf : float
        The log-likelihood of all the sera, without the multinomial constant; NaN for ``"usual"``.
    classes : pandas.DataFrame
        A row for the negatives, one for each class, and last one for titres beyond the series:
        the bounds ``titre`` and ``below``, and the ``observed`` and ``expected`` sera.
    method : str
        The estimator.
    first, ratio : float
        The dilution series.
    """

    prevalence: Estimate
    median: Estimate
    geometric_mean: Estimate
    mu: float
    sigma: float
    llf: float
    classes: pd.DataFrame
    method: str
    first: float
    ratio: float

    def goodness_of_fit(self) -> TestResult:
        """Test the log-normal model by its deviance over the classes.

        The lowest titre classes are pooled until 5 sera are expected in them, and so are the
        highest. With the prevalence at its bound of 1, the test is slightly too ready to reject.

        References
        ----------
        - Agresti (2013), Categorical Data Analysis: the deviance of a multinomial model.
        """
        if self.method != "ml":
            raise EpilogitError("The test of fit needs method='ml'.")
        counts = self.classes[["observed", "expected"]].to_numpy(float)
        negatives, positives = counts[0], counts[1:]
        below, above = positives.cumsum(axis=0), positives[::-1].cumsum(axis=0)[::-1]
        first = int(np.count_nonzero(below[:, 1] < _LEAST_EXPECTED))
        last = int(np.count_nonzero(above[:, 1] >= _LEAST_EXPECTED)) - 1
        if last - first < 3:
            raise EpilogitError(
                f"A test of fit needs {_LEAST_EXPECTED} sera expected in the fourth class or "
                "above, once the sparse low classes are pooled. Compare the counts in classes."
            )
        pooled = np.vstack([negatives, below[first], positives[first + 1 : last], above[last]])
        observed, expected = pooled.T
        statistic = deviance(observed, expected / observed.sum())
        return chi_square_test(statistic, len(pooled) - 4, "deviance")

    def summary(self) -> "Summary":
        """The estimates and the counts by class, as a table to print."""
        labels = [
            f"below {format_count(high)}"
            if not low
            else format_count(low) + " or more" * math.isinf(high)
            for low, high in self.classes[["titre", "below"]].to_numpy()
        ]
        counts = self.classes[["observed", "expected"]].set_axis(pd.Index(labels, name="titre"))
        facts = [("Sera", format_count(counts["observed"].sum())), ("Method", self.method)]
        notes = [_NOTES[self.method]]
        return self._summary("Serosurvey", facts, notes, counts.dropna(axis=1))


def titres(
    positives: Any,
    *,
    negatives: float,
    first: float,
    ratio: float = 2,
    method: TitreMethod = "ml",
    open_ended: bool = False,
    alpha: float = 0.05,
) -> Serosurvey:
    """Estimate the prevalence of antibodies and the median titre.

    Some negative sera have antibodies below the first dilution. If the log titre of those with
    antibodies is normal, the classes that are seen show how many are not:
    ``prevalence = share that reacts / (1 - Phi((ln(first) - mu) / sigma))``.

    Parameters
    ----------
    positives : array_like
        The number of sera whose titre is the first dilution, the second, and so on. A dict or a
        Series labelled by titre may be in any order, and may leave out the empty classes. For
        one titre a serum, use `count_titres` first.
    negatives : int
        The number that did not react.
    first, ratio : float
        The series, as in `dilutions`: ``first=10, ratio=2`` is 1:10, 1:20, 1:40 and so on.
    method : {"ml", "moments", "usual"}
        ``"ml"`` maximises the likelihood of the grouped titres, with the prevalence at most 1 and
        profile-likelihood limits. ``"moments"`` is Silva's estimate from the class midpoints,
        beside the same limits. ``"usual"`` is the share that reacts, and White's geometric mean
        of all the sera; both are biased downwards, and their limits do not allow for that.
    open_ended : bool
        True if the series stopped at the last class, so that its titres may be higher. Only
        ``"ml"`` can allow for that.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    Serosurvey

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 2.
    - White (1973), Serological Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.serology.titres([145, 112, 56, 21, 5], negatives=235, first=10).median
    13.28 (95% CI 11.55 to 18.64) [ml, profile]
    """
    check_choice("method", method, TitreMethod)
    check_alpha(alpha)
    series = DilutionSeries.read(first, ratio)
    counts = np.append(COUNT.one(negatives, "negatives"), _read_positives(positives, series))
    _check_classes(counts, method, open_ended)
    fit = TitreFit(math.nan, math.nan, math.nan)
    if method == "usual":
        prevalence = proportion(counts[1:].sum(), counts.sum(), "wilson", alpha)
        centre = _mean_step(counts, -1, alpha)
    elif method == "ml":
        likelihood = TitreLikelihood(counts, open_ended)
        fit = likelihood.best
        prevalence, centre = likelihood.limits(alpha)
    else:
        fit, prevalence, centre = _by_moments(counts, alpha)
    cells = counts if open_ended else np.append(counts, 0.0)
    chances = estimators.chances(fit, len(cells) - 2)
    edges = series.titre(np.arange(len(cells) - 1))
    classes = {
        "titre": np.append(0.0, edges),
        "below": np.append(edges, math.inf),
        "observed": cells.astype(np.int64),
        "expected": counts.sum() * chances,
    }
    return Serosurvey(
        transformed(prevalence, lambda share: share, method),
        transformed(centre, series.titre, method),
        transformed(_mean_step(counts[1:], 0, alpha), series.titre),
        math.log(series.first) + fit.centre * math.log(series.ratio),
        fit.spread * math.log(series.ratio),
        log_likelihood(cells, chances),
        pd.DataFrame(classes),
        method,
        series.first,
        series.ratio,
    )


def _read_positives(positives: Any, series: DilutionSeries) -> np.ndarray:
    """The sera in each class. ``value_counts()`` sorts by frequency, and omits empty classes."""
    if isinstance(positives, pd.DataFrame) and positives.shape[1] == 1:
        positives = positives.iloc[:, 0]
    counts = COUNT.many(positives, "positives")
    labels = list(positives.keys()) if hasattr(positives, "keys") else []
    steps = series.steps_of_labels(labels)
    if steps is None:
        return counts
    stray = np.isnan(steps) | pd.Index(steps).duplicated()
    if stray.any():
        raise EpilogitError(
            "The labels of positives are not the dilutions in order from the first, nor in any "
            f"other order: see {listing(labels[row] for row in np.flatnonzero(stray))}. Check "
            "first and ratio, and pass the negative sera as negatives=."
        )
    return np.bincount(steps.astype(int), counts)


def _span(counts: np.ndarray) -> int:
    """The number of classes from the lowest titre seen to the highest."""
    return int(np.ptp(np.flatnonzero(counts[1:]))) + 1


def _check_classes(counts: np.ndarray, method: str, open_ended: bool) -> None:
    if not isinstance(open_ended, bool | np.bool_):
        raise EpilogitError(f"open_ended must be True or False; got {open_ended!r}.")
    if open_ended and method != "ml":
        raise EpilogitError(f"method={method!r} cannot allow for an open class. Use method='ml'.")
    if not counts[1:].any():
        raise EpilogitError(
            "No serum reacts, so there are no titres. For the prevalence alone, use "
            "measures.prevalence()."
        )
    if _span(counts) == 1:
        raise EpilogitError(
            "The positive sera are all in one titre class, which says nothing of their spread. "
            "For the share that reacts, use measures.prevalence()."
        )
    if method == "ml" and _span(counts) == 2:
        raise EpilogitError(
            "The positive sera lie in two adjacent titre classes, where the likelihood has no "
            "maximum. Use method='usual', or a finer series."
        )


def _mean_step(counts: np.ndarray, offset: float, alpha: float) -> Estimate:
    mean, variance = estimators.mean_and_variance(counts, offset)
    df = counts.sum() - 1
    margin = special.stdtrit(df, 1 - alpha / 2) * math.sqrt(variance / df)
    return Estimate(mean, mean - margin, mean + margin, alpha=alpha, method="student")


def _by_moments(counts: np.ndarray, alpha: float) -> tuple[TitreFit, Estimate, Estimate]:
    fit = estimators.moments(counts)
    if fit.prevalence > 1:
        warn(
            f"The method of moments gives a prevalence of {fit.prevalence:.4g}; 1 is reported, and "
            "the median is too low. method='ml' fits within the bound."
        )
        fit = fit._replace(prevalence=1.0)
    if _span(counts) == 2:
        warn("Two adjacent titre classes give the method of moments no limits.")
        return fit, Estimate(fit.prevalence, alpha=alpha), Estimate(fit.centre, alpha=alpha)
    # Midpoints bias the moments, so limits centred on them would miss the truth in large surveys.
    limits = zip(TitreLikelihood(counts, False).limits(alpha), fit[:2], strict=True)
    prevalence, centre = (replace(found, estimate=value) for found, value in limits)
    if not all(e.ci_low <= e.estimate <= e.ci_high for e in (prevalence, centre)):
        warn(
            "A moment estimate lies outside its likelihood limits: the method is biased for these "
            "titres. Use method='ml'."
        )
    return fit, prevalence, centre
