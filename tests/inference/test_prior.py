"""Normal priors, against R, a plain penalised fit, and other codings of the same model."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import epilogit as el
from epilogit.cli import main
from tests.studies import table_rows

Z = stats.norm.isf(0.025)
# R's fits are of data augmented by records that stand for a normal prior of variance 1.38.
R_PRIOR = tuple(np.exp(np.array([-Z, Z]) * np.sqrt(1.38)))
SKEWED = (0.8, 6)
RATIO = ["odds_ratio", "ci_low", "ci_high"]


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(3)
    columns = {name: rng.binomial(1, 0.4, 150) for name in "ab"}
    columns |= {"g": rng.choice(list("pqr"), 150), "dose": rng.uniform(1, 6, 150)}
    risk = special.expit(-2 + columns["a"] + 0.3 * columns["dose"])
    return pd.DataFrame(columns).assign(y=rng.binomial(1, risk))


def plain_mode(model, rows, limits):
    """The posterior mode and its height, with a prior on each of the ``rows @ b``."""
    x, y, rows = model.exog, model.endog, np.array(rows, float)
    mean, deviation = np.log(limits).mean(), np.ptp(np.log(limits)) / (2 * Z)
    b = np.zeros(x.shape[1])
    for _ in range(12):
        p = special.expit(x @ b)
        score = (y - p) @ x - (rows @ b - mean) @ rows / deviation**2
        b += np.linalg.solve((x.T * p * (1 - p)) @ x + rows.T @ rows / deviation**2, score)
    return b, stats.bernoulli.logpmf(y, p).sum() - ((rows @ b - mean) ** 2).sum() / deviation**2 / 2


def test_an_unconditional_fit_agrees_with_r():
    fit = el.logit("HG ~ NV + PI + EH", el.datasets.load("endometrial")).fit(prior=R_PRIOR)
    np.testing.assert_allclose(fit.params, [3.0865623, 1.829869, -0.02173962, -2.234232], 2e-6)
    np.testing.assert_allclose(fit.bse, [1.1719362, 0.7766568, 0.03376156, 0.5888705], 2e-6)
    limits = fit.conf_int(method="profile").loc["NV"]
    np.testing.assert_allclose(limits, [0.3982997, 3.4738387], 2e-6)


def test_a_conditional_fit_agrees_with_r():
    sets = el.datasets.load("bdendo_dose").dropna(subset="dose")
    fit = el.conditional_logit("d ~ est + gall", sets, strata="set").fit(prior=R_PRIOR)
    np.testing.assert_allclose(fit.params, [1.8772707, 1.3503222], 2e-6)
    np.testing.assert_allclose(fit.bse, [0.3924989, 0.4053776], 2e-6)
    np.testing.assert_allclose(fit.conf_int(method="profile").iloc[0], [1.1480659, 2.697692], 2e-6)


@pytest.mark.parametrize(
    ("terms", "keys", "rows"),
    [
        ("a + dose", ["dose"], [[0, 0, 1]]),
        ("a + np.log2(dose)", ["np.log2( dose )"], [[0, 0, 1]]),
        ("a + np.log2(dose)", None, [[0, 1, 0], [0, 0, 1]]),
        ("a + rcs(dose, 3)", None, [[0, 1, 0, 0]]),
        ("a + I(dose > 3)", ["dose"], [[0, 0, 1]]),
        ("a + I(dose / 10)", ["dose"], [[0, 0, 0.1]]),
        ("a + I(dose / 10)", ["I(dose / 10)"], [[0, 0, 1]]),
        ("a * b", None, np.eye(4)[1:]),
        ("a * b", ["b:a"], [[0, 0, 0, 1]]),
        ("a * b", ["a", "b"], np.eye(4)[1:3]),
        ("a * b", ["a"], [[0, 1, 0, 0], [0, 1, 0, 1]]),
        ("a:dose", None, [[0, 1]]),
        ("a + a:dose", ["dose"], [[0, 0, 1]]),
    ],
)
def test_the_prior_is_on_the_odds_ratios_that_are_named(study, terms, keys, rows):
    model = el.logit(f"y ~ {terms}", study)
    fit = model.fit(prior=dict.fromkeys(keys, SKEWED) if keys else SKEWED)
    np.testing.assert_allclose(fit.params, plain_mode(model, rows, SKEWED)[0], atol=1e-7)


def test_a_modifier_that_is_never_zero_is_held_at_its_median(study):
    model = el.logit("y ~ a * dose", study)
    rows = [[0, 1, 0, study["dose"].median()]]
    fit = model.fit(prior={"a": SKEWED})
    np.testing.assert_allclose(fit.params, plain_mode(model, rows, SKEWED)[0])
    assert f"a (at dose={study['dose'].median():.6g})" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("prior", [SKEWED, {"g": SKEWED, "dose": (0.5, 2)}])
@pytest.mark.parametrize(
    "terms",
    [
        "C(g, Sum) * scale(dose)",
        "0 + g + g:dose",
        "C(g, Helmert) * I(1e6 * dose + 5e7)",
        "C(g, Poly) + C(g, Poly):center(dose)",
    ],
)
def test_the_coding_does_not_matter(study, terms, prior):
    study = study.assign(g=pd.Categorical(study["g"], ordered=True))
    fits = [el.logit(f"y ~ {one}", study).fit(prior=prior) for one in ("g * dose", terms)]
    tables = [fit.odds_ratios("g", method="profile")[RATIO] for fit in fits]
    np.testing.assert_allclose(*tables, 1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_prior_for_another_unit_gives_the_same_fit(study, unit):
    right = el.logit("y ~ a + dose", study).fit(prior={"dose": (1, 1 + 1e-5)})
    limits = (1, (1 + 1e-5) ** (1 / unit))
    fit = el.logit("y ~ a + dose", study.assign(dose=study["dose"] * unit)).fit(
        prior={"dose": limits}
    )
    np.testing.assert_allclose(fit.predict(), right.predict(), 1e-8)


def test_a_test_keeps_the_prior_and_agrees_with_the_profile(study):
    large, small = el.logit("y ~ b + a", study), el.logit("y ~ b", study)
    fit = large.fit(prior=SKEWED)
    at_zero = (np.log(SKEWED).mean() * 2 * Z / np.ptp(np.log(SKEWED))) ** 2
    heights = [plain_mode(m, np.eye(m.exog.shape[1])[1:], SKEWED)[1] for m in (large, small)]
    right = 2 * (heights[0] - heights[1]) + at_zero
    assert fit.test("a").statistic == pytest.approx(right)
    assert fit.drop1()["statistic"].iloc[-1] == pytest.approx(right)
    assert fit.odds_ratios("a", method="profile")["pvalue"][0] == pytest.approx(
        stats.chi2.sf(right, 1)
    )
    nested = [small.fit(prior={"b": SKEWED}), large.fit(prior={"a": SKEWED, "b": SKEWED})]
    assert el.compare(nested)["statistic"].iloc[-1] == pytest.approx(right)
    with pytest.raises(el.EpilogitError, match="same prior="):
        el.compare(small.fit(prior={"b": (0.5, 2)}), fit)


def test_the_footnote_of_a_chosen_model_has_only_its_own_priors(study):
    fit = el.logit("y ~ a + b", study).fit(prior={"a": SKEWED, "b": (0.5, 2)})
    text = " ".join(str(el.report(fit.stepwise().best)).split())
    assert "are 0.8 to 6 for a." in text


def test_only_what_has_no_prior_can_be_separated():
    model = el.logit("HG ~ NV + PI + EH", el.datasets.load("endometrial"))
    assert np.isfinite(model.fit(prior={"NV": (0.1, 10)}).params).all()
    with pytest.warns(el.SeparationWarning, match="'NV'"):
        fit = model.fit(prior={"EH": (0.1, 10)})
    rest = el.logit("HG ~ PI + EH", el.datasets.load("endometrial").query("NV == 0"))
    assert fit.params["NV"] == np.inf
    np.testing.assert_allclose(fit.params.drop("NV"), rest.fit(prior={"EH": (0.1, 10)}).params)


def test_a_prior_does_not_stand_in_for_an_aliased_term(study):
    with pytest.warns(el.EpilogitWarning, match="twin"):
        fit = el.logit("y ~ a + twin", study.assign(twin=study["a"])).fit(prior=SKEWED)
    alone = el.logit("y ~ a", study).fit(prior=SKEWED)
    np.testing.assert_allclose(fit.params, [*alone.params, np.nan])
    assert "No prior: twin." in str(fit.summary())


@pytest.mark.parametrize("baseline", [{"control": "p"}, {"case": "p"}])
def test_each_odds_ratio_of_a_polytomous_fit_has_the_prior(study, baseline):
    fit = el.polytomous_logit("g ~ a", study, **baseline).fit(prior={"a": (2.999, 3.001)})
    np.testing.assert_allclose(fit.odds_ratios()["odds_ratio"], [3, 3], 1e-4)


def test_a_pool_and_a_crude_column_use_the_prior(study):
    gaps = study.assign(dose=study["dose"].mask(study.index % 30 == 0))
    prior = {"a": SKEWED, "dose": (0.5, 2)}
    pool = el.logit("y ~ a + dose", gaps, missing=el.Imputation(3, iterations=1)).fit(prior=prior)
    each = [el.logit("y ~ a + dose", one).fit(prior=prior) for one in pool.imputation.completed()]
    np.testing.assert_allclose(pool.params, np.mean([fit.params for fit in each], axis=0))
    crude = el.logit("y ~ a", study).fit(prior={"a": SKEWED}).odds_ratios()["odds_ratio"][0]
    text = " ".join(str(el.report(pool, labels={"a": "Aspirin"})).split())
    assert f"{crude:.2f} (" in text
    assert "0.8 to 6 for Aspirin; 0.5 to 2 for dose" in text


@pytest.mark.parametrize("prior", [SKEWED, {"a": SKEWED, "g": (0.5, 2), "dose": (0.9, 1.1)}])
def test_a_scan_gives_each_fit_its_own_prior(study, prior):
    table = el.scan("y ~ dose", study, exposures=["a", "b", "g"], prior=prior)
    right = []
    for name in "abg":
        own = {k: prior[k] for k in (name, "dose") if k in prior} if "a" in prior else prior
        right.append(el.logit(f"y ~ dose + {name}", study).fit(prior=own).odds_ratios(name))
    np.testing.assert_allclose(table[RATIO], pd.concat(right)[RATIO])
    assert "0.8 to 6" in " ".join(str(el.report(table)).split())
    with pytest.raises(el.EpilogitError, match="prior= names 'c'"):
        el.scan("y ~ dose", study, exposures=["a"], prior={"c": SKEWED})


@pytest.mark.parametrize("separate", [False, True])
def test_each_subgroup_has_the_prior_against_the_given_reference(study, separate):
    options = {"reference": {"g": "r"}}
    table = el.subgroups(
        "y ~ g", study, exposure="g", by="b", prior=SKEWED, separate=separate, **options
    )
    parts = [study, study.query("b == 0"), study.query("b == 1")]
    right = [el.logit("y ~ g", one, **options).fit(prior=SKEWED).odds_ratios() for one in parts]
    np.testing.assert_allclose(table[RATIO], pd.concat(right)[RATIO])


def test_a_modifier_in_the_formula_keeps_its_prior_and_each_group_has_its_own(study):
    table = el.subgroups("y ~ a + b", study, exposure="a", by="b", prior=SKEWED)
    rows = np.array([[0, 1, 0, 0], [0, 1, 0, 1], [0, 0, 1, 0]])
    mode = plain_mode(el.logit("y ~ a * b", study), rows, SKEWED)[0]
    np.testing.assert_allclose(table["odds_ratio"][1:], np.exp(rows[:2] @ mode))


def test_separated_subgroups_are_compared_under_their_priors():
    groups = [table_rows([[9, 4], [5, 12]]).assign(b=0), table_rows([[4, 6], [7, 9]]).assign(b=1)]
    data = pd.concat(groups, ignore_index=True).assign(rare=0)
    call = {"exposure": "x", "by": "b", "prior": {"x": SKEWED}, "separate": True}
    right = el.subgroups("y ~ x", data, **call)["p_interaction"]
    # These cases are predicted perfectly, and so add nothing.
    more = pd.DataFrame({"x": 1, "y": 1, "b": [0, 1], "rare": 1})
    with pytest.warns(el.SeparationWarning):
        table = el.subgroups("y ~ x + rare", pd.concat([data, more], ignore_index=True), **call)
    np.testing.assert_allclose(table["p_interaction"], right)


@pytest.mark.parametrize(
    ("terms", "options", "reason"),
    [
        ("a", {"prior": (4, 0.25)}, "lower first"),
        ("a", {"prior": (-1, 1)}, "above 0"),
        ("a", {"prior": {"a": 2}}, "95% limits"),
        ("a", {"prior": {}}, "at least one"),
        ("a + dose", {"prior": {"dos": SKEWED}}, "Did you mean 'dose'"),
        ("a + b", {"prior": {"a:b": SKEWED}}, "no product"),
        ("C(a)", {"prior": {"a": SKEWED, "C(a)": SKEWED}}, "two priors"),
        ("scale(dose)", {"prior": {"dose": SKEWED, "scale(dose)": SKEWED}}, "two priors"),
        ("rcs(dose, 3)", {"prior": {"dose": SKEWED}}, "spline takes none"),
        ("np.log2(dose)", {"prior": {"dose": SKEWED}}, "Name its term"),
        ("a", {"prior": SKEWED, "method": "firth"}, "one penalty"),
        ("a", {"prior": SKEWED, "cov_type": "HC0"}, "Leave out prior="),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(study, terms, options, reason):
    with pytest.raises(el.EpilogitError, match=reason):
        el.logit(f"y ~ {terms}", study).fit(**options)


def test_exact_limits_and_a_retrospective_fit_refuse_a_prior(study):
    with pytest.raises(el.EpilogitError, match="would ignore the prior"):
        el.logit("y ~ a", study).fit(prior=SKEWED).odds_ratios(method="exact")
    with pytest.raises(el.EpilogitError, match="takes no prior="):
        el.retrospective_logit("a ~ y", study, disease="y").fit(prior=SKEWED)


@pytest.mark.parametrize(("flag", "prior"), [("0.8,6", SKEWED), ("ht=0.8,6", {"ht": SKEWED})])
def test_the_command_takes_a_prior(capsys, flag, prior):
    fit = el.logit("low ~ ui + ht", el.datasets.load("birthwt")).fit(prior=prior)
    right = fit.odds_ratios("ht")[RATIO]
    for command, *rest in (["fit", "low ~ ui + ht"], ["scan", "low ~ ui", "--exposures", "ht"]):
        assert main([command, "birthwt", *rest, "--prior", flag, "--format", "csv"]) == 0
        found = pd.read_csv(io.StringIO(capsys.readouterr().out))
        np.testing.assert_allclose(found[RATIO].tail(1), right)
    assert main(["fit", "birthwt", "low ~ ht", "--prior", flag, "--prior", "0.5,2"]) != 0
