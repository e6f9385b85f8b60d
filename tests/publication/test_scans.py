"""A scan's table in reports, figures and the command."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epilogit as el
from epilogit.cli import main


@pytest.fixture(scope="module")
def table():
    d = el.datasets.load("birthwt").assign(one=1, sure=lambda d: d.low * d.ht)
    return el.scan("low ~ age", d, exposures=["smoke", "lwt", "C(race)", "one", "sure"])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_report_has_a_line_for_each_row(table):
    report = el.report(table, labels={"smoke": "Smoker", "age": "Age"}, levels={"race": {1: "W"}})
    rows = report.to_frame().to_numpy().tolist()
    assert rows[0][:5] == [
        "Smoker",
        "30/59 (50.8)",
        "44/130 (33.8)",
        "2.00 (1.06 to 3.75)",
        "0.0316",
    ]
    assert [row[0] for row in rows[1:4]] == ["lwt, per 1", "race (2 vs W)", "race (3 vs W)"]
    assert rows[1][1:3] == ["59", "130"]
    text = " ".join(str(report).split())
    assert all(w in text for w in ("for Age (linear).", "one: constant.", "over 4 exposures"))
    assert "profile likelihood where" in text


def test_a_separated_exposure_gets_its_one_sided_limit(table):
    d = el.datasets.load("birthwt").assign(sure=lambda d: d.low * d.ht)
    low = el.scan("low ~ age", d, exposures="sure", limits="profile").ci_low[0]
    assert el.report(table).to_frame().iloc[-1, 3] == f"∞ ({low:.2f} to ∞)"


def test_a_filtered_or_stored_table_is_still_a_scan(table):
    assert el.report(table.iloc[[2]]).to_frame().iloc[0, 0] == "race (2 vs 1)"
    stored = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    cells = [
        el.report(t[:4], pvalues=False).to_frame().to_numpy().tolist() for t in (stored, table)
    ]
    assert cells[0] == cells[1] and len(cells[0][0]) == 4
    with pytest.raises(el.EpilogitError, match="already computed"):
        el.report(table, alpha=0.1)


def test_forest_shows_the_counts(table):
    texts = {text.get_text() for text in el.plot.forest(table).texts}
    assert {"smoke", "30/59 (50.8)", "2.00 (1.06 to 3.75)"} <= texts


def test_volcano_draws_each_pvalue_and_names_the_discoveries(table):
    ax = el.plot.volcano(table[:5], fdr=0.06, labels={"smoke": "Smoker"})
    points = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "o"])
    expected = np.column_stack([table.odds_ratio, -np.log10(table.pvalue)])[:4]
    assert_allclose(sorted(points.tolist()), sorted(expected.tolist()))
    assert {text.get_text() for text in ax.texts} == {"Smoker", "lwt"}
    assert "1 row with no p-value" in ax.get_legend().get_title().get_text()
    assert ">" in [line.get_marker() for line in el.plot.volcano(table).lines]
    with pytest.raises(el.EpilogitError, match="from scan"):
        el.plot.volcano(table[["odds_ratio", "pvalue"]])


def test_the_command(capsys):
    d, names = el.datasets.load("salmonella"), ["beef", "pork", "poultry", "plant7"]
    expected = el.scan("case ~ 1", d, exposures=names, strata="set")
    command = ["scan", "salmonella", "case ~ 1", "--strata", "set", "--exposures", "beef,p*"]
    assert main(command) == 0
    assert capsys.readouterr().out == f"{el.report(expected)}\n"
    assert main([*command, "--format", "json", "--sort"]) == 0
    first, best = json.loads(capsys.readouterr().out)[0], expected.iloc[3]
    assert first == pytest.approx(best.to_dict())
    assert main([*command, "q*"]) == 1
    assert "No column" in capsys.readouterr().err


def test_a_term_says_what_its_unit_is():
    d = el.datasets.load("birthwt")
    found = el.scan("low ~ 1", d, exposures=["np.log2(lwt)", "scale(lwt)"])
    text = el.report(found).to_csv()
    assert "per 1 (doubling)" in text and f"per 1 SD ({d['lwt'].std():.2f} in original" in text
    groups = el.subgroups("low ~ np.log2(lwt)", d, exposure="np.log2(lwt)", by="smoke")
    assert "per 1 (doubling)" in el.report(groups).title


def test_e_values_are_shown_with_their_assumption(table):
    groups = el.subgroups("low ~ smoke", el.datasets.load("birthwt"), exposure="smoke", by="ui")
    for source in (table, groups):
        report, root = (
            el.report(el.bias.e_value(source, rare=False)),
            source["odds_ratio"][0] ** 0.5,
        )
        assert report.to_frame()["E-value"].iloc[0] == f"{root + (root**2 - root) ** 0.5:.2f}"
        assert "taken as common" in " ".join(report.notes)


def test_the_command_counts_the_gaps_and_keeps_whole_levels_whole(capsys, tmp_path):
    terms = ["plant7", "rcs(age, 3)"]
    assert main(["scan", "salmonella", "case ~ 1", "--exposures", *terms, "--format", "csv"]) == 0
    gaps = el.datasets.load("salmonella").isna().sum()
    assert f"(age: {gaps['age']}, plant7: {gaps['plant7']})" in capsys.readouterr().err
    el.datasets.load("birthwt").eval("x = lwt / 7").to_csv(path := tmp_path / "births.csv")
    main(["fit", str(path), "low ~ smoke + rcs(x, 3)", "--format", "csv"])
    assert "smoke,1,0," in capsys.readouterr().out


def test_sets_that_span_clusters_are_noted_as_in_the_report_of_a_fit():
    d, options = el.datasets.load("bdendo").assign(person=np.arange(315)), {"strata": "set"}
    d.attrs["labels"], options["cluster"] = {"person": "Woman", "gall": "Gall bladder"}, "person"
    groups = el.subgroups("d ~ est", d, exposure="est", by="gall", **options)
    for source in (el.scan("d ~ 1", d, exposures="est", **options), groups):
        notes = " ".join(el.report(source).notes)
        assert "clustering by Woman" in notes
    stratified = el.StratifiedTable.from_data(d, exposure="est", outcome="d", strata="gall")
    assert all("Gall bladder" in str(el.report(source)) for source in (groups, stratified))
