"""Standardised risks, with their ratio and their difference."""

import numpy as np

import epilogit as el

from .population import Population
from .scenario import scenario
from .trial import Shared, row

COMMON = Population(baseline=0.2)
# The difference varies much between people, so the sampling of the covariates matters.
MODIFIED = Population(a=1.2, b=0.5, both=12, z=3, baseline=0.2)
RARELY_EXPOSED = Population(baseline=0.1, exposed=0.06)
FORMULA = "case ~ a * b + z"


def judge(trial, name, people, fit, **sampling):
    unexposed, exposed = people.prevalence(a=0), people.prevalence(a=1)
    table = Shared(fit.standardised_risks, "a", **sampling)
    truths = {"risk": exposed, "ratio": exposed / unexposed, "difference": exposed - unexposed}
    for position, (measure, truth) in enumerate(truths.items(), 1):
        trial.interval(f"{name}: {measure}", truth, row(table, position))


@scenario(
    {
        "150 subjects": {"people": COMMON, "size": 150},
        "600 subjects": {"people": COMMON, "size": 600},
        "300, strong modifier": {"people": MODIFIED, "size": 300},
        "300, 19 exposed": {"people": RARELY_EXPOSED, "size": 300},
    },
    effort=0.3,
)
def standardised(trial, rng, people, size):
    """Standardised risks.

    The model has a product and a confounder, and the risk is that of the exposed. Cases and
    controls are in equal numbers. The weighted sample favours cases and high values of the
    confounder. In the clustered cohort, each household of three shares its covariates.
    """
    cohort = people.surveyed(rng, size, np.ones(1))
    model = Shared(el.logit, FORMULA, cohort)
    judge(trial, "cohort", people, Shared(model.fit), cohort=True)
    judge(trial, "cohort, Firth", people, Shared(model.fit, method="firth"), cohort=True)

    prevalence = people.prevalence()
    fixed = Shared(Shared(el.logit, FORMULA, people.unmatched(rng, size // 2, size // 2)).fit)
    judge(trial, "prevalence", people, fixed, prevalence=prevalence)
    fractions = np.array([[prevalence / (1 - prevalence)], [1]])
    drawn = people.surveyed(rng, size / (2 * prevalence), fractions)
    fit = Shared(Shared(el.logit, FORMULA, drawn).fit)
    judge(trial, "fractions", people, fit, sampling_fractions=(1, fractions[0, 0]))

    uneven = fractions * np.where(people.people["z"] > 0, 1, 0.4)
    survey = people.surveyed(rng, size / (people.joint * uneven).sum(), uneven)
    fit = Shared(Shared(el.logit, FORMULA, survey, weights="weight").fit)
    judge(trial, "weights", people, fit, cohort=True)

    kinds = rng.choice(len(people.shares), size // 3, p=people.shares).repeat(3)
    homes = {name: people.people[name][kinds] for name in "abz"}
    homes["case"] = rng.random(len(kinds)) < people.risk()[kinds]
    homes["home"] = np.arange(len(kinds)) // 3
    fit = Shared(Shared(el.logit, FORMULA, homes, cluster="home").fit)
    judge(trial, "clusters", people, fit, cohort=True)
