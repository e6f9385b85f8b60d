"""What a notebook shows of each result."""

import pickle
import re

import numpy as np
import pytest

import epilogit as el

BIRTHS = el.datasets.load("birthwt")
FIT = el.logit("low ~ smoke + age + C(race)", BIRTHS).fit()
SQUARE = el.Table2x2([[60, 20], [30, 90]])


def cells(result):
    html = result._repr_html_()
    assert "<table" in html
    return [re.sub("<.*?>", "", cell) for cell in re.findall(r"<t[dh]\b.*?>(.*?)</t[dh]>", html)]


@pytest.mark.parametrize(
    ("make", "shown"),
    [
        (lambda: FIT, "C(race)[T.2]"),
        (lambda: SQUARE, "110"),
        (lambda: el.StratifiedTable({"a<b": [[6, 2], [3, 9]], "c": [[4, 3], [2, 5]]}), "a&lt;b"),
        (lambda: el.Table2xK.from_data(BIRTHS, exposure="race", outcome="low"), "130"),
        (lambda: el.MatchedTable([[1, 6], [2, 1]]), "case exposed"),
        (lambda: FIT.goodness_of_fit(method="hosmer-lemeshow"), "expected_cases"),
        (lambda: FIT.trend("race"), "Departure from trend"),
        (lambda: el.diagnostic.roc(FIT), "sensitivity"),
        (lambda: SQUARE.equivalences(), "8.88081"),
    ],
)
def test_a_result_shows_as_a_table(make, shown):
    assert shown in cells(make())


def test_one_tiny_p_value_gives_no_other_number_an_exponent():
    table = SQUARE.equivalences()
    for text in (repr(table), table._repr_html_()):
        exponents = np.array(re.findall(r"\d\.\d+e[+-]\d+", text), float)
        assert exponents == pytest.approx([SQUARE.test("fisher").pvalue] * 2, rel=1e-5)


def test_a_description_shows_its_lines_and_is_plain_text():
    text = el.datasets.describe("esoph")
    assert "\\n" not in repr(text)
    assert text._repr_markdown_().startswith("# Oesophageal")
    assert type(pickle.loads(pickle.dumps(text))) is str
