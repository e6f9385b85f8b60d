"""The manual is true: its code runs, prints what the pages show, and its links lead somewhere."""

import re
import runpy
import shlex
import sys
import warnings
from pathlib import Path
from urllib.parse import unquote

import pytest

import epilogit as el
from epilogit.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
# tests/worked_examples runs these, and checks their figures.
RUN_ELSEWHERE = {"donado", "ducoing", "orejas", "published", "risks_chapter", "silva"}
SCRIPTS = [path for path in sorted(DOCS.glob("examples/*.py")) if path.stem not in RUN_ELSEWHERE]

# These tell the reader of the warning that they give. On any other page a warning is an error.
WARN = {"models.md", "which-model.md"}

FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(
    r"^```python\n(?P<code>(?:(?!```).*\n)*)```$(?:\n+```text\n(?P<shown>(?:(?!```).*\n)*)```$)?",
    re.MULTILINE,
)
DECIMAL = re.compile(r"\d+\.\d+")
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]+))?\)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def lines(text):
    """Without the spaces that an editor would trim."""
    return [line.rstrip() for line in text.strip("\n").splitlines()]


def check_examples(text, name, capsys):
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        above = text.count("\n", 0, example.start("code"))
        # The padding makes a traceback point at the line of the page.
        exec(compile("\n" * above + example["code"], name, "exec"), namespace)
        printed = capsys.readouterr().out
        message = f"The block at {name}:{above} now prints:\n{printed}"
        assert lines(printed) == lines(example["shown"] or ""), message


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the heading of each relative link."""
    found = LINK.findall(re.sub(r"`[^`]*`", "", prose(page)))
    return [(page.parent / unquote(path) if path else page, anchor) for path, anchor in found]


@each_page
def test_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert len(EXAMPLE.findall(text)) == text.count("```python"), "A block is indented or unclosed."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if page.name in WARN else "error", el.EpilogitWarning)
        check_examples(text, str(page), capsys)


@pytest.mark.parametrize("page", sorted(DOCS.glob("*-study.md")), ids=lambda page: page.name)
def test_the_sentence_in_the_paper_rounds_printed_figures(page):
    text = page.read_text(encoding="utf-8")
    printed = DECIMAL.findall(" ".join(found["shown"] or "" for found in EXAMPLE.finditer(text)))
    quoted = DECIMAL.findall(" ".join(re.findall(r"^> .*", text, re.M)))
    assert quoted
    for figure in quoted:
        decimals = len(figure.partition(".")[2])
        assert figure in {f"{float(each):.{decimals}f}" for each in printed}


def test_stale_output_is_caught(capsys):
    page = "```python\nx = 2\n```\n\n```python\nprint(x)\n```\n\n```text\n{}\n```\n"
    check_examples(page.format(2), "page.md", capsys)
    with pytest.raises(AssertionError, match="page.md:5 now prints"):
        check_examples(page.format(3), "page.md", capsys)


def test_output_that_the_page_does_not_show_is_caught(capsys):
    with pytest.raises(AssertionError, match="page.md:1 now prints"):
        check_examples("```python\nprint(2)\n```\n", "page.md", capsys)


@each_page
def test_links_resolve(page):
    for target, anchor in links(page):
        assert target.exists(), f"{page.name} links to {target}"
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), f"{page.name} links to {target.name}#{anchor}"


def test_commands_on_bundled_data_run(capsys):
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = [shlex.split(line) for line in re.findall(r"(?:^\$ |bin/)epilogit (.+)", text, re.M)]
    bundled = [words for words in commands if "." not in words[1]]
    assert {words[0] for words in bundled} == {"fit", "scan", "table"}
    for words in bundled:
        assert main(words) == 0, capsys.readouterr().err


def test_the_validation_tables_name_tests_that_exist():
    rows = re.findall(r"^\|.*", prose(DOCS / "validation.md"), re.M)
    named = re.findall(r"`([\w/]*test_\w+\.py)`", "\n".join(rows))
    assert named
    assert not [name for name in named if not (ROOT / "tests" / name).exists()]


def test_the_readme_leads_to_every_page():
    linked = {target.name for target, _ in links(ROOT / "README.md")}
    assert {page.name for page in DOCS.glob("*.md")} - linked == {"index.md"}


def test_the_site_lists_every_page():
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    listed = " ".join(re.findall(r"^```\{toctree\}(.*?)^```$", index, re.M | re.S)).split()
    assert {page.stem for page in DOCS.glob("*.md")} - set(listed) == {"index"}


def test_the_reference_has_every_public_name():
    source = "".join(path.read_text(encoding="utf-8") for path in DOCS.glob("api/*.rst"))
    assert set(el.__all__) <= set(
        re.findall(r"\.\. auto\w+:: (?:epilogit\.)?(\w+)\W*$", source, re.M)
    )


@pytest.mark.filterwarnings("ignore::epilogit.SeparationWarning")
def test_other_example_scripts_run(tmp_path, monkeypatch):
    assert {path.stem for path in DOCS.glob("examples/*.py")} >= RUN_ELSEWHERE
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(DOCS / "examples")
    for script in SCRIPTS:
        monkeypatch.setattr(sys, "argv", [str(script)])
        runpy.run_path(str(script), run_name="__main__")
