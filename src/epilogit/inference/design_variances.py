"""The variances of surveys and two-phase studies. One stratified routine serves both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from epilogit.cautions import Caution
from epilogit.data.frames import column_names
from epilogit.data.studies.survey import SurveyUnits
from epilogit.data.studies.two_phase import Phases
from epilogit.errors import counted
from epilogit.inference.observations import Observations
from epilogit.inference.raking import residuals_from
from epilogit.inference.variance import Sandwich
from epilogit.likelihood.two_phase import TwoPhaseLikelihood
from epilogit.solver.maximum import Maximum

# With these degrees of freedom, a 5% test of four coefficients rejects about 6.5%.
_ENOUGH_FOR_JOINT_TESTS = 40


def stratified_variance(
    values: np.ndarray,
    copies: np.ndarray,
    stratum: np.ndarray,
    sizes: np.ndarray,
    fractions: np.ndarray,
) -> np.ndarray:
    """The variance of a total, when ``sizes`` units are drawn at random from each stratum.

    It is the sum over strata of ``(1 - f) n / (n - 1)`` times the centred cross-products. A row of
    ``values`` belongs to so many ``copies`` of a unit. The units that have no row are zeros.
    """
    factors = (1 - fractions) * sizes / np.maximum(sizes - 1, 1)
    totals = [np.bincount(stratum, copies * column, len(sizes)) for column in values.T]
    means = np.reshape(totals, (-1, len(sizes))).T / np.maximum(sizes, 1)[:, None]
    centred = values - means[stratum]
    absent = sizes - np.bincount(stratum, copies, len(sizes))
    of_present = (centred.T * (copies * factors[stratum])) @ centred
    return of_present + (means.T * (absent * factors)) @ means


class DesignVariance(Sandwich):
    """A variance that follows from the ``design=`` of a model."""

    @property
    def design_argument(self) -> str:
        return "design="


@dataclass(frozen=True, eq=False)
class SurveyVariance(DesignVariance):
    """Taylor linearisation over the strata and PSUs of a survey."""

    survey: SurveyUnits

    code = "survey"
    cov_type = "survey"

    def variance_of_total(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        survey = self.survey
        rows = self.rows
        if survey.stratum_of_psu is not None:
            totals = rows.totals(of_case, of_control)
            values = totals.to_numpy()
            copies = np.ones(len(values))
            stratum = survey.stratum_of_psu[totals.index]
        elif rows.strata is not None:  # Each subject is a set of choices among several outcomes.
            assert rows.copies is not None
            copies = rows.copies[np.unique(rows.strata, return_index=True)[1]]
            values = rows.totals(of_case, of_control).to_numpy() / np.sqrt(copies)[:, None]
            stratum = survey.stratum
        else:
            copies = np.concatenate([rows.cases, rows.controls])
            occupied = np.flatnonzero(copies)
            row = occupied % len(rows.cases)
            values = np.vstack([of_case, of_control])[occupied] * rows.multiples[row, None]
            copies = copies[occupied]
            stratum = survey.stratum[row]
        return stratified_variance(values, copies, stratum, survey.sizes, survey.fractions)

    @cached_property
    def degrees_of_freedom(self) -> float:
        return self.survey.degrees_of_freedom(self.units)

    @property
    def is_weighted(self) -> bool:
        return True

    @property
    def is_clustered(self) -> bool:
        return self.survey.design.psu is not None

    @property
    def arguments(self) -> dict[str, Any]:
        survey = self.survey
        names = survey.design.strata
        return {
            "stratified_by": [] if names is None else column_names(names, "strata"),
            "strata": int(np.count_nonzero(survey.sizes)),
            "psus": int(survey.sizes.sum()),
            "subjects": survey.subjects,
            "df": int(self.degrees_of_freedom),
            "domain": survey.design.domain,
            "weightless": survey.weightless,
            "has_psus": survey.design.psu is not None,
            "has_fpc": survey.design.fpc is not None,
        }

    def facts(self) -> list[tuple[str, str]]:
        design = self.survey.design
        counts = self.arguments
        facts = [("Covariance", "survey design")]
        if names := ", ".join(counts["stratified_by"]):
            facts.append((f"Strata ({names})", f"{counts['strata']:,}"))
        if design.psu is not None:
            facts.append((f"PSUs ({design.psu})", f"{counts['psus']:,}"))
        facts.append(("Subjects in survey", f"{counts['subjects']:,}"))
        return [*facts, ("Design df", f"{counts['df']:,}")]

    def notes(self) -> list[str]:
        survey = self.survey
        design = survey.design
        notes = [f"Sampling weights: {design.weights}."]
        if design.fpc is not None:
            notes.append(f"Finite population correction: {design.fpc}.")
        if design.domain is not None:
            notes.append(f"Domain: {design.domain}. The other rows stay in the design.")
        if self.degrees_of_freedom < _ENOUGH_FOR_JOINT_TESTS:
            notes.append(
                "With so few design df, the F test of several coefficients at once has too small "
                "a p-value, and the more so the more it tests."
            )
        if survey.unplaced:
            unplaced = counted(survey.unplaced, "subject")
            notes.append(f"Taken as outside the domain, for a missing value of it: {unplaced}.")
        if survey.weightless:
            weightless = counted(survey.weightless, "subject")
            notes.append(f"Left out for a weight of 0, and kept in the design: {weightless}.")
        return notes

    @property
    def estimator(self) -> str:
        return "survey-weighted"

    def cautions(self, maximum: Maximum) -> list[Caution]:
        return self.weight_cautions()  # Student's t allows for few PSUs.


@dataclass(frozen=True, eq=False)
class TwoPhaseVariance(DesignVariance):
    """The variance that phase one would have had, plus that of drawing phase two from it."""

    phases: Phases

    code = "two_phase"
    cov_type = "two-phase"
    method = "weighted"

    def variance_of_total(self, of_case: np.ndarray, of_control: np.ndarray) -> np.ndarray:
        rows = self.rows
        phases = self.phases
        subjects = rows.cases + rows.controls
        values = np.where(rows.cases[:, None] > 0, of_case, of_control)
        weighted = values * rows.multiples[:, None]
        of_phase_one = (weighted.T * (subjects / phases.weights)) @ weighted
        unexplained = self._unexplained(values) * rows.multiples[:, None]
        of_phase_two = stratified_variance(
            unexplained, subjects, phases.cell, phases.second, phases.fractions
        )
        return of_phase_one + of_phase_two

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        """The part of each row's values whose total phase one does not fix, but for its cells."""
        return values

    @property
    def is_weighted(self) -> bool:
        return True

    @property
    def arguments(self) -> dict[str, Any]:
        phases = self.phases
        return {
            "method": self.method,
            "stratified_by": list(phases.design.strata),
            "auxiliary": list(phases.design.auxiliary) if self.method == "calibrated" else [],
            "no_outcome": phases.no_outcome,
            "first": [int(phases.first[side::2].sum()) for side in (1, 0)],
            "second": [int(phases.second[side::2].sum()) for side in (1, 0)],
        }

    def facts(self) -> list[tuple[str, str]]:
        facts = [("Covariance", "two-phase")]
        for name, key in (("Phase one", "first"), ("Phase two", "second")):
            cases, controls = self.arguments[key]
            facts.append((name, f"{cases + controls:,} ({counted(cases, 'case')})"))
        return facts

    def notes(self) -> list[str]:
        phases = self.phases
        cells = " by ".join([phases.coding.name, *phases.design.strata])
        notes = [
            f"Phase two ({phases.design.sampled}) was drawn within "
            f"{np.count_nonzero(phases.first):,} cells of {cells}. The intercept and any risks "
            "take phase one to be a cohort."
        ]
        if phases.no_outcome:
            unknown = counted(phases.no_outcome, "subject")
            notes.append(f"Left out of both phases for a missing outcome: {unknown}.")
        if phases.measured_outside:
            notes.append(
                "Complete in every variable, but outside phase two and so not fitted: "
                f"{counted(phases.measured_outside, 'subject')}."
            )
        return notes

    @property
    def estimator(self) -> str:
        return "two-phase, weighted"


@dataclass(frozen=True, eq=False)
class CalibratedVariance(TwoPhaseVariance):
    """The two-phase variance, with weights raked by ``factors`` to the totals of ``regressors``.

    The variables that were ``predicted`` for phase one are the costly ones.
    """

    factors: np.ndarray
    regressors: np.ndarray
    predicted: tuple[str, ...]

    method = "calibrated"

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        weights = self.phases.weights * (self.rows.cases + self.rows.controls)
        return residuals_from(values, self.regressors, weights, self.phases.cell)

    def notes(self) -> list[str]:
        note = (
            "The weights were raked to phase one's influence functions, by factors from "
            f"{self.factors.min():.3g} to {self.factors.max():.3g}."
        )
        if self.predicted:
            note += f" Predicted for phase one: {', '.join(self.predicted)}."
        if self.phases.design.auxiliary:
            note += f" Auxiliary: {', '.join(self.phases.design.auxiliary)}."
        return [*super().notes(), note]

    @property
    def estimator(self) -> str:
        return "two-phase, calibrated"


@dataclass(frozen=True, eq=False)
class TwoPhaseInformation(TwoPhaseVariance):
    """The inverse information of the two-phase likelihood.

    The rows keep their sampling weights for what averages over the population, such as a risk.
    """

    method = "ml"

    def covariance(self, maximum: Maximum) -> np.ndarray:
        return maximum.inverse_information

    def scores(self, maximum: Maximum) -> tuple[np.ndarray, np.ndarray]:
        """Values whose weighted total is the score of both phases.

        A subject adds ``k`` if not sampled, which is the same throughout a cell, and ``k + r`` if
        sampled. The weights ``w`` restore each cell's size, so the value is ``k + r / w``.
        """
        likelihood = cast(TwoPhaseLikelihood, maximum.likelihood)
        if_sampled, by_cell = likelihood.efficient_scores(maximum.theta)
        if_unsampled = by_cell[self.phases.cell // 2, self.phases.cell % 2]
        values = if_unsampled + (if_sampled - if_unsampled) / self.phases.weights[:, None]
        return values, values

    @property
    def is_weighted(self) -> bool:
        return False

    @property
    def estimator(self) -> str:
        return "two-phase maximum likelihood"


def design_variance(study: SurveyUnits | Phases, rows: Observations) -> DesignVariance:
    """The variance of totals under a design's own weights, for the rows that it stands behind."""
    if isinstance(study, SurveyUnits):
        return SurveyVariance(rows, None, study)
    return TwoPhaseVariance(rows, None, study)


def joined_variance(parts: Sequence[DesignVariance]) -> DesignVariance:
    """The variance over the rows of several subpopulations of one design, end to end."""

    def end_to_end(owners: Sequence[Any], *names: str) -> dict[str, Any]:
        known = [name for name in names if getattr(owners[0], name) is not None]
        return {name: np.concatenate([getattr(one, name) for one in owners]) for name in known}

    each = [part.rows for part in parts]
    rows = Observations(**end_to_end(each, "cases", "controls", "weights", "clusters"))
    surveys = [part.survey for part in parts if isinstance(part, SurveyVariance)]
    if surveys:
        whole = replace(surveys[0], **end_to_end(surveys, "stratum", "psu", "weights"))
        return design_variance(whole, rows)
    phases = [part.phases for part in parts if isinstance(part, TwoPhaseVariance)]
    return design_variance(replace(phases[0], **end_to_end(phases, "cell")), rows)
