"""A logit that eliminates a large factor equals the plain fit of its dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.cautions import collected_cautions
from epilogit.inference.many_levels import ManyLevelEstimates
from epilogit.models import many_levels
from epilogit.wrapper import unwrap

LEVELS = 9


def study(rows=700, levels=LEVELS, seed=0):
    rng = np.random.default_rng(seed)
    centre = rng.integers(levels, size=rows)
    x = rng.normal(size=rows)
    return pd.DataFrame(
        {
            "case": (rng.logistic(size=rows) < 0.6 * x + np.sin(centre) - 0.3) * 1,
            "centre": [f"c{code:03d}" for code in centre],
            "x": x,
            "year": 2000.0 + rng.integers(20, size=rows),
            "sex": rng.choice(["f", "m"], rows),
            "region": np.array(["east", "north", "west"])[centre % 3],
            "beds": np.sqrt(centre + 2.0) * 100,
            "shift": rng.normal(size=rows) + centre,
            "n": rng.integers(1, 4, rows),
        }
    ).assign(twice=lambda d: 2 * d.x + d.beds)


def with_outcomes(**outcomes):
    data = study()
    for centre, outcome in outcomes.items():
        data.loc[data.centre == centre, "case"] = outcome
    return data


def fitted(monkeypatch, fewest, formula, data, fit=None, **options):
    monkeypatch.setattr(many_levels, "FEWEST_LEVELS", fewest)
    with collected_cautions() as cautions:
        results = el.logit(formula, data, **options).fit(**fit or {})
    return results, [caution.message() for caution in cautions]


def is_fast(results):
    return isinstance(unwrap(results).estimates, ManyLevelEstimates)


def has_made_plain_fit(results):
    return "_solution" in vars(unwrap(results).solution.problem)


def answers(results):
    """What the fast path works out itself. A refusal is an answer too."""
    questions = {
        "params": lambda: results.params,
        "bse": lambda: results.bse,
        "covariance": results.cov_params,
        "fit": lambda: [results.llf, results.llnull, results.aic, results.df_model],
        "fitted": lambda: results.fittedvalues,
        "predicted": lambda: results.predict(study().head(30)),
        "ratios": lambda: results.odds_ratios().iloc[:, -4:],
        "summary": lambda: str(results.summary()),
        "report": lambda: str(el.report(results)),
    }
    for term, method in [("centre", "lr"), ("centre", "wald"), ("x", "lr"), ("sex", "score")]:
        questions[f"{term} {method}"] = lambda t=term, m=method: repr(results.test(t, method=m))
    found = {}
    for name, question in questions.items():
        with collected_cautions():
            try:
                found[name] = question()
            except el.EpilogitError as error:
                found[name] = str(error)
    return found


SEPARATED = with_outcomes(c002=0, c008=1)
CASES = {
    "plain": ("case ~ x * sex + centre + year", study(), {}),
    "alone": ("case ~ centre", study(), {}),
    "pooled": ("case ~ centre + sex", SEPARATED, {"freq": "n"}),
    "no intercept": ("case ~ 0 + centre + x", study(), {"offset": "shift"}),
    "another constant": ("case ~ 0 + sex + centre + x", study(), {"reference": {"centre": "c004"}}),
    "separated reference": ("case ~ x + centre", with_outcomes(c000=0, c002=0, c008=1), {}),
    "aliased after": ("case ~ centre + region + x + twice", SEPARATED, {}),
    "aliased before": ("case ~ region + beds + x + centre", study(), {}),
    "aliased and separated": ("case ~ region + x + twice + centre", SEPARATED, {}),
}


@pytest.mark.parametrize(("formula", "data", "options"), CASES.values(), ids=CASES)
def test_the_answers_and_the_warnings_are_those_of_the_dummies(monkeypatch, formula, data, options):
    fast, warnings = fitted(monkeypatch, LEVELS, formula, data, **options)
    found = answers(fast)
    plain, expected_warnings = fitted(monkeypatch, 10**6, formula, data, **options)
    assert is_fast(fast)
    assert not is_fast(plain)
    assert warnings == expected_warnings
    for name, expected in answers(plain).items():
        if isinstance(expected, str):
            assert found[name] == expected, name
        else:
            np.testing.assert_allclose(found[name], expected, rtol=1e-7, atol=1e-9, err_msg=name)
    if fast.params.notna().all() and "0 + sex" not in formula:  # Those have tests it lacks.
        assert not has_made_plain_fit(fast)


def test_profile_limits_are_those_of_the_dummies(monkeypatch):
    data = with_outcomes(c002=0, c004=1).query("centre < 'c005'")
    fast, plain = (fitted(monkeypatch, n, "case ~ x + centre", data)[0] for n in (5, 10**6))
    limits = [results.conf_int(method="profile") for results in (fast, plain)]
    np.testing.assert_allclose(*limits, rtol=1e-7)
    assert not has_made_plain_fit(fast)


def test_what_it_does_not_know_is_asked_of_the_plain_fit(monkeypatch):
    fast, plain = (fitted(monkeypatch, n, "case ~ x + centre", study())[0] for n in (5, 10**6))
    fast = pickle.loads(pickle.dumps(fast))
    pd.testing.assert_frame_equal(fast.influence(), plain.influence())
    assert fast.test("centre", method="score") == plain.test("centre", method="score")


@pytest.mark.parametrize(
    ("formula", "options", "fit"),
    [
        ("case ~ x + centre", {}, {"method": "firth"}),
        ("case ~ x + centre", {}, {"cov_type": "HC0"}),
        ("case ~ x + centre", {"weights": "n"}, {}),
        ("case ~ x + centre", {"cluster": "year"}, {}),
        ("case ~ x * centre", {}, {}),
        ("case ~ x + C(centre, Sum)", {}, {}),
        ("case ~ rare + centre", {}, {}),
        ("case ~ only_in_c002 + centre", {}, {}),
    ],
)
def test_it_declines_what_it_does_not_know(monkeypatch, formula, options, fit):
    data = SEPARATED if "c002" in formula else study()
    data = data.assign(
        rare=(data.case == 1) & (data.x > 2), only_in_c002=data.x * (data.centre == "c002")
    )
    assert not is_fast(fitted(monkeypatch, LEVELS, formula, data, fit, **options)[0])


def test_many_small_centres_solve_the_score_equations_without_the_dummies():
    data = study(4000, 900)
    with collected_cautions() as cautions:
        results = el.logit("case ~ x + centre", data).fit()
    residuals = data.case - results.fittedvalues
    assert abs(residuals @ data.x) < 1e-7
    assert residuals.groupby(data.centre).sum().abs().max() < 1e-9
    assert {caution.code for caution in cautions} == {"separation", "dummies_for_sets"}
    assert not has_made_plain_fit(results)
