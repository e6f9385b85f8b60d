"""A progress bar for long work, shown only to a person who is watching."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from epilogit.streams import is_terminal

Item = TypeVar("Item")


def progress_bar(description: str, total: int | None = None, unit: str = "fit") -> Any:
    """A tqdm bar that appears after a second, on a terminal or in a notebook only."""
    from tqdm import tqdm

    watched = is_terminal(sys.stderr) or ("ipykernel" in sys.modules and sys.stderr is not None)
    return tqdm(desc=description, total=total, unit=unit, delay=1, leave=False, disable=not watched)


def with_progress(items: Iterable[Item], description: str, total: int, unit: str) -> Iterator[Item]:
    """The items, counted on a `progress_bar`."""
    with progress_bar(description, total, unit) as bar:
        for item in items:
            yield item
            bar.update()
