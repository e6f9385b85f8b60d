"""Accuracy and prevalence from one test repeated on each subject, without a gold standard."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from epilogit.cautions import warn
from epilogit.data.pairing import in_label_order
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.estimates import Estimate, TestResult, chi_square_test, critical_z
from epilogit.formatting.numbers import format_count, format_defined
from epilogit.measures.estimate_set import EstimateSet
from epilogit.measures.inputs import AMOUNT, COUNT, check_within, paired_numbers
from epilogit.measures.multinomial import (
    deviance,
    log_likelihood,
    nelder_mead,
    profile_share,
    to_angle,
    to_share,
)

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_TOLERANCE = 1e-11
_MOST_ITERATIONS = 200_000
_MOST_REPEATS = 1000  # Beyond this the binomial coefficients overflow.
_GRID = to_share(np.mgrid[0:1:31j, 0:1:31j].reshape(2, -1).T * np.pi / 2)


@dataclass(frozen=True, repr=False, eq=False)
class RepeatedTests(EstimateSet):
    """The result of `repeated_tests`.

    Attributes
    ----------
    sensitivity, specificity, prevalence : Estimate
        The maximum-likelihood estimates for a single test, with profile-likelihood limits.
    iterations : pandas.DataFrame
        A row for each EM step, from 1: ``sensitivity, specificity, prevalence, llf``.
    classes : pandas.DataFrame
        A row for each number of positive results: the ``observed`` and ``expected`` subjects, and
        the ``probability`` that such a subject is diseased.
    llf : float
        The log-likelihood, without the multinomial constant.
    """

    sensitivity: Estimate
    specificity: Estimate
    prevalence: Estimate
    iterations: pd.DataFrame
    classes: pd.DataFrame
    llf: float

    def goodness_of_fit(self) -> TestResult:
        """The likelihood-ratio test of the model, which needs at least four repeats.

        References
        ----------
        - Agresti (2013), Categorical Data Analysis: the deviance of a multinomial model.
        """
        observed, expected = self.classes[["observed", "expected"]].to_numpy(float).T
        if len(observed) == 4:
            raise EpilogitError("Three repeats leave no degree of freedom to test the fit.")
        statistic = deviance(observed, expected / observed.sum())
        return chi_square_test(statistic, len(observed) - 4, "deviance")

    def summary(self) -> "Summary":
        """The estimates and the fitted counts, as a table to print."""
        facts = [
            ("Subjects", format_count(self.classes["observed"].sum())),
            ("Repeats", str(len(self.classes) - 1)),
            ("Iterations", str(len(self.iterations))),
            ("Log-likelihood", format_defined(self.llf)),
        ]
        note = "The repeats are taken to err independently, given the true status."
        return self._summary("Repeated tests", facts, [note], self.classes)


class _BinomialMixture:
    """Two binomial distributions of the number of positive results."""

    def __init__(self, counts: np.ndarray) -> None:
        self.counts = counts
        self.repeats = len(counts) - 1
        self.positives = np.arange(len(counts), dtype=np.float64)
        self.negatives = self.repeats - self.positives
        self.ways = special.comb(self.repeats, self.positives)

    def binomial(self, chance: float) -> np.ndarray:
        return self.ways * chance**self.positives * (1 - chance) ** self.negatives

    def chances(self, se: float, sp: float, p: float) -> np.ndarray:
        return p * self.binomial(se) + (1 - p) * self.binomial(1 - sp)

    def deviance_at(self, se: float, sp: float, p: float) -> float:
        return deviance(self.counts, self.chances(se, sp, p))

    def posterior(self, se: float, sp: float, p: float) -> np.ndarray:
        ill = p * self.binomial(se)
        return ill / np.maximum(ill + (1 - p) * self.binomial(1 - sp), 1e-300)

    def m_step(self, diseased: np.ndarray) -> tuple[float, float, float]:
        """The M step: sensitivity, specificity and prevalence from the diseased of each class."""
        healthy = self.counts - diseased
        return (
            min(diseased @ self.positives / (self.repeats * diseased.sum()), 1.0),
            min(healthy @ self.negatives / (self.repeats * healthy.sum()), 1.0),
            diseased.sum() / self.counts.sum(),
        )

    def em_steps(self, diseased: np.ndarray, most: int) -> tuple[list[tuple[float, ...]], bool]:
        """The EM iterates from a starting value, and whether they converged."""
        steps: list[tuple[float, ...]] = [self.m_step(diseased)]
        for _ in range(most):
            steps.append(self.m_step(self.counts * self.posterior(*steps[-1])))
            if max(abs(new - old) for new, old in zip(*steps[-2:], strict=True)) < _TOLERANCE:
                return steps, True
        return steps, False

    def guesses(self) -> list[np.ndarray]:
        """Starting values for EM: splits into low and high counts, kept off the bounds."""
        seen = np.flatnonzero(self.counts)[1:]
        cuts = np.unique(np.quantile(seen, np.linspace(0, 1, 8), method="nearest"))
        return [self.counts * special.expit(4 * (self.positives - cut + 0.5)) for cut in cuts]

    def profile(self, best: tuple[float, ...], which: int, value: float) -> float:
        """The profile deviance of one parameter, with the diseased the more often positive."""

        def parameters(x: Any, y: Any) -> tuple[Any, Any, Any]:
            if which == 0:
                return value, 1 - x * value, y
            if which == 1:
                return 1 - x * value, value, y
            return np.maximum(x, y), 1 - np.minimum(x, y), value

        # Away from the estimate the likelihood may peak elsewhere, which a coarse grid finds.
        chances = self.chances(*parameters(*_GRID.T[:, :, None]))
        coarse = _GRID[np.argmax(np.log(np.maximum(chances, 1e-300)) @ self.counts)]
        se, sp, p = best
        near = np.array([((1 - sp) / se, p), ((1 - se) / sp, p), (se, 1 - sp)][which])
        starts = [to_angle(near), to_angle(coarse)]
        return nelder_mead(lambda angles: self.deviance_at(*parameters(*to_share(angles))), starts)[
            0
        ]


def repeated_tests(counts: Any, *, start: Any = None, alpha: float = 0.05) -> RepeatedTests:
    """Estimate sensitivity, specificity and prevalence by EM, from three or more repeats.

    A subject has ``i`` positive results in ``r`` repeats with probability
    ``C(r, i) (p Se^i (1 - Se)^(r - i) + (1 - p) (1 - Sp)^i Sp^(r - i))``. So the repeats must err
    independently given the true status; errors that persist in a subject make the test look
    better than it is. The group that is more often positive is called diseased.

    Parameters
    ----------
    counts : array_like
        The number of subjects with 0, 1, ..., ``r`` positive results.
    start : array_like, optional
        A guess at how many of each count are diseased. Several other starts are always tried, in
        case the likelihood has more than one peak.
    alpha : float
        One minus the confidence level.

    Returns
    -------
    RepeatedTests

    References
    ----------
    - Dawid and Skene (1979), Applied Statistics.
    - Dempster et al. (1977), Journal of the Royal Statistical Society B.
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.repeated_tests([182, 180, 136, 202]).sensitivity
    0.8752 (95% CI 0.8276 to 0.9233) [profile]
    """
    z = critical_z(alpha)
    model = _BinomialMixture(_read_counts(counts))
    trials = [model.em_steps(guess, 300)[0][-1] for guess in model.guesses()]
    chosen = model.guesses()[int(np.argmin([model.deviance_at(*trial) for trial in trials]))]
    steps = _converged(model, chosen)
    if start is not None:
        own = _converged(model, _read_start(model, counts, start))
        if model.deviance_at(*own[-1]) <= model.deviance_at(*steps[-1]) + 1e-6:
            steps = own
        else:
            warn("start leads to a lower peak of the likelihood, so another start was used.")
    best = steps[-1]
    subjects = model.counts.sum()
    least = model.deviance_at(*best)
    pooled = model.counts @ model.positives / (subjects * model.repeats)
    if model.deviance_at(pooled, 1 - pooled, 0.5) - least < z**2:
        warn(
            "A single group fits these counts almost as well as two, so the estimates mean little."
        )

    def excess(which: int, value: float) -> float:
        return model.profile(best, which, value) - least

    se, sp, p = (profile_share(best[k], partial(excess, k), subjects, alpha) for k in range(3))
    iterations = pd.DataFrame(
        [(*step, log_likelihood(model.counts, model.chances(*step))) for step in steps],
        pd.RangeIndex(1, len(steps) + 1, name="iteration"),
        ["sensitivity", "specificity", "prevalence", "llf"],
    )
    expected = subjects * model.chances(*best)
    classes = pd.DataFrame(
        {
            "observed": model.counts.astype(np.int64),
            "expected": expected,
            "probability": np.where(expected > 0, model.posterior(*best), np.nan),
        }
    ).rename_axis("positives")
    return RepeatedTests(se, sp, p, iterations, classes, float(iterations["llf"].iloc[-1]))


def _converged(model: _BinomialMixture, guess: np.ndarray) -> list[tuple[float, ...]]:
    steps, at_rest = model.em_steps(guess, _MOST_ITERATIONS)
    if not at_rest:
        raise ConvergenceError(
            f"EM did not converge in {_MOST_ITERATIONS:,} iterations. The counts barely tell two "
            "groups apart: more subjects or more repeats are needed."
        )
    return steps


def _read_counts(given: Any) -> np.ndarray:
    labels = list(given.keys()) if hasattr(given, "keys") else []
    if labels != list(range(len(labels))):
        raise EpilogitError(
            "counts must be labelled 0, 1, 2, ... in that order, with no class left out. Reindex "
            "it, with .reindex(range(repeats + 1), fill_value=0), or pass a list in that order."
        )
    counts = COUNT.many(given, "counts")
    if not 3 <= len(counts) - 1 <= _MOST_REPEATS:
        raise EpilogitError(
            f"counts must list the subjects with 0, 1, ..., r positive results, for r from 3 to "
            f"{_MOST_REPEATS}; got r = {len(counts) - 1}. Fewer repeats cannot identify the model."
        )
    positives = np.arange(len(counts))
    repeats = len(counts) - 1
    subjects = counts.sum()
    total = counts @ positives
    spread = subjects * (counts @ positives**2) - total**2
    if repeats * spread <= total * (subjects * repeats - total) * (1 + 1e-12):
        raise EpilogitError(
            "The numbers of positive results vary no more than they would in a single group, so "
            "the diseased cannot be told from the healthy. Check that counts[i] is the number of "
            "subjects with i positive results."
        )
    return counts


def _read_start(model: _BinomialMixture, counts: Any, start: Any) -> np.ndarray:
    start = in_label_order(start, range(len(model.counts)))
    _, diseased = paired_numbers({"counts": (counts, COUNT), "start": (start, AMOUNT)})
    check_within(diseased, model.counts, "start", "counts")
    mixed = 0 < diseased.sum() < model.counts.sum()
    if not mixed or sum(model.m_step(diseased)[:2]) <= 1 + 1e-12:
        raise EpilogitError(
            "start must make some subjects diseased and some healthy, with more positive results "
            "among the diseased."
        )
    return diseased
