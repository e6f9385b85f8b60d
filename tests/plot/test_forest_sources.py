"""Whatever has ratios and can be reported can be drawn."""

import io

import pandas as pd
import pytest

import epilogit as el

SQUARE = el.Table2x2([[30, 20], [15, 35]], design="cohort")


def texts(source, **options):
    return [text.get_text() for text in el.plot.forest(source, **options).texts]


def sources(births):
    fit = el.logit("low ~ smoke * ui + C(ftv > 0)", births).fit()
    counted = {"exposure": "race", "outcome": "low", "strata": "smoke"}
    yield SQUARE, "3.50 (1.53 to 8.01)"
    yield el.Table2xK.from_data(births, **counted), None
    yield el.MatchedTable([[[1, 6], [2, 1]], [[1, 4], [4, 3]]], labels=["men", "women"]), None
    yield el.bias.correct(el.Table2x2(SQUARE.cells), sensitivity=0.9, specificity=0.95), None
    yield {"Main": SQUARE.odds_ratio(), "Exact": SQUARE.odds_ratio("exact")}, None
    yield fit.interaction("smoke", "ui"), None


def test_a_forest_has_the_ratios_of_the_report(births):
    for source, known in sources(births):
        table = el.report(source).to_frame()
        if isinstance(source, el.Table2x2):
            table = table.iloc[:, :-1]  # The risk ratio is not on an axis of odds ratios.
        if len(table) > 15:
            table = table.iloc[:-6]  # Nor are the additive measures.
        figures = {cell for cell in table.to_numpy().ravel() if " to " in cell and "(" in cell}
        drawn = {text for text in texts(source) if " to " in text}
        assert drawn == figures and (known is None or known in drawn)


def test_the_rows_of_an_interaction_name_both_variables(births):
    crossed = el.logit("low ~ smoke * ui", births).fit().interaction("smoke", "ui")
    assert {"smoke: 1; ui: 0", "smoke: 1 vs 0; ui: 1"} <= set(texts(crossed))


def test_the_axis_names_the_measure():
    risk = SQUARE.risk_ratio()
    assert el.plot.forest(risk).get_xlabel() == "Risk ratio (log scale)"
    assert el.plot.forest(SQUARE.odds_ratio()).get_xlabel() == "Odds ratio (log scale)"
    both = {"Risk": risk, "Odds": SQUARE.odds_ratio()}
    assert el.plot.forest(both).get_xlabel() == "Ratio (log scale)"


def test_a_table_of_other_ratios_is_drawn():
    limits = {"ci_low": [1.2, -0.1], "ci_high": [3.3, 0.4]}
    mixed = pd.DataFrame(
        {"measure": ["rate ratio", "risk difference"], "estimate": [2, 0.2]} | limits
    )
    assert texts(mixed) == ["Rate ratio (CI)", "rate ratio", "2.00 (1.20 to 3.30)"]
    risks = mixed[:1].drop(columns="measure").rename(columns={"estimate": "risk_ratio"})
    assert el.plot.forest(risks).get_xlabel() == "Risk ratio (log scale)"


def test_only_ratios_are_drawn():
    difference = SQUARE.risk_difference()
    with pytest.raises(el.EpilogitError, match="has none"):
        el.plot.forest(difference)
    with pytest.warns(el.EpilogitWarning, match="leaves out 'Difference'"):
        assert "Difference" not in texts({"Ratio": SQUARE.risk_ratio(), "Difference": difference})


def test_an_empty_cell_of_a_saved_table_stays_empty(births):
    table = el.logit("low ~ smoke + age", births).fit().odds_ratios()
    stored = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    assert texts(stored)[1:] == texts(table)[1:]
