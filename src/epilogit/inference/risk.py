"""Absolute risks from a case-control fit, by Mantel's correction of the intercept."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from epilogit.data.complete_cases import shares_kept
from epilogit.data.sample import Sample
from epilogit.errors import EpilogitError
from epilogit.estimates import critical_t
from epilogit.inference import rubin
from epilogit.inference.protocol import Linear
from epilogit.options import read_sampling_fractions


def check_prevalence(prevalence: Any) -> None:
    """Refuse a prevalence that is not a proportion."""
    if not isinstance(prevalence, Real) or not 0 < float(prevalence) < 1:
        raise EpilogitError(f"prevalence must be above 0 and below 1; got {prevalence!r}.")


def sampling_shift(fractions: Any, prevalence: Any, sample: Sample, fitted_cases: float) -> float:
    """What the sampling, and then the dropping of incomplete rows, added to every log odds."""
    if (fractions is None) == (prevalence is None):
        raise EpilogitError(
            "Risks need either sampling_fractions=(cases, controls) or prevalence=, and not both."
        )
    if fractions is None:
        check_prevalence(prevalence)
        controls = sample.n_cases + sample.n_controls - fitted_cases
        return math.log(fitted_cases / controls) - float(special.logit(prevalence))
    of_cases, of_controls = read_sampling_fractions(fractions)
    cases_kept, controls_kept = shares_kept(sample)
    return math.log(of_cases * cases_kept / (of_controls * controls_kept))


def risks(log_odds: Linear, shift: float, fixed_variance: float, alpha: float) -> np.ndarray:
    """A row for each subject: the risk and its limits, which are symmetric in its logit.

    ``fixed_variance`` is the part of the intercept's variance that the design removes.
    """
    # At an average profile the rest vanishes with the slopes, and the second-order term takes over.
    variances = np.maximum(log_odds.errors**2 - fixed_variance, 0) + fixed_variance**2 / 2
    deviations = log_odds.deviations
    df = log_odds.df if deviations is None else rubin.degrees_of_freedom(deviations, variances)
    margins = critical_t(alpha, df) * np.sqrt(variances)
    centre = log_odds.values - shift
    return special.expit(np.column_stack([centre, centre - margins, centre + margins]))
