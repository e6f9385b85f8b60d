"""Follow the advice in the messages of tables and measures, and get the right answer."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epilogit as el

ROWS = pd.DataFrame({"x": np.repeat([1, 1, 0, 0], [6, 2, 3, 9])})
ROWS["y"] = np.repeat([1, 0, 1, 0], [6, 2, 3, 9])
ZERO = [[5, 0], [3, 9]]


def advice(call):
    """The message of a call's refusal, or of its first warning, which the tests make an error."""
    with pytest.raises((el.EpilogitError, el.EpilogitWarning)) as caught:
        call()
    return str(caught.value)


def proposed(option, call):
    """The values that a call's message proposes for an option."""
    found = re.findall(rf"\b{option}=('[^']*')", advice(call))
    assert found
    return [ast.literal_eval(value) for value in found]


def test_a_crosstab_is_reversed_or_built_from_its_rows():
    crossed = pd.crosstab(ROWS["x"], ROWS["y"])
    assert re.search("Reverse it.*from_data", advice(lambda: el.Table2x2(crossed)))
    # Reversing one axis alone would invert the odds ratio, and is refused too.
    assert "Reverse it" in advice(lambda: el.Table2x2(crossed.iloc[::-1]))
    assert el.Table2x2(crossed.iloc[::-1, ::-1]).odds_ratio().estimate == pytest.approx(9)
    table = el.Table2x2.from_data(ROWS, exposure="x", outcome="y")
    assert table.odds_ratio().estimate == pytest.approx(9)


def test_a_table_is_transposed_and_loses_its_totals():
    frame = pd.DataFrame([[6, 3], [2, 9]], ["cases", "controls"], ["exposed", "unexposed"])
    assert "Transpose" in advice(lambda: el.Table2x2(frame))
    totalled = frame.T.assign(Total=frame.sum())
    assert "Leave them out" in advice(lambda: el.Table2x2(totalled))
    assert el.Table2x2(totalled.drop(columns="Total")).cells.tolist() == [[6, 2], [3, 9]]


def test_alphabetical_bands_are_reindexed_by_their_numbers():
    rising = ["Menores de 5", "De 5 a 14", "15 y más"]
    frame = pd.DataFrame({"cases": [10, 20, 40], "controls": 50}, pd.Index(rising, name="age"))
    message = advice(lambda: el.Table2xK(frame.sort_index()))
    order = re.findall("'([^']+)'", message.partition("Reindex")[2])
    table = el.Table2xK(frame.sort_index().reindex(order))
    assert_allclose(table.odds_ratios()["odds_ratio"].to_numpy()[-2:], [2, 4])


def test_a_zero_count_is_sent_to_methods_that_have_limits():
    table = el.Table2x2(ZERO)
    for method in proposed("method", table.odds_ratio):
        assert 0 < table.odds_ratio(method).ci_low < np.inf
    exact = stats.contingency.odds_ratio(ZERO).confidence_interval().low
    assert table.odds_ratio("exact").ci_low == pytest.approx(exact)


def test_woolf_with_a_zero_stratum_is_sent_to_haldane():
    strata = np.array([[[50, 0], [30, 90]], [[40, 30], [20, 50]]])
    table = el.StratifiedTable(strata)
    (method,) = proposed("method", lambda: table.odds_ratio("woolf"))
    a, b, c, d = (strata + 0.5).reshape(-1, 4).T
    right = np.average(np.log(a * d / (b * c)), weights=1 / (1 / a + 1 / b + 1 / c + 1 / d))
    assert table.odds_ratio(method).estimate == pytest.approx(np.exp(right))


def test_sparse_strata_are_sent_to_estimates_that_do_not_square():
    pairs = [[[1, 0], [0, 1]]] * 30 + [[[0, 1], [1, 0]]] * 10
    table = el.StratifiedTable(pairs)
    for method in proposed("method", lambda: table.odds_ratio("cornfield")):
        assert table.odds_ratio(method).estimate == pytest.approx(3)


def test_tarone_with_only_cases_is_sent_to_mantel_haenszel():
    table = el.StratifiedTable([[[30, 70], [10, 90]], [[2, 0], [2, 0]]], design="cohort")
    (method,) = proposed("method", lambda: table.risk_ratio("tarone"))
    assert table.risk_ratio(method).estimate == pytest.approx((15 + 1) / (5 + 1))


def test_copies_of_sets_go_in_set_freq():
    data = {"set": [1, 1, 2, 2], "y": [1, 0, 1, 0], "x": [1, 0, 0, 1], "n": [60, 60, 20, 20]}
    roles = {"exposure": "x", "outcome": "y", "strata": "set"}
    assert "set_freq=" in advice(lambda: el.MatchedTable.from_data(data, freq="n", **roles))
    table = el.MatchedTable.from_data(data, set_freq="n", **roles)
    assert table.odds_ratio().estimate == pytest.approx(3)


def test_a_total_is_subtracted_and_the_cases_come_first():
    data = pd.DataFrame({"x": [1, 0], "cases": [60, 30], "total": [80, 120]})
    assert "Subtract" in advice(lambda: el.logit("cases + total ~ x", data))
    data["controls"] = data["total"] - data["cases"]
    assert "Put 'cases' first" in advice(lambda: el.logit("controls + cases ~ x", data))
    assert el.logit("cases + controls ~ x", data).fit().params["x"] == pytest.approx(np.log(9))


def test_risks_come_from_the_sampling_fractions():
    assert "sampling_fractions=(cases, controls)" in advice(el.Table2x2([[20, 10], [10, 20]]).risks)
    table = el.Table2x2([[20, 10], [10, 20]], sampling_fractions=(1, 0.01))
    assert_allclose(table.risks()["risk"][:2], [20 / 1020, 10 / 2010])


def test_the_codes_of_a_score_keep_its_gaps():
    truth = [1, 1, 1, 0, 0, 0]
    score = pd.Series(["low", "low", None, "high", "high", "medium"])
    score = score.astype(pd.CategoricalDtype(["high", "medium", "low"], ordered=True))
    message = advice(lambda: el.diagnostic.roc(truth, score, missing="drop"))
    assert "score.cat.codes.where(score.notna())" in message
    meant = el.diagnostic.roc(truth, score.cat.codes.where(score.notna()), missing="drop")
    assert meant.curve.equals(el.diagnostic.roc([1, 1, 0, 0, 0], [2, 2, 0, 0, 1]).curve)


def test_a_one_sided_test_is_turned_to_the_odds_ratio():
    def size(alternative):
        return el.measures.sample_size(
            odds_ratio=0.5, exposed_controls=0.3, alternative=alternative
        )

    assert proposed("alternative", lambda: size("greater"))[-1] == "less"
    assert size("less").cases < size("two-sided").cases


def test_counts_of_positive_results_are_reindexed():
    right = [400, 60, 0, 20, 50]
    counted = pd.Series(np.repeat(range(5), right)).value_counts()
    assert "reindex(range(repeats + 1)" in advice(lambda: el.diagnostic.repeated_tests(counted))
    followed = el.diagnostic.repeated_tests(counted.reindex(range(5), fill_value=0))
    assert followed.prevalence.estimate == pytest.approx(70 / 530, abs=0.005)


def test_fractional_counts_are_sent_to_a_test_of_trend_that_takes_them():
    counts = np.array([[10.5, 50], [20, 50], [40, 50]])
    table = el.Table2xK(counts)
    (method,) = proposed("method", lambda: table.trend(method="exact"))
    covariance = np.cov([0, 0, 1, 1, 2, 2], [1, 0] * 3, aweights=counts.ravel())
    squared = covariance[0, 1] ** 2 / covariance.diagonal().prod()
    assert table.trend(method=method).statistic == pytest.approx((counts.sum() - 1) * squared)


def test_a_rate_ratio_with_no_cases_is_sent_to_exact_limits():
    def ratio(method):
        return el.measures.rate_ratio((0, 100), (10, 100), method=method)

    (method,) = proposed("method", lambda: ratio("wald"))
    share = stats.binomtest(0, 10).proportion_ci().high
    assert ratio(method).ci_high == pytest.approx(share / (1 - share))


def test_titres_in_two_classes_are_sent_to_the_usual_method():
    def survey(method):
        return el.serology.titres([30, 20], negatives=50, first=10, method=method)

    (method,) = proposed("method", lambda: survey("ml"))
    assert survey(method).prevalence.estimate == pytest.approx(0.5)


def test_numbers_as_text_are_converted_or_declared_levels():
    data = ROWS.assign(dose=(ROWS["x"] * 2).astype(str).mask(ROWS.index == 19, "."))
    assert "pd.to_numeric" in advice(lambda: el.logit("y ~ dose", data))
    data["dose"] = pd.to_numeric(data["dose"].mask(data["dose"] == "."))
    assert el.logit("y ~ dose", data).fit().params["dose"] == pytest.approx(np.log(8) / 2)
