"""Each row holds a message's advice, the call that draws it, the mended call and its answer."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilogit as el
from epilogit import diagnostic, measures, serology
from tests.studies import ninefold, pairs

NINE = ninefold()
PAIRS = pairs(6, 2, 1, 1)
CELLS = [[6, 2], [3, 9]]
LABELLED = pd.DataFrame(CELLS, ["exposed", "unexposed"], ["cases", "controls"])
STRATA = [[[60, 20], [30, 90]], [[30, 10], [10, 30]]]
DOSES = [[10, 50], [20, 50], [40, 50]]
HALVES = [[60.5, 20], [30, 90]]
SKIPPED = [*STRATA, [[3, 0], [4, 0]]]
TRIPLES = [[1, 4, 6], [1, 2, 3]]
TIES = [0] * 8 + [1, 2]
TRUTH = [1, 1, 1, 0, 0, 0]
SCORE = [1, 2, 4.5, 4, 5, 6]
GRADES = pd.Series(["mild", "severe", "severe", "mild", "mild", "mild"])
TEST = {"sensitivity": 0.9, "specificity": 0.8}
COUNTS = {"tp": 80, "fp": 10, "fn": 20, "tn": 90}


def changed(**columns):
    return NINE.assign(**columns)


def first_is(column, value):
    """The ninefold study with one more row, which has this value in a column."""
    return pd.concat([pd.DataFrame([{"x": 1, "y": 1} | {column: value}]), NINE], ignore_index=True)


def fitted(data, formula="y ~ x", **options):
    return np.exp(el.logit(formula, data, **options).fit().params.iloc[1])


def matched(data, formula="y ~ x", strata="set"):
    return np.exp(el.conditional_logit(formula, data, strata=strata).fit().params.iloc[0])


def crossed(data, **options):
    return el.Table2x2.from_data(data, exposure="x", outcome="y", **options).odds_ratio()


def ratio(cells, *method):
    return el.Table2x2(cells).odds_ratio(*method)


def model_ratio(table, *kind):
    return np.exp(table.as_model(*kind).params["exposed"])


def sizes(groups):
    return pd.Series(groups).value_counts(sort=False).tolist()


def area(*columns, **options):
    return diagnostic.roc(*columns, **options).auc()


def remedy(words, call, wrong, mended, right):
    """A message's ``words``, drawn by ``call(wrong)``. ``call(mended)`` is ``right``."""
    return pytest.param(words, call, wrong, mended, right, id=words)


def titres(values, first=10):
    return serology.count_titres(values, first=first).positives.tolist()


def run(call):
    return call()


DATA = [
    remedy(
        "Make them missing",
        lambda v: sizes(el.categorise(v, [2])),
        [1, 3, 4, np.inf],
        [1, 3, 4, np.nan],
        [1, 2],
    ),
    remedy("a list of cuts", lambda g: sizes(el.categorise(TIES, g)), 4, [1], [8, 2]),
    remedy(
        "give their number",
        lambda g: sizes(el.categorise(range(10, 18), g)),
        [0.25, 0.5, 0.75],
        4,
        [2, 2, 2, 2],
    ),
    remedy(
        "Drop it",
        lambda among: sizes(el.categorise([1, 3, 4], [2], among=among)),
        [True, True, False],
        None,
        [1, 2],
    ),
    remedy("case=", lambda case: fitted(changed(y=NINE.y + 1), case=case), None, 2, 9),
    remedy("exposed=", lambda x: crossed(changed(x=2 - NINE.x), exposed=x), None, 1, 9),
    remedy("must hold exactly two values", crossed, first_is("x", 9), first_is("x", np.nan), 9),
    remedy(
        "must name the matched set",
        lambda s: matched(PAIRS.assign(id=range(20)), strata=s),
        "id",
        "set",
        3,
    ),
    remedy(
        "missing='drop'", lambda m: fitted(first_is("x", np.nan), missing=m), "raise", "drop", 9
    ),
    remedy(
        "Leave out the emptiest column",
        lambda f: fitted(changed(z=np.nan), f),
        "y ~ x + z",
        "y ~ x",
        9,
    ),
    remedy(
        "leave out any column that no control has",
        lambda f: fitted(changed(z=NINE.x.where(NINE.y == 1)), f),
        "y ~ x + z",
        "y ~ x",
        9,
    ),
    remedy("or make it missing", fitted, first_is("x", np.inf), first_is("x", np.nan), 9),
    remedy(
        "onset.dt.year",
        lambda f: fitted(changed(onset=pd.to_datetime((2000 + NINE.x).astype(str))), f),
        "y ~ onset",
        "y ~ onset.dt.year",
        9,
    ),
    remedy("subtract the smallest", lambda base: fitted(changed(x=NINE.x + base)), 10**17, 0, 9),
    remedy("Align them", fitted, {"y": NINE.y, "x": NINE.x[1:]}, {"y": NINE.y, "x": NINE.x}, 9),
    remedy(
        "Rename them",
        lambda names: fitted(changed(z=1)[["x", "y", "z"]].set_axis(names, axis=1)),
        ["x", "y", "x"],
        ["x", "y", "z"],
        9,
    ),
    remedy(
        "sampling weights go in weights=",
        lambda role: fitted(changed(w=1.5), **{role: "w"}),
        "freq",
        "weights",
        9,
    ),
    remedy(
        "or remove those rows",
        lambda data: fitted(data.fillna(1), weights="w"),
        first_is("w", -1),
        first_is("w", -1)[1:],
        9,
    ),
    remedy(
        "Give the formula, then the data",
        lambda given: fitted(*given),
        ("y ~ x", NINE),
        (NINE, "y ~ x"),
        9,
    ),
    remedy(
        "Remove case=",
        lambda case: fitted({"x": [1, 0], "a": [6, 3], "b": [2, 9]}, "a + b ~ x", case=case),
        1,
        None,
        9,
    ),
    remedy(
        "per cent or for money must first go",
        lambda x: sizes(el.categorise(x, [2])),
        pd.Series(["1%", "3%", "4%"]),
        pd.to_numeric(["1", "3", "4"]),
        [1, 2],
    ),
    remedy(
        "Merge them",
        lambda labels: fitted(changed(x=np.where(NINE.x, labels, "a"))),
        ["b", "B"] * 10,
        "b",
        9,
    ),
    remedy(
        "None for one that is out of the dose",
        lambda scores: np.exp(el.Table2xK(DOSES).as_model(scores=scores).params["score"]),
        {0: 0, 1: 1},
        {0: 0, 1: 1, 2: None},
        2,
    ),
    remedy(
        "pass lists in one order",
        lambda score: area(pd.Series(TRUTH, [*"abcdef"]), score),
        pd.Series(SCORE, [*"uvwxyz"]),
        SCORE,
        1 / 9,
    ),
]
TABLES = [
    remedy(
        "use from_data()",
        run,
        lambda: ratio([["yes", "ill"], ["no", "well"]]),
        lambda: crossed(NINE),
        9,
    ),
    remedy(
        "StratifiedTable for strata",
        lambda kind: kind(STRATA).odds_ratio(),
        el.Table2x2,
        el.StratifiedTable,
        9,
    ),
    remedy(
        "Remove labels=",
        lambda labels: el.StratifiedTable(dict(enumerate(STRATA)), labels=labels).odds_ratio(),
        ["a", "b"],
        None,
        9,
    ),
    remedy(
        "pass .to_numpy()",
        ratio,
        LABELLED.set_axis(pd.Index([1, 2], name="x")),
        LABELLED.to_numpy(),
        9,
    ),
    remedy(
        "Use Table2x2", lambda kind: kind(LABELLED).odds_ratio(), el.MatchedTable, el.Table2x2, 9
    ),
    remedy(
        "Put them in one order",
        lambda rows: (
            el.Table2xK([pd.DataFrame(DOSES), pd.DataFrame(DOSES).loc[rows]])
            .odds_ratios()["odds_ratio"]
            .iloc[-1]
        ),
        [2, 1, 0],
        [0, 1, 2],
        4,
    ),
    remedy(
        "No association is null=1",
        lambda null: el.Table2x2(STRATA[0]).test(null=null).statistic,
        0,
        1,
        stats.chi2_contingency(STRATA[0], correction=False)[0],
    ),
    remedy(
        "Pass the numbers of subjects, or use",
        lambda method: ratio(HALVES, method),
        "exact",
        "cornfield",
        9.075,
    ),
    remedy(
        "kind='conditional' keeps them",
        lambda kind: el.StratifiedTable(SKIPPED).as_model(kind).nobs,
        "unconditional",
        "conditional",
        287,
    ),
    remedy(
        "and the limit is 1,000. Use kind='conditional'",
        lambda kind: model_ratio(
            el.StratifiedTable([np.eye(2)] * 900 + [1 - np.eye(2)] * 300), kind
        ),
        "unconditional",
        "conditional",
        3,
    ),
    remedy(
        "on differences. Use kind='conditional'",
        lambda kind: model_ratio(el.MatchedTable(TRIPLES), kind),
        "differences",
        "conditional",
        el.MatchedTable(TRIPLES).odds_ratio("conditional").estimate,
    ),
    remedy(
        "Remove scores=",
        lambda scores: (
            el.Table2xK(DOSES)
            .as_model("retrospective", scores=scores)
            .odds_ratios()["odds_ratio"]
            .iloc[-1]
        ),
        [0, 1, 2],
        None,
        4,
    ),
    remedy(
        "or ask for that",
        lambda method: el.StratifiedTable(STRATA).homogeneity(method=method, scores=[0, 1]).pvalue,
        "breslow-day",
        "trend",
        1,
    ),
    remedy(
        "Remove them",
        lambda share: el.Table2x2(STRATA[0], design="cohort", prevalence=share).risk_ratio(),
        0.1,
        None,
        3,
    ),
    remedy(
        "pass design='cohort'",
        lambda design: el.Table2x2(STRATA[0], design=design).risk_ratio(),
        "case-control",
        "cohort",
        3,
    ),
]
MEASURES = [
    remedy(
        "use method='odds'",
        lambda method: measures.steady_state(incidence=0.3, duration=5, method=method),
        "rare",
        "odds",
        0.6,
    ),
    remedy(
        "pass exposed_cases= or exposed_population=",
        lambda shares: measures.attributable_fraction([2, 4], exposed_cases=shares),
        None,
        [0.2, 0.4],
        0.4,
    ),
    remedy(
        "or pass a tuple",
        lambda pair: measures.rate_ratio(pair, (10, 100)),
        {"a": 20, "b": 100},
        (20, 100),
        2,
    ),
    remedy(
        "Check the counts and their order",
        lambda pair: measures.prevalence(*pair),
        (100, 20),
        (20, 100),
        0.2,
    ),
    remedy(
        "Controls for each case go in ratio=",
        lambda given: (size := measures.sample_size(2, 0.3, **given)).controls / size.cases,
        {"matched": 2},
        {"matched": True, "ratio": 2},
        2,
    ),
    remedy(
        "Merge it with a neighbour",
        lambda strata: measures.direct_standardisation(*strata),
        ([10, 20, 0], [100, 100, 0], [2, 1, 1]),
        ([10, 20], [100, 100], [2, 2]),
        0.15,
    ),
    remedy(
        "Pass (positives, tested)",
        lambda seen: diagnostic.corrected_prevalence(
            seen, sensitivity=(90, 100), specificity=(80, 100)
        ),
        0.34,
        (34, 100),
        0.2,
    ),
    remedy(
        "Pass the counts, or leave it out",
        lambda seen: diagnostic.corrected_prevalence(seen, method="exact", **TEST),
        0.34,
        (34, 100),
        0.2,
    ),
    remedy(
        "Check which result counts as positive",
        lambda counts: diagnostic.accuracy(**counts).sensitivity,
        {"tp": 20, "fp": 90, "fn": 80, "tn": 10},
        COUNTS,
        0.8,
    ),
    remedy(
        "For one group alone, use measures.prevalence()",
        run,
        lambda: diagnostic.accuracy(tp=80, fn=20, fp=0, tn=0),
        lambda: measures.prevalence(80, 100),
        0.8,
    ),
    remedy(
        "Remove one",
        lambda runs: diagnostic.sequential_rule(runs, **TEST).sensitivity,
        ["+", "++"],
        ["+"],
        0.9,
    ),
    remedy(
        "Pass missing='drop'",
        lambda missing: area([*TRUTH, 1], [*SCORE, None], missing=missing),
        "raise",
        "drop",
        1 / 9,
    ),
    remedy(
        "Make it an ordered Categorical",
        lambda score: area(TRUTH, score),
        GRADES,
        GRADES.astype(pd.CategoricalDtype(["mild", "severe"], True)),
        5 / 6,
    ),
    remedy(
        "Pass direction='lower'",
        lambda way: area(
            TRUTH, GRADES.astype(pd.CategoricalDtype(["severe", "mild"], True)), direction=way
        ),
        "higher",
        "lower",
        5 / 6,
    ),
    remedy(
        "Check the table, and the direction",
        lambda way: diagnostic.roc_from_table(
            [1, 2], sensitivity=[0.5, 1], specificity=[1, 0.5], direction=way
        ).auc(),
        "higher",
        "lower",
        0.875,
    ),
    remedy("its reciprocal: 40 for 1:40", titres, ["1:10", "1:20", "1:20"], [10, 20, 20], [1, 2]),
    remedy("must be reciprocals", titres, [0.1, 0.05, 0.05], [10, 20, 20], [1, 2]),
    remedy("Check first and ratio", lambda first: titres([8, 16, 16], first), 5, 8, [1, 2]),
    remedy(
        "For the share that reacts, use measures.prevalence()",
        run,
        lambda: serology.titres([30], negatives=70, first=10),
        lambda: measures.prevalence(30, 100),
        0.3,
    ),
]


@pytest.mark.parametrize(("words", "call", "wrong", "mended", "right"), DATA + TABLES + MEASURES)
def test_following_the_advice_gives_the_right_answer(words, call, wrong, mended, right):
    with pytest.raises((el.EpilogitError, el.EpilogitWarning), match=re.escape(words)):
        call(wrong)
    answer = call(mended)
    assert getattr(answer, "estimate", answer) == pytest.approx(right, rel=1e-6)
