"""No English word and no decimal point is left in a Spanish table or figure."""

import json
import pickle
import re
import warnings

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.text import Text

import epilogit as el
from epilogit.cautions import Remark, to_json
from epilogit.imputation.convergence import StillDrifting
from epilogit.imputation.informed import Uninformed
from epilogit.results.pooled import InSomeImputations
from tests.publication.frozen_sources import sources

SPANISH = el.Style(language="es")
ENGLISH = re.compile(
    r"\b(the|of|and|with|for|by|to|per|vs|is|are|without|CI|df|cases|controls|crude|adjusted|test"
    r"|reference|level|model|scale)\b(?!\()|\d\.\d",
    re.IGNORECASE,
)


@pytest.fixture(scope="module")
def births():
    return el.datasets.load("birthwt")


def test_every_kind_of_report():
    with warnings.catch_warnings(action="ignore", category=el.EpilogitWarning):
        for name, source, options, _ in sources():
            text = el.report(source, style=SPANISH, **options).to_csv()
            assert not ENGLISH.search(text), (name, ENGLISH.search(text))


def test_table_one(births):
    names = ["age", "smoke"]
    table = el.table_one(births, outcome="low", variables=names, compare="p", style=SPANISH)
    assert not ENGLISH.search(table.to_csv())
    assert table.to_frame().iloc[-1, 1] == "30 (50,8)"


def test_figures_and_their_ticks(births):
    fit = el.logit("low ~ smoke * ui + lwt", births).fit()
    bias = el.bias.correct(el.Table2x2([[126, 71], [92, 224]]), sensitivity=0.9)
    figures = [
        (el.plot.forest, fit),
        (el.plot.dose_response, fit, "lwt"),
        (el.plot.influence, fit),
        (el.plot.bias_range, bias, {"sensitivity": (0.7, 1), "specificity": (0.8, 1)}),
        (el.plot.roc, el.diagnostic.roc(births["low"], -births["lwt"])),
    ]
    for draw, *arguments in figures:
        ax = draw(*arguments, style=SPANISH)
        texts = [*ax.get_xticklabels(), *ax.get_yticklabels(), *ax.findobj(Text)]
        text = " ".join(one.get_text() for one in texts)
        plt.close(ax.figure)
        assert not ENGLISH.search(text) and re.search(r"\d,\d", text), (draw, text)


def test_units_survive_filtering_joining_and_parquet(births, tmp_path):
    scans = [el.scan("low ~ 1", births, exposures=[term]) for term in ("np.log2(lwt)", "age")]
    pd.concat(scans).to_parquet(tmp_path / "scan.parquet")
    stored = pd.read_parquet(tmp_path / "scan.parquet")
    names = el.report(stored, style=SPANISH).to_frame()["Exposición"].tolist()
    assert names == ["np.log2(lwt), por cada 1 (al duplicarse)", "age, por cada 1"]


def test_the_notes_of_a_scan(births):
    data = births.assign(sexo=["Mujer", "mujer", "Hombre"] * 63)
    scan = el.scan("low ~ 1", data, exposures=["sexo"])
    assert "sexo: algunos niveles parecen grafías" in el.report(scan, style=SPANISH).to_csv()
    cautions = [
        InSomeImputations(Uninformed(("sexo",)), 2, 5),
        StillDrifting(("sexo",), 10),
        Remark("The model is odd."),
    ]
    scan["note"] = " ".join(one.message() for one in cautions)
    scan["note_codes"] = to_json(cautions)
    spanish = el.report(scan, style=SPANISH).to_csv()
    assert not ENGLISH.search(spanish)
    assert "en 2 de las 5 bases" in spanish and "Hay un aviso" in spanish
    assert "The model is odd." in el.report(scan).to_csv()


def test_the_results_of_several_centres(births):
    strata = el.StratifiedTable.from_data(births, exposure="smoke", outcome="low", strata="race")
    with warnings.catch_warnings(action="ignore", category=el.EpilogitWarning):
        pooled = el.meta_analysis(strata)
        fit = el.logit("low ~ smoke", births, random="race").fit()
    for source in (pooled, fit, fit.random):
        table = el.report(source, style=SPANISH)
        assert table.title and not ENGLISH.search(table.to_csv())
    figure = el.plot.forest(pooled, style=SPANISH).figure
    texts = [one.get_text() for one in figure.findobj(Text)]
    plt.close(figure)
    assert re.search(r"I² = \d+%", " ".join(texts))


def test_a_table_of_results_holds_only_plain_text(births):
    fit = el.logit("low ~ age * lwt", births).fit()
    table = fit.odds_ratios("age", per=2.5, at={"lwt": 120.5})
    assert b"epilogit" not in pickle.dumps(table) and json.dumps(table.attrs)
    cells = el.report(table, style=SPANISH).to_frame().iloc[0].tolist()
    assert {"por cada 2,5", "lwt = 120,5"} <= set(cells)


def test_a_title_that_the_user_rewrote_stays(births):
    table = el.logit("low ~ age", births).fit().anova()
    assert el.report(table, style=SPANISH).title == "Análisis de la devianza"
    table.attrs["title"] = "Mine"
    assert el.report(table, style=SPANISH).title == "Mine"


def test_bands_from_categorise_and_the_forms_of_and(births):
    data = births.assign(imc=el.categorise(births["lwt"] / 5, [22.5, 25]))
    fit = el.logit("low ~ age + imc", data).fit()
    table = el.report(fit, variables="imc", style=SPANISH)
    assert table.to_frame()["Variable"][1:4].tolist() == ["<22,5", "22,5 a <25,0", "≥25,0"]
    assert "age (lineal) e imc" in table.notes[0]


def test_a_point_that_may_mark_thousands_is_left(births):
    data = births.assign(peso=births["smoke"].map({0: "<2.500", 1: "≥2.500"}))
    table = el.table_one(data, outcome="low", variables="peso", style=SPANISH)
    assert "<2.500" in table.to_frame().iloc[:, 0].tolist()
