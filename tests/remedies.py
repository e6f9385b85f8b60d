"""Tables of remedies: the advice, the call that draws it, the mended call and its answer."""

import re

import pytest

import epilogit as el

FIELDS = ("words", "call", "wrong", "mended", "right")


def remedy(words, call, wrong, mended, right):
    """A message's ``words``, drawn by ``call(wrong)``. ``call(mended)`` is ``right``."""
    return pytest.param(words, call, wrong, mended, right, id=words)


def follow(words, call, wrong, mended, right):
    with pytest.raises((el.EpilogitError, el.EpilogitWarning), match=re.escape(words)):
        call(wrong)
    answer = call(mended)
    assert getattr(answer, "estimate", answer) == pytest.approx(right, rel=1e-6)
