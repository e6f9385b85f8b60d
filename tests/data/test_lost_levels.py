"""What missing values cost: whole levels, every matched set, and a share of the sample."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epilogit as el

RNG = np.random.default_rng(1)
STUDY = pd.DataFrame({"set": np.arange(300) // 10, "case": np.arange(300) % 10 < 3})
STUDY["grade"] = RNG.integers(1, 4, 300)
STUDY["exposed"] = (STUDY["grade"] > 1) * 1
STUDY["habit"] = STUDY["grade"].map({1: "never", 2: "former", 3: "current"})
STUDY["started"] = np.where(STUDY["exposed"], RNG.uniform(14, 40, 300), np.nan)
UNEXPOSED = (STUDY["exposed"] == 0).sum()


def partitioned(data):
    return dd.from_pandas(data, npartitions=2)


@pytest.mark.parametrize(
    ("terms", "level", "hold"),
    [
        ("exposed + exposed:started", "'exposed' = 0", pd.DataFrame),
        ("habit + started", "'habit' = 'never'", pd.DataFrame),
        ("C(grade) + started", "'grade' = 1", pd.DataFrame),
        ("C(grade) + started", "'grade' = 1", partitioned),
    ],
)
def test_a_level_lost_to_gaps_is_named(terms, level, hold):
    with pytest.warns(el.EpilogitWarning, match=f"{level} is left.* {UNEXPOSED} such.*'started'"):
        el.conditional_logit(f"case ~ {terms}", hold(STUDY), strata="set").fit()


def test_a_table_names_a_lost_level():
    data = STUDY.assign(early=(STUDY["started"] < 25).where(STUDY["exposed"] == 1))
    with pytest.warns(el.EpilogitWarning, match="'habit' = 'never' is left"):
        el.Table2xK.from_data(data, exposure="habit", outcome="case", strata="early")


def test_giving_the_unexposed_a_value_keeps_them():
    data = STUDY.fillna({"started": 0})
    fit = el.conditional_logit("case ~ exposed + started", data, strata="set").fit()
    assert fit.nobs == 300 and np.isfinite(fit.params).all()


def test_scattered_gaps_lose_no_level():
    data = STUDY.assign(age=np.where(STUDY.index % 7, RNG.normal(size=300), np.nan))
    assert el.logit("case ~ habit + age", data).fit().df_model == 3


def test_sets_lost_to_gaps_are_blamed_on_the_gaps():
    data = pd.DataFrame({"pair": np.repeat(range(4), 2), "ill": [1, 0] * 4})
    data["ate"] = [1, np.nan, np.nan, 0, 0, np.nan, np.nan, 1]
    blame = r"missing in 'ate' \(4 rows\), which cost 4 sets"
    with pytest.raises(el.EpilogitError, match=blame):
        el.MatchedTable.from_data(data, exposure="ate", outcome="ill", strata="pair")
    for hold in (pd.DataFrame, partitioned):
        with pytest.raises(el.EpilogitError, match=blame):
            el.conditional_logit("ill ~ ate", hold(data), strata="pair").fit()


def test_the_risks_of_a_table_allow_for_its_dropped_rows():
    data = {"x": [1, 0, 1, 0, np.nan], "y": [1, 1, 0, 0, 0], "n": [200, 100, 98, 99, 197]}
    roles = {"exposure": "x", "outcome": "y", "freq": "n"}
    with pytest.warns(el.EpilogitWarning, match="0 cases and 197 controls.*odds by 0.5"):
        table = el.Table2x2.from_data(data, sampling_fractions=(1, 0.02), **roles)
    assert_allclose(table.risks()["risk"][:2], [0.02, 0.01])
    fit = el.logit("y ~ x", data, freq="n").fit()
    with pytest.warns(el.EpilogitWarning, match="197 controls"):
        modelled = fit.population_risk({"x": [1, 0]}, sampling_fractions=(1, 0.02))
    assert_allclose(table.risks()[:2], modelled, rtol=1e-4)


def test_a_scan_warns_only_if_the_level_is_the_exposures_own():
    el.scan("case ~ habit", STUDY, exposures=["started"])
    with pytest.warns(el.EpilogitWarning, match="No subject with 'habit' = 'never'"):
        found = el.scan("case ~ started", STUDY, exposures=["habit"])
    assert "no subject whose habit is never is left" in " ".join(el.report(found).notes)


@pytest.mark.parametrize("column", ["case", "set"])
def test_table_one_and_the_model_blame_the_gaps_for_lost_sets(column):
    data = STUDY.assign(case=STUDY["case"] * 1.0)
    data[column] = data[column].where(STUDY["case"])
    data.loc[len(data), ["set", "case", "exposed"]] = 99, 0, 1
    blame = rf"missing in '{column}' \(210 rows\).*Fill them in\."
    with pytest.raises(el.EpilogitError, match=blame):
        el.table_one(data, outcome="case", variables=["exposed"], strata="set")
    with pytest.raises(el.EpilogitError, match=blame):
        el.conditional_logit("case ~ exposed", data, strata="set").fit()


@pytest.mark.filterwarnings("ignore:The model leaves out")
@pytest.mark.parametrize("kind", ["2x2", "stratified", "2xK", "unscored"])
def test_a_tables_model_allows_for_the_dropped_rows(kind):
    cells = {"x": [1, 1, 0, 0, None, 1], "y": [1, 0, 1, 0, 1, 1], "n": [20, 10, 10, 20, 40, 10]}
    data = pd.DataFrame(cells).assign(town=[*"aaaaab"])
    roles = {"exposure": "x", "outcome": "y", "freq": "n"}
    if kind == "2x2":
        fit = el.Table2x2.from_data(data, **roles).as_model()
    elif kind == "stratified":
        fit = el.StratifiedTable.from_data(data, strata="town", **roles).as_model()
    elif kind == "2xK":
        fit = el.Table2xK.from_data(data, **roles).as_model(scores=[0, 1])
    else:
        fit = el.Table2xK.from_data(data.fillna(2), **roles).as_model(scores={0: 0, 1: 1, 2: None})
    with pytest.warns(el.EpilogitWarning, match="dropped 40 cases"):
        risk = fit.population_risk({"exposed": [0], "score": [0]}, sampling_fractions=(1, 0.01))
    # Half the cases are complete, so the 10 unexposed stand for 20.
    assert_allclose(risk["risk"], 20 / (20 + 2000))
