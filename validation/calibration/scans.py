"""The far tail of a scan's p-values, for rare flags."""

import numpy as np
import pandas as pd

import epilogit as el

from .scenario import scenario

FLAGS = 50
SUBJECTS = 5_000
METHODS = {
    "Wald": {},
    "profile": {"limits": "profile"},
    "Firth, Wald": {"method": "firth"},
    "Firth, profile": {"method": "firth", "limits": "profile"},
}


def _smallest_pvalue(data, **options):
    table = el.scan("case ~ z", data, exposures=list(data.filter(like="g")), **options)
    return el.TestResult(0.0, 1, min(FLAGS * table["pvalue"].min(), 1), "bonferroni")


@scenario(
    {
        "1% cases, 10 carriers": {"cases": 50, "carriers": 10},
        "1% cases, 100 carriers": {"cases": 50, "carriers": 100},
        "10% cases, 10 carriers": {"cases": 500, "carriers": 10},
        "50% cases, 20 carriers": {"cases": 2_500, "carriers": 20},
    },
    effort=0.2,
)
def rare_flags(trial, rng, cases, carriers):
    """Scans of rare flags.

    50 flags with no effect, in 5,000 subjects, adjusted for one number. A scan rejects if any flag
    has a p-value below 0.001, which should happen in 4.9%.
    """
    case = (np.arange(SUBJECTS) < cases).astype(int)
    flags = np.zeros((FLAGS, SUBJECTS), bool)
    for flag in flags:
        flag[rng.choice(SUBJECTS, carriers, replace=False)] = True
    data = pd.DataFrame(flags.T).add_prefix("g").assign(case=case, z=rng.normal(0.5 * case))
    for name, options in METHODS.items():
        trial.test(name, _smallest_pvalue, data, **options)
