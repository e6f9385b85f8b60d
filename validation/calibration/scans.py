"""The far tail of a scan's p-values, for rare flags."""

import numpy as np
from scipy import stats

import epilogit as el

from .scenario import scenario

FLAGS = 1_000
SUBJECTS = 20_000
METHODS = {
    "Wald": {},
    "profile": {"limits": "profile"},
    "Firth, Wald": {"method": "firth"},
    "Firth, profile": {"method": "firth", "limits": "profile"},
}


def _extremes(cases, carriers):
    """The distributions of the fewest and of the most cases among the carriers of any flag."""
    counts = np.arange(carriers + 1)
    one_flag = stats.hypergeom(SUBJECTS, cases, carriers)
    fewest = -np.diff(one_flag.sf(counts) ** FLAGS, prepend=1)
    most = np.diff(one_flag.cdf(counts) ** FLAGS, prepend=0)
    return [stats.rv_discrete(values=(counts, np.abs(chances))) for chances in (fewest, most)]


def _smallest_pvalue(counts, cases, carriers, **options):
    case = np.array([1, 1, 1, 0, 0, 0])
    subjects = [*counts, cases - sum(counts)]
    subjects += [carriers - counts[0], carriers - counts[1]]
    subjects += [SUBJECTS - sum(subjects)]
    data = {"case": case, "fewest": [1, 0, 0] * 2, "most": [0, 1, 0] * 2, "n": subjects}
    table = el.scan("case ~ 1", data, exposures=["fewest", "most"], freq="n", **options)
    return el.TestResult(0.0, 1, min(FLAGS * table["pvalue"].min(), 1), "bonferroni")


@scenario(
    {
        f"{cases / SUBJECTS:.0%} cases, {carriers} carriers": {"cases": cases, "carriers": carriers}
        for cases, carriers in ((200, 10), (200, 30), (200, 100), (2_000, 30), (10_000, 20))
    },
    margins=_extremes,
)
def rare_flags(trial, counts, cases, carriers):
    """Scans of rare flags.

    1,000 flags with no effect, in 20,000 subjects. A scan rejects if any flag has a p-value below
    0.00005, which should happen in 4.9%. The two flags with the fewest and the most cases decide
    that, and their counts are taken as independent.
    """
    for name, options in METHODS.items():
        trial.test(name, _smallest_pvalue, counts, cases, carriers, **options)
