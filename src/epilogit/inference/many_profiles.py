"""Profile limits and p-values of many functions of one large fit, in passes that need only scores.

At a limit the log-likelihood ``l`` has fallen by ``z^2 / 2``, and its gradient ``g`` is a multiple
of the contrast ``c``. Venzon and Moolgavkar (1988) solve both at once by steps ``V (g + k c)``,
with ``k^2 = (2 (l - target) + g'V g) / c'V c``. Here ``V`` is the fit's own inverse information,
so a limit is reached only where the likelihood is nearly quadratic. Any other is left as NaN,
for `ProfileLikelihood`.
"""

import numpy as np

from epilogit.estimates import chi_square_test
from epilogit.likelihood.protocol import Objective
from epilogit.likelihood.rows import quadratic_forms
from epilogit.likelihood.stacked import SharedDesign, is_stackable
from epilogit.solver.maximum import Maximum
from epilogit.solver.stacked import climb_together
from epilogit.solver.whitening import is_conditioned

AT_ONCE = 16
_FEWEST_ROWS = 5_000
_WELL_CONDITIONED = 1e-6
# On a squared step in standard errors. The error of a limit, or of a height, is of that order.
_TOLERANCE = 1e-10
# Each pass must shrink the squared step by this factor.
_LEAST_GAIN = 4


class ManyProfiles:
    """The profiles of an unpenalised likelihood, about a finite maximum."""

    def __init__(self, design: SharedDesign, peak: Maximum) -> None:
        self._design = design
        self._peak = peak

    @classmethod
    def of(cls, objective: Objective, peak: Maximum) -> "ManyProfiles | None":
        """The profiles of a large, finite, well-conditioned, stackable fit; None for any other."""
        if not is_stackable(objective) or peak.cone is not None:
            return None
        information = peak.basis.T @ peak.evaluation.information @ peak.basis
        if len(objective.cases) < _FEWEST_ROWS or not is_conditioned(
            information, _WELL_CONDITIONED
        ):
            return None
        design = SharedDesign(objective)
        return cls(design, peak) if design.is_cheap else None

    def limits(self, contrasts: np.ndarray, z: float) -> np.ndarray:
        """A row for each contrast, with its lower and its upper limit."""
        peak = self._peak
        inverse = self._peak.inverse_information
        contrasts = np.stack([-contrasts, contrasts], axis=1).reshape(-1, len(peak.theta))
        variances = quadratic_forms(contrasts, inverse)
        thetas = peak.theta + contrasts @ inverse * (z / np.sqrt(variances))[:, None]
        target = peak.evaluation.loglik - z**2 / 2
        limits = np.full(len(thetas), np.nan)
        active = np.arange(len(thetas))
        last = np.full(len(thetas), np.inf)
        while len(active):
            loglik, score, _ = self._design.scores(thetas[active])
            spare = 2 * (loglik - target) + quadratic_forms(score, inverse)
            multiples = np.sqrt(np.where(spare > 0, spare, np.nan) / variances[active])
            pulls = score + multiples[:, None] * contrasts[active]
            thetas[active] += pulls @ inverse
            lengths = quadratic_forms(pulls, inverse)
            is_closing = lengths < last / _LEAST_GAIN
            done = active[is_closing & (lengths < _TOLERANCE)]
            limits[done] = np.einsum("kp,kp->k", contrasts[done], thetas[done])
            goes_on = is_closing & (lengths >= _TOLERANCE)
            active = active[goes_on]
            last = lengths[goes_on]
        return limits.reshape(-1, 2) * [-1, 1]

    def pvalues(self, contrasts: np.ndarray) -> np.ndarray:
        """The p-value of the likelihood-ratio test that each contrast is zero."""
        peak = self._peak
        inverse = self._peak.inverse_information
        moves = contrasts @ inverse
        unit_moves = moves / quadratic_forms(contrasts, inverse)[:, None]
        heights = climb_together(
            lambda _, thetas: self._design.scores(thetas),
            peak.theta - unit_moves * (contrasts @ peak.theta)[:, None],
            inverse - unit_moves[:, :, None] * moves[:, None],
            _TOLERANCE,
            peak.likelihood.mass,
        ).heights
        falls = np.maximum(2 * (peak.evaluation.loglik - heights), 0)
        return np.array(
            [np.nan if np.isnan(x) else chi_square_test(x, 1, "lr").pvalue for x in falls]
        )
