"""Limits for proportions and Poisson counts, and ways to carry limits through a formula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from epilogit.estimates import Estimate
from epilogit.measures.inputs import COUNT, SIZE, check_within
from epilogit.options import check_alpha, check_choice
from epilogit.tables.shared.proportions import proportion

PoissonMethod = Literal["exact", "score"]
_POISSON = {"exact": "exact-c", "score": "score"}


def checked_proportion(
    count: Any, total: Any, names: tuple[str, str], method: str, alpha: float
) -> Estimate:
    """`proportion` of two arguments, which the errors call by ``names``."""
    count = COUNT.one(count, names[0])
    total = SIZE.one(total, names[1])
    check_within(count, total, *names)
    return proportion(count, total, method, alpha)


def effective_wilson(share: float, variance: float, fallback: float, alpha: float) -> Estimate:
    """Wilson's limits at the binomial size that has this variance, or else at ``fallback``."""
    size = share * (1 - share) / variance if variance > 0 and 0 < share < 1 else fallback
    return replace(proportion(share * size, size, "wilson", alpha), estimate=share)


def poisson_rate(count: float, exposure: float, method: str, alpha: float) -> Estimate:
    """``count / exposure`` for a Poisson count."""
    from statsmodels.stats.rates import confint_poisson

    check_choice("method", method, PoissonMethod)
    check_alpha(alpha)
    low, high = confint_poisson(count, exposure, method=_POISSON[method], alpha=alpha)
    return Estimate(count / exposure, low if count else 0.0, high, alpha=alpha, method=method)


def weighted_poisson(counts: np.ndarray, weights: np.ndarray, alpha: float) -> Estimate:
    """A weighted sum of Poisson counts, with Fay and Feuer's gamma limits."""
    check_alpha(alpha)

    def quantile(mean: float, variance: float, level: float) -> float:
        return variance / mean * special.gammaincinv(mean**2 / variance, level) if mean else 0.0

    total = counts @ weights
    variance = counts @ weights**2
    largest = weights.max()
    low = quantile(total, variance, alpha / 2)
    high = quantile(total + largest, variance + largest**2, 1 - alpha / 2)
    return Estimate(total, low, high, alpha=alpha, method="gamma")


def transformed(
    source: Estimate, monotone: Callable[[np.ndarray], Any], label: str = ""
) -> Estimate:
    """An estimate and its limits put through a monotone function."""
    with np.errstate(divide="ignore", over="ignore"):
        values = np.array([source.estimate, source.ci_low, source.ci_high])
        estimate, *limits = np.where(np.isnan(values), np.nan, monotone(values))
    low, high = limits[::-1] if limits[0] > limits[1] else limits
    method = ", ".join(part for part in (label, source.method) if part)
    return Estimate(estimate, low, high, source.pvalue, source.alpha, method)


def mover_limits(parts: Sequence[Estimate], weights: Sequence[float]) -> tuple[float, float]:
    """Limits of a weighted sum of independent estimates, from their own limits (MOVER).

    A part without limits is taken as known.
    """
    terms = np.array([[p.estimate, p.ci_low, p.ci_high] for p in parts]) * np.c_[list(weights)]
    margins = np.sort(np.nan_to_num(terms[:, 1:] - terms[:, :1]), axis=1)
    below, above = np.linalg.norm(margins, axis=0)
    total = terms[:, 0].sum()
    return total - below, total + above


def estimates_frame(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """A row for each named estimate."""
    rows = {name: [e.estimate, e.ci_low, e.ci_high, e.method] for name, e in estimates.items()}
    columns = ["estimate", "ci_low", "ci_high", "method"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
