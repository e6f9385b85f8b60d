"""Pairs of labels that mean yes and no, and the advice where a pair's meaning is not sure."""

import re

import pandas as pd
import pytest

import epilogit as el


def study(yes, no):
    return pd.DataFrame({"v": [yes, no] * 2, "w": [1, 1, 0, 0], "n": [20, 10, 10, 20]})


@pytest.mark.parametrize(
    ("yes", "no", "reference"),
    [
        ("Checked", "Unchecked", "Checked"),
        ("Detected", "Not detected", "Detected"),
        ("Presente", "Ausente", "Ausente"),
        ("Oui", "Non", "Non"),
        ("Ja", "Nein", "Ja"),
        ("Sim", "Não", "Não"),
        ("Cancer", "No cancer", "Cancer"),
        ("Fumador", "No fumador", "Fumador"),
        ("Con diabetes", "Sin diabetes", "Con diabetes"),
        ("Vaccinated", "Unvaccinated", "Unvaccinated"),
    ],
)
def test_a_sure_pair_is_coded_and_keeps_its_default_reference(yes, no, reference):
    data = study(yes, no)
    for roles in ({"outcome": "v", "exposure": "w"}, {"outcome": "w", "exposure": "v"}):
        assert el.Table2x2.from_data(
            data, freq="n", **roles
        ).odds_ratio().estimate == pytest.approx(4)
    fit = el.logit("w ~ v", data, freq="n").fit()
    assert fit.odds_ratios()["reference"].iloc[0] == reference


def proposals(data):
    with pytest.raises(el.EpilogitError, match="either could mean") as refusal:
        el.logit("v ~ w", data, freq="n")
    return re.findall(r"case='([^']+)'", str(refusal.value))


@pytest.mark.parametrize(
    ("yes", "no"),
    [("Enfermo", "Sano"), ("Ill", "Well"), ("Not healthy", "Healthy"), ("HIV+", "HIV-")],
)
def test_the_proposed_case_gives_the_right_odds_ratio(yes, no):
    data = study(yes, no)
    (proposed,) = proposals(data)
    fit = el.logit("v ~ w", data, freq="n", case=proposed).fit()
    assert fit.odds_ratios()["odds_ratio"].iloc[0] == pytest.approx(4)


@pytest.mark.parametrize("labels", [("Uncontrolled", "Controlled"), ("A", "B")])
def test_labels_that_point_to_neither_value_get_both(labels):
    assert set(proposals(study(*labels))) == set(labels)
