"""The corrected ratio as curves: its density, and its course over a range of parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epilogit.bias.correction import Analysis, Correction
from epilogit.bias.formulas import Corrected, allowed_accuracies, corrected_logs
from epilogit.bias.parameters import by_quantity
from epilogit.errors import EpilogitError
from epilogit.wrapper import unwrap

_BINS = 200
_DRAWS_MIXED = 5_000
_TAIL = 0.002


class Densities(NamedTuple):
    """The densities of the corrected and of the observed log ratio, at some ``ratios``."""

    ratios: np.ndarray
    corrected: np.ndarray
    observed: np.ndarray


def densities(result: Correction) -> Densities:
    """Both densities, random error included, over a range that holds them and 1."""
    analysis = unwrap(result)
    if not np.isfinite([analysis.kept.below, analysis.kept.above]).all():
        raise EpilogitError("The estimate lacks a finite limit, so it has no distribution to draw.")
    some_draws = Corrected(*(values[:_DRAWS_MIXED] for values in analysis.kept))
    corrected = Analysis(analysis.observed, [], some_draws, 1)
    observed = Analysis(analysis.observed, [], corrected_logs(analysis.observed, {}), 1)
    tails = (_TAIL, 1 - _TAIL)
    # A few nearly impossible draws have tails without end.
    centre = np.log(result.corrected.estimate)
    reach = 1.5 * np.log(result.corrected.ci_high / result.corrected.ci_low)
    ends = [0.0, *map(observed.quantile, tails)]
    ends += [np.clip(corrected.quantile(tail), centre - reach, centre + reach) for tail in tails]
    edges = np.linspace(min(ends) - 0.05, max(ends) + 0.05, _BINS + 1)

    def density(curve: Analysis) -> np.ndarray:
        return np.diff([curve.share_below(edge) for edge in edges]) / np.diff(edges)

    return Densities(np.exp((edges[1:] + edges[:-1]) / 2), density(corrected), density(observed))


def corrected_over(analysis: Analysis, grids: Mapping[str, np.ndarray]) -> np.ndarray:
    """The corrected log ratio, its lower and its upper limit, over a mesh of parameters.

    The other parameters keep their values or medians. What the data rule out is NaN.
    """
    mesh = np.meshgrid(*grids.values())
    fixed = by_quantity({one.name: np.array([one.centre]) for one in analysis.parameters})
    varied = by_quantity({name: axis.ravel() for name, axis in zip(grids, mesh, strict=True)})
    found = corrected_logs(analysis.observed, {**fixed, **varied})
    if np.isnan(found.logs).all():
        raise EpilogitError(
            "Every value in that range implies a negative cell. Raise the range. "
            + allowed_accuracies(analysis.observed)
        )
    low, high = found.limits(analysis.observed.estimate.alpha)
    return np.reshape([found.logs, low, high], (3, *mesh[0].shape))


def crossings(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The values of an evenly spaced ``x`` at which ``y`` crosses 0, by linear interpolation."""
    is_finite = np.isfinite(y[1:]) & np.isfinite(y[:-1])
    before = np.flatnonzero(is_finite & ((y[1:] > 0) != (y[:-1] > 0)))
    return x[before] + (x[1] - x[0]) * y[before] / (y[before] - y[before + 1])
