"""A style's options, its checks, and what it changes in each format."""

import csv
import io
import pickle

import pytest

import epilogit as el

SPANISH = el.Style(language="es")
SQUARE = el.Table2x2([[96, 109], [104, 666]])


def last_cell(source, **style):
    return el.report(source, style=el.Style(**style)).to_frame().iloc[-1, -1]


@pytest.mark.parametrize(
    ("style", "cell"),
    [
        ({}, "5.64 (4.00 to 7.95)"),
        ({"language": "es"}, "5,64 (4,00 a 7,95)"),
        ({"language": "es", "decimal": "."}, "5.64 (4.00 a 7.95)"),
        ({"decimal": ",", "interval": "; "}, "5,64 (4,00; 7,95)"),
        ({"interval": "–"}, "5.64 (4.00–7.95)"),
        ({"language": "es", "interval": "hasta"}, "5,64 (4,00 hasta 7,95)"),
    ],
)
def test_the_decimal_mark_and_the_interval(style, cell):
    assert last_cell(SQUARE, **style) == cell


def test_a_dash_gives_way_to_a_word_beside_a_minus_sign():
    difference = el.Estimate(-0.5, -1.5, 0.25, measure="risk difference")
    assert last_cell(difference, interval="–") == "−0.50 (−1.50 to 0.25)"


@pytest.mark.parametrize(
    ("style", "p", "cell"),
    [
        ({}, 0.03851, "0.039"),
        ({}, 0.0009, "<0.001"),
        ({"pvalue_digits": 2, "language": "es"}, 0.004, "<0,01"),
        ({"pvalue_digits": 5}, 0.00004, "0.00004"),
    ],
)
def test_pvalue_digits(style, p, cell):
    assert last_cell(el.TestResult(4.0, 1, p, "wald"), **style) == cell


@pytest.mark.parametrize(
    ("style", "total"),
    [({}, "12,000"), ({"decimal": ","}, "12\xa0000"), ({"language": "es"}, "12\xa0000")],
)
def test_thousands_cannot_pass_for_decimals(style, total):
    table = el.report(el.Table2x2([[5000, 30], [7000, 40]]), style=el.Style(**style))
    assert f"(N = {total})" in table.to_frame().columns[1]


@pytest.mark.parametrize(
    ("style", "words"),
    [
        ({"language": "fr"}, "language"),
        ({"decimal": ";"}, "decimal"),
        ({"pvalue_digits": 0}, "pvalue_digits"),
        ({"pvalue_digits": True}, "pvalue_digits"),
        ({"suppress": True}, "suppress"),
        ({"interval": " "}, "interval"),
        ({"language": "es", "interval": ", "}, "decimal mark"),
        ({"terms": ["OR"]}, "dict"),
        ({"terms": {"OR": 1}}, "text"),
        ({"terms": {"odss ratio": "x"}}, "no table or figure says"),
    ],
)
def test_a_bad_style_is_refused(style, words):
    with pytest.raises(el.EpilogitError, match=words):
        el.Style(**style)


def test_style_must_be_a_style():
    with pytest.raises(el.EpilogitError, match="Style"):
        el.report(SQUARE, style="es")


def test_a_style_is_a_value():
    terms = {"OR": "RM"}
    style = el.Style(language="es", terms=terms)
    terms["OR"] = "other"
    assert {style} == {pickle.loads(pickle.dumps(el.Style(language="es", terms={"OR": "RM"})))}


@pytest.mark.parametrize(
    ("term", "title", "sentence"),
    [
        ("razón de momios", "Razones de momios crudas y ajustadas", "Las razones de momios crudas"),
        ("riesgo relativo", "Riesgos relativos crudos y ajustados", "Los riesgos relativos crudos"),
        ("cociente de odds", "Cocientes de odds crudos y ajustados", "Los cocientes de odds"),
        ("la odds ratio", "Odds ratios crudas y ajustadas", "Las odds ratios crudas"),
    ],
)
def test_a_term_brings_its_plural_and_its_gender(fit, term, title, sentence):
    table = el.report(fit, style=el.Style(language="es", terms={"odds ratio": term}))
    assert table.title == title
    assert table.notes[-1].startswith(sentence)


def test_terms_replace_whole_words_of_the_library_and_not_of_the_user(fit):
    terms = {"odds ratio": "razón de momios", "OR": "RM", "control": "testigo", "CI": "{LC}"}
    style = el.Style(language="es", terms=terms)
    table = el.report(fit, style=style, labels={"age": "OR control"}, notes="Un OR.")
    columns = list(table.to_frame())
    assert columns[2:4] == ["Testigos, n (%) (N = 775)", "RM cruda ({LC} 95%)"]
    assert "775 testigos" in table.notes[0] and "OR control" in table.notes[0]
    assert "RM: razón de momios" in table.notes[1] and table.notes[-1] == "Un OR."


def test_csv_has_semicolons_beside_decimal_commas(fit):
    table = el.report(fit, style=SPANISH)
    rows = list(csv.reader(io.StringIO(table.to_csv()), delimiter=";"))
    frame = table.to_frame()
    assert rows[: len(frame) + 1] == [list(frame), *frame.to_numpy().tolist()]
    assert el.report(fit, style=el.Style(language="es", decimal=".")).to_csv()[8] == ","


def test_excel_stores_a_number_as_it_is_shown(tmp_path):
    import openpyxl

    births = el.datasets.load("birthwt")
    scan = el.scan("low ~ 1", births, exposures=["lwt"])
    el.report(scan, style=SPANISH, labels={"lwt": "1,5"}).save(tmp_path / "t.xlsx")
    label, cases, _, ratio, p, _ = openpyxl.load_workbook(tmp_path / "t.xlsx").active[3]
    assert (cases.value, p.value, p.number_format) == (59, round(scan["pvalue"][0], 3), "0.000")
    assert label.data_type == ratio.data_type == "s"


def test_latex_sets_spanish_signs_and_has_a_label():
    table = el.report(SQUARE, style=SPANISH, title="¿Fumó «mucho»?")
    text = table.to_latex()
    assert text.isascii() and "U+" not in text
    assert r"\textquestiondown{}Fum\'{o} \UseTextSymbol{T1}{\guillemotleft}mucho" in text
    assert r"\label{tab:fumo-mucho}" in text
    assert r"\label{tab:main}" in table.to_latex(label="tab:main")
    with pytest.raises(el.EpilogitError, match="label"):
        table.to_latex(label="a}b")


def test_word_and_html_name_the_language(tmp_path):
    import docx

    table = el.report(SQUARE, style=SPANISH)
    table.save(tmp_path / "t.docx")
    table.save(tmp_path / "t.html")
    assert 'w:lang w:val="es"' in docx.Document(tmp_path / "t.docx").styles.element.xml
    assert '<html lang="es">' in (tmp_path / "t.html").read_text(encoding="utf-8")


def test_a_style_spells_out_the_codes_of_measures_and_methods():
    accuracy = el.diagnostic.accuracy(tp=90, fp=20, fn=10, tn=80)
    rows = [el.report(accuracy, style=style).to_frame().iloc[2] for style in (None, el.Style())]
    assert [row.tolist()[:2] for row in rows] == [
        ["ppv", "wilson"],
        ["positive predictive value", "Wilson"],
    ]
