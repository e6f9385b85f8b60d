"""Every format holds the same cells, and shows the user's text as typed."""

import csv
import html
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from html.parser import HTMLParser

import docx
import openpyxl
import pandas as pd
import pytest

import epilogit as el
from epilogit.formatting.table import Column, Row, TextTable
from epilogit.publication.formats.document import Report

LEVELS = ["<b>", "50% & more", "a|b", "=1+1"]
TITLE = "=SUM(A1) <i>"


@pytest.fixture(scope="module")
def table(esoph):
    data = esoph.assign(alcohol=esoph["alcohol"].cat.rename_categories(LEVELS))
    fits = [el.logit(f"case ~ alcohol{more}", data).fit() for more in ("", " + age")]
    titled = dict(zip(["1. <u>", "$a$_b"], fits, strict=True))
    return el.report(titled, variables="alcohol", labels={"alcohol": "two\nlines"}, title=TITLE)


@pytest.fixture(scope="module")
def body(table):
    rows = table.to_frame().to_numpy().tolist()
    assert [row[0] for row in rows] == ["two lines", *LEVELS]
    return rows[1:]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.rows = set(), [[""]]
        self.feed(text.replace("\n", ""))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, data):
        self.rows[-1][-1] += data


def test_terminal(table, body):
    lines = str(table).splitlines()
    assert lines[0] == TITLE
    assert [re.split(r"\s{2,}", line.strip()) for line in lines[8:12]] == body
    assert {len(line) for line in lines[8:12]} == {len(lines[1])}


def test_html(table, body):
    page = Page(table._repr_html_())
    assert not page.tags & {"b", "i", "u"}
    assert page.rows[0] == [TITLE]
    assert page.rows[1] == ["", "1. <u>", "$a$_b"]
    assert page.rows[4:8] == body


def test_markdown(table, body):
    text = table.to_markdown()
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines() if line[:1] == "|"]
    assert [[html.unescape(c).replace("\\", "").strip() for c in row] for row in rows[3:]] == body
    assert "<" not in text
    assert "\n1\\. " in text


def test_latex(table):
    text = table.to_latex()
    for level in (r"\textless{}b\textgreater{}", r"50\% \& more", r"a\textbar{}b", "=1+1"):
        (line,) = (line for line in text.splitlines() if f"{{1em}}{level} &" in line)
        assert line.count(" & ") == 4
    assert r"\$a\$\_b" in text
    assert text.count("{") == text.count("}")


def test_a_long_latex_table_can_break_across_pages(esoph):
    text = el.report(el.logit("case ~ age + alcohol * tobacco", esoph).fit()).to_latex()
    assert r"\begin{longtable}" in text
    assert r"\begin{table}" not in text


def test_csv(table, body):
    rows = list(csv.reader(io.StringIO(table.to_csv())))
    assert rows[2:6] == [*body[:3], ["'=1+1", *body[3][1:]]]
    assert [row[0] for row in rows[7:]] == [f"'{TITLE}", *table.notes]


def test_excel(table, body, tmp_path):
    table.to_excel(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [list(row) for row in sheet.values][4:8] == body
    assert sheet["A1"].value == TITLE
    assert {cell.data_type for row in sheet for cell in row if cell.value} == {"s"}


def test_word(table, body, tmp_path):
    table.to_word(tmp_path / "t.docx")
    document = docx.Document(str(tmp_path / "t.docx"))
    assert [[cell.text for cell in row.cells] for row in document.tables[0].rows][3:] == body
    assert [paragraph.text for paragraph in document.paragraphs] == [TITLE, *table.notes]


def test_save_picks_the_format(table, tmp_path):
    texts = {"md": table.to_markdown(), "tex": table.to_latex(), "CSV": table.to_csv()}
    for ending, text in (texts | {"html": table.to_html(), "txt": str(table)}).items():
        table.save(tmp_path / f"t.{ending}")
        assert text in (tmp_path / f"t.{ending}").read_text("utf-8-sig")
    with pytest.raises(el.EpilogitError, match="must end in one of"):
        table.save(tmp_path / "t.pdf")
    with pytest.raises(el.EpilogitError, match="must end in '.docx'"):
        table.to_word(tmp_path / "t.md")
    with pytest.raises(el.EpilogitError, match="no folder"):
        table.save(tmp_path / "absent" / "t.md")


ENDINGS = ["csv", "docx", "html", "md", "tex", "txt", "xlsx"]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_keeps_the_old_file(table, tmp_path, monkeypatch, ending, failure):
    def fail(descriptor):
        raise failure

    path = tmp_path / f"t.{ending}"
    path.write_text("yesterday's table")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        table.save(path)
    assert path.read_text() == "yesterday's table"
    assert list(tmp_path.iterdir()) == [path]


@POSIX
def test_a_save_keeps_links_and_permissions(table, tmp_path):
    private, link, plain = (tmp_path / f"{name}.md" for name in ("private", "link", "plain"))
    private.touch(0o600)
    link.symlink_to(private)
    table.save(link)
    assert link.is_symlink()
    assert private.read_text("utf-8") == table.to_markdown()
    assert private.stat().st_mode & 0o777 == 0o600
    plain.touch()
    table.save(tmp_path / "new.md")
    assert (tmp_path / "new.md").stat().st_mode == plain.stat().st_mode


def test_a_save_works_once_its_folder_is_created(table, tmp_path):
    path = tmp_path / "tables" / "t.md"
    with pytest.raises(el.EpilogitError, match="Create it first"):
        table.save(path)
    path.parent.mkdir()
    table.save(path)
    assert path.read_text("utf-8") == table.to_markdown()


def grid(rows, fits, label="Level"):
    columns = [Column("Variable")]
    for fit in range(fits):
        columns += [Column("OR", "(95% CI)", f"Fit {fit}"), Column("p", "", f"Fit {fit}")]
    cells = ["133.81 (16.23 to 1103.31)", "<0.0001"] * fits
    body = [Row([f"{label} {number}", *cells]) for number in range(rows)]
    return Report(TextTable("Title", columns, body, ["A note. " * 60]))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_fit_the_page(tmp_path):
    shapes = [grid(45, 3), grid(45, 9), grid(5, 9), grid(40, 1), grid(30, 1, "Long label " * 8)]
    body = "\\clearpage\n".join(shape.to_latex() for shape in shapes)
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
    (tmp_path / "t.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert not re.search("Overfull|too large", run.stdout), run.stdout


def test_wrapped_rows_count_towards_a_longtable():
    assert "longtable" in grid(30, 1, "Long label " * 8).to_latex()
    assert "longtable" not in grid(30, 1).to_latex()


def test_a_very_wide_table_is_split_and_loses_no_cell(tmp_path):
    assert grid(5, 9).to_latex().count("1103.31") == 45
    grid(5, 9).save(tmp_path / "t.docx")
    panels = docx.Document(str(tmp_path / "t.docx")).tables
    assert len(panels) > 1
    assert {panel.cell(2, 0).text for panel in panels} == {"Level 0"}
    titles = [cell.text for panel in panels for cell in panel.rows[0].cells[1::2]]
    assert titles == [f"Fit {fit}" for fit in range(9)]


@pytest.mark.parametrize("fits", [1, 3, 5, 9])
def test_a_number_fits_its_word_column_in_a_wide_substitute_font(tmp_path, fits):
    grid(2, fits).save(tmp_path / "t.docx")
    document = docx.Document(str(tmp_path / "t.docx"))
    # In DejaVu Serif, < has 0.838 em, a digit 0.636 and a point 0.318. The margins have 10.8 pt.
    needed = (0.838 + 5 * 0.636 + 0.318) * document.styles["Normal"].font.size.pt + 10.8
    widths = [column.width.pt for panel in document.tables for column in list(panel.columns)[2::2]]
    assert min(widths) >= needed


def test_excel_escapes_text_that_looks_like_its_escape(tmp_path):
    grid(1, 1, "a_x000D_x0041_b").save(tmp_path / "t.xlsx")
    with zipfile.ZipFile(tmp_path / "t.xlsx") as book:
        assert b"a_x005F_x000D_x005F_x0041_b" in b"".join(map(book.read, book.namelist()))
    read = pd.read_excel(tmp_path / "t.xlsx", engine="calamine", header=None)
    assert read.iloc[3, 0] == "a_x000D_x0041_b 0"


def test_results_print_to_a_cp1252_stream(monkeypatch, tmp_path):
    births = el.datasets.load("birthwt")
    births["β-age"] = el.categorise(births["age"], [20, 30])
    fit = el.logit("low ~ `β-age`", births).fit()
    results = [el.report(fit), fit.summary(), fit.summary().tables[1], fit, fit.odds_ratios()]
    results += [fit.trend("β-age"), fit.attributable_fraction("β-age", reference="≥30")]
    results += [el.Table2xK.from_data(births, exposure="β-age", outcome="low").summary()]
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(*results, sep="\n", flush=True)
    assert b">=30" in stream.buffer.getvalue()
    results[0].save(tmp_path / "t.txt")
    assert "≥30" in (tmp_path / "t.txt").read_text("utf-8")
