"""The corrected log odds ratio and its random error, for many values of the parameters at once."""

from typing import NamedTuple

import numpy as np

from epilogit.bias.parameters import CELLS, GROUPS, Values, is_possible
from epilogit.bias.sources import Observed
from epilogit.errors import EpilogitError
from epilogit.estimates import critical_z
from epilogit.formatting.summary import label_text
from epilogit.progress import progress_bar

_DRAWS_AT_ONCE = 2**14
_ROUNDING = 1e-12


class Corrected(NamedTuple):
    """Log odds ratios, NaN where impossible, with their standard errors below and above."""

    logs: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def limits(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        z = critical_z(alpha)
        return self.logs - z * self.below, self.logs + z * self.above


def corrected_logs(observed: Observed, values: Values) -> Corrected:
    """Undo misclassification, then selection, then confounding."""
    estimate = observed.estimate
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if "sensitivity_cases" in values:
            logs, below = _reclassified(_counts(observed), *_accuracies(values))
            above = below
        else:
            logs = np.log([estimate.estimate])
            below = (logs - np.log(estimate.ci_low)) / critical_z(estimate.alpha)
            above = (np.log(estimate.ci_high) - logs) / critical_z(estimate.alpha)
        if "selection_exposed_cases" in values:
            a, b, c, d = (values[f"selection_{cell}"] for cell in CELLS)
            logs = logs - np.log(a * d / (b * c))
        if "confounder_odds_ratio" in values:
            excess = values["confounder_odds_ratio"] - 1
            exposed, unexposed = values["confounder_exposed"], values["confounder_unexposed"]
            logs = logs - (np.log1p(exposed * excess) - np.log1p(unexposed * excess))
    for name, value in values.items():
        logs = np.where(is_possible(name, value), logs, np.nan)
    return Corrected(*np.broadcast_arrays(np.where(np.isfinite(logs), logs, np.nan), below, above))


def allowed_accuracies(observed: Observed) -> str:
    """The least sensitivity and specificity that leave every cell positive, as sentences."""
    sentences = []
    shares = _exposed_shares(_counts(observed))
    for group, exposed in zip(GROUPS, shares.T, strict=True):
        least = []
        for kind, bounds in (("sensitivity", exposed), ("specificity", 1 - exposed)):
            where = ""
            if observed.strata:
                where = f" (stratum {label_text(observed.strata[bounds.argmax()])})"
            least.append(f"a {kind} above {bounds.max():.4g}{where}")
        sentences.append(f"In {group} the data allow {' and '.join(least)}.")
    if observed.strata:
        sentences.append("Merging small strata widens these ranges.")
    return " ".join(sentences)


def _counts(observed: Observed) -> np.ndarray:
    if observed.cells is None:
        raise EpilogitError(
            "Misclassification is corrected in the counts, and an Estimate has none. Pass a "
            "Table2x2, or a StratifiedTable to keep the adjustment."
        )
    return observed.cells


def _exposed_shares(cells: np.ndarray) -> np.ndarray:
    """The observed share exposed, by stratum and group."""
    return np.asarray(cells[:, 0] / cells.sum(axis=1))


def _accuracies(values: Values) -> np.ndarray:
    """The sensitivities and the specificities, each by group and draw."""
    names = [f"{kind}_{group}" for kind in ("sensitivity", "specificity") for group in GROUPS]
    return np.reshape(np.broadcast_arrays(*(values[name] for name in names)), (2, 2, -1))


def _reclassified(
    cells: np.ndarray, sensitivity: np.ndarray, specificity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each draw, the log odds ratio of the true counts and its standard error."""
    sums = _StratumSums(cells)
    draws = sensitivity.shape[1]
    logs = np.empty(draws)
    errors = np.empty(draws)
    with progress_bar("Correcting", draws, "draw") as bar:
        for start in range(0, draws, _DRAWS_AT_ONCE):
            part = slice(start, start + _DRAWS_AT_ONCE)
            logs[part], errors[part] = _mantel_haenszel(
                sums, sensitivity[:, part], specificity[:, part]
            )
            bar.update(len(logs[part]))
    # No true count is negative if every observed share lies between 1 - Sp and Se.
    shares = _exposed_shares(cells)
    youden = sensitivity + specificity - 1
    slack = _ROUNDING * youden
    is_allowed = youden > 0
    is_allowed &= shares.min(axis=0)[:, None] >= 1 - specificity - slack
    is_allowed &= shares.max(axis=0)[:, None] <= sensitivity + slack
    return np.where(is_allowed.all(axis=0), logs, np.nan), errors


class _StratumSums:
    """Sums over the strata of products of true counts, at a cost that is the same for any strata.

    A true count is a linear combination of its stratum's four observed counts, with coefficients
    that all strata share. So a sum of products needs only the summed products of the observed
    counts. Each argument holds such coefficients: four rows, and a column for each draw.
    """

    def __init__(self, cells: np.ndarray) -> None:
        counts = cells.reshape(len(cells), 4)
        shares = counts / counts.sum(axis=1, keepdims=True)
        self._pairs = counts.T @ shares
        self._triples = np.einsum("si,sj,sk->ijk", counts, shares, shares)

    def of_two(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """``sum(x y / n)``. What is zero but for rounding error is zero."""
        total = (x * (self._pairs @ y)).sum(axis=0)
        scale = (np.abs(x) * (self._pairs @ np.abs(y))).sum(axis=0)
        return np.where(total > _ROUNDING * scale, total, 0)

    def of_three(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """``sum(x y z / n^2)``."""
        return np.asarray(np.einsum("ijd,id,jd->d", self._triples @ z, x, y))


def _mantel_haenszel(
    sums: _StratumSums, sensitivity: np.ndarray, specificity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log odds ratio of the true counts, and its standard error. Axes: group, draw.

    The variance is that of Robins, Breslow and Greenland, as if the true counts had been seen, plus
    the delta-method variance of the true counts given the observed ones. For one table the sum is
    ``q (1 - q) / (n (J p (1 - p))^2)`` over the two groups, with ``J = Se + Sp - 1``.
    """
    youden = sensitivity + specificity - 1
    # Axes: group, coefficient of each observed count, draw.
    seen_exposed, seen_unexposed = np.eye(4).reshape(2, 2, 4, 1)
    se, sp = sensitivity[:, None], specificity[:, None]
    exposed = (sp * seen_exposed - (1 - sp) * seen_unexposed) / youden[:, None]
    unexposed = (se * seen_unexposed - (1 - se) * seen_exposed) / youden[:, None]
    a, b = exposed
    c, d = unexposed
    numerator = sums.of_two(a, d)
    ratio = numerator / sums.of_two(b, c)
    diagonals = a + d + ratio * (b + c)
    variance = (sums.of_three(a, d, diagonals) + ratio * sums.of_three(b, c, diagonals)) / 2
    misclassified = exposed * se * (1 - se) + unexposed * sp * (1 - sp)
    slopes = [(d + ratio * b) / youden[0], (a + ratio * c) / youden[1]]
    for slope, spread in zip(slopes, misclassified, strict=True):
        variance += sums.of_three(slope, slope, spread)
    return np.log(ratio), np.sqrt(variance) / numerator
