"""Each remedy that a model's message proposes, followed to the right answer."""

import re

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit import size_caps
from tests.partitioned.support import split
from tests.studies import ninefold, odds_ratio, pairs, random_study, table_rows

NINE = ninefold().assign(w=lambda d: 1 + d.y, id=range(20))
SEPARATED = table_rows([[5, 0], [3, 9]]).assign(w=1.0, id=range(17))
COUNTED_PAIRS = pairs(1, 1, 0, 0).assign(n=[6, 6, 2, 2])
TABLE = {"x": [1, 0], "cases": [5, 3], "controls": [0, 9]}
GROUPS = pd.DataFrame({"g": [*"aabbcc"], "x": [1, 0] * 3, "n": [2, 9, 6, 3, 4, 4], "m": 1})
STUDY = random_study(1, 200)


def logit(data=NINE, **roles):
    return el.logit("y ~ x", data, **roles)


def subtypes(formula="g ~ x", **options):
    return el.polytomous_logit(formula, GROUPS, freq="n", **options).fit()


def empirical(**options):
    return el.empirical_logit("cases + controls ~ x", TABLE).fit(**options)


def test_the_remedies_for_separation_give_the_known_limits():
    with pytest.warns(el.SeparationWarning, match="'firth'.*'profile'.*'exact'"):
        fit = logit(SEPARATED).fit()
    assert odds_ratio(logit(SEPARATED).fit(method="firth")) == pytest.approx(29.8571, 1e-5)
    assert fit.odds_ratios(method="profile").ci_low[0] == pytest.approx(4.75762, 1e-5)
    exact = el.Table2x2([[5, 0], [3, 9]]).odds_ratio(method="exact")
    assert fit.odds_ratios(method="exact").ci_low[0] == pytest.approx(exact.ci_low)
    assert "Ask for one-sided" not in str(fit.summary(method="profile"))
    for wald in (lambda: fit.test("x", method="wald"), lambda: fit.t_test("x = 0")):
        with pytest.raises(el.EpilogitError, match="method='lr'"):
            wald()
    g2 = 2 * (3 * np.log(3 / 12) + 9 * np.log(9 / 12) - 8 * np.log(8 / 17) - 9 * np.log(9 / 17))
    assert fit.test("x", method="lr").statistic == pytest.approx(g2)


@pytest.mark.parametrize("roles", [{"weights": "w"}, {"cluster": "id"}])
def test_a_fit_with_no_likelihood_is_not_advised_to_use_one(roles):
    with pytest.warns(el.SeparationWarning, match=r"of 'x'\. Merge the sparse levels, or leave"):
        logit(SEPARATED, **roles).fit()
    with pytest.raises(el.EpilogitError, match=f"Keep {next(iter(roles))}=, leave out method"):
        logit(SEPARATED, **roles).fit(method="firth")


# The words of the advice, the call that is refused, the call that follows it, and its answer.
REMEDIES = [
    (
        "pass cluster=",
        lambda: logit().fit(cov_type="cluster"),
        lambda: logit(cluster="id").fit(cov_type="cluster"),
        9,
    ),
    (
        "Leave cov_type out",
        lambda: logit(weights="w").fit(cov_type="nonrobust"),
        lambda: logit(weights="w").fit(),
        9,
    ),
    (
        "or cov_type=",
        lambda: logit().fit(method="firth", cov_type="HC0"),
        lambda: logit().fit(method="firth"),
        6.5 * 9.5 / 2.5 / 3.5,
    ),
    (
        "Use method='wald'",
        lambda: logit(cluster="id").fit().odds_ratios(method="profile"),
        lambda: logit(cluster="id").fit().odds_ratios(method="wald").odds_ratio[0],
        9,
    ),
    (
        "Use Wald limits",
        lambda: logit(split(NINE, 2), weights="w").fit().odds_ratios(method="exact"),
        lambda: logit(split(NINE, 2), weights="w").fit(),
        9,
    ),
    (
        "fit those counts with freq=",
        lambda: logit(split(NINE, 2)).fit().odds_ratios(method="exact"),
        lambda: (
            logit(NINE.value_counts(["x", "y"]).reset_index(), freq="count")
            .fit()
            .odds_ratios(method="exact")
            .odds_ratio[0]
        ),
        7.876619,
    ),
    (
        "data.compute()",
        lambda: logit(split(NINE, 2)).fit().fittedvalues,
        lambda: logit(split(NINE, 2).compute()).fit().fittedvalues.max(),
        6 / 8,
    ),
    (
        "Use method='haldane'",
        lambda: empirical(method="raw"),
        lambda: empirical(method="haldane"),
        29.857143,
    ),
    (
        "predict() gives the risks",
        lambda: logit(weights="w").fit().population_risk({"x": [1]}, prevalence=0.1),
        lambda: logit(weights="w").fit().predict({"x": [1]})[0],
        12 / 14,
    ),
    (
        "with control=",
        subtypes,
        lambda: subtypes(control="a").odds_ratios(outcome="b").odds_ratio[0],
        9,
    ),
    (
        "outcome='b'",
        lambda: subtypes(control="a").contrast({"x": 1}, vs={"x": 0}),
        lambda: subtypes(control="a").contrast({"x": 1}, vs={"x": 0}, outcome="b").estimate,
        9,
    ),
    (
        "use control= or case=",
        lambda: subtypes(control="a", reference={"g": "c"}),
        lambda: subtypes(control="c").odds_ratios(outcome="b").odds_ratio[0],
        2,
    ),
    (
        "Fit logit or conditional_logit to one",
        lambda: subtypes(control="a").attributable_fraction("x"),
        lambda: (
            el.logit("g ~ x", GROUPS.head(4), freq="n", case="b")
            .fit()
            .attributable_fraction("x")
            .estimate
        ),
        6 / 9 * 8 / 9,
    ),
    (
        "use freq=",
        lambda: el.conditional_logit(
            "y ~ x",
            NINE.value_counts(["x", "y"]).reset_index().assign(s=1),
            strata="s",
            set_freq="count",
        ),
        lambda: el.conditional_logit(
            "y ~ x",
            NINE.value_counts(["x", "y"]).reset_index().assign(s=1),
            strata="s",
            freq="count",
        ).fit(),
        7.876619,
    ),
    (
        "reference=0",
        lambda: (
            logit(NINE.assign(x=NINE.x * (1 + (NINE.id % 2) * 1e-9)))
            .fit()
            .attributable_fraction("x")
        ),
        lambda: (
            logit(NINE.assign(x=NINE.x * (1 + (NINE.id % 2) * 1e-9)))
            .fit()
            .attributable_fraction("x", reference=0)
            .estimate
        ),
        6 / 9 * 8 / 9,
    ),
    (
        "Use 'wald'",
        lambda: el.pool([logit().fit()] * 2).odds_ratios(method="profile"),
        lambda: el.pool([logit().fit()] * 2),
        9,
    ),
]


@pytest.mark.parametrize(
    ("advice", "refused", "followed", "right"), REMEDIES, ids=[one[0] for one in REMEDIES]
)
@pytest.mark.filterwarnings("ignore:Too few cases or controls")
def test_following_a_refusal_gives_the_right_answer(advice, refused, followed, right):
    with pytest.raises(el.EpilogitError, match=re.escape(advice)):
        refused()
    answer = followed()
    assert (odds_ratio(answer) if isinstance(answer, el.Results) else answer) == pytest.approx(
        right, 1e-6
    )


def test_a_saturated_model_is_tested_over_a_finer_table():
    fit = logit(STUDY).fit()
    with pytest.warns(el.EpilogitWarning, match="Name more with by="):
        fit.goodness_of_fit()
    fall = 2 * (el.logit("y ~ x * group", STUDY).fit().llf - fit.llf)
    assert fit.goodness_of_fit(by=["x", "group"]).statistic == pytest.approx(fall)


def test_counts_of_sets_go_in_set_freq():
    with pytest.warns(el.EpilogitWarning, match="pass set_freq='n'"):
        el.conditional_logit("y ~ x", COUNTED_PAIRS, strata="set", freq="n")
    fit = el.conditional_logit("y ~ x", COUNTED_PAIRS, strata="set", set_freq="n").fit()
    assert odds_ratio(fit) == pytest.approx(3)


def test_a_size_refusal_offers_dask_only_where_it_works(monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=4000), "set": np.arange(4000) // 4})
    data = data.assign(y=np.tile([1, 0, 0, 0], 1000), g=lambda d: d.y * (1 + d.set % 2))
    models = {
        "logit": lambda rows: el.logit("y ~ x", rows),
        "conditional_logit": lambda rows: el.conditional_logit("y ~ x", rows, strata="set"),
    }
    right = {name: model(data).fit().params["x"] for name, model in models.items()}
    on_dask = {name: [model(split(data, n)) for n in (1, 4)] for name, model in models.items()}
    monkeypatch.setattr(size_caps, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(size_caps, "memory_limit", lambda: 50_000)
    for name, model in models.items():
        with pytest.raises(el.EpilogitError, match=f"pass {name} a Dask DataFrame"):
            model(data).fit()
        with pytest.raises(el.EpilogitError, match="make the partitions smaller"):
            on_dask[name][0].fit()
        assert on_dask[name][1].fit().params["x"] == pytest.approx(right[name])
    gaps = data.assign(x=data.x.mask(data.index == 0))
    without_dask = [
        lambda: el.polytomous_logit("g ~ x", data, control=0),
        lambda: el.polytomous_logit("g ~ x", data, control=0, strata="set"),
        lambda: el.retrospective_logit("g ~ y + x", data, disease="y"),
        lambda: el.empirical_logit("y ~ x", data),
        lambda: el.logit("y ~ x", gaps, missing=el.Imputation(2)),
    ]
    for model in without_dask:
        with pytest.raises(el.EpilogitError, match="GB of memory") as refusal:
            model().fit()
        assert "Dask" not in str(refusal.value)
    assert el.polytomous_logit("g ~ x", data.assign(x=data.x > 0), control=0).fit().nobs == 4000
