"""The nested design: what a fit knows of its sets when they are risk sets of a cohort."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilogit.advice import advice
from epilogit.cautions import warn
from epilogit.data.dates import as_dates_or_durations, to_days
from epilogit.data.frames import Frame, column_names
from epilogit.data.identifiers import read_groups
from epilogit.data.roles import read_response
from epilogit.data.sample import Sample
from epilogit.errors import EpilogitError, counted, listing


@dataclass(frozen=True, kw_only=True)
class Nested:
    """Tells `conditional_logit`, `scan` or `subgroups` that the sets are risk sets of a cohort.

    The estimates do not change. They are rate ratios, and reports call them so. The sets are
    checked: each has one time and nobody twice, and the outcome marks the set's own case, where
    the cohort's event column would also mark the controls who became cases later.

    Parameters
    ----------
    time : str
        The column of the sets' times.
    id : str, optional
        The column that names the person, so that people are counted beside rows.
    at_risk : str, optional
        The column of the number at risk in the whole cohort at the set's time, which
        ``sampling.risk_sets`` adds. ``cumulative_risk`` needs it.

    References
    ----------
    - Prentice and Breslow (1978), Biometrika.

    Examples
    --------
    >>> import epilogit as el
    >>> sample = el.sampling.risk_sets(el.datasets.load("nwtco"), exit="edrel", event="rel")
    >>> fit = el.conditional_logit("case ~ histol", sample, strata="set", design=el.Nested()).fit()
    >>> "Risk sets" in str(fit.summary())
    True
    """

    time: str = "index_time"
    id: str | None = None
    at_risk: str | None = None

    def __post_init__(self) -> None:
        for role, name in vars(self).items():
            if not isinstance(name, str) and (name is not None or role == "time"):
                raise EpilogitError(f"Nested's {role} must be a column name; got {name!r}.")


@dataclass(frozen=True)
class RiskSets:
    """Each set of the data by its code, even if the fit lost it: its time, events and cohort.

    Dates and durations are days, and ``time_type`` is their dtype. ``end`` is the end of
    follow-up, or the last set's time if that is not known. ``absent`` counts the sets that were
    drawn and are not in the data. ``people`` counts the distinct people among the rows compared.
    ``rows`` counts the cases and the controls in the data, and ``complete`` those with no gap.
    """

    times: np.ndarray
    time_type: Any
    events: np.ndarray
    at_risk: np.ndarray | None
    end: float
    absent: int
    people: int | None
    rows: tuple[int, int]
    complete: tuple[int, int]


def nested_columns(design: Nested) -> list[str]:
    """The columns that the design names."""
    return [name for name in vars(design).values() if name is not None]


def read_risk_sets(design: Nested, sample: Sample, data: Any) -> RiskSets:
    """Read and check the risk sets in the ``data`` that a sample came from."""
    assert sample.source is not None and sample.roles.strata is not None
    if len(sample.roles.response) > 1:
        raise EpilogitError(
            "With design=el.Nested(), each row is one subject. Give one column as the outcome."
        )
    frame = Frame(data)
    if design.time not in frame.names:
        option = advice("Nested(time=)", command="--nested")
        raise EpilogitError(
            f"The data have no column {design.time!r}. Name that of the sets' times with {option}."
        )
    strata, labels = read_groups(frame, sample.roles.strata, "strata")
    sets = _Sets(np.flatnonzero(strata >= 0), strata[strata >= 0], labels)
    dates = as_dates_or_durations(frame.series(design.time))
    if dates is None:
        times = sets.shared(frame.numbers(design.time), design.time)
    else:
        times = sets.shared(to_days(dates, dates.dtype, design.time), design.time)

    at_risk = None
    if design.at_risk is not None:
        at_risk = sets.shared(frame.numbers(design.at_risk, "at_risk"), design.at_risk)
        sets.refuse(
            (at_risk < sets.sizes) | (at_risk % 1 > 0),
            f"{design.at_risk!r} is fractional, or less than the size of the set,",
            "It must count all who were at risk in the cohort, as risk_sets(at_risk=) does.",
        )
    people = None
    if design.id is not None:
        codes = _read_people(frame, design.id, sets)
        people = len(np.unique(codes[sample.source.rows][sample.informative_rows()]))

    is_case = read_response(frame, sample.roles, None)[0] > 0
    events = _read_events(frame, sample, sets, is_case)
    rows = _cases_and_controls(is_case[sets.rows])
    complete = _cases_and_controls(is_case[sample.source.rows])
    record = data.attrs.get("risk_sets", {}) if isinstance(data, pd.DataFrame) else {}
    end, absent = _as_drawn(record, times, labels)
    time_type = getattr(dates, "dtype", None)
    return RiskSets(times, time_type, events, at_risk, end, absent, people, rows, complete)


def _cases_and_controls(is_case: np.ndarray) -> tuple[int, int]:
    return int(is_case.sum()), int((~is_case).sum())


@dataclass(frozen=True)
class _Sets:
    """The ``rows`` of the data that are in a set, the ``codes`` of their sets, and the labels."""

    rows: np.ndarray
    codes: np.ndarray
    labels: pd.Index

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes)

    def count(self, marks: np.ndarray) -> np.ndarray:
        """How many of each set's rows are marked."""
        return np.bincount(self.codes, marks[self.rows])

    def shared(self, values: np.ndarray, name: str) -> np.ndarray:
        """The value that all the rows of each set have."""
        self.refuse(self.count(~np.isfinite(values)) > 0, f"{name!r} is missing", "Fill it in.")
        own = values[self.rows]
        found = np.empty(len(self.labels))
        found[self.codes] = own
        self.refuse(
            np.bincount(self.codes, own != found[self.codes]) > 0,
            f"{name!r} differs between the rows",
            "A risk set has one time, that of its case, and one number at risk. Check strata= and "
            "that column.",
        )
        return found

    def refuse(self, bad: np.ndarray, fault: str, remedy: str) -> None:
        if bad.any():
            where = f"{counted(bad.sum(), 'set')} ({listing(self.labels[bad], most=5)})"
            raise EpilogitError(f"{fault} in {where}. {remedy}")


def _read_people(frame: Frame, name: str, sets: _Sets) -> np.ndarray:
    people, labels = read_groups(frame, name, "id")
    sets.refuse(sets.count(people < 0) > 0, f"{name!r} is missing", "Fill it in.")
    pairs = pd.Index(sets.codes.astype(np.int64) * len(labels) + people[sets.rows])
    sets.refuse(
        np.bincount(sets.codes, pairs.duplicated()) > 0,
        f"One {name!r} has several rows",
        "Either a merge repeated them, or periods of follow-up overlap. Add exposures with "
        "sampling.history, and draw the sets with risk_sets(id=).",
    )
    return people


def _read_events(frame: Frame, sample: Sample, sets: _Sets, is_case: np.ndarray) -> np.ndarray:
    """The events of each set. A set whose case has no row, or no outcome, still had one."""
    outcome = sample.roles.response[0]
    cases = sets.count(is_case)
    leads = _own_cases(frame, sets) if outcome != "case" else None
    if leads is not None:
        sets.refuse(
            sets.count(is_case & ~leads) > 0,
            f"The outcome {outcome!r} marks controls as cases",
            "It seems to be the cohort's event, which a control may have later, and would bias the "
            "rate ratios. Use 'case' as the outcome.",
        )
        return cases  # A case that the outcome does not mark had an event of another kind.
    # Tied cases bring their own controls, so their sets are larger.
    usual = np.median(sets.sizes[cases == 1]) if (cases == 1).any() else np.inf
    crowded = (cases > 1) & (sets.sizes <= usual)
    if crowded.any() and (cases == 1).any():
        strata = listing(column_names(sample.roles.strata, "strata"))
        warn(
            f"The outcome {outcome!r} marks several cases in {counted(crowded.sum(), 'set')} of "
            f"{strata}, of the usual size. Unless they had the event at the same time, it is the "
            "cohort's event, which a control may have later, and the rate ratios are biased. Use "
            "the column that marks each set's own case."
        )
    return np.maximum(cases, 1)


def _own_cases(frame: Frame, sets: _Sets) -> np.ndarray | None:
    """The rows that the column ``case`` marks, if it is there and marks at most one in a set."""
    if "case" not in frame.names or frame.series("case").dtype.kind not in "biuf":
        return None
    leads = frame.numbers("case") == 1
    return leads if sets.count(leads).max() == 1 else None


def _as_drawn(record: Mapping[str, Any], times: np.ndarray, labels: pd.Index) -> tuple[float, int]:
    """The end of follow-up, and the number of sets that have gone since they were drawn."""
    last = float(times.max())
    # The record of risk_sets is lost in a file, and outdated if the times were rescaled.
    if record.get("last") == last:
        return record["end"], max(record["sets"] - len(labels), 0)
    if "sets" in record:
        return last, max(record["sets"] - len(labels), 0)
    is_numbered_in_time = labels.dtype.kind in "iu" and (np.diff(times) >= 0).all()
    return last, int(labels[-1] - labels[0] + 1 - len(labels)) if is_numbered_in_time else 0
