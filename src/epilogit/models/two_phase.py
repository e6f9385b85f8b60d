"""The logistic models of a two-phase study: weighted, calibrated, and by maximum likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from epilogit.cautions import Caution
from epilogit.data.studies.two_phase import Phases
from epilogit.errors import EpilogitError, counted, listing
from epilogit.estimates import chi_square_test
from epilogit.inference.design_variances import CalibratedVariance, TwoPhaseInformation
from epilogit.inference.observations import Observations
from epilogit.inference.variance import Variance
from epilogit.likelihood.two_phase import TwoPhaseLikelihood
from epilogit.models.base import Model, Problem, Solution
from epilogit.models.calibration import Calibration, calibrate
from epilogit.models.fit_options import FitOptions
from epilogit.models.unconditional import Logit, binomial_problem, centre_and_scale, null_start

# The check of the strata has a column for each, and is left out beyond this many values.
_MOST_CHECKED_VALUES = 2**23
_MOST_CHECKED_STRATA = 500
# So low that it seldom fires on a model that holds.
_STRATA_PVALUE = 0.001


class WeightedTwoPhase(Logit):
    """The logit of phase two, weighted by the inverses of the sampling fractions."""

    @property
    def phases(self) -> Phases:
        return cast(Phases, self.sample.study)

    def remarks(self, problem: Problem) -> list[Caution]:
        phases = self.phases
        if not phases.incomplete.any():
            return []
        return [GapsInPhaseTwo(int(phases.incomplete.sum()), phases.named(phases.incomplete > 0))]


class CalibratedTwoPhase(WeightedTwoPhase):
    """The weighted logit, with weights that are raked afresh for each set of terms."""

    @cached_property
    def calibration(self) -> Calibration:
        return calibrate(self.sample, self.phases, self.recipe)

    def build_problem(self) -> Problem:
        sample = self.sample
        weights = self.phases.weights * self.calibration.factors
        weights /= np.average(weights, weights=sample.subjects)
        rows = replace(Observations.of(sample), weights=weights)
        return binomial_problem(self.recipe, sample.columns, rows, sample.offset)

    def variance(self, problem: Problem, options: FitOptions) -> Variance:
        found = self.calibration
        rows = problem.observations
        return CalibratedVariance(
            rows, None, self.phases, found.factors, found.regressors, found.predicted
        )

    def checks(self, solution: Solution) -> list[Caution]:
        everyone = self.phases.phase_one
        assert everyone is not None
        found: list[Caution] = []
        if everyone.is_costly_guessed and self.calibration.predicted:
            found.append(CostlyByDefault(self.calibration.predicted))
        if everyone.unbalanced:
            found.append(UnbalancedPhases(everyone.unbalanced))
        return found


class TwoPhaseLogit(WeightedTwoPhase):
    """The logit by the likelihood of both phases."""

    allows_firth = False

    @property
    def no_fit_statistics(self) -> str | None:
        if (self.phases.fractions == 1).all():
            return None
        return "a two-phase likelihood also counts subjects whose covariates are unknown"

    def build_problem(self) -> Problem:
        sample = self.sample
        phases = self.phases
        likelihood = TwoPhaseLikelihood(
            self.recipe.encode(sample.columns, len(sample)),
            sample.cases,
            sample.controls,
            sample.offset,
            stratum=phases.cell // 2,
            subjects=sample.subjects,
            unsampled=(phases.first - phases.second).reshape(-1, 2),
        )
        coordinates = centre_and_scale(likelihood, self.recipe)
        odds = phases.first[1::2].sum() / phases.first[::2].sum()
        mean_offset = 0 if sample.offset is None else sample.offset.mean()
        start = null_start(self.recipe, coordinates, odds, mean_offset)
        return Problem(likelihood, coordinates, Observations.of(sample), start)

    def variance(self, problem: Problem, options: FitOptions) -> Variance:
        return TwoPhaseInformation(problem.observations, None, self.phases)

    def for_marginal_fits(self) -> Model:
        """A model without its covariates may leave the strata to predict the outcome."""
        if not self.phases.is_stratified:
            return self
        self.phases.require_two_in_each_cell()
        return WeightedTwoPhase(self.sample, self.recipe)

    def require_marginal_fits(self, what: str) -> None:
        if self.phases.is_stratified:
            raise EpilogitError(
                f"{what} does not hold for this fit: two-phase maximum likelihood is biased in a "
                "model that lacks a risk factor which goes with the strata. Test terms with "
                "test(), or fit the smaller models with method='weighted' in the design."
            )

    def checks(self, solution: Solution) -> list[Caution]:
        pvalue = self._pvalue_of_strata(solution)
        if pvalue < _STRATA_PVALUE:
            return [StrataPredictOutcome(tuple(self.phases.design.strata), pvalue)]
        return []

    def _pvalue_of_strata(self, solution: Solution) -> float:
        """The score test of adding an intercept for each stratum."""
        maximum = solution.estimates.maximum
        likelihood = cast(TwoPhaseLikelihood, maximum.likelihood)
        strata = np.flatnonzero((self.phases.first.reshape(-1, 2) > 0).any(axis=1))
        is_large = len(strata) > min(_MOST_CHECKED_STRATA, _MOST_CHECKED_VALUES / len(self.sample))
        if is_large or maximum.cone is not None or not self.phases.is_stratified:
            return np.nan
        z = np.vstack([likelihood.z, likelihood.stratum == strata[:, None]])
        found = replace(likelihood, z=z).evaluate(np.pad(maximum.theta, (0, len(strata))))
        scales = np.sqrt(np.maximum(found.information.diagonal(), 1e-300))
        sizes, directions = np.linalg.eigh(found.information / np.outer(scales, scales))
        kept = sizes > 1e-9
        df = int(kept.sum()) - maximum.rank
        statistic = ((found.score / scales) @ directions[:, kept]) ** 2 @ (1 / sizes[kept])
        return chi_square_test(statistic, df, "score").pvalue if df > 0 else np.nan


TWO_PHASE_MODELS = {
    "ml": TwoPhaseLogit,
    "weighted": WeightedTwoPhase,
    "calibrated": CalibratedTwoPhase,
}


@dataclass(frozen=True)
class GapsInPhaseTwo(Caution):
    """Some sampled subjects, in the ``cells`` named, are incomplete and count as not sampled."""

    code = "gaps_in_phase_two"
    subjects: int
    cells: str

    def message(self) -> str:
        return (
            f"Counted as not sampled, for missing values: {counted(self.subjects, 'subject')} of "
            f"phase two, in {self.cells}. That assumes that values are missing at random within "
            "each cell, which a result beyond a limit of detection is not. To accept this without "
            "a warning, mark those subjects as not sampled."
        )


@dataclass(frozen=True)
class StrataPredictOutcome(Caution):
    """The strata, made from these ``variables``, predict the outcome beyond the model's terms."""

    code = "strata_predict_outcome"
    variables: tuple[str, ...]
    pvalue: float

    def message(self) -> str:
        return (
            f"The strata of {listing(self.variables)} predict the outcome beyond the model's terms "
            f"(score test, p = {self.pvalue:.2g}). Two-phase maximum likelihood assumes that they "
            "do not, so its estimates may be biased. Add them to the formula, or use "
            "method='weighted' or method='calibrated' in the design."
        )


@dataclass(frozen=True)
class CostlyByDefault(Caution):
    """No variable has a gap outside phase two, so these ``variables`` were taken as costly."""

    code = "costly_by_default"
    variables: tuple[str, ...]

    def message(self) -> str:
        return (
            "Every variable is known outside phase two, so the data do not show which are costly. "
            f"Calibration took {listing(self.variables)} to be, and used no value of them from "
            "outside phase two. Name in auxiliary= any that phase one measured, and make the "
            "costly ones missing for the subjects who were not sampled."
        )


@dataclass(frozen=True)
class UnbalancedPhases(Caution):
    """Within the cells, these ``variables`` differ between phase two and the other subjects."""

    code = "unbalanced_phases"
    variables: tuple[str, ...]

    def message(self) -> str:
        return (
            "Within the sampling cells, phase two differs from the other subjects in "
            f"{listing(self.variables)} by far more than chance, so the fit may be biased. If a "
            "column was made from a costly value, make it missing outside phase two. If the "
            "sampling depended on it, add it to the design's strata."
        )
