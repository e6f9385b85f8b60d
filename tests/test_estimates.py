"""Every estimate that the library makes knows its measure, and prints apart from its limits."""

import dataclasses
import pickle

import pytest

import epilogit as el
from epilogit import diagnostic, measures

COHORT = el.Table2x2([[40, 60], [20, 80]], design="cohort")
STRATA = el.StratifiedTable([[[40, 60], [20, 80]], [[30, 50], [25, 75]]], design="cohort")
GROUPS = ([30, 40], [100, 200]), ([20, 30], [150, 250]), [1, 1]
CURVE = diagnostic.roc([0, 0, 1, 0, 1, 1] * 9, [1, 2, 3, 4, 5, 6] * 9)
ACCURACY = diagnostic.accuracy(tp=80, fp=10, fn=20, tn=90)
RULE = diagnostic.k_of_r(2, 3, sensitivity=0.8, specificity=0.7)


def births_fit():
    return el.logit("low ~ smoke + C(race)", el.datasets.load("birthwt")).fit()


CALLS = [
    ("odds ratio", COHORT.odds_ratio),
    ("odds ratio", lambda: COHORT.odds_ratio("exact")),
    ("odds ratio", STRATA.odds_ratio),
    ("odds ratio", lambda: el.MatchedTable([[10, 30], [15, 20]]).odds_ratio()),
    ("odds ratio", lambda: births_fit().contrast({"smoke": 1}, vs={"smoke": 0})),
    ("odds ratio", lambda: births_fit().trend("race", scores=[0, 1, 2]).odds_ratio),
    ("odds ratio", lambda: el.bias.correct(COHORT, sensitivity=0.9).corrected),
    ("risk ratio", COHORT.risk_ratio),
    ("risk ratio", STRATA.risk_ratio),
    ("risk ratio", lambda: measures.convert_ratio(2, given="odds", to="risk", baseline_risk=0.1)),
    ("risk ratio", lambda: measures.standardised_ratio(*GROUPS, measure="risk")),
    ("risk difference", lambda: COHORT.risk_difference("score")),
    ("risk difference", STRATA.risk_difference),
    ("rate ratio", lambda: measures.rate_ratio((30, 100), (20, 150))),
    ("rate difference", lambda: measures.rate_difference((30, 100), (20, 150))),
    ("rate difference", lambda: measures.standardised_difference(*GROUPS)),
    ("number needed to harm", COHORT.nnt),
    ("attributable fraction", COHORT.attributable_fraction),
    ("attributable fraction", lambda: births_fit().attributable_fraction("smoke")),
    ("prevented fraction", lambda: measures.prevented_fraction(0.5)),
    ("standardised mortality ratio", lambda: measures.smr(30, 20)),
    ("prevalence", lambda: measures.prevalence(3, 30)),
    ("prevalence", lambda: measures.steady_state(incidence=0.01, duration=2)),
    ("odds", lambda: measures.odds(measures.prevalence(3, 30))),
    ("risk", lambda: measures.cumulative_incidence(3, 30)),
    ("rate", lambda: measures.direct_standardisation(*GROUPS[0], [1, 1])),
    ("positive likelihood ratio", lambda: ACCURACY.lr_positive),
    ("specificity", lambda: RULE.specificity),
    ("area under the curve", CURVE.auc),
    ("median", lambda: el.serology.titres([145, 112, 56, 21, 5], negatives=235, first=10).median),
]


@pytest.mark.parametrize(("measure", "call"), CALLS)
def test_an_estimate_knows_its_measure(measure, call):
    assert call().measure == measure


def test_the_measure_takes_no_part_in_equality_or_unpacking():
    ratio = COHORT.risk_ratio()
    own = el.Estimate(*dataclasses.astuple(ratio))
    assert (own, hash(own), own.measure) == (ratio, hash(ratio), "")
    assert pickle.loads(pickle.dumps(ratio)).measure == "risk ratio"
    assert dataclasses.replace(ratio, method="").measure == "risk ratio"


def test_a_difference_is_not_taken_for_a_ratio():
    difference = COHORT.risk_difference("score")
    with pytest.raises(el.EpilogitError, match="risk difference"):
        measures.attributable_fraction(difference)
    with pytest.raises(el.EpilogitError, match="risk difference"):
        measures.convert_ratio(difference, given="risk", to="odds", baseline_risk=0.2)


def test_a_ratio_given_as_another_kind():
    with pytest.warns(el.EpilogitWarning, match="given='risk'"):
        measures.convert_ratio(COHORT.risk_ratio(), given="odds", to="hazard", baseline_risk=0.2)
    odds = measures.convert_ratio(COHORT.risk_ratio(), given="risk", to="odds", baseline_risk=0.2)
    assert odds.estimate == pytest.approx(40 * 80 / (60 * 20))


def test_a_ratio_near_one_prints_apart_from_its_limits():
    births = el.datasets.load("birthwt")
    fit = el.logit("low ~ grams", births.assign(grams=454 * births["lwt"])).fit()
    ratio = fit.contrast({"grams": 60_001}, vs={"grams": 60_000})
    assert str(ratio).startswith("0.99997 (95% CI 0.99994 to 1)")
    assert "1.000 to 1.000" not in str(fit.summary())


def test_limits_that_equal_the_estimate_are_no_interval():
    assert str(el.Estimate(1, 1, 1)) == "1 (no interval)"


def test_a_report_tells_a_ratio_per_second_from_its_limits():
    ratio = el.Estimate(1 + 2e-10, 1 + 1e-10, 1 + 3e-10)
    assert "1.0000000002 (1.0000000001 to 1.0000000003)" in str(el.report(ratio))
