"""Tables of scans and subgroups: described as a fit is, and true after a user's edits."""

import io

import numpy as np
import pandas as pd
import pytest

import epilogit as el


def notes(source, **options):
    return " ".join(el.report(source, **options).notes)


def cells(source, **options):
    return el.report(source, **options).to_frame().to_numpy().tolist()


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.fixture(scope="module")
def groups(births):
    return el.subgroups("low ~ smoke + age", births, exposure="smoke", by="ht")


@pytest.fixture(scope="module")
def scan(births):
    return el.scan("low ~ age", births, exposures=["smoke", "C(race)", "np.log2(lwt)"])


def test_one_model_is_described_in_one_way(births):
    data = births.assign(shift=np.log(births["lwt"] / 100))
    terms = "rcs(age, 3) + ht * lwt"
    sources = [
        el.logit(f"low ~ {terms}", data, offset="shift").fit(),
        el.scan(f"low ~ {terms}", data, exposures="smoke", offset="shift"),
        el.subgroups(f"low ~ smoke + {terms}", data, exposure="smoke", by="ui", offset="shift"),
    ]
    expected = (
        "adjusted for age (restricted cubic spline, 3 knots at 17, 23 and 31), ht and lwt "
        "(linear), with the interaction of ht by lwt."
    )
    for text in map(notes, sources):
        assert expected in text and "The model has an offset." in text


def test_exact_results_are_not_called_penalised(births):
    options = {"method": "firth", "limits": "exact"}
    assert "Firth" not in notes(el.scan("low ~ 1", births, exposures="ht", **options))
    assert "Firth" in notes(el.scan("low ~ 1", births, exposures="ht", method="firth"))


def test_recoded_groups_keep_their_own_counts(groups):
    swapped = groups.assign(group=groups["group"].map({"": "", 0: 1, 1: 0}))
    assert [row[1:] for row in cells(swapped)] == [row[1:] for row in cells(groups)]


def test_saved_tables_keep_their_cells(groups, scan, tmp_path):
    levels = {"smoke": {0: "No", 1: "Yes"}}
    for table in (groups, scan):
        table.to_parquet(tmp_path / "table.parquet")
        stored = pd.read_parquet(tmp_path / "table.parquet")
        assert str(el.report(stored, levels=levels)) == str(el.report(table, levels=levels))
        assert cells(through_csv(table), levels=levels) == cells(table, levels=levels)
        assert "lost its record" in notes(through_csv(table))


def test_joined_scans_claim_no_single_correction(births, scan):
    parts = [el.scan("low ~ 1", births, exposures=name) for name in ("ht", "ui")]
    assert "within each of the scans" in notes(pd.concat(parts))
    assert "Logistic regression of each" in notes(pd.concat(parts))
    mixed = notes(pd.concat([scan, parts[0]]))
    assert "different models" in mixed and "adjusted for age" not in mixed


def test_edited_figures_are_noted(scan):
    assert "was edited" in notes(scan.assign(odds_ratio=1 / scan["odds_ratio"]))
    assert "was edited" not in notes(scan.sort_values("pvalue").head(2))


def test_a_table_without_some_columns_is_still_reported(groups, scan):
    assert cells(groups.drop(columns="exposed_controls"))[0][1:3] == ["59", "130"]
    assert "has one q" in notes(scan.drop(columns=["df", "unit", "note_codes"]))


def test_a_q_that_is_not_of_its_row_says_so(births, scan):
    curve = el.scan("low ~ 1", births, exposures=["rcs(lwt, 3)", "smoke"])
    assert "For lwt, q is from the joint test" in notes(curve)
    assert "For race, q is from the joint test" in notes(scan.iloc[:2])
    assert "joint test" not in notes(scan)


def test_a_p_for_interaction_of_more_than_the_rows_says_so(births, groups):
    table = el.subgroups("low ~ C(race)", births, exposure="race", by="smoke")
    assert "is on 2 df" in notes(table[table["level"] == 2])
    assert " df" not in notes(table) + notes(groups)
