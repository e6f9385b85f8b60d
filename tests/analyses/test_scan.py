"""A scan against a loop of single fits, which the other tests check against R."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

import epilogit as el
from epilogit.analyses.exposure_fits import ExposureFitter
from epilogit.cautions import from_json

NUMBERS = ["odds_ratio", "ci_low", "ci_high", "pvalue"]
LABELS = ["variable", "level", "reference", "at"]
COUNTS = ["cases", "controls", "exposed_cases", "exposed_controls"]
PLAIN = ["marker", "flag", "tiny", "date"]


@pytest.fixture(scope="module")
def study():
    """Sets of one to four, with one case or one control, and exposures with their own gaps."""
    rng, rows = np.random.default_rng(3), 480
    sets, is_first = np.arange(rows) // 4, np.arange(rows) % 4 == 0
    case = (is_first ^ (sets % 5 == 0)).astype(int)
    d = pd.DataFrame({"set": sets, "case": case, "age": rng.normal(50, 9, rows) + 2 * case})
    d["marker"] = rng.normal(size=rows) + 0.5 * case
    d["flag"] = (rng.random(rows) < 0.3 + 0.2 * case).astype(float)
    d["tiny"], d["date"] = 1e-3 * rng.normal(size=rows), 20240 + rng.normal(size=rows)
    d["grade"] = rng.choice(["a", "b", "c"], rows)
    d["sex"], d["shift"] = rng.choice(["F", "M"], rows), rng.normal(0, 0.4, rows)
    d["n"], d["copies"], d["w"] = rng.integers(0, 4, rows), 1 + sets % 3, rng.uniform(1, 3, rows)
    d["family"] = sets // 2
    for name in [*PLAIN, "grade", "age"]:
        d[name] = d[name].mask(rng.random(rows) < 0.1)
    return d.sample(frac=0.9, random_state=1)


def single(formula, data, name, method="ml", **options):
    build = el.conditional_logit if "strata" in options else el.logit
    return build(f"{formula} + {name}", data, **options).fit(method=method)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("case ~ 1", {}),
        ("case ~ age * sex", {"freq": "n", "offset": "shift"}),
        ("case ~ cr(age, df=3)", {}),
        ("case ~ 0 + sex", {}),
        ("case ~ age", {"weights": "w"}),
        ("case ~ age", {"method": "firth", "limits": "profile", "alpha": 0.1}),
        ("case ~ 1", {"strata": "set"}),
        ("case ~ age + sex", {"strata": "set", "set_freq": "copies", "offset": "shift"}),
        ("case ~ age", {"strata": "family"}),
        ("case ~ age", {"strata": "set", "cluster": "family"}),
    ],
)
def test_each_row_is_that_of_a_single_fit(study, formula, options):
    names = [*PLAIN, "grade"]
    table = el.scan(formula, study, exposures=names, **options)
    model = {k: v for k, v in options.items() if k not in ("limits", "alpha")}
    limits = {"method": options.get("limits", "wald"), "alpha": options.get("alpha", 0.05)}
    fits = [single(formula, study, name, **model) for name in names]
    expected = pd.concat([fit.odds_ratios(n, **limits) for n, fit in zip(names, fits, strict=True)])
    assert list(table) == [*expected, "qvalue", *COUNTS, "note", "df", "unit", "note_codes"]
    assert table[LABELS].to_numpy().tolist() == expected[LABELS].to_numpy().tolist()
    assert_allclose(table[NUMBERS], expected[NUMBERS], rtol=1e-7)
    assert (table["note"] == "").all()
    pvalues = [*expected["pvalue"][:4], fits[-1].test("grade").pvalue]
    assert_allclose(table["qvalue"], false_discovery_control(pvalues)[[0, 1, 2, 3, 4, 4]], 1e-7)


@pytest.mark.parametrize("options", [{"freq": "n"}, {"strata": "set", "set_freq": "copies"}])
@pytest.mark.parametrize("limits", ["wald", "profile"])
def test_counts_are_of_each_exposures_own_subjects(study, options, limits):
    table = el.scan("case ~ age", study, exposures=["marker", "flag"], limits=limits, **options)
    d = study.dropna(subset=["age", "flag"])
    if "strata" in options:
        d = d[d.groupby("set")["case"].transform("nunique") == 2]
    n = d["n" if "freq" in options else "copies"]
    expected = [
        n[(d.case == side) & (d.flag >= least)].sum() for least in (0, 1) for side in (1, 0)
    ]
    assert table.loc[1, COUNTS].tolist() == expected
    assert table.loc[0, COUNTS[2:]].isna().all()


@pytest.mark.parametrize("options", [{}, {"strata": "set"}])
def test_plain_exposures_are_fitted_together(study, options, monkeypatch):
    alone, fit = [], ExposureFitter._fit_alone

    def spy(fitter, frame, exposure):
        alone.append(exposure.name)
        return fit(fitter, frame, exposure)

    monkeypatch.setattr(ExposureFitter, "_fit_alone", spy)
    el.scan("case ~ age", study, exposures=[*PLAIN, "grade"], **options)
    assert alone == ["marker", "grade"]


@pytest.mark.parametrize("options", [{}, {"strata": "set"}])
def test_awkward_exposures_get_notes_and_stop_nothing(study, options):
    d = study.assign(one=1, word="x", none=np.nan, copy=2 * study.age, endless=np.inf)
    d["sure"] = (d.case * d.flag).fillna(0)
    d["cases_only"] = d.marker.where(d.case == 1)
    notes = {
        "one": "Constant.",
        "word": "Constant.",
        "none": "All missing.",
        "copy": "by the other terms",
        "endless": "infinite value",
        "sure": "Separated",
        "cases_only": "No control is left",
        "age": "Also in the formula.",
    }
    table = el.scan("case ~ age", d, exposures=[*notes, "marker"], **options).set_index("variable")
    assert all(words in table.note[name] for name, words in notes.items())
    assert table.odds_ratio["sure"] == np.inf
    assert table.odds_ratio.drop(["sure", "age", "marker"]).isna().all()
    tested = table.loc[["age", "marker", "sure"]]
    assert_allclose(tested.qvalue, false_discovery_control(tested.pvalue))
    assert table.qvalue.count() == 3
    profile = el.scan("case ~ age", d, exposures="sure", limits="profile", **options)
    assert table.loc["sure", NUMBERS].tolist() == profile.loc[0, NUMBERS].tolist()


def test_a_matching_variable_has_no_odds_ratio(study):
    table = el.scan("case ~ 1", study, exposures="family", strata="set")
    assert table.note.tolist() == ["Constant within sets."] and table.odds_ratio.isna().all()


def test_a_missing_value_code_warns_once(study):
    d = study.assign(coded=study.flag.fillna(9))
    with pytest.warns(el.EpilogitWarning, match="'coded' holds .* looks like a code") as caught:
        table = el.scan("case ~ 1", d, exposures=["marker", "coded"])
    assert len(caught) == 1 and "also 9" in table.note[1]
    with pytest.warns(el.EpilogitWarning, match="also 9") as caught:
        table = el.scan("case ~ coded", d, exposures=["marker", "grade"])
    assert len(caught) == 1 and (table.note == "").all()


def test_dummies_for_sets_are_noted_for_every_exposure(study):
    d = study[study.groupby("set").case.transform("nunique") == 2].fillna({"marker": 0, "tiny": 0})
    table = el.scan("case ~ C(set)", d[d.set < 40], exposures=["marker", "tiny"])
    assert table.note.str.contains("conditional_logit").all()


def test_terms_references_and_odd_names(study):
    d = study.rename(columns={"marker": "il-6 level"}).assign(dose=np.exp(study.marker))
    names = ["il-6 level", "np.log(dose)", "grade", "C(copies)"]
    table = el.scan("case ~ sex", d, exposures=names, reference={"grade": "c", "sex": "M"})
    assert table.variable.tolist() == [*names[:3], "grade", "copies", "copies"]
    assert table.reference.tolist() == ["", "", "c", "c", 1, 1]
    assert_allclose(table.odds_ratio[0], table.odds_ratio[1])


def test_a_dependency_s_warning_is_passed_on_and_is_no_note(study):
    def dated(values):
        warnings.warn("This will change.", FutureWarning, stacklevel=1)
        return values

    with pytest.warns(FutureWarning, match="will change"):
        table = el.scan("case ~ age", study, exposures=["dated(marker)"])
    assert table.note.tolist() == [""]


def to_polars(frame):
    return pl.from_arrow(pa.Table.from_pandas(frame))


@pytest.mark.parametrize("convert", [to_polars, pa.Table.from_pandas, dict])
def test_other_kinds_of_data(study, convert):
    before, names = study.copy(), ["marker", "flag", "grade"]
    expected = el.scan("case ~ age", study, exposures=names, strata="set")
    found = el.scan("case ~ age", convert(study), exposures=names, strata="set")
    pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(study, before)


def test_the_oswego_supper():
    d = el.datasets.load("oswego")
    row = el.scan("ill ~ 1", d, exposures=list(d)[7:]).nsmallest(1, "qvalue").iloc[0]
    assert row[["variable", *COUNTS]].tolist() == ["vanilla.ice.cream", 46, 29, 43, 11]
    assert_allclose(row.odds_ratio, 43 * 18 / (3 * 11))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exposures": ["markr"]}, "Did you mean 'marker'"),
        ({"exposures": []}, "at least one"),
        ({"exposures": ["flag", "flag"]}, "more than once"),
        ({"exposures": ["case"]}, "cannot be an exposure"),
        ({"exposures": ["set"], "strata": "set"}, "cannot be an exposure"),
        ({"exposures": ["I(flag) + age"]}, "one column, or one term"),
        ({"limits": "widest"}, "limits must be"),
        ({"method": "exact"}, "method must be"),
        ({"limits": "profile", "cluster": "family"}, "Use limits='wald'"),
        ({"weights": "w", "strata": "set"}, "weights= cannot be used"),
        ({"set_freq": "copies"}, "set_freq= cannot be used"),
        ({"missing": "raise"}, "missing in 'marker'"),
        ({"reference": {"grade": "z"}}, "'z'"),
        ({"reference": {"grad": "a"}}, "'grad'"),
    ],
)
def test_bad_arguments_are_refused(study, options, words):
    with pytest.raises(el.EpilogitError, match=words):
        el.scan("case ~ 1", study, **{"exposures": ["marker", "grade"]} | options)


def test_exact_limits_rank_a_separated_exposure():
    d = el.datasets.load("salmonella").assign(meats=lambda d: d.beef + d.pork)
    names = ["abroad", "C(meats)"]
    table = el.scan("case ~ 1", d, exposures=names, strata="set", limits="exact")
    with pytest.warns(el.SeparationWarning):
        abroad, meats = (single("case ~ 1", d, name, strata="set") for name in names)
    expected = abroad.odds_ratios(method="exact")
    pd.testing.assert_frame_equal(table.iloc[:1, :9], expected, check_dtype=False)
    pvalues = [expected.pvalue[0], meats.test("C(meats)", method="exact").pvalue]
    assert_allclose(table.qvalue[:2], false_discovery_control(pvalues))
    assert table.note[0] == "Separated: some outcomes are predicted perfectly."


def test_a_curve_is_compared_at_the_round_values_of_its_report(study):
    row = el.scan("case ~ sex", study, exposures="rcs(age, 3)").iloc[0]
    fit = single("case ~ sex", study, "rcs(age, 3)")
    assert f"{row['level']} vs {row['reference']}" in str(el.report(fit))
    right = fit.contrast({"age": row["level"]}, vs={"age": row["reference"]})
    assert_allclose(row[["odds_ratio", "ci_low"]].astype(float), [right.estimate, right.ci_low])


def test_an_identifier_gets_one_row(study):
    d = study.assign(code=[f"P{k}" for k in range(len(study))])
    table = el.scan("case ~ 1", d, exposures=["code", "flag"])
    assert table["note"][0].startswith("Not fitted: it is text with 432 values")
    assert len(table) == 2 and table["qvalue"][1] == table["pvalue"][1]


def test_arrow_columns_with_any_index_and_name(study):
    right = el.scan("case ~ age", study, exposures=["grade", "flag"], limits="profile")
    d = study.astype({"grade": pd.ArrowDtype(pa.string()), "flag": "double[pyarrow]"})
    d = d.rename(columns={"grade": "a`b"}).set_axis(study["set"].to_numpy())
    table = el.scan("case ~ age", d, exposures=["a`b", "flag"], limits="profile")
    assert_allclose(table[NUMBERS], right[NUMBERS])


def test_a_remedy_spells_the_name_as_a_formula_must(study):
    d = study.assign(**{"il-1": study["n"].astype(str), "il-2": study["flag"].fillna(9)})
    with pytest.warns(el.EpilogitWarning, match="looks like a code"):
        notes = el.scan("case ~ 1", d, exposures=["il-1", "il-2"])["note"]
    assert "C(`il-1`)" in notes[0] and "C(`il-2`)" in notes[1]


def test_wald_limits_that_only_the_penalty_keeps_finite_get_a_note():
    d = pd.DataFrame({"y": np.repeat([1, 0], 100), "x": np.repeat([1, 0], [7, 193])})
    wald = el.scan("y ~ 1", d, exposures="x", method="firth")
    assert "Pass limits='profile'" in wald["note"][0]
    profile = el.scan("y ~ 1", d, exposures="x", method="firth", limits="profile")
    assert profile["note"][0] == "" and profile["pvalue"][0] < 0.01


def test_a_separated_covariate_warns_with_advice_for_a_scan(study):
    d = study.assign(sure=(study.case * study.flag).fillna(0))
    with pytest.warns(el.SeparationWarning, match="limits='profile'"):
        table = el.scan("case ~ sure", d, exposures=["marker", "sex"])
    assert (table["note"] == "").all()
    assert (el.scan("case ~ sure", d, exposures="sex", limits="exact")["note"] == "").all()


def test_the_codes_of_a_note_give_its_text_again(study):
    d = study.assign(one=1, sure=(study.case * study.flag).fillna(0), coded=study.flag.fillna(9))
    with pytest.warns(el.EpilogitWarning, match="looks like a code"):
        table = el.scan("case ~ age", d, exposures=["one", "sure", "coded", "age", "marker"])
    notes = [from_json(text) for text in table["note_codes"]]
    codes = ["constant", "separated_exposure", "missing_value_codes", "also_in_formula"]
    assert [note.code for own in notes for note in own] == codes
    assert [" ".join(note.message() for note in own) for own in notes] == table["note"].tolist()


def test_the_exposed_are_those_at_the_level_of_the_row():
    d = el.datasets.load("birthwt")
    d["x"] = pd.Categorical.from_codes(1 - d["smoke"], ["Sí", "No"])
    with pytest.warns(el.EpilogitWarning, match="reference level of 'x'"):
        reverse = el.scan("low ~ 1", d, exposures="x").iloc[0]
    assert reverse[["level", *COUNTS]].tolist() == ["No", 59, 130, 29, 86]
    assert "pass reference={'x': 'No'}" in reverse["note"]
    row = el.scan("low ~ 1", d, exposures="x", reference={"x": "No"}).iloc[0]
    assert row[["level", *COUNTS, "note"]].tolist() == ["Sí", 59, 130, 30, 44, ""]
    assert el.scan("low ~ 1", d, exposures="x", reference={"x": "Sí"})["note"][0] == ""


def test_the_advice_in_a_note_can_be_followed(study):
    d = study.assign(
        ward=[f"W{k % 51}" for k in range(len(study))],
        rare=study["grade"].mask((study["case"] == 1) & (study["marker"] > 1.5), "d"),
    )
    assert "write C(ward)" in el.scan("case ~ 1", d, exposures="ward")["note"][0]
    assert len(el.scan("case ~ 1", d, exposures="C(ward)")) == 50
    sparse = el.scan("case ~ 1", d, exposures="rare", weights="w")
    assert "Merge the sparse levels" in sparse["note"][0] and "firth" not in sparse["note"][0]
    merged = el.scan("case ~ 1", d.replace({"rare": {"d": "c"}}), exposures="rare", weights="w")
    assert merged["qvalue"].notna().all()
    assert "limits='profile'" in el.scan("case ~ 1", d, exposures="marker", limits="exact").note[0]
    profile = el.scan("case ~ 1", d, exposures="marker", method="firth", limits="profile")
    assert profile["note"][0] == ""
