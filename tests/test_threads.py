"""Work in threads changes neither the items, nor their errors and cautions."""

import pytest

from epilogit import threads
from epilogit.cautions import collected_cautions, warn


@pytest.mark.parametrize("count", [1, 2])
def test_read_ahead_keeps_the_order_and_raises_in_its_turn(count, monkeypatch):
    def items():
        yield from range(5)
        raise ValueError("sixth")

    monkeypatch.setattr(threads, "thread_count", lambda: count)
    assert list(threads.read_ahead(range(5))) == [0, 1, 2, 3, 4]
    seen = []
    with pytest.raises(ValueError, match="sixth"):
        seen.extend(threads.read_ahead(items()))
    assert seen == [0, 1, 2, 3, 4]


def test_cautions_from_the_librarys_threads_reach_the_callers_collector(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    with collected_cautions() as caught:
        threads.map_in_order(warn, ["a", "b"], values=2**30)
        list(threads.read_ahead(warn(text) or text for text in "cd"))
    assert sorted(caution.message() for caution in caught) == ["a", "b", "c", "d"]
