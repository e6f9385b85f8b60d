"""A trend warns of a guessed order and leaves unknown out of the dose, wherever it is fitted."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from tests.inference.studies import close, numbers

WORDS = ["Less", "Same", "Greater"]
BANDS = ["0-9", "10-19", "20+", "not stated"]
GUESS = "guess: 'Greater' < 'Less' < 'Same'.*ordered Categorical"


def study(levels, seed=0):
    rng = np.random.default_rng(seed)
    step, z = rng.integers(len(levels), size=600), rng.integers(2, size=600)
    y = rng.binomial(1, 0.2 + 0.15 * (step % 3) + 0.1 * z)
    columns = {"y": y, "z": z, "s": np.arange(600) // 30, "step": step, "dose": step % 3}
    return pd.DataFrame(columns).assign(x=np.array(levels)[step], off=(step == 3) * 1)


def ordered(data, levels):
    return data.assign(x=pd.Categorical(data.x, levels, ordered=True))


def on_dask(data):
    return pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)


def grouped(data):
    counts = data.assign(n=1 - data.y).groupby(["x", "z", "dose", "off"], observed=True)
    return counts[["y", "n"]].sum().reset_index()


FITS = {
    "logit": lambda t, d: el.logit(f"y ~ z + {t}", d).fit(),
    "firth": lambda t, d: el.logit(f"y ~ z + {t}", d).fit(method="firth"),
    "cluster": lambda t, d: el.logit(f"y ~ z + {t}", d, cluster="s").fit(),
    "conditional": lambda t, d: el.conditional_logit(f"y ~ z + {t}", d, strata="s").fit(),
    "empirical": lambda t, d: el.empirical_logit(f"y + n ~ z + {t}", grouped(d)).fit(),
    "dask": lambda t, d: el.logit(f"y ~ z + {t}", on_dask(d)).fit(),
}


@pytest.mark.parametrize("kind", FITS)
def test_a_guess_warns_and_an_ordered_categorical_does_not(kind):
    data = study(WORDS)
    fit = FITS[kind]("x", data)
    with pytest.warns(el.EpilogitWarning, match=GUESS):
        assert list(fit.trend("x").scores) == sorted(WORDS)
    given = FITS[kind]("x", ordered(data, WORDS)).trend("x")
    scored = fit.trend("x", scores={"Less": 0, "Same": 1, "Greater": 2})
    close(numbers(given.odds_ratio), numbers(scored.odds_ratio))


@pytest.mark.parametrize("kind", FITS)
def test_unknown_keeps_its_own_odds_ratio_off_the_line(kind):
    data = study(BANDS)
    found, line = FITS[kind]("x", data).trend("x"), FITS[kind]("dose + off", data)
    close(numbers(found.odds_ratio), numbers(line.contrast({"dose": 1}, vs={"dose": 0})))
    close(found.test.statistic, line.test("dose", method=found.test.method).statistic)
    assert (found.test.df, found.departure.df, found.unscored) == (1, 1, ("not stated",))
    assert "Out of the dose:      'not stated'" in str(found)


def test_a_retrospective_fit_reads_the_order_of_its_exposure():
    def trend(data):
        return el.retrospective_logit("x ~ y", data, disease="y").fit().trend("x")

    with pytest.warns(el.EpilogitWarning, match=GUESS):
        trend(study(WORDS))
    for data in (ordered(study(WORDS), WORDS), study(BANDS)):
        line = el.logit("y ~ dose", data[data.off == 0]).fit()
        close(trend(data).odds_ratio.estimate, np.exp(line.params["dose"]))


def test_a_term_can_give_the_order_and_an_unordered_categorical_cannot():
    data = study(WORDS)
    expected = el.logit("y ~ C(step)", data).fit().trend("step").odds_ratio.estimate
    cut = f"pd.cut(step, [-1, 0, 1, 2], labels={WORDS})"
    for term, name in ((f"C(x, levels={WORDS})", "x"), (cut, "step")):
        close(el.logit(f"y ~ {term}", data).fit().trend(name).odds_ratio.estimate, expected)
    with pytest.warns(el.EpilogitWarning, match=GUESS):
        el.logit("y ~ x", data.astype({"x": "category"})).fit().trend("x")


def test_scores_may_leave_a_level_out_or_put_unknown_in():
    fit = el.logit("y ~ x", study(BANDS), reference={"x": "not stated"}).fit()
    expected = fit.trend("x").odds_ratio.estimate
    for scores in ([0, 1, 2], [0, 1, 2, None], dict(zip(BANDS, range(3), strict=False))):
        close(fit.trend("x", scores=scores).odds_ratio.estimate, expected)
    assert fit.trend("x", scores=[0, 1, 2, 1]).departure.df == 2
    assert fit.trend("x", scores=[None, 1, 2, None]).unscored == ("0-9", "not stated")


def trend_cells(levels, **options):
    data = {"x": levels, "ca": [20, 30, 45, 65], "co": [100] * 4}
    table = el.report(el.logit("ca + co ~ x", data).fit(), **options).to_frame()
    return [row[-1] for row in table.to_numpy() if "trend" in row[0]]


def test_a_report_tests_a_guessed_order_only_if_asked():
    mixed = ["0-5 months", "6-11 months", "1-4 years", "5+ years"]
    scores = dict(zip(mixed, range(4), strict=True))
    assert trend_cells(["0-10", "5-15", "16-19", "20+"]) == []
    with pytest.warns(el.EpilogitWarning, match="their numbers contradict"):
        assert trend_cells(mixed) == []
        assert trend_cells(mixed, trend={"x": scores}) == ["<0.0001"]
    with pytest.warns(el.EpilogitWarning) as caught:
        trend_cells(mixed, trend=["x"])
    assert "'0-5 months' < '1-4 years' < '5+ years'" in str(caught[-1].message)
    line = el.logit("ca + co ~ x", {"x": [0, 1, 2], "ca": [20, 30, 45], "co": [100] * 3}).fit()
    assert float(*trend_cells(BANDS)) == pytest.approx(line.test("x").pvalue, abs=5e-5)


def test_a_sandwich_fit_with_an_infinite_level_has_a_trend_and_no_departure():
    data = study(BANDS[:3]).query("step > 0 or y == 0").assign(w=lambda d: 3 - 2 * d.y)
    with pytest.warns(el.SeparationWarning):
        found = el.logit("y ~ x", data, weights="w").fit().trend("x")
    line = el.logit("y ~ step", data, weights="w").fit()
    close(found.odds_ratio.estimate, np.exp(line.params["step"]))
    assert np.isnan(found.departure.pvalue) and found.departure.df == 1


def two_by_k(data, **options):
    return el.Table2xK.from_data(data, exposure="x", outcome="y", **options)


@pytest.mark.parametrize("strata", [None, "z"])
def test_a_table_warns_of_a_guess(strata):
    data = study(WORDS)
    table = two_by_k(data, strata=strata)
    for call in (table.trend, table.departure, table.crude.trend, table.equivalences):
        with pytest.warns(el.EpilogitWarning, match=GUESS):
            call()
    assert "is a guess" in " ".join(str(table.summary()).split())
    given = two_by_k(ordered(data, WORDS), strata=strata)
    close(given.trend().statistic, table.trend([2, 0, 1]).statistic)
    close(given.crude.trend().statistic, len(data) * np.corrcoef(data.y, data.step)[0, 1] ** 2)
    assert "guess" not in str(given.summary())


def test_the_model_of_a_table_inherits_the_source_of_its_order():
    data = study(WORDS)
    assert list(two_by_k(ordered(data, WORDS)).as_model().trend("level").scores) == WORDS
    with pytest.warns(el.EpilogitWarning, match=GUESS):
        two_by_k(data).as_model().trend("level")


def test_a_polynomial_contrast_warns_of_a_guess_and_of_unknown():
    el.logit("y ~ C(x, Poly)", study(BANDS[:3])).fit()
    for levels, message in ((WORDS, GUESS), (BANDS, "takes 'not stated' for an amount")):
        with pytest.warns(el.EpilogitWarning, match=message):
            el.logit("y ~ C(x, Poly)", study(levels)).fit()


def test_rows_that_were_typed_are_given_and_those_of_crosstab_are_not():
    data = study(WORDS)
    cells = pd.crosstab(data.x, data.y)[[1, 0]]
    with pytest.warns(el.EpilogitWarning, match=GUESS):
        el.Table2xK(cells).trend()
    expected = two_by_k(ordered(data, WORDS)).trend()
    assert el.Table2xK(cells.loc[WORDS]).trend() == expected
    assert el.Table2xK(cells, levels=WORDS).trend() == expected
    assert el.Table2xK({word: list(cells.loc[word]) for word in WORDS}).trend() == expected


def test_the_order_of_two_levels_matters_only_to_a_one_sided_test():
    table = two_by_k(study(["urban", "rural"]))
    close(table.trend().statistic, table.test().statistic)
    with pytest.warns(el.EpilogitWarning, match="'rural' < 'urban'"):
        table.trend(alternative="greater")


@pytest.mark.parametrize("strata", [None, "z"])
def test_a_table_leaves_unknown_out_of_its_trend_and_says_so(strata):
    data = study(BANDS)
    table, known = (two_by_k(d, strata=strata) for d in (data, data[data.off == 0]))
    for name in ("trend", "departure"):
        found, expected = getattr(table, name)(), getattr(known, name)()
        close([found.statistic, found.df], [expected.statistic, expected.df])
        assert "Left out of the trend: 'not stated'" in str(found)
    assert "Left out of the trend: 'not stated'" in str(table.summary())
    assert table.test().df == 3
    close(*table.equivalences()[["classical_value", "model_value"]].to_numpy().T)


def stratified(data):
    return el.StratifiedTable.from_data(data, exposure="z", outcome="y", strata="x")


def matched(data):
    data = data.assign(pair=data.s * 4 + data.step)
    return el.MatchedTable.from_data(data, exposure="z", outcome="y", strata="pair", by="x")


@pytest.mark.parametrize("build", [stratified, matched])
def test_a_trend_in_odds_ratios_follows_the_same_rules(build):
    data = study(WORDS)
    with pytest.warns(el.EpilogitWarning, match=GUESS):
        build(data).homogeneity("trend")
    expected = build(data).homogeneity("trend", scores=[2, 0, 1])
    close(build(ordered(data, WORDS)).homogeneity("trend").statistic, expected.statistic)
    data = study(BANDS)
    found, expected = (build(d).homogeneity("trend") for d in (data, data[data.off == 0]))
    close(found.statistic, expected.statistic)
    assert "'not stated'" in str(found)


def test_groups_are_ordered_only_as_runs_of_ordered_strata():
    table = stratified(study(["0-9", "10-19", "20-29", "30+"]))
    table.homogeneity("trend", groups=["young", "young", "middle", "old"])
    for groups in (["b", "a", "b", "c"], ["medium", "low", "low", "high"]):
        with pytest.warns(el.EpilogitWarning, match="guess"):
            table.homogeneity("trend", groups=groups)


def test_a_term_that_is_aliased_as_a_whole_stays_out_of_the_trend():
    data = study(["0", "1-9", "10+"]).assign(smoker=lambda d: (d.step > 0) * 1)
    with pytest.warns(el.EpilogitWarning, match="smoker"):
        found = el.logit("y ~ x + smoker", data).fit().trend("x")
    expected = el.logit("y ~ x", data).fit().trend("x")
    close(numbers(found.odds_ratio), numbers(expected.odds_ratio))
    close(found.departure.statistic, expected.departure.statistic)


def test_a_polars_enum_gives_its_order():
    pl = pytest.importorskip("polars")
    data = study(WORDS)
    frame = pl.DataFrame({"y": list(data.y), "x": pl.Series(list(data.x), dtype=pl.Enum(WORDS))})
    assert list(el.logit("y ~ x", frame).fit().trend("x").scores) == WORDS
