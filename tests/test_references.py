"""Every statistic cites its sources, and the citations and the bibliography agree."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

import epilogit as el
from epilogit.fitting.fit import EmpiricalModel, LogisticModel

ROOT = Path(__file__).parents[1]
BIBLIOGRAPHY = ROOT / "docs" / "references.md"
PAGES = [
    path
    for pattern in ("README.md", "docs/**/*.md", "datasets/*.md")
    for path in sorted(ROOT.glob(pattern))
    if path != BIBLIOGRAPHY
]
MODULES = sorted([*ROOT.glob("src/**/*.py"), *ROOT.glob("docs/examples/*.py")])

YEAR = r"(?:1[89]\d\d|20\d\d|n\.d\.)"
ENTRY = re.compile(rf"- (?P<authors>[^()]+) \((?P<year>{YEAR})\)\. (?P<rest>.+)")
SECTION = re.compile(r"^References\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+$|\Z)", re.MULTILINE | re.DOTALL)
BRIEF = re.compile(rf"(?P<authors>[^()]+) \((?P<year>{YEAR})\), (?P<source>[^:]+?)(?:: .+)?\.")
# "Woolf (1955)", "Woolf's (1955)" or "(Woolf, 1955)".
IN_PROSE = re.compile(
    rf"(?:\b[A-Z][\w-]+|et al\.)(?:'s)?(?P<date> \({YEAR}(?=[),;])|, {YEAR}(?=[);]|, [^()]*\)))"
)

# These read, hold or show figures; the call that computes the figures cites the sources.
NOT_STATISTICS = {
    *("datasets", "plot", "read_data", "report", "Style"),
    *("Estimate", "Results", "TestResult"),
    *("Accuracy", "CorrectedAccuracy", "Cutoff", "RepeatedTests", "ROC", "Rule"),
    *("Correction", "EValue", "IndirectStandardisation", "SampleSize", "Serosurvey", "TitreCounts"),
    *("as_model", "equivalences", "from_data", "pair", "proportions", "summary", "to_frame"),
}
PACKAGES = ["bias", "diagnostic", "measures", "sampling", "serology"]


def cited_as(authors):
    """The entry's ``Robins J, Breslow N, Greenland S`` is cited as ``Robins et al.``."""
    surnames = [re.sub(r" [A-Z]+$", "", author) for author in authors.split(", ")]
    return f"{surnames[0]} et al." if len(surnames) > 2 else " and ".join(surnames)


def read_bibliography():
    entries = {}
    for line in BIBLIOGRAPHY.read_text(encoding="utf-8").splitlines():
        if line.startswith("- "):
            entry = ENTRY.fullmatch(line)
            assert entry, f"Not in the form of an entry: {line}"
            key = cited_as(entry["authors"]), entry["year"]
            assert key not in entries, f"Two entries are cited as {key}."
            entries[key] = entry["rest"]
    return entries


ENTRIES = read_bibliography()


def docstrings(path):
    nodes = [ast.parse(path.read_text(encoding="utf-8"))]
    for node in nodes:
        nodes += [part for part in node.body if isinstance(part, ast.ClassDef | ast.FunctionDef)]
    return [ast.get_docstring(node) or "" for node in nodes]


def section_items(docstring):
    section = SECTION.search(docstring)
    items = re.split(r"^- ", section[1], flags=re.MULTILINE) if section else []
    return [" ".join(item.split()) for item in items if item.strip()]


def matches_its_entry(item):
    brief = BRIEF.fullmatch(item)
    return bool(brief) and brief["source"] in ENTRIES.get((brief["authors"], brief["year"]), "")


def citations(text):
    """The entry of each citation in a text, or the words of the citation if it has none."""
    text = " ".join(re.sub(r"\[|\]\([^)]*\)", "", text).split()).replace("and others", "et al.")
    for found in IN_PROSE.finditer(text):
        before = text[max(found.start() - 80, 0) : found.start("date")].removesuffix("'s")
        year = found["date"][2:]
        keys = [key for key in ENTRIES if key[1] == year and before.endswith(key[0])]
        yield max(keys, key=lambda key: len(key[0]), default=before[-40:] + found["date"])


def public_callables():
    """The public functions and classes with their methods, and what ``fit`` is called on."""
    yield from [("fit", LogisticModel.fit), ("fit", EmpiricalModel.fit)]
    for package in [el, *(importlib.import_module(f"epilogit.{name}") for name in PACKAGES)]:
        for name in package.__all__:
            public = getattr(package, name)
            if inspect.isclass(public) and issubclass(public, BaseException):
                continue
            if callable(public):
                yield name, public
            if inspect.isclass(public):
                for method, value in inspect.getmembers(public, inspect.isfunction):
                    if not method.startswith("_"):
                        yield method, value


@pytest.fixture(scope="module")
def documented():
    return [(path, docstring) for path in MODULES for docstring in docstrings(path)]


@pytest.fixture(scope="module")
def cited(documented):
    pages = [(path, path.read_text(encoding="utf-8")) for path in PAGES]
    return [(path.name, key) for path, text in documented + pages for key in citations(text)]


def test_every_public_statistic_has_a_references_section():
    subpackages = {name for name in el.__all__ if inspect.ismodule(getattr(el, name))}
    assert subpackages - NOT_STATISTICS <= set(PACKAGES)
    assert not [
        public.__qualname__
        for name, public in public_callables()
        if name not in NOT_STATISTICS and not section_items(inspect.getdoc(public) or "")
    ]


def test_a_section_gives_the_authors_year_and_source_of_an_entry(documented):
    items = [(path.name, item) for path, text in documented for item in section_items(text)]
    assert items
    assert not [(name, item) for name, item in items if not matches_its_entry(item)]


def test_every_citation_is_in_the_bibliography(cited):
    assert not [(name, key) for name, key in cited if key not in ENTRIES]


def test_every_entry_is_cited(cited):
    assert not sorted(set(ENTRIES) - {key for _, key in cited})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("by Woolf's (1955) method", [("Woolf", "1955")]),
        ("[Robins et al. (1986)](references.md)", [("Robins et al.", "1986")]),
        ("(Breslow and\nDay, 1980; Cox, 1970)", [("Breslow and Day", "1980"), ("Cox", "1970")]),
        ("Woolf (1956)", ["Woolf (1956"]),
        ("a supper in Oswego County, 1940.", []),
    ],
)
def test_citations_are_found_in_prose(text, expected):
    assert list(citations(text)) == expected


def test_a_citation_with_the_wrong_journal_is_caught():
    assert matches_its_entry("Woolf (1955), Annals of Human Genetics: the limits.")
    assert not matches_its_entry("Woolf (1955), Biometrika.")


def test_the_citation_file_has_the_current_version():
    assert f"\nversion: {el.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
