"""Corrected odds ratios against R's episensr, the forward model, and plain simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import epilogit as el
from epilogit.bias import correct

R = json.loads((Path(__file__).parents[1] / "fixtures" / "bias.json").read_text())["bias"]
TABLE = el.Table2x2([[126, 71], [92, 224]])
STRATA = el.StratifiedTable([[[60, 40], [40, 90]], [[45, 25], [80, 110]], [[30, 0], [20, 0]]])
CONFOUNDER = {"odds_ratio": 3, "exposed": 0.5, "unexposed": 0.2}
ALL = {"sensitivity": (0.9, 0.8), "specificity": (0.95, 0.97), "confounder": CONFOUNDER}
ALL["selection"] = [[0.9, 0.5], [0.8, 0.7]]


def numbers(estimate):
    return [estimate.estimate, estimate.ci_low, estimate.ci_high, estimate.pvalue]


@pytest.mark.parametrize("name", R)
def test_the_figures_are_those_of_episensr(name):
    p, expected = R[name]["parameters"], np.atleast_1d(R[name]["corrected_odds_ratio"])
    if name == "selection":
        options = {"selection": [p[::2], p[1::2]]}
    elif name == "confounding":
        options = {"confounder": dict(zip(CONFOUNDER, p, strict=True))}
    else:
        options = {"sensitivity": p[:2], "specificity": p[2:]}
    found = correct(el.Table2x2(R[name]["cells"]), **options).corrected
    np.testing.assert_allclose(numbers(found)[: len(expected)], expected, 1e-9)


def biased(exposed):
    """The expected counts from an odds ratio of 2.5, under `ALL`."""
    cells = 1e4 * np.array([[2.5 * exposed * 2.0, exposed], [(1 - exposed) * 1.4, 1 - exposed]])
    cells *= ALL["selection"]
    seen = cells[0] * ALL["sensitivity"] + cells[1] * (1 - np.array(ALL["specificity"]))
    return [seen, cells.sum(axis=0) - seen]


def test_the_three_biases_are_undone_in_the_reverse_of_their_order():
    for source in el.Table2x2(biased(0.3)), el.StratifiedTable([biased(0.1), biased(0.5)]):
        assert correct(source, **ALL).corrected.estimate == pytest.approx(2.5, 1e-12)


def profile_estimate():
    fit = el.logit("low ~ ht + age", el.datasets.load("birthwt")).fit()
    return fit.contrast({"ht": 1}, vs={"ht": 0}, method="profile", alpha=0.1)


@pytest.mark.parametrize("source", [TABLE, STRATA, profile_estimate()])
def test_no_bias_returns_the_observed_result(source):
    options = {"selection": [[0.8, 0.1], [0.4, 0.05]], "confounder": CONFOUNDER | {"odds_ratio": 1}}
    options |= {} if isinstance(source, el.Estimate) else {"sensitivity": 1, "specificity": 1}
    result = correct(source, **options)
    np.testing.assert_allclose(numbers(result.corrected), numbers(result.observed), 1e-10)


def test_an_estimate_keeps_its_own_limits():
    estimate = profile_estimate()
    found = correct(estimate, confounder=CONFOUNDER).corrected
    np.testing.assert_allclose(numbers(found)[:3], np.multiply(numbers(estimate)[:3], 0.7))
    assert found.alpha == 0.1


def test_the_variance_in_strata_is_that_of_repeated_samples():
    rng, options = np.random.default_rng(1), {"sensitivity": (0.8, 0.7), "specificity": 0.9}
    shares, size = np.array([[0.5, 0.3], [0.4, 0.25]]), 2000

    def result(exposed):
        table = el.StratifiedTable(np.stack([exposed, size - exposed], axis=1))
        return correct(table, **options).corrected

    logs = [np.log(result(rng.binomial(size, shares)).estimate) for _ in range(600)]
    stated = result(size * shares)
    error = np.log(stated.ci_high / stated.estimate) / stats.norm.ppf(0.975)
    assert np.std(logs) == pytest.approx(error, rel=0.08)


@pytest.mark.parametrize("source", [TABLE, STRATA])
def test_narrow_distributions_return_the_fixed_result(source):
    narrow = ALL | {"sensitivity": (stats.norm(0.9, 1e-8), 0.8)}
    narrow["confounder"] = CONFOUNDER | {"exposed": stats.uniform(0.5, 1e-9)}
    found, fixed = (correct(source, **options, draws=500).corrected for options in (narrow, ALL))
    np.testing.assert_allclose(numbers(found), numbers(fixed), 1e-6)


@pytest.mark.parametrize("is_shared", [True, False])
def test_the_interval_is_that_of_a_plain_simulation(is_shared):
    rng, prior = np.random.default_rng(5), stats.beta(40, 6)
    sensitivity = prior.rvs((400_000, 1 if is_shared else 2), random_state=rng)
    q, n = np.array([126 / 218, 71 / 295]), np.array([218, 295])
    p = (q - 0.03) / (sensitivity - 0.03)
    p, youden = (v[(p < 1).all(axis=1)] for v in (p, sensitivity - 0.03))
    error = np.sqrt((q * (1 - q) / (n * (youden * p * (1 - p)) ** 2)).sum(axis=1))
    logs = rng.normal(np.log(p / (1 - p)) @ [1, -1], error)
    found = correct(TABLE, sensitivity=prior if is_shared else (prior, prior), specificity=0.97)
    expected = np.exp(np.quantile(logs, [0.5, 0.025, 0.975]))
    np.testing.assert_allclose(numbers(found.corrected)[:3], expected, 0.01)


def test_the_p_value_agrees_with_the_interval():
    options = {"confounder": CONFOUNDER | {"odds_ratio": stats.lognorm(1, scale=9)}, "draws": 2000}
    table = el.Table2x2([[40, 20], [30, 50]])
    pvalue = correct(table, **options).corrected.pvalue
    assert correct(table, **options, alpha=pvalue).corrected.ci_low == pytest.approx(1)


def test_the_seed_decides_the_draws():
    found = [correct(TABLE, sensitivity=stats.beta(90, 10), draws=500, seed=s) for s in (0, 0, 1)]
    assert found[0].corrected == found[1].corrected != found[2].corrected


def test_impossible_draws_are_counted_and_many_warn():
    with pytest.warns(el.EpilogitWarning, match="16% of the draws are impossible.*above 0.578"):
        result = correct(TABLE, sensitivity=stats.uniform(0.5, 0.5))
    assert result.discarded == pytest.approx((126 / 218 - 0.5) / 0.5, abs=0.005)
    assert correct(TABLE, sensitivity=stats.norm(0.9, 0.05)).discarded == pytest.approx(0.0228, 0.1)


def test_the_summary_and_the_report_state_the_assumptions():
    result = correct(STRATA, **ALL | {"specificity": stats.beta(190, 10)}, draws=1000)
    for text in str(result.summary()), str(el.report(result, pvalues=True)):
        words = " ".join(text.split())
        assert "sensitivity of 0.9 in cases and 0.8 in controls" in words
        assert "in cases and controls alike" in words
        assert "0.5 for exposed controls" in words
        assert "prevalence of 0.5 in the exposed" in words
    assert el.report(result).to_frame().iloc[1, 1].startswith(f"{result.corrected.estimate:.2f} (")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TABLE, {"specificity": 0.7}, "In controls .* a specificity above 0.7593"),
        (TABLE, {"sensitivity": 0.2, "specificity": 0.3}, "negative"),
        (STRATA, {"sensitivity": 0.55}, r"sensitivity above 0.6 \(stratum"),
        (TABLE, {"sensitivity": 90}, "not a percentage"),
        (TABLE, {"sensitivity": stats.beta}, "frozen"),
        (TABLE, {"sensitivity": (0.9, 0.8, 0.7)}, "a pair"),
        (TABLE, {"sensitivity": stats.uniform(0.1, 0.3)}, "too few"),
        (TABLE, {"selection": [0.9, 0.8, 0.7, 0.6]}, "laid out as the table"),
        (TABLE, {"selection": [[0.9, 0], [1, 1]]}, "Selection of exposed controls"),
        (TABLE, {"confounder": {"or": 2}}, "confounder must give"),
        (TABLE, {}, "Name a bias"),
        (TABLE, {"sensitivity": 0.9, "draws": 5}, "draws must be"),
        (el.Table2x2([[5, 0], [3, 9]]), {"sensitivity": 0.9}, "infinite"),
        (el.Estimate(2, 1, 4), {"sensitivity": 0.9}, "an Estimate has none"),
        (el.Estimate(2, 1, 4), {"confounder": CONFOUNDER, "alpha": 0.1}, "alpha=0.05"),
        (el.Estimate(2), {"selection": [[stats.beta(9, 1), 1], [1, 1]]}, "two finite limits"),
        (el.MatchedTable([[1, 6], [2, 1]]), {"sensitivity": 0.9}, "got MatchedTable"),
    ],
)
def test_bad_input_is_refused(source, options, message):
    with pytest.raises(el.EpilogitError, match=message):
        correct(source, **options)


def test_thousands_of_strata_are_corrected_as_their_true_counts_are():
    true = np.random.default_rng(0).integers(2, 20, (2000, 2, 2)) * 10
    seen = np.einsum("ij,sjg->sig", [[9, 1], [1, 9]], true) // 10
    table = el.StratifiedTable(seen)
    fixed = el.bias.correct(table, sensitivity=0.9, specificity=0.9).corrected
    assert fixed.estimate == pytest.approx(el.StratifiedTable(true).odds_ratio().estimate, 1e-10)
    drawn = el.bias.correct(table, sensitivity=stats.uniform(0.899, 0.002), specificity=0.9)
    assert drawn.corrected.ci_low == pytest.approx(fixed.ci_low, 1e-3)


def test_the_accuracies_that_a_refusal_allows_are_accepted():
    table = el.Table2x2([[80, 10], [20, 90]])
    with pytest.raises(el.EpilogitError, match="cases the data allow a sensitivity above 0.8 "):
        el.bias.correct(table, sensitivity=0.7)
    expected = (80 / 0.81) / (100 - 80 / 0.81) / ((10 / 0.81) / (100 - 10 / 0.81))
    assert el.bias.correct(table, sensitivity=0.81).corrected.estimate == pytest.approx(expected)
    with pytest.raises(el.EpilogitError, match="negative or empty cell"):
        el.bias.correct(table, sensitivity=0.8)


def test_an_estimate_with_other_limits_and_both_remedies():
    table = el.Table2x2([[80, 10], [20, 90]])
    selection = [[1, 0.5], [1, 1]]
    with pytest.raises(el.EpilogitError, match="Leave alpha= out, or make the estimate with"):
        el.bias.correct(table.odds_ratio(), selection=selection, alpha=0.1)
    for ratio, alpha in ((table.odds_ratio(), None), (table.odds_ratio(alpha=0.1), 0.1)):
        corrected = el.bias.correct(ratio, selection=selection, alpha=alpha).corrected
        assert corrected.ci_low == pytest.approx(ratio.ci_low / 2)


def test_an_empty_cell_and_the_remedy_of_a_firth_fit():
    selection = [[1, 0.5], [1, 1]]
    with pytest.raises(el.EpilogitError, match="Firth"):
        el.bias.correct(el.Table2x2([[5, 0], [3, 9]]), selection=selection)
    counts = {"x": [1, 0], "cases": [5, 3], "controls": [0, 9]}
    fit = el.logit("cases + controls ~ x", counts).fit(method="firth")
    result = el.bias.correct(fit.contrast({"x": 1}, vs={"x": 0}), selection=selection)
    assert result.corrected.estimate == pytest.approx(29.8571 / 2, 1e-5)


def test_a_risk_ratio_keeps_its_measure():
    ratio = el.Table2x2([[40, 60], [20, 80]], design="cohort").risk_ratio()
    result = el.bias.correct(ratio, confounder={"odds_ratio": 3, "exposed": 0.5, "unexposed": 0})
    assert (result.corrected.estimate, result.corrected.measure) == (pytest.approx(1), "risk ratio")
    assert "Risk ratio" in str(result.summary())
    with pytest.warns(el.EpilogitWarning, match="pass the odds ratio"):
        el.bias.correct(ratio, selection=[[1, 0.5], [1, 1]])
