"""Firth's penalty: against brglm2, closed forms, and direct maximisation."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import epilogit as el
from epilogit.likelihood.binomial import Binomial
from epilogit.likelihood.firth import HalfLogDeterminant
from epilogit.likelihood.penalty import Penalised
from tests.inference.enumerated import Enumerated
from tests.inference.studies import (
    BIRTHS,
    ENDOMETRIAL,
    ESOPH,
    R,
    Z,
    close,
    design,
    many_to_many,
    pairs,
    same_coefficients,
    subjects,
    with_counts,
    with_freq,
)

EXPECTED = R["firth"]


def unconditional():
    d = ENDOMETRIAL
    truth = Enumerated.binomial(design(d.NV, d.PI, d.EH), d.HG, 1 - d.HG)
    return el.logit("HG ~ NV + PI + EH", d), truth, "NV", [1]


def conditional():
    d = many_to_many(sets=8)
    truth = Enumerated.conditional(d[["x", "b"]], d.y, d["set"])
    return el.conditional_logit("y ~ x + b", d, strata="set"), truth, "b", [1]


def separated_sets():
    d = many_to_many(sets=8)
    d["b"] *= d.y
    truth = Enumerated.conditional(d[["x", "b"]], d.y, d["set"])
    return el.conditional_logit("y ~ x + b", d, strata="set"), truth, "b", [1]


def polytomous():
    d = BIRTHS.iloc[::4]
    truth = Enumerated.multinomial(design(d.low, d.smoke), d.race.cat.codes)
    return el.retrospective_logit("race ~ low + smoke", d, disease="low"), truth, "race", [1, 4]


@pytest.fixture(scope="module", params=[unconditional, conditional, separated_sets, polytomous])
def study(request):
    """A Firth fit, its likelihood, a variable, and the rows that pick out its coefficients."""
    model, truth, variable, columns = request.param()
    return model.fit(method="firth"), truth, variable, np.eye(len(model.exog_names))[columns]


def test_the_estimates_maximise_the_penalised_likelihood(study):
    fit, truth, _, _ = study
    best = truth.peak(firth=True)[0]
    close(fit.params, best, rtol=0, atol=1e-6)
    close(fit.bse, truth.errors(best), 1e-6)
    close(fit.llf, truth.height(best))


def test_profile_limits_are_penalised(study):
    fit, truth, variable, rows = study
    found = fit.odds_ratios(variable, method="profile")
    for row, one in zip(rows, found.itertuples(), strict=True):
        falls = [truth.deviance(row, np.log(end), True) for end in (one.ci_low, one.ci_high)]
        close(falls, Z**2)
        close(one.pvalue, stats.chi2.sf(truth.deviance(row, firth=True), 1))


def test_the_restricted_fit_keeps_the_full_models_penalty(study):
    fit, truth, variable, rows = study
    test = fit.test(variable)
    close(test.statistic, truth.deviance(rows, firth=True))
    assert test.df == len(rows)


def test_separated_data_match_brglm2():
    fit = el.logit("HG ~ NV + PI + EH", ENDOMETRIAL).fit(method="firth")
    same_coefficients(fit, EXPECTED["separated"])
    close(fit.llf, EXPECTED["separated"]["llf"])
    assert fit.method == "firth"
    assert "Firth" in str(fit.summary())


def test_every_layout_of_rows_matches_brglm2():
    columns, terms = ["age", "alcohol", "tobacco"], "age + alcohol + tobacco"
    for model in (
        el.logit(f"case ~ {terms}", ESOPH),
        el.logit(f"case ~ {terms}", with_freq(ESOPH, ["case", *columns]), freq="n"),
        el.logit(f"cases + controls ~ {terms}", with_counts(ESOPH, columns)),
    ):
        same_coefficients(model.fit(method="firth"), EXPECTED["counts"])


def test_an_offset_matches_brglm2():
    model = el.logit("low ~ smoke + race", BIRTHS.assign(o=BIRTHS.lwt / 100), offset="o")
    same_coefficients(model.fit(method="firth"), EXPECTED["offset"])


def test_retrospective_fits_match_brglm2():
    binary = el.retrospective_logit("heavy ~ case + age", ESOPH, disease="case")
    same_coefficients(binary.fit(method="firth"), EXPECTED["retrospective"])
    levels = el.retrospective_logit("race ~ low + smoke + age", BIRTHS, disease="low")
    same_coefficients(levels.fit(method="firth"), EXPECTED["polytomous"])


def test_a_table_gets_a_half_in_each_cell():
    d = subjects([[5, 0], [3, 9]])
    for model in (el.logit("y ~ x", d), el.retrospective_logit("x ~ y", d, disease="y")):
        close(model.fit(method="firth").odds_ratios().odds_ratio, 29.8571, 2e-6)


@pytest.mark.parametrize(("against", "expected"), [(2, 2.6), (0, 13)])
def test_each_kind_of_discordant_pair_gets_a_half(against, expected):
    fit = el.conditional_logit("y ~ x", pairs(1, 6, against, 1), strata="set").fit(method="firth")
    close(fit.odds_ratios().odds_ratio, expected)


def test_copies_of_a_set_count_in_the_penalty():
    model = el.conditional_logit(
        "y ~ x", pairs(0, 1, 1, 0).assign(n=[6, 6, 2, 2]), strata="set", set_freq="n"
    )
    close(model.fit(method="firth").odds_ratios().odds_ratio, 2.6)


def test_large_strata_given_as_counts_match_their_subject_rows():
    d = many_to_many(sets=4).assign(set=lambda d: d["set"] // 2)
    best = Enumerated.conditional(d[["b"]], d.y, d["set"]).peak(firth=True)[0]
    counts = with_counts(d, ["set", "b"], "y")
    fit = el.conditional_logit("cases + controls ~ b", counts, strata="set").fit(method="firth")
    close(fit.params, best, 1e-6)


def two_peaks(x, b, y):
    """A sample so small that the penalised likelihood is not concave."""
    fit = el.logit("y ~ x + b", {"x": x, "b": b, "y": y}).fit(method="firth")
    return fit, Enumerated.binomial(design(x, b), y, 1 - np.array(y))


def test_a_limit_follows_the_highest_peak():
    fit, truth = two_peaks(
        x=[2, 0, 2, 2, 5, 1, 2, -4, -3, -1],
        b=[0, 0, 0, 1, 0, 0, 0, 0, 0, 1],
        y=[1, 0, 1, 1, 1, 1, 0, 0, 0, 0],
    )
    upper = fit.conf_int(method="profile").loc["x", 1]
    starts = [np.array([a, upper, b]) for a in (-3, 0) for b in (-4, 0, 4)]
    held = max(truth.peak(True, [0, 1, 0], upper, start)[1] for start in starts)
    close(2 * (truth.peak(firth=True)[1] - held), Z**2)


def test_a_limit_so_far_out_that_the_information_underflows():
    a = [1, -1, 1, 1, 1, 0, -1, 1, 1, 0, 1, 1, 1, 0, 1]
    z = [2.6, 1.9, 0.4, 1.0, 1.4, 0.1, 1.8, -1.8, 0.3, 0.1, 1.4, 1.0, 1.5, 0.2, -0.8]
    study = {"a": a + [0] * 15, "z": z + [0] * 15, "y": [1] * 15 + [0] * 15}
    model = el.conditional_logit("y ~ a + z", study | {"set": [*range(15)] * 2}, strata="set")
    fit = model.fit(method="firth")
    minors = (np.outer(a, z) - np.outer(z, a)) ** 2

    def height(*params):
        """The determinant is summed by Cauchy and Binet's formula, which cannot cancel."""
        eta = np.dot(params, [a, z])
        weights = special.log_expit(eta) + special.log_expit(-eta)
        penalty = special.logsumexp(weights[:, None] + weights, b=minors / 2) / 2
        return special.log_expit(eta).sum() + penalty

    upper = fit.conf_int(method="profile").loc["a", 1]
    held = optimize.minimize_scalar(lambda b: -height(upper, b), bracket=(49, 51))
    close(2 * (height(*fit.params) + held.fun), Z**2)


def test_information_too_small_to_invert_is_a_penalty_of_minus_infinity():
    two_subjects = Binomial(np.full((1, 1), 1e-5), np.ones(1), np.ones(1), None)
    far = Penalised(two_subjects, HalfLogDeterminant(np.eye(1))).evaluate(np.array([7e7]))
    assert far.penalty == -np.inf and not far.penalty_score.any()


def test_the_estimate_is_the_highest_peak():
    fit, truth = two_peaks(
        x=[-3, 2, -2, 4, 1, -2, 3, 0, 2, -2, -2, 2],
        b=[0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 1],
        y=[0, 1, 1, 1, 1, 1, 1, 0, 1, 0, 1, 1],
    )
    peaks = [truth.peak(True, start=k * np.array([2, 1, -3])) for k in (0, 1, 3)]
    close(fit.params, max(peaks, key=lambda peak: peak[1])[0], 1e-5)


def test_a_variable_with_no_effect_has_a_statistic_of_zero():
    fit = el.logit("y ~ x", subjects([[4, 4], [7, 7]])).fit(method="firth")
    assert 0 <= fit.test("x").statistic < 1e-12


def test_an_aliased_column_is_left_out_of_the_penalty():
    d = subjects([[5, 0], [3, 9]])
    with pytest.warns(el.EpilogitWarning, match="copy"):
        fit = el.logit("y ~ x + copy", d.assign(copy=d.x)).fit(method="firth")
    close(np.exp(fit.params[["x", "copy"]]), [5.5 * 9.5 / (0.5 * 3.5), np.nan])


@pytest.mark.parametrize("role", [{"weights": "w"}, {"cluster": "centre"}, {}])
def test_a_sandwich_variance_is_refused(role):
    with pytest.raises(el.EpilogitError, match="Firth.*sandwich"):
        el.logit("case ~ heavy", ESOPH, **role).fit(method="firth", cov_type="HC0")
