"""Fits as rows, Table 1 by variable, a journal's cells, and what an editor would change."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import epilogit as el


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def analyses(births):
    parts = {"All": births, "Adults": births[births["age"] >= 20], "No ht": births.query("ht == 0")}
    return {title: el.logit("low ~ smoke + lwt + C(race)", d).fit() for title, d in parts.items()}


def test_each_fit_has_a_row_with_its_own_figures(analyses, births):
    report = el.report(analyses, variables="smoke", layout="rows", crude=True, pvalues=True)
    frame = report.to_frame()
    assert frame.iloc[:, 0].tolist() == list(analyses)
    for (_, row), fit in zip(frame.iterrows(), analyses.values(), strict=True):
        alone = el.report(fit, variables="smoke", pvalues=True).to_frame()
        assert row.iloc[3:].tolist() == alone.iloc[-1, 3:].tolist()
    assert frame.iloc[0, 1:3].tolist() == ["30/59", "44/130"]
    assert report.title == "Odds ratios for smoke, by analysis"
    assert " ".join(report.notes).count("adjusted for") == 1


def test_rows_stand_under_each_comparison(analyses):
    frame = el.report(analyses, variables=["race", "lwt"], layout="rows").to_frame()
    assert frame.iloc[::4, 0].tolist() == ["race (2 vs 1)", "race (3 vs 1)", "lwt, per 1"]


def test_the_footnote_of_rows_says_what_differs(births):
    data = births.assign(late=births["smoke"] * (births["age"] > 19))
    fits = {
        "No lag": el.logit("low ~ smoke + age", data).fit(),
        "Lag": el.logit("low ~ late + age", data).fit(cov_type="HC0"),
    }
    labels = {"smoke": "Smoking", "late": "Smoking"}
    report = el.report(fits, variables=list(labels), labels=labels, layout="rows")
    assert report.to_frame().iloc[:, 0].tolist() == ["No lag", "Lag"]
    assert report.notes[0].count("59 cases") == 1
    assert report.notes[0].endswith("Lag: The variance is robust (sandwich).")


def test_a_forest_gives_each_fit_a_row(analyses):
    ax = el.plot.forest(analyses, variables="smoke", layout="rows")
    drawn = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "s"]
    assert drawn == pytest.approx([np.exp(fit.params["smoke"]) for fit in analyses.values()])
    assert ax.get_legend() is None


def test_layout_is_checked(analyses):
    with pytest.raises(el.EpilogitError, match="layout"):
        el.report(analyses, layout="row")
    with pytest.raises(el.EpilogitError, match="layout= cannot be used"):
        el.report(el.Table2x2([[6, 2], [3, 9]]), layout="rows")


def test_table_one_by_variable(births):
    chosen = {"continuous": {"age": "mean"}, "digits": {"age": 3, "smoke": 0}}
    names = {"low": {1: "Low weight", 0: "Normal"}}
    variables = ["age", "lwt", "smoke"]
    table = el.table_one(births, outcome="low", variables=variables, levels=names, **chosen)
    frame = table.to_frame()
    ages = births.loc[births["low"] == 1, "age"]
    assert list(frame.columns[1:]) == ["Low weight (N = 59)", "Normal (N = 130)"]
    cells = [
        f"{ages.mean():.3f} ({ages.std():.3f})",
        "120.0 (104.0 to 130.0)",
        "",
        "29 (49)",
        "30 (51)",
    ]
    assert frame.iloc[:, 1].tolist() == cells
    for wrong in (
        {"continuous": {"smoke": "mean"}},
        {"digits": {"agee": 1}},
        {"digits": {"age": -1}},
    ):
        with pytest.raises(el.EpilogitError):
            el.table_one(births, outcome="low", **wrong)


@pytest.mark.parametrize(
    ("style", "level", "median"),
    [(None, "True", "22.0 (19.5 to 25.0)"), (el.Style(), "Yes", "22 (20 to 25)")],
)
def test_a_style_gives_the_cells_of_a_journal(births, style, level, median):
    data = births.assign(smoke=births["smoke"] == 1)
    first = el.table_one(data, outcome="low", variables=["age", "smoke"], style=style).to_frame()
    second = el.report(el.logit("low ~ age + smoke", data).fit(), style=style).to_frame()
    assert (first.iloc[0, 1], second.iloc[1, 1]) == (median, median)
    assert (first.iloc[-1, 0], second.iloc[-1, 0]) == (level, "Yes" if style else "1")
    counts = el.Table2x2.from_data(data, exposure="smoke", outcome="low")
    assert el.report(counts, style=style).to_frame().iloc[-1, 0] == second.iloc[-1, 0]


@pytest.mark.parametrize(
    "span", [(0.52, 4.8), (0.55, 4), (0.21, 1.9), (0.8, 9), (0.007, 6.5), (0.12, 400)]
)
def test_ticks_reach_both_ends_of_a_forest(span):
    ticks = el.plot.forest(el.Table2x2([[10, 12], [15, 28]]), span=span).get_xticks()
    bare = np.log([ticks[0] / span[0], span[1] / ticks[-1]]) / np.log(span[1] / span[0])
    assert len(ticks) >= 4
    assert 1 in ticks
    assert bare.max() < 0.2


def test_a_sparse_tail_is_left_off_the_axis(births):
    data = births.assign(lwt=births["lwt"].mask(births.index == 0, 600))
    fit = el.logit("low ~ rcs(lwt, 3)", data).fit()
    ax = el.plot.dose_response(fit, "lwt")
    assert data["lwt"].quantile(0.95) < ax.get_xlim()[1] < 260
    assert "leaves out" in ax.texts[0].get_text()
    assert el.plot.dose_response(fit, "lwt", span=(80, 600)).get_xlim()[1] > 600


def test_the_overall_row_of_subgroups_is_no_diamond(births):
    ax = el.plot.forest(el.subgroups("low ~ smoke", births, exposure="smoke", by="race"))
    assert not ax.patches
    assert sum(line.get_marker() == "s" for line in ax.lines) == 4


def test_the_footnote_of_a_selection_names_no_model_but_the_chosen(births):
    fits = [el.logit(f"low ~ {terms}", births).fit() for terms in ("smoke", "smoke + ftv")]
    notes = el.report(el.select(fits, against="largest")).notes[0]
    assert notes.startswith("Chosen: low ~ smoke.")
    assert "ftv" not in notes


def test_a_wide_web_page_turns_and_splits_to_print(analyses, tmp_path):
    pages = []
    for source in (analyses["All"], analyses):
        el.report(source, crude=True).save(tmp_path / "table.html")
        pages.append((tmp_path / "table.html").read_text(encoding="utf-8"))
    assert ["A4 landscape" in page for page in pages] == [False, True]
    assert [page.count("<table") for page in pages] == [1, 3]
    assert all(float(re.search(r"font: ([\d.]+)pt", page)[1]) >= 8 for page in pages)
