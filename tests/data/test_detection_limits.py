"""A result such as <0.3 is never called missing, and the lines that a message gives do work."""

import textwrap

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RNG = np.random.default_rng(0)
TRUE = RNG.lognormal(size=300).round(2)
CASE = (RNG.random(300) < TRUE / (1 + TRUE)) * 1
LOWER = np.where(np.arange(300) % 2, 0.3, 0.5)
UPPER = 6.5
BELOW, ABOVE = TRUE < LOWER, TRUE > UPPER
GAPS = np.arange(300) < 4


def assay(tmp_path, write, scale=1):
    """Results with two lower limits, an upper one, blanks and a word."""
    cells = np.array([write(value * scale) for value in TRUE], dtype=object)
    cells[BELOW] = [f"<{write(limit * scale)}" for limit in LOWER[BELOW]]
    cells[ABOVE] = f"≥ {write(UPPER * scale)}"
    cells[GAPS] = ["", "NA", "haemolysed", ""]
    path = tmp_path / "assay.csv"
    pd.DataFrame({"case": CASE, "crp": cells}).to_csv(path, sep=";", index=False)
    return path


def followed(message, data):
    """The names that the lines of a message define."""
    names = {"data": data, "el": el}
    exec(textwrap.dedent(str(message).partition(":\n")[2]), names)
    return names


@pytest.mark.parametrize(
    ("write", "scale"),
    [
        ("{:.2f}".format, 1),
        (lambda value: f"{value:.2f}".replace(".", ","), 1),
        ("{:,.1f}".format, 1000),
        (lambda value: f"{value:,.1f}".translate(str.maketrans(".,", ",.")), 1000),
    ],
)
def test_the_lines_of_each_message_split_results_from_limits(tmp_path, write, scale):
    path = assay(tmp_path, write, scale)
    with pytest.warns(el.EpilogitWarning, match="limit of detection") as caught:
        data = el.read_data(path, na_values="NA")
    messages = [str(caught[0].message)]
    for call in (
        lambda: el.read_data(path, numeric="crp"),
        lambda: el.logit("case ~ log(crp)", data),
        lambda: el.table_one(data, outcome="case"),
    ):
        with pytest.raises(el.EpilogitError, match="limit of detection") as error:
            call()
        messages.append(str(error.value))
    expected = {
        "crp": np.where(BELOW | ABOVE | GAPS, np.nan, TRUE),
        "crp_below": np.where(BELOW & ~GAPS, LOWER, np.nan),
        "crp_above": np.where(ABOVE & ~GAPS, UPPER, np.nan),
    }
    for message in messages:
        assert "na_values" not in message and "skip_rows" not in message
        split = followed(message, data.copy())["data"]
        for name, values in expected.items():
            np.testing.assert_allclose(split[name], values * scale)


def test_following_the_advice_recovers_the_odds_ratio(tmp_path):
    with pytest.warns(el.EpilogitWarning) as caught:
        data = el.read_data(assay(tmp_path, str), na_values="NA")
    imputation = followed(caught[0].message, data)["imputation"]
    fit = el.logit("case ~ log(crp)", data, missing=imputation).fit()
    whole = el.logit("case ~ log(crp)", {"case": CASE, "crp": TRUE}).fit()
    assert fit.nobs == 300
    assert abs(fit.params.iloc[1] - whole.params.iloc[1]) < whole.bse.iloc[1] / 2


@pytest.mark.parametrize("word", ["<LOD", "BLQ", "ND", "Not detected", "indetectable"])
def test_a_word_for_a_limit_is_asked_for_its_number(tmp_path, word):
    (tmp_path / "assay.csv").write_text(
        "case,crp\n1,2.5\n0,3.5\n1,4.5\n0,0.7\n1,8\n0,9\n0,6\n1," + word
    )
    with pytest.warns(el.EpilogitWarning, match="with its limit, as '<0.3'") as caught:
        el.read_data(tmp_path / "assay.csv")
    assert "na_values" not in str(caught[0].message)


def test_calls_that_only_rank_ask_for_a_number_beyond_the_limit():
    values = ["<0.3", "0.5", "0.9", "1.5"]
    with pytest.raises(el.EpilogitError, match="not missing"):
        el.categorise(values, 2)
    with pytest.raises(el.EpilogitError, match="not missing"):
        el.sampling.match({"y": [1, 0, 1, 0], "x": values}, outcome="y", caliper={"x": 1})


@pytest.mark.parametrize(
    "design",
    [el.Survey(weights="weight"), el.TwoPhase(sampled="assayed", method="weighted")],
)
def test_a_design_is_led_to_a_term_for_each_limit(tmp_path, design):
    with pytest.warns(el.EpilogitWarning) as caught:
        data = el.read_data(assay(tmp_path, str), na_values="NA")
    data = data.assign(weight=1.0, assayed=~GAPS)
    imputation = followed(caught[0].message, data)["imputation"]
    with pytest.raises(el.EpilogitError, match=r"I\(crp <= LIMIT\) \+ I\(crp >= LIMIT") as error:
        el.logit("case ~ log(crp)", data, design=design, missing=imputation)
    followed(error.value, data)
    np.testing.assert_allclose(data["crp"], np.where(GAPS, np.nan, TRUE.clip(0.5, UPPER)))
    formula = "case ~ log(crp) + I(crp <= 0.5) + I(crp >= 6.5)"
    fit = el.logit(formula, data.assign(case=np.arange(300) % 3 == 0), design=design).fit()
    assert fit.nobs == 296


def test_a_design_is_told_a_limit_that_is_a_number():
    data = pd.DataFrame({"case": CASE, "il-6": np.where(TRUE < 0.3, np.nan, TRUE), "weight": 1.0})
    options = {"design": el.Survey(weights="weight"), "missing": el.Imputation(below={"il-6": 0.3})}
    with pytest.raises(el.EpilogitError, match=r"I\(`il-6` <= 0.3\)") as error:
        el.logit("case ~ `il-6`", data, **options)
    np.testing.assert_allclose(followed(error.value, data)["data"]["il-6"], TRUE.clip(0.3))
