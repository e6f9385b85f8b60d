"""Near separation: a finite peak so flat that it says nothing of some coefficient."""

from collections.abc import Callable

import numpy as np

from epilogit.inference.fit import MaximumEstimates

# The variance, over what least squares would give. A fit with p near 1/2 has 4.
_INFLATED = 1e4
# Wald's z. A steep slope that a few overlapping rows pin down has more.
_FAINT = 0.2
# The standard error of the log odds ratio for an ordinary step in the column.
_VAGUE = 100
# A row this many ordinary steps from the median is an outlier.
_OUTLYING = 300


def nearly_separated(fit: MaximumEstimates, example_design: Callable[[], np.ndarray]) -> np.ndarray:
    """Marks the coefficients that rest only on rows that are predicted almost perfectly.

    Their variance is far above what the design explains, which rules out collinearity and units.
    An outlier would make the design seem to explain more, so a suspect fit is judged again
    without such rows.
    """
    estimates, variances, explained = fit.spreads()
    suspect = (variances > _INFLATED * explained) & (estimates**2 < _FAINT**2 * variances)
    if not suspect.any():
        return suspect
    design = example_design()
    deviations = design - np.quantile(design, 0.5, axis=0, method="lower")
    steps = np.array([_ordinary_step(column) for column in np.abs(deviations.T)])
    scaled = deviations / np.where(steps > 0, steps, 1)
    inliers = scaled[(np.abs(scaled) < _OUTLYING).all(axis=1)]
    inverse = np.linalg.pinv(np.column_stack([inliers, np.ones(len(inliers))]))[:-1]
    # A retrospective fit repeats the design in each of its equations.
    steps, explained = (np.resize(v, len(suspect)) for v in (steps, (inverse**2).sum(axis=1)))
    return suspect & (variances * steps**2 > np.maximum(_VAGUE**2, _INFLATED * explained))


def _ordinary_step(distances: np.ndarray) -> float:
    apart = distances[distances > 0]
    return float(np.quantile(apart, 0.25, method="lower")) if len(apart) else 0.0
