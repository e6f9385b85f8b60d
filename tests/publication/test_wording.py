"""The catalogue of phrases, and what another language or measure would change."""

import ast
from pathlib import Path

import epilogit as el
from epilogit.publication.wording import english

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
