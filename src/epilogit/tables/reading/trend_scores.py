"""The order of a table's levels, strata or groups, and the scores of a trend over them."""

from typing import Any

import numpy as np
import pandas as pd

from epilogit.data.order import Order, is_ascending, is_declared_ordered, natural_order, read_order
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import TestResult, noted_test
from epilogit.phrases import Phrase

_REMEDY = "build the table with from_data() from an ordered Categorical"


def is_typed_order(labels: object) -> bool:
    """Whether the user chose the order of labels, which ``crosstab`` would sort and name."""
    if not isinstance(labels, pd.Index) or is_declared_ordered(labels):
        return True
    return labels.name is None or not labels.is_monotonic_increasing


def is_chosen_grouping(groups: Any, codes: np.ndarray, names: pd.Index, strata: Order) -> bool:
    """Whether groups, which come in order of appearance, stand as the user means them to."""
    if is_declared_ordered(groups):
        return list(names) == [name for name in groups.dtype.categories if name in names]
    natural = natural_order(names) if names.inferred_type == "string" else []
    if natural and is_ascending(natural) and list(names) not in (natural, natural[::-1]):
        return False
    return bool((np.diff(codes) >= 0).all()) and strata.source != "guess"


def order_of(labels: pd.Index, is_given: bool) -> Order:
    return read_order(labels.name or "group", labels, is_given=is_given)


def read_scores(
    scores: Any,
    labels: pd.Index,
    is_given: bool,
    *,
    is_signed: bool = False,
    subjects: np.ndarray | None = None,
) -> np.ndarray:
    """A score for each label, or NaN for one that is out of the dose."""
    if scores is None and labels.nlevels > 1:
        raise EpilogitError("Strata made from several columns have no order. Pass scores=.")
    return order_of(labels, is_given).scores(
        scores, is_signed=is_signed, remedy=_REMEDY, subjects=subjects
    )


def trend_scores(
    method: str, scores: Any, labels: pd.Index, is_given: bool, subjects: np.ndarray
) -> np.ndarray | None:
    """The scores for ``method="trend"``, or None. Scores with any other method are an error."""
    if method != "trend" and scores is not None:
        raise EpilogitError("scores= applies only to method='trend'. Remove it, or ask for that.")
    return read_scores(scores, labels, is_given, subjects=subjects) if method == "trend" else None


def scores_as_list(scores: np.ndarray) -> list[float | None]:
    """Scores as ``scores=`` takes them."""
    return [None if np.isnan(score) else float(score) for score in scores]


def left_out_note(scores: np.ndarray | None, labels: pd.Index) -> str:
    """A sentence on the labels that have no score, if there are any."""
    if scores is None or not np.isnan(scores).any():
        return ""
    return Phrase("trend.left_out", levels=listing(labels[np.isnan(scores)]))


def with_left_out_note(test: TestResult, scores: np.ndarray | None, labels: pd.Index) -> TestResult:
    """The test, with a note that names the levels left out of the trend."""
    return noted_test(test, left_out_note(scores, labels))
