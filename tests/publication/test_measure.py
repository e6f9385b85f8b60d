"""``measure=``: another name for the odds ratio, or effectiveness in its place."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import epilogit as el

SQUARE = el.Table2x2([[20, 60], [80, 60]])
# 100 (1 - OR) of Woolf's 0.25 (0.1363 to 0.4586).
EFFECTIVENESS = "75.0 (54.1 to 86.4)"


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def births():
    return el.datasets.load("birthwt")


@pytest.mark.parametrize(("measure", "short"), [("rate ratio", "RR"), ("hazard ratio", "HR")])
def test_another_ratio_changes_the_words_and_no_number(fit, measure, short):
    table = el.report(fit, measure=measure)
    assert (table.to_frame().to_numpy() == el.report(fit).to_frame().to_numpy()).all()
    assert f"Adjusted {short}" in table.to_csv() and f"{short}, {measure}." in table.notes[-1]
    assert "odds" not in table.to_csv().lower()
    assert el.plot.forest(fit, measure=measure).get_xlabel().lower() == f"{measure} (log scale)"


def test_a_rate_ratio_is_feminine_in_spanish(fit):
    table = el.report(fit, measure="rate ratio", style=el.Style(language="es"))
    assert table.title == "Razones de tasas crudas y ajustadas"


def test_effectiveness_exchanges_the_limits():
    table = el.report(SQUARE, measure="effectiveness")
    column = table.to_frame()["Effectiveness, % (95% CI)"]
    assert column.tolist() == ["", "0.0 (reference)", EFFECTIVENESS]
    assert table.notes[-1].endswith("Effectiveness is 100 × (1 − odds ratio).")


@pytest.mark.parametrize(
    ("cells", "start", "end"),
    [([[0, 9], [9, 9]], "100.0 (", " to 100.0)"), ([[9, 0], [9, 9]], "−∞ (−∞", ")")],
)
def test_effectiveness_with_an_empty_cell(cells, start, end):
    cell = el.report(el.Table2x2(cells), measure="effectiveness").to_frame().iloc[-1, -1]
    assert cell.startswith(start) and cell.endswith(end)


def test_every_kind_of_source_shows_the_same_effectiveness():
    data = {"case": [1, 0, 1, 0], "x": [1, 1, 0, 0], "n": [20, 60, 80, 60]}
    fit = el.logit("case ~ x", data, freq="n").fit()
    kinds = [
        fit,
        fit.odds_ratios(),
        el.scan("case ~ 1", data, exposures="x", freq="n"),
        SQUARE.odds_ratio(),
        el.StratifiedTable([SQUARE.cells]),
        el.bias.correct(SQUARE, sensitivity=1),
    ]
    for source in kinds:
        text = el.report(source, measure="effectiveness").to_csv()
        assert EFFECTIVENESS in text and "Effectiveness, %" in text and "OR" not in text
        ax = el.plot.forest(source, measure="effectiveness")
        assert EFFECTIVENESS in [one.get_text() for one in ax.texts]
        assert (ax.get_xlabel(), ax.get_xscale()) == ("Effectiveness, %", "linear")


def test_only_odds_ratios_become_effectiveness(births):
    both = el.logit("low ~ smoke * ui", births).fit().interaction("smoke", "ui")
    plain, shown = (el.report(both, measure=m).to_frame() for m in ("odds ratio", "effectiveness"))
    start = plain.iloc[:, 0].tolist().index("Ratio of odds ratios")
    assert plain[start:].equals(shown[start:]) and shown.iloc[1, -1] == "0.0 (reference)"
    drawn = [one.get_text() for one in el.plot.forest(both, measure="effectiveness").texts]
    assert "Ratio of odds ratios" not in drawn
    mixed = {"A": SQUARE.odds_ratio(), "B": el.Estimate(0.5, 0.2, 0.9, measure="risk")}
    names = el.report(mixed, measure="effectiveness").to_frame()["Result"].tolist()
    assert names == ["A (Effectiveness, %)", "B"]


def test_a_curve_of_effectiveness(births):
    fit = el.logit("low ~ lwt", births).fit()
    ax = el.plot.dose_response(fit, "lwt", reference=100, measure="effectiveness")
    doses, heights = max((line.get_data() for line in ax.lines), key=lambda xy: len(xy[0]))
    assert heights == pytest.approx(100 * (1 - np.exp(fit.params["lwt"] * (doses - 100))))
    assert ax.get_ylabel() == "Effectiveness against 100, % (95% CI)"


def test_a_measure_needs_an_odds_ratio(fit):
    with pytest.raises(el.EpilogitError, match="has none"):
        el.report(fit.anova(), measure="effectiveness")
    with pytest.raises(el.EpilogitError, match="measure"):
        el.report(fit, measure="risk ratio")


def test_the_bare_ratios_of_an_interaction_are_drawn(births):
    both = el.logit("low ~ smoke * ui", births).fit().interaction("smoke", "ui")
    assert el.plot.forest(both.multiplicative).get_xlabel() == "Ratio of odds ratios (log scale)"


@pytest.mark.parametrize("counts", [(10, 10, 10, 10), (7, 21, 11, 33), (3, 17, 9, 51)])
def test_no_effectiveness_has_the_decimals_of_its_limits(counts):
    data = {"y": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": list(counts)}
    fit = el.logit("y ~ x", data, freq="n").fit()
    assert el.report(fit, measure="effectiveness").to_frame().iloc[-1, -1].startswith("0.0 (−")
