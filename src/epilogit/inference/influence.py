"""What one Newton step says would change if a row, or a matched set, were left out.

A unit with score ``s`` and information ``J`` has leverage ``trace(I^-1 J)``, and leaving it out
takes ``d = (I - J)^-1 s`` from the coefficients (Pregibon). Its Pearson chi-square, standardised,
is ``X^2 + s'd``, which for one binomial row is ``X^2 / (1 - h)``.
"""

from typing import NamedTuple, cast

import numpy as np

from epilogit.likelihood.conditional import Conditional
from epilogit.likelihood.rows import piece_length, row_pieces
from epilogit.likelihood.softmax import Softmax
from epilogit.progress import with_progress
from epilogit.solver.maximum import Maximum

# A unit with less than this to spare alone determines some coefficient.
_SPARE = 1e-9


class Deletions(NamedTuple):
    """Case-deletion diagnostics, where ``d`` is the change in the coefficients.

    For each unit: its leverage, what standardises its residuals, ``d``, and ``d' I d``.
    """

    leverage: np.ndarray
    inflation: np.ndarray
    steps: np.ndarray
    lengths: np.ndarray

    def cooks_distance(self, maximum: Maximum) -> np.ndarray:
        """Cook's distance, ``d' I d / k``, for ``k`` coefficients."""
        return self.lengths / max(maximum.rank, 1)


def row_deletions(maximum: Maximum, weighted: np.ndarray, residuals: np.ndarray) -> Deletions:
    """The deletion diagnostics of rows, from the root-weighted design and Pearson residuals.

    ``weighted`` is overwritten.
    """
    leverage = np.empty(len(weighted))
    leaning = weighted
    pieces = row_pieces(*weighted.shape)
    for rows in with_progress(pieces, "Influence", len(pieces), "block"):
        x = weighted[rows].T
        piece = maximum.inverse_information @ x
        leverage[rows] = np.clip(np.einsum("ij,ij->j", piece, x), 0, 1)
        x[:] = piece
    spare = np.where(1 - leverage > _SPARE, 1 - leverage, np.nan)
    leaning *= (residuals / spare)[:, None]
    return Deletions(leverage, spare**-0.5, leaning, leverage * (residuals / spare) ** 2)


def multinomial_deletions(
    maximum: Maximum,
    z: np.ndarray,
    probabilities: np.ndarray,
    counts: np.ndarray,
    cells: np.ndarray,
) -> Deletions:
    """The deletion diagnostics of multinomial rows. ``cells`` are their Pearson residuals."""
    levels = probabilities.shape[1]
    inverse = maximum.inverse_information
    parts = []
    step = piece_length(levels * len(inverse))
    for start in range(0, len(z), step):
        p, n, r, x = (v[start : start + step] for v in (probabilities, counts, cells, z))
        spread = np.sqrt(n[:, None] * p)[:, :, None] * (np.eye(levels) - p[:, None])[:, :, 1:]
        weighted = np.einsum("nle,nj->nlej", spread, x).reshape(len(x), levels, len(inverse))
        leaning = weighted @ inverse
        hats = leaning @ weighted.swapaxes(1, 2)
        grown = _without_own_pull(hats, r)
        inflation = _root_ratio((r * grown).sum(axis=1), (r**2).sum(axis=1))
        steps = grown[:, None] @ leaning
        lengths = np.einsum("ni,nij,nj->n", grown, hats, grown)
        parts.append((np.einsum("nii->n", hats), inflation, steps[:, 0], lengths))
    return Deletions(*map(np.concatenate, zip(*parts, strict=True)))


def set_deletions(maximum: Maximum) -> tuple[Deletions, np.ndarray]:
    """The deletion diagnostics of informative sets, copies included, and Pearson residuals."""
    likelihood = cast(Conditional, maximum.likelihood)
    parts = []
    sizes, directions = np.linalg.eigh(maximum.inverse_information)
    root = directions * np.sqrt(np.maximum(sizes, 0))
    blocks = likelihood.moments(maximum.theta)
    for block, moments in with_progress(blocks, "Influence", len(likelihood.blocks), "block"):
        copies = likelihood.copies[block.strata]
        cases, controls = block.by_stratum(likelihood.cases), block.by_stratum(likelihood.controls)
        chi_square = copies * _set_chi_square(
            moments.loglik, moments.probabilities(), cases, controls, copies > 0
        )
        scores = (moments.score * copies).T @ root
        if isinstance(moments, Softmax) and block.size < len(root):
            # A small set's hat matrix W W' has low rank, so Woodbury's identity needs only W'W.
            factors = np.tensordot(moments.information_roots(copies), root, (0, 0)).swapaxes(0, 1)
            hats = factors @ factors.swapaxes(1, 2)
            grown = _without_own_pull(hats, (factors @ scores[:, :, None])[:, :, 0])
            steps = scores + (grown[:, None] @ factors)[:, 0]
        else:
            hats = root.T @ moments.informations() @ root * copies[:, None, None]
            steps = _without_own_pull(hats, scores)
        inflation = _root_ratio(chi_square + (scores * steps).sum(axis=1), chi_square)
        leverage = np.einsum("nii->n", hats)
        lengths = np.einsum("ni,ni->n", steps, steps)
        parts.append((leverage, inflation, steps @ root.T, lengths, np.sqrt(chi_square)))
    *deletions, residuals = map(np.concatenate, zip(*parts, strict=True))
    return Deletions(*deletions), residuals


def _set_chi_square(
    loglik: np.ndarray, p: np.ndarray, cases: np.ndarray, controls: np.ndarray, is_open: np.ndarray
) -> np.ndarray:
    """Pearson's chi-square of a matched set, ``(y - p)' V^- (y - p)``.

    With one case or one control it is exactly ``(1 - L) / L``, for the set's likelihood ``L``.
    Otherwise it takes Hajek's approximation to their covariance ``V``.
    """
    m = cases.sum(axis=1)
    others = controls.sum(axis=1)
    is_lone = (m == 1) | (others == 1)
    odds = np.clip(p, 1e-100, 1) / np.clip(1 - p, 1e-100, 1)
    approximate = (cases / odds + controls * odds).sum(axis=1) * (1 - 1 / (m + others))
    exact = np.expm1(np.clip(-loglik, 0, 500))
    return np.where(is_open, np.where(is_lone, exact, approximate), 0)


def _without_own_pull(hats: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Undo each unit's leverage: ``(1 - H)^-1 v``, or NaN if ``H`` has an eigenvalue of 1."""
    is_vital = np.einsum("nii->n", hats) > 1 - _SPARE
    if is_vital.any():
        is_vital[is_vital] = np.linalg.eigvalsh(hats[is_vital])[:, -1] > 1 - _SPARE
    rest = np.eye(hats.shape[1]) - hats * ~is_vital[:, None, None]
    return np.where(is_vital[:, None], np.nan, np.linalg.solve(rest, vectors[:, :, None])[:, :, 0])


def _root_ratio(standardised: np.ndarray, raw: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(standardised, 0) / np.where(raw > 0, raw, 1))
