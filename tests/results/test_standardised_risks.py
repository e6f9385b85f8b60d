"""Standardised risks, against R, closed forms and the infinitesimal jackknife."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import epilogit as el
from tests.studies import table_rows

Z = stats.norm.isf(0.025)
NUMBERS = ["estimate", "ci_low", "ci_high"]


def rows_of(table, measure):
    return table.loc[table["measure"] == measure, NUMBERS].to_numpy()


def figures(table):
    """The two risks, their difference and their log ratio; and the standard errors of those."""
    risks = rows_of(table, "risk")
    (difference,) = rows_of(table, "risk difference")
    (ratio,) = np.log(rows_of(table, "risk ratio"))
    widths = np.diff(special.logit(risks[:, 1:])).ravel() * risks[:, 0] * (1 - risks[:, 0])
    widths = [*widths, difference[2] - difference[1], ratio[2] - ratio[1]]
    return np.array([*risks[:, 0], difference[0], ratio[0]]), np.array(widths) / (2 * Z)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(5)
    z = rng.normal(size=120)
    x = rng.binomial(1, special.expit(z))
    y = rng.binomial(1, special.expit(-0.8 + x + z + 0.5 * x * z))
    more = {"w": rng.choice([1.0, 3.0], 120), "family": np.arange(120) // 3}
    return pd.DataFrame({"y": y, "x": x, "z": z, "o": rng.normal(0, 0.3, 120), **more})


def plain_figures(study, weights, prevalence=None, sampling_fractions=(1, 1), cohort=True):
    """The estimates of y ~ x * z with an offset, as a function of the subjects' weights."""
    y, x, z, offset = (study[name].to_numpy(float) for name in "yxzo")

    def design(x):
        return np.column_stack([np.ones_like(z), x + 0 * z, z, x * z])

    b = np.zeros(4)
    for _ in range(9):
        p = special.expit(design(x) @ b + offset)
        information = (design(x).T * weights * p * (1 - p)) @ design(x)
        b += np.linalg.solve(information, (weights * (y - p)) @ design(x))
    f1, f0 = sampling_fractions
    if prevalence:
        f1, f0 = weights @ y / prevalence, weights @ (1 - y) / (1 - prevalence)
    people = weights / np.where(y == 1, f1, f0)
    logits = [design(level) @ b + offset - np.log(f1 / f0) for level in (0, 1)]
    r0, r1 = np.average(special.expit(logits), axis=1, weights=people)
    return np.array([r0, r1, r1 - r0, np.log(r1 / r0)])


def test_a_cohort_agrees_with_r():
    """R 4.2.2: glm, then the mean prediction and its influence function."""
    children = el.datasets.load("nwtco")
    children["uh"] = (children["histol"] == children["histol"].max()) * 1
    fit = el.logit("rel ~ uh * C(stage) + age", children).fit()
    estimates, errors = figures(fit.standardised_risks("uh", cohort=True))
    assert estimates == pytest.approx([0.10641252456, 0.37963629215, 0.27322376759, 1.27189038644])
    assert errors == pytest.approx([0.00516843365, 0.02156670028, 0.02210467392, 0.07420644031])


@pytest.mark.parametrize(
    ("roles", "sampling"),
    [
        ({}, {"prevalence": 0.1}),
        ({}, {"sampling_fractions": (0.9, 0.2)}),
        ({"weights": "w"}, {"cohort": True}),
        ({"weights": "w", "cluster": "family"}, {"prevalence": 0.1}),
    ],
)
def test_limits_are_those_of_the_infinitesimal_jackknife(study, roles, sampling):
    weights = study["w"].to_numpy() if "weights" in roles else np.ones(len(study))
    right = plain_figures(study, weights, **sampling)
    nudged = [plain_figures(study, weights * (1 + 1e-6 * e), **sampling) for e in np.eye(120)]
    influence = pd.DataFrame((np.array(nudged) - right) / 1e-6)
    if "cluster" in roles:
        influence = influence.groupby(study["family"]).sum()
    variances = (influence**2).sum().to_numpy()
    if roles != {"weights": "w"}:
        variances = variances * len(influence) / (len(influence) - 1)
    fit = el.logit("y ~ x * z", study, offset="o", **roles).fit()
    estimates, errors = figures(fit.standardised_risks("x", **sampling))
    assert estimates == pytest.approx(right)
    assert errors == pytest.approx(np.sqrt(variances), rel=1e-5)


def test_counts_give_what_subjects_do():
    counts = {"x": [1, 0], "cases": [16, 9], "controls": [8, 27]}
    grouped = el.logit("cases + controls ~ x", counts).fit()
    single = el.logit("y ~ x", table_rows([[16, 8], [9, 27]])).fit()
    tables = [fit.standardised_risks("x", prevalence=0.02) for fit in (grouped, single)]
    pd.testing.assert_frame_equal(*tables)
    exposed = 0.02 * 16 / 25 / (0.02 * 16 / 25 + 0.98 * 8 / 35)
    assert rows_of(tables[0], "risk")[1, 0] == pytest.approx(exposed)


def test_a_spline_is_set_to_each_value_and_the_first_is_the_reference(study):
    fit = el.logit("y ~ x + rcs(z, 3)", study).fit()
    table = fit.standardised_risks("z", values=[1, -1, 0], cohort=True)
    means = np.array([fit.predict(study.assign(z=z)).mean() for z in (1, -1, 0)])
    assert rows_of(table, "risk")[:, 0] == pytest.approx(means)
    assert rows_of(table, "risk ratio")[:, 0] == pytest.approx(means[1:] / means[0])
    assert table["level"].tolist() == [1, -1, -1, -1, -1, 0, 0, 0, 0]
    with pytest.raises(el.EpilogitError, match="values="):
        fit.standardised_risks("z", cohort=True)


def test_a_pool_follows_rubins_rules(study):
    gaps = study.assign(z=study["z"].mask(study.index % 4 == 0))
    with pytest.warns(el.EpilogitWarning, match="too few"):
        pool = el.logit("y ~ x + z", gaps, missing=el.Imputation(3, iterations=2)).fit()
    fits = [el.logit("y ~ x + z", data).fit() for data in pool.imputation.completed()]
    each = np.array([figures(fit.standardised_risks("x", cohort=True)) for fit in fits])[..., 2]
    between = (1 + 1 / 3) * each[:, 0].var(ddof=1)
    total = np.mean(each[:, 1] ** 2) + between
    margin = stats.t.isf(0.025, 2 * (total / between) ** 2) * np.sqrt(total)
    (found,) = rows_of(pool.standardised_risks("x", cohort=True), "risk difference")
    assert found == pytest.approx(each[:, 0].mean() + np.array([0, -margin, margin]))


def test_an_empty_cell_has_limits_only_under_a_penalty():
    model = el.logit("y ~ x", table_rows([[0, 12], [6, 14]]))
    with pytest.warns(el.SeparationWarning):
        fit = model.fit()
    with pytest.warns(el.EpilogitWarning, match="0 or 1"):
        table = fit.standardised_risks("x", cohort=True)
    assert table["estimate"].tolist() == pytest.approx([0.3, 0, 0, -0.3, -1 / 0.3])
    assert table[["ci_low", "ci_high"]][1:].isna().all(axis=None)
    estimates, errors = figures(model.fit(method="firth").standardised_risks("x", cohort=True))
    risks = np.array([6.5 / 21, 0.5 / 13])
    assert estimates[:2] == pytest.approx(risks)
    assert errors[:2] == pytest.approx(np.sqrt(risks * (1 - risks) / [20, 12]))


def test_with_no_covariate_a_prior_gives_the_limits_of_its_predictions():
    fit = el.logit("y ~ x", table_rows([[0, 12], [6, 14]])).fit(prior=(0.25, 4))
    right = fit.get_prediction({"x": [0, 1]}).summary_frame().drop(columns="se")
    np.testing.assert_allclose(rows_of(fit.standardised_risks("x", cohort=True), "risk"), right)


def test_a_risk_that_needs_an_empty_cell_is_unknown(study):
    sparse = study.assign(old=(study["z"] > 0) * 1).query("not (old == 1 and x == 0)")
    with pytest.warns(el.EpilogitWarning):
        fit = el.logit("y ~ x * old", sparse).fit()
    with pytest.warns(el.EpilogitWarning, match="NaN where 'x' is 0"):
        table = fit.standardised_risks("x", cohort=True)
    assert table["estimate"].notna().tolist() == [False, True, False, False, False]


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        ([[30, 20], [15, 35]], "NNH 3.3 (2.1 to 8.8)"),
        ([[15, 35], [30, 20]], "NNB 3.3 (2.1 to 8.8)"),
        ([[20, 30], [15, 35]], "NNH 10.0 (NNH 3.5 to ∞ to NNB 11.5)"),
        ([[15, 35], [20, 30]], "NNB 10.0 (NNH 11.5 to ∞ to NNB 3.5)"),
    ],
)
def test_a_number_needed_to_harm_passes_through_infinity(cells, text):
    table = el.logit("y ~ x", table_rows(cells)).fit().standardised_risks("x", cohort=True)
    (difference,) = rows_of(table, "risk difference")
    ((estimate, low, high),) = rows_of(table, "number needed to harm")
    assert estimate == pytest.approx(1 / difference[0])
    assert low < estimate < high
    assert np.isinf([low, high]).any() == (difference[1] < 0 < difference[2])
    assert el.report(table).to_frame().iloc[1, -1] == text


def test_a_report_and_a_forest_name_the_measure_and_the_sampling():
    fit = el.logit("case ~ age + alcohol", el.datasets.load("esoph")).fit()
    table = fit.standardised_risks("alcohol", prevalence=0.0004)
    text = " ".join(str(el.report(table, labels={"alcohol": "Alcohol"})).split())
    assert "per 1,000" in text
    assert "overall risk of 0.0004" in text
    assert f"{1000 * table['estimate'][1]:.2f} (" in text
    assert "odds ratio" not in text.lower()
    axes = el.plot.forest(table, ax=Figure().add_subplot())
    assert axes.get_xlabel() == "Risk ratio (log scale)"


@pytest.mark.parametrize(
    ("roles", "options", "reason"),
    [
        ({}, {}, "exactly one"),
        ({}, {"cohort": True, "prevalence": 0.1}, "exactly one"),
        ({}, {"prevalence": 10}, "below 1"),
        ({}, {"cohort": "no"}, "True or False"),
        ({"weights": "w"}, {"sampling_fractions": (1, 0.1)}, "a second time"),
    ],
)
def test_the_sampling_is_never_guessed(study, roles, options, reason):
    with pytest.raises(el.EpilogitError, match=reason):
        el.logit("y ~ x", study, **roles).fit().standardised_risks("x", **options)
