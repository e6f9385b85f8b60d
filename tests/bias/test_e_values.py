"""E-values against R's EValue, and against their definition."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epilogit as el

R = json.loads((Path(__file__).parents[1] / "fixtures" / "bias.json").read_text())["e_values"]


@pytest.mark.parametrize("case", R)
def test_the_values_are_those_of_r(case):
    estimate = el.Estimate(case["or"], case["lower"], case["upper"])
    found = el.bias.e_value(estimate, rare=case["rare"], null=case["true"])
    assert [found.estimate, found.limit] == pytest.approx([case["e_point"], case["e_limit"]], 1e-9)


@pytest.mark.parametrize("rare", [True, False])
@pytest.mark.parametrize(("ratio", "null"), [(3.0, 1), (0.4, 1), (3.0, 1.5), (1.2, 2)])
def test_a_confounder_of_that_strength_just_reaches_the_null(ratio, null, rare):
    strength = el.bias.e_value(ratio, null=null, rare=rare).estimate
    needed = max(ratio / null, null / ratio) ** (1 if rare else 0.5)
    assert strength**2 / (2 * strength - 1) == pytest.approx(needed)


def test_the_limit_is_one_if_the_interval_holds_the_null_and_missing_without_one():
    assert el.bias.e_value(el.Estimate(2, 0.9, 4)).limit == 1
    assert el.bias.e_value(el.Estimate(3, 1.2, 7), null=1.5).limit == 1
    assert math.isnan(el.bias.e_value(2).limit)


def test_a_table_gains_two_columns_and_is_not_changed():
    numbers = [[3.9, 1.8, 8.7], [np.inf, 1.8, np.inf], [0, 0, 1 / 1.8], [np.nan] * 3]
    table = pd.DataFrame(numbers, columns=["odds_ratio", "ci_low", "ci_high"])
    found = el.bias.e_value(table)
    np.testing.assert_allclose(found["e_value"], [7.26303434416, np.inf, np.inf, np.nan])
    np.testing.assert_allclose(found["e_value_limit"], [3, 3, 3, np.nan])
    assert (table.shape[1], table.attrs) == (3, {})


def test_e_values_go_to_a_report():
    fit = el.logit("low ~ smoke + ht", el.datasets.load("birthwt")).fit()
    table = el.bias.e_value(fit.odds_ratios())
    assert "E-value" in el.report(table).to_frame()
    assert "taken as rare" in " ".join(el.report(table).notes)
    assert "7.26" in str(el.report(el.bias.e_value(3.9)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: el.bias.e_value(-0.3), "not its log"),
        (lambda: el.bias.e_value(el.Estimate(0.3, -0.1, 0.7)), "not its log"),
        (
            lambda: el.bias.e_value(el.Table2x2([[60, 20], [30, 90]]).attributable_fraction()),
            "odds",
        ),
        (
            lambda: el.bias.e_value(
                el.Table2x2([[6, 2], [3, 9]], design="cohort").risk_difference()
            ),
            "a difference",
        ),
        (lambda: el.bias.e_value("2"), "takes an odds ratio"),
        (lambda: el.bias.e_value(2, null=0), "null must be"),
        (lambda: el.bias.e_value(2, rare="no"), "True or False"),
        (lambda: el.bias.e_value(pd.DataFrame({"or": [2]})), "lacks 'odds_ratio'"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(el.EpilogitError, match=message):
        call()


COHORT = el.Table2x2([[40, 60], [20, 80]], design="cohort")


def e_value_of(ratio):
    return ratio + math.sqrt(ratio * (ratio - 1))


@pytest.mark.parametrize("ratio", [COHORT.risk_ratio(), el.measures.rate_ratio((40, 1), (20, 1))])
def test_no_root_is_taken_of_a_risk_or_rate_ratio(ratio):
    found = el.bias.e_value(ratio, rare=False)
    assert [found.estimate, found.limit] == pytest.approx([e_value_of(2), e_value_of(ratio.ci_low)])
    assert "root" not in str(el.report(found))


def test_a_hazard_ratio_of_a_common_outcome_is_converted():
    ratio = el.Estimate(4, measure="hazard ratio")
    assert el.bias.e_value(ratio).estimate == pytest.approx(e_value_of(4))
    converted = (1 - 0.5**2) / (1 - 0.5**0.5)
    assert el.bias.e_value(ratio, rare=False).estimate == pytest.approx(e_value_of(converted))


@pytest.mark.parametrize("call", [el.bias.e_value, lambda one: el.bias.correct(one, sensitivity=1)])
def test_what_is_no_ratio_is_refused(call):
    for other in (COHORT.risk_difference("score"), COHORT.nnt(), el.measures.prevalence(3, 9)):
        with pytest.raises(el.EpilogitError, match=other.measure):
            call(other)


def test_tables_of_other_measures():
    limits = {"ci_low": [1.5, 0.1], "ci_high": [3.0, 0.3]}
    ratios = pd.DataFrame({"risk_ratio": [2, 0.2], **limits})
    found = el.bias.e_value(ratios, rare=False)["e_value"]
    assert found.tolist() == pytest.approx([e_value_of(2), e_value_of(5)])
    mixed = pd.DataFrame(
        {"measure": ["risk ratio", "risk difference"], "estimate": [2, 0.2], **limits}
    )
    found = el.bias.e_value(mixed, rare=False)["e_value"]
    assert found.tolist() == pytest.approx([e_value_of(2), np.nan], nan_ok=True)
    with pytest.raises(el.EpilogitError, match="holds 'risk difference'"):
        el.bias.e_value(mixed[1:])
    mixed.loc[1, "measure"] = "odds ratio"
    with pytest.raises(el.EpilogitError, match="== 'risk ratio'"):
        el.bias.e_value(mixed)
    found = el.bias.e_value(mixed[mixed["measure"] == "risk ratio"])["e_value"]
    assert found.tolist() == pytest.approx([e_value_of(2)])


def test_new_e_values_replace_the_old_note():
    table = el.logit("low ~ smoke", el.datasets.load("birthwt")).fit().odds_ratios()
    notes = " ".join(el.report(el.bias.e_value(el.bias.e_value(table), rare=False)).notes)
    assert "taken as common" in notes
    assert "taken as rare" not in notes
