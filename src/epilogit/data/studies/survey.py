"""The sample of a survey, with the strata and PSUs of its whole design."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from epilogit.data.complete_cases import check_has_rows
from epilogit.data.frames import Frame
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.data.studies.columns import (
    first_few,
    read_complete_groups,
    read_marks,
    sample_within,
    stratum_settings,
    subjects_of_rows,
)
from epilogit.data.studies.designs import Survey
from epilogit.errors import EpilogitError, counted, listing

_PLACE_EVERY_ROW = "Every row needs its place in the design: fill it in."


@dataclass(frozen=True, eq=False)
class SurveyUnits:
    """The strata and primary sampling units (PSUs) behind some rows of a survey.

    Each of those rows has a ``stratum``, a ``psu`` unless each subject is one, and ``weights``.
    ``sizes`` counts each stratum's PSUs in the whole design, and ``fractions`` is their share of
    its population's. ``subjects`` counts the whole survey, of whom ``weightless`` are in the domain
    with weight 0, and ``unplaced`` have no value of the domain.
    """

    design: Survey
    stratum: np.ndarray
    psu: np.ndarray | None
    weights: np.ndarray
    stratum_of_psu: np.ndarray | None
    labels: pd.Index | None
    sizes: np.ndarray
    fractions: np.ndarray
    subjects: int
    weightless: int
    unplaced: int

    def of_rows(self, rows: np.ndarray | slice) -> Self:
        """The same design, behind fewer rows."""
        psu = None if self.psu is None else self.psu[rows]
        return replace(self, stratum=self.stratum[rows], psu=psu, weights=self.weights[rows])

    def degrees_of_freedom(self, subjects: float) -> int:
        """The PSUs less the strata, of those that hold these rows of so many ``subjects``."""
        psus = subjects if self.psu is None else len(pd.unique(self.psu))
        return max(int(psus) - len(pd.unique(self.stratum)), 1)

    def check_variance(self) -> None:
        """Refuse rows whose strata and PSUs give no estimate of the variance."""
        design = self.design
        used = np.unique(self.stratum)
        lonely = used[(self.sizes[used] == 1) & (self.fractions[used] < 1)]
        if len(lonely):
            raise EpilogitError(
                f"There is only one PSU in {_named(self.labels, lonely)}, and a variance needs "
                "two. If the data were filtered, pass them all and mark the subjects with domain=. "
                "Otherwise merge that stratum with a similar one, keeping their PSU numbers "
                "distinct; or, if the PSU was certain to be chosen, make its own sampling units "
                "the PSUs."
            )
        if (self.fractions[used] == 1).all():
            raise EpilogitError(
                f"By the fpc {design.fpc!r} every PSU of the population was sampled, so there is "
                "no sampling variance. To infer beyond this population, leave out fpc=."
            )
        if self.psu is not None and self.psu.min() == self.psu.max():
            raise EpilogitError(
                f"All the subjects analysed are in one PSU of {design.psu!r}, and a variance needs "
                "several. Widen the domain."
            )


def read_survey(
    frame: Frame, roles: Roles, design: Survey, within: np.ndarray | None = None
) -> tuple[SurveyUnits, np.ndarray]:
    """The design of all the rows; and marks of those in the domain and ``within``, with weight."""
    check_has_rows(len(frame))
    subjects = subjects_of_rows(frame, roles)
    stratum, labels = read_complete_groups(frame, design.strata, "strata", _PLACE_EVERY_ROW)
    in_domain, is_unplaced = _read_domain(frame, design, roles)
    if within is not None:
        in_domain &= within
    weights = _read_weights(frame, design, in_domain, stratum, labels)
    psu, stratum_of_psu = _read_psus(frame, design, stratum)
    if stratum_of_psu is None:
        sizes = np.bincount(stratum, subjects)
    else:
        sizes = np.bincount(stratum_of_psu).astype(float)
    units = SurveyUnits(
        design,
        stratum,
        psu,
        weights,
        stratum_of_psu,
        labels,
        sizes,
        _sampling_fractions(frame, design, stratum, sizes, labels),
        subjects=int(subjects.sum()),
        weightless=int(subjects @ (in_domain & (weights == 0))),
        unplaced=int(subjects @ is_unplaced),
    )
    return units, in_domain & (weights > 0)


def survey_sample(
    frame: Frame,
    roles: Roles,
    variables: Sequence[str],
    factors: Collection[str],
    design: Survey,
    within: np.ndarray | None,
) -> Sample:
    """The complete rows of the domain, and of ``within`` if given, with their weights and PSUs."""
    units, included = read_survey(frame, roles, design, within)
    sample = sample_within(frame, roles, variables, factors, included)
    assert sample.source is not None
    units = units.of_rows(sample.source.rows)
    units.check_variance()
    return replace(sample, weights=units.weights, clusters=units.psu, study=units)


def _read_domain(frame: Frame, design: Survey, roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """Marks the rows of the domain, and those of which that is not known."""
    if design.domain is None:
        return np.ones(len(frame), bool), np.zeros(len(frame), bool)
    marks = read_marks(frame, design.domain, "domain")
    if not (marks == 1).any():
        raise EpilogitError(f"The domain {design.domain!r} holds nobody. Mark its rows as True.")
    if roles.missing == "raise" and np.isnan(marks).any():
        raise EpilogitError(
            f"Values are missing in the domain {design.domain!r}. Fill them in, or pass "
            "missing='drop' to take those rows as outside it."
        )
    return marks == 1, np.isnan(marks)


def _read_weights(
    frame: Frame,
    design: Survey,
    in_domain: np.ndarray,
    stratum: np.ndarray,
    labels: pd.Index | None,
) -> np.ndarray:
    """The weights. Outside the domain, where none is used, one may be missing."""
    weights = frame.numbers(design.weights, "weights")
    faults = {
        "negative": weights < 0,
        "infinite": np.isinf(weights),
        "missing": np.isnan(weights) & in_domain,
    }
    for fault, marks in faults.items():
        if marks.any():
            where = f"{counted(int(marks.sum()), 'row')}, the first being row "
            where += listing([frame.index[marks.argmax()]])
            if labels is not None:
                where += f", in {_named(labels, np.unique(stratum[marks]))}"
            raise EpilogitError(
                f"The weight {design.weights!r} is {fault} in {where}. Correct it. To leave a "
                "subject out of the analysis and in the design, give the weight 0."
            )
    if not (weights[in_domain] > 0).any():
        raise EpilogitError(f"No subject to be analysed has a weight {design.weights!r} above 0.")
    return weights


def _read_psus(
    frame: Frame, design: Survey, stratum: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each row's PSU, numbered through all the strata, and each PSU's stratum."""
    if design.psu is None:
        return None, None
    number = read_complete_groups(frame, design.psu, "psu", _PLACE_EVERY_ROW)[0]
    span = number.max() + 1
    psu, pairs = pd.factorize(stratum * span + number)
    return psu, pairs // span


def _sampling_fractions(
    frame: Frame, design: Survey, stratum: np.ndarray, sizes: np.ndarray, labels: pd.Index | None
) -> np.ndarray:
    if design.fpc is None:
        return np.zeros(len(sizes))
    given = frame.numbers(design.fpc, "fpc")
    population = np.full(len(sizes), np.inf)
    population[stratum] = given
    faults = {
        "is missing": np.isnan(given),
        "varies": given != population[stratum],
        "is less than the number of PSUs sampled": given < sizes[stratum],
    }
    for fault, marks in faults.items():
        if marks.any():
            raise EpilogitError(
                f"The fpc {design.fpc!r} {fault} in {_named(labels, np.unique(stratum[marks]))}. "
                "Give the number of PSUs in the stratum's population, and not a sampling fraction."
            )
    return sizes / np.maximum(population, 1)


def _named(labels: pd.Index | None, strata: np.ndarray) -> str:
    if labels is None:
        return "the survey"
    names = [", ".join(stratum_settings(labels, stratum)) for stratum in strata]
    return f"the {'stratum' if len(names) == 1 else 'strata'} with {first_few(names)}"
