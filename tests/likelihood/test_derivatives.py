"""Every model's score and information against finite differences."""

import numpy as np
import pytest

import epilogit as el
from epilogit.wrapper import unwrap
from tests.studies import MODELS, model_of, random_study


def differences(function, theta, step=1e-5):
    moves = step * np.eye(len(theta))
    return np.array([function(theta + m) - function(theta - m) for m in moves]) / (2 * step)


def objective_of(kind, **options):
    study = random_study(3)
    if kind == "polytomous":
        model = el.retrospective_logit("group ~ y * x + dose", study, disease="y")
    else:
        model = model_of(kind, study)
    fit = unwrap(model.fit(**options)).solution.estimates
    return fit.objective, np.random.default_rng(4).normal(0, 0.5, fit.coordinates.rank)


@pytest.mark.parametrize("kind", [*MODELS, "polytomous"])
def test_score_and_information(kind):
    objective, theta = objective_of(kind)
    here = objective.evaluate(theta)
    slopes = differences(lambda t: objective.evaluate(t).loglik, theta)
    bends = differences(lambda t: objective.evaluate(t).score, theta)
    np.testing.assert_allclose(here.score, slopes, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(here.information, -bends, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("kind", ["logit", "conditional", "retrospective", "polytomous"])
def test_gradient_of_firths_penalty(kind):
    objective, theta = objective_of(kind, method="firth")
    slopes = differences(lambda t: objective.evaluate(t).penalty, theta)
    np.testing.assert_allclose(objective.evaluate(theta).penalty_score, slopes, atol=1e-8)
