"""ROC curves from scores, from a fitted model, or from a table of cut-offs."""

import math
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.concordance import pool_ties
from epilogit.data.coding import code_binary
from epilogit.data.detection_limits import beyond_limits, substitution_advice
from epilogit.data.labels import runs_downwards
from epilogit.data.missing_codes import check_missing_codes
from epilogit.data.order import read_order
from epilogit.data.pairing import in_label_order, labels_of
from epilogit.diagnostic.curves import ROC, Direction, ScoredRows
from epilogit.errors import EpilogitError, counted, listing
from epilogit.measures.inputs import FINITE, SHARE, SIZE, is_list, paired_columns, paired_numbers
from epilogit.options import Missing, check_choice, check_unused
from epilogit.wrapper import Wrapper, unwrap

_SIGNS = {"higher": 1.0, "lower": -1.0}


@runtime_checkable
class ScoredFit(Protocol):
    """A fitted model that can score its own rows."""

    def scored_rows(self) -> pd.DataFrame:
        """Columns ``score, cases, controls``, on the index of the data."""


def roc(
    truth: Any,
    score: Any = None,
    *,
    case: Any = None,
    freq: Any = None,
    direction: Direction = "higher",
    missing: Missing = "raise",
) -> ROC:
    """The ROC curve of a score, or of a fitted model on the rows that it was fitted to.

    It takes one sort, so ``n log n`` time. The direction is never chosen from the data: a score
    that is lower in the cases has an area below 0.5.

    Parameters
    ----------
    truth : array_like or Results
        The true status of each row, or a fitted model, which takes no other argument.
    score : array_like
        Numbers, or an ordered Categorical, whose levels are then numbered from 0. Labels that
        contradict that order, such as positive before negative, give a warning.
    case : optional
        The value of ``truth`` that marks a case, where it is not plain (1, True, yes, case).
    freq : array_like, optional
        The subjects that each row stands for.
    direction : {"higher", "lower"}
        The scores that point to disease.
    missing : {"raise", "drop"}
        Dropped rows are counted in the result.

    Returns
    -------
    ROC

    References
    ----------
    - Hanley and McNeil (1982), Radiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.roc([0, 0, 0, 1, 1, 1], [4, 5, 6, 1, 2, 4.5])
    ROC curve: 3 cases and 3 controls, area 0.1111, higher scores positive
    """
    check_choice("direction", direction, Direction)
    check_choice("missing", missing, ("raise", "drop"))
    if isinstance(truth, Wrapper) and isinstance(fitted := unwrap(truth), ScoredFit):
        unused = {"score": score, "case": case, "freq": freq}
        unused |= {
            "direction": direction != "higher" or None,
            "missing": missing != "raise" or None,
        }
        check_unused("with a fitted model", unused)
        rows = fitted.scored_rows()
        if rows["score"].isna().any():
            raise EpilogitError("The model leaves some rows without a score, so it has no curve.")
        return _from_rows(rows, direction, 0)
    if score is None:
        raise EpilogitError("roc takes the true status and a score, or a fitted model.")
    frame = paired_columns(
        {"truth": truth, "score": score} | ({} if freq is None else {"freq": freq})
    )
    ill = code_binary(frame.column("truth"), "truth", case)[0]
    levels = frame.series("score").array
    if isinstance(levels, pd.Categorical) and levels.ordered:
        _warn_of_score_order(list(levels.remove_unused_categories().categories), direction)
        values = np.where(levels.codes < 0, np.nan, levels.codes.astype(np.float64))
    elif isinstance(column := frame.column("score"), pd.Categorical):
        remedy = "for numbers, use pd.to_numeric."
        if beyond := beyond_limits(column.categories):
            remedy = f"use numbers. {substitution_advice(beyond[0])}"
        raise EpilogitError(
            f"score must be numeric, but holds {listing(column.categories)}. Make it an ordered "
            f"Categorical, from lowest to highest; or {remedy}"
        )
    else:
        values = column
    subjects = np.ones(len(frame)) if freq is None else frame.counts("freq")
    if not isinstance(levels, pd.Categorical):
        check_missing_codes(str(getattr(score, "name", None) or "score"), values, subjects)
    columns = {"score": values, "cases": ill * subjects, "controls": (1 - ill) * subjects}
    rows = pd.DataFrame(columns, frame.index).dropna()
    dropped = len(frame) - len(rows)
    if dropped and missing == "raise":
        raise EpilogitError(
            f"truth or score is missing in {counted(dropped, 'row')}. Pass missing='drop' to "
            "leave such rows out."
        )
    return _from_rows(rows, direction, dropped)


def _warn_of_score_order(levels: list[Any], direction: Direction) -> None:
    """Warn of a doubtful order of an ordinal score, which the area itself would not reveal."""
    order = read_order("score", levels, is_given=True)
    # Bare codes would rank a missing score lowest, as -1.
    codes = "pass score.cat.codes.where(score.notna())"
    remedy = f"reorder its categories, or {codes}"
    if order.unknown:
        warn(
            f"The score's level {listing(order.unknown)} is ranked with the others, though it is "
            f"no result. Make it missing and pass missing='drop'; if it is meant, {codes}."
        )
    if direction == "higher" and len(order.doses) > 1 and runs_downwards(order.doses):
        warn(
            f"The score's levels run {listing(order.doses)}, so the last is taken to point most to "
            f"disease. Pass direction='lower'; if the order is meant, {codes}."
        )
    else:
        order.warn_of_guess("The ROC curve", remedy)


def _from_rows(rows: pd.DataFrame, direction: Direction, dropped: int) -> ROC:
    rows = rows[rows["cases"] + rows["controls"] > 0]
    score, cases, controls = (rows[name].to_numpy(float) for name in ("score", "cases", "controls"))
    if not (cases.any() and controls.any()):
        raise EpilogitError("An ROC curve needs both cases and controls among the complete rows.")
    sign = _SIGNS[direction]
    levels, cases_at, controls_at, position = pool_ties(sign * score, cases, controls)
    positive = np.append(np.cumsum(cases_at[::-1])[::-1], 0)
    negative = np.append(0, np.cumsum(controls_at))
    totals = positive[0], negative[-1]
    curve = _curve(sign * np.append(levels, math.inf), positive / totals[0], negative / totals[1])
    return ROC(curve, direction, totals, ScoredRows(rows.index, cases, controls, position), dropped)


def _curve(cutoffs: np.ndarray, se: np.ndarray, sp: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"cutoff": cutoffs, "sensitivity": se, "specificity": sp})


def roc_from_table(
    cutoffs: Any,
    *,
    sensitivity: Any,
    specificity: Any,
    cases: int | None = None,
    controls: int | None = None,
    direction: Direction = "higher",
) -> ROC:
    """The ROC curve through a table of cut-offs, closed at both corners.

    Parameters
    ----------
    cutoffs : array_like
        The cut-offs, in any order.
    sensitivity, specificity : array_like
        The accuracy at each. A dict whose keys are the cut-offs is read by key.
    cases, controls : int, optional
        The numbers of subjects behind the table, which give the area its limits.
    direction : {"higher", "lower"}
        The scores that point to disease.

    Returns
    -------
    ROC

    References
    ----------
    - Hanley and McNeil (1982), Radiology.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.roc_from_table([110, 140], sensitivity=[0.9, 0.7], specificity=[0.5, 0.9])
    ROC curve: area 0.8300, higher scores positive
    """
    check_choice("direction", direction, Direction)
    sign = _SIGNS[direction]
    if is_list(cutoffs) and labels_of(cutoffs) is None:
        sensitivity = in_label_order(sensitivity, cutoffs)
        specificity = in_label_order(specificity, cutoffs)
    levels, se, sp = paired_numbers(
        {
            "cutoffs": (cutoffs, FINITE),
            "sensitivity": (sensitivity, SHARE),
            "specificity": (specificity, SHARE),
        }
    )
    points = np.column_stack([sign * levels, se, sp])[np.argsort(sign * levels)]
    levels, se, sp = np.vstack([[-math.inf, 1, 0], points, [math.inf, 0, 1]]).T
    if not np.diff(levels).all():
        raise EpilogitError("cutoffs holds a value twice. Keep one row for each.")
    if (np.diff(se) > 0).any() or (np.diff(sp) < 0).any():
        raise EpilogitError(
            f"With direction={direction!r}, sensitivity cannot rise nor specificity fall at a "
            f"{direction} cut-off. Check the table, and the direction."
        )
    totals = math.nan, math.nan
    if cases is not None or controls is not None:
        totals = SIZE.one(cases, "cases"), SIZE.one(controls, "controls")
    # A corner that the table already holds is not added again.
    keep = np.ones(len(levels), bool)
    keep[[0, -1]] = (se[1], sp[1]) != (1, 0), (se[-2], sp[-2]) != (0, 1)
    return ROC(_curve(sign * levels[keep], se[keep], sp[keep]), direction, totals)
