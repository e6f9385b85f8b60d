"""The text of reports and forest plots changes only on purpose."""

import json

import pytest

from tests.publication.frozen_sources import FIXTURE, texts

FROZEN = json.loads(FIXTURE.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def current():
    return texts()


@pytest.mark.parametrize("name", FROZEN)
def test_the_text_is_as_frozen(current, name):
    assert current[name] == FROZEN[name]
