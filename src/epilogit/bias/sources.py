"""What is corrected: a table's counts, or a model's estimate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilogit.errors import EpilogitError
from epilogit.estimates import Estimate, check_is_ratio, with_measure
from epilogit.tables import StratifiedTable, Table2x2


@dataclass(frozen=True)
class Observed:
    """The ratio as it was found. ``cells`` has a 2x2 table for each of the ``strata``."""

    estimate: Estimate
    cells: np.ndarray | None = None
    strata: tuple[Any, ...] = ()


def read_source(source: Any, alpha: float | None) -> Observed:
    """The source of `correct`, with its limits at ``1 - alpha``."""
    if isinstance(source, Estimate):
        check_ratio(source)
        if alpha not in (None, source.alpha):
            raise EpilogitError(
                f"The estimate has limits for alpha={source.alpha}. Leave alpha= out, or make the "
                f"estimate with alpha={alpha}."
            )
        observed = Observed(with_measure(source, source.measure or "odds ratio"))
    elif isinstance(source, Table2x2):
        if not source.cells.all():
            raise _not_finite()
        ratio = source.odds_ratio(alpha=0.05 if alpha is None else alpha)
        observed = Observed(ratio, np.array([source.cells], float))
    elif isinstance(source, StratifiedTable):
        ratio = source.odds_ratio(alpha=0.05 if alpha is None else alpha)
        has_both = source.tables.sum(axis=1).all(axis=1)
        labels = tuple(source.strata.index[has_both])
        observed = Observed(ratio, np.array(source.tables[has_both], float), labels)
    else:
        raise EpilogitError(
            "correct takes a Table2x2, a StratifiedTable, or an Estimate such as "
            f"fit.contrast({{'x': 1}}, vs={{'x': 0}}); got {type(source).__name__}."
        )
    if not 0 < observed.estimate.estimate < math.inf:
        raise _not_finite()
    return observed


def check_ratio(estimate: Estimate) -> None:
    """Refuse an estimate of another measure, or one of the user's own that is plainly no ratio."""
    check_is_ratio(estimate)
    value = estimate.estimate
    low, high = estimate.ci_low, estimate.ci_high
    # Wald's limits for a ratio are even on the log scale, and those of a difference on its own.
    is_even = high - low > 1e-3 * value and math.isclose(high - value, value - low, rel_tol=1e-9)
    is_wald = not estimate.measure and estimate.method == "wald" and math.isfinite(high)
    if value < 0 or low < 0 or (is_wald and is_even):
        limit = f" with a lower limit of {low:.4g}" if low < 0 else ""
        raise EpilogitError(
            f"This needs an odds ratio, not its log, a difference or a fraction; got {value:.4g}"
            f"{limit}."
        )
    if low > value or value > high:
        raise EpilogitError(f"The limits {low:.4g} and {high:.4g} must lie around {value:.4g}.")


def _not_finite() -> EpilogitError:
    return EpilogitError(
        "The observed odds ratio is 0, infinite or undefined, so it cannot be corrected. For "
        "selection or confounding, pass a finite Estimate, such as that of a Firth fit."
    )
