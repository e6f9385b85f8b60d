"""Values beyond a limit of detection are imputed there, and the results say so."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*imputations are too few")


def assay(rows=600):
    rng = np.random.default_rng(0)
    crp = rng.lognormal(-0.8, 1, rows)
    case = rng.logistic(size=rows) < 0.7 * np.log(crp)
    return pd.DataFrame({"case": case, "true": crp, "crp": np.where(crp < 0.3, np.nan, crp)})


def fit(d, formula="case ~ log(crp)", **limits):
    return el.logit(formula, d, missing=el.Imputation(3, iterations=2, **limits)).fit()


@pytest.mark.parametrize("term", ["log(crp)", "crp", "rcs(crp, 3)", "I(crp > 1)"])
def test_imputed_values_lie_between_zero_and_the_limit(term):
    d = assay(1500)
    is_gap = d["crp"].isna()
    completed = fit(d, f"case ~ {term}", below={"crp": 0.3}).imputation.completed()
    imputed = np.concatenate([each["crp"][is_gap] for each in completed])
    assert imputed.min() > 0 and imputed.max() < 0.3
    assert np.log(imputed).mean() == pytest.approx(np.log(d["true"][is_gap]).mean(), abs=0.25)


def test_each_row_has_its_own_limit_or_an_ordinary_gap():
    d = assay()
    d["low"] = np.tile([0.2, 0.4], 300)
    d["low"] = d["low"].where(d["true"] < d["low"])
    d["high"] = np.where(d["true"] > 2, 2, np.nan)
    is_ordinary = d.index % 10 == 0
    d.loc[is_ordinary, ["low", "high"]] = np.nan
    d["crp"] = d["true"].mask(is_ordinary | d["low"].notna() | d["high"].notna())
    result = fit(d, below={"crp": "low"}, above={"crp": "high"})
    for each in result.imputation.completed():
        assert not ((each["crp"] >= d["low"]) | (each["crp"] <= d["high"])).any()
        assert each["crp"][is_ordinary].between(0.4, 2).any()
    text = " ".join(str(result.summary()).split())
    assert "Missing values of crp (n = 60)" in text
    assert f"above the limit of detection in high (n = {d['high'].count()})" in text


def test_a_normal_variable_may_lie_below_zero():
    d = assay().assign(x=lambda d: 2 + np.log(d["true"]))
    d["crp"] = d["x"].mask(d["x"] < 0.5)
    assert fit(d, "case ~ crp", below={"crp": 0.5}).imputation.completed()[0]["crp"].min() < 0


def test_the_summary_the_footnote_and_the_command_say_so(tmp_path, capsys):
    d = assay()
    result = fit(d, below={"crp": 0.3})
    d.to_csv(path := tmp_path / "assay.csv", index=False)
    assert main(["fit", str(path), "case ~ log(crp)", "--impute", "3", "--below", "crp=0.3"]) == 0
    for shown in (result.summary(), el.report(result), capsys.readouterr().out):
        text = " ".join(str(shown).split())
        assert f"crp below the limit of detection of 0.3 (n = {d['crp'].isna().sum()})" in text
        assert "at random" not in text


@pytest.mark.parametrize(
    ("formula", "limits", "message"),
    [
        ("case ~ crp", {"below": {"crp": 0.5}}, "make them missing"),
        ("case ~ crp", {"below": {"true": 0.3}}, "neither a covariate"),
        ("case ~ crp", {"below": {"cpr": 0.3}}, "Did you mean"),
        ("case ~ crp", {"below": {"crp": 0.3}, "above": {"crp": 99}}, "beyond both"),
        ("case ~ crp", {"below": 0.3}, "must map"),
        ("case ~ crp", {"below": {"crp": np.nan}}, "finite number"),
        ("case ~ bs(crp, df=4)", {"below": {"crp": 0.3}}, "no value"),
    ],
)
def test_refusals(formula, limits, message):
    with pytest.raises(el.EpilogitError, match=message):
        fit(assay(), formula, **limits)
