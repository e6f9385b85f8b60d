"""Odds ratios with their limits and p-values, as numbers and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.estimates import Estimate, estimator_of
from epilogit.inference.protocol import Estimates
from epilogit.options import Limits, is_exact
from epilogit.phrases import Phrase
from epilogit.result_frames import ResultFrame, stamp

RATIO_COLUMNS = ["odds_ratio", "ci_low", "ci_high", "pvalue"]


@dataclass(frozen=True, repr=False)
class _MedianUnbiased(Estimate):
    """An estimate that says, on a second line, that it is not the conditional maximum."""

    note = "The estimate is median-unbiased."

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.note}"


def exact_estimators(table: np.ndarray) -> list[str]:
    """The estimator of each row of exact `ratios`. Only at an end of the range is a limit open."""
    is_open = (table[:, 1] == 0) | (table[:, 2] == np.inf)
    names = np.where(is_open, "median-unbiased", "conditional-ml")
    return np.where(table[:, 1] < table[:, 2], names, "").tolist()


def ratios(fit: Estimates, rows: np.ndarray, alpha: float, method: Limits) -> np.ndarray:
    """A row for each difference between profiles: its odds ratio, limits and p-value."""
    table = fit.intervals(fit.effects(rows), alpha, method)
    with np.errstate(over="ignore"):
        table[:, :3] = np.exp(table[:, :3])
    return table


@estimator_of("odds ratio")
def ratio(fit: Estimates, row: np.ndarray, alpha: float, method: Limits) -> Estimate:
    """One odds ratio."""
    table = ratios(fit, row[None], alpha, method)
    estimate, low, high, pvalue = table[0]
    is_median = is_exact(method) and exact_estimators(table) == ["median-unbiased"]
    return (_MedianUnbiased if is_median else Estimate)(estimate, low, high, pvalue, alpha, method)


def labelled(
    labels: Mapping[str, Sequence[Any]],
    table: np.ndarray,
    columns: list[str],
    alpha: float,
    method: str,
) -> pd.DataFrame:
    """Label columns, which keep their values' types, then numbers. ``attrs`` names the method."""
    figures = dict(zip(columns, table.reshape(-1, len(columns)).T, strict=True))
    texts = {name: pd.Series(_plain(values), dtype=object) for name, values in labels.items()}
    frame = ResultFrame(texts | figures)
    kind = "odds_ratios" if "odds_ratio" in columns else "estimates"
    phrases = [*labels.get("level", ()), *labels.get("at", ())]
    return stamp(frame, kind, figures=figures, phrases=phrases, alpha=alpha, method=method)


def _plain(labels: Sequence[Any]) -> Sequence[Any]:
    """With each phrase as ordinary text, so that a stored table opens without this library."""
    if not any(isinstance(label, Phrase) for label in labels):
        return labels
    return [str(label) if isinstance(label, Phrase) else label for label in labels]
