"""The public constructors of the models, and `ModelSpec`, from which each makes its model."""

from epilogit.fitting.constructors import (
    conditional_logit,
    empirical_logit,
    logit,
    retrospective_logit,
)
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.polytomous import polytomous_logit
from epilogit.fitting.pooling import pool

__all__ = [
    "Imputation",
    "conditional_logit",
    "empirical_logit",
    "logit",
    "polytomous_logit",
    "pool",
    "retrospective_logit",
]
