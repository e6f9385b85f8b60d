"""The catalogue of phrases, and what another language or measure would change."""

import ast
import re
from pathlib import Path

import epilogit as el
from epilogit.publication.layout import lay_out
from epilogit.publication.options import Options
from epilogit.publication.sources import effect_table
from epilogit.publication.wording import english, language

SOURCE = Path(el.__file__).parent


def test_every_phrase_that_is_asked_for_by_name_is_in_the_catalogue():
    asked = set()
    for path in [*SOURCE.glob("publication/**/*.py"), *SOURCE.glob("plot/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_say = isinstance(node, ast.Call) and ast.unparse(node.func).endswith("say")
            if is_say and isinstance(node.args[0], ast.Constant):
                asked.add(node.args[0].value)
    assert len(asked) > 100
    assert [key for key in asked if not english().has(key)] == []


def test_a_catalogue_sets_the_decimal_point_and_the_measure(monkeypatch, fit):
    phrases = dict(language.read_catalogue("english"))
    phrases |= {"numbers.point": ",", "numbers.thousands": "."}
    names = {"ratio": "rate ratio", "ratios": "rate ratios", "OR": "RR"}
    phrases |= {f"measures.rate ratio.{term}": text for term, text in names.items()}
    monkeypatch.setattr(language, "read_catalogue", lambda name: phrases)
    options = Options(pvalues=True, language=language.Language("other", "rate ratio"))
    table = lay_out(effect_table(fit, options), 2)
    cells = [cell for row in table.rows for cell in row.cells]
    assert "4,20 (2,57 to 6,85)" in cells and "75 (37,5)" in cells
    text = " ".join([table.title, *(column.name for column in table.columns), *cells, *table.notes])
    assert not re.search(r"\d\.\d|[Oo]dds|\bOR\b", text)
