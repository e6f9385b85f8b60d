import io
import json
import pickle

import pandas as pd
import pytest

import epilogit as el
from epilogit.result_frames import record_state

BIRTHS = el.datasets.load("birthwt").rename(columns={"smoke": "smoked_during_pregnancy"})
FIT = el.logit("low ~ smoked_during_pregnancy + lwt + age + ht + ui", BIRTHS).fit()
STRATA = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])


@pytest.mark.parametrize(
    "make",
    [
        FIT.odds_ratios,
        FIT.anova,
        FIT.drop1,
        lambda: FIT.odds_ratios().round(3),
        lambda: FIT.confounding("smoked_during_pregnancy"),
        lambda: el.compare(el.logit("low ~ lwt", BIRTHS).fit(), FIT),
        lambda: FIT.stepwise().steps,
        lambda: STRATA.strata,
        STRATA.odds_ratios,
        STRATA.crude.equivalences,
    ],
)
def test_a_narrow_terminal_hides_no_column(make, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    table = make()
    with pd.option_context("display.max_columns", 0):
        assert str(table) == table.to_string()


def test_a_pickled_table_is_a_plain_dataframe():
    table = FIT.anova()
    stored = pickle.dumps(table)
    assert b"epilogit" not in stored
    pd.testing.assert_frame_equal(table, pickle.loads(stored))
    assert pickle.loads(stored).attrs == table.attrs


def test_a_limit_set_by_the_user_is_kept():
    with pd.option_context("display.max_columns", 4):
        assert "..." in str(FIT.odds_ratios())


def through(table, form):
    stored = io.BytesIO()
    getattr(table, f"to_{form}")(stored)
    stored.seek(0)
    return getattr(pd, f"read_{form}")(stored)


@pytest.mark.parametrize(
    "make",
    [
        FIT.odds_ratios,
        FIT.anova,
        FIT.drop1,
        lambda: FIT.stepwise().steps,
        lambda: FIT.confounding("ht"),
        lambda: el.logit("low ~ ui * age", BIRTHS).fit().odds_ratios(),
        lambda: el.bias.e_value(FIT.odds_ratios()),
        STRATA.odds_ratios,
        STRATA.crude.equivalences,
        lambda: el.polytomous_logit("race ~ age + ht", BIRTHS, control=1).fit().odds_ratios(),
        lambda: el.scan("low ~ 1", BIRTHS, exposures=["ht", "age", "C(race)"]),
        lambda: el.subgroups("low ~ ht", BIRTHS, exposure="ht", by="race"),
        el.Table2xK([[2, 9], [6, 3], [7, 2]]).odds_ratios,
    ],
)
def test_a_table_keeps_its_figures_and_its_record_in_parquet(make):
    table = make()
    types = table.dtypes.tolist()
    back = through(table, "parquet")
    assert table.dtypes.tolist() == types
    assert back.attrs == table.attrs == json.loads(json.dumps(table.attrs, allow_nan=False))
    assert record_state(table) == record_state(back) == "current"
    assert back.to_csv() == table.to_csv()


@pytest.mark.parametrize(
    ("change", "state"),
    [
        (lambda table: table.sort_values("pvalue"), "current"),
        (lambda table: table.assign(variable=table["variable"].str.upper(), rank=1), "current"),
        (lambda table: table[table["pvalue"] < 0.05], "filtered"),
        (lambda table: table.round(2), "edited"),
        (lambda table: table.assign(pvalue=table["pvalue"] * 5)[:3], "edited"),
        (lambda table: table.drop(columns="ci_low"), "edited"),
        (lambda table: pd.concat([table, table]), "joined"),
        (lambda table: pd.concat([table[:1], FIT.odds_ratios("age", per=10)]), "joined"),
        (lambda table: through(table, "csv"), "lost"),
    ],
)
def test_the_record_tells_what_was_done_to_its_table(change, state):
    assert record_state(change(FIT.odds_ratios())) == state


def test_joined_tables_keep_only_the_facts_that_they_share():
    joined = pd.concat([FIT.odds_ratios("ht"), FIT.odds_ratios("ui", method="profile")])
    assert joined.attrs["alpha"] == 0.05 and "method" not in joined.attrs


def test_counts_with_a_row_of_totals_can_be_saved_to_parquet():
    counts = el.Table2xK([[2, 9], [6, 3], [7, 2]]).to_frame()
    assert through(counts, "parquet").to_csv() == counts.to_csv()
