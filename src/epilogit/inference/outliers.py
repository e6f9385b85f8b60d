"""Values so far from the rest that rounding hides what the other rows say."""

from collections.abc import Callable, Sequence

import numpy as np

from epilogit.errors import EpilogitError, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.solver.whitening import is_conditioned

# With a smaller eigenvalue, the balanced information gives standard errors to under six digits.
_ILL_CONDITIONED = 1e-10
# A column's reach is its furthest value from the median, in multiples of the bulk's distance.
_REACH_THAT_BLURS = 100
_REACH_THAT_HIDES = 1e6


def check_outliers(
    fit: MaximumEstimates, example_design: Callable[[], np.ndarray], names: Sequence[str]
) -> None:
    """Refuse a fit whose outliers have cost it its precision.

    The solver's coordinates are scaled to all the rows. If an outlier sets that scale and is then
    predicted perfectly, the other rows are left in the last digits, where they can also pass for
    separated or aliased. One that does no such harm is fitted like any other row.
    """
    if _is_ill_conditioned(fit):
        limit: float = _REACH_THAT_BLURS
    elif fit.maximum.cone is not None or not fit.coordinates.kept.all():
        limit = _REACH_THAT_HIDES
    else:
        return
    reaches = np.array([_reach(column) for column in example_design().T])
    if far := [name for name, reach in zip(names, reaches, strict=True) if reach > limit]:
        raise EpilogitError(
            f"A few values of {listing(far)} lie so far from the rest, {reaches.max():.0e} times "
            "the usual distance, that this model cannot be fitted accurately. If they are "
            "missing-value codes or mistakes, set them to missing; otherwise take logarithms."
        )


def may_hide_rows(design: np.ndarray) -> bool:
    """Whether a value lies so far out that the other rows could pass for separated or aliased."""
    return any(_reach(column) > _REACH_THAT_HIDES for column in design.T)


def is_blurred_by_a_tail(fit: MaximumEstimates, example_design: Callable[[], np.ndarray]) -> bool:
    """Whether a long tail, and not a few isolated values such as codes, has blurred the fit."""
    if fit.maximum.cone is not None or not _is_ill_conditioned(fit):
        return False
    far = [column for column in example_design().T if _reach(column) > _REACH_THAT_BLURS]
    return any(_widest_gap(column) < _REACH_THAT_BLURS for column in far)


def _is_ill_conditioned(fit: MaximumEstimates) -> bool:
    finite = fit.maximum.finite
    information = finite.T @ fit.maximum.evaluation.information @ finite
    return not is_conditioned(information, _ILL_CONDITIONED)


def _distances(column: np.ndarray) -> np.ndarray:
    """The sorted distances from a column's median, of the values that differ from it."""
    middle = np.quantile(column, 0.5, method="lower")
    distances = np.abs(column - middle)
    return np.sort(distances[distances > 1e-12 * abs(middle)])


def _widest_gap(column: np.ndarray) -> float:
    outer = np.array_split(_distances(column), 2)[1]
    return float((outer[1:] / outer[:-1]).max(initial=1))


def _reach(column: np.ndarray) -> float:
    apart = _distances(column)
    return float(apart[-1] / np.quantile(apart, 0.9, method="lower")) if len(apart) else 0.0
