"""Following the advice of a message about the data gives the right answer."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit import diagnostic
from tests.remedies import FIELDS, follow, remedy
from tests.studies import ninefold, pairs

NINE = ninefold()
PAIRS = pairs(6, 2, 1, 1)
TIES = [0] * 8 + [1, 2]
DOSES = [[10, 50], [20, 50], [40, 50]]
SCORE = [1, 2, 4.5, 4, 5, 6]


def changed(**columns):
    return NINE.assign(**columns)


def first_is(column, value):
    """The ninefold study with one more row, which has this value in a column."""
    return pd.concat([pd.DataFrame([{"x": 1, "y": 1} | {column: value}]), NINE], ignore_index=True)


def fitted(data, formula="y ~ x", **options):
    return np.exp(el.logit(formula, data, **options).fit().params.iloc[1])


def matched(data, formula="y ~ x", strata="set"):
    return np.exp(el.conditional_logit(formula, data, strata=strata).fit().params.iloc[0])


def sizes(groups):
    return pd.Series(groups).value_counts(sort=False).tolist()


def crossed(data, **options):
    return el.Table2x2.from_data(data, exposure="x", outcome="y", **options).odds_ratio()


REMEDIES = [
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
        lambda score: diagnostic.roc(pd.Series([1, 1, 1, 0, 0, 0], [*"abcdef"]), score).auc(),
        pd.Series(SCORE, [*"uvwxyz"]),
        SCORE,
        1 / 9,
    ),
]


@pytest.mark.parametrize(FIELDS, REMEDIES)
def test_following_the_advice_gives_the_right_answer(words, call, wrong, mended, right):
    follow(words, call, wrong, mended, right)
