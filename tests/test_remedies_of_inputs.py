"""Following the advice of a message of a table or a measure gives the right answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilogit as el
from epilogit import diagnostic, measures, serology
from tests.remedies import FIELDS, follow, remedy
from tests.studies import ninefold

CELLS = [[6, 2], [3, 9]]
LABELLED = pd.DataFrame(CELLS, ["exposed", "unexposed"], ["cases", "controls"])
STRATA = [[[60, 20], [30, 90]], [[30, 10], [10, 30]]]
DOSES = [[10, 50], [20, 50], [40, 50]]
HALVES = [[60.5, 20], [30, 90]]
SKIPPED = [*STRATA, [[3, 0], [4, 0]]]
TRIPLES = [[1, 4, 6], [1, 2, 3]]
TRUTH = [1, 1, 1, 0, 0, 0]
SCORE = [1, 2, 4.5, 4, 5, 6]
GRADES = pd.Series(["mild", "severe", "severe", "mild", "mild", "mild"])
TEST = {"sensitivity": 0.9, "specificity": 0.8}
COUNTS = {"tp": 80, "fp": 10, "fn": 20, "tn": 90}


def ratio(cells, *method):
    return el.Table2x2(cells).odds_ratio(*method)


def model_ratio(table, *kind):
    return np.exp(table.as_model(*kind).params["exposed"])


def area(*columns, **options):
    return diagnostic.roc(*columns, **options).auc()


def titres(values, first=10):
    return serology.count_titres(values, first=first).positives.tolist()


def run(call):
    return call()


TABLES = [
    remedy(
        "use from_data()",
        run,
        lambda: ratio([["yes", "ill"], ["no", "well"]]),
        lambda: el.Table2x2.from_data(ninefold(), exposure="x", outcome="y").odds_ratio(),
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


@pytest.mark.parametrize(FIELDS, TABLES + MEASURES)
def test_following_the_advice_gives_the_right_answer(words, call, wrong, mended, right):
    follow(words, call, wrong, mended, right)
