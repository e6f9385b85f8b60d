"""A progress bar for long work, shown only to a person who is watching."""

import sys
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

from epilogit.streams import is_terminal

Item = TypeVar("Item")

_DELAY_SECONDS = 1


def progress_bar(description: str, total: int | None = None, unit: str = "fit") -> Any:
    """A tqdm bar that appears after a second, on a terminal or in a notebook only."""
    watched = is_terminal(sys.stderr) or ("ipykernel" in sys.modules and sys.stderr is not None)
    options = {"desc": description, "total": total, "unit": unit, "leave": False}
    return _bar_class()(**options, delay=_DELAY_SECONDS, disable=not watched)


@cache
def _bar_class() -> Any:
    """A tqdm that leaves the process as it was.

    Even a hidden bar would otherwise start a thread, and make a lock of `multiprocessing`, after
    which the user could no longer call ``set_start_method``.
    """
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar


def with_progress(items: Iterable[Item], description: str, total: int, unit: str) -> Iterator[Item]:
    """The items, counted on a `progress_bar`."""
    with progress_bar(description, total, unit) as bar:
        for item in items:
            yield item
            bar.update()
