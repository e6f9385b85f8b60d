"""The catalogues of phrases: each has every phrase that the code asks for."""

import ast
from pathlib import Path
from string import Formatter

import pytest

import epilogit as el
from epilogit.phrases import catalogue_names, read_catalogue, section
from epilogit.publication.wording import english

SOURCE = Path(el.__file__).parent
ENGLISH = read_catalogue("english")
# English goes by the codes in these, so another language may have more of them.
OPEN_SECTIONS = ("grammar.", "method_codes.", "measure_names.", "frames.", "measures.effectiveness")
MEASURE_BLANKS = {"ratio", "ratios", "or"}
# These are filled with English, which another language leaves out.
ENGLISH_BLANKS = {"reason", "noun", "measure"}

translations = pytest.mark.parametrize("name", sorted({*catalogue_names().values()} - {"english"}))


def blanks(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_every_phrase_that_is_asked_for_by_name_is_in_the_catalogue():
    asked = set()
    for path in SOURCE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if path.parent.name == "cli" or not ("say(" in text or "Phrase(" in text):
            continue
        for node in ast.walk(ast.parse(text)):
            is_call = isinstance(node, ast.Call) and node.args
            is_asked = is_call and ast.unparse(node.func).endswith(("say", "Phrase"))
            if is_asked and isinstance(node.args[0], ast.Constant):
                asked.add(node.args[0].value)
    assert len(asked) > 100
    assert [key for key in asked if not english().has(key)] == []


@translations
def test_no_catalogue_lacks_a_phrase(name):
    other = read_catalogue(name)
    needed = [key for key in ENGLISH if not key.startswith(("grammar.", "styled."))]
    assert [key for key in needed if key not in other] == []
    assert [key for key in other if key not in ENGLISH and not key.startswith(OPEN_SECTIONS)] == []


@translations
def test_a_translation_fills_the_same_blanks(name):
    other = read_catalogue(name)
    agreeing = {key.rpartition(".")[2] for key in section(other, "grammar.agreement")}
    for key in ENGLISH.keys() & other.keys():
        given, used = (
            {blank for blank in blanks(text) if blank.lower() not in MEASURE_BLANKS | agreeing}
            for text in (ENGLISH[key], other[key])
        )
        assert given - ENGLISH_BLANKS <= used <= given, key


@pytest.mark.parametrize("name", catalogue_names().values())
def test_effectiveness_replaces_only_phrases_that_exist(name):
    catalogue = read_catalogue(name)
    assert section(catalogue, "measures.effectiveness.instead").keys() <= catalogue.keys()
