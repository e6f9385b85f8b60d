"""stepwise and select."""

import io
import pickle
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilogit as el
from tests.results.deviance_support import LOW, R, births, close, esoph, matched, quietly

WIDE = "low ~ (age + lwt + smoke + ht + ui + ftv)**2 + C(race)"
SCOPE = "low ~ age * ftv + lwt + C(race) + smoke * ui + ht + ptl"


def moves(selection):
    steps = selection.steps[1:]
    return (steps["action"].map({"add": "+ ", "drop": "- "}) + steps["term"]).tolist()


def right_side(fit):
    return set(fit.model.formula.split(" ~ ")[1].split(" + "))


@pytest.mark.parametrize(
    "name, formula, options",
    [
        ("both", WIDE, {}),
        ("wide_bic", WIDE, {"criterion": "bic"}),
        ("backward", LOW, {"direction": "backward"}),
        ("forward", SCOPE, {"direction": "forward"}),
        ("bic", SCOPE, {"criterion": "bic"}),
        ("keep", LOW, {"direction": "backward", "keep": "ftv"}),
    ],
)
def test_stepwise_takes_rs_steps(name, formula, options):
    chosen = quietly(el.logit(formula, births()).fit).stepwise(**options)
    criterion, expected = options.get("criterion", "aic"), R["step"][name]
    assert moves(chosen) == [step.replace("factor", "C") for step in expected["steps"]]
    close(chosen.steps[criterion], expected["aic"])
    close(getattr(chosen.best, criterion), expected["aic"][-1])


def test_likelihood_ratio_steps_are_those_of_separate_fits():
    def fit(terms):
        return el.logit("low ~ " + " + ".join(["1", *terms]), data).fit()

    def pvalue(terms, term):
        small, large = fit(terms - {term}), fit(terms | {term})
        return stats.chi2.sf(2 * (large.llf - small.llf), large.df_model - small.df_model)

    data = births()
    scope = right_side(whole := el.logit(LOW, data).fit())
    terms, expected = set(scope), []
    while (worst := max((pvalue(terms, t), t) for t in terms))[0] > 0.1:
        terms, expected = terms - {worst[1]}, [*expected, worst[0]]
    backward = whole.stepwise(direction="backward", criterion="lr", alpha=0.1)
    assert right_side(backward.best) == terms
    close(backward.steps["pvalue"][1:], expected)

    terms, expected = set(), []
    while (best := min((pvalue(terms, t), t) for t in scope - terms))[0] < 0.05:
        terms, expected = terms | {best[1]}, [*expected, best[0]]
    forward = whole.stepwise(direction="forward", criterion="lr")
    assert right_side(forward.best) == terms
    close(forward.steps["pvalue"][1:], expected)

    both = whole.stepwise(criterion="lr", alpha_remove=0.2)
    assert right_side(both.best) == scope - {"age", "ftv"}


def test_both_directions_bring_a_term_back():
    rng = np.random.default_rng(162)
    x = rng.normal(size=(80, 5)) + 2 * rng.normal(size=(80, 1))
    data = pd.DataFrame(x, columns=list("abcde")).assign(y=rng.logistic(size=80) < x[:, 0] / 4)
    fit = el.logit("y ~ a + b + c + d + e", data).fit()
    both, backward = fit.stepwise(), fit.stepwise(direction="backward")
    assert "add" in both.steps["action"].tolist()
    assert both.best.aic < backward.best.aic


def test_pvalues_that_underflow_are_still_ordered():
    data = esoph(True).assign(n=10_000)
    fit = el.logit("cases + controls ~ tobacco + old + alcohol", data, freq="n").fit()
    assert moves(fit.stepwise(direction="forward", criterion="lr"))[0] == "+ alcohol"


@pytest.mark.parametrize("direction", ["both", "backward", "forward"])
def test_a_kept_interaction_keeps_its_main_effects(direction):
    fit = el.logit("low ~ ftv * ui + age", births()).fit()
    chosen = fit.stepwise(direction=direction, criterion="bic", keep=["ui:ftv"])
    assert right_side(chosen.best) == {"ftv", "ui", "ftv:ui"}


def test_every_step_has_the_same_rows():
    whole = matched("est + gall + ob + hyp")
    best = whole.stepwise(criterion="bic").best
    assert right_side(best) == {"est", "gall"}
    assert best.nobs == whole.nobs < matched("est + gall").nobs


def test_forward_reaches_the_interaction_of_a_matching_variable():
    data = esoph().assign(x=lambda d: d["exposed"] * (2 * d["old"] - 1))
    fit = quietly(el.conditional_logit("case ~ x * old", data, strata="age").fit)
    chosen = fit.stepwise(direction="forward", keep="x")
    assert moves(chosen) == ["+ x:old"]
    close(chosen.best.llf, fit.llf)


def test_a_retrospective_search_keeps_the_disease():
    data = esoph().assign(coin=np.random.default_rng(0).integers(3, size=975))
    fit = el.retrospective_logit("coin ~ case * old", data, disease="case").fit()
    for options in ({}, {"keep": "coin"}, {"direction": "forward"}):
        assert fit.stepwise(criterion="bic", **options).best.model.formula == "coin ~ case"


def test_empirical_and_firth_searches_keep_their_method():
    fit = el.empirical_logit("case ~ old * alcohol", esoph()).fit(method="gart-zweifel")
    chosen = fit.stepwise(criterion="bic")
    assert moves(chosen) == ["- old:alcohol"] and chosen.best.method == "gart-zweifel"
    close(chosen.steps["deviance"].iloc[-1], chosen.best.deviance)
    firth = el.logit("HG ~ NV + PI + EH", el.datasets.load("endometrial")).fit(method="firth")
    chosen = firth.stepwise(criterion="lr")
    assert moves(chosen) == ["- PI"] and chosen.best.method == "firth"
    close(chosen.steps["pvalue"][1], firth.test("PI").pvalue)


def test_a_search_can_end_with_no_term():
    assert matched("hyp").stepwise(criterion="bic").best.df_model == 0


def test_the_result_prints_its_steps_and_a_caution(capsys):
    chosen = pickle.loads(pickle.dumps(el.logit(LOW, births()).fit().stepwise()))
    assert "drop" in str(chosen) and "optimistic" in str(chosen)
    assert "optimistic" in chosen._repr_html_()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_shown_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("epilogit.progress._DELAY_SECONDS", 0)
    el.logit(LOW, births()).fit().stepwise()
    assert ("Stepwise" in screen.getvalue()) == is_terminal


@pytest.mark.parametrize(
    "options, message",
    [
        ({"keep": "smok"}, "Did you mean 'smoke'"),
        ({"direction": "up"}, "must be one of"),
        ({"alpha": 0.1}, "no significance level"),
        ({"criterion": "lr", "alpha": 0.95}, "alpha must be"),
        ({"criterion": "lr", "alpha_remove": 0.01}, "at least alpha"),
        ({"criterion": "lr", "direction": "forward", "alpha_remove": 0.1}, "direction='both'"),
    ],
)
def test_stepwise_refuses(options, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.logit(LOW, births()).fit().stepwise(**options)


def test_select_partitions_rs_deviances():
    rights = ["1", "age", "age + alcohol", "age + alcohol + tobacco", "age + alcohol * tobacco"]
    fits = [el.logit(f"case ~ {right}", esoph()).fit() for right in rights]
    with pytest.warns(el.EpilogitWarning, match="too sparse.*against='largest'"):
        chosen = el.select(fits)
    steps, expected = chosen.steps, R["anova"]["crossed"]
    close(steps["cumulative"], expected["deviance"][::-1])
    close(steps["cumulative_df"], expected["df_resid"][::-1])
    close(steps["statistic"][1:], expected["statistic"][::-1])
    close(steps["statistic"].cumsum(), steps["cumulative"])
    close(steps["cumulative_pvalue"], stats.chi2.sf(steps["cumulative"], steps["cumulative_df"]))
    assert chosen.best is fits[3]
    assert steps["decision"].tolist()[:4] == ["accepted", "chosen", "rejected", "not reached"]
    assert "Cumulative" in str(chosen) and "optimistic" in str(chosen)


def test_the_cumulative_statistic_can_stop_the_search_alone():
    table = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "y": [87, 100, 100, 113]}
    table["n"] = table["y"][::-1]
    fits = [el.logit(f"y + n ~ {right}", table).fit() for right in ("1", "a", "a + b")]
    chosen = el.select(fits, against="largest")
    assert (chosen.steps["pvalue"][1:] > 0.05).all()
    assert chosen.steps["cumulative_pvalue"][2] < 0.05 and chosen.best is fits[1]
    assert el.select(fits, against="largest", alpha=0.01).best is fits[0]


def test_select_warns_when_no_model_fits():
    fits = [el.logit(f"case ~ {right}", esoph()).fit() for right in ("1", "old")]
    with pytest.warns(el.EpilogitWarning, match="No model fits"):
        chosen = el.select(fits, by=["old", "alcohol"])
    assert chosen.best is fits[1] and chosen.steps["decision"][0] == "rejected"


@pytest.mark.parametrize(
    "model, left",
    [
        (partial(el.conditional_logit, strata="age"), "case ~"),
        (partial(el.retrospective_logit, disease="case"), "tobacco ~ case +"),
        (el.empirical_logit, "case ~"),
    ],
)
def test_every_models_cumulative_statistic_is_its_test_of_fit(model, left):
    fits = [model(f"{left} {right}", esoph()).fit() for right in ("1", "score")]
    by = ["alcohol", "old"]
    steps = quietly(lambda: el.select(fits, by=by)).steps
    tests = [quietly(fit.goodness_of_fit, by=by) for fit in fits[::-1]]
    close(steps[["cumulative", "cumulative_df"]], [[t.statistic, t.df] for t in tests])


def test_select_refuses():
    fits = [el.logit(f"low ~ {right}", births()).fit() for right in ("ui", "smoke + ht")]
    with pytest.raises(el.EpilogitError, match="not nested"):
        el.select(fits)
    with pytest.raises(el.EpilogitError, match="uses no table"):
        el.select(fits, by="ui", against="largest")
