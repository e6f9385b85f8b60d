"""Normal priors on log odds ratios, in sparse data."""

import numpy as np

import epilogit as el

from .population import Population
from .scenario import scenario
from .trial import Shared

PRIOR = {"a": (0.25, 4)}
DEVIATION = np.log(4) / 1.959964


@scenario(
    {
        "Drawn from the prior": {"ratio": None},
        "1": {"ratio": 1},
        "2.5": {"ratio": 2.5},
        "4": {"ratio": 4},
        "10": {"ratio": 10},
    },
    effort=0.6,
)
def sparse(trial, rng, ratio):
    """A prior in sparse data.

    The prior limits are 0.25 and 4, and the columns give the true odds ratio. One in ten is
    exposed. There are 30 cases and 60 controls, or 25 sets of 1:2.
    """
    ratio = ratio or float(np.exp(rng.normal(0, DEVIATION)))
    people = Population(a=ratio, exposed=0.1)
    models = {
        "unconditional": Shared(el.logit, "case ~ a + z", people.unmatched(rng, 30, 60)),
        "conditional": Shared(
            el.conditional_logit, "case ~ a + z", people.matched(rng, 25, 2), strata="set"
        ),
    }
    for name, model in models.items():
        fit = Shared(model.fit, prior=PRIOR)
        for method in ("wald", "profile"):
            trial.interval(
                f"{name}, {method}", ratio, fit.contrast, {"a": 1}, vs={"a": 0}, method=method
            )
