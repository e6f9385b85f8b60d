"""Hausman's comparison of a random intercept with conditioning on the centre.

The conditional estimate holds whatever the centres' intercepts are. The random-intercept estimate
is more precise, but holds only if they are unrelated to the covariates. If both hold, the variance
of their difference is the difference of their variances (Hausman 1978).
"""

from typing import NamedTuple

import numpy as np

from epilogit.estimates import critical_z
from epilogit.likelihood.protocol import Likelihood
from epilogit.solver.coordinates import Coordinates
from epilogit.solver.maximum import maximise
from epilogit.solver.newton import solve

# The chance of a false alarm, over all the coefficients of a model.
LEVEL = 0.01
# The least standard error of a difference, in conditional standard errors. In large centres the
# two estimates are nearly the same, and a significant difference can be too small to matter.
_LEAST_ERROR = 0.2


class Conditioned(NamedTuple):
    """Each coefficient's conditional estimate and variance, and whether the two fits disagree.

    One that conditioning cannot estimate has NaN for both.
    """

    values: np.ndarray
    variances: np.ndarray
    disagrees: np.ndarray


def compare_with_conditioning(
    conditional: Likelihood,
    coordinates: Coordinates,
    coefficients: np.ndarray,
    variances: np.ndarray,
) -> Conditioned:
    """Test each of the random intercept's ``coefficients`` against its conditional estimate.

    The ``variances`` are NaN for the coefficients that are not to be compared.
    """
    axes = np.eye(len(coefficients))
    is_within = ~coordinates.unidentified(axes).any(axis=1) & np.isfinite(variances)
    values, within = np.full((2, len(coefficients)), np.nan)
    if not is_within.any():
        return Conditioned(values, within, is_within)
    contrasts = coordinates.contrasts(axes[is_within])
    z = critical_z(LEVEL / is_within.sum())
    start = coordinates.loadings @ coefficients
    here = conditional.evaluate(start)
    inverse = solve(here.information, np.eye(len(start)))
    step = inverse @ here.score
    within[is_within] = (contrasts @ inverse * contrasts).sum(axis=1)
    values[is_within] = contrasts @ (start + step)
    # As a score test: one Newton step gives the difference, even where conditioning separates.
    errors = np.sqrt(np.maximum(within - variances, _LEAST_ERROR**2 * within))
    disagrees = np.abs(values - coefficients) > z * errors
    if disagrees.any():
        values[is_within] = maximise(conditional, coordinates, start=start).values(contrasts)
    return Conditioned(values, within, disagrees)
